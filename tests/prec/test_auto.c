/* `auto` on other software's matrices, and its choices. */
#include "support.h"

static sp_system *system_of_matrix(const matrix *k, const double *fields)
{
    sp_system *system = system_new();
    OK(sp_system_set_csr(system, SP_BLOCK_K, k->rows, k->cols, k->start, k->col, k->val, 0));
    if (fields) {
        int32_t *numbers = TEMPORARY(int32_t, k->rows);
        for (int32_t i = 0; i < k->rows; i++)
            numbers[i] = (int32_t)fields[i];
        OK(sp_system_set_fields(system, k->rows, numbers));
    }
    OK(sp_system_assemble(system));
    return system;
}

/* Returns the solution. Without b it solves for ones. */
static double *expect_quick(sp_system *system, const matrix *k, const double *b, int most_steps)
{
    double *x = TEMPORARY(double, k->rows);
    for (int32_t i = 0; i < k->rows; i++)
        x[i] = 1;
    b = b ? b : product(k, x);
    sp_prec *prec = prec_of(system, NULL);
    sp_krylov *krylov = krylov_of(system, prec, NULL);
    OK(sp_krylov_solve(krylov, b, x));
    assert_in_range(krylov_number(krylov, "iterations"), 1, most_steps);
    assert_true(residual_of(k, b, x) <= 1e-8);
    if (most_steps <= 6)
        assert_string_equal(prec_text(prec, "inner"), "static");
    return x;
}

TEST(ifiss)
{
    const listing *found = files_in(data_path("ifiss"), "-");
    assert_true(found->count > 0);
    assert_int_equal((size_t)found->count, 18);
    for (size_t f = 0; f < (size_t)found->count; f++) {
        const problem p = read_folder(strstr(found->path[f], "ifiss/"));
        sp_system *system = system_of_matrix(&p.k, NULL);
        const double *x = expect_quick(system, &p.k, p.rhs, 6);
        assert_true(distance(p.velocities, x, read_array(text("%s/x.mtx", found->path[f]), NULL)) <
                    1e-6);
        assert_true(system_number(system, "dim") == 2 &&
                    system_number(system, "velocities") == p.velocities);
        assert_true(system_number(system, "nullity") == !strstr(found->path[f], "step-"));
        free_temporaries(NULL);
    }
}

TEST(freefem_with_and_without_penalties)
{
    const double *x[4];
    for (int k = 0; k < 4; k++) {
        const char *folder = data_path(k % 2 ? "freefem/cylinder-p2p1-10k-tgv1e30"
                                             : "freefem/cylinder-p2p1-10k-tgvm1");
        const matrix a = read_matrix(text("%s/K.mtx", folder));
        sp_system *system =
            system_of_matrix(&a, k < 2 ? read_array(text("%s/fields.txt", folder), NULL) : NULL);
        x[k] = expect_quick(system, &a, read_array(text("%s/rhs.mtx", folder), NULL), 6);
        assert_true(distance(a.rows, x[k], x[0]) < 1e-6);
        assert_true((system_number(system, "penalty_rows") > 0) == k % 2);
    }
}

TEST(public_matrices)
{
    const char *const files[][2] = {{"cavity05/e20r0000.mtx"},
                                    {"tuma2/tuma2.mtx"},
                                    {"cvxqp1/cvxqp1_s_K_0.mtx", "cvxqp1/cvxqp1_s_rhs_0.rhs"},
                                    {"cvxqp1/cvxqp1_s_K_10.mtx", "cvxqp1/cvxqp1_s_rhs_10.rhs"}};
    const char *root = data_path("public");
    for (int f = 0; f < COUNT(files); f++) {
        const matrix k = read_matrix(text("%s/%s", root, files[f][0]));
        expect_quick(system_of_matrix(&k, NULL), &k,
                     files[f][1] ? read_array(text("%s/%s", root, files[f][1]), NULL) : NULL, 25);
    }
    const matrix f = read_matrix(text("%s/teko-lsc/lsc_F_2.mm", root)),
                 b = read_matrix(text("%s/teko-lsc/lsc_B_2.mm", root));
    const matrix bt = read_matrix(text("%s/teko-lsc/lsc_Bt_2.mm", root)),
                 k = stack_blocks(&f, &b, &bt, NULL);
    const double *x = expect_quick(system_of_matrix(&k, NULL), &k,
                                   read_array(text("%s/teko-lsc/lsc_rhs.mm", root), NULL), 25);
    assert_true(distance(k.rows, x, read_array(text("%s/teko-lsc/lsc_exact_2.mm", root), NULL)) <
                1e-5);
}

/* The portable kernels make factoring look dear on any processor. */
TEST(three_dimensions_avoid_factoring_unless_many_solves_share_it)
{
    for (int stokes = 0; stokes < 2; stokes++) {
        problem *p = generated(stokes ? "stokes dim=3 grid=18" : "cavity dim=3 grid=18");
        sp_system *system = system_of(p);
        sp_prec *prec = prec_of(system, "auto simd=portable");
        assert_string_equal(prec_text(prec, "inner"), "multigrid");
        /* A hierarchy and its coarsest level: K itself was not analysed. */
        assert_true(prec_number(prec, "analyses") == 2);
        double *x = TEMPORARY(double, p->k.rows);
        OK(sp_krylov_solve(krylov_of(system, prec, NULL), p->rhs, x));
        assert_true(residual_of(&p->k, p->rhs, x) <= 1e-8);
        OK(sp_prec_set_integer(prec, "solves", 1000));
        OK(sp_prec_analyse(prec));
        assert_string_equal(text("%s %s", prec_text(prec, "method"), prec_text(prec, "inner")),
                            "rmgss static");
        prec = prec_of(system, "auto simd=portable inner=static");
        assert_string_equal(prec_text(prec, "method"), "schur_triangular");
        assert_string_equal(prec_text(prec, "schur"), stokes ? "mass" : "lsc");
    }
}

TEST(an_iteration_that_crawls_gives_way)
{
    const problem *p = generated("cavity dim=3 grid=18 viscosity=0.00005");
    sp_system *system = system_of(p);
    sp_prec *prec = prec_created(system, "auto simd=portable");
    OK(sp_prec_analyse(prec));
    assert_string_equal(prec_text(prec, "inner"), "multigrid");
    OK(sp_prec_factor(prec));
    assert_string_equal(text("%s %s", prec_text(prec, "method"), prec_text(prec, "inner")),
                        "rmgss static");
    assert_non_null(strstr(prec_text(prec, "reason"), "trial"));
    double *x = TEMPORARY(double, p->k.rows);
    OK(sp_krylov_solve(krylov_of(system, prec, NULL), p->rhs, x));
    assert_true(residual_of(&p->k, p->rhs, x) <= 1e-8);
}

TEST(a_method_that_was_left_is_not_tried_at_every_set_up)
{
    const problem *hard = generated("cavity dim=3 grid=18 viscosity=0.00005");
    sp_system *system = system_of(hard);
    sp_prec *prec = prec_of(system, "auto simd=portable");
    assert_non_null(strstr(prec_text(prec, "reason"), "trial"));
    OK(sp_prec_setup(prec));
    EXPECT(!strstr(prec_text(prec, "reason"), "trial") &&
               strstr(prec_text(prec, "reason"), "earlier set-up"),
           "%s", prec_text(prec, "reason"));
    assert_string_equal(prec_text(prec, "inner"), "static");

    /* It gets another chance, which an easier matrix lets it take. */
    OK(problem_load(generated("cavity dim=3 grid=18 viscosity=0.1"), system));
    int setups = 0;
    for (; setups < 20 && strcmp(prec_text(prec, "inner"), "static") == 0; setups++)
        OK(sp_prec_analyse(prec));
    assert_in_range(setups, 2, 8);
}

TEST(the_memory_limit_picks_a_lighter_method_or_refuses)
{
    const problem *p = generated("cavity dim=3 grid=12");
    sp_system *system = system_of(p);
    sp_prec *prec = prec_of(system, "auto");
    assert_string_equal(prec_text(prec, "inner"), "static");
    const double limit = 0.8 * prec_number(prec, "peak_bytes");
    OK(sp_prec_set_real(prec, "memory_limit", limit));
    OK(sp_prec_setup(prec));
    assert_non_null(strstr(prec_text(prec, "reason"), "over the memory limit"));
    assert_true(prec_number(prec, "peak_bytes") <= limit);
    OK(sp_prec_set_options(prec, "memory_limit=10K"));
    REFUSED(sp_prec_setup(prec), SP_STATUS_MEMORY_LIMIT, "memory_limit");
    OK(sp_krylov_solve(krylov_of(system, prec, NULL), p->rhs, TEMPORARY(double, p->k.rows)));
    REFUSED(sp_prec_analyse(prec_created(system, "ss memory_limit=1M")), SP_STATUS_MEMORY_LIMIT,
            "MiB");
}

/* [e 1; -1 e] as A needs more precision as e shrinks, and at 0 a shift, or under a
 * named method pivoting. */
TEST(poor_factors_give_way_to_double_and_then_to_a_shift)
{
    const double diagonal[] = {1, 1e-9, 0};
    const char *const expected[] = {"rmgss single static", "rmgss double static",
                                    "gss double static"};
    for (int d = 0; d < COUNT(diagonal); d++) {
        reseed(3);
        const dense k = dense_zero(24);
        int32_t fields[24] = {0};
        for (int j = 0; j < k.n; j++) {
            fields[j] = j >= 20;
            AT(k, j, j) = j < 20 ? diagonal[d] : 0;
            for (int i = 0; i < j && i < 20; i++)
                AT(k, j, i) = -(AT(k, i, j) = uniform());
        }
        sp_system *system = system_of_dense(k, fields);
        sp_prec *prec = prec_of(system, "auto");
        assert_string_equal(text("%s %s %s", prec_text(prec, "method"),
                                 prec_text(prec, "precision"), prec_text(prec, "inner")),
                            expected[d]);
        const double *b = random_vector(k.n);
        double x[24];
        OK(sp_krylov_solve(krylov_of(system, prec, NULL), b, x));
        assert_true(distance(k.n, x, dense_solve(k, b)) < 1e-6);
        if (d == 0 || strcmp(available("umfpack"), "umfpack") == 0)
            assert_string_equal(prec_text(prec_of(system, "rmgss beta=0.1"), "inner"),
                                d == 0 ? "static" : "umfpack");
        solve_with(system, "rmgss beta=0.1", NULL, b, x);
        assert_true(distance(k.n, x, dense_solve(k, b)) < 1e-5);
        if (diagonal[d] == 0)
            REFUSED(sp_prec_setup(prec_created(system, "rmgss inner=static")), SP_STATUS_SINGULAR,
                    "inner=umfpack");
    }
}

TEST(single_precision_has_no_more_shift_than_its_pivots_need)
{
    for (brick_pressure pressure = CONTINUOUS; pressure <= CONSTANT; pressure++) {
        const known_flow f = brick_flow(
            (bricks){2, {200, 6}, pressure, .squeeze = {1, 33}, .wind = 10, .inertia = 1e7});
        sp_system *system = system_of_flow(f, true);
        sp_prec *prec = prec_of(system, "auto");
        sp_krylov *krylov = krylov_of(system, prec, NULL);
        double *x = TEMPORARY(double, f.k.rows);
        OK(sp_krylov_solve(krylov, f.b, x));
        assert_true(flow_error(f, x) < 1e-5);
        assert_string_equal(prec_text(prec, "precision"), "single");
        assert_true((prec_number(prec, "beta") < 1e-6) == (pressure == CONTINUOUS));
        if (pressure == CONTINUOUS)
            assert_in_range(krylov_number(krylov, "iterations"), 1, 3);
    }
}

TEST(a_null_vector_that_nobody_has_named_gets_the_full_shift)
{
    const problem *p = generated("cavity element=p2p1 grid=24 viscosity=0.1");
    int restored = 0;
    for (int power = 16; power > 13; power--) {
        double *b = TEMPORARY(double, p->k.rows), *x = TEMPORARY(double, p->k.rows);
        for (int32_t i = 0; i < p->k.rows; i++)
            b[i] = p->rhs[i] + (i >= p->velocities ? pow(10, -power) : 0);
        sp_system *system = system_new();
        OK(sp_system_set_options(system, "nullspace=none"));
        OK(problem_load(p, system));
        sp_prec *prec = prec_of(system, "auto");
        OK(sp_krylov_solve(krylov_of(system, prec, NULL), b, x));
        restored += prec_number(prec, "beta") == 1e-5;
    }
    assert_true(restored > 0);
}

RUN_TESTS(CASE(a_null_vector_that_nobody_has_named_gets_the_full_shift),
          CASE(single_precision_has_no_more_shift_than_its_pivots_need), CASE(ifiss),
          CASE(freefem_with_and_without_penalties), CASE(public_matrices),
          CASE(three_dimensions_avoid_factoring_unless_many_solves_share_it),
          CASE(an_iteration_that_crawls_gives_way),
          CASE(a_method_that_was_left_is_not_tried_at_every_set_up),
          CASE(the_memory_limit_picks_a_lighter_method_or_refuses),
          CASE(poor_factors_give_way_to_double_and_then_to_a_shift))
