/* Inner solvers: one interface to whatever solves with the matrix of a stage. */
#ifndef SPI_INNER_H
#define SPI_INNER_H

#include "factor/cache.h"
#include "sparse/csr.h"

/* The most vectors that one solve takes. */
#define SPI_BATCH 3

/* The most unknowns of one mesh node. */
#define SPI_NODE_SIZE 3

/* The matrix a + diag(shift). The arrays outlive the solver. */
typedef struct {
    const spi_csr *a;
    const double *shift;
    /* Scale the matrix to entries near 1, and to symmetry if signs and a constant can. */
    const double *row_scale, *col_scale;
    const int8_t *is_pressure;
    const int32_t *node; /* equal for the velocities of one mesh node, and below a->rows; or NULL */
    bool singular_corner; /* the pressure block cannot be inverted on its own */
} spi_stage;

typedef enum { SPI_ORDER_AUTO, SPI_ORDER_AMD, SPI_ORDER_DISSECTION } spi_ordering;
typedef enum { SPI_SIMD_AUTO, SPI_SIMD_PORTABLE, SPI_SIMD_AVX2, SPI_SIMD_AVX512 } spi_simd;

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
    bool scaled; /* an iterative solver works on the equilibrated stage */
    spi_ordering ordering;
    spi_simd simd;
    double rtol;
    int64_t max_steps, restart;
    spi_host_inner host;
    spi_cache *cache;
} spi_inner_settings;

/* Known after the analysis. */
typedef struct {
    double flops, entries;
    double bytes;     /* held between set-ups */
    double workspace; /* bytes held only while factoring */
} spi_cost;

/* x[k] = factor inverse(matrix) b[k] for k < count, or with its transpose. x[k] may be b[k]. */
typedef struct {
    int count;
    bool transpose;
    double factor;
    const double *b[SPI_BATCH];
    double *x[SPI_BATCH];
} spi_batch;

typedef struct spi_inner spi_inner;

typedef struct {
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
    bool varying;          /* the solve is not a fixed linear operator */
    bool dissected;        /* the ordering is nested dissection */
    int64_t steps, capped; /* of an iterative solver, over all its solves */
};

extern const spi_backend spi_inner_static, spi_inner_cholmod, spi_inner_umfpack, spi_inner_cg,
    spi_inner_gmres, spi_inner_host, spi_inner_diagonal;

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

bool spi_stage_is_diagonal(const spi_stage *stage);
/* The stage's matrix with its shift added, and scaled if asked. */
sp_status spi_stage_assemble(spi_pool *pool, const spi_stage *stage, bool scaled, spi_csr *matrix);
/* A copy of the columns in 64 bits, as SuiteSparse and the host take them, or NULL. */
int64_t *spi_wide_columns(spi_pool *pool, const spi_csr *matrix);

#endif
