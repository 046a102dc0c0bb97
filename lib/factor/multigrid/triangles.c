#include "factor/multigrid/triangles.h"

#include "core/parallel.h"

#include <math.h>
#include <string.h>

/* The blocks of fill that a row may have while it is eliminated. */
#define ROW_ROOM 2048
/* Packed rows are stored in pieces of at most this many floats, one for L and one for U at a time,
 * so that a sweep reads long streams. A thread's part of the matrix would fill FEWEST_PIECES. */
#define PIECE 16384
#define FEWEST_PIECES 256

typedef struct {
    float *next, *end;
} piece;

typedef struct {
    spi_elimination e;
    const spi_block_kernels *kernels;
    spi_pool pool;
    piece lower, upper;
    piece spent; /* of the matrix: rows that have been eliminated */
    int64_t piece_size;
    double blocks, allowed, products;
    bool sound;
    char gap[64]; /* between the threads' cache lines */
} worker;

static bool store(worker *w, const spi_kept *kept, piece *to, spi_packed_row *row)
{
    const int width = w->e.a->width;
    const bool brief = w->e.lu->brief;
    const int64_t count = (int64_t)kept->length * width * width,
                  values = spi_packed_values(width, brief, kept->length),
                  line = width % 4 == 0 && !brief ? 16 : 1,
                  size = (values + kept->length + line - 1) / line * line;
    if (!to->next || to->end - to->next < size) {
        const int64_t room = SPI_MAX(size, w->piece_size), taken = room + SPI_BLOCK_SLACK;
        const bool reuses = w->spent.next && w->spent.end - w->spent.next >= taken;
        to->next = reuses ? w->spent.next : SPI_ZEROS(&w->pool, float, taken);
        if (!to->next)
            return false;
        to->end = to->next + room;
        if (reuses)
            w->spent.next += taken;
    }
    *row = (spi_packed_row){to->next, kept->length};
    if (brief) {
        w->kernels->abridge(count, kept->val, (spi_brief *)row->val);
        memset((spi_brief *)row->val + count, 0, (size_t)(2 * values - count) * sizeof(spi_brief));
    } else {
        memcpy(row->val, kept->val, (size_t)count * sizeof *row->val);
    }
    memcpy(row->val + values, kept->col, (size_t)kept->length * sizeof *kept->col);
    to->next += size;
    return true;
}

static void store_in_place(const spi_triangles *lu, bool upper, int32_t i, const spi_kept *kept)
{
    const int width = lu->blocks.width;
    memcpy(spi_factor_row(lu, width, upper, i).val, kept->val,
           (size_t)(kept->length * width * width) * sizeof *kept->val);
}

static void eliminate_run(const spi_factors *self, const spi_factor_plan *plan, worker *w,
                          int32_t first, int32_t end)
{
    spi_elimination *e = &w->e;
    const int64_t *start = e->a->pattern.start;
    /* A debt of so many blocks makes the tolerance e times as large. */
    const double scale = 0.002 * (double)(start[end] - start[first]) + 16;
    if (plan->consumes)
        w->spent.next = spi_block(e->a, start[first]);
    for (int32_t i = first; i < end && w->sound; i++) {
        w->allowed += plan->most_fill * (double)(start[i + 1] - start[i]);
        e->tolerance = plan->model.tolerance;
        if (w->blocks > w->allowed)
            e->tolerance *= (float)exp(fmin((w->blocks - w->allowed) / scale, 10));
        w->sound = self->kernels->eliminate(e, i);
        w->spent.end = spi_block(e->a, start[i + 1]);
        w->products += (double)e->lower.length * e->upper.length;
        w->blocks += e->lower.length + e->upper.length;
        if (self->lu.lower) {
            w->sound &= store(w, &e->lower, &w->lower, &self->lu.lower[i]) &&
                        store(w, &e->upper, &w->upper, &self->lu.upper[i]);
        } else {
            store_in_place(&self->lu, false, i, &e->lower);
            store_in_place(&self->lu, true, i, &e->upper);
        }
    }
}

static void equip(spi_pool *pool, int32_t longest, spi_elimination *e)
{
    const int64_t rows = e->a->pattern.rows;
    e->capacity = (int32_t)SPI_MIN(longest + ROW_ROOM, 2 * rows) + 1;
    const int64_t values = (int64_t)e->capacity * spi_working_size(e->a->width) + SPI_BLOCK_SLACK;
    e->column = SPI_NEW(pool, int32_t, e->capacity);
    e->place = SPI_ZEROS(pool, int32_t, rows);
    e->work = SPI_ZEROS(pool, float, values);
    e->pending = SPI_ZEROS(pool, uint64_t, rows / 64 + 1);
    e->pending_words = SPI_ZEROS(pool, uint64_t, rows / 4096 + 1);
    e->lower = (spi_kept){0, SPI_NEW(pool, int32_t, e->capacity), SPI_ZEROS(pool, float, values)};
    e->upper = (spi_kept){0, SPI_NEW(pool, int32_t, e->capacity), SPI_ZEROS(pool, float, values)};
}

static sp_status allocate(spi_factors *self, const spi_factor_plan *plan)
{
    spi_triangles *lu = &self->lu;
    spi_pool_free(&self->pool);
    *lu = (spi_triangles){*plan->model.a, plan->diagonal};
    if (plan->model.tolerance == 0)
        return plan->consumes ? SP_STATUS_OK : spi_blocks_allocate(&self->pool, &lu->blocks);
    lu->brief = plan->brief;
    lu->lower = SPI_NEW(&self->pool, spi_packed_row, lu->blocks.pattern.rows);
    lu->upper = SPI_NEW(&self->pool, spi_packed_row, lu->blocks.pattern.rows);
    return spi_pool_status(&self->pool);
}

double spi_packing_bytes(int width, double rows, double blocks)
{
    const double padding = width % 4 == 0 ? 64 : 0, slack = 0.25 * 4 * width * width;
    return 2 * (sizeof(spi_packed_row) + padding / 2) * rows + (4 + slack) * blocks;
}

/* A separator needs far more fill than its own rows earn. So the runs of a phase share what all
 * threads have saved so far, in proportion to their rows. */
static void share_savings(int parts, const int32_t *start, worker *workers)
{
    double saved = 0;
    if (start[parts] == start[0])
        return;
    for (int part = 0; part < parts; part++)
        saved += workers[part].allowed - workers[part].blocks;
    for (int part = 0; part < parts; part++)
        workers[part].allowed = workers[part].blocks +
                                saved * (start[part + 1] - start[part]) / (start[parts] - start[0]);
}

sp_status spi_factors_compute(spi_factors *self, const spi_factor_plan *plan, bool *sound)
{
    SPI_SCRATCH(scratch);
    const spi_csr *pattern = &plan->model.a->pattern;
    const int parts = self->phases->parts;
    const int64_t values = spi_csr_count(pattern) * plan->model.a->width * plan->model.a->width;
    SPI_TRY(allocate(self, plan));
    int32_t longest = 0;
    for (int32_t i = 0; i < pattern->rows; i++)
        longest = SPI_MAX(longest, (int32_t)(pattern->start[i + 1] - pattern->start[i]));
    worker *workers = SPI_NEW(&scratch, worker, parts);
    for (int part = 0; workers && part < parts; part++) {
        workers[part] = (worker){
            plan->model, self->kernels,
            .piece_size = SPI_MIN(PIECE, values / FEWEST_PIECES / parts / 16 * 16), .sound = true};
        workers[part].e.lu = &self->lu;
        equip(&scratch, longest, &workers[part].e);
    }
    SPI_TRY(spi_pool_status(&scratch));

    *sound = true;
    for (int phase = 0; phase < self->phases->phases && *sound; phase++) {
        const int32_t *start = self->phases->start + phase * parts;
        share_savings(parts, start, workers);
        SPI_PARALLEL_FOR(parts)
        for (int part = 0; part < parts; part++)
            eliminate_run(self, plan, &workers[part], start[part], start[part + 1]);
        for (int part = 0; part < parts; part++)
            *sound &= workers[part].sound;
    }
    self->blocks = self->products = 0;
    for (worker *w = workers; w < workers + parts; w++) {
        self->blocks += w->blocks;
        self->products += w->products;
        spi_pool_absorb(&self->pool, &w->pool);
    }
    spi_pool_trim(&self->pool);
    return spi_pool_status(&self->pool);
}

/* x[j] -= block' x[i], for the blocks of row i from the `first` on. */
static void scatter_row(int64_t width, bool brief, spi_block_row row, int64_t first, int64_t i,
                        double *x)
{
    const int32_t *col = row.col;
    for (int64_t p = first; p < row.length; p++)
        for (int c = 0; c < width; c++)
            for (int r = 0; r < width; r++)
                x[col[p] * width + c] -=
                    spi_value_at(brief, row.val, (p * width + c) * width + r) * x[i * width + r];
}

static void solve_transposed(const spi_triangles *lu, double *x)
{
    const int64_t width = lu->blocks.width;
    for (int64_t i = 0; i < lu->blocks.pattern.rows; i++) {
        const spi_block_row upper = spi_factor_row(lu, (int)width, true, i);
        double solved[SPI_WIDEST_BLOCK] = {0};
        for (int c = 0; c < width; c++)
            for (int r = 0; r < width; r++)
                solved[c] += spi_value_at(lu->brief, upper.val, c * width + r) * x[i * width + r];
        memcpy(x + i * width, solved, (size_t)width * sizeof *x);
        scatter_row(width, lu->brief, upper, 1, i, x);
    }
    for (int64_t i = lu->blocks.pattern.rows - 1; i >= 0; i--)
        scatter_row(width, lu->brief, spi_factor_row(lu, (int)width, false, i), 0, i, x);
}

void spi_factors_solve(const spi_factors *self, const double *b, double *x, bool transpose)
{
    const spi_triangles *lu = &self->lu;
    const int phases = self->phases->phases, parts = self->phases->parts;
    if (transpose) {
        memmove(x, b, (size_t)lu->blocks.pattern.rows * (size_t)lu->blocks.width * sizeof *x);
        solve_transposed(lu, x);
        return;
    }
    for (int turn = 0; turn < 2 * phases; turn++) {
        const int32_t *start = self->phases->start + SPI_MIN(turn, 2 * phases - 1 - turn) * parts;
        SPI_EACH_PART(parts, {
            if (turn < phases)
                self->kernels->forward(lu, b, x, start[part], start[part + 1]);
            else
                self->kernels->backward(lu, x, start[part], start[part + 1]);
        });
    }
}
