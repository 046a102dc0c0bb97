/* Algebraic multigrid on node blocks, for a velocity block, a pressure block, or a whole shifted
 * saddle-point matrix. The parts:
 *
 *   layout.c     which unknowns share a node
 *   settle.c     nodes for the pressures of cells, and for the faces of staggered grids
 *   vertices.c   the vertices of mixed elements, from their continuous pressures
 *   cells.c      what that needs of a pattern whose zeros were dropped
 *   corners.c    the vertices from the velocities alone
 *   linear.c     the first coarsening of such elements, to their vertices
 *   loose.c      what stretched cells need beside the vertices
 *   penalties.c  the nodes that are never coarsened
 *   aggregate.c  every other coarsening
 *   stabilise.c  what makes the equal orders of the first coarse level stable
 *   phases.c     an order of the nodes in which threads can share the smoother
 *   hierarchy.c  all that depends on the pattern, kept from one matrix to the next
 *   galerkin.c   the values on each level
 *   smoother.c   the incomplete factors of each level, which triangles.c computes
 *   coarsest.c   the last level, for the static solver
 *   cycle.c      one application, or its transpose
 *   multigrid.c  the back end
 *   share.h      one rank's share of a level of a distributed matrix */
#ifndef SPI_MULTIGRID_H
#define SPI_MULTIGRID_H

#include "factor/inner.h"
#include "factor/multigrid/triangles.h"

/* An equilibrated entry below this is an integral that vanishes. */
#define SPI_ONLY_ROUND_OFF 1e-9

/* Nodes of different kinds never share an aggregate. Those from 0 on are the layout's fields. */
enum {
    SPI_STRAND = -1, /* an aggregate of loose nodes, which has no pressure */
    SPI_LOOSE = -2,  /* between vertices, and aggregated as well */
    /* These have no neighbours to join. */
    SPI_TIGHT = -3, /* between vertices, which are enough for it */
    SPI_VERTEX = -4,
    SPI_KEPT = -5, /* under a penalty, and an aggregate by itself */
    SPI_KEPT_VERTEX = -6
};

static inline bool spi_is_vertex(int16_t kind)
{
    return kind == SPI_VERTEX || kind == SPI_KEPT_VERTEX;
}

/* That of the coarse node that such a node is, or belongs to. */
static inline int16_t spi_coarse_kind(int16_t kind)
{
    return (int16_t)(kind == SPI_LOOSE         ? SPI_STRAND
                     : kind == SPI_VERTEX      ? 0
                     : kind == SPI_KEPT_VERTEX ? SPI_KEPT
                                               : kind);
}

typedef struct {
    int width;
    int components; /* the first slots; 0 if the slots mean nothing, and cannot be coarsened */
    int8_t is_pressure[SPI_WIDEST_BLOCK]; /* by slot */
    spi_csr graph; /* of the nodes: symmetric, with its diagonal, and unsorted */
    int32_t *node; /* by unknown */
    int8_t *slot;  /* by unknown */
    int16_t *kind; /* by node */
    /* For elements of higher order: the node of each vertex, and the vertices between which each
     * node lies. No rows otherwise. */
    int32_t *vertex;
    spi_csr owners;
    /* If the pressures lie at no nodes of their own accord, by node: it has one that is a part of
     * the constant pressure. Otherwise NULL. */
    int8_t *has_mean;
} spi_layout;

/* Fails as SP_STATUS_UNSUITABLE for a saddle stage whose velocities have no components. */
sp_status spi_layout_find(spi_pool *pool, const spi_stage *stage, int threads, spi_layout *layout);
/* For any stage, but only for a smoother: unknowns with one pattern share a node. */
sp_status spi_layout_plain(spi_pool *pool, const spi_stage *stage, int threads, spi_layout *layout);

/* order[] lists the nodes of the graph, and place[] is its inverse; serial[] lists their new
 * numbers in the order of one thread. A `late` node comes after its other neighbours, as a pressure
 * without a diagonal has to. `late` may be NULL. The `reversed` order halves the arithmetic of
 * factors with fill. */
sp_status spi_order_nodes(spi_pool *pool, const spi_csr *graph, const int8_t *late, bool reversed,
                          int threads, int32_t *order, int32_t *place, int32_t *serial,
                          spi_phases *phases);

/* One level's structure. `constant` is the vector that stands for 1 in the host's units, and is 0
 * in slots that are Dirichlet's or empty. */
typedef struct {
    spi_csr pattern;
    int64_t *diagonal;
    spi_phases phases;
    int32_t *serial; /* while the hierarchy is built */
    double *constant;
    int16_t *kind;
    /* From the next level, and to it. */
    spi_transfer interpolation, restriction;
    spi_csr product; /* the pattern of the matrix times the interpolation */
    bool to_vertices;
} spi_grid;

typedef struct {
    spi_cached base;
    int width, components, levels;
    int depth; /* of its finest level, among those of a distributed matrix; else 0 */
    int8_t is_pressure[SPI_WIDEST_BLOCK];
    bool saddle;
    /* By node of the finest level, or NULL: as in the layout; and how much of its velocities the
     * next level lacks, for stabilise.c. */
    int8_t *has_mean;
    float *lost;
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
    spi_factors smoother; /* takes the memory of `matrix` where the cycle does not need that */
    double *b, *x, *r;
} spi_level;

/* How the cycle of a share reaches the other ranks. */
typedef struct spi_peers {
    /* On the slots of its level: each ghost gets its owner's value, or is added to that. */
    void (*fetch)(const struct spi_peers *self, double *x);
    void (*collect)(const struct spi_peers *self, double *x);
    /* The next level's cycle: from the rank's term of its b to what the rank sees of its x. */
    sp_status (*descend)(struct spi_peers *self, bool transpose);
} spi_peers;

typedef struct {
    spi_inner base;
    spi_hierarchy *hierarchy;
    const spi_block_kernels *kernels;
    spi_level level[SPI_MOST_LEVELS];
    bool has_values;
    spi_peers *peers; /* of a share; else NULL */
    spi_pool scratch; /* while the hierarchy is built */
    spi_csr coarse_matrix;
    spi_inner *coarse;
} spi_multigrid;

/* The first levels of a saddle stage are smoothed only after their coarse correction. That halves
 * their work and memory for a quarter more steps, and an overshooting pressure cannot be squared.
 * Anything else is smoothed on both sides, so that a symmetric matrix has a symmetric cycle. */
#define SPI_ONE_SIDED_LEVELS 2

static inline bool spi_smooths_first(const spi_hierarchy *hierarchy, int level)
{
    return (!hierarchy->saddle || hierarchy->depth + level >= SPI_ONE_SIDED_LEVELS) &&
           level + 1 < hierarchy->levels;
}

/* The fill that a smoother may have if memory allows. */
#define SPI_MOST_FILL 5

static inline bool spi_smoother_fills(const spi_multigrid *self)
{
    return self->hierarchy->saddle || self->base.settings.drop_tolerance > 0;
}

typedef struct {
    const spi_grid *grid;
    const spi_blocks *a;
    float *root; /* by slot: 1 / sqrt |diagonal| with its sign, or 0 where there is nothing to
                    coarsen */
    int8_t *strong;
    int32_t count, *of_node; /* negative for a node that is in none */
} spi_aggregates;

/* A node whose slots are all `foreign` joins no aggregate. `foreign` may be NULL. */
sp_status spi_aggregates_form(spi_pool *pool, const spi_grid *grid, const spi_blocks *a,
                              const int8_t *foreign, int threads, spi_aggregates *aggregates);
/* Both give the interpolation of a level its pattern and the weights that it has in the host's
 * units. */
sp_status spi_interpolate_vertices(spi_pool *pool, const spi_layout *layout, const int32_t *order,
                                   const int32_t *place, const spi_hierarchy *hierarchy,
                                   const spi_blocks *a, spi_transfer *p);
sp_status spi_interpolate_aggregates(spi_pool *pool, const spi_aggregates *aggregates, int threads,
                                     spi_transfer *p);
/* Adds the velocities of the `strands`, as columns that follow p's. */
sp_status spi_interpolate_strands(spi_pool *pool, const spi_hierarchy *hierarchy,
                                  const spi_transfer *strands, spi_transfer *p);
/* Gives the pressures of cells the weights of the velocities at their nodes. */
void spi_interpolate_settled(const spi_hierarchy *hierarchy, const spi_transfer *p);

/* Both change the kinds of nodes of the finest level. */
void spi_find_penalised_nodes(const spi_multigrid *self);
sp_status spi_find_tight_nodes(const spi_multigrid *self);

/* Whether no velocity touches more than two pressures, as none on a face between cells does. */
sp_status spi_lie_on_faces(const spi_stage *stage, bool *on_faces);
/* Both add to the layout's *nodes. The first makes one of each cell of a staggered grid. The second
 * puts each pressure at a node of the `graph` that it touches, or with NULL leaves it at its own.
 */
void spi_settle_faces(const spi_stage *stage, spi_layout *layout, int32_t *nodes);
sp_status spi_settle_pressures(spi_pool *pool, const spi_stage *stage, const spi_csr *graph,
                               spi_layout *layout, int32_t *nodes);

/* Both find layout->vertex and ->owners. The first takes a graph whose last `pressures` nodes are
 * the pressures, and says whether its pattern is that of mixed elements. The second takes
 * layout->graph, and finds none if its elements are of first order. */
sp_status spi_find_vertices(spi_pool *pool, const spi_stage *stage, const spi_csr *graph,
                            int32_t pressures, int threads, spi_layout *layout, bool *found);
sp_status spi_find_corners(spi_pool *pool, spi_layout *layout);
/* The same graph, in which each pressure reaches all nodes of the cells whose inner nodes it
 * touches. degree[] counts the neighbours among the first `velocities` nodes. */
sp_status spi_complete_cells(spi_pool *pool, const spi_csr *graph, int32_t velocities,
                             const int32_t *degree, int threads, spi_csr *complete);
/* Sets hierarchy->lost, once the finest level has its interpolation. */
sp_status spi_weigh_lost_nodes(spi_hierarchy *hierarchy, const spi_aggregates *aggregates);
/* Adds to the first coarse matrix what makes its equal orders stable. */
sp_status spi_stabilise(const spi_multigrid *self);

/* A hierarchy serves a later stage that has its key, and fits it. */
uint64_t spi_hierarchy_key(const spi_stage *stage, const spi_inner_settings *settings);
bool spi_hierarchy_fits(const spi_hierarchy *hierarchy, const spi_stage *stage);
/* Builds self->hierarchy, and the values with it. */
sp_status spi_hierarchy_build(spi_multigrid *self);
/* Its steps. The first makes the finest level, and the interpolation from its vertices if it has
 * any, which are numbered as in the layout. */
sp_status spi_hierarchy_begin(spi_multigrid *self);
/* These two give the last level its interpolation, or complete that from the vertices. */
sp_status spi_hierarchy_aggregate(spi_pool *pool, const spi_multigrid *self,
                                  spi_aggregates *aggregates);
sp_status spi_hierarchy_interpolate(const spi_multigrid *self, const spi_aggregates *aggregates);
/* Adds the level that the last one's interpolation comes from, with the units that the rows of that
 * ask for. *order, from `order_pool`, lists its columns as the new level has them. */
sp_status spi_hierarchy_descend(spi_pool *order_pool, spi_multigrid *self, const int16_t *kind,
                                int32_t **order);
/* Brings the interpolation to those units, and computes the new level. */
sp_status spi_hierarchy_connect(spi_multigrid *self);
/* Orders the nodes of `graph` as those of a new level. `kind` and `late` may be NULL. */
sp_status spi_hierarchy_add_grid(spi_multigrid *self, const spi_csr *graph, const int16_t *kind,
                                 const int8_t *late, int32_t *order, int32_t *place);
/* The number of unknowns from which on a stage of so many entries is factored. */
double spi_coarsest_size(const spi_inner_settings *settings, double entries);
/* The last level as a stage of its own, equilibrated and shifted. */
sp_status spi_coarsest_stage(spi_multigrid *self, spi_stage *stage);
/* Analyses that as self->coarse. */
sp_status spi_coarsest_create(spi_multigrid *self);
sp_status spi_level_allocate_vectors(spi_multigrid *self, int level);
/* Until the level has its smoother, that is taken to have no fill. */
void spi_level_add_cost(const spi_multigrid *self, int level, spi_cost *cost);
spi_level_facts spi_level_describe(const spi_multigrid *self, int level);
/* The values of one level: from the stage on level 0, and from the level before otherwise. */
sp_status spi_level_compute(spi_multigrid *self, int level);

/* |diag(B inverse(diag A) Bt)| for the pressure in `slot` of node i, taking Bt for B's transpose.
 */
double spi_pressure_weight(const spi_multigrid *self, int level, int32_t i, int slot);
/* The factors may have `most_fill` times the blocks of the matrix; with 0 they have its pattern. */
sp_status spi_smoother_factor(spi_multigrid *self, int level, double most_fill);

/* From level->b to level->x. A share reads and writes its owned slots. */
sp_status spi_cycle_apply(spi_multigrid *self, int level, bool transpose);

#endif
