/* One rank: the library itself. */
#include "petsc/plugin.h"

#define CALL(call)                                                                      \
    PetscCheck((call) == SP_STATUS_OK, PETSC_COMM_SELF, PETSC_ERR_LIB, "splitprec: %s", \
               sp_status_message())

typedef struct {
    sp_system *system;
    sp_prec *prec;
} serial;

static PetscErrorCode hand_over(sp_system *system, int block, Mat matrix)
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
    const sp_status status = sp_system_set_csr(system, block, rows, rows, start, col, values,
                                               sizeof(PetscInt) == 8 ? SP_FLAG_INDEX_64 : 0);
    PetscCall(MatSeqAIJRestoreArrayRead(aij, &values));
    PetscCall(MatRestoreRowIJ(aij, 0, PETSC_FALSE, PETSC_FALSE, &rows, &start, &col, &done));
    PetscCall(MatDestroy(&aij));
    CALL(status);
    PetscFunctionReturn(0);
}

static PetscErrorCode setup(PC pc, const spi_petsc_settings *settings, Mat k,
                            const spi_petsc_fields *fields, void **state)
{
    (void)pc;
    serial *self = *state;
    PetscInt rows;
    PetscFunctionBegin;
    if (!self)
        PetscCall(PetscNew(&self));
    *state = self;
    if (!self->system)
        CALL(sp_system_create(&self->system));
    if (!self->prec)
        CALL(sp_prec_create(self->system, settings->spec, &self->prec));
    PetscCall(MatGetSize(k, &rows, NULL));
    PetscCall(hand_over(self->system, SP_BLOCK_K, k));
    for (int block = 0; block < SPI_OPERATORS; block++)
        if (settings->operators[block])
            PetscCall(hand_over(self->system, block, settings->operators[block]));
    if (fields->count > 0)
        CALL(sp_system_set_fields(self->system, rows, fields->of_row));
    CALL(sp_system_assemble(self->system));
    CALL(sp_prec_setup(self->prec));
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
        CALL(status);
    PetscFunctionReturn(0);
}

static PetscErrorCode view(void *state, PetscViewer viewer)
{
    static const char *const keys[] = {"method",  "reason",       "alpha",     "beta",
                                       "gamma",   "schur",        "viscosity", "inner",
                                       "scaling", "precision",    "floor",     "threads",
                                       "fill",    "memory_bytes", "analyses",  "factorizations"};
    const sp_prec *prec = ((serial *)state)->prec;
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

static PetscErrorCode destroy(void *state)
{
    serial *self = state;
    sp_prec_destroy(self->prec);
    sp_system_destroy(self->system);
    return PetscFree(self);
}

const spi_petsc_path spi_petsc_serial = {setup, apply, view, destroy};
