#include "forms.h"

#include <math.h>
#include <stdlib.h>

static int ascending(const void *a, const void *b)
{
    return *(const int32_t *)a - *(const int32_t *)b;
}

/* Zeros wherever a node of `rows` and one of `cols` share an element. */
static matrix pattern(const mesh *m, const space *rows, const space *cols)
{
    const int64_t incidences = (int64_t)m->elements * rows->per_element;
    int64_t *latest = ALLOCATE(int64_t, rows->nodes), *earlier = ALLOCATE(int64_t, incidences);
    int32_t *seen = ALLOCATE(int32_t, cols->nodes);
    for (int64_t k = 0; k < incidences; k++) {
        earlier[k] = latest[rows->node[k]];
        latest[rows->node[k]] = k + 1;
    }
    matrix a = matrix_begin(cols->nodes, rows->nodes, incidences * cols->per_element);
    for (int32_t i = 0; i < rows->nodes; i++) {
        for (int64_t k = latest[i]; k > 0; k = earlier[k - 1])
            for (int b = 0; b < cols->per_element; b++) {
                const int32_t j = cols->node[(k - 1) / rows->per_element * cols->per_element + b];
                if (seen[j] != i + 1)
                    matrix_push(&a, j, 0);
                seen[j] = i + 1;
            }
        qsort(a.col + a.start[i], (size_t)(a.start[i + 1] - a.start[i]), sizeof *a.col, ascending);
        matrix_end_row(&a);
    }
    free(latest);
    free(earlier);
    free(seen);
    return a;
}

static matrix like(const matrix *a)
{
    return matrix_block(a, 0, a->rows, 0, a->cols, 0);
}

/* One field on one element. */
typedef struct {
    const space *s;
    const int32_t *node;
    double slope[MOST_POINTS][MOST_NODES][3];
} field;

typedef struct {
    const mesh *m;
    field u, p;
    double weight[MOST_POINTS], wind[MOST_POINTS][3], wind_slope[MOST_POINTS][3][3];
    double local[MOST_NODES][MOST_NODES];
} element;

static void map_field(element *el, int32_t e, const space *s, double inverse[3][3], field *out)
{
    out->s = s;
    out->node = s->node + (int64_t)e * s->per_element;
    for (int q = 0; q < el->m->points; q++)
        for (int a = 0; a < s->per_element; a++)
            for (int d = 0; d < 3; d++) {
                out->slope[q][a][d] = 0;
                for (int r = 0; r < el->m->dim; r++)
                    out->slope[q][a][d] += s->slope[q][a][r] * inverse[r][d];
            }
}

static void enter(element *el, int32_t e, const double *wind)
{
    const mesh *m = el->m;
    const space *u = &m->velocity;
    const int32_t *node = u->node + (int64_t)e * u->per_element;
    double j[3][3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}, inverse[3][3], determinant = 0;
    for (int d = 0; d < m->dim; d++)
        for (int r = 0; r < m->dim; r++)
            j[d][r] = u->x[(int64_t)node[m->axis_node[r]] * m->dim + d] -
                      u->x[(int64_t)node[0] * m->dim + d];
    for (int r = 0; r < 3; r++) {
        for (int d = 0; d < 3; d++)
            inverse[r][d] = j[(d + 1) % 3][(r + 1) % 3] * j[(d + 2) % 3][(r + 2) % 3] -
                            j[(d + 1) % 3][(r + 2) % 3] * j[(d + 2) % 3][(r + 1) % 3];
        determinant += j[0][r] * inverse[r][0];
    }
    for (int k = 0; k < 9; k++)
        inverse[k / 3][k % 3] /= determinant;
    map_field(el, e, u, inverse, &el->u);
    map_field(el, e, &m->pressure, inverse, &el->p);
    for (int q = 0; q < m->points; q++) {
        el->weight[q] = m->weight[q] * fabs(determinant);
        for (int c = 0; wind && c < m->dim; c++) {
            double *slope = el->wind_slope[q][c];
            el->wind[q][c] = slope[0] = slope[1] = slope[2] = 0;
            for (int a = 0; a < u->per_element; a++) {
                const double value = wind[(int64_t)c * u->nodes + node[a]];
                el->wind[q][c] += value * u->value[q][a];
                for (int d = 0; d < m->dim; d++)
                    slope[d] += value * el->u.slope[q][a][d];
            }
        }
    }
}

/* Adds the local matrix, or its transpose, to `a`. */
static void add_local(const element *el, const field *rows, const field *cols, bool transpose,
                      matrix *a)
{
    for (int i = 0; i < rows->s->per_element; i++) {
        const int32_t first = a->start[rows->node[i]], end = a->start[rows->node[i] + 1];
        for (int j = 0; j < cols->s->per_element; j++) {
            const int32_t *found = bsearch(&cols->node[j], a->col + first, (size_t)(end - first),
                                           sizeof *found, ascending);
            a->val[found - a->col] += transpose ? el->local[j][i] : el->local[i][j];
        }
    }
}

static double dot(const double a[3], const double b[3])
{
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

static void add_transport(element *el, const field *v, double viscosity, double convection,
                          matrix *a)
{
    for (int i = 0; i < v->s->per_element; i++)
        for (int j = 0; j < v->s->per_element; j++) {
            double sum = 0;
            for (int q = 0; q < el->m->points; q++)
                sum += el->weight[q] *
                       (viscosity * dot(v->slope[q][i], v->slope[q][j]) +
                        convection * v->s->value[q][i] * dot(el->wind[q], v->slope[q][j]));
            el->local[i][j] = sum;
        }
    add_local(el, v, v, false, a);
}

/* Weighted by d wind_c / d x_d, unless c is negative. */
static void add_mass(element *el, const field *v, int c, int d, matrix *a)
{
    for (int i = 0; i < v->s->per_element; i++)
        for (int j = 0; j < v->s->per_element; j++) {
            double sum = 0;
            for (int q = 0; q < el->m->points; q++)
                sum += el->weight[q] * (c < 0 ? 1 : el->wind_slope[q][c][d]) * v->s->value[q][i] *
                       v->s->value[q][j];
            el->local[i][j] = sum;
        }
    add_local(el, v, v, false, a);
}

static void add_divergence(element *el, int c, forms *all)
{
    for (int i = 0; i < el->p.s->per_element; i++)
        for (int j = 0; j < el->u.s->per_element; j++) {
            double sum = 0;
            for (int q = 0; q < el->m->points; q++)
                sum -= el->weight[q] * el->p.s->value[q][i] * el->u.slope[q][j][c];
            el->local[i][j] = sum;
        }
    add_local(el, &el->p, &el->u, false, &all->divergence[c]);
    add_local(el, &el->u, &el->p, true, &all->gradient[c]);
}

/* Q1-P0 penalises the pressure jumps inside each patch of 2 x 2 elements, weighted by their mean
 * area, with the parameter 1/4 over the viscosity. */
static matrix stabilise(const mesh *m, const matrix *mass, double viscosity)
{
    matrix c = matrix_begin(m->pressure.nodes, m->pressure.nodes,
                            m->kind == Q1P0 ? 3 * (int64_t)m->elements : 0);
    for (int32_t e = 0; e < m->pressure.nodes; e++) {
        if (m->kind == Q1P0) {
            const int32_t beside = e ^ 1, above = (e / m->cells ^ 1) * m->cells + e % m->cells;
            const double jump =
                (mass->val[e] + mass->val[beside] + mass->val[above] + mass->val[above ^ 1]) / 16 /
                viscosity;
            int32_t patch[3] = {e, beside, above};
            qsort(patch, 3, sizeof *patch, ascending);
            for (int k = 0; k < 3; k++)
                matrix_push(&c, patch[k], patch[k] == e ? 2 * jump : -jump);
        }
        matrix_end_row(&c);
    }
    return c;
}

forms forms_assemble(const mesh *m, const flow *f)
{
    forms all = {.diffusion = pattern(m, &m->velocity, &m->velocity),
                 .mass = pattern(m, &m->pressure, &m->pressure)};
    for (int c = 0; c < m->dim; c++) {
        all.divergence[c] =
            c > 0 ? like(&all.divergence[0]) : pattern(m, &m->pressure, &m->velocity);
        all.gradient[c] = c > 0 ? like(&all.gradient[0]) : pattern(m, &m->velocity, &m->pressure);
        for (int d = 0; f->newton && d < m->dim; d++)
            all.newton[c][d] = like(&all.diffusion);
    }
    if (f->inertia != 0)
        all.inertia = like(&all.diffusion);
    if (f->pcd) {
        all.laplacian = like(&all.mass);
        all.convection = like(&all.mass);
    }
    element *el = ALLOCATE(element, 1);
    el->m = m;
    for (int32_t e = 0; e < m->elements; e++) {
        enter(el, e, f->wind);
        add_transport(el, &el->u, f->viscosity, 1, &all.diffusion);
        if (f->inertia != 0)
            add_mass(el, &el->u, -1, 0, &all.inertia);
        add_mass(el, &el->p, -1, 0, &all.mass);
        for (int c = 0; c < m->dim; c++) {
            add_divergence(el, c, &all);
            for (int d = 0; f->newton && d < m->dim; d++)
                add_mass(el, &el->u, c, d, &all.newton[c][d]);
        }
        if (f->pcd) {
            add_transport(el, &el->p, 1, 0, &all.laplacian);
            add_transport(el, &el->p, f->viscosity, 1, &all.convection);
        }
    }
    free(el);
    for (int32_t q = 0; all.inertia.start && q < all.inertia.start[all.inertia.rows]; q++)
        all.diffusion.val[q] += f->inertia * all.inertia.val[q];
    all.stabilisation = stabilise(m, &all.mass, f->viscosity);
    return all;
}

void forms_free(forms *all)
{
    for (int c = 0; c < 3; c++) {
        matrix_free(&all->divergence[c]);
        matrix_free(&all->gradient[c]);
        for (int d = 0; d < 3; d++)
            matrix_free(&all->newton[c][d]);
    }
    matrix_free(&all->diffusion);
    matrix_free(&all->inertia);
    matrix_free(&all->mass);
    matrix_free(&all->laplacian);
    matrix_free(&all->convection);
    matrix_free(&all->stabilisation);
}
