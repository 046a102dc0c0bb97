/* The benchmark's worker for splitprec and UMFPACK:
 *   worker generate PROBLEM FILE
 *   worker splitprec|tight SPEC FILE
 *   worker umfpack default|symmetric|dissection FILE */
#include "harness.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <umfpack.h>

static const char *variant;
static bool tight;
static sp_krylov *krylov;

static void check(sp_status status)
{
    if (status != SP_STATUS_OK)
        give_up(sp_status_message());
}

static void setup_ours(const sample *p)
{
    sp_system *system;
    sp_prec *prec;
    check(sp_system_create(&system));
    const matrix *k = &p->k, *q = &p->mass;
    check(sp_system_set_csr(system, SP_BLOCK_K, k->rows, k->cols, k->start, k->col, k->val, 0));
    if (q->rows > 0)
        check(sp_system_set_csr(system, SP_BLOCK_PRESSURE_MASS, q->rows, q->cols, q->start, q->col,
                                q->val, 0));
    check(sp_system_set_fields(system, p->k.rows, p->field));
    check(sp_system_assemble(system));
    check(sp_prec_create(system, variant, &prec));
    check(sp_prec_setup(prec));
    check(sp_krylov_create(system, prec, tight ? "auto rtol=1e-11 max_iterations=150" : NULL,
                           &krylov));
}

static int solve_ours(const sample *p, double *x)
{
    int64_t steps;
    const sp_status status = sp_krylov_solve(krylov, p->rhs, x);
    check(tight && status == SP_STATUS_NOT_CONVERGED ? SP_STATUS_OK : status);
    check(sp_krylov_get_integer(krylov, "iterations", &steps));
    return (int)steps;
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
        give_up("usage: worker generate|splitprec|tight|umfpack VARIANT FILE");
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
    } else {
        tight = strcmp(argv[1], "tight") == 0;
        measure(&(solver){NULL, setup_ours, solve_ours}, argv[3]);
    }
    return 0;
}
