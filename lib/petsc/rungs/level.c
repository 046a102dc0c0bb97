#include "petsc/rungs/level.h"

#include "petsc/ranks/terms.h"
#include "prec/operands.h"
#include "system/character.h"

/* A subdomain with fewer unknowns would be mostly overlap. */
#define LEAST_SHARE 4000

static sp_status create_share(spi_petsc_level *self, const spi_inner_settings *settings,
                              double beta)
{
    const spi_saddle *saddle = self->saddle;
    const bool is_like_a_mass = spi_seems_a_mass(saddle);
    bool idle = true;
    for (int32_t i = saddle->own.first; idle && i < saddle->own.end; i++)
        idle = saddle->fixed[i] && !saddle->is_pressure[i];
    if (idle)
        return SP_STATUS_OK;
    double *shift = SPI_NEW(&self->pool, double, saddle->k->rows);
    SPI_TRY(spi_pool_status(&self->pool));
    for (int32_t i = 0; i < saddle->k->rows; i++)
        shift[i] = saddle->is_pressure[i] ? beta * saddle->weight[i] : 0;
    spi_stage stage = spi_whole_stage(saddle);
    stage.shift = shift;
    stage.is_like_a_mass = is_like_a_mass;
    return spi_share_create(&stage, settings, self->depth > 0, saddle->own.first,
                            saddle->own.end - saddle->own.first, &self->share);
}

static sp_status agree_on_slots(spi_petsc_level *self)
{
    const spi_ranks *ranks = self->saddle->ranks;
    const int32_t own = self->share ? spi_share_signature(self->share) : 0,
                  signature = (int32_t)spi_maximum(ranks, own);
    if (signature == 0 || spi_any(ranks, self->share && own != signature))
        return SPI_FAIL(SP_STATUS_UNSUITABLE, "the subdomains have nodes of different kinds");
    self->slots = spi_share_slots(signature);
    return SP_STATUS_OK;
}

/* The coarse nodes that the rank gets. Where each would have few, those of neighbouring ranks are
 * gathered on the first of them, and their names stay as they are. */
static sp_status gather_nodes(const spi_petsc_level *self, double own, double *gathered)
{
    SPI_SCRATCH(scratch);
    const spi_ranks *ranks = self->saddle->ranks;
    const double unknowns = spi_sum(ranks, own) * self->slots.width;
    const int64_t groups = (int64_t)fmax(1, fmin(unknowns / LEAST_SHARE, ranks->count)),
                  group = ranks->rank * groups / ranks->count;
    double *nodes = SPI_ZEROS(&scratch, double, groups);
    SPI_TRY(spi_agree(ranks, spi_pool_status(&scratch)));
    nodes[group] = own;
    spi_reduce(ranks, SPI_SUM, groups, nodes);
    *gathered =
        ranks->rank == 0 || (ranks->rank - 1) * groups / ranks->count < group ? nodes[group] : 0;
    return SP_STATUS_OK;
}

static sp_status interpolate(const spi_petsc_level *self, double own)
{
    const spi_ranks *ranks = self->saddle->ranks;
    double *label = ranks->room, first_name = own;
    ranks->operations->sum_lower(ranks, 1, &first_name);
    for (int32_t i = 0; i < ranks->size; i++)
        label[i] = SPI_NO_LABEL;
    if (self->share)
        spi_share_label(self->share, (int64_t)first_name, label + ranks->own.first);
    spi_fetch(ranks, label);
    SPI_TRY(spi_agree(ranks,
                      self->share ? spi_share_interpolate_own(self->share, label) : SP_STATUS_OK));
    SPI_TRY(spi_share_exchange(self->share, ranks));
    return spi_agree(ranks, self->share ? spi_share_finish(self->share) : SP_STATUS_OK);
}

static PetscErrorCode agree_on_nodes(spi_petsc_level *self, const spi_inner_settings *settings,
                                     double beta, sp_status *status)
{
    const spi_ranks *ranks = self->saddle->ranks;
    double gathered = 0;
    PetscFunctionBegin;
    *status = spi_agree(ranks, create_share(self, settings, beta));
    if (*status == SP_STATUS_OK)
        *status = agree_on_slots(self);
    const double own = *status == SP_STATUS_OK && self->share ? self->share->own_nodes : 0;
    if (*status == SP_STATUS_OK)
        *status = gather_nodes(self, own, &gathered);
    if (*status == SP_STATUS_OK)
        *status = interpolate(self, own);
    if (*status != SP_STATUS_OK)
        PetscFunctionReturn(0);
    PetscCall(VecCreateMPI(self->part->comm, (PetscInt)gathered * self->slots.width,
                           PETSC_DETERMINE, &self->b));
    PetscCall(VecDuplicate(self->b, &self->x));
    PetscCall(MatCreateVecs(self->part->k, &self->update, &self->rest));
    self->seen_nodes = self->share ? self->share->seen_nodes : 0;
    PetscFunctionReturn(0);
}

static PetscErrorCode connect(spi_petsc_level *self)
{
    const spi_share *share = self->share;
    const int width = self->slots.width;
    PetscInt *name;
    IS seen;
    PetscFunctionBegin;
    PetscCall(PetscMalloc1(self->seen_nodes + 1, &name));
    for (int32_t v = 0; v < self->seen_nodes; v++)
        name[v] = (PetscInt)share->name[v];
    PetscCall(
        ISCreateBlock(PETSC_COMM_SELF, width, self->seen_nodes, name, PETSC_OWN_POINTER, &seen));
    PetscCall(VecCreateSeq(PETSC_COMM_SELF, self->seen_nodes * width, &self->seen));
    PetscCall(VecScatterCreate(self->b, seen, self->seen, NULL, &self->scatter));
    PetscCall(ISDestroy(&seen));
    PetscFunctionReturn(0);
}

static PetscErrorCode allocate_coarse(const spi_petsc_level *self, Mat *coarse)
{
    const int width = self->slots.width;
    PetscScalar *length;
    PetscFunctionBegin;
    PetscCall(VecGetArrayWrite(self->seen, &length));
    for (int32_t v = 0; v < self->seen_nodes; v++) {
        const int32_t blocks = spi_share_coarse_row(self->share, v, NULL, NULL);
        for (int s = 0; s < width; s++)
            length[v * width + s] = blocks * width;
    }
    PetscCall(VecRestoreArrayWrite(self->seen, &length));
    PetscCall(spi_allocate_sum(self->scatter, self->seen, self->b, coarse));
    PetscFunctionReturn(0);
}

static PetscErrorCode assemble_coarse(const spi_petsc_level *self, Mat *coarse)
{
    const spi_share *share = self->share;
    const int width = self->slots.width;
    PetscInt *column, row[SPI_WIDEST_BLOCK], rows;
    PetscScalar *value;
    int64_t *name;
    PetscFunctionBegin;
    PetscCall(allocate_coarse(self, coarse));
    PetscCall(MatSetOption(*coarse, MAT_ROW_ORIENTED, PETSC_FALSE));
    const size_t most = (size_t)self->seen_nodes * (size_t)width + 1;
    PetscCall(PetscMalloc3(most, &name, most, &column, most * SPI_WIDEST_BLOCK, &value));
    for (int32_t v = 0; v < self->seen_nodes; v++) {
        const int32_t columns = width * spi_share_coarse_row(share, v, name, value);
        for (int s = 0; s < width; s++)
            row[s] = (PetscInt)share->name[v] * width + s;
        for (int32_t c = 0; c < columns; c++)
            column[c] = (PetscInt)name[c / width] * width + c % width;
        PetscCall(MatSetValues(*coarse, width, row, columns, column, value, ADD_VALUES));
    }
    PetscCall(PetscFree3(name, column, value));
    PetscCall(MatAssemblyBegin(*coarse, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(*coarse, MAT_FINAL_ASSEMBLY));
    PetscCall(MatSetOption(*coarse, MAT_ROW_ORIENTED, PETSC_TRUE));

    /* The slots of Dirichlet values are empty. */
    PetscCall(MatGetDiagonal(*coarse, self->b));
    PetscCall(VecGetLocalSize(self->b, &rows));
    PetscCall(VecGetArray(self->b, &value));
    for (PetscInt i = 0; i < rows; i++)
        value[i] = value[i] == 0;
    PetscCall(VecRestoreArray(self->b, &value));
    PetscCall(MatDiagonalSet(*coarse, self->b, ADD_VALUES));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_petsc_level_coarsen(spi_petsc_level *self, const spi_inner_settings *settings,
                                       double beta, Mat *coarse, sp_status *status)
{
    PetscFunctionBegin;
    PetscCall(agree_on_nodes(self, settings, beta, status));
    if (*status != SP_STATUS_OK)
        PetscFunctionReturn(0);
    PetscCall(connect(self));
    PetscCall(assemble_coarse(self, coarse));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_petsc_level_restrict(const spi_petsc_level *self, bool transpose, Vec r, Vec z)
{
    const PetscScalar *residual, *smoothed = NULL;
    PetscScalar *coarse;
    PetscFunctionBegin;
    PetscCall(VecGetArrayRead(r, &residual));
    if (transpose)
        PetscCall(VecGetArrayRead(z, &smoothed));
    PetscCall(VecGetArrayWrite(self->seen, &coarse));
    if (self->share)
        spi_share_restrict(self->share, transpose, residual, smoothed, coarse);
    PetscCall(VecRestoreArrayWrite(self->seen, &coarse));
    if (transpose)
        PetscCall(VecRestoreArrayRead(z, &smoothed));
    PetscCall(VecRestoreArrayRead(r, &residual));
    PetscCall(spi_sum_terms(self->scatter, self->seen, self->b));
    PetscFunctionReturn(0);
}

static sp_status smooth_subdomain(void *context, double *x, bool transpose)
{
    const spi_petsc_level *self = context;
    if (self->share)
        spi_share_smooth(self->share, transpose, x);
    else
        spi_unweigh((spi_space){self->saddle->k->rows, 1}, self->saddle->weight, x, x);
    return SP_STATUS_OK;
}

/* z += S r, or with its transpose. */
static PetscErrorCode smooth(const spi_petsc_level *self, Vec r, Vec z, bool transpose)
{
    return spi_subdomain_solve(self->part, smooth_subdomain, (void *)self, r, z, transpose);
}

/* Solves for x, and adds its interpolation to z. Unless `transpose`, rest = r - K P x. */
static PetscErrorCode correct(const spi_petsc_level *self, Vec r, Vec z, bool transpose)
{
    const PetscScalar *coarse, *residual;
    PetscScalar *update, *rest;
    PetscFunctionBegin;
    PetscCall(self->next ? spi_petsc_level_cycle(self->next, self->b, self->x, (PetscBool)transpose)
                         : (transpose ? KSPSolveTranspose : KSPSolve)(self->ksp, self->b, self->x));
    PetscCall(VecScatterBegin(self->scatter, self->x, self->seen, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterEnd(self->scatter, self->x, self->seen, INSERT_VALUES, SCATTER_FORWARD));
    if (!self->share) {
        PetscCall(VecCopy(r, self->rest));
        PetscFunctionReturn(0);
    }
    PetscCall(VecGetArrayRead(self->seen, &coarse));
    PetscCall(VecGetArrayRead(r, &residual));
    PetscCall(VecGetArrayWrite(self->update, &update));
    PetscCall(VecGetArray(self->rest, &rest));
    spi_share_interpolate(self->share, transpose, coarse, residual, update, rest);
    PetscCall(VecRestoreArray(self->rest, &rest));
    PetscCall(VecRestoreArrayWrite(self->update, &update));
    PetscCall(VecRestoreArrayRead(r, &residual));
    PetscCall(VecRestoreArrayRead(self->seen, &coarse));
    PetscCall(VecAXPY(z, 1, self->update));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_petsc_level_cycle(const spi_petsc_level *self, Vec r, Vec z, PetscBool transpose)
{
    const bool twice = spi_petsc_level_smooths_twice(self);
    PetscFunctionBegin;
    PetscCall(VecSet(z, 0));
    if (twice || transpose)
        PetscCall(smooth(self, r, z, transpose));
    if (twice && !transpose) {
        PetscCall(MatResidual(self->part->k, r, z, self->rest));
        r = self->rest;
    }
    PetscCall(spi_petsc_level_restrict(self, transpose, r, z));
    PetscCall(correct(self, r, z, transpose));
    if (twice && transpose) {
        PetscCall(MatMultTranspose(self->part->k, z, self->rest));
        PetscCall(VecAYPX(self->rest, -1, r));
    }
    if (twice || !transpose)
        PetscCall(smooth(self, self->rest, z, transpose));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_petsc_level_clear(spi_petsc_level *self)
{
    Vec *vectors[] = {&self->rest, &self->update, &self->b, &self->x, &self->seen};
    PetscFunctionBegin;
    if (self->next)
        PetscCall(spi_petsc_level_clear(self->next));
    PetscCall(PetscFree(self->next));
    spi_share_destroy(self->share);
    spi_pool_free(&self->pool);
    PetscCall(KSPDestroy(&self->ksp));
    PetscCall(VecScatterDestroy(&self->scatter));
    for (int k = 0; k < SPI_COUNT(vectors); k++)
        PetscCall(VecDestroy(vectors[k]));
    sp_system_destroy(self->system);
    PetscFunctionReturn(0);
}
