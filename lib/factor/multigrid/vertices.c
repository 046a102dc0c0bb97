/* Mixed elements coarsen to their vertices, with no geometry. A continuous pressure lives at a
 * vertex, and reaches the velocity nodes of all elements around it. It *owns* a node if it reaches
 * all of that node's neighbours, so the owners of a node are the ends of its edge, or the corners
 * of its face or cell, and a linear function there is the mean of their values.
 *
 * On regular meshes many of a pressure's integrals vanish, and some hosts drop them. Where cells.c
 * cannot restore them, it owns the nodes of whose neighbours it reaches nearly as many as any
 * pressure does. */
#include "factor/multigrid/multigrid.h"

#include "core/parallel.h"

#include <math.h>

/* The share of the connected nodes that has to have an owner. */
#define OWNED 0.98
/* A pressure reaches at most this share of the neighbours of a node that it does not own, on a
 * mesh of quadratic bricks. */
#define STRANGER 0.6F
/* An eighth of the nodes of quadratic bricks lie inside them, and none of a mesh of simplices has
 * as many owners. */
#define INSIDE_BRICKS 0.02
#define NEAR_OWNER 0.4F

/* The claims of each pressure, at the places of its row in the graph. */
typedef struct {
    const spi_csr *graph;
    int32_t velocities;
    int32_t *degree; /* by velocity node, counting those alone */
    int32_t *node;   /* or -1 */
    float *share;    /* of the node's neighbours that the pressure reaches */
} claims;

/* mark[] is the thread's own. */
static void claim_covered(const claims *c, int32_t pressure, int32_t *mark)
{
    const spi_csr *graph = c->graph;
    for (int64_t e = graph->start[pressure]; e < graph->start[pressure + 1]; e++)
        mark[graph->col[e]] = pressure;
    for (int64_t e = graph->start[pressure]; e < graph->start[pressure + 1]; e++) {
        const int32_t v = graph->col[e];
        int64_t f = graph->start[v];
        while (v < c->velocities && f < graph->start[v + 1] &&
               (graph->col[f] >= c->velocities || mark[graph->col[f]] == pressure))
            f++;
        c->node[e] = f == graph->start[v + 1] && v < c->velocities ? v : -1;
        c->share[e] = 1;
    }
}

/* count[] holds zeros on entry and on return, and is followed by room for a list of nodes. */
static void claim_nearly_covered(const claims *c, int32_t pressure, int32_t *count)
{
    const spi_csr *graph = c->graph;
    int32_t *met = count + graph->rows, length = 0;
    int64_t next = graph->start[pressure];
    const int64_t end = graph->start[pressure + 1];
    for (int64_t e = next; e < end; e++)
        for (int64_t f = graph->start[graph->col[e]];
             graph->col[e] < c->velocities && f < graph->start[graph->col[e] + 1]; f++) {
            met[length] = graph->col[f];
            length += count[graph->col[f]]++ == 0;
        }
    for (int32_t k = 0; k < length; k++) {
        const int32_t v = met[k];
        if (v < c->velocities && next < end && (float)count[v] > STRANGER * (float)c->degree[v]) {
            c->node[next] = v;
            c->share[next++] = (float)count[v] / (float)c->degree[v];
        }
        count[v] = 0;
    }
    while (next < end)
        c->node[next++] = -1;
}

/* Sets layout->owners, and *owned to its transpose. */
static sp_status find_owners(spi_pool *pool, const claims *c, bool exact, int threads,
                             spi_layout *layout, spi_csr *owned)
{
    SPI_SCRATCH(scratch);
    const int32_t pressures = c->graph->rows - c->velocities;
    const int64_t *start = c->graph->start + c->velocities, room = 2 * (int64_t)c->graph->rows + 1;
    const int parts = spi_threads_for(threads, spi_csr_count(c->graph));
    int32_t *work = SPI_ZEROS(&scratch, int32_t, parts * room);
    float *best = SPI_ZEROS(&scratch, float, c->velocities);
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(spi_csr_begin(pool, pressures, c->velocities, owned));
    owned->col = SPI_NEW(pool, int32_t, start[pressures] - start[0]);
    SPI_TRY(spi_pool_status(pool));
    SPI_PARALLEL_FOR(parts)
    for (int part = 0; part < parts; part++)
        for (int64_t q = spi_part(pressures, part, parts); q < spi_part(pressures, part + 1, parts);
             q++)
            (exact ? claim_covered : claim_nearly_covered)(c, c->velocities + (int32_t)q,
                                                           work + part * room);
    for (int64_t e = start[0]; e < start[pressures]; e++)
        if (c->node[e] >= 0)
            best[c->node[e]] = SPI_MAX(best[c->node[e]], c->share[e]);
    for (int64_t q = 0, next = 0; q < pressures; owned->start[++q] = next)
        for (int64_t e = start[q]; e < start[q + 1]; e++)
            if (c->node[e] >= 0 && 3 * c->share[e] > best[c->node[e]] + 2 * STRANGER)
                owned->col[next++] = c->node[e];
    spi_transfer owners;
    SPI_TRY(spi_transfer_transpose(pool, &(spi_transfer){*owned, 1, NULL}, &owners));
    layout->owners = owners.pattern;
    return SP_STATUS_OK;
}

static bool owns_enough(const claims *c, const spi_csr *owners)
{
    int32_t connected = 0, with_owner = 0;
    for (int32_t v = 0; v < c->velocities; v++) {
        connected += c->graph->start[v + 1] - c->graph->start[v] > 1;
        with_owner += owners->start[v + 1] > owners->start[v];
    }
    return with_owner >= OWNED * connected;
}

static sp_status prepare_claims(spi_pool *pool, const spi_csr *graph, int32_t pressures,
                                int threads, claims *c)
{
    *c = (claims){graph, graph->rows - pressures, SPI_ZEROS(pool, int32_t, graph->rows),
                  SPI_NEW(pool, int32_t, spi_csr_count(graph)),
                  SPI_NEW(pool, float, spi_csr_count(graph))};
    SPI_TRY(spi_pool_status(pool));
    SPI_PARALLEL_FOR(spi_threads_for(threads, spi_csr_count(graph)))
    for (int32_t v = 0; v < graph->rows; v++)
        for (int64_t e = graph->start[v]; e < graph->start[v + 1]; e++)
            c->degree[v] += graph->col[e] < c->velocities;
    return SP_STATUS_OK;
}

static bool are_bricks(const spi_layout *layout)
{
    const spi_csr *owners = &layout->owners;
    int32_t inside = 0;
    for (int32_t v = 0; v < owners->rows; v++)
        inside += owners->start[v + 1] - owners->start[v] == 1 << layout->components;
    return layout->components > 1 && inside > INSIDE_BRICKS * owners->rows;
}

/* The size of the gradient of each pressure at the nodes that it owns, in the host's units. */
static sp_status measure_claims(const spi_stage *stage, const spi_layout *layout,
                                const spi_csr *owned, float *size)
{
    SPI_SCRATCH(scratch);
    const spi_csr *a = stage->a;
    double *sum = SPI_ZEROS(&scratch, double, (int64_t)owned->cols + owned->rows);
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t i = 0; i < a->rows; i++) {
        const int32_t q = layout->node[i] - owned->cols;
        if (q < 0)
            continue;
        for (int64_t p = a->start[i]; p < a->start[i + 1]; p++)
            sum[layout->node[a->col[p]]] +=
                stage->fixed[a->col[p]]
                    ? 0
                    : fabs(a->val[p] * stage->row_scale[i]) * stage->col_scale[a->col[p]];
        for (int64_t e = owned->start[q]; e < owned->start[q + 1]; e++)
            size[e] = sum[owned->col[e]] > SPI_ONLY_ROUND_OFF
                          ? (float)(sum[owned->col[e]] / stage->col_scale[i])
                          : 0;
        for (int64_t p = a->start[i]; p < a->start[i + 1]; p++)
            sum[layout->node[a->col[p]]] = 0;
    }
    return SP_STATUS_OK;
}

/* On the boundary of a mesh of bricks, a node has the same neighbours as the next one inside, and
 * so the same owners. The gradients of its true owners are equal there, and the others have at most
 * a fifth of that. shared[] marks the nodes that lie between several, and so are no vertices. */
static sp_status drop_distant_owners(spi_pool *pool, const spi_stage *stage, spi_layout *layout,
                                     spi_csr *owned, int8_t *shared)
{
    SPI_SCRATCH(scratch);
    float *size = SPI_NEW(&scratch, float, spi_csr_count(owned)),
          *largest = SPI_ZEROS(&scratch, float, owned->cols);
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(measure_claims(stage, layout, owned, size));
    for (int64_t e = 0; e < spi_csr_count(owned); e++)
        largest[owned->col[e]] = SPI_MAX(largest[owned->col[e]], size[e]);
    for (int64_t q = 0, e = 0, next = 0; q < owned->rows; owned->start[++q] = next)
        for (; e < owned->start[q + 1]; e++)
            if (size[e] >= NEAR_OWNER * largest[owned->col[e]])
                owned->col[next++] = owned->col[e];
    spi_transfer owners;
    SPI_TRY(spi_transfer_transpose(pool, &(spi_transfer){*owned, 1, NULL}, &owners));
    layout->owners = owners.pattern;
    for (int32_t v = 0; v < owned->cols; v++)
        shared[v] =
            (int8_t)(largest[v] > 0 && owners.pattern.start[v + 1] - owners.pattern.start[v] > 1);
    return SP_STATUS_OK;
}

sp_status spi_find_vertices(spi_pool *pool, const spi_stage *stage, const spi_csr *graph,
                            int32_t pressures, int threads, spi_layout *layout, bool *found)
{
    SPI_SCRATCH(scratch);
    claims c;
    spi_csr owned, complete;
    int8_t *taken = SPI_ZEROS(&scratch, int8_t, graph->rows - pressures);
    layout->vertex = spi_pool_filled(pool, pressures, -1);
    SPI_TRY(prepare_claims(&scratch, graph, pressures, threads, &c));
    SPI_TRY(find_owners(pool, &c, true, threads, layout, &owned));
    if (!owns_enough(&c, &layout->owners)) {
        SPI_TRY(spi_complete_cells(&scratch, graph, c.velocities, c.degree, threads, &complete));
        SPI_TRY(prepare_claims(&scratch, &complete, pressures, threads, &c));
        SPI_TRY(find_owners(pool, &c, true, threads, layout, &owned));
    }
    if (!owns_enough(&c, &layout->owners))
        SPI_TRY(find_owners(pool, &c, false, threads, layout, &owned));
    *found = owns_enough(&c, &layout->owners);
    if (*found && are_bricks(layout))
        SPI_TRY(drop_distant_owners(pool, stage, layout, &owned, taken));

    /* A pressure's vertex is the node of its own that reaches at least as far as it does. */
    int32_t vertices = 0;
    for (int32_t q = 0; q < pressures; q++) {
        int32_t reach = c.degree[c.velocities + q] - 1;
        for (int64_t e = owned.start[q]; e < owned.start[q + 1]; e++)
            if (!taken[owned.col[e]] && c.degree[owned.col[e]] > reach)
                reach = c.degree[layout->vertex[q] = owned.col[e]];
        if (layout->vertex[q] >= 0) {
            taken[layout->vertex[q]] = 1;
            vertices++;
        }
    }
    *found &= vertices > 0;
    layout->vertex = *found ? layout->vertex : NULL;
    return SP_STATUS_OK;
}
