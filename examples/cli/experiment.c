/* One set-up and solve, and what there is to say about it. */
#include "cli.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char *const parameter_keys[] = {"alpha", "beta", "gamma", "viscosity"};

static int show_step(void *context, int64_t step, double residual)
{
    static double shown;
    if (seconds_now() - shown > 0.1) {
        progress("%.40s: step %" PRId64 ", residual %.1e", (const char *)context, step, residual);
        shown = seconds_now();
    }
    return 0;
}

static sp_status run(experiment *e, const input *in, const char *prec, const char *krylov,
                     bool guess, const arguments *args)
{
    sp_status status;
    progress("%.50s: setting up", prec);
    const double start = seconds_now();
    if ((status = sp_prec_create(in->system, prec, &e->prec)) ||
        (status = sp_krylov_create(in->system, e->prec, krylov, &e->krylov)) ||
        (status = sp_krylov_set_monitor(e->krylov, show_step, (void *)prec)) ||
        (guess && (status = sp_krylov_set_options(e->krylov, "guess=given"))) ||
        (status = sp_prec_setup(e->prec)))
        return status;
    if (args->tune) {
        status = sp_krylov_tune(e->krylov, in->b);
        /* Among several methods, those without a parameter simply run as they are. */
        if (status != SP_STATUS_OK && (status != SP_STATUS_UNSUITABLE || args->precs == 1))
            return status;
    }
    const double ready = seconds_now();
    status = sp_krylov_solve_many(e->krylov, in->columns, in->size, in->b, e->x,
                                  args->transpose ? SP_FLAG_TRANSPOSE : 0);
    e->setup_seconds = in->seconds + ready - start;
    e->solve_seconds = seconds_now() - ready;
    return status;
}

experiment experiment_run(const input *in, const char *prec, const char *krylov,
                          const double *guess, const arguments *args)
{
    experiment e = {.x = ALLOCATE(double, in->size * in->columns)};
    if (guess)
        memcpy(e.x, guess, (size_t)(in->size * in->columns) * sizeof *guess);
    e.status = run(&e, in, prec, krylov, guess != NULL, args);
    snprintf(e.message, sizeof e.message, "%s",
             e.status == SP_STATUS_OK ? "" : sp_status_message());
    progress_end();
    return e;
}

bool experiment_solved(const experiment *e)
{
    return e->status == SP_STATUS_OK || e->status == SP_STATUS_NOT_CONVERGED;
}

double prec_number(const experiment *e, const char *key)
{
    double value;
    check(sp_prec_get_real(e->prec, key, &value));
    return value;
}

double krylov_number(const experiment *e, const char *key)
{
    double value;
    check(sp_krylov_get_real(e->krylov, key, &value));
    return value;
}

const char *prec_text(const experiment *e, const char *key)
{
    const char *value;
    return sp_prec_get_text(e->prec, key, &value) == SP_STATUS_OK ? value : NULL;
}

const char *krylov_text(const experiment *e, const char *key)
{
    const char *value;
    check(sp_krylov_get_text(e->krylov, key, &value));
    return value;
}

void experiment_parameters(const experiment *e, char *text, size_t size)
{
    text[0] = '\0';
    if (prec_text(e, "schur"))
        snprintf(text, size, "schur=%s", prec_text(e, "schur"));
    for (int k = 0; k <= COUNT(parameter_keys); k++) {
        const char *key = k < COUNT(parameter_keys) ? parameter_keys[k] : "floor";
        const size_t used = strlen(text);
        double value;
        if (sp_prec_get_real(e->prec, key, &value) == SP_STATUS_OK &&
            (value > 0 || k < COUNT(parameter_keys)))
            snprintf(text + used, size - used, "%s%s=%.3g", used > 0 ? " " : "", key, value);
    }
}

double *experiment_history(const experiment *e, int64_t *count)
{
    check(sp_krylov_get_history(e->krylov, 0, NULL, count));
    double *history = ALLOCATE(double, *count);
    check(sp_krylov_get_history(e->krylov, *count, history, count));
    return history;
}

multigrid_level prec_level(const experiment *e, int level)
{
    static const char *const names[] = {"unknowns", "entries", "smoother"};
    char key[COUNT(names)][32];
    for (int k = 0; k < COUNT(names); k++)
        snprintf(key[k], sizeof key[k], "level%d_%s", level, names[k]);
    return (multigrid_level){prec_number(e, key[0]), prec_number(e, key[1]), prec_text(e, key[2])};
}

static void json_levels(const experiment *e)
{
    json_key("hierarchy");
    putchar('[');
    for (int k = 0; k < (int)prec_number(e, "levels"); k++) {
        const multigrid_level level = prec_level(e, k);
        fputs(k > 0 ? ", " : "", stdout);
        json_open();
        json_number("unknowns", level.unknowns);
        json_number("entries", level.entries);
        json_text("smoother", level.smoother);
        json_close();
    }
    putchar(']');
}

void experiment_json(const experiment *e, const input *in)
{
    static const char *const texts[] = {"schur", "inner", "scaling", "precision", "ordering"};
    static const char *const numbers[] = {
        "floor",        "threads",    "factor_entries",   "factor_flops", "fill",
        "memory_bytes", "peak_bytes", "inner_iterations", "inner_capped", "operator_complexity"};
    static const char *const of_system[] = {"size", "velocities",   "pressures", "entries",
                                            "dim",  "penalty_rows", "nullity",   "others"};
    json_text("method", prec_text(e, "method"));
    json_number("iterations", krylov_number(e, "iterations"));
    json_boolean("converged", e->status == SP_STATUS_OK);
    json_number("residual", krylov_number(e, "residual"));
    json_number("setup_seconds", e->setup_seconds);
    json_number("solve_seconds", e->solve_seconds);
    json_text("krylov", krylov_text(e, "method"));
    json_text("reason", krylov_text(e, "reason"));
    json_text("choice", prec_text(e, "reason"));
    json_number("scaled_residual", krylov_number(e, "scaled_residual"));
    json_number("backward_error", krylov_number(e, "backward_error"));
    json_number("error_estimate", krylov_number(e, "error_estimate"));
    json_number("inconsistency", krylov_number(e, "inconsistency"));
    for (int k = 0; k < COUNT(parameter_keys); k++) {
        double value;
        if (sp_prec_get_real(e->prec, parameter_keys[k], &value) == SP_STATUS_OK)
            json_number(parameter_keys[k], value);
    }
    for (int k = 0; k < COUNT(texts); k++)
        if (prec_text(e, texts[k]))
            json_text(texts[k], prec_text(e, texts[k]));
    for (int k = 0; k < COUNT(numbers); k++)
        json_number(numbers[k], prec_number(e, numbers[k]));
    for (int k = 0; k < COUNT(of_system); k++)
        json_number(of_system[k], (double)system_integer(in->system, of_system[k]));
    json_levels(e);
    int64_t count;
    double *history = experiment_history(e, &count);
    json_array("history", count, history);
    free(history);
}

void experiment_free(experiment *e)
{
    sp_krylov_destroy(e->krylov);
    sp_prec_destroy(e->prec);
    free(e->x);
}
