/* Sparse systems of the kinds that the heuristics are for. They live until the test ends.
 *
 * `grid` is as for the generators: the intervals between Taylor-Hood's nodes along a side. */
#ifndef KINDS_H
#define KINDS_H

#include "support.h"

#include "flow.h"
#include "forms.h"

static void release_kind(void *p)
{
    problem_free(p);
}

static problem *kept(problem p)
{
    problem *copy = TEMPORARY(problem, 1);
    *copy = p;
    return own(copy, release_kind);
}

/* The product of the linear functions, which is 1 at the centre. */
static void tabulate_bubble(mesh *m)
{
    const int corners = m->dim + 1;
    space *u = &m->velocity;
    for (int q = 0; q < m->points; q++) {
        double *value = &u->value[q][corners], *slope = u->slope[q][corners];
        *value = 1;
        for (int a = 0; a < corners; a++) {
            for (int d = 0; d < m->dim; d++)
                slope[d] = corners * (slope[d] * u->value[q][a] + *value * u->slope[q][a][d]);
            *value *= corners * u->value[q][a];
        }
    }
}

/* Colliding Stokes flow with MINI elements: linear velocities, plus a bubble in each simplex. */
static problem *mini_flow(int dim, int32_t grid)
{
    mesh *m = mesh_unstructured(dim, grid);
    space *u = &m->velocity;
    const space *linear = &m->pressure;
    const int corners = dim + 1;
    free(u->node);
    free(u->x);
    *u = *linear;
    u->nodes += m->elements;
    u->per_element++;
    u->node = ALLOCATE(int32_t, m->elements * u->per_element);
    /* The bubbles stay at the origin, since a place serves only to find the walls. */
    u->x = ALLOCATE(double, u->nodes *dim);
    memcpy(u->x, linear->x, (size_t)linear->nodes * (size_t)dim * sizeof *u->x);
    for (int32_t e = 0; e < m->elements; e++)
        for (int a = 0; a <= corners; a++)
            u->node[e * u->per_element + a] =
                a < corners ? linear->node[e * corners + a] : linear->nodes + e;
    tabulate_bubble(m);
    const problem p = flow_assemble(m, &(flow){.boundary = COLLIDING, .viscosity = 1});
    mesh_free(m);
    return kept(p);
}

/* Leaves the elements that lie wholly in a box around the origin. */
static void keep_the_middle(mesh *m)
{
    space *const spaces[] = {&m->velocity, &m->pressure};
    const space *u = &m->velocity;
    int32_t count = 0;
    for (int32_t e = 0; e < m->elements; e++) {
        bool inside = true;
        for (int a = 0; a < u->per_element; a++)
            for (int d = 0; d < m->dim; d++)
                inside &= fabs(u->x[u->node[e * u->per_element + a] * m->dim + d]) < 0.6;
        for (int s = 0; inside && s < COUNT(spaces); s++)
            for (int a = 0, size = spaces[s]->per_element; a < size; a++)
                spaces[s]->node[count * size + a] = spaces[s]->node[e * size + a];
        count += inside;
    }
    m->elements = count;
}

/* The Stokes cavity with Q2-Q1 elements, and a block in the middle that is `contrast` times as
 * viscous. */
static problem *cavity_with_a_block(int32_t grid, double contrast)
{
    mesh *m = mesh_tensor(Q2Q1, 2, grid, false);
    const problem p = flow_assemble(m, &(flow){.boundary = LEAKY_LID, .viscosity = 1});
    keep_the_middle(m);
    forms block = forms_assemble(m, &(flow){.viscosity = contrast - 1});
    const matrix *a = &block.diffusion;
    for (int32_t i = 0; i < p.velocities; i++) {
        const int32_t node = i % a->rows;
        for (int32_t q = a->start[node], at = p.k.start[i]; q < a->start[node + 1]; q++) {
            while (p.k.col[at] != i - node + a->col[q])
                at++;
            p.k.val[at] += a->val[q];
        }
    }
    forms_free(&block);
    mesh_free(m);
    return kept(p);
}

/* A cube of n^3 cells, as each of its axes sees it: n^2 lines of n cells and n + 1 faces. */
static int32_t cell_on_line(int32_t n, int32_t line, int32_t along)
{
    const int32_t axis = line / (n * n), stride[] = {1, n, n * n};
    return along * stride[axis] + line % n * stride[(axis + 1) % 3] +
           line / n % n * stride[(axis + 2) % 3];
}

/* Darcy flow with Raviart-Thomas elements on n^3 cubes, from a pressure on one side. The cells'
 * permeabilities are random, within a factor of `contrast`. */
static problem *darcy_cube(int32_t n, double contrast)
{
    const int32_t cells = n * n * n, faces = 3 * n * n * (n + 1), size = faces + cells;
    problem p = {.k = matrix_begin(size, size, 5 * faces + 6 * cells),
                 .velocities = faces,
                 .dim = 1,
                 .rhs = ALLOCATE(double, size)};
    double *resistance = TEMPORARY(double, cells);
    int32_t *low_face = TEMPORARY(int32_t, 3 * cells);
    reseed(1);
    for (int32_t c = 0; c < cells; c++)
        resistance[c] = pow(contrast, uniform() / 2);
    for (int32_t f = 0; f < faces; f++) {
        const int32_t line = f / (n + 1), along = f % (n + 1),
                      before = along > 0 ? cell_on_line(n, line, along - 1) : -1,
                      after = along < n ? cell_on_line(n, line, along) : -1;
        const double left = before < 0 ? 0 : resistance[before],
                     right = after < 0 ? 0 : resistance[after];
        if (before >= 0)
            matrix_push(&p.k, f - 1, left / 6);
        matrix_push(&p.k, f, (left + right) / 3);
        if (after >= 0)
            matrix_push(&p.k, f + 1, right / 6);
        if (before >= 0)
            matrix_push(&p.k, faces + before, -1);
        if (after >= 0) {
            matrix_push(&p.k, faces + after, 1);
            low_face[3 * after + line / (n * n)] = f;
        }
        matrix_end_row(&p.k);
        p.rhs[f] = along == 0 && line < n * n;
    }
    for (int32_t c = 0; c < cells; c++) {
        for (int axis = 0; axis < 3; axis++) {
            matrix_push(&p.k, low_face[3 * c + axis], 1);
            matrix_push(&p.k, low_face[3 * c + axis] + 1, -1);
        }
        matrix_end_row(&p.k);
    }
    return kept(p);
}

enum { NODES = 6, CORNERS = 3, VELOCITIES = 2 * NODES, UNKNOWNS = VELOCITIES + CORNERS };

/* Node k of a triangle lies between two of its corners. */
static const int ends[NODES][2] = {{0, 0}, {1, 1}, {2, 2}, {0, 1}, {1, 2}, {2, 0}};

/* Adds (2 strain u, strain v) - (p, div v) - (q, div u) on a triangle of area 1/2, whose linear
 * functions have these slopes. The midpoints of the edges integrate it exactly. */
static void add_elastic_triangle(const double slope[CORNERS][2], double k[UNKNOWNS][UNKNOWNS])
{
    for (int q = 0; q < CORNERS; q++) {
        double linear[CORNERS] = {0.5, 0.5, 0.5}, g[NODES][2];
        linear[q] = 0;
        for (int i = 0; i < VELOCITIES; i++) {
            const int a = ends[i % NODES][0], b = ends[i % NODES][1], c = i / NODES;
            g[i % NODES][c] = a == b ? (4 * linear[a] - 1) * slope[a][c]
                                     : 4 * (linear[a] * slope[b][c] + linear[b] * slope[a][c]);
        }
        for (int i = 0; i < VELOCITIES; i++) {
            const double *v = g[i % NODES];
            for (int j = 0; j < VELOCITIES; j++) {
                const double *u = g[j % NODES];
                const int c = i / NODES, d = j / NODES;
                k[i][j] += ((c == d) * (u[0] * v[0] + u[1] * v[1]) + u[c] * v[d]) / 6;
            }
            for (int a = 0; a < CORNERS; a++)
                k[i][VELOCITIES + a] = k[VELOCITIES + a][i] -= linear[a] * v[i / NODES] / 6;
        }
    }
}

/* An incompressible beam of `length` x `height` squares, each cut into two Taylor-Hood triangles.
 * One end is clamped, and *load pulls all of it sideways. */
static sp_system *cantilever(int32_t length, int32_t height, const double **load)
{
    static const int corner[2][CORNERS][2] = {{{0, 0}, {1, 0}, {1, 1}}, {{0, 0}, {1, 1}, {0, 1}}};
    static const double slope[2][CORNERS][2] = {{{-1, 0}, {1, -1}, {0, 1}},
                                                {{0, -1}, {1, 0}, {-1, 1}}};
    const int32_t clamped = 2 * height + 1, nodes = clamped * (2 * length + 1),
                  size = 2 * nodes + (height + 1) * (length + 1), triangles = 2 * length * height,
                  most = triangles * UNKNOWNS * UNKNOWNS;
    int32_t *row = TEMPORARY(int32_t, most), *col = TEMPORARY(int32_t, most), count = 0;
    double *value = TEMPORARY(double, most), *b = TEMPORARY(double, size);
    double k[2][UNKNOWNS][UNKNOWNS] = {{{0}}};
    for (int half = 0; half < 2; half++)
        add_elastic_triangle(slope[half], k[half]);
    for (int32_t t = 0; t < triangles; t++) {
        const int32_t x = t / 2 / height, y = t / 2 % height;
        int32_t unknown[UNKNOWNS];
        bool held[UNKNOWNS] = {false};
        for (int a = 0; a < NODES; a++) {
            const int *from = corner[t % 2][ends[a][0]], *to = corner[t % 2][ends[a][1]];
            unknown[a] = (2 * x + from[0] + to[0]) * clamped + 2 * y + from[1] + to[1];
            unknown[NODES + a] = nodes + unknown[a];
            held[a] = held[NODES + a] = unknown[a] < clamped;
            b[unknown[NODES + a]] += a >= CORNERS && !held[a];
            if (a < CORNERS)
                unknown[VELOCITIES + a] = 2 * nodes + (x + from[0]) * (height + 1) + y + from[1];
        }
        for (int i = 0; i < UNKNOWNS; i++)
            for (int j = 0; j < UNKNOWNS; j++)
                if (held[i] || held[j] ? i == j : i < VELOCITIES || j < VELOCITIES) {
                    row[count] = unknown[i];
                    col[count] = unknown[j];
                    value[count++] = k[t % 2][i][j];
                }
    }
    sp_system *system = system_new();
    OK(sp_system_set_triplets(system, SP_BLOCK_K, size, size, count, row, col, value, 0));
    OK(sp_system_set_field_sizes(system, 3, (int64_t[]){nodes, nodes, size - 2 * nodes}));
    OK(sp_system_assemble(system));
    *load = b;
    return system;
}

#endif
