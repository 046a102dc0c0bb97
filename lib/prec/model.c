/* All constants here were fitted to the benchmark's medium and large systems, on a processor with
 * AVX-512. */
#include "prec/model.h"

#include "system/character.h"

#include <math.h>

static const double single_flops_per_second[] = {
    [SPI_SIMD_PORTABLE] = 20e9, [SPI_SIMD_AVX2] = 55e9, [SPI_SIMD_AVX512] = 120e9};
#define READ_BYTES_PER_SECOND 20e9
#define NEW_BYTES_PER_SECOND 4e9

/* The peak is about this many bytes for each flops^(2/3), and for each entry. */
#define FRONT_BYTES 20
#define ENTRY_BYTES 15
/* Ordering: for each entry, for each unknown, and to dissect for one that shares no node, which is
 * done only where the arithmetic costs as much. */
#define ORDERING_SECONDS 12e-9
#define ORDERING_ROW_SECONDS 0.7e-6
#define DISSECTION_ROW_SECONDS 5e-6
#define SPLITTING_STEPS 4

/* Multigrid: its set-up for each entry and unknown, how many times K's bytes a cycle reads, and the
 * steps of a solve. Flow in 2D has finer meshes and higher Reynolds numbers, and needs more. */
#define HIERARCHY_SECONDS 22e-9
#define HIERARCHY_ROW_SECONDS 1.2e-6
#define CYCLE_TRAFFIC 2.0
#define SOLID_STEPS 15
#define FLAT_STEPS 60

/* Factors of new values, for each entry, beside their arithmetic; and a set-up whose cost is not
 * known, in steps. */
#define REFILL_SECONDS 12e-9
#define UNKNOWN_SETUP_STEPS 20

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
    return (apply_bytes + 12 * saddle->entries + 8 * (double)saddle->own.total * (16 + steps)) /
           READ_BYTES_PER_SECOND;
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

double spi_model_setup_steps(const spi_rung *rung)
{
    const double per_entry = spi_rung_tally(rung).levels > 0 ? HIERARCHY_SECONDS : REFILL_SECONDS;
    if (rung->cost.apply_bytes == 0)
        return UNKNOWN_SETUP_STEPS;
    return (spi_model_factor_seconds(rung) + per_entry * rung->request.saddle->entries) /
           spi_model_step_seconds(rung, 0);
}

sp_status spi_model_forecast(const spi_request *request, spi_forecast *forecast)
{
    const spi_saddle *saddle = request->saddle;
    const double n = (double)saddle->own.total, entries = saddle->entries,
                 solves = spi_spec_number(&request->spec, SPI_SOLVES);
    SPI_TRY(spi_sample_factors(request, &forecast->flops));
    const double steps = saddle->components == 2 ? FLAT_STEPS : SOLID_STEPS;
    forecast->flops /= spi_seems_symmetric(saddle) ? 2 : 1;
    forecast->bytes = FRONT_BYTES * pow(forecast->flops, 2.0 / 3) + ENTRY_BYTES * entries;
    const double arithmetic = forecast->flops / flop_rate(request);
    forecast->direct =
        ORDERING_SECONDS * entries + ORDERING_ROW_SECONDS * n +
        (saddle->node ? 0 : fmin(arithmetic, DISSECTION_ROW_SECONDS * n)) + arithmetic +
        forecast->bytes / NEW_BYTES_PER_SECOND +
        solves * SPLITTING_STEPS * step_seconds(request, forecast->bytes / 2, SPLITTING_STEPS);
    forecast->is_double_cheap = arithmetic < 10 * step_seconds(request, forecast->bytes / 2, 0);
    forecast->multilevel =
        HIERARCHY_SECONDS * entries + HIERARCHY_ROW_SECONDS * n +
        solves * steps * step_seconds(request, CYCLE_TRAFFIC * 12 * entries, steps);
    forecast->bytes /= saddle->ranks ? saddle->ranks->count : 1;
    return SP_STATUS_OK;
}
