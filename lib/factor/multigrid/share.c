#include "factor/multigrid/share.h"

#include <string.h>

static bool is_vertex(const spi_grid *grid, int32_t v)
{
    return grid->kind[v] == SPI_VERTEX || grid->kind[v] == SPI_KEPT_VERTEX;
}

/* The slot whose unknown stands for vertex v. */
static int64_t lead_of(const spi_hierarchy *hierarchy, int64_t v)
{
    return v * hierarchy->width + (hierarchy->has_mean ? 0 : hierarchy->width - 1);
}

sp_status spi_share_create(const spi_stage *stage, const spi_inner_settings *settings,
                           bool is_coarse, int32_t first, int32_t owned, spi_share **share)
{
    spi_share *self = *share = spi_object_new(sizeof *self);
    if (!self || !(self->local.hierarchy = spi_object_new(sizeof(spi_hierarchy))))
        return spi_out_of_memory();
    spi_hierarchy *hierarchy = self->local.hierarchy;
    spi_pool *pool = &self->local.base.pool;
    self->local.base.stage = *stage;
    self->local.base.stage.is_subdomain = true;
    self->local.base.settings = *settings;
    self->local.is_coarse = is_coarse;
    self->first = first;
    self->owned = owned;
    SPI_TRY(spi_hierarchy_begin(&self->local));
    if (!hierarchy->saddle)
        return SPI_FAIL(SP_STATUS_UNSUITABLE, "a subdomain has nothing but pressures");

    const spi_grid *grid = &hierarchy->grid[0];
    const int64_t slots = (int64_t)grid->pattern.rows * hierarchy->width;
    int8_t *foreign = SPI_NEW(pool, int8_t, slots);
    self->local.level[0].b = SPI_NEW(pool, double, slots);
    SPI_TRY(spi_pool_status(pool));
    for (int64_t at = 0; at < slots; at++)
        foreign[at] =
            (int8_t)(hierarchy->unknown[at] < first || hierarchy->unknown[at] >= first + owned);
    hierarchy->foreign = foreign;
    SPI_TRY(spi_hierarchy_aggregate(&self->local.scratch, &self->local, &self->aggregates));
    self->own_nodes = self->aggregates.count;
    for (int32_t v = 0; v < grid->pattern.rows; v++)
        self->own_nodes += is_vertex(grid, v) && !foreign[lead_of(hierarchy, v)];
    return SP_STATUS_OK;
}

void spi_share_destroy(spi_share *share)
{
    if (share && share->local.hierarchy)
        spi_cached_free(&share->local.hierarchy->base);
    if (!share)
        return;
    spi_pool_free(&share->local.scratch);
    spi_pool_free(&share->local.level[0].smoother.pool);
    spi_pool_free(&share->local.base.pool);
}

int32_t spi_share_signature(const spi_share *share)
{
    const spi_hierarchy *hierarchy = share->local.hierarchy;
    int32_t bits = 1;
    for (int s = 0; s < hierarchy->width; s++)
        bits = 2 * bits + hierarchy->is_pressure[s];
    return bits;
}

spi_slots spi_share_slots(int32_t signature)
{
    spi_slots slots = {1};
    while (signature >> slots.width > 1)
        slots.width++;
    for (int s = 0; s < slots.width; s++)
        slots.is_pressure[s] = (int8_t)(signature >> (slots.width - 1 - s) & 1);
    return slots;
}

/* A label holds the unknown's slot, and the name of a coarse node or -1. That is its vertex if the
 * unknown stands for one, and else its aggregate. */
static double label_of(int64_t name, bool vertex, int slot)
{
    return (double)((2 * (name + 1) + vertex) * SPI_WIDEST_BLOCK + slot);
}

/* Of the unknown in a slot, if the label is of this sort. */
static int64_t name_at(const spi_hierarchy *hierarchy, const double *label, int64_t at, bool vertex)
{
    const int32_t i = hierarchy->unknown[at];
    const int64_t code =
        i < 0 || label[i] == SPI_NO_LABEL ? 0 : (int64_t)label[i] / SPI_WIDEST_BLOCK;
    return code % 2 == vertex ? code / 2 - 1 : -1;
}

void spi_share_label(const spi_share *share, int64_t first_name, double *label)
{
    const spi_hierarchy *hierarchy = share->local.hierarchy;
    const spi_grid *grid = &hierarchy->grid[0];
    const int64_t width = hierarchy->width;
    for (int64_t at = 0, next = first_name + share->aggregates.count;
         at < grid->pattern.rows * width; at++) {
        const int32_t v = (int32_t)(at / width), aggregate = share->aggregates.of_node[v];
        const bool vertex = is_vertex(grid, v) && at == lead_of(hierarchy, v);
        if (!hierarchy->foreign[at])
            label[hierarchy->unknown[at] - share->first] =
                label_of(vertex          ? next++
                         : aggregate < 0 ? -1
                                         : first_name + aggregate,
                         vertex, (int)(at % width));
    }
}

/* Every node joins the aggregate that its label has, an owned one first. `name` gets those that
 * occur. */
static void adopt_aggregates(spi_share *share, const double *label, int64_t *of_node, int64_t *name)
{
    const spi_hierarchy *hierarchy = share->local.hierarchy;
    const spi_grid *grid = &hierarchy->grid[0];
    const int64_t width = hierarchy->width;
    int64_t listed = 0;
    for (int32_t v = 0; v < grid->pattern.rows; v++) {
        of_node[v] = -1;
        for (int64_t at = v * width; !is_vertex(grid, v) && at < (v + 1) * width; at++)
            if (of_node[v] < 0 || !hierarchy->foreign[at])
                of_node[v] = name_at(hierarchy, label, at, false);
        name[listed] = of_node[v];
        listed += of_node[v] >= 0;
    }
    share->aggregates.count = spi_sort_names(listed, name);
    for (int32_t v = 0; v < grid->pattern.rows; v++)
        share->aggregates.of_node[v] = spi_find_name(share->aggregates.count, name, of_node[v]);
}

sp_status spi_share_interpolate_own(spi_share *share, const double *label)
{
    spi_hierarchy *hierarchy = share->local.hierarchy;
    const spi_grid *grid = &hierarchy->grid[0];
    const spi_csr *p = &grid->interpolation.pattern;
    const int32_t nodes = grid->pattern.rows, vertices = p->cols;
    int64_t *of_node = SPI_NEW(&share->local.scratch, int64_t, nodes);
    share->name = SPI_NEW(&share->local.scratch, int64_t, (int64_t)vertices + nodes + 1);
    SPI_TRY(spi_pool_status(&share->local.scratch));
    for (int32_t i = 0; i < share->local.base.stage.a->rows; i++)
        if (label[i] != SPI_NO_LABEL &&
            (int64_t)label[i] % SPI_WIDEST_BLOCK != hierarchy->place[i] % hierarchy->width)
            return SPI_FAIL(SP_STATUS_UNSUITABLE, "two ranks see an unknown in different fields");
    for (int32_t v = 0; v < nodes; v++)
        if (is_vertex(grid, v))
            share->name[p->col[p->start[v]]] =
                name_at(hierarchy, label, lead_of(hierarchy, v), true);
    adopt_aggregates(share, label, of_node, share->name + vertices);
    return spi_hierarchy_interpolate(&share->local, &share->aggregates);
}

sp_status spi_share_finish(spi_share *share)
{
    spi_multigrid *local = &share->local;
    const int64_t *name = share->name;
    if (local->hierarchy->grid[0].interpolation.pattern.cols == 0)
        return SPI_FAIL(SP_STATUS_UNSUITABLE, "a subdomain has nothing to coarsen");
    int32_t *order;
    SPI_TRY(spi_hierarchy_descend(&share->local.scratch, local, NULL, &order));
    share->seen_nodes = local->hierarchy->grid[1].pattern.rows;
    share->name = SPI_NEW(&local->base.pool, int64_t, share->seen_nodes);
    local->level[1].x =
        SPI_NEW(&local->base.pool, double, (int64_t)share->seen_nodes * local->hierarchy->width);
    SPI_TRY(spi_pool_status(&local->base.pool));
    for (int32_t v = 0; v < share->seen_nodes; v++)
        share->name[v] = name[order[v]];
    spi_pool_free(&share->local.scratch);
    return spi_smoother_factor(local, 0, SPI_MOST_FILL);
}

spi_cost spi_share_cost(const spi_share *share, bool twice)
{
    const spi_hierarchy *hierarchy = share->local.hierarchy;
    spi_cost cost = {.bytes = (double)(share->local.base.pool.bytes + hierarchy->base.pool.bytes)};
    spi_level_add_cost(&share->local, 0, twice, &cost);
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
    spi_factors_solve(&share->local.level[0].smoother, slot, slot, transpose);
    for (int32_t i = 0; i < share->local.base.stage.a->rows; i++)
        x[i] = after[i] * slot[hierarchy->place[i]];
}
