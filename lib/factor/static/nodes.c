/* The graph of a stage's nodes, with the pattern made symmetric. */
#include "factor/static/graph.h"

#include "core/parallel.h"

/* Twins are numbered close together, so only this many entries before the diagonal are tried. */
#define REACH 8

/* The unknown whose node unknown i joins: the first of its mesh node, or else a neighbour before it
 * with the same pattern. Such *indistinguishable* unknowns make one supervariable. */
static int32_t find_twin(const spi_stage *stage, int32_t i)
{
    const spi_csr *a = stage->a;
    if (stage->node && stage->node[i] != i)
        return stage->node[i];
    const int64_t own = spi_csr_find(a, i, i);
    for (int64_t p = own - 1; p >= a->start[i] && p >= own - REACH; p--)
        if (spi_csr_same_row(a, i, a->col[p]))
            return a->col[p];
    return i;
}

/* Numbers the nodes in order of their first unknowns, and lists their members, pressures last. */
static sp_status group(spi_pool *pool, const spi_stage *stage, int threads, int32_t *node_of,
                       int32_t *count, spi_nodes *nodes)
{
    SPI_SCRATCH(scratch);
    const int32_t n = stage->a->rows;
    int32_t *number = spi_pool_filled(&scratch, n, -1), *twin = SPI_NEW(&scratch, int32_t, n);
    int32_t *start = nodes->member_start = SPI_ZEROS(pool, int32_t, (int64_t)n + 2);
    nodes->member = SPI_NEW(pool, int32_t, n);
    nodes->is_pressure = SPI_ZEROS(pool, int8_t, n);
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(spi_pool_status(pool));
    SPI_PARALLEL_FOR(threads)
    for (int32_t i = 0; i < n; i++)
        twin[i] = find_twin(stage, i);
    *count = 0;
    for (int32_t i = 0; i < n; i++) {
        int32_t *node = twin[i] < i ? &node_of[twin[i]] : &number[twin[i]];
        if (*node < 0)
            *node = (*count)++;
        node_of[i] = *node;
        nodes->is_pressure[*node] = (int8_t)(nodes->is_pressure[*node] | stage->is_pressure[i]);
        start[*node + 2]++;
    }
    for (int32_t v = 0; v < *count; v++)
        start[v + 2] += start[v + 1];
    for (int pressure = 0; pressure < 2; pressure++)
        for (int32_t i = 0; i < n; i++)
            if (stage->is_pressure[i] == pressure)
                nodes->member[start[node_of[i] + 1]++] = i;
    return SP_STATUS_OK;
}

sp_status spi_nodes_build(spi_pool *pool, const spi_stage *stage, int threads, spi_nodes *nodes)
{
    SPI_SCRATCH(scratch);
    int32_t *node_of = SPI_NEW(&scratch, int32_t, stage->a->rows), count;
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(group(pool, stage, spi_threads_for(threads, stage->a->rows), node_of, &count, nodes));
    return spi_graph_of_nodes(pool, stage->a, node_of, count, threads, &nodes->graph);
}
