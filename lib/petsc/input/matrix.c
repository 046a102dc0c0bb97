/* Any matrix as AIJ. PETSc converts the plain types. A nest or a virtual transpose is taken apart,
 * since PETSc's conversion assumes that its parts are AIJ, and whatever only multiplies is read
 * column by column. */
#include "petsc/input/input.h"

/* That takes as many products. */
#define MOST_PROBED_COLUMNS 20000
/* A copy's product differs by less, even if the original's is a finite difference. */
#define FAITHFUL 1e-6

PetscErrorCode spi_petsc_is_aij(Mat matrix, PetscBool *is)
{
    return PetscObjectBaseTypeCompareAny((PetscObject)matrix, is, MATSEQAIJ, MATMPIAIJ, "");
}

typedef enum { AIJ, NEST, TRANSPOSE, CONVERTIBLE, OPAQUE } form;

static PetscErrorCode form_of(Mat matrix, form *found)
{
    PetscBool aij, nest, transpose, listed, has_rows;
    PetscFunctionBegin;
    PetscCall(spi_petsc_is_aij(matrix, &aij));
    PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATNEST, &nest));
    PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATTRANSPOSEVIRTUAL, &transpose));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)matrix, &listed, MATIS, MATSEQSELL, MATMPISELL,
                                        MATHYPRE, ""));
    PetscCall(MatHasOperation(matrix, MATOP_GET_ROW, &has_rows));
    *found = aij                  ? AIJ
             : nest               ? NEST
             : transpose          ? TRANSPOSE
             : listed || has_rows ? CONVERTIBLE
                                  : OPAQUE;
    PetscFunctionReturn(0);
}

PetscErrorCode spi_petsc_has_entries(Mat matrix, bool *has)
{
    form kind;
    Mat **block, inner;
    PetscInt rows = 0, columns = 0;
    PetscFunctionBegin;
    PetscCall(form_of(matrix, &kind));
    *has = kind != OPAQUE;
    if (kind == TRANSPOSE) {
        PetscCall(MatTransposeGetMat(matrix, &inner));
        PetscCall(spi_petsc_has_entries(inner, has));
    }
    if (kind == NEST)
        PetscCall(MatNestGetSubMats(matrix, &rows, &columns, &block));
    for (PetscInt b = 0; *has && b < rows * columns; b++)
        if (block[b / columns][b % columns])
            PetscCall(spi_petsc_has_entries(block[b / columns][b % columns], has));
    PetscFunctionReturn(0);
}

typedef struct {
    PetscInt row, column;
    PetscScalar value;
} entry;

static PetscErrorCode list_entries(Mat matrix, PetscSegBuffer list)
{
    PetscInt columns, first, end;
    Vec unit, image;
    PetscFunctionBegin;
    PetscCall(MatGetSize(matrix, NULL, &columns));
    PetscCall(MatCreateVecs(matrix, &unit, &image));
    PetscCall(VecGetOwnershipRange(image, &first, &end));
    for (PetscInt j = 0; j < columns; j++) {
        PetscInt from, to;
        PetscScalar *in;
        const PetscScalar *out;
        PetscCall(VecGetOwnershipRange(unit, &from, &to));
        PetscCall(VecGetArrayWrite(unit, &in));
        for (PetscInt i = from; i < to; i++)
            in[i - from] = i == j;
        PetscCall(VecRestoreArrayWrite(unit, &in));
        PetscCall(MatMult(matrix, unit, image));
        PetscCall(VecGetArrayRead(image, &out));
        for (PetscInt i = first; i < end; i++) {
            entry *next;
            if (out[i - first] == 0)
                continue;
            PetscCall(PetscSegBufferGet(list, 1, &next));
            *next = (entry){i, j, out[i - first]};
        }
        PetscCall(VecRestoreArrayRead(image, &out));
    }
    PetscCall(VecDestroy(&unit));
    PetscCall(VecDestroy(&image));
    PetscFunctionReturn(0);
}

static PetscErrorCode probe(Mat matrix, Mat *aij)
{
    PetscInt rows, columns, all_rows, all_columns, first, from, to, *inside, *outside;
    MatType type;
    PetscSegBuffer list;
    entry *entries;
    size_t count;
    PetscFunctionBegin;
    PetscCall(MatGetSize(matrix, &all_rows, &all_columns));
    PetscCall(MatGetType(matrix, &type));
    PetscCheck(
        all_columns <= MOST_PROBED_COLUMNS, SPI_COMM(matrix), PETSC_ERR_SUP,
        "splitprec needs the matrix's entries, and one of type %s gives them only by a product "
        "for each of its %" PetscInt_FMT " columns, which is done for at most %d; assemble the "
        "preconditioning matrix as AIJ",
        type, all_columns, MOST_PROBED_COLUMNS);
    PetscCall(PetscSegBufferCreate(sizeof(entry), 1000, &list));
    PetscCall(list_entries(matrix, list));
    PetscCall(PetscSegBufferGetSize(list, &count));
    PetscCall(PetscSegBufferExtractInPlace(list, &entries));
    PetscCall(MatGetLocalSize(matrix, &rows, &columns));
    PetscCall(MatGetOwnershipRange(matrix, &first, NULL));
    PetscCall(MatGetOwnershipRangeColumn(matrix, &from, &to));
    PetscCall(PetscCalloc2(rows + 1, &inside, rows + 1, &outside));
    for (const entry *e = entries; e < entries + count; e++)
        (e->column >= from && e->column < to ? inside : outside)[e->row - first]++;
    PetscCall(MatCreateAIJ(SPI_COMM(matrix), rows, columns, all_rows, all_columns, 0, inside, 0,
                           outside, aij));
    for (const entry *e = entries; e < entries + count; e++)
        PetscCall(MatSetValue(*aij, e->row, e->column, e->value, INSERT_VALUES));
    PetscCall(MatAssemblyBegin(*aij, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(*aij, MAT_FINAL_ASSEMBLY));
    PetscCall(PetscFree2(inside, outside));
    PetscCall(PetscSegBufferDestroy(&list));
    PetscFunctionReturn(0);
}

static PetscErrorCode convert(Mat matrix, Mat *aij);

static PetscErrorCode convert_nest(Mat matrix, Mat *aij)
{
    PetscInt rows, columns;
    Mat **block, *plain, nest;
    IS *row_sets, *column_sets;
    PetscFunctionBegin;
    PetscCall(MatNestGetSubMats(matrix, &rows, &columns, &block));
    PetscCall(PetscCalloc3((size_t)rows * (size_t)columns, &plain, rows, &row_sets, columns,
                           &column_sets));
    PetscCall(MatNestGetISs(matrix, row_sets, column_sets));
    for (PetscInt b = 0; b < rows * columns; b++)
        if (block[b / columns][b % columns])
            PetscCall(convert(block[b / columns][b % columns], &plain[b]));
    PetscCall(MatCreateNest(SPI_COMM(matrix), rows, row_sets, columns, column_sets, plain, &nest));
    PetscCall(MatConvert(nest, MATAIJ, MAT_INITIAL_MATRIX, aij));
    PetscCall(MatDestroy(&nest));
    for (PetscInt b = 0; b < rows * columns; b++)
        PetscCall(MatDestroy(&plain[b]));
    PetscCall(PetscFree3(plain, row_sets, column_sets));
    PetscFunctionReturn(0);
}

static PetscErrorCode convert(Mat matrix, Mat *aij)
{
    form kind;
    Mat inner;
    PetscFunctionBegin;
    PetscCall(form_of(matrix, &kind));
    switch (kind) {
    case AIJ:
        PetscCall(PetscObjectReference((PetscObject)matrix));
        *aij = matrix;
        break;
    case NEST:
        PetscCall(convert_nest(matrix, aij));
        break;
    case TRANSPOSE:
        PetscCall(MatTransposeGetMat(matrix, &inner));
        PetscCall(convert(inner, &inner));
        PetscCall(MatTranspose(inner, MAT_INITIAL_MATRIX, aij));
        PetscCall(MatDestroy(&inner));
        break;
    case CONVERTIBLE:
        PetscCall(MatConvert(matrix, MATAIJ, MAT_INITIAL_MATRIX, aij));
        break;
    case OPAQUE:
        PetscCall(probe(matrix, aij));
    }
    PetscFunctionReturn(0);
}

/* A shift or a scaling that a type keeps apart from its entries must not get lost. */
static PetscErrorCode is_faithful(Mat matrix, Mat aij, bool *faithful)
{
    Vec x, y, copys;
    PetscReal size, difference;
    PetscFunctionBegin;
    PetscCall(MatCreateVecs(aij, &x, &y));
    PetscCall(VecDuplicate(y, &copys));
    PetscCall(VecSetRandom(x, NULL));
    PetscCall(MatMult(matrix, x, y));
    PetscCall(MatMult(aij, x, copys));
    PetscCall(VecAXPY(copys, -1, y));
    PetscCall(VecNorm(y, NORM_2, &size));
    PetscCall(VecNorm(copys, NORM_2, &difference));
    *faithful = !(difference > FAITHFUL * size);
    PetscCall(VecDestroy(&x));
    PetscCall(VecDestroy(&y));
    PetscCall(VecDestroy(&copys));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_petsc_as_aij(Mat matrix, Mat *aij)
{
    bool faithful = true;
    PetscFunctionBegin;
    PetscCall(convert(matrix, aij));
    if (*aij != matrix)
        PetscCall(is_faithful(matrix, *aij, &faithful));
    if (!faithful) {
        PetscCall(MatDestroy(aij));
        PetscCall(probe(matrix, aij));
    }
    PetscFunctionReturn(0);
}
