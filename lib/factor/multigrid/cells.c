/* Restores the pressures' rows of a pattern from which the host has dropped zeros. A node inside a
 * cell has just that cell's nodes for neighbours, and a pressure that touches it belongs to the
 * cell. So the pressure reaches all of them. */
#include "factor/multigrid/multigrid.h"

#include "core/parallel.h"

/* The neighbours of a node inside a cell are linked to each other, but for a few vanishing
 * integrals. Those of a node between two cells have at most 0.8 of these links. */
#define LINKED 0.9
/* No cell of an element that is coarsened to its vertices has more nodes. */
#define LARGEST_CELL 64

typedef struct {
    const spi_csr *graph;
    int32_t velocities;
    const int32_t *degree;
    int8_t *inside;
} cells;

/* mark[] is the thread's own, and does not hold v. */
static bool is_inside(const cells *c, int32_t v, int32_t *mark)
{
    const int64_t *start = c->graph->start;
    const int32_t *col = c->graph->col, degree = c->degree[v];
    if (degree > LARGEST_CELL)
        return false;
    for (int64_t e = start[v]; e < start[v + 1]; e++) {
        if (col[e] < c->velocities && c->degree[col[e]] < degree)
            return false;
        mark[col[e]] = col[e] < c->velocities ? v : -1;
    }
    int32_t links = 0;
    for (int64_t e = start[v]; e < start[v + 1]; e++)
        for (int64_t f = start[col[e]]; col[e] < c->velocities && f < start[col[e] + 1]; f++)
            links += mark[col[f]] == v;
    return links >= LINKED * degree * degree;
}

/* Row i of the matrix that joins each node to itself, and a pressure to its cells' inner nodes. */
static int64_t list_sources(const cells *c, int32_t i, int32_t *col)
{
    int64_t count = 1;
    col[0] = i;
    for (int64_t e = c->graph->start[i]; i >= c->velocities && e < c->graph->start[i + 1]; e++)
        if (c->graph->col[e] < c->velocities && c->inside[c->graph->col[e]])
            col[count++] = c->graph->col[e];
    return count;
}

sp_status spi_complete_cells(spi_pool *pool, const spi_csr *graph, int32_t velocities,
                             const int32_t *degree, int threads, spi_csr *complete)
{
    SPI_SCRATCH(scratch);
    const int32_t n = graph->rows;
    const int parts = spi_threads_for(threads, spi_csr_count(graph));
    const cells c = {graph, velocities, degree, SPI_NEW(&scratch, int8_t, velocities)};
    int32_t *marks = spi_pool_filled(&scratch, (int64_t)parts * n, -1);
    spi_csr sources;
    SPI_TRY(spi_csr_begin(&scratch, n, n, &sources));
    sources.col = SPI_NEW(&scratch, int32_t, n + graph->start[n] - graph->start[velocities]);
    SPI_TRY(spi_pool_status(&scratch));
    SPI_PARALLEL_FOR(parts)
    for (int part = 0; part < parts; part++)
        for (int64_t v = spi_part(velocities, part, parts);
             v < spi_part(velocities, part + 1, parts); v++)
            c.inside[v] = (int8_t)is_inside(&c, (int32_t)v, marks + (int64_t)part * n);
    for (int32_t i = 0; i < n; i++)
        sources.start[i + 1] =
            sources.start[i] + list_sources(&c, i, sources.col + sources.start[i]);
    return spi_pattern_product(pool, &sources, graph, threads, complete);
}
