/* The triangular solves. They are bound by reading the factors, so vectors stay in double
 * whatever the factors are, which keeps the solve linear to round-off. */
#include "factor/static/kernels/simd.h"

enum { LANES = BYTES / sizeof(double), AHEAD = 4096 / sizeof(real) };

typedef double wide __attribute__((vector_size(BYTES), may_alias, aligned(sizeof(double))));
typedef real narrow
    __attribute__((vector_size(LANES * sizeof(real)), may_alias, aligned(sizeof(real))));

INLINE wide widen(const real *values)
{
#if defined(__AVX512F__)
    if (sizeof(real) == sizeof(float))
        return (wide)_mm512_cvtps_pd(_mm256_loadu_ps((const float *)values));
#elif defined(__AVX2__)
    if (sizeof(real) == sizeof(float))
        return (wide)_mm256_cvtps_pd(_mm_loadu_ps((const float *)values));
#endif
    return __builtin_convertvector(*(const narrow *)values, wide);
}

INLINE double add_lanes(wide v)
{
#if defined(__AVX512F__)
    return _mm512_reduce_add_pd((__m512d)v);
#elif defined(__AVX2__)
    return (v[0] + v[2]) + (v[1] + v[3]);
#else
    return v[0] + v[1];
#endif
}

/* Columns are a few lines long, too short for the processor to see a stream in them. */
INLINE void prefetch(const real *values)
{
    SPI_UNROLL(8)
    for (size_t line = 0; line < (size_t)SPI_GROUP * LANES * sizeof(real); line += 64)
        __builtin_prefetch((const char *)values + line);
}

/* A group of `width` columns with `height` rows below it; t holds `count` vectors, `stride` apart.
 * The last vector of a column runs on into the next one, and meets the padding of t. */
INLINE void forward_group(const real *l, int width, int64_t height, int count, double *t,
                          int64_t stride)
{
    double x[SPI_BATCH][SPI_GROUP];
    for (int c = 0; c < count; c++) {
        const real *entry = l;
        SPI_UNROLL(8)
        for (int j = 0; j < width; j++)
            x[c][j] = t[c * stride + j];
        SPI_UNROLL(8)
        for (int j = 0; j < width; j++) {
            SPI_UNROLL(8)
            for (int i = j + 1; i < width; i++)
                x[c][i] -= *entry++ * x[c][j];
            t[c * stride + j] = x[c][j];
        }
    }
    l += width * (width - 1) / 2;
    for (int64_t i = 0; i < height; i += LANES) {
        wide sum[SPI_BATCH];
        prefetch(l + i * width + AHEAD);
        for (int c = 0; c < count; c++)
            sum[c] = *(wide *)(t + c * stride + width + i);
        SPI_UNROLL(8)
        for (int j = 0; j < width; j++) {
            const wide column = widen(l + j * height + i);
            for (int c = 0; c < count; c++)
                sum[c] -= column * x[c][j];
        }
        for (int c = 0; c < count; c++)
            *(wide *)(t + c * stride + width + i) = sum[c];
    }
}

INLINE void backward_group(const real *u, int width, int64_t height, int count, double *t,
                           int64_t stride)
{
    const real *below = u + width * (width - 1) / 2;
    wide sum[SPI_BATCH][SPI_GROUP] = {{{0}}};
    for (int64_t i = 0; i < height; i += LANES) {
        prefetch(below + (height - i) * width - AHEAD);
        SPI_UNROLL(8)
        for (int j = 0; j < width; j++) {
            const wide column = widen(below + j * height + i);
            for (int c = 0; c < count; c++)
                sum[c][j] += column * *(wide *)(t + c * stride + width + i);
        }
    }
    SPI_UNROLL(3)
    for (int c = 0; c < count; c++) {
        const real *entry = below;
        double x[SPI_GROUP];
        SPI_UNROLL(8)
        for (int j = width - 1; j >= 0; j--) {
            x[j] = t[c * stride + j] - add_lanes(sum[c][j]);
            SPI_UNROLL(8)
            for (int i = width - 1; i > j; i--)
                x[j] -= *--entry * x[i];
            t[c * stride + j] = x[j];
        }
    }
}

/* Group number `group` of a front, with its width a constant for the compiler. */
INLINE void sweep_group(bool forward, const real *factor, int64_t pivots, int64_t rows,
                        int64_t group, int count, double *t, int64_t stride)
{
    const int64_t first = group * SPI_GROUP;
    factor += first * (rows - 1) - first * (first - 1) / 2;
#define WITH_WIDTH(width)                                                                    \
    case width:                                                                              \
        if (forward)                                                                         \
            forward_group(factor, width, rows - first - (width), count, t + first, stride);  \
        else                                                                                 \
            backward_group(factor, width, rows - first - (width), count, t + first, stride); \
        break;
    switch (SPI_MIN(SPI_GROUP, pivots - first)) {
        WITH_WIDTH(1)
        WITH_WIDTH(2) WITH_WIDTH(3) WITH_WIDTH(4) WITH_WIDTH(5) WITH_WIDTH(6) WITH_WIDTH(7)
            WITH_WIDTH(8)
    }
}

INLINE void forward_front(const spi_numeric *numeric, int side, int32_t s, int count,
                          spi_sweep sweep)
{
    const spi_symbolic *symbolic = numeric->symbolic;
    const int64_t k = spi_pivots(symbolic, s), r = spi_borders(symbolic, s);
    const int64_t stride = (k + r + 2 * (int64_t)LANES) / LANES * LANES;
    const int32_t *border = symbolic->border + symbolic->border_start[s];
    const double *inverse_pivot = numeric->inverse_pivot + symbolic->first[s];
    double *t = sweep.local, *x = sweep.x + (int64_t)symbolic->first[s] * count;
    memset(t, 0, (size_t)(count * stride) * sizeof *t);
    for (int64_t j = 0; j < k; j++)
        for (int c = 0; c < count; c++)
            t[c * stride + j] = x[j * count + c];
    const real *factor = (const real *)numeric->factor[side] + symbolic->factor_start[s];
    for (int64_t group = 0; group * SPI_GROUP < k; group++)
        sweep_group(true, factor, k, k + r, group, count, t, stride);
    for (int64_t j = 0; j < k; j++)
        for (int c = 0; c < count; c++)
            x[j * count + c] = t[c * stride + j] * inverse_pivot[j];

    const int32_t own_end = numeric->schedule.own_end[s];
    for (int64_t i = 0; i < r; i++) {
        double *target = border[i] < own_end
                             ? sweep.x + (int64_t)border[i] * count
                             : sweep.top + (int64_t)numeric->schedule.top_place[border[i]] * count;
        for (int c = 0; c < count; c++)
            target[c] += t[c * stride + k + i];
    }
}

INLINE void backward_front(const spi_numeric *numeric, int side, int32_t s, int count,
                           spi_sweep sweep)
{
    const spi_symbolic *symbolic = numeric->symbolic;
    const int64_t k = spi_pivots(symbolic, s), r = spi_borders(symbolic, s);
    const int64_t stride = (k + r + 2 * (int64_t)LANES) / LANES * LANES;
    const int32_t *border = symbolic->border + symbolic->border_start[s];
    double *t = sweep.local, *x = sweep.x + (int64_t)symbolic->first[s] * count;
    for (int64_t i = 0; i < r; i++)
        for (int c = 0; c < count; c++)
            t[c * stride + k + i] = sweep.x[(int64_t)border[i] * count + c];
    for (int c = 0; c < count; c++)
        *(wide *)(t + c * stride + k + r) = (wide){0};
    for (int64_t j = 0; j < k; j++)
        for (int c = 0; c < count; c++)
            t[c * stride + j] = x[j * count + c];
    const real *factor = (const real *)numeric->factor[side] + symbolic->factor_start[s];
    for (int64_t group = (k - 1) / SPI_GROUP; group >= 0; group--)
        sweep_group(false, factor, k, k + r, group, count, t, stride);
    for (int64_t j = 0; j < k; j++)
        for (int c = 0; c < count; c++)
            x[j * count + c] = t[c * stride + j];
}

void VARIANT(forward)(const spi_numeric *numeric, int side, int lane, spi_sweep sweep)
{
    const spi_schedule *schedule = &numeric->schedule;
    for (int32_t k = schedule->lane_start[lane]; k < schedule->lane_start[lane + 1]; k++)
        if (sweep.count == 1)
            forward_front(numeric, side, schedule->front[k], 1, sweep);
        else if (sweep.count == 2)
            forward_front(numeric, side, schedule->front[k], 2, sweep);
        else
            forward_front(numeric, side, schedule->front[k], 3, sweep);
}

void VARIANT(backward)(const spi_numeric *numeric, int side, int lane, spi_sweep sweep)
{
    const spi_schedule *schedule = &numeric->schedule;
    for (int32_t k = schedule->lane_start[lane + 1] - 1; k >= schedule->lane_start[lane]; k--)
        if (sweep.count == 1)
            backward_front(numeric, side, schedule->front[k], 1, sweep);
        else if (sweep.count == 2)
            backward_front(numeric, side, schedule->front[k], 2, sweep);
        else
            backward_front(numeric, side, schedule->front[k], 3, sweep);
}
