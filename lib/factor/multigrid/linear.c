/* Interpolation from the vertices: a linear function at a node is the mean of its owners' values.
 */
#include "factor/multigrid/multigrid.h"

#include <math.h>

static double coupling(const spi_blocks *a, int32_t i, int32_t j)
{
    const int64_t p = spi_csr_find(&a->pattern, i, j);
    double sum = 0;
    for (int s = 0; p >= 0 && s < a->width; s++)
        sum -= spi_block(a, p)[s * a->width + s];
    return sum;
}

static int32_t common_neighbours(const spi_csr *pattern, int32_t i, int32_t j)
{
    int32_t count = 0;
    for (int64_t p = pattern->start[i], q = pattern->start[j];
         p < pattern->start[i + 1] && q < pattern->start[j + 1];) {
        const int32_t a = pattern->col[p], b = pattern->col[q];
        count += a == b;
        p += a <= b;
        q += b <= a;
    }
    return count;
}

/* An edge on the boundary has so few elements that their other corners own it too. Any two of its
 * owners share its neighbours, and its true ends share no others. Where the pattern cannot tell, as
 * in a corner, they are those that it is most strongly coupled to. */
static void find_ends(const spi_blocks *a, int32_t i, const int32_t *vertex, const int32_t *place,
                      int64_t count, const int32_t *owner, int32_t ends[2])
{
    int32_t fewest = INT32_MAX;
    double strongest = -INFINITY;
    for (int64_t e = 0; e < count; e++)
        for (int64_t f = 0; f < e; f++) {
            const int32_t v = place[vertex[owner[e]]], w = place[vertex[owner[f]]],
                          shared = common_neighbours(&a->pattern, v, w);
            const double strength = coupling(a, i, v) + coupling(a, i, w);
            if (shared > fewest || (shared == fewest && strength <= strongest))
                continue;
            fewest = shared;
            strongest = strength;
            ends[0] = owner[f];
            ends[1] = owner[e];
        }
}

/* What the nodes that are no vertices are like. Bubbles, as MINI's, touch none but vertices, and
 * add to a linear function where other nodes sample it. */
static void survey_nodes(const spi_layout *layout, const int32_t *pressure_at, bool *on_edges,
                         bool *bubbles)
{
    const spi_csr *owners = &layout->owners, *graph = &layout->graph;
    int32_t others = 0, pairs = 0, touching = 0;
    for (int32_t v = 0; v < owners->rows; v++) {
        const int64_t count = owners->start[v + 1] - owners->start[v];
        if (pressure_at[v] >= 0 || count == 0)
            continue;
        bool touches = false;
        for (int64_t e = graph->start[v]; e < graph->start[v + 1] && !touches; e++)
            touches = graph->col[e] != v && pressure_at[graph->col[e]] < 0;
        others++;
        pairs += count == 2;
        touching += touches;
    }
    *on_edges = pairs > 0.75 * others;
    *bubbles = touching == 0;
}

sp_status spi_interpolate_vertices(spi_pool *pool, const spi_layout *layout, const int32_t *order,
                                   const int32_t *place, const spi_hierarchy *hierarchy,
                                   const spi_blocks *a, spi_transfer *p)
{
    SPI_SCRATCH(scratch);
    const spi_csr *owners = &layout->owners;
    const int32_t nodes = layout->graph.rows, pressures = owners->cols;
    const int64_t width = layout->width, most = spi_csr_count(owners) + pressures;
    int32_t *pressure_at = spi_pool_filled(&scratch, nodes, -1);
    SPI_TRY(spi_pool_status(&scratch));
    *p = (spi_transfer){.width = layout->width,
                        .weight = SPI_ZEROS(pool, float, most *width + SPI_BLOCK_SLACK)};
    SPI_TRY(spi_csr_begin(pool, nodes, pressures, &p->pattern));
    p->pattern.col = SPI_NEW(pool, int32_t, most);
    SPI_TRY(spi_pool_status(pool));
    for (int32_t q = 0; q < pressures; q++)
        pressure_at[layout->vertex[q]] = q;
    bool on_edges, bubbles;
    survey_nodes(layout, pressure_at, &on_edges, &bubbles);

    for (int32_t i = 0; i < nodes; i++) {
        const int32_t v = order[i];
        const bool is_vertex = pressure_at[v] >= 0;
        const int32_t *owner = is_vertex ? &pressure_at[v] : owners->col + owners->start[v];
        int64_t count = is_vertex ? 1 : owners->start[v + 1] - owners->start[v];
        int32_t ends[2];
        if (on_edges && count > 2) {
            find_ends(a, i, layout->vertex, place, count, owner, ends);
            owner = ends;
            count = 2;
        }
        for (int64_t e = 0, at = p->pattern.start[i]; e < count; e++, at++) {
            const double *of_vertex =
                hierarchy->grid[0].constant + place[layout->vertex[owner[e]]] * width;
            p->pattern.col[at] = owner[e];
            for (int s = 0; s < width; s++)
                if ((of_vertex[s] != 0 || layout->has_mean) && (is_vertex || !bubbles))
                    p->weight[at * width + s] = 1 / (float)count;
        }
        p->pattern.start[i + 1] = p->pattern.start[i] + count;
    }
    return SP_STATUS_OK;
}
