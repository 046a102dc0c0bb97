/* The blocks of a distributed K, with their weights and signs. */
#include "petsc/distributed.h"

#define PENALTY 1e6

/* The diagonal of a row, and the sum of its other magnitudes. */
static PetscErrorCode measure_row(Mat k, PetscInt i, double *diagonal, double *rest)
{
    PetscInt length;
    const PetscInt *col;
    const PetscScalar *val;
    PetscFunctionBegin;
    *diagonal = *rest = 0;
    PetscCall(MatGetRow(k, i, &length, &col, &val));
    for (PetscInt p = 0; p < length; p++) {
        *diagonal += col[p] == i ? val[p] : 0;
        *rest += col[p] == i ? 0 : fabs(val[p]);
    }
    PetscCall(MatRestoreRow(k, i, &length, &col, &val));
    PetscFunctionReturn(0);
}

/* The rows with a field from low to high, numbered from `first` among those with one up to `last`.
 */
static PetscErrorCode select_rows(MPI_Comm comm, PetscInt rows, const int32_t *of_row, int low,
                                  int high, int last, PetscInt first, IS *set)
{
    PetscInt *list, count = 0;
    PetscFunctionBegin;
    PetscCall(PetscMalloc1(rows + 1, &list));
    for (PetscInt i = 0; i < rows; first += of_row[i++] <= last)
        if (of_row[i] >= low && of_row[i] <= high)
            list[count++] = first;
    PetscCall(ISCreateGeneral(comm, count, list, PETSC_OWN_POINTER, set));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_summarise(Vec v, Vec mask, double *typical, double *sign)
{
    const PetscScalar *value, *counted;
    PetscInt size;
    double sums[3] = {0, 0, 0};
    PetscFunctionBegin;
    PetscCall(VecGetLocalSize(v, &size));
    PetscCall(VecGetArrayRead(v, &value));
    PetscCall(VecGetArrayRead(mask ? mask : v, &counted));
    for (PetscInt i = 0; i < size; i++)
        if (isnormal(value[i]) && counted[i] != 0) {
            sums[0] += log(fabs(value[i]));
            sums[1] += value[i] > 0 ? 1 : -1;
            sums[2]++;
        }
    PetscCall(VecRestoreArrayRead(mask ? mask : v, &counted));
    PetscCall(VecRestoreArrayRead(v, &value));
    PetscCallMPI(
        MPI_Allreduce(MPI_IN_PLACE, sums, 3, MPI_DOUBLE, MPI_SUM, PetscObjectComm((PetscObject)v)));
    if (sums[2] > 0) {
        *typical = exp(sums[0] / sums[2]);
        *sign = sums[1] >= 0 ? 1 : -1;
    }
    PetscFunctionReturn(0);
}

/* Finds a half's typical weight and sign, and gives them to the rows that have no weight. */
static PetscErrorCode settle_weights(spi_blocks *blocks, int half, Vec mask)
{
    PetscScalar *weight;
    PetscInt size;
    PetscFunctionBegin;
    PetscCall(
        spi_summarise(blocks->weight[half], NULL, &blocks->typical[half], &blocks->sign[half]));
    PetscCall(
        spi_summarise(blocks->weight[half], mask, &blocks->typical[half], &blocks->sign[half]));
    PetscCall(VecGetLocalSize(blocks->weight[half], &size));
    PetscCall(VecGetArray(blocks->weight[half], &weight));
    for (PetscInt i = 0; i < size; i++)
        if (!isnormal(weight[i]))
            weight[i] = blocks->sign[half] * blocks->typical[half];
    PetscCall(VecRestoreArray(blocks->weight[half], &weight));
    PetscCall(VecDuplicate(blocks->weight[half], &blocks->eye[half]));
    PetscCall(blocks->scaled ? VecCopy(blocks->weight[half], blocks->eye[half])
                             : VecSet(blocks->eye[half], blocks->sign[half]));
    PetscFunctionReturn(0);
}

static PetscErrorCode weigh_velocities(Mat k, spi_blocks *blocks)
{
    PetscScalar *weight, *is_free;
    const PetscInt *row;
    PetscInt size;
    PetscFunctionBegin;
    PetscCall(MatCreateVecs(blocks->block[0][0], &blocks->weight[0], &blocks->free_rows));
    PetscCall(ISGetLocalSize(blocks->rows[0], &size));
    PetscCall(ISGetIndices(blocks->rows[0], &row));
    PetscCall(VecGetArrayWrite(blocks->weight[0], &weight));
    PetscCall(VecGetArrayWrite(blocks->free_rows, &is_free));
    for (PetscInt i = 0; i < size; i++) {
        double rest;
        PetscCall(measure_row(k, row[i], &weight[i], &rest));
        is_free[i] = fabs(weight[i]) < PENALTY * rest;
    }
    PetscCall(VecRestoreArrayWrite(blocks->free_rows, &is_free));
    PetscCall(VecRestoreArrayWrite(blocks->weight[0], &weight));
    PetscCall(ISRestoreIndices(blocks->rows[0], &row));
    blocks->typical[0] = blocks->sign[0] = 1;
    PetscCall(settle_weights(blocks, 0, blocks->free_rows));
    PetscFunctionReturn(0);
}

/* Row i of `a` times row i of `b`. */
static PetscErrorCode multiply_rows(Mat a, Mat b, PetscInt i, double *product)
{
    PetscInt length[2];
    const PetscInt *col[2];
    const PetscScalar *val[2];
    PetscFunctionBegin;
    PetscCall(MatGetRow(a, i, &length[0], &col[0], &val[0]));
    PetscCall(MatGetRow(b, i, &length[1], &col[1], &val[1]));
    *product = 0;
    for (PetscInt p = 0, q = 0; p < length[0] && q < length[1];) {
        const PetscInt left = col[0][p], right = col[1][q];
        *product += left == right ? val[0][p] * val[1][q] : 0;
        p += left <= right;
        q += right <= left;
    }
    PetscCall(MatRestoreRow(b, i, &length[1], &col[1], &val[1]));
    PetscCall(MatRestoreRow(a, i, &length[0], &col[0], &val[0]));
    PetscFunctionReturn(0);
}

static PetscErrorCode weigh_pressures(spi_blocks *blocks)
{
    Mat mirror;
    Vec inverse;
    PetscScalar *weight;
    PetscInt first, end;
    PetscFunctionBegin;
    PetscCall(spi_blocks_diagonal(blocks, SPI_WEIGHT, 0, &inverse));
    PetscCall(VecReciprocal(inverse));
    PetscCall(MatTranspose(blocks->block[0][1], MAT_INITIAL_MATRIX, &mirror));
    PetscCall(MatDiagonalScale(mirror, NULL, inverse));
    PetscCall(MatCreateVecs(blocks->block[1][1], &blocks->weight[1], NULL));
    PetscCall(MatGetDiagonal(blocks->block[1][1], blocks->weight[1]));
    PetscCall(MatGetOwnershipRange(mirror, &first, &end));
    PetscCall(VecGetArray(blocks->weight[1], &weight));
    for (PetscInt i = 0; i < end - first; i++) {
        double coupling = 0;
        PetscCall(multiply_rows(blocks->block[1][0], mirror, first + i, &coupling));
        weight[i] = copysign(fabs(coupling) + fabs(weight[i]), weight[i] - coupling);
    }
    PetscCall(VecRestoreArray(blocks->weight[1], &weight));
    PetscCall(MatDestroy(&mirror));
    PetscCall(VecDestroy(&inverse));
    blocks->typical[1] = blocks->typical[0];
    blocks->sign[1] = -blocks->sign[0];
    PetscCall(settle_weights(blocks, 1, NULL));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_blocks_create(Mat k, const spi_petsc_settings *settings,
                                 const spi_petsc_fields *fields, bool scaled, spi_blocks *blocks)
{
    PetscInt first, end;
    PetscFunctionBegin;
    *blocks = (spi_blocks){.comm = PetscObjectComm((PetscObject)k),
                           .settings = settings,
                           .dim = SPI_MAX(1, fields->count - 1),
                           .scaled = scaled};
    const int dim = blocks->dim;
    PetscCall(MatGetOwnershipRange(k, &first, &end));
    const PetscInt rows = end - first;
    PetscCall(
        select_rows(blocks->comm, rows, fields->of_row, 0, dim - 1, dim, first, &blocks->rows[0]));
    PetscCall(
        select_rows(blocks->comm, rows, fields->of_row, dim, dim, dim, first, &blocks->rows[1]));
    for (int b = 0; b < 4; b++)
        PetscCall(MatCreateSubMatrix(k, blocks->rows[b / 2], blocks->rows[b % 2],
                                     MAT_INITIAL_MATRIX, &blocks->block[b / 2][b % 2]));
    PetscCall(MatGetOwnershipRange(blocks->block[0][0], &first, NULL));
    for (int c = 0; c < dim; c++)
        PetscCall(select_rows(blocks->comm, rows, fields->of_row, c, c, dim - 1, first,
                              &blocks->component[c]));
    PetscCall(weigh_velocities(k, blocks));
    PetscCall(weigh_pressures(blocks));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_blocks_destroy(spi_blocks *blocks)
{
    PetscFunctionBegin;
    for (int half = 0; half < 2; half++) {
        PetscCall(ISDestroy(&blocks->rows[half]));
        PetscCall(MatDestroy(&blocks->block[half][0]));
        PetscCall(MatDestroy(&blocks->block[half][1]));
        PetscCall(VecDestroy(&blocks->weight[half]));
        PetscCall(VecDestroy(&blocks->eye[half]));
    }
    for (int c = 0; c < 3; c++)
        PetscCall(ISDestroy(&blocks->component[c]));
    PetscCall(VecDestroy(&blocks->free_rows));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_blocks_diagonal(const spi_blocks *blocks, spi_operand operand, int half,
                                   Vec *diagonal)
{
    Mat mass = blocks->settings->operators[SP_BLOCK_PRESSURE_MASS];
    PetscFunctionBegin;
    PetscCall(VecDuplicate(blocks->weight[half], diagonal));
    if (operand == SPI_SIGN) {
        PetscCall(VecSet(*diagonal, blocks->sign[half]));
    } else if (operand == SPI_W && mass) {
        PetscCall(MatGetDiagonal(mass, *diagonal));
        PetscCall(VecScale(*diagonal, blocks->sign[half]));
    } else {
        PetscCall(
            VecCopy(operand == SPI_EYE ? blocks->eye[half] : blocks->weight[half], *diagonal));
    }
    PetscFunctionReturn(0);
}
