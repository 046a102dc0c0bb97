/* New values in a known pattern. Each function here only tries: where an entry lies outside the
 * pattern, a part of the pattern gets no entry, or anything is wrong with the input, it returns
 * false, and leaves the work and the message to import.h. */
#ifndef SPI_REFILL_H
#define SPI_REFILL_H

#include "sparse/import.h"

/* Where in the pattern each of the host's entries went the last time. Unless its index arrays
 * are the same as then, a place is checked before it is used, and searched for if it is wrong. */
typedef struct {
    spi_pool pool;
    uint32_t *place;
    int64_t capacity;
    int64_t covering; /* so many places are known to reach all of the pattern; or 0 */
    uint64_t key;     /* the fingerprint of index arrays for which they are right; or 0 */
} spi_places;

void spi_places_free(spi_places *places);

/* `a` has the pattern, and room for the values. CSR, or CSC if `by_columns`. */
bool spi_refill_compressed(spi_places *places, const spi_csr *a, bool by_columns, const void *start,
                           const void *index, const double *values, int flags, int threads);
bool spi_refill_triplets(spi_places *places, const spi_csr *a, int64_t count, const void *row_index,
                         const void *column_index, const double *values, int flags, int threads);

/* Element by element, into values that start as zeros. *count entries have been added. The indices
 * have been checked. A refused element leaves the values as they were. */
bool spi_refill_element(spi_places *places, const spi_csr *a, int64_t *count, int64_t rows,
                        const void *row_index, int64_t columns, const void *column_index,
                        const double *values, int flags);
/* Whether those entries make up the matrix. */
bool spi_refill_is_complete(spi_places *places, const spi_csr *a, int64_t count);
/* Appends their sums to the list. */
sp_status spi_refill_spill(const spi_places *places, const spi_csr *a, int64_t count,
                           spi_triplets *list);

/* k = [a b; c d] in the pattern of `last`, whose leading block has `leading` rows. A block that is
 * NULL keeps its values; but unless `mirror` is 0, b is that multiple of c's transpose. */
bool spi_refill_blocks(const spi_csr *last, int32_t leading, const spi_csr *const block[4],
                       double mirror, int threads, const spi_csr *k);

#endif
