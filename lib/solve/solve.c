#include "solve/solve.h"

#include "core/parallel.h"
#include "core/text.h"
#include "solve/singular.h"

typedef struct {
    const spi_problem *problem;
    const spi_method *method;
    spi_rule rule;
    spi_iteration it;
    spi_course course;
    bool recalled;    /* it has started from earlier solutions, and keeps to their amplification */
    bool starts_over; /* it has failed, for a cause that is now removed */
} solve;

/* After a run that fell short: whether x is at round-off, or the system has no solution. Where it
 * has none, the residual stalls at a part of b that the preconditioner maps to a null vector. */
static sp_status diagnose(solve *s)
{
    SPI_SCRATCH(scratch);
    spi_course *course = &s->course;
    spi_reading *reading = &course->reading;
    const bool stalled = course->pace.stalled_steps >= 2;
    const bool still_gaining = course->pace.too_slow && s->it.reason == SPI_STOPPED && !stalled;
    SPI_TRY(spi_course_read(course));
    SPI_TRY(spi_rule_excuse(&s->rule, &s->it, course->x,
                            still_gaining ? SPI_ROUND_OFF : SPI_NEAR_ROUND_OFF, reading));
    if (!s->problem->saddle || reading->round_off || reading->singular || course->stopped ||
        reading->residual_met ||
        (!stalled && s->it.reason != SPI_STAGNATED && s->it.reason != SPI_BREAKDOWN))
        return SP_STATUS_OK;
    double *z = SPI_NEW(&scratch, double, s->it.space.size),
           *r = spi_room(s->problem, SPI_RESIDUAL);
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(spi_problem_residual(s->problem, s->rule.b, course->x, r));
    SPI_TRY(spi_iteration_precondition(&s->it, r, z));
    return spi_is_mostly_null(s->problem, &s->it, s->rule.weights.balance, z, true,
                              &reading->singular);
}

static bool is_stale(const spi_problem *problem)
{
    return spi_knows_entries(problem) && problem->prec &&
           spi_prec_is_stale(problem->prec, problem->saddle);
}

/* Without reuse=auto, a preconditioner that was kept from an earlier matrix is the host's own
 * choice, and stays. */
static spi_patience patience_of(const spi_problem *problem)
{
    if (is_stale(problem))
        return (spi_patience){spi_reuse_patience(&problem->prec->reuse),
                              problem->prec->active.rung->starts_slowly, true};
    return spi_knows_entries(problem) && problem->prec &&
                   problem->prec->active.request.saddle == problem->saddle
               ? spi_prec_patience(problem->prec)
               : (spi_patience){0};
}

/* The steps under the old set-up do not count against the new one. */
static sp_status refresh(solve *s)
{
    spi_course_return_to_best(&s->course);
    s->course.reading.singular = false;
    s->course.target = 0;
    s->it.renewed = !s->recalled;
    s->it.max_steps = s->it.steps + s->method->max_steps;
    spi_reuse_note_failure(&s->problem->prec->reuse);
    return spi_prec_refresh(s->problem->prec);
}

/* Iterates, and lets auto move to a stronger method for as long as that promises to help. */
static sp_status iterate(solve *s, bool from_zero)
{
    spi_iteration *it = &s->it;
    const spi_reading *reading = &s->course.reading;
    for (bool reweighed = false;; from_zero = false) {
        const spi_patience patience = patience_of(s->problem);
        const bool renews_steps = patience.steps > 0 && !s->method->has_max_steps,
                   has_deadline = s->method->has_max_steps && !s->method->stationary;
        SPI_TRY(spi_course_run(&s->course, patience, has_deadline, from_zero));
        if (it->reason == SPI_CONVERGED)
            return SP_STATUS_OK;
        SPI_TRY(diagnose(s));
        if (is_stale(s->problem) && !reading->round_off && !s->course.stopped) {
            SPI_TRY(refresh(s));
            continue;
        }
        if (reading->round_off || reading->singular || s->course.stopped ||
            (it->steps >= it->max_steps && !renews_steps))
            return SP_STATUS_OK;
        if (patience.steps == 0) {
            /* With the equilibrated rows at round-off, only the host's norm shows what is left. */
            if (reweighed || it->weight == s->rule.weights.plain ||
                !(reading->scaled_residual <= SPI_NEAR_ROUND_OFF))
                return SP_STATUS_OK;
            it->weight = s->rule.weights.plain;
            it->renewed = reweighed = true;
            continue;
        }
        char why[SPI_REASON_SIZE] = "";
        spi_append(why, sizeof why, "a solve stood at %.1e after %" PRId64 " steps",
                   reading->residual, it->steps);
        spi_course_return_to_best(&s->course);
        it->renewed = !s->recalled;
        const int left = s->problem->prec->active.ladder.current;
        SPI_TRY(spi_prec_strengthen(s->problem->prec, why));
        if (renews_steps && s->problem->prec->active.ladder.current > left)
            it->max_steps = it->steps + s->method->max_steps;
    }
}

/* Leaves the best iterate in x, and its figures in the reading. On a system without a solution
 * GMRES buys its last tiny gains with a huge null vector, so it runs again, and ends before them.
 */
static sp_status salvage(solve *s, const double *guess)
{
    spi_course *course = &s->course;
    const spi_rule *rule = &s->rule;
    if (course->reading.singular && s->it.steps < s->it.max_steps && course->best)
        SPI_TRY(spi_course_rerun(course, guess));
    spi_course_return_to_best(course);
    double *r = spi_room(s->problem, SPI_RESIDUAL), start = rule->size;
    if (guess) {
        SPI_TRY(
            spi_problem_residual(s->problem, rule->given_b ? rule->given_b : rule->b, guess, r));
        start = spi_norm(s->it.space, rule->weights.plain, r);
    }
    SPI_TRY(spi_course_read(course));
    if (course->reading.residual * rule->size <= start)
        return SP_STATUS_OK;
    spi_course_return_to(course, guess);
    return spi_course_read(course);
}

/* Sets x to `first`, or zero. Under `auto` its Dirichlet values are exact from the start. */
static sp_status start(solve *s, const double *first, const spi_head_start *head, bool *still_zero)
{
    const spi_problem *problem = s->problem;
    spi_rule *rule = &s->rule;
    double *x = s->course.x;
    const bool lifts = spi_is_automatic(problem) && spi_knows_entries(problem) &&
                       spi_rule_has_lift(rule) && (!first || !problem->transpose);
    spi_course_return_to(&s->course, first);
    if (lifts) {
        SPI_PARALLEL_FOR(spi_threads_for(problem->space.threads, problem->space.size))
        for (int64_t i = 0; i < problem->space.size; i++)
            x[i] = problem->rows.fixed[i] ? spi_rule_lift_at(rule, i) : x[i];
    }
    *still_zero = !first && !lifts && !rule->weights.plain;
    if (!*still_zero)
        spi_problem_polish(problem, rule->b, x);

    for (; s->it.steps < head->steps; s->it.steps++)
        SPI_TRY(spi_history_record(s->course.history, s->it.steps, head->history[s->it.steps]));
    s->course.known_correction = head->correction;
    s->course.known_step = head->steps;
    s->it.known_residual = head->residual;
    if (head->x) {
        spi_rule_recall_lift(rule, head->scaled_size);
        return SP_STATUS_OK;
    }
    if (first || !lifts)
        return spi_rule_measure_lift(rule);
    double *r = spi_room(problem, SPI_RESIDUAL);
    SPI_TRY(spi_problem_residual(problem, rule->b, x, r));
    spi_rule_take_lift(rule, r);
    s->it.known_residual = r;
    return SP_STATUS_OK;
}

/* Starts from the earlier solutions, if they help. */
static sp_status recall(solve *s, spi_past *past)
{
    double *r = spi_room(s->problem, SPI_RESIDUAL);
    SPI_TRY(spi_past_guess(past, &s->rule, s->course.x, r, &s->recalled));
    s->course.owes_step = s->recalled;
    s->it.known_residual = s->recalled ? r : NULL;
    s->it.amplification = s->recalled ? past->amplification : 0;
    return SP_STATUS_OK;
}

/* No saving may cost a solve. One that has failed from a guess of ours, or after a lessened shift,
 * which blows up a null vector that nobody has named, starts over without. */
static sp_status give_up_savings(solve *s)
{
    const spi_problem *problem = s->problem;
    if (s->course.stopped || (s->method->has_max_steps && s->it.steps >= s->it.max_steps))
        return SP_STATUS_OK;
    if (s->recalled)
        spi_past_forget(s->method->past);
    s->starts_over = s->recalled;
    if (s->recalled || !spi_knows_entries(problem) || !problem->prec)
        return SP_STATUS_OK;
    return spi_prec_restore_shift(problem->prec, problem->saddle, &s->starts_over);
}

static sp_status run(solve *s, double *solution, const spi_head_start *head, spi_reason *reason)
{
    const spi_reading *reading = &s->course.reading;
    /* The solution of K x = 0 is 0, whatever the guess. */
    const double *guess = s->method->has_guess && s->rule.size > 0 ? solution : NULL;
    spi_past *past = s->method->past;
    bool still_zero = false;
    /* The iterates of a stationary method are the host's result, whatever the policy. */
    if (s->method->stationary && s->method->has_max_steps && is_stale(s->problem))
        SPI_TRY(spi_prec_refresh(s->problem->prec));
    if (past)
        SPI_TRY(spi_past_prepare(past, s->problem));
    if (past && !head->x)
        SPI_TRY(recall(s, past));
    if (!s->recalled)
        SPI_TRY(start(s, head->x ? head->x : guess, head, &still_zero));
    SPI_TRY(iterate(s, still_zero));
    *reason = s->it.reason;
    if (*reason == SPI_STOPPED && !s->course.stopped)
        *reason =
            s->course.pace.too_slow && !reading->round_off ? SPI_MAX_ITERATIONS : SPI_STAGNATED;
    const bool keeps_last = s->method->stationary && s->it.reason == SPI_MAX_ITERATIONS;
    const bool solved = *reason == SPI_CONVERGED || reading->round_off;
    if (!solved)
        SPI_TRY(give_up_savings(s));
    if (s->starts_over)
        return SP_STATUS_OK;
    if (!solved && !keeps_last)
        SPI_TRY(salvage(s, guess));
    if (solved && past && s->rule.size > 0)
        spi_past_record(past, &s->rule, s->course.x, s->it.amplification, !s->recalled);
    spi_copy(s->it.space, s->course.x, solution);
    return SP_STATUS_OK;
}

static sp_status check(solve *s, const double *x, spi_reason *reason)
{
    spi_course *course = &s->course;
    spi_course_return_to(course, x);
    spi_problem_normalise(s->problem, course->x);
    SPI_TRY(spi_rule_measure_lift(&s->rule));
    SPI_TRY(spi_course_read(course));
    *reason = course->reading.excess <= 1 ? SPI_CONVERGED : SPI_REJECTED;
    return *reason == SPI_CONVERGED
               ? SP_STATUS_OK
               : spi_rule_excuse(&s->rule, &s->it, course->x, SPI_NEAR_ROUND_OFF, &course->reading);
}

/* Under `auto` the Krylov basis takes at most as much memory as K and ten vectors, unless
 * that is too short to be of use or too small to matter. */
static int64_t automatic_restart(const spi_saddle *saddle)
{
    enum { LEAST_RESTART = 30, SMALL_BYTES = 64 << 20 };
    const int64_t n = saddle->own.total, bytes = 12 * (int64_t)saddle->entries + 80 * n;
    return SPI_MAX(LEAST_RESTART, SPI_MAX(bytes, SMALL_BYTES) / (8 * n));
}

/* Fills in all of *s that does not depend on x. */
static sp_status begin(spi_task *task, const double *b, solve *s)
{
    spi_problem *problem = &task->problem;
    const spi_method *method = &task->method;
    *s = (solve){problem,
                 method,
                 spi_rule_of(problem, task->tolerance),
                 spi_problem_iteration(problem),
                 {&s->rule, &s->it, task->history, problem->work->kept_for[SPI_ITERATE],
                  .reading = spi_reading_unknown()}};
    spi_iteration *it = &s->it;
    it->cycle = method->cycle;
    it->max_steps = method->max_steps;
    it->restarts_early = spi_is_automatic(problem) && !method->has_restart;
    it->restart = it->restarts_early ? automatic_restart(problem->saddle) : method->restart;
    it->flexible = method->flexible;
    it->left = method->left;
    it->weight = s->rule.full ? s->rule.weights.balance : s->rule.weights.plain;
    task->history->count = 0;
    spi_rule_aim(&s->rule, b);
    return spi_rule_settle(&s->rule);
}

static sp_status end(const solve *s, sp_status status, spi_reason reason, spi_outcome *outcome)
{
    *outcome = (spi_outcome){
        s->method->name,   status == SP_STATUS_INCONSISTENT ? "inconsistent" : "failed",
        SPI_FAILED,        s->it.steps,
        s->course.reading, s->rule.inconsistency};
    SPI_TRY(status);
    return spi_verdict(&s->rule, reason, s->it.restart > 0 && s->it.steps > s->it.restart, outcome);
}

sp_status spi_solve(spi_task *task, const double *b, double *x, const spi_head_start *head,
                    spi_outcome *outcome)
{
    solve s;
    spi_reason reason = SPI_STOPPED;
    const spi_head_start none = {0};
    sp_status status;
    do {
        status = begin(task, b, &s);
        if (status == SP_STATUS_OK)
            status = run(&s, x, head, &reason);
        head = &none;
    } while (status == SP_STATUS_OK && s.starts_over);
    return end(&s, status, reason, outcome);
}

sp_status spi_check(spi_task *task, const double *b, const double *x, spi_outcome *outcome)
{
    solve s;
    spi_reason reason = SPI_REJECTED;
    sp_status status = begin(task, b, &s);
    if (status == SP_STATUS_OK)
        status = check(&s, x, &reason);
    return end(&s, status, reason, outcome);
}
