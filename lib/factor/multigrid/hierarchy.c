/* The levels' patterns and interpolations. They are built from the first matrix of a pattern, and
 * serve the later ones. */
#include "factor/multigrid/multigrid.h"

#include "core/parallel.h"

#include <math.h>
#include <string.h>

/* Factoring n unknowns of a 3D mesh takes about 30 n^2 flops. Coarsening goes on until n is this
 * multiple of the root of the stage's entries, where that is a tenth of the rest of a set-up. */
#define COARSEST 2.5

sp_status spi_hierarchy_add_grid(spi_multigrid *self, const spi_csr *graph, const int16_t *kind,
                                 const int8_t *late, int32_t *order, int32_t *place)
{
    spi_hierarchy *hierarchy = self->hierarchy;
    const int threads = self->base.settings.threads;
    spi_pool *pool = &hierarchy->base.pool;
    spi_grid *grid = &hierarchy->grid[hierarchy->levels++];
    grid->serial = SPI_NEW(&self->scratch, int32_t, graph->rows);
    SPI_TRY(spi_pool_status(&self->scratch));
    SPI_TRY(spi_order_nodes(pool, graph, late, spi_smoother_fills(self), threads, order, place,
                            grid->serial, &grid->phases));
    SPI_TRY(spi_pattern_permute(pool, graph, order, place, threads, &grid->pattern));
    grid->diagonal = SPI_NEW(pool, int64_t, graph->rows);
    grid->kind = SPI_NEW(pool, int16_t, graph->rows);
    grid->constant = SPI_ZEROS(pool, double, (int64_t)graph->rows * hierarchy->width);
    SPI_TRY(spi_pool_status(pool));
    for (int32_t i = 0; i < graph->rows; i++) {
        grid->diagonal[i] = spi_csr_find(&grid->pattern, i, i);
        grid->kind[i] = (int16_t)(kind ? kind[order[i]] : 0);
    }
    return SP_STATUS_OK;
}

static sp_status place_unknowns(spi_hierarchy *hierarchy, const spi_stage *stage,
                                const spi_layout *layout, const int32_t *place)
{
    spi_pool *pool = &hierarchy->base.pool;
    const int32_t n = stage->a->rows;
    hierarchy->unknown = spi_pool_filled(pool, (int64_t)layout->graph.rows * layout->width, -1);
    hierarchy->place = SPI_NEW(pool, int32_t, n);
    hierarchy->row_scale = SPI_COPY(pool, double, stage->row_scale, n);
    hierarchy->col_scale = SPI_COPY(pool, double, stage->col_scale, n);
    SPI_TRY(spi_pool_status(pool));
    for (int32_t i = 0; i < n; i++) {
        const int32_t at = hierarchy->place[i] =
            place[layout->node[i]] * layout->width + layout->slot[i];
        hierarchy->unknown[at] = i;
        hierarchy->grid[0].constant[at] = stage->fixed[i] ? 0 : 1 / stage->col_scale[i];
    }
    return SP_STATUS_OK;
}

/* A coarse unknown gets the unit in which its largest weight is 1. */
static void find_units(const spi_grid *fine, const spi_grid *coarse)
{
    const spi_transfer *p = &fine->interpolation;
    const int64_t width = p->width;
    for (int32_t i = 0; i < p->pattern.rows; i++)
        for (int64_t e = p->pattern.start[i]; e < p->pattern.start[i + 1]; e++)
            for (int s = 0; s < width; s++) {
                const double weight = p->weight[e * width + s] * fine->constant[i * width + s];
                double *unit = &coarse->constant[p->pattern.col[e] * width + s];
                *unit = SPI_MAX(*unit, fabs(weight));
            }
}

/* Carries the weights from the host's units to those of the two levels. */
static void scale_weights(const spi_grid *fine, const spi_grid *coarse, int threads)
{
    const spi_transfer *p = &fine->interpolation;
    const int64_t width = p->width;
    SPI_PARALLEL_FOR(spi_threads_for(threads, spi_csr_count(&p->pattern)))
    for (int32_t i = 0; i < p->pattern.rows; i++)
        for (int64_t e = p->pattern.start[i]; e < p->pattern.start[i + 1]; e++)
            for (int s = 0; s < width; s++) {
                const double weight = p->weight[e * width + s] * fine->constant[i * width + s],
                             unit = coarse->constant[p->pattern.col[e] * width + s];
                p->weight[e * width + s] = (float)(weight == 0 ? 0 : weight / unit);
            }
}

static void drop_foreign_equations(const spi_transfer *r, const int8_t *foreign)
{
    const int64_t width = r->width;
    for (int64_t e = 0; e < spi_csr_count(&r->pattern); e++)
        for (int s = 0; s < width; s++)
            if (foreign[r->pattern.col[e] * width + s])
                r->weight[e * width + s] = 0;
}

sp_status spi_hierarchy_descend(spi_pool *order_pool, spi_multigrid *self, const int16_t *kind,
                                int32_t **order)
{
    SPI_SCRATCH(scratch);
    spi_hierarchy *hierarchy = self->hierarchy;
    spi_pool *pool = &hierarchy->base.pool;
    spi_grid *fine = &hierarchy->grid[hierarchy->levels - 1];
    spi_csr *p = &fine->interpolation.pattern, graph;
    const int threads = self->base.settings.threads;
    int32_t *place = SPI_NEW(&scratch, int32_t, p->cols);
    *order = SPI_NEW(order_pool, int32_t, p->cols);
    SPI_TRY(spi_pool_status(order_pool));
    spi_transfer transposed;
    SPI_TRY(spi_transfer_transpose(&scratch, &(spi_transfer){*p, 1, NULL}, &transposed));
    SPI_TRY(spi_pattern_product(pool, &fine->pattern, p, threads, &fine->product));
    SPI_TRY(spi_pattern_product(&scratch, &transposed.pattern, &fine->product, threads, &graph));
    SPI_TRY(spi_hierarchy_add_grid(self, &graph, kind, NULL, *order, place));
    for (int64_t e = 0; e < spi_csr_count(p); e++)
        p->col[e] = place[p->col[e]];
    for (int64_t e = 0; e < spi_csr_count(&fine->product); e++)
        fine->product.col[e] = place[fine->product.col[e]];
    find_units(fine, fine + 1);
    return SP_STATUS_OK;
}

sp_status spi_hierarchy_connect(spi_multigrid *self)
{
    spi_hierarchy *hierarchy = self->hierarchy;
    spi_grid *fine = &hierarchy->grid[hierarchy->levels - 2];
    scale_weights(fine, fine + 1, self->base.settings.threads);
    SPI_TRY(
        spi_transfer_transpose(&hierarchy->base.pool, &fine->interpolation, &fine->restriction));
    if (hierarchy->foreign)
        drop_foreign_equations(&fine->restriction, hierarchy->foreign);
    return spi_level_compute(self, hierarchy->levels - 1);
}

sp_status spi_hierarchy_begin(spi_multigrid *self)
{
    SPI_SCRATCH(scratch);
    spi_hierarchy *hierarchy = self->hierarchy;
    const spi_stage *stage = &self->base.stage;
    const int threads = self->base.settings.threads;
    spi_layout layout;
    SPI_TRY((self->base.settings.one_level ? spi_layout_plain : spi_layout_find)(&scratch, stage,
                                                                                 threads, &layout));
    if ((int64_t)layout.graph.rows * layout.width > INT32_MAX)
        return SPI_FAIL(SP_STATUS_UNSUITABLE, "inner=multigrid takes fewer than 2^31 slots");
    hierarchy->width = layout.width;
    hierarchy->components = layout.components;
    memcpy(hierarchy->is_pressure, layout.is_pressure, sizeof layout.is_pressure);
    hierarchy->saddle =
        layout.width > 1 && memchr(layout.is_pressure, 1, sizeof layout.is_pressure);
    self->kernels = spi_block_kernels_for(self->base.settings.simd, layout.width);
    int32_t *order = SPI_NEW(&scratch, int32_t, layout.graph.rows),
            *place = SPI_NEW(&scratch, int32_t, layout.graph.rows);
    int8_t *late = layout.vertex ? SPI_ZEROS(&scratch, int8_t, layout.graph.rows) : NULL;
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t q = 0; late && q < layout.owners.cols; q++)
        late[layout.vertex[q]] = 1;
    SPI_TRY(spi_hierarchy_add_grid(self, &layout.graph, layout.kind, late, order, place));
    SPI_TRY(place_unknowns(hierarchy, stage, &layout, place));
    SPI_TRY(spi_level_compute(self, 0));
    spi_grid *grid = &hierarchy->grid[0];
    if (layout.has_mean) {
        hierarchy->has_mean = SPI_NEW(&hierarchy->base.pool, int8_t, layout.graph.rows);
        SPI_TRY(spi_pool_status(&hierarchy->base.pool));
        for (int32_t i = 0; i < layout.graph.rows; i++)
            hierarchy->has_mean[i] = layout.has_mean[order[i]];
    }
    if (!late)
        return SP_STATUS_OK;
    grid->to_vertices = true;
    for (int32_t i = 0; i < layout.graph.rows; i++)
        grid->kind[i] = late[order[i]] ? SPI_VERTEX : SPI_LOOSE;
    SPI_TRY(spi_interpolate_vertices(&hierarchy->base.pool, &layout, order, place, hierarchy,
                                     &self->level[0].matrix, &grid->interpolation));
    if (layout.has_mean)
        spi_interpolate_settled(hierarchy, &grid->interpolation);
    return SP_STATUS_OK;
}

/* Whether the level has no smooth vectors of low energy: whether nearly no row cancels on a
 * constant, as none of a mass matrix does. */
static bool is_like_a_mass(const spi_grid *grid, const spi_blocks *a)
{
    const int64_t width = a->width;
    int rows = 0, cancelling = 0;
    for (int32_t i = 0; i < a->pattern.rows; i += 1 + a->pattern.rows / 1000)
        for (int s = 0; s < width; s++) {
            double sum = 0;
            for (int64_t p = a->pattern.start[i]; p < a->pattern.start[i + 1]; p++)
                sum +=
                    spi_block(a, p)[s * width + s] * grid->constant[a->pattern.col[p] * width + s];
            const double own =
                spi_block(a, grid->diagonal[i])[s * width + s] * grid->constant[i * width + s];
            rows += own != 0;
            cancelling += fabs(sum) < SPI_CANCELS * fabs(own);
        }
    return cancelling < SPI_FEW_CANCEL * rows;
}

double spi_coarsest_size(const spi_inner_settings *settings, double entries)
{
    return settings->coarse_size > 0 ? settings->coarse_size : COARSEST * sqrt(entries);
}

sp_status spi_hierarchy_aggregate(spi_pool *pool, const spi_multigrid *self,
                                  spi_aggregates *aggregates)
{
    const spi_hierarchy *hierarchy = self->hierarchy;
    const int level = hierarchy->levels - 1;
    const spi_grid *grid = &hierarchy->grid[level];
    if (hierarchy->depth + level == 0 && hierarchy->saddle)
        spi_find_penalised_nodes(self);
    if (grid->to_vertices)
        SPI_TRY(spi_find_tight_nodes(self));
    return spi_aggregates_form(pool, grid, &self->level[level].matrix, hierarchy->foreign,
                               self->base.settings.threads, aggregates);
}

sp_status spi_hierarchy_interpolate(const spi_multigrid *self, const spi_aggregates *aggregates)
{
    SPI_SCRATCH(scratch);
    spi_hierarchy *hierarchy = self->hierarchy;
    spi_pool *pool = &hierarchy->base.pool;
    const int level = hierarchy->levels - 1, threads = self->base.settings.threads;
    spi_transfer *p = &hierarchy->grid[level].interpolation, strands;
    if (hierarchy->grid[level].to_vertices) {
        SPI_TRY(spi_interpolate_aggregates(&scratch, aggregates, threads, &strands));
        SPI_TRY(spi_interpolate_strands(pool, hierarchy, &strands, p));
        return spi_weigh_lost_nodes(hierarchy, aggregates);
    }
    SPI_TRY(spi_interpolate_aggregates(pool, aggregates, threads, p));
    if (level > 0 || !hierarchy->has_mean)
        return SP_STATUS_OK;
    spi_interpolate_settled(hierarchy, p);
    return spi_weigh_lost_nodes(hierarchy, aggregates);
}

/* Adds a level below the last, unless that has nothing to coarsen. */
static sp_status coarsen(spi_multigrid *self)
{
    SPI_SCRATCH(scratch);
    spi_hierarchy *hierarchy = self->hierarchy;
    const spi_grid *grid = &hierarchy->grid[hierarchy->levels - 1];
    const spi_csr *p = &grid->interpolation.pattern;
    const int32_t vertices = p->cols;
    spi_aggregates aggregates;
    int32_t *order;
    SPI_TRY(spi_hierarchy_aggregate(&scratch, self, &aggregates));
    SPI_TRY(spi_hierarchy_interpolate(self, &aggregates));
    hierarchy->smooths_last = p->cols == 0;
    if (hierarchy->smooths_last)
        return SP_STATUS_OK;
    int16_t *kind = SPI_ZEROS(&scratch, int16_t, p->cols);
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t i = 0; i < p->rows; i++)
        if (aggregates.of_node[i] >= 0)
            kind[vertices + aggregates.of_node[i]] = spi_coarse_kind(grid->kind[i]);
        else if (spi_is_vertex(grid->kind[i]))
            kind[p->col[p->start[i]]] = spi_coarse_kind(grid->kind[i]);
    SPI_TRY(spi_hierarchy_descend(&scratch, self, kind, &order));
    return spi_hierarchy_connect(self);
}

static double coarsenable_slots(const spi_hierarchy *hierarchy, const spi_grid *grid)
{
    double slots = 0;
    for (int32_t i = 0; i < grid->pattern.rows; i++)
        slots += grid->kind[i] == SPI_KEPT ? 0 : hierarchy->width;
    return slots;
}

sp_status spi_hierarchy_build(spi_multigrid *self)
{
    spi_hierarchy *hierarchy = self->hierarchy;
    const double coarsest =
        spi_coarsest_size(&self->base.settings, (double)spi_csr_count(self->base.stage.a));
    SPI_TRY(spi_hierarchy_begin(self));
    hierarchy->smooths_last = self->base.settings.one_level;
    while (hierarchy->levels < SPI_MOST_LEVELS && !hierarchy->smooths_last) {
        const int last = hierarchy->levels - 1;
        const spi_grid *grid = &hierarchy->grid[last];
        if (!grid->to_vertices && coarsenable_slots(hierarchy, grid) <= coarsest)
            break;
        hierarchy->smooths_last =
            !hierarchy->saddle && is_like_a_mass(grid, &self->level[last].matrix);
        if (!hierarchy->smooths_last)
            SPI_TRY(coarsen(self));
    }
    return SP_STATUS_OK;
}
