/* Iterative methods on callbacks. A method runs in cycles; between them the driver recomputes the
 * true residual, which alone can end a solve as converged. */
#ifndef SPI_ITERATE_H
#define SPI_ITERATE_H

#include "core/pool.h"
#include "sparse/vector.h"

typedef enum {
    SPI_CONVERGED,
    SPI_MAX_ITERATIONS,
    SPI_STAGNATED,
    SPI_BREAKDOWN,
    SPI_DIVERGED,
    SPI_STOPPED,
    SPI_REJECTED, /* not a way to end an iteration: an x from elsewhere is not good enough */
} spi_reason;

#define SPI_KEPT_FOR 5

/* Vectors that a method asks for as it needs them, and that later solves reuse. */
typedef struct {
    spi_pool pool;
    int64_t size, capacity;
    double **vector;
    double *kept_for[SPI_KEPT_FOR]; /* the caller, whose they stay during the cycles */
    double **column;                /* of GMRES's Hessenberg matrix */
    double **basis, **kept;
    double *cosine, *sine, *g, *y;
} spi_workspace;

typedef struct spi_iteration spi_iteration;

/* Improves x, given r = b - Op x, which it may overwrite. */
typedef sp_status spi_cycle(spi_iteration *it, const double *b, double *x, double *r);

struct spi_iteration {
    spi_space space;
    spi_cycle *cycle;
    void *context, *judge_context; /* of `judge` the second, and of all other callbacks the first */
    sp_status (*multiply)(void *context, const double *x, double *y);
    sp_status (*precondition)(void *context, const double *r, double *z); /* or NULL */
    /* Stores in *excess how many times too large the residual r is; at most 1 is enough. It sees
     * each step's estimate, and a recomputed r after each cycle, and may set *stop. */
    sp_status (*judge)(void *context, int64_t step, const double *r, bool recomputed,
                       double *excess, bool *stop);
    /* Optional: the last word on x before its residual is recomputed. */
    void (*polish)(void *context, const double *b, double *x);
    /* Optional: takes out of a recomputed residual what no cycle could reduce. */
    void (*purge)(void *context, double *r);
    const double *weight;         /* GMRES and BiCGStab minimise |weight .* r|; or NULL */
    const double *known_residual; /* of the x that the next run starts from; or NULL */
    /* The judge may leave inverse(P) r of a recomputed r here, for the next step; or NULL. */
    const double *known_correction;
    int64_t max_steps, restart;
    bool restarts_early; /* GMRES may, for as long as it converges briskly */
    bool flexible, left;
    spi_workspace *work;

    int64_t steps;
    spi_reason reason;
    double first_excess;
    double amplification; /* a lower bound on |inverse(Op inverse(P))|, from GMRES; or 0 */
    bool renewed;         /* P has changed, so the next cycle's bound replaces that one */
    bool stop, broke_down, claimed, diverged; /* how the latest cycle ended */
};

spi_cycle spi_gmres, spi_minres, spi_cg, spi_bicgstab, spi_richardson;

/* Solves from x, which holds zeros if `from_zero`. `steps` counts on from its value. */
sp_status spi_iterate(spi_iteration *it, const double *b, double *x, bool from_zero);

/* Fits the workspace to `size`, with `count` general vectors. All but the first are free between
 * cycles. */
sp_status spi_workspace_prepare(spi_workspace *work, int64_t size, int count);
/* Provides the first `count` of `kept_for`. */
sp_status spi_workspace_keep(spi_workspace *work, int count);
/* Allocates all that CG or GMRES(restart) will ask for. */
sp_status spi_workspace_reserve(spi_workspace *work, int64_t size, int64_t restart,
                                bool preconditioned);
void spi_workspace_free(spi_workspace *work);

/* For the methods. */

/* Right-preconditioned GMRES keeps its first few z = inverse(P) v, as FGMRES keeps them all: a
 * short cycle then needs no further application of the preconditioner. */
#define SPI_KEPT_STEPS 8
#define SPI_WORK_VECTORS 9
/* The first `count` of the workspace's general vectors. Number 0 is the driver's residual. */
sp_status spi_workspace_vectors(spi_workspace *work, int count);
/* What Arnoldi step j needs: basis[j + 1], column[j], and kept[j] if `keep`. */
sp_status spi_workspace_arnoldi(spi_workspace *work, int64_t j, bool keep);
sp_status spi_iteration_precondition(spi_iteration *it, const double *r, double *z);
sp_status spi_iteration_residual(spi_iteration *it, const double *b, const double *x, double *r);
/* Counts a step whose residual is estimated as r, and says whether the cycle ends with it. */
sp_status spi_iteration_step(spi_iteration *it, const double *r, bool *end);

#endif
