/* The sum of one dense block from each rank. */
#ifndef SPI_PETSC_DENSE_H
#define SPI_PETSC_DENSE_H

#include "petsc/common.h"

/* Adds `block`, which is stored by rows, to the rows and columns `index` of `sum`, and assembles
 * that. The indices ascend. */
PetscErrorCode spi_petsc_add_dense(Mat sum, PetscInt count, const PetscInt *index,
                                   const double *block);

#endif
