/* An order in which threads share an incomplete factorization without losing any of its fill. The
 * graph is dissected into one piece for each thread. The pieces are the first phase, and the
 * separators follow, from the last that were found to the first. Within each, the nodes keep the
 * order of Cuthill and McKee. */
#include "factor/multigrid/multigrid.h"

#include "core/parallel.h"

#include <string.h>

/* Fewer nodes for each thread are not worth a barrier. */
#define LEAST_SHARE 200
/* One thread takes a whole separator, and the smoother suffers from its neighbours' being
 * eliminated first. So a piece is not cut where that would take more than this share of it. */
#define THICKEST 0.1

/* The nodes list[first..end), for the threads from `part` on. */
typedef struct {
    int32_t first, end;
    int part, parts;
} piece;

typedef struct {
    const spi_csr *graph;
    int32_t *list, *queue;
    /* By node: the first thread of its piece, and 1 + the depth at which it joined a separator. */
    uint8_t *part, *depth;
    int8_t *unseen;
} dissection;

/* Appends the unseen nodes of its piece that `root` reaches to the queue, and returns its new end.
 */
static int32_t search(const dissection *d, int32_t root, int32_t end)
{
    const spi_csr *graph = d->graph;
    d->unseen[d->queue[end] = root] = 0;
    for (int32_t head = end++; head < end; head++)
        for (int64_t e = graph->start[d->queue[head]], last = graph->start[d->queue[head] + 1];
             e < last; e++)
            if (d->unseen[graph->col[e]])
                d->unseen[d->queue[end++] = graph->col[e]] = 0;
    return end;
}

/* Lists a piece breadth first. Each of its connected parts is searched again from the node that a
 * first search found last. */
static void sort_piece(const dissection *d, piece p)
{
    for (int32_t k = p.first; k < p.end; k++)
        d->unseen[d->list[k]] = 1;
    for (int32_t k = p.first, count = p.first; k < p.end; k++) {
        if (!d->unseen[d->list[k]])
            continue;
        const int32_t end = search(d, d->list[k], count);
        for (int32_t at = count; at < end; at++)
            d->unseen[d->queue[at]] = 1;
        count = search(d, d->queue[end - 1], count);
    }
    memcpy(d->list + p.first, d->queue + p.first, (size_t)(p.end - p.first) * sizeof *d->list);
}

static int64_t work_of(const dissection *d, int32_t k)
{
    return d->graph->start[d->list[k] + 1] - d->graph->start[d->list[k]];
}

/* Gives the nodes after the first `wanted` of work to the `second` part, and returns where they
 * begin. *separator is the work of the earlier nodes that touch them, which queue[] marks. */
static int32_t cut_at(const dissection *d, piece p, int64_t wanted, int second, int64_t *separator)
{
    const spi_csr *graph = d->graph;
    int32_t cut = p.first;
    for (; cut < p.end && wanted > 0; cut++)
        wanted -= work_of(d, cut);
    for (int32_t k = p.first; k < p.end; k++)
        d->part[d->list[k]] = (uint8_t)(k < cut ? p.part : second);
    *separator = 0;
    for (int32_t k = p.first; k < cut; k++) {
        bool touches = false;
        for (int64_t e = graph->start[d->list[k]]; e < graph->start[d->list[k] + 1]; e++)
            touches |= d->part[graph->col[e]] == second;
        d->queue[k] = touches;
        *separator += touches ? work_of(d, k) : 0;
    }
    return cut;
}

/* Cuts a sorted piece in two, or leaves it to its first thread. */
static void bisect(const dissection *d, int depth, piece *p)
{
    const int lower = p->parts / 2, second = p->part + lower;
    int64_t work = 0, separator;
    for (int32_t k = p->first; k < p->end; k++)
        work += work_of(d, k);
    cut_at(d, *p, work * lower / p->parts, second, &separator);
    const bool pays = (double)separator <= THICKEST * (double)work;
    const int32_t cut = cut_at(
        d, *p, pays ? (work - separator) * lower / p->parts + separator : work, second, &separator);
    int32_t end = p->first;
    for (int32_t k = p->first; k < cut; k++) {
        d->depth[d->list[k]] = (uint8_t)(d->queue[k] ? depth + 1 : 0);
        if (!d->queue[k])
            d->list[end++] = d->list[k];
    }
    p[lower] = (piece){cut, p->end, second, pays ? p->parts - lower : 0};
    *p = (piece){p->first, end, p->part, pays ? lower : 0};
}

static bool is_divisible(piece p)
{
    return p.parts > 1 && p.end - p.first >= 2 * LEAST_SHARE;
}

/* Dissects the sorted list, and returns the depth. */
static int dissect(const dissection *d, int parts)
{
    piece pieces[SPI_MAX_THREADS] = {{0, d->graph->rows, 0, parts}};
    for (int depth = 0;; depth++) {
        int open[SPI_MAX_THREADS], count = 0;
        for (int part = 0; part < parts; part++)
            if (is_divisible(pieces[part]))
                open[count++] = part;
        if (count == 0)
            return depth;
        SPI_PARALLEL_FOR(count > 1 ? parts : 1)
        for (int k = 0; k < count; k++) {
            if (depth > 0)
                sort_piece(d, pieces[open[k]]);
            bisect(d, depth, &pieces[open[k]]);
        }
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

sp_status spi_order_nodes(spi_pool *pool, const spi_csr *graph, const int8_t *late, bool reversed,
                          int threads, int32_t *order, int32_t *place, int32_t *serial,
                          spi_phases *phases)
{
    SPI_SCRATCH(scratch);
    const int32_t n = graph->rows;
    const int parts = n < 2 * LEAST_SHARE ? 1 : threads;
    const dissection d = {graph,
                          order,
                          place,
                          SPI_ZEROS(&scratch, uint8_t, n),
                          SPI_ZEROS(&scratch, uint8_t, n),
                          SPI_NEW(&scratch, int8_t, n)};
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t v = 0; v < n; v++)
        d.list[v] = v;
    sort_piece(&d, (piece){0, n});
    for (int32_t k = 0; k < n; k++)
        serial[k] = d.list[reversed ? n - 1 - k : k];
    const int depth = dissect(&d, parts);
    if (late)
        put_late_nodes_last(graph, late, serial, d.queue, d.unseen);

    *phases = (spi_phases){depth + 1, parts, SPI_ZEROS(pool, int32_t, (depth + 1) * parts + 2)};
    SPI_TRY(spi_pool_status(pool));
    for (int32_t v = 0; v < n; v++) {
        place[v] = (d.depth[v] > 0 ? depth + 1 - d.depth[v] : 0) * parts + d.part[v];
        phases->start[place[v] + 2]++;
    }
    for (int run = 1; run <= phases->phases * parts; run++)
        phases->start[run + 1] += phases->start[run];
    for (int32_t k = 0; k < n; k++)
        order[phases->start[place[serial[k]] + 1]++] = serial[k];
    for (int32_t k = 0; k < n; k++)
        place[order[k]] = k;
    for (int32_t k = 0; k < n; k++)
        serial[k] = place[serial[k]];
    return SP_STATUS_OK;
}
