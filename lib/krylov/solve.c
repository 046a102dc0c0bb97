/* One solve: iterating, moving `auto` to a stronger method, and saving what there is to save. */
#include "krylov/solve.h"

#include "core/parallel.h"
#include "core/text.h"

#include <math.h>

sp_status spi_solve_multiply(void *context, const double *x, double *y)
{
    const spi_solve *s = context;
    const spi_callback *host = &s->krylov->multiply;
    if (!s->saddle)
        return spi_call_host("operator", host->function, host->context, s->space.size, x, y);
    spi_saddle_multiply(s->saddle, s->transpose, x, y, s->space.threads);
    return SP_STATUS_OK;
}

sp_status spi_solve_precondition(void *context, const double *r, double *z)
{
    const spi_solve *s = context;
    const spi_callback *host = &s->krylov->precondition;
    if (!s->prec)
        return spi_call_host("preconditioner", host->function, host->context, s->space.size, r, z);
    return spi_prec_apply(s->prec, r, z, s->transpose);
}

/* Normalises x, and makes the penalty rows hold exactly, since the iteration hardly sees them. */
static void polish(void *context, double *x)
{
    const spi_solve *s = context;
    const spi_csr *k = s->saddle->k;
    spi_saddle_normalise(s->saddle, s->transpose, x);
    for (int32_t i = 0; s->saddle->penalty_rows > 0 && !s->transpose && i < k->rows; i++) {
        if (s->saddle->fixed[i] != SPI_PENALTY_ROW)
            continue;
        double rest = s->b[i];
        for (int64_t p = k->start[i]; p < k->start[i + 1]; p++)
            rest -= k->col[p] == i ? 0 : k->val[p] * x[k->col[p]];
        x[i] = rest / s->saddle->weight[i];
    }
}

/* Round-off is inconsistent, and GMRES would blow x up along the null space to match it. */
static void purge(void *context, double *r)
{
    const spi_solve *s = context;
    spi_saddle_make_consistent(s->saddle, s->transpose, r);
}

/* Takes from b what no solution can match. It stays part of the residual unless the host has asked
 * to project it out. */
static sp_status settle_consistency(spi_solve *s)
{
    const spi_value *option = s->krylov->options.value;
    const double *given_b = s->b;
    double *consistent = s->it.work->kept_for[SPI_CONSISTENT_B];
    spi_copy(s->space, given_b, consistent);
    double *surplus = s->it.work->vector[SPI_ROOM_A];
    spi_saddle_make_consistent(s->saddle, s->transpose, consistent);
    spi_copy(s->space, given_b, surplus);
    spi_update(s->space, -1, consistent, 1, surplus);
    const double norm = spi_norm(s->space, s->weight, surplus);
    const double share = s->krylov->outcome.inconsistency = norm == 0 ? 0 : norm / s->size;
    s->b = consistent;
    if (option[SPI_KRYLOV_INCONSISTENT].word != 0) {
        /* If round-off is all that is left, it is not worth solving for. */
        if (spi_norm(s->space, s->weight, consistent) <= 1e-14 * s->size)
            spi_clear(s->space, consistent);
        return SP_STATUS_OK;
    }
    s->given_b = given_b;
    if (share <= fmax(s->rtol, SPI_NEAR_ROUND_OFF) || norm <= s->atol)
        return SP_STATUS_OK;
    s->krylov->outcome.reason = "inconsistent";
    return SPI_FAIL(
        SP_STATUS_INCONSISTENT,
        "the right-hand side is inconsistent: K is singular, and no solution can match a part of b "
        "whose relative size is %.3g, as with a net inflow into a closed domain; mend the boundary "
        "data, or set inconsistent=project",
        share);
}

/* After a run that fell short: whether x is at round-off, or the system has no solution. Where it
 * has none, the residual stalls at a part of b that the preconditioner maps to a null vector. */
static sp_status diagnose(spi_solve *s)
{
    SPI_SCRATCH(scratch);
    double excess;
    const bool still_gaining = s->it.reason == SPI_STOPPED && s->stalled_steps < 2;
    SPI_TRY(spi_judge_afresh(s, &excess));
    SPI_TRY(spi_judge_round_off(s, s->wants_stronger && still_gaining ? SPI_ROUND_OFF
                                                                      : SPI_NEAR_ROUND_OFF));
    if (!s->saddle || s->round_off || s->singular || s->stopped || s->residual_met ||
        (s->stalled_steps < 2 && s->it.reason != SPI_STAGNATED && s->it.reason != SPI_BREAKDOWN))
        return SP_STATUS_OK;
    double *z = SPI_NEW(&scratch, double, s->space.size), *r = s->it.work->vector[0];
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(spi_iteration_residual(&s->it, s->b, s->x, r));
    SPI_TRY(spi_iteration_precondition(&s->it, r, z));
    return spi_is_mostly_null(s, z, true, &s->singular);
}

static void return_to_best(spi_solve *s)
{
    if (s->best && !(s->merit <= s->best_merit))
        spi_copy(s->space, s->best, s->x);
}

/* Iterates, and lets auto move to a stronger method for as long as that promises to help. A
 * preconditioner that was kept from an earlier matrix is the host's own choice, and stays. */
static sp_status iterate(spi_solve *s, bool from_zero)
{
    spi_iteration *it = &s->it;
    const bool current = s->prec && s->prec->active.request.saddle == s->saddle;
    for (bool reweighed = false;; from_zero = false) {
        s->patience = current ? spi_prec_patience(s->prec) : 0;
        s->rung_step = it->steps;
        s->stalled_steps = 0;
        s->wants_stronger = false;
        SPI_TRY(spi_iterate(it, s->b, s->x, from_zero));
        if (it->reason == SPI_CONVERGED)
            return SP_STATUS_OK;
        SPI_TRY(diagnose(s));
        if (s->round_off || s->singular || s->stopped || it->steps >= it->max_steps)
            return SP_STATUS_OK;
        if (s->patience == 0) {
            /* With the equilibrated rows at round-off, only the host's norm shows what is left. */
            if (reweighed || it->weight == s->weight ||
                !(s->krylov->outcome.scaled_residual <= SPI_NEAR_ROUND_OFF))
                return SP_STATUS_OK;
            it->weight = s->weight;
            it->renewed = reweighed = true;
            continue;
        }
        char why[SPI_REASON_SIZE] = "";
        spi_append(why, sizeof why, "a solve stood at %.1e after %" PRId64 " steps",
                   s->krylov->outcome.residual, it->steps);
        return_to_best(s);
        it->renewed = true;
        const sp_status status = spi_prec_strengthen(s->prec, why);
        if (!s->prec->active.rung)
            return status;
    }
}

static void return_to_start(spi_solve *s, const double *guess)
{
    if (guess)
        spi_copy(s->space, guess, s->x);
    else
        spi_clear(s->space, s->x);
}

/* Leaves the best iterate in x, and its figures in the outcome. On a system without a solution
 * GMRES buys its last tiny gains with a huge null vector, so it runs again, and ends before them.
 */
static sp_status salvage(spi_solve *s, const double *guess)
{
    SPI_SCRATCH(scratch);
    const spi_outcome *outcome = &s->krylov->outcome;
    double excess;
    if (s->singular && s->it.steps < s->it.max_steps && s->best) {
        double *earlier = SPI_COPY(&scratch, double, s->best, s->space.size);
        const double earlier_merit = s->best_merit;
        SPI_TRY(spi_pool_status(&scratch));
        return_to_start(s, guess);
        s->best_merit = INFINITY;
        s->stops_when_stalled = true;
        s->wants_stronger = false;
        s->patience = s->stalled_steps = 0;
        SPI_TRY(spi_iterate(&s->it, s->b, s->x, false));
        if (earlier_merit < s->best_merit / 2) {
            s->best_merit = earlier_merit;
            spi_copy(s->space, earlier, s->best);
        }
    }
    return_to_best(s);
    double *r = s->it.work->vector[0], start = s->size;
    if (guess) {
        SPI_TRY(spi_iteration_residual(&s->it, s->given_b ? s->given_b : s->b, guess, r));
        start = spi_norm(s->space, s->weight, r);
    }
    SPI_TRY(spi_judge_afresh(s, &excess));
    if (outcome->residual * s->size <= start)
        return SP_STATUS_OK;
    return_to_start(s, guess);
    return spi_judge_afresh(s, &excess);
}

static sp_status run(spi_solve *s, double *solution, const spi_head_start *start)
{
    /* The solution of K x = 0 is 0, whatever the guess. */
    const bool from_zero = s->krylov->options.value[SPI_KRYLOV_GUESS].word == 0 || s->size == 0;
    const double *first = start->x ? start->x : from_zero ? NULL : solution;
    return_to_start(s, first);
    for (; s->it.steps < start->steps; s->it.steps++)
        SPI_TRY(spi_record_residual(s->krylov, s->it.steps, start->history[s->it.steps]));
    s->known_correction = start->correction;
    s->known_step = start->steps;
    s->scaled_size = start->scaled_size;
    s->it.known_residual = start->residual;
    SPI_TRY(spi_judge_begin(s, s->automatic, !first));
    s->it.weight = s->automatic && s->strict ? s->balance : s->weight;
    const bool still_zero = !first && !s->weight && !s->lifts_first;
    if (s->saddle && !still_zero)
        polish(s, s->x);
    SPI_TRY(iterate(s, still_zero));
    spi_reason reason = s->it.reason;
    if (reason == SPI_STOPPED && !s->stopped)
        reason = s->wants_stronger && !s->round_off ? SPI_MAX_ITERATIONS : SPI_STAGNATED;
    if (reason != SPI_CONVERGED && !s->round_off)
        SPI_TRY(salvage(s, from_zero ? NULL : solution));
    spi_copy(s->space, s->x, solution);
    return spi_verdict(s, reason);
}

static sp_status check(spi_solve *s, const double *x)
{
    double excess;
    return_to_start(s, x);
    if (s->saddle)
        spi_saddle_normalise(s->saddle, s->transpose, s->x);
    SPI_TRY(spi_judge_begin(s, false, false));
    SPI_TRY(spi_judge_afresh(s, &excess));
    if (!(excess <= 1))
        SPI_TRY(spi_judge_round_off(s, SPI_NEAR_ROUND_OFF));
    return spi_verdict(s, excess <= 1 ? SPI_CONVERGED : SPI_REJECTED);
}

/* Under `auto` the Krylov basis takes at most as much memory as K and ten vectors, unless
 * that is too short to be of use or too small to matter. */
static int64_t restart_of(const spi_solve *s)
{
    enum { LEAST_RESTART = 30, SMALL_BYTES = 64 << 20 };
    const spi_options *options = &s->krylov->options;
    if (!s->automatic || spi_options_given(options, SPI_KRYLOV_RESTART))
        return (int64_t)options->value[SPI_KRYLOV_RESTART].number;
    const int64_t bytes = 12 * spi_csr_count(s->saddle->k) + 80 * s->space.size;
    return SPI_MAX(LEAST_RESTART, SPI_MAX(bytes, SMALL_BYTES) / (8 * s->space.size));
}

/* Fills in all of *s that does not depend on x. */
static sp_status begin(sp_krylov *krylov, const spi_krylov_method *method, const double *b,
                       bool transpose, spi_solve *s)
{
    const spi_value *option = krylov->options.value;
    *s = (spi_solve){.krylov = krylov,
                     .saddle = krylov->multiply.function ? NULL : krylov->system->saddle,
                     .prec = krylov->precondition.function ? NULL : krylov->prec,
                     .space.threads = spi_krylov_threads(krylov),
                     .transpose = transpose,
                     .b = b,
                     .rtol = option[SPI_KRYLOV_RTOL].number,
                     .atol = option[SPI_KRYLOV_ATOL].number,
                     .monitored = -1};
    krylov->outcome = spi_outcome_unknown(method, "failed");
    krylov->history_count = 0;
    SPI_TRY(spi_krylov_size(krylov, &s->space.size));
    s->automatic = s->saddle && s->prec && spi_prec_is_auto(s->prec);
    s->strict = s->saddle && option[SPI_KRYLOV_STOPPING].word == SPI_STOPPING_ERROR;
    s->weight = s->saddle ? s->saddle->penalty_weight : NULL;
    s->size = spi_norm(s->space, s->weight, b);
    s->it = (spi_iteration){
        .space = s->space,
        .cycle = method->cycle,
        .context = s,
        .multiply = spi_solve_multiply,
        .precondition = s->prec || krylov->precondition.function ? spi_solve_precondition : NULL,
        .judge = spi_judge,
        .polish = s->saddle ? polish : NULL,
        .purge = s->saddle ? purge : NULL,
        .max_steps = (int64_t)option[SPI_KRYLOV_MAX_ITERATIONS].number,
        .restart = restart_of(s),
        .restarts_early = s->automatic && !spi_options_given(&krylov->options, SPI_KRYLOV_RESTART),
        .flexible = method->traits & SPI_FLEXIBLE,
        .left = option[SPI_KRYLOV_SIDE].word != 0,
        .work = &krylov->work};
    SPI_TRY(spi_workspace_prepare(&krylov->work, s->space.size, SPI_ROOMS));
    SPI_TRY(spi_workspace_keep(&krylov->work, SPI_OWN_VECTORS));
    s->x = krylov->work.kept_for[SPI_ITERATE];
    return s->saddle && s->saddle->right_null.rows > 0 ? settle_consistency(s) : SP_STATUS_OK;
}

static sp_status end(spi_solve *s, double start, sp_status status)
{
    s->krylov->outcome.steps = s->it.steps;
    s->krylov->outcome.seconds = spi_seconds() - start;
    return status;
}

sp_status spi_krylov_run(sp_krylov *krylov, const spi_krylov_method *method, const double *b,
                         double *x, bool transpose, const spi_head_start *head)
{
    const double start = spi_seconds();
    spi_solve s;
    const sp_status status = begin(krylov, method, b, transpose, &s);
    return end(&s, start, status == SP_STATUS_OK ? run(&s, x, head) : status);
}

sp_status spi_krylov_judge(sp_krylov *krylov, const spi_krylov_method *method, const double *b,
                           const double *x, bool transpose)
{
    const double start = spi_seconds();
    spi_solve s;
    const sp_status status = begin(krylov, method, b, transpose, &s);
    return end(&s, start, status == SP_STATUS_OK ? check(&s, x) : status);
}
