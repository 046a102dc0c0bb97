/* The loops over blocks, compiled for each instruction set (SPI_ISA) and each width. A column of a
 * block goes through one or two vectors of four. Lanes beyond the width hold the next column's
 * entries, and are never stored. */
#include "factor/multigrid/blocks.h"

#include "core/parallel.h"

#include <math.h>
#include <string.h>

#ifdef __AVX2__
#include <immintrin.h>
#endif

#define INLINE SPI_INLINE
/* NOLINTBEGIN(bugprone-macro-parentheses): `index` is declared. */
#define EACH(index, count) \
    SPI_UNROLL(8)          \
    for (int index = 0; (index) < (count); (index)++)
/* NOLINTEND(bugprone-macro-parentheses) */
#define QUADS(w) (((w) + 3) / 4)
/* How far ahead of a sweep its blocks are asked for, in floats. */
#define AHEAD 1024

typedef double quad __attribute__((vector_size(4 * sizeof(double))));
typedef float narrow __attribute__((vector_size(4 * sizeof(float)), may_alias, aligned(4)));

/* sum += factor values[0..4) */
INLINE void add_widened(quad *sum, const float *values, double factor)
{
#ifdef __AVX2__
    *sum += (quad)_mm256_cvtps_pd(_mm_loadu_ps(values)) * factor;
#else
    *sum += __builtin_convertvector(*(const narrow *)values, quad) * factor;
#endif
}

/* y = b - the blocks from..to times x */
INLINE void subtract_row(int w, const spi_blocks *a, int64_t from, int64_t to, int ahead,
                         const double *x, const double *b, double *y)
{
    const int32_t *col = a->pattern.col;
    if (w == 1) {
        double sum = b[0];
        for (int64_t p = from; p < to; p++)
            sum -= a->val[p] * x[col[p]];
        y[0] = sum;
        return;
    }
    quad sum[4][2] = {{{0}}};
    for (int64_t p = from; p < to; p++) {
        const float *block = a->val + p * w * w;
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
    for (int64_t i = first; i < end; i++)
        subtract_row(w, a, a->pattern.start[i], a->pattern.start[i + 1], AHEAD, x, b + i * w,
                     y + i * w);
}

INLINE void forward(int w, const spi_blocks *lu, const int64_t *diagonal, const double *b,
                    double *x, int32_t first, int32_t end)
{
    const int64_t *start = lu->pattern.start;
    for (int64_t i = first; i < end; i++) {
        const int ahead = w == 1 ? 0 : (int)(start[SPI_MIN(i + 3, end)] - start[i]) * w * w;
        subtract_row(w, lu, start[i], diagonal[i], ahead, x, b + i * w, x + i * w);
    }
}

INLINE void backward(int w, const spi_blocks *lu, const int64_t *diagonal, double *x, int32_t first,
                     int32_t end)
{
    for (int64_t i = end - 1; i >= first; i--) {
        const int ahead = w == 1 ? 0 : (int)(diagonal[SPI_MAX(i - 3, first)] - diagonal[i]) * w * w;
        const float *inverse = lu->val + diagonal[i] * w * w;
        double rest[SPI_WIDEST_BLOCK];
        __builtin_prefetch(inverse + ahead);
        subtract_row(w, lu, diagonal[i] + 1, lu->pattern.start[i + 1], ahead, x, x + i * w, rest);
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

/* column[0..w) += value */
INLINE void add_column(int w, float *column, const narrow value[2])
{
    EACH(q, w / 4)
    {
        *(narrow *)(column + 4 * q) += value[q];
    }
    EACH(r, w % 4)
    {
        column[w / 4 * 4 + r] += value[w / 4][r];
    }
}

INLINE narrow quarter(const float *column, int q)
{
    return *(const narrow *)(column + 4 * q);
}

/* c += sign a b */
INLINE void add_product(int w, float sign, const float *a, const float *b, float *c)
{
    EACH(j, w)
    {
        narrow sum[2] = {{0}};
        EACH(k, w)
        {
            EACH(q, QUADS(w))
            {
                sum[q] += quarter(a + k * w, q) * (sign * b[j * w + k]);
            }
        }
        add_column(w, c + j * w, sum);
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

/* Gauss-Jordan in place. A block of a positive real matrix needs no pivoting. */
INLINE bool invert(int w, float *block)
{
    double a[SPI_WIDEST_BLOCK * SPI_WIDEST_BLOCK];
    for (int k = 0; k < w * w; k++)
        a[k] = block[k];
    for (int k = 0; k < w; k++) {
        if (!(fabs(a[k * w + k]) > 1e-30 && fabs(a[k * w + k]) < 1e30))
            return false;
        const double inverse = 1 / a[k * w + k];
        a[k * w + k] = 1;
        EACH(r, w)
        {
            a[k * w + r] *= inverse;
        }
        for (int c = 0; c < w; c++) {
            const double factor = c == k ? 0 : a[c * w + k];
            a[c * w + k] -= factor;
            EACH(r, w)
            {
                a[c * w + r] -= factor * a[k * w + r];
            }
        }
    }
    for (int k = 0; k < w * w; k++)
        block[k] = (float)a[k];
    return true;
}

INLINE bool factor(int w, const spi_blocks *lu, const int64_t *diagonal, int32_t *place,
                   int32_t first, int32_t end)
{
    enum { PICKS = 64 };
    const int64_t *start = lu->pattern.start;
    const int32_t *col = lu->pattern.col;
    bool sound = true;
    for (int32_t i = first; i < end; i++) {
        float *row = lu->val + start[i] * w * w;
        for (int64_t p = start[i]; p < start[i + 1]; p++)
            place[col[p]] = (int32_t)(p - start[i]);
        for (int64_t p = start[i]; p < diagonal[i]; p++) {
            const int32_t k = col[p];
            float l[SPI_WIDEST_BLOCK * SPI_WIDEST_BLOCK + 4];
            memset(l, 0, (size_t)(w * w + 4) * sizeof *l);
            add_product(w, 1, lu->val + p * w * w, lu->val + diagonal[k] * w * w, l);
            memcpy(lu->val + p * w * w, l, (size_t)(w * w) * sizeof *l);
            /* Which entries of row k have a place in row i is too irregular to branch on. */
            for (int64_t q = diagonal[k] + 1; q < start[k + 1];) {
                int64_t pick[PICKS];
                int picks = 0;
                for (; q < start[k + 1] && picks < PICKS; q++) {
                    pick[picks] = q;
                    picks += place[col[q]] >= 0;
                }
                /* NOLINTBEGIN(clang-analyzer-core.UndefinedBinaryOperatorResult): picks are set. */
                for (int e = 0; e < picks; e++)
                    add_product(w, -1, l, lu->val + pick[e] * w * w,
                                row + (int64_t)place[col[pick[e]]] * w * w);
                /* NOLINTEND(clang-analyzer-core.UndefinedBinaryOperatorResult) */
            }
        }
        sound &= invert(w, lu->val + diagonal[i] * w * w);
        for (int64_t p = start[i]; p < start[i + 1]; p++)
            place[col[p]] = -1;
    }
    return sound;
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
    static bool factor_##w(const spi_blocks *lu, const int64_t *diagonal, int32_t *place, ROWS) \
    {                                                                                           \
        return factor(w, lu, diagonal, place, first, end);                                      \
    }                                                                                           \
    static void forward_##w(const spi_blocks *lu, const int64_t *diagonal, const double *b,     \
                            double *x, ROWS)                                                    \
    {                                                                                           \
        forward(w, lu, diagonal, b, x, first, end);                                             \
    }                                                                                           \
    static void backward_##w(const spi_blocks *lu, const int64_t *diagonal, double *x, ROWS)    \
    {                                                                                           \
        backward(w, lu, diagonal, x, first, end);                                               \
    }
#define ENTRY(w) \
    {subtract_##w, transfer_##w, right_##w, left_##w, factor_##w, forward_##w, backward_##w},
#define EACH_WIDTH(action) \
    action(1) action(2) action(3) action(4) action(5) action(6) action(7) action(8)
#define JOIN(isa) spi_block_kernels_##isa
#define TABLE(isa) JOIN(isa)

EACH_WIDTH(DEFINE)

const spi_block_kernels TABLE(SPI_ISA)[SPI_WIDEST_BLOCK] = {EACH_WIDTH(ENTRY)};
