/* A solver for [M C; R D], where the few unknowns of the border, such as multipliers for a mean or
 * a flux, belong to no mesh node. They are eliminated exactly, with a cycle in the place of
 * inverse(M). M may be singular: the cycle's shift then cancels. */
#ifndef SPI_MULTIPLIERS_H
#define SPI_MULTIPLIERS_H

#include "factor/inner.h"
#include "sparse/vector.h"

typedef struct {
    /* In place, on the owned unknowns of the mesh. */
    sp_status (*cycle)(void *context, double *x, bool transpose);
    void *context;
    spi_space mesh;
    int32_t *of_mesh, *of_border; /* the places in a vector; -1 if another rank owns it */
    int count;
    double **r, **w; /* the rows of R; the columns of C, and then of inverse(M) C */
    double *schur;   /* D, and then the inverse of D - R W */
    double *x, *y;   /* on the mesh, and twice on the border */
} spi_multipliers;

/* Copies the border of a stage, or with `ranks` of its subdomains. */
sp_status spi_multipliers_take(spi_pool *pool, const spi_stage *stage, const spi_ranks *ranks,
                               int threads, spi_multipliers *self);
/* Once, when the cycle is ready. */
sp_status spi_multipliers_eliminate(spi_multipliers *self);
/* x may be b. */
sp_status spi_multipliers_solve(const spi_multipliers *self, const double *b, double *x,
                                bool transpose);
double spi_multipliers_apply_bytes(const spi_multipliers *self);

/* The stage M, on the ascending unknowns of `mesh`. Its matrix comes from `copy`. */
sp_status spi_stage_of_mesh(spi_pool *pool, spi_pool *copy, const spi_stage *whole,
                            const spi_subset *mesh, int threads, spi_csr *m, spi_stage *stage);

#endif
