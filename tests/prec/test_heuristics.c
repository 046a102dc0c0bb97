/* What each guess about a matrix gains a user. A wrong guess is mostly made up for, so
 * only the steps, the memory and the methods tried show whether it is right. */
#include "prec/model.h"
#include "prec/prec.h"

#include "kinds.h"

/* The forecast depends on the instruction set, and the smoother's order on the threads. */
static sp_prec *pinned(sp_system *system, const char *spec)
{
    return prec_of(system, text("%s threads=1 simd=portable", spec));
}

static int steps_of(sp_system *system, sp_prec *prec, const char *spec, const double *b)
{
    sp_krylov *krylov = krylov_of(system, prec, spec);
    OK(sp_krylov_solve(krylov, b, TEMPORARY(double, system_number(system, "size"))));
    return (int)krylov_number(krylov, "iterations");
}

/* The reason lists each method that `auto` has left, in a set-up or in a solve. */
static void expect_first_try(const sp_prec *prec, const char *expected)
{
    const char *reason = prec_text(prec, "reason");
    EXPECT(!strstr(reason, "; left "), "%s", reason);
    assert_string_equal(text("%s %s %s", prec_text(prec, "method"), prec_text(prec, "inner"),
                             prec_text(prec, "precision")),
                        expected);
}

TEST(a_singular_block_with_a_full_diagonal_is_shifted_at_once)
{
    const specimen m = model_maxwell(16);
    sp_system *system = system_of_dense(m.k, m.field);
    sp_prec *prec = pinned(system, "auto");
    assert_in_range(steps_of(system, prec, NULL, m.b), 1, 8);
    expect_first_try(prec, "gss static single");
}

/* Single precision takes four steps. */
TEST(jumps_get_double_precision_where_it_is_cheap)
{
    const problem *p = cavity_with_a_block(32, 1e6);
    sp_system *system = system_of(p);
    sp_prec *prec = pinned(system, "auto");
    assert_in_range(steps_of(system, prec, NULL, p->rhs), 1, 2);
    expect_first_try(prec, "rmgss static double");
    expect_first_try(pinned(system_of(cavity_with_a_block(32, 1)), "auto"), "rmgss static single");
}

/* The mass matrix knows nothing of the viscosity, and would take many hundreds of steps. */
TEST(jumps_keep_a_block_method_from_the_pressure_mass)
{
    const problem *p = cavity_with_a_block(64, 1e5);
    sp_system *system = system_of(p);
    const double whole = prec_number(pinned(system, "auto inner=multigrid"), "peak_bytes");
    sp_prec *prec = pinned(system, text("auto inner=multigrid memory_limit=%.0f", 0.7 * whole));
    assert_in_range(steps_of(system, prec, NULL, p->rhs), 1, 100);
    expect_first_try(prec, "schur_triangular multigrid single");
}

/* Its Schur complement is a Laplacian, for which a diagonal takes five times the steps. */
TEST(darcy_flow_gets_a_schur_complement_that_suits_it)
{
    const problem *p = darcy_cube(12, 100);
    sp_system *system = system_of(p);
    assert_in_range(steps_of(system, pinned(system, "auto inner=multigrid"), NULL, p->rhs), 1, 40);
}

/* With a diagonal for the Schur complement, A alone is under multigrid. Coarse levels would add
 * nearly half to its entries, and cannot save a step if exact factors do not. */
TEST(a_mass_matrix_is_spared_coarse_levels)
{
    const problem *p = darcy_cube(12, 100);
    sp_system *system = system_of(p);
    sp_prec *prec = pinned(system, "schur_triangular schur=weights inner=multigrid"),
            *exact = pinned(system, "schur_triangular schur=weights inner=static");
    int entries = p->k.rows - p->velocities;
    for (int32_t q = 0; q < p->k.start[p->velocities]; q++)
        entries += p->k.col[q] < p->velocities;
    assert_in_range(prec_number(prec, "factor_entries"), 1, 1.2 * entries);
    assert_in_range(steps_of(system, prec, NULL, p->rhs), 1,
                    1.2 * steps_of(system, exact, NULL, p->rhs));
}

/* Most unknowns are bubbles. A forecast that counted them would choose multigrid, for 30 steps. */
TEST(bubbles_do_not_make_factors_look_dear)
{
    const problem *p = mini_flow(3, 21);
    sp_system *system = system_of(p);
    sp_prec *prec = pinned(system, "auto");
    assert_in_range(steps_of(system, prec, NULL, p->rhs), 1, 10);
    expect_first_try(prec, "rmgss static single");
}

static void expect_forecast(const char *name, sp_system *system)
{
    sp_prec *prec = prec_created(system, "rmgss inner=static threads=1");
    spi_forecast forecast;
    OK(sp_prec_analyse(prec));
    set_traps(false);
    OK(spi_model_forecast(&prec->pending.request, &forecast));
    set_traps(true);
    const double ratio = forecast.flops / prec_number(prec, "factor_flops");
    EXPECT(ratio > 1.0 / 3 && ratio < 3, "%s: %.2g times the flops", name, ratio);
    free_temporaries(NULL);
}

TEST(the_cost_of_factoring_is_foreseen_for_any_shape)
{
    expect_forecast("a cube", system_of(generated("stokes dim=3 grid=22")));
    expect_forecast("a square", system_of(generated("cavity grid=128")));
    expect_forecast("bubbles", system_of(mini_flow(3, 21)));
    expect_forecast("a beam", system_of_flow(brick_flow((bricks){3, {3, 3, 160}}), true));
    expect_forecast("a plate", system_of_flow(brick_flow((bricks){3, {2, 24, 24}}), true));
}

TEST(the_threads_do_not_change_the_choice)
{
    sp_system *system = system_of(generated("stokes dim=3 grid=18"));
    for (int threads = 1; threads <= 128; threads *= 128) {
        sp_prec *prec = prec_created(system, text("auto simd=portable threads=%d", threads));
        OK(sp_prec_analyse(prec));
        assert_string_equal(prec_text(prec, "inner"), "multigrid");
    }
}

static const char *const monolithic = "rmgss beta=1e-8 scaling=diagonal inner=multigrid";

/* The vertices' level is factored, so that the steps depend on its interpolation alone. */
static sp_prec *two_levels(sp_system *system)
{
    sp_prec *prec =
        pinned(system, text("%s coarse_size=%.0f", monolithic, system_number(system, "size")));
    assert_true(prec_number(prec, "levels") == 2);
    return prec;
}

/* A linear function has no share of a bubble. Giving it the corners' mean takes over 50 steps. */
TEST(bubbles_take_nothing_from_the_vertices)
{
    const problem *p = mini_flow(2, 48);
    sp_system *system = system_of(p);
    assert_in_range(steps_of(system, two_levels(system), NULL, p->rhs), 1, 18);
}

/* A beam bends by rotating, which costs no energy only if it is interpolated exactly. With the mean
 * of a whole triangle on the edges of its free sides, it takes over 30 steps. The tolerance stays
 * clear of the round-off of so slender a body. */
TEST(edges_on_a_free_side_are_interpolated_from_their_ends)
{
    const double *load;
    sp_system *system = cantilever(90, 3, &load);
    assert_in_range(steps_of(system, two_levels(system), "gmres rtol=1e-6", load), 1, 22);
}

/* Sets up for an even viscosity, and then for a block of this contrast, where it has to take about
 * as few steps as a new preconditioner. Returns the analyses that the second set-up adds. */
static int analyses_to_follow(double contrast)
{
    const problem *next = cavity_with_a_block(48, contrast);
    sp_system *system = system_of(cavity_with_a_block(48, 1));
    sp_prec *prec = pinned(system, monolithic);
    const double before = prec_number(prec, "analyses");
    OK(problem_load(next, system));
    OK(sp_prec_setup(prec));
    assert_in_range(steps_of(system, prec, NULL, next->rhs), 1,
                    1.3 * steps_of(system, pinned(system, monolithic), NULL, next->rhs));
    return (int)(prec_number(prec, "analyses") - before);
}

/* The old hierarchy would take nearly twice the steps for the stiff block. */
TEST(a_hierarchy_lasts_until_the_scales_change_much)
{
    assert_int_equal(analyses_to_follow(1.2), 0);
    assert_true(analyses_to_follow(1e4) > 0);
}

RUN_TESTS(CASE(a_singular_block_with_a_full_diagonal_is_shifted_at_once),
          CASE(jumps_get_double_precision_where_it_is_cheap),
          CASE(jumps_keep_a_block_method_from_the_pressure_mass),
          CASE(darcy_flow_gets_a_schur_complement_that_suits_it),
          CASE(the_cost_of_factoring_is_foreseen_for_any_shape),
          CASE(the_threads_do_not_change_the_choice), CASE(a_mass_matrix_is_spared_coarse_levels),
          CASE(bubbles_do_not_make_factors_look_dear), CASE(bubbles_take_nothing_from_the_vertices),
          CASE(edges_on_a_free_side_are_interpolated_from_their_ends),
          CASE(a_hierarchy_lasts_until_the_scales_change_much))
