#include "petsc/ranks/subdomain.h"

#include "petsc/ranks/rows.h"

/* The library's operations cannot fail. If the ranks cannot talk, they cannot go on either. */
#define MUST(part, call) PetscCallAbort((part)->comm, call)

PetscErrorCode spi_sf_fetch(PetscSF link, const double *roots, double *leaves)
{
    PetscFunctionBegin;
    PetscCall(PetscSFBcastBegin(link, MPI_DOUBLE, roots, leaves, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(link, MPI_DOUBLE, roots, leaves, MPI_REPLACE));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_sf_collect(PetscSF link, MPI_Op how, const double *leaves, double *roots)
{
    PetscFunctionBegin;
    PetscCall(PetscSFReduceBegin(link, MPI_DOUBLE, leaves, roots, how));
    PetscCall(PetscSFReduceEnd(link, MPI_DOUBLE, leaves, roots, how));
    PetscFunctionReturn(0);
}

static MPI_Op operation_of(spi_reduction how)
{
    return how == SPI_SUM ? MPI_SUM : MPI_MAX;
}

static void reduce(const spi_ranks *ranks, spi_reduction how, int64_t count, double *values)
{
    const spi_subdomain *part = (const spi_subdomain *)ranks;
    if (count > 0)
        MUST(part, MPI_Allreduce(MPI_IN_PLACE, values, (int)count, MPI_DOUBLE, operation_of(how),
                                 part->comm));
}

static void sum_lower(const spi_ranks *ranks, int count, double *values)
{
    const spi_subdomain *part = (const spi_subdomain *)ranks;
    MUST(part, MPI_Exscan(MPI_IN_PLACE, values, count, MPI_DOUBLE, MPI_SUM, part->comm));
    for (int k = 0; ranks->rank == 0 && k < count; k++)
        values[k] = 0;
}

static void broadcast(const spi_ranks *ranks, int root, int bytes, void *data)
{
    const spi_subdomain *part = (const spi_subdomain *)ranks;
    MUST(part, MPI_Bcast(data, bytes, MPI_BYTE, root, part->comm));
}

static void fetch(const spi_ranks *ranks, double *values)
{
    const spi_subdomain *part = (const spi_subdomain *)ranks;
    MUST(part, spi_sf_fetch(part->ghosts, values + ranks->own.first, values));
}

static void collect(const spi_ranks *ranks, spi_reduction how, double *values)
{
    const spi_subdomain *part = (const spi_subdomain *)ranks;
    MUST(part, spi_sf_collect(part->ghosts, operation_of(how), values, values + ranks->own.first));
}

static void destroy(spi_ranks *ranks)
{
    spi_subdomain *part = (spi_subdomain *)ranks;
    PetscCallVoid(spi_subdomain_destroy(&part));
}

PetscErrorCode spi_subdomain_lay_out(MPI_Comm comm, PetscLayout layout, PetscInt count,
                                     PetscInt *others, spi_subdomain **result)
{
    static const spi_ranks_operations operations = {reduce, sum_lower, broadcast,
                                                    fetch,  collect,   destroy};
    PetscInt first, end, total, ghosts = 0, lower = 0, *place;
    PetscFunctionBegin;
    PetscCall(PetscLayoutGetRange(layout, &first, &end));
    PetscCall(PetscLayoutGetSize(layout, &total));
    PetscCall(PetscSortRemoveDupsInt(&count, others));
    for (PetscInt g = 0; g < count; g++)
        if (others[g] < first || others[g] >= end) {
            lower += others[g] < first;
            others[ghosts++] = others[g];
        }
    const PetscInt owned = end - first, size = owned + ghosts;
    PetscCall(PetscNew(result));
    spi_subdomain *part = *result;
    spi_ranks *ranks = &part->ranks;
    *ranks = (spi_ranks){&operations, .size = (int32_t)size,
                         .own = {(int32_t)lower, (int32_t)(lower + owned), first, total}};
    part->comm = comm;
    PetscCallMPI(MPI_Comm_rank(part->comm, &ranks->rank));
    PetscCallMPI(MPI_Comm_size(part->comm, &ranks->count));
    PetscCall(PetscMalloc2(size + 1, &ranks->global, size + 1, &ranks->room));
    PetscCall(PetscMalloc1(ghosts + 1, &place));
    for (PetscInt i = 0; i < owned; i++)
        ranks->global[lower + i] = first + i;
    for (PetscInt g = 0; g < ghosts; g++)
        ranks->global[place[g] = g < lower ? g : g + owned] = others[g];
    PetscCall(PetscSFCreate(part->comm, &part->ghosts));
    PetscCall(
        PetscSFSetGraphLayout(part->ghosts, layout, ghosts, place, PETSC_OWN_POINTER, others));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_subdomain_create(Mat k, PetscInt count, PetscInt *others, spi_subdomain **result)
{
    PetscLayout layout;
    PetscFunctionBegin;
    PetscCall(MatGetLayouts(k, &layout, NULL));
    PetscCall(spi_subdomain_lay_out(SPI_COMM(k), layout, count, others, result));
    PetscCall(PetscObjectReference((PetscObject)k));
    (*result)->k = k;
    PetscFunctionReturn(0);
}

PetscErrorCode spi_subdomain_link(const spi_subdomain *part, int32_t size, const int32_t *place,
                                  PetscSF *link)
{
    const spi_ranks *ranks = &part->ranks;
    const PetscInt *ghost;
    const PetscSFNode *owner;
    PetscInt count, *leaf;
    PetscSFNode *root;
    PetscFunctionBegin;
    for (int32_t i = ranks->own.first; i < ranks->own.end; i++)
        ranks->room[i] = place[i];
    spi_fetch(ranks, ranks->room);
    PetscCall(PetscSFGetGraph(part->ghosts, NULL, &count, &ghost, &owner));
    PetscCall(PetscMalloc1(count + 1, &leaf));
    PetscCall(PetscMalloc1(count + 1, &root));
    for (PetscInt g = 0; g < count; g++) {
        const PetscInt i = ghost ? ghost[g] : g;
        leaf[g] = place[i];
        root[g] = (PetscSFNode){owner[g].rank, (PetscInt)ranks->room[i]};
    }
    PetscCall(PetscSFCreate(part->comm, link));
    PetscCall(
        PetscSFSetGraph(*link, size, count, leaf, PETSC_OWN_POINTER, root, PETSC_OWN_POINTER));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_subdomain_destroy(spi_subdomain **part)
{
    PetscFunctionBegin;
    if (!*part)
        PetscFunctionReturn(0);
    PetscCall(PetscSFDestroy(&(*part)->ghosts));
    PetscCall(PetscSFDestroy(&(*part)->entries));
    PetscCall(MatDestroy(&(*part)->k));
    PetscCall(PetscFree2((*part)->ranks.global, (*part)->ranks.room));
    PetscCall(PetscFree(*part));
    PetscFunctionReturn(0);
}

/* Appends the entries first..end of `a` to row i of k. Their columns move by `shift`. */
static void append(const spi_petsc_rows *a, PetscInt first, PetscInt end, int32_t shift, int32_t i,
                   spi_csr *k)
{
    for (int64_t p = first, q = k->start[i + 1]; p < end; p++, q++) {
        k->col[q] = (int32_t)a->col[p] + shift;
        k->val[q] = a->val[p];
    }
    k->start[i + 1] += end - first;
}

/* PETSc keeps a rank's own columns `inside`, and the rest `outside`, with the numbers `global`. */
static void merge_row(const spi_ranks *ranks, const spi_petsc_rows *inside,
                      const spi_petsc_rows *outside, const PetscInt *global, int32_t i, spi_csr *k)
{
    const int32_t row = i - ranks->own.first;
    PetscInt p = outside->start[row];
    for (int higher = 0; higher < 2; higher++) {
        for (;
             p < outside->start[row + 1] && (higher || global[outside->col[p]] < ranks->own.before);
             p++) {
            k->col[k->start[i + 1]] = spi_local(ranks, global[outside->col[p]]);
            k->val[k->start[i + 1]++] = outside->val[p];
        }
        if (!higher)
            append(inside, inside->start[row], inside->start[row + 1], ranks->own.first, i, k);
    }
}

/* Only the ghosts' rows go through PETSc's submatrices, which copy several times. */
static PetscErrorCode fetch_ghost_rows(const spi_subdomain *part, Mat **fetched)
{
    const spi_ranks *ranks = &part->ranks;
    PetscInt *list[2], ghosts = 0;
    IS rows, columns;
    PetscFunctionBegin;
    PetscCall(PetscMalloc1(ranks->size + 1, &list[0]));
    PetscCall(PetscMalloc1(ranks->size + 1, &list[1]));
    for (int32_t i = 0; i < ranks->size; i++) {
        list[0][ghosts] = list[1][i] = (PetscInt)ranks->global[i];
        ghosts += !spi_within(ranks->own, i);
    }
    PetscCall(ISCreateGeneral(PETSC_COMM_SELF, ghosts, list[0], PETSC_OWN_POINTER, &rows));
    PetscCall(ISCreateGeneral(PETSC_COMM_SELF, ranks->size, list[1], PETSC_OWN_POINTER, &columns));
    PetscCall(MatCreateSubMatrices(part->k, 1, &rows, &columns, MAT_INITIAL_MATRIX, fetched));
    PetscCall(ISDestroy(&rows));
    PetscCall(ISDestroy(&columns));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_subdomain_copy_matrix(spi_subdomain **subdomain, spi_shared **matrix)
{
    spi_subdomain *part = *subdomain;
    const spi_ranks *ranks = &part->ranks;
    enum { INSIDE, OUTSIDE, GHOSTS, SOURCES };
    spi_petsc_rows from[SOURCES];
    const PetscInt *global;
    Mat *fetched;
    int64_t entries = 0;
    PetscFunctionBegin;
    PetscCall(fetch_ghost_rows(part, &fetched));
    PetscCall(MatMPIAIJGetSeqAIJ(part->k, &from[INSIDE].matrix, &from[OUTSIDE].matrix, &global));
    from[GHOSTS].matrix = fetched[0];
    for (int s = 0; s < SOURCES; s++) {
        PetscCall(spi_petsc_rows_open(&from[s]));
        entries += from[s].start[from[s].count];
    }
    spi_shared *shared = *matrix = spi_shared_new();
    PetscCheck(shared, PETSC_COMM_SELF, PETSC_ERR_MEM, "splitprec: out of memory");
    shared->ranks = &part->ranks;
    *subdomain = NULL;
    spi_csr *k = &shared->csr;
    *k = (spi_csr){.rows = ranks->size,
                   .cols = ranks->size,
                   .start = SPI_ZEROS(&shared->pool, int64_t, ranks->size + 1),
                   .col = SPI_NEW(&shared->pool, int32_t, entries),
                   .val = SPI_NEW(&shared->pool, double, entries)};
    SPI_CALL(PETSC_COMM_SELF, spi_pool_status(&shared->pool));
    const PetscInt *next = from[GHOSTS].start;
    for (int32_t i = 0; i < k->rows; i++) {
        k->start[i + 1] = k->start[i];
        if (spi_within(ranks->own, i)) {
            merge_row(ranks, &from[INSIDE], &from[OUTSIDE], global, i, k);
        } else {
            append(&from[GHOSTS], next[0], next[1], 0, i, k);
            next++;
        }
    }
    for (int s = 0; s < SOURCES; s++)
        PetscCall(spi_petsc_rows_close(&from[s]));
    PetscCall(MatDestroySubMatrices(1, &fetched));
    PetscFunctionReturn(0);
}

static PetscErrorCode copy_own(const spi_ranks *ranks, Vec whole, double *all)
{
    const PetscScalar *own;
    PetscFunctionBegin;
    PetscCall(VecGetArrayRead(whole, &own));
    PetscCall(PetscArraycpy(all + ranks->own.first, own, ranks->own.end - ranks->own.first));
    PetscCall(VecRestoreArrayRead(whole, &own));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_subdomain_fetch(const spi_subdomain *part, Vec whole, double *all)
{
    PetscFunctionBegin;
    PetscCall(copy_own(&part->ranks, whole, all));
    spi_fetch(&part->ranks, all);
    PetscFunctionReturn(0);
}

PetscErrorCode spi_subdomain_solve(const spi_subdomain *part,
                                   sp_status (*solve)(void *context, double *x, bool transpose),
                                   void *context, Vec r, Vec z, bool transpose)
{
    const spi_ranks *ranks = &part->ranks;
    double *x = ranks->room;
    PetscScalar *out;
    PetscFunctionBegin;
    if (transpose)
        PetscCall(PetscArrayzero(x, ranks->size));
    PetscCall(transpose ? copy_own(ranks, r, x) : spi_subdomain_fetch(part, r, x));
    if (ranks->size > 0)
        SPI_CALL(PETSC_COMM_SELF, solve(context, x, transpose));
    if (transpose)
        spi_collect(ranks, SPI_SUM, x);
    PetscCall(VecGetArray(z, &out));
    for (int32_t i = ranks->own.first; i < ranks->own.end; i++)
        out[i - ranks->own.first] += x[i];
    PetscCall(VecRestoreArray(z, &out));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_pressure_shift(const spi_saddle *saddle, double beta, Vec shift)
{
    PetscScalar *value;
    PetscFunctionBegin;
    PetscCall(VecGetArrayWrite(shift, &value));
    for (int32_t i = saddle->own.first; i < saddle->own.end; i++)
        value[i - saddle->own.first] = saddle->is_pressure[i] ? beta * saddle->weight[i] : 0;
    PetscCall(VecRestoreArrayWrite(shift, &value));
    PetscFunctionReturn(0);
}
