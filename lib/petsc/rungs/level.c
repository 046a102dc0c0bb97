#include "petsc/rungs/level.h"

#include "petsc/ranks/direct.h"
#include "petsc/ranks/pieces.h"

/* A subdomain with fewer unknowns would be mostly overlap. */
#define LEAST_SHARE 4000

static void fetch(const spi_peers *peers, double *x)
{
    const spi_petsc_level *self = (const spi_petsc_level *)peers;
    PetscCallAbort(self->part->comm, spi_sf_fetch(self->ghosts, x, x));
}

static void collect(const spi_peers *peers, double *x)
{
    const spi_petsc_level *self = (const spi_petsc_level *)peers;
    PetscCallAbort(self->part->comm, spi_sf_collect(self->ghosts, MPI_SUM, x, x));
}

static PetscErrorCode solve_next(const spi_petsc_level *self, bool transpose)
{
    const spi_level *term = &self->share->local.level[1];
    const spi_run own = self->next->part->ranks.own;
    PetscFunctionBegin;
    PetscCall(PetscArrayzero(self->b, own.end - own.first));
    PetscCall(spi_sf_collect(self->seen, MPI_SUM, term->b, self->b));
    PetscCall(spi_petsc_level_apply(self->next, transpose, self->b, self->x));
    PetscCall(spi_sf_fetch(self->seen, self->x, term->x));
    PetscFunctionReturn(0);
}

static sp_status descend(spi_peers *peers, bool transpose)
{
    spi_petsc_level *self = (spi_petsc_level *)peers;
    self->error = solve_next(self, transpose);
    return self->error ? SP_STATUS_CALLBACK : SP_STATUS_OK;
}

/* With fewer owners than ranks, the coarse nodes of neighbouring ranks are gathered on the first of
 * them. Their names stay as they are. */
static PetscErrorCode lay_out_next(const spi_petsc_level *self, double owners, PetscLayout *layout)
{
    const spi_ranks *ranks = &self->part->ranks;
    const int width = self->share->local.hierarchy->width;
    const int64_t groups = (int64_t)fmax(1, fmin(owners, ranks->count)),
                  group = ranks->rank * groups / ranks->count;
    const bool leads = ranks->rank == 0 || (ranks->rank - 1) * groups / ranks->count < group;
    double *of_group;
    PetscFunctionBegin;
    PetscCall(PetscCalloc1(groups, &of_group));
    of_group[group] = self->share->own_nodes;
    spi_reduce(ranks, SPI_SUM, groups, of_group);
    PetscCall(PetscLayoutCreateFromSizes(self->part->comm,
                                         leads ? (PetscInt)of_group[group] * width : 0,
                                         PETSC_DETERMINE, 1, layout));
    PetscCall(PetscFree(of_group));
    PetscFunctionReturn(0);
}

static PetscErrorCode connect(spi_petsc_level *self, PetscLayout next)
{
    const spi_share *share = self->share;
    const int width = share->local.hierarchy->width;
    PetscInt *unknown;
    PetscFunctionBegin;
    PetscCall(PetscMalloc2(next->n + 1, &self->b, next->n + 1, &self->x));
    PetscCall(PetscMalloc1((size_t)share->seen_nodes * (size_t)width + 1, &unknown));
    for (int32_t at = 0; at < share->seen_nodes * width; at++)
        unknown[at] = (PetscInt)share->name[at / width] * width + at % width;
    PetscCall(PetscSFCreate(self->part->comm, &self->seen));
    PetscCall(PetscSFSetGraphLayout(self->seen, next, share->seen_nodes * width, NULL,
                                    PETSC_OWN_POINTER, unknown));
    PetscCall(PetscFree(unknown));
    PetscFunctionReturn(0);
}

/* What the ranks see of the next level, and its `owned` unknowns, get the largest value of any. */
static PetscErrorCode agree(const spi_petsc_level *self, PetscInt count, double *seen,
                            double *owned)
{
    PetscFunctionBegin;
    for (PetscInt i = 0; i < count; i++)
        owned[i] = INT16_MIN;
    PetscCall(spi_sf_collect(self->seen, MPI_MAX, seen, owned));
    PetscCall(spi_sf_fetch(self->seen, owned, seen));
    PetscFunctionReturn(0);
}

/* The owned values as an array of the subdomain. */
static double *with_ghosts(spi_pool *pool, const spi_ranks *ranks, const double *owned)
{
    return SPI_COPY(pool, double, spi_with_ghosts(ranks, owned), ranks->size);
}

static PetscErrorCode sum_terms(spi_petsc_level *self, PetscLayout layout, sp_status *status)
{
    SPI_SCRATCH(scratch);
    spi_share *share = self->share;
    const spi_inner *inner = &share->local.base;
    const spi_stage stage = {.has_null_velocities = inner->stage.has_null_velocities};
    spi_pieces pieces = {share->seen_nodes};
    double *owned_unit = self->b, *owned_kind = self->x, *seen_kind = share->local.level[1].x;
    PetscFunctionBegin;
    spi_share_kinds(share, seen_kind);
    PetscCall(agree(self, layout->n, seen_kind, owned_kind));
    PetscCall(agree(self, layout->n, spi_share_units(share), owned_unit));
    *status = spi_agree(share->ranks, spi_share_find_term(share, &pieces.piece));
    if (*status != SP_STATUS_OK)
        PetscFunctionReturn(0);
    PetscCall(PetscNew(&self->next));
    spi_petsc_level *next = self->next;
    PetscCall(spi_pieces_deliver(&scratch, layout, share->local.hierarchy->width, &pieces,
                                 &next->own_part));
    next->part = next->own_part;
    const spi_ranks *ranks = &next->part->ranks;
    const double *unit = with_ghosts(&scratch, ranks, owned_unit),
                 *kind = with_ghosts(&scratch, ranks, owned_kind);
    SPI_CALL(PETSC_COMM_SELF, spi_pool_status(&scratch));
    SPI_CALL(PETSC_COMM_SELF, spi_share_create(ranks, &stage, &inner->settings, &next->share));
    *status = spi_share_sum(next->share, share, pieces.count, pieces.piece, unit, kind);
    PetscFunctionReturn(0);
}

PetscErrorCode spi_petsc_level_smooth(spi_petsc_level *self, sp_status *status)
{
    const spi_hierarchy *hierarchy = self->share->local.hierarchy;
    PetscFunctionBegin;
    self->peers = (spi_peers){fetch, collect, descend};
    self->share->local.peers = &self->peers;
    PetscCall(spi_subdomain_link(self->part, hierarchy->grid[0].pattern.rows * hierarchy->width,
                                 hierarchy->place, &self->ghosts));
    *status = spi_agree(self->share->ranks, spi_share_smooth(self->share));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_petsc_level_coarsen(spi_petsc_level *self, spi_last_level last,
                                       sp_status *status)
{
    spi_census next;
    PetscFunctionBegin;
    *status = spi_share_coarsen(self->share, &next);
    if (*status != SP_STATUS_OK || next.unknowns == 0)
        PetscFunctionReturn(0);
    self->next_is_last = next.coarsenable <= last.coarsenable;
    const bool alone = self->next_is_last && next.unknowns <= last.alone;
    PetscCall(lay_out_next(self, alone ? 1 : next.unknowns / LEAST_SHARE, &self->next_layout));
    PetscCall(connect(self, self->next_layout));
    PetscCall(sum_terms(self, self->next_layout, status));
    if (*status == SP_STATUS_OK)
        PetscCall(spi_petsc_level_smooth(self, status));
    PetscFunctionReturn(0);
}

static PetscErrorCode assemble(const spi_petsc_level *self, Mat *matrix)
{
    SPI_SCRATCH(scratch);
    const spi_ranks *ranks = &self->part->ranks;
    const spi_hierarchy *hierarchy = self->share->local.hierarchy;
    const PetscInt rows = ranks->own.end - ranks->own.first;
    spi_stage stage;
    PetscFunctionBegin;
    SPI_CALL(PETSC_COMM_SELF, spi_coarsest_stage(&self->share->local, &stage));
    const spi_csr *a = stage.a;
    PetscInt *start = SPI_ZEROS(&scratch, PetscInt, rows + 1),
             *col = SPI_NEW(&scratch, PetscInt, spi_csr_count(a)), next = 0;
    double *val = SPI_NEW(&scratch, double, spi_csr_count(a));
    SPI_CALL(PETSC_COMM_SELF, spi_pool_status(&scratch));
    for (PetscInt row = 0; row < rows; start[++row] = next) {
        const int32_t at = hierarchy->place[ranks->own.first + row];
        for (int64_t p = a->start[at]; p < a->start[at + 1]; p++, next++) {
            col[next] = (PetscInt)ranks->global[hierarchy->unknown[a->col[p]]];
            val[next] = a->val[p] + (a->col[p] == at ? stage.shift[at] : 0);
        }
        PetscCall(
            PetscSortIntWithScalarArray(next - start[row], col + start[row], val + start[row]));
    }
    PetscCall(MatCreateMPIAIJWithArrays(self->part->comm, rows, rows, PETSC_DETERMINE,
                                        PETSC_DETERMINE, start, col, val, matrix));
    PetscFunctionReturn(0);
}

int spi_petsc_level_owners(const spi_petsc_level *self)
{
    const spi_ranks *ranks = &self->part->ranks;
    return (int)spi_sum(ranks, ranks->own.end > ranks->own.first);
}

PetscErrorCode spi_petsc_level_factor(spi_petsc_level *self, PC pc, sp_status *status)
{
    const spi_run own = self->part->ranks.own;
    bool is_configured;
    Mat matrix;
    PetscFunctionBegin;
    PetscCall(spi_ksp_has_options(pc, "coarse", &is_configured));
    if (spi_petsc_level_owners(self) == 1 && !is_configured) {
        *status = spi_agree(self->share->ranks, spi_share_factor(self->share));
        PetscFunctionReturn(0);
    }
    PetscCall(VecCreateMPIWithArray(self->part->comm, 1, own.end - own.first, (PetscInt)own.total,
                                    NULL, &self->ksp_b));
    PetscCall(VecCreateMPIWithArray(self->part->comm, 1, own.end - own.first, (PetscInt)own.total,
                                    NULL, &self->ksp_x));
    PetscCall(assemble(self, &matrix));
    PetscCall(spi_ksp_factor(pc, "coarse", matrix, &self->ksp, status));
    PetscCall(MatDestroy(&matrix));
    PetscFunctionReturn(0);
}

static PetscErrorCode sum_terms_again(const spi_petsc_level *self, sp_status *status)
{
    SPI_SCRATCH(scratch);
    spi_share *share = self->share;
    spi_pieces pieces = {share->seen_nodes};
    PetscFunctionBegin;
    *status = spi_agree(share->ranks, spi_share_find_term(share, &pieces.piece));
    if (*status != SP_STATUS_OK)
        PetscFunctionReturn(0);
    PetscCall(spi_pieces_deliver(&scratch, self->next_layout, share->local.hierarchy->width,
                                 &pieces, NULL));
    *status =
        spi_agree(share->ranks, spi_share_sum_again(self->next->share, pieces.count, pieces.piece));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_petsc_level_refill(spi_petsc_level *self, PC pc, sp_status *status)
{
    PetscFunctionBegin;
    for (; self && *status == SP_STATUS_OK; self = self->next) {
        if (self->next)
            PetscCall(sum_terms_again(self, status));
        if (!self->ghosts)
            PetscCall(spi_petsc_level_factor(self, pc, status));
        else if (*status == SP_STATUS_OK)
            *status = spi_agree(self->share->ranks, spi_share_smooth(self->share));
    }
    PetscFunctionReturn(0);
}

PetscErrorCode spi_petsc_level_forget_values(spi_petsc_level *self)
{
    PetscFunctionBegin;
    for (; self; self = self->next) {
        if (self->share)
            spi_share_forget_values(self->share);
        PetscCall(KSPDestroy(&self->ksp));
        PetscCall(VecDestroy(&self->ksp_b));
        PetscCall(VecDestroy(&self->ksp_x));
    }
    PetscFunctionReturn(0);
}

PetscErrorCode spi_petsc_level_apply(spi_petsc_level *self, bool transpose, const double *b,
                                     double *x)
{
    PetscFunctionBegin;
    if (!self->ksp) {
        const sp_status status = spi_share_apply(self->share, transpose, b, x);
        PetscCall(self->error);
        SPI_CALL(PETSC_COMM_SELF, status);
        PetscFunctionReturn(0);
    }
    PetscCall(VecPlaceArray(self->ksp_b, b));
    PetscCall(VecPlaceArray(self->ksp_x, x));
    const PetscErrorCode error =
        (transpose ? KSPSolveTranspose : KSPSolve)(self->ksp, self->ksp_b, self->ksp_x);
    PetscCall(VecResetArray(self->ksp_x));
    PetscCall(VecResetArray(self->ksp_b));
    PetscCall(error);
    PetscFunctionReturn(0);
}

PetscErrorCode spi_petsc_level_clear(spi_petsc_level *self)
{
    PetscFunctionBegin;
    PetscCall(spi_petsc_level_forget_values(self));
    if (self->next)
        PetscCall(spi_petsc_level_clear(self->next));
    PetscCall(PetscFree(self->next));
    spi_share_destroy(self->share);
    PetscCall(spi_subdomain_destroy(&self->own_part));
    PetscCall(PetscSFDestroy(&self->ghosts));
    PetscCall(PetscSFDestroy(&self->seen));
    PetscCall(PetscFree2(self->b, self->x));
    PetscCall(PetscLayoutDestroy(&self->next_layout));
    PetscFunctionReturn(0);
}
