/* What a set-up tries, from the cheapest to the most robust. A named method has itself and, with
 * inner=auto, itself under UMFPACK. `auto` has multilevel and block methods where they promise
 * to be quicker, then shift splitting in single precision, in double, and under UMFPACK. */
#ifndef SPI_LADDER_H
#define SPI_LADDER_H

#include "prec/executor.h"

#define SPI_REASON_SIZE 640
#define SPI_MOST_RUNGS 8

typedef struct {
    int count, current;
    spi_spec rung[SPI_MOST_RUNGS];
    bool singular;         /* A seems to be */
    int approximate;       /* how many of the first rungs are no exact splittings */
    double direct_seconds; /* what the first of those that are would take */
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
/* How many more steps with the current rung, which is not the last, cost as much as the next. */
double spi_ladder_patience(const spi_ladder *ladder, const spi_executor *executor);

/* Two of auto's choices with the host's options over them, for the subdomains of a distributed K:
 * the shift splitting of a regular system, and that under multigrid. */
sp_status spi_ladder_splitting(const spi_spec *host, bool single, spi_spec *spec);
sp_status spi_ladder_monolithic(const spi_spec *host, bool jumps, double unknowns, spi_spec *spec);

/* Runs a few steps of GMRES with one of auto's choices. `why` says what is poor, or is empty. */
sp_status spi_trial_run(spi_executor *executor, bool splitting, double patience,
                        char why[SPI_REASON_SIZE]);

#endif
