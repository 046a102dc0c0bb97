/* What each guess about a matrix gains a user. A wrong guess is mostly made up for, so
 * only the steps, the memory and the methods tried show whether it is right. */
#include "support.h"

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

RUN_TESTS(CASE(a_singular_block_with_a_full_diagonal_is_shifted_at_once))
