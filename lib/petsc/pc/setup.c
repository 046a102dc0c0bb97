/* Giving the library its matrices: the one to set up for, and the one to solve with. */
#include "petsc/pc/plugin.h"

#include "core/random.h"
#include "krylov/krylov.h"
#include "petsc/input/input.h"

/* Two matrices are the same if their products differ by this share of the terms of each row. */
#define SAME 1e-14

PetscErrorCode spi_plugin_report(PC pc, sp_status status, bool in_setup)
{
    spi_plugin_state *state = &((spi_plugin *)pc->data)->state;
    const PetscErrorCode error = state->builder.error;
    PetscMPIInt ranks;
    PetscFunctionBegin;
    state->builder.error = 0;
    PetscCall(error);
    if (status == SP_STATUS_OK)
        PetscFunctionReturn(0);
    PetscCallMPI(MPI_Comm_size(SPI_COMM(pc), &ranks));
    /* The other ranks may not know. */
    PetscCheck(status != SP_STATUS_OUT_OF_MEMORY || ranks == 1, PETSC_COMM_SELF, PETSC_ERR_MEM,
               "splitprec: %s", sp_status_message());
    PCFailedReason reason = PC_NOERROR;
    switch (status) {
    case SP_STATUS_SINGULAR:
        reason = PC_FACTOR_NUMERIC_ZEROPIVOT;
        break;
    case SP_STATUS_OUT_OF_MEMORY:
    case SP_STATUS_MEMORY_LIMIT:
        reason = PC_FACTOR_OUTMEMORY;
        break;
    case SP_STATUS_NOT_CONVERGED:
    case SP_STATUS_INCONSISTENT:
        reason = in_setup ? PC_FACTOR_OTHER : PC_SUBPC_ERROR;
        break;
    case SP_STATUS_BAD_ARGUMENT: /* after the set-up, a vector that is not finite */
        reason = in_setup ? PC_NOERROR : PC_SUBPC_ERROR;
        break;
    }
    PetscCheck(reason != PC_NOERROR, SPI_COMM(pc), PETSC_ERR_LIB, "splitprec: %s",
               sp_status_message());
    PetscCheck(!pc->erroriffailure, SPI_COMM(pc), PETSC_ERR_NOT_CONVERGED, "splitprec: %s",
               sp_status_message());
    PetscCall(PetscInfo(pc, "splitprec: %s\n", sp_status_message()));
    PetscCall(PetscStrncpy(state->failure, sp_status_message(), sizeof state->failure));
    pc->failedreason = reason;
    state->latest = status == SP_STATUS_BAD_ARGUMENT ? NULL : state->latest;
    PetscFunctionReturn(0);
}

static PetscErrorCode hand_over(PC pc, Mat matrix, sp_status *status)
{
    spi_plugin *self = pc->data;
    spi_petsc_fields fields = {0};
    spi_petsc_input input = {NULL, &fields, self->settings.operators};
    PetscFunctionBegin;
    self->state.id = 0;
    PetscCall(MatGetNullSpace(pc->mat, &input.null_space));
    PetscErrorCode error = spi_petsc_find_fields(pc, &self->settings, pc->pmat, &fields);
    error = error ? error : spi_petsc_as_aij(matrix, &input.k);
    error = error ? error : spi_petsc_assemble(self->state.system, &input, status);
    PetscCall(PetscFree(fields.of_row));
    PetscCall(MatDestroy(&input.k));
    PetscCall(error);
    if (*status == SP_STATUS_OK) {
        PetscCall(PetscObjectGetId((PetscObject)matrix, &self->state.id));
        PetscCall(PetscObjectStateGet((PetscObject)matrix, &self->state.state));
    }
    PetscFunctionReturn(0);
}

PetscErrorCode spi_plugin_setup(PC pc)
{
    SPI_HOLD_TRAPS;
    spi_plugin *self = pc->data;
    spi_plugin_state *state = &self->state;
    PetscMPIInt ranks;
    PetscInt rows, columns;
    sp_status status = SP_STATUS_OK;
    PetscFunctionBegin;
    pc->failedreason = PC_NOERROR;
    state->ready = state->applies_once = false;
    state->failure[0] = '\0';
    PetscCall(MatGetLocalSize(pc->pmat, &rows, &columns));
    bool square = rows == columns;
    PetscCall(spi_petsc_all(SPI_COMM(pc), &square));
    PetscCheck(square, SPI_COMM(pc), PETSC_ERR_ARG_SIZ,
               "splitprec: the matrix must be square, on each rank too");
    /* As the block of a rank without rows. */
    PetscCall(MatGetSize(pc->pmat, &rows, NULL));
    if (rows == 0)
        PetscFunctionReturn(0);
    PetscCallMPI(MPI_Comm_size(SPI_COMM(pc), &ranks));
    if (ranks > 1)
        PetscCall(
            spi_petsc_builder_begin(&state->builder, pc, &self->settings, self->options.spec));
    if (!state->system)
        SPI_CALL(PETSC_COMM_SELF, sp_system_create(&state->system));
    if (!state->prec)
        SPI_CALL(PETSC_COMM_SELF, sp_prec_create(state->system, self->options.spec, &state->prec));
    spi_prec_plug_in(state->prec, ranks > 1 ? &state->builder.builder : NULL);
    spi_prec_reuse_by_default(state->prec, state->solves_alone && pc->mat == pc->pmat);
    PetscCall(hand_over(pc, pc->pmat, &status));
    if (status == SP_STATUS_OK)
        status = sp_prec_setup(state->prec);
    PetscCall(spi_plugin_report(pc, status, true));
    state->ready = status == SP_STATUS_OK;
    PetscFunctionReturn(0);
}

PetscErrorCode spi_plugin_forget(PC pc)
{
    spi_plugin_state *state = &((spi_plugin *)pc->data)->state;
    PetscFunctionBegin;
    sp_krylov_destroy(state->solver);
    sp_krylov_destroy(state->judge);
    sp_prec_destroy(state->prec);
    sp_system_destroy(state->system);
    PetscCall(spi_petsc_builder_clear(&state->builder));
    *state = (spi_plugin_state){0};
    pc->setupcalled = 0;
    PetscFunctionReturn(0);
}

static PetscErrorCode multiply(Mat matrix, bool transpose, const double *x, double *y)
{
    PetscInt rows;
    PetscScalar *values;
    Vec in, out;
    PetscFunctionBegin;
    PetscCall(MatGetLocalSize(matrix, &rows, NULL));
    PetscCall(MatCreateVecs(matrix, &in, &out));
    PetscCall(VecGetArrayWrite(in, &values));
    PetscCall(PetscArraycpy(values, x, rows));
    PetscCall(VecRestoreArrayWrite(in, &values));
    PetscCall((transpose ? MatMultTranspose : MatMult)(matrix, in, out));
    PetscCall(VecGetArray(out, &values));
    PetscCall(PetscArraycpy(y, values, rows));
    PetscCall(VecRestoreArray(out, &values));
    PetscCall(VecDestroy(&in));
    PetscCall(VecDestroy(&out));
    PetscFunctionReturn(0);
}

static PetscErrorCode is_same(Mat matrix, const spi_saddle *saddle, bool *same)
{
    SPI_SCRATCH(scratch);
    const spi_space space = spi_saddle_space(saddle, 1);
    const double *scale = spi_saddle_rows(saddle, false).unknown_scale;
    double *x = SPI_NEW(&scratch, double, space.size), *y = SPI_NEW(&scratch, double, space.size),
           *difference = SPI_NEW(&scratch, double, space.size);
    PetscFunctionBegin;
    SPI_CALL(PETSC_COMM_SELF, spi_pool_status(&scratch));
    for (int64_t i = 0; i < space.size; i++)
        x[i] = (2 + spi_noise(spi_offset(space) + i)) * fabs(scale[i]);
    PetscCall(multiply(matrix, false, x, y));
    spi_saddle_multiply(saddle, false, x, difference, 1);
    spi_update(space, -1, y, 1, difference);
    *same = spi_saddle_worst_row(saddle, false, difference, y, x, NULL, 1) <= SAME;
    PetscFunctionReturn(0);
}

/* Only an AIJ matrix counts each change of its entries. A nest does not count those of its blocks.
 */
PetscErrorCode spi_plugin_follow(PC pc, Mat matrix, sp_status *status)
{
    spi_plugin_state *state = &((spi_plugin *)pc->data)->state;
    PetscObjectId id;
    PetscObjectState count;
    PetscBool aij;
    PetscFunctionBegin;
    state->product = NULL;
    PetscCall(PetscObjectGetId((PetscObject)matrix, &id));
    PetscCall(PetscObjectStateGet((PetscObject)matrix, &count));
    PetscCall(spi_petsc_is_aij(matrix, &aij));
    bool same = aij && id == state->id && count == state->state, has_entries;
    PetscCall(spi_petsc_all(SPI_COMM(pc), &same));
    if (!same)
        PetscCall(is_same(matrix, state->system->saddle, &same));
    if (same)
        PetscFunctionReturn(0);
    PetscCall(spi_petsc_has_entries(matrix, &has_entries));
    /* The matrix has changed without a set-up, so keeping the old one is the host's own choice. */
    spi_prec_reuse_by_default(state->prec, false);
    if (has_entries)
        PetscCall(hand_over(pc, matrix, status));
    else
        state->product = matrix;
    PetscFunctionReturn(0);
}

static sp_status multiply_for_library(void *context, bool transpose, const double *x, double *y)
{
    spi_plugin_state *state = context;
    state->builder.error = multiply(state->product, transpose, x, y);
    return state->builder.error ? SPI_FAIL(SP_STATUS_CALLBACK, "PETSc has failed") : SP_STATUS_OK;
}

void spi_plugin_bind(PC pc, sp_krylov *krylov)
{
    spi_plugin_state *state = &((spi_plugin *)pc->data)->state;
    state->latest = krylov;
    spi_krylov_set_product(krylov,
                           (spi_operator){state->product ? multiply_for_library : NULL, state});
}
