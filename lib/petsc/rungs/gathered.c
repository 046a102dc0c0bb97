/* The first rank's subdomain is all of K, and it factors that as one process does. */
#include "petsc/rungs/rungs.h"

#include "core/text.h"
#include "prec/ladder.h"
#include "prec/model.h"

typedef struct {
    spi_petsc_rung base;
    char why[160];    /* substructuring has declined */
    spi_shared *k;    /* on the other ranks, their own rows alone are of use */
    spi_inner *inner; /* on the first rank */
} gathered;

/* A copy on the new subdomain of values that are given on the old. */
static double *move(gathered *self, const double *values)
{
    const spi_run from = self->base.saddle->own, to = self->k->ranks->own;
    double *moved = SPI_NEW(&self->base.rung.pool, double, self->k->ranks->size);
    if (moved) {
        memcpy(moved + to.first, values + from.first,
               (size_t)(from.end - from.first) * sizeof *moved);
        spi_fetch(self->k->ranks, moved);
    }
    return moved;
}

static sp_status describe(gathered *self, spi_stage *stage)
{
    const spi_saddle *saddle = self->base.saddle;
    const int32_t n = self->k->ranks->size;
    spi_pool *pool = &self->base.rung.pool;
    double *values = saddle->ranks->room;
    int8_t *is_pressure = SPI_NEW(pool, int8_t, n);
    int32_t *node = SPI_NEW(pool, int32_t, n);
    for (int32_t i = saddle->own.first; i < saddle->own.end; i++)
        values[i] = spi_splitting_shift(&self->base, i);
    *stage =
        (spi_stage){&self->k->csr, move(self, values), .is_pressure = is_pressure, .node = node};
    stage->row_scale = move(self, saddle->row_scale);
    stage->col_scale = move(self, saddle->col_scale);
    /* Twice the node, and 1 for a pressure. */
    for (int32_t i = saddle->own.first; i < saddle->own.end; i++)
        values[i] = (double)(2 * saddle->ranks->global[saddle->node ? saddle->node[i] : i] +
                             saddle->is_pressure[i]);
    const double *label = move(self, values);
    SPI_TRY(spi_pool_status(pool));
    for (int32_t i = 0; i < n; i++) {
        node[i] = (int32_t)(label[i] / 2);
        is_pressure[i] = (int8_t)((int64_t)label[i] % 2);
    }
    stage->node = saddle->node ? node : NULL;
    return SP_STATUS_OK;
}

static PetscErrorCode gather(gathered *self)
{
    const spi_ranks *ranks = self->base.saddle->ranks;
    const PetscInt count = ranks->rank == 0 ? (PetscInt)ranks->own.total : ranks->size;
    PetscInt *unknown;
    spi_subdomain *part;
    PetscFunctionBegin;
    PetscCall(PetscMalloc1(count + 1, &unknown));
    for (PetscInt i = 0; i < count; i++)
        unknown[i] = ranks->rank == 0 ? i : (PetscInt)ranks->global[i];
    PetscCall(spi_subdomain_create(self->base.part->k, count, unknown, &part));
    PetscCall(PetscFree(unknown));
    PetscCall(spi_subdomain_copy_matrix(&part, &self->k));
    PetscFunctionReturn(0);
}

static PetscErrorCode analyse(spi_petsc_rung *rung, sp_status *status)
{
    gathered *self = (gathered *)rung;
    const spi_ranks *ranks = rung->saddle->ranks;
    spi_forecast forecast;
    spi_stage stage;
    PetscFunctionBegin;
    spi_append(self->why, sizeof self->why, "%s", sp_status_message());
    SPI_CALL(PETSC_COMM_SELF, spi_model_forecast(&rung->rung.request, &forecast));
    /* In double precision, and with K beside them, the factors take about twice the forecast. */
    if (2 * forecast.bytes * ranks->count > spi_ladder_room(&rung->rung.request) ||
        ranks->own.total > INT32_MAX) {
        *status = SPI_FAIL(SP_STATUS_UNSUITABLE, "%s, and one rank has no room for all factors",
                           self->why);
        PetscFunctionReturn(0);
    }
    PetscCall(gather(self));
    SPI_CALL(PETSC_COMM_SELF, describe(self, &stage));
    *status = spi_agree(ranks, ranks->rank == 0 ? spi_splitting_analyse(rung, &stage, &self->inner)
                                                : SP_STATUS_OK);
    spi_petsc_add_cost(rung, self->inner ? self->inner->cost : (spi_cost){0});
    PetscFunctionReturn(0);
}

static PetscErrorCode factor(spi_petsc_rung *rung, sp_status *status)
{
    spi_inner *inner = ((gathered *)rung)->inner;
    *status = spi_agree(rung->saddle->ranks, inner ? spi_inner_static.factor(inner) : SP_STATUS_OK);
    return 0;
}

static PetscErrorCode apply(spi_petsc_rung *rung, Vec r, Vec z, PetscBool transpose)
{
    const gathered *self = (gathered *)rung;
    const spi_ranks *ranks = self->k->ranks;
    double *x = ranks->room;
    PetscScalar *out;
    PetscFunctionBegin;
    PetscCall(spi_subdomain_fetch((const spi_subdomain *)ranks, r, x));
    if (self->inner)
        SPI_CALL(PETSC_COMM_SELF, spi_inner_solve(self->inner, x, transpose));
    else
        PetscCall(PetscArrayzero(x, ranks->size));
    spi_collect(ranks, SPI_SUM, x);
    PetscCall(VecGetArrayWrite(z, &out));
    PetscCall(PetscArraycpy(out, x + ranks->own.first, ranks->own.end - ranks->own.first));
    PetscCall(VecRestoreArrayWrite(z, &out));
    PetscFunctionReturn(0);
}

static PetscErrorCode view(const spi_petsc_rung *rung, PetscViewer viewer)
{
    PetscFunctionBegin;
    PetscCall(spi_splitting_view(rung, "factored on one rank", viewer));
    PetscCall(PetscViewerASCIIPrintf(viewer, "  no substructuring, because %s\n",
                                     ((const gathered *)rung)->why));
    PetscFunctionReturn(0);
}

static PetscErrorCode release(spi_petsc_rung *rung)
{
    spi_inner_destroy(((gathered *)rung)->inner);
    spi_shared_release(((gathered *)rung)->k);
    return 0;
}

const spi_rung_kind spi_gathered_rung = {
    NULL, sizeof(gathered), spi_splitting_takes, analyse, factor, apply, view, release};
