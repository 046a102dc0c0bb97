/* The graphs that the static solver orders, each smaller than the one before.
 *
 * Unknowns merge into nodes, or supervariables: the velocities of one mesh node count once, and
 * so do any unknowns with equal rows. Then node u *follows*
 * node v if each neighbour of u is also a neighbour of v, as an edge node of a quadratic element
 * follows the two ends of its edge. Eliminating u just before the first node that it follows adds
 * no fill, so only the *leaders*, which follow nobody, need ordering. For Taylor-Hood elements they
 * are the vertices of the mesh: one for each 9 unknowns in 2D, and each 25 in 3D. */
#ifndef SPI_GRAPH_H
#define SPI_GRAPH_H

#include "factor/graph.h"
#include "factor/inner.h"

typedef struct {
    spi_graph graph;       /* a node's weight is its number of unknowns */
    int32_t *member_start; /* graph.size + 1 */
    int32_t *member;
    int8_t *is_pressure;
} spi_nodes;

sp_status spi_nodes_build(spi_pool *pool, const spi_stage *stage, int threads, spi_nodes *nodes);

/* A node that is neither leader nor follower is eliminated last. */
typedef struct {
    spi_graph graph; /* weights include a share of the followers */
    int32_t *node;   /* of each leader */
    int64_t pairs;   /* follower[k] follows the leader followed[k] */
    int32_t *follower, *followed;
} spi_leaders;

sp_status spi_leaders_find(spi_pool *pool, const spi_nodes *nodes, int threads,
                           spi_leaders *leaders);

#define SPI_SEPARATOR 2
/* shore[v] becomes 0, 1 or SPI_SEPARATOR, with no edge from 0 to 1: the best of `attempts`. */
sp_status spi_graph_separate(const spi_graph *g, int attempts, int threads, int8_t *shore);

typedef struct {
    spi_graph graph;
    int32_t *strength; /* of each edge; NULL means 1 */
} spi_linked_graph;

/* image[v] becomes the coarse vertex that holds v. Each `attempt` pairs them differently. */
sp_status spi_graph_coarsen(spi_pool *pool, const spi_linked_graph *fine, int attempt, int threads,
                            int32_t *image, spi_linked_graph *coarse);

/* What refining a separator works with, sized for the finest graph. */
typedef struct {
    int32_t *heap, *slot, *gain, *moved;
} spi_refiner;

/* Improves a separator, and returns its cost, which grows with its weight and its imbalance. */
double spi_separator_refine(const spi_graph *g, int8_t *shore, const spi_refiner *work);

/* Nested dissection: block[] is the first position of each vertex's piece or separator. */
sp_status spi_graph_dissect(const spi_graph *g, int threads, int64_t *block);
/* The vertices whose later[] is 1 go last. `later` may be NULL. */
sp_status spi_minimum_degree(const spi_graph *g, const int64_t *later, int32_t *order);
/* Orders each block of a dissection by minimum degree. */
sp_status spi_order_blocks(const spi_graph *g, const int64_t *block, int threads, int32_t *order);

/* An elimination order of a graph's vertices, cut into supernodes that are in postorder. */
typedef struct {
    int32_t count;
    int32_t *order, *first, *parent;
    double flops; /* roughly */
    bool dissected;
} spi_tree;

/* `unit` is the weight of one unknown. */
sp_status spi_tree_build(spi_pool *pool, const spi_graph *g, const int32_t *order, double unit,
                         spi_tree *tree);
/* `unknowns` is how many the graph stands for. */
sp_status spi_graph_order(spi_pool *pool, const spi_graph *g, int32_t unknowns,
                          spi_ordering ordering, int threads, spi_tree *tree);

#endif
