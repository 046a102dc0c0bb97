/* PETSc would stash and sort each entry for another rank. Here an owner gets its rows in one piece.
 */
#include "petsc/ranks/dense.h"

/* A run of an array for each rank. */
typedef struct {
    PetscMPIInt *start, *length;
} runs;

/* Sends each rank its run of `data`. The caller frees *received, whose runs are put in `in`. */
static PetscErrorCode exchange(MPI_Comm comm, MPI_Datatype type, const void *data, runs out,
                               void *received, runs in)
{
    PetscMPIInt ranks, unit;
    int64_t total = 0;
    PetscFunctionBegin;
    PetscCallMPI(MPI_Comm_size(comm, &ranks));
    PetscCallMPI(MPI_Type_size(type, &unit));
    PetscCallMPI(MPI_Alltoall(out.length, 1, MPI_INT, in.length, 1, MPI_INT, comm));
    for (int r = 0; r < ranks; total += in.length[r++])
        in.start[r] = (PetscMPIInt)total;
    PetscCheck(total <= INT_MAX, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
               "splitprec: the interface is too large for MPI's counts");
    PetscCall(PetscMalloc((size_t)(total + 1) * (size_t)unit, received));
    PetscCallMPI(MPI_Alltoallv(data, out.length, out.start, type, *(void **)received, in.length,
                               in.start, type, comm));
    PetscFunctionReturn(0);
}

/* From one rank's block: the `length` entries of the rows that this rank owns. */
static PetscErrorCode add_own(Mat sum, PetscInt count, const PetscInt *index, PetscInt length,
                              const double *rows)
{
    PetscInt first, place = 0;
    PetscFunctionBegin;
    PetscCall(MatGetOwnershipRange(sum, &first, NULL));
    while (index[place] < first)
        place++;
    PetscCall(MatSetValues(sum, length / count, index + place, count, index, rows, ADD_VALUES));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_petsc_add_dense(Mat sum, PetscInt count, const PetscInt *index,
                                   const double *block)
{
    MPI_Comm comm = SPI_COMM(sum);
    PetscMPIInt ranks;
    const PetscInt *range;
    PetscInt *indices;
    double *rows;
    runs out, of_indices, of_rows;
    PetscFunctionBegin;
    PetscCheck((int64_t)count * count <= INT_MAX, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
               "splitprec: the interface is too large for MPI's counts");
    PetscCallMPI(MPI_Comm_size(comm, &ranks));
    PetscCall(MatGetOwnershipRanges(sum, &range));
    PetscCall(PetscMalloc6(ranks, &out.start, ranks, &out.length, ranks, &of_indices.start, ranks,
                           &of_indices.length, ranks, &of_rows.start, ranks, &of_rows.length));
    for (PetscInt r = 0, k = 0; r < ranks; r++) {
        out.start[r] = (PetscMPIInt)(k * count);
        while (k < count && index[k] < range[r + 1])
            k++;
        out.length[r] = (PetscMPIInt)(k * count) - out.start[r];
    }
    PetscCall(exchange(comm, MPI_DOUBLE, block, out, &rows, of_rows));
    for (int r = 0; r < ranks; r++) {
        out.start[r] = 0;
        out.length[r] = out.length[r] > 0 ? (PetscMPIInt)count : 0;
    }
    PetscCall(exchange(comm, MPIU_INT, index, out, &indices, of_indices));
    for (int r = 0; r < ranks; r++)
        if (of_rows.length[r] > 0)
            PetscCall(add_own(sum, of_indices.length[r], indices + of_indices.start[r],
                              of_rows.length[r], rows + of_rows.start[r]));
    PetscCall(PetscFree(rows));
    PetscCall(PetscFree(indices));
    PetscCall(PetscFree6(out.start, out.length, of_indices.start, of_indices.length, of_rows.start,
                         of_rows.length));
    PetscCall(MatSetOption(sum, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
    PetscCall(MatAssemblyBegin(sum, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(sum, MAT_FINAL_ASSEMBLY));
    PetscFunctionReturn(0);
}
