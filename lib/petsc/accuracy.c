#include "petsc/accuracy.h"

/* As in sp_krylov, a field may be off by 100 rtol. The correction that stands for its error may
 * understate it, and so has to be ten times smaller. */
#define ALLOWANCE 10
/* A field below this multiple of rtol of the whole solution is taken to be zero. */
#define VANISHING 1e-3
#define ROUND_OFF 1e-14
#define RESTART 100

enum { KINDS = SP_ROLE_OTHER + 1 };

PetscErrorCode spi_units_destroy(spi_units *units)
{
    PetscFunctionBegin;
    PetscCall(VecDestroy(&units->row));
    PetscCall(VecDestroy(&units->column));
    PetscCall(PetscFree(units->kind));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_units_update(spi_units *units, Mat k, const spi_saddle *saddle, PetscInt offset)
{
    PetscInt rows;
    PetscScalar *row, *column;
    PetscFunctionBegin;
    PetscCall(spi_units_destroy(units));
    PetscCall(MatCreateVecs(k, &units->column, &units->row));
    PetscCall(MatGetLocalSize(k, &rows, NULL));
    PetscCall(PetscCalloc1(rows + 1, &units->kind));
    if (!saddle) {
        PetscCall(MatGetRowMaxAbs(k, units->row, NULL));
        PetscCall(VecReciprocal(units->row));
        PetscCall(VecSet(units->column, 1));
        PetscFunctionReturn(0);
    }
    PetscCall(VecGetArrayWrite(units->row, &row));
    PetscCall(VecGetArrayWrite(units->column, &column));
    for (PetscInt q = 0, i = offset; q < rows; q++, i++) {
        /* A Dirichlet row is measured as a free one that states the same value would be. */
        row[q] = saddle->fixed[i] && !saddle->is_pressure[i]
                     ? sqrt(saddle->typical[0]) / fabs(saddle->weight[i])
                     : fabs(saddle->row_scale[i]);
        column[q] = fabs(saddle->col_scale[i]);
        units->kind[q] = (int8_t)(saddle->fixed[i]         ? -1
                                  : saddle->is_pressure[i] ? SP_ROLE_CONSTRAINT
                                  : saddle->group[i] > 0   ? SP_ROLE_OTHER
                                                           : SP_ROLE_VELOCITY);
    }
    PetscCall(VecRestoreArrayWrite(units->column, &column));
    PetscCall(VecRestoreArrayWrite(units->row, &row));
    PetscFunctionReturn(0);
}

static Vec residual_units(const spi_task *task)
{
    return task->transpose ? task->units->column : task->units->row;
}

/* The largest relative size of z beside x in any kind of field, in the host's units and in
 * equilibrated ones. */
static PetscErrorCode compare(const spi_task *task, Vec z, Vec x, double *error)
{
    enum { X, Z, X_BALANCED, Z_BALANCED, SUMS };
    Vec vector[3] = {x, z, task->transpose ? task->units->row : task->units->column};
    const PetscScalar *value[3];
    double sum[KINDS][SUMS] = {{0}}, whole = 0;
    PetscInt rows;
    PetscFunctionBegin;
    PetscCall(VecGetLocalSize(x, &rows));
    for (int v = 0; v < 3; v++)
        PetscCall(VecGetArrayRead(vector[v], &value[v]));
    for (PetscInt i = 0; i < rows; i++)
        for (int v = X; task->units->kind[i] >= 0 && v <= Z; v++) {
            const double square = value[v][i] * value[v][i];
            sum[task->units->kind[i]][v] += square;
            sum[task->units->kind[i]][X_BALANCED + v] += square / (value[2][i] * value[2][i]);
        }
    for (int v = 0; v < 3; v++)
        PetscCall(VecRestoreArrayRead(vector[v], &value[v]));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sum, KINDS * SUMS, MPI_DOUBLE, MPI_SUM,
                               PetscObjectComm((PetscObject)x)));
    for (int kind = 0; kind < KINDS; kind++)
        whole += sum[kind][X_BALANCED];
    *error = isfinite(whole) ? 0 : INFINITY;
    for (int kind = 0; kind < KINDS; kind++) {
        const double *s = sum[kind];
        if (sqrt(s[X_BALANCED] + s[Z_BALANCED]) > VANISHING * task->rtol * sqrt(whole))
            *error = fmax(*error, sqrt(fmax(s[Z] / s[X], s[Z_BALANCED] / s[X_BALANCED])));
    }
    PetscFunctionReturn(0);
}

PetscErrorCode spi_task_judge(const spi_task *task, Vec b, Vec x, double *excess)
{
    Vec r, z;
    double size, residual, error;
    PetscFunctionBegin;
    PetscCall(MatCreateVecs(task->k, &r, &z));
    PetscCall((task->transpose ? MatMultTranspose : MatMult)(task->k, x, r));
    PetscCall(VecAYPX(r, -1, b));
    PetscCall(VecPointwiseMult(z, residual_units(task), b));
    PetscCall(VecNorm(z, NORM_2, &size));
    PetscCall(VecPointwiseMult(z, residual_units(task), r));
    PetscCall(VecNorm(z, NORM_2, &residual));
    *excess = residual <= ROUND_OFF * size ? 0
              : isfinite(residual)         ? residual / (task->rtol * size)
                                           : INFINITY;
    if (*excess > 0 && *excess <= 1 && task->units->kind) {
        PetscCall(task->apply(task->state, r, z, task->transpose));
        PetscCall(compare(task, z, x, &error));
        *excess = fmax(*excess, error / (ALLOWANCE * task->rtol));
    }
    PetscCall(VecDestroy(&r));
    PetscCall(VecDestroy(&z));
    PetscFunctionReturn(0);
}

/* FGMRES works on the equilibrated rows. */
typedef struct {
    const spi_task *task;
    Vec b, room;
    double gate; /* the residual at which x is next judged */
    double excess;
} iteration;

static PetscErrorCode multiply(Mat shell, Vec x, Vec y)
{
    iteration *it;
    PetscFunctionBegin;
    PetscCall(MatShellGetContext(shell, &it));
    PetscCall((it->task->transpose ? MatMultTranspose : MatMult)(it->task->k, x, y));
    PetscCall(VecPointwiseMult(y, residual_units(it->task), y));
    PetscFunctionReturn(0);
}

static PetscErrorCode precondition(PC shell, Vec r, Vec z)
{
    iteration *it;
    PetscFunctionBegin;
    PetscCall(PCShellGetContext(shell, &it));
    PetscCall(VecPointwiseDivide(it->room, r, residual_units(it->task)));
    PetscCall(it->task->apply(it->task->state, it->room, z, it->task->transpose));
    PetscFunctionReturn(0);
}

static PetscErrorCode test(KSP ksp, PetscInt step, PetscReal residual, KSPConvergedReason *reason,
                           void *context)
{
    iteration *it = context;
    (void)step;
    PetscFunctionBegin;
    *reason = isfinite(residual) ? KSP_CONVERGED_ITERATING : KSP_DIVERGED_NANORINF;
    if (!(residual <= it->gate))
        PetscFunctionReturn(0);
    const double before = it->excess;
    PetscCall(KSPBuildSolution(ksp, it->room, NULL));
    PetscCall(spi_task_judge(it->task, it->b, it->room, &it->excess));
    it->gate = residual / fmin(it->excess, 100);
    /* Once the recurrence has drifted from the true residual, only a new start helps. */
    *reason = it->excess <= 1             ? KSP_CONVERGED_RTOL
              : it->excess > 0.9 * before ? KSP_DIVERGED_BREAKDOWN
                                          : *reason;
    PetscFunctionReturn(0);
}

PetscErrorCode spi_task_iterate(const spi_task *task, Vec b, Vec x, PetscInt most_steps,
                                PetscInt *steps, bool *converged)
{
    MPI_Comm comm = PetscObjectComm((PetscObject)task->k);
    iteration it = {task, b, .excess = INFINITY};
    PetscInt rows, taken = 1;
    Vec balanced;
    Mat shell;
    KSP ksp;
    PC pc;
    double size;
    PetscFunctionBegin;
    PetscCall(MatCreateVecs(task->k, &it.room, &balanced));
    PetscCall(VecPointwiseMult(balanced, residual_units(task), b));
    PetscCall(VecNorm(balanced, NORM_2, &size));
    PetscCall(VecGetLocalSize(b, &rows));
    PetscCall(MatCreateShell(comm, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, &it, &shell));
    PetscCall(MatShellSetOperation(shell, MATOP_MULT, (void (*)(void))multiply));
    PetscCall(KSPCreate(comm, &ksp));
    PetscCall(KSPSetType(ksp, KSPFGMRES));
    PetscCall(KSPGMRESSetRestart(ksp, RESTART));
    PetscCall(KSPSetOperators(ksp, shell, shell));
    PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_TRUE));
    PetscCall(KSPSetConvergenceTest(ksp, test, &it, NULL));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCSetType(pc, PCSHELL));
    PetscCall(PCShellSetContext(pc, &it));
    PetscCall(PCShellSetApply(pc, precondition));
    for (*converged = false; isfinite(size) && !*converged && most_steps > 0 && taken > 0;
         most_steps -= taken) {
        it.gate = task->rtol * size;
        it.excess = INFINITY;
        PetscCall(KSPSetTolerances(ksp, 0, 0, PETSC_DEFAULT, most_steps));
        PetscCall(KSPSolve(ksp, balanced, x));
        PetscCall(KSPGetIterationNumber(ksp, &taken));
        *steps += taken;
        *converged = it.excess <= 1;
    }
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatDestroy(&shell));
    PetscCall(VecDestroy(&balanced));
    PetscCall(VecDestroy(&it.room));
    PetscFunctionReturn(0);
}
