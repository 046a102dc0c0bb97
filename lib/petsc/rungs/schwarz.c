/* With Z the coarse space, M each subdomain's shift splitting, and O the choice of its owned
 * unknowns:
 *
 *     c = inverse(Z' K Z) Z' r,    z = Z c + sum of O M (r - K Z c)
 *
 * Z is constant in each field on compact aggregates. It carries the flux from rank to rank. */
#include "petsc/rungs/rungs.h"

#include "core/random.h"
#include "petsc/ranks/direct.h"
#include "prec/executor.h"
#include "prec/ladder.h"

/* Each rank has this many aggregates, of at least that many unknowns. */
#define AGGREGATES 256
#define LEAST_AGGREGATE 100
/* It makes the coarse matrix regular, and is too large for a null space to swamp the result. */
#define COARSE_SHIFT 1e-4

typedef struct {
    spi_petsc_rung base;
    spi_rung *local;  /* M; NULL for an empty subdomain */
    Mat space, image; /* Z and K Z */
    KSP ksp;
    Vec b, x, rest;
} schwarz;

/* Grows the aggregates breadth first from scattered seeds. Unknowns at one node stay together. */
static PetscInt aggregate(const spi_saddle *saddle, PetscInt *queue, PetscInt *label)
{
    const spi_csr *k = saddle->k;
    const PetscInt first = saddle->own.first, end = saddle->own.end, owned = end - first,
                   seeds = SPI_MIN(AGGREGATES, 1 + owned / LEAST_AGGREGATE);
    PetscInt tail = 0;
    for (PetscInt i = 0; i < saddle->k->rows; i++)
        label[i] = spi_within(saddle->own, (int32_t)i) && !saddle->fixed[i] ? -1 : -2;
    for (PetscInt s = 0; s < seeds; s++) {
        PetscInt i = first + (PetscInt)(((double)s + 0.5 * fabs(spi_noise((int64_t)s))) /
                                        (double)seeds * (double)owned);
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

static PetscErrorCode build_space(schwarz *self)
{
    const spi_saddle *saddle = self->base.saddle;
    const int kinds = SPI_PRESSURE + saddle->groups;
    PetscInt *queue, *label, *column, columns = 0, first;
    PetscFunctionBegin;
    PetscCall(PetscMalloc2(saddle->k->rows + 1, &queue, saddle->k->rows + 1, &label));
    const PetscInt count = aggregate(saddle, queue, label);
    PetscCall(PetscCalloc1((size_t)count * (size_t)kinds + 1, &column));
    for (PetscInt i = 0; i < saddle->k->rows; i++)
        if (label[i] >= 0) {
            PetscInt *own =
                &column[label[i] * kinds + (saddle->group[i] > 0 ? SPI_PRESSURE + saddle->group[i]
                                                                 : saddle->field[i])];
            *own = *own > 0 ? *own : ++columns;
            label[i] = *own - 1;
        }
    PetscCall(MatCreateAIJ(self->base.part->comm, saddle->own.end - saddle->own.first, columns,
                           PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, &self->space));
    PetscCall(MatGetOwnershipRangeColumn(self->space, &first, NULL));
    for (PetscInt i = 0; i < saddle->k->rows; i++)
        if (label[i] >= 0)
            PetscCall(MatSetValue(self->space, (PetscInt)saddle->ranks->global[i], first + label[i],
                                  1, INSERT_VALUES));
    PetscCall(MatAssemblyBegin(self->space, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(self->space, MAT_FINAL_ASSEMBLY));
    PetscCall(PetscFree2(queue, label));
    PetscCall(PetscFree(column));
    PetscFunctionReturn(0);
}

/* K Z, from the subdomain's copy of K. */
static PetscErrorCode build_image(schwarz *self)
{
    SPI_SCRATCH(scratch);
    const spi_subdomain *part = self->base.part;
    const spi_saddle *saddle = self->base.saddle;
    const PetscInt owned = saddle->own.end - saddle->own.first;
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
    PetscCall(spi_subdomain_fetch(part, self->rest, value = saddle->ranks->room));

    spi_csr z, product;
    SPI_CALL(PETSC_COMM_SELF, spi_csr_diagonal(&scratch, saddle->k->rows, NULL, &z));
    double *ones = SPI_NEW(&scratch, double, saddle->k->rows);
    SPI_CALL(PETSC_COMM_SELF, spi_pool_status(&scratch));
    for (int32_t i = 0; i < z.rows; i++) {
        z.col[i] = (int32_t)fmax(0, value[i] - 1);
        z.val[i] = value[i] > 0;
        ones[i] = 1;
    }
    z.cols = (int32_t)columns;
    SPI_CALL(PETSC_COMM_SELF, spi_csr_product(&scratch, saddle->k, ones, &z, 1, &product));

    const int64_t *start = product.start + saddle->own.first, count = start[owned] - start[0];
    PetscInt *row = SPI_NEW(&scratch, PetscInt, owned + 1),
             *col = SPI_NEW(&scratch, PetscInt, count);
    SPI_CALL(PETSC_COMM_SELF, spi_pool_status(&scratch));
    row[0] = 0;
    double *val = product.val + start[0];
    for (PetscInt i = 0, next = 0; i < owned; row[++i] = next)
        for (int64_t p = start[i]; p < start[i + 1]; p++) {
            col[next] = product.col[p];
            val[next] = product.val[p];
            next += val[next] != 0;
        }
    PetscCall(MatCreateMPIAIJWithArrays(part->comm, owned, end - first, PETSC_DETERMINE, columns,
                                        row, col, val, &self->image));
    PetscFunctionReturn(0);
}

static PetscErrorCode factor_coarse(schwarz *self, sp_status *status)
{
    Mat coarse, transposed;
    PetscFunctionBegin;
    PetscCall(MatCreateVecs(self->space, &self->b, &self->rest));
    PetscCall(build_image(self));
    PetscCall(MatTranspose(self->space, MAT_INITIAL_MATRIX, &transposed));
    PetscCall(MatMatMult(transposed, self->image, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &coarse));
    PetscCall(MatDestroy(&transposed));
    PetscCall(VecDuplicate(self->b, &self->x));
    PetscCall(spi_pressure_shift(self->base.saddle, COARSE_SHIFT, self->rest));
    PetscCall(MatMultTranspose(self->space, self->rest, self->b));
    PetscCall(MatSetOption(coarse, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    PetscCall(MatSetOption(coarse, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
    PetscCall(MatDiagonalSet(coarse, self->b, ADD_VALUES));
    PetscCall(spi_ksp_factor(self->base.builder->pc, "coarse", coarse, &self->ksp, status));
    PetscCall(spi_ksp_note_varying(self->ksp, &self->base.rung.varying));
    PetscCall(MatDestroy(&coarse));
    PetscFunctionReturn(0);
}

static sp_status analyse_subdomain(schwarz *self)
{
    spi_request request = self->base.rung.request;
    request.threads = 1;
    SPI_TRY(spi_ladder_cheapest_splitting(&self->base.builder->asked, &request.spec));
    return request.saddle->k->rows > 0 ? spi_executors.create(&request, &self->local)
                                       : SP_STATUS_OK;
}

/* A ladder may have two block methods, and this is the same for both. */
static PetscErrorCode analyse(spi_petsc_rung *rung, sp_status *status)
{
    schwarz *self = (schwarz *)rung;
    const int inner = spi_spec_word(&rung->rung.spec, SPI_INNER);
    PetscFunctionBegin;
    if (rung->builder->schwarz_for >= 0 && rung->builder->schwarz_for != inner) {
        *status = SPI_FAIL(SP_STATUS_UNSUITABLE, "on several ranks it is two-level Schwarz again");
        PetscFunctionReturn(0);
    }
    rung->builder->schwarz_for = inner;
    rung->rung.starts_slowly = true;
    *status = spi_agree(rung->saddle->ranks, analyse_subdomain(self));
    spi_petsc_add_cost(rung, self->local ? self->local->cost : (spi_cost){0});
    PetscFunctionReturn(0);
}

static PetscErrorCode factor(spi_petsc_rung *rung, sp_status *status)
{
    schwarz *self = (schwarz *)rung;
    PetscFunctionBegin;
    *status =
        spi_agree(rung->saddle->ranks,
                  self->local ? self->local->operations->factor(self->local, true) : SP_STATUS_OK);
    if (*status != SP_STATUS_OK)
        PetscFunctionReturn(0);
    PetscCall(build_space(self));
    PetscCall(factor_coarse(self, status));
    PetscFunctionReturn(0);
}

static sp_status solve_subdomain(void *local, double *x, bool transpose)
{
    return spi_rung_apply(local, x, x, transpose);
}

static PetscErrorCode apply(spi_petsc_rung *rung, Vec r, Vec z, PetscBool transpose)
{
    const schwarz *self = (schwarz *)rung;
    PetscFunctionBegin;
    PetscCall(MatMultTranspose(self->space, r, self->b));
    PetscCall(VecSet(z, 0));
    if (transpose) {
        PetscCall(spi_subdomain_solve(rung->part, solve_subdomain, self->local, r, z, true));
        PetscCall(MatMultTranspose(self->image, z, self->x));
        PetscCall(VecAXPY(self->b, -1, self->x));
        PetscCall(KSPSolveTranspose(self->ksp, self->b, self->x));
    } else {
        PetscCall(KSPSolve(self->ksp, self->b, self->x));
        PetscCall(MatResidual(self->image, r, self->x, self->rest));
        PetscCall(
            spi_subdomain_solve(rung->part, solve_subdomain, self->local, self->rest, z, false));
    }
    PetscCall(MatMultAdd(self->space, self->x, z, z));
    PetscFunctionReturn(0);
}

static PetscErrorCode view(const spi_petsc_rung *rung, PetscViewer viewer)
{
    PetscInt size;
    PetscFunctionBegin;
    PetscCall(VecGetSize(((const schwarz *)rung)->b, &size));
    PetscCall(PetscViewerASCIIPrintf(viewer,
                                     "  method: two-level Schwarz with %" PetscInt_FMT
                                     " coarse unknowns, and rmgss on each subdomain\n",
                                     size));
    PetscFunctionReturn(0);
}

static PetscErrorCode release(spi_petsc_rung *rung)
{
    schwarz *self = (schwarz *)rung;
    PetscFunctionBegin;
    spi_rung_destroy(self->local);
    PetscCall(MatDestroy(&self->space));
    PetscCall(MatDestroy(&self->image));
    PetscCall(KSPDestroy(&self->ksp));
    PetscCall(VecDestroy(&self->b));
    PetscCall(VecDestroy(&self->x));
    PetscCall(VecDestroy(&self->rest));
    PetscFunctionReturn(0);
}

const spi_rung_kind spi_schwarz_rung = {"two-level Schwarz",
                                        sizeof(schwarz),
                                        spi_is_block_method,
                                        analyse,
                                        factor,
                                        apply,
                                        view,
                                        release};
