/* The static solver with each instruction set, precision, ordering and number of threads. */
#include "support.h"

#include "core/platform.h"

#include <float.h>

/* With P = K + shift exactly, P z has to give r back. */
static sp_prec *expect_inverse(const matrix *k, sp_system *system, int32_t velocities,
                               const char *options)
{
    const double shift = 0.01;
    sp_prec *prec = prec_of(system, text("rmgss beta=%g inner=static %s", shift, options));
    const int64_t n = k->rows;
    const double *x = random_vector(11 * n);
    double *r = TEMPORARY(double, 11 * n), *again = TEMPORARY(double, 11 * n);
    const int counts[] = {11, 5, 1, 2, 3};
    for (int c = 0; c < COUNT(counts); c++) {
        const int count = counts[c], flags = c % 2 ? SP_FLAG_TRANSPOSE : 0;
        for (int v = 0; v < count; v++) {
            OK(sp_system_multiply(system, x + v * n, r + v * n, flags));
            for (int64_t i = velocities; i < n; i++)
                r[v * n + i] -= shift * x[v * n + i];
        }
        OK(sp_prec_apply_many(prec, count, n, r, again, flags));
        const double error = distance(count * n, again, x);
        EXPECT(error < (strstr(options, "single") ? 2e-3 : 1e-11), "%s, %d vectors: off by %.1e",
               options, count, error);
    }
    OK(sp_prec_setup(prec));
    OK(sp_prec_apply_many(prec, 3, n, r, r, 0));
    assert_memory_equal(r, again, 3 * (size_t)n * sizeof *r);
    return prec;
}

static void check_all_kernels(const char *spec)
{
    const char *const simd[] = {"portable", "avx2", "avx512"};
    const problem *p = generated(spec);
    sp_system *system = system_of(p);
    int widest = 0;
#ifdef __x86_64__
    widest = __builtin_cpu_supports("avx512f")
                 ? 2
                 : __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#endif
    for (int k = 0; k < 12; k++) {
        const sp_prec *prec =
            expect_inverse(&p->k, system, p->velocities,
                           text("simd=%s precision=%s threads=%d ordering=%s", simd[k % 3],
                                k / 3 % 2 ? "single" : "double", k < 6 ? 1 : 2 + k % 2,
                                k % 4 == 1 ? "amd" : "dissection"));
        assert_string_equal(prec_text(prec, "simd"), simd[k % 3 < widest ? k % 3 : widest]);
    }
}

/* Fused and separate multiplications round differently, which shows that other code has run. */
TEST(the_instruction_set_reaches_the_kernels)
{
    const problem *p = generated("cavity grid=16");
    sp_prec *portable = prec_of(system_of(p), "rmgss simd=portable"),
            *widest = prec_of(system_of(p), "rmgss");
    double *x = TEMPORARY(double, p->k.rows), *y = TEMPORARY(double, p->k.rows);
    OK(sp_prec_apply(portable, p->rhs, x));
    OK(sp_prec_apply(widest, p->rhs, y));
    assert_int_equal(distance(p->k.rows, x, y) > 0,
                     strcmp(prec_text(widest, "simd"), "portable") != 0);
}

/* The sweeps treat factors that outgrow the caches differently. */
TEST(factors_of_more_than_32_megabytes)
{
    const problem *p = generated("cavity grid=176 viscosity=0.1");
    const sp_prec *prec = expect_inverse(&p->k, system_of(p), p->velocities, "threads=2");
    assert_true(8 * prec_number(prec, "factor_entries") > 64e6);
}

TEST(subnormals_are_flushed_in_the_kernels_alone)
{
    volatile double least = DBL_MIN, half;
    const spi_float_mode host = spi_float_enter();
    half = least / 2;
    spi_float_leave(host);
#if defined(__x86_64__) || defined(__aarch64__)
    assert_true(half == 0);
#endif
    half = least / 2;
    assert_true(half > 0);
}

TEST(lu_in_2d)
{
    check_all_kernels("cavity grid=48 viscosity=0.1");
}

/* Fronts of several hundred pivots span more than one block. */
TEST(lu_and_ldl_in_3d)
{
    check_all_kernels("cavity dim=3 grid=10 viscosity=0.1");
    check_all_kernels("stokes dim=3 grid=10");
}

/* Many threads share the top fronts' sweeps, and the first separators. */
TEST(more_threads_than_fronts_at_the_top)
{
    const char *const names[] = {"cavity dim=3 grid=12 viscosity=0.1",
                                 "stokes element=q1p0 grid=128"};
    for (int k = 0; k < COUNT(names); k++) {
        const problem *p = generated(names[k]);
        sp_system *system = system_of(p);
        const double flops =
            prec_number(prec_of(system, "rmgss threads=1 ordering=dissection"), "factor_flops");
        for (int threads = 5; threads < 12; threads += 6) {
            const sp_prec *prec = expect_inverse(&p->k, system, p->velocities,
                                                 text("threads=%d ordering=dissection simd=%s",
                                                      threads, threads == 5 ? "portable" : "auto"));
            assert_true(prec_number(prec, "factor_flops") < 1.3 * flops);
        }
    }
}

TEST(other_meshes)
{
    check_all_kernels("cavity element=p2p1 grid=40 viscosity=0.1");
    check_all_kernels("stokes element=q1p0 grid=32");
}

/* No structure to exploit, a pattern that is not symmetric, and a row and column that touch all. */
TEST(irregular_patterns)
{
    for (int32_t n = 1; n < 1500; n = 3 * n + 1) {
        const int32_t velocities = n - n / 4;
        matrix k = matrix_begin(n, n, 8 * (int64_t)n);
        for (int32_t i = 0; i < n; i++) {
            matrix_push(&k, i, i < velocities ? 8 : -8);
            matrix_push(&k, 0, 0.001);
            for (int32_t e = 0; e < (i == 0 ? n : i % 5); e++)
                matrix_push(&k, i == 0 ? e : (int32_t)(fabs(uniform()) * (n - 1)),
                            uniform() / (i == 0 ? n : 1));
            matrix_end_row(&k);
        }
        sp_system *system = system_of(&(problem){.k = k, .velocities = velocities, .dim = 1});
        expect_inverse(&k, system, velocities, "threads=3 ordering=dissection");
        expect_inverse(&k, system, velocities, "precision=single");
        matrix_free(&k);
    }
}

TEST(symmetry_halves_the_factors_and_one_entry_breaks_it)
{
    const problem *p = generated("stokes grid=16");
    const double symmetric = prec_number(prec_of(system_of(p), "rmgss"), "factor_entries");
    p->k.val[p->k.start[p->velocities - 40] + 1] += 1e-8;
    assert_true(prec_number(prec_of(system_of(p), "rmgss"), "factor_entries") ==
                2 * symmetric - p->k.rows);
}

/* George's count for nested dissection of a k x k grid is 31/4 k^2 log2 k entries of L; here a
 * grid line has 5 unknowns for each element. */
TEST(the_fill_is_that_of_nested_dissection)
{
    sp_prec *prec = prec_created(system_of(generated("stokes grid=128")), "rmgss");
    OK(sp_prec_analyse(prec));
    assert_true(prec_number(prec, "factor_entries") < 31.0 / 4 * 25 * 64 * 64 * 6);
    /* In 3D, minimum degree is far behind. */
    sp_system *cube = system_of(generated("stokes dim=3 grid=24"));
    sp_prec *own = prec_created(cube, "rmgss"), *amd = prec_created(cube, "rmgss ordering=amd");
    OK(sp_prec_analyse(own));
    OK(sp_prec_analyse(amd));
    assert_true(prec_number(own, "factor_flops") < 0.7 * prec_number(amd, "factor_flops"));
}

TEST(dropped_zeros_add_no_fill)
{
    const char *const names[] = {"stokes grid=48", "cavity dim=3 grid=10"},
                      *spec = "rmgss inner=static";
    for (int k = 0; k < COUNT(names); k++) {
        const problem *p = generated(names[k]);
        assert_true(prec_number(prec_of(system_without_zeros(p), spec), "factor_flops") <=
                    1.1 * prec_number(prec_of(system_of(p), spec), "factor_flops"));
    }
}

RUN_TESTS(CASE(dropped_zeros_add_no_fill), CASE(the_instruction_set_reaches_the_kernels),
          CASE(factors_of_more_than_32_megabytes),
          CASE(subnormals_are_flushed_in_the_kernels_alone), CASE(lu_in_2d), CASE(lu_and_ldl_in_3d),
          CASE(more_threads_than_fronts_at_the_top), CASE(other_meshes), CASE(irregular_patterns),
          CASE(symmetry_halves_the_factors_and_one_entry_breaks_it),
          CASE(the_fill_is_that_of_nested_dissection))
