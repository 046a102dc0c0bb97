/* Inner solvers: one interface to whatever solves with the matrix of a stage. */
#ifndef SPI_INNER_H
#define SPI_INNER_H

#include "core/simd.h"
#include "factor/abilities.h"
#include "factor/cache.h"
#include "sparse/csr.h"

/* The vectors that go through a program together, as the velocity components do; and the most that
 * one solve takes. */
#define SPI_BATCH 3
#define SPI_WIDE_BATCH 8

/* A matrix is like a mass matrix, and needs no coarse levels, if fewer than SPI_FEW_CANCEL of its
 * rows sum to less than SPI_CANCELS of their diagonals. */
#define SPI_CANCELS 0.05
#define SPI_FEW_CANCEL 0.1

/* The matrix a + diag(shift). The arrays outlive the solver. */
typedef struct {
    const spi_csr *a;
    const double *shift;
    /* Scale the matrix to entries near 1, and to symmetry if signs and a constant can. */
    const double *row_scale, *col_scale;
    const int8_t *is_pressure;
    const int32_t *node; /* equal for the velocities of one mesh node, and below a->rows; or NULL */
    bool singular_corner; /* the pressure block cannot be inverted on its own */
    /* For multigrid, as the system has them. */
    const int8_t *field, *fixed;
    const int16_t *group;
    bool has_null_space, has_null_velocities; /* that no shift of the stage removes */
    const int8_t *kept;   /* unknowns that the static solver does not eliminate; or NULL */
    bool is_like_a_mass;  /* in its velocities */
    bool is_subdomain;    /* of a saddle stage, even if it has none of the pressures */
    const int8_t *border; /* a few unknowns that belong to no mesh node; or NULL */
} spi_stage;

typedef enum { SPI_ORDER_AUTO, SPI_ORDER_AMD, SPI_ORDER_DISSECTION } spi_ordering;

typedef struct {
    sp_inner_setup_fn setup;
    sp_inner_solve_fn solve;
    sp_inner_release_fn release;
    void *context;
    int flags;
} spi_host_inner;

typedef struct {
    int threads;
    bool single;
    bool perturbs; /* the static solver replaces a vanishing pivot */
    /* It raises a few smaller pivots of pressures to this size, and fails early if they are many.
     */
    double least_pivot;
    bool scaled; /* an iterative solver works on the equilibrated stage */
    spi_ordering ordering;
    spi_simd simd;
    double rtol;
    int64_t max_steps, restart;
    bool preconditioned;                /* an iterative solver, by multigrid */
    double coarse_size, drop_tolerance; /* 0 leaves each to multigrid */
    bool one_level;                     /* multigrid is only its smoother */
    spi_host_inner host;
    spi_cache *cache;
} spi_inner_settings;

/* Known after the analysis. */
typedef struct {
    double flops, entries;
    double bytes;       /* held between set-ups */
    double workspace;   /* bytes held only while factoring */
    double apply_bytes; /* that one solve reads */
} spi_cost;

#define SPI_MOST_LEVELS 16

/* Of one level of multigrid. */
typedef struct {
    double unknowns, entries;
    const char *smoother; /* or SPI_FACTORED */
} spi_level_facts;

#define SPI_FACTORED "factored"

/* x[k] = factor inverse(matrix) b[k] for k < count, or with its transpose. x[k] may be b[k]. */
typedef struct {
    int count;
    bool transpose;
    double factor;
    const double *b[SPI_WIDE_BATCH];
    double *x[SPI_WIDE_BATCH];
} spi_batch;

typedef struct spi_inner spi_inner;

typedef struct {
    spi_inner_kind kind;
    size_t size; /* of the back end's struct, which begins with an spi_inner */
    sp_status (*analyse)(spi_inner *inner);
    /* May be called again after the shift has changed. */
    sp_status (*factor)(spi_inner *inner);
    /* Neither allocates. A back end gives one of the two. */
    sp_status (*solve)(spi_inner *inner, double *x, bool transpose);
    sp_status (*solve_batch)(spi_inner *inner, const spi_batch *batch);
    void (*release)(spi_inner *inner); /* or NULL */
} spi_backend;

struct spi_inner {
    spi_pool pool;
    const spi_backend *backend;
    spi_stage stage;
    spi_inner_settings settings;
    spi_cost cost;
    bool varying;   /* the solve is not a fixed linear operator */
    bool dissected; /* the ordering is nested dissection */
    int levels;     /* of multigrid */
    spi_level_facts level[SPI_MOST_LEVELS];
    double spare_bytes;    /* that `factor` may take beyond the cost, for a better smoother */
    int64_t steps, capped; /* of an iterative solver, over all its solves */
};

extern const spi_backend spi_inner_static, spi_inner_cholmod, spi_inner_umfpack, spi_inner_cg,
    spi_inner_gmres, spi_inner_host, spi_inner_diagonal, spi_inner_multigrid, spi_inner_ilu;
/* Multigrid for a stage with a `border`. */
extern const spi_backend spi_inner_bordered;

bool spi_backend_exists(int kind);
/* Fails for a solver that this build lacks. */
sp_status spi_backend_of(int kind, const spi_backend **backend);

/* Creates and analyses. *inner is the caller's to destroy even after a failure. */
sp_status spi_inner_create(const spi_backend *backend, const spi_stage *stage,
                           const spi_inner_settings *settings, spi_inner **inner);
sp_status spi_inner_solve(spi_inner *inner, double *x, bool transpose);
sp_status spi_inner_solve_batch(spi_inner *inner, const spi_batch *batch);
void spi_inner_destroy(spi_inner *inner);

/* The scaled relative residual that one solve leaves. */
sp_status spi_inner_probe(spi_inner *inner, double *residual);
/* Whether the matrix would be singular without the part `floor` of its shift. */
sp_status spi_inner_rests_on(spi_inner *inner, const double *floor, bool *rests);

/* That test's steps of the power method, and its verdict on the norms around the last. */
#define SPI_FLOOR_ROUNDS 3
static inline bool spi_floor_shows(double before, double after)
{
    return !(after <= 0.5 * before);
}

bool spi_stage_is_diagonal(const spi_stage *stage);
/* The vectors of `whole` on the ascending or velocities-first list `index`. The matrix is the
 * caller's to set, and so is the shift if `whole` has none. */
sp_status spi_stage_restrict(spi_pool *pool, const spi_stage *whole, int32_t size,
                             const int32_t *index, spi_stage *part);
/* The stage's matrix with its shift added, and scaled if asked. */
sp_status spi_stage_assemble(spi_pool *pool, const spi_stage *stage, bool scaled, spi_csr *matrix);
/* A copy of the columns in 64 bits, as SuiteSparse and the host take them, or NULL. */
int64_t *spi_wide_columns(spi_pool *pool, const spi_csr *matrix);

#endif
