/* The hard cases through the library, and through the plug-in with random cuts. Both have to give
 * the same verdict, and that has to be right. */
#include "harness.h"

typedef struct {
    const char *reason; /* "solved" for either kind of success */
    const double *x;    /* NULL after a failure */
} verdict;

static const char *kind_of(const char *reason, bool solved)
{
    return solved ? "solved" : strcmp(reason, "inconsistent") == 0 ? reason : "failed";
}

static verdict of_library(const spread *s, const char *prec_spec, const char *krylov_spec,
                          bool transpose)
{
    sp_system *system = system_of_spread(s);
    sp_prec *prec = prec_created(system, prec_spec);
    sp_krylov *krylov = krylov_of(system, prec, krylov_spec);
    double *x = TEMPORARY(double, s->k.rows);
    const bool solved = sp_prec_setup(prec) == SP_STATUS_OK &&
                        sp_krylov_solve_many(krylov, 1, 0, s->b, x,
                                             transpose ? SP_FLAG_TRANSPOSE : 0) == SP_STATUS_OK;
    return (verdict){kind_of(krylov_text(krylov, "reason"), solved), solved ? x : NULL};
}

static KSP latest;

static verdict of_plugin(const spread *s, const char *prec_spec, const char *krylov_spec,
                         bool transpose)
{
    latest = ksp_of(
        mat_of(s), s,
        text("-pc_splitprec_spec \"%s\" -pc_splitprec_krylov \"%s\"", prec_spec, krylov_spec));
    const double *x = solved_by(latest, s->b, transpose);
    return (verdict){kind_of(viewed(latest, "outcome"), x != NULL), x};
}

/* Returns the plug-in's x. */
static const double *expect_verdict(const char *name, const spread *s, const char *krylov,
                                    bool transpose, const char *expected)
{
    const verdict library = of_library(s, "auto", krylov, transpose),
                  plugin = of_plugin(s, "auto", krylov, transpose);
    EXPECT(strcmp(library.reason, expected) == 0 && strcmp(plugin.reason, expected) == 0,
           "%s: the library says %s, and the plug-in %s\n%s", name, library.reason, plugin.reason,
           view_of(latest));
    return plugin.x;
}

static int seeds(int usual)
{
    const char *asked = getenv("SPLITPREC_TEST_SEEDS");
    return asked ? atoi(asked) : usual;
}

TEST(regular_systems_are_solved)
{
    specimen m;
    const char *name;
    for (int seed = 0; seed < seeds(2); seed++)
        for (int k = 0; (name = regular_case(k, &m)) != NULL; k++, free_temporaries(NULL)) {
            const bool transpose = (k + seed) % 4 == 3;
            const spread s = spread_specimen(m, (k + seed) % 2 == 0, 100 * seed + k);
            const double *x = expect_verdict(name, &s, "auto", transpose, "solved");
            m.k = transpose ? dense_transpose(m.k) : m.k;
            const double error = field_error(m, x, model_solution(m));
            EXPECT(error < 1e-5, "%s, seed %d, is off by %.1e\n%s", name, seed, error,
                   view_of(latest));
            EXPECT(!strstr(view_of(latest), "distributed matrices"), "%s, seed %d:\n%s", name, seed,
                   view_of(latest));
        }
}

/* With the KSP's own iteration it may take too long, but it must not be wrong. */
TEST(a_ksp_that_we_stop_is_right)
{
    specimen m;
    const char *name;
    int successes = 0, cases = 0;
    for (; (name = regular_case(cases, &m)) != NULL; cases++, free_temporaries(NULL)) {
        const spread s = spread_specimen(m, cases % 2, cases);
        KSP ksp = ksp_of(
            mat_of(&s), &s,
            text("-ksp_type gmres -ksp_pc_side %s -ksp_rtol 1e-8 -ksp_max_it 40 -pc_splitprec_stop",
                 cases % 3 ? "right" : "left"));
        const double *x = solved_by(ksp, m.b, false);
        const double error = x ? field_error(m, x, model_solution(m)) : 0;
        EXPECT(error < 1e-5, "%s is off by %.1e\n%s", name, error, view_of(ksp));
        successes += x != NULL;
    }
    EXPECT(2 * successes > cases, "only %d of %d solves succeed", successes, cases);
}

TEST(no_units_change_the_verdict)
{
    enum { STRIDE = 13 };
    int tried = 0, agreed = 0, successes = 0;
    for (int number = 0; number < RESCALED_KINDS * seeds(4); number++, free_temporaries(NULL)) {
        const rescaling r = rescaled_case(number);
        const spread s = spread_specimen(r.m, true, number);
        const char *prec, *krylov;
        for (int k = 0; rescaled_method(&r, k, &prec, &krylov);
             k += k == 0 ? 1 + number % STRIDE : STRIDE) {
            const verdict library = of_library(&s, prec, krylov, false),
                          plugin = of_plugin(&s, prec, krylov, false);
            const double error = plugin.x ? rescaled_error(&r, plugin.x) : 0;
            const bool same = strcmp(library.reason, plugin.reason) == 0;
            EXPECT(k == 0 ? same && plugin.x && error < 1e-5 : error < 1e-3,
                   "%s: %s under %s is off by %.1e\n%s", r.name, prec, krylov, error,
                   view_of(latest));
            tried++;
            agreed += same;
            successes += plugin.x != NULL;
        }
    }
    EXPECT(agreed == tried && 2 * successes > tried,
           "of %d verdicts %d agree, and %d are successes", tried, agreed, successes);
}

TEST(a_tolerance_below_round_off_fails)
{
    const specimen m = model_staggered(12, false, 1, 1e8);
    const spread s = spread_specimen(m, true, 1);
    expect_verdict("a stiff inclusion", &s, "auto rtol=1e-12", false, "failed");
    assert_non_null(strstr(view_of(latest), "x is at round-off"));
    expect_verdict("a stiff inclusion", &s, "auto", false, "solved");
    assert_string_equal(viewed(latest, "outcome"), "round_off");
}

TEST(contradicting_constraints_are_named)
{
    for (int decades = 0; decades <= 6; decades += 2) {
        const spread s = spread_specimen(model_contradiction(pow(10, -decades)), false, decades);
        expect_verdict("a contradiction", &s, "auto", false, "inconsistent");
        assert_in_range(atoi(viewed(latest, "iterations")), 1, 100);
    }
    const spread s = spread_specimen(model_contradiction(0), false, 7);
    expect_verdict("a repeated constraint", &s, "auto", false, "solved");
}

/* Two cavities side by side have a free pressure each, and periodic flow its velocities too. */
static specimen enclosed(int kind)
{
    if (kind == 0)
        return model_staggered(8, true, 1, 10);
    specimen one = model_of("cavity grid=8");
    const int n = one.k.n;
    AT(one.k, n - 1, n - 1) = 0;
    const specimen two = {dense_zero(2 * n), TEMPORARY(double, 2 * n), TEMPORARY(int32_t, 2 * n),
                          2};
    for (int j = 0; j < 2 * n; j++) {
        two.b[j] = one.b[j % n];
        two.field[j] = one.field[j % n];
        memcpy(&AT(two.k, j / n * n, j), &AT(one.k, 0, j % n), (size_t)n * sizeof(double));
    }
    return kind == 1 ? two : model_permuted(two, random_permutation(2 * n));
}

TEST(null_spaces_and_leaks)
{
    for (int k = 0; k < 6 * seeds(1); k++, free_temporaries(NULL)) {
        const specimen m = enclosed(k % 3);
        const bool transpose = k / 3 % 2;
        const spread s = spread_specimen(m, k % 3 == 0 || k % 2, k);
        if (transpose)
            OK(sp_system_multiply(system_of_spread(&s), random_vector(m.k.n), m.b,
                                  SP_FLAG_TRANSPOSE));
        const double *x = expect_verdict("enclosed flow", &s, "auto", transpose, "solved");
        const double gap = distance(m.k.n, x, of_library(&s, "auto", "auto", transpose).x);
        EXPECT(gap < 1e-5, "case %d: the solutions differ by %.1e\n%s", k, gap, view_of(latest));

        int pressure = 0;
        while (m.field[pressure] != 2)
            pressure++;
        m.b[pressure] += 1e-9;
        expect_verdict("a leak below the tolerance", &s, "auto", transpose, "solved");
        m.b[pressure] += 1e-2;
        expect_verdict("a leak", &s, "auto", transpose, "inconsistent");
        assert_string_equal(viewed(latest, "iterations"), "0");
        x = expect_verdict("a projected leak", &s, "auto inconsistent=project", transpose,
                           "solved");
        assert_true(
            distance(m.k.n, x, of_library(&s, "auto", "inconsistent=project", transpose).x) < 1e-5);
    }
}

TEST(bad_numbers_fail_on_every_rank)
{
    const specimen m = model_of("cavity grid=8");
    const int row = m.k.n / 4;
    spread s = spread_specimen(m, true, 3);
    m.b[row] = NAN;
    expect_verdict("NaN in b", &s, "auto", false, "failed");
    assert_non_null(strstr(view_of(latest), text("NaN at index %d", row)));
    m.b[row] = 0;
    for (int fault = 0; fault < 2; fault++) {
        for (int32_t q = s.k.start[row]; q < s.k.start[row + 1]; q++)
            s.k.val[q] = fault ? INFINITY : 0;
        assert_null(of_plugin(&s, "auto", "auto", false).x);
        EXPECT(strstr(view_of(latest),
                      fault ? "infinity" : text("row %d (from 0) of the matrix is zero", row)),
               "%s", view_of(latest));
    }
}

RUN_ON_RANKS(ON_RANKS(regular_systems_are_solved), ON_RANKS(a_ksp_that_we_stop_is_right),
             ON_RANKS(no_units_change_the_verdict), ON_RANKS(a_tolerance_below_round_off_fails),
             ON_RANKS(contradicting_constraints_are_named), ON_RANKS(null_spaces_and_leaks),
             ON_RANKS(bad_numbers_fail_on_every_rank))
