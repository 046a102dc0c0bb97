/* The ranks and their cuts change neither the answer nor the kind of method. */
#include "harness.h"

/* Which of the library's methods the view stands for. */
static const char *kind_in(const char *view)
{
    return strstr(view, "distributed multigrid")                              ? "rmgss multigrid"
           : strstr(view, "method: two-level Schwarz")                        ? "schur_triangular"
           : strstr(view, "by substructuring") || strstr(view, "on one rank") ? "rmgss static"
                                                                              : "stages";
}

static const char *kind_of(const sp_prec *prec)
{
    const char *method = prec_text(prec, "method");
    return strcmp(method, "schur_triangular") == 0
               ? method
               : text("%s %s", method, prec_text(prec, "inner"));
}

/* With even cuts, with one rank empty, with ranks of a few rows, and with random cuts. */
static void expect_as_in_the_library(const char *name, spread s, const char *spec,
                                     const char *options, const char *kind)
{
    const char *asked = getenv("SPLITPREC_TEST_SEEDS");
    const int32_t n = s.k.rows;
    sp_system *system = system_of_spread(&s);
    sp_prec *prec = prec_of(system, spec);
    sp_krylov *krylov = krylov_of(system, prec, NULL);
    double *expected = TEMPORARY(double, n);
    OK(sp_krylov_solve(krylov, s.b, expected));
    EXPECT(strcmp(kind_of(prec), kind) == 0, "%s: the library takes %s: %s", name, kind_of(prec),
           prec_text(prec, "reason"));
    for (int seed = 0; seed < (asked ? atoi(asked) : 4); seed++) {
        PetscInt *cut = seed < 3 ? even_cuts(n) : random_cuts(n, seed + n);
        if (seed == 1)
            cut[1] = 0;
        if (seed == 2)
            cut[1] = rank_count() > 2 ? cut[2] - 2 : 7;
        s.cut = cut;
        KSP ksp = ksp_of(mat_of(&s), &s, text("-pc_splitprec_spec \"%s\" %s", spec, options));
        const double *x = solved_by(ksp, s.b, false);
        const char *view = view_of(ksp);
        const double steps = atof(viewed(ksp, "iterations"));
        EXPECT(x && distance(n, x, expected) < 1e-5 && strcmp(kind_in(view), kind) == 0 &&
                   !strstr(view, "; left") &&
                   (strcmp(kind, "schur_triangular") == 0 ||
                    steps <= 2 + 1.5 * krylov_number(krylov, "iterations")),
               "%s, seed %d, which takes %g steps in the library:\n%s", name, seed,
               krylov_number(krylov, "iterations"), view);
    }
}

static const char levels[] = "auto inner=multigrid coarse_size=100";

static spread without_fields(spread s)
{
    s.field = NULL;
    return s;
}

TEST(factors_stay_factors)
{
    const spread s = spread_problem(generated("cavity grid=24"));
    expect_as_in_the_library("a cavity", s, "auto", "", "rmgss static");
    expect_as_in_the_library("a cavity without fields", without_fields(s), "auto", "",
                             "rmgss static");
}

/* Their factors are small enough to come from the poisoned heap. */
TEST(small_systems_need_no_second_try)
{
    for (int cells = 4; cells <= 12; cells++) {
        spread s = spread_specimen(model_staggered(cells, false, 1, 1), true, 0);
        s.cut = even_cuts(s.k.rows);
        KSP ksp = ksp_of(mat_of(&s), &s, "");
        EXPECT(solved_by(ksp, s.b, false) && !strstr(view_of(ksp), "; left"), "%s", view_of(ksp));
    }
}

/* Cut between its fields, the interface would hold most of the unknowns. */
TEST(a_partition_that_ignores_the_mesh)
{
    const problem *p = generated("cavity grid=64");
    const spread s = {p->k, p->rhs, NULL, even_cuts(p->k.rows)};
    KSP ksp = ksp_of(mat_of(&s), NULL, "");
    for (int transpose = 0; transpose < 2; transpose++) {
        sp_system *system = system_of(p);
        double *b = TEMPORARY(double, p->k.rows), *image = TEMPORARY(double, p->k.rows);
        OK(sp_system_multiply(system, random_vector(p->k.rows), b,
                              transpose ? SP_FLAG_TRANSPOSE : 0));
        const double *x = solved_by(ksp, b, transpose);
        assert_non_null(x);
        OK(sp_system_multiply(system, x, image, transpose ? SP_FLAG_TRANSPOSE : 0));
        EXPECT(distance(p->k.rows, image, b) < 1e-7 && atoi(viewed(ksp, "iterations")) <= 5 &&
                   strstr(view_of(ksp), "no substructuring, because the partition"),
               "%s", view_of(ksp));
    }
}

TEST(multigrid_stays_multigrid)
{
    const spread s = spread_problem(generated("cavity grid=40 viscosity=0.1"));
    expect_as_in_the_library("Taylor-Hood", s, levels, "", "rmgss multigrid");
    expect_as_in_the_library("Taylor-Hood without fields", without_fields(s), levels, "",
                             "rmgss multigrid");
    expect_as_in_the_library("tetrahedra",
                             spread_problem(generated("stokes dim=3 grid=20 element=p2p1")),
                             "auto simd=portable", "", "rmgss multigrid");

    const specimen m = model_collocated(24, 0.2, 0);
    int32_t *place = TEMPORARY(int32_t, m.k.n);
    for (int i = 0; i < m.k.n; i++)
        place[i] = i % (m.k.n / 3) * 3 + i / (m.k.n / 3);
    expect_as_in_the_library("equal orders", spread_specimen(model_permuted(m, place), true, 0),
                             levels, "", "rmgss multigrid");
    expect_as_in_the_library("equal orders, field by field", spread_specimen(m, true, 0), levels,
                             "", "rmgss multigrid");
}

static void expect_multigrid(const char *name, bricks options)
{
    const known_flow f = brick_flow(options);
    expect_as_in_the_library(name, (spread){f.k, f.b, f.field}, levels, "", "rmgss multigrid");
}

TEST(hard_flows_stay_multigrid)
{
    expect_multigrid("flat cells", (bricks){2, {24, 24}, .squeeze = {100, 1}});
    expect_multigrid("a multiplier", (bricks){2, {24, 24}, .wind = 20, .closed = true});
    expect_multigrid("a wind", (bricks){2, {24, 24}, .wind = 300});
    expect_multigrid("a penalty", (bricks){2, {24, 24}, .penalty = 1e6});
    expect_multigrid("linear pressures", (bricks){2, {24, 24}, LINEAR});
    expect_as_in_the_library("Q1-P0",
                             spread_problem(generated("cavity grid=32 viscosity=0.1 element=q1p0")),
                             levels, "", "rmgss multigrid");
    expect_as_in_the_library("a staggered grid",
                             spread_specimen(model_staggered(20, false, 1, 1), true, 0), levels, "",
                             "rmgss multigrid");
}

/* The unknowns are shuffled within runs of 200, so that the ranks' parts stay compact. */
TEST(components_are_found_in_any_numbering)
{
    for (int dim = 2; dim <= 3; dim++) {
        const known_flow f = brick_flow(dim == 2 ? (bricks){2, {24, 24}, .tilt = 0.3}
                                                 : (bricks){3, {4, 4, 8}, .tilt = 0.3});
        int32_t *place = TEMPORARY(int32_t, f.k.rows);
        for (int32_t first = 0; first < f.k.rows; first += 200) {
            const int32_t count = PetscMin(200, f.k.rows - first),
                          *within = random_permutation(count);
            for (int32_t i = 0; i < count; i++)
                place[first + i] = first + within[i];
        }
        const known_flow g = flow_permuted(f, place);
        const spread s = {g.k, g.b, NULL, even_cuts(g.k.rows)};
        KSP ksp = ksp_of(mat_of(&s), &s, text("-pc_splitprec_spec \"%s\"", levels));
        const double *x = solved_by(ksp, s.b, false);
        EXPECT(x && flow_error(g, x) < 1e-5 && strstr(view_of(ksp), "distributed multigrid") &&
                   atoi(viewed(ksp, "iterations")) <= 20,
               "%s", view_of(ksp));
    }
}

TEST(a_multiplier_and_its_transpose)
{
    const known_flow f = brick_flow((bricks){2, {24, 24}, .wind = 20, .closed = true});
    const int32_t n = f.k.rows;
    const spread s = {f.k, f.b, f.field, even_cuts(n)};
    KSP ksp =
        ksp_of(mat_of(&s), &s, text("-pc_splitprec_spec \"%s\" -pc_splitprec_iterate 0", levels));
    double *r = TEMPORARY(double, 2 * n), gap = 0, size = 0;
    for (int32_t i = 0; i < 2 * n; i++)
        r[i] = sin((double)i * i);
    const double *z = solved_by(ksp, r, false), *transposed = solved_by(ksp, r + n, true);
    for (int32_t i = 0; i < n; i++) {
        gap += r[n + i] * z[i] - r[i] * transposed[i];
        size += fabs(r[n + i] * z[i]);
    }
    EXPECT(fabs(gap) < 1e-8 * size && strstr(view_of(ksp), "distributed multigrid"), "%.1e: %s",
           gap / size, view_of(ksp));
    assert_true(fabs(product(&f.k, z)[n - 1] - r[n - 1]) < 1e-6 * fabs(r[n - 1]));
}

/* Steps with MUMPS are those with the static solver, and a last level that is not solved shows. */
TEST(the_last_level_takes_the_hosts_options)
{
    const char *const options[] = {"", "-splitprec_coarse_pc_type lu",
                                   "-splitprec_coarse_pc_type none"};
    const known_flow f = brick_flow((bricks){2, {32, 32}});
    const spread s = {f.k, f.b, f.field, even_cuts(f.k.rows)};
    int steps[3];
    for (int k = 0; k < 3; k++) {
        KSP ksp = ksp_of(mat_of(&s), &s,
                         text("-pc_splitprec_spec \"auto inner=multigrid\" %s", options[k]));
        assert_non_null(solved_by(ksp, s.b, false));
        steps[k] = atoi(viewed(ksp, "iterations"));
    }
    EXPECT(abs(steps[1] - steps[0]) <= 1 && steps[2] > steps[0] + 2, "%d, %d and %d steps",
           steps[0], steps[1], steps[2]);
}

TEST(incomplete_factors_stay_so)
{
    const known_flow f = brick_flow((bricks){2, {24, 24}, .wind = 300});
    const spread s = {f.k, f.b, f.field, even_cuts(f.k.rows)};
    KSP ksp = ksp_of(mat_of(&s), &s, "-pc_splitprec_spec \"auto inner=ilu drop_tolerance=0.001\"");
    const double *x = solved_by(ksp, s.b, false);
    EXPECT(x && flow_error(f, x) < 1e-5 && strstr(view_of(ksp), "incomplete factors of each"), "%s",
           view_of(ksp));
}

/* The vertices have 12,675 unknowns, which is enough for three ranks. */
TEST(coarse_levels_gather_on_fewer_ranks)
{
    const known_flow f = brick_flow((bricks){2, {64, 64}});
    const spread s = {f.k, f.b, f.field, even_cuts(f.k.rows)};
    KSP ksp = ksp_of(mat_of(&s), &s, text("-pc_splitprec_spec \"%s\"", levels));
    const double *x = solved_by(ksp, s.b, false);
    EXPECT(x && flow_error(f, x) < 1e-5 &&
               atoi(viewed(ksp, "ranks on level 1")) == (rank_count() < 3 ? rank_count() : 3) &&
               atoi(viewed(ksp, "ranks on level 2")) == 1 &&
               strstr(view_of(ksp), "level 1: 12675 unknowns") &&
               atof(viewed(ksp, "operator complexity")) > 1,
           "%s", view_of(ksp));
}

TEST(block_methods_become_schwarz)
{
    const specimen m = model_darcy(20, 10);
    spread s = spread_specimen(m, true, 0);
    expect_as_in_the_library("Darcy flow", s, levels, "", "schur_triangular");

    s.cut = even_cuts(s.k.rows);
    KSP ksp = ksp_of(mat_of(&s), &s, text("-pc_splitprec_spec \"%s\"", levels));
    const double *x = solved_by(ksp, s.b, true);
    EXPECT(x && distance(m.k.n, x, dense_solve(dense_transpose(m.k), m.b)) < 1e-5 &&
               !strstr(view_of(ksp), "; left"),
           "%s", view_of(ksp));
}

/* Leaves row and column i with a 1 on the diagonal. Their other entries are no longer stored. */
static void hold(spread *s, const int8_t *held)
{
    matrix k = {0, s->k.cols, TEMPORARY(int32_t, s->k.rows + 2),
                TEMPORARY(int32_t, s->k.start[s->k.rows] + 1),
                TEMPORARY(double, s->k.start[s->k.rows] + 1)};
    double *b = TEMPORARY(double, s->k.rows);
    for (int32_t i = 0; i < s->k.rows; i++) {
        for (int32_t q = s->k.start[i]; !held[i] && q < s->k.start[i + 1]; q++)
            if (!held[s->k.col[q]])
                matrix_push(&k, s->k.col[q], s->k.val[q]);
        if (held[i])
            matrix_push(&k, i, 1);
        matrix_end_row(&k);
        b[i] = held[i] ? 0 : s->b[i];
    }
    s->k = k;
    s->b = b;
}

/* Along a sheet that lets the fluid slip, a layer of neighbours reaches one component alone. */
TEST(walls_that_hold_one_component)
{
    const problem *p = generated("cavity grid=40 viscosity=0.1");
    spread s = spread_problem(p);
    int8_t *held = TEMPORARY(int8_t, s.k.rows);
    for (int32_t i = 0, node = 0; i < s.k.rows; node += s.field[i++] == 1)
        held[i] = (int8_t)(s.field[i] == 0 && node % 41 == 20 && node / 41 < 34);
    hold(&s, held);
    double *b = product(&s.k, random_vector(s.k.rows));
    s.b = b;
    expect_as_in_the_library("a slip wall", s, levels, "", "rmgss multigrid");
}

TEST(a_pinned_pressure_is_found)
{
    spread s = spread_problem(generated("cavity grid=40 viscosity=0.1"));
    int8_t *held = TEMPORARY(int8_t, s.k.rows);
    held[s.k.rows - 1] = 1;
    assert_int_equal(s.field[s.k.rows - 1], 2);
    hold(&s, held);
    expect_as_in_the_library("a pinned pressure", without_fields(s), levels, "", "rmgss multigrid");
}

/* The upper half has no pressures, and so some ranks have none. */
TEST(a_solid_beside_the_fluid)
{
    const spread fluid = spread_problem(generated("cavity grid=24 viscosity=0.1"));
    int32_t *place = TEMPORARY(int32_t, fluid.k.rows), *field = TEMPORARY(int32_t, fluid.k.rows),
            n = 0;
    for (int32_t i = 0; i < fluid.k.rows; i++) {
        field[n] = fluid.field[i];
        place[i] = fluid.field[i] == 2 && 3 * i > fluid.k.rows ? -1 : n++;
    }
    const int32_t entries = fluid.k.start[fluid.k.rows];
    spread s = {
        {0, n, TEMPORARY(int32_t, n + 2), TEMPORARY(int32_t, entries), TEMPORARY(double, entries)},
        random_vector(n),
        field};
    for (int32_t i = 0; i < fluid.k.rows; i++) {
        for (int32_t q = fluid.k.start[i]; place[i] >= 0 && q < fluid.k.start[i + 1]; q++)
            if (place[fluid.k.col[q]] >= 0)
                matrix_push(&s.k, place[fluid.k.col[q]], fluid.k.val[q]);
        if (place[i] >= 0)
            matrix_end_row(&s.k);
    }
    expect_as_in_the_library("a solid", s, "auto", "", "rmgss static");
    expect_as_in_the_library("a solid with roles", s, "auto",
                             "-pc_splitprec_roles velocity,velocity,constraint", "rmgss static");
    expect_as_in_the_library("a solid without fields", without_fields(s), "auto", "",
                             "rmgss static");
    expect_as_in_the_library("a solid under multigrid", s, levels, "", "rmgss multigrid");
}

TEST(the_view_says_why_a_method_was_left)
{
    const spread s = spread_specimen(model_control(16), true, 0);
    KSP ksp = ksp_of(mat_of(&s), &s, text("-pc_splitprec_spec \"%s\"", levels));
    assert_non_null(solved_by(ksp, s.b, false));
    EXPECT(strstr(view_of(ksp), "passed over rmgss under multigrid because"), "%s", view_of(ksp));

    const spread windy = spread_problem(generated("cavity grid=32 viscosity=0.0002"));
    ksp = ksp_of(mat_of(&windy), &windy, text("-pc_splitprec_spec \"%s\"", levels));
    assert_non_null(solved_by(ksp, windy.b, false));
    EXPECT(strstr(view_of(ksp), "left rmgss under multigrid because"), "%s", view_of(ksp));
}

RUN_ON_RANKS(ON_RANKS(factors_stay_factors), ON_RANKS(small_systems_need_no_second_try),
             ON_RANKS(a_partition_that_ignores_the_mesh), ON_RANKS(multigrid_stays_multigrid),
             ON_RANKS(hard_flows_stay_multigrid), ON_RANKS(coarse_levels_gather_on_fewer_ranks),
             ON_RANKS(components_are_found_in_any_numbering),
             ON_RANKS(a_multiplier_and_its_transpose),
             ON_RANKS(the_last_level_takes_the_hosts_options), ON_RANKS(incomplete_factors_stay_so),
             ON_RANKS(block_methods_become_schwarz), ON_RANKS(walls_that_hold_one_component),
             ON_RANKS(a_pinned_pressure_is_found), ON_RANKS(a_solid_beside_the_fluid),
             ON_RANKS(the_view_says_why_a_method_was_left))
