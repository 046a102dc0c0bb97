/* Questions about a whole matrix. */
#include "sparse/csr.h"

#include "core/parallel.h"
#include "core/random.h"

#include <math.h>

#define ROUND_OFF 1e-14

/* Compares the entries right of the diagonal with their mirror images. Those left of it are only
 * counted: each that matters must be the image of one on the right. */
static bool rows_are_mirrored(const spi_csr *a, const double *row_scale, const double *col_scale,
                              int32_t first, int32_t end, int64_t *unmatched)
{
    int64_t balance = 0;
    for (int32_t i = first; i < end; i++)
        for (int64_t p = a->start[i]; p < a->start[i + 1]; p++) {
            const int32_t j = a->col[p];
            const double entry = row_scale[i] * a->val[p] * col_scale[j];
            if (j <= i) {
                balance += j < i && fabs(entry) > ROUND_OFF;
                continue;
            }
            const double image = row_scale[j] * spi_csr_at(a, j, i) * col_scale[i];
            if (fabs(entry - image) > ROUND_OFF * (1 + fabs(entry)))
                return false;
            balance -= fabs(image) > ROUND_OFF;
        }
    *unmatched = balance;
    return true;
}

bool spi_csr_is_symmetric(const spi_csr *a, const double *row_scale, const double *col_scale,
                          int threads)
{
    const int parts = spi_threads_for(threads, spi_csr_count(a));
    int64_t unmatched[SPI_MAX_THREADS], total = 0;
    bool mirrored[SPI_MAX_THREADS];
    /* A glance at the middle spares most nonsymmetric matrices the full pass. */
    if (!rows_are_mirrored(a, row_scale, col_scale, a->rows / 3, SPI_MIN(a->rows, a->rows / 3 + 64),
                           unmatched))
        return false;
    SPI_PARALLEL_FOR(parts)
    for (int part = 0; part < parts; part++)
        mirrored[part] = rows_are_mirrored(a, row_scale, col_scale, spi_csr_part(a, part, parts),
                                           spi_csr_part(a, part + 1, parts), &unmatched[part]);
    for (int part = 0; part < parts; part++) {
        if (!mirrored[part])
            return false;
        total += unmatched[part];
    }
    return total == 0;
}

uint64_t spi_csr_fingerprint(const spi_csr *a, int threads)
{
    const int parts = spi_threads_for(threads, spi_csr_count(a));
    uint64_t sums[SPI_MAX_THREADS];
    SPI_PARALLEL_FOR(parts)
    for (int part = 0; part < parts; part++) {
        const int32_t end = spi_csr_part(a, part + 1, parts);
        uint64_t sum = 0;
        for (int32_t i = spi_csr_part(a, part, parts); i < end; i++) {
            const uint64_t row = (uint64_t)i << 32;
            for (int64_t p = a->start[i]; p < a->start[i + 1]; p++)
                sum += spi_mix(row | (uint32_t)a->col[p]);
        }
        sums[part] = sum;
    }
    uint64_t fingerprint = spi_mix(spi_mix((uint64_t)a->rows) + (uint64_t)a->cols);
    for (int part = 0; part < parts; part++)
        fingerprint += sums[part];
    return fingerprint;
}
