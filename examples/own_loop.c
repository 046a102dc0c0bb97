/* A host that keeps its own Krylov loop, here GCR, and only calls sp_prec_apply. */
#include "problems/problems.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define MOST_STEPS 30
#define TOLERANCE 1e-8

static void check(sp_status status)
{
    if (status != SP_STATUS_OK) {
        fprintf(stderr, "%s\n", sp_status_message());
        exit(1);
    }
}

static void multiply(const matrix *k, const double *x, double *y)
{
    for (int32_t i = 0; i < k->rows; i++) {
        y[i] = 0;
        for (int32_t p = k->start[i]; p < k->start[i + 1]; p++)
            y[i] += k->val[p] * x[k->col[p]];
    }
}

static double dot(size_t n, const double *x, const double *y)
{
    double sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += x[i] * y[i];
    return sum;
}

static void add(size_t n, double a, const double *x, double *y)
{
    for (size_t i = 0; i < n; i++)
        y[i] += a * x[i];
}

/* Returns the true relative residual. */
static double gcr(const matrix *k, sp_prec *prec, const double *b, double *x)
{
    const size_t n = (size_t)k->rows;
    double *r = ALLOCATE(double, n), *directions = ALLOCATE(double, 2 * n * MOST_STEPS), residual;
    for (size_t step = 0;; step++) {
        multiply(k, x, r);
        for (size_t i = 0; i < n; i++)
            r[i] = b[i] - r[i];
        residual = sqrt(dot(n, r, r) / dot(n, b, b));
        printf("step %zu: residual %.1e\n", step, residual);
        if (residual <= TOLERANCE || step == MOST_STEPS)
            break;
        double *z = directions + 2 * n * step, *kz = z + n;
        check(sp_prec_apply(prec, r, z));
        multiply(k, z, kz);
        for (const double *old = directions; old < z; old += 2 * n) /* z and K z, side by side */
            add(2 * n, -dot(n, old + n, kz) / dot(n, old + n, old + n), old, z);
        add(n, dot(n, kz, r) / dot(n, kz, kz), z, x);
    }
    free(directions);
    free(r);
    return residual;
}

int main(void)
{
    char error[2048];
    problem p;
    if (!problem_generate("cavity grid=64 viscosity=0.01", &p, error, sizeof error)) {
        fprintf(stderr, "%s\n", error);
        return 1;
    }
    sp_system *system;
    sp_prec *prec;
    check(sp_system_create(&system));
    check(
        sp_system_set_csr(system, SP_BLOCK_K, p.k.rows, p.k.cols, p.k.start, p.k.col, p.k.val, 0));
    check(sp_system_assemble(system));
    check(sp_prec_create(system, "auto", &prec));
    check(sp_prec_setup(prec));

    double *x = ALLOCATE(double, p.k.rows);
    const double residual = gcr(&p.k, prec, p.rhs, x);

    free(x);
    sp_prec_destroy(prec);
    sp_system_destroy(system);
    problem_free(&p);
    return residual <= TOLERANCE ? 0 : 1;
}
