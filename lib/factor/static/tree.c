/* From an order of the vertices to supernodes in postorder: the elimination tree, its column
 * counts, and amalgamation. CHOLMOD's analysis does the same, but
 * knows nothing of weights, and on a graph this small spends its time on copies of it. */
#include "factor/static/graph.h"

#include <string.h>

/* Amalgamation: a supernode takes in its last child if that adds at most this many zeros to the
 * factor, or this share of it. A front costs about as much as a hundred entries or two, whatever
 * its size. */
#define FREE_ZEROS 150
#define ZERO_SHARE 0.01
/* A whole subtree of this many unknowns becomes one front: a vector holds that many anyway. */
#define SMALL_SUBTREE 16

/* All by position in the given order. `below` is the weight of a column under its diagonal. */
typedef struct {
    int32_t *position, *parent, *mark;
    int64_t *below;
} columns;

/* The elimination tree by Liu's algorithm, with `mark` as the compressed paths. */
static void find_parents(const spi_graph *g, const int32_t *order, const columns *c)
{
    for (int32_t k = 0; k < g->size; k++) {
        const int32_t *neighbour = spi_neighbours(g, order[k]), degree = g->degree[order[k]];
        c->parent[k] = c->mark[k] = -1;
        for (int32_t e = 0; e < degree; e++)
            for (int32_t j = c->position[neighbour[e]], next; j >= 0 && j < k; j = next) {
                next = c->mark[j];
                c->mark[j] = k;
                if (next < 0)
                    c->parent[j] = k;
            }
    }
}

/* The column counts. Row k of the factor is the union of the paths from its neighbours up to k.
 * Along a chain in which each column is the parent of the one before, a path is added as a
 * difference at its two ends, so that the long chains of separators cost one step. */
static sp_status weigh_columns(const spi_graph *g, const int32_t *order, const columns *c)
{
    SPI_SCRATCH(scratch);
    int32_t *chain_end = SPI_NEW(&scratch, int32_t, g->size),
            *entered = SPI_NEW(&scratch, int32_t, g->size);
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t k = g->size - 1; k >= 0; k--) {
        chain_end[k] = c->parent[k] == k + 1 ? chain_end[k + 1] : k;
        c->mark[k] = -1;
    }
    for (int32_t k = 0; k < g->size; k++) {
        const int32_t *neighbour = spi_neighbours(g, order[k]), degree = g->degree[order[k]];
        const int32_t weight = g->weight[order[k]];
        for (int32_t e = 0; e < degree; e++)
            for (int32_t j = c->position[neighbour[e]]; j < k; j = c->parent[chain_end[j]]) {
                const int32_t chain = chain_end[j];
                const bool seen = c->mark[chain] == k;
                const int32_t stop = seen ? entered[chain] : SPI_MIN(chain + 1, k);
                if (j < stop) {
                    c->below[j] += weight;
                    c->below[stop] -= weight;
                    entered[chain] = j;
                    c->mark[chain] = k;
                }
                if (seen || chain >= k)
                    break;
            }
    }
    for (int32_t k = 1; k < g->size; k++)
        c->below[k] += c->below[k - 1];
    return SP_STATUS_OK;
}

/* rank[k] becomes the place of column k in a postorder that keeps siblings in their order. */
static void postorder(int32_t size, const int32_t *parent, int32_t *room, int32_t *rank)
{
    for (int32_t k = 0; k < size; k++)
        room[k] = 1;
    for (int32_t k = 0; k < size; k++)
        if (parent[k] >= 0)
            room[parent[k]] += room[k];
    for (int32_t k = size - 1, end = size; k >= 0; k--) {
        int32_t *free_end = parent[k] >= 0 ? &room[parent[k]] : &end;
        rank[k] = *free_end - 1;
        *free_end -= room[k];
        room[k] = rank[k];
    }
}

sp_status spi_tree_build(spi_pool *pool, const spi_graph *g, const int32_t *order, double unit,
                         spi_tree *tree)
{
    SPI_SCRATCH(scratch);
    const int32_t n = g->size;
    const columns c = {.below = SPI_ZEROS(&scratch, int64_t, n),
                       .position = SPI_NEW(&scratch, int32_t, n),
                       .parent = SPI_NEW(&scratch, int32_t, n),
                       .mark = SPI_NEW(&scratch, int32_t, n)};
    int32_t *rank = SPI_NEW(&scratch, int32_t, n), *column = SPI_NEW(&scratch, int32_t, n);
    *tree = (spi_tree){.order = SPI_NEW(pool, int32_t, n),
                       .first = SPI_NEW(pool, int32_t, (int64_t)n + 1),
                       .parent = SPI_NEW(pool, int32_t, n)};
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(spi_pool_status(pool));
    for (int32_t k = 0; k < n; k++)
        c.position[order[k]] = k;
    find_parents(g, order, &c);
    postorder(n, c.parent, c.mark, rank);

    /* In postorder the chains are as long as they can be. */
    for (int32_t k = 0; k < n; k++) {
        tree->order[rank[k]] = order[k];
        c.position[order[k]] = rank[k];
        column[rank[k]] = c.parent[k] < 0 ? -1 : rank[c.parent[k]];
    }
    const columns post = {c.position, column, c.mark, c.below};
    SPI_TRY(weigh_columns(g, tree->order, &post));

    int32_t *owner = rank, *subtree = c.mark;
    memset(subtree, 0, (size_t)n * sizeof *subtree);
    for (int32_t k = 0; k < n; k++)
        if (post.parent[k] >= 0)
            subtree[post.parent[k]] += subtree[k] + 1;

    /* small_root[k] is the root of the largest small subtree that holds k, or -1. */
    int32_t *small_root = c.parent, *mass = c.position;
    for (int32_t k = 0; k < n; k++)
        mass[k] = g->weight[tree->order[k]];
    for (int32_t k = 0; k < n; k++)
        if (post.parent[k] >= 0)
            mass[post.parent[k]] += mass[k];
    const double small = SMALL_SUBTREE * unit;
    for (int32_t k = n - 1; k >= 0; k--)
        small_root[k] = mass[k] > small ? -1
                        : post.parent[k] >= 0 && small_root[post.parent[k]] >= 0
                            ? small_root[post.parent[k]]
                            : k;

    double pivots = 0, zeros = 0;
    for (int32_t k = 0; k < n; k++) {
        const double weight = g->weight[tree->order[k]] / unit, below = (double)c.below[k] / unit;
        /* Where the tree forks into two large parts, each keeps a root of its own for a thread. */
        const bool chained =
            k > 0 && post.parent[k - 1] == k && subtree[k] - subtree[k - 1] <= 1 + n / 3;
        const double added =
            chained ? pivots * (weight + below - (double)c.below[k - 1] / unit) : 0;
        if (k > 0 && small_root[k] >= 0 && small_root[k] == small_root[k - 1]) {
            zeros = 0;
        } else if (!chained ||
                   zeros + added > FREE_ZEROS + ZERO_SHARE * (pivots + weight) * below) {
            tree->first[tree->count++] = k;
            pivots = zeros = 0;
        } else {
            zeros += added;
        }
        pivots += weight;
        owner[k] = tree->count - 1;
        tree->flops += 2 * weight * below * below;
    }
    tree->first[tree->count] = n;
    for (int32_t s = 0; s < tree->count; s++) {
        const int32_t parent = post.parent[tree->first[s + 1] - 1];
        tree->parent[s] = parent < 0 ? -1 : owner[parent];
    }
    return SP_STATUS_OK;
}
