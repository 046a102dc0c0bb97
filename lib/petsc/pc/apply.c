/* An application: of the preconditioner for a KSP that iterates, and a whole solve for one that
 * does not. */
#include "petsc/pc/plugin.h"

#include "prec/prec.h"

#include <petsc/private/matimpl.h>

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
    PetscCall(spi_plugin_is_nested(pc, &nested));
    if (state->ready && solves && !nested)
        PetscCall(follow_operator(pc, &status));
    if (state->ready && status == SP_STATUS_OK) {
        PetscCall(VecGetArrayRead(r, &in));
        PetscCall(VecGetArray(z, &out));
        const double *b = spi_plugin_array(in);
        double *x = spi_plugin_array(out);
        status = !solves ? spi_plugin_precondition(state, b, x, transpose)
                         : (nested ? spi_plugin_solve_nested
                                   : spi_plugin_solve_outermost)(pc, b, x, transpose);
        /* An inner KSP on a singular block then solves for what can be matched. An outermost one
         * would take the rest for solved. */
        if (status == SP_STATUS_OK && nested && self->caller.role == SPI_KSP_ITERATES &&
            spi_plugin_may_normalise(pc))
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

/* KSPMatSolve has no presolve, so a block that no KSP has announced may be all that there will be.
 */
static PetscErrorCode apply_block(PC pc, Mat r, Mat z, bool transpose)
{
    const spi_plugin *self = pc->data;
    PetscInt columns;
    PetscFunctionBegin;
    if (self->caller.role == SPI_NO_KSP)
        spi_plugin_forget_failed_solve(pc);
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
