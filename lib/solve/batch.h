/* Several right-hand sides under an exact splitting. There the stationary iteration gains as much
 * in a step as GMRES does, and its steps can be taken for a whole batch in one pass over the
 * factors and one over K. What it reaches is only a start: each x is then judged, and if need be
 * improved, as that of any solve is. */
#ifndef SPI_BATCH_H
#define SPI_BATCH_H

#include "solve/rule.h"

#define SPI_HEAD_STEPS 8

/* Where a right-hand side stands after the steps that it took with others. */
typedef struct {
    const double *x;          /* NULL if it took no steps */
    const double *residual;   /* b - K x, recomputed; or NULL */
    const double *correction; /* inverse(P) times that */
    double scaled_size;       /* the rule's, with the lift taken */
    int steps;
    double history[SPI_HEAD_STEPS + 1];
} spi_head_start;

bool spi_batch_suits(const spi_problem *problem);
/* For at most SPI_WIDE_BATCH vectors. `room` holds SPI_BATCH_ROOM, and the results lie in it. */
#define SPI_BATCH_ROOM (4 * SPI_WIDE_BATCH)
sp_status spi_batch_start(const spi_rule *rule, int count, int64_t stride, const double *b,
                          double *room, spi_head_start *start);

#endif
