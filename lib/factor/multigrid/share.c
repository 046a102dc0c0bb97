#include "factor/multigrid/share.h"

#include <stdlib.h>
#include <string.h>

static bool to_vertices(const spi_share *share)
{
    return share->local.hierarchy->grid[0].to_vertices;
}

sp_status spi_share_create(const spi_stage *stage, const spi_inner_settings *settings,
                           int32_t first, int32_t owned, spi_share **share)
{
    spi_share *self = *share = spi_object_new(sizeof *self);
    if (!self || !(self->local.hierarchy = spi_object_new(sizeof(spi_hierarchy))))
        return spi_out_of_memory();
    spi_hierarchy *hierarchy = self->local.hierarchy;
    spi_pool *pool = &self->local.base.pool;
    self->local.base.stage = *stage;
    self->local.base.settings = *settings;
    self->first = first;
    self->owned = owned;
    SPI_TRY(spi_hierarchy_begin(&self->local));
    if (!hierarchy->saddle)
        return SPI_FAIL(SP_STATUS_UNSUITABLE, "a subdomain has no pressures at its nodes");

    const int64_t slots = (int64_t)hierarchy->grid[0].pattern.rows * hierarchy->width;
    int8_t *foreign = SPI_NEW(pool, int8_t, slots);
    self->local.level[0].b = SPI_NEW(pool, double, slots);
    SPI_TRY(spi_pool_status(pool));
    for (int64_t at = 0; at < slots; at++)
        foreign[at] =
            (int8_t)(hierarchy->unknown[at] < first || hierarchy->unknown[at] >= first + owned);
    hierarchy->foreign = foreign;
    if (to_vertices(self)) {
        for (int32_t i = first; i < first + owned; i++)
            self->own_nodes += stage->is_pressure[i];
        return SP_STATUS_OK;
    }
    SPI_TRY(spi_aggregates_form(pool, &hierarchy->grid[0], &self->local.level[0].matrix, foreign,
                                settings->threads, &self->aggregates));
    self->own_nodes = self->aggregates.count;
    return SP_STATUS_OK;
}

void spi_share_destroy(spi_share *share)
{
    if (share && share->local.hierarchy)
        spi_cached_free(&share->local.hierarchy->base);
    if (share)
        spi_pool_free(&share->local.base.pool);
}

int32_t spi_share_signature(const spi_share *share)
{
    const spi_hierarchy *hierarchy = share->local.hierarchy;
    int32_t bits = 2 + to_vertices(share);
    for (int s = 0; s < hierarchy->width; s++)
        bits = 2 * bits + hierarchy->is_pressure[s];
    return bits;
}

spi_slots spi_share_slots(int32_t signature)
{
    spi_slots slots = {1};
    while (signature >> slots.width > 3)
        slots.width++;
    for (int s = 0; s < slots.width; s++)
        slots.is_pressure[s] = (int8_t)(signature >> (slots.width - 1 - s) & 1);
    return slots;
}

/* A label holds the unknown's slot, and the name of a coarse node or -1. That is its own for the
 * pressure of a vertex, and else its aggregate's. */
static double label_of(int64_t name, int slot)
{
    return (double)((name + 1) * SPI_WIDEST_BLOCK + slot);
}

static int64_t name_in(double label)
{
    return (int64_t)label / SPI_WIDEST_BLOCK - 1;
}

void spi_share_label(const spi_share *share, int64_t first_name, double *label)
{
    const spi_hierarchy *hierarchy = share->local.hierarchy;
    for (int32_t q = 0, pressures = 0; q < share->owned; q++) {
        const int32_t i = share->first + q, at = hierarchy->place[i];
        const int32_t node = !to_vertices(share) ? share->aggregates.of_node[at / hierarchy->width]
                             : share->local.base.stage.is_pressure[i] ? pressures++
                                                                      : -1;
        label[q] = label_of(node < 0 ? -1 : first_name + node, at % hierarchy->width);
    }
}

static int ascending(const void *a, const void *b)
{
    return (*(const int64_t *)a > *(const int64_t *)b) -
           (*(const int64_t *)a < *(const int64_t *)b);
}

/* Every node joins the aggregate that its owner gave it. `name` gets those that occur. */
static sp_status adopt_aggregates(spi_share *share, const double *label, int64_t *name)
{
    spi_hierarchy *hierarchy = share->local.hierarchy;
    spi_aggregates *aggregates = &share->aggregates;
    const int64_t nodes = hierarchy->grid[0].pattern.rows, width = hierarchy->width;
    size_t listed = 0, count = 0;
    for (int64_t v = 0; v < nodes; v++) {
        name[listed] = name_in(label[hierarchy->unknown[v * width]]);
        listed += name[listed] >= 0;
    }
    qsort(name, listed, sizeof *name, ascending);
    for (size_t k = 0; k < listed; k++)
        if (count == 0 || name[k] != name[count - 1])
            name[count++] = name[k];
    for (int64_t v = 0; v < nodes; v++) {
        const int64_t own = name_in(label[hierarchy->unknown[v * width]]),
                      *found = bsearch(&own, name, count, sizeof *name, ascending);
        aggregates->of_node[v] = found ? (int32_t)(found - name) : -1;
    }
    aggregates->count = (int32_t)count;
    int16_t *kind;
    return spi_interpolate_aggregates(&hierarchy->base.pool, aggregates,
                                      share->local.base.settings.threads,
                                      &hierarchy->grid[0].interpolation, &kind);
}

sp_status spi_share_finish(spi_share *share, const double *label)
{
    SPI_SCRATCH(scratch);
    spi_multigrid *local = &share->local;
    const spi_stage *stage = &local->base.stage;
    const int width = local->hierarchy->width;
    int64_t *name = SPI_NEW(&scratch, int64_t, stage->a->rows);
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t i = 0, pressures = 0; i < stage->a->rows; i++) {
        if (label[i] != SPI_NO_LABEL &&
            label[i] != label_of(name_in(label[i]), local->hierarchy->place[i] % width))
            return SPI_FAIL(SP_STATUS_UNSUITABLE, "two ranks see an unknown in different fields");
        if (stage->is_pressure[i])
            name[pressures++] = name_in(label[i]);
    }
    if (!to_vertices(share))
        SPI_TRY(adopt_aggregates(share, label, name));
    if (local->hierarchy->grid[0].interpolation.pattern.cols == 0)
        return SPI_FAIL(SP_STATUS_UNSUITABLE, "a subdomain has nothing to coarsen");

    int32_t *order;
    SPI_TRY(spi_hierarchy_descend(&scratch, local, NULL, &order));
    share->seen_nodes = local->hierarchy->grid[1].pattern.rows;
    share->name = SPI_NEW(&local->base.pool, int64_t, share->seen_nodes);
    local->level[1].x = SPI_NEW(&local->base.pool, double, (int64_t)share->seen_nodes *width);
    SPI_TRY(spi_pool_status(&local->base.pool));
    for (int32_t v = 0; v < share->seen_nodes; v++)
        share->name[v] = name[order[v]];
    return spi_smoother_factor(local, 0);
}

spi_cost spi_share_cost(const spi_share *share, bool twice)
{
    const spi_hierarchy *hierarchy = share->local.hierarchy;
    spi_cost cost = {.bytes = (double)(share->local.base.pool.bytes + hierarchy->base.pool.bytes)};
    spi_level_add_cost(hierarchy, 0, twice, &cost);
    return cost;
}

int32_t spi_share_coarse_row(const spi_share *share, int32_t node, int64_t *name, double *value)
{
    const spi_blocks *a = &share->local.level[1].matrix;
    const double *unit = share->local.hierarchy->grid[1].constant;
    const int64_t width = a->width;
    int32_t count = 0;
    for (int64_t p = a->pattern.start[node]; p < a->pattern.start[node + 1]; p++) {
        const int32_t other = a->pattern.col[p];
        double block[SPI_WIDEST_BLOCK * SPI_WIDEST_BLOCK];
        bool counts = other == node;
        for (int c = 0; c < width; c++)
            for (int r = 0; r < width; r++) {
                block[c * width + r] = unit[node * width + r] * spi_block(a, p)[c * width + r] *
                                       unit[other * width + c];
                counts |= block[c * width + r] != 0;
            }
        if (counts && name)
            name[count] = share->name[other];
        if (counts && value)
            memcpy(value + count * width * width, block, (size_t)(width * width) * sizeof *block);
        count += counts;
    }
    return count;
}

/* The finest level's vector becomes the owned `x`, times `scale` or over it, and 0 elsewhere. */
static double *spread(const spi_share *share, const double *x, const double *scale, bool over)
{
    const spi_hierarchy *hierarchy = share->local.hierarchy;
    double *slot = share->local.level[0].b;
    for (int32_t at = 0; at < hierarchy->grid[0].pattern.rows * hierarchy->width; at++) {
        const int32_t i = hierarchy->unknown[at];
        slot[at] = hierarchy->foreign[at] ? 0
                   : over                 ? x[i - share->first] / scale[i]
                                          : x[i - share->first] * scale[i];
    }
    return slot;
}

void spi_share_restrict(spi_share *share, bool transpose, const double *r, const double *z,
                        double *coarse)
{
    const spi_hierarchy *hierarchy = share->local.hierarchy;
    const double *scale = transpose ? hierarchy->col_scale : hierarchy->row_scale;
    share->local.kernels->transfer(&hierarchy->grid[0].restriction, spread(share, r, scale, false),
                                   coarse, false, 0, share->seen_nodes);
    if (transpose)
        spi_blocks_subtract_transposed(&share->local.level[0].product,
                                       spread(share, z, hierarchy->row_scale, true), coarse);
    for (int32_t at = 0; at < share->seen_nodes * hierarchy->width; at++)
        coarse[at] *= hierarchy->grid[1].constant[at];
}

void spi_share_interpolate(spi_share *share, bool transpose, const double *coarse, const double *r,
                           double *z, double *rest)
{
    const spi_multigrid *local = &share->local;
    const spi_hierarchy *hierarchy = local->hierarchy;
    const int32_t nodes = hierarchy->grid[0].pattern.rows, *place = hierarchy->place + share->first;
    const double *row_scale = hierarchy->row_scale + share->first,
                 *scale = transpose ? row_scale : hierarchy->col_scale + share->first;
    double *e = local->level[1].x, *slot = local->level[0].b;
    for (int32_t at = 0; at < share->seen_nodes * hierarchy->width; at++)
        e[at] = coarse[at] * hierarchy->grid[1].constant[at];
    local->kernels->transfer(&hierarchy->grid[0].interpolation, e, slot, false, 0, nodes);
    for (int32_t q = 0; q < share->owned; q++)
        z[q] = scale[q] * slot[place[q]];
    if (transpose)
        return;
    local->kernels->subtract(&local->level[0].product, e,
                             spread(share, r, hierarchy->row_scale, false), slot, 0, nodes);
    for (int32_t q = 0; q < share->owned; q++)
        rest[q] = slot[place[q]] / row_scale[q];
}

void spi_share_smooth(spi_share *share, bool transpose, double *x)
{
    const spi_hierarchy *hierarchy = share->local.hierarchy;
    const double *before = transpose ? hierarchy->col_scale : hierarchy->row_scale,
                 *after = transpose ? hierarchy->row_scale : hierarchy->col_scale;
    double *slot = share->local.level[0].b;
    for (int32_t at = 0; at < hierarchy->grid[0].pattern.rows * hierarchy->width; at++) {
        const int32_t i = hierarchy->unknown[at];
        slot[at] = i < 0 ? 0 : before[i] * x[i];
    }
    spi_smooth(&share->local, 0, slot, slot, transpose);
    for (int32_t i = 0; i < share->local.base.stage.a->rows; i++)
        x[i] = after[i] * slot[hierarchy->place[i]];
}
