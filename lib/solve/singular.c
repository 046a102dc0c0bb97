#include "solve/singular.h"

/* The equilibrated K counts as singular if it shrinks a vector this much. */
#define NULL_TOLERANCE 1e-14
#define LEAST_STEPS 30

typedef struct {
    spi_space space;
    const double *balance;
    double target;
} goal;

static sp_status judge(void *context, int64_t step, const double *r, bool recomputed,
                       double *excess, bool *stop)
{
    (void)step, (void)recomputed;
    const goal *g = context;
    *excess = spi_norm(g->space, g->balance, r) / g->target;
    *stop = false;
    return SP_STATUS_OK;
}

static double balanced_size(const spi_problem *problem, const double *z, double *room)
{
    spi_unweigh(problem->space, problem->rows.unknown_scale, z, room);
    return spi_norm(problem->space, NULL, room);
}

sp_status spi_is_mostly_null(const spi_problem *problem, const spi_iteration *solve,
                             const double *balance, double *z, bool known, bool *null)
{
    SPI_SCRATCH(scratch);
    double *zero = SPI_ZEROS(&scratch, double, problem->space.size);
    SPI_TRY(spi_pool_status(&scratch));
    const double size = balanced_size(problem, z, spi_room(problem, SPI_ROOM_A));
    *null = false;
    if (!isnormal(size))
        return SP_STATUS_OK;
    goal g = {problem->space, balance, NULL_TOLERANCE * size};
    spi_iteration it = {.space = problem->space,
                        .cycle = spi_gmres,
                        .context = solve->context,
                        .judge_context = &g,
                        .multiply = solve->multiply,
                        .precondition = solve->precondition,
                        .judge = judge,
                        .weight = balance,
                        .max_steps = SPI_MAX(LEAST_STEPS, solve->steps),
                        .restart = solve->restart > 0 ? SPI_MAX(solve->restart, LEAST_STEPS) : 0,
                        .flexible = solve->flexible,
                        .work = solve->work};
    SPI_TRY(spi_iterate(&it, zero, z, false));
    if (!known)
        spi_problem_normalise(problem, z);
    *null = it.reason == SPI_CONVERGED && balanced_size(problem, z, zero) > 0.3 * size;
    return SP_STATUS_OK;
}
