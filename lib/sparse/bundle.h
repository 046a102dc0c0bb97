/* Several vectors side by side, so that one pass over a matrix multiplies them all. */
#ifndef SPI_BUNDLE_H
#define SPI_BUNDLE_H

#include "core/simd.h"
#include "sparse/csr.h"

#define SPI_BUNDLE 8

/* One unknown of all the vectors, and the pairs of those that every processor's registers hold. */
typedef double spi_bundle[SPI_BUNDLE] __attribute__((aligned(2 * sizeof(double))));
typedef double spi_pair __attribute__((vector_size(2 * sizeof(double)), may_alias));

/* y = row i of a, times x. */
SPI_INLINE void spi_bundle_product(const spi_csr *a, int32_t i, spi_bundle *x, spi_bundle y)
{
    spi_pair sum[SPI_BUNDLE / 2] = {{0}};
    for (int64_t p = a->start[i]; p < a->start[i + 1]; p++) {
        __builtin_prefetch(a->val + p + SPI_CSR_AHEAD);
        __builtin_prefetch(a->col + p + SPI_CSR_AHEAD);
        SPI_UNROLL(4)
        for (int q = 0; q < SPI_BUNDLE / 2; q++)
            sum[q] += a->val[p] * ((const spi_pair *)x[a->col[p]])[q];
    }
    memcpy(y, sum, sizeof sum);
}

#endif
