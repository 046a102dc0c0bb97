/* No way of calling the plug-in reports success on a wrong x. */
#include "harness.h"

#include <petscsnes.h>

static specimen flow(void)
{
    return model_of("cavity grid=8 viscosity=0.1");
}

static void expect_solves(KSP ksp, specimen m, bool transpose, const char *what)
{
    const double *x = solved_by(ksp, m.b, transpose);
    m.k = transpose ? dense_transpose(m.k) : m.k;
    const double error = x ? field_error(m, x, model_solution(m)) : INFINITY;
    EXPECT(error < 1e-5, "%s is off by %.1e\n%s", what, error, view_of(ksp));
}

static PC pc_of(KSP ksp)
{
    PC pc;
    CHECK(KSPGetPC(ksp, &pc));
    return pc;
}

static PetscErrorCode note_error(MPI_Comm comm, int line, const char *function, const char *file,
                                 PetscErrorCode code, PetscErrorType type, const char *message,
                                 void *noted)
{
    (void)comm, (void)line, (void)function, (void)file;
    if (type == PETSC_ERROR_INITIAL)
        *(const char **)noted = text("%s", message);
    return code;
}

/* Solves for the columns b, -b and `last`. Returns the KSP's reason. Where PETSc cannot mark a
 * block as failed, that takes an error. */
static KSPConvergedReason solve_block(KSP ksp, const spread *s, const double *last, double *x[3])
{
    Mat k, b, solution;
    PetscInt rows;
    KSPConvergedReason reason;
    Vec column;
    CHECK(KSPGetOperators(ksp, &k, NULL));
    CHECK(MatGetLocalSize(k, &rows, NULL));
    CHECK(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, s->k.rows, 3, NULL, &b));
    for (int c = 0; c < 3; c++) {
        CHECK(MatDenseGetColumnVecWrite(b, c, &column));
        CHECK(VecCopy(vec_of(k, c < 2 ? s->b : last), column));
        CHECK(VecScale(column, c == 1 ? -1 : 1));
        CHECK(MatDenseRestoreColumnVecWrite(b, c, &column));
    }
    CHECK(MatAssemblyBegin(b, MAT_FINAL_ASSEMBLY));
    CHECK(MatAssemblyEnd(b, MAT_FINAL_ASSEMBLY));
    CHECK(MatDuplicate(kept_object(b), MAT_DO_NOT_COPY_VALUES, &solution));
    const char *message = "";
    CHECK(PetscPushErrorHandler(note_error, (void *)&message));
    const PetscErrorCode error = KSPMatSolve(ksp, b, kept_object(solution));
    CHECK(PetscPopErrorHandler());
    EXPECT(!error || strstr(message, "splitprec: the right-hand side has NaN"), "%s", message);
    if (error)
        return KSP_DIVERGED_PC_FAILED;
    for (int c = 0; c < 3; c++) {
        CHECK(MatDenseGetColumnVecRead(solution, c, &column));
        x[c] = gathered(column);
        CHECK(MatDenseRestoreColumnVecRead(solution, c, &column));
    }
    CHECK(KSPGetConvergedReason(ksp, &reason));
    return reason;
}

TEST(a_block_of_vectors_is_solved)
{
    const char *const options[] = {"", "-pc_splitprec_spec schur_triangular",
                                   "-ksp_type gmres -ksp_rtol 1e-8 -pc_splitprec_stop"};
    specimen m = flow();
    const spread s = spread_specimen(m, true, 1);
    const double *first = model_solution(m);
    m.b = random_vector(m.k.n);
    double *x[3] = {NULL};
    for (int k = 0; k < COUNT(options); k++) {
        assert_true(solve_block(ksp_of(mat_of(&s), &s, options[k]), &s, m.b, x) > 0);
        assert_true(field_error(m, x[0], first) < 1e-5 &&
                    field_error(m, x[2], model_solution(m)) < 1e-5);
    }
    /* One column fails, and the next block is none the worse. */
    KSP ksp = ksp_of(mat_of(&s), &s, "");
    m.b[5] = NAN;
    assert_true(solve_block(ksp, &s, m.b, x) < 0);
    assert_true(solve_block(ksp, &s, s.b, x) > 0 && field_error(m, x[2], first) < 1e-5);
}

static specimen changed(specimen m, double factor)
{
    m.k = dense_sum(1, m.k, 0, m.k);
    for (int j = 0; j < m.k.n; j++)
        for (int i = 0; m.field[j] == 0 && i < m.k.n; i++)
            AT(m.k, i, j) *= factor;
    return m;
}

static Mat mat_like(const spread *s, specimen m)
{
    const matrix k = sparse_from(m.k);
    return mat_of_block(&k, s->cut, s->cut);
}

TEST(a_reused_set_up_solves_the_new_matrix)
{
    const char *const options[] = {"", "-ksp_type fgmres -ksp_rtol 1e-8 -pc_splitprec_stop"};
    const specimen m = flow(), next = changed(m, 1.5), last = changed(m, 0.7);
    const spread s = spread_specimen(m, true, 2);
    for (int k = 0; k < COUNT(options); k++) {
        Mat first = mat_of(&s), other = mat_like(&s, last);
        KSP ksp = ksp_of(first, &s, options[k]);
        expect_solves(ksp, m, false, "the first matrix");
        CHECK(KSPSetReusePreconditioner(ksp, PETSC_TRUE));
        CHECK(MatCopy(mat_like(&s, next), first, SAME_NONZERO_PATTERN));
        expect_solves(ksp, next, false, "new values");
        expect_solves(ksp, next, true, "their transpose");
        CHECK(KSPSetOperators(ksp, other, other));
        expect_solves(ksp, last, false, "a new matrix");
        CHECK(KSPSetReusePreconditioner(ksp, PETSC_FALSE));
        expect_solves(ksp, last, false, "a new set-up");
    }
}

TEST(a_reused_set_up_that_is_useless_is_replaced)
{
    const specimen easy = model_darcy(20, 1), m = model_darcy(20, 1);
    for (int j = 0; m.field[j] == 0; j++)
        AT(m.k, j, j) *= pow(10, 5 + 5 * uniform());
    const spread s = spread_specimen(easy, true, 2);
    Mat other = mat_like(&s, m);
    KSP ksp = ksp_of(mat_of(&s), &s, "-pc_splitprec_krylov restart=5");
    expect_solves(ksp, easy, false, "the first matrix");
    CHECK(KSPSetReusePreconditioner(ksp, PETSC_TRUE));
    CHECK(KSPSetOperators(ksp, other, other));
    expect_solves(ksp, m, false, "a very different one");
}

static KSP stepper(const spread *s, const char *options)
{
    return ksp_of(mat_of(s), s, options);
}

/* Gives the KSP the flow's matrix, as a new one or in place, and returns the steps. */
static int step_to(KSP ksp, const spread *s, known_flow f, bool in_place)
{
    Mat k, next = mat_of_block(&f.k, s->cut, s->cut);
    CHECK(KSPGetOperators(ksp, &k, NULL));
    CHECK(in_place ? MatCopy(next, k, SAME_NONZERO_PATTERN) : KSPSetOperators(ksp, next, next));
    const double *x = solved_by(ksp, f.b, false);
    EXPECT(x && flow_error(f, x) < 1e-5, "a step is off by %.1e\n%s", x ? flow_error(f, x) : 1,
           view_of(ksp));
    return strstr(view_of(ksp), "  iterations: ")
               ? (int)strtol(viewed(ksp, "  iterations"), NULL, 10)
               : 0;
}

static const bricks channel = {2, {10, 10}, .wind = 30, .inertia = 300};
static const char levels[] = "-pc_splitprec_spec \"inner=multigrid coarse_size=100";

TEST(preonly_keeps_its_set_up_and_its_solutions)
{
    const known_flow first = flow_at(channel, 0);
    const spread s = {first.k, first.b, first.field, even_cuts(first.k.rows)};
    KSP ksp = stepper(&s, text("%s\"", levels));
    const int from_zero = step_to(ksp, &s, first, true);
    int steps = 0;
    for (int step = 1; step <= 5; step++)
        steps = step_to(ksp, &s, flow_at(channel, 0.01 * step), step % 2);
    EXPECT(2 * steps < from_zero, "%d steps against %d", steps, from_zero);
    assert_string_equal(viewed(ksp, "factorizations"), "1");

    /* A failed step, its retry with a shorter one, and another pattern. */
    known_flow broken = flow_at(channel, 0.06);
    broken.k.val[broken.k.start[broken.k.rows / 2]] = NAN;
    Mat k = mat_of_block(&broken.k, s.cut, s.cut);
    CHECK(KSPSetOperators(ksp, k, k));
    assert_null(solved_by(ksp, broken.b, false));
    bricks other = channel;
    other.inertia *= 1000;
    step_to(ksp, &s, flow_at(other, 0.051), false);
    assert_string_equal(viewed(ksp, "factorizations"), "2");
    other.laplacian = true;
    step_to(ksp, &s, flow_at(other, 0.052), false);
    step_to(ksp, &s, flow_at(other, 0.053), true);
    assert_string_equal(viewed(ksp, "factorizations"), "3");

    /* A KSP that iterates gets the set-up that it has asked for. */
    set_options(ksp, "-ksp_type fgmres -ksp_rtol 1e-8 -pc_splitprec_stop");
    step_to(ksp, &s, flow_at(other, 0.054), true);
    assert_string_equal(viewed(ksp, "factorizations"), "4");
}

TEST(new_values_go_on_the_old_levels)
{
    const known_flow first = flow_at(channel, 0), last = flow_at(channel, 1.5);
    const char *options = text("%s reuse=none\" -pc_splitprec_krylov guess=zero", levels);
    for (int seed = 0; seed < 3; seed++) {
        const spread s = {first.k, first.b, first.field,
                          seed ? random_cuts(first.k.rows, seed) : even_cuts(first.k.rows)};
        KSP ksp = stepper(&s, options);
        step_to(ksp, &s, first, true);
        const char *analyses = viewed(ksp, "analyses");
        step_to(ksp, &s, flow_at(channel, 4.5), false);
        const int steps = step_to(ksp, &s, last, true);
        assert_string_equal(viewed(ksp, "factorizations"), "3");
        assert_string_equal(viewed(ksp, "analyses"), analyses);
        assert_in_range(steps, 1, step_to(stepper(&s, options), &s, last, true) + 1);
    }
}

/* As that of a mesh does, when a Python host keeps only the matrix. */
TEST(the_communicator_of_a_matrix_may_be_freed)
{
    const specimen m = flow();
    const spread s = spread_specimen(m, true, 0);
    const MPI_Comm world = PETSC_COMM_WORLD;
    MPI_Comm_dup(world, &PETSC_COMM_WORLD);
    Mat k = mat_of(&s);
    MPI_Comm_free(&PETSC_COMM_WORLD);
    PETSC_COMM_WORLD = world;
    expect_solves(ksp_of(k, &s, ""), m, false, "a freed communicator");
}

static PetscErrorCode multiply_inner(Mat shell, Vec x, Vec y)
{
    Mat inner;
    CHECK(MatShellGetContext(shell, &inner));
    return MatMult(inner, x, y);
}

static Mat shell_of(Mat inner)
{
    Mat shell;
    PetscInt rows, columns;
    CHECK(MatGetLocalSize(inner, &rows, &columns));
    CHECK(MatCreateShell(PETSC_COMM_WORLD, rows, columns, PETSC_DETERMINE, PETSC_DETERMINE, inner,
                         &shell));
    CHECK(MatShellSetOperation(shell, MATOP_MULT, (void (*)(void))multiply_inner));
    return kept_object(shell);
}

TEST(the_operator_is_solved_and_not_the_preconditioning_matrix)
{
    const specimen m = flow(), other = changed(m, 1.5);
    const spread s = spread_specimen(m, true, 3);
    for (int shell = 0; shell < 2; shell++) {
        Mat p = mat_of(&s), a = mat_like(&s, other);
        KSP ksp = ksp_of(p, &s, "");
        CHECK(KSPSetOperators(ksp, shell ? shell_of(a) : a, p));
        expect_solves(ksp, other, false, "another operator");
    }
}

TEST(options_take_effect_at_the_next_solve)
{
    const specimen m = model_darcy(12, 100);
    const spread s = spread_specimen(m, true, 4);
    KSP ksp =
        ksp_of(mat_of(&s), &s,
               "-pc_splitprec_spec \"rmgss beta=1 scaling=diagonal\" -pc_splitprec_rtol 1e-2");
    assert_true(field_error(m, solved_by(ksp, m.b, false), model_solution(m)) > 1e-4);
    set_options(ksp, "-pc_splitprec_rtol 1e-8");
    expect_solves(ksp, m, false, "the default tolerance again");
    set_options(ksp, "-pc_splitprec_krylov max_iterations=1");
    assert_null(solved_by(ksp, m.b, false));
    set_options(ksp, "-pc_splitprec_krylov auto -pc_splitprec_spec auto");
    expect_solves(ksp, m, false, "another method");
    assert_in_range(atoi(viewed(ksp, "iterations")), 1, 5);

    /* PETSc's own test passes the first x, and ours does not. */
    const spread layers = spread_specimen(model_darcy(12, 1e8), true, 4);
    PetscInt steps[3];
    ksp = ksp_of(mat_of(&layers), &layers, "-ksp_type fgmres -ksp_rtol 1e-6");
    for (int k = 0; k < 3; k++) {
        set_options(ksp, text("-pc_splitprec_stop %d", k % 2));
        assert_non_null(solved_by(ksp, layers.b, false));
        CHECK(KSPGetIterationNumber(ksp, &steps[k]));
    }
    assert_true(steps[1] > steps[0] && steps[2] == steps[0]);
}

TEST(our_test_takes_the_absolute_tolerance)
{
    const specimen m = flow();
    const spread s = spread_specimen(m, true, 5);
    KSP ksp =
        ksp_of(mat_of(&s), &s, "-ksp_type gmres -ksp_rtol 0 -ksp_atol 1e-3 -pc_splitprec_stop");
    KSPConvergedReason reason;
    const double *x = solved_by(ksp, m.b, false);
    CHECK(KSPGetConvergedReason(ksp, &reason));
    assert_true(x && reason == KSP_CONVERGED_ATOL && residual_of(&s.k, m.b, x) < 1e-3);
}

/* One that we cannot find ourselves. */
TEST(an_attached_null_space_is_used)
{
    const specimen m = model_contradiction(1);
    const spread s = spread_specimen(m, true, 6);
    const int last = m.k.n - 1, twin = last - 37;
    double *direction = TEMPORARY(double, m.k.n);
    direction[last] = M_SQRT1_2;
    direction[twin] = -M_SQRT1_2;
    Mat k = mat_of(&s);
    Vec v = vec_of(k, direction);
    MatNullSpace null_space;
    CHECK(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, 1, &v, &null_space));
    CHECK(MatSetNullSpace(k, kept_object(null_space)));
    const double *x =
        solved_by(ksp_of(k, &s, "-pc_splitprec_krylov inconsistent=project"), m.b, false);
    m.b[last] = m.b[twin] = 0.5;
    assert_true(x && residual_of(&s.k, m.b, x) < 1e-8 && fabs(x[last] - x[twin]) < 1e-9);
}

static spread cell_by_cell(void)
{
    const specimen staggered = model_staggered(8, false, 1, 1);
    const int n = staggered.k.n;
    /* Each cell's pressure follows the faces on its low sides. */
    int32_t *place = TEMPORARY(int32_t, n), next = 0;
    for (int cell = n - 64; cell < n; place[cell++] = next++)
        for (int face = 0; face < n - 64; face++)
            if (AT(staggered.k, cell, face) > 0)
                place[face] = next++;
    const specimen m = model_permuted(staggered, place);
    spread s = spread_specimen(m, false, 0);
    s.cut = even_cuts(n);
    return s;
}

/* The blocks of an enclosed flow are singular, and their right-hand sides inconsistent. */
TEST(inside_block_jacobi_and_schwarz)
{
    const char *const outer[] = {"-pc_type bjacobi -pc_bjacobi_local_blocks 3",
                                 "-pc_type asm -pc_asm_local_blocks 2"},
                      *const specs[] = {
                          "auto", "rmgss",
                          "\"rmgss beta=0.1\" -sub_pc_splitprec_krylov max_iterations=2"};
    const spread s = cell_by_cell();
    for (int k = 0; k < COUNT(outer) * COUNT(specs); k++) {
        KSP ksp = ksp_of(mat_of(&s), NULL,
                         text("-ksp_type fgmres -ksp_rtol 1e-8 "
                              "-ksp_gmres_restart 200 -ksp_max_it 200 %s "
                              "-sub_pc_type splitprec -sub_pc_splitprec_spec %s",
                              outer[k % 2], specs[k / 2]));
        const double *x = solved_by(ksp, s.b, false);
        EXPECT(x && residual_of(&s.k, s.b, x) < 1e-7, "%s with %s", outer[k % 2], specs[k / 2]);
    }

    /* A block that can be solved still is. */
    const specimen regular = flow();
    const spread whole = spread_specimen(regular, false, 0);
    expect_solves(ksp_of(mat_of(&whole), NULL,
                         "-pc_type bjacobi -pc_bjacobi_blocks 1 -sub_ksp_type preonly -sub_pc_type "
                         "splitprec -sub_pc_splitprec_spec schur_triangular"),
                  regular, false, "a single block");

    /* A redundant solver has the whole system, so its failure counts. */
    const spread contradiction = spread_specimen(model_contradiction(1), false, 0);
    assert_null(solved_by(
        ksp_of(mat_of(&contradiction), NULL, "-pc_type redundant -redundant_pc_type splitprec"),
        contradiction.b, false));
}

static spread cavity(double leak)
{
    const spread s = spread_problem(generated("cavity grid=16 viscosity=0.1"));
    double *b = TEMPORARY(double, s.k.rows);
    for (int32_t i = 0; i < s.k.rows; i++)
        b[i] = s.b[i] + leak * (s.field[i] == 2);
    return (spread){s.k, b, s.field, s.cut};
}

static double mean_pressure(const spread *s, const double *x)
{
    double sum = 0, count = 0;
    for (int32_t i = 0; i < s->k.rows; i++) {
        sum += s->field[i] == 2 ? x[i] : 0;
        count += s->field[i] == 2;
    }
    return sum / count;
}

TEST(a_ksp_that_iterates_on_enclosed_flow)
{
    const spread sound = cavity(0), leaky = cavity(1e-2);
    for (int stop = 0; stop < 2; stop++) {
        KSP ksp = ksp_of(
            mat_of(&sound), &sound,
            text("-ksp_type richardson -ksp_rtol 1e-8 -ksp_max_it 20 -pc_splitprec_stop %d", stop));
        assert_null(solved_by(ksp, leaky.b, false));
        const double *x = solved_by(ksp, sound.b, false);
        assert_true(x && residual_of(&sound.k, sound.b, x) < 1e-7 &&
                    fabs(mean_pressure(&sound, x)) < 1e-12);
    }
    /* Without a norm our test looks at once, and names the leak. */
    KSP ksp = ksp_of(mat_of(&sound), &sound,
                     "-ksp_type gmres -ksp_norm_type none -ksp_max_it 20 -pc_splitprec_stop");
    assert_null(solved_by(ksp, leaky.b, false));
    assert_non_null(strstr(view_of(ksp), "inconsistent"));
    assert_non_null(solved_by(ksp, sound.b, false));
}

/* BiCGStab needs that. */
TEST(the_solves_of_blocks_are_linear)
{
    const spread s = cell_by_cell();
    Mat k = mat_of(&s);
    PC pc = pc_of(ksp_of(k, NULL,
                         "-pc_type bjacobi -pc_bjacobi_local_blocks 2 -sub_ksp_type preonly "
                         "-sub_pc_type splitprec -sub_pc_splitprec_spec schur_triangular"));
    Vec r[3] = {vec_of(k, s.b), vec_of(k, random_vector(s.k.rows)), vec_of(k, NULL)}, z[3];
    CHECK(VecWAXPY(r[2], 1, r[0], r[1]));
    for (int v = 0; v < 3; v++)
        CHECK(PCApply(pc, r[v], z[v] = vec_of(k, NULL)));
    CHECK(VecAXPY(z[0], 1, z[1]));
    const double gap = distance(s.k.rows, gathered(z[0]), gathered(z[2]));
    EXPECT(gap < 2e-10, "the sum is off by %.1e", gap);
}

/* That is PETSc's default for a block that spans ranks. */
TEST(a_singular_block_may_have_a_ksp_that_iterates)
{
    const spread s = cell_by_cell();
    KSP ksp =
        ksp_of(mat_of(&s), NULL,
               "-ksp_type fgmres -ksp_rtol 1e-8 -ksp_max_it 200 -ksp_gmres_restart 200 -pc_type "
               "bjacobi -pc_bjacobi_local_blocks 3 -sub_ksp_type gmres -sub_pc_type splitprec");
    const double *x = solved_by(ksp, s.b, false);
    assert_true(x && residual_of(&s.k, s.b, x) < 1e-7);
}

/* Its prefix is that of a block. */
TEST(the_ksp_of_a_snes_is_outermost)
{
    const spread s = cavity(1e-2);
    Mat k = mat_of(&s);
    SNES snes;
    KSP ksp;
    CHECK(SNESCreate(PETSC_COMM_WORLD, &snes));
    CHECK(SNESSetOptionsPrefix(kept_object(snes), "sub_"));
    CHECK(SNESGetKSP(snes, &ksp));
    CHECK(KSPSetOperators(ksp, k, k));
    set_options(ksp, "-sub_ksp_type preonly -sub_pc_type splitprec");
    assert_null(solved_by(ksp, s.b, false));
}

TEST(a_host_that_traps_may_solve_for_zero)
{
    const specimen m = flow();
    const spread s = spread_specimen(m, true, 7);
    const double *zero = TEMPORARY(double, m.k.n);
    KSP ksp = ksp_of(mat_of(&s), &s, "");
    set_traps(true);
    const double *x = solved_by(ksp, zero, false);
    set_traps(false);
    assert_true(x && distance(m.k.n, x, zero) == 0);
}

/* Fields u, v and p, with each rank's rows in that order. */
typedef struct {
    specimen m;
    PetscInt *cut[3];
    Mat block[3][3];
} fields;

static fields by_fields(void)
{
    const specimen m = flow();
    const matrix k = sparse_from(m.k);
    int32_t start[4] = {0}, *place = TEMPORARY(int32_t, m.k.n), next = 0;
    fields f;
    for (int i = 0; i < m.k.n; i++)
        start[m.field[i] + 1] = i + 1;
    for (int g = 0; g < 3; g++)
        f.cut[g] = random_cuts(start[g + 1] - start[g], g / 2);
    for (int b = 0; b < 9; b++) {
        matrix part =
            matrix_block(&k, start[b / 3], start[b / 3 + 1], start[b % 3], start[b % 3 + 1], 1);
        f.block[b / 3][b % 3] =
            part.start[part.rows] > 0 ? mat_of_block(&part, f.cut[b / 3], f.cut[b % 3]) : NULL;
        matrix_free(&part);
    }
    for (int r = 0; r < rank_count(); r++)
        for (int g = 0; g < 3; g++)
            for (PetscInt i = f.cut[g][r]; i < f.cut[g][r + 1]; i++)
                place[start[g] + i] = next++;
    f.m = model_permuted(m, place);
    return f;
}

static Mat nest_of(int rows, int columns, const Mat *blocks)
{
    Mat nest;
    CHECK(MatCreateNest(PETSC_COMM_WORLD, rows, NULL, columns, NULL, blocks, &nest));
    return kept_object(nest);
}

static Mat converted(Mat a, MatType type)
{
    Mat result;
    CHECK(MatConvert(a, type, MAT_INITIAL_MATRIX, &result));
    return kept_object(result);
}

static Mat virtual_transpose_of_transpose(Mat a)
{
    Mat transposed, result;
    CHECK(MatTranspose(a, MAT_INITIAL_MATRIX, &transposed));
    CHECK(MatCreateTranspose(kept_object(transposed), &result));
    return kept_object(result);
}

TEST(any_matrix_that_multiplies)
{
    fields f = by_fields();
    Mat(*b)[3] = f.block, flat = converted(nest_of(3, 3, b[0]), MATAIJ),
    velocities = nest_of(2, 2, (Mat[]){b[0][0], b[0][1], b[1][0], b[1][1]}),
    gradient = nest_of(2, 1, (Mat[]){b[0][2], b[1][2]}), divergence = nest_of(1, 2, b[2]);
    const Mat matrices[] = {
        nest_of(2, 2, (Mat[]){velocities, gradient, divergence, b[2][2]}),
        nest_of(2, 2,
                (Mat[]){shell_of(velocities), gradient,
                        virtual_transpose_of_transpose(converted(divergence, MATAIJ)), b[2][2]}),
        nest_of(3, 3,
                (Mat[]){converted(b[0][0], MATIS), b[0][1], b[0][2], b[1][0],
                        converted(b[1][1], MATBAIJ), b[1][2], b[2][0], converted(b[2][1], MATDENSE),
                        b[2][2]}),
        shell_of(flat),
        converted(flat, MATIS),

        converted(flat, MATDENSE),
        virtual_transpose_of_transpose(flat)};
    for (int k = 0; k < COUNT(matrices); k++)
        expect_solves(ksp_of(matrices[k], NULL, ""), f.m, false, text("matrix %d", k));

    /* The blocks of the inner nest are fields. A change of one leaves no trace in either nest. */
    KSP ksp = ksp_of(matrices[0], NULL, "-pc_splitprec_roles velocity,velocity,constraint");
    expect_solves(ksp, f.m, false, "a nest with roles");
    for (int g = 0; g < 3; g++)
        if (b[g][0])
            CHECK(MatScale(b[g][0], 1.5));
    expect_solves(ksp, changed(f.m, 1.5), false, "a changed block");
}

TEST(a_large_shell_is_refused_by_name)
{
    Mat shell;
    const char *message = "";
    CHECK(
        MatCreateShell(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 100000, 100000, NULL, &shell));
    PC pc = pc_of(ksp_of(kept_object(shell), NULL, ""));
    CHECK(PetscPushErrorHandler(note_error, (void *)&message));
    assert_int_equal(PCSetUp(pc), PETSC_ERR_SUP);
    CHECK(PetscPopErrorHandler());
    assert_non_null(strstr(message, "of type shell"));
}

RUN_ON_RANKS(
    ON_RANKS(a_block_of_vectors_is_solved), ON_RANKS(a_reused_set_up_solves_the_new_matrix),
    ON_RANKS(preonly_keeps_its_set_up_and_its_solutions), ON_RANKS(new_values_go_on_the_old_levels),
    ON_RANKS(a_reused_set_up_that_is_useless_is_replaced),
    ON_RANKS(the_communicator_of_a_matrix_may_be_freed),
    ON_RANKS(the_operator_is_solved_and_not_the_preconditioning_matrix),
    ON_RANKS(options_take_effect_at_the_next_solve),
    ON_RANKS(our_test_takes_the_absolute_tolerance), ON_RANKS(an_attached_null_space_is_used),
    ON_RANKS(inside_block_jacobi_and_schwarz), ON_RANKS(a_ksp_that_iterates_on_enclosed_flow),
    ON_RANKS(the_solves_of_blocks_are_linear),
    ON_RANKS(a_singular_block_may_have_a_ksp_that_iterates),
    ON_RANKS(the_ksp_of_a_snes_is_outermost), ON_RANKS(a_host_that_traps_may_solve_for_zero),
    ON_RANKS(any_matrix_that_multiplies), ON_RANKS(a_large_shell_is_refused_by_name))
