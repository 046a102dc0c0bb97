/* Each part of the stopping rule, of a batch and of the ladder's patience, on a case that only it
 * gets right. */
#include "support.h"

#include "prec/executor.h"
#include "prec/prec.h"

/* `auto` on an approximation that converges slowly but steadily, as for a system so large that its
 * factors would take days. */
static sp_prec *crawling(sp_system *system, const char *spec, double damping)
{
    sp_prec *prec = prec_of(system, "auto");
    spi_attempt *active = &prec->active;
    spi_request weak = active->request;
    OK(spi_spec_parse(&weak.spec, spec));
    spi_rung_destroy(active->rung);
    OK(spi_executors.create(&weak, &active->rung));
    OK(active->rung->operations->factor(active->rung, false));
    ((spi_executor *)active->rung)->program.constant /= damping;
    active->ladder.approximate = 1;
    active->ladder.direct_seconds = 1e6;
    return prec;
}

TEST(auto_does_not_give_up_below_a_rung_that_fits)
{
    const problem *p = generated("cavity grid=16 viscosity=0.01");
    sp_system *system = system_of(p);
    double *x = TEMPORARY(double, p->k.rows);
    sp_krylov *krylov = krylov_of(system, crawling(system, "rmgss beta=1e-6", 0.014), "richardson");
    OK(sp_krylov_solve(krylov, p->rhs, x));
    assert_true(residual_of(&p->k, p->rhs, x) <= 1e-8);
    assert_in_range(krylov_number(krylov, "iterations"), 1001, 1005);

    /* A host's own limit holds, so the step up comes in time. It does not come without need. */
    const int needed = solve_with(system, "schur_diagonal", "stopping=residual", p->rhs, NULL);
    for (int limit = needed / 2; limit < 5 * needed; limit *= 8) {
        sp_prec *prec = crawling(system, "schur_diagonal", 1);
        krylov = krylov_of(system, prec, text("max_iterations=%d", limit));
        OK(sp_krylov_solve(krylov, p->rhs, x));
        assert_true(residual_of(&p->k, p->rhs, x) <= 1e-8);
        assert_in_range(krylov_number(krylov, "iterations"), 10, limit);
        assert_string_equal(prec_text(prec, "method"), limit < needed ? "rmgss" : "schur_diagonal");
    }
}

/* The correction is the mean over a field, which one wrong unknown among thousands hardly moves. */
TEST(one_wrong_row_shows_in_the_backward_error)
{
    const problem *p = generated("huang grid=64");
    const int32_t n = p->k.rows, small = p->velocities / 4 + 20;
    sp_system *system = system_of(p);
    double *x = random_vector(n);
    for (int32_t q = p->k.start[small]; q < p->k.start[small + 1]; q++)
        x[p->k.col[q]] = 0;
    const double *b = product(&p->k, x);
    sp_krylov *krylov = krylov_of(system, prec_of(system, "auto"), NULL);
    OK(sp_krylov_check(krylov, b, x, 0));
    x[small] = 1e-7;
    REFUSED(sp_krylov_check(krylov, b, x, 0), SP_STATUS_NOT_CONVERGED, "inaccurate");
    assert_true(krylov_number(krylov, "residual") < 1e-8 &&
                krylov_number(krylov, "scaled_residual") < 1e-8);
    assert_true(krylov_number(krylov, "backward_error") > 1e-6);
}

typedef struct {
    sp_prec *prec;
    int size;
} damped;

static int apply_damped(void *context, const double *r, double *z)
{
    const damped *d = context;
    const sp_status status = sp_prec_apply(d->prec, r, z);
    for (int i = 0; i < d->size; i++)
        z[i] /= 20;
    return status;
}

/* The correction is then a twentieth of the error, and GMRES sees that it is. */
TEST(the_estimate_allows_for_a_weak_preconditioner)
{
    const specimen m = model_darcy(12, 1e8);
    double *x = TEMPORARY(double, m.k.n);
    sp_system *system = system_of_dense(m.k, m.field);
    damped weak = {prec_of(system, "auto"), m.k.n};
    sp_krylov *krylov = krylov_of(system, NULL, NULL);
    OK(sp_krylov_set_preconditioner(krylov, apply_damped, &weak, 0));
    OK(sp_krylov_solve(krylov, m.b, x));
    const double error = field_error(m, x, model_solution(m));
    EXPECT(krylov_number(krylov, "error_estimate") > 0.5 * error,
           "off by %.1e, and estimated as %.1e", error, krylov_number(krylov, "error_estimate"));
}

/* Through tight layers the residual is met long before the velocity is right. */
TEST(a_batch_is_judged_as_single_solves_are)
{
    enum { VECTORS = 6 };
    for (int decades = 0; decades <= 10; decades += 2) {
        const specimen m = model_darcy(12, pow(10, decades));
        const int n = m.k.n;
        const double *reference = model_solution(m);
        double *b = TEMPORARY(double, VECTORS *n), *x = TEMPORARY(double, VECTORS *n);
        for (int v = 0; v < VECTORS; v++)
            memcpy(b + v * n, m.b, (size_t)n * sizeof *b);
        sp_system *system = system_of_dense(m.k, m.field);
        sp_prec *prec = prec_of(system, "auto");
        sp_krylov *krylov = krylov_of(system, prec, NULL), *judge = krylov_of(system, prec, NULL);
        OK(sp_krylov_solve_many(krylov, VECTORS, n, b, x, 0));
        for (int v = 0; v < VECTORS; v++)
            EXPECT(field_error(m, x + v * n, reference) < 1e-5, "1e%d: off by %.1e", decades,
                   field_error(m, x + v * n, reference));
        OK(sp_krylov_check(judge, b, x, 0));
        assert_true(krylov_number(krylov, "error_estimate") >
                    0.5 * krylov_number(judge, "error_estimate"));
    }
}

/* With a null space, b is made consistent only after the batch has its residuals. */
TEST(the_residual_of_a_batch_is_that_of_the_x_returned)
{
    enum { VECTORS = 5 };
    for (int enclosed = 0; enclosed < 2; enclosed++) {
        const problem *p = generated(enclosed ? "cavity grid=16" : "huang grid=16");
        const int32_t n = p->k.rows;
        double *b = TEMPORARY(double, VECTORS *n), *x = TEMPORARY(double, VECTORS *n);
        for (int i = 0; i < VECTORS * n; i++)
            b[i] = p->rhs[i % n] + (i % n == n - 1) * 1e-4;
        sp_system *system = system_of(p);
        sp_krylov *krylov = krylov_of(system, prec_of(system, "auto"), "rtol=1e-4");
        OK(sp_krylov_solve_many(krylov, VECTORS, n, b, x, 0));
        EXPECT(fabs(krylov_number(krylov, "residual") / residual_of(&p->k, b, x) - 1) < 1e-3,
               "%.3e, but %.3e", krylov_number(krylov, "residual"), residual_of(&p->k, b, x));
    }
}

/* Dirichlet rows hold most of b, so the equilibrated residual is the last to pass. */
TEST(a_batch_leaves_no_step_of_the_equilibrated_residual_to_single_solves)
{
    enum { VECTORS = 5 };
    const problem *p = generated("cavity grid=16 viscosity=1e-2");
    const int32_t n = p->k.rows;
    double *b = TEMPORARY(double, VECTORS *n), *x = TEMPORARY(double, VECTORS *n);
    for (int i = 0; i < VECTORS * n; i++)
        b[i] = p->rhs[i % n];
    sp_system *system = system_of(p);
    sp_prec *prec = prec_of(system, "auto");
    for (int k = 0; k < 28; k++) {
        const double rtol = pow(10, -3 - k / 4.0);
        sp_krylov *krylov = krylov_of(system, prec, text("rtol=%g", rtol));
        OK(sp_krylov_solve_many(krylov, VECTORS, n, b, x, 0));
        EXPECT(krylov_number(krylov, "scaled_residual") <= rtol, "%.1e for %.1e",
               krylov_number(krylov, "scaled_residual"), rtol);
    }
}

RUN_TESTS(CASE(auto_does_not_give_up_below_a_rung_that_fits),
          CASE(one_wrong_row_shows_in_the_backward_error),
          CASE(the_estimate_allows_for_a_weak_preconditioner),
          CASE(a_batch_is_judged_as_single_solves_are),
          CASE(a_batch_leaves_no_step_of_the_equilibrated_residual_to_single_solves),
          CASE(the_residual_of_a_batch_is_that_of_the_x_returned))
