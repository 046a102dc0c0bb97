/* The inner solver `host`: the host's callbacks, and the static solver for what they decline. */
#include "factor/inner.h"

#include <string.h>

typedef struct {
    spi_inner base;
    spi_pool matrix; /* what the host was shown */
    void *solver;
    bool accepted;
    spi_inner *fallback;
    double *r;
} host_inner;

static sp_status analyse(spi_inner *inner)
{
    const spi_csr *a = inner->stage.a;
    inner->cost.bytes = 20 * (double)spi_csr_count(a) + 36.0 * a->rows;
    ((host_inner *)inner)->r = SPI_NEW(&inner->pool, double, a->rows);
    return spi_pool_status(&inner->pool);
}

static void release(spi_inner *inner)
{
    host_inner *self = (host_inner *)inner;
    const spi_host_inner *host = &inner->settings.host;
    if (self->accepted && host->release) {
        SPI_AS_HOST;
        host->release(host->context, self->solver);
    }
    self->accepted = false;
    spi_pool_free(&self->matrix);
    spi_inner_destroy(self->fallback);
    self->fallback = NULL;
}

static sp_status factor(spi_inner *inner)
{
    host_inner *self = (host_inner *)inner;
    const spi_host_inner *host = &inner->settings.host;
    release(inner);
    spi_csr a;
    SPI_TRY(spi_stage_assemble(&self->matrix, &inner->stage, false, &a));
    const int64_t *columns = spi_wide_columns(&self->matrix, &a);
    SPI_TRY(spi_pool_status(&self->matrix));
    int64_t velocities = 0;
    for (int32_t i = 0; i < a.rows; i++)
        velocities += !inner->stage.is_pressure[i];

    int returned;
    {
        SPI_AS_HOST;
        returned =
            host->setup(host->context, a.rows, velocities, a.start, columns, a.val, &self->solver);
    }
    self->accepted = returned == 0;
    inner->varying = self->accepted && (host->flags & SP_FLAG_VARYING);
    if (returned != SP_STATUS_UNSUITABLE)
        return spi_check_host_result("inner set-up", returned, 0, NULL);
    spi_pool_free(&self->matrix);
    SPI_TRY(spi_inner_create(&spi_inner_static, &inner->stage, &inner->settings, &self->fallback));
    inner->cost = self->fallback->cost;
    return spi_inner_static.factor(self->fallback);
}

static sp_status solve(spi_inner *inner, double *x, bool transpose)
{
    host_inner *self = (host_inner *)inner;
    const spi_host_inner *host = &inner->settings.host;
    if (self->fallback)
        return spi_inner_solve(self->fallback, x, transpose);
    const int32_t n = inner->stage.a->rows;
    memcpy(self->r, x, (size_t)n * sizeof *x);
    SPI_AS_HOST;
    const int returned =
        host->solve(host->context, self->solver, self->r, x, transpose ? SP_FLAG_TRANSPOSE : 0);
    return spi_check_host_result("inner solve", returned, n, x);
}

const spi_backend spi_inner_host = {
    SPI_INNER_HOST, sizeof(host_inner), analyse, factor, solve, NULL, release};
