/* Questions about a whole matrix. */
#include "sparse/csr.h"

#include "core/parallel.h"
#include "core/random.h"

#include <math.h>
#include <string.h>

#define ROUND_OFF 1e-14

/* Adds to sums[0] the rows' part of x' (A - A') y for pseudo-random x and y, and to sums[1] the
 * squares of their entries. Looking each mirror image up would take ten times as long. */
static void probe_rows(const spi_csr *a, const double *row_scale, const double *col_scale,
                       int32_t first, int32_t end, double sums[2])
{
    double asymmetry = 0, squares = 0;
    for (int32_t i = first; i < end; i++) {
        double along_x = 0, along_y = 0;
        for (int64_t p = a->start[i]; p < a->start[i + 1]; p++) {
            const double entry =
                a->col[p] == i ? 0 : row_scale[i] * a->val[p] * col_scale[a->col[p]];
            const uint64_t bits = spi_mix((uint64_t)a->col[p]);
            along_x += entry * (int32_t)bits;
            along_y += entry * (int32_t)(bits >> 32);
            squares += entry * entry;
        }
        const uint64_t bits = spi_mix((uint64_t)i);
        asymmetry += along_y * (int32_t)bits - along_x * (int32_t)(bits >> 32);
    }
    sums[0] = asymmetry * 0x1p-62;
    sums[1] = squares;
}

/* A glance at a few rows spares most nonsymmetric matrices the full pass. */
static bool looks_symmetric(const spi_csr *a, const double *row_scale, const double *col_scale)
{
    for (int32_t i = a->rows / 3; i < SPI_MIN(a->rows, a->rows / 3 + 64); i++)
        for (int64_t p = a->start[i]; p < a->start[i + 1]; p++) {
            const int32_t j = a->col[p];
            const double entry = row_scale[i] * a->val[p] * col_scale[j];
            if (fabs(entry - row_scale[j] * spi_csr_at(a, j, i) * col_scale[i]) >
                1e-10 * (1 + fabs(entry)))
                return false;
        }
    return true;
}

bool spi_csr_is_symmetric(const spi_csr *a, const double *row_scale, const double *col_scale,
                          int threads)
{
    if (!looks_symmetric(a, row_scale, col_scale))
        return false;
    const int parts = spi_threads_for(threads, spi_csr_count(a));
    double sums[SPI_MAX_THREADS][2], asymmetry = 0, squares = 0;
    SPI_PARALLEL_FOR(parts)
    for (int part = 0; part < parts; part++)
        probe_rows(a, row_scale, col_scale, spi_csr_part(a, part, parts),
                   spi_csr_part(a, part + 1, parts), sums[part]);
    for (int part = 0; part < parts; part++) {
        asymmetry += sums[part][0];
        squares += sums[part][1];
    }
    return fabs(asymmetry) <= ROUND_OFF * sqrt(squares);
}

/* Four chains, each a bijection of its state and of the word that it takes in. */
static uint64_t hash_bytes(const void *bytes, int64_t length, uint64_t seed)
{
    uint64_t chain[4] = {seed, seed + 1, seed + 2, seed + 3}, word[4];
    for (int64_t done = 0; done < length; done += (int64_t)sizeof word) {
        if (length - done >= (int64_t)sizeof word) {
            memcpy(word, (const char *)bytes + done, sizeof word);
        } else {
            memset(word, 0, sizeof word);
            memcpy(word, (const char *)bytes + done, (size_t)(length - done));
        }
        for (int k = 0; k < 4; k++) {
            const uint64_t mixed = (chain[k] ^ word[k]) * UINT64_C(0x9e3779b97f4a7c15);
            chain[k] = mixed ^ mixed >> 29;
        }
    }
    return spi_mix(spi_mix(spi_mix(spi_mix(chain[0]) + chain[1]) + chain[2]) + chain[3]);
}

uint64_t spi_fingerprint(const void *bytes, int64_t length, uint64_t seed, int threads)
{
    enum { PARTS = 16 };
    uint64_t hash[PARTS];
    threads = spi_threads_for(threads, length / 32);
    SPI_PARALLEL_FOR(threads)
    for (int part = 0; part < PARTS; part++) {
        const int64_t first = spi_part(length, part, PARTS);
        hash[part] =
            hash_bytes((const char *)bytes + first, spi_part(length, part + 1, PARTS) - first,
                       spi_mix((uint64_t)length));
    }
    return hash_bytes(hash, sizeof hash, spi_mix(seed));
}

uint64_t spi_csr_fingerprint(const spi_csr *a, uint64_t seed, int threads)
{
    seed = spi_fingerprint(a->start, ((int64_t)a->rows + 1) * (int64_t)sizeof *a->start, seed,
                           threads);
    return spi_fingerprint(a->col, spi_csr_count(a) * (int64_t)sizeof *a->col, seed, threads);
}
