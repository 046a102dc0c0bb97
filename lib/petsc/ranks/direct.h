/* PETSc's solvers inside ours: by default a factorization by MUMPS over all ranks. */
#ifndef SPI_DIRECT_H
#define SPI_DIRECT_H

#include "petsc/common.h"

/* A KSP with the options prefix splitprec_NAME_, after the PC's own. */
PetscErrorCode spi_ksp_create(PC pc, const char *name, Mat matrix, KSP *ksp);
/* Whether the host has set any option with that prefix. */
PetscErrorCode spi_ksp_has_options(PC pc, const char *name, bool *has);
PetscErrorCode spi_ksp_solve_directly(KSP ksp);
PetscErrorCode spi_ksp_take_options(KSP ksp);
/* Fails as SP_STATUS_SINGULAR. `what` names the matrix. */
PetscErrorCode spi_ksp_set_up(KSP ksp, const char *what, sp_status *status);
/* All four. */
PetscErrorCode spi_ksp_factor(PC pc, const char *name, Mat matrix, KSP *ksp, sp_status *status);
/* Sets *varying if the KSP iterates, as the host's options may have it. */
PetscErrorCode spi_ksp_note_varying(KSP ksp, bool *varying);

#endif
