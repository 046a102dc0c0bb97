/* New values for a subdomain whose pattern stays. */
#include "petsc/ranks/rows.h"
#include "petsc/ranks/subdomain.h"

/* PETSc keeps a rank's own columns `inside`, and the rest `outside`, with the numbers `global`. */
static bool refill_row(const spi_ranks *ranks, const spi_petsc_rows *inside,
                       const spi_petsc_rows *outside, const PetscInt *global, int32_t i,
                       const spi_csr *k)
{
    const int32_t row = i - ranks->own.first;
    const PetscInt first = inside->start[row], length = inside->start[row + 1] - first,
                   end = outside->start[row + 1];
    int64_t lower = k->start[i], differs = 0;
    if (length + end - outside->start[row] != k->start[i + 1] - lower)
        return false;
    for (int64_t p = outside->start[row], higher = 0; p < end; p++) {
        const PetscInt j = global[outside->col[p]];
        const int64_t q = j < ranks->own.before ? lower++ : lower + length + higher++;
        differs |= ranks->global[k->col[q]] ^ j;
        k->val[q] = outside->val[p];
    }
    PetscInt moved = 0;
    for (PetscInt p = 0; p < length; p++)
        moved |= (inside->col[first + p] + ranks->own.first) ^ k->col[lower + p];
    if (length > 0)
        memcpy(k->val + lower, inside->val + first, (size_t)length * sizeof *k->val);
    return !differs && !moved;
}

static PetscErrorCode refill_own_rows(const spi_ranks *ranks, Mat matrix, const spi_csr *k,
                                      bool *fits)
{
    spi_petsc_rows inside, outside;
    const PetscInt *global;
    PetscInt first, end;
    PetscFunctionBegin;
    PetscCall(MatGetOwnershipRange(matrix, &first, &end));
    PetscCall(MatMPIAIJGetSeqAIJ(matrix, &inside.matrix, &outside.matrix, &global));
    PetscCall(spi_petsc_rows_open(&inside));
    PetscCall(spi_petsc_rows_open(&outside));
    *fits = first == ranks->own.before && end - first == ranks->own.end - ranks->own.first &&
            spi_csr_count(k) < PETSC_MAX_INT;
    for (int32_t i = ranks->own.first; *fits && i < ranks->own.end; i++)
        *fits = refill_row(ranks, &inside, &outside, global, i, k);
    PetscCall(spi_petsc_rows_close(&outside));
    PetscCall(spi_petsc_rows_close(&inside));
    PetscFunctionReturn(0);
}

/* Where each ghost's whole row lies among its owner's entries, and the columns there. */
typedef struct {
    PetscInt *start, *column;
    PetscSFNode *entry;
} whole_rows;

static PetscErrorCode fetch_columns(spi_pool *pool, const spi_subdomain *part, const spi_csr *k,
                                    whole_rows *rows)
{
    const spi_ranks *ranks = &part->ranks;
    const PetscInt *ghost;
    const PetscSFNode *owner;
    PetscInt ghosts;
    PetscSF link;
    double *first = SPI_NEW(pool, double, k->rows), *length = SPI_NEW(pool, double, k->rows);
    PetscInt *global = SPI_NEW(pool, PetscInt, spi_csr_count(k));
    PetscFunctionBegin;
    PetscCall(PetscSFGetGraph(part->ghosts, NULL, &ghosts, &ghost, &owner));
    rows->start = SPI_ZEROS(pool, PetscInt, ghosts + 1);
    SPI_CALL(PETSC_COMM_SELF, spi_pool_status(pool));
    for (int32_t i = 0; i < k->rows; i++) {
        first[i] = (double)k->start[i];
        length[i] = (double)(k->start[i + 1] - k->start[i]);
    }
    for (int64_t p = 0; p < spi_csr_count(k); p++)
        global[p] = (PetscInt)ranks->global[k->col[p]];
    spi_fetch(ranks, first);
    spi_fetch(ranks, length);
    for (PetscInt g = 0; g < ghosts; g++)
        rows->start[g + 1] = rows->start[g] + (PetscInt)length[ghost ? ghost[g] : g];
    rows->entry = SPI_NEW(pool, PetscSFNode, rows->start[ghosts] + 1);
    rows->column = SPI_NEW(pool, PetscInt, rows->start[ghosts] + 1);
    SPI_CALL(PETSC_COMM_SELF, spi_pool_status(pool));
    for (PetscInt g = 0; g < ghosts; g++)
        for (PetscInt e = rows->start[g], at = (PetscInt)first[ghost ? ghost[g] : g];
             e < rows->start[g + 1]; e++)
            rows->entry[e] = (PetscSFNode){owner[g].rank, at++};
    PetscCall(PetscSFCreate(part->comm, &link));
    PetscCall(PetscSFSetGraph(link, (PetscInt)spi_csr_count(k), rows->start[ghosts], NULL,
                              PETSC_USE_POINTER, rows->entry, PETSC_USE_POINTER));
    PetscCall(PetscSFBcastBegin(link, MPIU_INT, global, rows->column, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(link, MPIU_INT, global, rows->column, MPI_REPLACE));
    PetscCall(PetscSFDestroy(&link));
    PetscFunctionReturn(0);
}

/* A ghost's row has those of its owner's entries whose columns are in the subdomain. */
static PetscErrorCode link_entries(spi_subdomain *part, const spi_csr *k)
{
    SPI_SCRATCH(scratch);
    const spi_ranks *ranks = &part->ranks;
    const PetscInt *ghost,
        most = (PetscInt)(spi_csr_count(k) - k->start[ranks->own.end] + k->start[ranks->own.first]);
    PetscInt ghosts, count = 0, *leaf;
    PetscSFNode *root;
    whole_rows rows = {0};
    PetscFunctionBegin;
    PetscCall(fetch_columns(&scratch, part, k, &rows));
    PetscCall(PetscSFGetGraph(part->ghosts, NULL, &ghosts, &ghost, NULL));
    PetscCall(PetscMalloc1(most + 1, &leaf));
    PetscCall(PetscMalloc1(most + 1, &root));
    for (PetscInt g = 0; g < ghosts; g++) {
        const PetscInt i = ghost ? ghost[g] : g;
        int64_t p = k->start[i];
        for (PetscInt e = rows.start[g]; e < rows.start[g + 1] && p < k->start[i + 1]; e++)
            if (rows.column[e] == ranks->global[k->col[p]]) {
                leaf[count] = (PetscInt)p++;
                root[count++] = rows.entry[e];
            }
    }
    PetscCall(PetscSFCreate(part->comm, &part->entries));
    PetscCall(PetscSFSetGraph(part->entries, (PetscInt)spi_csr_count(k), count, leaf,
                              PETSC_OWN_POINTER, root, PETSC_OWN_POINTER));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_subdomain_refill(spi_subdomain *part, Mat matrix, const spi_csr *k, bool *fits)
{
    PetscFunctionBegin;
    PetscCall(refill_own_rows(&part->ranks, matrix, k, fits));
    *fits = spi_all(&part->ranks, *fits);
    if (!*fits)
        PetscFunctionReturn(0);
    if (!part->entries)
        PetscCall(link_entries(part, k));
    PetscCall(spi_sf_fetch(part->entries, k->val, k->val));
    PetscCall(PetscObjectReference((PetscObject)matrix));
    PetscCall(MatDestroy(&part->k));
    part->k = matrix;
    PetscFunctionReturn(0);
}
