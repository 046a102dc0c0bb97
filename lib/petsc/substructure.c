/* With I the interiors and G the interface, each rank's static solver eliminates its own part of I
 * and leaves -K_GI inverse(K_II) K_IG on its part of G. Those and K_GG add up to the Schur
 * complement of the shifted K. */
#include "petsc/subdomain.h"

#include "factor/static/condense.h"
#include "prec/operands.h"

struct spi_substructure {
    const spi_subdomain *part;
    spi_cache cache;
    spi_pool pool;
    spi_subset members; /* of the subdomain: the owned unknowns, and those of G */
    int8_t *marked;     /* by unknown of the subdomain: all ranks know that it is in G */
    spi_csr matrix;
    spi_inner *inner;
    spi_condensed rim; /* the rank's part of G */
    double *work;
    double beta;
    KSP ksp;
    Vec b, x, local; /* on G, and on the rim */
    VecScatter scatter;
};

/* Each rank's part->local holds values for its subdomain. Replaces them by their sums over ranks.
 */
static PetscErrorCode sum_over_ranks(const spi_subdomain *part)
{
    Vec sum;
    PetscFunctionBegin;
    PetscCall(MatCreateVecs(part->k, &sum, NULL));
    PetscCall(VecScatterBegin(part->scatter, part->local, sum, ADD_VALUES, SCATTER_REVERSE));
    PetscCall(VecScatterEnd(part->scatter, part->local, sum, ADD_VALUES, SCATTER_REVERSE));
    PetscCall(spi_subdomain_fetch(part, sum));
    PetscCall(VecDestroy(&sum));
    PetscFunctionReturn(0);
}

/* Rows are sorted, so only their ends can lie on other ranks. */
static bool crosses(const spi_subdomain *part, PetscInt i)
{
    const spi_csr *k = part->saddle->k;
    return k->start[i] < k->start[i + 1] &&
           !(spi_subdomain_owns(part, k->col[k->start[i]]) &&
             spi_subdomain_owns(part, k->col[k->start[i + 1] - 1]));
}

/* G has one end of each entry that joins two ranks: the end with more such entries, which on a mesh
 * is the one that lies on the faces between the ranks' elements. Leaves part->local above 0 on G.
 */
static PetscErrorCode mark_interface(const spi_subdomain *part)
{
    const spi_csr *k = part->saddle->k;
    PetscScalar *value, *degree;
    PetscFunctionBegin;
    PetscCall(VecSet(part->local, 0));
    PetscCall(VecGetArray(part->local, &value));
    for (PetscInt i = part->offset; i < part->offset + part->owned; i++)
        for (int64_t p = k->start[i], end = crosses(part, i) ? k->start[i + 1] : p; p < end; p++)
            value[i] += !spi_subdomain_owns(part, k->col[p]);
    PetscCall(VecRestoreArray(part->local, &value));
    PetscCall(sum_over_ranks(part));

    PetscCall(PetscMalloc1(part->size, &degree));
    PetscCall(VecGetArray(part->local, &value));
    PetscCall(PetscArraycpy(degree, value, part->size));
    PetscCall(PetscArrayzero(value, part->size));
    for (PetscInt i = part->offset; i < part->offset + part->owned; i++)
        for (int64_t p = k->start[i]; degree[i] > 0 && p < k->start[i + 1]; p++) {
            const PetscInt j = k->col[p];
            if (!spi_subdomain_owns(part, j))
                value[degree[i] > degree[j] || (degree[i] == degree[j] && i < j) ? i : j] = 1;
        }
    PetscCall(VecRestoreArray(part->local, &value));
    PetscCall(PetscFree(degree));
    PetscCall(sum_over_ranks(part));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_interface_size(const spi_subdomain *part, double *size)
{
    const PetscScalar *mark;
    PetscFunctionBegin;
    PetscCall(mark_interface(part));
    PetscCall(VecGetArrayRead(part->local, &mark));
    *size = 0;
    for (PetscInt i = 0; i < part->size; i++)
        *size += mark[i] > 0;
    PetscCall(VecRestoreArrayRead(part->local, &mark));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, size, 1, MPI_DOUBLE, MPI_MAX, part->comm));
    PetscFunctionReturn(0);
}

static double shift_of(const spi_substructure *self, int32_t i)
{
    const spi_saddle *saddle = self->part->saddle;
    return saddle->is_pressure[i] ? self->beta * saddle->weight[i] : 0;
}

/* A pressure that is tied mostly to velocities of G would have little but its shift for a pivot. */
static bool leans_on_interface(const spi_saddle *saddle, const double *mark, int32_t i)
{
    const spi_csr *k = saddle->k;
    double tie[2] = {0, 0};
    for (int64_t p = k->start[i]; saddle->is_pressure[i] && p < k->start[i + 1]; p++) {
        const double entry = k->val[p] * saddle->col_scale[k->col[p]];
        tie[mark[k->col[p]] > 0] += saddle->fixed[k->col[p]] ? 0 : entry * entry;
    }
    return tie[1] > tie[0];
}

static sp_status factor_interior(spi_substructure *self, const double *mark, const spi_spec *spec)
{
    const spi_subdomain *part = self->part;
    const spi_saddle *saddle = part->saddle;
    spi_pool *pool = &self->pool;
    int8_t *is_member = SPI_NEW(pool, int8_t, part->size),
           *kept = SPI_NEW(pool, int8_t, part->size);
    double *shift = SPI_NEW(pool, double, part->size);
    self->marked = SPI_NEW(pool, int8_t, part->size);
    self->work = SPI_NEW(pool, double, part->size);
    SPI_TRY(spi_pool_status(pool));
    for (PetscInt i = 0; i < part->size; i++) {
        self->marked[i] = (int8_t)(mark[i] > 0);
        is_member[i] = (int8_t)(mark[i] > 0 || spi_subdomain_owns(part, i));
    }
    SPI_TRY(spi_subset_select(pool, (int32_t)part->size, is_member, 1, 1, &self->members));
    SPI_TRY(
        spi_csr_extract(pool, saddle->k, &self->members, &self->members, NULL, 1, &self->matrix));
    for (int32_t q = 0; q < self->members.size; q++) {
        kept[q] = (int8_t)(mark[self->members.index[q]] > 0 ||
                           leans_on_interface(saddle, mark, self->members.index[q]));
        shift[q] = shift_of(self, self->members.index[q]);
    }
    const spi_stage whole = spi_whole_stage(saddle);
    spi_stage stage;
    SPI_TRY(spi_stage_restrict(pool, &whole, self->members.size, self->members.index, &stage));
    stage.a = &self->matrix;
    stage.shift = shift;
    stage.kept = kept;
    const spi_inner_settings settings = {
        .threads = 1,
        .single = spi_spec_word(spec, SPI_PRECISION) == SPI_PRECISION_SINGLE,
        .ordering = (spi_ordering)spi_spec_word(spec, SPI_ORDERING),
        .simd = (spi_simd)spi_spec_word(spec, SPI_SIMD),
        .cache = &self->cache};
    spi_cache_unmark(&self->cache);
    SPI_TRY(spi_inner_create(&spi_inner_static, &stage, &settings, &self->inner));
    SPI_TRY(spi_inner_static.factor(self->inner));
    spi_cache_sweep(&self->cache);
    self->rim = spi_static_condensed(self->inner);
    return SP_STATUS_OK;
}

/* The rim's unknown k, in the subdomain. */
static int32_t rim_unknown(const spi_substructure *self, int32_t k)
{
    return self->members.index[self->rim.unknown[k]];
}

/* Numbers G rank by rank. number[i] is that of the subdomain's unknown i, or -1. */
static PetscErrorCode number_interface(spi_substructure *self, PetscInt *number)
{
    const spi_subdomain *part = self->part;
    PetscInt owned = 0, next;
    PetscScalar *value;
    PetscFunctionBegin;
    PetscCall(VecSet(part->local, 0));
    for (int32_t k = 0; k < self->rim.count; k++)
        owned += spi_subdomain_owns(part, rim_unknown(self, k));
    PetscCall(VecCreateMPI(part->comm, owned, PETSC_DETERMINE, &self->b));
    PetscCall(VecDuplicate(self->b, &self->x));
    PetscCall(VecGetOwnershipRange(self->b, &next, NULL));
    PetscCall(VecGetArray(part->local, &value));
    for (int32_t k = 0; k < self->rim.count; k++)
        if (spi_subdomain_owns(part, rim_unknown(self, k)))
            value[rim_unknown(self, k)] = (double)++next;
    PetscCall(VecRestoreArray(part->local, &value));
    PetscCall(sum_over_ranks(part));
    PetscCall(VecGetArray(part->local, &value));
    for (PetscInt i = 0; i < part->size; i++)
        number[i] = (PetscInt)value[i] - 1;
    PetscCall(VecRestoreArray(part->local, &value));
    PetscFunctionReturn(0);
}

/* A row has at most the entries of the rims that it lies on. */
static PetscErrorCode allocate_schur(const spi_substructure *self, Mat *schur)
{
    PetscInt rows, all, *near, *far;
    const PetscScalar *bound;
    PetscFunctionBegin;
    PetscCall(VecSet(self->local, self->rim.count));
    PetscCall(VecScatterBegin(self->scatter, self->local, self->b, ADD_VALUES, SCATTER_REVERSE));
    PetscCall(VecScatterEnd(self->scatter, self->local, self->b, ADD_VALUES, SCATTER_REVERSE));
    PetscCall(VecGetLocalSize(self->b, &rows));
    PetscCall(VecGetSize(self->b, &all));
    PetscCall(PetscMalloc2(rows + 1, &near, rows + 1, &far));
    PetscCall(VecGetArrayRead(self->b, &bound));
    for (PetscInt i = 0; i < rows; i++) {
        near[i] = rows;
        far[i] = SPI_MIN((PetscInt)bound[i], all - rows);
    }
    PetscCall(VecRestoreArrayRead(self->b, &bound));
    PetscCall(MatCreateAIJ(self->part->comm, rows, rows, all, all, 0, near, 0, far, schur));
    PetscCall(PetscFree2(near, far));
    PetscFunctionReturn(0);
}

/* Adds the rim's row k, with the columns in the ascending order `column`. place[i] is where the
 * subdomain's unknown i stands in that order. */
static PetscErrorCode add_row(const spi_substructure *self, int32_t k, const PetscInt *column,
                              const PetscInt *place, double *row, Mat schur)
{
    const spi_csr *matrix = self->part->saddle->k;
    const int32_t i = rim_unknown(self, k);
    for (int32_t c = 0; c < self->rim.count; c++)
        row[place[rim_unknown(self, c)]] = self->rim.update[(int64_t)k * self->rim.count + c];
    /* An entry of K_GG is added by its row's owner, unless only its column's owner knows that the
     * column has joined G. */
    const bool own = spi_subdomain_owns(self->part, i);
    row[place[i]] += own ? shift_of(self, i) : 0;
    for (int64_t p = matrix->start[i]; p < matrix->start[i + 1]; p++)
        if (place[matrix->col[p]] >= 0 && (own || !self->marked[matrix->col[p]]))
            row[place[matrix->col[p]]] += matrix->val[p];
    return MatSetValues(schur, 1, &column[place[i]], self->rim.count, column, row, ADD_VALUES);
}

static PetscErrorCode factor_interface(PC pc, spi_substructure *self, bool *sound)
{
    const PetscInt count = self->rim.count;
    PetscInt *number, *place, *column, *unknown;
    IS rim;
    Mat schur;
    PetscFunctionBegin;
    PetscCall(PetscMalloc4(self->part->size, &number, self->part->size, &place, count + 1, &column,
                           count + 1, &unknown));
    PetscCall(number_interface(self, number));
    for (int32_t k = 0; k < count; k++)
        column[k] = number[unknown[k] = rim_unknown(self, k)];
    PetscCall(ISCreateGeneral(PETSC_COMM_SELF, count, column, PETSC_COPY_VALUES, &rim));
    PetscCall(VecCreateSeq(PETSC_COMM_SELF, count, &self->local));
    PetscCall(VecScatterCreate(self->b, rim, self->local, NULL, &self->scatter));
    PetscCall(ISDestroy(&rim));

    PetscCall(PetscSortIntWithArray(count, column, unknown));
    for (PetscInt i = 0; i < self->part->size; i++)
        place[i] = -1;
    for (PetscInt c = 0; c < count; c++)
        place[unknown[c]] = c;
    PetscCall(allocate_schur(self, &schur));
    for (int32_t k = 0; k < count; k++)
        PetscCall(add_row(self, k, column, place, self->work, schur));
    PetscCall(PetscFree4(number, place, column, unknown));
    PetscCall(MatAssemblyBegin(schur, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(schur, MAT_FINAL_ASSEMBLY));
    PetscCall(spi_petsc_factor(pc, "interface", schur, &self->ksp, sound));
    PetscCall(MatDestroy(&schur));
    PetscFunctionReturn(0);
}

static PetscErrorCode clear(spi_substructure *self)
{
    PetscFunctionBegin;
    spi_inner_destroy(self->inner);
    self->inner = NULL;
    spi_pool_free(&self->pool);
    PetscCall(KSPDestroy(&self->ksp));
    PetscCall(VecDestroy(&self->b));
    PetscCall(VecDestroy(&self->x));
    PetscCall(VecDestroy(&self->local));
    PetscCall(VecScatterDestroy(&self->scatter));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_substructure_setup(PC pc, const spi_subdomain *part, const spi_spec *spec,
                                      spi_substructure **self, bool *sound)
{
    const PetscScalar *mark;
    PetscFunctionBegin;
    if (!*self)
        PetscCall(PetscNew(self));
    PetscCall(clear(*self));
    (*self)->part = part;
    (*self)->beta = spi_spec_number(spec, SPI_BETA);
    PetscCall(mark_interface(part));
    PetscCall(VecGetArrayRead(part->local, &mark));
    *sound = factor_interior(*self, mark, spec) == SP_STATUS_OK;
    PetscCall(VecRestoreArrayRead(part->local, &mark));
    PetscCall(spi_petsc_all(part->comm, sound));
    if (*sound)
        PetscCall(factor_interface(pc, *self, sound));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_substructure_apply(spi_substructure *self, Vec r, Vec z, PetscBool transpose)
{
    const spi_subdomain *part = self->part;
    /* The owned unknowns follow the members that lie on lower ranks. */
    double *own = self->work + self->members.place[part->offset];
    const PetscScalar *in;
    PetscScalar *rim, *out;
    PetscFunctionBegin;
    PetscCall(PetscArrayzero(self->work, self->members.size));
    PetscCall(VecGetArrayRead(r, &in));
    PetscCall(PetscArraycpy(own, in, part->owned));
    PetscCall(VecRestoreArrayRead(r, &in));
    PetscCall(VecGetArrayWrite(self->local, &rim));
    spi_static_condense(self->inner, self->work, rim, transpose);
    PetscCall(VecRestoreArrayWrite(self->local, &rim));

    PetscCall(VecSet(self->b, 0));
    PetscCall(VecScatterBegin(self->scatter, self->local, self->b, ADD_VALUES, SCATTER_REVERSE));
    PetscCall(VecScatterEnd(self->scatter, self->local, self->b, ADD_VALUES, SCATTER_REVERSE));
    PetscCall((transpose ? KSPSolveTranspose : KSPSolve)(self->ksp, self->b, self->x));
    PetscCall(VecScatterBegin(self->scatter, self->x, self->local, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterEnd(self->scatter, self->x, self->local, INSERT_VALUES, SCATTER_FORWARD));

    PetscCall(VecGetArray(self->local, &rim));
    spi_static_expand(self->inner, rim, self->work, transpose);
    PetscCall(VecRestoreArray(self->local, &rim));
    PetscCall(VecGetArrayWrite(z, &out));
    PetscCall(PetscArraycpy(out, own, part->owned));
    PetscCall(VecRestoreArrayWrite(z, &out));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_substructure_view(const spi_substructure *self, PetscViewer viewer)
{
    PetscInt size;
    PetscFunctionBegin;
    PetscCall(VecGetSize(self->b, &size));
    PetscCall(PetscViewerASCIIPrintf(viewer,
                                     "  method: rmgss, by substructuring\n  beta: %g\n  precision: "
                                     "%s\n  interface: %" PetscInt_FMT "\n  analyses: %d\n",
                                     self->beta, self->inner->settings.single ? "single" : "double",
                                     size, (int)self->cache.analyses));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_substructure_destroy(spi_substructure **self)
{
    PetscFunctionBegin;
    if (!*self)
        PetscFunctionReturn(0);
    PetscCall(clear(*self));
    spi_cache_unmark(&(*self)->cache);
    spi_cache_sweep(&(*self)->cache);
    PetscCall(PetscFree(*self));
    PetscFunctionReturn(0);
}
