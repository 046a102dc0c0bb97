/* The loops over blocks, compiled for each instruction set (SPI_ISA) and each width. A column of a
 * block goes through one or two vectors of four. Lanes beyond the width hold the next column's
 * entries, and are never stored. */
#include "factor/multigrid/lanes.h"

#include "core/parallel.h"

/* How far ahead of a sweep its blocks are asked for, in floats. */
#define AHEAD 1024

typedef double quad __attribute__((vector_size(4 * sizeof(double))));

/* sum += factor values[0..4) */
INLINE void add_widened(quad *sum, const float *values, double factor)
{
#ifdef __AVX2__
    *sum += (quad)_mm256_cvtps_pd(_mm_loadu_ps(values)) * factor;
#else
    *sum += __builtin_convertvector(*(const narrow *)values, quad) * factor;
#endif
}

/* y = b - a row of blocks times x */
INLINE void subtract_row(int w, const float *val, const int32_t *col, int64_t length, int ahead,
                         const double *x, const double *b, double *y)
{
    if (w == 1) {
        double sum = b[0];
        for (int64_t p = 0; p < length; p++)
            sum -= val[p] * x[col[p]];
        y[0] = sum;
        return;
    }
    quad sum[4][2] = {{{0}}};
    for (int64_t k = 0; k < length; k++) {
        const int64_t p = ahead > 0 ? k : length - 1 - k;
        const float *block = val + p * w * w;
        const double *part = x + (int64_t)col[p] * w;
        EACH(line, (w * w + 15) / 16)
        {
            __builtin_prefetch(block + ahead + 16 * line);
        }
        EACH(c, w)
        {
            EACH(q, QUADS(w))
            {
                add_widened(&sum[c % 4][q], block + c * w + 4 * q, part[c]);
            }
        }
    }
    EACH(q, QUADS(w))
    {
        sum[0][q] = (sum[0][q] + sum[1][q]) + (sum[2][q] + sum[3][q]);
    }
    EACH(r, w)
    {
        y[r] = b[r] - sum[0][r / 4][r % 4];
    }
}

INLINE void subtract(int w, const spi_blocks *a, const double *x, const double *b, double *y,
                     int32_t first, int32_t end)
{
    const int64_t *start = a->pattern.start;
    for (int64_t i = first; i < end; i++)
        subtract_row(w, a->val + start[i] * w * w, a->pattern.col + start[i],
                     start[i + 1] - start[i], AHEAD, x, b + i * w, y + i * w);
}

INLINE void forward(int w, const spi_triangles *lu, const double *b, double *x, int32_t first,
                    int32_t end)
{
    for (int64_t i = first; i < end; i++) {
        const spi_block_row row = spi_factor_row(lu, w, false, i);
        __builtin_prefetch(row.val + row.length * w * w + AHEAD);
        subtract_row(w, row.val, row.col, row.length, AHEAD, x, b + i * w, x + i * w);
    }
}

INLINE void backward(int w, const spi_triangles *lu, double *x, int32_t first, int32_t end)
{
    for (int64_t i = end - 1; i >= first; i--) {
        const spi_block_row row = spi_factor_row(lu, w, true, i);
        const float *inverse = row.val;
        double rest[SPI_WIDEST_BLOCK];
        __builtin_prefetch(inverse - AHEAD);
        __builtin_prefetch(row.val + row.length * w * w - AHEAD);
        subtract_row(w, row.val + w * w, row.col + 1, row.length - 1, -AHEAD, x, x + i * w, rest);
        quad sum[2] = {{0}};
        EACH(c, w)
        {
            EACH(q, QUADS(w))
            {
                add_widened(&sum[q], inverse + c * w + 4 * q, rest[c]);
            }
        }
        EACH(r, w)
        {
            x[i * w + r] = w == 1 ? inverse[0] * rest[0] : sum[r / 4][r % 4];
        }
    }
}

INLINE void transfer(int w, const spi_transfer *t, const double *x, double *y, bool add,
                     int32_t first, int32_t end)
{
    for (int64_t i = first; i < end; i++) {
        double sum[SPI_WIDEST_BLOCK];
        EACH(s, w)
        {
            sum[s] = add ? y[i * w + s] : 0;
        }
        for (int64_t p = t->pattern.start[i]; p < t->pattern.start[i + 1]; p++) {
            EACH(s, w)
            {
                sum[s] += t->weight[p * w + s] * x[(int64_t)t->pattern.col[p] * w + s];
            }
        }
        EACH(s, w)
        {
            y[i * w + s] = sum[s];
        }
    }
}

/* Zeroes row i, and notes where its columns stand. */
INLINE float *open_row(int w, const spi_blocks *c, int32_t i, int32_t *place)
{
    const int64_t from = c->pattern.start[i], length = c->pattern.start[i + 1] - from;
    for (int32_t e = 0; e < length; e++)
        place[c->pattern.col[from + e]] = e;
    return memset(c->val + from * w * w, 0, (size_t)(length * w * w) * sizeof *c->val);
}

INLINE void multiply_right(int w, const spi_blocks *a, const spi_transfer *p, const spi_blocks *ap,
                           int32_t *place, int32_t first, int32_t end)
{
    for (int32_t i = first; i < end; i++) {
        float *row = open_row(w, ap, i, place);
        for (int64_t e = a->pattern.start[i]; e < a->pattern.start[i + 1]; e++) {
            const int32_t j = a->pattern.col[e];
            for (int64_t f = p->pattern.start[j]; f < p->pattern.start[j + 1]; f++) {
                float *target = row + (int64_t)place[p->pattern.col[f]] * w * w;
                EACH(c, w)
                {
                    narrow value[2];
                    EACH(q, QUADS(w))
                    {
                        value[q] = quarter(a->val + (e * w + c) * w, q) * p->weight[f * w + c];
                    }
                    add_column(w, target + c * w, value);
                }
            }
        }
    }
}

INLINE void multiply_left(int w, const spi_transfer *r, const spi_blocks *ap, const spi_blocks *c,
                          int32_t *place, int32_t first, int32_t end)
{
    for (int32_t i = first; i < end; i++) {
        float *row = open_row(w, c, i, place);
        for (int64_t e = r->pattern.start[i]; e < r->pattern.start[i + 1]; e++) {
            const int32_t j = r->pattern.col[e];
            for (int64_t f = ap->pattern.start[j]; f < ap->pattern.start[j + 1]; f++) {
                float *target = row + (int64_t)place[ap->pattern.col[f]] * w * w;
                EACH(k, w)
                {
                    narrow value[2];
                    EACH(q, QUADS(w))
                    {
                        value[q] =
                            quarter(ap->val + (f * w + k) * w, q) * quarter(r->weight + e * w, q);
                    }
                    add_column(w, target + k * w, value);
                }
            }
        }
    }
}

#define ROWS int32_t first, int32_t end
#define DEFINE(w)                                                                               \
    static void subtract_##w(const spi_blocks *a, const double *x, const double *b, double *y,  \
                             ROWS)                                                              \
    {                                                                                           \
        subtract(w, a, x, b, y, first, end);                                                    \
    }                                                                                           \
    static void transfer_##w(const spi_transfer *t, const double *x, double *y, bool add, ROWS) \
    {                                                                                           \
        transfer(w, t, x, y, add, first, end);                                                  \
    }                                                                                           \
    static void right_##w(const spi_blocks *a, const spi_transfer *p, const spi_blocks *ap,     \
                          int32_t *place, ROWS)                                                 \
    {                                                                                           \
        multiply_right(w, a, p, ap, place, first, end);                                         \
    }                                                                                           \
    static void left_##w(const spi_transfer *r, const spi_blocks *ap, const spi_blocks *c,      \
                         int32_t *place, ROWS)                                                  \
    {                                                                                           \
        multiply_left(w, r, ap, c, place, first, end);                                          \
    }                                                                                           \
    static void forward_##w(const spi_triangles *lu, const double *b, double *x, ROWS)          \
    {                                                                                           \
        forward(w, lu, b, x, first, end);                                                       \
    }                                                                                           \
    static void backward_##w(const spi_triangles *lu, double *x, ROWS)                          \
    {                                                                                           \
        backward(w, lu, x, first, end);                                                         \
    }
#define ENTRY(w) \
    {subtract_##w, transfer_##w, right_##w, left_##w, ELIMINATE(w), forward_##w, backward_##w},

EACH_WIDTH(DEFINE)

const spi_block_kernels FOR_ISA(spi_block_kernels_)[SPI_WIDEST_BLOCK] = {EACH_WIDTH(ENTRY)};
