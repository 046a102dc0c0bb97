/* Analyses, kept by the fingerprint of their pattern. New values, new parameters and other methods
 * on the same pattern all find them here. */
#ifndef SPI_CACHE_H
#define SPI_CACHE_H

#include "core/pool.h"

typedef struct spi_cached {
    spi_pool pool;
    struct spi_cached *next;
    uint64_t key;
    bool wanted;
    bool has_values;                           /* those of its first matrix have shaped it */
    void (*release)(struct spi_cached *entry); /* of what lies outside the pool; or NULL */
} spi_cached;

typedef struct {
    spi_cached *entries;
    /* The storage of factors that were just given up. If the next are of the same size they take
     * it over, and need no new pages. */
    spi_pool spare;
    void *spare_storage;
    /* What factoring a whole matrix was last forecast to take, and for which pattern. */
    double forecast_flops;
    uint64_t forecast_key;
    int64_t analyses; /* how many were ever added */
} spi_cache;

/* Marks the entry as wanted. NULL if there is none. */
spi_cached *spi_cache_find(spi_cache *cache, uint64_t key);
/* Takes over a finished entry, which came from spi_object_new. */
void spi_cache_add(spi_cache *cache, uint64_t key, spi_cached *entry);
/* Makes the entries that have values unknown, so that the next sweep frees them. */
void spi_cache_outdate(spi_cache *cache);
void spi_cache_unmark(spi_cache *cache);
/* Frees the spare storage, and the entries that were not wanted since spi_cache_unmark. */
void spi_cache_sweep(spi_cache *cache);
/* Frees all that it holds. */
void spi_cache_clear(spi_cache *cache);
void spi_cached_free(spi_cached *entry);

#endif
