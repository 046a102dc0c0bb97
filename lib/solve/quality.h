/* How good x is, beyond the norm of its residual. Two measures are needed:
 *
 * - The backward error max |r| / (|K| |x| + |b|) of Oettli and Prager sees a row that is wrong
 *   beside its own terms, however small those are beside b.
 * - The correction inverse(P) r, field by field, sees what ill-conditioning makes of a small
 *   residual. It understates the error where P is poor, so it is multiplied by what GMRES has seen
 *   of the norm of inverse(K inverse(P)). */
#ifndef SPI_QUALITY_H
#define SPI_QUALITY_H

#include "solve/problem.h"

/* An x, with what is known of it. */
typedef struct {
    const double *x, *r;      /* r = b - K x */
    const double *correction; /* inverse(P) r; or NULL */
    double amplification;     /* what GMRES has seen; or 0 */
} spi_candidate;

/* The weights of the rows. `plain` brings penalty rows down; `balance` equilibrates all rows, and
 * `free_balance` those that are not Dirichlet's. NULL stands for ones. */
typedef struct {
    const double *plain, *balance, *free_balance;
} spi_weights;

/* The relative error that a field may have, and the share of the whole equilibrated x below which a
 * field counts as zero. */
typedef struct {
    double error, vanishing;
} spi_limits;

typedef struct {
    double backward_error;
    double estimate;         /* of the largest relative error of any field */
    double excess;           /* how many times too large the worse of the two is */
    double component_excess; /* the same for the error of the worst velocity component */
} spi_quality;

/* For a problem with a saddle. It overwrites the workspace's free vectors. */
sp_status spi_measure_quality(const spi_problem *problem, const spi_weights *weights,
                              spi_limits limits, const double *b, const spi_candidate *candidate,
                              spi_quality *quality);

/* inverse(P) r, less null vectors, where that has left it; or NULL if it leaves something else. */
static inline const double *spi_correction_left(const spi_problem *problem)
{
    return spi_is_automatic(problem) && !problem->transpose ? spi_room(problem, SPI_ROOM_A) : NULL;
}

#endif
