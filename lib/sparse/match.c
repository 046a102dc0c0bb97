/* Pairs rows by their patterns, however the host has numbered them. */
#include "sparse/csr.h"

#include "core/random.h"

static uint64_t key_of(const spi_csr *a, const int8_t *counts, int32_t i)
{
    uint64_t key = 0;
    for (int64_t p = a->start[i]; p < a->start[i + 1]; p++)
        key += counts[a->col[p]] ? spi_mix((uint64_t)a->col[p]) : 0;
    return key;
}

sp_status spi_csr_match_rows(const spi_csr *a, const int8_t *counts, int32_t size,
                             const int32_t *model, int32_t *row)
{
    SPI_SCRATCH(scratch);
    uint64_t *key = SPI_NEW(&scratch, uint64_t, size);
    int32_t *unplaced = SPI_COPY(&scratch, int32_t, row, size);
    /* A hash table of the rows, in which the many that share the key 0 have a chain of their own.
     */
    int32_t *chain = spi_pool_filled(&scratch, (int64_t)size + 1, -1),
            *next = SPI_NEW(&scratch, int32_t, size);
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t k = size - 1; k >= 0; k--) {
        key[k] = key_of(a, counts, row[k]);
        int32_t *head = &chain[key[k] ? 1 + key[k] % (uint64_t)size : 0];
        next[k] = *head;
        *head = k;
    }
    for (int32_t k = 0; k < size; k++) {
        const uint64_t wanted = key_of(a, counts, model[k]);
        int32_t *link = &chain[wanted ? 1 + wanted % (uint64_t)size : 0];
        while (*link >= 0 && key[*link] != wanted)
            link = &next[*link];
        row[k] = *link < 0 ? -1 : unplaced[*link];
        if (*link >= 0) {
            unplaced[*link] = -1;
            *link = next[*link];
        }
    }
    for (int32_t k = 0, spare = 0; k < size; k++)
        while (row[k] < 0)
            row[k] = unplaced[spare++];
    return SP_STATUS_OK;
}
