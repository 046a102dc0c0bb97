/* A PETSc program that knows nothing of splitprec: Oseen flow in a channel, on a staggered grid.
 *
 *     petsc_host -dll_append libsplitprec-petsc.so -pc_type splitprec -ksp_view
 *
 * Each cell has the velocities on its right and upper sides and a pressure, so the matrix has the
 * block size 3, from which the preconditioner takes the fields. */
#include <petscksp.h>

/* The equations of unknown c of cell (i, j). A negative column is one that PETSc leaves out. */
static PetscErrorCode set_row(Mat k, PetscInt n, PetscInt i, PetscInt j, PetscInt c)
{
    const PetscInt cell = 3 * (j * n + i), row = cell + c;
    const PetscInt left = i > 0 ? row - 3 : -1, right = i < n - 1 ? row + 3 : -1;
    const PetscInt below = j > 0 ? row - 3 * n : -1, above = j < n - 1 ? row + 3 * n : -1;
    const PetscScalar h = 1.0 / (PetscReal)n, viscous = 0.01 / (h * h), wind = 1 / (2 * h);
    PetscFunctionBeginUser;
    if (c < 2) {
        const PetscInt next = c == 0 ? right : above;
        const PetscInt columns[] = {
            row, left, right, below, above, cell + 2, next < 0 ? -1 : next - c + 2};
        const PetscScalar values[] = {
            4 * viscous, -viscous - wind, -viscous + wind, -viscous, -viscous, -1 / h, 1 / h};
        PetscCall(MatSetValues(k, 1, &row, 7, columns, values, INSERT_VALUES));
    } else {
        const PetscInt columns[] = {cell, left < 0 ? -1 : left - 2, cell + 1,
                                    below < 0 ? -1 : below - 1};
        const PetscScalar values[] = {-1 / h, 1 / h, -1 / h, 1 / h};
        PetscCall(MatSetValues(k, 1, &row, 4, columns, values, INSERT_VALUES));
    }
    PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
    PetscInt n = 48, first, end, steps;
    PetscReal residual, size;
    Mat k;
    Vec b, x, r;
    KSP ksp;
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
    PetscCall(MatCreate(PETSC_COMM_WORLD, &k));
    PetscCall(MatSetSizes(k, PETSC_DECIDE, PETSC_DECIDE, 3 * n * n, 3 * n * n));
    PetscCall(MatSetBlockSize(k, 3));
    PetscCall(MatSetType(k, MATAIJ));
    PetscCall(MatSeqAIJSetPreallocation(k, 7, NULL));
    PetscCall(MatMPIAIJSetPreallocation(k, 7, NULL, 7, NULL));
    PetscCall(MatGetOwnershipRange(k, &first, &end));
    for (PetscInt row = first; row < end; row++)
        PetscCall(set_row(k, n, row / 3 % n, row / 3 / n, row % 3));
    PetscCall(MatAssemblyBegin(k, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(k, MAT_FINAL_ASSEMBLY));
    PetscCall(MatCreateVecs(k, &x, &b));
    PetscCall(VecDuplicate(b, &r));
    PetscCall(VecSet(b, 1));

    PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
    PetscCall(KSPSetOperators(ksp, k, k));
    PetscCall(KSPSetPCSide(ksp, PC_RIGHT));
    PetscCall(KSPSetTolerances(ksp, 1e-9, PETSC_DEFAULT, PETSC_DEFAULT, 500));
    PetscCall(KSPSetFromOptions(ksp));
    PetscCall(KSPSolve(ksp, b, x));

    PetscCall(KSPGetIterationNumber(ksp, &steps));
    PetscCall(MatResidual(k, b, x, r));
    PetscCall(VecNorm(r, NORM_2, &residual));
    PetscCall(VecNorm(b, NORM_2, &size));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " steps, residual %.1e\n", steps,
                          (double)(residual / size)));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatDestroy(&k));
    PetscCall(VecDestroy(&b));
    PetscCall(VecDestroy(&x));
    PetscCall(VecDestroy(&r));
    PetscCall(PetscFinalize());
    return residual <= 1e-8 * size ? 0 : 1;
}
