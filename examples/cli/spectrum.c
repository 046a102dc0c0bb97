/* splitprec spectrum */
#include "cli.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

series spectrum_of(const input *in, const char *spec, int64_t steps, double *radius)
{
    if (steps == 0 && in->size > SP_SPECTRUM_DENSE_LIMIT)
        fail("all eigenvalues are computed for at most %d unknowns, and this system has %" PRId64
             "; ask for Ritz values with --ritz 100",
             SP_SPECTRUM_DENSE_LIMIT, in->size);
    const int64_t room = steps > 0 && steps < in->size ? steps : in->size;
    series values = {spec, in->size, ALLOCATE(double, room), ALLOCATE(double, room)};
    sp_prec *prec;
    progress("%.50s: computing eigenvalues", spec);
    check(sp_prec_create(in->system, spec, &prec));
    check(sp_prec_setup(prec));
    check(steps > 0 ? sp_spectrum_ritz(in->system, prec, room, values.x, values.y, &values.count)
                    : sp_spectrum_eigenvalues(in->system, prec, values.x, values.y));
    if (radius)
        check(sp_spectrum_radius(in->system, prec, steps, radius));
    sp_prec_destroy(prec);
    progress_end();
    return values;
}

static void write_values(const char *path, const series *values)
{
    double *columns = ALLOCATE(double, 2 * values->count);
    memcpy(columns, values->x, (size_t)values->count * sizeof *columns);
    memcpy(columns + values->count, values->y, (size_t)values->count * sizeof *columns);
    check(sp_market_write_array(path, values->count, 2, columns));
    free(columns);
}

int command_spectrum(const arguments *args)
{
    const char *spec = args->precs > 0 ? args->prec[0] : "none";
    const int64_t steps = args->ritz ? parse_count("--ritz", args->ritz, 1) : 0;
    input in = input_load(args);
    double radius = 0;
    series values = spectrum_of(&in, spec, steps, args->precs > 0 ? &radius : NULL);
    char title[256];
    snprintf(title, sizeof title, "%s of %s%s", steps > 0 ? "Ritz values" : "Eigenvalues",
             args->precs > 0 ? "inverse(P) K, " : "K", args->precs > 0 ? spec : "");
    if (args->json) {
        json_open();
        json_boolean("ritz", steps > 0);
        if (args->precs > 0)
            json_number("spectral_radius", radius);
        json_array("real", values.count, values.x);
        json_array("imaginary", values.count, values.y);
        json_close();
        putchar('\n');
    } else {
        printf("# %s: %" PRId64 " real and imaginary parts\n", title, values.count);
        if (args->precs > 0)
            printf("# spectral radius of the stationary method: %.10g\n", radius);
        for (int64_t k = 0; k < values.count; k++)
            printf("% .12e % .12e\n", values.x[k], values.y[k]);
    }
    if (args->output)
        write_values(args->output, &values);
    if (args->svg)
        plot_svg(args->svg, 1, &(panel){title, "real part", "imaginary part", false, 1, &values});
    free(values.x);
    free(values.y);
    input_free(&in);
    return 0;
}
