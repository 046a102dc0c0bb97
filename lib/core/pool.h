/* A pool owns arrays that die together, so no function needs a clean-up path. A failure sticks:
 * allocate several arrays, then ask spi_pool_status once, before using any of them. */
#ifndef SPI_POOL_H
#define SPI_POOL_H

#include "core/status.h"

typedef struct spi_pool {
    struct spi_slab *slabs;
    struct spi_slab *open; /* the one whose untouched, zero end the next arrays may take */
    size_t bytes;
    bool failed;
} spi_pool;

/* A pool that is freed when it goes out of scope. */
#define SPI_SCRATCH(name) spi_pool name __attribute__((cleanup(spi_pool_free))) = {0}

#define SPI_NEW(pool, type, count) \
    ((type *)spi_pool_get(pool, (int64_t)(count), sizeof(type), false))
#define SPI_ZEROS(pool, type, count) \
    ((type *)spi_pool_get(pool, (int64_t)(count), sizeof(type), true))
#define SPI_COPY(pool, type, source, count) \
    ((type *)spi_pool_copy(pool, source, (int64_t)(count), (int64_t)(count), sizeof(type)))
/* A copy of `count` items with room for `capacity`. */
#define SPI_GROW(pool, type, source, count, capacity) \
    ((type *)spi_pool_copy(pool, source, (int64_t)(count), (int64_t)(capacity), sizeof(type)))

void *spi_pool_get(spi_pool *pool, int64_t count, size_t size, bool zero);
void *spi_pool_copy(spi_pool *pool, const void *source, int64_t count, int64_t capacity,
                    size_t size);
/* `count` indices, all equal to `value`. */
int32_t *spi_pool_filled(spi_pool *pool, int64_t count, int32_t value);
sp_status spi_pool_status(const spi_pool *pool);
/* For a long-lived pool that is complete: gives back the room that it has not used. */
void spi_pool_trim(const spi_pool *pool);
/* Leaves the pool empty and usable. It may itself lie in memory that it owns. */
void spi_pool_free(spi_pool *pool);
/* Moves the contents of `other`, and its failure, into the pool. */
void spi_pool_absorb(spi_pool *pool, spi_pool *other);
/* Returns the pool's contents and leaves it empty: how a finished object leaves a scratch pool. */
spi_pool spi_pool_take(spi_pool *pool);

/* While a budget is open, the calling thread's pools count against it, and an array that would pass
 * its limit is refused as SP_STATUS_MEMORY_LIMIT. That bounds work whose needs are not known until
 * it is done, such as an analysis. */
typedef struct {
    double limit, used;
    double refused; /* what would have been in use with the array that was refused; or 0 */
} spi_budget;

/* NULL closes it. */
void spi_budget_open(spi_budget *budget);

/* Work that repeats itself needs the same arrays again, and the first touch of a page costs more
 * than filling it. While a stock is open, the large blocks that the calling thread's pools give up
 * go there, and new ones come from there if they can. */
typedef struct {
    struct spi_slab *recent, *idle;
} spi_stock;

/* Opens it to the end of the scope. NULL closes any. */
#define SPI_USE_STOCK(stock)                                                           \
    spi_stock *const outer_stock __attribute__((cleanup(spi_stock_restore), unused)) = \
        spi_stock_open(stock)
spi_stock *spi_stock_open(spi_stock *stock);
void spi_stock_restore(spi_stock *const *outer);
/* Frees the blocks that have lain there since the call before. */
void spi_stock_age(spi_stock *stock);
void spi_stock_clear(spi_stock *stock);
size_t spi_stock_bytes(const spi_stock *stock);

/* A zeroed object whose first member is the spi_pool that owns it, or NULL. */
void *spi_object_new(size_t size);
sp_status spi_out_of_memory(void);

#endif
