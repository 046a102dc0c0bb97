/* The KSP that calls: where it stands among the host's solvers, and its presolve and postsolve. */
#include "petsc/pc/plugin.h"

#include "prec/prec.h"

#include <string.h>

/* PETSc's preconditioners that solve parts of a system indent the solvers inside them, and add one
 * of these to their prefix. The KSP of a SNES has an indent too, and may have any prefix. */
PetscErrorCode spi_plugin_is_nested(PC pc, bool *nested)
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

bool spi_plugin_may_normalise(PC pc)
{
    const spi_plugin_state *state = &((spi_plugin *)pc->data)->state;
    return state->ready && pc->mat == pc->pmat && spi_prec_is_auto(state->prec) &&
           state->system->saddle->right_null.rows > 0;
}

void spi_plugin_forget_failed_solve(PC pc)
{
    spi_plugin_state *state = &((spi_plugin *)pc->data)->state;
    if (state->ready) {
        pc->failedreason = PC_NOERROR;
        state->failure[0] = '\0';
        state->latest = NULL;
    }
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

static PetscErrorCode complete(PC pc, Vec b, Vec x, bool transpose, bool nested)
{
    const PetscScalar *in;
    PetscScalar *out;
    PetscFunctionBegin;
    PetscCall(VecGetArrayRead(b, &in));
    PetscCall(VecGetArray(x, &out));
    const sp_status status =
        spi_plugin_complete(pc, spi_plugin_array(in), spi_plugin_array(out), transpose, nested);
    PetscCall(VecRestoreArray(x, &out));
    PetscCall(VecRestoreArrayRead(b, &in));
    SPI_CALL(PETSC_COMM_SELF, status);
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
    PetscCall(spi_plugin_is_nested(pc, &nested));
    dismiss_caller(&self->caller, ksp);
    PetscCall(spi_plugin_finish_judged(pc, ksp, b, x));
    if (!iterated || (!nested && ksp->reason <= 0) || !ksp->guess_zero ||
        !spi_plugin_may_normalise(pc))
        PetscFunctionReturn(0);
    if (!nested)
        PetscCall(spi_plugin_follow(pc, pc->mat, &status));
    if (status == SP_STATUS_OK && !self->state.product)
        PetscCall(complete(pc, b, x, ksp->transpose_solve, nested));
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
    spi_plugin_forget_failed_solve(pc);
    PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &once, KSPPREONLY, "none", ""));
    self->caller.role = once ? SPI_KSP_APPLIES_ONCE : SPI_KSP_ITERATES;
    self->caller.is_driven = ksp->presolve != NULL;
    if (self->options.stop && !once) {
        self->caller.converged = ksp->converged;
        ksp->converged = sp_petsc_converged;
    }
    PetscFunctionReturn(0);
}
