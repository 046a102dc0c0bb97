#include "support.h"

enum { NODES = 27, MODES = 8, LOCAL = 3 * NODES + MODES, ROOM = 3 * 125 + 32 + 1 };

typedef struct {
    bricks o;
    int nodes, modes; /* of a brick */
    int32_t side[3];  /* nodes along each axis */
    int32_t *first;   /* by node: its first unknown. Its pressures follow its velocities */
    double viscous[LOCAL][LOCAL], rest[LOCAL][LOCAL], mass[MODES];
} box;

static int dim_of(const box *b)
{
    return b->o.dim == 3 ? 3 : 2;
}

static int digit(int number, int base, int axis)
{
    return (axis == 0 ? number : axis == 1 ? number / base : number / base / base) % base;
}

/* The quadratic functions at t in the unit cube, and their gradients in the tilted box. */
static void tabulate(const box *b, const double t[3], double *value, double (*slope)[3])
{
    for (int a = 0; a < b->nodes; a++) {
        double g[3] = {1, 1, 1};
        value[a] = 1;
        for (int d = 0; d < dim_of(b); d++) {
            const double s = t[d], f[] = {(1 - s) * (1 - 2 * s), 4 * s * (1 - s), s * (2 * s - 1)},
                         df[] = {4 * s - 3, 4 - 8 * s, 4 * s - 1};
            value[a] *= f[digit(a, 3, d)];
            for (int c = 0; c < 3; c++)
                g[c] *= c == d ? df[digit(a, 3, d)] * b->o.cells[d] * b->o.squeeze[d]
                               : f[digit(a, 3, d)];
        }
        slope[a][0] = cos(b->o.tilt) * g[0] - sin(b->o.tilt) * g[1];
        slope[a][1] = sin(b->o.tilt) * g[0] + cos(b->o.tilt) * g[1];
        slope[a][2] = dim_of(b) == 3 ? g[2] : 0;
    }
}

static double pressure_mode(const box *b, int m, const double t[3])
{
    double value = 1;
    for (int d = 0; b->o.pressure == CONTINUOUS && d < dim_of(b); d++)
        value *= digit(m, 2, d) ? t[d] : 1 - t[d];
    return b->o.pressure == LINEAR && m > 0 ? 2 * t[m - 1] - 1 : value;
}

static void add_point(box *b, const double t[3], double weight)
{
    const int dim = dim_of(b), velocities = dim * b->nodes;
    double value[NODES], slope[NODES][3];
    tabulate(b, t, value, slope);
    for (int i = 0; i < velocities; i++) {
        const double *v = slope[i / dim];
        for (int j = 0; j < velocities; j++) {
            const double *u = slope[j / dim];
            const int c = i % dim, d = j % dim;
            b->viscous[i][j] += weight * ((c == d) * (u[0] * v[0] + u[1] * v[1] + u[2] * v[2]) +
                                          !b->o.laplacian * u[c] * v[d]);
            b->rest[i][j] +=
                weight *
                ((c == d) * (b->o.wind * (u[0] + u[1] / 3) + b->o.inertia * value[j / dim]) *
                     value[i / dim] +
                 b->o.grad_div * u[d] * v[c]);
        }
        for (int m = 0; m < b->modes; m++)
            b->rest[i][velocities + m] = b->rest[velocities + m][i] -=
                weight * pressure_mode(b, m, t) * v[i % dim];
    }
    for (int m = 0; m < b->modes; m++)
        b->mass[m] += weight * pressure_mode(b, m, t);
}

static void integrate(box *b)
{
    const double point[] = {0.5 - sqrt(0.15), 0.5, 0.5 + sqrt(0.15)}, share[] = {5, 8, 5};
    for (int q = 0; q < b->nodes; q++) {
        double t[3] = {0}, weight = 1;
        for (int d = 0; d < dim_of(b); d++) {
            t[d] = point[digit(q, 3, d)];
            weight *= share[digit(q, 3, d)] / 18 / b->o.cells[d] / b->o.squeeze[d];
        }
        add_point(b, t, weight);
    }
}

static int32_t node_at(const box *b, const int at[3])
{
    return (at[2] * b->side[1] + at[1]) * b->side[0] + at[0];
}

static void place_of(const box *b, int32_t node, int at[3])
{
    at[0] = node % b->side[0];
    at[1] = node / b->side[0] % b->side[1];
    at[2] = node / b->side[0] / b->side[1];
}

static bool is_held(const box *b, const int at[3])
{
    bool held = false;
    for (int d = 0; d < dim_of(b); d++)
        held |= at[d] == 0 || (at[d] == b->side[d] - 1 && (d > 0 || b->o.closed));
    return held;
}

/* Local unknown j of the brick whose lowest node is at `corner`; or -1 if a wall holds it. */
static int32_t unknown_of(const box *b, const int corner[3], int j)
{
    const int dim = dim_of(b), m = j - dim * b->nodes;
    int at[3] = {0};
    for (int d = 0; d < dim; d++)
        at[d] = corner[d] + (m < 0                         ? digit(j / dim, 3, d)
                             : b->o.pressure == CONTINUOUS ? 2 * digit(m, 2, d)
                                                           : 1);
    const int32_t first = b->first[node_at(b, at)];
    return m >= 0           ? first + dim + (b->o.pressure == CONTINUOUS ? 0 : m)
           : is_held(b, at) ? -1
                            : first + j % dim;
}

/* Rows are summed in place, each in `ROOM` entries. */
typedef struct {
    int32_t *length, *col;
    double *val;
} rows;

static void add(const rows *r, int32_t i, int32_t j, double value)
{
    int32_t *col = r->col + (int64_t)i * ROOM, at = r->length[i];
    double *val = r->val + (int64_t)i * ROOM;
    while (at > 0 && col[at - 1] >= j)
        at--;
    if (at == r->length[i] || col[at] != j) {
        memmove(col + at + 1, col + at, (size_t)(r->length[i] - at) * sizeof *col);
        memmove(val + at + 1, val + at, (size_t)(r->length[i]++ - at) * sizeof *val);
        col[at] = j;
        val[at] = 0;
    }
    val[at] += value;
}

static void add_brick(const box *b, const int corner[3], const rows *r, double *mean)
{
    const int velocities = dim_of(b) * b->nodes, size = velocities + b->modes;
    int32_t unknown[LOCAL];
    bool inside = true;
    for (int d = 0; d < dim_of(b); d++)
        inside &= abs(2 * corner[d] + 3 - b->side[d]) < b->side[d] / 2;
    for (int j = 0; j < size; j++)
        unknown[j] = unknown_of(b, corner, j);
    for (int i = 0; i < size; i++)
        for (int j = 0; unknown[i] >= 0 && j < (i < velocities ? size : velocities); j++)
            if (unknown[j] >= 0)
                add(r, unknown[i], unknown[j],
                    (inside ? b->o.contrast : 1) * b->viscous[i][j] + b->rest[i][j]);
    for (int m = 0; m < b->modes; m++)
        mean[unknown[velocities + m]] += b->mass[m];
}

/* Its fields, its part of x, and its wall. */
static void add_node(const box *b, int32_t node, const rows *r, known_flow *f)
{
    int at[3];
    place_of(b, node, at);
    const int32_t first = b->first[node];
    const double x = at[0] / (b->side[0] - 1.0), y = at[1] / (b->side[1] - 1.0),
                 z = (double)at[2] / b->side[2], normal[3] = {cos(y - z), sin(y - z), 0};
    const bool slips = b->o.penalty > 0 && at[0] == b->side[0] - 1 && !is_held(b, at);
    for (int32_t i = first, c = 0; i < b->first[node + 1]; i++, c++) {
        f->field[i] = c < dim_of(b) ? c : f->dim;
        f->x[i] = c >= f->dim      ? 30 * b->o.squeeze[1] * cos(3 * x + y + z + c)
                  : is_held(b, at) ? 0
                                   : sin(2 * x + c) * sin(M_PI * y) * cos(z);
        if (c < dim_of(b) && is_held(b, at))
            add(r, i, i, 1);
        if (c < dim_of(b) && slips)
            f->x[i] = c == 2 ? z : (1 - 2 * c) * normal[1 - c];
        for (int d = 0; slips && c < dim_of(b) && d < dim_of(b); d++)
            add(r, i, first + d, b->o.penalty * normal[c] * normal[d]);
    }
}

static matrix empty_matrix(int32_t size, int64_t entries)
{
    return (matrix){0, size, TEMPORARY(int32_t, size + 2), TEMPORARY(int32_t, entries),
                    TEMPORARY(double, entries)};
}

static matrix compress(const box *b, const rows *r, int32_t size, const double *mean)
{
    int64_t entries = 2 * (int64_t)size;
    for (int32_t i = 0; i < size; i++)
        entries += r->length[i];
    matrix k = empty_matrix(size + b->o.closed, entries);
    for (int32_t i = 0; i < size; i++) {
        for (int64_t q = (int64_t)i * ROOM; q < (int64_t)i * ROOM + r->length[i]; q++)
            if (!b->o.laplacian || fabs(r->val[q]) > 1e-15)
                matrix_push(&k, r->col[q], r->val[q]);
        if (b->o.closed && mean[i] != 0)
            matrix_push(&k, size, mean[i]);
        matrix_end_row(&k);
    }
    for (int32_t i = 0; b->o.closed && i < size; i++)
        if (mean[i] != 0)
            matrix_push(&k, i, mean[i]);
    if (b->o.closed)
        matrix_end_row(&k);
    return k;
}

static box *box_of(bricks o)
{
    box *b = TEMPORARY(box, 1);
    b->o = o;
    b->o.contrast = fmax(o.contrast, 1);
    b->nodes = o.dim == 3 ? 27 : 9;
    b->modes = o.pressure == CONTINUOUS ? 1 << o.dim : o.pressure == LINEAR ? 1 + o.dim : 1;
    for (int d = 0; d < 3; d++) {
        b->o.squeeze[d] = fmax(o.squeeze[d], 1);
        b->side[d] = 2 * o.cells[d] + 1;
    }
    integrate(b);
    const int32_t nodes = b->side[0] * b->side[1] * b->side[2];
    b->first = TEMPORARY(int32_t, nodes + 1);
    for (int32_t node = 0; node < nodes; node++) {
        int at[3];
        place_of(b, node, at);
        const int odd = at[0] % 2 + at[1] % 2 + at[2] % 2;
        b->first[node + 1] = b->first[node] + o.dim +
                             (o.pressure == CONTINUOUS ? odd == 0
                              : odd == o.dim           ? b->modes
                                                       : 0);
    }
    return b;
}

known_flow brick_flow(bricks options)
{
    const box *b = box_of(options);
    const int32_t nodes = b->side[0] * b->side[1] * b->side[2], size = b->first[nodes];
    const rows r = {TEMPORARY(int32_t, size), ALLOCATE(int32_t, (int64_t)size * ROOM),
                    ALLOCATE(double, (int64_t)size *ROOM)};
    known_flow f = {.field = TEMPORARY(int32_t, size + 1),
                    .x = TEMPORARY(double, size + 1),
                    .dim = options.dim};
    double *mean = TEMPORARY(double, size);
    for (int32_t node = 0; node < nodes; node++) {
        int at[3];
        bool is_corner = true;
        place_of(b, node, at);
        for (int d = 0; d < dim_of(b); d++)
            is_corner &= at[d] % 2 == 0 && at[d] + 1 < b->side[d];
        if (is_corner)
            add_brick(b, at, &r, mean);
        add_node(b, node, &r, &f);
    }
    f.field[size] = f.dim + 1;
    f.k = compress(b, &r, size, mean);
    f.b = product(&f.k, f.x);
    free(r.col);
    free(r.val);
    return f;
}

known_flow flow_at(bricks options, double time)
{
    options.wind *= 1 + sin(time) / 2;
    known_flow f = brick_flow(options);
    for (int32_t i = 0; i < f.k.rows; i++)
        f.x[i] *= 1 + sin(time * (1 + 2.0 * i / f.k.rows)) / 2;
    f.b = product(&f.k, f.x);
    return f;
}

void load_flow(sp_system *system, known_flow f)
{
    OK(sp_system_set_csr(system, SP_BLOCK_K, f.k.rows, f.k.cols, f.k.start, f.k.col, f.k.val, 0));
    OK(sp_system_assemble(system));
}

known_flow flow_permuted(known_flow f, const int32_t *place)
{
    const int32_t n = f.k.rows;
    known_flow g = {empty_matrix(n, f.k.start[n]), TEMPORARY(int32_t, n), TEMPORARY(double, n),
                    TEMPORARY(double, n), f.dim};
    int32_t *order = TEMPORARY(int32_t, n);
    for (int32_t i = 0; i < n; i++) {
        order[place[i]] = i;
        g.field[place[i]] = f.field[i];
        g.x[place[i]] = f.x[i];
        g.b[place[i]] = f.b[i];
    }
    for (int32_t i = 0; i < n; i++) {
        for (int32_t q = f.k.start[order[i]]; q < f.k.start[order[i] + 1]; q++)
            matrix_push(&g.k, place[f.k.col[q]], f.k.val[q]);
        matrix_end_row(&g.k);
    }
    return g;
}

sp_system *system_of_flow(known_flow f, bool with_fields)
{
    sp_system *system = system_new();
    int32_t role[] = {SP_ROLE_VELOCITY, SP_ROLE_VELOCITY, SP_ROLE_VELOCITY, SP_ROLE_OTHER,
                      SP_ROLE_OTHER};
    role[f.dim] = SP_ROLE_CONSTRAINT;
    if (with_fields) {
        OK(sp_system_set_fields(system, f.k.rows, f.field));
        OK(sp_system_set_roles(system, f.dim + 2, role));
    }
    load_flow(system, f);
    return system;
}

double flow_error(known_flow f, const double *x)
{
    double error[2] = {0}, size[2] = {0};
    for (int32_t i = 0; i < f.k.rows; i++) {
        error[f.field[i] >= f.dim] += (x[i] - f.x[i]) * (x[i] - f.x[i]);
        size[f.field[i] >= f.dim] += f.x[i] * f.x[i];
    }
    return sqrt(fmax(error[0] / size[0], error[1] / size[1]));
}
