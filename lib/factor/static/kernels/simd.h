/* The vector type of one build of the kernels. SPI_REAL is float or double, SPI_ISA names the
 * instruction set, and the compiler's flags decide the width.
 *
 * The kernels do their own matrix products because a BLAS cannot serve here: its thread count is
 * a setting of the host's whole process, and most fronts are smaller than its call overhead. */
#ifndef SPI_SIMD_H
#define SPI_SIMD_H

#include "factor/static/numeric.h"

#include "core/parallel.h"

#include <string.h>

#if defined(__AVX2__)
#include <immintrin.h>
#endif

#define SPI_JOIN_(name, isa, real) spi_##name##_##isa##_##real
#define SPI_JOIN(name, isa, real) SPI_JOIN_(name, isa, real)
#define VARIANT(name) SPI_JOIN(name, SPI_ISA, SPI_REAL)

#define INLINE SPI_INLINE

/* A tile of STRIPS vectors by COLUMNS columns fills the registers. */
#if defined(__AVX512F__)
enum { BYTES = 64, STRIPS = 3, COLUMNS = 8 };
#elif defined(__AVX2__)
enum { BYTES = 32, STRIPS = 3, COLUMNS = 4 };
#else
enum { BYTES = 16, STRIPS = 3, COLUMNS = 16 / sizeof(SPI_REAL) };
#endif

typedef SPI_REAL real;
enum { WIDTH = BYTES / sizeof(real), WORDS = BYTES / 4, SLOT_WORDS = WORDS / WIDTH };
enum { SLOTS = BYTES / sizeof(double) }; /* the rows of a stored tile */

typedef real vec __attribute__((vector_size(BYTES), may_alias));
typedef real loose_vec __attribute__((vector_size(BYTES), may_alias, aligned(sizeof(real))));
typedef real narrow
    __attribute__((vector_size(SLOTS * sizeof(real)), may_alias, aligned(sizeof(real))));
typedef int32_t words __attribute__((vector_size(BYTES)));

/* All ones in the slots below `count`. */
INLINE words lanes_below(int count)
{
    words slot;
    SPI_UNROLL(16)
    for (int w = 0; w < WORDS; w++)
        slot[w] = w / SLOT_WORDS;
    return slot < count;
}

INLINE void store_first(real *to, vec value, int count)
{
#if defined(__AVX512F__)
    _mm512_mask_storeu_ps(to, (__mmask16)((1U << (count * SLOT_WORDS)) - 1), (__m512)value);
#else
    if (count == WIDTH)
        *(loose_vec *)to = value;
    else
        for (int slot = 0; slot < count; slot++)
            to[slot] = value[slot];
#endif
}

/* Word w of the result is word source[w] of `value`, or zero if source[w] is negative: a
 * comparison of vectors gives all ones where it holds, and so masks the others out. */
INLINE vec spread(vec value, words source)
{
#if defined(__AVX512F__)
    return (vec)((words)_mm512_permutexvar_ps((__m512i)source, (__m512)value) & (source >= 0));
#elif defined(__AVX2__)
    return (vec)((words)_mm256_permutevar8x32_ps((__m256)value, (__m256i)source) & (source >= 0));
#else
    const words from = (words)value, at = source & (WORDS - 1);
    return (vec)((words){from[at[0]], from[at[1]], from[at[2]], from[at[3]]} & (source >= 0));
#endif
}

/* One front, as spi_panel_size and spi_triangle_size lay it out. Rows and columns count the
 * pivots from 0 and the border from `padded`. Once a column is eliminated, side 0 holds L and side
 * 1 holds (D U)', also for a symmetric matrix, so that every update is side 0 times side 1. */
typedef struct {
    int32_t pivots, borders, padded;
    int32_t pivot_strips, strips;
    int sides;
    bool perturbs;
    vec *panel[2]; /* column j of strip i is panel[side][i * padded + j] */
    vec *update[2];
    double *inverse_pivot;
} front;

INLINE vec *panel_strip(const front *f, int side, int32_t strip)
{
    return f->panel[side] + (int64_t)strip * f->padded;
}

/* A strip of the contribution block; its columns count from the first of the border. */
INLINE vec *update_strip(const front *f, int side, int32_t strip)
{
    return f->update[side] + spi_triangle_size(strip - f->pivot_strips, WIDTH);
}

INLINE void synchronise(spi_team team)
{
    spi_barrier(team.size);
}

/* Eliminates the pivots of an assembled panel, and sets the contribution block to -L D U. */
void VARIANT(eliminate)(const front *f, spi_team team);
void VARIANT(forward)(const spi_numeric *numeric, int side, const int32_t *list, int32_t count,
                      spi_sweep sweep);
void VARIANT(backward)(const spi_numeric *numeric, int side, const int32_t *list, int32_t count,
                       spi_sweep sweep);
void VARIANT(shared_step)(const spi_numeric *numeric, int side, int32_t s, bool forward, int step,
                          spi_sweep sweep, spi_team team);
/* One front, for SPI_WIDE_BATCH vectors. */
void VARIANT(forward_batch)(const spi_numeric *numeric, int side, int32_t s, spi_sweep sweep);
void VARIANT(backward_batch)(const spi_numeric *numeric, int side, int32_t s, spi_sweep sweep);

#endif
