/* The matrices of the multigrid solver. The unknowns of a mesh node share one index, and each has
 * its *slot* in the node. A node that lacks one, as the edge of a Taylor-Hood element lacks a
 * pressure, has a row of the identity there. Matrices are in single precision, and vectors in
 * double, which keeps the cycle linear to round-off. */
#ifndef SPI_BLOCKS_H
#define SPI_BLOCKS_H

#include "core/simd.h"
#include "factor/multigrid/brief.h"
#include "sparse/csr.h"

#define SPI_WIDEST_BLOCK 8
/* Kernels read whole vectors, so arrays of values have this many items to spare. */
#define SPI_BLOCK_SLACK 16

/* A block is width x width, column by column. `pattern` has no values of its own. */
typedef struct {
    spi_csr pattern;
    int width;
    float *val;
} spi_blocks;

static inline float *spi_block(const spi_blocks *a, int64_t p)
{
    return a->val + p * a->width * a->width;
}

/* An interpolation, or its transpose. Slots do not mix, so an entry has one weight for each. */
typedef struct {
    spi_csr pattern;
    int width;
    float *weight;
} spi_transfer;

typedef struct {
    void *val;
    const int32_t *col;
    int64_t length;
} spi_block_row;

/* A row that has its columns stored after its blocks. */
typedef struct {
    float *val;
    int64_t length;
} spi_packed_row;

/* The room for those blocks, in floats. Brief ones may end in zeros, since a kernel reads beyond
 * them and half of a column's number could be a NaN. */
static inline int64_t spi_packed_values(int width, bool brief, int64_t length)
{
    const int64_t values = length * width * width;
    return brief ? (values + 1 + (-width & 3)) / 2 : values;
}

/* L has a unit diagonal, which is not stored. A row of U begins with the inverse of its pivot.
 * Factors without fill have the pattern of their matrix, with diagonal[i] the place of pivot i, and
 * no packed rows. */
typedef struct {
    spi_blocks blocks;
    const int64_t *diagonal;
    spi_packed_row *lower, *upper;
    bool brief; /* the values of those */
} spi_triangles;

static inline spi_block_row spi_factor_row(const spi_triangles *lu, int width, bool upper,
                                           int64_t i)
{
    if (lu->lower) {
        const spi_packed_row row = (upper ? lu->upper : lu->lower)[i];
        return (spi_block_row){
            row.val, (int32_t *)(row.val + spi_packed_values(width, lu->brief, row.length)),
            row.length};
    }
    const int64_t *start = lu->blocks.pattern.start, from = upper ? lu->diagonal[i] : start[i],
                  to = upper ? start[i + 1] : lu->diagonal[i];
    return (spi_block_row){lu->blocks.val + from * width * width, lu->blocks.pattern.col + from,
                           to - from};
}

typedef struct {
    int32_t length, *col;
    float *val;
} spi_kept;

/* The floats from one block of a working row to the next: whole vectors, where those are used. */
static inline int spi_working_size(int width)
{
    return width < 3 ? width * width : (width * width + 15) / 16 * 16;
}

/* One thread's part in an incomplete factorization. */
typedef struct {
    const spi_blocks *a;
    const spi_triangles *lu;
    /* By slot: what stands for a's diagonal, and 1 / the root of the size of the slot's entries. */
    const float *diagonal, *reach;
    /* Smaller entries are dropped, and this share of their size goes to the diagonal. A tolerance
     * of 0 keeps the pattern of `a` and nothing else. */
    float tolerance, compensation;
    float least_pivot[SPI_WIDEST_BLOCK]; /* by slot, as a share of its size */
    /* The rows from this one on are the threads' separators. Their pivots are small, for all around
     * them has been eliminated, so their entries have this share of the tolerance. */
    int32_t separators;
    float care;
    /* The working row has room for `capacity` blocks. place[] by column, and the bits of the
     * columns that are still to be eliminated and of their words, are all 0 between rows. */
    int32_t capacity, *column, *place;
    float *work;
    uint64_t *pending, *pending_words;
    spi_kept lower, upper; /* the result */
} spi_elimination;

/* Each works on the rows first..end. place[] has room for an index of each column. */
typedef struct {
    /* y = b - a x; y may be b. */
    void (*subtract)(const spi_blocks *a, const double *x, const double *b, double *y,
                     int32_t first, int32_t end);
    /* y = t x, or y += t x */
    void (*transfer)(const spi_transfer *t, const double *x, double *y, bool add, int32_t first,
                     int32_t end);
    /* ap = a p, and c = r ap, each on its pattern. */
    void (*multiply_right)(const spi_blocks *a, const spi_transfer *p, const spi_blocks *ap,
                           int32_t *place, int32_t first, int32_t end);
    void (*multiply_left)(const spi_transfer *r, const spi_blocks *ap, const spi_blocks *c,
                          int32_t *place, int32_t first, int32_t end);
    /* Row i of L and of U. False if its pivot is singular. */
    bool (*eliminate)(spi_elimination *e, int32_t i);
    void (*abridge)(int64_t count, const float *val, spi_brief *brief);
    /* x = inverse(L) b, and x = inverse(U) x; x may be b. */
    void (*forward)(const spi_triangles *lu, const double *b, double *x, int32_t first,
                    int32_t end);
    void (*backward)(const spi_triangles *lu, double *x, int32_t first, int32_t end);
} spi_block_kernels;

const spi_block_kernels *spi_block_kernels_for(spi_simd simd, int width);

/* Allocates the values of a matrix whose pattern and width are set. */
sp_status spi_blocks_allocate(spi_pool *pool, spi_blocks *a);
/* y -= a' x */
void spi_blocks_subtract_transposed(const spi_blocks *a, const double *x, double *y);

/* The pattern of a b, with its rows unsorted. */
sp_status spi_pattern_product(spi_pool *pool, const spi_csr *a, const spi_csr *b, int threads,
                              spi_csr *c);
/* Row and column i become number place[i], the inverse of order[]. The rows come out sorted. */
sp_status spi_pattern_permute(spi_pool *pool, const spi_csr *a, const int32_t *order,
                              const int32_t *place, int threads, spi_csr *c);
/* `weight` may be NULL, for the pattern alone. */
sp_status spi_transfer_transpose(spi_pool *pool, const spi_transfer *p, spi_transfer *r);
/* As spi_csr_reserve, without values. */
sp_status spi_pattern_reserve(spi_pool *pool, spi_csr *a);

#endif
