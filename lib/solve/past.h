/* guess=history: the last few solutions, and the combination of them that leaves the least residual
 * with the present K and b, after Fischer. That extrapolates in time to whatever order helps, with
 * any steps, and needs no word of what the solutions were. */
#ifndef SPI_PAST_H
#define SPI_PAST_H

#include "solve/rule.h"
#include "sparse/bundle.h"

/* The last place of a bundle is the lift's. */
#define SPI_PAST_SOLUTIONS (SPI_BUNDLE - 1)

typedef struct {
    spi_pool pool;
    int64_t size; /* with the ghosts */
    int count;
    /* The latest solution and its backward differences, which are far less alike than the solutions
     * are. */
    spi_bundle *difference;
    double amplification; /* that GMRES has seen last */
} spi_past;

/* Forgets the solutions if the problem has another size. */
sp_status spi_past_prepare(spi_past *past, const spi_problem *problem);
void spi_past_free(spi_past *past);
void spi_past_record(spi_past *past, const spi_problem *problem, const double *x,
                     double amplification);
/* Sets x and r = b - K x, and has the rule take the lift, if it has *found a guess that is clearly
 * better than the lift alone. It overwrites both in any case. */
sp_status spi_past_guess(spi_past *past, spi_rule *rule, double *x, double *r, bool *found);

#endif
