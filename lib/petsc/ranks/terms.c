#include "petsc/ranks/terms.h"

PetscErrorCode spi_sum_terms(VecScatter scatter, Vec term, Vec sum)
{
    PetscFunctionBegin;
    PetscCall(VecSet(sum, 0));
    PetscCall(VecScatterBegin(scatter, term, sum, ADD_VALUES, SCATTER_REVERSE));
    PetscCall(VecScatterEnd(scatter, term, sum, ADD_VALUES, SCATTER_REVERSE));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_allocate_sum(VecScatter scatter, Vec lengths, Vec room, Mat *sum)
{
    PetscInt rows, total, *inside, *outside;
    const PetscScalar *length;
    PetscFunctionBegin;
    PetscCall(spi_sum_terms(scatter, lengths, room));
    PetscCall(VecGetLocalSize(room, &rows));
    PetscCall(VecGetSize(room, &total));
    PetscCall(PetscMalloc2(rows + 1, &inside, rows + 1, &outside));
    PetscCall(VecGetArrayRead(room, &length));
    for (PetscInt i = 0; i < rows; i++) {
        inside[i] = PetscMin((PetscInt)length[i], rows);
        outside[i] = PetscMin((PetscInt)length[i], total - rows);
    }
    PetscCall(VecRestoreArrayRead(room, &length));
    PetscCall(MatCreateAIJ(SPI_COMM(room), rows, rows, total, total, 0, inside, 0, outside, sum));
    PetscCall(PetscFree2(inside, outside));
    PetscFunctionReturn(0);
}
