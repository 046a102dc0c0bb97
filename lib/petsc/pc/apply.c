/* An application: of the preconditioner for a KSP that iterates, and a whole solve for one that
 * does not. */
#include "petsc/pc/plugin.h"

#include "krylov/krylov.h"

#include <petsc/private/matimpl.h>
#include <string.h>

/* A block's solve stands for a linear operator, to which BiCGStab is sensitive far below 1e-8. */
#define NESTED_RTOL 1e-11

/* PETSc's preconditioners that solve parts of a system indent the solvers inside them, and add one
 * of these to their prefix. The KSP of a SNES has an indent too, and may have any prefix. */
static PetscErrorCode is_nested(PC pc, bool *nested)
{
    static const char *const marks[] = {"sub_", "fieldsplit_", "mg_coarse_", "mg_levels_"};
    const char *prefix;
    PetscInt indent;
    PetscFunctionBegin;
    PetscCall(PCGetOptionsPrefix(pc, &prefix));
    PetscCall(PetscObjectGetTabLevel((PetscObject)pc, &indent));
    *nested = false;
    if (((spi_plugin *)pc->data)->caller.is_driven)
        PetscFunctionReturn(0);
    for (int m = 0; prefix && indent > 0 && m < SPI_COUNT(marks); m++)
        for (const char *at = prefix; (at = strstr(at, marks[m])) != NULL; at++)
            *nested |= at == prefix || at[-1] == '_';
    PetscFunctionReturn(0);
}

/* A KSP expects NaN and infinity to pass through, and reports them as divergence. */
static sp_status precondition(spi_plugin_state *state, const double *r, double *z, bool transpose)
{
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
    spi_plugin_bind(pc, state->solver);
    spi_clear(spi_saddle_space(state->system->saddle, 1), x);
    return sp_krylov_solve_many(state->solver, 1, 0, b, x, transpose ? SP_FLAG_TRANSPOSE : 0);
}

/* The library keeps to a set-up for another matrix, however slow it is. Rather than fail, `auto`
 * here makes one for the matrix at hand, unless the host has limited the steps. */
static sp_status solve_outermost(PC pc, const double *b, double *x, bool transpose)
{
    spi_plugin_state *state = &((spi_plugin *)pc->data)->state;
    const sp_status status = solve(pc, SPI_DEFAULT_RTOL, b, x, transpose);
    if (status != SP_STATUS_NOT_CONVERGED || state->product || !spi_prec_is_auto(state->prec) ||
        state->prec->active.request.saddle == state->system->saddle ||
        spi_options_given(&state->solver->options, SPI_KRYLOV_MAX_ITERATIONS))
        return status;
    state->builder.schwarz_for = -1;
    SPI_TRY(sp_prec_setup(state->prec));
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
static sp_status solve_nested(PC pc, const double *b, double *x, bool transpose)
{
    SPI_SCRATCH(scratch);
    spi_plugin_state *state = &((spi_plugin *)pc->data)->state;
    const spi_space space = spi_saddle_space(state->system->saddle, 1);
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
    return precondition(state, b, x, transpose);
}

/* The KSP's operator, unless its products are too inexact to solve with. */
static PetscErrorCode follow_operator(PC pc, sp_status *status)
{
    spi_plugin_state *state = &((spi_plugin *)pc->data)->state;
    PetscBool inexact;
    PetscFunctionBegin;
    PetscCall(
        PetscObjectTypeCompareAny((PetscObject)pc->mat, &inexact, MATMFFD, MATSCHURCOMPLEMENT, ""));
    PetscCall(spi_plugin_follow(pc, inexact ? pc->pmat : pc->mat, status));
    /* A solve with another matrix does not climb, so it cannot stand in for the trial. */
    if (*status == SP_STATUS_OK && !inexact && pc->mat != pc->pmat)
        *status = spi_prec_try(state->prec);
    PetscFunctionReturn(0);
}

/* A KSP takes the host's null space out only when it preconditions on the left. */
static PetscErrorCode remove_null_space(PC pc, Vec z, bool transpose)
{
    MatNullSpace null_space;
    PetscFunctionBegin;
    PetscCall((transpose ? MatGetTransposeNullSpace : MatGetNullSpace)(pc->mat, &null_space));
    if (null_space)
        PetscCall(MatNullSpaceRemove(null_space, z));
    PetscFunctionReturn(0);
}

/* Whether the null vectors that the system knows are to be taken out of the KSP's solution. */
static bool may_normalise(PC pc)
{
    const spi_plugin_state *state = &((spi_plugin *)pc->data)->state;
    return state->ready && pc->mat == pc->pmat && spi_prec_is_auto(state->prec) &&
           state->system->saddle->right_null.rows > 0;
}

static PetscErrorCode apply(PC pc, Vec r, Vec z, bool transpose, bool solves)
{
    SPI_HOLD_TRAPS;
    spi_plugin *self = pc->data;
    spi_plugin_state *state = &self->state;
    sp_status status = SP_STATUS_OK;
    const PetscScalar *in;
    PetscScalar *out;
    bool nested = false;
    PetscFunctionBegin;
    PetscCall(is_nested(pc, &nested));
    if (state->ready && solves && !nested)
        PetscCall(follow_operator(pc, &status));
    if (state->ready && status == SP_STATUS_OK) {
        PetscCall(VecGetArrayRead(r, &in));
        PetscCall(VecGetArray(z, &out));
        const double *b = spi_plugin_array(in);
        double *x = spi_plugin_array(out);
        status = !solves ? precondition(state, b, x, transpose)
                         : (nested ? solve_nested : solve_outermost)(pc, b, x, transpose);
        /* An inner KSP on a singular block then solves for what can be matched. An outermost one
         * would take the rest for solved. */
        if (status == SP_STATUS_OK && nested && self->caller.role == SPI_KSP_ITERATES &&
            may_normalise(pc))
            spi_saddle_normalise(state->system->saddle, transpose, x);
        PetscCall(VecRestoreArray(z, &out));
        PetscCall(VecRestoreArrayRead(r, &in));
        state->ready = state->prec->active.rung != NULL;
    }
    PetscCall(spi_plugin_report(pc, status, false));
    if (state->ready && status == SP_STATUS_OK) {
        PetscCall(remove_null_space(pc, z, transpose));
    } else {
        PetscCall(VecSet(z, PETSC_INFINITY));
        PetscCall(VecScale(z, PETSC_INFINITY));
    }
    PetscFunctionReturn(0);
}

/* An error skips the KSP's postsolve. */
static PetscErrorCode apply_vector(PC pc, Vec r, Vec z, bool transpose)
{
    spi_plugin *self = pc->data;
    const PetscErrorCode error = apply(
        pc, r, z, transpose, self->caller.role == SPI_KSP_APPLIES_ONCE && self->options.iterate);
    self->caller.role = error ? SPI_NO_KSP : self->caller.role;
    return error;
}

PetscErrorCode spi_plugin_apply(PC pc, Vec r, Vec z)
{
    return apply_vector(pc, r, z, false);
}

PetscErrorCode spi_plugin_apply_transpose(PC pc, Vec r, Vec z)
{
    return apply_vector(pc, r, z, true);
}

static void forget_failed_solve(PC pc)
{
    spi_plugin_state *state = &((spi_plugin *)pc->data)->state;
    if (state->ready) {
        pc->failedreason = PC_NOERROR;
        state->failure[0] = '\0';
        state->latest = NULL;
    }
}

/* KSPMatSolve has no presolve, so a block that no KSP has announced may be all that there will be.
 */
static PetscErrorCode apply_block(PC pc, Mat r, Mat z, bool transpose)
{
    const spi_plugin *self = pc->data;
    PetscInt columns;
    PetscFunctionBegin;
    if (self->caller.role == SPI_NO_KSP)
        forget_failed_solve(pc);
    PetscCall(MatGetSize(r, NULL, &columns));
    for (PetscInt c = 0; c < columns; c++) {
        Vec in, out;
        PetscCall(MatDenseGetColumnVecRead(r, c, &in));
        PetscCall(MatDenseGetColumnVecWrite(z, c, &out));
        const PetscErrorCode error = apply(
            pc, in, out, transpose, self->caller.role != SPI_KSP_ITERATES && self->options.iterate);
        PetscCall(MatDenseRestoreColumnVecWrite(z, c, &out));
        PetscCall(MatDenseRestoreColumnVecRead(r, c, &in));
        PetscCall(error);
    }
    /* Without that operation, KSPMatSolve would raise an error of its own, which hides the cause.
     */
    PetscCheck(pc->failedreason == PC_NOERROR || z->ops->setinf, SPI_COMM(pc),
               PETSC_ERR_NOT_CONVERGED, "splitprec: %s", self->state.failure);
    PetscFunctionReturn(0);
}

PetscErrorCode spi_plugin_apply_block(PC pc, Mat r, Mat z)
{
    return apply_block(pc, r, z, false);
}

PetscErrorCode spi_plugin_apply_block_transpose(PC pc, Mat r, Mat z)
{
    return apply_block(pc, r, z, true);
}

static PetscErrorCode refuse_unsafe_pairing(PC pc, KSP ksp)
{
    spi_spec spec;
    PetscBool flexible, definite;
    PetscFunctionBegin;
    SPI_CALL(SPI_COMM(pc), spi_spec_parse(&spec, ((spi_plugin *)pc->data)->options.spec));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &definite, KSPMINRES, KSPCG, ""));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &flexible, KSPFGMRES, KSPGCR, KSPFCG,
                                        KSPFBCGS, KSPFBCGSR, KSPPIPEFGMRES, KSPPIPEGCR, KSPPIPEFCG,
                                        KSPRICHARDSON, KSPPREONLY, "none", ""));
    PetscCheck(
        flexible || !spi_spec_any_inner(&spec, SPI_ITERATES), SPI_COMM(pc), PETSC_ERR_ARG_INCOMP,
        "splitprec: an iterative inner solver makes the preconditioner vary; use -ksp_type fgmres");
    PetscCheck(!definite || spec.recipe->traits & SPI_DEFINITE, SPI_COMM(pc), PETSC_ERR_ARG_INCOMP,
               "splitprec: %s is not positive definite; use -ksp_type gmres, or schur_diagonal",
               spec.recipe->name);
    PetscFunctionReturn(0);
}

static void dismiss_caller(spi_plugin_caller *caller, KSP ksp)
{
    if (caller->converged && ksp->converged == sp_petsc_converged)
        ksp->converged = caller->converged;
    *caller = (spi_plugin_caller){SPI_NO_KSP};
}

/* Gives a KSP's solution of a singular system the form that our own solve has. */
static PetscErrorCode finish(const spi_saddle *saddle, bool transpose, bool nested, Vec b, Vec x)
{
    SPI_SCRATCH(scratch);
    const PetscScalar *in;
    PetscScalar *out;
    PetscFunctionBegin;
    PetscCall(VecGetArrayRead(b, &in));
    PetscCall(VecGetArray(x, &out));
    spi_saddle_normalise(saddle, transpose, spi_plugin_array(out));
    if (nested) {
        double *part =
            SPI_COPY(&scratch, double, spi_plugin_array(in), spi_saddle_space(saddle, 1).size);
        SPI_CALL(PETSC_COMM_SELF, spi_pool_status(&scratch));
        spi_saddle_make_consistent(saddle, transpose, part);
        add_jacobi_step(saddle, transpose, spi_plugin_array(in), part, spi_plugin_array(out));
    }
    PetscCall(VecRestoreArray(x, &out));
    PetscCall(VecRestoreArrayRead(b, &in));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_plugin_after_solve(PC pc, KSP ksp, Vec b, Vec x)
{
    SPI_HOLD_TRAPS;
    spi_plugin *self = pc->data;
    const bool iterated = self->caller.role == SPI_KSP_ITERATES;
    sp_status status = SP_STATUS_OK;
    bool nested = false;
    PetscFunctionBegin;
    PetscCall(is_nested(pc, &nested));
    dismiss_caller(&self->caller, ksp);
    if (!iterated || (!nested && ksp->reason <= 0) || !ksp->guess_zero || !may_normalise(pc))
        PetscFunctionReturn(0);
    if (!nested)
        PetscCall(spi_plugin_follow(pc, pc->mat, &status));
    if (status == SP_STATUS_OK && !self->state.product)
        PetscCall(finish(self->state.system->saddle, ksp->transpose_solve, nested, b, x));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_plugin_before_solve(PC pc, KSP ksp, Vec b, Vec x)
{
    spi_plugin *self = pc->data;
    PetscBool once;
    (void)b, (void)x;
    PetscFunctionBegin;
    dismiss_caller(&self->caller, ksp);
    PetscCall(refuse_unsafe_pairing(pc, ksp));
    /* A new option may have undone the set-up behind the KSP's back. */
    PetscCall(PCSetUp(pc));
    forget_failed_solve(pc);
    PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &once, KSPPREONLY, "none", ""));
    self->caller.role = once ? SPI_KSP_APPLIES_ONCE : SPI_KSP_ITERATES;
    self->caller.is_driven = ksp->presolve != NULL;
    if (self->options.stop && !once) {
        self->caller.converged = ksp->converged;
        ksp->converged = sp_petsc_converged;
    }
    PetscFunctionReturn(0);
}
