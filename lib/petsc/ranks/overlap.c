/* Which neighbours a subdomain has. */
#include "petsc/ranks/subdomain.h"

/* The overlap has as many layers of neighbours as add about this share to the ranks' unknowns.
 * Assembly and multigrid need two. */
#define OVERLAP 0.1
#define LEAST_LAYERS 2
#define MOST_LAYERS 4

PetscErrorCode spi_subdomain_overlap(Mat k, spi_subdomain **part)
{
    PetscInt owned, count, *others;
    const PetscInt *list;
    IS near;
    PetscFunctionBegin;
    PetscCall(MatGetLocalSize(k, &owned, NULL));
    PetscCall(MatGetGhosts(k, &count, &list));
    int layers =
        count == 0 ? MOST_LAYERS : (int)fmin(MOST_LAYERS, OVERLAP * (double)owned / (double)count);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &layers, 1, MPI_INT, MPI_MIN, SPI_COMM(k)));
    PetscCall(ISCreateGeneral(PETSC_COMM_SELF, count, list, PETSC_COPY_VALUES, &near));
    PetscCall(MatIncreaseOverlap(k, 1, &near, SPI_MAX(layers, LEAST_LAYERS) - 1));
    PetscCall(ISGetLocalSize(near, &count));
    PetscCall(ISGetIndices(near, &list));
    PetscCall(PetscMalloc1(count + 1, &others));
    PetscCall(PetscArraycpy(others, list, count));
    PetscCall(ISRestoreIndices(near, &list));
    PetscCall(ISDestroy(&near));
    PetscCall(spi_subdomain_create(k, count, others, part));
    PetscCall(PetscFree(others));
    PetscFunctionReturn(0);
}
