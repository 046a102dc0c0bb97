/* splitprec compare */
#include "cli.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CURVES_IN_PANEL 9

/* Every method once: a second name for one has "the same as" for its help. */
static int list_methods(const char *specs[MOST_PRECS])
{
    int64_t total;
    int count = 0;
    check(sp_catalog_count("prec", &total));
    for (int64_t k = 0; k < total && count < MOST_PRECS; k++) {
        const char *help;
        check(sp_catalog_entry("prec", k, &specs[count], &help));
        count += strncmp(help, "the same as", 11) != 0;
    }
    return count;
}

static void print_row(const char *spec, const experiment *e)
{
    char parameters[256];
    if (!experiment_solved(e)) {
        printf("%-17s %s\n", spec, e->message);
        return;
    }
    experiment_parameters(e, parameters, sizeof parameters);
    printf("%-17s %6.0f%c %9.1e %8.3f %8.3f %8.1f  %s%s%s\n", spec, krylov_number(e, "iterations"),
           e->status == SP_STATUS_OK ? ' ' : '*', krylov_number(e, "residual"), e->setup_seconds,
           e->solve_seconds, prec_number(e, "memory_bytes") / 0x1p20,
           strncmp(spec, "auto", 4) == 0 ? prec_text(e, "method") : "",
           strncmp(spec, "auto", 4) == 0 ? " " : "", parameters);
    fflush(stdout);
}

static void print_object(const char *spec, const experiment *e, const input *in, bool first)
{
    fputs(first ? "" : ", ", stdout);
    json_open();
    json_text("spec", spec);
    if (experiment_solved(e))
        experiment_json(e, in);
    else
        json_text("error", e->message);
    json_close();
}

static int by_length(const void *a, const void *b)
{
    const series *x = a, *y = b;
    return x->count != y->count ? (x->count > y->count) - (x->count < y->count)
                                : strcmp(x->label, y->label);
}

/* Methods of like speed share a panel, so that each curve can be told apart. */
static void plot_curves(const char *path, int count, series *curves)
{
    panel panels[MOST_PRECS];
    const int used = (count + CURVES_IN_PANEL - 1) / CURVES_IN_PANEL;
    qsort(curves, (size_t)count, sizeof *curves, by_length);
    /* A curve that is far longer than the panel's others runs off its edge. */
    for (int k = 0; k < used; k++) {
        const int first = count * k / used, last = count * (k + 1) / used - 1;
        if (last > first && curves[last].count > 2 * curves[last - 1].count + 20)
            curves[last].count = curves[last - 1].count * 5 / 4 + 10;
    }
    for (int k = 0; k < used; k++)
        panels[k] = (panel){used == 1       ? "Convergence"
                            : k == 0        ? "Fewest steps"
                            : k == used - 1 ? "Most steps"
                                            : "More steps",
                            "step",
                            "relative residual",
                            true,
                            count * (k + 1) / used - count * k / used,
                            curves + count * k / used};
    plot_svg(path, used, panels);
}

int command_compare(const arguments *args)
{
    const char *specs[MOST_PRECS];
    memcpy(specs, args->prec, sizeof specs);
    const int count = args->precs > 0 ? args->precs : list_methods(specs);
    input in = input_load(args);
    series curves[MOST_PRECS];
    int solved = 0, converged = 0;
    progress_end();
    if (args->json)
        fputs("{\"methods\": [", stdout);
    else
        printf("%-17s %6s  %9s %8s %8s %8s  %s\n", "method", "steps", "residual", "set-up s",
               "solve s", "MiB", "parameters");
    for (int k = 0; k < count; k++) {
        experiment e = experiment_run(&in, specs[k], args->krylov, NULL, args);
        if (e.status == SP_STATUS_BAD_OPTION || e.status == SP_STATUS_INCONSISTENT)
            fail("%s", e.message);
        if (args->json)
            print_object(specs[k], &e, &in, k == 0);
        else
            print_row(specs[k], &e);
        if (experiment_solved(&e)) {
            series *curve = &curves[solved++];
            *curve = (series){.label = specs[k]};
            curve->y = experiment_history(&e, &curve->count);
        }
        converged += e.status == SP_STATUS_OK;
        experiment_free(&e);
    }
    fputs(args->json ? "]}\n" : converged < solved ? "* not converged\n" : "", stdout);
    if (args->svg && solved > 0)
        plot_curves(args->svg, solved, curves);
    for (int k = 0; k < solved; k++)
        free(curves[k].y);
    input_free(&in);
    return converged > 0 ? EXIT_CONVERGED : EXIT_NOT_CONVERGED;
}
