/* Arithmetic on single blocks. The right factor of a product is block q of floats, or of `brief`
 * ones. */
#ifndef SPI_PRODUCTS_H
#define SPI_PRODUCTS_H

#include "factor/multigrid/lanes.h"

/* A block, with room for the whole vectors that a kernel writes. */
typedef struct {
    float at[SPI_WIDEST_BLOCK * SPI_WIDEST_BLOCK + 4];
} block_room;

/* Where a vector holds whole columns or a whole block, a product takes few instructions. */
#if defined(__AVX512F__)
#define IS_FLAT(w) ((w) >= 3 && (w) <= 5)
#define FLAT 16

typedef float flat __attribute__((vector_size(64), may_alias, aligned(4)));
typedef int32_t indices __attribute__((vector_size(64)));

INLINE indices entries_of(int h)
{
    return (indices){0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15} + FLAT * h;
}

INLINE flat flat_items(bool brief, const void *values, int64_t q)
{
    const void *from = item(brief, values, q);
    return brief ? (flat)_mm512_cvt_roundph_ps(_mm256_loadu_si256(from), _MM_FROUND_NO_EXC)
                 : *(const flat *)from;
}

#define TERM(k) (_mm512_broadcast_f32x4(quarter(a, k)) * _mm512_permute_ps(right[0], 0x55 * (k)))

/* Vector h of a b. Entries beyond the block repeat it. */
INLINE flat flat_product(int w, int h, const float *a, bool brief, const void *b, int64_t q)
{
    const indices entry = entries_of(h) % (w * w);
    const int second = w > 4 ? FLAT : 0;
    const flat left[] = {flat_items(false, a, 0), flat_items(false, a, second)},
               right[] = {flat_items(brief, b, q * w * w),
                          flat_items(brief, b, q * w * w + second)};
    if (w == 4)
        return TERM(0) + TERM(1) + TERM(2) + TERM(3);
    flat sum = {0};
    EACH(k, w)
    {
        sum += _mm512_permutex2var_ps(left[0], (__m512i)(entry % w + k * w), left[1]) *
               _mm512_permutex2var_ps(right[0], (__m512i)(entry / w * w + k), right[1]);
    }
    return sum;
}
#elif defined(__AVX2__)
#define IS_FLAT(w) ((w) == 4)
#define FLAT 8

typedef float flat __attribute__((vector_size(32), may_alias, aligned(4)));

#define TERM(k) \
    (_mm256_set_m128(quarter(a, k), quarter(a, k)) * _mm256_permute_ps(right, 0x55 * (k)))

INLINE flat flat_product(int w, int h, const float *a, bool brief, const void *b, int64_t q)
{
    const void *from = item(brief, b, q * w * w + FLAT * h);
    const flat right = brief ? (flat)_mm256_cvtph_ps(_mm_loadu_si128(from)) : *(const flat *)from;
    return TERM(0) + TERM(1) + TERM(2) + TERM(3);
}
#endif

/* c -= a b, for a block of a working row. */
INLINE void subtract_product(int w, const float *restrict a, bool brief, const void *restrict b,
                             int64_t q, float *restrict c)
{
#ifdef FLAT
    if (IS_FLAT(w)) {
        EACH(h, (w * w + FLAT - 1) / FLAT)
        {
            ((flat *)c)[h] -= flat_product(w, h, a, brief, b, q);
        }
        return;
    }
#endif
    EACH(j, w)
    {
        narrow sum[2] = {{0}};
        EACH(k, w)
        {
            EACH(part, QUADS(w))
            {
                sum[part] -= quarter(a + k * w, part) * one_item(brief, b, (q * w + j) * w + k);
            }
        }
        add_column(w, c + j * w, sum);
    }
}

/* c = a b */
INLINE void set_product(int w, const float *restrict a, bool brief, const void *restrict b,
                        block_room *restrict c)
{
#ifdef FLAT
    if (IS_FLAT(w)) {
        EACH(h, (w * w + FLAT - 1) / FLAT)
        {
            ((flat *)c->at)[h] = flat_product(w, h, a, brief, b, 0);
        }
        return;
    }
#endif
    memset(c->at, 0, (size_t)(w * w + 4) * sizeof *c->at);
    subtract_product(w, a, brief, b, 0, c->at);
    for (int k = 0; k < w * w; k += 4)
        *(narrow *)(c->at + k) = -quarter(c->at + k, 0);
}

typedef int32_t mask __attribute__((vector_size(sizeof(narrow))));

/* What a block and its mirror image would take from the diagonal of the later of their two nodes,
 * in units of that diagonal. `divided` is the block over the pivot, and `reach` is that node's,
 * which has the block's rows if it is `lower`. */
INLINE float influence(int w, bool lower, const float *block, const float *divided,
                       const float *reach)
{
#ifdef __AVX512F__
    if (IS_FLAT(w)) {
        const __m512 of_slot = _mm512_maskz_loadu_ps((__mmask16)((1 << w) - 1), reach);
        __m512 all = _mm512_setzero_ps();
        EACH(h, (w * w + FLAT - 1) / FLAT)
        {
            const indices entry = entries_of(h), slot = lower ? entry % w : entry / w;
            all += _mm512_abs_ps(flat_items(false, block, FLAT * h) *
                                 flat_items(false, divided, FLAT * h)) *
                   _mm512_permutexvar_ps((__m512i)(slot | (entry >= w * w)), of_slot * of_slot);
        }
        return _mm512_reduce_add_ps(all);
    }
#endif
    narrow sum[2] = {{0}};
    EACH(c, w)
    {
        EACH(q, QUADS(w))
        {
            const narrow term = quarter(block + c * w, q) * quarter(divided + c * w, q);
            sum[q] += (narrow)((mask)term & INT32_MAX) * (lower ? 1 : reach[c] * reach[c]);
        }
    }
    float total = 0;
    EACH(r, w)
    {
        total += sum[r / 4][r % 4] * (lower ? reach[r] * reach[r] : 1);
    }
    return total;
}

#endif
