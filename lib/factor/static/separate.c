/* A multilevel vertex separator: contract heavy edges until the graph is tiny, cut that, and
 * refine on the way back. METIS does the same, but is not thread-safe and reseeds rand(). */
#include "factor/static/graph.h"

#include "core/parallel.h"
#include "core/random.h"

#include <math.h>
#include <string.h>

#define COARSEST 60
#define SEEDS 4

/* mate[v] is the vertex that v merges with, perhaps itself. Attempt 0 visits the vertices in
 * order, which keeps a structured mesh regular; the others start elsewhere and take long strides.
 */
static void match(const spi_graph *g, const int32_t *strength, int attempt, int32_t *mate)
{
    static const int64_t primes[] = {1, 7919, 104729, 1299709, 15485863};
    int64_t stride = primes[attempt % SPI_COUNT(primes)];
    if (stride > 1 && g->size % stride == 0)
        stride = 1;
    stride %= g->size;
    int64_t v = attempt == 0 ? 0 : (int64_t)(spi_mix((uint64_t)attempt) % (uint64_t)g->size);
    for (int32_t k = 0; k < g->size; k++, v += stride, v -= v >= g->size ? g->size : 0) {
        if (mate[v] >= 0)
            continue;
        int32_t best = (int32_t)v;
        float best_score = 0;
        for (int64_t e = g->begin[v], end = e + g->degree[v]; e < end; e++) {
            const int32_t u = g->adjacent[e];
            const float link = strength ? (float)strength[e] : 1;
            const float score = mate[u] < 0 ? link * link / (float)g->weight[u] : 0;
            if (score > best_score) {
                best_score = score;
                best = u;
            }
        }
        mate[v] = best;
        mate[best] = (int32_t)v;
    }
}

typedef struct {
    spi_graph graph;
    int32_t *strength; /* of each edge; NULL means 1 */
} level;

/* image[v] becomes the coarse vertex that holds v. */
static sp_status contract(spi_pool *pool, const level *fine, int attempt, int32_t *image,
                          level *coarse)
{
    const spi_graph *g = &fine->graph;
    const int64_t edges = spi_graph_edges(g);
    int32_t *mate = spi_pool_filled(pool, g->size, -1), count = 0;
    SPI_TRY(spi_pool_status(pool));
    match(g, fine->strength, attempt, mate);
    for (int32_t v = 0; v < g->size; v++)
        if (mate[v] >= v)
            image[v] = image[mate[v]] = count++;

    spi_graph *c = &coarse->graph;
    int32_t *total = SPI_ZEROS(pool, int32_t, count); /* the strength of the link to each so far */
    coarse->strength = SPI_NEW(pool, int32_t, edges);
    SPI_TRY(spi_graph_allocate(pool, count, edges, c));
    int64_t next = 0;
    for (int32_t v = 0; v < g->size; v++) {
        if (mate[v] < v)
            continue;
        const int32_t self = image[v];
        int32_t *out = c->adjacent + next, degree = 0;
        total[self] = 1;
        c->weight[self] = 0;
        for (int32_t u = v;; u = mate[v]) {
            c->weight[self] += g->weight[u];
            for (int64_t e = g->begin[u], end = e + g->degree[u]; e < end; e++) {
                const int32_t w = image[g->adjacent[e]];
                out[degree] = w;
                degree += total[w] == 0;
                total[w] += fine->strength ? fine->strength[e] : 1;
            }
            if (u == mate[v])
                break;
        }
        total[self] = 0;
        for (int32_t e = 0; e < degree; e++) {
            coarse->strength[next + e] = SPI_MIN(total[out[e]], 1 << 16);
            total[out[e]] = 0;
        }
        c->begin[self] = next;
        c->degree[self] = degree;
        next += degree;
    }
    return SP_STATUS_OK;
}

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

static sp_status cut(spi_pool *pool, const level *fine, int attempt, const spi_refiner *work,
                     int8_t *shore, double *cost)
{
    const spi_graph *g = &fine->graph;
    int8_t *other = SPI_NEW(pool, int8_t, g->size);
    int32_t *image = SPI_NEW(pool, int32_t, g->size);
    SPI_TRY(spi_pool_status(pool));
    if (g->size > COARSEST) {
        level coarse;
        SPI_TRY(contract(pool, fine, attempt, image, &coarse));
        if (coarse.graph.size < 0.85 * g->size) {
            SPI_TRY(cut(pool, &coarse, attempt, work, other, cost));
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

static sp_status attempt_cut(const spi_graph *g, int attempt, int8_t *shore, double *cost)
{
    SPI_SCRATCH(scratch);
    /* One block, whose spare room then serves the smaller arrays of the coarse levels. */
    int32_t *room = SPI_NEW(&scratch, int32_t, 5 * (int64_t)g->size);
    SPI_TRY(spi_pool_status(&scratch));
    const int64_t n = g->size;
    const spi_refiner work = {room, room + n, room + 2 * n, room + 3 * n};
    return cut(&scratch, &(level){*g, NULL}, attempt, &work, shore, cost);
}

sp_status spi_graph_separate(const spi_graph *g, int attempts, int8_t *shore)
{
    SPI_SCRATCH(scratch);
    int8_t *shores = SPI_NEW(&scratch, int8_t, (int64_t)attempts * g->size);
    double *cost = SPI_NEW(&scratch, double, attempts);
    sp_status *status = SPI_NEW(&scratch, sp_status, attempts);
    SPI_TRY(spi_pool_status(&scratch));
    for (int k = 0; k < attempts; k++) {
        SPI_OMP(task default(shared) firstprivate(k) if (attempts > 1))
        status[k] = attempt_cut(g, k, shores + (int64_t)k * g->size, &cost[k]);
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
