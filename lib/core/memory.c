/* The first touch of a page costs more than most of what is then done with it, so large blocks
 * come straight from the kernel in huge pages, and go straight back. */
#include "core/memory.h"

#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#define HUGE_PAGE ((size_t)2 << 20)
#define SPARE ((size_t)8 << 20)

static bool is_mapped(size_t bytes)
{
#if defined(MADV_HUGEPAGE) && !defined(SPI_SANITIZED)
    return bytes >= (size_t)64 << 10;
#else
    (void)bytes;
    return false;
#endif
}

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
#ifdef MADV_HUGEPAGE
    madvise(base + lead, bytes, MADV_HUGEPAGE);
#endif
    return base + lead;
}

void *spi_memory_acquire(size_t *bytes, bool *zeroed)
{
    *zeroed = is_mapped(*bytes);
    if (*zeroed) {
        /* Room that is never touched costs nothing, and lets the next arrays share pages. */

        const size_t spare = *bytes < 8 * SPARE ? *bytes / 2 + SPARE : SPARE;
        *bytes = (*bytes + spare + HUGE_PAGE - 1) / HUGE_PAGE * HUGE_PAGE;
        return map_huge(*bytes);
    }
    void *memory;
    return posix_memalign(&memory, SPI_ALIGNMENT, *bytes) == 0 ? memory : NULL;
}

void spi_memory_trim(void *unused, size_t bytes)
{
    const size_t to_page = -(uintptr_t)unused % (size_t)sysconf(_SC_PAGESIZE),
                 to_huge_page = -(uintptr_t)unused % HUGE_PAGE;
    if (to_page < to_huge_page && to_huge_page <= bytes)
        madvise((char *)unused + to_page, to_huge_page - to_page, MADV_DONTNEED);
}

void spi_memory_release(void *memory, size_t bytes)
{
    if (is_mapped(bytes))
        munmap(memory, bytes);
    else
        free(memory);
}
