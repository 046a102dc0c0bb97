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

#endif
