/* Several ranks: what `auto` tries, from the cheapest to the most robust. A named method has only
 * the last rung. */
#include "petsc/accuracy.h"
#include "petsc/subdomain.h"

#include "prec/ladder.h"
#include "prec/model.h"
#include "system/character.h"

typedef enum { MULTIGRID, SCHWARZ, SINGLE, DOUBLE, STAGES } rung;

/* The steps after which a solve gives a rung up, and those in which a trial has to gain TRIAL_GAIN.
 */
static const PetscInt patience[] = {
    [MULTIGRID] = 300, [SCHWARZ] = 300, [SINGLE] = 30, [DOUBLE] = 30, [STAGES] = 1000};
static const PetscInt trial_steps[] = {
    [MULTIGRID] = 15, [SCHWARZ] = 15, [SINGLE] = 3, [DOUBLE] = 3};
#define TRIAL_GAIN(rung) ((rung) < SINGLE ? 3e-2 : 1e-5)

/* Iterating over all ranks takes this many times as long as multigrid on one subdomain alone. */
#define SLOWDOWN 1.5
/* Of MUMPS on the interface, for the cube and the square of a rank's share of it. */
#define INTERFACE_CUBE_SECONDS 1e-10
#define INTERFACE_SQUARE_SECONDS 1e-7
#define CHEAP_SECONDS 0.2

typedef struct {
    PC pc;
    const spi_petsc_settings *settings;
    spi_spec asked;
    spi_subdomain part;
    spi_units units;
    spi_petsc_fields fields;
    Vec constant; /* pressure, of length 1, if it is in the null space */
    rung current;
    bool tried;
    spi_levels *levels;
    spi_schwarz *schwarz;
    spi_substructure *substructure;
    void *stages;
    PetscInt steps;
} parallel;

static PetscErrorCode apply(void *state, Vec r, Vec z, PetscBool transpose)
{
    const parallel *self = state;
    PetscScalar along;
    PetscFunctionBegin;
    PetscCall(self->current == STAGES      ? spi_stages_apply(self->stages, r, z, transpose)
              : self->current == MULTIGRID ? spi_levels_apply(self->levels, r, z, transpose)
              : self->current == SCHWARZ
                  ? spi_schwarz_apply(self->schwarz, r, z, transpose)
                  : spi_substructure_apply(self->substructure, r, z, transpose));
    if (self->constant && !transpose) {
        PetscCall(VecDot(z, self->constant, &along));
        PetscCall(VecAXPY(z, -along, self->constant));
    }
    PetscFunctionReturn(0);
}

static PetscErrorCode find_constant(parallel *self)
{
    PetscScalar *value;
    Vec image;
    double largest, scale;
    PetscFunctionBegin;
    PetscCall(MatCreateVecs(self->part.k, &self->constant, &image));
    PetscCall(VecGetArrayWrite(self->constant, &value));
    for (PetscInt i = 0; i < self->part.owned; i++)
        value[i] = self->fields.of_row[i] == self->fields.count - 1;
    PetscCall(VecRestoreArrayWrite(self->constant, &value));
    PetscCall(VecPointwiseDivide(image, self->constant, self->units.column));
    PetscCall(VecNorm(image, NORM_INFINITY, &scale));
    PetscCall(MatMult(self->part.k, self->constant, image));
    PetscCall(VecPointwiseMult(image, self->units.row, image));
    PetscCall(VecNorm(image, NORM_INFINITY, &largest));
    PetscCall(VecDestroy(&image));
    PetscCall(scale > 0 && largest <= 1e-12 * scale ? VecNormalize(self->constant, NULL)
                                                    : VecDestroy(&self->constant));
    PetscFunctionReturn(0);
}

static PetscErrorCode choose_first(parallel *self)
{
    spi_saddle *saddle = self->part.saddle;
    const int inner = spi_spec_word(&self->asked, SPI_INNER);
    bool suits =
        saddle && !self->asked.recipe->write && !spi_seems_singular(saddle) &&
        (inner == SPI_INNER_AUTO || inner == SPI_INNER_STATIC || inner == SPI_INNER_MULTIGRID);
    spi_forecast forecast;
    double interface;
    PetscFunctionBegin;
    self->current = STAGES;
    PetscCall(spi_petsc_all(self->part.comm, &suits));
    if (!suits)
        PetscFunctionReturn(0);
    SPI_CALL(PETSC_COMM_SELF,
             spi_model_forecast(&(spi_request){self->asked, saddle, 1}, &forecast));
    PetscCall(spi_interface_size(&self->part, &interface));
    double seconds[2] = {forecast.direct +
                             interface * interface *
                                 (INTERFACE_SQUARE_SECONDS + interface * INTERFACE_CUBE_SECONDS),
                         SLOWDOWN * forecast.multilevel};
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, seconds, 2, MPI_DOUBLE, MPI_MAX, self->part.comm));
    if (interface > 0)
        self->current = inner == SPI_INNER_MULTIGRID             ? MULTIGRID
                        : spi_spec_asks_for_double(&self->asked) ? DOUBLE
                        : inner == SPI_INNER_AUTO && seconds[0] > fmax(CHEAP_SECONDS, seconds[1])
                            ? MULTIGRID
                            : SINGLE;
    PetscFunctionReturn(0);
}

static sp_status spec_of(const parallel *self, bool jumps, double unknowns, spi_spec *spec)
{
    SPI_TRY(spi_spec_parse(
        spec, self->current == MULTIGRID ? "rmgss beta=1e-8 scaling=diagonal inner=multigrid"
              : self->current == DOUBLE  ? "rmgss beta=1e-8 scaling=diagonal precision=double"
                                         : "rmgss beta=1e-5 scaling=diagonal precision=single"));
    spi_spec_overlay(spec, &self->asked);
    if (self->current == MULTIGRID)
        return jumps && !spi_options_given(&self->asked.options, SPI_COARSE_SIZE)
                   ? spi_options_set_number(&spec->options, "coarse_size", ceil(unknowns / 4))
                   : SP_STATUS_OK;
    spec->options.value[SPI_INNER].word = SPI_INNER_STATIC;
    spec->options.value[SPI_PRECISION].word =
        self->current == DOUBLE ? SPI_PRECISION_DOUBLE : SPI_PRECISION_SINGLE;
    return SP_STATUS_OK;
}

/* Any rung below the stages. */
static PetscErrorCode set_up_rung(parallel *self, bool *sound)
{
    const spi_subdomain *part = &self->part;
    spi_spec spec;
    PetscInt size;
    bool even = !spi_seems_to_jump(part->saddle);
    PetscFunctionBegin;
    PetscCall(spi_petsc_all(part->comm, &even));
    PetscCall(MatGetSize(part->k, &size, NULL));
    SPI_CALL(part->comm, spec_of(self, !even, (double)size, &spec));
    PetscCall(self->current == MULTIGRID
                  ? spi_levels_setup(self->pc, part, &spec, &self->levels, sound)
              : self->current == SCHWARZ
                  ? spi_schwarz_setup(self->pc, part, &spec, &self->schwarz, sound)
                  : spi_substructure_setup(self->pc, part, &spec, &self->substructure, sound));
    PetscFunctionReturn(0);
}

/* Sets the current rung up, or the first above it that can be. */
static PetscErrorCode climb(parallel *self)
{
    PetscFunctionBegin;
    self->tried = false;
    for (bool sound = false;; self->current++) {
        PetscCall(spi_levels_destroy(&self->levels));
        if (self->current != SCHWARZ)
            PetscCall(spi_schwarz_destroy(&self->schwarz));
        if (self->current < SINGLE || self->current == STAGES)
            PetscCall(spi_substructure_destroy(&self->substructure));
        if (self->current == STAGES)
            break;
        PetscCall(spi_stages_destroy(&self->stages));
        PetscCall(set_up_rung(self, &sound));
        if (sound)
            PetscFunctionReturn(0);
    }
    bool symmetric = self->part.saddle && spi_seems_symmetric(self->part.saddle);
    PetscCall(spi_petsc_all(self->part.comm, &symmetric));
    sp_system_destroy(self->part.system);
    self->part.system = NULL;
    self->part.saddle = NULL;
    PetscCall(spi_stages_setup(self->pc, self->settings, self->part.k, &self->fields, symmetric,
                               &self->stages));
    PetscFunctionReturn(0);
}

static PetscErrorCode check_entries(PC pc, Mat k)
{
    Vec largest;
    double norm, least;
    PetscFunctionBegin;
    PetscCall(MatNorm(k, NORM_FROBENIUS, &norm));
    PetscCall(MatCreateVecs(k, NULL, &largest));
    PetscCall(MatGetRowMaxAbs(k, largest, NULL));
    PetscCall(VecMin(largest, NULL, &least));
    PetscCall(VecDestroy(&largest));
    if (!isfinite(norm))
        PetscCall(
            spi_petsc_fail(pc, PC_FACTOR_OTHER, "the matrix has an entry that is not finite"));
    else if (least == 0)
        PetscCall(spi_petsc_fail(pc, PC_FACTOR_STRUCT_ZEROPIVOT, "the matrix has a zero row"));
    PetscFunctionReturn(0);
}

static PetscErrorCode setup(PC pc, const spi_petsc_settings *settings, Mat k,
                            const spi_petsc_fields *fields, void **state)
{
    parallel *self = *state;
    PetscFunctionBegin;
    if (!self)
        PetscCall(PetscNew(&self));
    *state = self;
    self->pc = pc;
    self->settings = settings;
    SPI_CALL(PetscObjectComm((PetscObject)pc), spi_spec_parse(&self->asked, settings->spec));
    PetscCheck(!spi_options_given(&self->asked.options, SPI_MEMORY_LIMIT),
               PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
               "splitprec: on several ranks, limit memory with "
               "-splitprec_stage0_mat_mumps_icntl_23 in the place of memory_limit");
    PetscCall(check_entries(pc, k));
    if (spi_petsc_has_failed(pc))
        PetscFunctionReturn(0);
    PetscCall(spi_subdomain_update(&self->part, k, fields));
    PetscCall(spi_units_update(&self->units, k, self->part.saddle, self->part.offset));
    PetscCall(PetscFree(self->fields.of_row));
    PetscCall(PetscMalloc1(self->part.owned + 1, &self->fields.of_row));
    PetscCall(PetscArraycpy(self->fields.of_row, fields->of_row, self->part.owned));
    self->fields.count = fields->count;
    PetscCall(spi_subdomain_number_fields(&self->part, &self->fields));
    PetscCall(VecDestroy(&self->constant));
    if (!self->asked.recipe->write)
        PetscCall(find_constant(self));
    PetscCall(choose_first(self));
    PetscCall(climb(self));
    PetscFunctionReturn(0);
}

/* A host's KSP cannot change the preconditioner on its way, so a trial comes first. */
static PetscErrorCode prepare(void *state)
{
    parallel *self = state;
    Vec x, b;
    PetscFunctionBegin;
    while (!self->tried && self->current != STAGES) {
        /* With no kinds of unknown, the residual alone counts. */
        const spi_units units = {self->units.row, self->units.column, NULL};
        const spi_task task = {self->part.k, &units,      apply,
                               self,         PETSC_FALSE, TRIAL_GAIN(self->current)};
        PetscInt steps = 0;
        PetscCall(MatCreateVecs(self->part.k, &x, &b));
        PetscCall(VecSetRandom(x, NULL));
        PetscCall(VecShift(x, -0.5));
        PetscCall(VecPointwiseMult(x, self->units.column, x));
        PetscCall(MatMult(self->part.k, x, b));
        PetscCall(VecSet(x, 0));
        PetscCall(spi_task_iterate(&task, b, x, trial_steps[self->current], &steps, &self->tried));
        PetscCall(VecDestroy(&x));
        PetscCall(VecDestroy(&b));
        if (!self->tried) {
            self->current++;
            PetscCall(climb(self));
        }
    }
    PetscFunctionReturn(0);
}

static PetscErrorCode solve(void *state, Vec b, Vec x, PetscBool transpose, double rtol)
{
    parallel *self = state;
    const spi_task task = {self->part.k, &self->units, apply, self, transpose, rtol};
    bool converged;
    double size;
    PetscFunctionBegin;
    self->steps = 0;
    PetscCall(VecNorm(b, NORM_INFINITY, &size));
    for (;;) {
        const PetscInt before = self->steps;
        PetscCall(VecSet(x, 0));
        PetscCall(spi_task_iterate(&task, b, x, patience[self->current], &self->steps, &converged));
        if (converged || self->current == STAGES ||
            (self->steps == before && self->current >= SINGLE) || !isfinite(size))
            break;
        self->current++;
        PetscCall(climb(self));
        if (spi_petsc_has_failed(self->pc))
            PetscFunctionReturn(0);
    }
    if (!converged)
        PetscCall(spi_petsc_fail(self->pc, PC_SUBPC_ERROR, "the iteration did not converge"));
    PetscFunctionReturn(0);
}

static PetscErrorCode units_of(void *state, const spi_units **units)
{
    *units = &((parallel *)state)->units;
    return 0;
}

static PetscErrorCode view(void *state, PetscViewer viewer)
{
    const parallel *self = state;
    PetscFunctionBegin;
    if (self->stages)
        PetscCall(spi_stages_view(self->stages, viewer));
    else if (self->levels)
        PetscCall(spi_levels_view(self->levels, viewer));
    else if (self->schwarz)
        PetscCall(spi_schwarz_view(self->schwarz, viewer));
    else if (self->substructure)
        PetscCall(spi_substructure_view(self->substructure, viewer));
    if (self->steps > 0)
        PetscCall(PetscViewerASCIIPrintf(viewer, "  iterations: %" PetscInt_FMT "\n", self->steps));
    PetscFunctionReturn(0);
}

static PetscErrorCode destroy(void *state)
{
    parallel *self = state;
    PetscFunctionBegin;
    PetscCall(spi_levels_destroy(&self->levels));
    PetscCall(spi_schwarz_destroy(&self->schwarz));
    PetscCall(spi_substructure_destroy(&self->substructure));
    PetscCall(spi_stages_destroy(&self->stages));
    PetscCall(spi_subdomain_destroy(&self->part));
    PetscCall(spi_units_destroy(&self->units));
    PetscCall(VecDestroy(&self->constant));
    PetscCall(PetscFree(self->fields.of_row));
    PetscCall(PetscFree(self));
    PetscFunctionReturn(0);
}

const spi_petsc_path spi_petsc_parallel = {setup, prepare, apply, solve, units_of, view, destroy};
