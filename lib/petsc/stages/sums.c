/* The distributed matrix of a solve step, summed from its operands. */
#include "petsc/stages/stages.h"

static PetscErrorCode add(Mat sum, double factor, Mat term)
{
    return factor == 0 ? 0 : MatAXPY(sum, factor, term, DIFFERENT_NONZERO_PATTERN);
}

/* A sum starts as its diagonal terms. */
static PetscErrorCode begin_sum(Vec diagonal, Mat *sum)
{
    PetscInt rows;
    PetscFunctionBegin;
    PetscCall(VecGetLocalSize(diagonal, &rows));
    PetscCall(MatCreateAIJ(SPI_COMM(diagonal), rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, 1,
                           NULL, 0, NULL, sum));
    PetscCall(MatDiagonalSet(*sum, diagonal, INSERT_VALUES));
    PetscFunctionReturn(0);
}

/* sum += factor left inverse(diag(d)) right */
static PetscErrorCode add_product(Mat sum, double factor, Mat left, Vec d, Mat right)
{
    Mat scaled, product;
    Vec inverse;
    PetscFunctionBegin;
    if (factor == 0)
        PetscFunctionReturn(0);
    PetscCall(VecDuplicate(d, &inverse));
    PetscCall(VecCopy(d, inverse));
    PetscCall(VecReciprocal(inverse));
    PetscCall(MatDuplicate(right, MAT_COPY_VALUES, &scaled));
    PetscCall(MatDiagonalScale(scaled, inverse, NULL));
    PetscCall(MatMatMult(left, scaled, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &product));
    PetscCall(add(sum, factor, product));
    PetscCall(MatDestroy(&product));
    PetscCall(MatDestroy(&scaled));
    PetscCall(VecDestroy(&inverse));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_split(Mat a, double sign, Mat *part)
{
    PetscFunctionBegin;
    PetscCall(MatTranspose(a, MAT_INITIAL_MATRIX, part));
    PetscCall(MatScale(*part, sign / 2));
    PetscCall(add(*part, 0.5, a));
    PetscFunctionReturn(0);
}

static PetscErrorCode sum_velocity(const spi_petsc_blocks *blocks, const spi_velocity_sum *m,
                                   Mat *sum)
{
    Mat a = blocks->block[0][0], h, s;
    Vec shift;
    PetscFunctionBegin;
    PetscCall(spi_petsc_blocks_diagonal(blocks, SPI_EYE, 0, &shift));
    PetscCall(VecScale(shift, m->eye));
    PetscCall(begin_sum(shift, sum));
    PetscCall(VecDestroy(&shift));
    PetscCall(add(*sum, m->A, a));
    PetscCall(
        add(*sum, m->X * blocks->sign[0], blocks->settings->operators[SP_BLOCK_VELOCITY_SHIFT]));
    if (m->H == 0 && m->S == 0 && m->HS == 0)
        PetscFunctionReturn(0);
    PetscCall(spi_split(a, 1, &h));
    PetscCall(spi_split(a, -1, &s));
    PetscCall(add(*sum, m->H, h));
    PetscCall(add(*sum, m->S, s));
    PetscCall(add_product(*sum, m->HS, h, blocks->eye[0], s));
    PetscCall(MatDestroy(&h));
    PetscCall(MatDestroy(&s));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_petsc_blocks_floor(const spi_petsc_blocks *blocks, const spi_step *step,
                                      double floor, Vec *added)
{
    PetscFunctionBegin;
    PetscCall(spi_petsc_blocks_diagonal(blocks, SPI_WEIGHT, 1, added));
    if (step->n.Ap != 0) {
        PetscCall(MatGetDiagonal(blocks->settings->operators[SP_BLOCK_PRESSURE_LAPLACIAN], *added));
        floor *= step->n.Ap * blocks->sign[1];
    }
    if (step->target >= 0)
        floor *= spi_schur_ratio(step, blocks->scaled ? 1 : 1 / blocks->typical[0]);
    PetscCall(VecScale(*added, floor));
    PetscFunctionReturn(0);
}

static PetscErrorCode sum_pressure(const spi_petsc_blocks *blocks, const spi_step *step,
                                   double floor, Mat *sum)
{
    const spi_pressure_sum *n = &step->n;
    const Mat *operators = blocks->settings->operators;
    Vec shift, w;
    PetscFunctionBegin;
    PetscCall(spi_petsc_blocks_floor(blocks, step, floor, &shift));
    PetscCall(spi_petsc_blocks_diagonal(blocks, SPI_W, 1, &w));
    PetscCall(VecAXPBYPCZ(shift, n->eye, n->W, 1, blocks->eye[1], w));
    PetscCall(VecAXPY(shift, n->weight, blocks->weight[1]));
    PetscCall(begin_sum(shift, sum));
    PetscCall(VecDestroy(&w));
    PetscCall(VecDestroy(&shift));
    PetscCall(add(*sum, n->C, blocks->block[1][1]));
    PetscCall(add(*sum, n->Q * blocks->sign[1], operators[SP_BLOCK_PRESSURE_MASS]));
    PetscCall(add(*sum, n->Y * blocks->sign[1], operators[SP_BLOCK_PRESSURE_SHIFT]));
    PetscCall(add(*sum, n->Ap * blocks->sign[1], operators[SP_BLOCK_PRESSURE_LAPLACIAN]));
    PetscCall(add_product(*sum, -n->BBt, blocks->block[1][0], blocks->eye[0], blocks->block[0][1]));
    PetscCall(
        add_product(*sum, -n->BDBt, blocks->block[1][0], blocks->weight[0], blocks->block[0][1]));
    PetscFunctionReturn(0);
}

/* Narrows M, K12 and K21, each a reference of the caller's, to one component. */
static PetscErrorCode narrow(IS component, Mat part[4])
{
    PetscInt first, end;
    IS pressures;
    PetscFunctionBegin;
    PetscCall(MatGetOwnershipRange(part[3], &first, &end));
    PetscCall(ISCreateStride(SPI_COMM(component), end - first, first, 1, &pressures));
    for (int b = 0; b < 3; b++) {
        Mat whole = part[b];
        PetscCall(MatCreateSubMatrix(whole, b / 2 ? pressures : component,
                                     b % 2 ? pressures : component, MAT_INITIAL_MATRIX, &part[b]));
        PetscCall(MatDestroy(&whole));
    }
    PetscCall(ISDestroy(&pressures));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_petsc_blocks_stage(const spi_petsc_blocks *blocks, const spi_step *step,
                                      double floor, Mat *matrix)
{
    Mat part[4] = {NULL, blocks->block[0][1], blocks->block[1][0], NULL}, nest;
    PetscFunctionBegin;
    if (step->target >= 0)
        PetscCall(sum_velocity(blocks, &step->m, &part[0]));
    if (step->source >= 0)
        PetscCall(sum_pressure(blocks, step, floor, &part[3]));
    if (!part[0] || !part[3]) {
        *matrix = part[0] ? part[0] : part[3];
        PetscFunctionReturn(0);
    }
    PetscCall(PetscObjectReference((PetscObject)part[1]));
    PetscCall(PetscObjectReference((PetscObject)part[2]));
    if (step->component >= 0)
        PetscCall(narrow(blocks->component[step->component], part));
    PetscCall(MatCreateNest(blocks->comm, 2, NULL, 2, NULL, part, &nest));
    PetscCall(MatConvert(nest, MATAIJ, MAT_INITIAL_MATRIX, matrix));
    PetscCall(MatDestroy(&nest));
    for (int b = 0; b < 4; b++)
        PetscCall(MatDestroy(&part[b]));
    PetscFunctionReturn(0);
}
