#include "solve/rule.h"

#include "core/parallel.h"
#include "solve/singular.h"

/* The error that the full rule allows, in multiples of rtol: 1e-6 by default. On the benchmark's
 * systems the true error of a field is then below 1e-5, and most pass at the step at which the
 * residual does. */
#define ALLOWANCE 1e2
/* The equilibrated residual that it allows. That only says when the errors are worth measuring:
 * they are a few times as large. */
#define SCALED_ALLOWANCE 10
/* A field is taken for zero when it is below this multiple of rtol of the whole equilibrated x. */
#define VANISHING 1e-3
/* From this rtol up a host wants a rough x, as inexact Newton does, and a named method's residual
 * decides alone. */
#define ROUGH 1e-4

static double ratio(double norm, double size)
{
    return norm == 0 ? 0 : norm / size;
}

/* A named method has only a safety net, under which its published step counts pass: an error of
 * 1e-5 for an rtol up to the default. The papers' 1e-7 and 1e-6 leave errors of percents, and some
 * of their solutions have no pressure, so both limits rise steeply until then. */
static spi_limits limits_of(double rtol, bool full)
{
    const double looseness = fmax(1, rtol / SPI_DEFAULT_RTOL);
    if (full)
        return (spi_limits){ALLOWANCE * fmax(rtol, 1e-200),
                            VANISHING * SPI_DEFAULT_RTOL * looseness};
    const double error = fmin(1e-5 * pow(looseness, 4), 0.1);
    return (spi_limits){fmax(error, ALLOWANCE * rtol), 3 * error * error};
}

static spi_weights weights_of(const spi_problem *problem)
{
    const spi_rows rows = problem->rows;
    const double *scale = rows.equation_scale, *plain = rows.penalty_weight;
    if (!problem->saddle || problem->saddle->fixed_rows == 0)
        return (spi_weights){plain, scale, scale};
    double *free_balance = problem->work->kept_for[SPI_FREE_BALANCE],
           *balance = problem->work->kept_for[SPI_BALANCE];
    SPI_PARALLEL_FOR(spi_threads_for(problem->space.threads, problem->space.size))
    for (int64_t i = 0; i < problem->space.size; i++) {
        if (plain)
            balance[i] = scale[i] * sqrt(plain[i]);
        free_balance[i] = rows.fixed[i] ? 0 : scale[i];
    }
    return (spi_weights){plain, plain ? balance : scale, free_balance};
}

spi_rule spi_rule_of(const spi_problem *problem, spi_tolerance tolerance)
{
    const bool full = tolerance.always_full || spi_is_automatic(problem);
    const bool strict =
        problem->saddle && tolerance.errors_count && (full || tolerance.rtol < ROUGH);
    return (spi_rule){problem,
                      tolerance,
                      strict,
                      strict && full,
                      limits_of(tolerance.rtol, full),
                      weights_of(problem)};
}

static void size_equilibrated(spi_rule *rule)
{
    if (rule->problem->saddle)
        rule->scaled_size =
            fmax(spi_norm(rule->problem->space, rule->weights.free_balance, rule->b), 0x1p-1000);
}

void spi_rule_aim(spi_rule *rule, const double *b)
{
    rule->b = b;
    rule->size = spi_norm(rule->problem->space, rule->weights.plain, b);
    size_equilibrated(rule);
}

sp_status spi_rule_settle(spi_rule *rule)
{
    const spi_problem *problem = rule->problem;
    const spi_space space = problem->space;
    if (!spi_knows_entries(problem) || problem->saddle->right_null.rows == 0)
        return SP_STATUS_OK;
    const double *given_b = rule->b;
    double *consistent = problem->work->kept_for[SPI_CONSISTENT_B],
           *surplus = spi_room(problem, SPI_ROOM_A);
    spi_copy(space, given_b, consistent);
    spi_saddle_make_consistent(problem->saddle, problem->transpose, consistent);
    spi_copy(space, given_b, surplus);
    spi_update(space, -1, consistent, 1, surplus);
    const double norm = spi_norm(space, rule->weights.plain, surplus);
    rule->inconsistency = ratio(norm, rule->size);
    /* If round-off is all that is left, it is not worth solving for. */
    if (rule->tolerance.projects &&
        spi_norm(space, rule->weights.plain, consistent) <= 1e-14 * rule->size)
        spi_clear(space, consistent);
    rule->b = consistent;
    size_equilibrated(rule);
    if (rule->tolerance.projects)
        return SP_STATUS_OK;
    rule->given_b = given_b;
    if (rule->inconsistency <= fmax(rule->tolerance.rtol, SPI_NEAR_ROUND_OFF) ||
        norm <= rule->tolerance.atol)
        return SP_STATUS_OK;
    return SPI_FAIL(
        SP_STATUS_INCONSISTENT,
        "the right-hand side is inconsistent: K is singular, and no solution can match a part of b "
        "whose relative size is %.3g, as with a net inflow into a closed domain; mend the boundary "
        "data, or set inconsistent=project",
        rule->inconsistency);
}

void spi_rule_take_lift(spi_rule *rule, const double *r)
{
    rule->scaled_size =
        fmax(rule->scaled_size, spi_norm(rule->problem->space, rule->weights.free_balance, r));
}

void spi_rule_recall_lift(spi_rule *rule, double scaled_size)
{
    rule->scaled_size = scaled_size;
}

sp_status spi_rule_measure_lift(spi_rule *rule)
{
    const spi_problem *problem = rule->problem;
    if (!spi_rule_has_lift(rule))
        return SP_STATUS_OK;
    double *lift = spi_room(problem, SPI_ROOM_A), *r = spi_room(problem, SPI_ROOM_B);
    SPI_PARALLEL_FOR(spi_threads_for(problem->space.threads, problem->space.size))
    for (int64_t i = 0; i < problem->space.size; i++)
        lift[i] = spi_rule_lift_at(rule, i);
    if (spi_dot(problem->space, lift, lift) == 0)
        return SP_STATUS_OK;
    SPI_TRY(spi_problem_residual(problem, rule->b, lift, r));
    spi_rule_take_lift(rule, r);
    return SP_STATUS_OK;
}

void spi_rule_weigh(const spi_rule *rule, const double *r, bool recomputed, spi_reading *reading)
{
    const spi_problem *problem = rule->problem;
    const spi_space space = problem->space;
    if (problem->saddle && (rule->full || recomputed))
        reading->scaled_residual =
            ratio(spi_norm(space, rule->weights.free_balance, r), rule->scaled_size);
    if (rule->given_b && recomputed) {
        double *whole = spi_room(problem, SPI_ROOM_A);
        spi_copy(space, rule->given_b, whole);
        spi_update(space, -1, rule->b, 1, whole);
        spi_update(space, 1, r, 1, whole);
        r = whole;
    }
    const double norm = spi_norm(space, rule->weights.plain, r);
    reading->residual = ratio(norm, rule->size);
    if (!problem->saddle)
        reading->scaled_residual = reading->residual;
    const double scaled = reading->scaled_residual / SCALED_ALLOWANCE,
                 worse = rule->full && scaled > reading->residual ? scaled : reading->residual;
    reading->excess = norm <= rule->tolerance.atol ? 0 : worse / fmax(rule->tolerance.rtol, 1e-200);
    if (recomputed) {
        reading->residual_met = reading->excess <= 1;
        reading->inaccurate = reading->round_off = false;
    }
}

sp_status spi_rule_measure(const spi_rule *rule, const spi_candidate *candidate,
                           spi_reading *reading)
{
    spi_quality *quality = &reading->quality;
    if (!rule->problem->saddle || !isfinite(reading->residual)) {
        /* Of the host's operator nothing is known, so b alone can take the blame. */
        *quality = (spi_quality){reading->residual, NAN, 0};
        return SP_STATUS_OK;
    }
    SPI_TRY(spi_measure_quality(rule->problem, &rule->weights, rule->limits, rule->b, candidate,
                                quality));
    reading->inaccurate =
        reading->residual_met && reading->excess > 0 && rule->strict && quality->excess > 1;
    if (reading->inaccurate && quality->backward_error > SPI_ROUND_OFF)
        reading->excess = quality->excess;
    return SP_STATUS_OK;
}

/* An x that has blown up along a null vector has a tiny backward error too. */
sp_status spi_rule_excuse(const spi_rule *rule, const spi_iteration *it, const double *x,
                          double threshold, spi_reading *reading)
{
    SPI_SCRATCH(scratch);
    const bool tiny = reading->quality.backward_error <= threshold;
    reading->round_off = tiny && reading->scaled_residual < SPI_DROWNED;
    if (!rule->problem->saddle || !tiny || reading->scaled_residual <= SPI_DEFAULT_RTOL)
        return SP_STATUS_OK;
    double *z = SPI_COPY(&scratch, double, x, it->space.size);
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(
        spi_is_mostly_null(rule->problem, it, rule->weights.balance, z, false, &reading->singular));
    reading->round_off &= !reading->singular;
    return SP_STATUS_OK;
}
