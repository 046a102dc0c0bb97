/* The graph of a matrix's nodes. */
#ifndef SPI_FACTOR_GRAPH_H
#define SPI_FACTOR_GRAPH_H

#include "sparse/csr.h"

/* Undirected, without loops. The neighbours of v are adjacent[begin[v]..][0..degree[v]). */
typedef struct {
    int32_t size;
    int64_t *begin;
    int32_t *degree, *adjacent, *weight;
} spi_graph;

static inline const int32_t *spi_neighbours(const spi_graph *g, int32_t v)
{
    return g->adjacent + g->begin[v];
}

sp_status spi_graph_allocate(spi_pool *pool, int32_t size, int64_t edges, spi_graph *g);
int64_t spi_graph_edges(const spi_graph *g);
/* The graph on the `size` vertices of `list`; place[v] is v's position in it, or negative. */
sp_status spi_graph_induce(spi_pool *pool, const spi_graph *g, int32_t size, const int32_t *list,
                           const int32_t *place, spi_graph *sub);

/* The pattern of `a`, made symmetric, with unknown i as part of vertex node_of[i] < count. A
 * vertex's weight is its number of unknowns. */
sp_status spi_graph_of_nodes(spi_pool *pool, const spi_csr *a, const int32_t *node_of,
                             int32_t count, int threads, spi_graph *g);

#endif
