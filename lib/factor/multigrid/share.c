#include "factor/multigrid/share.h"

/* Of an unknown whose share is idle. */
#define NO_LABEL (-1)

sp_status spi_share_create(const spi_ranks *ranks, const spi_stage *stage,
                           const spi_inner_settings *settings, spi_share **share)
{
    spi_share *self = *share = spi_object_new(sizeof *self);
    if (!self)
        return spi_out_of_memory();
    self->home = spi_pool_take(&self->local.base.pool);
    self->local.hierarchy = spi_object_new(sizeof(spi_hierarchy));
    if (!self->local.hierarchy)
        return spi_out_of_memory();
    self->ranks = ranks;
    self->local.base.stage = *stage;
    self->local.base.stage.is_subdomain = true;
    self->local.base.settings = *settings;
    self->local.base.settings.cache = &self->cache;
    return SP_STATUS_OK;
}

void spi_share_forget_values(spi_share *share)
{
    spi_multigrid *local = &share->local;
    spi_inner_destroy(local->coarse);
    local->coarse = NULL;
    spi_cache_sweep(&share->cache);
    spi_pool_free(&local->scratch);
    spi_pool_free(&local->level[0].smoother.pool);
    spi_pool_free(&local->base.pool);
    memset(local->level, 0, sizeof local->level);
}

void spi_share_destroy(spi_share *share)
{
    if (!share)
        return;
    spi_share_forget_values(share);
    if (share->local.hierarchy)
        spi_cached_free(&share->local.hierarchy->base);
    spi_cache_clear(&share->cache);
    spi_pool_free(&share->home);
}

sp_status spi_share_mark_foreign(spi_share *share)
{
    spi_hierarchy *hierarchy = share->local.hierarchy;
    const int64_t slots = (int64_t)hierarchy->grid[0].pattern.rows * hierarchy->width;
    int8_t *foreign = SPI_NEW(&hierarchy->base.pool, int8_t, slots);
    SPI_TRY(spi_pool_status(&hierarchy->base.pool));
    for (int64_t at = 0; at < slots; at++)
        foreign[at] = (int8_t)!spi_within(share->ranks->own, hierarchy->unknown[at]);
    hierarchy->foreign = foreign;
    return SP_STATUS_OK;
}

static sp_status lay_out(spi_share *share)
{
    SPI_TRY(spi_hierarchy_begin(&share->local));
    if (!share->local.hierarchy->saddle && !share->local.base.settings.one_level)
        return SPI_FAIL(SP_STATUS_UNSUITABLE, "a subdomain has nothing but pressures");
    return spi_share_mark_foreign(share);
}

/* The slots of all ranks are the same. An idle share learns them here. */
static sp_status agree_on_slots(const spi_share *share)
{
    spi_hierarchy *hierarchy = share->local.hierarchy;
    int32_t own = 1;
    for (int s = 0; s < hierarchy->width; s++)
        own = 2 * own + hierarchy->is_pressure[s];
    const int32_t bits = (int32_t)spi_maximum(share->ranks, own);
    if (bits == 1 || spi_any(share->ranks, !share->is_idle && own != bits))
        return SPI_FAIL(SP_STATUS_UNSUITABLE, "the subdomains have nodes of different kinds");
    hierarchy->width = 31 - __builtin_clz((uint32_t)bits);
    for (int s = 0; s < hierarchy->width; s++)
        hierarchy->is_pressure[s] = (int8_t)(bits >> (hierarchy->width - 1 - s) & 1);
    hierarchy->saddle = true;
    return SP_STATUS_OK;
}

sp_status spi_share_begin(spi_share *share)
{
    const spi_stage *stage = &share->local.base.stage;
    const spi_ranks *ranks = share->ranks;
    share->is_idle = true;
    for (int32_t i = ranks->own.first; share->is_idle && i < ranks->own.end; i++)
        share->is_idle = stage->fixed[i] && !stage->is_pressure[i];
    SPI_TRY(spi_agree(ranks, share->is_idle ? SP_STATUS_OK : lay_out(share)));
    spi_hierarchy *hierarchy = share->local.hierarchy;
    hierarchy->smooths_last = share->local.base.settings.one_level;
    if (hierarchy->smooths_last)
        hierarchy->width = SPI_MAX(hierarchy->width, 1);
    else
        SPI_TRY(agree_on_slots(share));
    return spi_agree(ranks, share->is_idle ? spi_share_stand_by(share) : SP_STATUS_OK);
}

sp_status spi_share_begin_again(spi_share *share, const spi_stage *stage)
{
    share->local.base.stage = *stage;
    share->local.base.stage.is_subdomain = true;
    return share->is_idle ? spi_share_sum_again(share, 0, NULL)
                          : spi_level_compute(&share->local, 0);
}

/* The slot whose unknown stands for vertex v. */
static int64_t lead_of(const spi_hierarchy *hierarchy, int64_t v)
{
    return v * hierarchy->width + (hierarchy->has_mean ? 0 : hierarchy->width - 1);
}

static sp_status aggregate(spi_share *share)
{
    const spi_hierarchy *hierarchy = share->local.hierarchy;
    const spi_grid *grid = &hierarchy->grid[0];
    spi_pool *scratch = &share->local.scratch;
    SPI_TRY(spi_hierarchy_aggregate(scratch, &share->local, &share->aggregates));
    share->own_nodes = share->aggregates.count;
    for (int32_t v = 0; v < grid->pattern.rows; v++)
        share->own_nodes +=
            spi_is_vertex(grid->kind[v]) && !hierarchy->foreign[lead_of(hierarchy, v)];
    share->own_kind = SPI_ZEROS(scratch, int16_t, share->own_nodes);
    return spi_pool_status(scratch);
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
    const int64_t code = i < 0 || label[i] == NO_LABEL ? 0 : (int64_t)label[i] / SPI_WIDEST_BLOCK;
    return code % 2 == vertex ? code / 2 - 1 : -1;
}

/* Names the rank's coarse nodes, the aggregates first, and labels all unknowns of the subdomain. */
static void label_unknowns(const spi_share *share, double *label)
{
    const spi_hierarchy *hierarchy = share->local.hierarchy;
    const spi_grid *grid = &hierarchy->grid[0];
    const int64_t width = hierarchy->width;
    for (int64_t at = 0, next = share->aggregates.count; at < grid->pattern.rows * width; at++) {
        if (hierarchy->foreign[at])
            continue;
        const int32_t v = (int32_t)(at / width);
        const bool vertex = spi_is_vertex(grid->kind[v]) && at == lead_of(hierarchy, v);
        const int64_t own = vertex ? next++ : share->aggregates.of_node[v];
        if (own >= 0)
            share->own_kind[own] = spi_coarse_kind(grid->kind[v]);
        label[hierarchy->unknown[at]] =
            share->is_idle
                ? NO_LABEL
                : label_of(own < 0 ? -1 : share->first_name + own, vertex, (int)(at % width));
    }
    spi_fetch(share->ranks, label);
    for (int32_t i = 0; share->is_idle && i < share->ranks->size; i++)
        label[i] = NO_LABEL;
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
        for (int64_t at = v * width; !spi_is_vertex(grid->kind[v]) && at < (v + 1) * width; at++)
            if (of_node[v] < 0 || !hierarchy->foreign[at])
                of_node[v] = name_at(hierarchy, label, at, false);
        name[listed] = of_node[v];
        listed += of_node[v] >= 0;
    }
    share->aggregates.count = spi_sort_names(listed, name);
    for (int32_t v = 0; v < grid->pattern.rows; v++)
        share->aggregates.of_node[v] = spi_find_name(share->aggregates.count, name, of_node[v]);
}

/* The rows of the interpolation are right for the owned unknowns. */
static sp_status interpolate(spi_share *share, const double *label)
{
    spi_hierarchy *hierarchy = share->local.hierarchy;
    const spi_grid *grid = &hierarchy->grid[0];
    const spi_csr *p = &grid->interpolation.pattern;
    const int32_t nodes = grid->pattern.rows, vertices = p->cols;
    int64_t *of_node = SPI_NEW(&share->local.scratch, int64_t, nodes);
    share->name = SPI_NEW(&share->local.scratch, int64_t, (int64_t)vertices + nodes + 1);
    SPI_TRY(spi_pool_status(&share->local.scratch));
    for (int32_t i = 0; i < share->ranks->size; i++)
        if (label[i] != NO_LABEL &&
            (int64_t)label[i] % SPI_WIDEST_BLOCK != hierarchy->place[i] % hierarchy->width)
            return SPI_FAIL(SP_STATUS_UNSUITABLE, "two ranks see an unknown in different fields");
    for (int32_t v = 0; v < nodes; v++)
        if (spi_is_vertex(grid->kind[v]))
            share->name[p->col[p->start[v]]] =
                name_at(hierarchy, label, lead_of(hierarchy, v), true);
    adopt_aggregates(share, label, of_node, share->name + vertices);
    return spi_hierarchy_interpolate(&share->local, &share->aggregates);
}

static sp_status add_term(spi_share *share)
{
    spi_multigrid *local = &share->local;
    const int64_t *name = share->name;
    int32_t *order;
    SPI_TRY(spi_hierarchy_descend(&local->scratch, local, NULL, &order));
    share->seen_nodes = local->hierarchy->grid[1].pattern.rows;
    share->name = SPI_NEW(&local->hierarchy->base.pool, int64_t, share->seen_nodes);
    SPI_TRY(spi_pool_status(&local->hierarchy->base.pool));
    for (int32_t v = 0; v < share->seen_nodes; v++)
        share->name[v] = name[order[v]];
    return spi_level_allocate_vectors(local, 1);
}

sp_status spi_share_coarsen(spi_share *share, spi_census *next)
{
    const spi_ranks *ranks = share->ranks;
    const double width = share->local.hierarchy->width;
    SPI_TRY(spi_agree(ranks, aggregate(share)));
    *next = (spi_census){spi_sum(ranks, width * share->own_nodes)};
    if (next->unknowns == 0)
        return SP_STATUS_OK;
    share->first_name = (int64_t)spi_sum_lower(ranks, share->own_nodes);
    label_unknowns(share, ranks->room);
    for (int32_t v = 0; v < share->own_nodes; v++)
        next->coarsenable += share->own_kind[v] == SPI_KEPT ? 0 : width;
    next->coarsenable = spi_sum(ranks, next->coarsenable);
    SPI_TRY(spi_agree(ranks, interpolate(share, ranks->room)));
    SPI_TRY(spi_share_exchange(share));
    return spi_agree(ranks, add_term(share));
}

double *spi_share_units(const spi_share *share)
{
    return share->local.hierarchy->grid[1].constant;
}

void spi_share_kinds(const spi_share *share, double *kind)
{
    const int64_t width = share->local.hierarchy->width;
    for (int64_t at = 0; at < share->seen_nodes * width; at++) {
        const int64_t own = share->name[at / width] - share->first_name;
        kind[at] = own >= 0 && own < share->own_nodes ? share->own_kind[own] : INT16_MIN;
    }
}

sp_status spi_share_find_term(spi_share *share, spi_piece **piece)
{
    spi_multigrid *local = &share->local;
    const spi_csr *pattern = &local->hierarchy->grid[1].pattern;
    spi_blocks *term = &local->level[1].matrix;
    *term = (spi_blocks){*pattern, local->hierarchy->width};
    *piece = SPI_NEW(&local->scratch, spi_piece, pattern->rows);
    int64_t *col = SPI_NEW(&local->scratch, int64_t, spi_csr_count(pattern));
    SPI_TRY(spi_blocks_allocate(&local->scratch, term));
    if (!local->level[1].b)
        SPI_TRY(spi_level_allocate_vectors(local, 1));
    const bool connected = local->hierarchy->grid[0].restriction.pattern.start;
    SPI_TRY(connected ? spi_level_compute(local, 1) : spi_hierarchy_connect(local));
    for (int64_t p = 0; p < spi_csr_count(pattern); p++)
        col[p] = share->name[pattern->col[p]];
    for (int32_t v = 0; v < pattern->rows; v++) {
        const int64_t from = pattern->start[v];
        (*piece)[v] = (spi_piece){share->name[v], pattern->start[v + 1] - from, col + from,
                                  spi_block(term, from)};
    }
    return SP_STATUS_OK;
}

sp_status spi_share_smooth(spi_share *share)
{
    spi_pool_free(&share->local.scratch);
    SPI_TRY(spi_level_allocate_vectors(&share->local, 0));
    return spi_smoother_factor(&share->local, 0, SPI_MOST_FILL);
}

sp_status spi_share_factor(spi_share *share)
{
    spi_multigrid *local = &share->local;
    spi_pool_free(&local->scratch);
    if (share->ranks->size == 0)
        return SP_STATUS_OK;
    SPI_TRY(spi_level_allocate_vectors(local, 0));
    SPI_TRY(spi_coarsest_create(local));
    return local->coarse->backend->factor(local->coarse);
}

spi_cost spi_share_cost(const spi_share *share)
{
    const spi_multigrid *local = &share->local;
    spi_cost cost = local->coarse ? local->coarse->cost : (spi_cost){0};
    if (local->level[0].smoother.blocks > 0)
        spi_level_add_cost(local, 0, &cost);
    cost.bytes += (double)(local->base.pool.bytes + local->hierarchy->base.pool.bytes);
    return cost;
}

sp_status spi_share_apply(spi_share *share, bool transpose, const double *b, double *x)
{
    const spi_hierarchy *hierarchy = share->local.hierarchy;
    const spi_level *level = &share->local.level[0];
    const spi_run own = share->ranks->own;
    const double *before = transpose ? hierarchy->col_scale : hierarchy->row_scale,
                 *after = transpose ? hierarchy->row_scale : hierarchy->col_scale;
    if (!level->b)
        return SP_STATUS_OK;
    for (int32_t i = own.first; i < own.end; i++)
        level->b[hierarchy->place[i]] = before[i] * b[i - own.first];
    SPI_TRY(spi_cycle_apply(&share->local, 0, transpose));
    for (int32_t i = own.first; i < own.end; i++)
        x[i - own.first] = after[i] * level->x[hierarchy->place[i]];
    return SP_STATUS_OK;
}
