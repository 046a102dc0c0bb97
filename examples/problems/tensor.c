/* Q2-Q1 and Q1-P0 elements on a tensor mesh, with the reference element (0, 1)^dim. */
#include "flow.h"

#include <math.h>
#include <stdlib.h>

static int32_t power(int32_t base, int exponent)
{
    return exponent == 0 ? 1 : base * power(base, exponent - 1);
}

/* Lagrange polynomial `a` of a degree on equally spaced nodes, with its derivative. */
static double lagrange(int degree, int a, double t, double *slope)
{
    double value = 1;
    *slope = 0;
    for (int b = 0; b <= degree; b++)
        if (b != a) {
            const double factor = (degree * t - b) / (a - b);
            *slope = *slope * factor + value * degree / (a - b);
            value *= factor;
        }
    return value;
}

static void tabulate(const mesh *m, int degree, int order, const double *abscissa, space *s)
{
    s->per_element = power(degree + 1, m->dim);
    for (int q = 0; q < m->points; q++)
        for (int a = 0; a < s->per_element; a++) {
            double *slope = s->slope[q][a];
            s->value[q][a] = slope[0] = slope[1] = slope[2] = 1;
            for (int d = 0; d < m->dim; d++) {
                double derivative;
                const double value = lagrange(degree, a / power(degree + 1, d) % (degree + 1),
                                              abscissa[q / power(order, d) % order], &derivative);
                s->value[q][a] *= value;
                for (int e = 0; e < m->dim; e++)
                    slope[e] *= e == d ? derivative : value;
            }
        }
}

static double grid_line(int32_t k, int32_t cells, bool stretched)
{
    const double t = 2.0 * k / cells - 1;
    return stretched && k > 0 && k < cells ? tanh(1.6 * t) / tanh(1.6) : t;
}

static void connect(const mesh *m, int degree, bool stretched, space *s)
{
    const int32_t side = degree == 0 ? m->cells : degree * m->cells + 1;
    s->nodes = power(side, m->dim);
    s->node = ALLOCATE(int32_t, (int64_t)m->elements * s->per_element);
    s->x = ALLOCATE(double, (int64_t)s->nodes * m->dim);
    for (int32_t e = 0; e < m->elements; e++)
        for (int a = 0; a < s->per_element; a++) {
            int32_t node = 0;
            double x[3];
            for (int d = 0; d < m->dim; d++) {
                const int32_t cell = e / power(m->cells, d) % m->cells,
                              step = a / power(degree + 1, d) % (degree + 1);
                const double t = degree == 0 ? 0.5 : (double)step / degree;
                node += (degree == 0 ? cell : degree * cell + step) * power(side, d);
                x[d] = (1 - t) * grid_line(cell, m->cells, stretched) +
                       t * grid_line(cell + 1, m->cells, stretched);
            }
            s->node[(int64_t)e * s->per_element + a] = node;
            for (int d = 0; d < m->dim; d++)
                s->x[(int64_t)node * m->dim + d] = x[d];
        }
}

mesh *mesh_tensor(element_kind kind, int dim, int32_t grid, bool stretched)
{
    const int degree = kind == Q2Q1 ? 2 : 1, order = degree + 1;
    const double spread = kind == Q2Q1 ? sqrt(0.15) : sqrt(1.0 / 12);
    const double abscissa[3] = {0.5 - spread, 0.5 + spread, 0.5};
    const double outer = kind == Q2Q1 ? 5.0 / 18 : 0.5, weight[3] = {outer, outer, 8.0 / 18};
    mesh *m = ALLOCATE(mesh, 1);
    m->kind = kind;
    m->dim = dim;
    m->cells = grid / degree;
    m->elements = power(m->cells, dim);
    m->points = power(order, dim);
    for (int q = 0; q < m->points; q++) {
        m->weight[q] = 1;
        for (int d = 0; d < dim; d++)
            m->weight[q] *= weight[q / power(order, d) % order];
    }
    for (int d = 0; d < dim; d++)
        m->axis_node[d] = degree * power(order, d);
    tabulate(m, degree, order, abscissa, &m->velocity);
    tabulate(m, degree - 1, order, abscissa, &m->pressure);
    connect(m, degree, stretched, &m->velocity);
    connect(m, degree - 1, stretched, &m->pressure);
    return m;
}

void mesh_free(mesh *m)
{
    free(m->velocity.node);
    free(m->velocity.x);
    free(m->pressure.node);
    free(m->pressure.x);
    free(m);
}
