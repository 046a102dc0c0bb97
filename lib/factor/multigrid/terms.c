/* A share whose matrix is a sum of pieces. Its unknowns fill the slots in their order. */
#include "factor/multigrid/share.h"

typedef struct {
    const spi_piece *piece;
    int64_t *first, *next; /* the pieces of each node, as a list that ends in -1 */
    int64_t blocks;
} sum;

/* Turns the names into nodes of the subdomain, or -1. */
static sp_status sort_pieces(spi_pool *pool, const spi_ranks *ranks, int32_t nodes, int width,
                             int64_t count, spi_piece *piece, sum *s)
{
    *s = (sum){piece, SPI_NEW(pool, int64_t, nodes), SPI_NEW(pool, int64_t, count)};
    SPI_TRY(spi_pool_status(pool));
    for (int32_t v = 0; v < nodes; v++)
        s->first[v] = -1;
    const int64_t lowest = ranks->own.before / width, first = ranks->own.first / width,
                  owned = (ranks->own.end - ranks->own.first) / width;
    for (int64_t k = 0; k < count; k++) {
        const int32_t v = spi_local(ranks, piece[k].name * width) / width;
        s->next[k] = s->first[v];
        s->first[v] = k;
        s->blocks += piece[k].length;
        for (int64_t *col = piece[k].col; col < piece[k].col + piece[k].length; col++)
            *col = *col >= lowest && *col < lowest + owned
                       ? *col - lowest + first
                       : (spi_local(ranks, *col * width) + width) / width - 1;
    }
    return SP_STATUS_OK;
}

static sp_status unite_patterns(spi_pool *pool, const sum *s, int32_t nodes, spi_csr *graph)
{
    int32_t *seen = spi_pool_filled(pool, nodes, -1);
    SPI_TRY(spi_csr_begin(pool, nodes, nodes, graph));
    graph->col = SPI_NEW(pool, int32_t, s->blocks + nodes);
    SPI_TRY(spi_pool_status(pool));
    int64_t at = 0;
    for (int32_t v = 0; v < nodes; graph->start[++v] = at) {
        graph->col[at++] = seen[v] = v;
        for (int64_t k = s->first[v]; k >= 0; k = s->next[k])
            for (int64_t e = 0; e < s->piece[k].length; e++) {
                const int64_t w = s->piece[k].col[e];
                if (w >= 0 && seen[w] != v)
                    seen[graph->col[at++] = (int32_t)w] = v;
            }
    }
    return SP_STATUS_OK;
}

/* Row i, which is that of node order[i]. at[] is by node. */
static void add_pieces(const spi_multigrid *local, const sum *s, const int32_t *order, int32_t i,
                       int32_t *at)
{
    const spi_grid *grid = &local->hierarchy->grid[0];
    const spi_blocks *a = &local->level[0].matrix;
    const int64_t width = a->width, area = width * width, from = a->pattern.start[i];
    for (int64_t p = from; p < a->pattern.start[i + 1]; p++)
        at[order[a->pattern.col[p]]] = (int32_t)(p - from);
    for (int64_t k = s->first[order[i]]; k >= 0; k = s->next[k]) {
        const spi_piece piece = s->piece[k];
        for (int64_t e = 0; e < piece.length; e++) {
            if (piece.col[e] < 0)
                continue;
            float *restrict block = spi_block(a, from + at[piece.col[e]]);
            for (int64_t q = 0; q < area; q++)
                block[q] += piece.val[e * area + q];
        }
    }
    for (int slot = 0; slot < width; slot++)
        if (grid->constant[i * width + slot] == 0)
            spi_block(a, grid->diagonal[i])[slot * (width + 1)] = 1;
}

static sp_status fill(spi_multigrid *local, const sum *s)
{
    SPI_SCRATCH(scratch);
    const spi_hierarchy *hierarchy = local->hierarchy;
    const int32_t nodes = hierarchy->grid[0].pattern.rows, width = hierarchy->width;
    int32_t *order = SPI_NEW(&scratch, int32_t, nodes), *at = SPI_NEW(&scratch, int32_t, nodes);
    SPI_TRY(spi_pool_status(&scratch));
    local->level[0].matrix = (spi_blocks){hierarchy->grid[0].pattern, width};
    SPI_TRY(spi_blocks_allocate(&local->base.pool, &local->level[0].matrix));
    for (int64_t i = 0; i < nodes; i++)
        order[i] = hierarchy->unknown[i * width] / width;
    for (int32_t i = 0; i < nodes; i++)
        add_pieces(local, s, order, i, at);
    return SP_STATUS_OK;
}

/* Without `unit` and `kind`, all are 0. */
static sp_status build(spi_share *share, int64_t count, spi_piece *piece, const double *unit,
                       const double *kind)
{
    SPI_SCRATCH(scratch);
    spi_multigrid *local = &share->local;
    spi_hierarchy *hierarchy = local->hierarchy;
    const int width = hierarchy->width;
    const int32_t n = share->ranks->size, nodes = (n + width - 1) / width;
    int32_t *order = SPI_NEW(&scratch, int32_t, nodes), *place = SPI_NEW(&scratch, int32_t, nodes);
    int16_t *of_node = SPI_ZEROS(&scratch, int16_t, nodes);
    sum s;
    spi_csr graph;
    local->kernels = spi_block_kernels_for(local->base.settings.simd, width);
    SPI_TRY(sort_pieces(&scratch, share->ranks, nodes, width, count, piece, &s));
    SPI_TRY(unite_patterns(&scratch, &s, nodes, &graph));
    for (int64_t v = 0; kind && v < nodes; v++)
        of_node[v] = (int16_t)kind[v * width];
    SPI_TRY(spi_hierarchy_add_grid(local, &graph, of_node, NULL, order, place));

    hierarchy->unknown = spi_pool_filled(&hierarchy->base.pool, (int64_t)nodes * width, -1);
    hierarchy->place = SPI_NEW(&hierarchy->base.pool, int32_t, n);
    SPI_TRY(spi_pool_status(&hierarchy->base.pool));
    for (int32_t i = 0; i < n; i++) {
        const int32_t at = hierarchy->place[i] = place[i / width] * width + i % width;
        hierarchy->unknown[at] = i;
        hierarchy->grid[0].constant[at] = unit ? unit[i] : 0;
    }
    SPI_TRY(fill(local, &s));
    return spi_share_mark_foreign(share);
}

sp_status spi_share_sum_again(spi_share *share, int64_t count, spi_piece *piece)
{
    SPI_SCRATCH(scratch);
    const spi_hierarchy *hierarchy = share->local.hierarchy;
    sum s;
    SPI_TRY(sort_pieces(&scratch, share->ranks, hierarchy->grid[0].pattern.rows, hierarchy->width,
                        count, piece, &s));
    return fill(&share->local, &s);
}

sp_status spi_share_stand_by(spi_share *share)
{
    const spi_stage *stage = &share->local.base.stage;
    spi_hierarchy *hierarchy = share->local.hierarchy;
    hierarchy->row_scale =
        SPI_COPY(&hierarchy->base.pool, double, stage->row_scale, stage->a->rows);
    hierarchy->col_scale =
        SPI_COPY(&hierarchy->base.pool, double, stage->col_scale, stage->a->rows);
    return build(share, 0, NULL, NULL, NULL);
}

sp_status spi_share_sum(spi_share *share, const spi_share *above, int64_t count, spi_piece *piece,
                        const double *unit, const double *kind)
{
    const spi_hierarchy *model = above->local.hierarchy;
    spi_hierarchy *hierarchy = share->local.hierarchy;
    hierarchy->depth = model->depth + 1;
    hierarchy->width = model->width;
    hierarchy->saddle = true;
    memcpy(hierarchy->is_pressure, model->is_pressure, sizeof model->is_pressure);
    double *ones = SPI_NEW(&hierarchy->base.pool, double, share->ranks->size);
    for (int32_t i = 0; ones && i < share->ranks->size; i++)
        ones[i] = 1;
    hierarchy->row_scale = hierarchy->col_scale = ones;
    return spi_agree(share->ranks, build(share, count, piece, unit, kind));
}
