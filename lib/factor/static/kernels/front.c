/* One front from start to end: assembled from the matrix and its children, eliminated, stored. */
#include "factor/static/kernels/simd.h"

#include <assert.h>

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
        .perturbs = numeric->perturbs,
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

/* A batch stays within a third of a level-1 cache. */
enum { ROW_BATCH = 64, CHUNK = 256, PICKS = 1024 };

/* Entries of the matrix on their way into a front. Rows are short, and which of their entries
 * belong here is too irregular to branch on, so they are picked first and entered in one long loop.
 */
typedef struct {
    int64_t start[ROW_BATCH], end[ROW_BATCH];
    double scale[ROW_BATCH];
    uint32_t front_row[ROW_BATCH];
    int64_t pick[PICKS]; /* an entry's number times ROW_BATCH, plus its row's place above */
} batch;

/* place[q] is the front's row for unknown q. */
static void enter_picks(const spi_numeric *numeric, const front *f, const batch *b, int picks,
                        const int32_t *place)
{
    const int32_t *col = numeric->stage->a->col, *position = numeric->symbolic->position;
    const double *val = numeric->stage->a->val, *col_scale = numeric->stage->col_scale;
    const int64_t strip = (int64_t)f->padded * WIDTH,
                  upper = (f->panel[f->sides - 1] - f->panel[0]) * WIDTH;
    real *panel = (real *)f->panel[0];
    for (int k = 0; k < picks; k++) {
        /* NOLINTNEXTLINE(clang-analyzer-core.UndefinedBinaryOperatorResult): all picks are set. */
        const uint64_t p = (uint64_t)b->pick[k] / ROW_BATCH, row = (uint64_t)b->pick[k] % ROW_BATCH;
        const uint32_t i = b->front_row[row], j = (uint32_t)place[position[col[p]]];
        /* Without a branch: -(j > i) is all ones above the diagonal, where the entry goes to
         * side 1. */
        const uint32_t far = SPI_MAX(i, j), near = SPI_MIN(i, j);
        panel[(upper & -(int64_t)(j > i)) + far / WIDTH * strip + (int64_t)near * WIDTH +
              far % WIDTH] = (real)(b->scale[row] * val[p] * col_scale[col[p]]);
    }
}

/* Enters the batch's rows, as far as their columns are among the `count` unknowns from `first`. */
static void enter_rows(const spi_numeric *numeric, const front *f, batch *b, int rows,
                       int32_t first, int32_t count, const int32_t *place)
{
    const int32_t *col = numeric->stage->a->col, *position = numeric->symbolic->position;
    const double *val = numeric->stage->a->val;
    int picks = 0;
    for (int row = 0; row < rows; row++)
        for (int64_t p = b->start[row], row_end = b->end[row]; p < row_end;) {
            for (const int64_t end = SPI_MIN(row_end, p + CHUNK); p < end; p++) {
                __builtin_prefetch(val + p);
                b->pick[picks] = p * ROW_BATCH + row;
                /* Unsigned, one comparison tests both ends of the range. */
                picks += (uint32_t)(position[col[p]] - first) < (uint32_t)count;
            }
            if (picks > PICKS - CHUNK) {
                enter_picks(numeric, f, b, picks, place);
                picks = 0;
            }
        }
    enter_picks(numeric, f, b, picks, place);
}

INLINE void add_row(const spi_numeric *numeric, batch *b, int at, int32_t unknown,
                    int32_t front_row)
{
    const spi_csr *a = numeric->stage->a;
    const int32_t row = numeric->symbolic->order[unknown];
    b->start[at] = a->start[row];
    b->end[at] = a->start[row + 1];
    b->scale[at] = numeric->stage->row_scale[row];
    b->front_row[at] = (uint32_t)front_row;
    __builtin_prefetch(a->col + a->start[row]);
    __builtin_prefetch(a->col + a->start[row + 1]);
}

/* The pivot columns come from the rows that touch them, so no transposed copy is needed. The
 * batches are dealt to the team. A symmetric front has one place for an entry and its mirror image,
 * so there a batch leaves out the columns of earlier ones. */
static void assemble_matrix(const spi_numeric *numeric, int32_t s, const front *f, spi_team team)
{
    const spi_symbolic *symbolic = numeric->symbolic;
    const spi_stage *stage = numeric->stage;
    const int32_t first = symbolic->first[s], turn = ROW_BATCH * team.size;
    batch b;
    for (int32_t from = ROW_BATCH * team.rank; from < f->pivots; from += turn) {
        const int32_t to = SPI_MIN(from + ROW_BATCH, f->pivots),
                      least = first + (f->sides == 1 ? from : 0);
        int rows = 0;
        for (int32_t j = from; j < to; j++)
            add_row(numeric, &b, rows++, first + j, j);
        enter_rows(numeric, f, &b, rows, least, symbolic->size - least, team.place);
        for (int32_t j = from; j < to; j++) {
            const int32_t row = symbolic->order[first + j];
            *panel_entry(f, 0, (uint32_t)j, (uint32_t)j) +=
                (real)(stage->row_scale[row] * stage->shift[row] * stage->col_scale[row]);
        }
    }
    const int64_t border = symbolic->border_start[s];
    for (int32_t from = ROW_BATCH * team.rank; f->sides == 2 && from < f->borders; from += turn) {
        int rows = 0;
        for (int32_t i = from; i < SPI_MIN(from + ROW_BATCH, f->borders); i++)
            if (symbolic->touches[border + i])
                add_row(numeric, &b, rows++, symbolic->border[border + i], f->padded + i);
        enter_rows(numeric, f, &b, rows, first, f->pivots, team.place);
    }
}

/* Adds the columns from..to of a child's contribution block to the front; row[i] is the front's row
 * for the child's row i. The rows that one strip of the child sends to one strip of the front keep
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
            for (int w = 0; w < SLOT_WORDS; w++)
                source[(row[i] - strip * WIDTH) * SLOT_WORDS + w] =
                    (i - source_strip * WIDTH) * SLOT_WORDS + w;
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
 * it, so that the contribution block is written once and never cleared. */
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
            assert(row[i] < f->padded + f->borders && (i == 0 || row[i] > row[i - 1]));
            pivots += row[i] < f->padded;
        }
        extend_add(f, &child, row, border ? pivots : 0, border ? child.borders : pivots, team);
    }
}

/* Stores the rows from..to of `width` columns from j on, as tiles. Returns where they end. */
INLINE real *store_tiles(const front *f, int side, int32_t j, int width, int32_t from, int32_t to,
                         const real *scale, real *out)
{
    for (int32_t i = from; i < to; i += SLOTS) {
        const real *source = panel_entry(f, side, (uint32_t)i, (uint32_t)j);
        const int rows = SPI_MIN(SLOTS, to - i);
        if (rows == SLOTS)
            for (int c = 0; c < width; c++, out += SLOTS, source += WIDTH)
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
        const int64_t first = group * SPI_GROUP, offset = spi_column_offset(first, rows);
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

/* Copies an open front out, in the host's units. Its part of the factors stays unused, but for what
 * a sweep's last vector reads beyond the front before it. */
static void hand_out(const spi_numeric *numeric, int32_t s, const front *f)
{
    const int32_t *unknown = numeric->symbolic->order + numeric->symbolic->first[s];
    const double *row_scale = numeric->stage->row_scale, *col_scale = numeric->stage->col_scale;
    const int64_t *start = numeric->symbolic->factor_start + s;
    for (int side = 0; side < f->sides; side++)
        memset((real *)numeric->factor[side] + start[0], 0,
               (size_t)SPI_MIN(start[1] - start[0], SPI_SLACK) * sizeof(real));
    for (int32_t i = 0; i < f->pivots; i++) {
        f->inverse_pivot[i] = 1;
        for (int32_t j = 0; j < f->pivots; j++)
            numeric->condensed[(int64_t)i * f->pivots + j] =
                *panel_entry(f, j > i ? f->sides - 1 : 0, (uint32_t)SPI_MAX(i, j),
                             (uint32_t)SPI_MIN(i, j)) /
                (row_scale[unknown[i]] * col_scale[unknown[j]]);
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
    if (symbolic->is_open && s == symbolic->fronts - 1) {
        add_children(numeric, s, &f, arena, false, team);
        hand_out(numeric, s, &f);
        return;
    }
    synchronise(team);
    assemble_matrix(numeric, s, &f, team);
    synchronise(team);
    add_children(numeric, s, &f, arena, false, team);
    synchronise(team);
    VARIANT(eliminate)(&f, team);
    add_children(numeric, s, &f, arena, true, team);
    for (int side = 0; side < f.sides; side++)
        store(&f, side, (real *)numeric->factor[side] + symbolic->factor_start[s], team);
    synchronise(team);
}

const spi_kernels VARIANT(kernels) = {
    WIDTH, sizeof(real), factor_front, VARIANT(forward), VARIANT(backward), VARIANT(shared_step)};
