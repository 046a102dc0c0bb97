/* The triangular solves of a top front that several threads share, for one vector.
 *
 * The pivots go in blocks. In each even step the first thread solves a diagonal block. In the odd
 * step after it all take a part of what that block updates: forward of the rows below it, backward
 * of the columns before it. The border is a last block of rows that needs no solving. */
#include "factor/static/kernels/wide.h"

typedef struct {
    int64_t pivots, borders;
    const real *factor;
    double *pivot, *border; /* the two parts of the vector, each padded with zeros to whole tiles */
} shared_front;

/* Forward t -= l x, and backward x -= l' t, for the rows from..to of a run of tiles. */
INLINE void sweep_rows(bool forward, const real *run, int width, int64_t from, int64_t to,
                       double *x, double *t)
{
    const real *l = run + from * width;
    wide sum[SPI_GROUP] = {{0}};
    for (int64_t i = from; i < to; i += SLOTS) {
        const int64_t rows = SPI_MIN(SLOTS, to - i);
        wide part = *(wide *)(t + i);
        SPI_UNROLL(8)
        for (int j = 0; j < width; j++, l += rows) {
            __builtin_prefetch(l + 512);
            if (forward)
                part -= widen(l) * x[j];
            else
                sum[j] += widen(l) * part;
        }
        if (forward)
            *(wide *)(t + i) = part;
    }
    for (int j = 0; !forward && j < width; j++)
        x[j] -= add_slots(sum[j]);
}

static const real *group_at(const shared_front *f, int64_t first)
{
    return f->factor + spi_column_offset(first, f->pivots + f->borders);
}

/* The group of columns from `first` on, in the rows from..to of the border or of the later pivots.
 */
INLINE void sweep_group(bool forward, const shared_front *f, int64_t first, bool border,
                        int64_t from, int64_t to)
{
    const int width = (int)SPI_MIN(SPI_GROUP, f->pivots - first);
    const int64_t below = first + width, origin = border ? 0 : below;
    const real *run =
        group_at(f, first) + width * (width - 1) / 2 + (border ? (f->pivots - below) * width : 0);
    double *t = border ? f->border : f->pivot + below;
    if (width == SPI_GROUP)
        sweep_rows(forward, run, SPI_GROUP, from - origin, to - origin, f->pivot + first, t);
    else if (border)
        sweep_rows(forward, run, width, from, to, f->pivot + first, t);
}

static void solve_block_forward(const shared_front *f, int64_t from, int64_t to)
{
    for (int64_t first = from; first < to; first += SPI_GROUP) {
        const int64_t end = SPI_MIN(first + SPI_GROUP, to);
        const real *entry = group_at(f, first);
        for (int64_t j = first; j < end; j++)
            for (int64_t i = j + 1; i < end; i++)
                f->pivot[i] -= *entry++ * f->pivot[j];
        sweep_group(true, f, first, false, end, to);
    }
}

static void solve_block_backward(const shared_front *f, int64_t from, int64_t to)
{
    for (int64_t first = (to - 1) & -SPI_GROUP; first >= from; first -= SPI_GROUP) {
        const int64_t end = SPI_MIN(first + SPI_GROUP, to);
        const real *entry = group_at(f, first) + (end - first) * (end - first - 1) / 2;
        sweep_group(false, f, first, false, end, to);
        for (int64_t j = end - 1; j >= first; j--)
            for (int64_t i = end - 1; i > j; i--)
                f->pivot[j] -= *--entry * f->pivot[i];
    }
}

/* Where the thread `rank` begins among `count` rows or columns. It gets whole groups of them. */
static int64_t share_of(int64_t count, int rank, int size)
{
    return SPI_MIN(count, SPI_GROUP * spi_part(spi_strips(count, SPI_GROUP), rank, size));
}

static void update_rows(const shared_front *f, int64_t from, int64_t to, spi_team team)
{
    const int64_t below = f->pivots - to;
    for (int64_t first = from; first < to; first += SPI_GROUP) {
        sweep_group(true, f, first, false, to + share_of(below, team.rank, team.size),
                    to + share_of(below, team.rank + 1, team.size));
        sweep_group(true, f, first, true, share_of(f->borders, team.rank, team.size),
                    share_of(f->borders, team.rank + 1, team.size));
    }
}

static void update_columns(const shared_front *f, bool border, int64_t from, int64_t to,
                           spi_team team)
{
    const int64_t columns = border ? f->pivots : from,
                  end = share_of(columns, team.rank + 1, team.size);
    for (int64_t first = share_of(columns, team.rank, team.size); first < end; first += SPI_GROUP)
        sweep_group(false, f, first, border, from, to);
}

void VARIANT(shared_step)(const spi_numeric *numeric, int side, int32_t s, bool forward, int step,
                          spi_sweep sweep, spi_team team)
{
    const spi_symbolic *symbolic = numeric->symbolic;
    const int64_t k = spi_pivots(symbolic, s), r = spi_borders(symbolic, s),
                  blocks = spi_strips(k, SPI_SHARED_BLOCK), padded = spi_strips(k, SLOTS) * SLOTS;
    const shared_front f = {k, r, (const real *)numeric->factor[side] + symbolic->factor_start[s],
                            sweep.local, sweep.local + padded};
    const int32_t *index = symbolic->border + symbolic->border_start[s];
    double *x = sweep.x + symbolic->first[s];
    const int64_t block = forward ? step / 2 : blocks - step / 2, from = block * SPI_SHARED_BLOCK,
                  to = SPI_MIN(from + SPI_SHARED_BLOCK, k);
    if (step > 2 * blocks || (step % 2 == 0 && team.rank > 0))
        return;
    if (step == 0) {
        memset(f.pivot, 0, (size_t)(padded + r + SLOTS) * sizeof *x);
        memcpy(f.pivot, x, (size_t)k * sizeof *x);
        for (int64_t i = 0; !forward && i < r; i++)
            f.border[i] = sweep.x[index[i]];
    }
    if (step % 2 == 0 && block < blocks)
        (forward ? solve_block_forward : solve_block_backward)(&f, from, to);
    else if (step % 2 == 1 && forward)
        update_rows(&f, from, to, team);
    else if (step % 2 == 1)
        update_columns(&f, step == 1, step == 1 ? 0 : from, step == 1 ? r : to, team);
    if (step < 2 * blocks)
        return;
    for (int64_t j = 0; j < k; j++)
        x[j] = f.pivot[j] * (forward ? numeric->inverse_pivot[symbolic->first[s] + j] : 1);
    for (int64_t i = 0; forward && i < r; i++)
        sweep.top[numeric->schedule.top_place[index[i]]] += f.border[i];
}
