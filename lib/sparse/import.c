#include "sparse/import.h"

#include "core/parallel.h"

#include <math.h>

sp_status spi_check_shape(int64_t rows, int64_t cols)
{
    if (rows < 0 || cols < 0 || rows >= INT32_MAX || cols >= INT32_MAX)
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                        "the size %" PRId64 " x %" PRId64 " is not between 0 and %d", rows, cols,
                        INT32_MAX - 1);
    return SP_STATUS_OK;
}

sp_status spi_check_indices(const char *what, const void *index, int64_t count, int64_t limit,
                            int flags)
{
    const int base = spi_index_base(flags);
    for (int64_t p = 0; p < count; p++)
        if (spi_index_at(index, p, flags) >= (uint64_t)limit)
            return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                            "%s index %" PRId64 " of entry %" PRId64
                            " is out of the range %d to %" PRId64
                            "; check the size, SP_FLAG_ONE_BASED and SP_FLAG_INDEX_64",
                            what, spi_index_raw(index, p, flags), p + base, base, limit - 1 + base);
    return SP_STATUS_OK;
}

sp_status spi_check_triplets(int64_t rows, int64_t cols, int64_t count, const void *row_index,
                             const void *column_index, const double *values, int flags)
{
    SPI_TRY(spi_check_shape(rows, cols));
    if (count < 0)
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT, "the count of entries, %" PRId64 ", is negative",
                        count);
    if (count > 0 && (!row_index || !column_index || !values))
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT, "an index array or `values` is NULL");
    SPI_TRY(spi_check_indices("row", row_index, count, rows, flags));
    SPI_TRY(spi_check_indices("column", column_index, count, cols, flags));
    return spi_check_finite("`values`", count, values);
}

/* Sorts and merges. Finite duplicates can still sum to infinity. */
static sp_status normalise(spi_csr *a, int threads)
{
    SPI_TRY(spi_csr_normalise(a, threads));
    return spi_check_finite("the sum of duplicate entries", spi_csr_count(a), a->val);
}

/* whole = half + half', with the diagonal counted once. */
static sp_status mirror(spi_pool *pool, const spi_csr *half, spi_csr *whole)
{
    SPI_SCRATCH(scratch);
    if (half->rows != half->cols)
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                        "SP_FLAG_ONE_TRIANGLE needs a square matrix, not %d x %d", half->rows,
                        half->cols);
    spi_csr image;
    SPI_TRY(spi_csr_transpose(&scratch, half, &image));
    for (int32_t i = 0; i < image.rows; i++)
        for (int64_t p = image.start[i]; p < image.start[i + 1]; p++) {
            if (image.col[p] == i)
                image.val[p] = 0;
            if (image.val[p] != 0 && spi_csr_at(half, i, image.col[p]) != 0)
                return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                                "SP_FLAG_ONE_TRIANGLE is set, but entry (%d, %d) (from 0) and its "
                                "mirror image are both given",
                                i, image.col[p]);
        }
    return spi_csr_add(pool, 1, half, 1, &image, whole);
}

static sp_status copy_starts(const char *what, const void *start, int flags, spi_csr *a)
{
    const int base = spi_index_base(flags);
    if (spi_index_raw(start, 0, flags) != base)
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                        "the %s starts begin at %" PRId64
                        ", not %d; check SP_FLAG_ONE_BASED and SP_FLAG_INDEX_64",
                        what, spi_index_raw(start, 0, flags), base);
    for (int32_t i = 0; i < a->rows; i++) {
        const int64_t from = spi_index_raw(start, i, flags),
                      to = spi_index_raw(start, i + 1, flags);
        if (to < from)
            return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                            "the %s starts decrease at %s %d, from %" PRId64 " to %" PRId64
                            "; check the size and SP_FLAG_INDEX_64",
                            what, what, i + base, from, to);
        a->start[i + 1] = to - from;
    }
    return SP_STATUS_OK;
}

enum { UNSORTED = 1, INVALID = 2 };

/* Copies and checks in one pass of loops that vectorise. Returns what it found. */
static inline __attribute__((always_inline)) int copy_rows(spi_csr *a, int32_t first, int32_t end,
                                                           const void *index, const double *values,
                                                           int flags)
{
    const double sign = flags & SP_FLAG_NEGATE ? -1 : 1;
    const uint64_t cols = (uint64_t)a->cols;
    const int64_t from = a->start[first], to = a->start[end];
    int32_t *restrict col = a->col;
    double *restrict val = a->val;
    int64_t invalid = 0, descents = 0;
    for (int64_t p = from; p < to; p++) {
        const uint64_t j = spi_index_at(index, p, flags);
        invalid |= (j >= cols) | !isfinite(values[p]);
        col[p] = (int32_t)j;
        val[p] = sign * values[p];
    }
    for (int64_t p = from + 1; p < to; p++)
        descents += col[p] <= col[p - 1];
    for (int32_t i = first; i < end; i++) {
        const int64_t p = a->start[i];
        descents -= p > from && p < a->start[i + 1] && col[p] <= col[p - 1];
    }
    return (invalid ? INVALID : 0) | (descents ? UNSORTED : 0);
}

/* For entries that come row by row. Returns what copy_rows found. */
static int copy_entries(spi_csr *a, const void *index, const double *values, int flags, int threads)
{
    const int parts = spi_threads_for(threads, spi_csr_count(a));
    int found[SPI_MAX_THREADS], all = 0;
    SPI_PARALLEL_FOR(parts)
    for (int part = 0; part < parts; part++) {
        const int32_t first = spi_csr_part(a, part, parts), end = spi_csr_part(a, part + 1, parts);
        found[part] = flags & SP_FLAG_INDEX_64
                          ? copy_rows(a, first, end, index, values, flags | SP_FLAG_INDEX_64)
                          : copy_rows(a, first, end, index, values, flags & ~SP_FLAG_INDEX_64);
    }
    for (int part = 0; part < parts; part++)
        all |= found[part];
    return all;
}

static sp_status copy_compressed(spi_pool *pool, bool by_columns, int32_t lines, int32_t width,
                                 const void *start, const void *index, const double *values,
                                 int flags, int threads, spi_csr *a)
{
    SPI_TRY(spi_csr_begin(pool, lines, width, a));
    SPI_TRY(copy_starts(by_columns ? "column" : "row", start, flags, a));
    const int64_t count = (int64_t)spi_index_at(start, lines, flags);
    if (count > 0 && (!index || !values))
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT, "the index array or `values` is NULL");
    SPI_TRY(spi_csr_reserve(pool, a));

    const int all = copy_entries(a, index, values, flags, threads);
    if (all & INVALID) {
        SPI_TRY(spi_check_indices(by_columns ? "row" : "column", index, count, width, flags));
        return spi_check_finite("`values`", count, values);
    }
    return all & UNSORTED ? normalise(a, threads) : SP_STATUS_OK;
}

sp_status spi_import_compressed(spi_pool *pool, bool by_columns, int64_t rows, int64_t cols,
                                const void *start, const void *index, const double *values,
                                int flags, int threads, spi_csr *a)
{
    SPI_SCRATCH(scratch);
    SPI_TRY(spi_check_shape(rows, cols));
    const bool half = flags & SP_FLAG_ONE_TRIANGLE;
    spi_csr copy;
    SPI_TRY(copy_compressed(
        by_columns || half ? &scratch : pool, by_columns, (int32_t)(by_columns ? cols : rows),
        (int32_t)(by_columns ? rows : cols), start, index, values, flags, threads, &copy));
    if (half)
        return mirror(pool, &copy, a);
    if (by_columns)
        return spi_csr_transpose(pool, &copy, a);
    *a = copy;
    return SP_STATUS_OK;
}

/* For triplets in any order. */
static sp_status deal_entries(spi_csr *a, const void *row_index, const void *column_index,
                              const double *values, int flags, int threads)
{
    SPI_SCRATCH(scratch);
    const int64_t count = spi_csr_count(a);
    const double sign = flags & SP_FLAG_NEGATE ? -1 : 1;
    int64_t *next = SPI_COPY(&scratch, int64_t, a->start, a->rows);
    SPI_TRY(spi_pool_status(&scratch));

    /* Each part reads all row indices and fills its own rows, which keeps their order. */
    const int parts = spi_threads_for(SPI_MIN(threads, 4), count);
    SPI_PARALLEL_FOR(parts)
    for (int part = 0; part < parts; part++) {
        const uint64_t first = (uint64_t)spi_csr_part(a, part, parts);
        const uint64_t end = (uint64_t)spi_csr_part(a, part + 1, parts);
        for (int64_t p = 0; p < count; p++) {
            const uint64_t i = spi_index_at(row_index, p, flags);
            if (i >= first && i < end) {
                a->col[next[i]] = (int32_t)spi_index_at(column_index, p, flags);
                a->val[next[i]++] = sign * values[p];
            }
        }
    }
    return SP_STATUS_OK;
}

sp_status spi_import_triplets(spi_pool *pool, int64_t rows, int64_t cols, int64_t count,
                              const void *row_index, const void *column_index, const double *values,
                              int flags, int threads, spi_csr *a)
{
    SPI_SCRATCH(scratch);
    SPI_TRY(spi_check_triplets(rows, cols, count, row_index, column_index, values, flags));
    const bool half = flags & SP_FLAG_ONE_TRIANGLE;
    spi_pool *home = half ? &scratch : pool;
    spi_csr copy;
    SPI_TRY(spi_csr_begin(home, (int32_t)rows, (int32_t)cols, &copy));
    bool by_rows = true;
    for (int64_t p = 0, last = 0; p < count; p++) {
        const int64_t i = (int64_t)spi_index_at(row_index, p, flags);
        copy.start[i + 1]++;
        by_rows &= i >= last;
        last = i;
    }
    SPI_TRY(spi_csr_reserve(home, &copy));
    if (!by_rows)
        SPI_TRY(deal_entries(&copy, row_index, column_index, values, flags, threads));
    if (!by_rows || copy_entries(&copy, column_index, values, flags, threads) != 0)
        SPI_TRY(normalise(&copy, threads));
    if (half)
        return mirror(pool, &copy, a);
    *a = copy;
    return SP_STATUS_OK;
}

sp_status spi_triplets_reserve(spi_triplets *list, int64_t more)
{
    if (more <= list->capacity - list->count)
        return SP_STATUS_OK;
    SPI_SCRATCH(pool);
    spi_triplets larger = *list;
    larger.capacity = SPI_MAX(2 * list->capacity, list->count + more);
    larger.row = SPI_GROW(&pool, int32_t, list->row, list->count, larger.capacity);
    larger.col = SPI_GROW(&pool, int32_t, list->col, list->count, larger.capacity);
    larger.val = SPI_GROW(&pool, double, list->val, list->count, larger.capacity);
    SPI_TRY(spi_pool_status(&pool));
    spi_pool_free(&list->pool);
    larger.pool = spi_pool_take(&pool);
    *list = larger;
    return SP_STATUS_OK;
}
