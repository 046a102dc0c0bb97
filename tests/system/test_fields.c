/* Roles, stated and inferred, and pressures that no zero diagonal gives away. */
#include "support.h"

static void expect_counts(const sp_system *system, int pressures, int others, int dim)
{
    EXPECT(system_number(system, "pressures") == pressures &&
               system_number(system, "others") == others && system_number(system, "dim") == dim,
           "%g pressures, %g others and dim %g, not %d, %d and %d",
           system_number(system, "pressures"), system_number(system, "others"),
           system_number(system, "dim"), pressures, others, dim);
}

static void expect_solved(sp_system *system, specimen m, const char *spec)
{
    double *x = TEMPORARY(double, m.k.n);
    solve_with(system, spec, NULL, m.b, x);
    assert_true(field_error(m, x, model_solution(m)) < 1e-5);
}

/* Adds scalars that are transported as the first velocity is, and buoy the second up. */
static specimen with_scalars(specimen flow, int scalars)
{
    int nodes = 1;
    while (flow.field[nodes] == 0)
        nodes++;
    const int n = flow.k.n, size = n + scalars * nodes;
    const specimen m = {dense_zero(size), random_vector(size), TEMPORARY(int32_t, size), flow.dim};
    for (int j = 0; j < size; j++) {
        const int node = (j - n) % nodes, first = j < n ? 0 : j - node;
        m.field[j] = j < n ? flow.field[j] : flow.dim + 1 + (j - n) / nodes;
        for (int i = 0; i < (j < n ? n : nodes); i++)
            AT(m.k, first + i, j) = AT(flow.k, i, j < n ? j : node);
        if (j >= n && AT(flow.k, node, node) != 1)
            AT(m.k, j, nodes + node) = -(AT(m.k, nodes + node, j) = 0.01);
    }
    return m;
}

TEST(a_temperature_is_not_the_pressure)
{
    for (int stabilised = 0; stabilised < 2; stabilised++)
        for (int scalars = 1; scalars <= 4; scalars += 3) {
            const specimen m = with_scalars(model_of(text("cavity grid=8 viscosity=0.1 element=%s",
                                                          stabilised ? "q1p0" : "q2q1")),
                                            scalars);
            sp_system *system = system_of_dense(m.k, m.field);
            expect_counts(system, stabilised ? 64 : 25, 81 * scalars, 2);
            expect_solved(system, m, "auto");
            expect_solved(system, m, "rdf");
        }
}

/* A last field of two multipliers: for the mean of the pressure and of the first velocity. */
static specimen with_means(specimen flow)
{
    const int n = flow.k.n;
    const specimen m = {dense_zero(n + 2), random_vector(n + 2), TEMPORARY(int32_t, n + 2),
                        flow.dim};
    m.field[n] = m.field[n + 1] = flow.dim + 1;
    for (int j = 0; j < n; j++) {
        m.field[j] = flow.field[j];
        for (int i = 0; i < n; i++)
            AT(m.k, i, j) = AT(flow.k, i, j);
        AT(m.k, n, j) = AT(m.k, j, n) = flow.field[j] == flow.dim;
        AT(m.k, n + 1, j) = AT(m.k, j, n + 1) = flow.field[j] == 0;
    }
    return m;
}

TEST(a_few_multipliers_do_not_take_the_role_of_the_pressure)
{
    const specimen flows[] = {model_of("cavity grid=12 viscosity=0.1"),
                              model_of("cavity grid=12 viscosity=0.1 element=q1p0"),
                              model_collocated(12, 3, 0)};
    for (int f = 0; f < 3; f++) {
        const specimen m = with_means(flows[f]);
        sp_system *system = system_of_dense(m.k, m.field);
        expect_counts(system, f == 0 ? 49 : 144, 2, 2);
        expect_solved(system, m, "auto");
    }
}

/* Two convected components, coupled by a derivative, with a multiplier for the mean of the first.
 */
TEST(a_few_multipliers_make_no_pressure_of_a_convected_velocity)
{
    enum { NODES = 100, LAST = 2 * NODES };
    const specimen m = {dense_zero(LAST + 1), random_vector(LAST + 1), TEMPORARY(int32_t, LAST + 1),
                        2};
    m.field[LAST] = 2;
    for (int i = 0; i < LAST; i++) {
        m.field[i] = i / NODES;
        AT(m.k, i, i) = 4;
        AT(m.k, LAST, i) = AT(m.k, i, LAST) = i < NODES;
        for (int side = -1; side <= 1; side += 2) {
            const int j = i - i % NODES + (i + side + NODES) % NODES;
            AT(m.k, i, j) = -1 + 0.25 * side;
            AT(m.k, i, (j + NODES) % LAST) = 0.1 * side;
        }
    }
    sp_system *system = system_of_dense(m.k, m.field);
    expect_counts(system, 1, 0, 2);
    expect_solved(system, m, "auto");
}

/* In these units the buoyancy outweighs the viscosity, but no one row is far from its column. */
TEST(the_unit_of_a_temperature_does_not_fill_the_smoother)
{
    double entries[2];
    for (int k = 0; k < 2; k++) {
        const specimen m = with_scalars(model_of("cavity grid=24 viscosity=0.1"), 1);
        const double unit = k == 0 ? 1 : 400;
        for (int t = 0; t < m.k.n; t++)
            for (int j = 0; m.field[t] > m.dim && j < m.k.n; j++) {
                AT(m.k, j, t) *= unit;
                AT(m.k, t, j) /= unit;
            }
        sp_system *system = system_of_dense(m.k, m.field);
        entries[k] = prec_number(prec_of(system, "auto inner=multigrid"), "factor_entries");
        expect_solved(system, m, "auto inner=multigrid");
    }
    EXPECT(entries[1] < 1.15 * entries[0], "%g entries, not %g", entries[1], entries[0]);
}

TEST(stated_roles_count_and_are_checked)
{
    const specimen m = with_scalars(model_of("cavity grid=8"), 1);
    sp_system *system = system_of_dense(m.k, m.field);
    const int32_t roles[] = {SP_ROLE_VELOCITY, SP_ROLE_VELOCITY, SP_ROLE_CONSTRAINT,
                             SP_ROLE_VELOCITY};
    OK(sp_system_set_roles(system, 4, roles));
    OK(sp_system_assemble(system));
    expect_counts(system, 25, 0, 3);
    expect_solved(system, m, "auto");
    OK(sp_system_set_roles(system, 3, roles));
    REFUSED(sp_system_assemble(system), SP_STATUS_BAD_ARGUMENT, "roles for only 3");
    REFUSED(sp_system_set_roles(system, 1, (int32_t[]){7}), SP_STATUS_BAD_ARGUMENT, "SP_ROLE_");
    OK(sp_system_set_roles(system, 0, NULL));
    OK(sp_system_assemble(system));
    expect_counts(system, 25, 81, 2);

    system = system_of_dense(m.k, NULL);
    OK(sp_system_set_roles(system, 4, roles));
    REFUSED(sp_system_assemble(system), SP_STATUS_OUT_OF_ORDER, "no fields");
}

TEST(the_pressure_may_come_first_and_a_state_without_a_diagonal_is_none)
{
    const specimen m = model_of("cavity grid=8"), control = model_control(6);
    int32_t *fields = TEMPORARY(int32_t, m.k.n);
    for (int i = 0; i < m.k.n; i++)
        fields[i] = (m.field[i] + 1) % 3;
    expect_counts(system_of_dense(m.k, fields), 25, 0, 2);
    assert_true(system_number(system_of_dense(control.k, control.field), "pressures") == 36);
    assert_true(system_number(system_of_dense(control.k, NULL), "pressures") == 36);
}

/* Elasticity has a pressure mass over the bulk modulus, and Biot's equations a Laplacian too. In SI
 * units either is as small as round-off beside the rest of its row, or nearly. */
TEST(pressures_in_si_units_of_either_sign)
{
    for (int variant = 0; variant < 4; variant++) {
        const problem *p =
            generated(text("stokes grid=8 element=p2p1 pcd=yes viscosity=1e11 signs=%s",
                           variant % 2 ? "skew" : "symmetric"));
        const dense k = dense_from(&p->k);
        const matrix *c = variant < 2 ? &p->mass : &p->laplacian;
        for (int i = 0; i < c->rows; i++)
            for (int q = c->start[i]; q < c->start[i + 1]; q++)
                AT(k, p->velocities + i, p->velocities + c->col[q]) =
                    c->val[q] * (variant % 2 ? 1 : -1) * (variant < 2 ? 2e-15 : 6e-17);
        expect_counts(system_of_dense(k, NULL), c->rows, 0, 2);
    }
}

TEST(equal_order_with_a_positive_pressure_block)
{
    int32_t *interleaving = TEMPORARY(int32_t, 300);
    for (int i = 0; i < 300; i++)
        interleaving[i] = i % 100 * 3 + i / 100;
    for (int variant = 0; variant < 3; variant++) {
        const specimen m = model_collocated(10, variant > 0 ? 3 : 0, variant > 1 ? 0.8 : 0);
        expect_counts(system_of_dense(m.k, NULL), 100, 0, 2);
        expect_counts(system_of_dense(model_permuted(m, interleaving).k, NULL), 100, 0, 2);
    }
    const specimen m = model_permuted(model_collocated(10, 3, 0), random_permutation(300));
    assert_true(system_number(system_of_dense(m.k, NULL), "pressures") == 100);
}

/* Each face of a staggered grid gets a second moment, with the same pattern and half the flux. */
TEST(the_moments_of_a_face_are_no_components)
{
    const specimen m = model_darcy(8, 1);
    int faces = 0;
    while (m.field[faces] < m.dim)
        faces++;
    const dense k = dense_zero(m.k.n + faces);
    for (int i = 0; i < k.n; i++)
        for (int j = 0; j < k.n; j++) {
            const int f = i < 2 * faces ? i / 2 : i - faces, g = j < 2 * faces ? j / 2 : j - faces;
            const bool are_faces = f < faces && g < faces;
            AT(k, i, j) = are_faces ? (f == g            ? 4
                                       : abs(f - g) == 1 ? -1
                                                         : 0) *
                                          (i % 2 == j % 2 ? 1 : 0.1)
                                    : AT(m.k, f, g) / (1 + (i < j ? i : j) % 2);
        }
    expect_counts(system_of_dense(k, NULL), m.k.n - faces, 0, 1);
}

TEST(a_pinned_pressure_leaves_the_components)
{
    for (int interleaved = 0; interleaved < 2; interleaved++) {
        specimen m = model_of("huang grid=8");
        int32_t *place = TEMPORARY(int32_t, 192);
        for (int i = 0; i < 192; i++) {
            AT(m.k, 150, i) = AT(m.k, i, 150) = i == 150;
            place[i] = interleaved ? i % 64 * 3 + i / 64 : i;
        }
        m = model_permuted(m, place);
        expect_counts(system_of_dense(m.k, NULL), 64, 0, 2);
    }
}

RUN_TESTS(CASE(a_temperature_is_not_the_pressure),
          CASE(a_few_multipliers_do_not_take_the_role_of_the_pressure),
          CASE(a_few_multipliers_make_no_pressure_of_a_convected_velocity),
          CASE(the_unit_of_a_temperature_does_not_fill_the_smoother),
          CASE(stated_roles_count_and_are_checked),
          CASE(the_pressure_may_come_first_and_a_state_without_a_diagonal_is_none),
          CASE(pressures_in_si_units_of_either_sign),
          CASE(equal_order_with_a_positive_pressure_block),
          CASE(the_moments_of_a_face_are_no_components),
          CASE(a_pinned_pressure_leaves_the_components))
