/* However a system is handed over, ordered, scaled or signed, `auto` finds the same solution. */
#include "support.h"

typedef struct {
    int32_t size, count, *row, *col, *field;
    double *value, *b;
} triplets;

/* Enclosed flow with one pressure tied down, so that the system is not singular. */
static triplets base_system(const char *spec)
{
    const problem *p = generated(spec);
    const int32_t n = p->k.rows, count = p->k.start[n];
    triplets t = {n,
                  count + 1,
                  TEMPORARY(int32_t, count + 1),
                  TEMPORARY(int32_t, count + 1),
                  TEMPORARY(int32_t, n),
                  TEMPORARY(double, count + 1),
                  p->rhs};
    for (int32_t i = 0; i < n; i++) {
        t.field[i] = i < p->velocities ? i / (p->velocities / p->dim) : p->dim;
        for (int32_t q = p->k.start[i]; q < p->k.start[i + 1]; q++) {
            t.row[q] = i;
            t.col[q] = p->k.col[q];
            t.value[q] = p->k.val[q];
        }
    }
    t.row[count] = t.col[count] = n - 1;
    t.value[count] = p->mass.rows > 0 ? -1 : 0;
    return t;
}

static void *indices(int32_t count, const int32_t *from, int flags)
{
    void *to = TEMPORARY(int64_t, count);
    for (int32_t k = 0; k < count; k++)
        if (flags & SP_FLAG_INDEX_64)
            ((int64_t *)to)[k] = from[k] + !!(flags & SP_FLAG_ONE_BASED);
        else
            ((int32_t *)to)[k] = from[k] + !!(flags & SP_FLAG_ONE_BASED);
    return to;
}

enum { TRIPLETS, CSR, CSC, ELEMENTS, FORMS };

/* Shuffled, and with each entry split into two duplicates. */
static void hand_over(sp_system *system, const triplets *t, int form, int flags)
{
    const int32_t count = 2 * t->count, *order = random_permutation(count),
                  *line = form == CSC ? t->col : t->row;
    int32_t *start = TEMPORARY(int32_t, t->size + 2), *row = TEMPORARY(int32_t, count),
            *col = TEMPORARY(int32_t, count);
    double *value = TEMPORARY(double, count);
    for (int32_t k = 0; k < count; k++)
        start[line[k / 2] + 2]++;
    for (int32_t i = 0; i < t->size; i++)
        start[i + 2] += start[i + 1];
    for (int32_t k = 0; k < count; k++) {
        const int32_t e = order[k] / 2, at = form == CSR || form == CSC ? start[line[e] + 1]++ : k;
        row[at] = t->row[e];
        col[at] = t->col[e];
        value[at] = t->value[e] * (flags & SP_FLAG_NEGATE ? -0.5 : 0.5);
    }
    const int64_t n = t->size;
    const void *starts = indices(t->size + 1, start, flags);
    const char *rows = indices(count, row, flags), *cols = indices(count, col, flags);
    if (form == TRIPLETS)
        OK(sp_system_set_triplets(system, SP_BLOCK_K, n, n, count, rows, cols, value, flags));
    else if (form == CSR)
        OK(sp_system_set_csr(system, SP_BLOCK_K, n, n, starts, cols, value, flags));
    else if (form == CSC)
        OK(sp_system_set_csc(system, SP_BLOCK_K, n, n, starts, rows, value, flags));
    else
        OK(sp_system_begin_elements(system, SP_BLOCK_K, n, n));
    for (int64_t k = 0, width = flags & SP_FLAG_INDEX_64 ? 8 : 4; form == ELEMENTS && k < count;
         k++)
        OK(sp_system_add_element(system, SP_BLOCK_K, 1, rows + k * width, 1, cols + k * width,
                                 value + k, flags));
}

static int solve_triplets(const triplets *t, int form, int flags, double *x)
{
    sp_system *system = system_new();
    hand_over(system, t, form, flags);
    if (t->field)
        OK(sp_system_set_fields(system, t->size, t->field));
    OK(sp_system_assemble(system));
    return solve_with(system, "auto", NULL, t->b, x);
}

/* A factor for each unknown, or one for each field, of up to 10^+-decades. */
static double *random_scales(const triplets *t, double decades, bool by_field, bool signs)
{
    double *scale = TEMPORARY(double, t->size), of_field[4];
    for (int32_t i = 0; i < t->size + 4; i++) {
        const double factor = pow(10, decades * uniform()) * (signs && uniform() < 0 ? -1 : 1);
        if (i < 4)
            of_field[i] = factor;
        else
            scale[i - 4] = by_field ? of_field[t->field[i - 4]] : factor;
    }
    return scale;
}

static void check_variation(const char *spec, int seed)
{
    reseed((uint64_t)seed);
    triplets base = base_system(spec);
    const int32_t n = base.size;
    base.b = random_vector(n);
    double *reference = TEMPORARY(double, n), *y = TEMPORARY(double, n), *x = TEMPORARY(double, n);
    const int base_steps = solve_triplets(&base, TRIPLETS, 0, reference);

    const int32_t *place = random_permutation(n);
    const double *r = random_scales(&base, seed & 1 ? 6 : 0, seed & 4, seed % 3 == 0);
    const double *c = random_scales(&base, seed & 2 ? 6 : 0, seed & 4, seed % 5 == 0);
    triplets t = base_system(spec);
    t.b = TEMPORARY(double, n);
    for (int32_t k = 0; k < t.count; k++) {
        t.value[k] *= r[t.row[k]] * c[t.col[k]];
        t.row[k] = place[t.row[k]];
        t.col[k] = place[t.col[k]];
    }
    for (int32_t i = 0; i < n; i++) {
        t.b[place[i]] = r[i] * base.b[i];
        t.field[place[i]] = base.field[i];
    }
    t.field = seed % 7 == 3 && !strstr(spec, "q1p0") ? NULL : t.field;
    const int steps =
        solve_triplets(&t, seed / 2 % FORMS, seed % 4 | (seed % 3 == 1 ? SP_FLAG_NEGATE : 0), y);
    for (int32_t i = 0; i < n; i++)
        x[i] = c[i] * y[place[i]];
    EXPECT(distance(n, x, reference) <= 1e-6 && steps <= base_steps + 4,
           "%s, seed %d: off by %.1e after %d steps, against %d", spec, seed,
           distance(n, x, reference), steps, base_steps);
}

TEST(permuted_rescaled_flipped_and_in_any_form)
{
    const char *const specs[] = {"cavity grid=16", "colliding grid=12 element=q1p0",
                                 "cavity dim=3 grid=6 viscosity=0.1", "huang grid=12 q=10",
                                 "cavity element=p2p1 grid=16 viscosity=0.05"};
    for (int s = 0; s < COUNT(specs); s++)
        for (int seed = 0; seed < 24; seed++) {
            check_variation(specs[s], seed);
            free_temporaries(NULL);
        }
}

/* Here b lies in the rows of one field, and the round-off of the others, in units 1e12 times as
 * large, is more than 1e-8 of it. The solution is still right, which is a success unless the
 * host has asked for that tolerance. */
TEST(a_tolerance_that_the_units_put_out_of_reach)
{
    triplets t = base_system("cavity grid=16");
    double *reference = TEMPORARY(double, t.size), *x = TEMPORARY(double, t.size);
    solve_triplets(&t, CSR, 0, reference);
    for (int32_t k = 0; k < t.count; k++)
        t.value[k] *= t.field[t.row[k]] == 1 ? 1e12 : 1;
    sp_system *system = system_new();
    hand_over(system, &t, CSR, 0);
    OK(sp_system_set_fields(system, t.size, t.field));
    OK(sp_system_assemble(system));
    sp_prec *prec = prec_of(system, "auto");
    sp_krylov *krylov = krylov_of(system, prec, NULL);
    OK(sp_krylov_solve(krylov, t.b, x));
    assert_string_equal(krylov_text(krylov, "reason"), "round_off");
    assert_true(distance(t.size, x, reference) < 1e-6);
    REFUSED(sp_krylov_solve(krylov_of(system, prec, "rtol=1e-8"), t.b, x), SP_STATUS_NOT_CONVERGED,
            "x is at round-off");
    assert_non_null(strstr(sp_status_message(), "rescale those rows"));
    assert_true(distance(t.size, x, reference) < 1e-6 && prec_number(prec, "factorizations") == 1);
}

static void expect_matrix(sp_system *system, const matrix *k)
{
    const double *x = random_vector(k->rows);
    double *y = TEMPORARY(double, k->rows);
    OK(sp_system_assemble(system));
    OK(sp_system_multiply(system, x, y, 0));
    assert_true(distance(k->rows, y, product(k, x)) < 1e-14);
}

static void set_block(sp_system *system, int block, const problem *p, int flags)
{
    const int32_t edge[] = {0, p->velocities, p->k.rows}, i = (block - 1) / 2, j = (block - 1) % 2;
    matrix a = matrix_block(&p->k, edge[i], edge[i + 1], edge[j], edge[j + 1],
                            flags & SP_FLAG_NEGATE ? -1 : 1);
    OK(sp_system_set_csr(system, block, a.rows, a.cols, a.start, a.col, a.val, flags));
    matrix_free(&a);
}

TEST(blocks_in_either_convention_and_one_at_a_time)
{
    for (int skew = 0; skew < 2; skew++) {
        const char *signs = skew ? "skew" : "symmetric", *found;
        const problem *p = generated(text("cavity grid=8 element=q1p0 signs=%s", signs));
        const problem *next =
            generated(text("cavity grid=8 element=q1p0 wind=none signs=%s", signs));
        sp_system *system = system_new();
        OK(sp_system_set_options(system, skew ? "signs=skew" : ""));
        set_block(system, SP_BLOCK_K11, p, 0);
        set_block(system, SP_BLOCK_K21, p, 0);
        set_block(system, SP_BLOCK_K22, p, SP_FLAG_NEGATE);
        expect_matrix(system, &p->k);
        set_block(system, SP_BLOCK_K11, next, 0);
        expect_matrix(system, &next->k);
        OK(sp_system_get_text(system_of(p), "signs", &found));
        assert_string_equal(found, signs);
    }
    const problem *p = generated("wu grid=5");
    sp_system *system = system_new();
    for (int block = SP_BLOCK_K11; block <= SP_BLOCK_K21; block++)
        set_block(system, block, p, 0);
    expect_matrix(system, &p->k);
    set_block(system, SP_BLOCK_K21, p, 0);
    expect_matrix(system, &p->k);
}

TEST(either_triangle_of_a_symmetric_matrix)
{
    const problem *p = generated("stokes grid=8");
    for (int upper = 0; upper < 2; upper++) {
        triplets t = base_system("stokes grid=8");
        const int32_t all = t.count - 1;
        t.count = 0;
        for (int32_t k = 0; k < all; k++)
            if (t.row[k] == t.col[k] || (t.row[k] < t.col[k]) == upper) {
                t.row[t.count] = t.row[k];
                t.col[t.count] = t.col[k];
                t.value[t.count++] = t.value[k];
            }
        for (int form = TRIPLETS; form <= CSC; form++) {
            sp_system *system = system_new();
            hand_over(system, &t, form, SP_FLAG_ONE_TRIANGLE);
            expect_matrix(system, &p->k);
        }
    }
    REFUSED(sp_system_set_csr(system_new(), SP_BLOCK_K, p->k.rows, p->k.rows, p->k.start, p->k.col,
                              p->k.val, SP_FLAG_ONE_TRIANGLE),
            SP_STATUS_BAD_ARGUMENT, "both given");
}

TEST(fields_from_a_stride_or_from_the_pattern)
{
    triplets t = base_system("huang grid=6");
    for (int32_t k = 0; k < t.count; k++) {
        t.row[k] = t.row[k] % 36 * 3 + t.row[k] / 36;
        t.col[k] = t.col[k] % 36 * 3 + t.col[k] / 36;
    }
    for (int stated = 0; stated < 2; stated++) {
        sp_system *system = system_new();
        hand_over(system, &t, CSR, 0);
        if (stated)
            OK(sp_system_set_field_stride(system, 3));
        OK(sp_system_assemble(system));
        assert_true(system_number(system, "pressures") == 36 && system_number(system, "dim") == 2);
        assert_in_range(solve_with(system, "rdf", NULL, random_vector(t.size), NULL), 1, 20);
    }
}

/* Dirichlet rows as penalties of any size, which named methods have to survive as well. */
TEST(penalties)
{
    const problem *p = generated("cavity grid=16 viscosity=0.1");
    const int32_t n = p->k.rows;
    double *reference = TEMPORARY(double, n), *x = TEMPORARY(double, n);
    solve_with(system_of(p), "auto", "rtol=1e-12", p->rhs, reference);
    for (int decades = 8; decades <= 30; decades += 11) {
        const problem *q = generated("cavity grid=16 viscosity=0.1");
        for (int32_t i = 0; i < q->velocities; i++)
            if (q->k.start[i + 1] - q->k.start[i] == 1)
                q->rhs[i] *= q->k.val[q->k.start[i]] = pow(10, decades);
        sp_system *system = system_of(q);
        assert_true(system_number(system, "penalty_rows") == 128);
        const char *const specs[] = {"auto", "schur_triangular",
                                     "mgss inner=gmres scaling=diagonal"};
        for (int s = 0; s < COUNT(specs); s++) {
            solve_with(system, specs[s], "rtol=1e-10", q->rhs, x);
            assert_true(distance(n, x, reference) < 1e-6);
        }
    }
}

RUN_TESTS(CASE(permuted_rescaled_flipped_and_in_any_form),
          CASE(blocks_in_either_convention_and_one_at_a_time),
          CASE(either_triangle_of_a_symmetric_matrix),
          CASE(fields_from_a_stride_or_from_the_pattern), CASE(penalties),
          CASE(a_tolerance_that_the_units_put_out_of_reach))
