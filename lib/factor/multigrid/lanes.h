/* What the two files of kernels share. They are compiled for each instruction set (SPI_ISA), and
 * have a copy of each loop for each width w. */
#ifndef SPI_LANES_H
#define SPI_LANES_H

#include "factor/multigrid/blocks.h"

#include <math.h>
#include <string.h>

#ifdef __AVX2__
#include <immintrin.h>
#endif

#define INLINE SPI_INLINE
/* NOLINTBEGIN(bugprone-macro-parentheses): `index` is declared. */
#define EACH(index, count) \
    SPI_UNROLL(8)          \
    for (int index = 0; (index) < (count); (index)++)
/* NOLINTEND(bugprone-macro-parentheses) */
#define QUADS(w) (((w) + 3) / 4)
#define EACH_WIDTH(action) \
    action(1) action(2) action(3) action(4) action(5) action(6) action(7) action(8)
#define PASTE(name, isa) name##isa
#define JOIN(name, isa) PASTE(name, isa)
#define FOR_ISA(name) JOIN(name, SPI_ISA)

#define ELIMINATE(w) FOR_ISA(spi_eliminate_##w##_)
#define DECLARE(w) bool ELIMINATE(w)(spi_elimination * e, int32_t i);
EACH_WIDTH(DECLARE)

typedef float narrow __attribute__((vector_size(4 * sizeof(float)), may_alias, aligned(4)));

/* column[0..w) += value */
INLINE void add_column(int w, float *column, const narrow value[2])
{
    EACH(q, w / 4)
    {
        *(narrow *)(column + 4 * q) += value[q];
    }
    EACH(r, w % 4)
    {
        column[w / 4 * 4 + r] += value[w / 4][r];
    }
}

INLINE narrow quarter(const float *column, int q)
{
    return *(const narrow *)(column + 4 * q);
}

#endif
