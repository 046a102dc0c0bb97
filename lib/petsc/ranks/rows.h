/* The arrays of a sequential AIJ matrix. */
#ifndef SPI_PETSC_ROWS_H
#define SPI_PETSC_ROWS_H

#include "petsc/common.h"

typedef struct {
    Mat matrix;
    PetscInt count;
    const PetscInt *start, *col;
    const PetscScalar *val;
} spi_petsc_rows;

static inline PetscErrorCode spi_petsc_rows_open(spi_petsc_rows *a)
{
    PetscBool done;
    PetscFunctionBegin;
    PetscCall(
        MatGetRowIJ(a->matrix, 0, PETSC_FALSE, PETSC_FALSE, &a->count, &a->start, &a->col, &done));
    PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_SUP,
               "splitprec: the matrix does not show its rows");
    PetscCall(MatSeqAIJGetArrayRead(a->matrix, &a->val));
    PetscFunctionReturn(0);
}

static inline PetscErrorCode spi_petsc_rows_close(spi_petsc_rows *a)
{
    PetscBool done;
    PetscFunctionBegin;
    PetscCall(MatSeqAIJRestoreArrayRead(a->matrix, &a->val));
    PetscCall(MatRestoreRowIJ(a->matrix, 0, PETSC_FALSE, PETSC_FALSE, &a->count, &a->start, &a->col,
                              &done));
    PetscFunctionReturn(0);
}

#endif
