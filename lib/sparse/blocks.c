/* Taking blocks out of a matrix, and putting a matrix together from them. */
#include "sparse/csr.h"

#include "core/parallel.h"

#include <math.h>

sp_status spi_subset_select(spi_pool *pool, int32_t n, const int8_t *label, int low, int high,
                            spi_subset *subset)
{
    int32_t size = 0;
    for (int32_t i = 0; i < n; i++)
        size += label[i] >= low && label[i] <= high;
    *subset = (spi_subset){0, SPI_NEW(pool, int32_t, size), SPI_NEW(pool, int32_t, n)};
    SPI_TRY(spi_pool_status(pool));
    for (int32_t i = 0; i < n; i++) {
        const bool member = label[i] >= low && label[i] <= high;
        subset->place[i] = member ? subset->size : -1;
        if (member)
            subset->index[subset->size++] = i;
    }
    return SP_STATUS_OK;
}

static inline bool wanted(const spi_csr *a, int32_t i, int64_t p, const spi_subset *cols,
                          const spi_pruning *pruning)
{
    const int32_t j = a->col[p];
    return cols->place[j] >= 0 && (!pruning || fabs(pruning->row_scale[i] * a->val[p] *
                                                    pruning->col_scale[j]) > pruning->threshold);
}

sp_status spi_csr_extract(spi_pool *pool, const spi_csr *a, const spi_subset *rows,
                          const spi_subset *cols, const spi_pruning *pruning, int threads,
                          spi_csr *block)
{
    threads = spi_threads_for(threads, spi_csr_count(a));
    SPI_TRY(spi_csr_begin(pool, rows->size, cols->size, block));
    SPI_PARALLEL_FOR(threads)
    for (int32_t r = 0; r < rows->size; r++) {
        const int32_t i = rows->index[r];
        int64_t length = 0;
        for (int64_t p = a->start[i]; p < a->start[i + 1]; p++)
            length += wanted(a, i, p, cols, pruning);
        block->start[r + 1] = length;
    }
    SPI_TRY(spi_csr_reserve(pool, block));
    SPI_PARALLEL_FOR(threads)
    for (int32_t r = 0; r < rows->size; r++) {
        const int32_t i = rows->index[r];
        const int64_t end = block->start[r + 1];
        for (int64_t p = a->start[i], q = block->start[r]; q < end; p++)
            if (wanted(a, i, p, cols, pruning)) {
                block->col[q] = cols->place[a->col[p]];
                block->val[q++] = a->val[p];
            }
    }
    return SP_STATUS_OK;
}

static int64_t append_row(const spi_csr *from, int32_t i, int32_t offset, spi_csr *to, int64_t q)
{
    const int64_t first = from->start[i], length = from->start[i + 1] - first;
    for (int64_t p = 0; p < length; p++) {
        to->col[q + p] = from->col[first + p] + offset;
        to->val[q + p] = from->val[first + p];
    }
    return q + length;
}

sp_status spi_csr_stack(spi_pool *pool, const spi_csr *a, const spi_csr *b, const spi_csr *c,
                        const spi_csr *d, int threads, spi_csr *k)
{
    const int32_t n = a->rows;
    SPI_TRY(spi_csr_begin(pool, n + c->rows, a->cols + b->cols, k));
    for (int32_t i = 0; i < n; i++)
        k->start[i + 1] = a->start[i + 1] - a->start[i] + b->start[i + 1] - b->start[i];
    for (int32_t i = 0; i < c->rows; i++)
        k->start[n + i + 1] = c->start[i + 1] - c->start[i] + d->start[i + 1] - d->start[i];
    SPI_TRY(spi_csr_reserve(pool, k));

    const int parts = spi_threads_for(threads, spi_csr_count(k));
    SPI_PARALLEL_FOR(parts)
    for (int part = 0; part < parts; part++) {
        const int32_t end = spi_csr_part(k, part + 1, parts);
        for (int32_t i = spi_csr_part(k, part, parts); i < end; i++) {
            const int32_t row = i < n ? i : i - n;
            const int64_t q = append_row(i < n ? a : c, row, 0, k, k->start[i]);
            append_row(i < n ? b : d, row, a->cols, k, q);
        }
    }
    return SP_STATUS_OK;
}
