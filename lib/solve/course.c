#include "solve/course.h"

#include <float.h>

/* No cycle can resolve a larger gain. */
#define DEEPEST_CYCLE 1e-7
/* If the recurrence met the tolerance and the true residual did not, the rest is mostly round-off.
 * The next cycle then gains this much, and does not end at its first step. */
#define AFTER_DRIFT 0.1
/* A step that leaves more than this share of the residual has stalled. */
#define STALL 0.9
/* Fewer steps tell nothing of a rate. */
#define TELLING_STEPS 10
#define TELLING_IF_STALE 3

sp_status spi_history_record(spi_history *history, int64_t step, double residual)
{
    if (step >= history->capacity) {
        SPI_SCRATCH(pool);
        double *longer = SPI_GROW(&pool, double, history->residual, step, 2 * step + 64);
        SPI_TRY(spi_pool_status(&pool));
        spi_pool_free(&history->pool);
        history->pool = spi_pool_take(&pool);
        history->residual = longer;
        history->capacity = 2 * step + 64;
    }
    history->residual[step] = residual;
    history->count = step + 1;
    return SP_STATUS_OK;
}

static sp_status measure(spi_course *course, const double *r)
{
    const spi_iteration *it = course->it;
    const spi_candidate candidate = {
        course->x, r, it->steps == course->known_step ? course->known_correction : NULL,
        it->amplification};
    return spi_rule_measure(course->rule, &candidate, &course->reading);
}

static void keep(spi_course *course)
{
    course->best = course->it->work->kept_for[SPI_BEST];
    spi_copy(course->it->space, course->x, course->best);
    course->best_merit = course->merit;
}

static void keep_if_best(spi_course *course)
{
    const spi_reading *reading = &course->reading;
    course->merit = reading->residual_met ? 1 - 1 / reading->excess : reading->excess;
    if (reading->excess > 1 && course->merit < (course->best ? course->best_merit : INFINITY))
        keep(course);
}

/* Errors that are `excess` times too large ask for a residual that is lower by as much. */
static void aim_lower(spi_course *course, const double *r, double excess)
{
    const double *balance = course->rule->weights.balance;
    course->target =
        spi_norm(course->it->space, balance, r) * fmax(SPI_MARGIN / excess, DEEPEST_CYCLE);
    course->it->weight = balance;
}

/* A weak cross flow can be wrong in a velocity that is right. It gets one further cycle, but no say
 * in the verdict, since its error may be round-off of the main flow. */
static bool refines_components(spi_course *course, const double *r)
{
    const spi_reading *reading = &course->reading;
    if (!course->rule->full || !(reading->excess > 0 && reading->excess <= 1) ||
        !(reading->quality.component_excess > 1) ||
        reading->quality.backward_error <= SPI_NEAR_ROUND_OFF)
        return false;
    keep(course);
    course->unrefined = *reading;
    aim_lower(course, r, reading->quality.component_excess);
    return course->refines = true;
}

/* The rest of the rule, for a recomputed residual. */
static sp_status review(spi_course *course, const double *r, bool *ends)
{
    const spi_rule *rule = course->rule;
    const spi_reading *reading = &course->reading;
    spi_iteration *it = course->it;
    const bool looks = reading->residual_met || it->claimed || it->broke_down || it->stop;
    if (looks) {
        SPI_TRY(measure(course, r));
        it->known_correction =
            isfinite(reading->residual) ? spi_correction_left(rule->problem) : NULL;
    }
    if (reading->residual_met && reading->excess > 1) {
        aim_lower(course, r, reading->excess);
    } else if (looks && !reading->residual_met && rule->problem->saddle) {
        /* A host's own rtol gets every chance. Without one there is no more to be had. */
        const bool gains = !course->best || reading->excess < course->best_merit / 2;
        *ends = reading->quality.backward_error <= (gains ? SPI_ROUND_OFF : SPI_NEAR_ROUND_OFF) &&
                (!rule->tolerance.insists || reading->scaled_residual > SPI_DROWNED);
        if (rule->full && it->claimed)
            course->target = spi_norm(it->space, rule->weights.balance, r) * AFTER_DRIFT;
    }
    keep_if_best(course);
    return SP_STATUS_OK;
}

/* Whether, at the rate so far, the steps still to go would cost more than the next rung, or are
 * more than are left. A rung has a quarter of those to prove itself. GMRES speeds up, so an
 * early rate has to be the worse for it, and more so for a method that starts slowly. */
static bool is_too_slow(const spi_course *course, int64_t step, double excess)
{
    const spi_pace *pace = &course->pace;
    const double taken = (double)(step - pace->first_step), patience = pace->patience.steps;
    const double telling = pace->patience.is_stale ? TELLING_IF_STALE : TELLING_STEPS;
    if (patience == 0 || excess <= 1 || taken < fmin(patience, telling))
        return false;
    /* What a failed check of the errors added to the way does not count against the rate. */
    const double gained = log(pace->first_excess / (course->target > 0 ? 1 : excess));
    const double left = (double)(course->it->max_steps - step);
    if (pace->has_deadline && left >= TELLING_STEPS && 3 * taken >= left &&
        !(taken * log(excess) <= left * gained))
        return true;
    const bool stalls =
        pace->stalled_steps >= SPI_MAX(TELLING_STEPS, (step - pace->first_step) / 2);
    const double doubt = pow(fmax(1, patience / 2 / taken), pace->patience.may_stall ? 2 : 1);
    return taken > 3 * patience || (stalls && !pace->patience.may_stall) ||
           !(taken * log(excess) <= patience * doubt * gained);
}

/* Returns whether the iteration should stop for its pace. */
static bool keep_pace(spi_course *course, int64_t step, double excess, bool recomputed)
{
    spi_pace *pace = &course->pace;
    const bool gains = recomputed || excess < STALL * pace->lowest_excess;
    pace->first_excess = step == pace->first_step ? excess : pace->first_excess;
    pace->lowest_excess = gains ? excess : pace->lowest_excess;
    if (!recomputed) {
        pace->stalled_steps = gains ? 0 : pace->stalled_steps + 1;
        pace->too_slow |= is_too_slow(course, step, excess);
    }
    return pace->too_slow || (pace->stops_when_stalled && pace->stalled_steps > 0 &&
                              excess < STALL * course->it->first_excess);
}

static sp_status judge(void *context, int64_t step, const double *r, bool recomputed,
                       double *excess, bool *stop)
{
    spi_course *course = context;
    const spi_rule *rule = course->rule;
    const spi_reading *reading = &course->reading;
    const spi_history *history = course->history;
    bool ends = false;
    spi_rule_weigh(rule, r, recomputed, &course->reading);
    if (recomputed)
        SPI_TRY(review(course, r, &ends));
    *excess = reading->excess;
    if (!recomputed && course->target > 0 && *excess > 0)
        *excess =
            fmax(*excess, spi_norm(course->it->space, rule->weights.balance, r) / course->target);
    else if (!recomputed && rule->full && reading->scaled_residual < DBL_EPSILON / 2)
        *excess = fmin(*excess, 1); /* round-off decides the rest */
    SPI_TRY(spi_history_record(course->history, step, reading->residual));
    if (history->monitor && step >= course->next_monitored) {
        SPI_AS_HOST;
        course->next_monitored = step + 1;
        course->stopped = history->monitor(history->monitor_context, step, reading->residual) != 0;
    }
    *stop = keep_pace(course, step, *excess, recomputed) || ends || course->stopped ||
            (recomputed && course->refines);
    if (recomputed && !*stop && refines_components(course, r))
        *excess = reading->quality.component_excess;
    if (course->owes_step && *excess > 0 && step < course->it->max_steps)
        *excess = fmax(*excess, 1 / SPI_MARGIN);
    course->owes_step = false;
    return SP_STATUS_OK;
}

static sp_status run(spi_course *course, spi_pace pace, bool from_zero)
{
    course->pace = pace;
    course->pace.first_step = course->it->steps;
    course->it->judge = judge;
    course->it->judge_context = course;
    SPI_TRY(spi_iterate(course->it, course->rule->b, course->x, from_zero));
    if (!course->refines || course->it->reason == SPI_CONVERGED)
        return SP_STATUS_OK;
    /* The further cycle has spoilt an x that had passed. */
    spi_copy(course->it->space, course->best, course->x);
    course->reading = course->unrefined;
    course->it->reason = SPI_CONVERGED;
    return spi_history_record(course->history, course->it->steps, course->reading.residual);
}

sp_status spi_course_run(spi_course *course, spi_patience patience, bool has_deadline,
                         bool from_zero)
{
    return run(course, (spi_pace){patience, has_deadline}, from_zero);
}

sp_status spi_course_rerun(spi_course *course, const double *guess)
{
    SPI_SCRATCH(scratch);
    double *best = course->best,
           *earlier = SPI_COPY(&scratch, double, best, course->it->space.size);
    const double earlier_merit = course->best_merit;
    SPI_TRY(spi_pool_status(&scratch));
    spi_course_return_to(course, guess);
    course->best_merit = INFINITY;
    SPI_TRY(run(course, (spi_pace){.stops_when_stalled = true}, false));
    if (earlier_merit < course->best_merit / 2) {
        course->best_merit = earlier_merit;
        spi_copy(course->it->space, earlier, best);
    }
    return SP_STATUS_OK;
}

sp_status spi_course_read(spi_course *course)
{
    const spi_rule *rule = course->rule;
    double *r = spi_room(rule->problem, SPI_RESIDUAL);
    SPI_TRY(spi_problem_residual(rule->problem, rule->b, course->x, r));
    spi_rule_weigh(rule, r, true, &course->reading);
    SPI_TRY(measure(course, r));
    return spi_history_record(course->history, course->it->steps, course->reading.residual);
}

void spi_course_return_to_best(spi_course *course)
{
    if (course->best && !(course->merit <= course->best_merit))
        spi_copy(course->it->space, course->best, course->x);
}

void spi_course_return_to(spi_course *course, const double *guess)
{
    if (guess)
        spi_copy(course->it->space, guess, course->x);
    else
        spi_clear(course->it->space, course->x);
}
