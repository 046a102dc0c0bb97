/* All constants here were fitted to the benchmark's medium and large systems, on a processor with
 * AVX-512. */
#include "prec/model.h"

#include "system/character.h"

#include <math.h>

static const double single_flops_per_second[] = {
    [SPI_SIMD_PORTABLE] = 20e9, [SPI_SIMD_AVX2] = 55e9, [SPI_SIMD_AVX512] = 120e9};
#define READ_BYTES_PER_SECOND 20e9
#define NEW_BYTES_PER_SECOND 4e9
#define THREADS_THAT_ADD_BANDWIDTH 8

/* For n unknowns and e entries, LU under nested dissection takes about SOLID_FLOPS n e flops on a
 * mesh in 3D, and FLAT_FLOPS w e on one that a breadth-first search finds only w unknowns wide. The
 * first holds within a factor of 1.5 for finite elements, and of 6 for all systems. */
#define SOLID_FLOPS 0.4
#define FLAT_FLOPS 5.0
/* A mesh is solid if that search ends within this multiple of sqrt(n) levels. */
#define SOLID_LEVELS 0.5
/* No level of a flat mesh has this multiple of sqrt(n) unknowns, so the search ends at one. */
#define SOLID_WIDTH 20
/* The peak is about this many bytes for each flops^(2/3), and for each entry. */
#define FRONT_BYTES 20
#define ENTRY_BYTES 15
/* Ordering: for each entry, for each unknown, and for one in 3D that shares no node with others. */
#define ORDERING_SECONDS 12e-9
#define ORDERING_ROW_SECONDS 0.7e-6
#define ORDERING_LONE_ROW_SECONDS 5e-6
#define SPLITTING_STEPS 4

/* Multigrid: its set-up for each entry and unknown, how many times K's bytes a cycle reads, and the
 * steps of a solve. Flow in 2D has finer meshes and higher Reynolds numbers, and needs more. */
#define HIERARCHY_SECONDS 22e-9
#define HIERARCHY_ROW_SECONDS 0.8e-6
#define CYCLE_TRAFFIC 2.0
#define SOLID_STEPS 25
#define FLAT_STEPS 120

static double flop_rate(const spi_spec *spec)
{
    return single_flops_per_second[spi_simd_available((spi_simd)spi_spec_word(spec, SPI_SIMD))];
}

/* A step reads the preconditioner, K, and the Krylov vectors. */
static double step_seconds(const spi_request *request, double apply_bytes, double steps)
{
    const spi_csr *k = request->saddle->k;
    const double threads = request->threads;
    return (apply_bytes + 12 * (double)spi_csr_count(k) + 8.0 * k->rows * (16 + steps)) /
           READ_BYTES_PER_SECOND * threads / fmin(threads, THREADS_THAT_ADD_BANDWIDTH);
}

double spi_model_step_seconds(const spi_executor *executor, double steps)
{
    return step_seconds(&executor->request, executor->apply_bytes, steps);
}

double spi_model_factor_seconds(const spi_executor *executor)
{
    const spi_spec *spec = &executor->spec;
    return executor->cost.flops / flop_rate(spec) *
               (spi_spec_word(spec, SPI_PRECISION) == SPI_PRECISION_SINGLE ? 1 : 2) +
           spi_executor_peak(executor) / NEW_BYTES_PER_SECOND;
}

/* Searches breadth first from `root`, and returns the mean width of a level, or 0 if it reached too
 * little. Only the first velocity of a node is followed, and no row so long that it would join
 * distant parts. */
static double search(const spi_saddle *saddle, int32_t root, int32_t *queue, int8_t *seen)
{
    const spi_csr k = *saddle->k;
    const double longest = fmax(1000, 10 * sqrt(k.rows));
    int32_t levels = 0, tail = 1;
    seen[queue[0] = root] = 1;
    for (int32_t head = 0, level_end = 0; head < tail; head++) {
        const int32_t i = queue[head];
        if (head == level_end) {
            if (tail - head > SOLID_WIDTH * sqrt(k.rows))
                return tail - head;
            levels++;
            level_end = tail;
        }
        if ((saddle->node && saddle->node[i] != i) ||
            (double)(k.start[i + 1] - k.start[i]) > longest)
            continue;
        for (int64_t p = k.start[i]; p < k.start[i + 1]; p++) {
            queue[tail] = k.col[p];
            tail += !seen[k.col[p]];
            seen[k.col[p]] = 1;
        }
    }
    return tail > k.rows / 10 ? (double)tail / levels : 0;
}

/* The share of the unknowns that are bubbles: their neighbours in other nodes all have far longer
 * rows, and eliminating them first costs next to nothing. */
static double share_of_bubbles(const spi_saddle *saddle)
{
    const spi_csr *k = saddle->k;
    double rows = 0, bubbles = 0;
    for (int32_t i = 0; saddle->node && i < k->rows; i += 1 + k->rows / 499, rows++) {
        bool bubble = !saddle->fixed[i];
        for (int64_t p = k->start[i]; bubble && p < k->start[i + 1]; p++)
            bubble =
                saddle->node[k->col[p]] == saddle->node[i] ||
                k->start[k->col[p] + 1] - k->start[k->col[p]] > 2 * (k->start[i + 1] - k->start[i]);
        bubbles += bubble;
    }
    return rows > 0 ? bubbles / rows : 0;
}

/* The mean number of unknowns in a level of a breadth-first search. */
static sp_status measure_width(const spi_saddle *saddle, double *width)
{
    SPI_SCRATCH(scratch);
    const int32_t n = saddle->k->rows;
    *width = sqrt(n);
    if (saddle->components == 2)
        return SP_STATUS_OK;
    int32_t *queue = SPI_NEW(&scratch, int32_t, (int64_t)n + 1), root = 0;
    int8_t *seen = SPI_ZEROS(&scratch, int8_t, n);
    SPI_TRY(spi_pool_status(&scratch));
    while (root < n - 1 && (saddle->fixed[root] || (saddle->node && saddle->node[root] != root)))
        root++;
    const double found = search(saddle, root, queue, seen);
    *width = found > 0 ? found : *width;
    return SP_STATUS_OK;
}

sp_status spi_model_forecast(const spi_request *request, spi_forecast *forecast)
{
    const spi_saddle *saddle = request->saddle;
    const double n = saddle->k->rows, entries = (double)spi_csr_count(saddle->k),
                 solves = spi_spec_number(&request->spec, SPI_SOLVES);
    double width;
    SPI_TRY(measure_width(saddle, &width));
    const bool solid = n / width < SOLID_LEVELS * sqrt(n);
    const double kept = 1 - share_of_bubbles(saddle), steps = solid ? SOLID_STEPS : FLAT_STEPS;
    forecast->flops = kept * kept * entries * (solid ? SOLID_FLOPS * n : FLAT_FLOPS * width) /
                      (spi_seems_symmetric(saddle) ? 2 : 1);
    forecast->bytes = FRONT_BYTES * pow(forecast->flops, 2.0 / 3) + ENTRY_BYTES * entries;
    forecast->direct =
        ORDERING_SECONDS * entries +
        n * (solid && !saddle->node ? ORDERING_LONE_ROW_SECONDS : ORDERING_ROW_SECONDS) +
        forecast->flops / flop_rate(&request->spec) + forecast->bytes / NEW_BYTES_PER_SECOND +
        solves * SPLITTING_STEPS * step_seconds(request, forecast->bytes / 2, SPLITTING_STEPS);
    forecast->is_double_cheap = forecast->flops / flop_rate(&request->spec) <
                                10 * step_seconds(request, forecast->bytes / 2, 0);
    forecast->multilevel =
        HIERARCHY_SECONDS * entries + HIERARCHY_ROW_SECONDS * n +
        solves * steps * step_seconds(request, CYCLE_TRAFFIC * 12 * entries, steps);
    return SP_STATUS_OK;
}
