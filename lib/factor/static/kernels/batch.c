/* The triangular solves for SPI_WIDE_BATCH vectors, which fill the slots of a register: each entry
 * of a factor is read once, and multiplies all of them. */
#include "factor/static/kernels/wide.h"

typedef double bundle __attribute__((vector_size(SPI_WIDE_BATCH * sizeof(double)), may_alias));

/* A tile of `rows` x `width` entries, as doubles. */
INLINE void load_tile(const real *factor, int width, int64_t rows, double tile[SPI_GROUP][SLOTS])
{
    SPI_UNROLL(8)
    for (int j = 0; j < width; j++)
        *(wide *)tile[j] = widen(factor + j * rows);
    /* Keeps the tile in memory, from where an entry is broadcast for free. */
    __asm__ volatile("" : : "r"(tile) : "memory");
}

/* Forward t -= l x, and backward x -= l' t, for `height` rows. Returns where the tiles end. */
INLINE const real *sweep_tiles(bool forward, const real *factor, int width, int64_t height,
                               bundle x[SPI_GROUP], bundle *t)
{
    for (int64_t i = 0; i < height; i += SLOTS) {
        const int64_t rows = SPI_MIN(SLOTS, height - i);
        double tile[SPI_GROUP][SLOTS];
        for (size_t line = 0; line < (size_t)width * SLOTS * sizeof(real); line += 64)
            __builtin_prefetch((const char *)factor + line + (forward ? 4096 : -8192));
        load_tile(factor, width, rows, tile);
        for (int64_t r = 0; r < rows; r++) {
            bundle sum = t[i + r];
            SPI_UNROLL(8)
            for (int j = 0; j < width; j++)
                if (forward)
                    sum -= tile[j][r] * x[j];
                else
                    x[j] -= tile[j][r] * sum;
            if (forward)
                t[i + r] = sum;
        }
        factor += rows * width;
    }
    return factor;
}

/* The group of columns from `first` on. `pivot` and `border` are the front's two parts. */
INLINE void sweep_group(bool forward, const real *factor, int width, int64_t first, int64_t pivots,
                        int64_t borders, bundle *pivot, bundle *border)
{
    bundle x[SPI_GROUP];
    const real *entry = factor, *tiles = factor + width * (width - 1) / 2;
    SPI_UNROLL(8)
    for (int j = 0; j < width; j++)
        x[j] = pivot[first + j];
    SPI_UNROLL(8)
    for (int j = 0; j < width; j++) {
        SPI_UNROLL(8)
        for (int i = j + 1; i < width; i++)
            if (forward)
                x[i] -= (double)*entry++ * x[j];
    }
    entry = tiles;
    tiles = sweep_tiles(forward, tiles, width, pivots - first - width, x, pivot + first + width);
    sweep_tiles(forward, tiles, width, borders, x, border);
    SPI_UNROLL(8)
    for (int j = width - 1; j >= 0; j--) {
        SPI_UNROLL(8)
        for (int i = width - 1; i > j; i--)
            if (!forward)
                x[j] -= (double)*--entry * x[i];
        pivot[first + j] = x[j];
    }
}

INLINE void sweep_front(bool forward, const spi_numeric *numeric, int side, int32_t s,
                        spi_sweep sweep)
{
    const spi_symbolic *symbolic = numeric->symbolic;
    const int64_t k = spi_pivots(symbolic, s), r = spi_borders(symbolic, s),
                  groups = spi_strips(k, SPI_GROUP);
    const int32_t *index = symbolic->border + symbolic->border_start[s];
    const real *factor = (const real *)numeric->factor[side] + symbolic->factor_start[s];
    bundle *x = (bundle *)sweep.x, *pivot = x + symbolic->first[s], *border = (bundle *)sweep.local;
    for (int64_t i = 0; i < r; i++)
        border[i] = forward ? (bundle){0} : x[index[i]];
    for (int64_t g = 0; g < groups; g++) {
        const int64_t first = (forward ? g : groups - 1 - g) * SPI_GROUP;
        const real *group = factor + spi_column_offset(first, k + r);
#define WITH_WIDTH(width)                                               \
    case width:                                                         \
        sweep_group(forward, group, width, first, k, r, pivot, border); \
        break
        switch (SPI_MIN(k - first, SPI_GROUP)) {
            WITH_WIDTH(1);
            WITH_WIDTH(2);
            WITH_WIDTH(3);
            WITH_WIDTH(4);
            WITH_WIDTH(5);
            WITH_WIDTH(6);
            WITH_WIDTH(7);
            WITH_WIDTH(8);
        }
    }
    for (int64_t j = 0; forward && j < k; j++)
        pivot[j] *= numeric->inverse_pivot[symbolic->first[s] + j];
    for (int64_t i = 0; forward && i < r; i++)
        if (index[i] < numeric->schedule.own_end[s])
            x[index[i]] += border[i];
        else
            ((bundle *)sweep.top)[numeric->schedule.top_place[index[i]]] += border[i];
}

void VARIANT(forward_batch)(const spi_numeric *numeric, int side, int32_t s, spi_sweep sweep)
{
    sweep_front(true, numeric, side, s, sweep);
}

void VARIANT(backward_batch)(const spi_numeric *numeric, int side, int32_t s, spi_sweep sweep)
{
    sweep_front(false, numeric, side, s, sweep);
}
