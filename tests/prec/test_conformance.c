/* Every method in the catalog, under every inner solver, against a dense solve with its formula. */
#include "formulas.h"

static bool takes(const char *method, const char *key)
{
    const char *topic = text("prec %s", method), *name;
    int64_t count;
    OK(sp_catalog_count(topic, &count));
    for (int64_t k = 0; k < count; k++) {
        OK(sp_catalog_entry(topic, k, &name, NULL));
        if (strcmp(name, key) == 0)
            return true;
    }
    return false;
}

static dense restricted(const model *m, dense a, bool pressure)
{
    int *index = TEMPORARY(int, m->size), count = 0;
    for (int i = 0; i < m->size; i++)
        if ((m->field[i] == m->dim) == pressure)
            index[count++] = i;
    const dense block = dense_zero(count);
    for (int k = 0; k < count * count; k++)
        block.a[k] = AT(a, index[k % count], index[k / count]);
    return block;
}

static sp_system *host_system(const model *m, dense signs)
{
    sp_system *system = system_of_dense(dense_product(signs, model_k(m)), m->field);
    set_dense(system, SP_BLOCK_PRESSURE_MASS, restricted(m, m->q, true));
    set_dense(system, SP_BLOCK_PRESSURE_LAPLACIAN, restricted(m, m->ap, true));
    set_dense(system, SP_BLOCK_PRESSURE_CONVECTION, restricted(m, m->fp, true));
    if (m->has_shifts) {
        set_dense(system, SP_BLOCK_VELOCITY_SHIFT, restricted(m, m->x, false));
        set_dense(system, SP_BLOCK_PRESSURE_SHIFT, restricted(m, m->y, true));
    }
    OK(sp_system_assemble(system));
    return system;
}

/* A host's inner solver: dense LU. */
static int host_setup(void *context, int64_t size, int64_t velocities, const int64_t *start,
                      const int64_t *col, const double *value, void **solver)
{
    (void)context;
    if (velocities == 0)
        return SP_STATUS_UNSUITABLE;
    dense *a = *solver = TEMPORARY(dense, 1);
    *a = dense_zero((int)size);
    for (int64_t i = 0; i < size; i++)
        for (int64_t p = start[i]; p < start[i + 1]; p++)
            AT(*a, i, col[p]) = value[p];
    return 0;
}

static int host_solve(void *context, void *solver, const double *r, double *z, int flags)
{
    (void)context;
    const dense a = *(dense *)solver;
    memcpy(z, dense_solve(flags & SP_FLAG_TRANSPOSE ? dense_transpose(a) : a, r),
           (size_t)a.n * sizeof *z);
    return 0;
}

static const char *spec_of(const model *m, const char *method, const char *options)
{
    const char *spec = method;
    const char *const keys[] = {"alpha", "beta", "gamma"};
    const double values[] = {m->alpha, m->beta, m->gamma};
    for (int k = 0; k < COUNT(keys); k++)
        if (takes(method, keys[k]))
            spec = text("%s %s=%.17g", spec, keys[k], values[k]);
    if (takes(method, "schur"))
        spec = text(strcmp(m->schur, "mass") == 0 ? "%s schur=%s viscosity=1.5" : "%s schur=%s",
                    spec, m->schur);
    return takes(method, "inner") ? text("%s %s", spec, options) : spec;
}

/* False if the library says that the inner solver does not suit the method. */
static bool conforms(sp_system *system, const char *spec, dense p, double tolerance)
{
    enum { VECTORS = 4 };
    sp_prec *prec = prec_created(system, spec);
    if (strstr(spec, "inner=host"))
        OK(sp_prec_set_inner(prec, host_setup, host_solve, NULL, NULL, 0));
    const sp_status status = sp_prec_setup(prec);
    if (status == SP_STATUS_UNSUITABLE)
        return false;
    EXPECT(status == SP_STATUS_OK, "%s: %s", spec, sp_status_message());
    EXPECT(prec_number(prec, "floor") == 0, "%s: a nonsingular stage got a floor", spec);

    const int64_t stride = p.n + 3;
    const double *r = random_vector(VECTORS * stride);
    double *z = TEMPORARY(double, VECTORS *stride);
    for (int transpose = 0; transpose < 2; transpose++) {
        memcpy(z, r, VECTORS * (size_t)stride * sizeof *z);
        OK(sp_prec_apply_many(prec, VECTORS, stride, z, z, transpose ? SP_FLAG_TRANSPOSE : 0));
        for (int v = 0; v < VECTORS; v++) {
            const double error =
                distance(p.n, z + v * stride,
                         dense_solve(transpose ? dense_transpose(p) : p, r + v * stride));
            EXPECT(error <= tolerance, "%s%s is off by %.1e", spec,
                   transpose ? ", transposed," : "", error);
        }
    }
    return true;
}

static const char *method_at(int64_t index)
{
    const char *name;
    return sp_catalog_entry("prec", index, &name, NULL) == SP_STATUS_OK ? name : NULL;
}

static void check_model(model m, bool symmetric, double velocity_sign, double pressure_sign)
{
    static const char *const schurs[] = {"mass", "simple", "lsc", "pcd"};
    const char *const inners[] = {
        "",
        "inner=static",
        text("inner=%s", available("umfpack")),
        "inner=host",
        "precision=single",
        "inner=gmres inner_rtol=1e-13 inner_restart=100 inner_max_iterations=300",
        text("inner=%s", available("cholmod")),
        "inner=cg inner_rtol=1e-13 inner_max_iterations=300"};
    const dense signs = dense_sum(velocity_sign, m.velocity, pressure_sign, m.pressure);
    sp_system *system = host_system(&m, signs);
    for (int64_t k = 1; method_at(k); k++) {
        const char *method = method_at(k);
        for (int s = 0; s < (takes(method, "schur") ? COUNT(schurs) : 1); s++) {
            m.schur = schurs[s];
            const bool definite =
                strcmp(method, "none") == 0 || strcmp(method, "schur_diagonal") == 0;
            const dense p =
                definite ? formula(&m, method) : dense_product(signs, formula(&m, method));
            for (int i = 0; i < COUNT(inners); i++) {
                const char *spec = spec_of(&m, method, inners[i]);
                const bool ran = conforms(system, spec, p, strstr(spec, "single") ? 1e-4 : 1e-9);
                const bool cg = strstr(spec, "inner=cg"),
                           unshifted = strstr(" sfhss idpss mgrs ", text(" %s ", method));
                EXPECT(ran || ((cg || strstr(spec, "inner=cholmod")) && !symmetric) ||
                           (cg && unshifted),
                       "%s: %s", spec, sp_status_message());
            }
        }
    }
}

static void check_in_all_signs(int dim, bool symmetric)
{
    for (int signs = 0; signs < 4; signs++) {
        reseed((uint64_t)signs + 10 * (uint64_t)dim);
        model m = random_model(dim, symmetric);
        m.has_shifts = signs == 2;
        check_model(m, symmetric, signs & 2 ? -1 : 1, signs & 1 ? -1 : 1);
        free_temporaries(NULL);
    }
}

TEST(nonsymmetric_in_2d)
{
    check_in_all_signs(2, false);
}

TEST(nonsymmetric_in_3d)
{
    check_in_all_signs(3, false);
}

TEST(symmetric_in_2d_and_3d)
{
    check_in_all_signs(2, true);
    check_in_all_signs(3, true);
}

/* Equal blocks take another path: one is factored, and serves all components. */
TEST(with_equal_velocity_blocks)
{
    for (int dim = 2; dim <= 3; dim++) {
        model m = random_model(dim, false);
        int index[3][32] = {{0}}, count[3] = {0, 0, 0}, size = 17;
        for (int i = 0; i < m.size; i++)
            if (m.field[i] < dim)
                index[m.field[i]][count[m.field[i]]++] = i;
        /* The unknowns beyond the smallest component become pressures with a C of their own. */
        const dense a = m.a;
        m.a = dense_zero(m.size);
        for (int c = 0; c < dim; c++) {
            for (int k = 0; k < size * size; k++)
                AT(m.a, index[c][k % size], index[c][k / size]) =
                    AT(a, index[0][k % size], index[0][k / size]);
            for (int k = size; k < count[c]; k++) {
                const int i = index[c][k];
                for (int j = 0; j < m.size; j++)
                    AT(m.bt, i, j) = AT(m.b, j, i) = 0;
                m.field[i] = dim;
                AT(m.velocity, i, i) = AT(m.component[c], i, i) = 0;
                AT(m.pressure, i, i) = AT(m.c, i, i) = AT(m.q, i, i) = AT(m.ap, i, i) =
                    AT(m.fp, i, i) = 1;
            }
        }
        check_model(m, false, 1, -1);
    }
}

/* The scaled method is the plain one on D K D, with D from diag A and the pressure weights. */
TEST(diagonal_scaling)
{
    model m = random_model(3, false);
    m.schur = "lsc";
    const dense d = dense_zero(m.size), back = dense_zero(m.size);
    for (int i = 0; i < m.size; i++) {
        double weight = AT(m.a, i, i) + AT(m.c, i, i);
        for (int j = 0; j < m.size; j++)
            weight += m.field[j] < m.dim ? AT(m.b, i, j) * AT(m.bt, j, i) / AT(m.a, j, j) : 0;
        AT(back, i, i) = sqrt(weight);
        AT(d, i, i) = 1 / sqrt(weight);
    }
    model scaled = m;
    dense *blocks[] = {&scaled.a, &scaled.bt, &scaled.b, &scaled.c, &scaled.q};
    for (int k = 0; k < COUNT(blocks); k++)
        *blocks[k] = dense_product(d, dense_product(*blocks[k], d));
    sp_system *system = host_system(&m, dense_sum(1, m.velocity, 1, m.pressure));
    const char *const options[] = {
        "scaling=diagonal", "scaling=diagonal inner=gmres inner_rtol=1e-13 inner_restart=100"};
    for (int64_t k = 2; method_at(k); k++)
        for (int o = 0; o < COUNT(options); o++)
            assert_true(conforms(
                system, spec_of(&m, method_at(k), options[o]),
                dense_product(back, dense_product(formula(&scaled, method_at(k)), back)), 1e-9));
}

static int schur_solve(void *context, const double *r, double *z)
{
    return host_solve(NULL, context, r, z, 0);
}

static int schur_solve_transpose(void *context, const double *r, double *z)
{
    return host_solve(NULL, context, r, z, SP_FLAG_TRANSPOSE);
}

/* With the exact Schur complement, schur_full is the inverse of K. */
TEST(the_hosts_schur_complement)
{
    const model m = random_model(2, false);
    const dense inverse =
        dense_sum(1, dense_inverse(dense_sum(1, m.a, 1, m.pressure)), -1, m.pressure);
    dense exact = restricted(
        &m, dense_sum(1, m.c, 1, dense_product(m.b, dense_product(inverse, m.bt))), true);
    const dense signs = dense_sum(1, m.velocity, -1, m.pressure),
                k = dense_product(signs, model_k(&m));
    sp_prec *prec = prec_created(host_system(&m, signs), "schur_full");
    OK(sp_prec_set_schur(prec, schur_solve, schur_solve_transpose, &exact, 0));
    OK(sp_prec_setup(prec));
    const double *r = random_vector(m.size);
    double *z = TEMPORARY(double, m.size);
    OK(sp_prec_apply(prec, r, z));
    assert_true(distance(m.size, z, dense_solve(k, r)) < 1e-9);
    OK(sp_prec_apply_transpose(prec, r, z));
    assert_true(distance(m.size, z, dense_solve(dense_transpose(k), r)) < 1e-9);
}

RUN_TESTS(CASE(nonsymmetric_in_2d), CASE(nonsymmetric_in_3d), CASE(symmetric_in_2d_and_3d),
          CASE(with_equal_velocity_blocks), CASE(diagonal_scaling),
          CASE(the_hosts_schur_complement))
