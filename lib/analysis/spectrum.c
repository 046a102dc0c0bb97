/* Eigenvalues of inverse(P) K: all of them through LAPACK, or Ritz values through Arnoldi. */
#include "prec/prec.h"

#include "core/random.h"
#include "sparse/vector.h"

#include <lapacke.h>
#include <math.h>
#include <stdlib.h>

typedef struct {
    double re, im;
} eigenvalue;

typedef struct {
    const spi_saddle *saddle;
    sp_prec *prec;
    spi_space space;
} product;

static sp_status prepare(const sp_system *system, sp_prec *prec, product *op)
{
    spi_saddle *saddle;
    SPI_TRY(spi_system_saddle(system, &saddle));
    *op = (product){saddle, prec, {saddle->k->rows, spi_system_threads(system)}};
    if (!prec)
        return SP_STATUS_OK;
    SPI_TRY(spi_prec_check_ready(prec, op->space.size));
    if (prec->active.rung->varying)
        return SPI_FAIL(SP_STATUS_UNSUITABLE,
                        "a preconditioner that varies has no spectrum; use a direct inner solver");
    return SP_STATUS_OK;
}

static sp_status multiply(const product *op, const double *x, double *y)
{
    spi_saddle_multiply(op->saddle, false, x, y, op->space.threads);
    return op->prec ? spi_prec_apply(op->prec, y, y, false) : SP_STATUS_OK;
}

static int by_real_part(const void *a, const void *b)
{
    const eigenvalue *x = a, *y = b;
    return x->re != y->re ? (x->re > y->re) - (x->re < y->re) : (x->im > y->im) - (x->im < y->im);
}

/* Of the leading n x n part of a column-major matrix, which it destroys. */
static sp_status dense_eigenvalues(spi_pool *pool, int64_t n, double *matrix, int64_t stride,
                                   eigenvalue **values)
{
    double *re = SPI_NEW(pool, double, n), *im = SPI_NEW(pool, double, n), wanted = 1;
    *values = SPI_NEW(pool, eigenvalue, n);
    SPI_TRY(spi_pool_status(pool));
    if (n == 0)
        return SP_STATUS_OK;
    for (int64_t j = 0; j < n; j++)
        if (!spi_all_finite(n, matrix + j * stride))
            return SPI_FAIL(
                SP_STATUS_SINGULAR,
                "the preconditioned matrix overflows; the preconditioner is nearly singular");
    LAPACKE_dgeev_work(LAPACK_COL_MAJOR, 'N', 'N', (lapack_int)n, matrix, (lapack_int)stride, re,
                       im, NULL, 1, NULL, 1, &wanted, -1);
    double *work = SPI_NEW(pool, double, wanted);
    SPI_TRY(spi_pool_status(pool));
    if (LAPACKE_dgeev_work(LAPACK_COL_MAJOR, 'N', 'N', (lapack_int)n, matrix, (lapack_int)stride,
                           re, im, NULL, 1, NULL, 1, work, (lapack_int)wanted) != 0)
        return SPI_FAIL(SP_STATUS_NOT_CONVERGED,
                        "LAPACK's QR iteration did not find every eigenvalue");
    for (int64_t k = 0; k < n; k++)
        (*values)[k] = (eigenvalue){re[k], im[k]};
    qsort(*values, (size_t)n, sizeof **values, by_real_part);
    return SP_STATUS_OK;
}

static sp_status all_eigenvalues(spi_pool *pool, const product *op, eigenvalue **values)
{
    const int64_t n = op->space.size;
    if (n > SP_SPECTRUM_DENSE_LIMIT)
        return SPI_FAIL(
            SP_STATUS_UNSUITABLE,
            "all eigenvalues are computed for at most %d unknowns, and this system has %" PRId64
            "; ask for Ritz values instead",
            SP_SPECTRUM_DENSE_LIMIT, n);
    double *matrix = SPI_NEW(pool, double, n *n), *unit = SPI_ZEROS(pool, double, n);
    SPI_TRY(spi_pool_status(pool));
    for (int64_t j = 0; j < n; j++) {
        unit[j] = 1;
        SPI_TRY(multiply(op, unit, matrix + j * n));
        unit[j] = 0;
    }
    return dense_eigenvalues(pool, n, matrix, n, values);
}

/* With `deflate`, Arnoldi runs on the space that is left when the null space is factored out. */
static sp_status ritz_values(spi_pool *pool, const product *op, int64_t steps, bool deflate,
                             eigenvalue **values, int64_t *count)
{
    if (steps < 1)
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                        "the number of Arnoldi steps, %" PRId64 ", is not positive", steps);
    const spi_space space = op->space;
    steps = SPI_MIN(steps, space.size);
    double **basis = SPI_NEW(pool, double *, steps + 1),
           *storage = SPI_NEW(pool, double, (steps + 1) * space.size);
    double *hessenberg = SPI_ZEROS(pool, double, (steps + 1) * steps),
           *work = SPI_NEW(pool, double, steps);
    SPI_TRY(spi_pool_status(pool));
    for (int64_t i = 0; i < space.size; i++)
        storage[i] = spi_noise(i);
    if (deflate)
        spi_saddle_normalise(op->saddle, false, storage);
    double norm = spi_norm(space, NULL, storage), size = 0;
    for (*count = 0; *count < steps && norm > 1e-12 * size; ++*count) {
        double *v = basis[*count] = storage + *count * space.size, *w = v + space.size,
               *h = hessenberg + *count * (steps + 1);
        spi_update(space, 1 / norm, v, 0, v);
        SPI_TRY(multiply(op, v, w));
        size = spi_norm(space, NULL, w);
        if (deflate)
            spi_saddle_normalise(op->saddle, false, w);
        spi_orthogonalise(space, *count + 1, basis, w, h, work);
        if (deflate) /* again, or round-off would let it back in */
            spi_saddle_normalise(op->saddle, false, w);
        norm = h[*count + 1] = spi_norm(space, NULL, w);
    }
    return dense_eigenvalues(pool, *count, hessenberg, steps + 1, values);
}

static void split(int64_t count, const eigenvalue *values, double *real_part,
                  double *imaginary_part)
{
    for (int64_t k = 0; k < count; k++) {
        real_part[k] = values[k].re;
        imaginary_part[k] = values[k].im;
    }
}

sp_status sp_spectrum_eigenvalues(const sp_system *system, sp_prec *prec, double *real_part,
                                  double *imaginary_part)
{
    SPI_HOLD_TRAPS;
    SPI_SCRATCH(scratch);
    SPI_REQUIRE(system);
    SPI_REQUIRE(real_part);
    SPI_REQUIRE(imaginary_part);
    product op;
    eigenvalue *values;
    SPI_TRY(prepare(system, prec, &op));
    SPI_TRY(all_eigenvalues(&scratch, &op, &values));
    split(op.space.size, values, real_part, imaginary_part);
    return SP_STATUS_OK;
}

sp_status sp_spectrum_ritz(const sp_system *system, sp_prec *prec, int64_t steps, double *real_part,
                           double *imaginary_part, int64_t *count)
{
    SPI_HOLD_TRAPS;
    SPI_SCRATCH(scratch);
    SPI_REQUIRE(system);
    SPI_REQUIRE(real_part);
    SPI_REQUIRE(imaginary_part);
    SPI_REQUIRE(count);
    product op;
    eigenvalue *values;
    SPI_TRY(prepare(system, prec, &op));
    SPI_TRY(ritz_values(&scratch, &op, steps, false, &values, count));
    split(*count, values, real_part, imaginary_part);
    return SP_STATUS_OK;
}

static int by_modulus(const void *a, const void *b)
{
    const double x = hypot(((const eigenvalue *)a)->re, ((const eigenvalue *)a)->im);
    const double y = hypot(((const eigenvalue *)b)->re, ((const eigenvalue *)b)->im);
    return (x > y) - (x < y);
}

sp_status sp_spectrum_radius(const sp_system *system, sp_prec *prec, int64_t steps, double *radius)
{
    SPI_HOLD_TRAPS;
    SPI_SCRATCH(scratch);
    SPI_REQUIRE(system);
    SPI_REQUIRE(radius);
    product op;
    eigenvalue *values;
    SPI_TRY(prepare(system, prec, &op));
    int64_t count = op.space.size;
    if (steps == 0)
        SPI_TRY(all_eigenvalues(&scratch, &op, &values));
    else
        SPI_TRY(ritz_values(&scratch, &op, steps, true, &values, &count));
    qsort(values, (size_t)count, sizeof *values, by_modulus);
    *radius = 0;
    for (int64_t k = steps == 0 ? op.saddle->right_null.rows : 0; k < count; k++)
        *radius = fmax(*radius, hypot(1 - values[k].re, values[k].im));
    return SP_STATUS_OK;
}
