/* Incomplete factors of a matrix of blocks, which threads compute and apply together. */
#ifndef SPI_TRIANGLES_H
#define SPI_TRIANGLES_H

#include "factor/multigrid/blocks.h"

/* The rows of phase k are cut into `parts` runs, with no entry between two of them: run t is
 * start[k * parts + t] up to the next. */
typedef struct {
    int phases, parts;
    int32_t *start;
} spi_phases;

typedef struct {
    const spi_block_kernels *kernels;
    const spi_phases *phases;
    spi_pool pool;
    spi_triangles lu;
    double blocks, products; /* that are stored, and that it took to find them */
} spi_factors;

typedef struct {
    spi_elimination model;   /* its matrix, diagonal, reach, tolerance and compensation */
    double most_fill;        /* the tolerance rises to keep the blocks to this multiple of a's */
    bool consumes;           /* the matrix is needed no more, and its memory may hold the factors */
    const int64_t *diagonal; /* where that of each row of the matrix stands */
    bool brief;              /* factors with a tolerance may be stored so */
} spi_factor_plan;

/* What factors with a tolerance take beside the values of their blocks, at most. */
double spi_packing_bytes(int width, double rows, double blocks);

/* Replaces the factors. *sound is false if a pivot was singular. */
sp_status spi_factors_compute(spi_factors *self, const spi_factor_plan *plan, bool *sound);
/* x = inverse(L U) b, or with the transpose. x may be b. */
void spi_factors_solve(const spi_factors *self, const double *b, double *x, bool transpose);

#endif
