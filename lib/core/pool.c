#include "core/pool.h"

#include "core/memory.h"

#include <string.h>

/* Takes the first SPI_ALIGNMENT bytes of each block. */
struct spi_slab {
    struct spi_slab *next;
    size_t bytes, used;
};

/* Smaller blocks are the C library's to recycle. */
#define STOCKED_FROM ((size_t)64 << 10)

static _Thread_local spi_budget *open_budget;
static _Thread_local spi_stock *open_stock;

void spi_budget_open(spi_budget *budget)
{
    open_budget = budget;
}

static bool afford(size_t bytes)
{
    spi_budget *budget = open_budget;
    if (!budget)
        return true;
    if (budget->used + (double)bytes > budget->limit) {
        budget->refused = budget->used + (double)bytes;
        return false;
    }
    budget->used += (double)bytes;
    return true;
}

spi_stock *spi_stock_open(spi_stock *stock)
{
    spi_stock *outer = open_stock;
    open_stock = stock;
    return outer;
}

void spi_stock_restore(spi_stock *const *outer)
{
    open_stock = *outer;
}

void spi_stock_age(spi_stock *stock)
{
    for (struct spi_slab *slab = stock->idle, *next; slab; slab = next) {
        next = slab->next;
        spi_memory_release(slab, slab->bytes);
    }
    *stock = (spi_stock){NULL, stock->recent};
}

void spi_stock_clear(spi_stock *stock)
{
    spi_stock_age(stock);
    spi_stock_age(stock);
}

size_t spi_stock_bytes(const spi_stock *stock)
{
    size_t bytes = 0;
    for (int k = 0; k < 2; k++)
        for (const struct spi_slab *slab = k ? stock->idle : stock->recent; slab; slab = slab->next)
            bytes += slab->bytes;
    return bytes;
}

static bool is_stocked(size_t bytes)
{
    return open_stock && bytes >= STOCKED_FROM;
}

/* The smallest block that is large enough, and not much larger; or NULL. */
static struct spi_slab *take_from_stock(size_t bytes)
{
    struct spi_slab **lists[] = {&open_stock->recent, &open_stock->idle}, **best = NULL;
    for (int k = 0; k < SPI_COUNT(lists); k++)
        for (struct spi_slab **link = lists[k]; *link; link = &(*link)->next)
            if ((*link)->bytes >= bytes && (*link)->bytes <= bytes + bytes / 4 &&
                (!best || (*link)->bytes < (*best)->bytes))
                best = link;
    struct spi_slab *slab = best ? *best : NULL;
    if (slab)
        *best = slab->next;
    return slab;
}

/* As spi_memory_acquire. A block for the stock serves one array, whose size will come again. */
static struct spi_slab *acquire(size_t *bytes, bool *zeroed)
{
    const size_t wanted = *bytes;
    if (!is_stocked(wanted))
        return spi_memory_acquire(bytes, zeroed);
    struct spi_slab *slab = take_from_stock(wanted);
    *zeroed = false;
    if (slab)
        *bytes = slab->bytes;
    else if ((slab = spi_memory_acquire(bytes, zeroed)) != NULL)
        *bytes = spi_memory_trim(slab, *bytes, wanted);
    return slab;
}

static void *fail(spi_pool *pool)
{
    pool->failed = true;
    return NULL;
}

void *spi_pool_get(spi_pool *pool, int64_t count, size_t size, bool zero)
{
    if (pool->failed || count < 0 || (uint64_t)count > PTRDIFF_MAX / 2 / size ||
        !afford((size_t)count * size))
        return fail(pool);
    const size_t bytes = (size_t)count * size;
    const size_t padded = (bytes + SPI_ALIGNMENT - 1) / SPI_ALIGNMENT * SPI_ALIGNMENT;
    if (pool->open && padded < pool->open->bytes - pool->open->used) {
        char *memory = (char *)pool->open + pool->open->used;
        pool->open->used += padded;
        pool->bytes += bytes;
        return memory;
    }
    size_t granted = SPI_ALIGNMENT + bytes;
    bool zeroed;
    struct spi_slab *slab = acquire(&granted, &zeroed);
    if (!slab)
        return fail(pool);
    *slab = (struct spi_slab){pool->slabs, granted,
                              is_stocked(SPI_ALIGNMENT + bytes) ? granted : SPI_ALIGNMENT + padded};
    pool->slabs = slab;
    pool->bytes += bytes;
    char *memory = (char *)slab + SPI_ALIGNMENT;
    if (zeroed)
        pool->open = slab;
    if (zero && !zeroed)
        memset(memory, 0, bytes);
    return memory;
}

void *spi_pool_copy(spi_pool *pool, const void *source, int64_t count, int64_t capacity,
                    size_t size)
{
    void *copy = spi_pool_get(pool, capacity, size, false);
    if (copy && count > 0)
        memcpy(copy, source, (size_t)count * size);
    return copy;
}

int32_t *spi_pool_filled(spi_pool *pool, int64_t count, int32_t value)
{
    int32_t *array = SPI_NEW(pool, int32_t, count);
    for (int64_t i = 0; array && i < count; i++)
        array[i] = value;
    return array;
}

sp_status spi_out_of_memory(void)
{
    if (open_budget && open_budget->refused > 0)
        return SPI_FAIL(SP_STATUS_MEMORY_LIMIT, "its analysis needs more than %.4g MiB",
                        open_budget->refused / 0x1p20);
    return SPI_FAIL(SP_STATUS_OUT_OF_MEMORY,
                    "out of memory; the option memory_limit lets auto pick a lighter method");
}

sp_status spi_pool_status(const spi_pool *pool)
{
    return pool->failed ? spi_out_of_memory() : SP_STATUS_OK;
}

void spi_pool_trim(const spi_pool *pool)
{
    for (struct spi_slab *slab = pool->slabs; slab; slab = slab->next)
        slab->bytes = spi_memory_trim(slab, slab->bytes, slab->used);
}

spi_pool spi_pool_take(spi_pool *pool)
{
    const spi_pool contents = *pool;
    *pool = (spi_pool){0};
    return contents;
}

void spi_pool_absorb(spi_pool *pool, spi_pool *other)
{
    const spi_pool taken = spi_pool_take(other);
    struct spi_slab **end = &pool->slabs;
    while (*end)
        end = &(*end)->next;
    *end = taken.slabs;
    pool->bytes += taken.bytes;
    pool->failed |= taken.failed;
}

void spi_pool_free(spi_pool *pool)
{
    if (open_budget)
        open_budget->used -= (double)pool->bytes;
    for (struct spi_slab *slab = spi_pool_take(pool).slabs, *next; slab; slab = next) {
        next = slab->next;
        if (is_stocked(slab->bytes)) {
            slab->next = open_stock->recent;
            open_stock->recent = slab;
        } else {
            spi_memory_release(slab, slab->bytes);
        }
    }
}

void *spi_object_new(size_t size)
{
    spi_pool pool = {0};
    spi_pool *object = spi_pool_get(&pool, 1, size, true);
    if (object)
        *object = pool;
    return object;
}
