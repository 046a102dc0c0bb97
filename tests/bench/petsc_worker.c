/* The benchmark's worker for MUMPS, fieldsplit and the plug-in, which the options configure:
 *   petsc-worker direct|single|bare|fields|mass OPTIONS FILE
 * Building the matrix is not timed. With -steps, FILE is a sequence, and with -lagged the worker
 * tunes its steps as an expert would. */
#include "harness.h"

#include <splitprec_petsc.h>

#define CHECK(call) PetscCallAbort(PETSC_COMM_WORLD, call)

static const char *kind;
static PetscMPIInt rank;
static PetscInt first, end;
static PetscBool symmetric, in_steps, lagged;
static Vec b, x;
static KSP ksp;

static Mat distribute(const matrix *a, PetscInt from, PetscInt to)
{
    Mat result;
    const matrix own = matrix_block(a, from, to, 0, a->cols, 1);
    CHECK(MatCreate(PETSC_COMM_WORLD, &result));
    CHECK(MatSetSizes(result, to - from, to - from, a->rows, a->rows));
    CHECK(MatSetType(result, MATAIJ));
    CHECK(MatSeqAIJSetPreallocationCSR(result, own.start, own.col, own.val));
    CHECK(MatMPIAIJSetPreallocationCSR(result, own.start, own.col, own.val));
    matrix_free(&(matrix){.start = own.start, .col = own.col, .val = own.val});
    return result;
}

static IS rows_of(const sample *s, int32_t low, int32_t high)
{
    IS set;
    PetscInt count = 0, *list = ALLOCATE(PetscInt, end - first + 1);
    for (PetscInt i = first; i < end; i++)
        if (s->field[i] >= low && s->field[i] <= high)
            list[count++] = i;
    CHECK(ISCreateGeneral(PETSC_COMM_WORLD, count, list, PETSC_COPY_VALUES, &set));
    free(list);
    return set;
}

/* A fieldsplit gets the pressure and the rest, and the plug-in every field. */
static void split_fields(const sample *s, PC pc)
{
    PetscBool ours;
    int32_t pressure = 0;
    PetscInt before = 0, own = 0;
    for (int32_t i = 0; i < s->k.rows; i++)
        pressure = PetscMax(pressure, s->field[i]);
    CHECK(PetscObjectTypeCompare((PetscObject)pc, PCSPLITPREC, &ours));
    for (int32_t f = 0; ours && f < pressure; f++)
        CHECK(PCFieldSplitSetIS(pc, NULL, rows_of(s, f, f)));
    if (!ours)
        CHECK(PCFieldSplitSetIS(pc, "u", rows_of(s, 0, pressure - 1)));
    CHECK(PCFieldSplitSetIS(pc, "p", rows_of(s, pressure, pressure)));
    if (strcmp(kind, "mass") != 0)
        return;
    for (PetscInt i = 0; i < end; i++)
        *(i < first ? &before : &own) += s->field[i] == pressure;
    Mat mass = distribute(&s->mass, before, before + own);
    CHECK(MatScale(mass, -1)); /* as the Schur complement of [A B'; B 0] is */
    CHECK(PCFieldSplitSetSchurPre(pc, PC_FIELDSPLIT_SCHUR_PRE_USER, mass));
}

static void prepare(const sample *s)
{
    PC pc;
    for (int32_t i = 0; i < s->k.rows; i++) {
        first += s->rank[i] < rank;
        end += s->rank[i] <= rank;
    }
    Mat k = distribute(&s->k, first, end);
    if (symmetric)
        CHECK(MatSetOption(k, MAT_SYMMETRIC, PETSC_TRUE));
    CHECK(VecCreateMPIWithArray(PETSC_COMM_WORLD, 1, end - first, s->k.rows, s->rhs + first, &b));
    CHECK(VecDuplicate(b, &x));
    CHECK(KSPCreate(PETSC_COMM_WORLD, &ksp));
    CHECK(KSPSetOperators(ksp, k, k));
    CHECK(KSPSetTolerances(ksp, TOLERANCE, 0, PETSC_DEFAULT, 1000));
    CHECK(KSPSetFromOptions(ksp));
    CHECK(KSPGetPC(ksp, &pc));
    if (strcmp(kind, "direct") != 0 && strcmp(kind, "bare") != 0)
        split_fields(s, pc);
}

static void setup(const sample *s)
{
    (void)s;
    CHECK(KSPSetUp(ksp));
    CHECK(KSPSetUpOnBlocks(ksp));
}

static int solve(const sample *s, double *whole)
{
    PetscInt steps;
    (void)s;
    CHECK(VecPlaceArray(x, whole + first));
    CHECK(KSPSolve(ksp, b, x));
    CHECK(VecResetArray(x));
    CHECK(KSPGetIterationNumber(ksp, &steps));
    return steps;
}

static bool collect(const sample *s, double *whole, double *mebibytes)
{
    MPI_Allreduce(MPI_IN_PLACE, whole, s->k.rows, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD);
    MPI_Allreduce(MPI_IN_PLACE, mebibytes, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD);
    return rank == 0;
}

static void wait_for_others(void)
{
    MPI_Barrier(PETSC_COMM_WORLD);
}

static void take_values(const sample *s)
{
    const matrix *a = &s->k;
    Mat k;
    CHECK(KSPGetOperators(ksp, &k, NULL));
    for (PetscInt i = first; i < end; i++)
        CHECK(MatSetValues(k, 1, &i, a->start[i + 1] - a->start[i], a->col + a->start[i],
                           a->val + a->start[i], INSERT_VALUES));
    CHECK(MatAssemblyBegin(k, MAT_FINAL_ASSEMBLY));
    CHECK(MatAssemblyEnd(k, MAT_FINAL_ASSEMBLY));
    /* PETSc would keep the norm of the last b. */
    CHECK(VecPlaceArray(b, s->rhs + first));
    CHECK(VecResetArray(b));
}

static int step_plainly(const sample *s, double *whole, int *setups)
{
    (void)setups;
    return solve(s, whole);
}

/* It starts from a quadratic extrapolation, and keeps the preconditioner until a solve costs more
 * than the mean step since its set-up. */
static int step_lagged(const sample *s, double *whole, int *setups)
{
    static const double weight[4][3] = {{0}, {1}, {2, -1}, {3, -3, 1}};
    static double *earlier[3], spent;
    static int known, age;
    double *own = whole + first, seconds[2];
    for (int k = 0; k < known; k++)
        for (PetscInt i = 0; i < end - first; i++)
            own[i] += weight[known][k] * earlier[k][i];
    CHECK(KSPSetInitialGuessNonzero(ksp, PETSC_TRUE));
    CHECK(KSPSetReusePreconditioner(ksp, age > 0));
    const double start = seconds_now();
    setup(s);
    const double ready = seconds_now();
    const int steps = solve(s, whole);
    seconds[0] = seconds_now() - start;
    seconds[1] = seconds_now() - ready;
    MPI_Bcast(seconds, 2, MPI_DOUBLE, 0, PETSC_COMM_WORLD);
    *setups += age == 0;
    spent = (age > 0 ? spent : 0) + seconds[0];
    age = seconds[1] > spent / (age + 1) ? 0 : age + 1;

    double *newest = earlier[2] ? earlier[2] : ALLOCATE(double, end - first + 1);
    CHECK(PetscArraycpy(newest, own, end - first));
    earlier[2] = earlier[1];
    earlier[1] = earlier[0];
    earlier[0] = newest;
    known = PetscMin(known + 1, 3);
    return steps;
}

static void setup_single(const sample *s)
{
    PetscInt ordering = 2;
    CHECK(PetscOptionsGetInt(NULL, NULL, "-mat_mumps_icntl_7", &ordering, NULL));
    mumps_single_setup(s, ordering, symmetric);
}

int main(int argc, char **argv)
{
    if (argc != 4)
        give_up("usage: petsc-worker direct|single|bare|fields|mass OPTIONS FILE");
    kind = argv[1];
    CHECK(PetscInitializeNoArguments());
    CHECK(sp_petsc_register());
    CHECK(PetscOptionsInsertString(NULL, argv[2]));
    CHECK(PetscOptionsHasName(NULL, NULL, "-symmetric", &symmetric));
    CHECK(PetscOptionsHasName(NULL, NULL, "-steps", &in_steps));
    CHECK(PetscOptionsHasName(NULL, NULL, "-lagged", &lagged));
    MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
    if (in_steps)
        measure_steps(&(stepper){prepare, take_values, lagged ? step_lagged : step_plainly, collect,
                                 wait_for_others},
                      argv[3]);
    else
        measure(strcmp(kind, "single") == 0
                    ? &(solver){NULL, setup_single, mumps_single_solve}
                    : &(solver){prepare, setup, solve, collect, wait_for_others},
                argv[3]);
    return PetscFinalize();
}
