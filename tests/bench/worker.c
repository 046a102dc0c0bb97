/* The benchmark's worker for splitprec and UMFPACK:
 *   worker generate PROBLEM FILE
 *   worker splitprec|bare|tight|many|phases SPEC FILE
 *   worker steps "SPEC;KRYLOV SPEC" FILE
 *   worker umfpack default|symmetric|dissection FILE */
#include "harness.h"

#include <dlfcn.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <umfpack.h>

static const char *variant;
static bool bare, tight;
static sp_system *saddle;
static sp_prec *prec;
static sp_krylov *krylov;

static void check(sp_status status)
{
    if (status != SP_STATUS_OK)
        give_up(sp_status_message());
}

static void assemble(const sample *p)
{
    const matrix *k = &p->k, *q = &p->mass;
    check(sp_system_create(&saddle));
    check(sp_system_set_csr(saddle, SP_BLOCK_K, k->rows, k->cols, k->start, k->col, k->val, 0));
    if (!bare && q->rows > 0)
        check(sp_system_set_csr(saddle, SP_BLOCK_PRESSURE_MASS, q->rows, q->cols, q->start, q->col,
                                q->val, 0));
    if (!bare)
        check(sp_system_set_fields(saddle, p->k.rows, p->field));
    check(sp_system_assemble(saddle));
    check(sp_prec_create(saddle, variant, &prec));
    check(sp_krylov_create(saddle, prec, tight ? "auto rtol=1e-11 max_iterations=150" : NULL,
                           &krylov));
}

static void setup_ours(const sample *p)
{
    assemble(p);
    check(sp_prec_setup(prec));
}

static int solve_ours(const sample *p, double *x)
{
    int64_t steps;
    const sp_status status = sp_krylov_solve(krylov, p->rhs, x);
    check(tight && status == SP_STATUS_NOT_CONVERGED ? SP_STATUS_OK : status);
    check(sp_krylov_get_integer(krylov, "iterations", &steps));
    return (int)steps;
}

static int step_ours(const sample *p, double *x, int *setups)
{
    static int64_t factorizations;
    const matrix *k = &p->k;
    if (!saddle) {
        char spec[256];
        const int length = (int)strcspn(variant, ";");
        snprintf(spec, sizeof spec, "%.*s", length, variant);
        check(sp_system_create(&saddle));
        check(sp_system_set_fields(saddle, k->rows, p->field));
        check(sp_prec_create(saddle, spec, &prec));
        check(sp_krylov_create(saddle, prec, variant + length + (variant[length] != 0), &krylov));
    }
    check(sp_system_set_csr(saddle, SP_BLOCK_K, k->rows, k->cols, k->start, k->col, k->val, 0));
    check(sp_system_assemble(saddle));
    check(sp_prec_setup(prec));
    const int steps = solve_ours(p, x);
    *setups -= (int)factorizations;
    check(sp_prec_get_integer(prec, "factorizations", &factorizations));
    *setups += (int)factorizations;
    return steps;
}

/* Sixteen right-hand sides, which are b with smooth disturbances: one by one, and in one call. */
static void time_many(const sample *p)
{
    enum { COUNT = 16, ROUNDS = 7 };
    const int64_t n = p->k.rows;
    double *b = ALLOCATE(double, n *COUNT), *x = ALLOCATE(double, n *COUNT),
           best[2] = {INFINITY, INFINITY};
    setup_ours(p);
    for (int v = 0; v < COUNT; v++) {
        for (int64_t i = 0; i < n; i++)
            x[i] = 1e-2 * sin(1e-3 * (v + 1) * (double)i);
        check(sp_system_multiply(saddle, x, b + v * n, 0));
        for (int64_t i = 0; i < n; i++)
            b[v * n + i] += p->rhs[i];
    }
    for (int round = 0; round < 2 * ROUNDS; round++) {
        const int together = round % 2, batch = together ? COUNT : 1;
        const double start = seconds_now();
        for (int v = 0; v < COUNT; v += batch)
            check(sp_krylov_solve_many(krylov, batch, n, b + v * n, x + v * n, 0));
        best[together] = fmin(best[together], seconds_now() - start);
    }
    printf("{\"apart\": %g, \"together\": %g}\n", best[0], best[1]);
    free(b);
    free(x);
}

/* This stands between the library and GNU OpenMP. */
static double shared_seconds;
typedef void region(void (*run)(void *), void *data, unsigned threads, unsigned flags);
region GOMP_parallel;

void GOMP_parallel(void (*run)(void *), void *data, unsigned threads, unsigned flags)
{
    static region *real;
    if (!real)
        *(void **)&real = dlsym(dlopen("libgomp.so.1", RTLD_NOW), "GOMP_parallel");
    const double start = seconds_now();
    real(run, data, threads, flags);
    if (threads > 1)
        shared_seconds += seconds_now() - start;
}

/* Each phase's time, and the part of it in parallel regions. A first round warms the memory. */
static void time_phases(const sample *p)
{
    static const char *const names[] = {"assemble", "analyse", "factor", "solve"};
    double *x = ALLOCATE(double, p->k.rows);
    for (int step = 0; step < 8; step++) {
        const int phase = step % 4;
        const double start = seconds_now();
        shared_seconds = 0;
        if (phase == 0)
            assemble(p);
        else
            check(phase == 1   ? sp_prec_analyse(prec)
                  : phase == 2 ? sp_prec_factor(prec)
                               : sp_krylov_solve(krylov, p->rhs, x));
        if (step >= 4)
            printf("%s\"%s\": [%g, %g]", phase == 0 ? "{" : ", ", names[phase],
                   seconds_now() - start, shared_seconds);
        if (phase == 3) {
            sp_krylov_destroy(krylov);
            sp_prec_destroy(prec);
            sp_system_destroy(saddle);
        }
    }
    puts("}");
    free(x);
}

/* Our rows are UMFPACK's columns, so it solves with the transpose of what it factors. */
static struct {
    int64_t *start, *row;
    matrix k;
    void *numeric;
    double control[UMFPACK_CONTROL];
} lu;

static void prepare_umfpack(const sample *p)
{
    lu.k = p->k;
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

static void setup_umfpack(const sample *p)
{
    void *symbolic;
    if (umfpack_dl_symbolic(p->k.rows, p->k.rows, lu.start, lu.row, lu.k.val, &symbolic, lu.control,
                            NULL) < 0 ||
        umfpack_dl_numeric(lu.start, lu.row, lu.k.val, symbolic, &lu.numeric, lu.control, NULL) < 0)
        give_up("UMFPACK could not factor the matrix");
    umfpack_dl_free_symbolic(&symbolic);
}

static int solve_umfpack(const sample *p, double *x)
{
    umfpack_dl_solve(UMFPACK_At, lu.start, lu.row, lu.k.val, x, p->rhs, lu.numeric, lu.control,
                     NULL);
    return 1;
}

int main(int argc, char **argv)
{
    if (argc != 4)
        give_up(
            "usage: worker generate|splitprec|bare|tight|many|phases|steps|umfpack VARIANT FILE");
    variant = argv[2];
    if (strcmp(argv[1], "generate") == 0) {
        char error[2048];
        problem p;
        if (!problem_generate(variant, &p, error, sizeof error))
            give_up(error);
        int32_t *field = ALLOCATE(int32_t, p.k.rows), *rank = ALLOCATE(int32_t, p.k.rows);
        for (int32_t i = 0; i < p.k.rows; i++)
            field[i] = i < p.velocities ? i / (p.velocities / p.dim) : p.dim;
        sample_save(&(sample){p.k, p.mass, p.rhs, field, rank}, argv[3]);
        free(field);
        free(rank);
        problem_free(&p);
    } else if (strcmp(argv[1], "umfpack") == 0) {
        measure(&(solver){prepare_umfpack, setup_umfpack, solve_umfpack}, argv[3]);
    } else if (strcmp(argv[1], "steps") == 0) {
        measure_steps(&(stepper){.step = step_ours}, argv[3]);
    } else if (strcmp(argv[1], "many") == 0 || strcmp(argv[1], "phases") == 0) {
        static sample s;
        sample_load(&s, argv[3]);
        (strcmp(argv[1], "many") == 0 ? time_many : time_phases)(&s);
    } else {
        bare = strcmp(argv[1], "bare") == 0;
        tight = strcmp(argv[1], "tight") == 0;
        measure(&(solver){NULL, setup_ours, solve_ours}, argv[3]);
    }
    return 0;
}
