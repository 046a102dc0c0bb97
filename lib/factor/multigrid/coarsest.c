/* The last level, as the static solver takes it. */
#include "factor/multigrid/multigrid.h"

#include <math.h>

/* That of a saddle stage is shifted as `auto` shifts K itself. */
#define SADDLE_SHIFT 1e-5
/* Any other that may be singular is shifted by a little more than its entries' round-off. */
#define SINGULAR_SHIFT 1e-6

sp_status spi_coarsest_stage(spi_multigrid *self, spi_stage *stage)
{
    const spi_hierarchy *hierarchy = self->hierarchy;
    const int last = hierarchy->levels - 1, width = hierarchy->width;
    const spi_blocks *a = &self->level[last].matrix;
    const int32_t n = a->pattern.rows * width;
    spi_pool *pool = &self->base.pool;
    spi_csr *k = &self->coarse_matrix;
    double *shift = SPI_ZEROS(pool, double, n), *scale = SPI_NEW(pool, double, n);
    int32_t *node = SPI_NEW(pool, int32_t, n);
    int8_t *is_pressure = SPI_NEW(pool, int8_t, n);
    SPI_TRY(spi_csr_begin(pool, n, n, k));
    for (int32_t i = 0; i < n; i++)
        k->start[i + 1] = (a->pattern.start[i / width + 1] - a->pattern.start[i / width]) * width;
    SPI_TRY(spi_csr_reserve(pool, k));
    const double relative = hierarchy->saddle                 ? SADDLE_SHIFT
                            : self->base.stage.has_null_space ? SINGULAR_SHIFT
                                                              : 0;
    for (int32_t i = 0; i < n; i++) {
        const int32_t v = i / width, slot = i % width;
        for (int64_t p = a->pattern.start[v], q = k->start[i]; p < a->pattern.start[v + 1]; p++)
            for (int c = 0; c < width; c++, q++) {
                k->col[q] = a->pattern.col[p] * width + c;
                k->val[q] = spi_block(a, p)[c * width + slot];
            }
        is_pressure[i] = hierarchy->is_pressure[slot];
        node[i] = v * width;
        const bool constraint = hierarchy->saddle && is_pressure[i];
        const double diagonal = spi_csr_at(k, i, i),
                     weight = fabs(diagonal) +
                              (constraint ? spi_pressure_weight(self, last, v, slot) : 0);
        scale[i] = weight > 0 ? 1 / sqrt(weight) : 1;
        if (hierarchy->grid[last].constant[i] != 0 &&
            (constraint || !hierarchy->saddle || self->base.stage.has_null_velocities))
            shift[i] = copysign(constraint ? relative : fmin(relative, SINGULAR_SHIFT),
                                constraint ? -1 : diagonal) /
                       (scale[i] * scale[i]);
    }
    *stage = (spi_stage){k, shift, scale, scale, is_pressure, width > 1 ? node : NULL};
    return SP_STATUS_OK;
}

sp_status spi_coarsest_create(spi_multigrid *self)
{
    spi_stage stage;
    SPI_TRY(spi_coarsest_stage(self, &stage));
    spi_inner_settings settings = self->base.settings;
    settings.single = self->hierarchy->saddle;
    return spi_inner_create(&spi_inner_static, &stage, &settings, &self->coarse);
}
