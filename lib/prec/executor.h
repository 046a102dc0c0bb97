/* One method with fixed options, set up on one saddle. */
#ifndef SPI_EXECUTOR_H
#define SPI_EXECUTOR_H

#include "prec/operands.h"

typedef struct {
    sp_operator_fn solve, solve_transpose;
    void *context;
    int flags;
} spi_host_schur;

/* All that a set-up depends on. */
typedef struct {
    spi_spec spec;
    spi_saddle *saddle;
    int threads;
    spi_host_inner host_inner;
    spi_host_schur host_schur;
    spi_cache *cache;
} spi_request;

/* A step with its operands at hand. Offsets point into the registers. */
typedef struct {
    const spi_step *step;
    spi_built_stage *built;
    spi_inner *inner;
    bool owns_inner;
    const spi_csr *matrix;       /* of SPI_ADD; NULL for a copy */
    int copies;                  /* components that the matrix or the solver serves */
    int32_t size;                /* of a solve or a scaling, for one of the copies */
    int64_t *slot[SPI_PRESSURE]; /* their offsets; NULL where they run on from `first` */
    int64_t first[SPI_PRESSURE];
    double *factor; /* of SPI_SCALE */
} spi_bound_step;

typedef struct {
    spi_pool pool;
    spi_request request; /* holds a reference to its saddle */
    spi_spec spec;       /* with the values in force */
    spi_program program;
    int stages; /* that have been bound */
    spi_operands operands;
    spi_bound_step bound[SPI_MAX_STEPS];
    int64_t offset[SPI_REGISTERS + 1];
    double *registers, *gathered; /* SPI_BATCH of each */
    bool in_place;                /* the program is one solve with all of K, in the host's order */

    spi_cost cost;
    double apply_bytes; /* that one application reads */
    double floor;       /* the largest that a stage got */
    double numeric_seconds;
    bool varying;
} spi_executor;

/* Builds and analyses the stages. Nothing of the size of a factor is allocated yet. */
sp_status spi_executor_create(const spi_request *request, spi_executor **executor);
/* With `probe`, an inaccurate static factorization fails as SP_STATUS_SINGULAR. */
sp_status spi_executor_factor(spi_executor *executor, bool probe);
void spi_executor_destroy(spi_executor *executor);

/* How many vectors go through an exact solver's factors at once. */
static inline int spi_executor_batch(const spi_executor *executor)
{
    return executor->in_place &&
                   spi_inner_can(executor->bound[0].inner->backend->kind, SPI_IS_DIRECT)
               ? SPI_WIDE_BATCH
               : SPI_BATCH;
}

/* For at most that many. */
sp_status spi_executor_apply(spi_executor *executor, int count, int64_t stride, const double *r,
                             double *z, bool transpose);

static inline double spi_executor_peak(const spi_executor *executor)
{
    return executor->cost.bytes + executor->cost.workspace;
}

#endif
