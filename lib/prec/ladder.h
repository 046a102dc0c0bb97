/* What a set-up tries, from the cheapest to the most robust. A named method has itself and, with
 * inner=auto, itself under UMFPACK. `auto` has a block method where that promises to be quicker,
 * then shift splitting in single precision, in double, and under UMFPACK. */
#ifndef SPI_LADDER_H
#define SPI_LADDER_H

#include "prec/executor.h"

#define SPI_REASON_SIZE 640

typedef struct {
    int count, current;
    spi_spec rung[4];
    double block_patience; /* steps of the block method that cost as much as the next rung */
    char reason[SPI_REASON_SIZE];
} spi_ladder;

/* Builds the ladder for the host's request, and analyses its first rung. */
sp_status spi_ladder_plan(const spi_request *request, spi_ladder *ladder, spi_executor **first);
/* Analyses the rung after the current one, within the memory limit. */
sp_status spi_ladder_next(const spi_request *request, const spi_ladder *ladder,
                          spi_executor **next);
/* Factors and tests *executor, the current rung, and climbs for as long as that goes badly. The
 * executor that it ends with is the caller's, also after a failure. */
sp_status spi_ladder_climb(const spi_request *request, spi_ladder *ladder, spi_executor **executor);
/* Moves up a rung, and notes why. */
void spi_ladder_advance(spi_ladder *ladder, const char *why);
/* The steps after which a solve should think of the next rung, or 0 if there is none. */
int64_t spi_ladder_patience(const spi_request *request, const spi_ladder *ladder);

/* Runs a few steps of GMRES with one of auto's choices. `why` says what is poor, or is empty. */
sp_status spi_trial_run(spi_executor *executor, double patience, char why[SPI_REASON_SIZE]);

#endif
