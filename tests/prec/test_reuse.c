/* reuse=auto, on flows whose solutions are known. */
#include "support.h"

static const bricks channel = {2, {16, 16}, .wind = 100, .inertia = 1000};

typedef struct {
    sp_system *system;
    sp_prec *prec;
    sp_krylov *krylov;
} run;

static run start(bricks options, const char *prec, const char *krylov)
{
    run r = {system_of_flow(flow_at(options, 0), true)};
    r.prec = prec_of(r.system, prec);
    r.krylov = krylov_of(r.system, r.prec, krylov);
    return r;
}

static int setups(run r)
{
    return (int)prec_number(r.prec, "factorizations");
}

/* Returns the applications. */
static int solve(run r, known_flow f)
{
    const double before = prec_number(r.prec, "applications");
    double *x = TEMPORARY(double, f.k.rows);
    OK(sp_krylov_solve(r.krylov, f.b, x));
    EXPECT(flow_error(f, x) < 1e-5, "off by %.1e", flow_error(f, x));
    return (int)(prec_number(r.prec, "applications") - before);
}

static int step(run r, known_flow f)
{
    load_flow(r.system, f);
    OK(sp_prec_setup(r.prec));
    return solve(r, f);
}

/* A host's loop that takes so many applications. */
static void spend(run r, known_flow f, int applications)
{
    double *z = TEMPORARY(double, f.k.rows);
    load_flow(r.system, f);
    OK(sp_prec_setup(r.prec));
    for (int k = 0; k < applications; k++)
        OK(sp_prec_apply(r.prec, f.b, z));
}

TEST(a_slow_flow_needs_few_set_ups_and_a_run_repeats)
{
    const char *const specs[] = {"auto", "auto inner=multigrid coarse_size=200", "rmgss",
                                 "schur_triangular"};
    for (int s = 0; s < COUNT(specs); s++) {
        const char *spec = text("%s reuse=auto", specs[s]);
        const run r = start(channel, spec, NULL), twin = start(channel, spec, NULL),
                  plain = start(channel, specs[s], NULL);
        for (int k = 1; k <= 12; k++) {
            const known_flow f = flow_at(channel, 0.02 * k);
            assert_int_equal(step(r, f), step(twin, f));
            spend(plain, f, 1);
        }
        assert_in_range(setups(r), 1, 3);
        assert_int_equal(setups(r) + prec_number(r.prec, "reuses"), 13);
        assert_int_equal(setups(plain), 13);
    }
}

TEST(a_hosts_own_loop_is_judged_by_its_applications)
{
    const known_flow f = flow_at(channel, 0);
    int last = 1000;
    for (int growth = 0; growth <= 4; growth += 1 + growth) {
        const run r = start(channel, "auto reuse=auto", NULL);
        int age = 0;
        for (; setups(r) == 1 && age < 100; age++)
            spend(r, f, 5 + growth * age);
        EXPECT(growth == 0 ? age == 100 : age < 12 && age > 1 && age < last,
               "%d steps for a growth of %d", age, growth);
        last = age;
    }
}

TEST(a_set_up_that_costs_next_to_nothing_is_not_spared)
{
    const known_flow f = flow_at(channel, 0);
    const run r = start(channel, "auto reuse=auto", NULL);
    for (int k = 0; k < 4; k++)
        spend(r, f, 300);
    assert_int_equal(setups(r), 4);
}

TEST(one_hard_solve_among_easy_ones_ends_no_set_up)
{
    const known_flow f = flow_at(channel, 0);
    const run r = start(channel, "auto reuse=auto", NULL);
    for (int k = 0; k < 60; k++)
        spend(r, f, k % 3 == 0 ? 5 : 3);
    assert_int_equal(setups(r), 1);
}

TEST(what_is_plainly_another_matrix_is_set_up_at_once)
{
    enum { PATTERN, DIRICHLET, SCALE, SHORT_STEP, GALE, INCLUSION, OPTION, CHANGES };
    for (int change = 0; change < CHANGES; change++) {
        const run r = start(channel, "auto reuse=auto", NULL);
        bricks other = channel;
        step(r, flow_at(channel, 0.01));
        assert_int_equal(setups(r), 1);
        other.laplacian = change == PATTERN;
        other.inertia *= change == SHORT_STEP ? 1000 : 1;
        other.wind *= change == GALE ? -5 : 1;
        other.contrast = change == INCLUSION ? 1e3 : 0;
        known_flow f = flow_at(other, 0.02);
        int32_t row = f.k.rows / 2;
        while (f.field[row] != 0 || f.k.start[row + 1] - f.k.start[row] < 20)
            row++;
        for (int32_t q = f.k.start[row]; change == DIRICHLET && q < f.k.start[row + 1]; q++)
            f.k.val[q] *= f.k.col[q] == row;
        for (int32_t q = 0; change == SCALE && q < f.k.start[f.k.rows]; q++)
            f.k.val[q] *= 1e6;
        f.b = product(&f.k, f.x);
        OK(sp_prec_set_options(r.prec, change == OPTION ? "ordering=amd" : "reuse=auto"));
        load_flow(r.system, f);
        OK(sp_prec_setup(r.prec));
        EXPECT(setups(r) == 2, "change %d went unnoticed", change);
        solve(r, f);
    }
}

TEST(a_null_space_that_comes_and_goes)
{
    const specimen tied = model_of("cavity grid=8 viscosity=0.1");
    const dense open = dense_from(&generated("cavity grid=8 viscosity=0.1")->k);
    const int n = open.n;
    sp_system *system = system_new();
    sp_prec *prec = prec_created(system, "auto reuse=auto");
    sp_krylov *krylov = krylov_of(system, prec, "guess=history");
    int32_t *row = TEMPORARY(int32_t, n * n), *col = TEMPORARY(int32_t, n * n);
    double *x = TEMPORARY(double, n), *exact = model_solution(tied);
    for (int q = 0; q < n * n; q++) {
        row[q] = q % n;
        col[q] = q / n;
    }
    for (int k = 0; k < 6; k++) {
        const int nullity = k / 2 % 2;
        OK(sp_system_set_triplets(system, SP_BLOCK_K, n, n, (int64_t)n * n, row, col,
                                  (nullity ? open : tied.k).a, 0));
        OK(sp_system_assemble(system));
        OK(sp_prec_setup(prec));
        OK(sp_krylov_solve(krylov, tied.b, x));
        assert_int_equal(prec_number(prec, "factorizations"), 1 + k / 2);
        for (int i = 0; nullity && i < n; i++)
            x[i] += tied.field[i] == 2 ? exact[n - 1] - x[n - 1] : 0;
        assert_true(field_error(tied, x, exact) < 1e-6);
    }
}

/* Entries that change a little, but at random, spoil the cancellation in each row. */
static known_flow roughened(bricks options)
{
    known_flow f = flow_at(options, 0);
    for (int32_t i = 0; i < f.k.rows; i++)
        for (int32_t q = f.k.start[i]; q < f.k.start[i + 1]; q++)
            f.k.val[q] *= f.k.col[q] == i ? 1 + 0.3 * fabs(uniform()) : 1 + 0.15 * uniform();
    f.b = product(&f.k, f.x);
    return f;
}

TEST(a_solve_that_crawls_gets_a_new_set_up)
{
    const bricks still = {2, {24, 24}};
    const char *const krylovs[] = {"auto", "gmres max_iterations=8", "bicgstab",
                                   "richardson max_iterations=8"};
    for (int k = 0; k < COUNT(krylovs); k++) {
        const run r = start(still, "auto reuse=auto", krylovs[k]),
                  kept = start(still, "auto", NULL);
        const known_flow f = roughened(still);
        solve(r, flow_at(still, 0));
        load_flow(r.system, f);
        OK(sp_prec_setup(r.prec));
        assert_int_equal(setups(r), 1);
        const int applications = solve(r, f);
        assert_int_equal(setups(r), 2);
        load_flow(kept.system, f);
        assert_true(3 * applications < 2 * solve(kept, f));
        assert_int_equal(setups(kept), 1);
    }
}

TEST(vain_tries_become_rare)
{
    const known_flow f = flow_at(channel, 0);
    const run r = start(channel, "auto reuse=auto", NULL);
    double *z = TEMPORARY(double, f.k.rows);
    spend(r, f, 2);
    for (int k = 0; k < 40; k++) {
        const int before = setups(r);
        spend(r, f, 2);
        for (int more = 0; setups(r) == before && more < 50; more++)
            OK(sp_prec_apply(r.prec, f.b, z));
    }
    assert_in_range(prec_number(r.prec, "reuses"), 3, 5);
}

TEST(a_failed_step_and_its_retry)
{
    const run r = start(channel, "auto reuse=auto", "guess=history");
    for (int k = 1; k < 8; k++)
        step(r, flow_at(channel, 0.01 * k));
    known_flow f = flow_at(channel, 0.08);
    double *x = TEMPORARY(double, f.k.rows);
    f.k.val[f.k.start[f.k.rows / 2]] = NAN;
    REFUSED(
        sp_system_set_csr(r.system, SP_BLOCK_K, f.k.rows, f.k.cols, f.k.start, f.k.col, f.k.val, 0),
        SP_STATUS_BAD_ARGUMENT, "NaN");
    f = flow_at(channel, 2);
    load_flow(r.system, f);
    OK(sp_prec_setup(r.prec));
    OK(sp_krylov_set_options(r.krylov, "max_iterations=0"));
    REFUSED(sp_krylov_solve(r.krylov, f.b, x), SP_STATUS_NOT_CONVERGED, "max_iterations");
    OK(sp_krylov_set_options(r.krylov, "max_iterations=100"));
    bricks shorter = channel;
    shorter.inertia *= 10;
    assert_in_range(step(r, flow_at(shorter, 0.071)), 1, 3);
}

TEST(levels_that_have_become_poor_are_built_anew)
{
    const known_flow f = flow_at(channel, 0);
    const run r = start(channel, "auto reuse=auto inner=multigrid coarse_size=200", NULL);
    const double analyses = prec_number(r.prec, "analyses");
    spend(r, f, 5);
    while (setups(r) == 1)
        spend(r, f, 5 + (int)prec_number(r.prec, "reuses"));
    assert_true(prec_number(r.prec, "analyses") == analyses);
    for (int k = 0; k < 40; k++)
        spend(r, f, 20 + k);
    assert_true(prec_number(r.prec, "analyses") > analyses);
    solve(r, f);
}

RUN_TESTS(CASE(a_slow_flow_needs_few_set_ups_and_a_run_repeats),
          CASE(a_hosts_own_loop_is_judged_by_its_applications),
          CASE(a_set_up_that_costs_next_to_nothing_is_not_spared),
          CASE(one_hard_solve_among_easy_ones_ends_no_set_up),
          CASE(what_is_plainly_another_matrix_is_set_up_at_once),
          CASE(a_null_space_that_comes_and_goes), CASE(a_solve_that_crawls_gets_a_new_set_up),
          CASE(vain_tries_become_rare), CASE(a_failed_step_and_its_retry),
          CASE(levels_that_have_become_poor_are_built_anew))
