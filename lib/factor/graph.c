#include "factor/graph.h"

#include "core/parallel.h"
#include "core/random.h"

sp_status spi_graph_allocate(spi_pool *pool, int32_t size, int64_t edges, spi_graph *g)
{
    g->size = size;
    g->adjacent =
        SPI_NEW(pool, int32_t, edges + 1); /* loops that append without a branch overrun */
    g->begin = SPI_NEW(pool, int64_t, size);
    g->degree = SPI_NEW(pool, int32_t, size);
    g->weight = SPI_NEW(pool, int32_t, size);
    return spi_pool_status(pool);
}

int64_t spi_graph_edges(const spi_graph *g)
{
    int64_t edges = 0;
    for (int32_t v = 0; v < g->size; v++)
        edges += g->degree[v];
    return edges;
}

sp_status spi_graph_induce(spi_pool *pool, const spi_graph *g, int32_t size, const int32_t *list,
                           const int32_t *place, spi_graph *sub)
{
    int64_t edges = 0;
    for (int32_t k = 0; k < size; k++)
        edges += g->degree[list[k]];
    SPI_TRY(spi_graph_allocate(pool, size, edges, sub));
    int32_t *out = sub->adjacent;
    for (int32_t k = 0; k < size; k++) {
        const int32_t v = list[k], *neighbour = spi_neighbours(g, v), degree = g->degree[v];
        int32_t kept = 0;
        for (int32_t e = 0; e < degree; e++) {
            out[kept] = place[neighbour[e]];
            kept += out[kept] >= 0;
        }
        sub->begin[k] = out - sub->adjacent;
        sub->degree[k] = kept;
        sub->weight[k] = g->weight[v];
        out += kept;
    }
    return SP_STATUS_OK;
}

typedef struct {
    int32_t *member_start, *member;
} membership;

static sp_status list_members(spi_pool *pool, int32_t n, const int32_t *node_of, int32_t count,
                              membership *nodes)
{
    int32_t *start = nodes->member_start = SPI_ZEROS(pool, int32_t, (int64_t)count + 2);
    nodes->member = SPI_NEW(pool, int32_t, n);
    SPI_TRY(spi_pool_status(pool));
    for (int32_t i = 0; i < n; i++)
        start[node_of[i] + 2]++;
    for (int32_t v = 0; v < count; v++)
        start[v + 2] += start[v + 1];
    for (int32_t i = 0; i < n; i++)
        nodes->member[start[node_of[i] + 1]++] = i;
    return SP_STATUS_OK;
}

/* Lists the neighbours of the nodes first..end from `next` on. Returns a sum over the edges that
 * changes sign with their direction, so that the sums of a symmetric pattern cancel. */
static uint64_t list_edges(const spi_csr *a, const int32_t *node_of, const uint64_t *hash,
                           int32_t first, int32_t end, int64_t next, int32_t *seen,
                           const membership *nodes, spi_graph *g)
{
    uint64_t asymmetry = 0;
    for (int32_t v = first; v < end; v++) {
        int32_t *out = g->adjacent + next, degree = 0;
        seen[v] = v;
        for (int32_t k = nodes->member_start[v]; k < nodes->member_start[v + 1]; k++) {
            const int32_t i = nodes->member[k];
            const int64_t row_end = a->start[i + 1];
            if (k > nodes->member_start[v] && spi_csr_same_row(a, i, nodes->member[k - 1]))
                continue;
            for (int64_t p = a->start[i]; p < row_end; p++) {
                const int32_t w = node_of[a->col[p]];
                out[degree] = w;
                degree += seen[w] != v;
                seen[w] = v;
            }
        }
        uint64_t sum = 0, square_sum = 0;
        for (int32_t e = 0; e < degree; e++) {
            const uint64_t h = hash[out[e]];
            sum += h;
            square_sum += h * (h >> 32);
        }
        asymmetry += hash[v] * square_sum - hash[v] * (hash[v] >> 32) * sum;
        g->begin[v] = next;
        g->degree[v] = degree;
        g->weight[v] = nodes->member_start[v + 1] - nodes->member_start[v];
        next += degree;
    }
    return asymmetry;
}

/* Adds the reverse of each edge. seen[] holds no vertex on entry. */
static sp_status symmetrise(spi_pool *pool, int32_t *seen, spi_graph *g)
{
    const spi_graph out = *g;
    SPI_TRY(spi_graph_allocate(pool, out.size, 2 * spi_graph_edges(&out), g));
    g->weight = out.weight;
    for (int32_t v = 0; v < g->size; v++)
        g->degree[v] = 0;
    for (int32_t v = 0; v < g->size; v++)
        for (int32_t e = 0; e < out.degree[v]; e++)
            g->degree[spi_neighbours(&out, v)[e]]++;
    int64_t next = 0;
    for (int32_t v = 0; v < g->size; v++) {
        g->begin[v] = next;
        next += (int64_t)g->degree[v] + out.degree[v];
        g->degree[v] = 0;
    }
    for (int32_t v = 0; v < g->size; v++)
        for (int32_t e = 0; e < out.degree[v]; e++) {
            const int32_t w = spi_neighbours(&out, v)[e];
            g->adjacent[g->begin[w] + g->degree[w]++] = v;
        }
    for (int32_t v = 0; v < g->size; v++) {
        int32_t *list = g->adjacent + g->begin[v];
        for (int32_t e = 0; e < g->degree[v]; e++)
            seen[list[e]] = v;
        for (int32_t e = 0; e < out.degree[v]; e++)
            if (seen[spi_neighbours(&out, v)[e]] != v)
                list[g->degree[v]++] = spi_neighbours(&out, v)[e];
    }
    return SP_STATUS_OK;
}

sp_status spi_graph_of_nodes(spi_pool *pool, const spi_csr *a, const int32_t *node_of,
                             int32_t count, int threads, spi_graph *g)
{
    SPI_SCRATCH(scratch);
    const int parts = spi_threads_for(threads, spi_csr_count(a));
    membership members;
    SPI_TRY(list_members(&scratch, a->rows, node_of, count, &members));
    const membership *nodes = &members;
    int32_t *seen = spi_pool_filled(&scratch, ((int64_t)parts + 1) * count, -1);
    uint64_t *hash = SPI_NEW(&scratch, uint64_t, count);
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(spi_graph_allocate(pool, count, spi_csr_count(a) + parts, g));

    /* Each part gets equally many entries, and room for an edge from each. */
    int32_t first[SPI_MAX_THREADS + 1] = {0};
    int64_t room[SPI_MAX_THREADS + 1] = {0}, entries = 0;
    int cut = 1;
    for (int32_t v = 0; v < count; v++) {
        hash[v] = spi_mix((uint64_t)v);
        for (int32_t k = nodes->member_start[v]; k < nodes->member_start[v + 1]; k++)
            entries += a->start[nodes->member[k] + 1] - a->start[nodes->member[k]];
        for (; cut < parts && entries >= spi_csr_count(a) / parts * cut; cut++) {
            first[cut] = v + 1;
            room[cut] = entries + cut;
        }
    }
    first[parts] = count;

    uint64_t asymmetry[SPI_MAX_THREADS], total = 0;
    SPI_PARALLEL_FOR(parts)
    for (int part = 0; part < parts; part++)
        asymmetry[part] = list_edges(a, node_of, hash, first[part], first[part + 1], room[part],
                                     seen + ((int64_t)part + 1) * count, nodes, g);
    for (int part = 0; part < parts; part++)
        total += asymmetry[part];
    return total == 0 ? SP_STATUS_OK : symmetrise(pool, seen, g);
}
