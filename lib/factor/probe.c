/* Experiments on a factored stage. */
#include "factor/inner.h"

#include "core/random.h"
#include "sparse/vector.h"

static void multiply(const spi_inner *inner, const double *x, double *y)
{
    const spi_stage *stage = &inner->stage;
    spi_csr_multiply(stage->a, x, y, inner->settings.threads);
    for (int32_t i = 0; i < stage->a->rows; i++)
        y[i] += stage->shift[i] * x[i];
}

sp_status spi_inner_probe(spi_inner *inner, double *residual)
{
    SPI_SCRATCH(scratch);
    const spi_stage *stage = &inner->stage;
    const spi_space space = {stage->a->rows, inner->settings.threads};
    double *x = SPI_NEW(&scratch, double, space.size), *b = SPI_NEW(&scratch, double, space.size);
    double *r = SPI_NEW(&scratch, double, space.size);
    SPI_TRY(spi_pool_status(&scratch));
    for (int64_t i = 0; i < space.size; i++)
        x[i] = spi_noise(i) * stage->col_scale[i];
    multiply(inner, x, b);
    spi_copy(space, b, x);
    SPI_TRY(spi_inner_solve(inner, x, false));
    multiply(inner, x, r);
    spi_update(space, 1, b, -1, r);
    const double size = spi_norm(space, stage->row_scale, b);
    *residual = size > 0 ? spi_norm(space, stage->row_scale, r) / size : 0;
    return SP_STATUS_OK;
}

/* The largest eigenvalue of inverse(S + F) F is 1 if S is singular, and otherwise about as small
 * as the floor F. The gap is so wide that three steps of the power method tell which. */
sp_status spi_inner_rests_on(spi_inner *inner, const double *floor, bool *rests)
{
    SPI_SCRATCH(scratch);
    const spi_space space = {inner->stage.a->rows, inner->settings.threads};
    double *x = SPI_NEW(&scratch, double, space.size);
    SPI_TRY(spi_pool_status(&scratch));
    for (int64_t i = 0; i < space.size; i++)
        x[i] = spi_noise(i) * inner->stage.col_scale[i];
    double before = 0;
    for (int step = 0; step < SPI_FLOOR_ROUNDS; step++) {
        before = spi_norm(space, NULL, x);
        spi_weigh(space, floor, x, x);
        SPI_TRY(spi_inner_solve(inner, x, false));
    }
    *rests = spi_floor_shows(before, spi_norm(space, NULL, x));
    return SP_STATUS_OK;
}
