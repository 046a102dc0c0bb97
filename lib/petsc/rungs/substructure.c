/* With I the interiors and G the interface, each rank's static solver eliminates its own part of I
 * and leaves -K_GI inverse(K_II) K_IG on its part of G. Those and K_GG add up to the Schur
 * complement of the shifted K. */
#include "petsc/rungs/rungs.h"

#include "factor/static/condense.h"
#include "petsc/ranks/dense.h"
#include "petsc/ranks/direct.h"
#include "petsc/ranks/terms.h"
#include "prec/model.h"

/* Of MUMPS on the interface, for the cube and the square of a rank's share of it. */
#define INTERFACE_CUBE_SECONDS 1e-10
#define INTERFACE_SQUARE_SECONDS 1e-7
/* An interface that takes longer than this, and than factoring all of K on one core, is not worth
 * having. In 3D that is so for small systems, and anywhere for a partition that ignores the mesh.
 */
#define BEARABLE_SECONDS 0.1

typedef struct {
    spi_petsc_rung base;
    spi_subset members; /* of the subdomain: the owned unknowns, and those of G */
    int8_t *marked;     /* by unknown of the subdomain: all ranks know that it is in G */
    spi_csr matrix;
    spi_inner *inner;  /* NULL without members */
    spi_condensed rim; /* the rank's part of G */
    double *work;
    KSP ksp;         /* NULL if G is empty */
    Vec b, x, local; /* on G, and on the rim */
    VecScatter scatter;
} substructure;

/* Replaces the values for each subdomain by their sums over the ranks. */
static void sum_over_ranks(const spi_ranks *ranks, double *value)
{
    spi_collect(ranks, SPI_SUM, value);
    spi_fetch(ranks, value);
}

/* Rows are sorted, so only their ends can lie on other ranks. */
static bool crosses(const spi_saddle *saddle, int32_t i)
{
    const spi_csr *k = saddle->k;
    return k->start[i] < k->start[i + 1] && !(spi_within(saddle->own, k->col[k->start[i]]) &&
                                              spi_within(saddle->own, k->col[k->start[i + 1] - 1]));
}

/* G has one end of each entry that joins two ranks: the end with more such entries, which on a mesh
 * is the one that lies on the faces between the ranks' elements. Returns how many of the
 * subdomain's unknowns it has. */
static double mark_interface(substructure *self)
{
    const spi_saddle *saddle = self->base.saddle;
    const spi_csr *k = saddle->k;
    double *degree = self->work, *mark = saddle->ranks->room, count = 0;
    for (int32_t i = 0; i < k->rows; i++)
        degree[i] = mark[i] = 0;
    for (int32_t i = saddle->own.first; i < saddle->own.end; i++)
        for (int64_t p = k->start[i], end = crosses(saddle, i) ? k->start[i + 1] : p; p < end; p++)
            degree[i] += !spi_within(saddle->own, k->col[p]);
    spi_fetch(saddle->ranks, degree);
    for (int32_t i = saddle->own.first; i < saddle->own.end; i++)
        for (int64_t p = k->start[i]; degree[i] > 0 && p < k->start[i + 1]; p++) {
            const int32_t j = k->col[p];
            if (!spi_within(saddle->own, j))
                mark[degree[i] > degree[j] || (degree[i] == degree[j] && i < j) ? i : j] = 1;
        }
    sum_over_ranks(saddle->ranks, mark);
    for (int32_t i = 0; i < k->rows; i++)
        count += self->marked[i] = (int8_t)(mark[i] > 0);
    return count;
}

/* A pressure that is tied mostly to velocities of G would have little but its shift for a pivot. */
static bool leans_on_interface(const spi_saddle *saddle, const int8_t *mark, int32_t i)
{
    const spi_csr *k = saddle->k;
    double tie[2] = {0, 0};
    for (int64_t p = k->start[i]; saddle->is_pressure[i] && p < k->start[i + 1]; p++) {
        const double entry = k->val[p] * saddle->col_scale[k->col[p]];
        tie[mark[k->col[p]] > 0] += saddle->fixed[k->col[p]] ? 0 : entry * entry;
    }
    return tie[1] > tie[0];
}

static sp_status analyse_interior(substructure *self)
{
    const spi_saddle *saddle = self->base.saddle;
    const int32_t size = saddle->k->rows;
    spi_pool *pool = &self->base.rung.pool;
    int8_t *is_member = SPI_NEW(pool, int8_t, size), *kept = SPI_NEW(pool, int8_t, size);
    double *shift = SPI_NEW(pool, double, size);
    SPI_TRY(spi_pool_status(pool));
    for (int32_t i = 0; i < size; i++)
        is_member[i] = (int8_t)(self->marked[i] || spi_within(saddle->own, i));
    SPI_TRY(spi_subset_select(pool, size, is_member, 1, 1, &self->members));
    if (self->members.size == 0)
        return SP_STATUS_OK;
    SPI_TRY(
        spi_csr_extract(pool, saddle->k, &self->members, &self->members, NULL, 1, &self->matrix));
    for (int32_t q = 0; q < self->members.size; q++) {
        const int32_t i = self->members.index[q];
        kept[q] = (int8_t)(self->marked[i] || leans_on_interface(saddle, self->marked, i));
        shift[q] = spi_splitting_shift(&self->base, i);
    }
    const spi_stage whole = spi_whole_stage(saddle);
    spi_stage stage;
    SPI_TRY(spi_stage_restrict(pool, &whole, self->members.size, self->members.index, &stage));
    stage.a = &self->matrix;
    stage.shift = shift;
    stage.kept = kept;
    return spi_splitting_analyse(&self->base, &stage, &self->inner);
}

static sp_status check_interface(const spi_request *request, double size)
{
    const double seconds = size * size * (INTERFACE_SQUARE_SECONDS + size * INTERFACE_CUBE_SECONDS);
    spi_forecast forecast = {0};
    if (seconds > BEARABLE_SECONDS)
        SPI_TRY(spi_model_forecast(request, &forecast));
    if (seconds > fmax(BEARABLE_SECONDS, forecast.direct))
        return SPI_FAIL(SP_STATUS_UNSUITABLE,
                        "the partition puts %.0f unknowns on the interface of one rank", size);
    return SP_STATUS_OK;
}

static PetscErrorCode analyse(spi_petsc_rung *rung, sp_status *status)
{
    substructure *self = (substructure *)rung;
    const spi_ranks *ranks = rung->saddle->ranks;
    PetscFunctionBegin;
    self->marked = SPI_NEW(&rung->rung.pool, int8_t, ranks->size);
    self->work = SPI_NEW(&rung->rung.pool, double, ranks->size);
    SPI_CALL(PETSC_COMM_SELF, spi_pool_status(&rung->rung.pool));
    *status = check_interface(&rung->rung.request, spi_maximum(ranks, mark_interface(self)));
    if (*status != SP_STATUS_OK)
        PetscFunctionReturn(0);
    *status = spi_agree(ranks, analyse_interior(self));
    spi_petsc_add_cost(rung, self->inner ? self->inner->cost : (spi_cost){0});
    PetscFunctionReturn(0);
}

/* The rim's unknown k, in the subdomain. */
static int32_t rim_unknown(const substructure *self, int32_t k)
{
    return self->members.index[self->rim.unknown[k]];
}

/* Numbers G rank by rank. number[i] is that of the subdomain's unknown i, or -1. */
static PetscErrorCode number_interface(substructure *self, PetscInt *number)
{
    const spi_ranks *ranks = self->base.saddle->ranks;
    PetscInt owned = 0, next;
    double *value = ranks->room;
    PetscFunctionBegin;
    for (int32_t k = 0; k < self->rim.count; k++)
        owned += spi_within(ranks->own, rim_unknown(self, k));
    PetscCall(VecCreateMPI(self->base.part->comm, owned, PETSC_DETERMINE, &self->b));
    PetscCall(VecDuplicate(self->b, &self->x));
    PetscCall(VecGetOwnershipRange(self->b, &next, NULL));
    PetscCall(PetscArrayzero(value, ranks->size));
    for (int32_t k = 0; k < self->rim.count; k++)
        if (spi_within(ranks->own, rim_unknown(self, k)))
            value[rim_unknown(self, k)] = (double)++next;
    spi_fetch(ranks, value);
    for (int32_t i = 0; i < ranks->size; i++)
        number[i] = (PetscInt)value[i] - 1;
    PetscFunctionReturn(0);
}

/* The rank's term of the Schur complement in the rim's row k. place[i] is the column of the
 * subdomain's unknown i. */
static void write_row(const substructure *self, int32_t k, const PetscInt *place, double *row)
{
    const spi_csr *matrix = self->base.saddle->k;
    const int32_t i = rim_unknown(self, k);
    for (int32_t c = 0; c < self->rim.count; c++)
        row[place[rim_unknown(self, c)]] = self->rim.update[(int64_t)k * self->rim.count + c];
    /* An entry of K_GG is added by its row's owner, unless only its column's owner knows that the
     * column has joined G. */
    const bool own = spi_within(self->base.saddle->own, i);
    row[place[i]] += own ? spi_splitting_shift(&self->base, i) : 0;
    for (int64_t p = matrix->start[i]; p < matrix->start[i + 1]; p++)
        if (place[matrix->col[p]] >= 0 && (own || !self->marked[matrix->col[p]]))
            row[place[matrix->col[p]]] += matrix->val[p];
}

static PetscErrorCode factor_interface(substructure *self, sp_status *status)
{
    const PetscInt count = self->rim.count, size = self->base.saddle->k->rows;
    PetscInt *number, *place, *column, *unknown;
    double *block;
    IS rim;
    Mat schur;
    PetscFunctionBegin;
    PetscCall(
        PetscMalloc4(size + 1, &number, size + 1, &place, count + 1, &column, count + 1, &unknown));
    PetscCall(number_interface(self, number));
    for (int32_t k = 0; k < count; k++)
        column[k] = number[unknown[k] = rim_unknown(self, k)];
    PetscCall(ISCreateGeneral(PETSC_COMM_SELF, count, column, PETSC_COPY_VALUES, &rim));
    PetscCall(VecCreateSeq(PETSC_COMM_SELF, count, &self->local));
    PetscCall(VecScatterCreate(self->b, rim, self->local, NULL, &self->scatter));
    PetscCall(ISDestroy(&rim));

    PetscCall(PetscSortIntWithArray(count, column, unknown));
    for (PetscInt i = 0; i < size; i++)
        place[i] = -1;
    for (PetscInt c = 0; c < count; c++)
        place[unknown[c]] = c;
    PetscCall(VecSet(self->local, count));
    PetscCall(spi_allocate_sum(self->scatter, self->local, self->b, &schur));
    PetscCall(PetscMalloc1((size_t)count * (size_t)count + 1, &block));
    for (int32_t k = 0; k < count; k++)
        write_row(self, k, place, block + (int64_t)place[rim_unknown(self, k)] * count);
    PetscCall(spi_petsc_add_dense(schur, count, column, block));
    PetscCall(PetscFree(block));
    PetscCall(PetscFree4(number, place, column, unknown));
    PetscCall(spi_ksp_factor(self->base.builder->pc, "interface", schur, &self->ksp, status));
    PetscCall(spi_ksp_note_varying(self->ksp, &self->base.rung.varying));
    PetscCall(MatDestroy(&schur));
    PetscFunctionReturn(0);
}

static PetscErrorCode factor(spi_petsc_rung *rung, sp_status *status)
{
    substructure *self = (substructure *)rung;
    const spi_ranks *ranks = rung->saddle->ranks;
    PetscFunctionBegin;
    *status = spi_agree(ranks, self->inner ? spi_inner_static.factor(self->inner) : SP_STATUS_OK);
    if (*status != SP_STATUS_OK)
        PetscFunctionReturn(0);
    if (self->inner)
        self->rim = spi_static_condensed(self->inner);
    if (spi_any(ranks, self->rim.count > 0))
        PetscCall(factor_interface(self, status));
    PetscFunctionReturn(0);
}

/* From the rank's part of the right-hand side on its rim to the solution there. */
static PetscErrorCode solve_interface(const substructure *self, double *rim, PetscBool transpose)
{
    PetscFunctionBegin;
    PetscCall(VecPlaceArray(self->local, rim));
    PetscCall(spi_sum_terms(self->scatter, self->local, self->b));
    PetscCall((transpose ? KSPSolveTranspose : KSPSolve)(self->ksp, self->b, self->x));
    PetscCall(VecScatterBegin(self->scatter, self->x, self->local, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterEnd(self->scatter, self->x, self->local, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecResetArray(self->local));
    PetscFunctionReturn(0);
}

static PetscErrorCode apply(spi_petsc_rung *rung, Vec r, Vec z, PetscBool transpose)
{
    const substructure *self = (substructure *)rung;
    const spi_run run = rung->saddle->own;
    /* The owned unknowns follow the members that lie on lower ranks. */
    double *own = self->work + (run.first < run.end ? self->members.place[run.first] : 0),
           *rim = rung->saddle->ranks->room;
    const PetscScalar *in;
    PetscScalar *out;
    PetscFunctionBegin;
    PetscCall(PetscArrayzero(self->work, self->members.size));
    PetscCall(VecGetArrayRead(r, &in));
    PetscCall(PetscArraycpy(own, in, run.end - run.first));
    PetscCall(VecRestoreArrayRead(r, &in));
    if (self->inner)
        spi_static_condense(self->inner, self->work, rim, transpose);
    if (self->ksp)
        PetscCall(solve_interface(self, rim, transpose));
    if (self->inner)
        spi_static_expand(self->inner, rim, self->work, transpose);
    PetscCall(VecGetArrayWrite(z, &out));
    PetscCall(PetscArraycpy(out, own, run.end - run.first));
    PetscCall(VecRestoreArrayWrite(z, &out));
    PetscFunctionReturn(0);
}

static PetscErrorCode view(const spi_petsc_rung *rung, PetscViewer viewer)
{
    const substructure *self = (const substructure *)rung;
    PetscInt size = 0;
    PetscFunctionBegin;
    if (self->b)
        PetscCall(VecGetSize(self->b, &size));
    PetscCall(spi_splitting_view(rung, "by substructuring", viewer));
    PetscCall(PetscViewerASCIIPrintf(viewer, "  interface: %" PetscInt_FMT "\n", size));
    PetscFunctionReturn(0);
}

static PetscErrorCode release(spi_petsc_rung *rung)
{
    substructure *self = (substructure *)rung;
    PetscFunctionBegin;
    spi_inner_destroy(self->inner);
    PetscCall(KSPDestroy(&self->ksp));
    PetscCall(VecDestroy(&self->b));
    PetscCall(VecDestroy(&self->x));
    PetscCall(VecDestroy(&self->local));
    PetscCall(VecScatterDestroy(&self->scatter));
    PetscFunctionReturn(0);
}

const spi_rung_kind spi_substructure_rung = {
    NULL, sizeof(substructure), spi_splitting_takes, analyse, factor, apply, view, release};
