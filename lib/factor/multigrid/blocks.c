/* Patterns, and what else of blocks.h needs no vector code. */
#include "factor/multigrid/blocks.h"

#include "core/parallel.h"

#include <string.h>

extern const spi_block_kernels spi_block_kernels_portable[];
#ifdef SPI_X86_KERNELS
extern const spi_block_kernels spi_block_kernels_avx2[], spi_block_kernels_avx512[];
#endif

const spi_block_kernels *spi_block_kernels_for(spi_simd simd, int width)
{
    static const spi_block_kernels *const table[] = {
        [SPI_SIMD_PORTABLE] = spi_block_kernels_portable,
#ifdef SPI_X86_KERNELS
        [SPI_SIMD_AVX2] = spi_block_kernels_avx2,
        [SPI_SIMD_AVX512] = spi_block_kernels_avx512,
#endif
    };
    return &table[spi_simd_available(simd)][width - 1];
}

sp_status spi_blocks_allocate(spi_pool *pool, spi_blocks *a)
{
    a->val =
        SPI_ZEROS(pool, float, spi_csr_count(&a->pattern) * a->width * a->width + SPI_BLOCK_SLACK);
    return spi_pool_status(pool);
}

void spi_blocks_subtract_transposed(const spi_blocks *a, const double *x, double *y)
{
    const int64_t width = a->width;
    for (int32_t i = 0; i < a->pattern.rows; i++)
        for (int64_t p = a->pattern.start[i]; p < a->pattern.start[i + 1]; p++)
            for (int c = 0; c < width; c++)
                for (int r = 0; r < width; r++)
                    y[a->pattern.col[p] * width + c] -=
                        spi_block(a, p)[c * width + r] * x[i * width + r];
}

sp_status spi_pattern_reserve(spi_pool *pool, spi_csr *a)
{
    for (int32_t i = 0; i < a->rows; i++)
        a->start[i + 1] += a->start[i];
    a->col = SPI_NEW(pool, int32_t, spi_csr_count(a));
    return spi_pool_status(pool);
}

/* Lists row i of a b in `list`, which has one place to spare, and returns its length. seen[j] is
 * the stamp of the last row that met column j. */
static int32_t unite_rows(const spi_csr *a, const spi_csr *b, int32_t i, int32_t stamp,
                          int32_t *seen, int32_t *list)
{
    int32_t length = 0;
    for (int64_t p = a->start[i]; p < a->start[i + 1]; p++)
        for (int64_t q = b->start[a->col[p]], end = b->start[a->col[p] + 1]; q < end; q++) {
            const int32_t j = list[length] = b->col[q];
            length += seen[j] != stamp;
            seen[j] = stamp;
        }
    return length;
}

sp_status spi_pattern_product(spi_pool *pool, const spi_csr *a, const spi_csr *b, int threads,
                              spi_csr *c)
{
    SPI_SCRATCH(scratch);
    const int parts = spi_threads_for(threads, spi_csr_count(a));
    const int64_t room = (int64_t)b->cols + 1;
    int32_t *seen = SPI_ZEROS(&scratch, int32_t, parts * room),
            *lists = SPI_NEW(&scratch, int32_t, parts * room);
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(spi_csr_begin(pool, a->rows, b->cols, c));
    for (int fill = 0; fill < 2; fill++) {
        SPI_PARALLEL_FOR(parts)
        for (int part = 0; part < parts; part++) {
            const int32_t end = spi_csr_part(a, part + 1, parts);
            int32_t *list = lists + part * room;
            for (int32_t i = spi_csr_part(a, part, parts); i < end; i++) {
                const int32_t length =
                    unite_rows(a, b, i, fill ? ~i : i + 1, seen + part * room, list);
                if (fill)
                    memcpy(c->col + c->start[i], list, (size_t)length * sizeof *list);
                else
                    c->start[i + 1] = length;
            }
        }
        if (!fill)
            SPI_TRY(spi_pattern_reserve(pool, c));
    }
    return SP_STATUS_OK;
}

sp_status spi_pattern_permute(spi_pool *pool, const spi_csr *a, const int32_t *order,
                              const int32_t *place, int threads, spi_csr *c)
{
    SPI_TRY(spi_csr_begin(pool, a->rows, a->cols, c));
    for (int32_t i = 0; i < a->rows; i++)
        c->start[i + 1] = a->start[order[i] + 1] - a->start[order[i]];
    SPI_TRY(spi_pattern_reserve(pool, c));
    threads = spi_threads_for(threads, spi_csr_count(a));
    SPI_PARALLEL_FOR(threads)
    for (int32_t i = 0; i < a->rows; i++) {
        int32_t *row = c->col + c->start[i];
        const int64_t length = c->start[i + 1] - c->start[i];
        for (int64_t e = 0; e < length; e++)
            row[e] = place[a->col[a->start[order[i]] + e]];
        spi_sort_indices(length, row);
    }
    return SP_STATUS_OK;
}

sp_status spi_transfer_transpose(spi_pool *pool, const spi_transfer *p, spi_transfer *r)
{
    const spi_csr *from = &p->pattern;
    spi_csr *to = &r->pattern;
    SPI_TRY(spi_csr_begin(pool, from->cols, from->rows, to));
    for (int64_t e = 0; e < spi_csr_count(from); e++)
        to->start[from->col[e] + 1]++;
    SPI_TRY(spi_pattern_reserve(pool, to));
    r->width = p->width;
    r->weight =
        p->weight ? SPI_ZEROS(pool, float, spi_csr_count(from) * p->width + SPI_BLOCK_SLACK) : NULL;
    SPI_TRY(spi_pool_status(pool));
    for (int32_t i = 0; i < from->rows; i++)
        for (int64_t e = from->start[i]; e < from->start[i + 1]; e++) {
            const int64_t at = to->start[from->col[e]]++;
            to->col[at] = i;
            for (int s = 0; p->weight && s < p->width; s++)
                r->weight[at * p->width + s] = p->weight[e * p->width + s];
        }
    memmove(to->start + 1, to->start, (size_t)to->rows * sizeof *to->start);
    to->start[0] = 0;
    return SP_STATUS_OK;
}
