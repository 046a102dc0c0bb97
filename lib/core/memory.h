/* The library's only source of memory. Everything else allocates from a pool. */
#ifndef SPI_MEMORY_H
#define SPI_MEMORY_H

#include <stdbool.h>
#include <stddef.h>

#define SPI_ALIGNMENT ((size_t)64)

/* At least *bytes, aligned to SPI_ALIGNMENT, or NULL. Sets *bytes to the size granted, and
 * *zeroed if it is known to hold zeros. */
void *spi_memory_acquire(size_t *bytes, bool *zeroed);
/* Gives back the pages of a zero, unused stretch that follows data in a block, if it shares a huge
 * page with that. The stretch stays usable. */
void spi_memory_trim(void *unused, size_t bytes);
void spi_memory_release(void *memory, size_t bytes);

#endif
