/* What "converged" means.
 *
 * First the residual b - K x, recomputed, has to meet the tolerance, with penalty rows weighted
 * down: a penalty of 1e30 in b would make any x look right. Under the preconditioner `auto` the
 * equilibrated residual has to as well, without the Dirichlet rows, whose units say nothing. Then
 * the errors of quality.c have to be small. If they are not, the next cycle aims at a residual that
 * is lower by as much as they are too large. */
#include "krylov/solve.h"

#include "core/parallel.h"

#include <float.h>
#include <math.h>

/* A cycle aims this much lower than the errors ask, since they fall less evenly than the residual,
 * but never lower than a cycle can resolve. */
#define MARGIN 0.3
#define DEEPEST_CYCLE 1e-7
/* If the recurrence met the tolerance and the true residual did not, the rest is mostly round-off.
 * The next cycle then gains this much, and does not end at its first step. */
#define AFTER_DRIFT 0.1
/* A step that leaves more than this share of the residual has stalled. */
#define STALL 0.9
/* If round-off alone is this much of b, K is singular to working precision. */
#define DROWNED 1e-2

static double ratio(double norm, double size)
{
    return norm == 0 ? 0 : norm / size;
}

sp_status spi_judge_begin(spi_solve *s, bool lift, bool from_zero)
{
    const spi_saddle *saddle = s->saddle;
    s->best_merit = s->lowest_excess = INFINITY;
    if (!saddle)
        return SP_STATUS_OK;
    const double *scale = s->transpose ? saddle->col_scale : saddle->row_scale;
    s->balance = s->free_balance = scale;
    if (saddle->fixed_rows == 0) {
        s->scaled_size = spi_norm(s->space, scale, s->b);
        return SP_STATUS_OK;
    }
    double *free_balance = s->it.work->kept_for[SPI_FREE_BALANCE],
           *balance = s->weight ? s->it.work->kept_for[SPI_BALANCE] : NULL;
    const int threads = spi_threads_for(s->space.threads, s->space.size);
    double *lifted = s->it.work->vector[SPI_ROOM_A], *rest = s->it.work->vector[SPI_ROOM_B];
    SPI_PARALLEL_FOR(threads)
    for (int64_t i = 0; i < s->space.size; i++) {
        if (balance)
            balance[i] = scale[i] * sqrt(s->weight[i]);
        free_balance[i] = saddle->fixed[i] ? 0 : scale[i];
        lifted[i] = saddle->fixed[i] ? s->b[i] / saddle->weight[i] : 0;
        if (saddle->fixed[i] && lift && (from_zero || !s->transpose))
            s->x[i] = lifted[i];
    }
    s->balance = balance ? balance : scale;
    s->free_balance = free_balance;
    /* The equilibrated residual is measured against b, or what the Dirichlet rows leave of it. */
    if (s->scaled_size > 0)
        return SP_STATUS_OK;
    s->scaled_size = fmax(spi_norm(s->space, free_balance, s->b), 0x1p-1000);
    s->lifts_first = lift && from_zero;
    if (!s->lifts_first && spi_dot(s->space, lifted, lifted) != 0) {
        SPI_TRY(spi_iteration_residual(&s->it, s->b, lifted, rest));
        s->scaled_size = fmax(s->scaled_size, spi_norm(s->space, free_balance, rest));
    }
    return SP_STATUS_OK;
}

sp_status spi_record_residual(sp_krylov *krylov, int64_t step, double residual)
{
    if (step >= krylov->history_capacity) {
        SPI_SCRATCH(pool);
        double *longer = SPI_GROW(&pool, double, krylov->history, step, 2 * step + 64);
        SPI_TRY(spi_pool_status(&pool));
        spi_pool_free(&krylov->history_pool);
        krylov->history_pool = spi_pool_take(&pool);
        krylov->history = longer;
        krylov->history_capacity = 2 * step + 64;
    }
    krylov->history[step] = residual;
    krylov->history_count = step + 1;
    return SP_STATUS_OK;
}

/* Sets the outcome's two residuals. Returns how many times too large they are, or 0 under atol. */
static double weigh_residual(spi_solve *s, const double *r, bool recomputed)
{
    spi_outcome *outcome = &s->krylov->outcome;
    const bool scaled_counts = s->automatic && s->strict;
    if (s->saddle && (scaled_counts || recomputed)) {
        const double norm = spi_norm(s->space, s->free_balance, r);
        s->scaled_size = s->lifts_first ? fmax(s->scaled_size, norm) : s->scaled_size;
        s->lifts_first = false;
        outcome->scaled_residual = ratio(norm, s->scaled_size);
    }
    if (s->given_b && recomputed) {
        double *whole = s->it.work->vector[SPI_ROOM_A];
        spi_copy(s->space, s->given_b, whole);
        spi_update(s->space, -1, s->b, 1, whole);
        spi_update(s->space, 1, r, 1, whole);
        r = whole;
    }
    const double norm = spi_norm(s->space, s->weight, r);
    outcome->residual = ratio(norm, s->size);
    if (!s->saddle)
        outcome->scaled_residual = outcome->residual;
    const bool scaled_is_worse = scaled_counts && outcome->scaled_residual > outcome->residual;
    return norm <= s->atol ? 0
                           : (scaled_is_worse ? outcome->scaled_residual : outcome->residual) /
                                 fmax(s->rtol, 1e-200);
}

static sp_status measure(spi_solve *s, const double *r)
{
    spi_outcome *outcome = &s->krylov->outcome;
    s->measured = true;
    if (!s->saddle || !isfinite(outcome->residual)) {
        /* Of the host's operator nothing is known, so b alone can take the blame. */
        s->quality = (spi_quality){outcome->residual, NAN, 0};
    } else {
        SPI_TRY(spi_measure_quality(s, r));
    }
    outcome->backward_error = s->quality.backward_error;
    outcome->error_estimate = s->quality.estimate > 1 ? 1 : s->quality.estimate;
    return SP_STATUS_OK;
}

/* An x that has blown up along a null vector has a tiny backward error too. */
sp_status spi_judge_round_off(spi_solve *s, double threshold)
{
    SPI_SCRATCH(scratch);
    const double scaled_residual = s->krylov->outcome.scaled_residual;
    s->round_off = s->quality.backward_error <= threshold && scaled_residual < DROWNED;
    if (!s->saddle || !(s->quality.backward_error <= threshold) ||
        scaled_residual <= SPI_DEFAULT_RTOL)
        return SP_STATUS_OK;
    double *z = SPI_COPY(&scratch, double, s->x, s->space.size);
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(spi_is_mostly_null(s, z, false, &s->singular));
    s->round_off &= !s->singular;
    return SP_STATUS_OK;
}

static void keep_if_best(spi_solve *s, double excess)
{
    s->merit = s->residual_met ? 1 - 1 / excess : excess;
    if (excess <= 1 || !(s->merit < s->best_merit))
        return;
    s->best = s->it.work->kept_for[SPI_BEST];
    spi_copy(s->space, s->x, s->best);
    s->best_merit = s->merit;
}

/* The rest of the rule, for a recomputed residual whose norms are *excess times too large. */
static sp_status review(spi_solve *s, const double *r, double *excess, bool *stop)
{
    const spi_iteration *it = &s->it;
    s->residual_met = *excess <= 1;
    s->measured = s->round_off = false;
    if (s->residual_met || it->claimed || it->broke_down || it->stop)
        SPI_TRY(measure(s, r));
    if (s->residual_met && *excess > 0 && s->strict && s->quality.excess > 1 &&
        s->quality.backward_error > SPI_ROUND_OFF) {
        *excess = s->quality.excess;
        s->target = spi_norm(s->space, s->balance, r) * fmax(MARGIN / *excess, DEEPEST_CYCLE);
        s->it.weight = s->balance;
    } else if (s->measured && !s->residual_met && s->saddle) {
        /* A host's own rtol gets every chance. Without one there is no more to be had. */
        *stop |= s->quality.backward_error <= SPI_ROUND_OFF &&
                 (!spi_options_given(&s->krylov->options, SPI_KRYLOV_RTOL) ||
                  s->krylov->outcome.scaled_residual > DROWNED);
        if (s->automatic && s->strict && it->claimed)
            s->target = spi_norm(s->space, s->balance, r) * AFTER_DRIFT;
    }
    keep_if_best(s, *excess);
    return SP_STATUS_OK;
}

/* Whether, at the rate so far, the steps still to go would cost more than the next rung. */
static bool is_too_slow(spi_solve *s, int64_t step, double excess, bool recomputed)
{
    const double taken = (double)(step - s->rung_step), patience = (double)s->patience;
    s->rung_excess = taken == 0 ? excess : s->rung_excess;
    if (s->patience == 0 || recomputed || excess <= 1 || taken < fmin(patience, 10))
        return false;
    /* What a failed check of the errors added to the way does not count against the rate. */
    const double gained = log(s->rung_excess / (s->target > 0 ? 1 : excess));
    return taken > 3 * patience || s->stalled_steps >= SPI_MAX(10, (step - s->rung_step) / 2) ||
           (taken >= patience / 2 && !(taken * log(excess) <= patience * gained));
}

sp_status spi_judge(void *context, int64_t step, const double *r, bool recomputed, double *excess,
                    bool *stop)
{
    spi_solve *s = context;
    sp_krylov *krylov = s->krylov;
    bool ends = false;
    *excess = weigh_residual(s, r, recomputed);
    if (recomputed)
        SPI_TRY(review(s, r, excess, &ends));
    else if (s->target > 0 && *excess > 0)
        *excess = fmax(*excess, spi_norm(s->space, s->balance, r) / s->target);
    else if (s->automatic && s->strict && krylov->outcome.scaled_residual < DBL_EPSILON / 2)
        *excess = fmin(*excess, 1); /* round-off decides the rest */
    SPI_TRY(spi_record_residual(krylov, step, krylov->outcome.residual));
    if (krylov->monitor && step > s->monitored) {
        SPI_AS_HOST;
        s->monitored = step;
        s->stopped = krylov->monitor(krylov->monitor_context, step, krylov->outcome.residual) != 0;
    }
    const bool gains = recomputed || *excess < STALL * s->lowest_excess;
    s->lowest_excess = gains ? *excess : s->lowest_excess;
    s->stalled_steps = recomputed ? s->stalled_steps : gains ? 0 : s->stalled_steps + 1;
    s->wants_stronger |= is_too_slow(s, step, *excess, recomputed);
    *stop = ends || s->stopped || s->wants_stronger ||
            (s->stops_when_stalled && s->stalled_steps > 0 && *excess < STALL * s->it.first_excess);
    return SP_STATUS_OK;
}

sp_status spi_judge_afresh(spi_solve *s, double *excess)
{
    double *r = s->it.work->vector[0];
    SPI_TRY(spi_iteration_residual(&s->it, s->b, s->x, r));
    *excess = weigh_residual(s, r, true);
    s->residual_met = *excess <= 1;
    SPI_TRY(measure(s, r));
    if (s->residual_met && *excess > 0 && s->strict && s->quality.backward_error > SPI_ROUND_OFF)
        *excess = s->quality.excess;
    return spi_record_residual(s->krylov, s->it.steps, s->krylov->outcome.residual);
}
