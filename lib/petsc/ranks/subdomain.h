/* A rank's subdomain: its own unknowns and their neighbours. */
#ifndef SPI_SUBDOMAIN_H
#define SPI_SUBDOMAIN_H

#include "petsc/common.h"

typedef struct {
    spi_ranks ranks;
    MPI_Comm comm;
    Mat k;           /* the distributed matrix, which the host may have changed since the set-up */
    PetscSF ghosts;  /* from the owned unknowns to their copies */
    PetscSF entries; /* the same for the entries of their rows, in a sequence; or NULL */
} spi_subdomain;

static inline const spi_subdomain *spi_subdomain_of(const spi_saddle *saddle)
{
    return (const spi_subdomain *)saddle->ranks;
}

/* subdomain.c */

PetscErrorCode spi_sf_fetch(PetscSF link, const double *roots, double *leaves);
PetscErrorCode spi_sf_collect(PetscSF link, MPI_Op how, const double *leaves, double *roots);

/* Of the owned unknowns and those in `others`, which it sorts. They may repeat, or be owned. */
PetscErrorCode spi_subdomain_create(Mat k, PetscInt count, PetscInt *others,
                                    spi_subdomain **result);
/* The same without a matrix. A matrix's layout has the host's own communicator, which may be gone.
 */
PetscErrorCode spi_subdomain_lay_out(MPI_Comm comm, PetscLayout layout, PetscInt count,
                                     PetscInt *others, spi_subdomain **result);
/* As `ghosts`, within an array of `size` items that has each unknown at its place[]. */
PetscErrorCode spi_subdomain_link(const spi_subdomain *part, int32_t size, const int32_t *place,
                                  PetscSF *link);
PetscErrorCode spi_subdomain_destroy(spi_subdomain **part);
/* Copies the subdomain's rows and columns of K. The matrix takes the subdomain over. */
PetscErrorCode spi_subdomain_copy_matrix(spi_subdomain **subdomain, spi_shared **matrix);
/* Fills `all`, an array of the subdomain, from a vector of K. */
PetscErrorCode spi_subdomain_fetch(const spi_subdomain *part, Vec whole, double *all);
/* Restricted additive Schwarz, after Cai and Sarkis: each rank solves on its whole subdomain, in
 * place, and adds its owned part of the result to z. Or the transpose of that. */
PetscErrorCode spi_subdomain_solve(const spi_subdomain *part,
                                   sp_status (*solve)(void *context, double *x, bool transpose),
                                   void *context, Vec r, Vec z, bool transpose);
/* `shift`, a vector of K, becomes beta times the weight on the pressures, and 0 elsewhere. */
PetscErrorCode spi_pressure_shift(const spi_saddle *saddle, double beta, Vec shift);

/* values.c: gives `k`, which has the subdomain's pattern, the values of `matrix`, if that *fits it
 * on all ranks. */
PetscErrorCode spi_subdomain_refill(spi_subdomain *part, Mat matrix, const spi_csr *k, bool *fits);

/* overlap.c: the subdomain with some layers of neighbours. */
PetscErrorCode spi_subdomain_overlap(Mat k, spi_subdomain **part);

/* The subdomain of a saddle without its border, and without the ghosts that only a dense row has
 * brought in. *mesh has its unknowns. */
PetscErrorCode spi_subdomain_of_mesh(spi_pool *pool, const spi_saddle *saddle, spi_subset *mesh,
                                     spi_subdomain **part);

/* nodes.c: multigrid needs all unknowns of a node or none. A cut may part them, and a layer may
 * reach only some, as on a wall that holds just the normal velocity.
 *
 * The largest classes of equal size are taken to share nodes in their order. If a rank has more of
 * one than of another, or if they are known to be `parted`, *whole is `part` with the unknowns
 * that its nodes lack. Otherwise it is NULL. class_of[] is an array of the subdomain. */
PetscErrorCode spi_subdomain_complete(const spi_subdomain *part, const int8_t *class_of,
                                      bool parted, spi_subdomain **whole);

#endif
