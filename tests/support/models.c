#include "support.h"

#include <lapacke.h>

static specimen model_new(int size, int dim)
{
    return (specimen){dense_zero(size), TEMPORARY(double, size), TEMPORARY(int32_t, size), dim};
}

specimen model_of(const char *spec)
{
    const problem *p = generated(spec);
    const int n = p->k.rows;
    const specimen m = {dense_from(&p->k), p->rhs, TEMPORARY(int32_t, n), p->dim};
    for (int i = 0; i < n; i++)
        m.field[i] = i < p->velocities ? i / (p->velocities / p->dim) : p->dim;
    if (p->mass.rows > 0)
        AT(m.k, n - 1, n - 1) -= 1;
    return m;
}

/* Unknowns that a wall removes have negative numbers. */
static void couple(specimen m, int i, int j, double value)
{
    if (i >= 0 && j >= 0)
        AT(m.k, i, j) = AT(m.k, j, i) = value;
}

/* Adds weight v v' for the vector v with `count` entries. */
static void add_square(specimen m, double weight, int count, const int *index, const double *value)
{
    for (int a = 0; a < count; a++)
        for (int b = 0; b < count; b++)
            if (index[a] >= 0 && index[b] >= 0)
                AT(m.k, index[a], index[b]) += weight * value[a] * value[b];
}

specimen model_darcy(int n, double contrast)
{
    const int across = (n + 1) * n, faces = across + n * (n - 1);
    const specimen m = model_new(faces + n * n, 1);
    for (int y = 0; y < n; y++) {
        m.b[y * (n + 1)] = 1;
        for (int x = 0; x < n; x++) {
            const int cell = faces + y * n + x;
            const int face[] = {y * (n + 1) + x, y * (n + 1) + x + 1,
                                y > 0 ? across + (y - 1) * n + x : -1,
                                y < n - 1 ? across + y * n + x : -1};
            const double resistance =
                (x == n / 4 || x == 3 * n / 4 ? contrast : 1) * (1.5 + sin(x + 3 * y));
            m.field[cell] = 1;
            for (int f = 0; f < 4; f++) {
                add_square(m, resistance / 6, 1, face + f, (double[]){1});
                couple(m, cell, face[f], f % 2 ? -1 : 1);
            }
            add_square(m, resistance / 6, 2, face, (double[]){1, 1});
            add_square(m, resistance / 6, 2, face + 2, (double[]){1, 1});
        }
    }
    return m;
}

/* The face of component c on the low side of cell (x, y). */
static int face_at(int n, bool periodic, int c, int x, int y)
{
    const int along = c ? y : x, beside = c ? x : y, length = n - !periodic;
    if (!periodic && (along <= 0 || along >= n || beside < 0 || beside >= n))
        return -1;
    return (c * n + (beside + n) % n) * length + (along + n) % n - !periodic;
}

specimen model_staggered(int n, bool periodic, double viscosity, double contrast)
{
    const int faces = 2 * n * (n - !periodic);
    const specimen m = model_new(faces + n * n, 2);
    for (int y = 0; y < n + !periodic; y++)
        for (int x = 0; x < n + !periodic; x++) {
            const bool inside = abs(2 * x - n) < n / 2 && abs(2 * y - n + 2) < n / 2;
            const double eta = viscosity * (inside ? contrast : 1);
            const int cell = x < n && y < n ? faces + y * n + x : -1;
            const int shear[] = {face_at(n, periodic, 0, x, y), face_at(n, periodic, 0, x, y - 1),
                                 face_at(n, periodic, 1, x, y), face_at(n, periodic, 1, x - 1, y)};
            add_square(m, eta, 4, shear, (double[]){1, -1, 1, -1});
            for (int c = 0; cell >= 0 && c < 2; c++) {
                const int face[] = {face_at(n, periodic, c, x, y),
                                    face_at(n, periodic, c, x + !c, y + c)};
                add_square(m, 2 * eta, 2, face, (double[]){1, -1});
                couple(m, cell, face[0], 1.0 / n);
                couple(m, cell, face[1], -1.0 / n);
                m.field[cell] = 2;
                if (face[0] >= 0) {
                    m.field[face[0]] = c;
                    m.b[face[0]] = periodic ? sin(2 * M_PI * (x + 2 * y) / n) : c && inside;
                }
            }
        }
    if (!periodic)
        AT(m.k, m.k.n - 1, m.k.n - 1) = -1 / viscosity;
    return m;
}

specimen model_maxwell(int n)
{
    const int edges = 2 * n * (n - 1);
    const specimen m = model_new(edges + (n - 1) * (n - 1), 1);
    for (int y = 0; y < n; y++)
        for (int x = 0; x < n; x++) {
            const int loop[] = {face_at(n, false, 1, x, y), face_at(n, false, 0, x + 1, y),
                                face_at(n, false, 1, x, y + 1), face_at(n, false, 0, x, y)};
            const int star[] = {loop[0], loop[3], face_at(n, false, 1, x - 1, y),
                                face_at(n, false, 0, x, y - 1)};
            add_square(m, n * n, 4, loop, (double[]){1, 1, -1, -1});
            for (int e = 0; x > 0 && y > 0 && e < 4; e++) {
                const int vertex = edges + (y - 1) * (n - 1) + x - 1;
                couple(m, vertex, star[e], e < 2 ? -1 : 1);
                m.field[vertex] = 1;
                m.b[star[e]] = sin(x + 2 * y);
            }
        }
    return m;
}

specimen model_control(int n)
{
    const int points = n * n;
    const double area = 1.0 / points;
    const specimen m = model_new(3 * points, 1);
    for (int i = 0; i < points; i++) {
        const int x = i % n, y = i / n, control = points + i, adjoint = 2 * points + i;
        AT(m.k, i, i) = 3 * x > 2 * n ? area : 0;
        m.b[i] = AT(m.k, i, i) * x * y * area;
        AT(m.k, control, control) = 1e-4 * area;
        couple(m, adjoint, control, -area);
        couple(m, adjoint, i, 4);
        couple(m, adjoint, x > 0 ? i - 1 : -1, -1);
        couple(m, adjoint, x < n - 1 ? i + 1 : -1, -1);
        couple(m, adjoint, y > 0 ? i - n : -1, -1);
        couple(m, adjoint, y < n - 1 ? i + n : -1, -1);
        m.field[control] = 2;
        m.field[adjoint] = 1;
    }
    return m;
}

specimen model_collocated(int n, double wind, double upwinding)
{
    const int cells = n * n;
    const specimen m = {dense_zero(3 * cells), random_vector(3 * cells),
                        TEMPORARY(int32_t, 3 * cells), 2};
    for (int i = 0; i < 3 * cells; i++) {
        const int cell = i % cells, f = m.field[i] = i / cells;
        AT(m.k, i, i) = 4;
        for (int side = 0; side < 4; side++) {
            const int axis = side / 2, sign = side % 2 ? 1 : -1, at = axis ? cell / n : cell % n,
                      next = cell + sign * (axis ? n : 1);
            if (at + sign < 0 || at + sign == n)
                continue;
            AT(m.k, i, f * cells + next) = -1 + (f < 2) * sign * wind;
            for (int g = 0; g < 3; g++)
                if ((f == 2 && g == axis) || (f == axis && g == 2)) {
                    AT(m.k, i, g * cells + next) = sign * 0.5 - upwinding;
                    AT(m.k, i, g * cells + cell) += upwinding;
                }
        }
    }
    return m;
}

/* The residuals are in long double, and the rows and columns are balanced by Ruiz's iteration. */
double *model_solution(specimen m)
{
    const int n = m.k.n;
    const dense lu = dense_sum(1, m.k, 0, m.k);
    double *scale[2] = {TEMPORARY(double, n), TEMPORARY(double, n)};
    double *x = TEMPORARY(double, n), *r = TEMPORARY(double, n);
    lapack_int *pivots = TEMPORARY(lapack_int, n);
    for (int sweep = 0; sweep < 16; sweep++)
        for (int i = 0, by_columns = sweep % 2; i < n; i++) {
            double *line = lu.a + (by_columns ? i * n : i), largest = 0;
            const int step = by_columns ? 1 : n;
            for (int j = 0; j < n; j++)
                largest = fmax(largest, fabs(line[j * step]));
            const double factor = exp2(round(-log2(largest) / 2));
            for (int j = 0; j < n; j++)
                line[j * step] *= factor;
            scale[by_columns][i] = sweep < 2 ? factor : scale[by_columns][i] * factor;
        }
    assert_int_equal(LAPACKE_dgetrf(LAPACK_COL_MAJOR, n, n, lu.a, n, pivots), 0);
    for (int step = 0; step < 6; step++) {
        for (int i = 0; i < n; i++) {
            long double sum = m.b[i];
            for (int j = 0; j < n; j++)
                if (AT(m.k, i, j) != 0)
                    sum -= (long double)AT(m.k, i, j) * x[j];
            r[i] = scale[0][i] * (double)sum;
        }
        LAPACKE_dgetrs(LAPACK_COL_MAJOR, 'N', n, 1, lu.a, n, pivots, r, n);
        for (int i = 0; i < n; i++)
            x[i] += scale[1][i] * r[i];
    }
    return x;
}

double field_error(specimen m, const double *x, const double *reference)
{
    double error[3] = {0}, size[3] = {0}, worst = 0;
    for (int i = 0; i < m.k.n; i++) {
        const int f = (m.field[i] >= m.dim) + (m.field[i] > m.dim);
        error[f] = hypot(error[f], x[i] - reference[i]);
        size[f] = hypot(size[f], reference[i]);
    }
    for (int f = 0; f < 3; f++)
        worst = isnan(error[f]) ? INFINITY : error[f] > 0 ? fmax(worst, error[f] / size[f]) : worst;
    return worst;
}

specimen model_permuted(specimen m, const int32_t *place)
{
    const specimen moved = model_new(m.k.n, m.dim);
    for (int j = 0; j < m.k.n; j++) {
        moved.b[place[j]] = m.b[j];
        moved.field[place[j]] = m.field[j];
        for (int i = 0; i < m.k.n; i++)
            AT(moved.k, place[i], place[j]) = AT(m.k, i, j);
    }
    return moved;
}
