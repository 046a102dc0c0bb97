/* PETSc would stash and sort each entry for another rank. Here an owner gets its rows in one piece.
 */
#include "petsc/ranks/dense.h"

/* The rows first..first + rows of a block with `count` indices. */
typedef struct {
    PetscInt first, rows, count;
} parcel;

static PetscErrorCode list_owners(Mat sum, PetscInt count, const PetscInt *index,
                                  PetscMPIInt *owners, PetscMPIInt *owner, parcel *sent)
{
    const PetscInt *range;
    PetscFunctionBegin;
    PetscCall(MatGetOwnershipRanges(sum, &range));
    *owners = 0;
    for (PetscInt k = 0, rank = 0; k < count; rank++) {
        const PetscInt first = k;
        while (k < count && index[k] < range[rank + 1])
            k++;
        if (k > first) {
            owner[*owners] = (PetscMPIInt)rank;
            sent[(*owners)++] = (parcel){first, k - first, count};
        }
    }
    PetscFunctionReturn(0);
}

/* As a unit of messages, whose lengths are ints. */
static PetscErrorCode row_type(PetscInt count, MPI_Datatype *type)
{
    PetscFunctionBegin;
    PetscCallMPI(MPI_Type_contiguous((int)count, MPI_DOUBLE, type));
    PetscCallMPI(MPI_Type_commit(type));
    PetscFunctionReturn(0);
}

static PetscErrorCode receive(Mat sum, PetscMPIInt sender, PetscMPIInt tag, parcel p)
{
    PetscInt *index;
    double *rows;
    MPI_Datatype row;
    PetscFunctionBegin;
    PetscCall(PetscMalloc2(p.count, &index, (size_t)p.rows * (size_t)p.count, &rows));
    PetscCall(row_type(p.count, &row));
    PetscCallMPI(
        MPI_Recv(index, (int)p.count, MPIU_INT, sender, tag, SPI_COMM(sum), MPI_STATUS_IGNORE));
    PetscCallMPI(MPI_Recv(rows, (int)p.rows, row, sender, tag, SPI_COMM(sum), MPI_STATUS_IGNORE));
    PetscCall(MatSetValues(sum, p.rows, index + p.first, p.count, index, rows, ADD_VALUES));
    PetscCallMPI(MPI_Type_free(&row));
    PetscCall(PetscFree2(index, rows));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_petsc_add_dense(Mat sum, PetscInt count, const PetscInt *index,
                                   const double *block)
{
    MPI_Comm comm = SPI_COMM(sum);
    PetscMPIInt owners, senders, tag, *owner, *sender;
    parcel *sent, *received;
    MPI_Request(*request)[2];
    MPI_Datatype row;
    PetscInt *order;
    PetscFunctionBegin;
    PetscCall(PetscMalloc3(count + 1, &owner, count + 1, &sent, count + 1, &request));
    PetscCall(list_owners(sum, count, index, &owners, owner, sent));
    PetscCall(PetscCommBuildTwoSided(comm, sizeof(parcel) / sizeof(PetscInt), MPIU_INT, owners,
                                     owner, sent, &senders, &sender, &received));
    PetscCall(PetscCommGetNewTag(comm, &tag));
    PetscCall(row_type(count, &row));
    for (int o = 0; o < owners; o++) {
        PetscCallMPI(MPI_Isend(index, (int)count, MPIU_INT, owner[o], tag, comm, &request[o][0]));
        PetscCallMPI(MPI_Isend(block + (int64_t)sent[o].first * count, (int)sent[o].rows, row,
                               owner[o], tag, comm, &request[o][1]));
    }
    /* In the order of the ranks, so that the sums round alike in every run. */
    PetscCall(PetscMalloc1(senders + 1, &order));
    for (int s = 0; s < senders; s++)
        order[s] = s;
    PetscCall(PetscSortMPIIntWithIntArray(senders, sender, order));
    for (int s = 0; s < senders; s++)
        PetscCall(receive(sum, sender[s], tag, received[order[s]]));
    PetscCallMPI(MPI_Waitall(2 * owners, *request, MPI_STATUSES_IGNORE));
    PetscCallMPI(MPI_Type_free(&row));
    PetscCall(PetscFree(order));
    PetscCall(PetscFree(sender));
    PetscCall(PetscFree(received));
    PetscCall(PetscFree3(owner, sent, request));
    PetscCall(MatSetOption(sum, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
    PetscCall(MatAssemblyBegin(sum, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(sum, MAT_FINAL_ASSEMBLY));
    PetscFunctionReturn(0);
}
