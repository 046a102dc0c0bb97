#include "solve/verdict.h"

#include "core/text.h"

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

static const char *cure_for(const spi_rule *rule, const spi_reading *reading, spi_reason reason,
                            bool restarted)
{
    if (reading->singular)
        return "K is singular and b is inconsistent, so no x solves the system, and this is the "
               "best that was met; look for a missing boundary condition, an unstable element or "
               "constraints that contradict each other";
    if (reading->round_off &&
        reading->scaled_residual <= fmax(rule->tolerance.rtol, SPI_NEAR_ROUND_OFF) &&
        reading->residual > 100 * reading->scaled_residual)
        return "x is at round-off, which in the rows with the largest entries outweighs rtol times "
               "b; rescale those rows to the size of the others, or leave rtol out";
    if (reading->round_off)
        return "x is at round-off, since the terms of K x are so much larger than b; rescale the "
               "equations or unknowns whose entries are largest, or raise rtol or leave it out";
    if (reading->residual_met && reason != SPI_REJECTED)
        return "the residual is small, but not in every field; use auto or scaling=diagonal, or "
               "stopping=residual to accept such an x";
    if (reason == SPI_STAGNATED && restarted)
        return "restarting can stall GMRES, so raise restart or set it to 0";
    return reasons[reason][1];
}

sp_status spi_verdict(const spi_rule *rule, spi_reason reason, bool restarted, spi_outcome *outcome)
{
    const spi_reading *reading = &outcome->reading;
    const bool accepts_round_off =
        reading->round_off && (reading->residual_met || (rule->strict && !rule->tolerance.insists));
    if (reason == SPI_CONVERGED || accepts_round_off) {
        outcome->success =
            reading->residual_met && !reading->inaccurate ? SPI_SOLVED : SPI_AT_ROUND_OFF;
        outcome->reason = outcome->success == SPI_SOLVED ? "converged" : "round_off";
        return SP_STATUS_OK;
    }
    outcome->reason = reading->singular ? "inconsistent" : reasons[reason][0];
    const char *cure = cure_for(rule, reading, reason, restarted);
    char errors[128] = "";
    if (rule->problem->saddle)
        spi_append(errors, sizeof errors, " (%.2e equilibrated; estimated error %.1e)",
                   reading->scaled_residual, spi_stated_error(reading));
    if (reason == SPI_REJECTED)
        return SPI_FAIL(SP_STATUS_NOT_CONVERGED,
                        "x has not converged (%s): the relative residual is %.2e%s; %s",
                        outcome->reason, reading->residual, errors, cure);
    return SPI_FAIL(
        SP_STATUS_NOT_CONVERGED,
        "%s did not converge (%s): the relative residual is %.2e%s after %" PRId64 " steps; %s",
        outcome->method, outcome->reason, reading->residual, errors, outcome->steps, cure);
}
