/* Success means that each field is right, against a refined dense LU. */
#include "support.h"

static const char *const named[] = {"schur_triangular", "rmgss", "hss", "al", "none"};

/* `auto` is right, on the static path, and a named method is right or says that it is not. */
static sp_krylov *expect_right(specimen m)
{
    const double *reference = model_solution(m);
    double *x = TEMPORARY(double, m.k.n);
    sp_system *system = system_of_dense(m.k, NULL);
    for (int k = 0; k < COUNT(named); k++) {
        sp_prec *prec = prec_created(system, named[k]);
        if (sp_prec_setup(prec) == SP_STATUS_OK &&
            sp_krylov_solve(krylov_of(system, prec, "max_iterations=200"), m.b, x) == SP_STATUS_OK)
            EXPECT(field_error(m, x, reference) < 1e-3, "%s is off by %.1e", named[k],
                   field_error(m, x, reference));
    }
    sp_prec *prec = prec_of(system, "auto");
    sp_krylov *krylov = krylov_of(system, prec, NULL);
    OK(sp_krylov_solve(krylov, m.b, x));
    const double error = field_error(m, x, reference);
    EXPECT(error < 1e-5 && error < 1e-9 + 100 * krylov_number(krylov, "error_estimate"),
           "off by %.1e, and estimated as %.1e", error, krylov_number(krylov, "error_estimate"));
    assert_string_equal(prec_text(prec, "inner"), "static");
    return krylov;
}

TEST(every_hard_case)
{
    specimen m;
    const char *name;
    for (int k = 0; (name = regular_case(k, &m)) != NULL; k++) {
        print_message("%s\n", name);
        expect_right(m);
    }
}

/* The plain rule is fooled, and the check of its x is not. */
TEST(darcy_flow_through_tight_layers)
{
    const specimen m = model_darcy(12, 1e10);
    double *x = TEMPORARY(double, m.k.n);
    sp_system *system = system_of_dense(m.k, NULL);
    solve_with(system, "auto", "stopping=residual", m.b, x);
    assert_true(field_error(m, x, model_solution(m)) > 1e-3);
    sp_krylov *krylov = krylov_of(system, prec_of(system, "auto"), NULL);
    REFUSED(sp_krylov_check(krylov, m.b, x, 0), SP_STATUS_NOT_CONVERGED, "inaccurate");
    assert_true(krylov_number(krylov, "residual") <= 1e-8 &&
                krylov_number(krylov, "error_estimate") > 1e-3);
    OK(sp_krylov_check(krylov, m.b, model_solution(m), 0));
}

/* With the pressure left free, round-off is inconsistent. */
TEST(si_units)
{
    const specimen m = model_driven_in_si_units();
    const double *pinned = model_solution(m);
    double *x = TEMPORARY(double, m.k.n);
    AT(m.k, m.k.n - 1, m.k.n - 1) = 0;
    assert_in_range(solve_with(system_of_dense(m.k, NULL), "auto", NULL, m.b, x), 1, 12);
    for (int i = 0; i < m.k.n; i++)
        x[i] -= m.field[i] == 2 ? x[m.k.n - 1] : 0;
    assert_true(field_error(m, x, pinned) < 1e-5);
}

TEST(round_off_is_success_unless_rtol_was_given)
{
    const specimen m = model_staggered(12, false, 1, 1e8);
    assert_string_equal(krylov_text(expect_right(m), "reason"), "round_off");
    sp_system *system = system_of_dense(m.k, NULL);
    double *x = TEMPORARY(double, m.k.n);
    sp_prec *prec = prec_of(system, "auto precision=double");
    REFUSED(sp_krylov_solve(krylov_of(system, prec, "rtol=1e-12"), m.b, x), SP_STATUS_NOT_CONVERGED,
            "at round-off");
    assert_true(field_error(m, x, model_solution(m)) < 1e-5);
    EXPECT(prec_number(prec, "factorizations") == 1, "%s", prec_text(prec, "reason"));
}

/* Two constraints that are nearly one: their multipliers are lost in round-off, but not the
 * residual. */
TEST(an_error_that_round_off_leaves_is_not_called_converged)
{
    const specimen m = model_darcy(6, 1);
    const int n = m.k.n, last = n - 1, twin = last - 9;
    for (int j = 0; j < n; j++)
        AT(m.k, last, j) = AT(m.k, j, last) = AT(m.k, twin, j) + 1e-4 * AT(m.k, last, j);
    sp_system *system = system_of_dense(m.k, NULL);
    sp_krylov *krylov = krylov_of(system, prec_of(system, "auto"), "rtol=1e-13");
    double *exact = random_vector(n), *b = TEMPORARY(double, 2 * n), *x = TEMPORARY(double, 2 * n);
    OK(sp_system_multiply(system, exact, b, 0));
    OK(sp_krylov_solve(krylov, b, x));
    EXPECT(field_error(m, x, exact) > 1e-11 && krylov_number(krylov, "residual") < 1e-13 &&
               krylov_number(krylov, "error_estimate") > 1e-11,
           "off by %.1e, and estimated as %.1e", field_error(m, x, exact),
           krylov_number(krylov, "error_estimate"));
    assert_string_equal(krylov_text(krylov, "reason"), "round_off");
    /* Nor does a second right-hand side hide it. */
    OK(sp_krylov_solve_many(krylov, 2, n, b, x, 0));
    assert_string_equal(krylov_text(krylov, "reason"), "round_off");
}

/* A fluid at rest has no velocity whose relative error could become small. */
TEST(a_field_that_vanishes)
{
    const specimen m = model_staggered(12, false, 1, 1);
    double *exact = random_vector(m.k.n), *x = TEMPORARY(double, m.k.n);
    sp_system *system = system_of_dense(m.k, NULL);
    for (int i = 0; i < m.k.n; i++)
        exact[i] *= m.field[i] == 2;
    OK(sp_system_multiply(system, exact, m.b, 0));
    assert_in_range(solve_with(system, "auto", NULL, m.b, x), 1, 8);
    assert_true(distance(m.k.n, x, exact) < 1e-9);
}

/* Scales the last velocity component of f.x, and solves for that x. Returns the steps, and the
 * component's relative error. */
static int solve_cross_flow(known_flow f, double share, const char *krylov, double *error)
{
    const int n = f.k.rows;
    double *exact = TEMPORARY(double, n), *x = TEMPORARY(double, n), wrong = 0, size = 0;
    for (int i = 0; i < n; i++)
        exact[i] = f.x[i] * (f.field[i] == f.dim - 1 ? share : 1);
    const int steps = solve_with(system_of_flow(f, true), "auto inner=multigrid", krylov,
                                 product(&f.k, exact), x);
    for (int i = 0; i < n; i++)
        if (f.field[i] == f.dim - 1) {
            wrong = hypot(wrong, x[i] - exact[i]);
            size = hypot(size, exact[i]);
        }
    *error = size > 0 ? wrong / size : wrong;
    return steps;
}

TEST(a_weak_cross_flow_is_right_too)
{
    const known_flow f = brick_flow((bricks){3, {6, 6, 6}});
    double error;
    const int plain = solve_cross_flow(f, 1, NULL, &error),
              further = solve_cross_flow(f, 2e-5, NULL, &error);
    EXPECT(error < 1e-5, "off by %.1e after %d steps, not %d", error, further, plain);
    /* A component that is zero costs nothing, and a limit on the steps spoils nothing. */
    const int needed = solve_cross_flow(f, 0, NULL, &error);
    assert_true(needed <= plain + 1 && needed < further);
    for (int limit = needed; limit < further; limit++)
        solve_cross_flow(f, 2e-5, text("auto max_iterations=%d", limit), &error);
}

TEST(a_rough_tolerance_of_a_named_method_is_on_the_residual)
{
    const problem *p = generated("cavity grid=16");
    sp_system *system = system_of(p);
    sp_prec *prec = prec_of(system, "schur_triangular");
    double *x = TEMPORARY(double, p->k.rows);
    for (int decades = 1; decades <= 4; decades++) {
        const char *spec =
            text("gmres rtol=1e-%d max_iterations=%d", decades, decades < 4 ? 30 : 99);
        sp_krylov *krylov = krylov_of(system, prec, spec);
        OK(sp_krylov_solve(krylov, p->rhs, x));
        assert_string_equal(krylov_text(krylov, "reason"), "converged");
        assert_true(residual_of(&p->k, p->rhs, x) <= pow(10, -decades));
        assert_true(krylov_number(krylov, "error_estimate") > krylov_number(krylov, "residual"));
        assert_int_equal(krylov_number(krylov, "iterations"),
                         solve_with(system, "schur_triangular", text("%s stopping=residual", spec),
                                    p->rhs, NULL));
    }
}

TEST(the_statistics_are_those_of_x)
{
    const problem *p = generated("huang grid=8");
    const int n = p->k.rows;
    sp_system *system = system_of(p);
    const double *b = random_vector(n);
    double *x = TEMPORARY(double, n);
    for (int transpose = 0; transpose < 2; transpose++) {
        const dense k = transpose ? dense_transpose(dense_from(&p->k)) : dense_from(&p->k);
        sp_krylov *krylov = krylov_of(system, prec_of(system, "schur_triangular"), "rtol=1e-5");
        assert_true(krylov_number(krylov, "scaled_residual") == 1);
        OK(sp_krylov_solve_many(krylov, 1, 0, b, x, transpose ? SP_FLAG_TRANSPOSE : 0));
        double oettli_prager = 0;
        for (int i = 0; i < n; i++) {
            double r = b[i], terms = fabs(b[i]);
            for (int j = 0; j < n; j++) {
                r -= AT(k, i, j) * x[j];
                terms += fabs(AT(k, i, j) * x[j]);
            }
            oettli_prager = fmax(oettli_prager, fabs(r) / terms);
        }
        assert_true(fabs(krylov_number(krylov, "backward_error") / oettli_prager - 1) < 0.05);
        const double ratio =
            krylov_number(krylov, "error_estimate") / distance(n, x, dense_solve(k, b));
        EXPECT(ratio > 0.3 && ratio < 1000, "the estimate is %g times the error", ratio);
        assert_true(krylov_number(krylov, "scaled_residual") > 1e-7);
        OK(sp_krylov_check(krylov, b, x, transpose ? SP_FLAG_TRANSPOSE : 0));
        REFUSED(sp_krylov_check(krylov, b, x, transpose ? 0 : SP_FLAG_TRANSPOSE),
                SP_STATUS_NOT_CONVERGED, "residual");
    }
}

static int try_rescaled(int number)
{
    const rescaling r = rescaled_case(number);
    sp_system *system = system_of_dense(r.m.k, r.m.field);
    double *x = TEMPORARY(double, r.m.k.n);
    const char *method, *outer;
    int successes = 0;
    for (int k = 0; rescaled_method(&r, k, &method, &outer); k++) {
        sp_prec *prec = prec_created(system, method);
        const bool solved =
            sp_prec_setup(prec) == SP_STATUS_OK &&
            sp_krylov_solve(krylov_of(system, prec, outer), r.m.b, x) == SP_STATUS_OK;
        EXPECT(solved ? rescaled_error(&r, x) < (k == 0 ? 1e-5 : 1e-3) : k > 0,
               "%s: %s under %s is off by %.1e; %s", r.name, method, outer, rescaled_error(&r, x),
               solved ? "" : sp_status_message());
        successes += solved;
    }
    return successes;
}

TEST(no_method_succeeds_with_a_wrong_field_in_any_units)
{
    const char *asked = getenv("SPLITPREC_TEST_SEEDS");
    const int cases = RESCALED_KINDS * (asked ? atoi(asked) : 12);
    int successes = 0;
    for (int number = 0; number < cases; number++) {
        successes += try_rescaled(number);
        free_temporaries(NULL);
    }
    /* Refusing everything would be safe too. */
    EXPECT(successes > 10 * cases, "only %d solves succeed", successes);
}

/* Round-off in K x lies somewhere in this range of tolerances. Cycles that aim just below one would
 * end in vain there, and leave a right x looking like a failure of the method. */
TEST(a_residual_that_hovers_at_the_tolerance_is_no_failure)
{
    const specimen m = model_staggered(12, false, 1, 1e5);
    sp_system *system = system_of_dense(m.k, m.field);
    sp_prec *prec = prec_of(system, "auto inner=multigrid");
    for (int k = 0; k < 40; k++) {
        sp_krylov *krylov = krylov_of(system, prec, text("auto rtol=%g", pow(10, -9 - k / 20.0)));
        if (sp_krylov_solve(krylov, m.b, TEMPORARY(double, m.k.n)) != SP_STATUS_OK)
            EXPECT(strstr(sp_status_message(), "x is at round-off"), "%s", sp_status_message());
    }
}

RUN_TESTS(CASE(every_hard_case), CASE(a_residual_that_hovers_at_the_tolerance_is_no_failure),
          CASE(darcy_flow_through_tight_layers), CASE(si_units),
          CASE(round_off_is_success_unless_rtol_was_given),
          CASE(an_error_that_round_off_leaves_is_not_called_converged), CASE(a_field_that_vanishes),
          CASE(a_weak_cross_flow_is_right_too),
          CASE(a_rough_tolerance_of_a_named_method_is_on_the_residual),
          CASE(the_statistics_are_those_of_x),
          CASE(no_method_succeeds_with_a_wrong_field_in_any_units))
