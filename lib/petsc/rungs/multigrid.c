/* The library's multigrid on several ranks: its levels, from the finest to the one that is
 * factored. */
#include "petsc/rungs/rungs.h"

#include "petsc/input/input.h"
#include "petsc/ranks/direct.h"
#include "petsc/rungs/level.h"

/* A level that keeps more of its unknowns than this has little left to coarsen, and is factored. */
#define STALLED 0.8

typedef struct {
    spi_petsc_rung base;
    spi_inner_settings settings;
    double coarsest;
    spi_petsc_level finest;
    int ranks[SPI_MOST_LEVELS]; /* that own a part of each smoothed level */
} multigrid;

static PetscErrorCode factor_coarse(spi_petsc_level *self, multigrid *all, Mat coarse,
                                    sp_status *status)
{
    PetscFunctionBegin;
    PetscCall(spi_pressure_shift(self->saddle, SPI_COARSEST_SHIFT, self->rest));
    PetscCall(spi_petsc_level_restrict(self, false, self->rest, NULL));
    PetscCall(MatDiagonalSet(coarse, self->b, ADD_VALUES));
    PetscCall(spi_ksp_factor(all->base.builder->pc, "coarse", coarse, &self->ksp, status));
    PetscCall(spi_ksp_note_varying(self->ksp, &all->base.rung.varying));
    PetscFunctionReturn(0);
}

/* The fields of a coarse level are the slots. */
static PetscErrorCode assemble_next(spi_petsc_level *self, Mat coarse, sp_status *status)
{
    spi_petsc_fields fields = {.count = self->slots.width, .has_roles = true};
    PetscInt rows;
    PetscFunctionBegin;
    for (int s = 0; s < fields.count; s++)
        fields.role[s] = self->slots.is_pressure[s]     ? SP_ROLE_CONSTRAINT
                         : s < self->saddle->components ? SP_ROLE_VELOCITY
                                                        : SP_ROLE_OTHER;
    PetscCall(VecGetLocalSize(self->b, &rows));
    PetscCall(PetscMalloc1(rows + 1, &fields.of_row));
    for (PetscInt i = 0; i < rows; i++)
        fields.of_row[i] = (int32_t)(i % fields.count);
    PetscCall(PetscNew(&self->next));
    spi_petsc_level *next = self->next;
    next->depth = self->depth + 1;
    SPI_CALL(PETSC_COMM_SELF, sp_system_create(&next->system));
    SPI_CALL(PETSC_COMM_SELF, sp_system_set_options(next->system, "nullspace=none"));
    PetscCall(spi_petsc_assemble(next->system, &(spi_petsc_input){coarse, &fields}, status));
    PetscCall(PetscFree(fields.of_row));
    if (*status == SP_STATUS_OK) {
        next->saddle = next->system->saddle;
        next->part = spi_subdomain_of(next->saddle);
    }
    PetscFunctionReturn(0);
}

/* The level, and the next if that is factored. */
static PetscErrorCode describe(const spi_petsc_level *self, multigrid *all, Mat coarse)
{
    const spi_ranks *ranks = self->saddle->ranks;
    const spi_level_facts own =
        self->share ? spi_level_describe(&self->share->local, 0) : (spi_level_facts){0};
    spi_level_facts *facts = &all->base.level[self->depth];
    MatInfo info;
    PetscInt size;
    PetscFunctionBegin;
    *facts =
        (spi_level_facts){(double)self->saddle->own.total, spi_sum(ranks, own.entries), "ILUT"};
    all->ranks[self->depth] = (int)spi_sum(ranks, self->saddle->own.end > self->saddle->own.first);
    if (self->next)
        PetscFunctionReturn(0);
    PetscCall(MatGetInfo(coarse, MAT_GLOBAL_SUM, &info));
    PetscCall(VecGetSize(self->b, &size));
    facts[1] = (spi_level_facts){(double)size, info.nz_used, "factored"};
    all->base.levels = self->depth + 2;
    PetscFunctionReturn(0);
}

/* A coarse level that cannot be coarsened in its turn is factored too. */
static PetscErrorCode descend(spi_petsc_level *self, multigrid *all, double beta, sp_status *status)
{
    PetscInt size;
    Mat coarse;
    PetscFunctionBegin;
    PetscCall(spi_petsc_level_coarsen(self, &all->settings, beta, &coarse, status));
    if (*status != SP_STATUS_OK)
        PetscFunctionReturn(0);
    PetscCall(VecGetSize(self->b, &size));
    if ((double)size > all->coarsest && (double)size < STALLED * (double)self->saddle->own.total &&
        self->depth + 2 < SPI_MOST_LEVELS) {
        PetscCall(assemble_next(self, coarse, status));
        if (*status == SP_STATUS_OK)
            PetscCall(descend(self->next, all, 0, status));
        PetscCheck(*status != SP_STATUS_OUT_OF_MEMORY, PETSC_COMM_SELF, PETSC_ERR_MEM,
                   "splitprec: out of memory");
        if (*status != SP_STATUS_OK) {
            PetscCall(PetscInfo(all->base.builder->pc,
                                "splitprec: a coarse level is factored, since %s\n",
                                sp_status_message()));
            PetscCall(spi_petsc_level_clear(self->next));
            PetscCall(PetscFree(self->next));
        }
    }
    if (!self->next)
        PetscCall(factor_coarse(self, all, coarse, status));
    PetscCall(describe(self, all, coarse));
    PetscCall(MatDestroy(&coarse));
    spi_petsc_add_cost(
        &all->base, self->share ? spi_share_cost(self->share, spi_petsc_level_smooths_twice(self))
                                : (spi_cost){0});
    PetscFunctionReturn(0);
}

/* Only the levels themselves show whether the method suits, so this is the whole set-up. */
static PetscErrorCode analyse(spi_petsc_rung *rung, sp_status *status)
{
    multigrid *self = (multigrid *)rung;
    const spi_spec *spec = &rung->rung.spec;
    PetscFunctionBegin;
    self->settings =
        (spi_inner_settings){.threads = 1,
                             .simd = (spi_simd)spi_spec_word(spec, SPI_SIMD),
                             .coarse_size = spi_spec_number(spec, SPI_COARSE_SIZE),
                             .drop_tolerance = spi_spec_number(spec, SPI_DROP_TOLERANCE)};
    self->coarsest = spi_coarsest_size(&self->settings, rung->saddle->entries);
    self->finest = (spi_petsc_level){.saddle = rung->saddle, .part = rung->part};
    PetscCall(descend(&self->finest, self, spi_spec_number(spec, SPI_BETA), status));
    *status = *status == SP_STATUS_SINGULAR ? SP_STATUS_UNSUITABLE : *status;
    PetscFunctionReturn(0);
}

static PetscErrorCode apply(spi_petsc_rung *rung, Vec r, Vec z, PetscBool transpose)
{
    return spi_petsc_level_cycle(&((multigrid *)rung)->finest, r, z, transpose);
}

static PetscErrorCode view(const spi_petsc_rung *rung, PetscViewer viewer)
{
    PetscFunctionBegin;
    PetscCall(PetscViewerASCIIPrintf(viewer, "  method: rmgss under distributed multigrid\n"));
    for (int level = 0; level + 1 < rung->levels; level++)
        PetscCall(PetscViewerASCIIPrintf(viewer, "  ranks on level %d: %d\n", level,
                                         ((const multigrid *)rung)->ranks[level]));
    PetscFunctionReturn(0);
}

static PetscErrorCode release(spi_petsc_rung *rung)
{
    return spi_petsc_level_clear(&((multigrid *)rung)->finest);
}

static bool takes(const spi_spec *spec)
{
    return spi_spec_any_inner(spec, SPI_HAS_LEVELS) && !spi_is_block_method(spec);
}

const spi_rung_kind spi_multigrid_rung = {
    NULL, sizeof(multigrid), takes, analyse, NULL, apply, view, release};
