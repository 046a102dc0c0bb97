/* A host may trap floating-point exceptions. An iteration that diverges overflows, and a ratio may
 * well be infinite, so the library works with the traps held, and reports such things by a status.
 * The host's own code, callbacks included, runs in the host's mode and sees none of our flags. */
#ifndef SPI_TRAPS_H
#define SPI_TRAPS_H

#include <stdbool.h>

typedef struct {
    bool changed; /* or else the thread was in the wanted mode already */
} spi_traps;

spi_traps spi_traps_hold(void);
void spi_traps_restore(const spi_traps *traps);
spi_traps spi_traps_lend(void);
void spi_traps_reclaim(const spi_traps *traps);

/* Each lasts to the end of its scope. The first opens a public function that computes, and each
 * thread's part of a parallel region. The second goes around a call of the host. */
#define SPI_HOLD_TRAPS                                                               \
    const spi_traps held_traps __attribute__((cleanup(spi_traps_restore), unused)) = \
        spi_traps_hold()
#define SPI_AS_HOST                                                                  \
    const spi_traps lent_traps __attribute__((cleanup(spi_traps_reclaim), unused)) = \
        spi_traps_lend()

#endif
