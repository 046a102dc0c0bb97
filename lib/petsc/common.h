/* The PETSc preconditioner, a library of its own with a copy of the rest. It holds an sp_system, an
 * sp_prec and an sp_krylov, as any host does, so it has no stopping rule and no ladder of its own.
 * Each folder includes only those above it:
 *
 *   ranks/    a rank's subdomain, and the operations by which the library spans the ranks
 *   input/    from PETSc's matrices and fields to an sp_system
 *   stages/   a method's formula on distributed matrices
 *   rungs/    the methods of several ranks, for the library's ladder
 *   pc/       what PETSc calls
 *
 * A function returns PETSc's errors. What the library has to say goes to an sp_status beside them,
 * which is the same on all ranks. */
#ifndef SPI_PETSC_COMMON_H
#define SPI_PETSC_COMMON_H

#include "system/saddle.h"

#include <petscksp.h>
#include <petscsf.h>
#include <splitprec_petsc.h>

#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
#error "the plug-in needs a PETSc with real scalars in double precision"
#endif

#define SPI_MOST_FIELDS 64

/* What the host has said of its system. */
typedef struct {
    IS field[SPI_MOST_FIELDS];
    PetscInt fields, block_size, roles;
    int32_t role[SPI_MOST_FIELDS];
    Mat operators[SPI_BLOCKS];
} spi_petsc_settings;

/* The field of each owned row; there are `count`, or 0 if they are unknown. */
typedef struct {
    int count;
    int32_t *of_row;
    int32_t role[SPI_MOST_FIELDS + 2]; /* of each, if `has_roles` */
    bool has_roles;
} spi_petsc_fields;

#define SPI_CALL(comm, call)                                                       \
    PetscCheck((call) == SP_STATUS_OK, comm, PETSC_ERR_ARG_WRONG, "splitprec: %s", \
               sp_status_message())

#define SPI_COMM(object) PetscObjectComm((PetscObject)(object))

/* Leaves *value true only if it is on every rank. */
static inline PetscErrorCode spi_petsc_all(MPI_Comm comm, bool *value)
{
    PetscFunctionBegin;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, value, 1, MPI_C_BOOL, MPI_LAND, comm));
    PetscFunctionReturn(0);
}

#endif
