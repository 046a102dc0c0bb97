/* The triangular solves. */
#include "factor/static/kernels/wide.h"

/* A front's part of `count` vectors, `stride` apart: the pivots, and from `border` on the border.
 * Both are padded, since a short tile is read as a whole one and runs on into its next column. */
typedef struct {
    int64_t pivots, borders, border, stride;
    double *t;
    bool streaming;
} part;

INLINE part part_of(const spi_numeric *numeric, int32_t s, double *t)
{
    const spi_symbolic *symbolic = numeric->symbolic;
    const int64_t k = spi_pivots(symbolic, s), r = spi_borders(symbolic, s),
                  border = (k + SLOTS - 1) & -SLOTS;
    return (part){k, r, border, border + ((r + SLOTS - 1) & -SLOTS), t, numeric->streaming};
}

/* Asks for as much as a tile of `width` columns holds, well beyond `factor` in the direction of the
 * sweep. A stream also has a later page's address translated, which is slow in a virtual machine.
 */
INLINE void read_ahead(const real *factor, int64_t direction, int width, part v)
{
    const char *at = (const char *)factor, *page = at - (uintptr_t)at % 4096;
    const size_t bytes = (size_t)width * SLOTS * sizeof(real);
    if (v.streaming) {
        __builtin_prefetch(page + direction * 65536, 0, 0);
        SPI_UNROLL(8)
        for (size_t line = 0; line < bytes; line += 64)
            __builtin_prefetch(at + direction * 6144 + line, 0, 0);
    } else {
        SPI_UNROLL(8)
        for (size_t line = 0; line < bytes; line += 64)
            __builtin_prefetch(at + direction * 2048 + line);
    }
}

/* t -= l x, for the tiles of `height` rows. Returns where they end. */
INLINE const real *subtract_tiles(const real *l, int width, int64_t height, int count,
                                  double x[SPI_BATCH][SPI_GROUP], double *t, part v)
{
    for (int64_t i = 0; i < height; i += SLOTS) {
        const int64_t rows = SPI_MIN(SLOTS, height - i);
        wide sum[SPI_BATCH][2];
        read_ahead(l, 1, width, v);
        for (int c = 0; c < count; c++) {
            sum[c][0] = *(wide *)(t + c * v.stride + i);
            sum[c][1] = (wide){0};
        }
        SPI_UNROLL(8)
        for (int j = 0; j < width; j++, l += rows) {
            const wide column = widen(l);
            for (int c = 0; c < count; c++)
                sum[c][j % 2] -= column * x[c][j];
        }
        for (int c = 0; c < count; c++)
            *(wide *)(t + c * v.stride + i) = sum[c][0] + sum[c][1];
    }
    return l;
}

/* sum += u' t, for the tiles that end at u, the last first. Returns where they begin. */
INLINE const real *gather_tiles(const real *u, int width, int64_t height, int count,
                                wide sum[SPI_BATCH][SPI_GROUP], const double *t, part v)
{
    for (int64_t i = (height - 1) & -SLOTS; i >= 0; i -= SLOTS) {
        const int64_t rows = SPI_MIN(SLOTS, height - i);
        read_ahead(u, -1, width, v);
        SPI_UNROLL(8)
        for (int j = width - 1; j >= 0; j--) {
            u -= rows;
            const wide column = widen(u);
            for (int c = 0; c < count; c++)
                sum[c][j] += column * *(const wide *)(t + c * v.stride + i);
        }
    }
    return u;
}

/* The group of `width` columns from `first` on, which begins at l. Returns where it ends. */
INLINE const real *forward_group(const real *l, int width, int64_t first, int count, part v)
{
    double x[SPI_BATCH][SPI_GROUP], *t = v.t + first;
    read_ahead(l, 1, width / 2, v);
    SPI_UNROLL(3)
    for (int c = 0; c < count; c++) {
        const real *entry = l;
        SPI_UNROLL(8)
        for (int j = 0; j < width; j++)
            x[c][j] = t[c * v.stride + j];
        SPI_UNROLL(8)
        for (int j = 0; j < width; j++) {
            SPI_UNROLL(8)
            for (int i = j + 1; i < width; i++)
                x[c][i] -= *entry++ * x[c][j];
            t[c * v.stride + j] = x[c][j];
        }
    }
    l += width * (width - 1) / 2;
    if (width == SPI_GROUP)
        l = subtract_tiles(l, width, v.pivots - first - width, count, x, t + width, v);
    return subtract_tiles(l, width, v.borders, count, x, v.t + v.border, v);
}

/* The same group, which ends at u. Returns where it begins. */
INLINE const real *backward_group(const real *u, int width, int64_t first, int count, part v)
{
    double *t = v.t + first;
    wide sum[SPI_BATCH][SPI_GROUP];
    SPI_UNROLL(24)
    for (int k = 0; k < count * width; k++)
        sum[k / width][k % width] = (wide){0};
    u = gather_tiles(u, width, v.borders, count, sum, v.t + v.border, v);
    if (width == SPI_GROUP)
        u = gather_tiles(u, width, v.pivots - first - width, count, sum, t + width, v);
    read_ahead(u, -1, width / 2, v);
    SPI_UNROLL(3)
    for (int c = 0; c < count; c++) {
        const real *entry = u;
        double x[SPI_GROUP];
        SPI_UNROLL(8)
        for (int j = width - 1; j >= 0; j--) {
            x[j] = t[c * v.stride + j] - add_slots(sum[c][j]);
            SPI_UNROLL(8)
            for (int i = width - 1; i > j; i--)
                x[j] -= *--entry * x[i];
            t[c * v.stride + j] = x[j];
        }
    }
    return u - width * (width - 1) / 2;
}

/* Makes the group's width a constant for the compiler. */
INLINE const real *sweep_group(bool forward, const real *factor, int64_t first, int count, part v)
{
#define WITH_WIDTH(width)                                          \
    if (v.pivots - first >= (width))                               \
    return forward ? forward_group(factor, width, first, count, v) \
                   : backward_group(factor, width, first, count, v)
    WITH_WIDTH(8);
    WITH_WIDTH(7);
    WITH_WIDTH(6);
    WITH_WIDTH(5);
    WITH_WIDTH(4);
    WITH_WIDTH(3);
    WITH_WIDTH(2);
    WITH_WIDTH(1);
    return factor;
}

/* Asks for the indices and unknowns of a small front a few further on. */
INLINE void look_ahead(const spi_numeric *numeric, int32_t s, int64_t direction, int count,
                       const double *x)
{
    const spi_symbolic *symbolic = numeric->symbolic;
    const int32_t *border = symbolic->border + symbolic->border_start[s] + direction * 256;
    const int64_t pivot = symbolic->first[s] + direction * 96;
    for (int64_t i = 0; i < 80; i += 16)
        __builtin_prefetch(border + i);
    for (int j = 0; j < 24 * count; j += 8)
        __builtin_prefetch(x + pivot * count + j);
    for (int j = 0; direction > 0 && j < 24; j += 8)
        __builtin_prefetch(numeric->inverse_pivot + pivot + j);
}

INLINE void load_pivots(const double *x, int count, part v)
{
    for (int64_t j = 0; j < v.pivots; j += SLOTS)
        for (int c = 0; c < count; c++)
            *(wide *)(v.t + c * v.stride + j) = load_slots(x + j * count + c, count, v.pivots - j);
}

/* `scale` may be NULL. */
INLINE void store_pivots(double *x, int count, part v, const double *scale)
{
    for (int64_t j = 0; j < v.pivots; j += SLOTS)
        for (int c = 0; c < count; c++) {
            wide value = *(const wide *)(v.t + c * v.stride + j);
            if (scale)
                value *= load_slots(scale + j, 1, v.pivots - j);
            store_slots(x + j * count + c, count, v.pivots - j, value);
        }
}

INLINE void forward_front(const spi_numeric *numeric, int side, int32_t s, int count,
                          spi_sweep sweep)
{
    const spi_symbolic *symbolic = numeric->symbolic;
    const part v = part_of(numeric, s, sweep.local);
    const int32_t *border = symbolic->border + symbolic->border_start[s];
    double *x = sweep.x + (int64_t)symbolic->first[s] * count;
    look_ahead(numeric, s, 1, count, sweep.x);
    memset(v.t, 0, (size_t)(count * v.stride) * sizeof *v.t);
    load_pivots(x, count, v);
    const real *factor = (const real *)numeric->factor[side] + symbolic->factor_start[s];
    for (int64_t first = 0; first < v.pivots; first += SPI_GROUP)
        factor = sweep_group(true, factor, first, count, v);
    store_pivots(x, count, v, numeric->inverse_pivot + symbolic->first[s]);

    const int32_t own_end = numeric->schedule.own_end[s];
    const double *update = v.t + v.border;
    int64_t own = v.borders;
    for (; own > 0 && border[own - 1] >= own_end; own--)
        for (int c = 0; c < count; c++)
            sweep.top[(int64_t)numeric->schedule.top_place[border[own - 1]] * count + c] +=
                update[c * v.stride + own - 1];
    SPI_UNROLL(8)
    for (int64_t i = 0; i < own; i++)
        for (int c = 0; c < count; c++)
            sweep.x[(int64_t)border[i] * count + c] += update[c * v.stride + i];
}

INLINE void backward_front(const spi_numeric *numeric, int side, int32_t s, int count,
                           spi_sweep sweep)
{
    const spi_symbolic *symbolic = numeric->symbolic;
    const part v = part_of(numeric, s, sweep.local);
    const int32_t *border = symbolic->border + symbolic->border_start[s];
    double *x = sweep.x + (int64_t)symbolic->first[s] * count;
    look_ahead(numeric, s, -1, count, sweep.x);
    for (int c = 0; c < count; c++)
        *(wide *)(v.t + (c + 1) * v.stride - SLOTS) = (wide){0};
    SPI_UNROLL(8)
    for (int64_t i = 0; i < v.borders; i++)
        for (int c = 0; c < count; c++)
            v.t[c * v.stride + v.border + i] = sweep.x[(int64_t)border[i] * count + c];
    load_pivots(x, count, v);
    const real *factor = (const real *)numeric->factor[side] + symbolic->factor_start[s + 1];
    for (int64_t first = (v.pivots - 1) & -SPI_GROUP; first >= 0; first -= SPI_GROUP)
        factor = sweep_group(false, factor, first, count, v);
    store_pivots(x, count, v, NULL);
}

void VARIANT(forward)(const spi_numeric *numeric, int side, const int32_t *list, int32_t count,
                      spi_sweep sweep)
{
    for (int32_t k = 0; k < count; k++)
        if (sweep.count == 1)
            forward_front(numeric, side, list[k], 1, sweep);
        else if (sweep.count == 2)
            forward_front(numeric, side, list[k], 2, sweep);
        else if (sweep.count == 3)
            forward_front(numeric, side, list[k], 3, sweep);
        else
            VARIANT(forward_batch)(numeric, side, list[k], sweep);
}

void VARIANT(backward)(const spi_numeric *numeric, int side, const int32_t *list, int32_t count,
                       spi_sweep sweep)
{
    for (int32_t k = count - 1; k >= 0; k--)
        if (sweep.count == 1)
            backward_front(numeric, side, list[k], 1, sweep);
        else if (sweep.count == 2)
            backward_front(numeric, side, list[k], 2, sweep);
        else if (sweep.count == 3)
            backward_front(numeric, side, list[k], 3, sweep);
        else
            VARIANT(backward_batch)(numeric, side, list[k], sweep);
}
