/* One front from start to end: assembled from the matrix and its children, eliminated, stored. */
#include "factor/static/kernels/simd.h"

static front describe(const spi_numeric *numeric, int32_t s, vec *arena)
{
    const int32_t k = spi_pivots(numeric->symbolic, s), r = spi_borders(numeric->symbolic, s);
    const int32_t pivot_strips = (int32_t)spi_strips(k, WIDTH),
                  border_strips = (int32_t)spi_strips(r, WIDTH);
    vec *panel = arena + numeric->schedule.panel_at[s],
        *update = arena + numeric->schedule.update_at[s];
    return (front){
        .pivots = k,
        .borders = r,
        .padded = pivot_strips * WIDTH,
        .pivot_strips = pivot_strips,
        .strips = pivot_strips + border_strips,
        .sides = numeric->sides,
        .panel = {panel, panel + spi_panel_size(k, r, WIDTH)},
        .update = {update, update + (numeric->sides - 1) * spi_triangle_size(border_strips, WIDTH)},
        .inverse_pivot = numeric->inverse_pivot + numeric->symbolic->first[s]};
}

static void clear_panel(const front *f, spi_team team)
{
    const int32_t columns = (f->pivots + COLUMNS - 1) / COLUMNS * COLUMNS;
    for (int side = 0; side < f->sides; side++)
        for (int32_t i = team.rank; i < f->strips; i += team.size)
            memset(panel_strip(f, side, i), 0,
                   (size_t)SPI_MIN(columns, (i + 1) * WIDTH) * sizeof(vec));
}

INLINE real *panel_entry(const front *f, int side, uint32_t i, uint32_t j)
{
    return (real *)(panel_strip(f, side, (int32_t)(i / WIDTH)) + j) + i % WIDTH;
}

#define CHUNK 256

/* Picks from the entries p..end, at most CHUNK of them, those whose columns are among the `count`
 * unknowns from `first`. Which they are is too irregular to branch on. */
INLINE int pick_entries(const int32_t *col, int64_t p, int64_t end, const int32_t *position,
                        int32_t first, int32_t count, int32_t *picked)
{
    const int length = (int)SPI_MIN(CHUNK, end - p);
    int found = 0;
    for (int offset = 0; offset < length; offset++) {
        picked[found] = offset;
        found += (uint32_t)(position[col[p + offset]] - first) < (uint32_t)count;
    }
    return found;
}

/* Enters the row of the matrix that is row i of the front, as far as its columns are among the
 * first `count` unknowns from the pivots on. place[q] is the front's row for unknown q. */
INLINE void assemble_row(const spi_numeric *numeric, const front *f, int32_t first, int32_t count,
                         int32_t row, uint32_t i, const int32_t *place)
{
    const spi_csr *a = numeric->stage->a;
    const int32_t *col = a->col, *position = numeric->symbolic->position;
    const double *val = a->val, *col_scale = numeric->stage->col_scale,
                 row_scale = numeric->stage->row_scale[row];
    const int64_t end = a->start[row + 1], strip = (int64_t)f->padded * WIDTH;
    real *lower = panel_entry(f, 0, i, 0), *upper = panel_entry(f, f->sides - 1, 0, i);
    int32_t picked[CHUNK];
    for (int64_t p = a->start[row]; p < end; p += CHUNK) {
        const int found = pick_entries(col, p, end, position, first, count, picked);
        for (int k = 0; k < found; k++) {
            /* NOLINTNEXTLINE(clang-analyzer-core.UndefinedBinaryOperatorResult): all found are set.
             */
            const int32_t column = col[p + picked[k]];
            const uint32_t j = (uint32_t)place[position[column]];
            real *entry =
                j > i ? upper + j / WIDTH * strip + j % WIDTH : lower + (int64_t)j * WIDTH;
            *entry = (real)(row_scale * val[p + picked[k]] * col_scale[column]);
        }
    }
}

/* The pivot columns come from the rows that touch them, so no transposed copy is needed. */
static void assemble_matrix(const spi_numeric *numeric, int32_t s, const front *f,
                            const int32_t *place)
{
    const spi_symbolic *symbolic = numeric->symbolic;
    const spi_stage *stage = numeric->stage;
    const int32_t first = symbolic->first[s];
    for (int32_t j = 0; j < f->pivots; j++) {
        const int32_t row = symbolic->order[first + j];
        assemble_row(numeric, f, first, symbolic->size - first, row, (uint32_t)j, place);
        *panel_entry(f, 0, (uint32_t)j, (uint32_t)j) +=
            (real)(stage->row_scale[row] * stage->shift[row] * stage->col_scale[row]);
    }
    const int64_t border = symbolic->border_start[s];
    for (int32_t i = 0; f->sides == 2 && i < f->borders; i++)
        if (symbolic->touches[border + i])
            assemble_row(numeric, f, first, f->pivots,
                         symbolic->order[symbolic->border[border + i]], (uint32_t)(f->padded + i),
                         place);
}

/* Adds the columns from..to of a child's update matrix to the front; row[i] is the front's row for
 * the child's row i. The rows that one strip of the child sends to one strip of the front keep
 * their order, so a single permutation spreads them in every column. */
static void extend_add(const front *f, const front *child, const int32_t *row, int32_t from,
                       int32_t to, spi_team team)
{
    if (from == to)
        return;
    const bool border = row[from] >= f->padded;
    const int32_t origin = border ? f->padded : 0;
    for (int32_t i = from; i < child->borders;) {
        const int32_t source_strip = i / WIDTH, strip = row[i] / WIDTH;
        const int32_t last = SPI_MIN(child->borders, (source_strip + 1) * WIDTH);
        words source = (words){0} - 1;
        for (; i < last && row[i] < (strip + 1) * WIDTH; i++)
            for (int w = 0; w < LANE_WORDS; w++)
                source[(row[i] - strip * WIDTH) * LANE_WORDS + w] =
                    (i - source_strip * WIDTH) * LANE_WORDS + w;
        if (team.size > 1 && strip % team.size != team.rank)
            continue;
        const int32_t end = SPI_MIN(to, i);
        const words pattern = source;
        for (int side = 0; side < f->sides; side++) {
            const vec *values = update_strip(child, side, child->pivot_strips + source_strip);
            vec *target = border ? update_strip(f, side, strip) : panel_strip(f, side, strip);
            for (int32_t j = from; j < end; j++)
                target[row[j] - origin] += spread(values[j], pattern);
        }
    }
}

/* The children's pivot columns are added before the elimination, and their border columns after
 * it, so that the update matrix is written once and never cleared. */
static void add_children(const spi_numeric *numeric, int32_t s, const front *f, vec *arena,
                         bool border, spi_team team)
{
    const spi_symbolic *symbolic = numeric->symbolic;
    int32_t *row = team.place + symbolic->size;
    for (int32_t c = symbolic->child[s]; c >= 0; c = symbolic->sibling[c]) {
        const front child = describe(numeric, c, arena);
        const int32_t *unknown = symbolic->border + symbolic->border_start[c];
        int32_t pivots = 0;
        for (int32_t i = 0; i < child.borders; i++) {
            row[i] = team.place[unknown[i]];
            pivots += row[i] < f->padded;
        }
        extend_add(f, &child, row, border ? pivots : 0, border ? child.borders : pivots, team);
    }
}

/* Stores the rows from..to of `width` columns from j on, as tiles. Returns where they end. */
INLINE real *store_tiles(const front *f, int side, int32_t j, int width, int32_t from, int32_t to,
                         const real *scale, real *out)
{
    for (int32_t i = from; i < to; i += LANES) {
        const real *source = panel_entry(f, side, (uint32_t)i, (uint32_t)j);
        const int rows = SPI_MIN(LANES, to - i);
        if (rows == LANES)
            for (int c = 0; c < width; c++, out += LANES, source += WIDTH)
                *(narrow *)out = *(const narrow *)source * scale[c];
        else
            for (int c = 0; c < width; c++, out += rows, source += WIDTH)
                store_first(out, *(const loose_vec *)source * scale[c], rows);
    }
    return out;
}

static void store(const front *f, int side, real *factor, spi_team team)
{
    const int64_t rows = (int64_t)f->pivots + f->borders, groups = spi_strips(f->pivots, SPI_GROUP);
    /* Threads take long runs of columns, or they would wait for each other's new pages. */
    const int64_t size = (int64_t)f->pivots * (rows - 1) - (int64_t)f->pivots * (f->pivots - 1) / 2;
    for (int64_t group = 0; group < groups; group++) {
        const int64_t first = group * SPI_GROUP,
                      offset = first * (rows - 1) - first * (first - 1) / 2;
        if (team.size > 1 && offset * team.size / (size + 1) != team.rank)
            continue;
        const int32_t end = (int32_t)SPI_MIN(first + SPI_GROUP, f->pivots);
        real *out = factor + offset, scale[SPI_GROUP];
        for (int32_t j = (int32_t)first; j < end; j++) {
            scale[j - first] = side ? (real)f->inverse_pivot[j] : 1;
            for (int32_t i = j + 1; i < end; i++)
                *out++ = *panel_entry(f, side, (uint32_t)i, (uint32_t)j) * scale[j - first];
        }
        out = store_tiles(f, side, (int32_t)first, (int)(end - first), end, f->pivots, scale, out);
        store_tiles(f, side, (int32_t)first, (int)(end - first), f->padded, f->padded + f->borders,
                    scale, out);
    }
}

static void factor_front(const spi_numeric *numeric, int32_t s, void *arena, spi_team team)
{
    const spi_symbolic *symbolic = numeric->symbolic;
    const front f = describe(numeric, s, arena);
    for (int32_t j = 0; j < f.pivots; j++)
        team.place[symbolic->first[s] + j] = j;
    for (int32_t i = 0; i < f.borders; i++)
        team.place[symbolic->border[symbolic->border_start[s] + i]] = f.padded + i;

    clear_panel(&f, team);
    synchronise(team);
    if (team.rank == 0)
        assemble_matrix(numeric, s, &f, team.place);
    synchronise(team);
    add_children(numeric, s, &f, arena, false, team);
    synchronise(team);
    VARIANT(eliminate)(&f, team);
    add_children(numeric, s, &f, arena, true, team);
    for (int side = 0; side < f.sides; side++)
        store(&f, side, (real *)numeric->factor[side] + symbolic->factor_start[s], team);
    synchronise(team);
}

const spi_kernels VARIANT(kernels) = {WIDTH, sizeof(real), factor_front, VARIANT(forward),
                                      VARIANT(backward)};
