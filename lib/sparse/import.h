/* The host's arrays, checked and copied into CSR. Flags are the public SP_FLAG_ values. */
#ifndef SPI_IMPORT_H
#define SPI_IMPORT_H

#include "sparse/csr.h"

#define SPI_INDEX_FLAGS (SP_FLAG_INDEX_64 | SP_FLAG_ONE_BASED)

static inline int spi_index_base(int flags)
{
    return (flags & SP_FLAG_ONE_BASED) != 0;
}

/* Item p of an index array, as the host counts. */
static inline int64_t spi_index_raw(const void *array, int64_t p, int flags)
{
    return flags & SP_FLAG_INDEX_64 ? ((const int64_t *)array)[p] : ((const int32_t *)array)[p];
}

/* The same counted from 0, and unsigned, so that one comparison checks its range. */
static inline uint64_t spi_index_at(const void *array, int64_t p, int flags)
{
    return (uint64_t)spi_index_raw(array, p, flags) - (uint64_t)spi_index_base(flags);
}

sp_status spi_check_shape(int64_t rows, int64_t cols);
/* `what` is "row" or "column". */
sp_status spi_check_indices(const char *what, const void *index, int64_t count, int64_t limit,
                            int flags);
sp_status spi_check_triplets(int64_t rows, int64_t cols, int64_t count, const void *row_index,
                             const void *column_index, const double *values, int flags);

/* CSR, or CSC if `by_columns`. */
sp_status spi_import_compressed(spi_pool *pool, bool by_columns, int64_t rows, int64_t cols,
                                const void *start, const void *index, const double *values,
                                int flags, int threads, spi_csr *a);
sp_status spi_import_triplets(spi_pool *pool, int64_t rows, int64_t cols, int64_t count,
                              const void *row_index, const void *column_index, const double *values,
                              int flags, int threads, spi_csr *a);

/* A list of triplets that grows. */
typedef struct {
    spi_pool pool;
    int32_t rows, cols;
    int64_t count, capacity;
    int32_t *row, *col;
    double *val;
} spi_triplets;

/* Makes room for `more`, or leaves the list as it was. */
sp_status spi_triplets_reserve(spi_triplets *list, int64_t more);

static inline void spi_triplets_push(spi_triplets *list, int32_t i, int32_t j, double value)
{
    list->row[list->count] = i;
    list->col[list->count] = j;
    list->val[list->count++] = value;
}

#endif
