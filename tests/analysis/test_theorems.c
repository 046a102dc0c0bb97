/* The papers' theorems, through the library's spectra. */
#include "../prec/formulas.h"

typedef struct {
    int size;
    double *re, *im;
} spectrum;

static spectrum spectrum_of(sp_system *system, const char *spec)
{
    const int size = (int)system_number(system, "size");
    const spectrum s = {size, TEMPORARY(double, size), TEMPORARY(double, size)};
    OK(sp_spectrum_eigenvalues(system, prec_of(system, spec), s.re, s.im));
    return s;
}

static int multiplicity(spectrum s, double re, double im, double tolerance)
{
    int count = 0;
    for (int k = 0; k < s.size; k++)
        count += hypot(s.re[k] - re, s.im[k] - im) < tolerance;
    return count;
}

/* The theorems assume B = Bt'. */
static model textbook_model(bool with_c)
{
    reseed(5);
    model m = random_model(2, false);
    m.b = dense_transpose(m.bt);
    m.c = with_c ? m.c : dense_zero(m.size);
    return m;
}

enum { VELOCITIES = 42, PRESSURES = 11 };

static void expect_convergence(sp_system *system, const char *spec)
{
    const spectrum s = spectrum_of(system, spec);
    double radius;
    EXPECT(multiplicity(s, 1, 0, 1) == s.size, "%s has an eigenvalue outside the disc", spec);
    OK(sp_spectrum_radius(system, prec_of(system, spec), 0, &radius));
    EXPECT(radius < 1, "%s has the radius %g", spec, radius);
    const int steps = solve_with(system, spec, "richardson rtol=1e-6 max_iterations=1000000",
                                 random_vector(s.size), NULL);
    EXPECT(steps <= 2 * log(1e-6) / log(radius) + 5, "%s took %d steps at the radius %g", spec,
           steps, radius);
}

TEST(gss_and_ms_converge_for_all_positive_parameters)
{
    const model m = textbook_model(true);
    sp_system *system = system_of_dense(model_k(&m), m.field);
    for (int a = -2; a <= 2; a += 2)
        for (int b = -2; b <= 2; b += 2) {
            expect_convergence(system, text("gss alpha=1e%d beta=1e%d", a, b));
            expect_convergence(system, text("ms gamma=1e%d beta=1e%d", a, b));
        }
}

TEST(ss_converges_when_b_is_a_multiple_of_bt)
{
    for (int a = 0; a <= 3; a++)
        expect_convergence(system_of(generated(text("wu grid=4 k=%g", a % 2 ? 0.3 : 5))),
                           text("ss alpha=1e%d", a));
}

/* Besides 1 for each velocity, the spectrum has mu / (shift + mu) for each eigenvalue mu of `g`
 * that is not zero, or mu itself if there is no shift. */
static void expect_others(spectrum s, dense g, double shift)
{
    double *re = TEMPORARY(double, g.n), *im = TEMPORARY(double, g.n);
    int found = 0;
    dense_eigenvalues(g, re, im);
    for (int k = 0; k < g.n; k++) {
        const double square = (shift + re[k]) * (shift + re[k]) + im[k] * im[k];
        if (hypot(re[k], im[k]) > 1e-9)
            found += shift > 0 ? multiplicity(s, 1 - shift * (shift + re[k]) / square,
                                              shift * im[k] / square, 1e-9)
                               : multiplicity(s, re[k], im[k], 1e-9);
    }
    assert_int_equal(found, PRESSURES);
    assert_int_equal(multiplicity(s, 1, 0, 1e-7), VELOCITIES);
}

static dense through(const model *m, dense a)
{
    return dense_product(m->b,
                         dense_product(dense_inverse(dense_sum(1, a, 1, m->pressure)), m->bt));
}

TEST(the_spectrum_of_rmgss)
{
    const model m = textbook_model(true);
    expect_others(spectrum_of(system_of_dense(model_k(&m), m.field), "rmgss beta=0.3"),
                  dense_sum(1, m.c, 1, through(&m, m.a)), 0.3);
}

TEST(the_spectrum_of_rss)
{
    const model m = textbook_model(false);
    const dense g = through(&m, dense_sum(1, m.a, 1 / 0.7, dense_product(m.bt, m.b)));
    expect_others(spectrum_of(system_of_dense(model_k(&m), m.field), "rss alpha=0.7"),
                  dense_sum(1 / 0.7, g, 0, g), 0);
}

TEST(mgrs_and_rdf_have_the_eigenvalue_1_for_each_velocity)
{
    const problem *p = generated("huang grid=5 q=3");
    assert_true(multiplicity(spectrum_of(system_of(p), "rdf alpha=0.4"), 1, 0, 1e-6) >=
                p->velocities);
    model m = textbook_model(true);
    for (int k = 0; k < m.size * m.size; k++)
        m.a.a[k] *= m.field[k % m.size] == m.field[k / m.size];
    sp_system *system = system_of_dense(model_k(&m), m.field);
    assert_true(multiplicity(spectrum_of(system, "mgrs alpha=0.7"), 1, 0, 1e-6) >= VELOCITIES);
    assert_true(multiplicity(spectrum_of(system, "rdf alpha=0.7"), 1, 0, 1e-6) >= VELOCITIES);
}

TEST(sfhss_converges_for_large_parameters_and_has_the_eigenvalue_2)
{
    const model m = textbook_model(false);
    sp_system *system = system_of_dense(model_k(&m), m.field);
    expect_convergence(system, "sfhss alpha=20 beta=5");
    assert_true(multiplicity(spectrum_of(system, "sfhss alpha=3 beta=0"), 2, 0, 1e-5) >= PRESSURES);
}

static double frobenius(dense a)
{
    double sum = 0;
    for (int k = 0; k < a.n * a.n; k++)
        sum += a.a[k] * a.a[k];
    return sqrt(sum);
}

static dense part_of(dense a, double sign)
{
    return dense_sum(0.5, a, sign / 2, dense_transpose(a));
}

/* Of the symmetric part of A. */
static double least_eigenvalue(const model *m)
{
    double *re = TEMPORARY(double, m->size), *im = TEMPORARY(double, m->size), least = INFINITY;
    dense_eigenvalues(dense_sum(1, part_of(m->a, 1), frobenius(m->a), m->pressure), re, im);
    for (int k = 0; k < m->size; k++)
        least = fmin(least, re[k]);
    return least;
}

/* With B = (I + E) Bt' for a skew E, s = |Bt' x|^2 and |t| <= |E| s, so |E| |Bt| < a is enough. */
TEST(wus_theorem_1)
{
    model m = textbook_model(false);
    m.a = part_of(m.a, 1);
    const dense skew =
        part_of(dense_product(m.b, dense_product(textbook_model(false).a, m.bt)), -1);
    const double size = 0.9 * least_eigenvalue(&m) / frobenius(m.bt) / frobenius(skew);
    m.b = dense_sum(1, m.b, size, dense_product(skew, m.b));
    for (int a = -2; a <= 2; a++)
        expect_convergence(system_of_dense(model_k(&m), m.field), text("ss alpha=1e%d", a));
}

/* The corollary's bounds, with norms for its a + ib = u*Au and c + id = u*HSu, and e <= 1. */
TEST(huangs_corollary_3_1_and_theorem_4_2)
{
    const model m = textbook_model(false);
    const dense h = part_of(m.a, 1), s = part_of(m.a, -1);
    const double least = least_eigenvalue(&m), d = frobenius(dense_product(h, s)),
                 mixed = (frobenius(h) + frobenius(s)) * d, alpha = 2.5 * sqrt(mixed / least),
                 beta = 17 * d * d / (alpha * least * (alpha * alpha * least - 4 * mixed));
    const spectrum all = spectrum_of(system_of_dense(model_k(&m), m.field),
                                     text("sfhss alpha=%g beta=%g", alpha, beta));
    assert_int_equal(multiplicity(all, 1, 0, 1), all.size);
    for (int k = 0; k < all.size; k++) {
        const double eta = hypot(all.re[k], all.im[k]),
                     theta = 2 * eta / hypot(2 - all.re[k], all.im[k]);
        assert_true(2 * theta / (theta + 2) <= eta * (1 + 1e-12) &&
                    eta < 2 * theta / hypot(theta, 2));
    }
}

/* Its four steps solve with 1/4 [Phi1, 2 Bt; -2 B, beta B Bt], where Phi1 = (aI + 2H)(aI + 2S) / a.
 */
TEST(huangs_algorithm_2_1)
{
    const model m = textbook_model(false);
    const double alpha = 0.7, beta = 0.3;
    const dense lift = dense_product(
                    m.pressure,
                    dense_inverse(dense_sum(beta, dense_product(m.b, m.bt), 1, m.velocity))),
                first = dense_product(dense_sum(alpha, m.velocity, 2, part_of(m.a, 1)),
                                      dense_sum(alpha, m.velocity, 2, part_of(m.a, -1))),
                second =
                    dense_sum(1 / alpha, first, 4, dense_product(m.bt, dense_product(lift, m.b))),
                z1 = dense_product(dense_inverse(dense_sum(1, second, 1, m.pressure)),
                                   dense_sum(4, m.velocity, -8, dense_product(m.bt, lift))),
                z = dense_sum(1, z1, 1,
                              dense_sum(2, dense_product(lift, dense_product(m.b, z1)), 4, lift));
    const double *r = random_vector(m.size), *expected = dense_solve(dense_inverse(z), r);
    double *got = TEMPORARY(double, m.size);
    OK(sp_prec_apply(prec_of(system_of_dense(model_k(&m), m.field), "sfhss alpha=0.7 beta=0.3"), r,
                     got));
    assert_true(distance(m.size, got, expected) < 1e-9);
}

/* An incomplete factorization without fill agrees with the matrix wherever that has an entry. */
TEST(sfhss_with_an_incomplete_factorization)
{
    const problem *p = generated("huang grid=5 q=1");
    sp_system *system = system_of(p);
    const int n = p->k.rows;
    dense inverse[3];
    for (int k = 0; k < 3; k++) {
        const dense identity = dense_zero(n);
        for (int i = 0; i < n; i++)
            AT(identity, i, i) = 1;
        inverse[k] = dense_zero(n);
        OK(sp_prec_apply_many(prec_of(system, k ? "sfhss beta=1e-2 inner=ilu" : "sfhss beta=1e-2"),
                              n, n, identity.a, inverse[k].a, k == 2 ? SP_FLAG_TRANSPOSE : 0));
    }
    const dense whole = dense_inverse(inverse[0]), incomplete = dense_inverse(inverse[1]);
    for (int k = 0; k < n * n; k++)
        assert_true(fabs(whole.a[k]) < 1e-6 || fabs(incomplete.a[k] - whole.a[k]) < 1e-6);
    assert_true(distance((int64_t)n * n, incomplete.a, whole.a) > 1e-4);
    assert_true(distance((int64_t)n * n, inverse[2].a, dense_transpose(inverse[1]).a) < 1e-12);
    solve_with(system, "sfhss beta=1e-2 inner=ilu", NULL, p->rhs, NULL);
}

TEST(ritz_values_find_the_edge_of_the_spectrum)
{
    sp_system *system = system_of(generated("cavity grid=8 viscosity=0.1"));
    const spectrum all = spectrum_of(system, "none");
    double re[60], im[60], exact, estimate;
    int64_t count;
    OK(sp_spectrum_ritz(system, NULL, 60, re, im, &count));
    assert_int_equal(count, 60);
    assert_true(fabs(re[59] - all.re[all.size - 1]) < 1e-6 && fabs(re[0] - all.re[0]) < 1e-3);

    /* The constant pressure, whose eigenvalue is 0, does not count against convergence. */
    sp_prec *prec = prec_of(system, "rmgss beta=0.05");
    OK(sp_spectrum_radius(system, prec, 0, &exact));
    OK(sp_spectrum_radius(system, prec, 40, &estimate));
    assert_true(exact < 0.99 && fabs(estimate - exact) < 1e-6);
}

TEST(refusals)
{
    sp_system *system = system_of(generated("cavity grid=48"));
    double re[1], im[1];
    int64_t count;
    REFUSED(sp_spectrum_eigenvalues(system, NULL, re, im), SP_STATUS_UNSUITABLE, "at most 5000");
    REFUSED(sp_spectrum_ritz(system, prec_of(system, "ss inner=gmres"), 1, re, im, &count),
            SP_STATUS_UNSUITABLE, "varies");
    REFUSED(sp_spectrum_ritz(system, NULL, 0, re, im, &count), SP_STATUS_BAD_ARGUMENT,
            "not positive");
}

RUN_TESTS(CASE(gss_and_ms_converge_for_all_positive_parameters),
          CASE(ss_converges_when_b_is_a_multiple_of_bt), CASE(the_spectrum_of_rmgss),
          CASE(the_spectrum_of_rss), CASE(mgrs_and_rdf_have_the_eigenvalue_1_for_each_velocity),
          CASE(sfhss_converges_for_large_parameters_and_has_the_eigenvalue_2), CASE(wus_theorem_1),
          CASE(huangs_corollary_3_1_and_theorem_4_2), CASE(huangs_algorithm_2_1),
          CASE(sfhss_with_an_incomplete_factorization),
          CASE(ritz_values_find_the_edge_of_the_spectrum), CASE(refusals))
