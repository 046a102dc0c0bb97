/* sp_krylov. */
#ifndef SPI_KRYLOV_H
#define SPI_KRYLOV_H

#include "iterate/iterate.h"
#include "prec/prec.h"

enum {
    SPI_KRYLOV_RTOL,
    SPI_KRYLOV_ATOL,
    SPI_KRYLOV_MAX_ITERATIONS,
    SPI_KRYLOV_RESTART,
    SPI_KRYLOV_SIDE,
    SPI_KRYLOV_GUESS,
    SPI_KRYLOV_INCONSISTENT,
    SPI_KRYLOV_THREADS,
    SPI_KRYLOV_STOPPING,
};
enum { SPI_STOPPING_ERROR, SPI_STOPPING_RESIDUAL };

#define SPI_DEFAULT_RTOL 1e-8

enum {
    SPI_FLEXIBLE = 1,
    SPI_RESTARTED = 2,
    SPI_SIDED = 4,
    SPI_SYMMETRIC = 8,
    SPI_TAKES_VARYING = 16
};

typedef struct {
    const char *name, *help;
    spi_cycle *cycle; /* NULL for auto */
    int traits;
} spi_krylov_method;

const char *spi_krylov_name(int index);
const spi_krylov_method *spi_krylov_method_at(int index);
void spi_krylov_default_options(const spi_krylov_method *method, spi_options *options);

typedef struct {
    const spi_krylov_method *method;
    const char *reason;
    bool converged;
    int64_t steps;
    double residual, scaled_residual, backward_error, error_estimate, inconsistency, seconds;
} spi_outcome;

/* The outcome of a solve that has not got beyond x = 0. */
static inline spi_outcome spi_outcome_unknown(const spi_krylov_method *method, const char *reason)
{
    return (spi_outcome){method, reason, false, 0, 1, 1, 1, 1, 0, 0};
}

typedef struct {
    sp_operator_fn function;
    void *context;
    int flags;
} spi_callback;

struct sp_krylov {
    spi_pool pool;
    sp_system *system;
    sp_prec *prec;
    const spi_krylov_method *method;
    spi_options options;
    spi_callback multiply, precondition;
    int64_t operator_size;
    sp_monitor_fn monitor;
    void *monitor_context;

    spi_workspace work;
    spi_pool history_pool;
    double *history;
    int64_t history_count, history_capacity;
    spi_outcome outcome;
};

sp_status spi_krylov_size(const sp_krylov *krylov, int64_t *size);
int spi_krylov_threads(const sp_krylov *krylov);
/* Checks that the handles are ready and the pairing is sound, and resolves `auto`. */
sp_status spi_krylov_pair(const sp_krylov *krylov, bool transpose,
                          const spi_krylov_method **method);

/* batch.c: where a right-hand side stands after the steps that it took with others. */
#define SPI_HEAD_STEPS 8
typedef struct {
    const double *x;          /* NULL if it took no steps */
    const double *residual;   /* b - K x, recomputed; or NULL */
    const double *correction; /* inverse(P) times that */
    double scaled_size;       /* of b, as the stopping rule takes it */
    int steps;
    double history[SPI_HEAD_STEPS + 1];
} spi_head_start;

bool spi_batch_suits(const sp_krylov *krylov, bool transpose);
/* For at most SPI_WIDE_BATCH vectors. `room` holds SPI_BATCH_ROOM, and the results lie in it. */
#define SPI_BATCH_ROOM (4 * SPI_WIDE_BATCH)
sp_status spi_batch_start(sp_krylov *krylov, int count, int64_t stride, const double *b,
                          double *room, spi_head_start *start);

/* One right-hand side, whose arguments have been checked. */
sp_status spi_krylov_run(sp_krylov *krylov, const spi_krylov_method *method, const double *b,
                         double *x, bool transpose, const spi_head_start *head);
/* The same judgement, of the host's x. */
sp_status spi_krylov_judge(sp_krylov *krylov, const spi_krylov_method *method, const double *b,
                           const double *x, bool transpose);

#endif
