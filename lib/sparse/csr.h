/* Compressed sparse rows. Columns are sorted and distinct within a row, unless a function says
 * otherwise. A function that builds a matrix allocates it in the pool that it is given. */
#ifndef SPI_CSR_H
#define SPI_CSR_H

#include "core/pool.h"

#include <string.h>

typedef struct {
    int32_t rows, cols;
    int64_t *start; /* rows + 1 */
    int32_t *col;
    double *val;
} spi_csr;

static inline int64_t spi_csr_count(const spi_csr *a)
{
    return a->start[a->rows];
}

/* Where entry (i, j) is stored, or -1. */
static inline int64_t spi_csr_find(const spi_csr *a, int32_t i, int32_t j)
{
    int64_t p = a->start[i], length = a->start[i + 1] - p;
    if (length == 0)
        return -1;
    while (length > 1) {
        const int64_t half = length / 2;
        p += a->col[p + half] <= j ? half : 0;
        length -= half;
    }
    return a->col[p] == j ? p : -1;
}

/* Entry (i, j), or 0 if it is not stored. */
static inline double spi_csr_at(const spi_csr *a, int32_t i, int32_t j)
{
    const int64_t p = spi_csr_find(a, i, j);
    return p < 0 ? 0 : a->val[p];
}

/* Whether two rows have the same pattern. */
static inline bool spi_csr_same_row(const spi_csr *a, int32_t i, int32_t j)
{
    const int64_t length = a->start[i + 1] - a->start[i];
    return length == a->start[j + 1] - a->start[j] &&
           memcmp(a->col + a->start[i], a->col + a->start[j], (size_t)length * sizeof *a->col) == 0;
}

/* They are distinct, and not negative. */
void spi_sort_indices(int64_t count, int32_t *index);

/* The first row of part `part`, when the rows are cut into `parts` with equally many entries. */
int32_t spi_csr_part(const spi_csr *a, int part, int parts);

/* Building takes two steps: `begin` zeroes `start`, the caller stores the length of row i in
 * start[i + 1], and `reserve` turns lengths into offsets and allocates the entries. */
sp_status spi_csr_begin(spi_pool *pool, int32_t rows, int32_t cols, spi_csr *a);
sp_status spi_csr_reserve(spi_pool *pool, spi_csr *a);
sp_status spi_csr_zero(spi_pool *pool, int32_t rows, int32_t cols, spi_csr *a);
/* d may be NULL for a diagonal of stored zeros. */
sp_status spi_csr_diagonal(spi_pool *pool, int32_t n, const double *d, spi_csr *a);
/* Sorts each row and sums its duplicates, in place. */
sp_status spi_csr_normalise(spi_csr *a, int threads);
/* The rows of `a` need not be sorted. */
sp_status spi_csr_transpose(spi_pool *pool, const spi_csr *a, spi_csr *t);

/* An ascending list of indices, and its inverse: place[i] is where i stands in it, or -1. */
typedef struct {
    int32_t size;
    int32_t *index, *place;
} spi_subset;

/* The indices i < n with low <= label[i] <= high. */
sp_status spi_subset_select(spi_pool *pool, int32_t n, const int8_t *label, int low, int high,
                            spi_subset *subset);

/* Entries with |row_scale[i] a(i,j) col_scale[j]| <= threshold are round-off. */
typedef struct {
    const double *row_scale, *col_scale;
    double threshold;
} spi_pruning;

/* `pruning` may be NULL to keep the whole pattern. */
sp_status spi_csr_extract(spi_pool *pool, const spi_csr *a, const spi_subset *rows,
                          const spi_subset *cols, const spi_pruning *pruning, int threads,
                          spi_csr *block);
/* k = [a b; c d] */
sp_status spi_csr_stack(spi_pool *pool, const spi_csr *a, const spi_csr *b, const spi_csr *c,
                        const spi_csr *d, int threads, spi_csr *k);
/* c = alpha a + beta b, on the union of the patterns. c may be a or b. */
sp_status spi_csr_add(spi_pool *pool, double alpha, const spi_csr *a, double beta, const spi_csr *b,
                      spi_csr *c);
/* c = a diag(d) b */
sp_status spi_csr_product(spi_pool *pool, const spi_csr *a, const double *d, const spi_csr *b,
                          int threads, spi_csr *c);

/* Reorders row[], so that row[k] has the same columns as model[k] among those that `counts` marks,
 * for as many k as can be. */
sp_status spi_csr_match_rows(const spi_csr *a, const int8_t *counts, int32_t size,
                             const int32_t *model, int32_t *row);

/* How many entries ahead a product asks for the matrix. That is a fifth quicker than what the
 * processor fetches by itself, and than gathering with vector instructions. */
#define SPI_CSR_AHEAD 512

/* For a loop that visits a few rows here and there, as those of the pressures: it asks for each so
 * many visits ahead. */
#define SPI_ROWS_AHEAD 4

static inline __attribute__((always_inline)) void spi_csr_prefetch_row(const spi_csr *a, int32_t i)
{
    for (int64_t p = a->start[i]; p < a->start[i + 1]; p += 8) {
        __builtin_prefetch(a->val + p);
        __builtin_prefetch(a->col + p);
    }
}

/* y = a x, and y += alpha a x or alpha a' x. */
void spi_csr_multiply(const spi_csr *a, const double *x, double *y, int threads);
void spi_csr_multiply_add(const spi_csr *a, bool transpose, double alpha, const double *x,
                          double *y, int threads);
/* y += alpha diag(a, ..., a) x, for 2 or 3 copies of a square a, in one pass over it. */
void spi_csr_multiply_copies(const spi_csr *a, int copies, double alpha, const double *x, double *y,
                             int threads);

/* Whether diag(row_scale) a diag(col_scale), whose entries are about 1, is symmetric to round-off.
 */
bool spi_csr_is_symmetric(const spi_csr *a, const double *row_scale, const double *col_scale,
                          int threads);
/* 64-bit fingerprints of any bytes, and of a pattern. */
uint64_t spi_fingerprint(const void *bytes, int64_t length, uint64_t seed, int threads);
uint64_t spi_csr_fingerprint(const spi_csr *a, uint64_t seed, int threads);

#endif
