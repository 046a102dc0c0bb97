/* Planning: which methods a set-up will try. */
#include "prec/ladder.h"

#include "core/text.h"
#include "factor/static/numeric.h"

#include <math.h>
#include <unistd.h>

/* A model of one core, of which only the ratios matter. It is fixed, not measured, so that the
 * same matrix always gets the same method. */
static const double single_flops_per_second[] = {
    [SPI_SIMD_PORTABLE] = 20e9, [SPI_SIMD_AVX2] = 55e9, [SPI_SIMD_AVX512] = 120e9};
#define READ_BYTES_PER_SECOND 20e9
#define NEW_BYTES_PER_SECOND 4e9
#define THREADS_THAT_ADD_BANDWIDTH 8

#define SPLITTING_STEPS 3
#define MASS_STEPS 25
#define COMMUTATOR_STEPS 55
/* Shift splitting is the more robust, so it is kept if it takes less than CHEAP seconds on one
 * core, or less than PREFERENCE times as long as the block method. */
#define CHEAP 0.1
#define PREFERENCE 1.25

static const char *const block_method = "schur_triangular precision=single";
static const char *const splittings[] = {
    "rmgss beta=1e-5 scaling=diagonal precision=single inner=static",
    "rmgss beta=1e-8 scaling=diagonal precision=double inner=static",
    "rmgss beta=1e-10 scaling=diagonal precision=double inner=umfpack",
};

/* One of auto's own choices, with the host's options over it. */
static sp_status overlay(const char *text, const spi_spec *host, spi_spec *spec)
{
    SPI_TRY(spi_spec_parse(spec, text));
    spi_spec_overlay(spec, host);
    return SP_STATUS_OK;
}

/* Keeps the rungs that agree with the inner solver and the precision that the host asked for. */
static sp_status add_splittings(const spi_spec *host, spi_ladder *ladder)
{
    const int inner = spi_spec_word(host, SPI_INNER);
    const bool fixed = spi_options_given(&host->options, SPI_PRECISION);
    const bool single = fixed && spi_spec_word(host, SPI_PRECISION) == SPI_PRECISION_SINGLE;
    if (inner > SPI_INNER_UMFPACK) /* an iterative solver pays for a small shift with steps */
        return overlay("rmgss beta=1e-1 scaling=diagonal", host, &ladder->rung[ladder->count++]);
    const bool wanted[] = {single || (!fixed && inner <= SPI_INNER_STATIC),
                           !single && inner != SPI_INNER_UMFPACK,
                           !single && (inner == SPI_INNER_AUTO || inner == SPI_INNER_UMFPACK)};
    for (int k = 0; k < SPI_COUNT(splittings); k++)
        if (wanted[k])
            SPI_TRY(overlay(splittings[k], host, &ladder->rung[ladder->count++]));
    return SP_STATUS_OK;
}

static sp_status create(const spi_request *request, const spi_spec *spec, spi_executor **executor)
{
    spi_request rung = *request;
    rung.spec = *spec;
    return spi_executor_create(&rung, executor);
}

static double physical_memory(void)
{
    const long pages = sysconf(_SC_PHYS_PAGES);
    return pages > 0 ? (double)pages * (double)sysconf(_SC_PAGESIZE) : INFINITY;
}

static bool fits(const spi_executor *executor, double limit)
{
    return spi_executor_peak(executor) <= limit;
}

static sp_status enforce_limit(spi_executor **executor, double limit)
{
    if (fits(*executor, limit))
        return SP_STATUS_OK;
    spi_set_message("set-up of %s needs about %.4g MiB, over the memory limit of %.4g MiB; raise "
                    "memory_limit, or choose a lighter method or precision=single",
                    (*executor)->spec.recipe->name, spi_executor_peak(*executor) / 0x1p20,
                    limit / 0x1p20);
    spi_executor_destroy(*executor);
    *executor = NULL;
    return SP_STATUS_MEMORY_LIMIT;
}

/* On one core. A step reads the factors and operands, K, and a few Krylov vectors. */
static double step_seconds(const spi_executor *executor, double apply_bytes, double steps)
{
    const spi_csr *k = executor->request.saddle->k;
    const double threads = executor->request.threads;
    return (apply_bytes + 12 * (double)spi_csr_count(k) + 8.0 * k->rows * (16 + steps)) /
           READ_BYTES_PER_SECOND * threads / fmin(threads, THREADS_THAT_ADD_BANDWIDTH);
}

static double setup_seconds(const spi_executor *executor)
{
    const spi_spec *spec = &executor->spec;
    const double rate =
        single_flops_per_second[spi_simd_available((spi_simd)spi_spec_word(spec, SPI_SIMD))];
    return executor->cost.flops / rate *
               (spi_spec_word(spec, SPI_PRECISION) == SPI_PRECISION_SINGLE ? 1 : 2) +
           spi_executor_peak(executor) / NEW_BYTES_PER_SECOND;
}

static double total_seconds(const spi_executor *executor, double steps)
{
    return setup_seconds(executor) + spi_spec_number(&executor->spec, SPI_SOLVES) * steps *
                                         step_seconds(executor, executor->apply_bytes, steps);
}

/* Puts the block method below the splittings, and in the place of *first, if it is the better. */
static sp_status weigh_block_method(const spi_request *request, double limit, spi_ladder *ladder,
                                    spi_executor **first)
{
    const spi_executor *whole = *first;
    const double seconds = total_seconds(whole, SPLITTING_STEPS),
                 solves = spi_spec_number(&whole->spec, SPI_SOLVES);
    spi_append(ladder->reason, sizeof ladder->reason,
               "factoring the whole system takes %.3g Gflop and %.4g MiB", whole->cost.flops / 1e9,
               spi_executor_peak(whole) / 0x1p20);
    /* A block method reads at least a third as much as one splitting step does. */
    const double steps =
        request->saddle->block[SP_BLOCK_PRESSURE_MASS] && spi_seems_symmetric(request->saddle)
            ? MASS_STEPS
            : COMMUTATOR_STEPS;
    const double bound = solves * steps * step_seconds(whole, whole->apply_bytes / 3, steps);
    const bool cheap = seconds < CHEAP || seconds < PREFERENCE * bound;
    if ((cheap && fits(whole, limit)) || request->saddle->pressure.size == 0) {
        spi_append(ladder->reason, sizeof ladder->reason, ", which is cheap");
        return SP_STATUS_OK;
    }
    spi_spec spec;
    spi_executor *block;
    SPI_TRY(overlay(block_method, &request->spec, &spec));
    const sp_status status = create(request, &spec, &block);
    if (status != SP_STATUS_OK)
        return status == SP_STATUS_UNSUITABLE ? SP_STATUS_OK : status;
    const double ratio = seconds / total_seconds(block, steps);
    if (fits(whole, limit) ? ratio < PREFERENCE || !fits(block, limit)
                           : !fits(block, spi_executor_peak(whole))) {
        spi_append(ladder->reason, sizeof ladder->reason, ", and a block method promises no gain");
        spi_executor_destroy(block);
        return SP_STATUS_OK;
    }
    if (fits(whole, limit))
        spi_append(ladder->reason, sizeof ladder->reason,
                   "; a block method should be %.2g times as quick", ratio);
    else
        spi_append(ladder->reason, sizeof ladder->reason,
                   ", over the memory limit; a block method is lighter");
    ladder->block_patience =
        fmax(1.5 * steps, seconds / solves / step_seconds(block, block->apply_bytes, steps));
    for (int k = ladder->count++; k > 0; k--)
        ladder->rung[k] = ladder->rung[k - 1];
    ladder->rung[0] = spec;
    spi_executor_destroy(*first);
    *first = block;
    return SP_STATUS_OK;
}

static sp_status plan_named(const spi_request *request, spi_ladder *ladder, spi_executor **first)
{
    const spi_spec *spec = &request->spec;
    ladder->rung[ladder->count++] = *spec;
    spi_append(ladder->reason, sizeof ladder->reason, "as asked");
    if (spi_spec_word(spec, SPI_INNER) == SPI_INNER_AUTO) {
        spi_spec *pivoting = &ladder->rung[ladder->count++];
        *pivoting = *spec;
        pivoting->options.value[SPI_INNER].word = SPI_INNER_UMFPACK;
        pivoting->options.value[SPI_PRECISION].word = SPI_PRECISION_DOUBLE;
    }
    return spi_executor_create(request, first);
}

sp_status spi_ladder_plan(const spi_request *request, spi_ladder *ladder, spi_executor **first)
{
    const spi_spec *spec = &request->spec;
    const double limit = spi_spec_number(spec, SPI_MEMORY_LIMIT);
    *ladder = (spi_ladder){0};
    *first = NULL;
    if (spec->recipe->write) {
        SPI_TRY(plan_named(request, ladder, first));
        return enforce_limit(first, limit);
    }
    SPI_TRY(add_splittings(spec, ladder));
    SPI_TRY(create(request, &ladder->rung[0], first));
    sp_status status = SP_STATUS_OK;
    if (spi_spec_word(spec, SPI_INNER) <= SPI_INNER_STATIC)
        status = weigh_block_method(request, fmin(limit, physical_memory() / 2), ladder, first);
    else
        spi_append(ladder->reason, sizeof ladder->reason,
                   "shift splitting, with the inner solver asked for");
    if (status == SP_STATUS_OK)
        return enforce_limit(first, limit);
    spi_executor_destroy(*first);
    *first = NULL;
    return status;
}

sp_status spi_ladder_next(const spi_request *request, const spi_ladder *ladder, spi_executor **next)
{
    SPI_TRY(create(request, &ladder->rung[ladder->current + 1], next));
    return enforce_limit(
        next, fmin(spi_spec_number(&request->spec, SPI_MEMORY_LIMIT), 0.8 * physical_memory()));
}
