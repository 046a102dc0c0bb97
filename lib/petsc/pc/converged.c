/* The library's stopping rule as a KSP's convergence test. */
#include "petsc/pc/plugin.h"

#include "krylov/krylov.h"

/* Judging x costs a step, so it starts only when the KSP's residual is this close to its goal. */
#define LOOK_FROM 10

static sp_status prepare_judge(KSP ksp, spi_plugin_state *state)
{
    if (!state->judge)
        SPI_TRY(sp_krylov_create(state->system, state->prec, "auto guess=given", &state->judge));
    spi_krylov_demand(state->judge);
    spi_plugin_bind(ksp->pc, state->judge);
    SPI_TRY(sp_krylov_set_real(state->judge, "rtol", ksp->rtol));
    SPI_TRY(sp_krylov_set_real(state->judge, "atol", ksp->abstol));
    return spi_prec_try(state->prec);
}

static PetscErrorCode judge(KSP ksp, spi_plugin_state *state, sp_status *status)
{
    const PetscScalar *b, *x;
    Vec solution;
    PetscFunctionBegin;
    *status = prepare_judge(ksp, state);
    if (*status != SP_STATUS_OK)
        PetscFunctionReturn(0);
    PetscCall(VecDuplicate(ksp->vec_sol, &solution));
    PetscCall(KSPBuildSolution(ksp, solution, NULL));
    PetscCall(VecGetArrayRead(ksp->vec_rhs, &b));
    PetscCall(VecGetArrayRead(solution, &x));
    *status = sp_krylov_check(state->judge, spi_plugin_array(b), spi_plugin_array(x),
                              ksp->transpose_solve ? SP_FLAG_TRANSPOSE : 0);
    PetscCall(VecRestoreArrayRead(solution, &x));
    PetscCall(VecRestoreArrayRead(ksp->vec_rhs, &b));
    PetscCall(VecDestroy(&solution));
    PetscFunctionReturn(0);
}

/* The library's own iteration, from x. If that fails, x and its verdict stand. */
static sp_status refine(spi_plugin_state *state, const double *b, double *x, bool transpose)
{
    SPI_SCRATCH(scratch);
    const spi_space space = spi_saddle_space(state->system->saddle, 1);
    const spi_outcome outcome = state->judge->outcome;
    double *better = SPI_COPY(&scratch, double, x, space.size);
    SPI_TRY(spi_pool_status(&scratch));
    const sp_status status =
        sp_krylov_solve_many(state->judge, 1, 0, b, better, transpose ? SP_FLAG_TRANSPOSE : 0);
    if (status == SP_STATUS_OK)
        spi_copy(space, better, x);
    else
        state->judge->outcome = outcome;
    return status == SP_STATUS_NOT_CONVERGED || status == SP_STATUS_INCONSISTENT ? SP_STATUS_OK
                                                                                 : status;
}

/* The test lets an inaccurate x pass near round-off, where a KSP's recurrence gains no more. A
 * recomputed residual still does. */
PetscErrorCode spi_plugin_finish_judged(PC pc, KSP ksp, Vec b, Vec x)
{
    spi_plugin_state *state = &((spi_plugin *)pc->data)->state;
    const PetscScalar *in;
    PetscScalar *out;
    PetscFunctionBegin;
    if (ksp->reason <= 0 || !state->judge || state->latest != state->judge)
        PetscFunctionReturn(0);
    const spi_reading *reading = &state->judge->outcome.reading;
    if (!reading->inaccurate || reading->quality.backward_error <= SPI_ROUND_OFF)
        PetscFunctionReturn(0);
    PetscCall(VecGetArrayRead(b, &in));
    PetscCall(VecGetArray(x, &out));
    const sp_status status =
        refine(state, spi_plugin_array(in), spi_plugin_array(out), ksp->transpose_solve);
    PetscCall(VecRestoreArray(x, &out));
    PetscCall(VecRestoreArrayRead(b, &in));
    SPI_CALL(PETSC_COMM_SELF, status);
    PetscFunctionReturn(0);
}

PetscErrorCode sp_petsc_converged(KSP ksp, PetscInt step, PetscReal residual,
                                  KSPConvergedReason *reason, void *context)
{
    SPI_HOLD_TRAPS;
    KSPConvergedDefaultCtx defaults = {0};
    sp_status status = SP_STATUS_OK;
    PetscBool ours;
    (void)context;
    PetscFunctionBegin;
    PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCSPLITPREC, &ours));
    PetscCheck(ours, SPI_COMM(ksp), PETSC_ERR_ARG_WRONG,
               "splitprec: sp_petsc_converged needs -pc_type splitprec");
    spi_plugin_state *state = &((spi_plugin *)ksp->pc->data)->state;
    /* PETSc's own test sets its goal, `ttol`, and notices divergence. Without a norm it has
     * neither. */
    PetscCall(KSPConvergedDefault(ksp, step, residual, reason, &defaults));
    if (ksp->pc->failedreason != PC_NOERROR)
        *reason = KSP_DIVERGED_PC_FAILED;
    if (*reason < 0 || !state->ready)
        PetscFunctionReturn(0);
    *reason = KSP_CONVERGED_ITERATING;
    const bool looks = ksp->normtype == KSP_NORM_NONE || residual <= LOOK_FROM * ksp->ttol;
    if (step == 0)
        PetscCall(spi_plugin_follow(ksp->pc, ksp->pc->mat, &status));
    if (status == SP_STATUS_OK && !looks)
        PetscFunctionReturn(0);
    if (status == SP_STATUS_OK) {
        PetscCall(judge(ksp, state, &status));
        if (status == SP_STATUS_NOT_CONVERGED)
            PetscFunctionReturn(0);
    }
    /* That is no failure of the PC, which PETSc would hold against the next solve too. */
    if (status == SP_STATUS_INCONSISTENT) {
        PetscCall(PetscStrncpy(state->failure, sp_status_message(), sizeof state->failure));
        *reason = KSP_DIVERGED_BREAKDOWN;
        PetscFunctionReturn(0);
    }
    PetscCall(spi_plugin_report(ksp->pc, status, false));
    if (status != SP_STATUS_OK)
        *reason = KSP_DIVERGED_PC_FAILED;
    else
        *reason =
            state->judge->outcome.reading.excess == 0 ? KSP_CONVERGED_ATOL : KSP_CONVERGED_RTOL;
    PetscFunctionReturn(0);
}
