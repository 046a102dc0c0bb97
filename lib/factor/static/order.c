/* Chooses between minimum degree and dissection for the leaders. */
#include "factor/static/graph.h"

#include <math.h>

/* Dissecting saves a third of the flops in 2D and two thirds in 3D. On the benchmark's systems that
 * repays its time once half the flops are this many for each edge. */
#define DISSECTION_FLOPS 1.2e5
/* Dissection is sure to win on a large mesh of higher-order elements, whose vertices each stand for
 * MESH_WIDTH unknowns; and on any but a small one in 3D, where they have SOLID_DEGREE neighbours.
 */
#define MESH_WIDTH 6
#define FLAT_VERTICES 15000
#define SOLID_DEGREE 10
#define SOLID_VERTICES 1000

sp_status spi_graph_order(spi_pool *pool, const spi_graph *g, int32_t unknowns,
                          spi_ordering ordering, int threads, spi_tree *tree)
{
    SPI_SCRATCH(scratch);
    *tree = (spi_tree){.first = SPI_ZEROS(pool, int32_t, 1), .flops = INFINITY};
    int64_t *block = SPI_NEW(&scratch, int64_t, g->size);
    int32_t *order = SPI_NEW(&scratch, int32_t, g->size);
    SPI_TRY(spi_pool_status(&scratch));
    if (g->size == 0)
        return spi_pool_status(pool);
    double weight = 0, connected = 0;
    for (int32_t v = 0; v < g->size; v++) {
        weight += g->weight[v];
        connected += g->degree[v] > 0;
    }
    const double unit = weight / unknowns, edges = (double)spi_graph_edges(g);
    const bool mesh =
        connected >= (edges > SOLID_DEGREE * connected ? SOLID_VERTICES : FLAT_VERTICES) &&
        unknowns > MESH_WIDTH * connected;

    /* Elsewhere minimum degree goes first: it is quick, and tells what there is to save. */
    if (ordering == SPI_ORDER_AMD || (ordering == SPI_ORDER_AUTO && !mesh)) {
        SPI_TRY(spi_minimum_degree(g, NULL, order));
        SPI_TRY(spi_tree_build(pool, g, order, unit, tree));
        if (ordering == SPI_ORDER_AMD || tree->flops / 2 <= DISSECTION_FLOPS * edges)
            return SP_STATUS_OK;
    }

    SPI_TRY(spi_graph_dissect(g, threads, block));
    SPI_TRY(spi_order_blocks(g, block, threads, order));
    spi_tree dissected;
    SPI_TRY(spi_tree_build(pool, g, order, unit, &dissected));
    dissected.dissected = true;
    if (dissected.flops < tree->flops)
        *tree = dissected;
    return SP_STATUS_OK;
}
