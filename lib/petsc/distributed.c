/* Setting a program up on distributed blocks, and running it. */
#include "petsc/distributed.h"

/* The stages are factored with pivoting, in double, so a small shift costs no accuracy. */
#define AUTO_SPEC "rmgss beta=1e-7 scaling=diagonal"

typedef struct {
    spi_blocks blocks;
    spi_spec spec;
    spi_program program;
    int stages, stage_of[SPI_MAX_STEPS];
    spi_stage_solver solver[SPI_MAX_STEPS];
    Vec factor[SPI_MAX_STEPS]; /* of a scaling */
    Vec registers[SPI_REGISTERS], product[2];
} distributed;

static int half_of(spi_register which)
{
    return which >= SPI_P;
}

/* All but the stage solvers, which the next set-up may reuse. */
static PetscErrorCode clear(distributed *self)
{
    PetscFunctionBegin;
    PetscCall(spi_blocks_destroy(&self->blocks));
    for (int k = 0; k < SPI_MAX_STEPS; k++)
        PetscCall(VecDestroy(&self->factor[k]));
    for (int k = 0; k < SPI_REGISTERS; k++)
        PetscCall(VecDestroy(&self->registers[k]));
    PetscCall(VecDestroy(&self->product[0]));
    PetscCall(VecDestroy(&self->product[1]));
    PetscFunctionReturn(0);
}

static PetscErrorCode bind_scaling(const spi_blocks *blocks, const spi_step *step, Vec *factor)
{
    PetscFunctionBegin;
    PetscCall(spi_blocks_diagonal(blocks, step->operand, half_of(step->target), factor));
    if (step->power < 0)
        PetscCall(VecReciprocal(*factor));
    PetscCall(VecScale(*factor, step->factor));
    for (int c = 0; step->component >= 0 && c < blocks->dim; c++)
        if (c != step->component)
            PetscCall(VecISSet(*factor, blocks->component[c], 1));
    PetscFunctionReturn(0);
}

static PetscErrorCode bind_solve(PC pc, distributed *self, int k)
{
    const char *outer;
    char prefix[256];
    PetscFunctionBegin;
    for (int earlier = 0; earlier < k; earlier++)
        if (spi_same_matrix(&self->program.step[earlier], &self->program.step[k])) {
            self->stage_of[k] = self->stage_of[earlier];
            PetscFunctionReturn(0);
        }
    const int stage = self->stage_of[k] = self->stages++;
    PetscCall(PCGetOptionsPrefix(pc, &outer));
    PetscCall(
        PetscSNPrintf(prefix, sizeof prefix, "%ssplitprec_stage%d_", outer ? outer : "", stage));
    PetscCall(spi_stage_setup(&self->blocks, &self->spec, &self->program.step[k], prefix,
                              &self->solver[stage]));
    PetscFunctionReturn(0);
}

static PetscErrorCode choose_spec(MPI_Comm comm, const char *text, spi_spec *spec)
{
    spi_spec asked;
    PetscFunctionBegin;
    SPI_CALL(comm, spi_spec_parse(&asked, text));
    *spec = asked;
    if (!asked.recipe->write) {
        SPI_CALL(comm, spi_spec_parse(spec, !spi_spec_any_inner(&asked, SPI_ITERATES) ? AUTO_SPEC
                                                                                      : AUTO_SPEC
                                                " beta=0.1"));
        spi_spec_overlay(spec, &asked);
    }
    PetscCheck(!spi_spec_any_inner(spec, SPI_IS_THE_HOSTS), comm, PETSC_ERR_SUP,
               "splitprec: under PETSc, configure the stages' KSPs in the place of inner=host");
    PetscFunctionReturn(0);
}

PetscErrorCode spi_stages_setup(PC pc, const spi_petsc_settings *settings, Mat k,
                                const spi_petsc_fields *fields, bool symmetric, void **state)
{
    distributed *self = *state;
    PetscFunctionBegin;
    if (!self)
        PetscCall(PetscNew(&self));
    *state = self;
    PetscCall(clear(self));
    self->stages = 0;
    PetscCall(choose_spec(PetscObjectComm((PetscObject)pc), settings->spec, &self->spec));
    PetscCall(spi_blocks_create(k, settings, fields,
                                spi_spec_word(&self->spec, SPI_SCALING) == SPI_SCALING_DIAGONAL,
                                &self->blocks));
    self->blocks.symmetric = symmetric;
    PetscCall(spi_blocks_compile(&self->blocks, &self->spec, &self->program));
    for (int r = 0; r < SPI_REGISTERS; r++)
        PetscCall(VecDuplicate(self->blocks.weight[half_of((spi_register)r)], &self->registers[r]));
    for (int half = 0; half < 2; half++)
        PetscCall(VecDuplicate(self->blocks.weight[half], &self->product[half]));
    for (int s = 0; s < self->program.count; s++)
        if (self->program.step[s].action == SPI_SOLVE)
            PetscCall(bind_solve(pc, self, s));
        else if (self->program.step[s].action == SPI_SCALE)
            PetscCall(bind_scaling(&self->blocks, &self->program.step[s], &self->factor[s]));
    for (int stage = 0; stage < self->stages; stage++)
        if (self->solver[stage].failure != PC_NOERROR)
            PetscCall(
                spi_petsc_fail(pc, self->solver[stage].failure, "a stage could not be factored"));
    PetscFunctionReturn(0);
}

static PetscErrorCode add(const distributed *self, const spi_step *step, PetscBool transpose)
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

static PetscErrorCode run_step(const distributed *self, int s, PetscBool transpose)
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

PetscErrorCode spi_stages_apply(void *state, Vec r, Vec z, PetscBool transpose)
{
    const distributed *self = state;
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

PetscErrorCode spi_stages_view(void *state, PetscViewer viewer)
{
    const distributed *self = state;
    const spi_options *options = &self->spec.options;
    PetscFunctionBegin;
    if (!self->spec.recipe)
        PetscFunctionReturn(0);
    PetscCall(PetscViewerASCIIPrintf(viewer,
                                     "  method: %s, on distributed matrices in double precision\n",
                                     self->spec.recipe->name));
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

PetscErrorCode spi_stages_destroy(void **state)
{
    distributed *self = *state;
    PetscFunctionBegin;
    if (!self)
        PetscFunctionReturn(0);
    PetscCall(clear(self));
    for (int stage = 0; stage < SPI_MAX_STEPS; stage++)
        PetscCall(spi_stage_destroy(&self->solver[stage]));
    PetscCall(PetscFree(*state));
    PetscFunctionReturn(0);
}
