/* Defaults, estimates, floors, inexact solves and the search. */
#include "support.h"

TEST(every_default_converges_on_grid_32)
{
    const listing *found = files_in(data_path("ifiss"), "-32");
    assert_true(found->count > 0);
    assert_int_equal((size_t)found->count, 8);
    for (size_t f = 0; f < (size_t)found->count; f++) {
        const problem p = read_folder(strstr(found->path[f], "ifiss/"));
        sp_system *system = system_of(&p);
        double *x = TEMPORARY(double, p.k.rows);
        const char *name;
        for (int64_t k = 2; sp_catalog_entry("prec", k, &name, NULL) == SP_STATUS_OK; k++) {
            solve_with(system, name, "gmres rtol=1e-6", p.rhs, x);
            assert_true(residual_of(&p.k, p.rhs, x) <= 1e-6);
        }
        free_temporaries(NULL);
    }
}

TEST(defaults_follow_the_scale_of_the_matrix)
{
    const problem *p = generated("huang grid=8 q=5"), *larger = generated("huang grid=8 q=5");
    for (int32_t q = 0; q < p->k.start[p->k.rows]; q++)
        larger->k.val[q] *= 1e9;
    const char *name;
    for (int64_t k = 0; sp_catalog_entry("prec", k, &name, NULL) == SP_STATUS_OK; k++)
        EXPECT(abs(solve_with(system_of(p), name, "rtol=1e-6", p->rhs, NULL) -
                   solve_with(system_of(larger), name, "rtol=1e-6", p->rhs, NULL)) <= 1,
               "%s depends on the scale", name);
}

static double frobenius(dense a, int row_from, int row_to, int col_to)
{
    double norm = 0;
    for (int j = 0; j < col_to; j++)
        for (int i = row_from; i < row_to; i++)
            norm = hypot(norm, AT(a, i, j));
    return norm;
}

TEST(the_published_estimates)
{
    const problem *p = generated("huang grid=6 q=4");
    const int n = p->velocities, size = p->k.rows;
    const dense k = dense_from(&p->k), a = dense_zero(n);
    for (int e = 0; e < n * n; e++)
        a.a[e] = AT(k, e % n, e / n);
    const dense h = dense_sum(0.5, a, 0.5, dense_transpose(a)),
                sh = dense_product(dense_sum(1, a, -1, h), h);
    const double norm_a = frobenius(k, 0, n, n), norm_b = frobenius(k, n, size, n);
    const double expected[] = {2 * pow(pow(frobenius(sh, 0, n, n), 2) / n, 0.25),
                               (norm_a + 2 * norm_b) / (2 * size),
                               (norm_a + norm_b) / (2 * sqrt(n))};
    const char *const methods[] = {"sfhss", "dpss", "idpss"};
    for (int m = 0; m < 3; m++)
        assert_true(fabs(prec_number(prec_of(system_of(p), text("%s alpha=estimate", methods[m])),
                                     "alpha") /
                             expected[m] -
                         1) < 1e-12);
    REFUSED(
        sp_prec_setup(prec_created(system_of(generated("stokes grid=8")), "sfhss alpha=estimate")),
        SP_STATUS_UNSUITABLE, "symmetric A");
}

TEST(only_a_singular_stage_gets_a_floor)
{
    const char *const methods[] = {"sfhss", "idpss", "mgrs", "schur_triangular schur=lsc"};
    sp_system *enclosed = system_of(generated("cavity grid=8 element=q1p0")),
              *open = system_of(generated("huang grid=6"));
    for (int m = 0; m < COUNT(methods); m++) {
        assert_true(prec_number(prec_of(enclosed, methods[m]), "floor") == 1e-8);
        assert_true(prec_number(prec_of(open, methods[m]), "floor") == 0);
    }
    assert_true(prec_number(prec_of(enclosed, "mgrs floor=1e-3"), "floor") == 1e-3);
    assert_true(prec_number(prec_of(enclosed, "rdf"), "floor") == 0);
}

TEST(inner_steps_and_capped_solves_are_counted)
{
    const problem *p = generated("wu grid=16");
    sp_prec *prec = prec_of(system_of(p), "ss alpha=0.1 inner=cg inner_max_iterations=3");
    double *z = TEMPORARY(double, p->k.rows);
    OK(sp_prec_apply(prec, p->rhs, z));
    OK(sp_prec_apply(prec, p->rhs, z));
    assert_true(prec_number(prec, "inner_iterations") == 6 &&
                prec_number(prec, "inner_capped") == 2 && prec_number(prec, "linear") == 0);
    OK(sp_prec_set_integer(prec, "inner_max_iterations", 500));
    OK(sp_prec_setup(prec));
    OK(sp_prec_apply(prec, p->rhs, z));
    assert_true(prec_number(prec, "inner_iterations") > 3 &&
                prec_number(prec, "inner_capped") == 0);
}

TEST(the_defaults_suit_inexact_inner_solves)
{
    const problem *stokes = generated("colliding grid=32 element=q1p0"),
                  *oseen = generated("cavity grid=16 wind=stokes");
    assert_in_range(solve_with(system_of(stokes), "mgss inner=cg", NULL, stokes->rhs, NULL), 3, 15);
    assert_in_range(solve_with(system_of(oseen), "rmgss inner=gmres", NULL, oseen->rhs, NULL), 3,
                    15);
}

TEST(the_search_is_as_good_as_a_scan_and_reuses_the_analysis)
{
    const problem *p = generated("cavity grid=16");
    sp_system *system = system_of(p);
    int best = 1000;
    for (int k = -16; k <= 4; k++)
        best = (int)fmin(best, solve_with(system, text("hss alpha=%g", pow(10, k / 4.0)),
                                          "rtol=1e-6", p->rhs, NULL));
    sp_prec *prec = prec_of(system, "hss alpha=30");
    const double analyses = prec_number(prec, "analyses");
    sp_krylov *krylov = krylov_of(system, prec, "rtol=1e-6");
    OK(sp_krylov_tune(krylov, p->rhs));
    OK(sp_krylov_solve(krylov, p->rhs, TEMPORARY(double, p->k.rows)));
    assert_true(krylov_number(krylov, "iterations") <= best + 1 &&
                krylov_number(krylov, "max_iterations") == 1000);
    assert_true(prec_number(prec, "analyses") == analyses);
    REFUSED(sp_krylov_tune(krylov_of(system, prec_of(system, "auto"), NULL), p->rhs),
            SP_STATUS_UNSUITABLE, "no parameter");
}

TEST(the_block_methods_converge_as_theory_says)
{
    for (int grid = 16; grid <= 64; grid *= 4) {
        const problem *stokes = generated(text("stokes grid=%d viscosity=0.001", grid));
        const problem *oseen = generated(text("cavity grid=%d viscosity=0.1 pcd=yes", grid));
        assert_in_range(
            solve_with(system_of(stokes), "schur_diagonal", "minres", stokes->rhs, NULL), 10, 45);
        assert_in_range(solve_with(system_of(stokes), "schur_triangular", NULL, stokes->rhs, NULL),
                        5, 22);
        assert_in_range(
            solve_with(system_of(oseen), "schur_triangular schur=pcd", NULL, oseen->rhs, NULL), 5,
            30);
        assert_in_range(solve_with(system_of(oseen), "al", NULL, oseen->rhs, NULL), 1, 8);
        assert_true(fabs(log(prec_number(prec_of(system_of(stokes), "schur_full"), "viscosity") /
                             0.001)) < log(1.5));
    }
}

RUN_TESTS(CASE(every_default_converges_on_grid_32), CASE(defaults_follow_the_scale_of_the_matrix),
          CASE(the_published_estimates), CASE(the_defaults_suit_inexact_inner_solves),
          CASE(only_a_singular_stage_gets_a_floor), CASE(inner_steps_and_capped_solves_are_counted),
          CASE(the_search_is_as_good_as_a_scan_and_reuses_the_analysis),
          CASE(the_block_methods_converge_as_theory_says))
