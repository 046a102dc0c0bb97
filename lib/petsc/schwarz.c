/* With Z the coarse space, M each subdomain's shift splitting, and O the choice of its owned
 * unknowns:
 *
 *     c = inverse(Z' K Z) Z' r,    z = Z c + sum of O M (r - K Z c)
 *
 * Z is constant in each field on compact aggregates. It carries the flux from rank to rank. */
#include "petsc/subdomain.h"

#include "core/random.h"
#include "prec/prec.h"

/* Each rank has this many aggregates, of at least that many unknowns. */
#define AGGREGATES 256
#define LEAST_AGGREGATE 100
/* It makes the coarse matrix regular, and is too large for a null space to swamp the result. */
#define COARSE_SHIFT 1e-4

struct spi_schwarz {
    const spi_subdomain *part;
    sp_prec *prec;
    Mat space, image; /* Z and K Z */
    KSP ksp;
    Vec b, x, rest;
};

/* Grows the aggregates breadth first from scattered seeds. Unknowns at one node stay together. */
static PetscInt aggregate(const spi_subdomain *part, PetscInt *queue, PetscInt *label)
{
    const spi_saddle *saddle = part->saddle;
    const spi_csr *k = saddle->k;
    const PetscInt first = part->offset, end = first + part->owned,
                   seeds = SPI_MIN(AGGREGATES, 1 + part->owned / LEAST_AGGREGATE);
    PetscInt tail = 0;
    for (PetscInt i = 0; i < part->size; i++)
        label[i] = spi_subdomain_owns(part, i) && !saddle->fixed[i] ? -1 : -2;
    for (PetscInt s = 0; s < seeds; s++) {
        PetscInt i = first + (PetscInt)(((double)s + 0.5 * fabs(spi_noise((int64_t)s))) /
                                        (double)seeds * (double)part->owned);
        while (i < end && (label[i] != -1 || (saddle->node && saddle->node[i] != i)))
            i++;
        if (i < end) {
            label[i] = tail;
            queue[tail++] = i;
        }
    }
    const PetscInt count = tail;
    for (PetscInt head = 0; head < tail; head++) {
        const PetscInt i = queue[head];
        for (int64_t p = k->start[i];
             (!saddle->node || saddle->node[i] == i) && p < k->start[i + 1]; p++)
            if (label[k->col[p]] == -1)
                label[queue[tail++] = k->col[p]] = label[i];
    }
    for (PetscInt i = first; saddle->node && i < end; i++)
        if (label[i] >= -1 && label[saddle->node[i]] >= 0)
            label[i] = label[saddle->node[i]];
    return count;
}

static PetscErrorCode build_space(spi_schwarz *self)
{
    const spi_subdomain *part = self->part;
    const spi_saddle *saddle = part->saddle;
    const int kinds = SPI_PRESSURE + saddle->groups;
    PetscInt *queue, *label, *column, columns = 0, first;
    PetscFunctionBegin;
    PetscCall(PetscMalloc2(part->size, &queue, part->size, &label));
    const PetscInt count = aggregate(part, queue, label);
    PetscCall(PetscCalloc1((size_t)count * (size_t)kinds + 1, &column));
    for (PetscInt i = 0; i < part->size; i++)
        if (label[i] >= 0) {
            PetscInt *own =
                &column[label[i] * kinds + (saddle->group[i] > 0 ? SPI_PRESSURE + saddle->group[i]
                                                                 : saddle->field[i])];
            *own = *own > 0 ? *own : ++columns;
            label[i] = *own - 1;
        }
    PetscCall(MatCreateAIJ(part->comm, part->owned, columns, PETSC_DETERMINE, PETSC_DETERMINE, 1,
                           NULL, 0, NULL, &self->space));
    PetscCall(MatGetOwnershipRangeColumn(self->space, &first, NULL));
    for (PetscInt i = 0; i < part->size; i++)
        if (label[i] >= 0)
            PetscCall(
                MatSetValue(self->space, part->global[i], first + label[i], 1, INSERT_VALUES));
    PetscCall(MatAssemblyBegin(self->space, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(self->space, MAT_FINAL_ASSEMBLY));
    PetscCall(PetscFree2(queue, label));
    PetscCall(PetscFree(column));
    PetscFunctionReturn(0);
}

/* K Z, from the subdomain's copy of K. */
static PetscErrorCode build_image(spi_schwarz *self)
{
    SPI_SCRATCH(scratch);
    const spi_subdomain *part = self->part;
    PetscInt first, end, columns;
    PetscScalar *value;
    PetscFunctionBegin;
    /* Z maps the columns' numbers, from 1, to each unknown's. */
    PetscCall(VecGetOwnershipRange(self->b, &first, &end));
    PetscCall(VecGetSize(self->b, &columns));
    PetscCall(VecGetArrayWrite(self->b, &value));
    for (PetscInt c = first; c < end; c++)
        value[c - first] = (double)c + 1;
    PetscCall(VecRestoreArrayWrite(self->b, &value));
    PetscCall(MatMult(self->space, self->b, self->rest));
    PetscCall(spi_subdomain_fetch(part, self->rest));

    spi_csr z, product;
    SPI_CALL(PETSC_COMM_SELF, spi_csr_diagonal(&scratch, (int32_t)part->size, NULL, &z));
    double *ones = SPI_NEW(&scratch, double, part->size);
    SPI_CALL(PETSC_COMM_SELF, spi_pool_status(&scratch));
    PetscCall(VecGetArray(part->local, &value));
    for (int32_t i = 0; i < z.rows; i++) {
        z.col[i] = (int32_t)fmax(0, value[i] - 1);
        z.val[i] = value[i] > 0;
        ones[i] = 1;
    }
    PetscCall(VecRestoreArray(part->local, &value));
    z.cols = (int32_t)columns;
    SPI_CALL(PETSC_COMM_SELF, spi_csr_product(&scratch, part->saddle->k, ones, &z, 1, &product));

    const int64_t *start = product.start + part->offset, count = start[part->owned] - start[0];
    PetscInt *row = SPI_NEW(&scratch, PetscInt, part->owned + 1),
             *col = SPI_NEW(&scratch, PetscInt, count);
    SPI_CALL(PETSC_COMM_SELF, spi_pool_status(&scratch));
    row[0] = 0;
    double *val = product.val + start[0];
    for (PetscInt i = 0, next = 0; i < part->owned; row[++i] = next)
        for (int64_t p = start[i]; p < start[i + 1]; p++) {
            col[next] = product.col[p];
            val[next] = product.val[p];
            next += val[next] != 0;
        }
    PetscCall(MatCreateMPIAIJWithArrays(part->comm, part->owned, end - first, PETSC_DETERMINE,
                                        columns, row, col, val, &self->image));
    PetscFunctionReturn(0);
}

static PetscErrorCode factor_coarse(PC pc, spi_schwarz *self, bool *sound)
{
    Mat coarse, transposed;
    PetscFunctionBegin;
    PetscCall(MatCreateVecs(self->space, &self->b, &self->rest));
    PetscCall(build_image(self));
    PetscCall(MatTranspose(self->space, MAT_INITIAL_MATRIX, &transposed));
    PetscCall(MatMatMult(transposed, self->image, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &coarse));
    PetscCall(MatDestroy(&transposed));
    PetscCall(VecDuplicate(self->b, &self->x));
    PetscCall(spi_subdomain_shift(self->part, COARSE_SHIFT, self->rest));
    PetscCall(MatMultTranspose(self->space, self->rest, self->b));
    PetscCall(MatSetOption(coarse, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    PetscCall(MatSetOption(coarse, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
    PetscCall(MatDiagonalSet(coarse, self->b, ADD_VALUES));
    PetscCall(spi_petsc_factor(pc, "coarse", coarse, &self->ksp, sound));
    PetscCall(MatDestroy(&coarse));
    PetscFunctionReturn(0);
}

static sp_status set_up_subdomain(spi_schwarz *self, const spi_spec *spec)
{
    if (!self->prec)
        SPI_TRY(sp_prec_create(self->part->system, NULL, &self->prec));
    self->prec->wishes.spec = *spec;
    self->prec->wishes_changed = true;
    return sp_prec_setup(self->prec);
}

static PetscErrorCode clear(spi_schwarz *self)
{
    PetscFunctionBegin;
    PetscCall(MatDestroy(&self->space));
    PetscCall(MatDestroy(&self->image));
    PetscCall(KSPDestroy(&self->ksp));
    PetscCall(VecDestroy(&self->b));
    PetscCall(VecDestroy(&self->x));
    PetscCall(VecDestroy(&self->rest));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_schwarz_setup(PC pc, const spi_subdomain *part, const spi_spec *spec,
                                 spi_schwarz **self, bool *sound)
{
    PetscFunctionBegin;
    if (!*self)
        PetscCall(PetscNew(self));
    PetscCall(clear(*self));
    (*self)->part = part;
    *sound = set_up_subdomain(*self, spec) == SP_STATUS_OK;
    PetscCall(spi_petsc_all(part->comm, sound));
    if (!*sound)
        PetscFunctionReturn(0);
    PetscCall(build_space(*self));
    PetscCall(factor_coarse(pc, *self, sound));
    PetscFunctionReturn(0);
}

static sp_status solve_subdomain(void *prec, double *x, bool transpose)
{
    return spi_prec_apply(prec, x, x, transpose);
}

PetscErrorCode spi_schwarz_apply(spi_schwarz *self, Vec r, Vec z, PetscBool transpose)
{
    PetscFunctionBegin;
    PetscCall(MatMultTranspose(self->space, r, self->b));
    PetscCall(VecSet(z, 0));
    if (transpose) {
        PetscCall(spi_subdomain_solve(self->part, solve_subdomain, self->prec, r, z, true));
        PetscCall(MatMultTranspose(self->image, z, self->x));
        PetscCall(VecAXPY(self->b, -1, self->x));
        PetscCall(KSPSolveTranspose(self->ksp, self->b, self->x));
    } else {
        PetscCall(KSPSolve(self->ksp, self->b, self->x));
        PetscCall(MatResidual(self->image, r, self->x, self->rest));
        PetscCall(
            spi_subdomain_solve(self->part, solve_subdomain, self->prec, self->rest, z, false));
    }
    PetscCall(MatMultAdd(self->space, self->x, z, z));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_schwarz_view(const spi_schwarz *self, PetscViewer viewer)
{
    PetscInt size;
    PetscFunctionBegin;
    PetscCall(VecGetSize(self->b, &size));
    PetscCall(PetscViewerASCIIPrintf(viewer,
                                     "  two-level Schwarz with %" PetscInt_FMT
                                     " coarse unknowns; on the first subdomain:\n",
                                     size));
    PetscCall(spi_petsc_view_prec(self->prec, viewer));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_schwarz_destroy(spi_schwarz **self)
{
    PetscFunctionBegin;
    if (!*self)
        PetscFunctionReturn(0);
    PetscCall(clear(*self));
    sp_prec_destroy((*self)->prec);
    PetscCall(PetscFree(*self));
    PetscFunctionReturn(0);
}
