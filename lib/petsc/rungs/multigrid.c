/* The library's multigrid on several ranks: its levels, from the finest to the one that is
 * factored. */
#include "petsc/rungs/rungs.h"

#include "factor/multipliers.h"
#include "petsc/ranks/direct.h"
#include "petsc/rungs/level.h"
#include "prec/operands.h"
#include "system/character.h"

/* On so few ranks MUMPS is slower than the static solver on one of them. */
#define FEW_RANKS 4

/* The levels. In the cache they serve later matrices on the same subdomains, one rung at a time. */
typedef struct {
    spi_cached base;
    spi_petsc_level finest;
    spi_shared *pattern; /* or the matrix that has it, and keeps the subdomain alive */
    spi_cost cost;       /* with the latest values */
} hierarchy;

typedef struct {
    spi_petsc_rung base;
    hierarchy *levels;
    bool is_cached, has_values;
    spi_stage stage;
    int ranks[SPI_MOST_LEVELS];  /* that own a part of each level */
    spi_multipliers multipliers; /* if the system has a border */
    spi_pool copy;               /* then of the mesh's matrix, while the finest level reads it */
    spi_csr m;
    PetscErrorCode error; /* of a cycle that they have called */
} multigrid;

static bool is_one_level(const spi_spec *spec)
{
    return spi_spec_word(spec, SPI_INNER) == SPI_INNER_ILU &&
           spi_spec_number(spec, SPI_DROP_TOLERANCE) > 0;
}

static sp_status cycle(void *context, double *x, bool transpose)
{
    multigrid *self = context;
    self->error = spi_petsc_level_apply(&self->levels->finest, transpose, x, x);
    return self->error ? SP_STATUS_CALLBACK : SP_STATUS_OK;
}

/* Leaves the stage, and the finest level's subdomain, with the mesh alone. */
static PetscErrorCode take_border(multigrid *self, spi_stage *stage)
{
    const spi_saddle *saddle = self->base.saddle;
    const spi_stage whole = *stage;
    spi_pool *pool = &self->base.rung.pool;
    spi_subset mesh;
    PetscFunctionBegin;
    self->multipliers = (spi_multipliers){cycle, self};
    SPI_CALL(PETSC_COMM_SELF,
             spi_multipliers_take(pool, &whole, saddle->ranks, 1, &self->multipliers));
    PetscCall(spi_subdomain_of_mesh(&self->copy, saddle, &mesh, &self->levels->finest.own_part));
    self->levels->finest.part = self->levels->finest.own_part;
    SPI_CALL(PETSC_COMM_SELF,
             spi_stage_of_mesh(pool, &self->copy, &whole, &mesh, 1, &self->m, stage));
    spi_petsc_add_cost(&self->base,
                       (spi_cost){.bytes = (double)pool->bytes,
                                  .apply_bytes = spi_multipliers_apply_bytes(&self->multipliers)});
    PetscFunctionReturn(0);
}

static sp_status find_stage(multigrid *self)
{
    const spi_saddle *saddle = self->base.saddle;
    const double beta = spi_spec_number(&self->base.rung.spec, SPI_BETA);
    double *shift = SPI_NEW(&self->base.rung.pool, double, saddle->k->rows);
    SPI_TRY(spi_pool_status(&self->base.rung.pool));
    for (int32_t i = 0; i < saddle->k->rows; i++)
        shift[i] = saddle->is_pressure[i] ? beta * saddle->weight[i] : 0;
    self->stage = spi_whole_stage(saddle);
    self->stage.shift = shift;
    self->stage.is_like_a_mass = spi_seems_a_mass(saddle);
    self->stage.has_null_velocities = saddle->has_null_velocities;
    return SP_STATUS_OK;
}

static void release_levels(spi_cached *entry)
{
    hierarchy *levels = (hierarchy *)entry;
    PetscCallVoid(spi_petsc_level_clear(&levels->finest));
    spi_shared_release(levels->pattern);
}

/* Those of an earlier matrix, if they suit this one on all ranks. */
static hierarchy *find_levels(const multigrid *self, uint64_t key)
{
    const spi_saddle *saddle = self->base.saddle;
    hierarchy *levels = (hierarchy *)spi_cache_find(self->base.rung.request.cache, key);
    const bool suit = levels && levels->finest.part == self->base.part &&
                      spi_hierarchy_fits(levels->finest.share->local.hierarchy, &self->stage);
    if (!spi_all(saddle->ranks, suit) || !levels) {
        if (levels)
            levels->base.wanted = false;
        return NULL;
    }
    spi_shared *pattern = spi_shared_retain(saddle->block[SP_BLOCK_K]->pattern);
    if (pattern) {
        spi_shared_release(levels->pattern);
        levels->pattern = pattern;
    }
    return levels;
}

static PetscErrorCode begin(multigrid *self, const spi_inner_settings *settings, sp_status *status)
{
    const spi_saddle *saddle = self->base.saddle;
    PetscFunctionBegin;
    self->levels = spi_object_new(sizeof *self->levels);
    PetscCheck(self->levels, PETSC_COMM_SELF, PETSC_ERR_MEM, "splitprec: out of memory");
    self->levels->base.release = release_levels;
    self->levels->base.has_values = true;
    self->levels->pattern = spi_shared_retain(saddle->block[SP_BLOCK_K]);
    spi_petsc_level *finest = &self->levels->finest;
    finest->part = self->base.part;
    if (saddle->border)
        PetscCall(take_border(self, &self->stage));
    SPI_CALL(PETSC_COMM_SELF,
             spi_share_create(&finest->part->ranks, &self->stage, settings, &finest->share));
    *status = spi_share_begin(finest->share);
    spi_pool_free(&self->copy);
    PetscFunctionReturn(0);
}

static PetscErrorCode describe(multigrid *self, const spi_petsc_level *level)
{
    const spi_ranks *ranks = &level->part->ranks;
    const spi_level_facts own = spi_level_describe(&level->share->local, 0);
    self->ranks[self->base.levels] = spi_petsc_level_owners(level);
    self->base.level[self->base.levels++] =
        (spi_level_facts){(double)ranks->own.total, spi_sum(ranks, own.entries), own.smoother};
    spi_petsc_add_cost(&self->base, spi_share_cost(level->share));
    self->levels->cost = self->base.rung.cost;
    return level->ksp ? spi_ksp_note_varying(level->ksp, &self->base.rung.varying) : 0;
}

static PetscErrorCode build_levels(multigrid *self, const spi_inner_settings *settings,
                                   sp_status *status)
{
    spi_petsc_rung *rung = &self->base;
    const int ranks = rung->saddle->ranks->count;
    /* The others wait while one rank factors, so its part of K is the measure for that. */
    const double entries = rung->saddle->entries / ranks;
    const spi_last_level last = {
        spi_coarsest_size(settings, entries),
        ranks <= FEW_RANKS ? INFINITY : spi_coarsest_size(&(spi_inner_settings){0}, entries)};
    bool is_last = false;
    PetscFunctionBegin;
    for (spi_petsc_level *level = &self->levels->finest; level && *status == SP_STATUS_OK;
         level = level->next) {
        if (settings->one_level)
            PetscCall(spi_petsc_level_smooth(level, status));
        else if (!is_last)
            PetscCall(spi_petsc_level_coarsen(level, last, status));
        is_last = level->next_is_last || rung->levels + 2 == SPI_MOST_LEVELS;
        const bool factors = *status == SP_STATUS_OK && !level->ghosts;
        if (factors && level == &self->levels->finest)
            *status = SPI_FAIL(SP_STATUS_UNSUITABLE, "the subdomains have nothing to coarsen");
        else if (factors)
            PetscCall(spi_petsc_level_factor(level, rung->builder->pc, status));
        if (*status == SP_STATUS_OK)
            PetscCall(describe(self, level));
    }
    PetscFunctionReturn(0);
}

/* Only the levels themselves show whether the method suits, so without those of an earlier
 * matrix this is the whole set-up. */
static PetscErrorCode analyse(spi_petsc_rung *rung, sp_status *status)
{
    multigrid *self = (multigrid *)rung;
    const spi_spec *spec = &rung->rung.spec;
    const spi_inner_settings settings = {.threads = 1,
                                         .simd = (spi_simd)spi_spec_word(spec, SPI_SIMD),
                                         .coarse_size = spi_spec_number(spec, SPI_COARSE_SIZE),
                                         .drop_tolerance =
                                             spi_spec_number(spec, SPI_DROP_TOLERANCE),
                                         .one_level = is_one_level(spec)};
    PetscFunctionBegin;
    /* A cut through stiff links leaves a jump there, whose residual hides the first gains. */
    rung->rung.starts_slowly = true;
    SPI_CALL(PETSC_COMM_SELF, find_stage(self));
    const bool lasts =
        !rung->saddle->border && spi_spec_word(spec, SPI_OLD_FACTORS) == SPI_OLD_RELEASE;
    const double also[] = {settings.drop_tolerance, self->stage.has_null_velocities};
    const uint64_t key =
        spi_fingerprint(also, sizeof also, spi_hierarchy_key(&self->stage, &settings), 1);
    self->levels = lasts ? find_levels(self, key) : NULL;
    if (self->levels) {
        self->is_cached = true;
        rung->rung.cost = self->levels->cost;
        PetscFunctionReturn(0);
    }
    self->has_values = true;
    PetscCall(begin(self, &settings, status));
    PetscCall(build_levels(self, &settings, status));
    if (*status == SP_STATUS_OK && rung->saddle->border)
        *status = spi_multipliers_eliminate(&self->multipliers);
    PetscCall(self->error);
    *status = *status == SP_STATUS_SINGULAR ? SP_STATUS_UNSUITABLE : *status;
    self->is_cached = lasts && *status == SP_STATUS_OK;
    if (self->is_cached)
        spi_cache_add(rung->rung.request.cache, key, &self->levels->base);
    PetscFunctionReturn(0);
}

/* By now the rung that had the levels before is gone. */
static PetscErrorCode factor(spi_petsc_rung *rung, sp_status *status)
{
    multigrid *self = (multigrid *)rung;
    spi_petsc_level *finest = &self->levels->finest;
    PetscFunctionBegin;
    if (self->has_values)
        PetscFunctionReturn(0);
    self->has_values = true;
    *status = spi_agree(rung->saddle->ranks, spi_share_begin_again(finest->share, &self->stage));
    PetscCall(spi_petsc_level_refill(finest, rung->builder->pc, status));
    if (*status != SP_STATUS_OK)
        PetscFunctionReturn(0);
    rung->rung.cost = (spi_cost){0};
    for (const spi_petsc_level *level = finest; level; level = level->next)
        PetscCall(describe(self, level));
    PetscFunctionReturn(0);
}

static PetscErrorCode apply(spi_petsc_rung *rung, Vec r, Vec z, PetscBool transpose)
{
    multigrid *self = (multigrid *)rung;
    const PetscScalar *b;
    PetscScalar *x;
    PetscFunctionBegin;
    PetscCall(VecGetArrayRead(r, &b));
    PetscCall(VecGetArrayWrite(z, &x));
    if (rung->saddle->border)
        (void)spi_multipliers_solve(&self->multipliers, b, x, transpose);
    else
        self->error = spi_petsc_level_apply(&self->levels->finest, transpose, b, x);
    PetscCall(VecRestoreArrayWrite(z, &x));
    PetscCall(VecRestoreArrayRead(r, &b));
    PetscCall(self->error);
    PetscFunctionReturn(0);
}

static PetscErrorCode view(const spi_petsc_rung *rung, PetscViewer viewer)
{
    const spi_spec *spec = &rung->rung.spec;
    const char *how = is_one_level(spec) ? "with incomplete factors of each subdomain"
                      : spi_spec_number(spec, SPI_DROP_TOLERANCE) > 0
                          ? "under distributed multigrid with more fill"
                          : "under distributed multigrid";
    PetscFunctionBegin;
    PetscCall(PetscViewerASCIIPrintf(viewer, "  method: rmgss %s\n", how));
    PetscCall(PetscViewerASCIIPrintf(viewer, "  analyses: %" PRId64 "\n",
                                     rung->rung.request.cache->analyses));
    for (int level = 0; level < rung->levels; level++)
        PetscCall(PetscViewerASCIIPrintf(viewer, "  ranks on level %d: %d\n", level,
                                         ((const multigrid *)rung)->ranks[level]));
    PetscFunctionReturn(0);
}

static PetscErrorCode release(spi_petsc_rung *rung)
{
    multigrid *self = (multigrid *)rung;
    spi_pool_free(&self->copy);
    if (self->levels && !self->is_cached)
        spi_cached_free(&self->levels->base);
    return self->is_cached && self->has_values
               ? spi_petsc_level_forget_values(&self->levels->finest)
               : 0;
}

static bool takes(const spi_spec *spec)
{
    return (spi_spec_any_inner(spec, SPI_HAS_LEVELS) || is_one_level(spec)) &&
           !spi_is_block_method(spec);
}

const spi_rung_kind spi_multigrid_rung = {
    NULL, sizeof(multigrid), takes, analyse, factor, apply, view, release};
