#include "factor/static/graph.h"

sp_status spi_graph_allocate(spi_pool *pool, int32_t size, int64_t edges, spi_graph *g)
{
    g->size = size;
    g->adjacent =
        SPI_NEW(pool, int32_t, edges + 1); /* loops that append without a branch overrun */
    g->begin = SPI_NEW(pool, int64_t, size);
    g->degree = SPI_NEW(pool, int32_t, size);
    g->weight = SPI_NEW(pool, int32_t, size);
    return spi_pool_status(pool);
}

int64_t spi_graph_edges(const spi_graph *g)
{
    int64_t edges = 0;
    for (int32_t v = 0; v < g->size; v++)
        edges += g->degree[v];
    return edges;
}

sp_status spi_graph_induce(spi_pool *pool, const spi_graph *g, int32_t size, const int32_t *list,
                           const int32_t *place, spi_graph *sub)
{
    int64_t edges = 0;
    for (int32_t k = 0; k < size; k++)
        edges += g->degree[list[k]];
    SPI_TRY(spi_graph_allocate(pool, size, edges, sub));
    int32_t *out = sub->adjacent;
    for (int32_t k = 0; k < size; k++) {
        const int32_t v = list[k], *neighbour = spi_neighbours(g, v), degree = g->degree[v];
        int32_t kept = 0;
        for (int32_t e = 0; e < degree; e++) {
            out[kept] = place[neighbour[e]];
            kept += out[kept] >= 0;
        }
        sub->begin[k] = out - sub->adjacent;
        sub->degree[k] = kept;
        sub->weight[k] = g->weight[v];
        out += kept;
    }
    return SP_STATUS_OK;
}
