/* An order in which threads share an incomplete factorization without dropping anything. The nodes
 * go breadth first, as in Cuthill and McKee's order, and are cut into one slab for each thread. The
 * nodes of a slab that touch an earlier one wait for the next phase, which treats them alike. */
#include "factor/multigrid/multigrid.h"

#include "core/parallel.h"

#include <string.h>

#define MOST_PHASES 8
/* Fewer nodes for each thread are not worth a barrier. */
#define LEAST_SHARE 200

/* Appends the nodes that `root` reaches to order[count..], and returns the new count. */
static int32_t search(const spi_csr *graph, int32_t root, int32_t *order, int32_t count,
                      int8_t *seen)
{
    seen[order[count] = root] = 1;
    for (int32_t head = count++; head < count; head++)
        for (int64_t e = graph->start[order[head]], end = graph->start[order[head] + 1]; e < end;
             e++) {
            const int32_t w = order[count] = graph->col[e];
            count += !seen[w];
            seen[w] = 1;
        }
    return count;
}

/* Each part of the graph is searched again from the node that a first search found last. */
static void search_all(const spi_csr *graph, int32_t *order, int8_t *seen)
{
    for (int32_t root = 0, count = 0; root < graph->rows; root++) {
        if (seen[root])
            continue;
        const int32_t end = search(graph, root, order, count, seen), far = order[end - 1];
        for (int32_t k = count; k < end; k++)
            seen[order[k]] = 0;
        count = search(graph, far, order, count, seen);
    }
}

/* Moves the neighbours of each late node in front of it. */
static void put_late_nodes_last(const spi_csr *graph, const int8_t *late, int32_t *order,
                                int32_t *room, int8_t *listed)
{
    int32_t count = 0;
    memcpy(room, order, (size_t)graph->rows * sizeof *room);
    memset(listed, 0, (size_t)graph->rows);
    for (int32_t k = 0; k < graph->rows; k++) {
        const int32_t v = room[k];
        for (int64_t e = graph->start[v]; late[v] && e < graph->start[v + 1]; e++)
            if (!late[graph->col[e]] && !listed[graph->col[e]])
                listed[order[count++] = graph->col[e]] = 1;
        if (!listed[v])
            listed[order[count++] = v] = 1;
    }
}

sp_status spi_order_nodes(spi_pool *pool, const spi_csr *graph, const int8_t *late, int threads,
                          int32_t *order, int32_t *place, spi_phases *phases)
{
    SPI_SCRATCH(scratch);
    const int32_t n = graph->rows;
    const int parts = n < LEAST_SHARE * threads ? 1 : threads;
    int32_t *waiting = SPI_NEW(&scratch, int32_t, (int64_t)n + 1), *slab = place;
    int8_t *waits = SPI_ZEROS(&scratch, int8_t, n);
    *phases = (spi_phases){0, parts, SPI_ZEROS(pool, int32_t, MOST_PHASES * parts + 1)};
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(spi_pool_status(pool));
    search_all(graph, waiting, waits);
    if (late)
        put_late_nodes_last(graph, late, waiting, order, waits);

    for (int32_t left = n, done = 0; left > 0; phases->phases++) {
        const int slabs =
            phases->phases + 1 == MOST_PHASES || left < LEAST_SHARE * parts ? 1 : parts;
        int64_t work = 0, so_far = 0;
        for (int32_t k = 0; k < left; k++)
            work += graph->start[waiting[k] + 1] - graph->start[waiting[k]];
        for (int32_t k = 0; k < left; k++) {
            slab[waiting[k]] = (int32_t)(so_far * slabs / work);
            so_far += graph->start[waiting[k] + 1] - graph->start[waiting[k]];
        }
        SPI_PARALLEL_FOR(slabs)
        for (int32_t v = 0; v < n; v++) {
            bool touches = false;
            for (int64_t e = graph->start[v];
                 slab[v] > 0 && slab[v] < parts && e < graph->start[v + 1]; e++)
                touches |= slab[graph->col[e]] < slab[v];
            waits[v] = (int8_t)touches;
        }
        for (int32_t v = 0; late && slabs > 1 && v < n; v++)
            for (int64_t e = graph->start[v];
                 late[v] && slab[v] < parts && !waits[v] && e < graph->start[v + 1]; e++)
                waits[v] = (int8_t)(waits[graph->col[e]] && !late[graph->col[e]]);
        int32_t *start = phases->start + phases->phases * parts, kept = 0;
        for (int32_t k = 0; k < left; k++) {
            const int32_t v = waiting[k];
            if (waits[v]) {
                waiting[kept++] = v;
                continue;
            }
            order[done++] = v;
            start[slab[v] + 1] = done;
            slab[v] = parts;
        }
        for (int part = 0; part < parts; part++)
            start[part + 1] = SPI_MAX(start[part + 1], start[part]);
        left = kept;
    }
    for (int32_t k = 0; k < n; k++)
        place[order[k]] = k;
    return SP_STATUS_OK;
}
