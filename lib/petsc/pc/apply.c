/* An application: of the preconditioner for a KSP that iterates, and a whole solve for one that
 * does not. */
#include "petsc/pc/plugin.h"

#include "krylov/krylov.h"

#include <petsc/private/matimpl.h>
#include <string.h>

/* PETSc's preconditioners that solve parts of a system indent the solvers inside them, and add one
 * of these to their prefix. An indent alone does not tell, since the KSP of a SNES has one too. */
static PetscErrorCode is_nested(PC pc, bool *nested)
{
    static const char *const marks[] = {"sub_", "fieldsplit_", "mg_coarse_", "mg_levels_"};
    const char *prefix;
    PetscInt indent;
    PetscFunctionBegin;
    PetscCall(PCGetOptionsPrefix(pc, &prefix));
    PetscCall(PetscObjectGetTabLevel((PetscObject)pc, &indent));
    *nested = false;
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

static sp_status solve(PC pc, const double *b, double *x, bool transpose)
{
    spi_plugin *self = pc->data;
    spi_plugin_state *state = &self->state;
    if (!state->solver) {
        SPI_TRY(sp_krylov_create(state->system, state->prec, self->options.krylov, &state->solver));
        /* Only a tolerance that was never set gives way to round-off. */
        if (self->options.rtol != SPI_DEFAULT_RTOL)
            SPI_TRY(sp_krylov_set_real(state->solver, "rtol", self->options.rtol));
    }
    spi_plugin_bind(pc, state->solver);
    spi_clear(spi_saddle_space(state->system->saddle, 1), x);
    return sp_krylov_solve_many(state->solver, 1, 0, b, x, transpose ? SP_FLAG_TRANSPOSE : 0);
}

/* The library keeps to a set-up for another matrix, however slow it is. Rather than fail, `auto`
 * here makes one for the matrix at hand, unless the host has limited the steps. */
static sp_status solve_outermost(PC pc, const double *b, double *x, bool transpose)
{
    spi_plugin_state *state = &((spi_plugin *)pc->data)->state;
    const sp_status status = solve(pc, b, x, transpose);
    if (status != SP_STATUS_NOT_CONVERGED || state->product || !spi_prec_is_auto(state->prec) ||
        state->prec->active.request.saddle == state->system->saddle ||
        spi_options_given(&state->solver->options, SPI_KRYLOV_MAX_ITERATIONS))
        return status;
    state->builder.schwarz_for = -1;
    SPI_TRY(sp_prec_setup(state->prec));
    return solve(pc, b, x, transpose);
}

/* Inside another preconditioner the outer KSP is the judge, and a block may well be singular. What
 * no solution can match then gets a step of Jacobi's method, which keeps the whole linear and
 * regular. Once a solve has failed for another cause, each vector gets one application. */
static sp_status solve_nested(PC pc, const double *b, double *x, bool transpose)
{
    SPI_SCRATCH(scratch);
    spi_plugin_state *state = &((spi_plugin *)pc->data)->state;
    const spi_space space = spi_saddle_space(state->system->saddle, 1);
    sp_status status = state->applies_once ? SP_STATUS_NOT_CONVERGED : solve(pc, b, x, transpose);
    if (status == SP_STATUS_INCONSISTENT) {
        double *part = SPI_COPY(&scratch, double, b, space.size);
        SPI_TRY(spi_pool_status(&scratch));
        /* The second pass takes out the round-off of the first, which may be all that is left. */
        for (int pass = 0; pass < 2; pass++)
            spi_saddle_make_consistent(state->system->saddle, transpose, part);
        status = solve(pc, part, x, transpose);
        spi_update(space, 1, b, -1, part);
        spi_unweigh(space, spi_saddle_rows(state->system->saddle, transpose).weight, part, part);
        spi_update(space, 1, part, 1, x);
    }
    if (status != SP_STATUS_NOT_CONVERGED && status != SP_STATUS_INCONSISTENT)
        return status;
    state->applies_once = true;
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
        /* So that a KSP of the host's, too, finds the solution that has no part in the null space.
         */
        if (status == SP_STATUS_OK && self->caller.role == SPI_KSP_ITERATES && !nested &&
            !transpose && pc->mat == pc->pmat && spi_prec_is_auto(state->prec))
            spi_saddle_normalise(state->system->saddle, false, x);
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

PetscErrorCode spi_plugin_after_solve(PC pc, KSP ksp, Vec b, Vec x)
{
    spi_plugin_caller *caller = &((spi_plugin *)pc->data)->caller;
    (void)b, (void)x;
    if (caller->converged && ksp->converged == sp_petsc_converged)
        ksp->converged = caller->converged;
    *caller = (spi_plugin_caller){SPI_NO_KSP};
    return 0;
}

PetscErrorCode spi_plugin_before_solve(PC pc, KSP ksp, Vec b, Vec x)
{
    spi_plugin *self = pc->data;
    PetscBool once;
    PetscFunctionBegin;
    PetscCall(spi_plugin_after_solve(pc, ksp, b, x));
    PetscCall(refuse_unsafe_pairing(pc, ksp));
    /* A new option may have undone the set-up behind the KSP's back. */
    PetscCall(PCSetUp(pc));
    forget_failed_solve(pc);
    PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &once, KSPPREONLY, "none", ""));
    self->caller.role = once ? SPI_KSP_APPLIES_ONCE : SPI_KSP_ITERATES;
    if (self->options.stop && !once) {
        self->caller.converged = ksp->converged;
        ksp->converged = sp_petsc_converged;
    }
    PetscFunctionReturn(0);
}
