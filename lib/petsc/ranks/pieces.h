/* Bringing the ranks' terms of a coarse level to those that need them. */
#ifndef SPI_PIECES_H
#define SPI_PIECES_H

#include "factor/multigrid/share.h"
#include "petsc/ranks/subdomain.h"

typedef struct {
    int64_t count;
    spi_piece *piece;
} spi_pieces;

/* Replaces a rank's term by all pieces of the rows that it owns, and of their neighbours', and
 * makes the subdomain of those unless `part` is NULL. `layout` has `width` unknowns for each name.
 * The pattern of each term is symmetric. */
PetscErrorCode spi_pieces_deliver(spi_pool *pool, PetscLayout layout, int width, spi_pieces *pieces,
                                  spi_subdomain **part);

#endif
