/* Several ranks. Each has a subdomain: its own unknowns and their neighbours, as an sp_system. So
 * roles, components, weights and costs are found by the code that finds them on one rank. */
#ifndef SPI_SUBDOMAIN_H
#define SPI_SUBDOMAIN_H

#include "petsc/plugin.h"

#include "system/system.h"

typedef struct {
    MPI_Comm comm;
    Mat k;
    /* The subdomain's unknowns are in the order of K, and the `owned` ones start at `offset`. */
    PetscInt size, offset, owned, *global;
    VecScatter scatter; /* from a vector of K to `local` */
    Vec local;
    sp_system *system;
    spi_saddle *saddle; /* NULL on all ranks if one cannot make sense of its part */
} spi_subdomain;

PetscErrorCode spi_subdomain_update(spi_subdomain *part, Mat k, const spi_petsc_fields *fields);
PetscErrorCode spi_subdomain_destroy(spi_subdomain *part);
/* Numbers the fields as the recipes need them: the components, then the pressure. */
PetscErrorCode spi_subdomain_number_fields(const spi_subdomain *part, spi_petsc_fields *fields);
/* Fills part->local from a vector of K. */
PetscErrorCode spi_subdomain_fetch(const spi_subdomain *part, Vec whole);
/* `shift`, a vector of K, becomes beta times the weight on the pressures, and 0 elsewhere. */
PetscErrorCode spi_subdomain_shift(const spi_subdomain *part, double beta, Vec shift);
/* Restricted additive Schwarz, after Cai and Sarkis: each rank solves on its whole subdomain, in
 * place, and adds its owned part of the result to z. Or the transpose of that. */
PetscErrorCode spi_subdomain_solve(const spi_subdomain *part,
                                   sp_status (*solve)(void *context, double *x, bool transpose),
                                   void *context, Vec r, Vec z, bool transpose);

static inline bool spi_subdomain_owns(const spi_subdomain *part, PetscInt i)
{
    return i >= part->offset && i < part->offset + part->owned;
}

/* substructure.c: the exact shift splitting. Each rank factors its interior, and the Schur
 * complement on the interface is factored by all together. */

typedef struct spi_substructure spi_substructure;

/* The most interface unknowns that a rank has. */
PetscErrorCode spi_interface_size(const spi_subdomain *part, double *size);
/* *self starts as NULL, and keeps its analysis from one set-up to the next. */
PetscErrorCode spi_substructure_setup(PC pc, const spi_subdomain *part, const spi_spec *spec,
                                      spi_substructure **self, bool *sound);
PetscErrorCode spi_substructure_apply(spi_substructure *self, Vec r, Vec z, PetscBool transpose);
PetscErrorCode spi_substructure_view(const spi_substructure *self, PetscViewer viewer);
PetscErrorCode spi_substructure_destroy(spi_substructure **self);

/* levels.c: one cycle of multigrid over all ranks, where the pressures lie at velocity nodes. */

typedef struct spi_levels spi_levels;

PetscErrorCode spi_levels_setup(PC pc, const spi_subdomain *part, const spi_spec *spec,
                                spi_levels **self, bool *sound);
PetscErrorCode spi_levels_apply(spi_levels *self, Vec r, Vec z, PetscBool transpose);
PetscErrorCode spi_levels_view(const spi_levels *self, PetscViewer viewer);
PetscErrorCode spi_levels_destroy(spi_levels **self);

/* schwarz.c: a coarse correction, then the factors of each subdomain. */

typedef struct spi_schwarz spi_schwarz;

PetscErrorCode spi_schwarz_setup(PC pc, const spi_subdomain *part, const spi_spec *spec,
                                 spi_schwarz **self, bool *sound);
PetscErrorCode spi_schwarz_apply(spi_schwarz *self, Vec r, Vec z, PetscBool transpose);
PetscErrorCode spi_schwarz_view(const spi_schwarz *self, PetscViewer viewer);
PetscErrorCode spi_schwarz_destroy(spi_schwarz **self);

#endif
