/* A stage as a KSP. */
#include "petsc/stages/stages.h"

#include "factor/inner.h"
#include "petsc/ranks/direct.h"

static PetscErrorCode solve_iteratively(KSP ksp, const spi_spec *spec)
{
    PC pc;
    PetscFunctionBegin;
    const bool symmetric = spi_spec_any_inner(spec, SPI_NEEDS_SYMMETRY);
    PetscCall(KSPSetType(ksp, symmetric ? KSPCG : KSPGMRES));
    PetscCall(KSPGMRESSetRestart(ksp, (PetscInt)spi_spec_number(spec, SPI_INNER_RESTART)));
    PetscCall(
        KSPSetTolerances(ksp, spi_spec_number(spec, SPI_INNER_RTOL), PETSC_DEFAULT, PETSC_DEFAULT,
                         (PetscInt)fmin(spi_spec_number(spec, SPI_INNER_MAX_ITERATIONS), 1e9)));
    PetscCall(KSPGetPC(ksp, &pc));
/* Algebraic multigrid suits a symmetric block, but can diverge where convection dominates. */
#ifdef PETSC_HAVE_HYPRE
    PetscCall(PCSetType(pc, symmetric ? PCHYPRE : PCASM));
#else
    PetscCall(PCSetType(pc, symmetric ? PCGAMG : PCASM));
#endif
    PetscFunctionReturn(0);
}

/* The papers' inexact solve: the pressures are eliminated, and the velocities iterated on. */
static PetscErrorCode eliminate_pressures(const spi_petsc_blocks *blocks, const spi_spec *spec,
                                          const spi_stage_solver *solver)
{
    PetscInt first, end, pressures, count;
    IS part[2];
    KSP *inner;
    PC pc;
    PetscFunctionBegin;
    PetscCall(MatGetOwnershipRange(solver->matrix, &first, &end));
    PetscCall(ISGetLocalSize(blocks->rows[1], &pressures));
    PetscCall(ISCreateStride(blocks->comm, pressures, end - pressures, 1, &part[0]));
    PetscCall(ISCreateStride(blocks->comm, end - first - pressures, first, 1, &part[1]));
    PetscCall(KSPSetType(solver->ksp, KSPPREONLY));
    PetscCall(KSPGetPC(solver->ksp, &pc));
    PetscCall(PCSetType(pc, PCFIELDSPLIT));
    PetscCall(PCFieldSplitSetIS(pc, "p", part[0]));
    PetscCall(PCFieldSplitSetIS(pc, "u", part[1]));
    PetscCall(PCFieldSplitSetType(pc, PC_COMPOSITE_SCHUR));
    PetscCall(PCFieldSplitSetSchurPre(pc, PC_FIELDSPLIT_SCHUR_PRE_SELFP, NULL));
    PetscCall(PCSetUp(pc));
    PetscCall(PCFieldSplitGetSubKSP(pc, &count, &inner));
    PetscCall(spi_ksp_solve_directly(inner[0]));
    PetscCall(solve_iteratively(inner[1], spec));
    for (int k = 0; k < 2; k++) {
        PetscCall(spi_ksp_take_options(inner[k]));
        PetscCall(ISDestroy(&part[k]));
    }
    PetscCall(PetscFree(inner));
    PetscFunctionReturn(0);
}

static PetscErrorCode same_pattern(Mat a, Mat b, bool *same)
{
    PetscInt range[2][2];
    PetscFunctionBegin;
    PetscCall(MatGetOwnershipRange(a, &range[0][0], &range[0][1]));
    PetscCall(MatGetOwnershipRange(b, &range[1][0], &range[1][1]));
    *same = range[0][0] == range[1][0] && range[0][1] == range[1][1];
    for (PetscInt i = range[0][0]; *same && i < range[0][1]; i++) {
        PetscInt length[2];
        const PetscInt *col[2];
        PetscCall(MatGetRow(a, i, &length[0], &col[0], NULL));
        PetscCall(MatGetRow(b, i, &length[1], &col[1], NULL));
        *same = length[0] == length[1];
        for (PetscInt p = 0; *same && p < length[0]; p++)
            *same = col[0][p] == col[1][p];
        PetscCall(MatRestoreRow(b, i, &length[1], &col[1], NULL));
        PetscCall(MatRestoreRow(a, i, &length[0], &col[0], NULL));
    }
    PetscCall(spi_petsc_all(SPI_COMM(a), same));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_stage_destroy(spi_stage_solver *solver)
{
    PetscFunctionBegin;
    PetscCall(KSPDestroy(&solver->ksp));
    PetscCall(MatDestroy(&solver->matrix));
    PetscCall(VecDestroy(&solver->b));
    PetscCall(VecDestroy(&solver->x));
    PetscFunctionReturn(0);
}

static PetscErrorCode create_ksp(PC pc, const spi_petsc_blocks *blocks, const spi_spec *spec,
                                 const spi_step *step, const char *name, spi_stage_solver *solver)
{
    PetscFunctionBegin;
    solver->analyses++;
    PetscCall(MatCreateVecs(solver->matrix, &solver->x, &solver->b));
    PetscCall(spi_ksp_create(pc, name, solver->matrix, &solver->ksp));
    if (!spi_spec_any_inner(spec, SPI_ITERATES) || step->target < 0 || spi_may_be_singular(step))
        PetscCall(spi_ksp_solve_directly(solver->ksp));
    else if (step->source < 0)
        PetscCall(solve_iteratively(solver->ksp, spec));
    else
        PetscCall(eliminate_pressures(blocks, spec, solver));
    PetscCall(spi_ksp_take_options(solver->ksp));
    PetscFunctionReturn(0);
}

/* New values go into the old matrix if the pattern allows, so that its KSP keeps its analysis. */
static PetscErrorCode factor(PC pc, const spi_petsc_blocks *blocks, const spi_spec *spec,
                             const spi_step *step, const char *name, spi_stage_solver *solver,
                             sp_status *status)
{
    Mat matrix;
    bool same = false;
    PetscFunctionBegin;
    PetscCall(spi_petsc_blocks_stage(blocks, step, solver->floor, &matrix));
    if (solver->matrix)
        PetscCall(same_pattern(matrix, solver->matrix, &same));
    if (same) {
        PetscCall(MatCopy(matrix, solver->matrix, SUBSET_NONZERO_PATTERN));
        PetscCall(MatDestroy(&matrix));
        PetscCall(KSPSetOperators(solver->ksp, solver->matrix, solver->matrix));
    } else {
        PetscCall(spi_stage_destroy(solver));
        solver->matrix = matrix;
        PetscCall(create_ksp(pc, blocks, spec, step, name, solver));
    }
    PetscCall(spi_ksp_set_up(solver->ksp, name, status));
    PetscFunctionReturn(0);
}

/* Copies between a register, or one component of it, and `part`, which then moves on. */
static PetscErrorCode exchange(Vec whole, IS component, PetscScalar **part, bool inward)
{
    PetscScalar *value;
    const PetscInt *row = NULL;
    PetscInt first, count;
    PetscFunctionBegin;
    if (!whole)
        PetscFunctionReturn(0);
    PetscCall(VecGetOwnershipRange(whole, &first, NULL));
    PetscCall(component ? ISGetLocalSize(component, &count) : VecGetLocalSize(whole, &count));
    if (component)
        PetscCall(ISGetIndices(component, &row));
    PetscCall(VecGetArray(whole, &value));
    for (PetscInt k = 0; k < count; k++, ++*part) {
        PetscScalar *own = &value[row ? row[k] - first : k];
        *(inward ? *part : own) = inward ? *own : **part;
    }
    PetscCall(VecRestoreArray(whole, &value));
    if (component)
        PetscCall(ISRestoreIndices(component, &row));
    PetscFunctionReturn(0);
}

static PetscErrorCode exchange_both(Vec stage, Vec u, IS component, Vec p, bool inward)
{
    PetscScalar *array, *next;
    PetscFunctionBegin;
    PetscCall(VecGetArray(stage, &array));
    next = array;
    PetscCall(exchange(u, component, &next, inward));
    PetscCall(exchange(p, NULL, &next, inward));
    PetscCall(VecRestoreArray(stage, &array));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_stage_solve(const spi_petsc_blocks *blocks, const spi_step *step,
                               const spi_stage_solver *solver, Vec u, Vec p, PetscBool transpose)
{
    IS component = step->component >= 0 ? blocks->component[step->component] : NULL;
    PetscFunctionBegin;
    PetscCall(exchange_both(solver->b, u, component, p, true));
    PetscCall((transpose ? KSPSolveTranspose : KSPSolve)(solver->ksp, solver->b, solver->x));
    PetscCall(exchange_both(solver->x, u, component, p, false));
    PetscFunctionReturn(0);
}

/* The power method of spi_inner_rests_on. */
static PetscErrorCode rests_on_floor(const spi_petsc_blocks *blocks, const spi_step *step,
                                     const spi_stage_solver *solver, bool *rests)
{
    Vec u = NULL, p, floor;
    double before = 0, after;
    PetscFunctionBegin;
    PetscCall(spi_petsc_blocks_floor(blocks, step, solver->floor, &floor));
    PetscCall(VecDuplicate(floor, &p));
    PetscCall(VecSetRandom(p, NULL));
    if (step->target >= 0)
        PetscCall(VecDuplicate(blocks->weight[0], &u));
    for (int round = 0; round < SPI_FLOOR_ROUNDS; round++) {
        PetscCall(VecNorm(p, NORM_2, &before));
        PetscCall(VecPointwiseMult(p, floor, p));
        if (u)
            PetscCall(VecSet(u, 0));
        PetscCall(spi_stage_solve(blocks, step, solver, u, p, PETSC_FALSE));
    }
    PetscCall(VecNorm(p, NORM_2, &after));
    *rests = spi_floor_shows(before, after);
    PetscCall(VecDestroy(&u));
    PetscCall(VecDestroy(&p));
    PetscCall(VecDestroy(&floor));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_stage_setup(PC pc, const spi_petsc_blocks *blocks, const spi_spec *spec,
                               const spi_step *step, const char *name, spi_stage_solver *solver,
                               sp_status *status)
{
    bool rests = true;
    PetscFunctionBegin;
    solver->floor = spi_may_be_singular(step) ? spi_spec_floor(spec, false) : 0;
    PetscCall(factor(pc, blocks, spec, step, name, solver, status));
    if (solver->floor > 0 && *status == SP_STATUS_OK)
        PetscCall(rests_on_floor(blocks, step, solver, &rests));
    if (!rests) {
        solver->floor = 0;
        PetscCall(factor(pc, blocks, spec, step, name, solver, status));
    }
    PetscFunctionReturn(0);
}
