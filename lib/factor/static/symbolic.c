/* From the tree of the leaders to the fronts of the unknowns. */
#include "factor/static/symbolic.h"

#include "factor/static/graph.h"

#include <assert.h>

/* The nodes in the order of elimination, and where each front's begin. */
typedef struct {
    int32_t *node, *rank, *first;
} sequence;

static void keep_for_last(const spi_nodes *nodes, const int8_t *kept, int32_t last, int32_t *front)
{
    for (int32_t v = 0; kept && v < nodes->graph.size; v++)
        for (int32_t k = nodes->member_start[v]; k < nodes->member_start[v + 1]; k++)
            front[v] = kept[nodes->member[k]] ? last : front[v];
}

/* Takes the fronts that have lost all their nodes out of the tree, and out of front[]. */
static sp_status drop_empty_fronts(spi_tree *tree, int32_t nodes, int32_t *front)
{
    SPI_SCRATCH(scratch);
    int32_t *number = spi_pool_filled(&scratch, (int64_t)tree->count + 1, -1), count = 0;
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t v = 0; v < nodes; v++)
        number[front[v]] = 0;
    for (int32_t s = tree->count - 1; s >= 0; s--)
        if (tree->parent[s] >= 0 && number[tree->parent[s]] < 0)
            tree->parent[s] = tree->parent[tree->parent[s]];
    for (int32_t s = 0; s < tree->count; s++)
        number[s] = number[s] < 0 ? -1 : count++;
    number[tree->count] = count;
    for (int32_t s = 0; s < tree->count; s++)
        if (number[s] >= 0)
            tree->parent[number[s]] = tree->parent[s] < 0 ? -1 : number[tree->parent[s]];
    for (int32_t v = 0; v < nodes; v++)
        front[v] = number[front[v]];
    tree->count = count;
    return SP_STATUS_OK;
}

/* A node joins the first front that has a leader of it. Nodes without one, and those that are kept,
 * get a last front, which becomes the parent of every root. */
static sp_status assign_fronts(spi_symbolic *symbolic, const spi_leaders *leaders, spi_tree *tree,
                               const spi_nodes *all, const int8_t *kept, int32_t *front)
{
    const int32_t nodes = all->graph.size;
    for (int32_t v = 0; v < nodes; v++)
        front[v] = tree->count;
    for (int32_t s = 0; s < tree->count; s++)
        for (int32_t k = tree->first[s]; k < tree->first[s + 1]; k++)
            front[leaders->node[tree->order[k]]] = s;
    keep_for_last(all, kept, tree->count, front);
    for (int64_t k = 0; k < leaders->pairs; k++) {
        int32_t *own = &front[leaders->follower[k]];
        *own = SPI_MIN(*own, front[leaders->node[leaders->followed[k]]]);
    }
    keep_for_last(all, kept, tree->count, front);
    if (kept)
        SPI_TRY(drop_empty_fronts(tree, nodes, front));
    bool last_front = false;
    for (int32_t v = 0; v < nodes; v++)
        last_front |= front[v] == tree->count;

    symbolic->is_open = kept && last_front;
    spi_pool *pool = &symbolic->base.pool;
    symbolic->fronts = tree->count + last_front;
    symbolic->parent = spi_pool_filled(pool, symbolic->fronts, -1);
    symbolic->child = spi_pool_filled(pool, symbolic->fronts, -1);
    symbolic->sibling = spi_pool_filled(pool, symbolic->fronts, -1);
    SPI_TRY(spi_pool_status(pool));
    for (int32_t s = 0; s < tree->count; s++) {
        const int32_t parent = tree->parent[s] < 0 && last_front ? tree->count : tree->parent[s];
        symbolic->parent[s] = parent;
        if (parent >= 0) {
            symbolic->sibling[s] = symbolic->child[parent];
            symbolic->child[parent] = s;
        }
    }
    return SP_STATUS_OK;
}

/* Within a front the velocities go first: a pressure's pivot is then of the size of the Schur
 * complement, not of the small shift. */
static sp_status number(spi_pool *scratch, spi_symbolic *symbolic, const spi_nodes *nodes,
                        const int32_t *front, sequence *seq)
{
    spi_pool *pool = &symbolic->base.pool;
    const int32_t count = nodes->graph.size, fronts = symbolic->fronts;
    *seq = (sequence){SPI_NEW(scratch, int32_t, count), SPI_NEW(scratch, int32_t, count),
                      SPI_ZEROS(scratch, int32_t, (int64_t)fronts + 2)};
    symbolic->order = SPI_NEW(pool, int32_t, symbolic->size);
    symbolic->position = SPI_NEW(pool, int32_t, symbolic->size);
    symbolic->first = SPI_ZEROS(pool, int32_t, (int64_t)fronts + 1);
    SPI_TRY(spi_pool_status(scratch));
    SPI_TRY(spi_pool_status(pool));

    for (int32_t v = 0; v < count; v++)
        seq->first[front[v] + 2]++;
    for (int32_t s = 0; s < fronts; s++)
        seq->first[s + 2] += seq->first[s + 1];
    for (int pressure = 0; pressure < 2; pressure++)
        for (int32_t v = 0; v < count; v++)
            if (nodes->is_pressure[v] == pressure) {
                seq->rank[v] = seq->first[front[v] + 1]++;
                seq->node[seq->rank[v]] = v;
            }
    int32_t next = 0;
    for (int32_t q = 0; q < count; q++) {
        const int32_t v = seq->node[q];
        for (int32_t k = nodes->member_start[v]; k < nodes->member_start[v + 1]; k++) {
            symbolic->position[nodes->member[k]] = next;
            symbolic->order[next++] = nodes->member[k];
        }
        symbolic->first[front[v] + 1] = next;
    }
    return SP_STATUS_OK;
}

/* The border of each front as ranks of nodes, unsorted: what its own nodes touch and its children
 * pass on, beyond itself. The first touched[s] of them are of the former kind. */
static sp_status unite_borders(spi_pool *scratch, const spi_symbolic *symbolic, const spi_graph *g,
                               const sequence *seq, int64_t *start, int32_t *touched,
                               int32_t **ranks)
{
    int64_t capacity = 12 * (int64_t)g->size;
    int32_t *list = SPI_NEW(scratch, int32_t, capacity),
            *seen = spi_pool_filled(scratch, g->size, -1);
    SPI_TRY(spi_pool_status(scratch));
    start[0] = 0;
    for (int32_t s = 0; s < symbolic->fronts; s++) {
        if (capacity - start[s] <= g->size) {
            capacity *= 2;
            list = SPI_GROW(scratch, int32_t, list, start[s], capacity);
            SPI_TRY(spi_pool_status(scratch));
        }
        const int32_t beyond = seq->first[s + 1];
        int64_t next = start[s];
        for (int32_t q = seq->first[s]; q < beyond; q++) {
            const int32_t *neighbour = spi_neighbours(g, seq->node[q]),
                          degree = g->degree[seq->node[q]];
            for (int32_t e = 0; e < degree; e++) {
                const int32_t rank = list[next] = seq->rank[neighbour[e]];
                next += (rank >= beyond) & (seen[rank] != s);
                seen[rank] = s;
            }
        }
        touched[s] = (int32_t)(next - start[s]);
        for (int32_t c = symbolic->child[s]; c >= 0; c = symbolic->sibling[c])
            for (int64_t p = start[c], end = start[c + 1]; p < end; p++) {
                const int32_t rank = list[next] = list[p];
                next += (rank >= beyond) & (seen[rank] != s);
                seen[rank] = s;
            }
        start[s + 1] = next;
    }
    *ranks = list;
    return SP_STATUS_OK;
}

/* Expands the borders to unknowns. Going through the lists node by node sorts them all at once. */
static sp_status list_borders(spi_symbolic *symbolic, const spi_nodes *nodes, const sequence *seq)
{
    SPI_SCRATCH(scratch);
    spi_pool *pool = &symbolic->base.pool;
    const spi_graph *g = &nodes->graph;
    const int32_t fronts = symbolic->fronts;
    int64_t *start = SPI_NEW(&scratch, int64_t, (int64_t)fronts + 1);
    int32_t *touched = SPI_NEW(&scratch, int32_t, fronts);
    int64_t *user_start = SPI_ZEROS(&scratch, int64_t, (int64_t)g->size + 2);
    int64_t *border_start = symbolic->border_start = SPI_ZEROS(pool, int64_t, (int64_t)fronts + 2);
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(spi_pool_status(pool));
    int32_t *ranks = NULL;
    SPI_TRY(unite_borders(&scratch, symbolic, g, seq, start, touched, &ranks));

    for (int32_t s = 0; s < fronts; s++) {
        int64_t unknowns = 0;
        for (int64_t p = start[s]; p < start[s + 1]; p++) {
            user_start[ranks[p] + 2]++;
            unknowns += g->weight[seq->node[ranks[p]]];
        }
        border_start[s + 2] = border_start[s + 1] + unknowns;
    }
    int32_t *user = SPI_NEW(&scratch, int32_t, start[fronts]); /* complemented if it touches */
    symbolic->touches = SPI_NEW(pool, int8_t, border_start[fronts + 1]);
    symbolic->border = SPI_NEW(pool, int32_t, border_start[fronts + 1]);
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(spi_pool_status(pool));
    for (int32_t q = 0; q < g->size; q++)
        user_start[q + 2] += user_start[q + 1];
    for (int32_t s = 0; s < fronts; s++)
        for (int64_t p = start[s]; p < start[s + 1]; p++)
            user[user_start[ranks[p] + 1]++] = p - start[s] < touched[s] ? ~s : s;
    for (int32_t q = 0, unknown = 0; q < g->size; q++) {
        const int32_t weight = g->weight[seq->node[q]];
        for (int64_t p = user_start[q]; p < user_start[q + 1]; p++) {
            const int32_t s = user[p] < 0 ? ~user[p] : user[p];
            int32_t *out = symbolic->border + border_start[s + 1];
            int8_t *touches = symbolic->touches + border_start[s + 1];
            const bool touching = user[p] < 0;
            border_start[s + 1] += weight;
            for (int32_t k = 0; k < weight; k++) {
                out[k] = unknown + k;
                touches[k] = (int8_t)touching;
            }
        }
        unknown += weight;
    }
    return SP_STATUS_OK;
}

#ifndef NDEBUG
/* What the kernels rely on: a front has pivots, comes before its parent, and has an ascending
 * border of later unknowns, all of which its parent has too. */
static bool fits_its_parent(const spi_symbolic *symbolic, int32_t s)
{
    const int32_t parent = symbolic->parent[s], *border = symbolic->border;
    if (parent <= s)
        return parent < 0 && spi_pivots(symbolic, s) > 0 && spi_borders(symbolic, s) == 0;
    int32_t least = symbolic->first[parent];
    for (int64_t p = symbolic->border_start[s], q = symbolic->border_start[parent];
         p < symbolic->border_start[s + 1]; least = border[p++] + 1) {
        while (q < symbolic->border_start[parent + 1] - 1 && border[q] < border[p])
            q++;
        if (border[p] < least || (border[p] >= symbolic->first[parent + 1] &&
                                  (spi_borders(symbolic, parent) == 0 || border[q] != border[p])))
            return false;
    }
    return spi_pivots(symbolic, s) > 0;
}
#endif

sp_status spi_symbolic_build(spi_symbolic *symbolic, const spi_stage *stage, spi_ordering ordering,
                             int threads)
{
    SPI_SCRATCH(scratch);
    spi_nodes nodes;
    spi_leaders leaders;
    spi_tree tree;
    sequence seq;
    symbolic->size = stage->a->rows;
    SPI_TRY(spi_nodes_build(&scratch, stage, threads, &nodes));
    SPI_TRY(spi_leaders_find(&scratch, &nodes, threads, &leaders));
    SPI_TRY(spi_graph_order(&scratch, &leaders.graph, symbolic->size, ordering, threads, &tree));
    symbolic->dissected = tree.dissected;
    int32_t *front = SPI_NEW(&scratch, int32_t, nodes.graph.size);
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(assign_fronts(symbolic, &leaders, &tree, &nodes, stage->kept, front));
    SPI_TRY(number(&scratch, symbolic, &nodes, front, &seq));
    SPI_TRY(list_borders(symbolic, &nodes, &seq));

    symbolic->factor_start =
        SPI_ZEROS(&symbolic->base.pool, int64_t, (int64_t)symbolic->fronts + 1);
    SPI_TRY(spi_pool_status(&symbolic->base.pool));
    for (int32_t s = 0; s < symbolic->fronts; s++) {
        assert(fits_its_parent(symbolic, s));
        const int64_t k = spi_pivots(symbolic, s), r = spi_borders(symbolic, s);
        symbolic->factor_start[s + 1] = symbolic->factor_start[s] + k * (k - 1) / 2 + k * r;
        symbolic->flops += spi_front_flops((double)k, (double)r);
    }
    return SP_STATUS_OK;
}
