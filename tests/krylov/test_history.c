/* guess=history. */
#include "support.h"

#include <lapacke.h>

static const bricks channel = {2, {12, 12}, .wind = 30, .inertia = 300};
static const char levels[] = "auto inner=multigrid coarse_size=100";

typedef struct {
    sp_system *system;
    sp_prec *prec;
    sp_krylov *remembering, *plain;
    int steps, plain_steps;
    double start, plain_start; /* the first residuals */
} pair;

static pair pair_of(bricks options, const char *prec)
{
    pair p = {system_of_flow(flow_at(options, 0), true)};
    p.prec = prec_of(p.system, prec);
    p.remembering = krylov_of(p.system, p.prec, "guess=history");
    p.plain = krylov_of(p.system, p.prec, NULL);
    return p;
}

static double first_residual(const sp_krylov *krylov)
{
    double first;
    int64_t count;
    OK(sp_krylov_get_history(krylov, 1, &first, &count));
    return first;
}

static void solve_both(pair *p, known_flow f)
{
    double *x = random_vector(f.k.rows);
    load_flow(p->system, f);
    OK(sp_prec_setup(p->prec));
    OK(sp_krylov_solve(p->remembering, f.b, x));
    EXPECT(flow_error(f, x) < 1e-5, "off by %.1e", flow_error(f, x));
    OK(sp_krylov_solve(p->plain, f.b, x));
    p->steps = (int)krylov_number(p->remembering, "iterations");
    p->plain_steps = (int)krylov_number(p->plain, "iterations");
    p->start = first_residual(p->remembering);
    p->plain_start = first_residual(p->plain);
    EXPECT(p->start <= p->plain_start * (1 + 1e-12) && p->steps <= p->plain_steps,
           "%d steps from %.1e, against %d from %.1e", p->steps, p->start, p->plain_steps,
           p->plain_start);
}

TEST(a_smooth_flow_with_any_time_steps)
{
    const char *const specs[] = {levels, text("%s simd=portable threads=3", levels),
                                 "schur_triangular"};
    for (int s = 0; s < COUNT(specs); s++) {
        pair p = pair_of(channel, specs[s]);
        double time = 0, bytes = 0;
        for (int k = 0; k < 16; k++) {
            time += k < 10 ? 0.02 : 0.005 * (1 + k % 3);
            solve_both(&p, flow_at(channel, time));
            EXPECT(k < 6 || (p.start < 1e-4 * p.plain_start && 3 * p.steps <= 2 * p.plain_steps),
                   "step %d: %d from %.1e", k, p.steps, p.start);
            bytes = k == 0 ? krylov_number(p.remembering, "memory_bytes") : bytes;
        }
        assert_true(krylov_number(p.remembering, "memory_bytes") <= 1.5 * bytes);
    }
}

static known_flow with_solution(known_flow f, double *x, double factor)
{
    for (int32_t i = 0; i < f.k.rows; i++)
        x[i] *= factor;
    f.x = x;
    f.b = product(&f.k, x);
    return f;
}

TEST(corrections_restarts_and_other_sizes_lose_nothing)
{
    pair p = pair_of(channel, levels);
    const known_flow f = flow_at(channel, 0);
    for (int k = 0; k < 12; k++) {
        solve_both(&p, with_solution(f, random_vector(f.k.rows),
                                     k < 8   ? pow(1e-3, k % 4)
                                     : k % 2 ? 1e100
                                             : 1e-100));
        assert_true(p.steps == p.plain_steps && p.start == p.plain_start);
    }
    for (int k = 0; k < 9; k++)
        solve_both(&p, flow_at(channel, 0.02 * k));
    assert_true(p.start < 1e-4 * p.plain_start);
    solve_both(&p, flow_at(channel, 7));
    solve_both(&p, flow_at(channel, 7));
    assert_int_equal(p.steps, 1);

    double *zero = TEMPORARY(double, f.k.rows), *x = random_vector(f.k.rows);
    OK(sp_krylov_solve(p.remembering, zero, x));
    assert_memory_equal(x, zero, (size_t)f.k.rows * sizeof *x);
    const known_flow larger = flow_at((bricks){2, {13, 12}}, 0);
    OK(sp_system_set_fields(p.system, larger.k.rows, larger.field));
    solve_both(&p, larger);
}

/* A closed box, whose pressure only a slight compressibility holds. Its level rises and falls. */
static double worst_in_a_closed_box(double compressibility, double fading)
{
    const specimen tied = model_of("cavity grid=12 viscosity=0.1");
    specimen m = {dense_from(&generated("cavity grid=12 viscosity=0.1")->k),
                  TEMPORARY(double, tied.k.n), tied.field, 2};
    const int n = m.k.n;
    const double *shape = model_solution(tied);
    double *x = TEMPORARY(double, n), *exact = TEMPORARY(double, n), worst = 0;
    sp_system *system = system_new();
    sp_prec *prec = prec_created(system, levels);
    sp_krylov *krylov = krylov_of(system, prec, "guess=history");
    OK(sp_system_set_fields(system, n, m.field));
    for (int k = 0; k < 28; k++) {
        for (int i = 0; i < n; i++) {
            exact[i] = shape[i] * (2 + sin(0.1 * k)) + (m.field[i] == 2) * (5 + sin(0.3 * k));
            AT(m.k, i, i) = m.field[i] == 2 ? -compressibility * pow(fading, k) : AT(m.k, i, i);
        }
        set_dense(system, SP_BLOCK_K, m.k);
        OK(sp_system_assemble(system));
        OK(sp_system_multiply(system, exact, m.b, 0));
        OK(sp_prec_setup(prec));
        OK(sp_krylov_solve(krylov, m.b, x));
        worst = fmax(worst, field_error(m, x, exact));
    }
    return worst;
}

TEST(a_weak_mode_does_not_drift)
{
    assert_true(worst_in_a_closed_box(1e-8, 1) < 5e-6);
    assert_true(worst_in_a_closed_box(1e-4, 0.7) < 5e-6);
}

TEST(a_solve_from_zero_comes_now_and_then_and_after_a_change)
{
    bricks small = {2, {4, 4}, .wind = 30, .inertia = 300};
    pair p = pair_of(small, "auto");
    for (int k = 0; k < 40; k++) {
        small.inertia *= k == 37 ? 10 : 1;
        solve_both(&p, flow_at(small, 0.02 * k));
        assert_int_equal(p.start == p.plain_start, k == 0 || k == 33 || k == 37);
    }
}

/* A preconditioner that can be broken until a solve starts from zero, or can add to the pressure.
 */
typedef struct {
    const problem *p;
    sp_prec *prec;
    bool broken;
    double leak;
} fickle;

static int apply_fickle(void *context, const double *r, double *z)
{
    const fickle *f = context;
    OK(sp_prec_apply(f->prec, r, z));
    for (int32_t i = 0; i < f->p->k.rows; i++)
        z[i] =
            f->broken ? 0 : z[i] + (i >= f->p->velocities ? f->leak * r[f->p->velocities / 4] : 0);
    return 0;
}

static int mend(void *context, int64_t step, double residual)
{
    fickle *f = context;
    f->broken &= step > 0 || residual < 0.1;
    return 0;
}

TEST(a_guess_that_fails_or_swells_is_given_up)
{
    fickle f = {generated("cavity grid=8 viscosity=0.1")};
    const int32_t n = f.p->k.rows;
    sp_system *system = system_of(f.p);
    f.prec = prec_of(system, "rmgss beta=1e-2");
    OK(sp_system_set_options(system, "nullspace=none"));
    OK(sp_system_assemble(system));
    sp_krylov *krylov = krylov_of(system, NULL, "guess=history stopping=residual");
    OK(sp_krylov_set_preconditioner(krylov, apply_fickle, &f, 0));
    OK(sp_krylov_set_monitor(krylov, mend, &f));
    const double *base = random_vector(n), *trend = random_vector(n);
    double *exact = TEMPORARY(double, n), *x = TEMPORARY(double, n);
    for (int k = 0; k < 5; k++) {
        for (int32_t i = 0; i < n; i++)
            exact[i] = base[i] + 0.01 * (k * trend[i] + 0.01 * uniform());
        f.leak = k == 1 ? 1e8 : 0;
        f.broken = k == 4;
        OK(sp_krylov_solve(krylov, product(&f.p->k, exact), x));
        assert_int_equal(fabs(x[n - 1]) > 100, k == 1);
        assert_int_equal(first_residual(krylov) == 1, k % 2 == 0);
    }
}

static int multiply(void *k, const double *x, double *y)
{
    memcpy(y, product(k, x), (size_t)((matrix *)k)->rows * sizeof *y);
    return 0;
}

/* Of the host's operator nothing is known, so the norm is the plain one. */
TEST(it_is_the_least_squares_combination_of_the_last_seven)
{
    enum { STEPS = 10, USED = 7 };
    known_flow f = flow_at(channel, 0);
    const int n = f.k.rows;
    sp_krylov *krylov =
        krylov_of(NULL, prec_of(system_of_flow(f, true), "auto"), "guess=history rtol=1e-12");
    double *x = TEMPORARY(double, STEPS *n), *images = TEMPORARY(double, USED *n), square = 0,
           size = 0;
    OK(sp_krylov_set_operator(krylov, n, multiply, &f.k));
    for (int64_t k = 0; k < STEPS; k++) {
        f = flow_at(channel, 0.9 * (double)k);
        OK(sp_krylov_solve(krylov, f.b, x + k * n));
    }
    for (int64_t k = 0; k < USED; k++)
        multiply(&f.k, x + (STEPS - 2 - k) * n, images + k * n);
    for (int i = 0; i < n; i++)
        size += f.b[i] * f.b[i];
    assert_int_equal(LAPACKE_dgels(LAPACK_COL_MAJOR, 'N', n, USED, 1, images, n, f.b, n), 0);
    for (int i = USED; i < n; i++)
        square += f.b[i] * f.b[i];
    EXPECT(fabs(first_residual(krylov) / sqrt(square / size) - 1) < 1e-6, "%.8e, not %.8e",
           first_residual(krylov), sqrt(square / size));
}

TEST(adjoints_have_a_history_too)
{
    const pair p = pair_of(channel, levels);
    for (int k = 0; k < 6; k++) {
        const known_flow f = flow_at(channel, 0.02 * k);
        double *b = TEMPORARY(double, f.k.rows), *x = TEMPORARY(double, f.k.rows);
        load_flow(p.system, f);
        OK(sp_system_multiply(p.system, f.x, b, SP_FLAG_TRANSPOSE));
        OK(sp_krylov_solve_transpose(p.remembering, b, x));
        assert_true(flow_error(f, x) < 1e-5);
    }
    assert_true(first_residual(p.remembering) < 1e-4);
}

/* The judge's correction is also the first step of the next cycle. */
TEST(a_failed_check_costs_no_application)
{
    const known_flow f = flow_at((bricks){2, {24, 24}, .wind = 30, .inertia = 1e5}, 0);
    sp_system *system = system_of_flow(f, true);
    sp_prec *prec = prec_of(system, levels);
    sp_krylov *krylov = krylov_of(system, prec, "rtol=1e-6");
    double *x = TEMPORARY(double, f.k.rows), history[64];
    int64_t count;
    OK(sp_krylov_solve(krylov, f.b, x));
    OK(sp_krylov_get_history(krylov, COUNT(history), history, &count));
    assert_true(count < COUNT(history) && history[count - 2] < 1e-7);
    assert_true(flow_error(f, x) < 1e-3);
    assert_int_equal(prec_number(prec, "applications"), krylov_number(krylov, "iterations") + 1);
}

RUN_TESTS(CASE(a_smooth_flow_with_any_time_steps),
          CASE(corrections_restarts_and_other_sizes_lose_nothing),
          CASE(it_is_the_least_squares_combination_of_the_last_seven),
          CASE(a_weak_mode_does_not_drift),
          CASE(a_solve_from_zero_comes_now_and_then_and_after_a_change),
          CASE(a_guess_that_fails_or_swells_is_given_up), CASE(adjoints_have_a_history_too),
          CASE(a_failed_check_costs_no_application))
