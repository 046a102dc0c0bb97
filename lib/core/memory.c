/* The first touch of a page costs more than most of what is then done with it, so large blocks
 * come straight from the kernel in huge pages, and go straight back. */
#include "core/memory.h"

#include "core/platform.h"

#define MAPPED_FROM ((size_t)256 << 10)
#define SPARE ((size_t)8 << 20)

static bool is_mapped(size_t bytes)
{
#ifdef SPI_SANITIZED
    (void)bytes;
    return false;
#else
    return bytes >= MAPPED_FROM && spi_huge_page() > 0;
#endif
}

void *spi_memory_acquire(size_t *bytes, bool *zeroed)
{
    *zeroed = is_mapped(*bytes);
    if (!*zeroed)
        return spi_aligned_allocate(SPI_ALIGNMENT, *bytes);
    /* Room that is never touched costs nothing, and lets the next arrays share pages. */
    *bytes += *bytes < SPARE / 8 ? 4 * *bytes : *bytes < 8 * SPARE ? *bytes / 2 + SPARE : SPARE;
    *bytes += -*bytes % spi_huge_page();
    return spi_map(*bytes);
}

size_t spi_memory_trim(void *memory, size_t bytes, size_t used)
{
    return is_mapped(bytes) ? spi_unmap(memory, bytes, used) : bytes;
}

void spi_memory_release(void *memory, size_t bytes)
{
    if (is_mapped(bytes))
        spi_unmap(memory, bytes, 0);
    else
        spi_aligned_free(memory);
}
