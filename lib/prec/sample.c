/* What factoring K would cost, from the static solver's own analysis of two pieces of the mesh, one
 * inside the other. They show what the elements cost, and how that grows: with the square of the
 * unknowns in a solid, more slowly in a sheet, and in proportion in a beam. */
#include "prec/model.h"

#include "core/parallel.h"
#include "factor/static/symbolic.h"
#include "system/character.h"

/* The outer piece has a share of the unknowns between these two, and the inner one a share of
 * that. */
#define LEAST_SHARE (1.0 / 12)
#define MOST_SHARE (1.0 / 3)
#define INNER_SHARE (1.0 / 5)
/* The outer one should have this many unknowns for each entry of a row, or the inner one is dense.
 */
#define ROW_LENGTHS 120
#define LARGEST_PIECE 30000
/* A smaller K is quickly analysed whole, and passes for cheap until then. */
#define SAMPLED_FROM 12000

/* The same on every rank. */
typedef struct {
    spi_csr pattern;
    struct member {
        double distance, is_pressure, node, length;
    } * member;
} piece;

/* Lists the columns of row i that have a number, and returns their count. */
static int64_t list_row(const spi_csr *k, int32_t i, const double *number, double *col)
{
    int64_t count = 0;
    for (int64_t p = k->start[i]; p < k->start[i + 1]; p++) {
        if (col && number[k->col[p]] >= 0)
            col[count] = number[k->col[p]];
        count += number[k->col[p]] >= 0;
    }
    return count;
}

static sp_status gather(spi_pool *pool, const spi_request *request, double wanted, piece *ball)
{
    SPI_SCRATCH(scratch);
    const spi_saddle *saddle = request->saddle;
    const spi_csr *k = saddle->k;
    int32_t *distance = SPI_NEW(&scratch, int32_t, k->rows);
    int8_t *outside = SPI_NEW(&scratch, int8_t, k->rows);
    double *number = SPI_NEW(&scratch, double, k->rows), size;
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(spi_find_ball(saddle, wanted, distance));
    for (int32_t i = 0; i < k->rows; i++)
        outside[i] = (int8_t)(distance[i] < 0);
    spi_number_classes(saddle->ranks, k->rows, outside, 1, number, &size);
    const int32_t rows = (int32_t)size;
    ball->member = SPI_ZEROS(pool, struct member, rows);
    SPI_TRY(spi_csr_begin(pool, rows, rows, &ball->pattern));
    SPI_PARALLEL_FOR(request->threads)
    for (int32_t i = saddle->own.first; i < saddle->own.end; i++)
        if (!outside[i])
            ball->member[(int32_t)number[i]] = (struct member){
                distance[i], saddle->is_pressure[i],
                saddle->node && number[saddle->node[i]] >= 0 ? number[saddle->node[i]] : number[i],
                (double)list_row(k, i, number, NULL)};
    SPI_SUM_STRUCTS(saddle->ranks, rows, ball->member);
    int64_t *start = ball->pattern.start;
    for (int32_t q = 0; q < rows; q++)
        start[q + 1] = start[q] + (int64_t)ball->member[q].length;
    double *col = SPI_ZEROS(&scratch, double, start[rows]);
    ball->pattern.col = SPI_NEW(pool, int32_t, start[rows]);
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(spi_pool_status(pool));
    SPI_PARALLEL_FOR(request->threads)
    for (int32_t i = saddle->own.first; i < saddle->own.end; i++)
        if (!outside[i])
            list_row(k, i, number, col + start[(int32_t)number[i]]);
    spi_reduce(saddle->ranks, SPI_SUM, start[rows], col);
    SPI_PARALLEL_FOR(request->threads)
    for (int64_t p = 0; p < start[rows]; p++)
        ball->pattern.col[p] = (int32_t)col[p];
    return SP_STATUS_OK;
}

static sp_status analyse(const piece *ball, int threads, double *flops)
{
    SPI_SCRATCH(scratch);
    const int32_t rows = ball->pattern.rows;
    int8_t *is_pressure = SPI_NEW(&scratch, int8_t, rows);
    int32_t *node = SPI_NEW(&scratch, int32_t, rows);
    SPI_TRY(spi_pool_status(&scratch));
    bool paired = false;
    for (int32_t q = 0; q < rows; q++) {
        is_pressure[q] = (int8_t)ball->member[q].is_pressure;
        node[q] = (int32_t)ball->member[q].node;
        paired |= node[q] != q;
    }
    spi_symbolic symbolic = {0};
    const spi_stage stage = {&ball->pattern, .is_pressure = is_pressure,
                             .node = paired ? node : NULL};
    const sp_status status = spi_symbolic_build(&symbolic, &stage, SPI_ORDER_AUTO, threads);
    *flops = symbolic.flops;
    spi_pool_free(&symbolic.base.pool);
    return status;
}

/* Keeps the innermost members. */
static sp_status shrink(piece *ball)
{
    SPI_SCRATCH(scratch);
    spi_csr *a = &ball->pattern;
    int32_t *within = SPI_ZEROS(&scratch, int32_t, a->rows),
            *place = SPI_NEW(&scratch, int32_t, a->rows), radius = 0, rows = 0;
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t q = 0; q < a->rows; q++)
        within[(int32_t)ball->member[q].distance]++;
    for (double count = within[0]; count < INNER_SHARE * a->rows;)
        count += within[++radius];
    for (int32_t q = 0; q < a->rows; q++)
        place[q] = ball->member[q].distance <= radius ? rows++ : -1;
    for (int64_t q = 0, p = 0, next = 0; q < a->rows; q++) {
        for (const int64_t end = a->start[q + 1]; p < end; p++)
            if (place[q] >= 0 && place[a->col[p]] >= 0)
                a->col[next++] = place[a->col[p]];
        if (place[q] < 0)
            continue;
        const int32_t node = place[(int32_t)ball->member[q].node];
        ball->member[place[q]] = ball->member[q];
        ball->member[place[q]].node = node < 0 ? place[q] : node;
        a->start[place[q] + 1] = next;
    }
    a->rows = a->cols = rows;
    return SP_STATUS_OK;
}

static sp_status extrapolate(const spi_request *request, double *flops)
{
    SPI_SCRATCH(scratch);
    const spi_saddle *saddle = request->saddle;
    const double unknowns = (double)(saddle->own.total - saddle->fixed_rows);
    piece ball;
    double inner_flops;
    *flops = 0;
    if (unknowns < SAMPLED_FROM)
        return SP_STATUS_OK;
    const double wanted =
        fmax(ROW_LENGTHS * saddle->entries / unknowns, fmin(LEAST_SHARE * unknowns, LARGEST_PIECE));
    SPI_TRY(gather(&scratch, request, fmin(wanted, MOST_SHARE * unknowns), &ball));
    const double outer = ball.pattern.rows, entries = (double)spi_csr_count(&ball.pattern);
    SPI_TRY(analyse(&ball, request->threads, flops));
    SPI_TRY(shrink(&ball));
    SPI_TRY(analyse(&ball, request->threads, &inner_flops));
    const double inner = ball.pattern.rows;
    const bool telling = inner > 0 && inner < outer && inner_flops > 0;
    const double growth = telling ? log(*flops / inner_flops) / log(outer / inner) : 2;
    *flops *= pow(saddle->entries / fmax(1, entries), fmax(1, fmin(2, growth)));
    return SP_STATUS_OK;
}

/* The rows' lengths are enough to tell patterns apart for a forecast. */
sp_status spi_sample_factors(const spi_request *request, double *flops)
{
    const spi_saddle *saddle = request->saddle;
    const spi_csr *k = saddle->k;
    spi_cache *cache = request->cache;
    const int64_t facts[] = {saddle->fixed_rows, saddle->own_pressures.total, saddle->node != NULL};
    const uint64_t key =
        spi_fingerprint(k->start, (k->rows + 1) * (int64_t)sizeof *k->start,
                        spi_fingerprint(facts, sizeof facts, 0, 1), request->threads);
    if (spi_any(saddle->ranks, key != cache->forecast_key)) {
        SPI_TRY(extrapolate(request, flops));
        cache->forecast_flops = *flops;
        cache->forecast_key = key;
    }
    *flops = cache->forecast_flops;
    return SP_STATUS_OK;
}
