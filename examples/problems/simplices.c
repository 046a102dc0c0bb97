/* P2-P1 elements on an unstructured mesh. It grows from a few simplices by cutting longest edges
 * at random places, to a size that varies over the box, so no two patches of it are alike. */
#include "flow.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    int dim;
    int32_t vertices, simplices;
    double (*x)[3];
    int32_t (*corner)[4];
    double size;
} triangulation;

typedef struct {
    uint64_t key;
    int32_t blocked, node; /* node counts from 1; 0 is none */
} edge;

typedef struct {
    uint64_t mask;
    edge *slot;
} edge_table;

static uint64_t scramble(uint64_t key)
{
    key = (key ^ key >> 31) * UINT64_C(0x9e3779b97f4a7c15);
    key = (key ^ key >> 29) * UINT64_C(0xd6e8feb86659fd93);
    return key ^ key >> 32;
}

static edge_table edge_table_new(const triangulation *t)
{
    uint64_t capacity = 64;
    while (capacity < 4 * ((uint64_t)t->simplices + (uint64_t)t->vertices))
        capacity *= 2;
    return (edge_table){capacity - 1, ALLOCATE(edge, capacity)};
}

/* An edge from a vertex to itself stands for the vertex. */
static edge *find_edge(edge_table table, int32_t a, int32_t b)
{
    const uint64_t key = ((uint64_t)(a < b ? a : b) << 32 | (uint64_t)(a < b ? b : a)) + 1;
    uint64_t k = scramble(key) & table.mask;
    while (table.slot[k].key != key && table.slot[k].key != 0)
        k = (k + 1) & table.mask;
    table.slot[k].key = key;
    return &table.slot[k];
}

/* In units of the size wanted there, with a trace of noise to break ties. */
static double edge_length(const triangulation *t, int32_t a, int32_t b, const edge *e)
{
    double square = 0, phase = 0;
    for (int d = 0; d < t->dim; d++) {
        square += (t->x[a][d] - t->x[b][d]) * (t->x[a][d] - t->x[b][d]);
        phase += (t->x[a][d] + t->x[b][d]) * (1.1 - 0.4 * d);
    }
    return sqrt(square) / (t->size * (1 + 0.25 * sin(phase))) *
           (1 + 1e-9 * (double)(scramble(e->key) % 65536));
}

/* Finds the longest edge of simplex s, and blocks its others. False if none is too long. */
static bool choose_edge(const triangulation *t, edge_table table, int32_t s, int ends[2])
{
    const int32_t *corner = t->corner[s];
    double longest = 0;
    for (int a = 0; a <= t->dim; a++)
        for (int b = 0; b < a; b++) {
            edge *e = find_edge(table, corner[a], corner[b]);
            const double length = edge_length(t, corner[a], corner[b], e);
            e->blocked++;
            if (length > longest) {
                longest = length;
                ends[0] = a;
                ends[1] = b;
            }
        }
    find_edge(table, corner[ends[0]], corner[ends[1]])->blocked -= longest > 1;
    return longest > 1;
}

/* Cuts each edge that is the longest of all simplices around it. False when none is left. */
static bool refine(triangulation *t)
{
    const edge_table table = edge_table_new(t);
    int(*ends)[2] = allocate((size_t)t->simplices, sizeof *ends);
    bool any = false;
    for (int32_t s = 0; s < t->simplices; s++)
        any |= choose_edge(t, table, s, ends[s]);

    triangulation next = *t;
    next.simplices = 0;
    next.corner = allocate(2 * (size_t)t->simplices, sizeof *next.corner);
    next.x = allocate((size_t)t->vertices + (size_t)t->simplices, sizeof *next.x);
    memcpy(next.x, t->x, (size_t)t->vertices * sizeof *next.x);
    for (int32_t s = 0; s < t->simplices; s++) {
        const int32_t a = t->corner[s][ends[s][0]], b = t->corner[s][ends[s][1]];
        edge *e = find_edge(table, a, b);
        if (!e->blocked && e->node == 0) {
            const double share = 0.4 + 0.2 * (double)(scramble(~e->key) % 1024) / 1023;
            for (int d = 0; d < t->dim; d++)
                next.x[next.vertices][d] = t->x[a][d] + share * (t->x[b][d] - t->x[a][d]);
            e->node = ++next.vertices;
        }
        for (int half = 0; half < (e->blocked ? 1 : 2); half++) {
            int32_t *corner =
                memcpy(next.corner[next.simplices++], t->corner[s], sizeof t->corner[s]);
            if (!e->blocked)
                corner[ends[s][half]] = e->node - 1;
        }
    }
    free(table.slot);
    free(ends);
    free(t->corner);
    free(t->x);
    *t = next;
    return any;
}

/* The box as simplices that share its diagonal: one for each order of the axes. */
static triangulation coarsest(int dim, double size)
{
    triangulation t = {dim, 1 << dim, 0, allocate(8, sizeof *t.x), allocate(6, sizeof *t.corner),
                       size};
    for (int v = 0; v < t.vertices; v++)
        for (int d = 0; d < dim; d++)
            t.x[v][d] = v >> d & 1 ? 1 : -1;
    for (int first = 0; first < dim; first++)
        for (int second = 0; second < dim; second++)
            if (second != first)
                memcpy(t.corner[t.simplices++],
                       (int32_t[]){0, 1 << first, 1 << first | 1 << second, 7}, sizeof t.corner[0]);
    return t;
}

/* Local node k lies between the two corners that this returns; the corners themselves come first.
 */
static const int *ends_of(int dim, int k)
{
    static const int edges[6][2] = {{0, 1}, {0, 2}, {1, 2}, {0, 3}, {1, 3}, {2, 3}};
    static const int corners[4][2] = {{0, 0}, {1, 1}, {2, 2}, {3, 3}};
    return k <= dim ? corners[k % 4] : edges[(k - dim - 1) % 6];
}

/* Numbers the nodes as the elements meet them. */
static void connect(const triangulation *t, space *s)
{
    const edge_table table = edge_table_new(t);
    s->node = ALLOCATE(int32_t, (int64_t)t->simplices * s->per_element);
    s->x = ALLOCATE(double, (table.mask + 1) * (uint64_t)t->dim);
    for (int32_t e = 0; e < t->simplices; e++)
        for (int k = 0; k < s->per_element; k++) {
            const int32_t a = t->corner[e][ends_of(t->dim, k)[0]],
                          b = t->corner[e][ends_of(t->dim, k)[1]];
            edge *between = find_edge(table, a, b);
            if (between->node == 0)
                between->node = ++s->nodes;
            s->node[(int64_t)e * s->per_element + k] = between->node - 1;
            for (int d = 0; d < t->dim; d++)
                s->x[(int64_t)(between->node - 1) * t->dim + d] = (t->x[a][d] + t->x[b][d]) / 2;
        }
    free(table.slot);
}

/* Four Gauss points along each axis of a cube that is collapsed onto the simplex: exact for the
 * convection term, of degree 5. */
static void tabulate(mesh *m)
{
    const double inner = sqrt((3 - 2 * sqrt(1.2)) / 7) / 2,
                 outer = sqrt((3 + 2 * sqrt(1.2)) / 7) / 2;
    const double abscissa[4] = {0.5 - inner, 0.5 + inner, 0.5 - outer, 0.5 + outer};
    const double weight[2] = {(18 + sqrt(30)) / 72, (18 - sqrt(30)) / 72};
    m->points = 1 << 2 * m->dim;
    for (int q = 0; q < m->points; q++) {
        double lambda[4] = {1}, slope[4][3] = {{-1, -1, -1}, {1, 0, 0}, {0, 1, 0}, {0, 0, 1}};
        m->weight[q] = 1;
        for (int d = 0; d < m->dim; d++) {
            m->weight[q] *= weight[(q >> 2 * d & 3) / 2] * lambda[0];
            lambda[d + 1] = abscissa[q >> 2 * d & 3] * lambda[0];
            lambda[0] -= lambda[d + 1];
        }
        for (int k = 0; k < m->velocity.per_element; k++) {
            const int a = ends_of(m->dim, k)[0], b = ends_of(m->dim, k)[1];
            m->velocity.value[q][k] =
                a == b ? lambda[a] * (2 * lambda[a] - 1) : 4 * lambda[a] * lambda[b];
            for (int d = 0; d < m->dim; d++)
                m->velocity.slope[q][k][d] =
                    a == b ? (4 * lambda[a] - 1) * slope[a][d]
                           : 4 * (lambda[a] * slope[b][d] + lambda[b] * slope[a][d]);
        }
        for (int a = 0; a <= m->dim; a++) {
            m->pressure.value[q][a] = lambda[a];
            memcpy(m->pressure.slope[q][a], slope[a], sizeof slope[a]);
        }
    }
}

mesh *mesh_unstructured(int dim, int32_t grid)
{
    triangulation t = coarsest(dim, (dim == 2 ? 7.1 : 8.6) / grid);
    while (refine(&t))
        ;
    mesh *m = ALLOCATE(mesh, 1);
    m->kind = P2P1;
    m->dim = dim;
    m->elements = t.simplices;
    m->velocity.per_element = (dim + 1) * (dim + 2) / 2;
    m->pressure.per_element = dim + 1;
    for (int d = 0; d < dim; d++)
        m->axis_node[d] = d + 1;
    tabulate(m);
    connect(&t, &m->velocity);
    connect(&t, &m->pressure);
    free(t.x);
    free(t.corner);
    return m;
}
