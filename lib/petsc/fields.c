/* The fields: from index sets, a nested matrix, a DM or the block size, in that order. */
#include "petsc/plugin.h"

#include <petscdm.h>

/* A first field with a block size of 2 or 3 holds that many interleaved components. */
static PetscErrorCode from_sets(Mat pmat, PetscInt count, const IS *sets, PetscInt components,
                                spi_petsc_fields *fields)
{
    PetscInt first, end;
    PetscFunctionBegin;
    PetscCheck(count <= SPI_MOST_FIELDS, PetscObjectComm((PetscObject)pmat),
               PETSC_ERR_ARG_OUTOFRANGE, "splitprec takes at most %d fields, not %" PetscInt_FMT,
               SPI_MOST_FIELDS, count);
    PetscCall(MatGetOwnershipRange(pmat, &first, &end));
    if (components == 1)
        PetscCall(ISGetBlockSize(sets[0], &components));
    if (components > 3)
        components = 1;
    /* With one set, the rest are the pressures. */
    fields->count = (int)(SPI_MAX(count, 2) + components - 1);
    for (PetscInt i = 0; i < end - first; i++)
        fields->of_row[i] = count == 1 ? fields->count - 1 : -1;
    for (PetscInt f = 0; f < count; f++) {
        const PetscInt *rows;
        PetscInt size;
        PetscCall(ISGetLocalSize(sets[f], &size));
        PetscCall(ISGetIndices(sets[f], &rows));
        for (PetscInt k = 0; k < size; k++) {
            PetscCheck(rows[k] >= first && rows[k] < end, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
                       "splitprec: field %" PetscInt_FMT " lists row %" PetscInt_FMT
                       ", which this rank does not own",
                       f, rows[k]);
            fields->of_row[rows[k] - first] =
                (int32_t)(f == 0 ? k % components : f + components - 1);
        }
        PetscCall(ISRestoreIndices(sets[f], &rows));
    }
    for (PetscInt i = 0; i < end - first; i++)
        PetscCheck(fields->of_row[i] >= 0, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
                   "splitprec: row %" PetscInt_FMT " is in no field", first + i);
    PetscFunctionReturn(0);
}

static PetscErrorCode from_nest(Mat pmat, spi_petsc_fields *fields)
{
    IS sets[SPI_MOST_FIELDS];
    Mat leading;
    PetscInt count, components = 1;
    PetscFunctionBegin;
    PetscCall(MatNestGetSize(pmat, &count, NULL));
    if (count < 2)
        PetscFunctionReturn(0);
    if (count <= SPI_MOST_FIELDS)
        PetscCall(MatNestGetISs(pmat, sets, NULL));
    PetscCall(MatNestGetSubMat(pmat, 0, 0, &leading));
    if (leading)
        PetscCall(MatGetBlockSize(leading, &components));
    PetscCall(from_sets(pmat, count, sets, components, fields));
    PetscFunctionReturn(0);
}

static PetscErrorCode from_dm(DM dm, Mat pmat, spi_petsc_fields *fields)
{
    PetscInt count = 0;
    IS *sets = NULL;
    PetscFunctionBegin;
    PetscCall(DMCreateFieldIS(dm, &count, NULL, &sets));
    if (sets && count >= 2 && count <= SPI_MOST_FIELDS)
        PetscCall(from_sets(pmat, count, sets, 1, fields));
    for (PetscInt f = 0; sets && f < count; f++)
        PetscCall(ISDestroy(&sets[f]));
    PetscCall(PetscFree(sets));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_petsc_find_fields(PC pc, const spi_petsc_settings *settings, Mat pmat,
                                     spi_petsc_fields *fields)
{
    PetscInt rows, stride = settings->block_size;
    PetscBool nested;
    DM dm;
    PetscFunctionBegin;
    fields->count = 0;
    PetscCall(MatGetLocalSize(pmat, &rows, NULL));
    PetscCall(PetscMalloc1(rows + 1, &fields->of_row));
    PetscCall(PetscObjectTypeCompare((PetscObject)pmat, MATNEST, &nested));
    PetscCall(PCGetDM(pc, &dm));
    if (settings->fields > 0)
        PetscCall(from_sets(pmat, settings->fields, settings->field, 1, fields));
    else if (nested)
        PetscCall(from_nest(pmat, fields));
    else if (dm && stride == 0)
        PetscCall(from_dm(dm, pmat, fields));
    if (stride == 0)
        PetscCall(MatGetBlockSize(pmat, &stride));
    if (fields->count == 0 && stride >= 2 &&
        stride <= (settings->block_size > 0 ? SPI_MOST_FIELDS : 4)) {
        fields->count = (int)stride;
        for (PetscInt i = 0; i < rows; i++)
            fields->of_row[i] = (int32_t)(i % stride);
    }
    /* The components into which a first field was split share its role. */
    const PetscInt split = fields->count - settings->roles;
    fields->has_roles = settings->roles > 0;
    PetscCheck(!fields->has_roles || (split >= 0 && split <= 2), PetscObjectComm((PetscObject)pc),
               PETSC_ERR_ARG_SIZ, "splitprec: there are %d fields, but %" PetscInt_FMT " roles",
               fields->count, settings->roles);
    for (int f = 0; fields->has_roles && f < fields->count; f++)
        fields->role[f] = settings->role[SPI_MAX(0, f - split)];
    PetscFunctionReturn(0);
}
