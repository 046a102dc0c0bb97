/* Multigrid for a stage with a border. */
#include "factor/multipliers.h"

typedef struct {
    spi_inner base;
    spi_pool copy; /* of the mesh's matrix, which only the analysis reads */
    spi_csr m;
    spi_inner *cycle;
    spi_multipliers multipliers;
} bordered;

static void total_costs(bordered *self)
{
    spi_inner *inner = &self->base;
    inner->cost = self->cycle->cost;
    inner->cost.bytes += (double)inner->pool.bytes;
    inner->cost.apply_bytes += spi_multipliers_apply_bytes(&self->multipliers);
    inner->levels = self->cycle->levels;
    memcpy(inner->level, self->cycle->level, sizeof inner->level);
}

static sp_status cycle(void *context, double *x, bool transpose)
{
    return spi_inner_solve(context, x, transpose);
}

static sp_status analyse(spi_inner *inner)
{
    bordered *self = (bordered *)inner;
    const spi_stage *whole = &inner->stage;
    const int threads = inner->settings.threads;
    spi_subset mesh;
    spi_stage stage;
    SPI_TRY(spi_subset_select(&self->copy, whole->a->rows, whole->border, 0, 0, &mesh));
    SPI_TRY(spi_stage_of_mesh(&inner->pool, &self->copy, whole, &mesh, threads, &self->m, &stage));
    SPI_TRY(spi_inner_create(&spi_inner_multigrid, &stage, &inner->settings, &self->cycle));
    spi_pool_free(&self->copy);
    self->m = (spi_csr){mesh.size, mesh.size};
    self->multipliers = (spi_multipliers){cycle, self->cycle};
    SPI_TRY(spi_multipliers_take(&inner->pool, whole, NULL, threads, &self->multipliers));
    total_costs(self);
    return SP_STATUS_OK;
}

/* The stage has no floor, so this is called once. */
static sp_status factor(spi_inner *inner)
{
    bordered *self = (bordered *)inner;
    self->cycle->spare_bytes = inner->spare_bytes;
    SPI_TRY(self->cycle->backend->factor(self->cycle));
    total_costs(self);
    return spi_multipliers_eliminate(&self->multipliers);
}

static sp_status solve(spi_inner *inner, double *x, bool transpose)
{
    return spi_multipliers_solve(&((bordered *)inner)->multipliers, x, x, transpose);
}

static void release(spi_inner *inner)
{
    spi_inner_destroy(((bordered *)inner)->cycle);
    spi_pool_free(&((bordered *)inner)->copy);
}

const spi_backend spi_inner_bordered = {
    SPI_INNER_MULTIGRID, sizeof(bordered), analyse, factor, solve, NULL, release};
