/* The library's only source of memory. Everything else allocates from a pool. */
#ifndef SPI_MEMORY_H
#define SPI_MEMORY_H

#include <stdbool.h>
#include <stddef.h>

#define SPI_ALIGNMENT ((size_t)64)

/* At least *bytes, aligned to SPI_ALIGNMENT, or NULL. Sets *bytes to the size granted, and
 * *zeroed if it is known to hold zeros. */
void *spi_memory_acquire(size_t *bytes, bool *zeroed);
/* Gives back what it can of a block beyond `used` bytes, which are at least as many as were asked
 * for. Returns the block's new size. */
size_t spi_memory_trim(void *memory, size_t bytes, size_t used);
void spi_memory_release(void *memory, size_t bytes);

#endif
