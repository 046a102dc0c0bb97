/* Planning: which methods a set-up will try. */
#include "prec/ladder.h"

#include "core/text.h"
#include "prec/model.h"
#include "system/character.h"

#include <math.h>

/* Shift splitting is the more robust, so it is kept if it takes less than CHEAP seconds on one
 * core, or less than PREFERENCE times as long as a multilevel method. */
#define CHEAP 0.1
#define PREFERENCE 1.15
/* A forecast is mostly right within this factor. */
#define FORECAST_ERROR 2

/* The whole shifted system under multigrid. Stiff inclusions move as rigid bodies, which aggregates
 * cannot, so with jumps in A the first coarse level is factored. */
static const char *const monolithic = "rmgss beta=1e-8 scaling=diagonal inner=multigrid";
#define FIRST_COARSE_SHARE 0.25
/* Where that is too slow, the smoother drops less, and the first coarse level is factored. */
static const char *const careful = "drop_tolerance=0.008";
/* For unknowns that multigrid cannot coarsen together, that smoother alone. */
static const char *const incomplete = "rmgss beta=1e-8 scaling=diagonal inner=ilu";
static const char *const multilevel_blocks = "schur_triangular inner=multigrid";
static const char *const factored_blocks = "schur_triangular precision=single";

/* The shift splittings, from the cheapest to the most robust. Those that shift A as well are for a
 * singular or indefinite one. A zero on its diagonal leaves the size of the shift a guess, which
 * single precision cannot bear, and which makes the pressure weights too large. */
enum { REGULAR = 1, SINGULAR = 2, ZERO_DIAGONAL = 4, ANY_A = 7 };
static const char in_single[] = "rmgss beta=1e-5 scaling=diagonal precision=single inner=static",
                  pivoted[] = "rmgss beta=1e-10 scaling=diagonal precision=double inner=umfpack";
static const struct {
    const char *spec;
    int suits;
} splittings[] = {
    {in_single, REGULAR},
    {"gss alpha=1e-5 beta=1e-5 scaling=diagonal precision=single inner=static", SINGULAR},
    {"rmgss beta=1e-8 scaling=diagonal precision=double inner=static", REGULAR},
    {"gss alpha=1e-6 beta=1e-10 scaling=diagonal precision=double inner=static", ZERO_DIAGONAL},
    {"gss alpha=1e-8 beta=1e-8 scaling=diagonal precision=double inner=static", ANY_A},
    {pivoted, ANY_A},
#ifndef SPI_WITH_UMFPACK
    /* Without pivoting, a larger shift bounds the growth, and the iteration pays for it. */
    {"gss alpha=1e-4 beta=1e-4 scaling=diagonal precision=double inner=static", ANY_A},
#endif
};

/* One of auto's own choices, with the host's options over it. */
static sp_status overlay(const char *text, const spi_spec *host, spi_spec *spec)
{
    SPI_TRY(spi_spec_parse(spec, text));
    spi_spec_overlay(spec, host);
    spec->tries_less_shift = text == in_single && spi_spec_word(spec, SPI_BETA) < 0;
    return SP_STATUS_OK;
}

static sp_status add_rung(const spi_request *request, const char *text, spi_ladder *ladder)
{
    return overlay(text, &request->spec, &ladder->spec[ladder->count++]);
}

sp_status spi_ladder_cheapest_splitting(const spi_spec *host, spi_spec *spec)
{
    SPI_TRY(overlay(in_single, host, spec));
    spec->options.value[SPI_INNER].word = SPI_INNER_STATIC;
    spec->tries_less_shift = false;
    return SP_STATUS_OK;
}

/* The last rung that the builder asks for, unless the ladder has one like it. */
static sp_status add_last_resort(const spi_request *request, spi_ladder *ladder)
{
    if (!request->builder->ends_on_pivots ||
        (ladder->count > 0 &&
         spi_inner_can(spi_spec_word(&ladder->spec[ladder->count - 1], SPI_INNER), SPI_PIVOTS)))
        return SP_STATUS_OK;
    return spi_spec_parse(&ladder->spec[ladder->count++], pivoted);
}

/* Keeps the rungs that agree with the inner solver and the precision that the host asked for. */
static sp_status add_splittings(const spi_request *request, spi_ladder *ladder)
{
    const spi_spec *host = &request->spec;
    const int inner = spi_spec_word(host, SPI_INNER);
    const bool fixed = spi_options_given(&host->options, SPI_PRECISION);
    const bool single = fixed && spi_spec_word(host, SPI_PRECISION) == SPI_PRECISION_SINGLE;
    const bool has_zeros = request->saddle->zero_diagonals > 0;
    ladder->singular = spi_seems_singular(request->saddle);
    const int kind = has_zeros && !single            ? ZERO_DIAGONAL
                     : has_zeros || ladder->singular ? SINGULAR
                                                     : REGULAR;
    for (int k = 0; k < SPI_COUNT(splittings); k++) {
        spi_spec own;
        SPI_TRY(spi_spec_parse(&own, splittings[k].spec));
        const int own_inner = spi_spec_word(&own, SPI_INNER);
        const bool own_single = spi_spec_word(&own, SPI_PRECISION) == SPI_PRECISION_SINGLE;
        if ((splittings[k].suits & kind) &&
            (own_single ? single || (!fixed && spi_inner_can(inner, SPI_HAS_SINGLE)) : !single) &&
            (inner == SPI_INNER_AUTO
                 ? spi_backend_exists(own_inner)
                 : spi_inner_can(own_inner, SPI_PIVOTS) == spi_inner_can(inner, SPI_PIVOTS)))
            SPI_TRY(add_rung(request, splittings[k].spec, ladder));
    }
    /* Options that exclude every rung contradict each other, as the first will say. */
    if (ladder->count == 0)
        SPI_TRY(add_rung(request, in_single, ladder));
    return add_last_resort(request, ladder);
}

/* The Schur complement's approximation for a block method. */
static const char *schur_for(const spi_saddle *saddle)
{
    if (spi_seems_a_mass(saddle))
        return "schur=simple";
    if (!spi_seems_symmetric(saddle))
        return "schur=lsc";
    return saddle->block[SP_BLOCK_PRESSURE_MASS] && !spi_seems_to_jump(saddle) ? "schur=mass"
                                                                               : "schur=weights";
}

/* Adds a method that is no exact splitting. The first that suits the system and fits is analysed,
 * and those before it are left out. */
static sp_status offer(const spi_request *request, const char *method, const char *option,
                       double limit, spi_ladder *ladder, spi_rung **first)
{
    char text[128] = "";
    spi_append(text, sizeof text, "%s %s", method, option);
    SPI_TRY(add_rung(request, text, ladder));
    if (spi_ladder_remembers(request, ladder, &ladder->spec[ladder->count - 1])) {
        ladder->count--;
        return SP_STATUS_OK;
    }
    if (*first)
        return SP_STATUS_OK;
    sp_status status = spi_ladder_analyse(request, &ladder->spec[ladder->count - 1], limit, first);
    if (status == SP_STATUS_OK)
        status = spi_ladder_enforce(first, limit);
    if (status != SP_STATUS_UNSUITABLE && status != SP_STATUS_MEMORY_LIMIT)
        return status;
    spi_ladder_note(ladder, "passed over", &ladder->spec[--ladder->count], NULL,
                    sp_status_message());
    return SP_STATUS_OK;
}

/* Lists the methods that avoid factoring K, in an empty ladder. *first stays NULL without any.
 * Factors of A alone save too little to follow another method, unless they are the `last_hope`. */
static sp_status add_approximations(const spi_request *request, bool last_hope, double limit,
                                    spi_ladder *ladder, spi_rung **first)
{
    const spi_saddle *saddle = request->saddle;
    const int inner = spi_spec_word(&request->spec, SPI_INNER);
    const bool is_free = inner == SPI_INNER_AUTO && !spi_spec_asks_for_double(&request->spec),
               levels = is_free || spi_inner_can(inner, SPI_HAS_LEVELS),
               blocks = saddle->zero_diagonals == 0 || last_hope;
    char coarse[64] = "", stronger[128] = "";
    spi_append(coarse, sizeof coarse, "coarse_size=%.0f",
               ceil(FIRST_COARSE_SHARE * (double)saddle->own.total));
    spi_append(stronger, sizeof stronger, "%s %s", careful, coarse);
    if (levels && saddle->components > 1) {
        SPI_TRY(offer(request, monolithic, spi_seems_to_jump(saddle) ? coarse : "", limit, ladder,
                      first));
        if (*first || ladder->remembered > 0)
            SPI_TRY(offer(request, monolithic, stronger, limit, ladder, first));
    }
    const bool has_monolithic = *first || ladder->remembered > 0;
    if (levels && blocks && !has_monolithic)
        SPI_TRY(offer(request, multilevel_blocks, schur_for(saddle), limit, ladder, first));
    if (is_free && !has_monolithic)
        SPI_TRY(offer(request, incomplete, careful, limit, ladder, first));
    if (spi_inner_can(inner, SPI_IS_DIRECT) && blocks &&
        (last_hope || (!*first && ladder->remembered == 0)))
        SPI_TRY(offer(request, factored_blocks, schur_for(saddle), limit, ladder, first));
    ladder->approximate = ladder->count;
    return SP_STATUS_OK;
}

/* Puts the approximations below the ladder's splittings, and the first in the place of *first. */
static sp_status prefer_approximations(const spi_request *request, const spi_forecast *forecast,
                                       double limit, spi_ladder *ladder, spi_rung **first)
{
    spi_ladder lower = {.direct_seconds = forecast->direct};
    spi_rung *rung = NULL;
    const bool too_large = forecast->bytes > limit;
    spi_append(lower.reason, sizeof lower.reason,
               "factoring the whole system would take about %.2g Gflop and %.0f MiB, ",
               forecast->flops / 1e9, forecast->bytes / 0x1p20);
    if (too_large)
        spi_append(lower.reason, sizeof lower.reason, "over the memory limit");
    else
        spi_append(lower.reason, sizeof lower.reason, "or %.2g times as long as iterating",
                   forecast->direct / forecast->multilevel);
    const bool may_not_fit = FORECAST_ERROR * forecast->bytes > limit;
    const sp_status status = add_approximations(request, may_not_fit, limit, &lower, &rung);
    if (status != SP_STATUS_OK || !rung) {
        if (lower.remembered > 0)
            spi_append(ladder->reason, sizeof ladder->reason,
                       "iterating has failed in an earlier set-up");
        spi_rung_destroy(rung);
        return status;
    }
    for (int k = 0; k < ladder->count; k++)
        lower.spec[lower.count++] = ladder->spec[k];
    *ladder = lower;
    spi_rung_destroy(*first);
    *first = rung;
    return SP_STATUS_OK;
}

/* Coefficients that jump cost single precision ten or twenty further steps. */
static void skip_single_precision(spi_ladder *ladder)
{
    if (ladder->count > 1 && spi_spec_word(&ladder->spec[0], SPI_PRECISION) == SPI_PRECISION_SINGLE)
        memmove(ladder->spec, ladder->spec + 1, (size_t)--ladder->count * sizeof *ladder->spec);
}

/* A time that is only forecast may be `doubt` times too long. */
static bool is_cheap(const spi_forecast *forecast, double doubt, double limit)
{
    return forecast->bytes <= limit && (forecast->direct < doubt * CHEAP ||
                                        forecast->direct < PREFERENCE * forecast->multilevel);
}

/* The forecast decides. Only if it was far too low is an analysis of K thrown away. */
static sp_status plan_automatic(const spi_request *request, spi_ladder *ladder, spi_rung **first)
{
    const int inner = spi_spec_word(&request->spec, SPI_INNER);
    const double asked = spi_spec_number(&request->spec, SPI_MEMORY_LIMIT);
    SPI_TRY(add_splittings(request, ladder));
    const bool has_choice = spi_inner_can(inner, SPI_HAS_SINGLE) && !ladder->singular &&
                            request->saddle->own_pressures.total > 0;
    const double limit = has_choice ? spi_ladder_room(request) : asked;
    spi_forecast forecast = {0};
    if (has_choice)
        SPI_TRY(spi_model_forecast(request, &forecast));
    const bool seemed_cheap = !has_choice || is_cheap(&forecast, FORECAST_ERROR, limit);
    if (!seemed_cheap)
        SPI_TRY(prefer_approximations(request, &forecast, limit, ladder, first));
    if (*first)
        return SP_STATUS_OK;

    if (has_choice && forecast.is_double_cheap && 2 * forecast.bytes < limit &&
        spi_seems_to_jump(request->saddle))
        skip_single_precision(ladder);
    while (ladder->current + 1 < ladder->count &&
           spi_ladder_remembers(request, ladder, &ladder->spec[ladder->current]))
        ladder->current++;
    const sp_status status = spi_ladder_reach(request, asked, ladder, first);
    if (status != SP_STATUS_OK && status != SP_STATUS_MEMORY_LIMIT)
        return status;
    /* PETSc's own factors do not tell their cost. */
    if (*first && (*first)->cost.bytes == 0) {
        spi_append(ladder->reason, sizeof ladder->reason, "%s",
                   ladder->reason[0] ? "" : "factors as asked");
        return SP_STATUS_OK;
    }
    if (*first)
        spi_append(ladder->reason, sizeof ladder->reason,
                   "%sfactoring the whole system takes %.3g Gflop and %.4g MiB",
                   ladder->reason[0] ? "; " : "", (*first)->cost.flops / 1e9,
                   spi_rung_peak(*first) / 0x1p20);
    forecast.flops = *first ? (*first)->cost.flops : forecast.flops;
    forecast.bytes = *first ? spi_rung_peak(*first) : 2 * asked;
    forecast.direct = *first ? spi_model_factor_seconds(*first) : INFINITY;
    char cause[SPI_MESSAGE_SIZE] = "";
    spi_append(cause, sizeof cause, "%s", sp_status_message());
    if (has_choice && seemed_cheap && !is_cheap(&forecast, 1, limit))
        SPI_TRY(prefer_approximations(request, &forecast, limit, ladder, first));
    return *first ? spi_ladder_enforce(first, asked) : SPI_FAIL(status, "%s", cause);
}

/* The host has named an inner solver that cannot factor K. */
static sp_status plan_inexact(const spi_request *request, spi_ladder *ladder, spi_rung **first)
{
    const double limit = spi_spec_number(&request->spec, SPI_MEMORY_LIMIT);
    spi_append(ladder->reason, sizeof ladder->reason, "what suits the inner solver asked for");
    if (spi_spec_any_inner(&request->spec, SPI_HAS_LEVELS)) {
        SPI_TRY(add_approximations(request, true, limit, ladder, first));
        ladder->direct_seconds = INFINITY;
        SPI_TRY(add_last_resort(request, ladder));
        if (*first)
            return SP_STATUS_OK;
        if (ladder->count == 0)
            return SPI_FAIL(SP_STATUS_MEMORY_LIMIT, "%s", sp_status_message());
    } else {
        /* An iterative solver pays for a small shift with steps. */
        SPI_TRY(add_rung(request, "rmgss beta=1e-1 scaling=diagonal", ladder));
    }
    SPI_TRY(spi_ladder_analyse(request, &ladder->spec[0], limit, first));
    return spi_ladder_enforce(first, limit);
}

static sp_status plan_named(const spi_request *request, spi_ladder *ladder, spi_rung **first)
{
    const spi_spec *spec = &request->spec;
    ladder->spec[ladder->count++] = *spec;
    spi_append(ladder->reason, sizeof ladder->reason, "as asked");
    if (spi_spec_word(spec, SPI_INNER) == SPI_INNER_AUTO && spi_backend_exists(SPI_INNER_UMFPACK)) {
        spi_spec *pivoting = &ladder->spec[ladder->count++];
        *pivoting = *spec;
        pivoting->options.value[SPI_INNER].word = SPI_INNER_UMFPACK;
        pivoting->options.value[SPI_PRECISION].word = SPI_PRECISION_DOUBLE;
    }
    const double limit = spi_spec_number(spec, SPI_MEMORY_LIMIT);
    SPI_TRY(spi_ladder_analyse(request, spec, limit, first));
    return spi_ladder_enforce(first, limit);
}

sp_status spi_ladder_plan(const spi_request *request, spi_ladder *ladder, spi_rung **first)
{
    *ladder = (spi_ladder){0};
    *first = NULL;
    const sp_status status =
        request->spec.recipe->write ? plan_named(request, ladder, first)
        : spi_inner_can(spi_spec_word(&request->spec, SPI_INNER), SPI_IS_DIRECT)
            ? plan_automatic(request, ladder, first)
            : plan_inexact(request, ladder, first);
    if (status == SP_STATUS_OK)
        return status;
    spi_rung_destroy(*first);
    *first = NULL;
    if (!request->failures || request->failures->count == 0 || status != SP_STATUS_MEMORY_LIMIT)
        return status;
    /* What has failed before is better than nothing. */
    request->failures->count = 0;
    return spi_ladder_plan(request, ladder, first);
}
