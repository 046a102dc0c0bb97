/* A front finds its pivot rows in the CSR matrix, and its pivot columns in the lists made here,
 * which take a sixth of the memory of a transposed copy. */
#include "factor/static/symbolic.h"

#include "core/parallel.h"

/* Advances next[front] for each entry in the part's rows, and stores it unless `entry` is NULL. */
static void visit(const spi_csr *a, const int32_t *front, int part, int parts, int64_t *next,
                  spi_entry *entry)
{
    const int32_t end = spi_csr_part(a, part + 1, parts);
    for (int32_t i = spi_csr_part(a, part, parts); i < end; i++) {
        const int32_t *col = a->col + a->start[i], own = front[i];
        const int32_t length = (int32_t)(a->start[i + 1] - a->start[i]);
        for (int32_t offset = 0; offset < length; offset++) {
            const int32_t s = front[col[offset]];
            if (!entry)
                next[s] += s < own;
            else if (s < own)
                entry[next[s]++] = (spi_entry){i, offset};
        }
    }
}

sp_status spi_symbolic_list_entries(spi_symbolic *symbolic, const spi_csr *a, int threads)
{
    if (symbolic->entry)
        return SP_STATUS_OK;
    SPI_SCRATCH(scratch);
    spi_pool *pool = &symbolic->base.pool;
    const int parts = spi_threads_for(threads, spi_csr_count(a));
    const int64_t fronts = symbolic->fronts;
    int32_t *front = SPI_NEW(&scratch, int32_t, a->rows);
    int64_t *next = SPI_ZEROS(&scratch, int64_t, parts * fronts);
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t s = 0; s < fronts; s++)
        for (int32_t q = symbolic->first[s]; q < symbolic->first[s + 1]; q++)
            front[symbolic->order[q]] = s;

    SPI_PARALLEL_FOR(parts)
    for (int part = 0; part < parts; part++)
        visit(a, front, part, parts, next + part * fronts, NULL);
    int64_t total = 0;
    for (int64_t s = 0; s < fronts; s++)
        for (int part = 0; part < parts; part++) {
            const int64_t count = next[part * fronts + s];
            next[part * fronts + s] = total;
            total += count;
        }
    spi_entry *entry = SPI_NEW(pool, spi_entry, total);
    symbolic->entry_start = SPI_GROW(pool, int64_t, next, fronts, fronts + 1);
    if (pool->failed) {
        pool->failed = false; /* the analysis stays in the cache, and may be asked again */
        return spi_out_of_memory();
    }
    symbolic->entry_start[fronts] = total;
    SPI_PARALLEL_FOR(parts)
    for (int part = 0; part < parts; part++)
        visit(a, front, part, parts, next + part * fronts, entry);
    symbolic->entry = entry;
    return SP_STATUS_OK;
}
