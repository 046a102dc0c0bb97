/* The inner solver of a diagonal matrix. */
#include "factor/inner.h"

#include <math.h>

typedef struct {
    spi_inner base;
    double *inverse;
} diagonal_inner;

static sp_status analyse(spi_inner *inner)
{
    const int32_t n = inner->stage.a->rows;
    inner->cost = (spi_cost){.flops = n, .entries = n, .bytes = 8.0 * n};
    ((diagonal_inner *)inner)->inverse = SPI_NEW(&inner->pool, double, n);
    return spi_pool_status(&inner->pool);
}

static sp_status factor(spi_inner *inner)
{
    double *inverse = ((diagonal_inner *)inner)->inverse;
    for (int32_t i = 0; i < inner->stage.a->rows; i++) {
        const double d = spi_csr_at(inner->stage.a, i, i) + inner->stage.shift[i];
        if (!isnormal(d))
            return SPI_FAIL(SP_STATUS_SINGULAR,
                            "a diagonal block of the preconditioner has %g in its row %d (from 0); "
                            "use a positive shift, or auto",
                            d, i);
        inverse[i] = 1 / d;
    }
    return SP_STATUS_OK;
}

static sp_status solve(spi_inner *inner, double *x, bool transpose)
{
    (void)transpose;
    const double *inverse = ((diagonal_inner *)inner)->inverse;
    for (int32_t i = 0; i < inner->stage.a->rows; i++)
        x[i] *= inverse[i];
    return SP_STATUS_OK;
}

const spi_backend spi_inner_diagonal = {
    SPI_INNER_DIAGONAL, sizeof(diagonal_inner), analyse, factor, solve, NULL, NULL};
