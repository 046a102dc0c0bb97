/* The driver that all methods share. */
#include "iterate/iterate.h"

#include <math.h>

/* A residual this many times its first value will not come back. */
#define DIVERGENCE 1e30
/* Cycles in a row that may end early without halving the true residual. */
#define FALSE_DAWNS 3

sp_status spi_iteration_precondition(spi_iteration *it, const double *r, double *z)
{
    if (it->precondition)
        return it->precondition(it->context, r, z);
    spi_copy(it->space, r, z);
    return SP_STATUS_OK;
}

sp_status spi_iteration_residual(spi_iteration *it, const double *b, const double *x, double *r)
{
    SPI_TRY(it->multiply(it->context, x, r));
    spi_update(it->space, 1, b, -1, r);
    return SP_STATUS_OK;
}

sp_status spi_iteration_step(spi_iteration *it, const double *r, bool *end)
{
    double excess;
    SPI_TRY(it->judge(it->judge_context, ++it->steps, r, false, &excess, &it->stop));
    it->claimed = excess <= 1;
    it->diverged = !(excess < DIVERGENCE * it->first_excess);
    *end = it->claimed || it->stop || it->diverged || it->steps >= it->max_steps;
    return SP_STATUS_OK;
}

/* Whether the solve ends at a true residual of `excess`, and why. */
static bool finished(spi_iteration *it, double excess, int false_dawns)
{
    if (excess <= 1)
        it->reason = SPI_CONVERGED;
    else if (it->stop)
        it->reason = SPI_STOPPED;
    else if (it->diverged || !isfinite(excess))
        it->reason = SPI_DIVERGED;
    else if (false_dawns >= FALSE_DAWNS)
        it->reason = it->broke_down ? SPI_BREAKDOWN : SPI_STAGNATED;
    else if (it->steps >= it->max_steps)
        it->reason = SPI_MAX_ITERATIONS;
    else
        return false;
    return true;
}

sp_status spi_iterate(spi_iteration *it, const double *b, double *x, bool from_zero)
{
    SPI_TRY(spi_workspace_prepare(it->work, it->space.size, 1));
    double *r = it->work->vector[0], excess, best;
    if (from_zero || it->known_residual)
        spi_copy(it->space, from_zero ? b : it->known_residual, r);
    else
        SPI_TRY(spi_iteration_residual(it, b, x, r));
    it->known_residual = it->known_correction = NULL;
    it->stop = it->diverged = it->broke_down = it->claimed = false;
    SPI_TRY(it->judge(it->judge_context, it->steps, r, true, &excess, &it->stop));
    it->first_excess = best = excess;

    for (int false_dawns = 0; !finished(it, excess, false_dawns);) {
        const double before = excess;
        it->claimed = it->broke_down = false;
        if (it->purge && it->steps > 0)
            it->purge(it->context, r);
        SPI_TRY(it->cycle(it, b, x, r));
        it->known_correction = NULL;
        if (it->polish)
            it->polish(it->context, b, x);
        SPI_TRY(spi_iteration_residual(it, b, x, r));
        SPI_TRY(it->judge(it->judge_context, it->steps, r, true, &excess, &it->stop));
        const bool early = it->claimed || it->broke_down;
        const bool stuck = early ? excess > 0.5 * best : fabs(excess - before) <= 1e-14 * before;
        false_dawns = stuck ? false_dawns + 1 : 0;
        best = early ? fmin(best, excess) : best;
    }
    return SP_STATUS_OK;
}
