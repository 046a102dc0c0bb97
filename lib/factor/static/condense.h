/* Static condensation. The static solver leaves the unknowns that a stage has `kept` to its caller,
 * with a few more that it cannot part from them. It then runs on one thread. */
#ifndef SPI_CONDENSE_H
#define SPI_CONDENSE_H

#include "factor/inner.h"

typedef struct {
    int32_t count;
    const int32_t *unknown;
    const double *update; /* what the elimination of the rest adds to their block, row by row */
} spi_condensed;

/* After the factorization. */
spi_condensed spi_static_condensed(const spi_inner *inner);
/* The first half of a solve: `rest` becomes the right-hand side of the kept unknowns. */
void spi_static_condense(spi_inner *inner, const double *b, double *rest, bool transpose);
/* The second half: from their solution to the whole x. */
void spi_static_expand(spi_inner *inner, const double *rest, double *x, bool transpose);

#endif
