/* What becomes of one vector, in the library's terms. */
#include "petsc/pc/plugin.h"

#include "krylov/krylov.h"

/* A block's solve stands for a linear operator, to which BiCGStab is sensitive far below 1e-8. */
#define NESTED_RTOL 1e-11

/* A set-up cannot know what it is for. If it has kept the old one for a solve that does not come,
 * it is made up for here. */
static sp_status catch_up(spi_plugin_state *state)
{
    sp_prec *prec = state->prec;
    const bool was_stale = spi_prec_is_stale(prec, state->system->saddle);
    state->solves_alone = false;
    spi_prec_reuse_by_default(prec, false);
    return was_stale && !spi_prec_is_stale(prec, state->system->saddle) ? sp_prec_setup(prec)
                                                                        : SP_STATUS_OK;
}

/* A KSP expects NaN and infinity to pass through, and reports them as divergence. */
sp_status spi_plugin_precondition(spi_plugin_state *state, const double *r, double *z,
                                  bool transpose)
{
    SPI_TRY(catch_up(state));
    SPI_TRY(spi_prec_try(state->prec));
    const sp_status status =
        sp_prec_apply_many(state->prec, 1, 0, r, z, transpose ? SP_FLAG_TRANSPOSE : 0);
    if (status != SP_STATUS_BAD_ARGUMENT)
        return status;
    spi_copy(spi_saddle_space(state->system->saddle, 1), r, z);
    return SP_STATUS_OK;
}

/* `rtol` holds unless the host has set one. */
static sp_status solve(PC pc, double rtol, const double *b, double *x, bool transpose)
{
    spi_plugin *self = pc->data;
    spi_plugin_state *state = &self->state;
    if (!state->solver) {
        SPI_TRY(sp_krylov_create(state->system, state->prec, self->options.krylov, &state->solver));
        /* Only a tolerance that was never set gives way to round-off. */
        if (self->options.rtol != SPI_DEFAULT_RTOL)
            SPI_TRY(sp_krylov_set_real(state->solver, "rtol", self->options.rtol));
    }
    spi_krylov_default_rtol(state->solver, rtol);
    spi_krylov_default_guess(state->solver,
                             state->solves_alone ? SPI_GUESS_HISTORY : SPI_GUESS_ZERO);
    spi_plugin_bind(pc, state->solver);
    spi_clear(spi_saddle_space(state->system->saddle, 1), x);
    return sp_krylov_solve_many(state->solver, 1, 0, b, x, transpose ? SP_FLAG_TRANSPOSE : 0);
}

/* The library keeps to a set-up for another matrix, however slow it is. Rather than fail, `auto`
 * here makes one for the matrix at hand, unless the host has limited the steps. */
sp_status spi_plugin_solve_outermost(PC pc, const double *b, double *x, bool transpose)
{
    spi_plugin_state *state = &((spi_plugin *)pc->data)->state;
    state->solves_alone = true;
    const sp_status status = solve(pc, SPI_DEFAULT_RTOL, b, x, transpose);
    if (status != SP_STATUS_NOT_CONVERGED || state->product || !spi_prec_is_auto(state->prec) ||
        state->prec->active.request.saddle == state->system->saddle ||
        spi_options_given(&state->solver->options, SPI_KRYLOV_MAX_ITERATIONS))
        return status;
    state->builder.schwarz_for = -1;
    SPI_TRY(spi_prec_refresh(state->prec));
    return solve(pc, SPI_DEFAULT_RTOL, b, x, transpose);
}

/* x += (b - consistent) ./ weight, where `consistent` is overwritten. */
static void add_jacobi_step(const spi_saddle *saddle, bool transpose, const double *b,
                            double *consistent, double *x)
{
    const spi_space space = spi_saddle_space(saddle, 1);
    spi_update(space, 1, b, -1, consistent);
    spi_unweigh(space, spi_saddle_rows(saddle, transpose).weight, consistent, consistent);
    spi_update(space, 1, consistent, 1, x);
}

/* Inside another preconditioner the outer KSP is the judge, and a block may well be singular. What
 * no solution can match then gets a step of Jacobi's method, which keeps the whole linear and
 * regular. Once a solve has failed for another cause, each vector gets one application. */
sp_status spi_plugin_solve_nested(PC pc, const double *b, double *x, bool transpose)
{
    SPI_SCRATCH(scratch);
    spi_plugin_state *state = &((spi_plugin *)pc->data)->state;
    const spi_space space = spi_saddle_space(state->system->saddle, 1);
    SPI_TRY(catch_up(state));
    sp_status status =
        state->applies_once ? SP_STATUS_NOT_CONVERGED : solve(pc, NESTED_RTOL, b, x, transpose);
    if (status == SP_STATUS_INCONSISTENT) {
        double *part = SPI_COPY(&scratch, double, b, space.size);
        SPI_TRY(spi_pool_status(&scratch));
        /* The second pass takes out the round-off of the first, which may be all that is left. */
        for (int pass = 0; pass < 2; pass++)
            spi_saddle_make_consistent(state->system->saddle, transpose, part);
        status = solve(pc, NESTED_RTOL, part, x, transpose);
        add_jacobi_step(state->system->saddle, transpose, b, part, x);
    }
    if (status == SP_STATUS_NOT_CONVERGED && !state->applies_once &&
        state->solver->outcome.reading.scaled_residual <= SPI_DEFAULT_RTOL)
        return SP_STATUS_OK;
    if (status == SP_STATUS_NOT_CONVERGED || status == SP_STATUS_INCONSISTENT)
        state->applies_once = true;
    else if (status != SP_STATUS_BAD_ARGUMENT)
        return status;
    return spi_plugin_precondition(state, b, x, transpose);
}

sp_status spi_plugin_complete(PC pc, const double *b, double *x, bool transpose, bool nested)
{
    SPI_SCRATCH(scratch);
    const spi_saddle *saddle = ((spi_plugin *)pc->data)->state.system->saddle;
    spi_saddle_normalise(saddle, transpose, x);
    if (!nested)
        return SP_STATUS_OK;
    double *part = SPI_COPY(&scratch, double, b, spi_saddle_space(saddle, 1).size);
    SPI_TRY(spi_pool_status(&scratch));
    spi_saddle_make_consistent(saddle, transpose, part);
    add_jacobi_step(saddle, transpose, b, part, x);
    return SP_STATUS_OK;
}
