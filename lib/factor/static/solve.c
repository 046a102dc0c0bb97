/* A solve with the static factors: which thread sweeps which fronts, and when. */
#include "factor/static/numeric.h"

#include "core/parallel.h"
#include "core/platform.h"

/* A front with fewer rows is not worth the barriers of sharing it. */
#define SHARED_FROM 256

typedef struct {
    const spi_numeric *numeric;
    const spi_kernels *kernels;
    const spi_batch *batch;
    int64_t count; /* of interleaved vectors, with zeros beyond those of the batch */
    double *x, *lane_work;
} solve;

static spi_sweep sweep_of(const solve *s, int lane)
{
    const spi_schedule *schedule = &s->numeric->schedule;
    double *top = s->lane_work + lane * spi_lane_work_size(schedule);
    return (spi_sweep){(int)s->count, s->x, top,
                       top + SPI_WIDE_BATCH * (int64_t)schedule->top_size};
}

/* Adds what the lanes gathered for a top front to its pivots. */
static void collect(const solve *s, int32_t front)
{
    const spi_symbolic *symbolic = s->numeric->symbolic;
    const int32_t first = symbolic->first[front];
    for (int lane = 0; lane < s->numeric->schedule.lanes; lane++) {
        double *top = sweep_of(s, lane).top + s->numeric->schedule.top_place[first] * s->count;
        for (int64_t j = 0; j < spi_pivots(symbolic, front) * s->count; j++) {
            s->x[first * s->count + j] += top[j];
            top[j] = 0;
        }
    }
}

/* Copies the rows from..to of the schedule between the host's vectors and x, scaling them. They go
 * in the host's order, which leaves x as the only array that is visited at random. */
static inline __attribute__((always_inline)) void
exchange_rows(const solve *s, int64_t count, bool inward, int64_t from, int64_t to)
{
    const spi_stage *stage = s->numeric->stage;
    const spi_batch batch = *s->batch;
    const int32_t *row = s->numeric->schedule.row, *position = s->numeric->symbolic->position;
    const double *scale = batch.transpose == inward ? stage->col_scale : stage->row_scale;
    for (int64_t k = from; k < to; k++) {
        const int32_t i = row[k];
        double *x = s->x + position[i] * count;
        for (int c = 0; c < count; c++)
            if (inward)
                x[c] = c < batch.count ? scale[i] * (batch.factor * batch.b[c][i]) : 0;
            else if (c < batch.count)
                batch.x[c][i] = scale[i] * x[c];
    }
}

/* A lane has its own rows, and an equal share of the top's. */
static void exchange(const solve *s, int lane, bool inward)
{
    const spi_schedule *schedule = &s->numeric->schedule;
    const int64_t top = schedule->row_start[schedule->lanes];
    const int64_t range[2][2] = {{schedule->row_start[lane], schedule->row_start[lane + 1]},
                                 {top + spi_part(schedule->top_size, lane, schedule->lanes),
                                  top + spi_part(schedule->top_size, lane + 1, schedule->lanes)}};
    for (int k = 0; k < 2; k++)
        if (s->count > 1)
            exchange_rows(s, s->count, inward, range[k][0], range[k][1]);
        else if (inward)
            exchange_rows(s, 1, true, range[k][0], range[k][1]);
        else
            exchange_rows(s, 1, false, range[k][0], range[k][1]);
}

/* The steps in which the lanes share the fronts of a wave, or 0 if each front is to have one. */
static int shared_steps(const solve *s, const int32_t *front, int32_t count)
{
    const spi_symbolic *symbolic = s->numeric->symbolic;
    int32_t pivots = 0, rows = 0;
    if (s->count > 1 || 2 * count > s->numeric->schedule.lanes)
        return 0;
    for (int32_t k = 0; k < count; k++) {
        pivots = SPI_MAX(pivots, spi_pivots(symbolic, front[k]));
        rows = SPI_MAX(rows, spi_pivots(symbolic, front[k]) + spi_borders(symbolic, front[k]));
    }
    return rows < SHARED_FROM ? 0 : 2 * (int)spi_strips(pivots, SPI_SHARED_BLOCK) + 1;
}

/* The fronts of a wave are dealt to the lanes in turn, or if they are few, the lanes to the fronts.
 * Each of `size` threads runs this. */
static void sweep_wave(const solve *s, int wave, bool forward, int rank, int size)
{
    const spi_schedule *schedule = &s->numeric->schedule;
    const int32_t *front = schedule->wave_front + schedule->wave_start[wave],
                  count = schedule->wave_start[wave + 1] - schedule->wave_start[wave];
    const int lanes = schedule->lanes, side = s->batch->transpose == forward,
              steps = shared_steps(s, front, count);
    spi_barrier(size);
    for (int lane = rank; lane < lanes; lane += size)
        for (int32_t k = lane; k < count; k += lanes) {
            if (forward)
                collect(s, front[k]);
            if (steps == 0)
                (forward ? s->kernels->forward : s->kernels->backward)(s->numeric, side, front + k,
                                                                       1, sweep_of(s, lane));
        }
    for (int step = 0; step < steps; step++) {
        if (step > 0)
            spi_barrier(size);
        for (int lane = rank; lane < lanes / count * count; lane += size)
            s->kernels->shared_step(s->numeric, side, front[lane % count], forward, step,
                                    sweep_of(s, lane % count),
                                    (spi_team){lane / count, lanes / count});
    }
}

/* What each of `size` threads runs. */
static void sweep_fronts(const solve *s, int rank, int size)
{
    const spi_schedule *schedule = &s->numeric->schedule;
    const int32_t *start = schedule->lane_start;
    const bool transpose = s->batch->transpose;
    const spi_float_mode host = spi_float_enter();
    for (int lane = rank; lane < schedule->lanes; lane += size) {
        exchange(s, lane, true);
        s->kernels->forward(s->numeric, transpose, schedule->front + start[lane],
                            start[lane + 1] - start[lane], sweep_of(s, lane));
    }
    for (int wave = 0; wave < schedule->waves; wave++)
        sweep_wave(s, wave, true, rank, size);
    for (int wave = schedule->waves - 1; wave >= 0; wave--)
        sweep_wave(s, wave, false, rank, size);
    spi_barrier(size);
    for (int lane = rank; lane < schedule->lanes; lane += size) {
        s->kernels->backward(s->numeric, !transpose, schedule->front + start[lane],
                             start[lane + 1] - start[lane], sweep_of(s, lane));
        exchange(s, lane, false);
    }
    spi_float_leave(host);
}

void spi_numeric_solve(const spi_numeric *numeric, const spi_kernels *kernels,
                       const spi_batch *batch, double *x, double *lane_work)
{
    const solve s = {numeric, kernels,
                     batch,   batch->count > SPI_BATCH ? SPI_WIDE_BATCH : batch->count,
                     x,       lane_work};
    const int threads = spi_threads_now(numeric->schedule.lanes);
    if (threads > 1) {
        SPI_OMP(parallel num_threads(threads))
        sweep_fronts(&s, spi_thread_rank(), spi_team_size());
    } else {
        sweep_fronts(&s, 0, 1);
    }
}

void spi_numeric_solve_half(const spi_numeric *numeric, const spi_kernels *kernels,
                            const spi_batch *batch, double *x, double *lane_work, bool forward)
{
    const solve s = {numeric, kernels, batch, 1, x, lane_work};
    const spi_float_mode host = spi_float_enter();
    if (forward)
        exchange(&s, 0, true);
    (forward ? kernels->forward : kernels->backward)(
        numeric, batch->transpose == forward, numeric->schedule.front,
        numeric->symbolic->fronts - numeric->symbolic->is_open, sweep_of(&s, 0));
    if (!forward)
        exchange(&s, 0, false);
    spi_float_leave(host);
}
