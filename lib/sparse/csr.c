/* Creating, sorting and transposing. */
#include "sparse/csr.h"

#include "core/parallel.h"

#include <stdlib.h>
#include <string.h>

int32_t spi_csr_part(const spi_csr *a, int part, int parts)
{
    const int64_t target = spi_part(spi_csr_count(a) + a->rows, part, parts);
    int32_t low = 0, high = a->rows;
    while (low < high) {
        const int32_t middle = low + (high - low) / 2;
        if (a->start[middle] + middle < target)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

sp_status spi_csr_begin(spi_pool *pool, int32_t rows, int32_t cols, spi_csr *a)
{
    *a =
        (spi_csr){.rows = rows, .cols = cols, .start = SPI_ZEROS(pool, int64_t, (int64_t)rows + 1)};
    return spi_pool_status(pool);
}

sp_status spi_csr_reserve(spi_pool *pool, spi_csr *a)
{
    for (int32_t i = 0; i < a->rows; i++)
        a->start[i + 1] += a->start[i];
    a->val = SPI_NEW(pool, double, spi_csr_count(a));
    a->col = SPI_NEW(pool, int32_t, spi_csr_count(a));
    return spi_pool_status(pool);
}

sp_status spi_csr_zero(spi_pool *pool, int32_t rows, int32_t cols, spi_csr *a)
{
    SPI_TRY(spi_csr_begin(pool, rows, cols, a));
    return spi_csr_reserve(pool, a);
}

sp_status spi_csr_diagonal(spi_pool *pool, int32_t n, const double *d, spi_csr *a)
{
    SPI_TRY(spi_csr_begin(pool, n, n, a));
    for (int32_t i = 0; i < n; i++)
        a->start[i + 1] = 1;
    SPI_TRY(spi_csr_reserve(pool, a));
    for (int32_t i = 0; i < n; i++) {
        a->col[i] = i;
        a->val[i] = d ? d[i] : 0;
    }
    return SP_STATUS_OK;
}

/* Shell sort with gaps 1, 4, 13, ...: rows are short, and often nearly in order. */
static void sort_row(int64_t length, int32_t *col, double *val)
{
    int64_t gap = 1;
    while (gap < length / 9)
        gap = 3 * gap + 1;
    for (; gap > 0; gap /= 3)
        for (int64_t p = gap; p < length; p++) {
            const int32_t j = col[p];
            const double v = val[p];
            int64_t q = p;
            for (; q >= gap && col[q - gap] > j; q -= gap) {
                col[q] = col[q - gap];
                val[q] = val[q - gap];
            }
            col[q] = j;
            val[q] = v;
        }
}

static int ascending(const void *a, const void *b)
{
    return *(const int32_t *)a - *(const int32_t *)b;
}

/* A short list is sorted by counting the smaller indices, which vectorises and never branches. */
void spi_sort_indices(int64_t count, int32_t *index)
{
    enum { SHORT = 96 };
    if (count > SHORT) {
        qsort(index, (size_t)count, sizeof *index, ascending);
        return;
    }
    int32_t copy[SHORT + 8];
    const int padded = ((int)count + 7) & -8;
    memcpy(copy, index, (size_t)count * sizeof *index);
    for (int k = 0; k < 8; k++)
        copy[count + k] = INT32_MAX;
    for (int k = 0; k < count; k++) {
        int32_t smaller = 0;
        for (int j = 0; j < padded; j++)
            smaller += copy[j] < copy[k];
        index[smaller] = copy[k];
    }
}

/* Sums duplicates in the order given, so that equal blocks of an element-wise assembly stay equal
 * to the last bit. slot[j] is -1 on entry and on return. Returns the new length. */
static int64_t merge_row(int64_t length, int32_t *col, double *val, int32_t *slot)
{
    int32_t kept = 0;
    for (int64_t p = 0; p < length; p++) {
        const int32_t j = col[p];
        if (slot[j] >= 0) {
            val[slot[j]] += val[p];
        } else {
            slot[j] = kept;
            col[kept] = j;
            val[kept++] = val[p];
        }
    }
    for (int32_t p = 0; p < kept; p++)
        slot[col[p]] = -1;
    return kept;
}

sp_status spi_csr_normalise(spi_csr *a, int threads)
{
    SPI_SCRATCH(scratch);
    const int parts = spi_threads_for(threads, spi_csr_count(a));
    int64_t *length = SPI_NEW(&scratch, int64_t, a->rows);
    int32_t *slots = spi_pool_filled(&scratch, (int64_t)parts * a->cols, -1);
    SPI_TRY(spi_pool_status(&scratch));

    SPI_PARALLEL_FOR(parts)
    for (int part = 0; part < parts; part++) {
        const int32_t end = spi_csr_part(a, part + 1, parts);
        for (int32_t i = spi_csr_part(a, part, parts); i < end; i++) {
            const int64_t p = a->start[i];
            length[i] = merge_row(a->start[i + 1] - p, a->col + p, a->val + p,
                                  slots + (int64_t)part * a->cols);
            sort_row(length[i], a->col + p, a->val + p);
        }
    }
    int64_t kept = 0;
    for (int32_t i = 0; i < a->rows; i++) {
        if (a->start[i] != kept) {
            memmove(a->col + kept, a->col + a->start[i], (size_t)length[i] * sizeof *a->col);
            memmove(a->val + kept, a->val + a->start[i], (size_t)length[i] * sizeof *a->val);
        }
        a->start[i] = kept;
        kept += length[i];
    }
    a->start[a->rows] = kept;
    return SP_STATUS_OK;
}

sp_status spi_csr_transpose(spi_pool *pool, const spi_csr *a, spi_csr *t)
{
    SPI_TRY(spi_csr_begin(pool, a->cols, a->rows, t));
    for (int64_t p = 0; p < spi_csr_count(a); p++)
        t->start[a->col[p] + 1]++;
    SPI_TRY(spi_csr_reserve(pool, t));
    for (int32_t i = 0; i < a->rows; i++)
        for (int64_t p = a->start[i]; p < a->start[i + 1]; p++) {
            const int64_t q = t->start[a->col[p]]++;
            t->col[q] = i;
            t->val[q] = a->val[p];
        }
    memmove(t->start + 1, t->start, (size_t)t->rows * sizeof *t->start);
    t->start[0] = 0;
    return SP_STATUS_OK;
}
