#include "support.h"

#include "factor/inner.h"

static void release_problem(void *p)
{
    problem_free(p);
}

static void release_system(void *system)
{
    sp_system_destroy(system);
}

static void release_prec(void *prec)
{
    sp_prec_destroy(prec);
}

static void release_krylov(void *krylov)
{
    sp_krylov_destroy(krylov);
}

problem *generated(const char *spec)
{
    char error[2048];
    problem *p = TEMPORARY(problem, 1);
    EXPECT(problem_generate(spec, p, error, sizeof error), "%s", error);
    return own(p, release_problem);
}

sp_system *system_new(void)
{
    sp_system *system;
    OK(sp_system_create(&system));
    return own(system, release_system);
}

sp_system *system_of(const problem *p)
{
    sp_system *system = system_new();
    OK(problem_load(p, system));
    return system;
}

sp_system *system_without_zeros(const problem *p)
{
    matrix k = matrix_begin(p->k.cols, p->k.rows, p->k.start[p->k.rows]);
    for (int32_t i = 0; i < p->k.rows; i++) {
        for (int32_t q = p->k.start[i]; q < p->k.start[i + 1]; q++)
            if (fabs(p->k.val[q]) > 1e-14)
                matrix_push(&k, p->k.col[q], p->k.val[q]);
        matrix_end_row(&k);
    }
    assert_true(k.start[k.rows] < p->k.start[k.rows]);
    sp_system *system = system_new();
    OK(sp_system_set_csr(system, SP_BLOCK_K, k.rows, k.cols, k.start, k.col, k.val, 0));
    matrix_free(&k);
    OK(sp_system_assemble(system));
    return system;
}

void set_dense(sp_system *system, int block, dense a)
{
    int32_t *row = TEMPORARY(int32_t, a.n * a.n), *col = TEMPORARY(int32_t, a.n * a.n), count = 0;
    double *value = TEMPORARY(double, a.n *a.n);
    for (int k = 0; k < a.n * a.n; k++)
        if (a.a[k] != 0) {
            row[count] = k % a.n;
            col[count] = k / a.n;
            value[count++] = a.a[k];
        }
    OK(sp_system_set_triplets(system, block, a.n, a.n, count, row, col, value, 0));
}

sp_system *system_of_dense(dense k, const int32_t *fields)
{
    sp_system *system = system_new();
    set_dense(system, SP_BLOCK_K, k);
    if (fields)
        OK(sp_system_set_fields(system, k.n, fields));
    OK(sp_system_assemble(system));
    return system;
}

sp_prec *prec_created(sp_system *system, const char *spec)
{
    sp_prec *prec;
    OK(sp_prec_create(system, spec, &prec));
    return own(prec, release_prec);
}

sp_prec *prec_of(sp_system *system, const char *spec)
{
    sp_prec *prec = prec_created(system, spec);
    EXPECT(sp_prec_setup(prec) == SP_STATUS_OK, "%s: %s", spec, sp_status_message());
    return prec;
}

sp_krylov *krylov_of(sp_system *system, sp_prec *prec, const char *spec)
{
    sp_krylov *krylov;
    OK(sp_krylov_create(system, prec, spec, &krylov));
    return own(krylov, release_krylov);
}

double *product(const matrix *k, const double *x)
{
    double *y = TEMPORARY(double, k->rows);
    for (int32_t i = 0; i < k->rows; i++)
        for (int32_t p = k->start[i]; p < k->start[i + 1]; p++)
            y[i] += k->val[p] * x[k->col[p]];
    return y;
}

double residual_of(const matrix *k, const double *b, const double *x)
{
    const double *y = product(k, x);
    double residual = 0, size = 0;
    for (int32_t i = 0; i < k->rows; i++) {
        residual = hypot(residual, b[i] - y[i]);
        size = hypot(size, b[i]);
    }
    return residual / size;
}

int solve_with(sp_system *system, const char *prec, const char *krylov, const double *b, double *x)
{
    sp_krylov *solver = krylov_of(system, prec_of(system, prec), krylov);
    const sp_status status =
        sp_krylov_solve(solver, b, x ? x : TEMPORARY(double, system_number(system, "size")));
    EXPECT(status == SP_STATUS_OK, "%s: %s", prec, sp_status_message());
    return (int)krylov_number(solver, "iterations");
}

double system_number(const sp_system *system, const char *key)
{
    double value;
    OK(sp_system_get_real(system, key, &value));
    return value;
}

double prec_number(const sp_prec *prec, const char *key)
{
    double value;
    OK(sp_prec_get_real(prec, key, &value));
    return value;
}

double krylov_number(const sp_krylov *krylov, const char *key)
{
    double value;
    OK(sp_krylov_get_real(krylov, key, &value));
    return value;
}

const char *prec_text(const sp_prec *prec, const char *key)
{
    const char *value;
    OK(sp_prec_get_text(prec, key, &value));
    return value;
}

const char *krylov_text(const sp_krylov *krylov, const char *key)
{
    const char *value;
    OK(sp_krylov_get_text(krylov, key, &value));
    return value;
}

const char *available(const char *inner)
{
    return spi_backend_exists(strcmp(inner, "umfpack") == 0 ? SPI_INNER_UMFPACK : SPI_INNER_CHOLMOD)
               ? inner
               : "static";
}
