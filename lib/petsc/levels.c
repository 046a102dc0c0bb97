/* The library's multigrid on several ranks. Each level is a distributed matrix with subdomains of
 * its own, on which the library smooths and coarsens. With S the smoother of the owned unknowns and
 * C the cycle of the next level, the finest level does
 *
 *     z = P C R r,    z += S (r - K z)
 *
 * and the others smooth before that as well. The coarsest is factored. */
#include "petsc/subdomain.h"

#include "factor/multigrid/share.h"
#include "prec/operands.h"

/* A level with fewer unknowns for each rank is factored, since it would be mostly overlap. */
#define LEAST_SHARE 100

struct spi_levels {
    spi_pool pool;
    const spi_subdomain *part;
    spi_subdomain own_part; /* below the finest level */
    spi_share *share;
    Vec rest, update;
    /* The next level, or its factors; its vectors; and the part of them that the share sees. */
    spi_levels *next;
    KSP ksp;
    Vec b, x, seen;
    VecScatter scatter;
};

/* What all levels have in common. */
typedef struct {
    PC pc;
    spi_inner_settings settings;
    double coarsest;
} plan;

static sp_status create_share(spi_levels *self, const plan *p, double beta)
{
    const spi_subdomain *part = self->part;
    const spi_saddle *saddle = part->saddle;
    double *shift = SPI_NEW(&self->pool, double, part->size);
    SPI_TRY(spi_pool_status(&self->pool));
    for (PetscInt i = 0; i < part->size; i++)
        shift[i] = saddle->is_pressure[i] ? beta * saddle->weight[i] : 0;
    spi_stage stage = spi_whole_stage(saddle);
    stage.shift = shift;
    return spi_share_create(&stage, &p->settings, (int32_t)part->offset, (int32_t)part->owned,
                            &self->share);
}

static PetscErrorCode all_succeed(const spi_levels *self, sp_status status, bool *sound)
{
    PetscFunctionBegin;
    *sound = status == SP_STATUS_OK;
    if (!*sound)
        PetscCall(PetscInfo(self->part->k, "splitprec: no multigrid: %s\n", sp_status_message()));
    PetscCall(spi_petsc_all(self->part->comm, sound));
    PetscFunctionReturn(0);
}

/* The ranks agree on the coarse nodes. */
static PetscErrorCode coarsen(spi_levels *self, const plan *p, double beta, bool *sound)
{
    const spi_subdomain *part = self->part;
    PetscScalar *label;
    PetscInt first;
    PetscFunctionBegin;
    PetscCall(all_succeed(self, create_share(self, p, beta), sound));
    if (!*sound)
        PetscFunctionReturn(0);
    const int width = self->share->local.hierarchy->width,
              own = spi_share_signature(self->share) * 4 + part->saddle->components;
    int extremes[2] = {own, -own};
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, extremes, 2, MPI_INT, MPI_MAX, part->comm));
    *sound = extremes[0] == -extremes[1];
    if (!*sound)
        PetscFunctionReturn(0);

    PetscCall(VecCreateMPI(part->comm, self->share->own_nodes * width, PETSC_DETERMINE, &self->b));
    PetscCall(VecDuplicate(self->b, &self->x));
    PetscCall(VecGetOwnershipRange(self->b, &first, NULL));
    PetscCall(MatCreateVecs(part->k, &self->update, &self->rest));
    PetscCall(VecGetArrayWrite(self->rest, &label));
    spi_share_label(self->share, first / width, label);
    PetscCall(VecRestoreArrayWrite(self->rest, &label));
    PetscCall(spi_subdomain_fetch(part, self->rest));
    PetscCall(VecGetArray(part->local, &label));
    const sp_status status = spi_share_finish(self->share, label);
    PetscCall(VecRestoreArray(part->local, &label));
    PetscCall(all_succeed(self, status, sound));
    PetscFunctionReturn(0);
}

static PetscErrorCode connect(spi_levels *self)
{
    const spi_share *share = self->share;
    const int width = share->local.hierarchy->width;
    PetscInt *name;
    IS seen;
    PetscFunctionBegin;
    PetscCall(PetscMalloc1(share->seen_nodes, &name));
    for (int32_t v = 0; v < share->seen_nodes; v++)
        name[v] = (PetscInt)share->name[v];
    PetscCall(
        ISCreateBlock(PETSC_COMM_SELF, width, share->seen_nodes, name, PETSC_OWN_POINTER, &seen));
    PetscCall(VecCreateSeq(PETSC_COMM_SELF, share->seen_nodes * width, &self->seen));
    PetscCall(VecScatterCreate(self->b, seen, self->seen, NULL, &self->scatter));
    PetscCall(ISDestroy(&seen));
    PetscFunctionReturn(0);
}

/* b = the sum of what the ranks have in `seen`. */
static PetscErrorCode sum_seen(const spi_levels *self)
{
    PetscFunctionBegin;
    PetscCall(VecSet(self->b, 0));
    PetscCall(VecScatterBegin(self->scatter, self->seen, self->b, ADD_VALUES, SCATTER_REVERSE));
    PetscCall(VecScatterEnd(self->scatter, self->seen, self->b, ADD_VALUES, SCATTER_REVERSE));
    PetscFunctionReturn(0);
}

/* A row gets room for the terms of all ranks, as if none of them overlapped. */
static PetscErrorCode allocate_coarse(const spi_levels *self, Mat *coarse)
{
    const int width = self->share->local.hierarchy->width;
    PetscInt rows, total, *inside, *outside;
    PetscScalar *length;
    PetscFunctionBegin;
    PetscCall(VecGetArrayWrite(self->seen, &length));
    for (int32_t v = 0; v < self->share->seen_nodes; v++) {
        const int32_t blocks = spi_share_coarse_row(self->share, v, NULL, NULL);
        for (int s = 0; s < width; s++)
            length[v * width + s] = blocks * width;
    }
    PetscCall(VecRestoreArrayWrite(self->seen, &length));
    PetscCall(sum_seen(self));
    PetscCall(VecGetLocalSize(self->b, &rows));
    PetscCall(VecGetSize(self->b, &total));
    PetscCall(PetscMalloc2(rows + 1, &inside, rows + 1, &outside));
    PetscCall(VecGetArray(self->b, &length));
    for (PetscInt i = 0; i < rows; i++) {
        inside[i] = PetscMin((PetscInt)length[i], rows);
        outside[i] = PetscMin((PetscInt)length[i], total - rows);
    }
    PetscCall(VecRestoreArray(self->b, &length));
    PetscCall(
        MatCreateAIJ(self->part->comm, rows, rows, total, total, 0, inside, 0, outside, coarse));
    PetscCall(PetscFree2(inside, outside));
    PetscFunctionReturn(0);
}

static PetscErrorCode assemble_coarse(const spi_levels *self, Mat *coarse)
{
    const spi_share *share = self->share;
    const int width = share->local.hierarchy->width;
    PetscInt *column, row[SPI_WIDEST_BLOCK], rows;
    PetscScalar *value;
    int64_t *name;
    PetscFunctionBegin;
    PetscCall(allocate_coarse(self, coarse));
    PetscCall(MatSetOption(*coarse, MAT_ROW_ORIENTED, PETSC_FALSE));
    const size_t most = (size_t)share->seen_nodes * (size_t)width;
    PetscCall(PetscMalloc3(most, &name, most, &column, most * SPI_WIDEST_BLOCK, &value));
    for (int32_t v = 0; v < share->seen_nodes; v++) {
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

/* b = R r; or with `transpose` P' r - (K P)' z. */
static PetscErrorCode restrict_residual(const spi_levels *self, bool transpose, Vec r, Vec z)
{
    const PetscScalar *residual, *smoothed = NULL;
    PetscScalar *coarse;
    PetscFunctionBegin;
    PetscCall(VecGetArrayRead(r, &residual));
    if (transpose)
        PetscCall(VecGetArrayRead(z, &smoothed));
    PetscCall(VecGetArrayWrite(self->seen, &coarse));
    spi_share_restrict(self->share, transpose, residual, smoothed, coarse);
    PetscCall(VecRestoreArrayWrite(self->seen, &coarse));
    if (transpose)
        PetscCall(VecRestoreArrayRead(z, &smoothed));
    PetscCall(VecRestoreArrayRead(r, &residual));
    PetscCall(sum_seen(self));
    PetscFunctionReturn(0);
}

static PetscErrorCode factor_coarse(spi_levels *self, PC pc, Mat coarse, bool *sound)
{
    PetscFunctionBegin;
    PetscCall(spi_subdomain_shift(self->part, SPI_COARSEST_SHIFT, self->rest));
    PetscCall(restrict_residual(self, false, self->rest, NULL));
    PetscCall(MatDiagonalSet(coarse, self->b, ADD_VALUES));
    PetscCall(spi_petsc_factor(pc, "coarse", coarse, &self->ksp, sound));
    PetscFunctionReturn(0);
}

/* The fields of a coarse level are the slots. */
static PetscErrorCode take_subdomains(const spi_levels *self, Mat coarse, spi_subdomain *part)
{
    const spi_hierarchy *hierarchy = self->share->local.hierarchy;
    spi_petsc_fields fields = {.count = hierarchy->width, .has_roles = true};
    PetscInt rows;
    PetscFunctionBegin;
    for (int s = 0; s < fields.count; s++)
        fields.role[s] = hierarchy->is_pressure[s]            ? SP_ROLE_CONSTRAINT
                         : s < self->part->saddle->components ? SP_ROLE_VELOCITY
                                                              : SP_ROLE_OTHER;
    PetscCall(VecGetLocalSize(self->b, &rows));
    PetscCall(PetscMalloc1(rows + 1, &fields.of_row));
    for (PetscInt i = 0; i < rows; i++)
        fields.of_row[i] = (int32_t)(i % fields.count);
    PetscCall(spi_subdomain_update(part, coarse, &fields));
    PetscCall(PetscFree(fields.of_row));
    PetscFunctionReturn(0);
}

/* A coarse level that cannot be coarsened in its turn is factored too. */
static PetscErrorCode descend(spi_levels *self, const plan *p, double beta, bool *sound)
{
    PetscMPIInt ranks;
    PetscInt size, finer;
    Mat coarse;
    PetscFunctionBegin;
    PetscCall(coarsen(self, p, beta, sound));
    if (!*sound)
        PetscFunctionReturn(0);
    PetscCall(connect(self));
    PetscCall(assemble_coarse(self, &coarse));
    PetscCall(VecGetSize(self->b, &size));
    PetscCall(VecGetSize(self->rest, &finer));
    PetscCallMPI(MPI_Comm_size(self->part->comm, &ranks));
    *sound = false;
    if ((double)size > fmax(p->coarsest, LEAST_SHARE * ranks) && size < finer) {
        PetscCall(PetscNew(&self->next));
        self->next->part = &self->next->own_part;
        PetscCall(take_subdomains(self, coarse, &self->next->own_part));
        if (self->next->part->saddle)
            PetscCall(descend(self->next, p, 0, sound));
    }
    if (!*sound) {
        PetscCall(spi_levels_destroy(&self->next));
        PetscCall(factor_coarse(self, p->pc, coarse, sound));
    }
    PetscCall(MatDestroy(&coarse));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_levels_setup(PC pc, const spi_subdomain *part, const spi_spec *spec,
                                spi_levels **self, bool *sound)
{
    plan p = {pc,
              {.threads = 1,
               .simd = (spi_simd)spi_spec_word(spec, SPI_SIMD),
               .coarse_size = spi_spec_number(spec, SPI_COARSE_SIZE)}};
    MatInfo info;
    PetscFunctionBegin;
    PetscCall(spi_levels_destroy(self));
    PetscCall(PetscNew(self));
    (*self)->part = part;
    PetscCall(MatGetInfo(part->k, MAT_GLOBAL_SUM, &info));
    p.coarsest = spi_coarsest_size(&p.settings, info.nz_used);
    PetscCall(descend(*self, &p, spi_spec_number(spec, SPI_BETA), sound));
    PetscFunctionReturn(0);
}

static sp_status smooth_subdomain(void *share, double *x, bool transpose)
{
    spi_share_smooth(share, transpose, x);
    return SP_STATUS_OK;
}

/* z += S r, or with its transpose. */
static PetscErrorCode smooth(const spi_levels *self, Vec r, Vec z, bool transpose)
{
    return spi_subdomain_solve(self->part, smooth_subdomain, self->share, r, z, transpose);
}

/* Solves for x, and adds its interpolation to z. Unless `transpose`, rest = r - K P x. */
static PetscErrorCode correct(const spi_levels *self, Vec r, Vec z, bool transpose)
{
    const PetscScalar *coarse, *residual;
    PetscScalar *update, *rest;
    PetscFunctionBegin;
    PetscCall(self->next ? spi_levels_apply(self->next, self->b, self->x, (PetscBool)transpose)
                         : (transpose ? KSPSolveTranspose : KSPSolve)(self->ksp, self->b, self->x));
    PetscCall(VecScatterBegin(self->scatter, self->x, self->seen, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterEnd(self->scatter, self->x, self->seen, INSERT_VALUES, SCATTER_FORWARD));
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

PetscErrorCode spi_levels_apply(spi_levels *self, Vec r, Vec z, PetscBool transpose)
{
    const bool twice = self->part == &self->own_part;
    PetscFunctionBegin;
    PetscCall(VecSet(z, 0));
    if (twice || transpose)
        PetscCall(smooth(self, r, z, transpose));
    if (twice && !transpose) {
        PetscCall(MatResidual(self->part->k, r, z, self->rest));
        r = self->rest;
    }
    PetscCall(restrict_residual(self, transpose, r, z));
    PetscCall(correct(self, r, z, transpose));
    if (twice && transpose) {
        PetscCall(MatMultTranspose(self->part->k, z, self->rest));
        PetscCall(VecAYPX(self->rest, -1, r));
    }
    if (twice || !transpose)
        PetscCall(smooth(self, self->rest, z, transpose));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_levels_view(const spi_levels *self, PetscViewer viewer)
{
    PetscInt size;
    PetscFunctionBegin;
    PetscCall(PetscViewerASCIIPrintf(viewer, "  distributed multigrid, with coarse levels of:\n"));
    for (; self; self = self->next) {
        PetscCall(VecGetSize(self->b, &size));
        PetscCall(PetscViewerASCIIPrintf(viewer, "    %" PetscInt_FMT " unknowns, %s\n", size,
                                         self->next ? "smoothed" : "factored"));
    }
    PetscFunctionReturn(0);
}

PetscErrorCode spi_levels_destroy(spi_levels **self)
{
    spi_levels *level = *self;
    PetscFunctionBegin;
    if (!level)
        PetscFunctionReturn(0);
    PetscCall(spi_levels_destroy(&level->next));
    spi_share_destroy(level->share);
    spi_pool_free(&level->pool);
    PetscCall(spi_subdomain_destroy(&level->own_part));
    PetscCall(KSPDestroy(&level->ksp));
    PetscCall(VecScatterDestroy(&level->scatter));
    Vec *vectors[] = {&level->rest, &level->update, &level->b, &level->x, &level->seen};
    for (int k = 0; k < SPI_COUNT(vectors); k++)
        PetscCall(VecDestroy(vectors[k]));
    PetscCall(PetscFree(*self));
    PetscFunctionReturn(0);
}
