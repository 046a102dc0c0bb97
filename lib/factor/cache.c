#include "factor/cache.h"

spi_cached *spi_cache_find(spi_cache *cache, uint64_t key)
{
    for (spi_cached *entry = cache->entries; entry; entry = entry->next)
        if (entry->key == key) {
            entry->wanted = true;
            return entry;
        }
    return NULL;
}

void spi_cache_add(spi_cache *cache, uint64_t key, spi_cached *entry)
{
    spi_pool_trim(&entry->pool);
    entry->key = key;
    entry->wanted = true;
    entry->next = cache->entries;
    cache->entries = entry;
    cache->analyses++;
}

void spi_cache_outdate(spi_cache *cache)
{
    for (spi_cached *entry = cache->entries; entry; entry = entry->next)
        entry->key = entry->has_values ? 0 : entry->key;
}

void spi_cache_unmark(spi_cache *cache)
{
    for (spi_cached *entry = cache->entries; entry; entry = entry->next)
        entry->wanted = false;
}

void spi_cache_sweep(spi_cache *cache)
{
    spi_pool_free(&cache->spare);
    for (spi_cached **link = &cache->entries; *link;) {
        spi_cached *entry = *link;
        if (entry->wanted) {
            link = &entry->next;
        } else {
            *link = entry->next;
            spi_cached_free(entry);
        }
    }
}

void spi_cache_clear(spi_cache *cache)
{
    spi_cache_unmark(cache);
    spi_cache_sweep(cache);
}

void spi_cached_free(spi_cached *entry)
{
    if (entry->release)
        entry->release(entry);
    spi_pool_free(&entry->pool);
}
