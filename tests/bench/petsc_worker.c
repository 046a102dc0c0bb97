/* The benchmark's worker for MUMPS and fieldsplit, which the options configure:
 *   petsc-worker direct|mass|lsc OPTIONS FILE...
 * The matrix is wrapped, not copied, and none of that is timed. */
#include "harness.h"

#include <petscksp.h>

#define CHECK(call) PetscCallAbort(PETSC_COMM_SELF, call)

static const char *kind;
static matrix held, held_mass;
static Mat k, mass;
static KSP ksp;

static Mat wrap(const matrix *a)
{
    Mat wrapped;
    CHECK(MatCreateSeqAIJWithArrays(PETSC_COMM_SELF, a->rows, a->cols, a->start, a->col, a->val,
                                    &wrapped));
    return wrapped;
}

static void split_fields(const problem *p)
{
    PC pc;
    IS fields[2];
    CHECK(KSPGetPC(ksp, &pc));
    CHECK(PCSetType(pc, PCFIELDSPLIT));
    CHECK(ISCreateStride(PETSC_COMM_SELF, p->velocities, 0, 1, &fields[0]));
    CHECK(ISCreateStride(PETSC_COMM_SELF, p->k.rows - p->velocities, p->velocities, 1, &fields[1]));
    CHECK(PCFieldSplitSetIS(pc, "u", fields[0]));
    CHECK(PCFieldSplitSetIS(pc, "p", fields[1]));
    CHECK(PCFieldSplitSetType(pc, PC_COMPOSITE_SCHUR));
    if (strcmp(kind, "mass") == 0) {
        /* The Schur complement of [A B'; B 0] is negative, and the viscosity of Stokes flow is 1.
         */
        held_mass = matrix_block(&p->mass, 0, p->mass.rows, 0, p->mass.cols, -1);
        mass = wrap(&held_mass);
        CHECK(PCFieldSplitSetSchurPre(pc, PC_FIELDSPLIT_SCHUR_PRE_USER, mass));
    }
}

static void prepare(const problem *p)
{
    const bool direct = strcmp(kind, "direct") == 0;
    matrix latest = with_diagonal(p, direct);
    if (ksp) {
        PetscScalar *values;
        CHECK(MatSeqAIJGetArray(k, &values));
        CHECK(PetscArraycpy(values, latest.val, latest.start[latest.rows]));
        CHECK(MatSeqAIJRestoreArray(k, &values));
        matrix_free(&latest);
        return;
    }
    held = latest;
    k = wrap(&held);
    PetscBool symmetric;
    CHECK(PetscOptionsHasName(NULL, NULL, "-symmetric", &symmetric));
    if (symmetric)
        CHECK(MatSetOption(k, MAT_SYMMETRIC, PETSC_TRUE));
    CHECK(KSPCreate(PETSC_COMM_SELF, &ksp));
    CHECK(KSPSetOperators(ksp, k, k));
    CHECK(KSPSetTolerances(ksp, TOLERANCE, 0, PETSC_DEFAULT, 1000));
    if (!direct)
        split_fields(p);
    CHECK(KSPSetFromOptions(ksp));
}

static void setup(const problem *p)
{
    (void)p;
    CHECK(KSPSetUp(ksp));
    CHECK(KSPSetUpOnBlocks(ksp));
}

static int solve(const problem *p, double *x)
{
    Vec rhs, solution;
    PetscInt steps;
    CHECK(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, p->k.rows, p->rhs, &rhs));
    CHECK(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, p->k.rows, x, &solution));
    CHECK(KSPSolve(ksp, rhs, solution));
    CHECK(KSPGetIterationNumber(ksp, &steps));
    CHECK(VecDestroy(&rhs));
    CHECK(VecDestroy(&solution));
    return steps;
}

int main(int argc, char **argv)
{
    if (argc < 4)
        give_up("usage: petsc-worker direct|mass|lsc OPTIONS FILE...");
    kind = argv[1];
    CHECK(PetscInitializeNoArguments());
    CHECK(PetscOptionsInsertString(NULL, argv[2]));
    measure(&(solver){prepare, setup, solve, NULL}, argc - 3, argv + 3);
    return PetscFinalize();
}
