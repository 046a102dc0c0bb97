/* The handle: its life, its options, and apply. */
#include "prec/prec.h"

#include "core/text.h"
#include "prec/executor.h"

#include <string.h>

static void wish_for(sp_prec *prec, const spi_spec *spec)
{
    const int threads = (int)spi_spec_number(spec, SPI_THREADS);
    if (threads > 0)
        prec->system->prec_threads = threads;
    prec->wishes.spec = *spec;
}

sp_status sp_prec_create(sp_system *system, const char *spec, sp_prec **prec)
{
    SPI_REQUIRE(prec);
    *prec = NULL;
    SPI_REQUIRE(system);
    spi_spec parsed;
    SPI_TRY(spi_spec_parse(&parsed, spec));
    sp_prec *self = spi_object_new(sizeof *self);
    if (!self)
        return spi_out_of_memory();
    atomic_init(&self->references, 1);
    self->system = spi_system_retain(system);
    self->wishes.builder = &spi_executors;
    wish_for(self, &parsed);
    *prec = self;
    return SP_STATUS_OK;
}

void spi_prec_plug_in(sp_prec *prec, const spi_builder *builder)
{
    prec->wishes.builder = builder ? builder : prec->wishes.builder;
    prec->wishes.defers_trial = true;
}

void spi_prec_reuse_by_default(sp_prec *prec, bool reuses)
{
    prec->reuses_by_default = reuses;
}

sp_prec *spi_prec_retain(sp_prec *prec)
{
    if (prec)
        atomic_fetch_add(&prec->references, 1);
    return prec;
}

void sp_prec_destroy(sp_prec *prec)
{
    if (!prec || atomic_fetch_sub(&prec->references, 1) > 1)
        return;
    spi_rung_destroy(prec->active.rung);
    spi_rung_destroy(prec->pending.rung);
    spi_cache_clear(&prec->cache);
    spi_saddle_release(prec->analysed);
    sp_system_destroy(prec->system);
    spi_pool_free(&prec->pool);
}

static sp_status require_setup(const sp_prec *prec)
{
    if (!prec->active.rung)
        return SPI_FAIL(SP_STATUS_OUT_OF_ORDER,
                        "the preconditioner is not set up; call sp_prec_setup first");
    return SP_STATUS_OK;
}

sp_status spi_prec_check_ready(const sp_prec *prec, int64_t size)
{
    SPI_TRY(require_setup(prec));
    if (prec->active.request.saddle->own.total != size)
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                        "the preconditioner was set up for %" PRId64
                        " unknowns, but the system has %" PRId64 "; set it up again",
                        prec->active.request.saddle->own.total, size);
    return SP_STATUS_OK;
}

sp_status spi_prec_apply_batch(sp_prec *prec, int64_t count, int64_t stride, const double *r,
                               double *z, bool transpose)
{
    spi_rung *rung = prec->active.rung;
    for (int64_t v = 0; v < count; v += rung->batch)
        SPI_TRY(rung->operations->apply(rung, (int)SPI_MIN(rung->batch, count - v), stride,
                                        r + v * stride, z + v * stride, transpose));
    prec->applications += count;
    return SP_STATUS_OK;
}

sp_status spi_prec_apply(sp_prec *prec, const double *r, double *z, bool transpose)
{
    return spi_prec_apply_batch(prec, 1, 0, r, z, transpose);
}

sp_status sp_prec_apply_many(sp_prec *prec, int64_t count, int64_t stride, const double *r,
                             double *z, int flags)
{
    SPI_HOLD_TRAPS;
    SPI_REQUIRE(prec);
    SPI_REQUIRE(r);
    SPI_REQUIRE(z);
    SPI_TRY(spi_check_flags(flags, SP_FLAG_TRANSPOSE));
    SPI_TRY(require_setup(prec));
    const spi_space space =
        spi_saddle_space(prec->active.request.saddle, prec->active.request.threads);
    SPI_TRY(spi_check_vectors(count, stride, space.size));
    for (int64_t v = 0; v < count; v++)
        SPI_TRY(spi_require_finite(space, "r", r + v * stride));
    return spi_prec_apply_batch(prec, count, stride, r, z, flags & SP_FLAG_TRANSPOSE);
}

sp_status sp_prec_apply(sp_prec *prec, const double *r, double *z)
{
    return sp_prec_apply_many(prec, 1, 0, r, z, 0);
}

sp_status sp_prec_apply_transpose(sp_prec *prec, const double *r, double *z)
{
    return sp_prec_apply_many(prec, 1, 0, r, z, SP_FLAG_TRANSPOSE);
}

int sp_prec_callback(void *prec, const double *r, double *z)
{
    return sp_prec_apply(prec, r, z);
}

static sp_status adopt(sp_prec *prec, const spi_spec *spec)
{
    SPI_TRY(spi_spec_check_values(spec));
    wish_for(prec, spec);
    prec->wishes_changed = true;
    return SP_STATUS_OK;
}

sp_status sp_prec_set_options(sp_prec *prec, const char *options)
{
    SPI_REQUIRE(prec);
    SPI_REQUIRE(options);
    spi_spec spec = prec->wishes.spec;
    SPI_TRY(spi_options_parse(&spec.options, options));
    return adopt(prec, &spec);
}

sp_status sp_prec_set_real(sp_prec *prec, const char *key, double value)
{
    SPI_REQUIRE(prec);
    spi_spec spec = prec->wishes.spec;
    SPI_TRY(spi_options_set_number(&spec.options, key, value));
    return adopt(prec, &spec);
}

sp_status sp_prec_set_integer(sp_prec *prec, const char *key, int64_t value)
{
    return sp_prec_set_real(prec, key, (double)value);
}

sp_status sp_prec_set_inner(sp_prec *prec, sp_inner_setup_fn setup, sp_inner_solve_fn solve,
                            sp_inner_release_fn release, void *context, int flags)
{
    SPI_REQUIRE(setup);
    SPI_REQUIRE(solve);
    SPI_TRY(spi_check_flags(flags, SP_FLAG_VARYING));
    SPI_TRY(sp_prec_set_options(prec, "inner=host"));
    prec->wishes.host_inner = (spi_host_inner){setup, solve, release, context, flags};
    return SP_STATUS_OK;
}

sp_status sp_prec_set_schur(sp_prec *prec, sp_operator_fn solve, sp_operator_fn solve_transpose,
                            void *context, int flags)
{
    SPI_REQUIRE(solve);
    SPI_TRY(spi_check_flags(flags, SP_FLAG_VARYING | SP_FLAG_DEFINITE));
    SPI_TRY(sp_prec_set_options(prec, "schur=host"));
    prec->wishes.host_schur = (spi_host_schur){solve, solve_transpose, context, flags};
    return SP_STATUS_OK;
}

static bool is_definite(const spi_rung *rung)
{
    const int schur = spi_spec_word(&rung->spec, SPI_SCHUR);
    return (rung->spec.recipe->traits & SPI_DEFINITE) && !rung->varying && schur != SPI_SCHUR_PCD &&
           (schur != SPI_SCHUR_HOST || (rung->request.host_schur.flags & SP_FLAG_DEFINITE));
}

bool spi_prec_is_definite(const sp_prec *prec)
{
    return is_definite(prec->active.rung);
}

/* For keys such as level0_unknowns. */
static bool query_level(const spi_tally *tally, const char *key, spi_fact *found)
{
    for (int level = 0; level < tally->levels; level++) {
        const spi_level_facts *own = &tally->level[level];
        const spi_fact facts[] = {{"unknowns", own->unknowns, NULL},
                                  {"entries", own->entries, NULL},
                                  {"smoother", 0, own->smoother}};
        for (int k = 0; k < SPI_COUNT(facts); k++) {
            char name[32] = "";
            spi_append(name, sizeof name, "level%d_%s", level, facts[k].key);
            if (strcmp(name, key) == 0) {
                *found = (spi_fact){key, facts[k].number, facts[k].text};
                return true;
            }
        }
    }
    return false;
}

static sp_status query(const sp_prec *prec, const char *key, spi_fact *found)
{
    const spi_attempt *attempt = prec->pending.rung ? &prec->pending : &prec->active;
    const spi_rung *rung = attempt->rung;
    if (!rung) {
        const spi_fact method = {"method", 0, prec->wishes.spec.recipe->name};
        if (spi_query(&prec->wishes.spec.options, &method, 1, key, found) != SP_STATUS_OK)
            return SPI_FAIL(SP_STATUS_OUT_OF_ORDER, "%s; its statistics come with sp_prec_setup",
                            sp_status_message());
        return SP_STATUS_OK;
    }
    /* An option that was changed since the set-up reads back as it was set. */
    const spi_options *wished = &prec->wishes.spec.options;
    for (int row = 0; row < wished->count; row++) {
        const spi_value now = wished->value[row], then = attempt->request.spec.options.value[row];
        if ((now.word != then.word || now.number != then.number) &&
            strcmp(wished->table[row].key, key) == 0)
            return spi_query(wished, NULL, 0, key, found);
    }
    spi_options in_force = rung->spec.options;
    const spi_tally tally = spi_rung_tally(rung);
    if (query_level(&tally, key, found))
        return SP_STATUS_OK;
    if (in_force.value[SPI_INNER].word == SPI_INNER_AUTO)
        in_force.value[SPI_INNER].word = SPI_INNER_STATIC;
    in_force.value[SPI_ORDERING].word = tally.dissected ? SPI_ORDER_DISSECTION : SPI_ORDER_AMD;
    in_force.value[SPI_SIMD].word =
        (int)spi_simd_available((spi_simd)in_force.value[SPI_SIMD].word);
    const spi_fact facts[] = {
        {"method", 0, rung->spec.recipe->name},
        {"reason", 0, attempt->ladder.reason},
        {"threads", rung->request.threads, NULL},
        {"floor", rung->floor, NULL},
        {"linear", !rung->varying, NULL},
        {"definite", is_definite(rung), NULL},
        {"factor_entries", rung->cost.entries, NULL},
        {"factor_flops", rung->cost.flops, NULL},
        {"fill", rung->cost.entries / fmax(1, rung->request.saddle->entries), NULL},
        {"memory_bytes", rung->cost.bytes, NULL},
        {"peak_bytes", spi_rung_peak(rung), NULL},
        {"analyses", (double)prec->cache.analyses, NULL},
        {"factorizations", (double)prec->factorizations, NULL},
        {"reuses", (double)prec->reuses, NULL},
        {"applications", (double)prec->applications, NULL},
        {"inner_iterations", tally.steps, NULL},
        {"levels", tally.levels, NULL},
        {"operator_complexity", spi_operator_complexity(&tally), NULL},
        {"inner_capped", tally.capped, NULL},
        {"analyse_seconds", prec->analyse_seconds, NULL},
        {"factor_seconds", prec->factor_seconds, NULL},
        {"numeric_seconds", rung->numeric_seconds, NULL},
    };
    return spi_query(&in_force, facts, SPI_COUNT(facts), key, found);
}

SPI_DEFINE_GETTERS(prec, query)
