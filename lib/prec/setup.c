/* Analysis, factorization, and moving to a stronger method. */
#include "prec/prec.h"

#include "core/parallel.h"
#include "core/text.h"

#include <string.h>

static int threads_of(const sp_prec *prec, const spi_request *wishes)
{
    const int threads = (int)spi_spec_number(&wishes->spec, SPI_THREADS);
    return threads > 0 ? spi_threads(threads) : spi_system_threads(prec->system);
}

static sp_status plan(sp_prec *prec, const spi_request *wishes)
{
    const double start = spi_seconds();
    spi_attempt attempt = {.request = *wishes};
    SPI_TRY(spi_system_saddle(prec->system, &attempt.request.saddle));
    attempt.request.threads = threads_of(prec, wishes);
    attempt.request.cache = &prec->cache;
    const spi_saddle *saddle = attempt.request.saddle;
    attempt.request.failures = attempt.request.spec.recipe->write ? NULL : &prec->failures;
    spi_failures_age(&prec->failures,
                     prec->failures.count == 0 ||
                         (!prec->wishes_changed &&
                          spi_all(saddle->ranks, prec->analysed && spi_saddle_same_pattern(
                                                                       prec->analysed, saddle))));
    spi_cache_unmark(&prec->cache);
    SPI_TRY(spi_ladder_plan(&attempt.request, &attempt.ladder, &attempt.rung));
    spi_rung_destroy(prec->pending.rung);
    prec->pending = attempt;
    prec->wishes_changed = false;
    prec->analyse_seconds = spi_seconds() - start;
    return SP_STATUS_OK;
}

/* Factors `attempt`, which it takes over, in the place of the active one.
 *
 * Two sets of factors would double the peak memory, so the old ones go first, and are computed
 * again if the new ones fail. Those of a host's inner solver might not come back, and stay, as all
 * do with old_factors=keep. */
static sp_status replace_active(sp_prec *prec, spi_attempt attempt)
{
    spi_rung **old = &prec->active.rung;
    spi_request undo = {0};
    if (*old && !spi_spec_any_inner(&(*old)->spec, SPI_IS_THE_HOSTS) &&
        spi_spec_word(&attempt.request.spec, SPI_OLD_FACTORS) == SPI_OLD_RELEASE) {
        undo = (*old)->request;
        spi_saddle_retain(undo.saddle);
        spi_rung_destroy(*old);
        *old = NULL;
    }
    /* The old factors' pages are worth keeping only for new ones that take them over at once. */
    if (!spi_spec_any_inner(&attempt.rung->spec, SPI_HAS_SINGLE) ||
        spi_spec_any_inner(&attempt.rung->spec, SPI_HAS_LEVELS))
        spi_pool_free(&prec->cache.spare);
    const sp_status status = spi_ladder_climb(&attempt.request, &attempt.ladder, &attempt.rung);
    if (status == SP_STATUS_OK) {
        spi_rung_destroy(*old);
        prec->active = attempt;
        prec->factorizations++;
        spi_reuse_begin(&prec->reuse, attempt.rung, prec->applications);
    } else {
        char cause[SPI_MESSAGE_SIZE] = "";
        spi_append(cause, sizeof cause, "%s", sp_status_message());
        spi_rung_destroy(attempt.rung);
        if (undo.saddle && (undo.builder->create(&undo, old) != SP_STATUS_OK ||
                            (*old)->operations->factor(*old, false) != SP_STATUS_OK)) {
            spi_rung_destroy(*old);
            *old = NULL;
            spi_append(cause, sizeof cause,
                       "; the earlier set-up was lost as well, which old_factors=keep prevents");
        }
        spi_set_message("%s", cause);
    }
    spi_pool_free(&prec->cache.spare);
    spi_saddle_release(undo.saddle);
    return status;
}

/* It holds on to no older one, whose memory the system could use. */
static void note_analysed(sp_prec *prec, spi_saddle *saddle)
{
    spi_saddle_retain(saddle);
    spi_saddle_release(prec->analysed);
    prec->analysed = saddle;
}

static sp_status factor(sp_prec *prec)
{
    SPI_HOLD_TRAPS;
    if (!prec->pending.rung || prec->wishes_changed ||
        prec->pending.request.saddle != prec->system->saddle)
        SPI_TRY(plan(prec, &prec->wishes));
    const double start = spi_seconds();
    const spi_attempt attempt = prec->pending;
    prec->pending.rung = NULL;
    /* The pattern stays analysed whether or not the factorization succeeds. */
    note_analysed(prec, attempt.request.saddle);
    SPI_TRY(replace_active(prec, attempt));
    spi_cache_sweep(&prec->cache);
    prec->factor_seconds = spi_seconds() - start;
    return SP_STATUS_OK;
}

sp_status sp_prec_analyse(sp_prec *prec)
{
    SPI_HOLD_TRAPS;
    SPI_REQUIRE(prec);
    SPI_TRY(plan(prec, &prec->wishes));
    note_analysed(prec, prec->system->saddle);
    return SP_STATUS_OK;
}

sp_status sp_prec_factor(sp_prec *prec)
{
    SPI_REQUIRE(prec);
    if (!prec->analysed)
        return SPI_FAIL(SP_STATUS_OUT_OF_ORDER,
                        "sp_prec_factor needs sp_prec_analyse first; sp_prec_setup does both");
    if (!spi_saddle_same_pattern(prec->analysed, prec->system->saddle))
        return SPI_FAIL(SP_STATUS_PATTERN_CHANGED,
                        "the pattern of the matrix has changed since it was analysed; call "
                        "sp_prec_analyse again, or sp_prec_setup, which notices");
    return factor(prec);
}

static bool reuses(const sp_prec *prec)
{
    const spi_spec *spec = &prec->active.request.spec;
    return prec->active.rung && (spi_options_given(&spec->options, SPI_REUSE)
                                     ? spi_spec_word(spec, SPI_REUSE) == SPI_REUSE_AUTO
                                     : prec->reuses_by_default);
}

/* Whether the host asks for just what it has, but for the matrix. */
static bool asks_the_same(const sp_prec *prec)
{
    const spi_request *now = &prec->wishes, *then = &prec->active.request;
    const spi_host_inner a = now->host_inner, b = then->host_inner;
    const spi_host_schur c = now->host_schur, d = then->host_schur;
    return !prec->pending.rung && spi_spec_same(&now->spec, &then->spec) &&
           threads_of(prec, now) == then->threads && a.setup == b.setup && a.solve == b.solve &&
           a.release == b.release && a.context == b.context && a.flags == b.flags &&
           c.solve == d.solve && c.solve_transpose == d.solve_transpose && c.context == d.context &&
           c.flags == d.flags;
}

sp_status sp_prec_setup(sp_prec *prec)
{
    SPI_HOLD_TRAPS;
    SPI_REQUIRE(prec);
    if (!reuses(prec) || !asks_the_same(prec))
        return factor(prec);
    const spi_renewal renewal =
        spi_reuse_decide(&prec->reuse, prec->active.rung, prec->system->saddle, prec->applications);
    if (renewal == SPI_REBUILD)
        spi_cache_outdate(&prec->cache);
    if (renewal != SPI_KEEP)
        return factor(prec);
    note_analysed(prec, prec->system->saddle);
    prec->reuses++;
    return SP_STATUS_OK;
}

bool spi_prec_is_stale(const sp_prec *prec, const spi_saddle *saddle)
{
    return reuses(prec) && saddle == prec->system->saddle && saddle != prec->active.request.saddle;
}

sp_status spi_prec_refresh(sp_prec *prec)
{
    spi_request wishes = prec->active.request;
    const bool changed = prec->wishes_changed;
    wishes.defers_trial = prec->wishes.defers_trial;
    sp_status status = plan(prec, &wishes);
    if (status == SP_STATUS_OK)
        status = factor(prec);
    prec->wishes_changed = changed;
    return status;
}

sp_status spi_prec_restore_shift(sp_prec *prec, const spi_saddle *saddle, bool *restored)
{
    *restored = (prec->active.rung->has_less_shift || prec->active.ladder.left_less_shift) &&
                prec->active.request.saddle == saddle && saddle == prec->system->saddle;
    if (!*restored)
        return SP_STATUS_OK;
    prec->wishes.needs_full_shift = prec->active.request.needs_full_shift = true;
    prec->failures.count = 0;
    return spi_prec_refresh(prec);
}

/* It is infinite below factors that the host has not asked for, which come only after a failure. */
spi_patience spi_prec_patience(const sp_prec *prec)
{
    const spi_attempt *active = &prec->active;
    if (!spi_prec_is_auto(prec) || active->ladder.current + 1 == active->ladder.count)
        return (spi_patience){0};
    const double steps = floor(spi_ladder_patience(&active->ladder, active->rung));
    return (spi_patience){steps, active->rung->starts_slowly || isinf(steps)};
}

sp_status spi_prec_strengthen(sp_prec *prec, const char *why)
{
    const double start = spi_seconds();
    spi_attempt attempt = prec->active;
    const bool shared = attempt.request.saddle->ranks != NULL;
    sp_status status = spi_ladder_advance(&attempt.request, prec->active.rung, why, &attempt.ladder,
                                          &attempt.rung);
    if (status == SP_STATUS_OK)
        status = replace_active(prec, attempt);
    else
        prec->active.ladder = attempt.ladder;
    if (status != SP_STATUS_OK)
        prec->active.ladder.count = prec->active.ladder.current + 1;
    prec->factor_seconds += spi_seconds() - start;
    const bool at_odds =
        shared && (status == SP_STATUS_OUT_OF_MEMORY || status == SP_STATUS_CALLBACK);
    return prec->active.rung && !at_odds ? SP_STATUS_OK : status;
}

sp_status spi_prec_try(sp_prec *prec)
{
    spi_attempt *active = &prec->active;
    char why[SPI_REASON_SIZE] = "";
    active->request.defers_trial = false;
    if (active->ladder.owes_trial && spi_prec_patience(prec).steps > 0)
        SPI_TRY(spi_ladder_try(&active->ladder, active->rung, why));
    return why[0] ? spi_prec_strengthen(prec, why) : SP_STATUS_OK;
}
