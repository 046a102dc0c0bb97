/* guess=history: the last few solutions, and the combination of them that leaves the least residual
 * with the present K and b, after Fischer. That extrapolates in time to whatever order helps, with
 * any steps, and needs no word of what the solutions were.
 *
 * A residual says little of a mode that K all but annuls, such as the pressure behind a tight
 * layer. From zero, GMRES has to find all of that mode, and so learns how far P understates it. A
 * guess has only a small part of it wrong, which no step may meet, and the next guess extrapolates
 * that. So a solve from zero *audits* the system now and then, and what it has seen counts for
 * those after it.
 */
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
    /* Of the latest audit. */
    int age;
    int64_t era;
    double gain;          /* |x| / |b|, both equilibrated; or half that of the one before */
    double amplification; /* the largest that GMRES has seen since */
} spi_past;

/* Forgets the solutions if the problem has another size. */
sp_status spi_past_prepare(spi_past *past, const spi_problem *problem);
void spi_past_free(spi_past *past);
void spi_past_forget(spi_past *past);
void spi_past_record(spi_past *past, const spi_rule *rule, const double *x, double amplification,
                     bool from_zero);
/* Sets x and r = b - K x, and has the rule take the lift, if it has *found a guess that is clearly
 * better than the lift alone. It overwrites both in any case. */
sp_status spi_past_guess(spi_past *past, spi_rule *rule, double *x, double *r, bool *found);

#endif
