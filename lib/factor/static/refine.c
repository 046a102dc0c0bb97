/* Fiduccia-Mattheyses refinement of a vertex separator. A pass moves separator vertices to one
 * shore, which pulls their neighbours on the other shore in. It climbs through worse separators in
 * search of a better one, and goes back to the best. */
#include "factor/static/graph.h"

#include <math.h>

#define MOST_PASSES 12
#define LARGEST_SIDE 0.66

typedef struct {
    const spi_graph *g;
    int8_t *shore;
    spi_refiner work;
    int32_t queued, logged;
    int64_t weight[3];
} state;

static double cost(const int64_t weight[3])
{
    const double total = (double)(weight[0] + weight[1] + weight[2]);
    const double imbalance = fabs((double)(weight[0] - weight[1])) / total;
    return (double)(weight[SPI_SEPARATOR] + 1) * (1 + imbalance * (0.1 + 1.5 * imbalance));
}

static void seat(state *s, int32_t v, int32_t slot)
{
    s->work.heap[slot] = v;
    s->work.slot[v] = slot;
}

/* Among equal gains the latest comes first, so a pass keeps pushing at one place. */
static void sift_up(state *s, int32_t v, int32_t slot)
{
    for (; slot > 0 && s->work.gain[s->work.heap[(slot - 1) / 2]] <= s->work.gain[v];
         slot = (slot - 1) / 2)
        seat(s, s->work.heap[(slot - 1) / 2], slot);
    seat(s, v, slot);
}

static int32_t pop(state *s)
{
    const int32_t *heap = s->work.heap, *gain = s->work.gain;
    const int32_t top = heap[0], last = heap[--s->queued];
    int32_t slot = 0;
    for (int32_t child = 1; child < s->queued; child = 2 * slot + 1) {
        child += child + 1 < s->queued && gain[heap[child + 1]] > gain[heap[child]];
        if (gain[heap[child]] < gain[last])
            break;
        seat(s, heap[child], slot);
        slot = child;
    }
    seat(s, last, slot);
    return top;
}

static void move(state *s, int32_t v, int to)
{
    s->weight[s->shore[v]] -= s->g->weight[v];
    s->weight[to] += s->g->weight[v];
    s->shore[v] = (int8_t)to;
}

/* Queues a separator vertex. If it was just `pulled` in, its neighbours there gain its weight. */
static void enqueue(state *s, int32_t v, int from, bool pulled)
{
    const int32_t *neighbour = spi_neighbours(s->g, v), *weight = s->g->weight;
    const int32_t degree = s->g->degree[v];
    int32_t gain = weight[v];
    for (int32_t e = 0; e < degree; e++) {
        const int32_t u = neighbour[e];
        gain -= s->shore[u] == from ? weight[u] : 0;
        if (pulled && s->shore[u] == SPI_SEPARATOR) {
            s->work.gain[u] += weight[v];
            sift_up(s, u, s->work.slot[u]);
        }
    }
    s->work.gain[v] = gain;
    sift_up(s, v, s->queued++);
}

static bool pass(state *s, int to)
{
    const spi_graph *g = s->g;
    const int from = 1 - to;
    const double limit = LARGEST_SIDE * (double)(s->weight[0] + s->weight[1] + s->weight[2]);
    s->queued = s->logged = 0;
    for (int32_t v = 0; v < g->size; v++)
        if (s->shore[v] == SPI_SEPARATOR)
            enqueue(s, v, from, false);

    const int32_t patience = SPI_MIN(3 * s->queued + 4, 400);
    double best = cost(s->weight);
    int32_t best_logged = 0;
    for (int32_t idle = 0; s->queued > 0 && idle < patience; idle++) {
        const int32_t v = pop(s);
        if ((double)(s->weight[to] + g->weight[v]) > limit)
            break;
        move(s, v, to);
        s->work.moved[s->logged++] = v;
        for (int32_t e = 0; e < g->degree[v]; e++) {
            const int32_t u = spi_neighbours(g, v)[e];
            if (s->shore[u] == from) {
                move(s, u, SPI_SEPARATOR);
                s->work.moved[s->logged++] = u;
                enqueue(s, u, from, true);
            }
        }
        if (cost(s->weight) < best) {
            best = cost(s->weight);
            best_logged = s->logged;
            idle = -1;
        }
    }
    while (s->logged > best_logged) {
        const int32_t v = s->work.moved[--s->logged];
        move(s, v, s->shore[v] == to ? SPI_SEPARATOR : from);
    }
    return best_logged > 0;
}

double spi_separator_refine(const spi_graph *g, int8_t *shore, const spi_refiner *work)
{
    state s = {.g = g, .shore = shore, .work = *work};
    for (int32_t v = 0; v < g->size; v++)
        s.weight[shore[v]] += g->weight[v];
    const int lighter = s.weight[1] < s.weight[0];
    for (int count = 0; count < MOST_PASSES; count++)
        if (!pass(&s, (lighter + count) % 2) && count > 0)
            break;
    return cost(s.weight);
}
