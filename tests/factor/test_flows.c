/* Multigrid on each kind of flow that it has a remedy for, against a known solution. */
#include "support.h"

static const char levels[] = "auto inner=multigrid coarse_size=400 threads=2";

/* The first method has to get there. */
static int steps_of(known_flow f, bool with_fields, const char *spec)
{
    sp_system *system = system_of_flow(f, with_fields);
    sp_prec *prec = prec_of(system, spec);
    sp_krylov *krylov = krylov_of(system, prec, NULL);
    double *x = TEMPORARY(double, f.k.rows);
    OK(sp_krylov_solve(krylov, f.b, x));
    EXPECT(flow_error(f, x) < 1e-5 && !strstr(prec_text(prec, "reason"), "because") &&
               strcmp(prec_text(prec, "method"), "rmgss") == 0,
           "off by %.1e with %s: %s", flow_error(f, x), prec_text(prec, "method"),
           prec_text(prec, "reason"));
    return (int)krylov_number(krylov, "iterations");
}

#define EXPECT_STEPS(most, ...) \
    assert_in_range(steps_of(brick_flow((bricks){__VA_ARGS__}), true, levels), 1, most)

TEST(flat_and_long_cells_in_any_direction)
{
    EXPECT_STEPS(55, 3, {6, 10, 6}, .squeeze = {1, 100});
    EXPECT_STEPS(55, 3, {6, 10, 6}, .squeeze = {1, 100}, .tilt = 0.6);
    EXPECT_STEPS(40, 3, {6, 8, 8}, .squeeze = {1, 30, 30});
    EXPECT_STEPS(24, 2, {32, 32}, .squeeze = {1, 100});
}

TEST(convection_without_stabilisation)
{
    EXPECT_STEPS(22, 3, {7, 7, 7}, .wind = 300);
    EXPECT_STEPS(18, 2, {32, 32}, .wind = 1000);
}

TEST(a_short_time_step)
{
    EXPECT_STEPS(12, 3, {9, 9, 9}, .wind = 30, .inertia = 25e3);
    EXPECT_STEPS(12, 2, {48, 48}, .wind = 30, .inertia = 625e3);
}

TEST(grad_div)
{
    EXPECT_STEPS(55, 2, {32, 32}, .grad_div = 100);
    EXPECT_STEPS(30, 3, {7, 7, 7}, .grad_div = 100);
    EXPECT_STEPS(100, 3, {7, 7, 7}, .grad_div = 1000);
}

TEST(discontinuous_pressures_across_a_jump)
{
    for (brick_pressure pressure = CONSTANT; pressure <= LINEAR; pressure++)
        assert_in_range(steps_of(brick_flow((bricks){3, {7, 7, 7}, pressure, .contrast = 1e5}),
                                 true, "auto inner=multigrid threads=2"),
                        1, 20);
    EXPECT_STEPS(18, 2, {48, 48}, LINEAR);
    EXPECT_STEPS(30, 2, {48, 48}, LINEAR, .wind = 300, .closed = true);
    EXPECT_STEPS(18, 3, {7, 7, 7}, LINEAR, .laplacian = true);
}

TEST(a_staggered_grid)
{
    const specimen m = model_staggered(24, false, 1, 1);
    sp_system *system = system_of_dense(m.k, m.field);
    sp_prec *prec = prec_of(system, "auto inner=multigrid coarse_size=100");
    sp_krylov *krylov = krylov_of(system, prec, NULL);
    double *x = TEMPORARY(double, m.k.n);
    OK(sp_krylov_solve(krylov, m.b, x));
    assert_string_equal(prec_text(prec, "method"), "rmgss");
    assert_in_range(krylov_number(krylov, "iterations"), 1, 14);
    assert_true(field_error(m, x, model_solution(m)) < 1e-5);
}

TEST(a_penalty_on_a_turning_normal)
{
    EXPECT_STEPS(24, 3, {7, 7, 7}, .penalty = 1e5);
    EXPECT_STEPS(20, 2, {48, 48}, .penalty = 1e6);
}

TEST(a_multiplier_for_the_mean)
{
    const known_flow f = brick_flow((bricks){3, {7, 7, 7}, .wind = 20, .closed = true});
    const int32_t n = f.k.rows;
    assert_in_range(steps_of(f, true, levels), 1, 13);
    assert_in_range(steps_of(f, false, levels), 1, 13);

    sp_prec *prec = prec_of(system_of_flow(f, true), levels);
    double *x = random_vector(2 * n), *y = TEMPORARY(double, 2 * n), gap = 0, size = 0;
    OK(sp_prec_apply(prec, x, y));
    OK(sp_prec_apply_transpose(prec, x + n, y + n));
    for (int32_t i = 0; i < n; i++) {
        gap += x[n + i] * y[i] - x[i] * y[n + i];
        size += fabs(x[n + i] * y[i]);
    }
    assert_true(fabs(gap) < 1e-8 * size);
    /* The multiplier's own equation holds exactly. */
    assert_true(fabs(product(&f.k, y)[n - 1] - x[n - 1]) < 1e-6 * fabs(x[n - 1]));
}

TEST(a_multiplier_is_no_third_component)
{
    const known_flow f = brick_flow((bricks){2, {20, 20}, .closed = true});
    sp_system *system = system_of_flow(f, true);
    OK(sp_system_set_roles(system, 0, NULL));
    OK(sp_system_assemble(system));
    assert_true(system_number(system, "dim") == 2);
    assert_string_equal(prec_text(prec_of(system, levels), "method"), "rmgss");
}

/* The multiplier's row and column once more. */
static known_flow with_second_multiplier(known_flow f)
{
    const int32_t n = f.k.rows, entries = 2 * f.k.start[n];
    known_flow g = {{0, n + 1, TEMPORARY(int32_t, n + 3), TEMPORARY(int32_t, entries),
                     TEMPORARY(double, entries)},
                    TEMPORARY(int32_t, n + 1),
                    TEMPORARY(double, n + 1),
                    NULL,
                    f.dim};
    for (int32_t i = 0; i <= n; i++) {
        const int32_t from = i < n ? i : n - 1;
        for (int32_t q = f.k.start[from]; q < f.k.start[from + 1]; q++)
            for (int32_t j = f.k.col[q]; j <= (f.k.col[q] == n - 1 ? n : f.k.col[q]); j++)
                matrix_push(&g.k, j, f.k.val[q]);
        matrix_end_row(&g.k);
        g.field[i] = f.field[from];
        g.x[i] = f.x[from];
    }
    g.b = product(&g.k, g.x);
    return g;
}

TEST(multipliers_that_depend_on_each_other)
{
    const known_flow f = brick_flow((bricks){2, {20, 20}, .closed = true});
    assert_in_range(steps_of(with_second_multiplier(f), true, levels), 1,
                    1 + steps_of(f, false, levels));
}

TEST(components_in_any_numbering)
{
    for (int laplacian = 0; laplacian < 2; laplacian++) {
        const known_flow f = brick_flow((bricks){2, {24, 24}, .tilt = 0.3, .laplacian = laplacian}),
                         shuffled = flow_permuted(f, random_permutation(f.k.rows));
        assert_true(system_number(system_of_flow(shuffled, false), "dim") == 2);
        assert_in_range(steps_of(shuffled, false, levels), 1, 2 + steps_of(shuffled, true, levels));
    }
}

TEST(steps_hardly_grow_with_the_threads)
{
    const bricks flows[] = {{2, {64, 64}, .wind = 1000}, {2, {64, 64}, .squeeze = {1, 100}}};
    for (int k = 0; k < 2; k++) {
        const known_flow f = brick_flow(flows[k]);
        const int alone = steps_of(f, true, "auto inner=multigrid threads=1");
        assert_in_range(steps_of(f, true, "auto inner=multigrid threads=32"), 1, 1.25 * alone);
    }
}

TEST(a_smaller_drop_tolerance_buys_steps_within_the_memory_limit)
{
    const known_flow f = brick_flow((bricks){2, {32, 32}, .wind = 300});
    const char *const spec = "rmgss beta=1e-8 scaling=diagonal inner=ilu drop_tolerance";
    assert_true(2 * steps_of(f, true, text("%s=0.001", spec)) <
                steps_of(f, true, text("%s=0.1", spec)));

    sp_system *system = system_of_flow(f, true);
    sp_prec *prec = prec_created(system, text("%s=0.001", spec));
    OK(sp_prec_analyse(prec));
    const double limit = 1.3 * prec_number(prec, "peak_bytes");
    OK(sp_prec_factor(prec));
    assert_true(prec_number(prec, "peak_bytes") > 1.3 * limit);
    assert_true(prec_number(prec_of(system, text("%s=0.001 memory_limit=%.0f", spec, limit)),
                            "peak_bytes") <= limit);
}

/* The analysis promises the memory of factors without fill. */
TEST(any_limit_that_the_analysis_meets_holds)
{
    const known_flow f = brick_flow((bricks){2, {32, 32}, .wind = 100});
    const char *const spec = "rmgss beta=1e-8 scaling=diagonal inner=multigrid threads=2";
    sp_system *system = system_of_flow(f, true);
    sp_prec *prec = prec_created(system, spec);
    OK(sp_prec_analyse(prec));
    const double least = prec_number(prec, "peak_bytes");
    for (int step = 0; step < 8; step++) {
        const double limit = least * (1.02 + 0.06 * step);
        prec = prec_of(system, text("%s memory_limit=%.0f", spec, limit));
        EXPECT(prec_number(prec, "peak_bytes") <= limit, "%.0f bytes of %.0f",
               prec_number(prec, "peak_bytes"), limit);
        if (step == 0 || step == 7)
            assert_string_equal(prec_text(prec, "level0_smoother"), step == 0 ? "ILU(0)" : "ILUT");
        OK(sp_krylov_solve(krylov_of(system, prec, NULL), f.b, TEMPORARY(double, f.k.rows)));
    }
}

/* The 33 x 33 nodes have 17 x 17 vertices, each linked to those of its bricks. */
TEST(the_levels_can_be_read)
{
    const known_flow f = brick_flow((bricks){2, {16, 16}});
    const sp_prec *prec = prec_of(system_of_flow(f, true), levels);
    assert_true(prec_number(prec, "levels") == 3 &&
                prec_number(prec, "level0_unknowns") == f.k.rows);
    assert_true(prec_number(prec, "level1_unknowns") == 3 * 17 * 17 &&
                prec_number(prec, "level1_entries") == 9 * 49 * 49);
    assert_string_equal(prec_text(prec, "level1_smoother"), "ILUT");
    assert_string_equal(prec_text(prec, "level2_smoother"), "factored");
    const double coarse = prec_number(prec, "level1_entries") + prec_number(prec, "level2_entries");
    assert_true(fabs(prec_number(prec, "operator_complexity") - 1 -
                     coarse / prec_number(prec, "level0_entries")) < 1e-12);
    double number;
    REFUSED(sp_prec_get_real(prec, "level3_entries", &number), SP_STATUS_BAD_OPTION,
            "level3_entries");
}

RUN_TESTS(CASE(flat_and_long_cells_in_any_direction), CASE(convection_without_stabilisation),
          CASE(a_short_time_step), CASE(grad_div), CASE(discontinuous_pressures_across_a_jump),
          CASE(a_staggered_grid), CASE(a_penalty_on_a_turning_normal),
          CASE(a_multiplier_for_the_mean), CASE(a_multiplier_is_no_third_component),
          CASE(multipliers_that_depend_on_each_other),
          CASE(any_limit_that_the_analysis_meets_holds), CASE(components_in_any_numbering),
          CASE(steps_hardly_grow_with_the_threads),
          CASE(a_smaller_drop_tolerance_buys_steps_within_the_memory_limit),
          CASE(the_levels_can_be_read))
