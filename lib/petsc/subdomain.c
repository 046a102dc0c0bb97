#include "petsc/subdomain.h"

/* The overlap has as many layers of neighbours as add about this share to a rank's unknowns.
 * Multigrid needs two. */
#define OVERLAP 0.1
#define LEAST_LAYERS 2
#define MOST_LAYERS 4

static PetscErrorCode clear(spi_subdomain *part)
{
    PetscFunctionBegin;
    PetscCall(MatDestroy(&part->k));
    PetscCall(VecScatterDestroy(&part->scatter));
    PetscCall(VecDestroy(&part->local));
    PetscCall(PetscFree(part->global));
    part->saddle = NULL;
    PetscFunctionReturn(0);
}

static PetscErrorCode list_unknowns(spi_subdomain *part, IS *ghosts)
{
    PetscInt first, end, count;
    const PetscInt *list;
    IS near;
    PetscFunctionBegin;
    PetscCall(MatGetOwnershipRange(part->k, &first, &end));
    PetscCall(MatGetGhosts(part->k, &count, &list));
    part->owned = end - first;
    int layers = (int)fmin(MOST_LAYERS, OVERLAP * (double)part->owned / ((double)count + 1));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &layers, 1, MPI_INT, MPI_MIN, part->comm));
    PetscCall(ISCreateGeneral(PETSC_COMM_SELF, count, list, PETSC_COPY_VALUES, &near));
    PetscCall(MatIncreaseOverlap(part->k, 1, &near, SPI_MAX(layers, LEAST_LAYERS) - 1));
    PetscCall(ISSort(near));
    PetscCall(ISGetLocalSize(near, &count));
    PetscCall(ISGetIndices(near, &list));
    PetscCall(PetscMalloc1((size_t)part->owned + (size_t)count + 1, &part->global));
    part->size = 0;
    for (PetscInt k = 0; k < count; k++)
        if (list[k] < first || list[k] >= end)
            part->global[part->size++] = list[k];
    PetscCall(ISRestoreIndices(near, &list));
    PetscCall(ISDestroy(&near));
    PetscCall(
        ISCreateGeneral(PETSC_COMM_SELF, part->size, part->global, PETSC_COPY_VALUES, ghosts));

    for (part->offset = 0; part->offset < part->size && part->global[part->offset] < first;)
        part->offset++;
    PetscInt *own = part->global + part->offset;
    PetscCall(PetscArraymove(own + part->owned, own, part->size - part->offset));
    for (PetscInt i = 0; i < part->owned; i++)
        own[i] = first + i;
    part->size += part->owned;
    PetscFunctionReturn(0);
}

/* Appends row `from` of `matrix` to `k`. Its columns are K's if `global`, and else the subdomain's.
 */
static PetscErrorCode append_row(const spi_subdomain *part, Mat matrix, PetscInt from, bool global,
                                 int32_t i, spi_csr *k)
{
    const PetscInt first = part->global[part->offset];
    PetscInt length;
    const PetscInt *col;
    const PetscScalar *val;
    PetscFunctionBegin;
    PetscCall(MatGetRow(matrix, from, &length, &col, &val));
    for (PetscInt p = 0; p < length; p++) {
        PetscInt j = global ? col[p] - first + part->offset : col[p];
        if (global && !spi_subdomain_owns(part, j))
            PetscCall(PetscFindInt(col[p], part->size, part->global, &j));
        k->col[k->start[i] + p] = (int32_t)j;
        k->val[k->start[i] + p] = val[p];
    }
    k->start[i + 1] = k->start[i] + length;
    PetscCall(MatRestoreRow(matrix, from, &length, &col, &val));
    PetscFunctionReturn(0);
}

/* Only the ghosts' rows go through PETSc's submatrices, which copy several times. */
static PetscErrorCode stage_matrix(const spi_subdomain *part, IS ghosts, IS unknowns)
{
    Mat *fetched;
    MatInfo own, others;
    PetscFunctionBegin;
    PetscCall(MatCreateSubMatrices(part->k, 1, &ghosts, &unknowns, MAT_INITIAL_MATRIX, &fetched));
    PetscCall(MatGetInfo(part->k, MAT_LOCAL, &own));
    PetscCall(MatGetInfo(fetched[0], MAT_LOCAL, &others));
    spi_system_unstage(part->system, SP_BLOCK_K);
    spi_shared *shared = part->system->staged[SP_BLOCK_K] = spi_shared_new();
    PetscCheck(shared, PETSC_COMM_SELF, PETSC_ERR_MEM, "splitprec: out of memory");
    spi_csr *k = &shared->csr;
    *k = (spi_csr){.rows = (int32_t)part->size,
                   .cols = (int32_t)part->size,
                   .start = SPI_ZEROS(&shared->pool, int64_t, part->size + 1),
                   .col = SPI_NEW(&shared->pool, int32_t, own.nz_used + others.nz_used),
                   .val = SPI_NEW(&shared->pool, double, own.nz_used + others.nz_used)};
    SPI_CALL(PETSC_COMM_SELF, spi_pool_status(&shared->pool));
    for (int32_t i = 0; i < k->rows; i++)
        PetscCall(spi_subdomain_owns(part, i)
                      ? append_row(part, part->k, part->global[i], true, i, k)
                      : append_row(part, fetched[0], i < part->offset ? i : i - part->owned, false,
                                   i, k));
    PetscCall(MatDestroySubMatrices(1, &fetched));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_subdomain_fetch(const spi_subdomain *part, Vec whole)
{
    PetscFunctionBegin;
    PetscCall(VecScatterBegin(part->scatter, whole, part->local, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterEnd(part->scatter, whole, part->local, INSERT_VALUES, SCATTER_FORWARD));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_subdomain_shift(const spi_subdomain *part, double beta, Vec shift)
{
    const spi_saddle *saddle = part->saddle;
    PetscScalar *value;
    PetscFunctionBegin;
    PetscCall(VecGetArrayWrite(shift, &value));
    for (PetscInt q = 0, i = part->offset; q < part->owned; q++, i++)
        value[q] = saddle->is_pressure[i] ? beta * saddle->weight[i] : 0;
    PetscCall(VecRestoreArrayWrite(shift, &value));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_subdomain_solve(const spi_subdomain *part,
                                   sp_status (*solve)(void *context, double *x, bool transpose),
                                   void *context, Vec r, Vec z, bool transpose)
{
    PetscScalar *local, *out;
    PetscFunctionBegin;
    PetscCall(spi_subdomain_fetch(part, r));
    PetscCall(VecGetArray(part->local, &local));
    for (PetscInt i = 0; transpose && i < part->size; i++)
        local[i] = spi_subdomain_owns(part, i) ? local[i] : 0;
    SPI_CALL(PETSC_COMM_SELF, solve(context, local, transpose));
    PetscCall(VecGetArray(z, &out));
    for (PetscInt i = 0; !transpose && i < part->owned; i++)
        out[i] += local[part->offset + i];
    PetscCall(VecRestoreArray(z, &out));
    PetscCall(VecRestoreArray(part->local, &local));
    if (transpose) {
        PetscCall(VecScatterBegin(part->scatter, part->local, z, ADD_VALUES, SCATTER_REVERSE));
        PetscCall(VecScatterEnd(part->scatter, part->local, z, ADD_VALUES, SCATTER_REVERSE));
    }
    PetscFunctionReturn(0);
}

/* `room` is a vector of K. */
static PetscErrorCode hand_over_fields(const spi_subdomain *part, const spi_petsc_fields *fields,
                                       Vec room, sp_status *status)
{
    PetscScalar *value;
    int32_t *field;
    PetscFunctionBegin;
    PetscCall(VecGetArrayWrite(room, &value));
    for (PetscInt i = 0; i < part->owned; i++)
        value[i] = fields->of_row[i];
    PetscCall(VecRestoreArrayWrite(room, &value));
    PetscCall(spi_subdomain_fetch(part, room));
    PetscCall(PetscMalloc1(part->size + 1, &field));
    PetscCall(VecGetArray(part->local, &value));
    for (PetscInt i = 0; i < part->size; i++)
        field[i] = (int32_t)value[i];
    PetscCall(VecRestoreArray(part->local, &value));
    *status = sp_system_set_fields(part->system, part->size, field);
    if (fields->has_roles && *status == SP_STATUS_OK)
        *status = sp_system_set_roles(part->system, fields->count, fields->role);
    PetscCall(PetscFree(field));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_subdomain_update(spi_subdomain *part, Mat k, const spi_petsc_fields *fields)
{
    IS ghosts, unknowns;
    Vec room;
    sp_status status = SP_STATUS_OK;
    PetscFunctionBegin;
    PetscCall(PetscObjectReference((PetscObject)k));
    PetscCall(clear(part));
    part->k = k;
    part->comm = PetscObjectComm((PetscObject)k);
    PetscCall(list_unknowns(part, &ghosts));
    PetscCall(
        ISCreateGeneral(PETSC_COMM_SELF, part->size, part->global, PETSC_USE_POINTER, &unknowns));
    PetscCall(MatCreateVecs(k, &room, NULL));
    PetscCall(VecCreateSeq(PETSC_COMM_SELF, part->size, &part->local));
    PetscCall(VecScatterCreate(room, unknowns, part->local, NULL, &part->scatter));

    /* The ranks have the cores already. */
    if (!part->system)
        SPI_CALL(PETSC_COMM_SELF, sp_system_create(&part->system));
    SPI_CALL(PETSC_COMM_SELF, sp_system_set_integer(part->system, "threads", 1));
    PetscCall(stage_matrix(part, ghosts, unknowns));
    PetscCall(ISDestroy(&ghosts));
    if (fields->count > 0)
        PetscCall(hand_over_fields(part, fields, room, &status));
    PetscCall(VecDestroy(&room));
    PetscCall(ISDestroy(&unknowns));

    bool sound = part->owned > 0 && status == SP_STATUS_OK &&
                 sp_system_assemble(part->system) == SP_STATUS_OK;
    if (!sound)
        PetscCall(PetscInfo(k, "splitprec: in this rank's subdomain, %s\n", sp_status_message()));
    sound = sound && part->system->saddle->pressure.size > 0;
    PetscCall(spi_petsc_all(part->comm, &sound));
    part->saddle = sound ? part->system->saddle : NULL;
    PetscFunctionReturn(0);
}

static PetscErrorCode mark_zero_diagonals(const spi_subdomain *part, spi_petsc_fields *fields)
{
    Vec diagonal;
    const PetscScalar *value;
    PetscFunctionBegin;
    PetscCall(MatCreateVecs(part->k, &diagonal, NULL));
    PetscCall(MatGetDiagonal(part->k, diagonal));
    PetscCall(VecGetArrayRead(diagonal, &value));
    for (PetscInt i = 0; i < part->owned; i++)
        fields->of_row[i] = value[i] == 0;
    PetscCall(VecRestoreArrayRead(diagonal, &value));
    PetscCall(VecDestroy(&diagonal));
    fields->count = 2;
    PetscFunctionReturn(0);
}

PetscErrorCode spi_subdomain_number_fields(const spi_subdomain *part, spi_petsc_fields *fields)
{
    const spi_saddle *saddle = part->saddle;
    PetscFunctionBegin;
    if (!saddle && fields->count == 0)
        PetscCall(mark_zero_diagonals(part, fields));
    bool as_given = fields->count > 0 && fields->count <= SPI_PRESSURE + 1;
    for (PetscInt i = 0; saddle && as_given && i < part->owned; i++)
        as_given =
            saddle->is_pressure[part->offset + i] == (fields->of_row[i] == fields->count - 1);
    PetscCall(spi_petsc_all(part->comm, &as_given));
    if (as_given)
        PetscFunctionReturn(0);

    int components = saddle ? saddle->components : 1;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &components, 1, MPI_INT, MPI_MIN, part->comm));
    for (PetscInt i = 0; i < part->owned; i++) {
        const int field = saddle                                   ? saddle->field[part->offset + i]
                          : fields->of_row[i] == fields->count - 1 ? SPI_PRESSURE
                                                                   : 0;
        fields->of_row[i] = field == SPI_PRESSURE ? components : SPI_MIN(field, components - 1);
    }
    fields->count = components + 1;
    PetscFunctionReturn(0);
}

PetscErrorCode spi_subdomain_destroy(spi_subdomain *part)
{
    sp_system_destroy(part->system);
    part->system = NULL;
    return clear(part);
}
