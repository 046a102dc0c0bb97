/* The structure of a static factorization, which depends on the pattern alone.
 *
 * Unknowns are numbered in the order of elimination. Front s eliminates the k *pivots*
 * first[s]..first[s + 1], and updates its r *border* unknowns, which belong to its ancestors.
 * Fronts are in postorder. */
#ifndef SPI_SYMBOLIC_H
#define SPI_SYMBOLIC_H

#include "factor/inner.h"

typedef struct {
    spi_cached base;
    int32_t size, fronts;
    int32_t *order, *position;         /* new to old, and old to new */
    int32_t *first;                    /* fronts + 1 */
    int32_t *parent, *child, *sibling; /* -1 for none */
    int64_t *border_start;             /* fronts + 1 */
    int32_t *border;                   /* ascending within a front */
    int8_t *touches; /* by border unknown: whether its row may have entries in the pivot columns */
    int64_t *factor_start; /* fronts + 1: where a front's columns lie in a triangular factor */
    double flops;          /* of LU; LDL' takes half */
    bool dissected;
    bool is_open; /* the last front holds the kept unknowns, and is not eliminated */
} spi_symbolic;

static inline int32_t spi_pivots(const spi_symbolic *symbolic, int32_t s)
{
    return symbolic->first[s + 1] - symbolic->first[s];
}

static inline int32_t spi_borders(const spi_symbolic *symbolic, int32_t s)
{
    return (int32_t)(symbolic->border_start[s + 1] - symbolic->border_start[s]);
}

static inline double spi_front_flops(double k, double r)
{
    return 2 * k * (k * k / 3 + k * r + r * r);
}

/* Fills a zeroed `symbolic` from its own pool. */
sp_status spi_symbolic_build(spi_symbolic *symbolic, const spi_stage *stage, spi_ordering ordering,
                             int threads);

#endif
