/* A multilevel vertex separator: contract heavy edges until the graph is tiny, cut that, and
 * refine on the way back. METIS does the same, but is not thread-safe and reseeds rand(). */
#include "factor/static/graph.h"

#include "core/parallel.h"
#include "core/random.h"

#include <math.h>
#include <string.h>

#define COARSEST 60
#define SEEDS 4

/* Grows shore 0 breadth first from `seed` until it balances shore 1; the queue is the separator. */
static void grow(const spi_graph *g, int32_t seed, int32_t *queue, int8_t *shore)
{
    int64_t surplus = 0;
    for (int32_t v = 0; v < g->size; v++) {
        shore[v] = 1;
        surplus += g->weight[v];
    }
    for (int32_t head = 0, tail = 0; surplus > 0; head++) {
        if (head == tail) {
            while (shore[seed] != 1)
                seed = (seed + 1) % g->size;
            queue[tail++] = seed;
            surplus -= g->weight[seed];
        }
        const int32_t v = queue[head];
        shore[v] = 0;
        surplus -= g->weight[v];
        for (int32_t e = 0; e < g->degree[v]; e++) {
            const int32_t u = spi_neighbours(g, v)[e];
            if (shore[u] == 1) {
                shore[u] = SPI_SEPARATOR;
                surplus -= g->weight[u];
                queue[tail++] = u;
            }
        }
    }
}

static sp_status cut(spi_pool *pool, const spi_linked_graph *fine, int attempt, int threads,
                     const spi_refiner *work, int8_t *shore, double *cost)
{
    const spi_graph *g = &fine->graph;
    int8_t *other = SPI_NEW(pool, int8_t, g->size);
    int32_t *image = SPI_NEW(pool, int32_t, g->size);
    SPI_TRY(spi_pool_status(pool));
    if (g->size > COARSEST) {
        spi_linked_graph coarse;
        SPI_TRY(spi_graph_coarsen(pool, fine, attempt, threads, image, &coarse));
        if (coarse.graph.size < 0.85 * g->size) {
            SPI_TRY(cut(pool, &coarse, attempt, threads, work, other, cost));
            for (int32_t v = 0; v < g->size; v++)
                shore[v] = other[image[v]];
            *cost = spi_separator_refine(g, shore, work);
            return SP_STATUS_OK;
        }
    }
    *cost = INFINITY;
    for (int k = 0; k < SEEDS; k++) {
        grow(g, (int32_t)(spi_mix((uint64_t)attempt * SEEDS + (uint64_t)k) % (uint64_t)g->size),
             image, other);
        const double trial = spi_separator_refine(g, other, work);
        if (trial < *cost) {
            *cost = trial;
            memcpy(shore, other, (size_t)g->size);
        }
    }
    return SP_STATUS_OK;
}

static sp_status attempt_cut(const spi_graph *g, int attempt, int threads, int8_t *shore,
                             double *cost)
{
    SPI_SCRATCH(scratch);
    /* One block, whose spare room then serves the smaller arrays of the coarse levels. */
    int32_t *room = SPI_NEW(&scratch, int32_t, 5 * (int64_t)g->size);
    SPI_TRY(spi_pool_status(&scratch));
    const int64_t n = g->size;
    const spi_refiner work = {room, room + n, room + 2 * n, room + 3 * n};
    return cut(&scratch, &(spi_linked_graph){*g, NULL}, attempt, threads, &work, shore, cost);
}

sp_status spi_graph_separate(const spi_graph *g, int attempts, int threads, int8_t *shore)
{
    SPI_SCRATCH(scratch);
    int8_t *shores = SPI_NEW(&scratch, int8_t, (int64_t)attempts * g->size);
    double *cost = SPI_NEW(&scratch, double, attempts);
    sp_status *status = SPI_NEW(&scratch, sp_status, attempts);
    SPI_TRY(spi_pool_status(&scratch));
    for (int k = 0; k < attempts; k++) {
        SPI_OMP(task default(shared) firstprivate(k) if (attempts > 1))
        status[k] = attempt_cut(g, k, threads / attempts, shores + (int64_t)k * g->size, &cost[k]);
    }
    SPI_OMP(taskwait)
    int best = 0;
    for (int k = 0; k < attempts; k++) {
        SPI_TRY(status[k]);
        best = cost[k] < cost[best] ? k : best;
    }
    memcpy(shore, shores + (int64_t)best * g->size, (size_t)g->size);
    return SP_STATUS_OK;
}
