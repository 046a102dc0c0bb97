/* One rank: the library itself. */
#include "petsc/accuracy.h"

#include "system/system.h"

typedef struct {
    PC pc;
    sp_system *system;
    sp_prec *prec;
    sp_krylov *krylov;
    spi_units units; /* found when they are first needed */
} serial;

PetscErrorCode spi_petsc_hand_over(sp_system *system, int block, Mat matrix, sp_status *status)
{
    Mat aij = matrix;
    PetscBool done;
    PetscInt rows;
    const PetscInt *start, *col;
    const PetscScalar *values;
    PetscFunctionBegin;
    PetscCall(PetscObjectBaseTypeCompare((PetscObject)matrix, MATSEQAIJ, &done));
    if (done)
        PetscCall(PetscObjectReference((PetscObject)matrix));
    else
        PetscCall(MatConvert(matrix, MATSEQAIJ, MAT_INITIAL_MATRIX, &aij));
    PetscCall(MatGetRowIJ(aij, 0, PETSC_FALSE, PETSC_FALSE, &rows, &start, &col, &done));
    PetscCall(MatSeqAIJGetArrayRead(aij, &values));
    *status = sp_system_set_csr(system, block, rows, rows, start, col, values,
                                sizeof(PetscInt) == 8 ? SP_FLAG_INDEX_64 : 0);
    PetscCall(MatSeqAIJRestoreArrayRead(aij, &values));
    PetscCall(MatRestoreRowIJ(aij, 0, PETSC_FALSE, PETSC_FALSE, &rows, &start, &col, &done));
    PetscCall(MatDestroy(&aij));
    PetscFunctionReturn(0);
}

/* What a time stepper could cure with a smaller step is a failure, and the rest is an error. */
static PetscErrorCode report(PC pc, sp_status status, bool from_values)
{
    PetscFunctionBegin;
    if (status == SP_STATUS_SINGULAR)
        PetscCall(spi_petsc_fail(pc, PC_FACTOR_NUMERIC_ZEROPIVOT, sp_status_message()));
    else if (status == SP_STATUS_OUT_OF_MEMORY || status == SP_STATUS_MEMORY_LIMIT)
        PetscCall(spi_petsc_fail(pc, PC_FACTOR_OUTMEMORY, sp_status_message()));
    else if (status != SP_STATUS_OK && from_values)
        PetscCall(spi_petsc_fail(pc, PC_FACTOR_OTHER, sp_status_message()));
    else
        PetscCheck(status == SP_STATUS_OK, PETSC_COMM_SELF, PETSC_ERR_LIB, "splitprec: %s",
                   sp_status_message());
    PetscFunctionReturn(0);
}

static PetscErrorCode setup(PC pc, const spi_petsc_settings *settings, Mat k,
                            const spi_petsc_fields *fields, void **state)
{
    serial *self = *state;
    PetscInt rows;
    sp_status status;
    PetscFunctionBegin;
    if (!self)
        PetscCall(PetscNew(&self));
    *state = self;
    self->pc = pc;
    if (!self->system)
        SPI_CALL(PETSC_COMM_SELF, sp_system_create(&self->system));
    if (!self->prec)
        SPI_CALL(PETSC_COMM_SELF, sp_prec_create(self->system, settings->spec, &self->prec));
    PetscCall(spi_units_destroy(&self->units));
    PetscCall(MatGetSize(k, &rows, NULL));
    PetscCall(spi_petsc_hand_over(self->system, SP_BLOCK_K, k, &status));
    for (int block = 0; block < SPI_OPERATORS; block++)
        if (settings->operators[block] && status == SP_STATUS_OK)
            PetscCall(
                spi_petsc_hand_over(self->system, block, settings->operators[block], &status));
    PetscCall(report(pc, status, true));
    if (status != SP_STATUS_OK)
        PetscFunctionReturn(0);
    if (fields->count > 0)
        status = sp_system_set_fields(self->system, rows, fields->of_row);
    if (fields->has_roles && status == SP_STATUS_OK)
        status = sp_system_set_roles(self->system, fields->count, fields->role);
    status = status == SP_STATUS_OK ? sp_system_assemble(self->system) : status;
    PetscCall(report(pc, status == SP_STATUS_OK ? sp_prec_setup(self->prec) : status, false));
    PetscFunctionReturn(0);
}

static PetscErrorCode apply(void *state, Vec r, Vec z, PetscBool transpose)
{
    const PetscScalar *in;
    PetscScalar *out;
    PetscFunctionBegin;
    PetscCall(VecGetArrayRead(r, &in));
    PetscCall(VecGetArrayWrite(z, &out));
    const sp_status status = sp_prec_apply_many(((serial *)state)->prec, 1, 0, in, out,
                                                transpose ? SP_FLAG_TRANSPOSE : 0);
    PetscCall(VecRestoreArrayWrite(z, &out));
    PetscCall(VecRestoreArrayRead(r, &in));
    /* A KSP expects NaN and infinity to pass through, and reports them as divergence. */
    if (status == SP_STATUS_BAD_ARGUMENT)
        PetscCall(VecCopy(r, z));
    else
        SPI_CALL(PETSC_COMM_SELF, status);
    PetscFunctionReturn(0);
}

static PetscErrorCode solve(void *state, Vec b, Vec x, PetscBool transpose, double rtol)
{
    serial *self = state;
    const PetscScalar *in;
    PetscScalar *out;
    PetscFunctionBegin;
    if (!self->krylov)
        SPI_CALL(PETSC_COMM_SELF, sp_krylov_create(self->system, self->prec, NULL, &self->krylov));
    /* Only a tolerance that was never set gives way to round-off. */
    if (rtol != SPI_PETSC_RTOL)
        SPI_CALL(PETSC_COMM_SELF, sp_krylov_set_real(self->krylov, "rtol", rtol));
    PetscCall(VecGetArrayRead(b, &in));
    PetscCall(VecGetArrayWrite(x, &out));
    const sp_status status =
        sp_krylov_solve_many(self->krylov, 1, 0, in, out, transpose ? SP_FLAG_TRANSPOSE : 0);
    PetscCall(VecRestoreArrayWrite(x, &out));
    PetscCall(VecRestoreArrayRead(b, &in));
    if (status != SP_STATUS_OK)
        PetscCall(spi_petsc_fail(self->pc, PC_SUBPC_ERROR, sp_status_message()));
    PetscFunctionReturn(0);
}

static PetscErrorCode units_of(void *state, const spi_units **units)
{
    serial *self = state;
    Mat k;
    PetscFunctionBegin;
    PetscCall(PCGetOperators(self->pc, NULL, &k));
    if (!self->units.row)
        PetscCall(spi_units_update(&self->units, k, self->system->saddle, 0));
    *units = &self->units;
    PetscFunctionReturn(0);
}

PetscErrorCode spi_petsc_view_prec(const sp_prec *prec, PetscViewer viewer)
{
    static const char *const keys[] = {"method",  "reason",       "alpha",     "beta",
                                       "gamma",   "schur",        "viscosity", "inner",
                                       "scaling", "precision",    "floor",     "threads",
                                       "fill",    "memory_bytes", "analyses",  "factorizations"};
    PetscFunctionBegin;
    for (int k = 0; k < SPI_COUNT(keys); k++) {
        const char *text;
        double number;
        if (sp_prec_get_text(prec, keys[k], &text) == SP_STATUS_OK)
            PetscCall(PetscViewerASCIIPrintf(viewer, "  %s: %s\n", keys[k], text));
        else if (sp_prec_get_real(prec, keys[k], &number) == SP_STATUS_OK)
            PetscCall(PetscViewerASCIIPrintf(viewer, "  %s: %.10g\n", keys[k], number));
    }
    PetscFunctionReturn(0);
}

static PetscErrorCode view(void *state, PetscViewer viewer)
{
    const serial *self = state;
    int64_t steps;
    PetscFunctionBegin;
    PetscCall(spi_petsc_view_prec(self->prec, viewer));
    if (self->krylov && sp_krylov_get_integer(self->krylov, "iterations", &steps) == SP_STATUS_OK)
        PetscCall(PetscViewerASCIIPrintf(viewer, "  iterations: %d\n", (int)steps));
    PetscFunctionReturn(0);
}

static PetscErrorCode destroy(void *state)
{
    serial *self = state;
    PetscFunctionBegin;
    sp_krylov_destroy(self->krylov);
    sp_prec_destroy(self->prec);
    sp_system_destroy(self->system);
    PetscCall(spi_units_destroy(&self->units));
    PetscCall(PetscFree(self));
    PetscFunctionReturn(0);
}

const spi_petsc_path spi_petsc_serial = {setup, NULL, apply, solve, units_of, view, destroy};
