/* Several vectors side by side, so that one pass over a matrix multiplies them all. */
#ifndef SPI_BUNDLE_H
#define SPI_BUNDLE_H

#include "core/simd.h"
#include "sparse/csr.h"

#define SPI_BUNDLE 8

/* One unknown of all the vectors. */
typedef double spi_bundle[SPI_BUNDLE];

/* The rows that a caller takes at a time, so that their products stay in the cache. */
#define SPI_BUNDLE_ROWS 64

/* y[0..count) = the rows of a from `first` on, times x. */
typedef void spi_bundle_kernel(const spi_csr *a, int32_t first, int32_t count, spi_bundle *x,
                               spi_bundle *y);
spi_bundle_kernel spi_bundle_multiply_portable, spi_bundle_multiply_avx2,
    spi_bundle_multiply_avx512;

static inline spi_bundle_kernel *spi_bundle_multiply(spi_simd most)
{
#ifdef SPI_X86_KERNELS
    if (spi_simd_available(most) != SPI_SIMD_PORTABLE)
        return spi_simd_available(most) == SPI_SIMD_AVX2 ? spi_bundle_multiply_avx2
                                                         : spi_bundle_multiply_avx512;
#endif
    (void)most;
    return spi_bundle_multiply_portable;
}

#endif
