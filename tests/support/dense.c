#include "support.h"

#include <lapacke.h>

dense dense_zero(int n)
{
    return (dense){n, TEMPORARY(double, (size_t)n *(size_t)n)};
}

dense dense_from(const matrix *a)
{
    const dense d = dense_zero(a->rows);
    for (int32_t i = 0; i < a->rows; i++)
        for (int32_t p = a->start[i]; p < a->start[i + 1]; p++)
            AT(d, i, a->col[p]) += a->val[p];
    return d;
}

dense dense_transpose(dense a)
{
    const dense t = dense_zero(a.n);
    for (int j = 0; j < a.n; j++)
        for (int i = 0; i < a.n; i++)
            AT(t, j, i) = AT(a, i, j);
    return t;
}

dense dense_sum(double alpha, dense a, double beta, dense b)
{
    const dense c = dense_zero(a.n);
    for (int k = 0; k < a.n * a.n; k++)
        c.a[k] = alpha * a.a[k] + beta * b.a[k];
    return c;
}

dense dense_product(dense a, dense b)
{
    const dense c = dense_zero(a.n);
    for (int j = 0; j < a.n; j++)
        for (int k = 0; k < a.n; k++)
            for (int i = 0; AT(b, k, j) != 0 && i < a.n; i++)
                AT(c, i, j) += AT(a, i, k) * AT(b, k, j);
    return c;
}

static void solve_in_place(dense a, int count, double *x)
{
    assert_int_equal(LAPACKE_dgesv(LAPACK_COL_MAJOR, a.n, count, dense_sum(1, a, 0, a).a, a.n,
                                   TEMPORARY(lapack_int, a.n), x, a.n),
                     0);
}

double *dense_solve(dense a, const double *b)
{
    double *x = memcpy(TEMPORARY(double, a.n), b, (size_t)a.n * sizeof *b);
    solve_in_place(a, 1, x);
    return x;
}

dense dense_inverse(dense a)
{
    const dense x = dense_zero(a.n);
    for (int i = 0; i < a.n; i++)
        AT(x, i, i) = 1;
    solve_in_place(a, a.n, x.a);
    return x;
}

void dense_eigenvalues(dense a, double *re, double *im)
{
    assert_int_equal(LAPACKE_dgeev(LAPACK_COL_MAJOR, 'N', 'N', a.n, dense_sum(1, a, 0, a).a, a.n,
                                   re, im, NULL, 1, NULL, 1),
                     0);
}
