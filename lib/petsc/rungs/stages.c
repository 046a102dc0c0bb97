/* Setting a program up on distributed blocks, and running it. */
#include "petsc/rungs/rungs.h"

#include "petsc/ranks/direct.h"

typedef struct {
    spi_petsc_rung base;
    spi_petsc_blocks blocks;
    spi_program program;
    int stages, stage_of[SPI_MAX_STEPS];
    spi_stage_solver *solver;  /* the builder's */
    Vec factor[SPI_MAX_STEPS]; /* of a scaling */
    Vec registers[SPI_REGISTERS], product[2];
} stages;

static int half_of(spi_register which)
{
    return which >= SPI_P;
}

static PetscErrorCode release(spi_petsc_rung *rung)
{
    stages *self = (stages *)rung;
    PetscFunctionBegin;
    PetscCall(spi_petsc_blocks_destroy(&self->blocks));
    for (int k = 0; k < SPI_MAX_STEPS; k++)
        PetscCall(VecDestroy(&self->factor[k]));
    for (int k = 0; k < SPI_REGISTERS; k++)
        PetscCall(VecDestroy(&self->registers[k]));
    PetscCall(VecDestroy(&self->product[0]));
    PetscCall(VecDestroy(&self->product[1]));
    PetscFunctionReturn(0);
}

static PetscErrorCode bind_scaling(const spi_petsc_blocks *blocks, const spi_step *step,
                                   Vec *factor)
{
    PetscFunctionBegin;
    PetscCall(spi_petsc_blocks_diagonal(blocks, step->operand, half_of(step->target), factor));
    if (step->power < 0)
        PetscCall(VecReciprocal(*factor));
    PetscCall(VecScale(*factor, step->factor));
    for (int c = 0; step->component >= 0 && c < blocks->dim; c++)
        if (c != step->component)
            PetscCall(VecISSet(*factor, blocks->component[c], 1));
    PetscFunctionReturn(0);
}

static PetscErrorCode bind_solve(stages *self, int k, sp_status *status)
{
    spi_rung *rung = &self->base.rung;
    char name[16];
    PetscFunctionBegin;
    for (int earlier = 0; earlier < k; earlier++)
        if (spi_same_matrix(&self->program.step[earlier], &self->program.step[k])) {
            self->stage_of[k] = self->stage_of[earlier];
            PetscFunctionReturn(0);
        }
    const int stage = self->stage_of[k] = self->stages++;
    PetscCall(PetscSNPrintf(name, sizeof name, "stage%d", stage));
    PetscCall(spi_stage_setup(self->base.builder->pc, &self->blocks, &rung->spec,
                              &self->program.step[k], name, &self->solver[stage], status));
    PetscCall(spi_ksp_note_varying(self->solver[stage].ksp, &rung->varying));
    PetscFunctionReturn(0);
}

static PetscErrorCode factor(spi_petsc_rung *rung, sp_status *status)
{
    stages *self = (stages *)rung;
    spi_spec *spec = &rung->rung.spec;
    PetscFunctionBegin;
    self->solver = rung->builder->stage;
    PetscCall(spi_petsc_blocks_create(rung->saddle, rung->builder->settings,
                                      spi_spec_word(spec, SPI_SCALING) == SPI_SCALING_DIAGONAL,
                                      &self->blocks));
    PetscCall(spi_petsc_blocks_compile(&self->blocks, spec, &self->program));
    rung->rung.varying = spi_spec_any_inner(spec, SPI_ITERATES);
    rung->rung.is_identity = self->program.count == 0;
    for (int r = 0; r < SPI_REGISTERS; r++)
        PetscCall(VecDuplicate(self->blocks.weight[half_of((spi_register)r)], &self->registers[r]));
    for (int half = 0; half < 2; half++)
        PetscCall(VecDuplicate(self->blocks.weight[half], &self->product[half]));
    for (int s = 0; s < self->program.count && *status == SP_STATUS_OK; s++)
        if (self->program.step[s].action == SPI_SOLVE)
            PetscCall(bind_solve(self, s, status));
        else if (self->program.step[s].action == SPI_SCALE)
            PetscCall(bind_scaling(&self->blocks, &self->program.step[s], &self->factor[s]));
    PetscFunctionReturn(0);
}

static PetscErrorCode add(const stages *self, const spi_step *step, PetscBool transpose)
{
    const spi_register to = transpose ? step->source : step->target;
    Vec term = self->registers[transpose ? step->target : step->source];
    const bool convection = step->operand == SPI_FP;
    Mat matrix = convection ? self->blocks.settings->operators[SP_BLOCK_PRESSURE_CONVECTION]
                            : self->blocks.block[half_of(step->target)][half_of(step->source)];
    PetscFunctionBegin;
    if (step->operand != SPI_COPY_OPERAND) {
        PetscCall(
            (transpose ? MatMultTranspose : MatMult)(matrix, term, self->product[half_of(to)]));
        term = self->product[half_of(to)];
    }
    PetscCall(VecAXPY(self->registers[to],
                      convection ? step->factor * self->blocks.sign[1] : step->factor, term));
    PetscFunctionReturn(0);
}

static PetscErrorCode run_step(const stages *self, int s, PetscBool transpose)
{
    const spi_step *step = &self->program.step[s];
    Vec target = step->target < 0 ? NULL : self->registers[step->target];
    switch (step->action) {
    case SPI_SOLVE:
        return spi_stage_solve(&self->blocks, step, &self->solver[self->stage_of[s]], target,
                               step->source < 0 ? NULL : self->registers[step->source], transpose);
    case SPI_ADD:
        return add(self, step, transpose);
    case SPI_SCALE:
        return VecPointwiseMult(target, self->factor[s], target);
    default: /* a host's Schur callback has been refused at set-up */
        return VecSet(target, 0);
    }
}

static PetscErrorCode apply(spi_petsc_rung *rung, Vec r, Vec z, PetscBool transpose)
{
    const stages *self = (stages *)rung;
    const Vec halves[2] = {self->registers[SPI_U], self->registers[SPI_P]};
    PetscFunctionBegin;
    for (int k = 0; k < SPI_REGISTERS; k++)
        PetscCall(VecSet(self->registers[k], 0));
    PetscCall(VecCopy(r, z));
    for (int half = 0; half < 2; half++)
        PetscCall(VecISCopy(z, self->blocks.rows[half], SCATTER_REVERSE, halves[half]));
    for (int s = 0; s < self->program.count; s++)
        PetscCall(run_step(self, transpose ? self->program.count - 1 - s : s, transpose));
    for (int half = 0; half < 2; half++)
        PetscCall(VecISCopy(z, self->blocks.rows[half], SCATTER_FORWARD, halves[half]));
    PetscCall(VecScale(z, 1 / self->program.constant));
    PetscFunctionReturn(0);
}

static PetscErrorCode view(const spi_petsc_rung *rung, PetscViewer viewer)
{
    const stages *self = (const stages *)rung;
    const spi_options *options = &rung->rung.spec.options;
    PetscFunctionBegin;
    PetscCall(PetscViewerASCIIPrintf(viewer,
                                     "  method: %s, on distributed matrices in double precision\n",
                                     rung->rung.spec.recipe->name));
    for (int row = 0; row < SPI_PARAMETERS; row++)
        if (options->allowed & SPI_BIT(row))
            PetscCall(PetscViewerASCIIPrintf(viewer, "  %s: %.10g\n", options->table[row].key,
                                             options->value[row].number));
    for (int stage = 0; stage < self->stages && self->solver[stage].ksp; stage++) {
        PetscCall(
            PetscViewerASCIIPrintf(viewer, "  stage %d, floor: %g, analyses: %" PetscInt_FMT "\n",
                                   stage, self->solver[stage].floor, self->solver[stage].analyses));
        PetscCall(PetscViewerASCIIPushTab(viewer));
        PetscCall(KSPView(self->solver[stage].ksp, viewer));
        PetscCall(PetscViewerASCIIPopTab(viewer));
    }
    PetscFunctionReturn(0);
}

const spi_rung_kind spi_stages_rung = {
    .size = sizeof(stages), .factor = factor, .apply = apply, .view = view, .release = release};
