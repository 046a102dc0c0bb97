/* Sequences of matrices, and the life of handles. */
#include "support.h"

#include <fenv.h>
#include <pthread.h>

#ifdef _WIN32
#define srandom srand
#define random rand
#endif

TEST(new_values_reuse_the_analysis_and_a_new_pattern_is_noticed)
{
    const char *const specs[] = {"auto", "hss", text("rmgss inner=%s", available("umfpack")),
                                 "schur_triangular"};
    for (int s = 0; s < COUNT(specs); s++) {
        sp_system *system = system_of(generated("cavity grid=16 viscosity=0.1"));
        sp_prec *prec = prec_of(system, specs[s]);
        sp_krylov *krylov = krylov_of(system, prec, NULL);
        const double analyses = prec_number(prec, "analyses"),
                     bytes = prec_number(prec, "memory_bytes");
        double *x = TEMPORARY(double, 2000);
        for (int step = 1; step <= 3; step++) {
            const problem *p = generated(text("cavity grid=16 viscosity=%g", 0.1 / (1 + step)));
            OK(problem_load(p, system));
            OK(step % 2 ? sp_prec_factor(prec) : sp_prec_setup(prec));
            OK(sp_krylov_solve(krylov, p->rhs, x));
            assert_true(residual_of(&p->k, p->rhs, x) <= 1e-8);
            assert_true(prec_number(prec, "analyses") == analyses &&
                        prec_number(prec, "memory_bytes") <= 1.1 * bytes);
        }
        const problem *other = generated("cavity grid=20");
        OK(problem_load(other, system));
        REFUSED(sp_prec_factor(prec), SP_STATUS_PATTERN_CHANGED, "sp_prec_analyse");
        REFUSED(sp_krylov_solve(krylov, other->rhs, x), SP_STATUS_BAD_ARGUMENT, "set it up again");
        OK(sp_prec_setup(prec));
        assert_true(prec_number(prec, "analyses") > analyses);
        OK(sp_krylov_solve(krylov, other->rhs, x));
    }
}

TEST(a_preconditioner_is_kept_for_a_changed_matrix)
{
    const problem *p = generated("cavity grid=16 viscosity=0.02"),
                  *next = generated("cavity grid=16 viscosity=0.01");
    const size_t n = (size_t)p->k.rows;
    sp_system *system = system_of(p);
    sp_prec *prec = prec_of(system, "auto");
    double *before = TEMPORARY(double, n), *after = TEMPORARY(double, n);
    OK(sp_prec_apply(prec, p->rhs, before));
    OK(problem_load(next, system));
    OK(sp_krylov_solve(krylov_of(system, prec, NULL), next->rhs, after));
    assert_true(residual_of(&next->k, next->rhs, after) <= 1e-8);
    OK(sp_prec_apply(prec, p->rhs, after));
    assert_memory_equal(before, after, n * sizeof *before);
}

TEST(a_failed_refactorization_leaves_the_old_factors)
{
    const dense k = {3, (double[]){2, 1, 1, 1, 2, 0, 1, 0, 0}};
    sp_system *system = system_of_dense(k, NULL);
    sp_prec *prec = prec_of(system, "schur_full schur=simple inner=static");
    double r[] = {1, 2, 3}, before[3], after[3];
    OK(sp_prec_apply(prec, r, before));
    set_dense(system, SP_BLOCK_K, (dense){3, (double[]){1, 1, 1, 1, 1, 0, 1, 0, 0}});
    OK(sp_system_assemble(system));
    REFUSED(sp_prec_setup(prec), SP_STATUS_SINGULAR, "singular");
    OK(sp_prec_apply(prec, r, after));
    assert_memory_equal(before, after, sizeof before);
}

/* Returns the solution, or NULL. Destroys the handles in the worst order. */
static void *solve_alone(void *argument)
{
    const problem *p = argument;
    double *x = ALLOCATE(double, p->k.rows);
    sp_system *system = NULL;
    sp_prec *prec = NULL;
    sp_krylov *krylov = NULL;
    bool failed = sp_system_create(&system) || sp_system_set_integer(system, "threads", 2) ||
                  problem_load(p, system) ||
                  sp_prec_create(system, "auto ordering=dissection", &prec) ||
                  sp_krylov_create(system, prec, NULL, &krylov);
    sp_system_destroy(system);
    failed = failed || sp_prec_setup(prec);
    sp_prec_destroy(prec);
    failed = failed || sp_krylov_solve(krylov, p->rhs, x);
    sp_krylov_destroy(krylov);
    if (failed)
        free(x);
    return failed ? NULL : x;
}

TEST(separate_handles_in_separate_threads_give_the_same_bits)
{
    problem *problems[] = {generated("cavity grid=64"), generated("stokes dim=3 grid=8"),
                           generated("cavity element=p2p1 grid=40"), generated("cavity grid=64")};
    pthread_t threads[COUNT(problems)];
    void *together[COUNT(problems)];
    for (int t = 0; t < COUNT(problems); t++)
        assert_int_equal(pthread_create(&threads[t], NULL, solve_alone, problems[t]), 0);
    for (int t = 0; t < COUNT(problems); t++)
        assert_int_equal(pthread_join(threads[t], &together[t]), 0);
    for (int t = 0; t < COUNT(problems); t++) {
        void *alone = own(solve_alone(problems[t]), free);
        EXPECT(alone && own(together[t], free), "%s", sp_status_message());
        assert_memory_equal(alone, together[t], (size_t)problems[t]->k.rows * sizeof(double));
    }
}

TEST(the_hosts_state_is_left_alone)
{
    problem *p = generated("cavity grid=48");
    volatile double tiny = 1e-308;
    srandom(7);
    const long next = random();
    srandom(7);
    assert_int_equal(fesetround(FE_UPWARD), 0);
    const void *x = own(solve_alone(p), free);
    const int rounding = fegetround();
    fesetround(FE_TONEAREST);
    assert_non_null(x);
    assert_int_equal(rounding, FE_UPWARD);
    assert_true(tiny / 1024 > 0);
    assert_int_equal(random(), next);
}

RUN_TESTS(CASE(new_values_reuse_the_analysis_and_a_new_pattern_is_noticed),
          CASE(a_preconditioner_is_kept_for_a_changed_matrix),
          CASE(a_failed_refactorization_leaves_the_old_factors),
          CASE(separate_handles_in_separate_threads_give_the_same_bits),
          CASE(the_hosts_state_is_left_alone))
