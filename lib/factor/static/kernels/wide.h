/* Vectors of doubles, in which the sweeps compute whatever the factors' precision. That costs
 * nothing, since they are bound by reading the factors, and keeps the solve linear to round-off. */
#ifndef SPI_WIDE_H
#define SPI_WIDE_H

#include "factor/static/kernels/simd.h"

typedef double wide __attribute__((vector_size(BYTES), may_alias, aligned(sizeof(double))));

INLINE wide widen(const real *values)
{
#if defined(__AVX512F__)
    if (sizeof(real) == sizeof(float))
        return (wide)_mm512_cvtps_pd(_mm256_loadu_ps((const float *)values));
#elif defined(__AVX2__)
    if (sizeof(real) == sizeof(float))
        return (wide)_mm256_cvtps_pd(_mm_loadu_ps((const float *)values));
#endif
    return __builtin_convertvector(*(const narrow *)values, wide);
}

INLINE double add_slots(wide v)
{
#if defined(__AVX512F__)
    return _mm512_reduce_add_pd((__m512d)v);
#elif defined(__AVX2__)
    return (v[0] + v[2]) + (v[1] + v[3]);
#else
    return v[0] + v[1];
#endif
}

/* The first `slots` of the doubles that lie `step` apart, and zeros after them. */
INLINE wide load_slots(const double *from, int step, int64_t slots)
{
#if defined(__AVX512F__)
    if (step == 1)
        return (wide)_mm512_maskz_loadu_pd((__mmask8)((1U << SPI_MIN(slots, SLOTS)) - 1), from);
#endif
    wide value = {0};
    SPI_UNROLL(8)
    for (int slot = 0; slot < SLOTS; slot++)
        value[slot] = slot < slots ? from[(int64_t)slot * step] : 0;
    return value;
}

INLINE void store_slots(double *to, int step, int64_t slots, wide value)
{
#if defined(__AVX512F__)
    if (step == 1) {
        _mm512_mask_storeu_pd(to, (__mmask8)((1U << SPI_MIN(slots, SLOTS)) - 1), (__m512d)value);
        return;
    }
#endif
    SPI_UNROLL(8)
    for (int slot = 0; slot < SLOTS; slot++)
        if (slot < slots)
            to[(int64_t)slot * step] = value[slot];
}

#endif
