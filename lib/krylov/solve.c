/* One solve, and what "converged" means.
 *
 * The residual that decides is b - K x, recomputed, with penalty rows weighted down: a penalty of
 * 1e30 in b would make any x look right. Under the preconditioner `auto` the equilibrated residual
 * has to meet the tolerance as well, or rows in small units would be left unsolved. That one leaves
 * out the Dirichlet rows, whose units say nothing; they are solved exactly before the iteration. */
#include "krylov/krylov.h"

#include "core/parallel.h"
#include "core/text.h"

#include <math.h>

/* No stronger preconditioner helps a residual this small. */
#define ROUND_OFF_RESIDUAL 1e-13

typedef struct {
    sp_krylov *krylov;
    const spi_saddle *saddle; /* NULL for the host's operator */
    sp_prec *prec;
    spi_space space;
    bool transpose;
    const double *b;       /* made consistent */
    const double *given_b; /* the host's, if the difference still counts; or NULL */
    double *room;          /* a vector that is free between cycles */
    const double *weight, *scaled_weight;
    double size, scaled_size; /* of b in the two norms */
    int64_t patience, rung_step, monitored;
    double rung_excess;
    bool wants_stronger, stopped;
} solve;

static sp_status multiply(void *context, const double *x, double *y)
{
    const solve *s = context;
    const spi_callback *host = &s->krylov->multiply;
    if (!s->saddle)
        return spi_call_host("operator", host->function, host->context, s->space.size, x, y);
    spi_saddle_multiply(s->saddle, s->transpose, x, y, s->space.threads);
    return SP_STATUS_OK;
}

static sp_status precondition(void *context, const double *r, double *z)
{
    const solve *s = context;
    const spi_callback *host = &s->krylov->precondition;
    if (!s->prec)
        return spi_call_host("preconditioner", host->function, host->context, s->space.size, r, z);
    return spi_prec_apply(s->prec, r, z, s->transpose);
}

/* Normalises x, and makes the penalty rows hold exactly, since the iteration hardly sees them. */
static void polish(void *context, double *x)
{
    const solve *s = context;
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

static sp_status record(sp_krylov *krylov, int64_t step, double residual)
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

static double ratio(double norm, double size)
{
    return norm == 0 ? 0 : norm / size;
}

/* The plain residual may be stuck far higher, if some rows are in much larger units than b. */
static bool at_round_off(const spi_outcome *outcome)
{
    return (outcome->scaled_residual > 0 ? outcome->scaled_residual : outcome->residual) <
           ROUND_OFF_RESIDUAL;
}

/* Whether, at the rate so far, the steps still to go would cost more than the next rung. */
static bool is_too_slow(solve *s, int64_t step, double excess)
{
    const double taken = (double)(step - s->rung_step), patience = (double)s->patience;
    if (taken == 0)
        s->rung_excess = excess;
    if (s->patience == 0 || taken < fmax(patience / 2, fmin(patience, 10)) || excess <= 1)
        return false;
    return !(taken * log(excess) <= patience * log(s->rung_excess / excess)) ||
           taken > 3 * patience;
}

static sp_status judge(void *context, int64_t step, const double *r, bool recomputed,
                       double *excess, bool *stop)
{
    solve *s = context;
    sp_krylov *krylov = s->krylov;
    spi_outcome *outcome = &krylov->outcome;
    const double rtol = krylov->options.value[SPI_KRYLOV_RTOL].number,
                 atol = krylov->options.value[SPI_KRYLOV_ATOL].number;
    if (s->scaled_weight) {
        const double norm = spi_norm(s->space, s->scaled_weight, r);
        s->scaled_size = s->scaled_size < 0 ? fmax(-s->scaled_size, norm) : s->scaled_size;
        outcome->scaled_residual = ratio(norm, s->scaled_size);
    }
    if (s->given_b && recomputed) {
        spi_copy(s->space, s->given_b, s->room);
        spi_update(s->space, -1, s->b, 1, s->room);
        spi_update(s->space, 1, r, 1, s->room);
        r = s->room;
    }
    const double norm = spi_norm(s->space, s->weight, r);
    outcome->residual = ratio(norm, s->size);
    const double worse =
        outcome->scaled_residual > outcome->residual ? outcome->scaled_residual : outcome->residual;
    *excess = norm <= atol ? 0 : worse / fmax(rtol, 1e-200);
    SPI_TRY(record(krylov, step, outcome->residual));
    if (krylov->monitor && step > s->monitored) {
        s->monitored = step;
        s->stopped = krylov->monitor(krylov->monitor_context, step, outcome->residual) != 0;
    }
    s->wants_stronger |= is_too_slow(s, step, *excess) && !at_round_off(outcome);
    *stop = s->stopped || s->wants_stronger;
    return SP_STATUS_OK;
}

/* Takes from b what no solution can match. It stays part of the residual unless the host has asked
 * to project it out. */
static sp_status settle_consistency(spi_pool *pool, solve *s)
{
    const spi_value *option = s->krylov->options.value;
    const double *given_b = s->b;
    double *consistent = SPI_COPY(pool, double, given_b, s->space.size);
    SPI_TRY(spi_pool_status(pool));
    SPI_TRY(spi_workspace_prepare(&s->krylov->work, s->space.size, 2));
    double *surplus = s->room = s->krylov->work.vector[1];
    spi_saddle_make_consistent(s->saddle, s->transpose, consistent);
    spi_copy(s->space, given_b, surplus);
    spi_update(s->space, -1, consistent, 1, surplus);
    const double norm = spi_norm(s->space, s->weight, surplus);
    const double share = s->krylov->outcome.inconsistency = ratio(norm, s->size);
    s->b = consistent;
    if (option[SPI_KRYLOV_INCONSISTENT].word != 0) {
        /* If round-off is all that is left, it is not worth solving for. */
        if (spi_norm(s->space, s->weight, consistent) <= 1e-14 * s->size)
            spi_clear(s->space, consistent);
        return SP_STATUS_OK;
    }
    s->given_b = given_b;
    if (share <= fmax(option[SPI_KRYLOV_RTOL].number, ROUND_OFF_RESIDUAL) ||
        norm <= option[SPI_KRYLOV_ATOL].number)
        return SP_STATUS_OK;
    s->krylov->outcome.reason = "inconsistent";
    return SPI_FAIL(
        SP_STATUS_INCONSISTENT,
        "the right-hand side is inconsistent: K is singular, and no solution can match a part of b "
        "whose relative size is %.3g, as with a net inflow into a closed domain; mend the boundary "
        "data, or set inconsistent=project",
        share);
}

/* Sets the two weights of auto, and solves the Dirichlet rows of x. The equilibrated residual is
 * measured against what that leaves of b. */
static sp_status equilibrate(spi_pool *pool, solve *s, spi_iteration *it, double *x, bool from_zero)
{
    const spi_saddle *saddle = s->saddle;
    const double *scale = s->transpose ? saddle->col_scale : saddle->row_scale;
    double *weight = SPI_NEW(pool, double, s->space.size),
           *free_weight = SPI_NEW(pool, double, s->space.size);
    double *lifted = from_zero ? x : SPI_ZEROS(pool, double, 2 * s->space.size);
    SPI_TRY(spi_pool_status(pool));
    for (int64_t i = 0; i < s->space.size; i++) {
        weight[i] = saddle->fixed[i] == SPI_PENALTY_ROW ? scale[i] * sqrt(saddle->penalty_weight[i])
                                                        : scale[i];
        free_weight[i] = saddle->fixed[i] ? 0 : weight[i];
        if (saddle->fixed[i])
            lifted[i] = s->b[i] / saddle->weight[i];
        if (saddle->fixed[i] && !s->transpose)
            x[i] = lifted[i];
    }
    it->weight = weight;
    s->scaled_weight = free_weight;
    /* A negative size is a lower bound, which the first residual may raise. */
    s->scaled_size = -fmax(spi_norm(s->space, free_weight, s->b), 0x1p-1000);
    if (!from_zero) {
        SPI_TRY(spi_iteration_residual(it, s->b, lifted, lifted + s->space.size));
        s->scaled_size =
            fmax(-s->scaled_size, spi_norm(s->space, free_weight, lifted + s->space.size));
    }
    return SP_STATUS_OK;
}

/* Iterates, and lets auto move to a stronger method for as long as that promises to help. A
 * preconditioner that was kept from an earlier matrix is the host's own choice, and stays. */
static sp_status iterate(solve *s, spi_iteration *it, double *x, bool from_zero)
{
    const bool current = s->prec && s->prec->active.request.saddle == s->saddle;
    for (;; from_zero = false) {
        s->patience =
            current ? spi_ladder_patience(&s->prec->active.request, &s->prec->active.ladder) : 0;
        s->rung_step = it->steps;
        s->wants_stronger = false;
        SPI_TRY(spi_iterate(it, s->b, x, from_zero));
        const spi_outcome *outcome = &s->krylov->outcome;
        if (it->reason == SPI_CONVERGED || s->patience == 0 || s->stopped ||
            it->steps >= it->max_steps || at_round_off(outcome))
            return SP_STATUS_OK;
        char why[SPI_REASON_SIZE] = "";
        spi_append(why, sizeof why, "a solve stood at %.1e after %" PRId64 " steps",
                   outcome->residual, it->steps);
        if (!(outcome->residual < 1e3))
            spi_clear(s->space, x);
        const sp_status status = spi_prec_strengthen(s->prec, why);
        if (!s->prec->active.executor)
            return status;
    }
}

static sp_status conclude(const solve *s, const spi_iteration *it)
{
    static const char *const reasons[][2] = {
        [SPI_CONVERGED] = {"converged", ""},
        [SPI_MAX_ITERATIONS] =
            {"max_iterations", "raise max_iterations or restart, or use a stronger preconditioner"},
        [SPI_STAGNATED] =
            {"stagnated",
             "rtol may be below what round-off allows, or the system singular and inconsistent"},
        [SPI_BREAKDOWN] = {"breakdown",
                           "the system or the preconditioner may be singular; try gmres with auto"},
        [SPI_DIVERGED] = {"diverged", "use gmres, or other parameters"},
        [SPI_STOPPED] = {"stopped", "the monitor asked for it"},
    };
    spi_outcome *outcome = &s->krylov->outcome;
    const spi_reason reason =
        it->reason == SPI_STOPPED && !s->stopped ? SPI_MAX_ITERATIONS : it->reason;
    outcome->reason = reasons[reason][0];
    outcome->converged = reason == SPI_CONVERGED;
    if (outcome->converged)
        return SP_STATUS_OK;
    const char *cure = reasons[reason][1];
    if (reason == SPI_STAGNATED && it->restart > 0 && !at_round_off(outcome))
        cure = "restarting can stall GMRES, so raise restart or set it to 0";
    char scaled[64] = "";
    if (outcome->scaled_residual > 0)
        spi_append(scaled, sizeof scaled, " (%.2e equilibrated)", outcome->scaled_residual);
    return SPI_FAIL(
        SP_STATUS_NOT_CONVERGED,
        "%s did not converge (%s): the relative residual is %.2e%s after %" PRId64 " steps; %s",
        outcome->method->name, outcome->reason, outcome->residual, scaled, it->steps, cure);
}

static sp_status run(solve *s, const spi_krylov_method *method, double *solution)
{
    SPI_SCRATCH(scratch);
    sp_krylov *krylov = s->krylov;
    const spi_value *option = krylov->options.value;
    s->weight = s->saddle ? s->saddle->penalty_weight : NULL;
    s->size = spi_norm(s->space, s->weight, s->b);
    /* The solution of K x = 0 is 0, whatever the guess. */
    bool from_zero = option[SPI_KRYLOV_GUESS].word == 0 || s->size == 0;
    double *x = from_zero ? SPI_ZEROS(&scratch, double, s->space.size)
                          : SPI_COPY(&scratch, double, solution, s->space.size);
    SPI_TRY(spi_pool_status(&scratch));
    spi_iteration it = {.space = s->space,
                        .cycle = method->cycle,
                        .context = s,
                        .multiply = multiply,
                        .precondition =
                            s->prec || krylov->precondition.function ? precondition : NULL,
                        .judge = judge,
                        .polish = s->saddle ? polish : NULL,
                        .weight = s->weight,
                        .max_steps = (int64_t)option[SPI_KRYLOV_MAX_ITERATIONS].number,
                        .restart = (int64_t)option[SPI_KRYLOV_RESTART].number,
                        .flexible = method->traits & SPI_FLEXIBLE,
                        .left = option[SPI_KRYLOV_SIDE].word != 0,
                        .work = &krylov->work};
    if (s->saddle && s->saddle->right_null.rows > 0)
        SPI_TRY(settle_consistency(&scratch, s));
    if (s->saddle && s->prec && spi_prec_is_auto(s->prec)) {
        SPI_TRY(equilibrate(&scratch, s, &it, x, from_zero));
        from_zero = from_zero && s->saddle->fixed_rows == 0;
    }
    from_zero = from_zero && !s->weight;
    if (s->saddle && !from_zero)
        polish(s, x);
    const sp_status status = iterate(s, &it, x, from_zero);
    krylov->outcome.steps = it.steps;
    if (status != SP_STATUS_OK)
        return status;
    if (isfinite(krylov->outcome.residual))
        spi_copy(s->space, x, solution);
    else if (option[SPI_KRYLOV_GUESS].word == 0)
        spi_clear(s->space, solution);
    return conclude(s, &it);
}

sp_status spi_krylov_run(sp_krylov *krylov, const spi_krylov_method *method, const double *b,
                         double *x, bool transpose)
{
    const double start = spi_seconds();
    solve s = {.krylov = krylov,
               .saddle = krylov->multiply.function ? NULL : krylov->system->saddle,
               .prec = krylov->precondition.function ? NULL : krylov->prec,
               .space.threads = spi_krylov_threads(krylov),
               .transpose = transpose,
               .b = b,
               .monitored = -1};
    SPI_TRY(spi_krylov_size(krylov, &s.space.size));
    krylov->outcome = (spi_outcome){.method = method, .reason = "failed", .residual = 1};
    krylov->history_count = 0;
    const sp_status status = run(&s, method, x);
    krylov->outcome.seconds = spi_seconds() - start;
    return status;
}
