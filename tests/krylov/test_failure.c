/* What a solve that fails says, and what it leaves in x. */
#include "support.h"

static double dense_residual(specimen m, const double *x)
{
    double residual = 0, size = 0;
    for (int i = 0; i < m.k.n; i++) {
        double r = m.b[i];
        for (int j = 0; j < m.k.n; j++)
            r -= AT(m.k, i, j) * x[j];
        residual = hypot(residual, r);
        size = hypot(size, m.b[i]);
    }
    return residual / size;
}

TEST(an_inconsistent_system_is_named_whatever_its_null_space)
{
    const char *const specs[] = {"auto", "auto precision=double", "rmgss", "al"};
    for (int decades = 0; decades <= 6; decades += 2)
        for (int s = 0; s < COUNT(specs); s++) {
            const double gap = pow(10, -decades);
            const specimen m = model_contradiction(gap);
            sp_system *system = system_of_dense(m.k, NULL);
            sp_prec *prec = prec_of(system, specs[s]);
            sp_krylov *krylov = krylov_of(system, prec, NULL);
            double *x = TEMPORARY(double, m.k.n), largest = 0;
            REFUSED(sp_krylov_solve(krylov, m.b, x), SP_STATUS_NOT_CONVERGED, "b is inconsistent");
            assert_string_equal(krylov_text(krylov, "reason"), "inconsistent");
            for (int i = 0; i < m.k.n; i++)
                largest = fmax(largest, fabs(x[i]));
            /* The least residual is gap / sqrt(2), and |b| is over 3. */
            EXPECT(dense_residual(m, x) < gap / 2 && largest < 1e11 &&
                       prec_number(prec, "applications") < 100 &&
                       prec_number(prec, "factorizations") == 1,
                   "%s, gap %g: residual %.1e, x up to %.1e, %g applications", specs[s], gap,
                   dense_residual(m, x), largest, prec_number(prec, "applications"));
        }
    const specimen m = model_contradiction(0);
    solve_with(system_of_dense(m.k, NULL), "auto", NULL, m.b, NULL);
}

TEST(an_x_that_has_blown_up_is_not_at_round_off)
{
    const specimen m = model_contradiction(1e-4), sound = model_contradiction(0);
    sp_system *system = system_of_dense(m.k, NULL);
    double *x = TEMPORARY(double, m.k.n);
    solve_with(system, "auto", "rtol=1e-12", sound.b, x);
    x[m.k.n - 1] += 1e11;
    x[m.k.n - 38] -= 1e11;
    sp_krylov *krylov = krylov_of(system, prec_of(system, "auto"), NULL);
    assert_int_equal(sp_krylov_check(krylov, m.b, x, 0), SP_STATUS_NOT_CONVERGED);
}

TEST(the_best_iterate_is_never_worse_than_the_start)
{
    const specimen m = model_of("cavity grid=8");
    sp_system *system = system_of_dense(m.k, NULL);
    const char *const cases[][2] = {{"schur_diagonal", "richardson"},
                                    {"none", "bicgstab max_iterations=7"},
                                    {"aug", "gmres side=left max_iterations=1"}};
    for (int c = 0; c < COUNT(cases); c++)
        for (int guess = 0; guess < 2; guess++) {
            double *x = model_solution(m);
            for (int i = 0; i < m.k.n; i++)
                x[i] *= guess * (1 + 1e-3 * uniform());
            const double start = dense_residual(m, x);
            sp_krylov *krylov = krylov_of(system, prec_of(system, cases[c][0]),
                                          text("%s %s", cases[c][1], guess ? "guess=given" : ""));
            assert_int_equal(sp_krylov_solve(krylov, m.b, x), SP_STATUS_NOT_CONVERGED);
            assert_true(dense_residual(m, x) <= start);
            assert_true(fabs(krylov_number(krylov, "residual") / dense_residual(m, x) - 1) < 1e-9);
        }
}

/* Its residual may rise for some steps, or for ever. */
TEST(richardson_leaves_its_last_iterate)
{
    const specimen m = model_of("cavity grid=8");
    sp_system *system = system_of_dense(m.k, NULL);
    const char *const specs[] = {"schur_diagonal", "hss", "rmgss beta=10"};
    int risen = 0;
    for (int s = 0; s < COUNT(specs); s++) {
        sp_prec *prec = prec_of(system, specs[s]);
        double *expected = TEMPORARY(double, m.k.n), *x = TEMPORARY(double, m.k.n),
               *r = TEMPORARY(double, m.k.n);
        for (int steps = 1; steps <= 6; steps++) {
            OK(sp_system_multiply(system, expected, r, 0));
            for (int i = 0; i < m.k.n; i++)
                r[i] = m.b[i] - r[i];
            OK(sp_prec_apply(prec, r, x));
            for (int i = 0; i < m.k.n; i++)
                expected[i] += x[i];
            sp_krylov *krylov =
                krylov_of(system, prec, text("richardson max_iterations=%d", steps));
            REFUSED(sp_krylov_solve(krylov, m.b, x), SP_STATUS_NOT_CONVERGED, "max_iterations");
            EXPECT(distance(m.k.n, x, expected) < 1e-10, "%s, %d steps", specs[s], steps);
            assert_true(fabs(krylov_number(krylov, "residual") / dense_residual(m, x) - 1) < 1e-9);
            risen += dense_residual(m, x) > 1;
        }
    }
    assert_true(risen > 0);
}

TEST(constant_velocities_in_periodic_flow)
{
    const specimen m = model_staggered(8, true, 1, 10);
    double *x = TEMPORARY(double, m.k.n), mean[3] = {0, 0, 0};
    sp_system *system = system_of_dense(m.k, m.field);
    assert_true(system_number(system, "nullity") == 3);
    solve_with(system, "auto", NULL, m.b, x);
    for (int i = 0; i < m.k.n; i++)
        mean[m.field[i]] += x[i];
    assert_true(dense_residual(m, x) <= 1e-8 &&
                fabs(mean[0]) + fabs(mean[1]) + fabs(mean[2]) < 1e-11);
    m.b[0] += 1;
    REFUSED(sp_krylov_solve(krylov_of(system, prec_of(system, "auto"), NULL), m.b, x),
            SP_STATUS_INCONSISTENT, "inconsistent");

    /* Without fields and in any order, uncoupled components are told apart by A itself. */
    for (int j = 0; j < m.k.n; j++)
        for (int i = 0; i < m.k.n; i++)
            AT(m.k, i, j) *= m.field[i] + m.field[j] != 1;
    const specimen shuffled = model_permuted(m, random_permutation(m.k.n));
    assert_true(system_number(system_of_dense(shuffled.k, NULL), "nullity") == 3);

    /* Cell by cell, the two halves of a larger torus look like two components. */
    enum { SIDE = 16, CELLS = SIDE * SIDE };
    const specimen torus = model_staggered(SIDE, true, 1, 1);
    int32_t *place = TEMPORARY(int32_t, torus.k.n);
    for (int j = 0; j < torus.k.n; j++) {
        place[j] =
            3 * (j / CELLS == 1 ? j % SIDE * SIDE + j % CELLS / SIDE : j % CELLS) + j / CELLS;
        for (int i = 0; i < torus.k.n; i++)
            AT(torus.k, i, j) *= torus.field[i] + torus.field[j] != 1;
    }
    assert_true(system_number(system_of_dense(model_permuted(torus, place).k, NULL), "nullity") ==
                3);
}

/* The trial's random vectors hardly see the few modes that single precision gets wrong here. */
TEST(auto_steps_up_in_the_middle_of_a_solve)
{
    const specimen m = model_staggered(16, false, 1, 1e9);
    /* In these units the jump does not show on the diagonal. */
    for (int i = 0; i < m.k.n; i++) {
        const double scale = m.field[i] < 2 ? 1 / sqrt(AT(m.k, i, i)) : 1;
        for (int j = 0; j < m.k.n; j++) {
            AT(m.k, i, j) *= scale;
            AT(m.k, j, i) *= scale;
        }
        m.b[i] *= scale;
    }
    sp_system *system = system_of_dense(m.k, NULL);
    sp_prec *prec = prec_of(system, "auto");
    double *x = TEMPORARY(double, m.k.n);
    assert_string_equal(prec_text(prec, "precision"), "single");
    OK(sp_krylov_solve(krylov_of(system, prec, NULL), m.b, x));
    assert_string_equal(prec_text(prec, "precision"), "double");
    assert_non_null(strstr(prec_text(prec, "reason"), "a solve stood"));
    assert_true(field_error(m, x, model_solution(m)) < 1e-5);
}

RUN_TESTS(CASE(an_inconsistent_system_is_named_whatever_its_null_space),
          CASE(an_x_that_has_blown_up_is_not_at_round_off),
          CASE(the_best_iterate_is_never_worse_than_the_start),
          CASE(richardson_leaves_its_last_iterate), CASE(constant_velocities_in_periodic_flow),
          CASE(auto_steps_up_in_the_middle_of_a_solve))
