/* The handle: its life, its options and its entry points. */
#include "krylov/krylov.h"

#include "core/parallel.h"

sp_status sp_krylov_create(sp_system *system, sp_prec *prec, const char *spec, sp_krylov **krylov)
{
    SPI_REQUIRE(krylov);
    *krylov = NULL;
    int index;
    spi_options options;
    SPI_TRY(spi_parse_name(&spec, "Krylov method", spi_krylov_name, &index));
    spi_krylov_default_options(spi_krylov_method_at(index), &options);
    SPI_TRY(spi_options_parse(&options, spec));
    sp_krylov *self = spi_object_new(sizeof *self);
    if (!self)
        return spi_out_of_memory();
    self->system = spi_system_retain(system);
    self->prec = spi_prec_retain(prec);
    self->method = spi_krylov_method_at(index);
    self->options = options;
    self->outcome = spi_outcome_unknown(self->method, "not_started");
    *krylov = self;
    return SP_STATUS_OK;
}

void sp_krylov_destroy(sp_krylov *krylov)
{
    if (!krylov)
        return;
    sp_prec_destroy(krylov->prec);
    sp_system_destroy(krylov->system);
    spi_workspace_free(&krylov->work);
    spi_pool_free(&krylov->history_pool);
    spi_pool_free(&krylov->pool);
}

sp_status sp_krylov_set_operator(sp_krylov *krylov, int64_t size, sp_operator_fn multiply,
                                 void *context)
{
    SPI_REQUIRE(krylov);
    if (multiply && size < 1)
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT, "the operator's size, %" PRId64 ", is not positive",
                        size);
    krylov->multiply = (spi_callback){multiply, context, 0};
    krylov->operator_size = size;
    return SP_STATUS_OK;
}

sp_status sp_krylov_set_preconditioner(sp_krylov *krylov, sp_operator_fn apply, void *context,
                                       int flags)
{
    SPI_REQUIRE(krylov);
    SPI_TRY(spi_check_flags(flags, SP_FLAG_VARYING | SP_FLAG_DEFINITE));
    krylov->precondition = (spi_callback){apply, context, apply ? flags : 0};
    return SP_STATUS_OK;
}

sp_status sp_krylov_set_monitor(sp_krylov *krylov, sp_monitor_fn monitor, void *context)
{
    SPI_REQUIRE(krylov);
    krylov->monitor = monitor;
    krylov->monitor_context = context;
    return SP_STATUS_OK;
}

sp_status sp_krylov_solve_many(sp_krylov *krylov, int64_t count, int64_t stride, const double *b,
                               double *x, int flags)
{
    SPI_HOLD_TRAPS;
    SPI_SCRATCH(scratch);
    SPI_REQUIRE(krylov);
    SPI_REQUIRE(b);
    SPI_REQUIRE(x);
    SPI_TRY(spi_check_flags(flags, SP_FLAG_TRANSPOSE));
    const spi_krylov_method *method;
    int64_t size;
    SPI_TRY(spi_krylov_pair(krylov, flags & SP_FLAG_TRANSPOSE, &method));
    SPI_TRY(spi_krylov_size(krylov, &size));
    SPI_TRY(spi_check_vectors(count, stride, size));
    for (int64_t v = 0; v < count; v++) {
        SPI_TRY(spi_check_finite("the right-hand side", size, b + v * stride));
        if (krylov->options.value[SPI_KRYLOV_GUESS].word != 0)
            SPI_TRY(spi_check_finite("the initial guess", size, x + v * stride));
    }

    spi_outcome worst = {.method = method, .reason = "converged", .converged = true};
    int64_t steps = 0;
    const double began = spi_seconds();
    spi_head_start start[SPI_WIDE_BATCH] = {{0}};
    double *room = NULL;
    for (int64_t v = 0; v < count; v++) {
        if (v % SPI_WIDE_BATCH == 0)
            memset(start, 0, sizeof start);
        if (v % SPI_WIDE_BATCH == 0 && count - v > SPI_BATCH &&
            spi_batch_suits(krylov, flags & SP_FLAG_TRANSPOSE)) {
            room = room ? room : SPI_NEW(&scratch, double, size *SPI_BATCH_ROOM);
            SPI_TRY(spi_pool_status(&scratch));
            SPI_TRY(spi_batch_start(krylov, (int)SPI_MIN(SPI_WIDE_BATCH, count - v), stride,
                                    b + v * stride, room, start));
        }
        const sp_status status =
            spi_krylov_run(krylov, method, b + v * stride, x + v * stride,
                           flags & SP_FLAG_TRANSPOSE, &start[v % SPI_WIDE_BATCH]);
        if (status != SP_STATUS_OK && count > 1)
            spi_set_message("right-hand side %" PRId64 " (from 0): %s", v, sp_status_message());
        if (status != SP_STATUS_OK && status != SP_STATUS_NOT_CONVERGED)
            return status;
        const spi_outcome *latest = &krylov->outcome;
        if (latest->converged == worst.converged ? !(latest->residual < worst.residual)
                                                 : worst.converged)
            worst = *latest;
        steps = SPI_MAX(steps, latest->steps);
    }
    krylov->outcome = worst;
    krylov->outcome.steps = steps;
    krylov->outcome.seconds = spi_seconds() - began;
    return worst.converged ? SP_STATUS_OK : SP_STATUS_NOT_CONVERGED;
}

sp_status sp_krylov_solve(sp_krylov *krylov, const double *b, double *x)
{
    return sp_krylov_solve_many(krylov, 1, 0, b, x, 0);
}

sp_status sp_krylov_solve_transpose(sp_krylov *krylov, const double *b, double *x)
{
    return sp_krylov_solve_many(krylov, 1, 0, b, x, SP_FLAG_TRANSPOSE);
}

sp_status sp_krylov_check(sp_krylov *krylov, const double *b, const double *x, int flags)
{
    SPI_HOLD_TRAPS;
    SPI_REQUIRE(krylov);
    SPI_REQUIRE(b);
    SPI_REQUIRE(x);
    SPI_TRY(spi_check_flags(flags, SP_FLAG_TRANSPOSE));
    const spi_krylov_method *method;
    int64_t size;
    SPI_TRY(spi_krylov_pair(krylov, flags & SP_FLAG_TRANSPOSE, &method));
    SPI_TRY(spi_krylov_size(krylov, &size));
    SPI_TRY(spi_check_finite("the right-hand side", size, b));
    SPI_TRY(spi_check_finite("x", size, x));
    return spi_krylov_judge(krylov, method, b, x, flags & SP_FLAG_TRANSPOSE);
}

sp_status sp_krylov_get_history(const sp_krylov *krylov, int64_t capacity, double *residuals,
                                int64_t *count)
{
    SPI_REQUIRE(krylov);
    SPI_REQUIRE(count);
    if (capacity > 0)
        SPI_REQUIRE(residuals);
    *count = krylov->history_count;
    for (int64_t k = 0; k < SPI_MIN(capacity, *count); k++)
        residuals[k] = krylov->history[k];
    return SP_STATUS_OK;
}

sp_status sp_krylov_set_options(sp_krylov *krylov, const char *options)
{
    SPI_REQUIRE(krylov);
    SPI_REQUIRE(options);
    return spi_options_parse(&krylov->options, options);
}

sp_status sp_krylov_set_real(sp_krylov *krylov, const char *key, double value)
{
    SPI_REQUIRE(krylov);
    return spi_options_set_number(&krylov->options, key, value);
}

sp_status sp_krylov_set_integer(sp_krylov *krylov, const char *key, int64_t value)
{
    return sp_krylov_set_real(krylov, key, (double)value);
}

static sp_status query(const sp_krylov *krylov, const char *key, spi_fact *found)
{
    const spi_outcome *outcome = &krylov->outcome;
    const spi_fact facts[] = {
        {"method", 0, outcome->method->name},
        {"threads", spi_krylov_threads(krylov), NULL},
        {"reason", 0, outcome->reason},
        {"converged", outcome->converged, NULL},
        {"iterations", (double)outcome->steps, NULL},
        {"residual", outcome->residual, NULL},
        {"scaled_residual", outcome->scaled_residual, NULL},
        {"backward_error", outcome->backward_error, NULL},
        {"error_estimate", outcome->error_estimate, NULL},
        {"inconsistency", outcome->inconsistency, NULL},
        {"memory_bytes", (double)krylov->work.pool.bytes, NULL},
        {"solve_seconds", outcome->seconds, NULL},
    };
    return spi_query(&krylov->options, facts, SPI_COUNT(facts), key, found);
}

SPI_DEFINE_GETTERS(krylov, query)
