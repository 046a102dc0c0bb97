/* The vertices of elements of higher order, where no continuous pressure shows them. A vertex
 * reaches all neighbours of the nodes around it, and no other node reaches all of its own. So this
 * misses those that Dirichlet's conditions have taken, and on bricks those of the boundary. */
#include "factor/multigrid/multigrid.h"

/* With more vertices for each node than this, the elements are of first order. */
#define MOST_VERTICES 0.4
/* Where a host has dropped zeros, a vertex reaches at least this share of the neighbours of a node
 * around it. Between the vertices of bricks it is 2/3. */
#define NEARLY_ALL 0.8

static int32_t degree(const spi_csr *graph, int32_t v)
{
    return (int32_t)(graph->start[v + 1] - graph->start[v]);
}

static sp_status sort_by_degree(const spi_csr *graph, int32_t *order)
{
    SPI_SCRATCH(scratch);
    const int32_t n = graph->rows;
    int32_t *before = SPI_ZEROS(&scratch, int32_t, (int64_t)n + 2);
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t v = 0; v < n; v++)
        before[n + 1 - degree(graph, v)]++;
    for (int32_t k = 0; k < n; k++)
        before[k + 1] += before[k];
    for (int32_t v = 0; v < n; v++)
        order[before[n - degree(graph, v)]++] = v;
    return SP_STATUS_OK;
}

static bool is_covered(const spi_csr *graph, int32_t v, const int32_t *mark, int32_t stamp,
                       double share)
{
    int32_t spare = (int32_t)((1 - share) * degree(graph, v));
    for (int64_t e = graph->start[v]; e < graph->start[v + 1] && spare >= 0; e++)
        spare -= mark[graph->col[e]] != stamp;
    return spare >= 0;
}

/* From the highest degree down, each node without an owner becomes a vertex. Row k of *owned lists
 * the nodes of vertex[k], and *owned has no rows if there are too many. */
static sp_status claim(const spi_csr *graph, const int32_t *order, double share, int32_t *vertex,
                       spi_csr *owned)
{
    SPI_SCRATCH(scratch);
    enum { FREE, OWNED, VERTEX };
    int32_t *mark = spi_pool_filled(&scratch, graph->rows, -1);
    int8_t *state = SPI_ZEROS(&scratch, int8_t, graph->rows);
    SPI_TRY(spi_pool_status(&scratch));
    int32_t connected = 0;
    while (connected < graph->rows && degree(graph, order[connected]) > 1)
        connected++;
    owned->rows = 0;
    for (int64_t k = 0, next = 0; k < connected; k++) {
        const int32_t v = order[k];
        if (state[v] != FREE)
            continue;
        if (owned->rows > MOST_VERTICES * connected) {
            owned->rows = 0;
            break;
        }
        for (int64_t e = graph->start[v]; e < graph->start[v + 1]; e++)
            mark[graph->col[e]] = v;
        for (int64_t e = graph->start[v]; e < graph->start[v + 1]; e++)
            if (state[graph->col[e]] != VERTEX && is_covered(graph, graph->col[e], mark, v, share))
                state[owned->col[next++] = graph->col[e]] = OWNED;
        state[vertex[owned->rows++] = v] = VERTEX;
        owned->start[owned->rows] = next;
    }
    return SP_STATUS_OK;
}

sp_status spi_find_corners(spi_pool *pool, spi_layout *layout)
{
    SPI_SCRATCH(scratch);
    const spi_csr *graph = &layout->graph;
    int32_t *order = SPI_NEW(&scratch, int32_t, graph->rows),
            *vertex = SPI_NEW(pool, int32_t, graph->rows);
    spi_transfer owned = {.width = 1}, owners;
    SPI_TRY(spi_pool_status(pool));
    SPI_TRY(spi_csr_begin(&scratch, graph->rows, graph->rows, &owned.pattern));
    owned.pattern.col = SPI_NEW(&scratch, int32_t, spi_csr_count(graph));
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(sort_by_degree(graph, order));
    SPI_TRY(claim(graph, order, 1, vertex, &owned.pattern));
    if (owned.pattern.rows == 0)
        SPI_TRY(claim(graph, order, NEARLY_ALL, vertex, &owned.pattern));
    layout->vertex = owned.pattern.rows > 0 ? vertex : NULL;
    SPI_TRY(spi_transfer_transpose(pool, &owned, &owners));
    layout->owners = owners.pattern;
    return SP_STATUS_OK;
}
