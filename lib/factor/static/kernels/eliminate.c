/* The dense partial factorization of one front. Strips are the packed form that a matrix product
 * wants, so nothing is copied. */
#include "factor/static/kernels/simd.h"

#include <math.h>

/* Pivots that are eliminated before the rest of the front is updated: a tile's operands then fit
 * the first-level cache. */
#define BLOCK 128

/* c[i][0..COLUMNS) -= a[i][0..depth) b', for i < count strips; or = -, if `fresh`. */
INLINE void tile(int count, int32_t depth, const vec *a, int64_t stride, const real *b,
                 vec *const *c, int32_t column, bool fresh)
{
    vec sum[STRIPS][COLUMNS];
    SPI_UNROLL(3)
    for (int i = 0; i < count; i++) {
        SPI_UNROLL(8)
        for (int j = 0; j < COLUMNS; j++)
            sum[i][j] = fresh ? (vec){0} : c[i][column + j];
    }
    for (int32_t p = 0; p < depth; p++, a++, b += WIDTH) {
        SPI_UNROLL(8)
        for (int j = 0; j < COLUMNS; j++) {
            SPI_UNROLL(3)
            for (int i = 0; i < count; i++)
                sum[i][j] -= a[i * stride] * b[j];
        }
    }
    SPI_UNROLL(3)
    for (int i = 0; i < count; i++) {
        SPI_UNROLL(8)
        for (int j = 0; j < COLUMNS; j++)
            c[i][column + j] = sum[i][j];
    }
}

/* Updates the columns from..to of the strips first..end, at most STRIPS of them, with the
 * eliminated columns p0..p1. The columns are all pivots or all border. */
static void update(const front *f, int side, int32_t first, int32_t end, int32_t from, int32_t to,
                   int32_t p0, int32_t p1)
{
    const bool border = from >= f->padded, fresh = border && p0 == 0;
    const int32_t origin = border ? f->padded : 0;
    to = SPI_MIN(to, end * WIDTH);
    if (from >= to)
        return;
    vec *target[STRIPS];
    first = SPI_MAX(first, from / WIDTH);
    for (int32_t i = first; i < end; i++)
        target[i - first] = border ? update_strip(f, side, i) : panel_strip(f, side, i);
    for (int32_t j = from; j < to; j += COLUMNS) {
        const int32_t top = SPI_MAX(first, j / WIDTH); /* the strips above lie over the diagonal */
        const vec *a = panel_strip(f, side, top) + p0;
        const real *b = (const real *)(panel_strip(f, !side, j / WIDTH) + p0) + j % WIDTH;
        vec *const *c = target + (top - first);
        if (end - top == 3)
            tile(3, p1 - p0, a, f->padded, b, c, j - origin, fresh);
        else if (end - top == 2)
            tile(2, p1 - p0, a, f->padded, b, c, j - origin, fresh);
        else
            tile(1, p1 - p0, a, f->padded, b, c, j - origin, fresh);
    }
}

/* In the equilibrated matrix, a pivot below every shift is round-off. One of the root of the
 * precision takes its place, which balances the error of the change against that of the growth. */
#define VANISHING_PIVOT (sizeof(real) == sizeof(float) ? 1e-10 : 1e-15)
#define PERTURBED_PIVOT (sizeof(real) == sizeof(float) ? 3e-4 : 1e-8)

/* Factors the square on the diagonal of strip d, which has `count` pivots. */
static void factor_square(const front *f, int32_t d, int count)
{
    vec *lower = panel_strip(f, 0, d) + (int64_t)d * WIDTH,
        *upper = panel_strip(f, 1, d) + (int64_t)d * WIDTH;
    for (int j = 0; j < count; j++) {
        const double least = f->inverse_pivot[d * WIDTH + j];
        if (fabs((double)lower[j][j]) < fabs(least))
            lower[j][j] = (real)least;
        if (f->perturbs && fabs((double)lower[j][j]) < VANISHING_PIVOT)
            lower[j][j] = (real)PERTURBED_PIVOT;
        const real pivot = lower[j][j];
        const real inverse = isnormal(pivot) ? 1 / pivot : 0;
        const words below = ~lanes_below(j + 1);
        const vec l = (vec)((words)lower[j] & below) * inverse;
        const vec u = (vec)((words)(f->sides == 2 ? upper[j] : lower[j]) & below);
        f->inverse_pivot[d * WIDTH + j] = inverse;
        lower[j] = l;
        upper[j] = u;
        const real *l_entry = (const real *)&lower[j], *u_entry = (const real *)&upper[j];
        for (int c = j + 1; c < count; c++)
            lower[c] -= l * u_entry[c];
        for (int c = j + 1; f->sides == 2 && c < count; c++)
            upper[c] -= u * l_entry[c];
    }
}

/* Finishes the columns of square d in one strip below it: a triangular solve in registers. */
INLINE void solve_strip(const front *f, int side, int32_t strip, int32_t d, int count)
{
    const int64_t column = (int64_t)d * WIDTH;
    vec *own = panel_strip(f, side, strip) + column, *mirror = panel_strip(f, 1, strip) + column;
    const real *square = (const real *)(panel_strip(f, !side, d) + column);
    const double *inverse_pivot = f->inverse_pivot + column;
    const bool symmetric = f->sides == 1;
    vec x[WIDTH];
    SPI_UNROLL(16)
    for (int j = 0; j < WIDTH; j++) {
        if (j >= count)
            return;
        x[j] = own[j];
        SPI_UNROLL(16)
        for (int i = 0; i < j; i++)
            x[j] -= x[i] * square[i * WIDTH + j];
        if (side == 0) {
            if (symmetric)
                mirror[j] = x[j];
            x[j] *= (real)inverse_pivot[j];
        }
        own[j] = x[j];
    }
}

/* Brings the columns of square d, in the block that begins at column p0, to their final values in
 * the strips first..end, and factors the square if it is the first of them. */
static void finish_columns(const front *f, int32_t p0, int32_t d, int32_t first, int32_t end)
{
    const int32_t column = d * WIDTH, count = SPI_MIN(WIDTH, f->pivots - column);
    for (int32_t i = first; column > p0 && i < end; i += STRIPS)
        for (int side = 0; side < f->sides; side++)
            update(f, side, i, SPI_MIN(i + STRIPS, end), column, column + count, p0, column);
    if (first == d) {
        factor_square(f, d, count);
        first++;
    }
    for (int32_t i = first; i < end; i++) {
        solve_strip(f, 0, i, d, count);
        if (f->sides == 2)
            solve_strip(f, 1, i, d, count);
    }
}

static void factor_diagonal_block(const front *f, int32_t p0)
{
    const int32_t end = SPI_MIN((p0 + BLOCK) / WIDTH, f->pivot_strips);
    for (int32_t d = p0 / WIDTH; d < end; d++)
        finish_columns(f, p0, d, d, end);
}

/* Groups of strips are dealt back and forth, since the lower ones are longer. */
static bool is_mine(spi_team team, int32_t group)
{
    const int turn = group % (2 * team.size);
    return team.rank == (turn < team.size ? turn : 2 * team.size - 1 - turn);
}

void VARIANT(eliminate)(const front *f, spi_team team)
{
    for (int32_t p0 = 0; p0 < f->pivots; p0 += BLOCK) {
        const int32_t p1 = SPI_MIN(p0 + BLOCK, f->pivots), below = (int32_t)spi_strips(p1, WIDTH);
        if (team.rank == 0)
            factor_diagonal_block(f, p0);
        synchronise(team);
        for (int32_t end = f->strips, group = 0; end > below; end -= STRIPS, group++)
            for (int32_t d = p0 / WIDTH; is_mine(team, group) && d < below; d++)
                finish_columns(f, p0, d, SPI_MAX(end - STRIPS, below), end);
        synchronise(team);
        for (int side = 0; side < f->sides; side++)
            for (int32_t end = f->strips, group = 0; end > below; end -= STRIPS, group++) {
                if (!is_mine(team, group))
                    continue;
                const int32_t first = SPI_MAX(end - STRIPS, below);
                if (p1 < f->pivots)
                    update(f, side, first, end, p1, f->pivots, p0, p1);
                update(f, side, first, end, f->padded, f->padded + f->borders, p0, p1);
            }
        synchronise(team);
    }
}
