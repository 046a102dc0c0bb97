/* One level of multigrid on several ranks: the library's share of it, and what joins that to the
 * other ranks and to the next level. */
#ifndef SPI_PETSC_LEVEL_H
#define SPI_PETSC_LEVEL_H

#include "factor/multigrid/share.h"
#include "petsc/ranks/subdomain.h"

typedef struct spi_petsc_level {
    spi_peers peers;
    const spi_subdomain *part;
    spi_subdomain *own_part; /* the same, unless that is the system's */
    spi_share *share;
    PetscSF ghosts; /* between the slots of the share */
    /* The next level, its owned unknowns, and from those to the slots that the share sees. */
    struct spi_petsc_level *next;
    bool next_is_last;
    PetscLayout next_layout;
    double *b, *x;
    PetscSF seen;
    PetscErrorCode error; /* that the next level has met */
    /* For a last level that PETSc solves. The vectors have no arrays of their own. */
    KSP ksp;
    Vec ksp_b, ksp_x;
} spi_petsc_level;

/* A level is the last from so few coarsenable unknowns on, and has one owner with so few in all. */
typedef struct {
    double coarsenable, alone;
} spi_last_level;

/* For a level that has its part and its share. `next` stays NULL if there is nothing to coarsen. */
PetscErrorCode spi_petsc_level_coarsen(spi_petsc_level *self, spi_last_level last,
                                       sp_status *status);
/* Either makes it the last. */
PetscErrorCode spi_petsc_level_smooth(spi_petsc_level *self, sp_status *status);
PetscErrorCode spi_petsc_level_factor(spi_petsc_level *self, PC pc, sp_status *status);
/* Both are for the levels below it too. The second follows the first, once the share has new
 * values.
 */
PetscErrorCode spi_petsc_level_forget_values(spi_petsc_level *self);
PetscErrorCode spi_petsc_level_refill(spi_petsc_level *self, PC pc, sp_status *status);
/* The ranks that own a part of it. */
int spi_petsc_level_owners(const spi_petsc_level *self);
PetscErrorCode spi_petsc_level_apply(spi_petsc_level *self, bool transpose, const double *b,
                                     double *x);
/* With the levels below it. */
PetscErrorCode spi_petsc_level_clear(spi_petsc_level *self);

#endif
