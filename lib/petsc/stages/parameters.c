/* Defaults and published estimates, from distributed blocks. */
#include "petsc/stages/stages.h"

#define LANCZOS_STEPS 100

/* A copy of a block, equilibrated under scaling=diagonal. */
static PetscErrorCode copy_block(const spi_petsc_blocks *blocks, int row, int col, Mat *copy)
{
    Vec scale[2];
    PetscFunctionBegin;
    for (int side = 0; side < 2; side++) {
        PetscCall(spi_petsc_blocks_diagonal(blocks, SPI_EYE, side ? col : row, &scale[side]));
        PetscCall(VecSqrtAbs(scale[side]));
        PetscCall(VecReciprocal(scale[side]));
    }
    PetscCall(MatDuplicate(blocks->block[row][col], MAT_COPY_VALUES, copy));
    PetscCall(MatDiagonalScale(*copy, scale[0], scale[1]));
    PetscCall(VecDestroy(&scale[0]));
    PetscCall(VecDestroy(&scale[1]));
    PetscFunctionReturn(0);
}

/* The 2-norm of G = factor[count - 1] ... factor[0], from the Lanczos process of CG on G'G. */
static PetscErrorCode spectral_norm(MPI_Comm comm, PetscInt count, const Mat *factor, double *norm)
{
    Mat product, normal;
    Vec b, x;
    KSP ksp;
    PC pc;
    double smallest;
    PetscFunctionBegin;
    PetscCall(MatCreateComposite(comm, count, factor, &product));
    PetscCall(MatCompositeSetType(product, MAT_COMPOSITE_MULTIPLICATIVE));
    PetscCall(MatCreateNormal(product, &normal));
    PetscCall(MatCreateVecs(factor[0], &x, NULL));
    PetscCall(VecDuplicate(x, &b));
    PetscCall(VecSetRandom(x, NULL));
    PetscCall(MatMult(normal, x, b));
    PetscCall(KSPCreate(comm, &ksp));
    PetscCall(KSPSetOperators(ksp, normal, normal));
    PetscCall(KSPSetType(ksp, KSPCG));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCSetType(pc, PCNONE));
    PetscCall(KSPSetTolerances(ksp, 1e-13, 0, PETSC_DEFAULT, LANCZOS_STEPS));
    PetscCall(KSPSetComputeSingularValues(ksp, PETSC_TRUE));
    PetscCall(KSPSolve(ksp, b, x));
    PetscCall(KSPComputeExtremeSingularValues(ksp, norm, &smallest));
    *norm = sqrt(*norm);
    PetscCall(KSPDestroy(&ksp));
    PetscCall(VecDestroy(&b));
    PetscCall(VecDestroy(&x));
    PetscCall(MatDestroy(&normal));
    PetscCall(MatDestroy(&product));
    PetscFunctionReturn(0);
}

static PetscErrorCode norm_of_skew_product(Mat a, double *norm)
{
    Mat h, s, product;
    PetscFunctionBegin;
    PetscCall(spi_split(a, 1, &h));
    PetscCall(spi_split(a, -1, &s));
    PetscCall(MatMatMult(s, h, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &product));
    PetscCall(MatNorm(product, NORM_FROBENIUS, norm));
    PetscCall(MatDestroy(&product));
    PetscCall(MatDestroy(&s));
    PetscCall(MatDestroy(&h));
    PetscFunctionReturn(0);
}

static PetscErrorCode estimate_alpha(const spi_petsc_blocks *blocks, spi_estimate estimate,
                                     double *alpha)
{
    Mat a, b[2];
    PetscInt n, m;
    spi_norms norms = {0};
    PetscFunctionBegin;
    PetscCall(copy_block(blocks, 0, 0, &a));
    PetscCall(copy_block(blocks, 1, 0, &b[0]));
    PetscCall(copy_block(blocks, 0, 1, &b[1]));
    PetscCall(MatGetSize(b[0], &m, &n));
    PetscCall(MatNorm(a, NORM_FROBENIUS, &norms.a));
    PetscCall(MatNorm(b[0], NORM_FROBENIUS, &norms.b));
    if (estimate == SPI_ESTIMATE_NORM_RATIO) {
        PetscCall(spectral_norm(blocks->comm, 2, b, &norms.spectral_btb));
        PetscCall(spectral_norm(blocks->comm, 1, &a, &norms.spectral_a));
    }
    if (estimate == SPI_ESTIMATE_SKEW)
        PetscCall(norm_of_skew_product(a, &norms.sh));
    PetscCall(MatDestroy(&a));
    PetscCall(MatDestroy(&b[0]));
    PetscCall(MatDestroy(&b[1]));
    SPI_CALL(blocks->comm, spi_published_alpha(estimate, &norms, (double)n, (double)m, alpha));
    PetscFunctionReturn(0);
}

/* Of the magnitudes of v's normal numbers; 1 if it has none. */
static PetscErrorCode geometric_mean(Vec v, double *mean)
{
    const PetscScalar *value;
    PetscInt size;
    double sums[2] = {0, 0};
    PetscFunctionBegin;
    PetscCall(VecGetLocalSize(v, &size));
    PetscCall(VecGetArrayRead(v, &value));
    for (PetscInt i = 0; i < size; i++)
        if (isnormal(value[i])) {
            sums[0] += log(fabs(value[i]));
            sums[1]++;
        }
    PetscCall(VecRestoreArrayRead(v, &value));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, SPI_COMM(v)));
    *mean = sums[1] > 0 ? exp(sums[0] / sums[1]) : 1;
    PetscFunctionReturn(0);
}

PetscErrorCode spi_petsc_blocks_compile(const spi_petsc_blocks *blocks, spi_spec *spec,
                                        spi_program *program)
{
    const Mat *operators = blocks->settings->operators;
    spi_traits traits = {.typical = {blocks->typical[0], blocks->typical[1]},
                         .viscosity = 1,
                         .symmetric = blocks->symmetric,
                         .dim = blocks->dim,
                         .has_mass = operators[SP_BLOCK_PRESSURE_MASS] != NULL,
                         .has_pcd = operators[SP_BLOCK_PRESSURE_LAPLACIAN] &&
                                    operators[SP_BLOCK_PRESSURE_CONVECTION],
                         .has_x = operators[SP_BLOCK_VELOCITY_SHIFT] != NULL,
                         .has_y = operators[SP_BLOCK_PRESSURE_SHIFT] != NULL};
    PetscFunctionBegin;
    if (spi_spec_word(spec, SPI_ALPHA) == SPI_WORD_ESTIMATE) {
        spec->options.value[SPI_ALPHA].word = -1;
        PetscCall(
            estimate_alpha(blocks, spec->recipe->estimate, &spec->options.value[SPI_ALPHA].number));
    }
    if (traits.has_mass) {
        Vec diagonal;
        double typical = 1;
        PetscCall(spi_petsc_blocks_diagonal(blocks, SPI_W, 1, &diagonal));
        PetscCall(geometric_mean(diagonal, &typical));
        PetscCall(VecDestroy(&diagonal));
        traits.viscosity = spi_infer_viscosity(typical / blocks->typical[1]);
    }
    SPI_CALL(blocks->comm, spi_spec_compile(spec, &traits, program));
    PetscFunctionReturn(0);
}
