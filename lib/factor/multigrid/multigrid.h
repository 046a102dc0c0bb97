/* Algebraic multigrid on node blocks, for a velocity block, a pressure block, or a whole shifted
 * saddle-point matrix. The parts:
 *
 *   layout.c     which unknowns share a node
 *   vertices.c   the first coarsening of mixed elements, to their vertices
 *   cells.c      what that needs of a pattern whose zeros were dropped
 *   stabilise.c  what makes the equal orders on those vertices stable
 *   aggregate.c  every other coarsening
 *   phases.c     an order of the nodes in which threads can share the smoother
 *   hierarchy.c  all that depends on the pattern, kept from one matrix to the next
 *   galerkin.c   the values on each level
 *   smoother.c   ILU(0) of the blocks
 *   cycle.c      one application, or its transpose
 *   multigrid.c  the back end, and the static solver on the coarsest level
 *   share.c      one rank's share of a level of a distributed matrix */
#ifndef SPI_MULTIGRID_H
#define SPI_MULTIGRID_H

#include "factor/inner.h"
#include "factor/multigrid/blocks.h"

#define SPI_MOST_LEVELS 16
/* The coarsest level of a saddle stage is shifted as `auto` shifts K itself. */
#define SPI_COARSEST_SHIFT 1e-5

typedef struct {
    int width;
    int8_t is_pressure[SPI_WIDEST_BLOCK]; /* by slot */
    spi_csr graph; /* of the nodes: symmetric, with its diagonal, and unsorted */
    int32_t *node; /* by unknown */
    int8_t *slot;  /* by unknown */
    int16_t *kind; /* by node: nodes of different kinds never share an aggregate */
    /* For mixed elements: the pressures' nodes, by pressure, and the pressures between which each
     * node lies. No rows otherwise. */
    int32_t *vertex;
    spi_csr owners;
} spi_layout;

/* Fails as SP_STATUS_UNSUITABLE for a saddle stage whose pressures lie at no velocity nodes. */
sp_status spi_layout_find(spi_pool *pool, const spi_stage *stage, int threads, spi_layout *layout);

/* The rows of phase k are cut into `parts` runs, with no entry between two of them: run t is
 * start[k * parts + t] up to the next. */
typedef struct {
    int phases, parts;
    int32_t *start;
} spi_phases;

/* order[] lists the nodes of the graph, and place[] is its inverse. A `late` node comes after its
 * other neighbours, as a pressure without a diagonal has to. `late` may be NULL. */
sp_status spi_order_nodes(spi_pool *pool, const spi_csr *graph, const int8_t *late, int threads,
                          int32_t *order, int32_t *place, spi_phases *phases);

/* One level's structure. `constant` is the vector that stands for 1 in the host's units, and is 0
 * in slots that are Dirichlet's or empty. */
typedef struct {
    spi_csr pattern;
    int64_t *diagonal;
    spi_phases phases;
    double *constant;
    int16_t *kind;
    /* From the next level, and to it. */
    spi_transfer interpolation, restriction;
    spi_csr product; /* the pattern of the matrix times the interpolation */
    bool to_vertices;
} spi_grid;

typedef struct {
    spi_cached base;
    int width, levels;
    int8_t is_pressure[SPI_WIDEST_BLOCK];
    bool saddle;
    bool smooths_last; /* the last level needs only its smoother, and is not factored */
    int32_t *unknown;  /* by slot of the finest level, or -1 */
    int32_t *place;    /* its inverse */
    /* The scales of the matrix that the hierarchy was built on, to which its weights belong. */
    double *row_scale, *col_scale;
    /* By slot of the finest level: its equation is another rank's to restrict. Or NULL. */
    const int8_t *foreign;
    spi_grid grid[SPI_MOST_LEVELS];
} spi_hierarchy;

/* One level's values and vectors. */
typedef struct {
    spi_blocks matrix, product;
    spi_blocks lu; /* takes the place of `matrix` where the cycle does not need that */
    double *b, *x, *r;
} spi_level;

typedef struct {
    spi_inner base;
    spi_hierarchy *hierarchy;
    const spi_block_kernels *kernels;
    spi_level level[SPI_MOST_LEVELS];
    bool has_values;
    spi_pool coarse_pool;
    spi_csr coarse_matrix;
    spi_inner *coarse;
} spi_multigrid;

/* A saddle stage is smoothed only after its coarse correction on the finest level. That halves the
 * work for a quarter more steps, and an overshooting pressure cannot be squared. Anything else is
 * smoothed on both sides, so that a symmetric matrix has a symmetric cycle. */
static inline bool spi_smooths_first(const spi_hierarchy *hierarchy, int level)
{
    return (!hierarchy->saddle || level > 0) && level + 1 < hierarchy->levels;
}

typedef struct {
    const spi_grid *grid;
    const spi_blocks *a;
    float *root; /* by slot: 1 / sqrt |diagonal|, or 0 where there is nothing to coarsen */
    int8_t *strong;
    int32_t count, *of_node; /* negative for a node that is in none */
} spi_aggregates;

/* A node whose first slot is `foreign` joins no aggregate. `foreign` may be NULL. */
sp_status spi_aggregates_form(spi_pool *pool, const spi_grid *grid, const spi_blocks *a,
                              const int8_t *foreign, int threads, spi_aggregates *aggregates);
/* Both give the interpolation of a level its pattern and the weights that it has in the host's
 * units. *kind is that of each coarse node. */
sp_status spi_interpolate_vertices(spi_pool *pool, const spi_layout *layout, const int32_t *order,
                                   const int32_t *place, const spi_hierarchy *hierarchy,
                                   const spi_blocks *a, spi_transfer *p);
sp_status spi_interpolate_aggregates(spi_pool *pool, const spi_aggregates *aggregates, int threads,
                                     spi_transfer *p, int16_t **kind);
/* Finds layout->vertex and ->owners, in a graph whose last `pressures` nodes are the pressures.
 * False in *found if the pattern is not that of mixed elements. */
sp_status spi_find_vertices(spi_pool *pool, const spi_csr *graph, int32_t pressures, int threads,
                            spi_layout *layout, bool *found);
/* The same graph, in which each pressure reaches all nodes of the cells whose inner nodes it
 * touches. degree[] counts the neighbours among the first `velocities` nodes. */
sp_status spi_complete_cells(spi_pool *pool, const spi_csr *graph, int32_t velocities,
                             const int32_t *degree, int threads, spi_csr *complete);
/* Adds to the first coarse matrix of mixed elements what makes its equal orders stable. */
sp_status spi_stabilise_vertices(const spi_multigrid *self);

/* Builds self->hierarchy, and the values with it. */
sp_status spi_hierarchy_build(spi_multigrid *self);
/* Its first step: the finest level, and for mixed elements the interpolation from their vertices,
 * which are numbered as the pressures are. */
sp_status spi_hierarchy_begin(spi_multigrid *self);
/* Adds the level that the last one's interpolation comes from. *order, from `order_pool`, lists the
 * interpolation's columns as the new level has them. */
sp_status spi_hierarchy_descend(spi_pool *order_pool, spi_multigrid *self, const int16_t *kind,
                                int32_t **order);
/* The number of unknowns from which on a stage of so many entries is factored. */
double spi_coarsest_size(const spi_inner_settings *settings, double entries);
/* For a level that is smoothed on `both` sides of its coarse correction, or on one. */
void spi_level_add_cost(const spi_hierarchy *hierarchy, int level, bool both, spi_cost *cost);
/* The values of one level: from the stage on level 0, and from the level before otherwise. */
sp_status spi_level_compute(spi_multigrid *self, int level);

/* |diag(B inverse(diag A) Bt)| for the pressure in `slot` of node i, taking Bt for B's transpose.
 */
double spi_pressure_weight(const spi_multigrid *self, int level, int32_t i, int slot);
sp_status spi_smoother_factor(spi_multigrid *self, int level);
/* x = inverse(L U) b, or with the transpose. x may be b. */
void spi_smooth(const spi_multigrid *self, int level, const double *b, double *x, bool transpose);

/* From level->b to level->x. */
sp_status spi_cycle_apply(spi_multigrid *self, int level, bool transpose);

#endif
