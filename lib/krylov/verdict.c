/* The reason, the status and the message with which a solve ends. */
#include "krylov/solve.h"

#include "core/text.h"

#include <math.h>

/* A reason's name, and its cure. */
static const char *const reasons[][2] = {
    [SPI_CONVERGED] = {"converged", ""},
    [SPI_MAX_ITERATIONS] = {"max_iterations",
                            "raise max_iterations or restart, or use a stronger preconditioner"},
    [SPI_STAGNATED] = {"stagnated", "the system may be singular, or too ill-conditioned for this "
                                    "preconditioner"},
    [SPI_BREAKDOWN] = {"breakdown",
                       "the system or the preconditioner may be singular; try gmres with auto"},
    [SPI_DIVERGED] = {"diverged", "use gmres, or other parameters"},
    [SPI_STOPPED] = {"stopped", "the monitor asked for it"},
    [SPI_REJECTED] = {"inaccurate", "iterate further"},
};

static const char *cure_for(const spi_solve *s, spi_reason reason)
{
    const spi_outcome *outcome = &s->krylov->outcome;
    if (s->singular)
        return "K is singular and b is inconsistent, so no x solves the system, and this is the "
               "best that was met; look for a missing boundary condition, an unstable element or "
               "constraints that contradict each other";
    if (s->round_off && outcome->scaled_residual <= fmax(s->rtol, SPI_NEAR_ROUND_OFF) &&
        outcome->residual > 100 * outcome->scaled_residual)
        return "x is at round-off, which in the rows with the largest entries outweighs rtol times "
               "b; rescale those rows to the size of the others, or leave rtol out";
    if (s->round_off)
        return "x is at round-off, since the terms of K x are so much larger than b; rescale the "
               "equations or unknowns whose entries are largest, or raise rtol or leave it out";
    if (s->residual_met && reason != SPI_REJECTED)
        return "the residual is small, but not in every field; use auto or scaling=diagonal, or "
               "stopping=residual to accept such an x";
    if (reason == SPI_STAGNATED && s->it.restart > 0 && s->it.steps > s->it.restart)
        return "restarting can stall GMRES, so raise restart or set it to 0";
    return reasons[reason][1];
}

sp_status spi_verdict(const spi_solve *s, spi_reason reason)
{
    spi_outcome *outcome = &s->krylov->outcome;
    const bool accepts_round_off =
        s->round_off && (s->residual_met ||
                         (s->strict && !spi_options_given(&s->krylov->options, SPI_KRYLOV_RTOL)));
    outcome->converged = reason == SPI_CONVERGED || accepts_round_off;
    outcome->reason = outcome->converged ? s->residual_met ? "converged" : "round_off"
                      : s->singular      ? "inconsistent"
                                         : reasons[reason][0];
    if (outcome->converged)
        return SP_STATUS_OK;
    char errors[128] = "";
    if (s->saddle)
        spi_append(errors, sizeof errors, " (%.2e equilibrated; estimated error %.1e)",
                   outcome->scaled_residual, outcome->error_estimate);
    if (reason == SPI_REJECTED)
        return SPI_FAIL(SP_STATUS_NOT_CONVERGED,
                        "x has not converged (%s): the relative residual is %.2e%s; %s",
                        outcome->reason, outcome->residual, errors, cure_for(s, reason));
    return SPI_FAIL(SP_STATUS_NOT_CONVERGED,
                    "%s did not converge (%s): the relative residual is %.2e%s after %" PRId64
                    " steps; %s",
                    outcome->method->name, outcome->reason, outcome->residual, errors, s->it.steps,
                    cure_for(s, reason));
}
