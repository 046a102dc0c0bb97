/* The first touch of a page costs more than most of what is then done with it, so large blocks
 * come straight from the kernel in huge pages, and go straight back. */
#include "core/memory.h"

#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>

#define HUGE_PAGE ((size_t)2 << 20)

#if defined(MADV_HUGEPAGE) && !defined(SPI_SANITIZED)
#define MAPPED_FROM ((size_t)64 << 10)

static void *map_huge(size_t bytes)
{
    char *base =
        mmap(NULL, bytes + HUGE_PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (base == MAP_FAILED)
        return NULL;
    const size_t lead = -(uintptr_t)base % HUGE_PAGE;
    if (lead > 0)
        munmap(base, lead);
    munmap(base + lead + bytes, HUGE_PAGE - lead);
    madvise(base + lead, bytes, MADV_HUGEPAGE);
    return base + lead;
}
#endif

void *spi_memory_acquire(size_t *bytes, bool *zeroed)
{
#ifdef MAPPED_FROM
    if (*bytes >= MAPPED_FROM) {
        *bytes = (*bytes + HUGE_PAGE - 1) / HUGE_PAGE * HUGE_PAGE;
        *zeroed = true;
        return map_huge(*bytes);
    }
#endif
    void *memory;
    *zeroed = false;
    return posix_memalign(&memory, SPI_ALIGNMENT, *bytes) == 0 ? memory : NULL;
}

void spi_memory_release(void *memory, size_t bytes)
{
#ifdef MAPPED_FROM
    if (bytes >= MAPPED_FROM) {
        munmap(memory, bytes);
        return;
    }
#endif
    (void)bytes;
    free(memory);
}
