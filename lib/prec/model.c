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

static double flop_rate(const spi_request *request)
{
    /* The ranks' processors may differ. */
    return spi_minimum(request->saddle->ranks,
                       single_flops_per_second[spi_simd_available(
                           (spi_simd)spi_spec_word(&request->spec, SPI_SIMD))]);
}

/* A step reads the preconditioner, K, and the Krylov vectors. */
static double step_seconds(const spi_request *request, double apply_bytes, double steps)
{
    const spi_saddle *saddle = request->saddle;
    const double threads = request->threads;
    return (apply_bytes + 12 * saddle->entries + 8 * (double)saddle->own.total * (16 + steps)) /
           READ_BYTES_PER_SECOND * threads / fmin(threads, THREADS_THAT_ADD_BANDWIDTH);
}

double spi_model_step_seconds(const spi_rung *rung, double steps)
{
    return step_seconds(&rung->request, rung->cost.apply_bytes, steps);
}

double spi_model_factor_seconds(const spi_rung *rung)
{
    const spi_spec *spec = &rung->spec;
    return rung->cost.flops / flop_rate(&rung->request) *
               (spi_spec_word(spec, SPI_PRECISION) == SPI_PRECISION_SINGLE ? 1 : 2) +
           spi_rung_peak(rung) / NEW_BYTES_PER_SECOND;
}

/* The share of the unknowns that are bubbles: their neighbours in other nodes all have far longer
 * rows, and eliminating them first costs next to nothing. */
static double share_of_bubbles(const spi_saddle *saddle)
{
    const spi_csr *k = saddle->k;
    double rows = 0, bubbles = 0;
    const int64_t stride = 1 + saddle->own.total / 499;
    for (int64_t i = spi_first_sample(saddle->own, 0, stride); saddle->node && i < saddle->own.end;
         i += stride, rows++) {
        bool bubble = !saddle->fixed[i];
        for (int64_t p = k->start[i]; bubble && p < k->start[i + 1]; p++)
            bubble =
                saddle->node[k->col[p]] == saddle->node[i] ||
                k->start[k->col[p] + 1] - k->start[k->col[p]] > 2 * (k->start[i + 1] - k->start[i]);
        bubbles += bubble;
    }
    rows = spi_sum(saddle->ranks, rows);
    return rows > 0 ? spi_sum(saddle->ranks, bubbles) / rows : 0;
}

sp_status spi_model_forecast(const spi_request *request, spi_forecast *forecast)
{
    const spi_saddle *saddle = request->saddle;
    const double n = (double)saddle->own.total, entries = saddle->entries,
                 solves = spi_spec_number(&request->spec, SPI_SOLVES);
    double width = sqrt(n);
    if (saddle->components != 2)
        SPI_TRY(spi_measure_width(saddle, SOLID_WIDTH * sqrt(n), &width));
    const bool solid = n / width < SOLID_LEVELS * sqrt(n);
    const double kept = 1 - share_of_bubbles(saddle), steps = solid ? SOLID_STEPS : FLAT_STEPS;
    forecast->flops = kept * kept * entries * (solid ? SOLID_FLOPS * n : FLAT_FLOPS * width) /
                      (spi_seems_symmetric(saddle) ? 2 : 1);
    forecast->bytes = FRONT_BYTES * pow(forecast->flops, 2.0 / 3) + ENTRY_BYTES * entries;
    const double arithmetic = forecast->flops / flop_rate(request);
    forecast->direct =
        ORDERING_SECONDS * entries +
        n * (solid && !saddle->node ? ORDERING_LONE_ROW_SECONDS : ORDERING_ROW_SECONDS) +
        arithmetic + forecast->bytes / NEW_BYTES_PER_SECOND +
        solves * SPLITTING_STEPS * step_seconds(request, forecast->bytes / 2, SPLITTING_STEPS);
    forecast->is_double_cheap = arithmetic < 10 * step_seconds(request, forecast->bytes / 2, 0);
    forecast->multilevel =
        HIERARCHY_SECONDS * entries + HIERARCHY_ROW_SECONDS * n +
        solves * steps * step_seconds(request, CYCLE_TRAFFIC * 12 * entries, steps);
    forecast->bytes /= saddle->ranks ? saddle->ranks->count : 1;
    return SP_STATUS_OK;
}
