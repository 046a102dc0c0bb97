/* The values on each level: the scaled stage on the finest, and R A P below it. A shifted stage is
 * positive real, and so is each of these. */
#include "factor/multigrid/multigrid.h"

#include "core/parallel.h"

#include <string.h>

static void copy_node(const spi_multigrid *self, int32_t node, int32_t *place)
{
    const spi_hierarchy *hierarchy = self->hierarchy;
    const spi_stage *stage = &self->base.stage;
    const spi_csr k = *stage->a;
    const spi_blocks *a = &self->level[0].matrix;
    const int32_t width = a->width, *slot_of = hierarchy->place;
    const int64_t from = a->pattern.start[node], length = a->pattern.start[node + 1] - from;
    float *row = memset(spi_block(a, from), 0, (size_t)(length * width * width) * sizeof *row);
    for (int32_t e = 0; e < length; e++)
        for (int32_t s = 0; s < width; s++)
            place[a->pattern.col[from + e] * width + s] = e * width + s;
    for (int32_t s = 0; s < width; s++) {
        const int32_t i = hierarchy->unknown[node * width + s];
        float *diagonal = row + (int64_t)place[node * width + s] * width + s;
        if (i < 0) {
            *diagonal = 1;
            continue;
        }
        const double scale = hierarchy->row_scale[i], *col_scale = hierarchy->col_scale;
        for (int64_t p = k.start[i]; p < k.start[i + 1]; p++)
            row[(int64_t)place[slot_of[k.col[p]]] * width + s] =
                (float)(scale * k.val[p] * col_scale[k.col[p]]);
        *diagonal += (float)(scale * stage->shift[i] * col_scale[i]);
    }
}

sp_status spi_level_compute(spi_multigrid *self, int level)
{
    SPI_SCRATCH(scratch);
    const spi_hierarchy *hierarchy = self->hierarchy;
    const spi_grid *grid = &hierarchy->grid[level];
    const int width = hierarchy->width;
    const int64_t slots = (int64_t)grid->pattern.rows * width;
    const int parts =
        spi_threads_for(self->base.settings.threads, spi_csr_count(&grid->pattern) * width * width);
    int32_t *places = SPI_NEW(&scratch, int32_t, parts * slots);
    SPI_TRY(spi_pool_status(&scratch));
    spi_blocks *a = &self->level[level].matrix;
    if (!a->val) {
        *a = (spi_blocks){grid->pattern, width, NULL};
        SPI_TRY(spi_blocks_allocate(&self->base.pool, a));
    }
    if (level == 0) {
        SPI_PARALLEL_FOR(parts)
        for (int part = 0; part < parts; part++) {
            const int32_t end = spi_csr_part(&a->pattern, part + 1, parts);
            for (int32_t node = spi_csr_part(&a->pattern, part, parts); node < end; node++)
                copy_node(self, node, places + part * slots);
        }
        return SP_STATUS_OK;
    }

    const spi_grid *above = grid - 1;
    spi_level *fine = &self->level[level - 1];
    if (!fine->product.val) {
        fine->product = (spi_blocks){above->product, width, NULL};
        SPI_TRY(spi_blocks_allocate(&self->base.pool, &fine->product));
    }
    SPI_PARALLEL_FOR(parts)
    for (int part = 0; part < parts; part++)
        self->kernels->multiply_right(&fine->matrix, &above->interpolation, &fine->product,
                                      places + part * slots,
                                      spi_csr_part(&above->pattern, part, parts),
                                      spi_csr_part(&above->pattern, part + 1, parts));
    SPI_PARALLEL_FOR(parts)
    for (int part = 0; part < parts; part++)
        self->kernels->multiply_left(&above->restriction, &fine->product, a, places + part * slots,
                                     spi_csr_part(&grid->pattern, part, parts),
                                     spi_csr_part(&grid->pattern, part + 1, parts));
    for (int64_t at = 0; at < slots; at++)
        if (grid->constant[at] == 0)
            spi_block(a, grid->diagonal[at / width])[at % width * (width + 1)] = 1;
    return level == 1 && hierarchy->lost ? spi_stabilise(self) : SP_STATUS_OK;
}
