/* The fields: from index sets, a nested matrix, a DM or the block size, in that order. */
#include "petsc/input/input.h"

#include <petscdm.h>

/* A first field with a block size of 2 or 3 holds that many interleaved components. */
static PetscErrorCode from_sets(Mat pmat, PetscInt count, const IS *sets, PetscInt components,
                                spi_petsc_fields *fields)
{
    PetscInt first, end, fault[2] = {-1, -1}; /* a foreign row that is listed; one that is not */
    PetscFunctionBegin;
    PetscCall(MatGetOwnershipRange(pmat, &first, &end));
    if (components == 1)
        PetscCall(ISGetBlockSize(sets[0], &components));
    /* A rank without rows may not know. */
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &components, 1, MPIU_INT, MPI_MAX, SPI_COMM(pmat)));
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
        for (PetscInt k = 0; k < size; k++)
            if (rows[k] < first || rows[k] >= end)
                fault[0] = PetscMax(rows[k], 0);
            else
                fields->of_row[rows[k] - first] =
                    (int32_t)(f == 0 ? k % components : f + components - 1);
        PetscCall(ISRestoreIndices(sets[f], &rows));
    }
    for (PetscInt i = 0; i < end - first; i++)
        fault[1] = fields->of_row[i] < 0 ? first + i : fault[1];
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, fault, 2, MPIU_INT, MPI_MAX, SPI_COMM(pmat)));
    PetscCheck(fault[0] < 0, SPI_COMM(pmat), PETSC_ERR_ARG_OUTOFRANGE,
               "splitprec: a field lists row %" PetscInt_FMT " on a rank that does not own it",
               fault[0]);
    PetscCheck(fault[1] < 0, SPI_COMM(pmat), PETSC_ERR_ARG_WRONG,
               "splitprec: row %" PetscInt_FMT " is in no field", fault[1]);
    PetscFunctionReturn(0);
}

/* The diagonal blocks of a nest, and of the nests among those. */
typedef struct {
    PetscInt count, components;
    IS rows[SPI_MOST_FIELDS];
} leaves;

/* Appends those of `block`, which may be NULL. `rows` are the places of its own rows in K. */
static PetscErrorCode list_leaves(Mat block, IS rows, leaves *found)
{
    PetscBool nested;
    PetscInt count = 1, columns, first, end;
    IS *sets;
    PetscFunctionBegin;
    PetscCall(PetscObjectTypeCompare((PetscObject)block, MATNEST, &nested));
    if (!nested) {
        PetscCheck(found->count < SPI_MOST_FIELDS, SPI_COMM(rows), PETSC_ERR_ARG_OUTOFRANGE,
                   "splitprec takes at most %d fields", SPI_MOST_FIELDS);
        if (found->count == 0 && block)
            PetscCall(MatGetBlockSize(block, &count));
        found->components = found->count == 0 && count > 1 ? count : found->components;
        PetscCall(PetscObjectReference((PetscObject)rows));
        found->rows[found->count++] = rows;
        PetscFunctionReturn(0);
    }
    PetscCall(MatNestGetSize(block, &count, &columns));
    PetscCall(MatGetOwnershipRange(block, &first, &end));
    PetscCall(PetscMalloc1(count, &sets));
    PetscCall(MatNestGetISs(block, sets, NULL));
    for (PetscInt f = 0; f < count; f++) {
        const PetscInt *outer, *inner;
        PetscInt size, block_size, *list;
        Mat diagonal = NULL;
        IS placed;
        PetscCall(ISGetLocalSize(sets[f], &size));
        PetscCall(PetscMalloc1(size + 1, &list));
        PetscCall(ISGetIndices(rows, &outer));
        PetscCall(ISGetIndices(sets[f], &inner));
        for (PetscInt k = 0; k < size; k++)
            list[k] = inner[k] >= first && inner[k] < end ? outer[inner[k] - first] : inner[k];
        PetscCall(ISRestoreIndices(sets[f], &inner));
        PetscCall(ISRestoreIndices(rows, &outer));
        PetscCall(ISCreateGeneral(SPI_COMM(rows), size, list, PETSC_OWN_POINTER, &placed));
        if (f < columns)
            PetscCall(MatNestGetSubMat(block, f, f, &diagonal));
        PetscCall(ISGetBlockSize(sets[f], &block_size));
        found->components = found->count == 0 ? block_size : found->components;
        PetscCall(list_leaves(diagonal, placed, found));
        PetscCall(ISDestroy(&placed));
    }
    PetscCall(PetscFree(sets));
    PetscFunctionReturn(0);
}

static PetscErrorCode from_nest(Mat pmat, spi_petsc_fields *fields)
{
    leaves found = {0};
    PetscInt first, end;
    IS rows;
    PetscFunctionBegin;
    PetscCall(MatGetOwnershipRange(pmat, &first, &end));
    PetscCall(ISCreateStride(SPI_COMM(pmat), end - first, first, 1, &rows));
    PetscCall(list_leaves(pmat, rows, &found));
    PetscCall(ISDestroy(&rows));
    if (found.count >= 2)
        PetscCall(from_sets(pmat, found.count, found.rows, found.components, fields));
    for (PetscInt f = 0; f < found.count; f++)
        PetscCall(ISDestroy(&found.rows[f]));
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
    PetscInt first, rows, stride = settings->block_size;
    PetscBool nested;
    DM dm;
    PetscFunctionBegin;
    fields->count = 0;
    PetscCall(MatGetLocalSize(pmat, &rows, NULL));
    PetscCall(MatGetOwnershipRange(pmat, &first, NULL));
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
            fields->of_row[i] = (int32_t)((first + i) % stride);
    }
    /* The components into which a first field was split share its role. */
    const PetscInt split = fields->count - settings->roles;
    fields->has_roles = settings->roles > 0;
    PetscCheck(!fields->has_roles || (split >= 0 && split <= 2), SPI_COMM(pc), PETSC_ERR_ARG_SIZ,
               "splitprec: there are %d fields, but %" PetscInt_FMT " roles", fields->count,
               settings->roles);
    for (int f = 0; fields->has_roles && f < fields->count; f++)
        fields->role[f] = settings->role[SPI_MAX(0, f - split)];
    PetscFunctionReturn(0);
}
