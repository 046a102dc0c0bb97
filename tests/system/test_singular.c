/* Null spaces, and systems at the edge of what a saddle point is. */
#include "support.h"

static double mean(const double *x, int from, int to)
{
    double sum = 0;
    for (int i = from; i < to; i++)
        sum += x[i];
    return sum / (to - from);
}

/* Two closed boxes that do not touch. */
TEST(one_constant_pressure_for_each_region)
{
    const problem *p = generated("cavity grid=8");
    const int n = p->k.rows, u = p->velocities;
    const dense one = dense_from(&p->k), two = dense_zero(2 * n);
    double *b = TEMPORARY(double, 2 * n), *x = TEMPORARY(double, 2 * n);
    for (int j = 0; j < 2 * n; j++) {
        b[j] = p->rhs[j % n] * (j < n ? 1 : -3);
        memcpy(&AT(two, j < n ? 0 : n, j), &AT(one, 0, j % n), (size_t)n * sizeof(double));
    }
    sp_system *system = system_of_dense(two, NULL);
    assert_true(system_number(system, "nullity") == 2);
    solve_with(system, "auto", NULL, b, x);
    assert_true(fabs(mean(x, u, n)) < 1e-14 && fabs(mean(x, n + u, 2 * n)) < 1e-14);
    assert_true(residual_of(&p->k, b + n, x + n) < 2e-8);

    /* An inflow into one and an outflow from the other do not cancel. */
    b[u] += 0.01;
    b[n + u] -= 0.01;
    REFUSED(sp_krylov_solve(krylov_of(system, prec_of(system, "auto"), NULL), b, x),
            SP_STATUS_INCONSISTENT, "inflow");
}

TEST(an_inflow_is_named_with_its_size_or_projected_out)
{
    const problem *p = generated("cavity grid=16");
    const int n = p->k.rows, m = n - p->velocities;
    sp_system *system = system_of(p);
    double *reference = TEMPORARY(double, n), *x = TEMPORARY(double, n), *b = TEMPORARY(double, n),
           size = 0;
    solve_with(system, "auto", NULL, p->rhs, reference);
    for (int i = 0; i < n; i++) {
        b[i] = p->rhs[i] + (i < p->velocities ? 0 : 1e-3);
        size = hypot(size, b[i]);
    }
    sp_krylov *krylov = krylov_of(system, prec_of(system, "auto"), NULL);
    REFUSED(sp_krylov_solve(krylov, b, x), SP_STATUS_INCONSISTENT,
            text("%.3g", 1e-3 * sqrt(m) / size));
    assert_true(fabs(krylov_number(krylov, "inconsistency") * size / (1e-3 * sqrt(m)) - 1) < 1e-9);
    OK(sp_krylov_set_options(krylov, "inconsistent=project"));
    OK(sp_krylov_solve(krylov, b, x));
    assert_true(distance(n, x, reference) < 1e-6);
}

/* With the columns of Dirichlet unknowns kept, the inflow sits in their rows of b. */
TEST(an_inflow_through_kept_columns)
{
    const dense k =
        dense_transpose((dense){5, (double[]){1, 0, 0,  0, 0, -1, 2, -1, 1,  -1, 0, 0, 1,
                                              0, 0, -1, 1, 0, 0,  0, 0,  -1, 1,  0, 0}});
    sp_system *system = system_of_dense(k, NULL);
    sp_krylov *krylov = krylov_of(system, prec_of(system, "auto"), NULL);
    double x[5];
    OK(sp_krylov_solve(krylov, (double[]){2, 4, 2, 0, 0}, x));
    assert_true(distance(5, x, (double[]){2, 2, 2, 2, -2}) < 1e-7);
    REFUSED(sp_krylov_solve(krylov, (double[]){2, 4, 1, 0, 0}, x), SP_STATUS_INCONSISTENT,
            "inconsistent");
    OK(sp_krylov_solve_transpose(krylov, (double[]){1, 2, 3, 1, -1}, x));
    REFUSED(sp_krylov_solve_transpose(krylov, (double[]){1, 2, 3, 1, 1}, x), SP_STATUS_INCONSISTENT,
            "inconsistent");
}

/* Pressures in different units hide the constant, so the host has to say. */
TEST(the_hosts_basis)
{
    const problem *p = generated("stokes grid=8");
    const int n = p->k.rows;
    double *basis = TEMPORARY(double, 2 * n), *x = TEMPORARY(double, n), along = 0;
    for (int i = p->velocities; i < n; i++)
        basis[i] = basis[n + i] = 1 + i % 3;
    for (int i = 0; i < n; i++) {
        p->rhs[i] /= fmax(1, basis[i]);
        for (int q = p->k.start[i]; q < p->k.start[i + 1]; q++)
            p->k.val[q] /= fmax(1, basis[i]) * fmax(1, basis[p->k.col[q]]);
    }
    sp_system *system = system_of(p);
    assert_true(system_number(system, "nullity") == 0);
    solve_with(system, "auto", NULL, p->rhs, x);
    OK(sp_system_set_nullspace(system, n, 2, basis));
    REFUSED(sp_system_assemble(system), SP_STATUS_BAD_ARGUMENT, "depends on");
    OK(sp_system_set_nullspace(system, n, 1, x));
    REFUSED(sp_system_assemble(system), SP_STATUS_BAD_ARGUMENT, "not a null vector");
    OK(sp_system_set_nullspace(system, n, 1, basis));
    OK(sp_system_assemble(system));
    solve_with(system, "auto", NULL, p->rhs, x);
    for (int i = 0; i < n; i++)
        along += basis[i] * x[i];
    assert_true(fabs(along) < 1e-11 && residual_of(&p->k, p->rhs, x) <= 1e-8);
    REFUSED(sp_krylov_solve(krylov_of(system, NULL, NULL), basis, x), SP_STATUS_INCONSISTENT,
            "size is 1,");
}

static void expect_solution(dense k, const int32_t *fields)
{
    const double *b = random_vector(k.n);
    double *x = TEMPORARY(double, k.n);
    solve_with(system_of_dense(k, fields), "auto", NULL, b, x);
    assert_true(distance(k.n, x, dense_solve(k, b)) < 1e-6);
}

TEST(a_singular_a_in_a_nonsingular_system)
{
    expect_solution((dense){3, (double[]){1, 1, 1, 1, 1, 0, 1, 0, 0}}, NULL);
    expect_solution((dense){3, (double[]){1, 0, 0, 0, 0, 1, 0, 1, 0}}, (int32_t[]){0, 0, 1});
    expect_solution((dense){2, (double[]){0, 1, 1, 0}}, (int32_t[]){0, 1});
}

TEST(no_pressures_with_every_method)
{
    const dense k = {4, (double[]){3, -1, 0, 0, -2, 3, 0, 0, 0, 0, 3, -1, 0, 0, -2, 3}};
    expect_solution(k, NULL);
    sp_system *system = system_of_dense(k, NULL);
    const char *name;
    OK(sp_system_set_integer(system, "dim", 2));
    OK(sp_system_assemble(system));
    for (int64_t m = 0; sp_catalog_entry("prec", m, &name, NULL) == SP_STATUS_OK; m++)
        for (int inner = 0; inner < (m == 1 ? 1 : 3); inner++)
            solve_with(system,
                       text("%s %s", name,
                            inner == 0   ? ""
                            : inner == 1 ? text("inner=%s", available("umfpack"))
                                         : "inner=gmres"),
                       NULL, (double[]){1, 2, 3, 4}, NULL);
}

TEST(more_pressures_than_velocities)
{
    expect_solution((dense){3, (double[]){2, 1, 3, 1, -1, 0, 3, 0, -2}}, (int32_t[]){0, 1, 1});
    /* Without C that is singular, and only some right-hand sides have a solution. */
    sp_system *system = system_of_dense((dense){3, (double[]){2, 1, 3, 1, 0, 0, 3, 0, 0}}, NULL);
    double x[3];
    solve_with(system, "auto", NULL, (double[]){6, 1, 3}, x);
    assert_true(fabs(x[0] - 1) < 1e-7 && fabs(x[1] + 3 * x[2] - 4) < 1e-6);
    REFUSED(
        sp_krylov_solve(krylov_of(system, prec_of(system, "auto"), NULL), (double[]){6, 1, 4}, x),
        SP_STATUS_NOT_CONVERGED, "singular");
}

TEST(zero_rows)
{
    sp_system *system = system_new();
    set_dense(system, SP_BLOCK_K, (dense){3, (double[]){2, 0, 1, 1, 0, 1, 1, 0, 0}});
    REFUSED(sp_system_assemble(system), SP_STATUS_SINGULAR, "row 1");
    /* A pressure that appears nowhere is a region of its own. */
    system = system_of_dense((dense){3, (double[]){2, 1, 0, 1, 0, 0, 0, 0, 0}}, NULL);
    double x[3];
    solve_with(system, "auto", NULL, (double[]){3, 1, 0}, x);
    assert_true(distance(3, x, (double[]){1, 1, 0}) < 1e-7);
    REFUSED(sp_krylov_solve(krylov_of(system, NULL, NULL), (double[]){3, 1, 1}, x),
            SP_STATUS_INCONSISTENT, "inconsistent");
}

RUN_TESTS(CASE(one_constant_pressure_for_each_region),
          CASE(an_inflow_is_named_with_its_size_or_projected_out),
          CASE(an_inflow_through_kept_columns), CASE(the_hosts_basis),
          CASE(a_singular_a_in_a_nonsingular_system), CASE(no_pressures_with_every_method),
          CASE(more_pressures_than_velocities), CASE(zero_rows))
