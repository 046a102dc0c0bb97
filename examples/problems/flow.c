/* From the forms to the system, with its boundary conditions. */
#include "forms.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* The value of component c at x, or NaN inside the box. */
static double boundary_value(boundary_kind boundary, int dim, const double *x, int c)
{
    int walls = 0;
    for (int d = 0; d < dim; d++)
        walls += fabs(x[d]) == 1;
    if (walls == 0)
        return NAN;
    if (boundary == COLLIDING)
        return c == 0 ? 20 * x[0] * pow(x[1], 3) : c == 1 ? 5 * pow(x[0], 4) - 5 * pow(x[1], 4) : 0;
    return c == 0 && x[1] == 1 && (boundary == LEAKY_LID || walls == 1);
}

/* Appends row i of `a`, plus that of `b` on the same pattern, to the row in hand from column
 * `offset` on. A column whose unknown is known goes to the right-hand side. */
static void append(problem *p, const double *known, int32_t offset, int32_t i, double factor,
                   const matrix *a, const matrix *b)
{
    for (int32_t q = a->start[i]; q < a->start[i + 1]; q++) {
        const int32_t j = offset + a->col[q];
        const double value = factor * a->val[q] + (b ? b->val[q] : 0);
        if (isnan(known[j]))
            matrix_push(&p->k, j, value);
        else
            p->rhs[p->k.rows] -= value * known[j];
    }
}

/* Newton's method for the new iterate has (wind . grad) wind on its right-hand side. */
static void append_momentum(problem *p, const double *known, const forms *all, const flow *f, int c,
                            int32_t i)
{
    const int32_t nodes = all->diffusion.rows;
    for (int d = 0; d < p->dim; d++) {
        const matrix *newton = f->newton ? &all->newton[c][d] : NULL;
        if (newton || d == c)
            append(p, known, d * nodes, i, d == c, &all->diffusion, newton);
        for (int32_t q = all->diffusion.start[i]; newton && q < newton->start[i + 1]; q++)
            p->rhs[p->k.rows] += newton->val[q] * f->wind[d * nodes + newton->col[q]];
    }
    for (int32_t q = all->diffusion.start[i]; f->inertia != 0 && q < all->inertia.start[i + 1]; q++)
        p->rhs[p->k.rows] += all->inertia.val[q] * f->earlier[c * nodes + all->inertia.col[q]];
    append(p, known, p->velocities, i, 1, &all->gradient[c], NULL);
}

static matrix take(matrix *a)
{
    const matrix taken = *a;
    *a = (matrix){0};
    return taken;
}

/* The walls' values are interpolated, so on an irregular mesh what enters and what leaves differ by
 * the error of that. It is spread over the domain as a uniform source. */
static void balance_inflow(problem *p)
{
    double *g = p->rhs + p->velocities, surplus = 0, volume = 0;
    for (int32_t i = 0; i < p->mass.rows; i++)
        surplus += g[i];
    for (int32_t q = 0; q < p->mass.start[p->mass.rows]; q++)
        volume += p->mass.val[q];
    for (int32_t i = 0; i < p->mass.rows; i++)
        for (int32_t q = p->mass.start[i]; q < p->mass.start[i + 1]; q++)
            g[i] -= surplus / volume * p->mass.val[q];
}

problem flow_assemble(const mesh *m, const flow *f)
{
    forms all = forms_assemble(m, f);
    const int dim = m->dim;
    const int32_t nodes = m->velocity.nodes, n = dim * nodes, size = n + m->pressure.nodes;
    const int64_t entries = (int64_t)dim * (f->newton ? dim : 1) * all.diffusion.start[nodes] +
                            2 * (int64_t)dim * all.gradient[0].start[nodes] +
                            all.stabilisation.start[size - n];
    problem p = {.k = matrix_begin(size, size, entries),
                 .velocities = n,
                 .dim = dim,
                 .rhs = ALLOCATE(double, size),
                 .coordinates = ALLOCATE(double, (int64_t)size *dim)};
    double *known = ALLOCATE(double, size);
    for (int32_t i = 0; i < size; i++) {
        const double *x = i < n ? m->velocity.x + (int64_t)(i % nodes) * dim
                                : m->pressure.x + (int64_t)(i - n) * dim;
        memcpy(p.coordinates + (int64_t)i * dim, x, (size_t)dim * sizeof *x);
        known[i] = i < n ? boundary_value(f->boundary, dim, x, i / nodes) : NAN;
    }
    for (int32_t i = 0; i < size; i++) {
        if (!isnan(known[i])) {
            matrix_push(&p.k, i, 1);
            p.rhs[i] = known[i];
        } else if (i < n) {
            append_momentum(&p, known, &all, f, i / nodes, i % nodes);
        } else {
            for (int c = 0; c < dim; c++)
                append(&p, known, c * nodes, i - n, 1, &all.divergence[c], NULL);
            append(&p, known, n, i - n, -1, &all.stabilisation, NULL);
        }
        matrix_end_row(&p.k);
    }
    p.mass = take(&all.mass);
    if (m->kind == P2P1 && f->boundary == COLLIDING)
        balance_inflow(&p);
    p.laplacian = take(&all.laplacian);
    p.convection = take(&all.convection);
    forms_free(&all);
    free(known);
    return p;
}

double *flow_vortex(const mesh *m)
{
    const int32_t nodes = m->velocity.nodes;
    double *wind = ALLOCATE(double, (int64_t)m->dim *nodes);
    for (int32_t i = 0; i < nodes; i++) {
        const double *x = m->velocity.x + (int64_t)i * m->dim,
                     depth = m->dim == 3 ? 1 - x[2] * x[2] : 1;
        wind[i] = 2 * x[1] * (1 - x[0] * x[0]) * depth;
        wind[nodes + i] = -2 * x[0] * (1 - x[1] * x[1]) * depth;
    }
    return wind;
}
