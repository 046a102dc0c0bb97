/* Streamlines are the level lines of the stream function. */
#include "streamlines.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define SIZE 480
#define MARGIN 12

/* The integral of u upward from the bottom, exact for the parabola on each element. */
static double *stream_function(const mesh *m, long side, const double *u)
{
    double *psi = ALLOCATE(double, side *side);
    for (long at = 0; at < side * (side - 1); at += at % side == side - 1 ? side + 1 : 1) {
        const double h = m->velocity.x[2 * (at + side) + 1] - m->velocity.x[2 * at + 1];
        psi[at + side] = psi[at] + h * (5 * u[at] + 8 * u[at + side] - u[at + 2 * side]) / 12;
        psi[at + 2 * side] = psi[at] + h * (u[at] + 4 * u[at + side] + u[at + 2 * side]) / 3;
    }
    return psi;
}

/* Joins the points where the level crosses the sides of each cell. */
static void draw_level(FILE *out, const mesh *m, long side, const double *psi, double level)
{
    fprintf(out, "<path stroke=\"%s\" d=\"", level < 0 ? "#0072b2" : "#d55e00");
    /* Near the lid the error of the integral outweighs the weak levels of the eddies. */
    for (long at = 0; at < side * (side - (level < 0 ? 1 : side / 4)); at++) {
        const long corner[5] = {at, at + 1, at + side + 1, at + side, at};
        for (int k = 0, crossings = 0; at % side < side - 1 && k < 4; k++) {
            const long a = corner[k], b = corner[k + 1];
            if ((psi[a] < level) == (psi[b] < level))
                continue;
            const double t = (level - psi[a]) / (psi[b] - psi[a]), *x = m->velocity.x;
            fprintf(out, "%c%.1f %.1f", crossings++ % 2 ? 'L' : 'M',
                    MARGIN + SIZE * (1 + x[2 * a] + t * (x[2 * b] - x[2 * a])) / 2,
                    MARGIN + SIZE * (1 - x[2 * a + 1] - t * (x[2 * b + 1] - x[2 * a + 1])) / 2);
        }
    }
    fputs("\"/>\n", out);
}

bool draw_streamlines(const char *path, const mesh *m, const double *x)
{
    static const double shares[] = {0.99, 0.92, 0.8,   0.65,  0.5,     0.35,  0.2,
                                    0.08, 0.01, -2e-5, -4e-4, -1.5e-3, -5e-3, -1.1e-2};
    FILE *out = fopen(path, "w");
    if (!out)
        return false;
    const long side = 2 * m->cells + 1;
    double *psi = stream_function(m, side, x), deepest = 0;
    for (long at = 0; at < side * side; at++)
        deepest = fmin(deepest, psi[at]);
    fprintf(out,
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%d\" fill=\"none\" "
            "stroke-linecap=\"round\">\n"
            "<rect width=\"100%%\" height=\"100%%\" fill=\"white\"/>\n"
            "<rect x=\"%d\" y=\"%d\" width=\"%d\" height=\"%d\" stroke=\"black\"/>\n",
            SIZE + 2 * MARGIN, SIZE + 2 * MARGIN, MARGIN, MARGIN, SIZE, SIZE);
    for (size_t k = 0; k < sizeof shares / sizeof shares[0]; k++)
        draw_level(out, m, side, psi, shares[k] * deepest);
    fputs("</svg>\n", out);
    free(psi);
    const bool broken = ferror(out);
    return fclose(out) == 0 && !broken;
}
