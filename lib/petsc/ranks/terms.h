/* Vectors and matrices that are the sum of a term from each rank. `scatter` goes from the
 * distributed vector to a rank's own term of it. */
#ifndef SPI_TERMS_H
#define SPI_TERMS_H

#include "petsc/common.h"

PetscErrorCode spi_sum_terms(VecScatter scatter, Vec term, Vec sum);
/* A matrix with room for all terms, as if none of them overlapped. `lengths` are those of the rows
 * of this rank's term. `room` is a distributed vector, which is overwritten. */
PetscErrorCode spi_allocate_sum(VecScatter scatter, Vec lengths, Vec room, Mat *sum);

#endif
