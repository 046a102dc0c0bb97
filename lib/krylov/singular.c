/* Null vectors that nobody has named. Solving K d = K z takes out of z all that K can see, and what
 * is left of z - d, if anything, is a null vector. */
#include "krylov/solve.h"

#include <math.h>

/* The equilibrated K counts as singular if it shrinks a vector this much. */
#define NULL_TOLERANCE 1e-14
#define LEAST_STEPS 30

typedef struct {
    spi_solve *solve;
    double target;
} purification;

static sp_status multiply(void *context, const double *x, double *y)
{
    return spi_solve_multiply(((purification *)context)->solve, x, y);
}

static sp_status precondition(void *context, const double *r, double *z)
{
    return spi_solve_precondition(((purification *)context)->solve, r, z);
}

static sp_status judge(void *context, int64_t step, const double *r, bool recomputed,
                       double *excess, bool *stop)
{
    (void)step, (void)recomputed;
    const purification *p = context;
    *excess = spi_norm(p->solve->space, p->solve->balance, r) / p->target;
    *stop = false;
    return SP_STATUS_OK;
}

static double balanced_size(const spi_solve *s, const double *z, double *room)
{
    spi_unweigh(s->space, s->transpose ? s->saddle->row_scale : s->saddle->col_scale, z, room);
    return spi_norm(s->space, NULL, room);
}

sp_status spi_is_mostly_null(spi_solve *s, double *z, bool known, bool *null)
{
    SPI_SCRATCH(scratch);
    double *zero = SPI_ZEROS(&scratch, double, s->space.size);
    SPI_TRY(spi_pool_status(&scratch));
    const double size = balanced_size(s, z, s->it.work->vector[SPI_ROOM_A]);
    *null = false;
    if (!isnormal(size))
        return SP_STATUS_OK;
    purification p = {s, NULL_TOLERANCE * size};
    spi_iteration it = {.space = s->space,
                        .cycle = spi_gmres,
                        .context = &p,
                        .multiply = multiply,
                        .precondition = s->it.precondition ? precondition : NULL,
                        .judge = judge,
                        .weight = s->balance,
                        .max_steps = SPI_MAX(LEAST_STEPS, s->it.steps),
                        .restart = s->it.restart > 0 ? SPI_MAX(s->it.restart, LEAST_STEPS) : 0,
                        .flexible = s->it.flexible,
                        .work = s->it.work};
    SPI_TRY(spi_iterate(&it, zero, z, false));
    if (!known)
        spi_saddle_normalise(s->saddle, s->transpose, z);
    *null = it.reason == SPI_CONVERGED && balanced_size(s, z, zero) > 0.3 * size;
    return SP_STATUS_OK;
}
