/* Finds the leaders among the nodes, and who follows them; see graph.h. */
#include "factor/static/graph.h"

#include "core/parallel.h"

#include <math.h>

/* A pressure that touches only velocities is *passive*: it follows a leader whose neighbours
 * include all of its own, but does not count as anyone's neighbour. Stored patterns of B are too
 * irregular for that, since many of its integrals vanish. A *hub* touches so much that it goes
 * last. */
enum { ACTIVE, PASSIVE, HUB };

#define IGNORED INT32_MAX
#define MOST_FOLLOWED 8 /* leaders that are recorded for one passive node */
#define MOST_STRAYS 32  /* passive nodes that may follow nobody, and so go last */
#define WEIGHT_UNIT 8

typedef struct {
    const spi_graph *g;
    int8_t *kind;
    int32_t *degree;  /* counting active neighbours only */
    int32_t *mark;    /* IGNORED for nodes that are not active */
    int32_t *follows; /* how many leaders each node follows */
    int32_t *place;   /* among the leaders, or -1 */
    spi_leaders *leaders;
} search;

static void classify(const search *s, const int8_t *is_pressure, bool allow_passive, int threads)
{
    const spi_graph *g = s->g;
    const double hub_degree = fmax(256, 10 * sqrt(g->size));
    SPI_PARALLEL_FOR(threads)
    for (int32_t v = 0; v < g->size; v++) {
        bool passive = allow_passive && is_pressure[v] && g->degree[v] > 0;
        for (int32_t e = 0; passive && e < g->degree[v]; e++) {
            const int32_t w = spi_neighbours(g, v)[e];
            passive = !is_pressure[w] || g->degree[w] > hub_degree;
        }
        s->kind[v] = (int8_t)(g->degree[v] > hub_degree ? HUB : passive ? PASSIVE : ACTIVE);
        s->mark[v] = s->kind[v] == ACTIVE ? -1 : IGNORED;
        s->follows[v] = 0;
        s->place[v] = -1;
    }
    SPI_PARALLEL_FOR(threads)
    for (int32_t v = 0; v < g->size; v++) {
        int32_t degree = 0;
        for (int32_t e = 0; e < g->degree[v]; e++)
            degree += s->kind[spi_neighbours(g, v)[e]] == ACTIVE;
        s->degree[v] = degree;
    }
}

static void record(const search *s, int32_t follower, int32_t leader)
{
    s->leaders->follower[s->leaders->pairs] = follower;
    s->leaders->followed[s->leaders->pairs++] = leader;
    s->follows[follower]++;
}

/* Whether all active neighbours of u bear the stamp. */
static inline bool is_covered(const search *s, int32_t u, int32_t stamp)
{
    const int32_t *neighbour = spi_neighbours(s->g, u), degree = s->g->degree[u];
    int32_t least = IGNORED, e = 0;
    for (; e + 4 <= degree && least >= stamp; e += 4)
        least = SPI_MIN(SPI_MIN(s->mark[neighbour[e]], s->mark[neighbour[e + 1]]),
                        SPI_MIN(s->mark[neighbour[e + 2]], s->mark[neighbour[e + 3]]));
    if (least < stamp)
        return false;
    for (; e < degree; e++)
        least = SPI_MIN(least, s->mark[neighbour[e]]);
    return least >= stamp;
}

/* Makes v a leader. A passive follower need not touch v, so it is found through its `anchor`, an
 * active neighbour: anchored[u] and next_anchored[] list the passive nodes anchored at u. */
static void lead(const search *s, int32_t v, int32_t stamp, const int32_t *anchored,
                 const int32_t *next_anchored)
{
    const int32_t *neighbour = spi_neighbours(s->g, v), degree = s->g->degree[v];
    s->place[v] = 0;
    s->mark[v] = stamp;
    for (int32_t e = 0; e < degree; e++)
        s->mark[neighbour[e]] = SPI_MAX(s->mark[neighbour[e]], stamp);
    for (int32_t e = -1; e < degree; e++) {
        const int32_t u = e < 0 ? v : neighbour[e];
        if (s->kind[u] != ACTIVE)
            continue;
        if (s->place[u] < 0 && s->degree[u] <= s->degree[v] && is_covered(s, u, stamp))
            record(s, u, v);
        for (int32_t p = anchored[u]; p >= 0; p = next_anchored[p])
            if (s->follows[p] < MOST_FOLLOWED && is_covered(s, p, stamp))
                record(s, p, v);
    }
}

/* A node can follow only one of at least its degree, so the nodes are taken in falling degree. */
static sp_status find_followers(const search *s, int32_t *strays)
{
    SPI_SCRATCH(scratch);
    const spi_graph *g = s->g;
    int32_t *with_degree = spi_pool_filled(&scratch, g->size, -1);
    int32_t *anchored = spi_pool_filled(&scratch, g->size, -1);
    int32_t *next = SPI_NEW(&scratch, int32_t, g->size);
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t v = g->size - 1; v >= 0; v--) {
        int32_t *list = s->kind[v] == ACTIVE ? &with_degree[s->degree[v]] : NULL, least = INT32_MAX;
        for (int32_t e = 0; s->kind[v] == PASSIVE && e < g->degree[v]; e++) {
            const int32_t u = spi_neighbours(g, v)[e];
            if (s->kind[u] == ACTIVE && s->degree[u] < least) {
                least = s->degree[u];
                list = &anchored[u];
            }
        }
        if (list) {
            next[v] = *list;
            *list = v;
        }
    }
    int32_t stamp = 0;
    s->leaders->pairs = 0;
    for (int32_t degree = g->size - 1; degree >= 0; degree--)
        for (int32_t v = with_degree[degree]; v >= 0; v = next[v])
            if (s->follows[v] == 0)
                lead(s, v, stamp++, anchored, next);
    *strays = 0;
    for (int32_t v = 0; v < g->size; v++)
        *strays += s->kind[v] == PASSIVE && s->follows[v] == 0;
    return SP_STATUS_OK;
}

sp_status spi_leaders_find(spi_pool *pool, const spi_nodes *nodes, int threads,
                           spi_leaders *leaders)
{
    SPI_SCRATCH(scratch);
    const spi_graph *g = &nodes->graph;
    const int64_t edges = spi_graph_edges(g),
                  most_pairs = edges / 2 + (int64_t)MOST_FOLLOWED * g->size;
    const search s = {.g = g,
                      .kind = SPI_NEW(&scratch, int8_t, g->size),
                      .degree = SPI_NEW(&scratch, int32_t, g->size),
                      .mark = SPI_NEW(&scratch, int32_t, g->size),
                      .follows = SPI_NEW(&scratch, int32_t, g->size),
                      .place = SPI_NEW(&scratch, int32_t, g->size),
                      .leaders = leaders};
    leaders->follower = SPI_NEW(pool, int32_t, most_pairs);
    leaders->followed = SPI_NEW(pool, int32_t, most_pairs);
    leaders->node = SPI_NEW(pool, int32_t, g->size);
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(spi_pool_status(pool));

    int32_t strays;
    classify(&s, nodes->is_pressure, true, spi_threads_for(threads, edges));
    SPI_TRY(find_followers(&s, &strays));
    if (strays > MOST_STRAYS) {
        classify(&s, nodes->is_pressure, false, spi_threads_for(threads, edges));
        SPI_TRY(find_followers(&s, &strays));
    }

    int32_t count = 0;
    for (int32_t v = 0; v < g->size; v++)
        if (s.place[v] >= 0) {
            s.place[v] = count;
            leaders->node[count++] = v;
        }
    SPI_TRY(spi_graph_induce(pool, g, count, leaders->node, s.place, &leaders->graph));
    /* Weights only steer the ordering, and their sum has to fit 32 bits. */
    const int32_t unit =
        nodes->member_start[g->size] < INT32_MAX / (4 * WEIGHT_UNIT) ? WEIGHT_UNIT : 1;
    for (int32_t k = 0; k < count; k++)
        leaders->graph.weight[k] *= unit;
    for (int64_t k = 0; k < leaders->pairs; k++) {
        const int32_t u = leaders->follower[k];
        leaders->followed[k] = s.place[leaders->followed[k]];
        leaders->graph.weight[leaders->followed[k]] += unit * g->weight[u] / s.follows[u];
    }
    return SP_STATUS_OK;
}
