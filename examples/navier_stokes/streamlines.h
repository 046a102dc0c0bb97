#ifndef STREAMLINES_H
#define STREAMLINES_H

#include "../problems/flow.h"

/* Draws the flow x on a two-dimensional Q2-Q1 mesh as SVG. False if the file cannot be written. */
bool draw_streamlines(const char *path, const mesh *m, const double *x);

#endif
