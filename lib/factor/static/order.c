/* Orders the leaders with CAMD, within the blocks of a dissection or freely, and takes the
 * supernodes from CHOLMOD's analysis. */
#include "factor/static/graph.h"

#include <camd.h>
#include <cholmod.h>
#include <math.h>

/* Dissecting costs about as much for each edge as this many flops of the factorization. */
#define DISSECTION_FLOPS 1e4

static sp_status take_tree(spi_pool *pool, const cholmod_factor *l, spi_tree *tree)
{
    SPI_SCRATCH(scratch);
    const int64_t *order = l->Perm, *first = l->super, *row_start = l->pi, *row = l->s;
    tree->count = (int32_t)l->nsuper;
    tree->order = SPI_NEW(pool, int32_t, l->n);
    tree->first = SPI_NEW(pool, int32_t, l->nsuper + 1);
    tree->parent = SPI_NEW(pool, int32_t, l->nsuper);
    int32_t *owner = SPI_NEW(&scratch, int32_t, l->n);
    SPI_TRY(spi_pool_status(pool));
    SPI_TRY(spi_pool_status(&scratch));
    tree->first[tree->count] = (int32_t)l->n;
    for (int32_t s = tree->count - 1; s >= 0; s--) {
        for (int64_t k = first[s]; k < first[s + 1]; k++) {
            tree->order[k] = (int32_t)order[k];
            owner[k] = s;
        }
        const int64_t border = row_start[s] + first[s + 1] - first[s];
        tree->first[s] = (int32_t)first[s];
        tree->parent[s] = border < row_start[s + 1] ? owner[row[border]] : -1;
    }
    return SP_STATUS_OK;
}

/* `block` may be NULL. `width` is the mean number of unknowns behind a vertex. */
static sp_status build_tree(spi_pool *pool, cholmod_sparse *pattern, const int64_t *block,
                            double width, spi_tree *tree)
{
    SPI_SCRATCH(scratch);
    int64_t *order = SPI_NEW(&scratch, int64_t, pattern->nrow);
    SPI_TRY(spi_pool_status(&scratch));
    if (camd_l_order((int64_t)pattern->nrow, pattern->p, pattern->i, order, NULL, NULL, block) < 0)
        return spi_out_of_memory();

    cholmod_common common;
    cholmod_l_start(&common);
    common.print = 0;
    common.nmethods = 1;
    common.method[0].ordering = CHOLMOD_GIVEN;
    common.supernodal = CHOLMOD_SUPERNODAL;
    /* Supernodes of up to `pivots` unknowns merge if at most a share `zeros` of them is fill. */
    static const double pivots[3] = {6, 24, 64}, zeros[3] = {0.3, 0.08, 0.02};
    for (int k = 0; k < 3; k++) {
        common.nrelax[k] = (size_t)(pivots[k] / width);
        common.zrelax[k] = zeros[k];
    }
    cholmod_factor *l = cholmod_l_analyze_p(pattern, order, NULL, 0, &common);
    tree->flops = common.fl;
    tree->dissected = block != NULL;
    const sp_status status = l && l->is_super ? take_tree(pool, l, tree) : spi_out_of_memory();
    cholmod_l_free_factor(&l, &common);
    cholmod_l_finish(&common);
    return status;
}

/* Filled by columns, so that each comes out sorted, which spares CAMD a copy. */
static sp_status export_pattern(spi_pool *pool, const spi_graph *g, cholmod_sparse *pattern)
{
    const int64_t edges = spi_graph_edges(g);
    int64_t *start = SPI_ZEROS(pool, int64_t, (int64_t)g->size + 2),
            *row = SPI_NEW(pool, int64_t, edges + 1);
    SPI_TRY(spi_pool_status(pool));
    for (int32_t v = 0; v < g->size; v++)
        start[v + 2] = start[v + 1] + g->degree[v];
    for (int32_t v = 0; v < g->size; v++)
        for (int32_t e = 0; e < g->degree[v]; e++)
            row[start[spi_neighbours(g, v)[e] + 1]++] = v;
    *pattern = (cholmod_sparse){.nrow = (size_t)g->size,
                                .ncol = (size_t)g->size,
                                .nzmax = (size_t)edges + 1,
                                .p = start,
                                .i = row,
                                .stype = 1,
                                .itype = CHOLMOD_LONG,
                                .xtype = CHOLMOD_PATTERN,
                                .dtype = CHOLMOD_DOUBLE,
                                .sorted = 1,
                                .packed = 1};
    return SP_STATUS_OK;
}

sp_status spi_graph_order(spi_pool *pool, const spi_graph *g, int32_t unknowns,
                          spi_ordering ordering, int threads, spi_tree *tree)
{
    SPI_SCRATCH(scratch);
    if (g->size == 0) {
        *tree = (spi_tree){.first = SPI_ZEROS(pool, int32_t, 1)};
        return spi_pool_status(pool);
    }
    cholmod_sparse pattern;
    SPI_TRY(export_pattern(&scratch, g, &pattern));
    const double width = (double)unknowns / g->size, edges = (double)pattern.nzmax;

    /* Minimum degree is quick, and tells what the factorization will cost. */
    *tree = (spi_tree){.flops = INFINITY};
    double budget = 1;
    if (ordering != SPI_ORDER_DISSECTION) {
        SPI_TRY(build_tree(pool, &pattern, NULL, width, tree));
        /* About half the unknowns behind a vertex lie in a separator through it, and dissection
         * saves about half the flops. */
        const double saving = tree->flops * pow(fmax(1, width / 2), 3) / 2;
        budget = saving / (DISSECTION_FLOPS * edges);
        if (ordering == SPI_ORDER_AMD || budget < 1)
            return SP_STATUS_OK;
    }
    int64_t *block = SPI_NEW(&scratch, int64_t, g->size);
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(spi_graph_dissect(g, (int)fmin(sqrt(budget), 10), threads, block));
    spi_tree dissected;
    SPI_TRY(build_tree(pool, &pattern, block, width, &dissected));
    if (dissected.flops < tree->flops)
        *tree = dissected;
    return SP_STATUS_OK;
}
