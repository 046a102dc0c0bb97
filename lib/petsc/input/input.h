/* From PETSc's matrices and fields to an sp_system. */
#ifndef SPI_PETSC_INPUT_H
#define SPI_PETSC_INPUT_H

#include "petsc/common.h"

/* matrix.c */

/* Whether its entries can be had without a product for each column. */
PetscErrorCode spi_petsc_has_entries(Mat matrix, bool *has);
PetscErrorCode spi_petsc_is_aij(Mat matrix, PetscBool *is);
/* A reference to an AIJ matrix that equals any other, or an error that names the type. */
PetscErrorCode spi_petsc_as_aij(Mat matrix, Mat *aij);

/* fields.c. The caller frees of_row with PetscFree. */
PetscErrorCode spi_petsc_find_fields(PC pc, const spi_petsc_settings *settings, Mat pmat,
                                     spi_petsc_fields *fields);

/* system.c */

typedef struct {
    Mat k; /* AIJ */
    const spi_petsc_fields *fields;
    const Mat *operators;    /* by block; or NULL */
    MatNullSpace null_space; /* or NULL */
} spi_petsc_input;

/* Gives the system its matrix, or on several ranks its subdomain, and assembles it. An entry that
 * is not finite fails as SP_STATUS_NOT_CONVERGED, since a shorter time step may cure it. */
PetscErrorCode spi_petsc_assemble(sp_system *system, const spi_petsc_input *input,
                                  sp_status *status);

#endif
