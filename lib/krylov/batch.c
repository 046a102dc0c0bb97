/* Several right-hand sides under an exact splitting. There the stationary iteration gains as much
 * in a step as GMRES does, and its steps can be taken for a whole batch in one pass over the
 * factors and one over K. What it reaches is only a start: each x is then judged, and if need be
 * improved, as that of any solve is. */
#include "krylov/solve.h"

#include "core/parallel.h"

#include <math.h>

/* The iteration ends when a step gains less than this for every vector that is still short. */
#define CONTRACTION 0.1
/* It aims below the tolerance, so that the errors pass as well as the residual. */
#define MARGIN 0.3

bool spi_batch_suits(const sp_krylov *krylov, bool transpose)
{
    const sp_prec *prec = krylov->prec;
    return prec && !krylov->multiply.function && !krylov->precondition.function && !transpose &&
           !krylov->monitor && !krylov->method->cycle && spi_prec_is_auto(prec) &&
           krylov->options.value[SPI_KRYLOV_GUESS].word == 0 &&
           krylov->options.value[SPI_KRYLOV_INCONSISTENT].word == 0 &&
           krylov->options.value[SPI_KRYLOV_MAX_ITERATIONS].number > SPI_HEAD_STEPS &&
           prec->active.request.saddle == krylov->system->saddle &&
           prec->active.rung->batch == SPI_WIDE_BATCH;
}

/* Norms of each vector, under the two weights of the stopping rule. */
typedef struct {
    double plain[SPI_WIDE_BATCH], balanced[SPI_WIDE_BATCH];
} norms;

/* One unknown of all the vectors, in the pairs that every processor's registers hold. */
typedef double pair __attribute__((vector_size(2 * sizeof(double)), may_alias));
enum { PAIRS = SPI_WIDE_BATCH / 2 };
typedef double bundle[SPI_WIDE_BATCH];

typedef struct {
    const spi_saddle *saddle;
    int count;
    int64_t stride;
    const double *b;
    bundle *x;
    double *r;
} batch;

/* r = b - K x on some rows, with the sums of its squares. */
static void subtract_rows(const batch *w, bool from_zero, int32_t first, int32_t end,
                          norms *squares)
{
    const spi_saddle *saddle = w->saddle;
    const spi_csr k = *saddle->k;
    norms sum = {{0}, {0}};
    for (int32_t i = first; i < end; i++) {
        pair product[PAIRS] = {{0}};
        for (int64_t p = k.start[i]; !from_zero && p < k.start[i + 1]; p++) {
            __builtin_prefetch(k.val + p + SPI_CSR_AHEAD);
            __builtin_prefetch(k.col + p + SPI_CSR_AHEAD);
            SPI_UNROLL(4)
            for (int q = 0; q < PAIRS; q++)
                product[q] += k.val[p] * ((const pair *)w->x[k.col[p]])[q];
        }
        const double weight = saddle->penalty_weight ? saddle->penalty_weight[i] : 1,
                     scale = saddle->fixed[i] ? 0 : saddle->row_scale[i];
        SPI_UNROLL(8)
        for (int v = 0; v < SPI_WIDE_BATCH; v++) {
            if (v >= w->count)
                break;
            const double r = w->r[(int64_t)v * k.rows + i] =
                w->b[v * w->stride + i] - product[v / 2][v % 2];
            sum.plain[v] += (r * weight) * (r * weight);
            sum.balanced[v] += (r * scale) * (r * scale);
        }
    }
    *squares = sum;
}

static norms subtract(const batch *w, bool from_zero, int threads)
{
    norms total = {{0}, {0}}, squares[SPI_MAX_THREADS];
    SPI_PARALLEL_FOR(threads)
    for (int part = 0; part < threads; part++)
        subtract_rows(w, from_zero, spi_csr_part(w->saddle->k, part, threads),
                      spi_csr_part(w->saddle->k, part + 1, threads), &squares[part]);
    for (int v = 0; v < w->count; v++)
        for (int part = 0; part < threads; part++) {
            total.plain[v] = hypot(total.plain[v], sqrt(squares[part].plain[v]));
            total.balanced[v] = hypot(total.balanced[v], sqrt(squares[part].balanced[v]));
        }
    return total;
}

/* Adds the corrections z to x, or without them starts x. Its Dirichlet values are exact from the
 * start, as in a single solve. */
static void advance(const batch *w, const double *z, int threads)
{
    const spi_saddle *saddle = w->saddle;
    const int64_t n = saddle->k->rows;
    SPI_PARALLEL_FOR(threads)
    for (int64_t i = 0; i < n; i++)
        for (int v = 0; v < SPI_WIDE_BATCH; v++)
            if (!z)
                w->x[i][v] = v < w->count && saddle->fixed[i]
                                 ? w->b[v * w->stride + i] / saddle->weight[i]
                                 : 0;
            else if (v < w->count && saddle->fixed[i] != SPI_LONE_DIAGONAL)
                w->x[i][v] += z[v * n + i];
}

sp_status spi_batch_start(sp_krylov *krylov, int count, int64_t stride, const double *b,
                          double *room, spi_head_start *start)
{
    const spi_saddle *saddle = krylov->system->saddle;
    const int64_t n = saddle->k->rows, length = SPI_WIDE_BATCH * n;
    const int threads = spi_threads_for(spi_krylov_threads(krylov), n);
    const double target = MARGIN * krylov->options.value[SPI_KRYLOV_RTOL].number;
    const batch w = {saddle, count, stride, b, (bundle *)room, room + length};
    double *z = room + 2 * length, *solution = room + 3 * length, last[SPI_WIDE_BATCH];
    const norms size = subtract(&w, true, threads);
    advance(&w, NULL, threads);
    const norms lifted = saddle->fixed_rows > 0 ? subtract(&w, false, threads) : size;
    /* A solve changes x along null vectors and in penalty rows, and so its residual. */
    const bool is_final = saddle->right_null.rows == 0 && saddle->penalty_rows == 0;
    for (int v = 0; v < count; v++) {
        start[v] = (spi_head_start){.x = solution + v * n,
                                    .residual = is_final ? w.r + v * n : NULL,
                                    .correction = z + v * n,
                                    .scaled_size = fmax(size.balanced[v], lifted.balanced[v]),
                                    .history = {1}};
        last[v] = INFINITY;
    }
    for (int step = 0, gaining = 1;; step++) {
        SPI_TRY(krylov->prec->active.rung->operations->apply(krylov->prec->active.rung, count, n,
                                                             w.r, z, false));
        krylov->prec->applications += count;
        if (!gaining || step == SPI_HEAD_STEPS)
            break;
        advance(&w, z, threads);
        const norms now = subtract(&w, false, threads);
        gaining = 0;
        for (int v = 0; v < count; v++) {
            const double plain = now.plain[v] / size.plain[v], scaled_size = start[v].scaled_size,
                         worse = fmax(plain, scaled_size > 0 ? now.balanced[v] / scaled_size : 0);
            gaining |= worse > target && worse < CONTRACTION * last[v];
            last[v] = worse;
            start[v].history[start[v].steps = step + 1] = plain;
        }
    }
    SPI_PARALLEL_FOR(threads)
    for (int64_t i = 0; i < n; i++)
        for (int v = 0; v < count; v++)
            solution[v * n + i] = w.x[i][v];
    /* A start that is no better than zero is dropped, as is one whose norms overflowed. */
    for (int v = 0; v < count; v++)
        if (!(start[v].history[start[v].steps] < 1) ||
            !isfinite(start[v].scaled_size + size.plain[v]))
            start[v] = (spi_head_start){0};
    return SP_STATUS_OK;
}
