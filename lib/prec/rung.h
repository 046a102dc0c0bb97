/* A method that has been set up, or is about to be, as the ladder and sp_prec see it. In one
 * process it is an executor. The plug-in has rungs of its own for several ranks. */
#ifndef SPI_RUNG_H
#define SPI_RUNG_H

#include "prec/operands.h"

typedef struct {
    sp_operator_fn solve, solve_transpose;
    void *context;
    int flags;
} spi_host_schur;

typedef struct spi_rung spi_rung;
typedef struct spi_builder spi_builder;

typedef struct spi_failures spi_failures;

/* All that a set-up depends on. */
typedef struct {
    spi_spec spec;
    spi_saddle *saddle;
    int threads;
    const spi_builder *builder;
    bool defers_trial;     /* of an approximation, whose first solve will show as much */
    bool needs_full_shift; /* in single precision, as a solve has shown */
    spi_host_inner host_inner;
    spi_host_schur host_schur;
    spi_cache *cache;
    spi_failures *failures; /* of earlier set-ups; or NULL */
} spi_request;

struct spi_builder {
    /* Analyses request->spec. Nothing of the size of a factor is allocated yet.
     * SP_STATUS_UNSUITABLE makes `auto` pass the method over. */
    sp_status (*create)(const spi_request *request, spi_rung **rung);
    /* It has factors with pivoting in any build, and they end the ladder of `auto` even if the host
     * has asked for multigrid or the static solver. */
    bool ends_on_pivots;
};

/* Of the inner solvers. */
typedef struct {
    double steps, capped;
    int levels; /* of the deepest multigrid */
    const spi_level_facts *level;
    bool dissected;
} spi_tally;

typedef struct {
    /* With `probe`, an inaccurate static factorization fails as SP_STATUS_SINGULAR. */
    sp_status (*factor)(spi_rung *rung, bool probe);
    /* For at most `batch` vectors. */
    sp_status (*apply)(spi_rung *rung, int count, int64_t stride, const double *r, double *z,
                       bool transpose);
    spi_tally (*tally)(const spi_rung *rung); /* or NULL */
    void (*release)(spi_rung *rung);          /* of what lies outside the pool */
} spi_rung_operations;

/* The first member of each kind's own struct. Its figures are the same on all ranks. */
struct spi_rung {
    spi_pool pool;
    const spi_rung_operations *operations;
    const char *name;    /* if the spec does not say what it is; or NULL */
    spi_request request; /* holds a reference to its saddle */
    spi_spec spec;       /* with the values in force */
    spi_cost cost;
    double floor; /* the largest that a stage got */
    double numeric_seconds;
    int batch;
    bool varying, is_identity, has_less_shift;
    bool starts_slowly; /* GMRES stalls on a few outlying eigenvalues before it converges */
};

/* A zeroed struct of `size` bytes that begins with a rung, or NULL. */
void *spi_rung_new(size_t size, const spi_rung_operations *operations, const spi_request *request);
/* Accepts NULL. */
void spi_rung_destroy(spi_rung *rung);

static inline sp_status spi_rung_apply(spi_rung *rung, const double *r, double *z, bool transpose)
{
    return rung->operations->apply(rung, 1, 0, r, z, transpose);
}

static inline spi_tally spi_rung_tally(const spi_rung *rung)
{
    return rung && rung->operations->tally ? rung->operations->tally(rung) : (spi_tally){0};
}

/* The entries of all levels over those of the finest; or 0 without any. */
double spi_operator_complexity(const spi_tally *tally);

static inline double spi_rung_peak(const spi_rung *rung)
{
    return rung->cost.bytes + rung->cost.workspace;
}

#endif
