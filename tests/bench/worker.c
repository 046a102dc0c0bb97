/* The benchmark's worker for splitprec and UMFPACK:
 *   worker generate PROBLEM FILE
 *   worker splitprec SPEC FILE...
 *   worker umfpack default|symmetric|dissection FILE */
#include "harness.h"

#include "core/parallel.h"
#include "core/pool.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <umfpack.h>

static const char *variant;
static sp_system *saddle;
static sp_prec *prec;
static sp_krylov *krylov;

static void check(sp_status status)
{
    if (status != SP_STATUS_OK)
        give_up(sp_status_message());
}

static double number(const char *key)
{
    double value;
    check(sp_prec_get_real(prec, key, &value));
    return value;
}

static void prepare_nothing(const problem *p)
{
    (void)p;
}

static void setup_ours(const problem *p)
{
    if (!saddle) {
        check(sp_system_create(&saddle));
        check(sp_prec_create(saddle, variant, &prec));
        check(sp_krylov_create(saddle, prec, NULL, &krylov));
        check(sp_krylov_set_real(krylov, "rtol", TOLERANCE));
    }
    check(problem_load(p, saddle));
    check(sp_prec_setup(prec));
}

static int solve_ours(const problem *p, double *x)
{
    int64_t steps;
    check(sp_krylov_solve(krylov, p->rhs, x));
    check(sp_krylov_get_integer(krylov, "iterations", &steps));
    return (int)steps;
}

/* The rate at which the threads sum an array far larger than any cache, four streams each. */
static double read_rate(uint64_t *words, int64_t count, int threads)
{
    const int64_t stream = count / threads / 4;
    uint64_t sums[SPI_MAX_THREADS];
    const double start = seconds_now();
    SPI_PARALLEL_FOR(threads)
    for (int part = 0; part < threads; part++) {
        const uint64_t *own = words + 4 * stream * part;
        uint64_t sum = 0;
        for (int64_t k = 0; k < stream; k++)
            sum += own[k] + own[stream + k] + own[2 * stream + k] + own[3 * stream + k];
        sums[part] = sum;
    }
    words[0] = sums[threads - 1];
    return (double)count * sizeof *words / (seconds_now() - start);
}

/* The two take turns, because the bandwidth of a virtual machine changes when its cores are moved.
 */
static void report_rates(const problem *p)
{
    SPI_SCRATCH(pool);
    const int64_t count = INT64_C(1) << 26;
    uint64_t *words = SPI_NEW(&pool, uint64_t, count);
    double *z = SPI_NEW(&pool, double, p->k.rows), seconds = INFINITY, bandwidth = 0;
    check(spi_pool_status(&pool));
    memset(words, 1, (size_t)count * sizeof *words);
    for (int round = 0; round < 5; round++) {
        bandwidth = fmax(bandwidth, read_rate(words, count, (int)number("threads")));
        for (int again = 0; again < 3; again++) {
            const double start = seconds_now();
            check(sp_prec_apply(prec, p->rhs, z));
            seconds = fmin(seconds, seconds_now() - start);
        }
    }
    const char *precision;
    check(sp_prec_get_text(prec, "precision", &precision));
    printf(", \"apply_rate\": %g, \"bandwidth\": %g",
           number("factor_entries") * (strcmp(precision, "single") == 0 ? 4 : 8) / seconds,
           bandwidth);
}

static void report_ours(const problem *p)
{
    const char *method;
    check(sp_prec_get_text(prec, "method", &method));
    printf(", \"method\": \"%s\"", method);
    if (!getenv("BENCH_KERNELS"))
        return;
    /* In memory that has been touched, so that the kernels alone are timed. */
    double numeric = INFINITY;
    for (int round = 0; round < 3; round++) {
        check(sp_prec_setup(prec));
        numeric = fmin(numeric, number("numeric_seconds"));
    }
    printf(", \"numeric\": %g", numeric);
    report_rates(p);
}

/* Our rows are UMFPACK's columns, so it solves with the transpose of what it factors. */
static struct {
    int64_t *start, *row;
    matrix k;
    void *numeric;
    double control[UMFPACK_CONTROL];
} lu;

static void prepare_umfpack(const problem *p)
{
    lu.k = with_diagonal(p, true);
    lu.start = ALLOCATE(int64_t, lu.k.rows + 1);
    lu.row = ALLOCATE(int64_t, lu.k.start[lu.k.rows]);
    for (int32_t i = 0; i <= lu.k.rows; i++)
        lu.start[i] = lu.k.start[i];
    for (int32_t q = 0; q < lu.k.start[lu.k.rows]; q++)
        lu.row[q] = lu.k.col[q];
    umfpack_dl_defaults(lu.control);
    if (strcmp(variant, "default") != 0)
        lu.control[UMFPACK_STRATEGY] = UMFPACK_STRATEGY_SYMMETRIC;
    if (strcmp(variant, "dissection") == 0)
        lu.control[UMFPACK_ORDERING] = UMFPACK_ORDERING_METIS;
}

static void setup_umfpack(const problem *p)
{
    void *symbolic;
    if (umfpack_dl_symbolic(p->k.rows, p->k.rows, lu.start, lu.row, lu.k.val, &symbolic, lu.control,
                            NULL) < 0 ||
        umfpack_dl_numeric(lu.start, lu.row, lu.k.val, symbolic, &lu.numeric, lu.control, NULL) < 0)
        give_up("UMFPACK could not factor the matrix");
    umfpack_dl_free_symbolic(&symbolic);
}

static int solve_umfpack(const problem *p, double *x)
{
    umfpack_dl_solve(UMFPACK_At, lu.start, lu.row, lu.k.val, x, p->rhs, lu.numeric, lu.control,
                     NULL);
    return 1;
}

int main(int argc, char **argv)
{
    if (argc < 4)
        give_up("usage: worker generate|splitprec|umfpack VARIANT FILE...");
    variant = argv[2];
    if (strcmp(argv[1], "generate") == 0) {
        char error[2048];
        problem p;
        if (!problem_generate(variant, &p, error, sizeof error))
            give_up(error);
        problem_save(&p, argv[3]);
        problem_free(&p);
    } else if (strcmp(argv[1], "umfpack") == 0) {
        measure(&(solver){prepare_umfpack, setup_umfpack, solve_umfpack, NULL}, 1, argv + 3);
    } else {
        measure(&(solver){prepare_nothing, setup_ours, solve_ours, report_ours}, argc - 3,
                argv + 3);
    }
    return 0;
}
