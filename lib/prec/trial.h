/* Set-up tries auto's choice on a made-up right-hand side, since a host with its own loop would
 * otherwise be the first to find that it converges poorly. */
#ifndef SPI_TRIAL_H
#define SPI_TRIAL_H

#include "prec/rung.h"

/* Runs a few steps of GMRES, and appends to `why` what is poor, if anything. */
sp_status spi_trial_run(spi_rung *rung, bool splitting, double patience, char *why,
                        size_t why_size);

#endif
