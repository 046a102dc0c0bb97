/* The library's multigrid on several ranks: its levels, from the finest to the one that is
 * factored. */
#include "petsc/rungs/rungs.h"

#include "petsc/ranks/direct.h"
#include "petsc/rungs/level.h"
#include "prec/operands.h"
#include "system/character.h"

/* On so few ranks MUMPS is slower than the static solver on one of them. */
#define FEW_RANKS 4

typedef struct {
    spi_petsc_rung base;
    spi_petsc_level finest;
    int ranks[SPI_MOST_LEVELS]; /* that own a part of each level */
} multigrid;

static sp_status begin(multigrid *self, const spi_inner_settings *settings)
{
    const spi_saddle *saddle = self->base.saddle;
    const double beta = spi_spec_number(&self->base.rung.spec, SPI_BETA);
    spi_pool *pool = &self->base.rung.pool;
    spi_stage stage = spi_whole_stage(saddle);
    double *shift = SPI_NEW(pool, double, saddle->k->rows);
    for (int32_t i = 0; shift && i < saddle->k->rows; i++)
        shift[i] = saddle->is_pressure[i] ? beta * saddle->weight[i] : 0;
    stage.shift = shift;
    stage.is_like_a_mass = spi_seems_a_mass(saddle);
    self->finest.part = self->base.part;
    SPI_TRY(spi_agree(saddle->ranks, spi_pool_status(pool)));
    SPI_TRY(spi_agree(saddle->ranks,
                      spi_share_create(saddle->ranks, &stage, settings, &self->finest.share)));
    return spi_share_begin(self->finest.share);
}

static void describe(multigrid *self, const spi_petsc_level *level)
{
    const spi_ranks *ranks = &level->part->ranks;
    const double entries = spi_sum(ranks, spi_level_describe(&level->share->local, 0).entries);
    self->ranks[self->base.levels] = spi_petsc_level_owners(level);
    self->base.level[self->base.levels++] =
        (spi_level_facts){(double)ranks->own.total, entries, level->next ? "ILUT" : SPI_FACTORED};
    spi_petsc_add_cost(&self->base, spi_share_cost(level->share));
}

/* Only the levels themselves show whether the method suits, so this is the whole set-up. */
static PetscErrorCode analyse(spi_petsc_rung *rung, sp_status *status)
{
    multigrid *self = (multigrid *)rung;
    const spi_spec *spec = &rung->rung.spec;
    const spi_ranks *ranks = rung->saddle->ranks;
    const spi_inner_settings settings = {.threads = 1,
                                         .simd = (spi_simd)spi_spec_word(spec, SPI_SIMD),
                                         .coarse_size = spi_spec_number(spec, SPI_COARSE_SIZE),
                                         .drop_tolerance =
                                             spi_spec_number(spec, SPI_DROP_TOLERANCE)};
    /* The others wait while one rank factors, so its part of K is the measure for that. */
    const double entries = rung->saddle->entries / ranks->count;
    const spi_last_level last = {spi_coarsest_size(&settings, entries),
                                 ranks->count <= FEW_RANKS
                                     ? INFINITY
                                     : spi_coarsest_size(&(spi_inner_settings){0}, entries)};
    bool is_last = false;
    PetscFunctionBegin;
    /* A cut through stiff links leaves a jump there, whose residual hides the first gains. */
    rung->rung.starts_slowly = true;
    *status = begin(self, &settings);
    for (spi_petsc_level *level = &self->finest; level && *status == SP_STATUS_OK;
         level = level->next) {
        if (!is_last)
            PetscCall(spi_petsc_level_coarsen(level, last, status));
        is_last = level->next_is_last || rung->levels + 2 == SPI_MOST_LEVELS;
        if (*status == SP_STATUS_OK && !level->next && rung->levels == 0)
            *status = SPI_FAIL(SP_STATUS_UNSUITABLE, "the subdomains have nothing to coarsen");
        if (*status == SP_STATUS_OK && !level->next)
            PetscCall(spi_petsc_level_factor(level, rung->builder->pc, status));
        if (level->ksp)
            PetscCall(spi_ksp_note_varying(level->ksp, &rung->rung.varying));
        if (*status == SP_STATUS_OK)
            describe(self, level);
    }
    *status = *status == SP_STATUS_SINGULAR ? SP_STATUS_UNSUITABLE : *status;
    PetscFunctionReturn(0);
}

static PetscErrorCode apply(spi_petsc_rung *rung, Vec r, Vec z, PetscBool transpose)
{
    const PetscScalar *b;
    PetscScalar *x;
    PetscFunctionBegin;
    PetscCall(VecGetArrayRead(r, &b));
    PetscCall(VecGetArrayWrite(z, &x));
    const PetscErrorCode error =
        spi_petsc_level_apply(&((multigrid *)rung)->finest, transpose, b, x);
    PetscCall(VecRestoreArrayWrite(z, &x));
    PetscCall(VecRestoreArrayRead(r, &b));
    PetscCall(error);
    PetscFunctionReturn(0);
}

static PetscErrorCode view(const spi_petsc_rung *rung, PetscViewer viewer)
{
    PetscFunctionBegin;
    PetscCall(PetscViewerASCIIPrintf(viewer, "  method: rmgss under distributed multigrid\n"));
    for (int level = 0; level < rung->levels; level++)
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
