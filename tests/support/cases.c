/* Systems on which a small residual, or a rule that is too eager, gives the wrong verdict. */
#include "support.h"

/* b is M u / dt for a divergence-free u, and the pressure answers to the small rest. */
static specimen short_time_step(void)
{
    const specimen m = model_staggered(10, false, 1e-3, 1);
    const double *u = model_solution(m);
    for (int i = 0; i < m.k.n && m.field[i] < 2; i++) {
        AT(m.k, i, i) += 1e4;
        m.b[i] = 1e4 * u[i];
    }
    return m;
}

specimen model_driven_in_si_units(void)
{
    const specimen m = model_staggered(12, false, 1e21, 1);
    memset(m.b, 0, (size_t)m.k.n * sizeof *m.b);
    for (int i = 0; i < 11; i++) {
        for (int j = 0; j < m.k.n; j++)
            AT(m.k, i, j) = i == j;
        m.b[i] = 1e-9;
    }
    return m;
}

/* The wall's mass matrix times 1e10 is no diagonal, so no row passes for Dirichlet's. */
static specimen penalty_as_an_integral(void)
{
    const specimen m = model_staggered(12, false, 1, 1);
    memset(m.b, 0, (size_t)m.k.n * sizeof *m.b);
    for (int i = 0; i < 10; i++)
        for (int k = 0; k < 4; k++) {
            AT(m.k, i + k % 2, i + k / 2) += k % 3 ? 1e10 : 2e10;
            m.b[i + k % 2] += k % 3 ? 1e10 : 2e10;
        }
    return m;
}

static specimen penalty_on_the_diagonal(void)
{
    const specimen m = model_staggered(12, false, 1, 1);
    for (int i = 0; i < 11; i++)
        AT(m.k, i, i) = m.b[i] = 1e30;
    return m;
}

static specimen helmholtz(void)
{
    const specimen m = model_maxwell(12);
    for (int i = 0; m.field[i] == 0; i++)
        AT(m.k, i, i) -= 70;
    return m;
}

/* [0 J'; J 0] */
static specimen no_diagonal(void)
{
    const specimen control = model_control(8),
                   m = {dense_zero(128), random_vector(128), TEMPORARY(int32_t, 128), 1};
    for (int i = 0; i < 64; i++) {
        m.field[64 + i] = 1;
        for (int j = 0; j < 64; j++)
            AT(m.k, 64 + i, j) = AT(m.k, j, 64 + i) = AT(control.k, 128 + i, j) * (1 + (j > i));
    }
    return m;
}

const char *regular_case(int number, specimen *m)
{
    reseed((uint64_t)number);
    switch (number) {
    case 0:
    case 1:
    case 2:
    case 3:
        *m = model_darcy(12, pow(10, 4 + 2 * number));
        return text("tight layers of 1e%d", 4 + 2 * number);
    case 4:
        *m = short_time_step();
        return "a short time step";
    case 5:
        *m = model_staggered(12, false, 1e21, 1e3);
        return "SI units";
    case 6:
        *m = model_driven_in_si_units();
        return "identity rows in SI units";
    case 7:
        *m = penalty_as_an_integral();
        return "a penalty as a boundary integral";
    case 8:
        *m = penalty_on_the_diagonal();
        return "a penalty on the diagonal";
    case 9:
        *m = model_staggered(12, false, 1, 1e8);
        return "a stiff inclusion";
    case 10:
        *m = model_maxwell(12);
        return "magnetostatics";
    case 11:
        *m = model_control(10);
        return "optimal control";
    case 12:
        *m = helmholtz();
        return "an indefinite leading block";
    case 13:
        *m = no_diagonal();
        return "no diagonal at all";
    case 14:
        *m = model_collocated(10, 0.5, 0);
        return "a pressure with a positive diagonal";
    default:
        return NULL;
    }
}

specimen model_contradiction(double gap)
{
    const specimen m = model_darcy(10, 10);
    const int last = m.k.n - 1, twin = last - 37;
    for (int j = 0; j < m.k.n; j++)
        AT(m.k, last, j) = AT(m.k, j, last) = AT(m.k, twin, j);
    m.b[last] = gap;
    return m;
}

/* Factors of up to 10^+-decades, for each field or for each unknown. */
static double *scales(specimen m, double decades, bool by_field)
{
    double *scale = TEMPORARY(double, m.k.n);
    const double *of_field = random_vector(2);
    for (int i = 0; i < m.k.n; i++)
        scale[i] = pow(10, decades * (by_field ? of_field[m.field[i] == m.dim] : uniform()));
    return scale;
}

rescaling rescaled_case(int number)
{
    static const char *const specs[RESCALED_KINDS] = {
        "cavity grid=8", "colliding grid=8 element=q1p0", "huang grid=8 q=10",
        "cavity element=p2p1 grid=8 viscosity=0.1"};
    const char *spec = specs[number % RESCALED_KINDS];
    const int seed = number / RESCALED_KINDS;
    reseed((uint64_t)seed);
    const specimen m = model_of(spec);
    const int n = m.k.n;
    const double *emphasis = scales(m, 6, true);
    for (int i = 0; seed % 2 && i < n; i++)
        m.b[i] = emphasis[i] * uniform();
    const double *reference = model_solution(m);
    const double *r = scales(m, seed % 3 ? 10 : 4, seed % 3),
                 *c = scales(m, seed % 4 ? 10 : 4, seed % 4);
    for (int i = 0; i < n; i++) {
        m.b[i] *= r[i];
        for (int j = 0; j < n; j++)
            AT(m.k, i, j) *= r[i] * c[j];
    }
    return (rescaling){text("%s, seed %d", spec, seed), seed, m, reference, c};
}

bool rescaled_method(const rescaling *r, int k, const char **prec, const char **krylov)
{
    static const char *const krylovs[] = {"gmres", "gmres side=left", "bicgstab", "gmres rtol=1e-8",
                                          "gmres restart=20"};
    if (sp_catalog_entry("prec", k, prec, NULL) != SP_STATUS_OK)
        return false;
    *prec = text("%s %s", *prec, k > 1 && (k + r->seed) % 2 ? "scaling=diagonal" : "");
    *krylov = text("%s max_iterations=150",
                   k == 0 ? "auto" : krylovs[(k + r->seed / 2) % COUNT(krylovs)]);
    return true;
}

double rescaled_error(const rescaling *r, const double *x)
{
    double *plain = TEMPORARY(double, r->m.k.n);
    for (int i = 0; i < r->m.k.n; i++)
        plain[i] = x[i] * r->unit[i];
    return field_error(r->m, plain, r->reference);
}
