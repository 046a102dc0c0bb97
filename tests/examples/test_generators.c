/* The generators against IFISS, and against what the mathematics demands. */
#include "flow.h"
#include "support.h"

/* place[i] is our unknown for the folder's, found by its coordinates. */
static int32_t *renumbering(const problem *ours, const char *folder)
{
    int32_t *place = TEMPORARY(int32_t, ours->k.rows);
    for (int field = 0, first = 0; field < 3; field++) {
        int64_t nodes;
        const double *x = read_array(text("%s/%s.mtx", folder, field < 2 ? "xy" : "xyp"), &nodes);
        for (int i = 0; i < nodes; i++) {
            int64_t j = first + i;
            while (fabs(ours->coordinates[2 * j] - x[i]) +
                       fabs(ours->coordinates[2 * j + 1] - x[nodes + i]) >
                   1e-12) {
                j = first + (j - first + 1) % nodes;
                assert_int_not_equal(j, first + i);
            }
            place[first + i] = (int32_t)j;
        }
        first += (int)nodes;
    }
    return place;
}

static void expect_equal(const matrix *ours, const matrix *theirs, const int32_t *place,
                         int32_t offset)
{
    double *row = TEMPORARY(double, ours->rows);
    assert_int_equal(ours->rows, theirs->rows);
    for (int32_t i = 0; i < theirs->rows; i++) {
        const int32_t own = place[offset + i] - offset;
        for (int32_t p = ours->start[own]; p < ours->start[own + 1]; p++)
            row[ours->col[p]] += ours->val[p];
        for (int32_t p = theirs->start[i]; p < theirs->start[i + 1]; p++)
            row[place[offset + theirs->col[p]] - offset] -= theirs->val[p];
        for (int32_t j = 0; j < ours->rows; j++) {
            EXPECT(fabs(row[j]) < 1e-11, "entry (%d, %d) is off by %g", own, j, row[j]);
            row[j] = 0;
        }
    }
}

static void expect_folder(const char *name, const char *spec)
{
    const problem theirs = read_folder(name), *ours = generated(spec);
    assert_int_equal(ours->k.rows, theirs.k.rows);
    const int32_t *place = renumbering(ours, data_path(name));
    const matrix mass = read_matrix(text("%s/Q.mtx", data_path(name)));
    expect_equal(&ours->k, &theirs.k, place, 0);
    expect_equal(&ours->mass, &mass, place, ours->velocities);
    for (int32_t i = 0; i < theirs.k.rows; i++)
        assert_true(fabs(ours->rhs[place[i]] - theirs.rhs[i]) < 1e-11);
    free_temporaries(NULL);
}

TEST(they_equal_ifiss_entry_by_entry)
{
    for (int grid = 16; grid <= 64; grid *= 2) {
        expect_folder(text("ifiss/stokes-q1p0-%d", grid),
                      text("colliding element=q1p0 grid=%d", grid));
        for (int k = 0; k < 4; k++) {
            const char *element = k % 2 ? "q1p0" : "q2q1", *viscosity = k / 2 ? "1" : "0.01";
            expect_folder(text("ifiss/cavity-%s-nu%s-%d", element, viscosity, grid),
                          text("cavity wind=stokes element=%s viscosity=%s grid=%d", element,
                               viscosity, grid));
        }
    }
    expect_folder("ifiss/cavity-q2q1-nu0.001-32", "cavity wind=stokes viscosity=0.001 grid=32");
}

/* The colliding flow is known, and the quadratic elements approach it at third order or better. */
static double colliding_error(const char *element, int grid)
{
    const problem *p = generated(text("colliding element=%s grid=%d", element, grid));
    double *x = TEMPORARY(double, p->k.rows), error = 0;
    solve_with(system_of(p), "auto", "rtol=1e-11 inconsistent=project", p->rhs, x);
    for (int64_t i = 0; i < p->velocities / 2; i++)
        error += pow(x[i] - 20 * p->coordinates[2 * i] * pow(p->coordinates[2 * i + 1], 3), 2);
    return sqrt(2 * error / p->velocities);
}

TEST(the_colliding_flow_converges_at_third_order)
{
    assert_true(colliding_error("q2q1", 32) < colliding_error("q2q1", 16) / 7);
    assert_true(colliding_error("p2p1", 64) < colliding_error("p2p1", 16) / 36);
}

/* Away from the walls, the rows of K see a quadratic field exactly. For u = (y^2, 0, 0) and
 * p = 2 viscosity x + a constant, Stokes's equations hold. */
TEST(a_quadratic_flow_satisfies_the_equations_in_3d)
{
    for (int simplices = 0; simplices < 2; simplices++) {
        const problem *p =
            generated(simplices ? "stokes dim=3 grid=16 element=p2p1" : "stokes dim=3 grid=12");
        double *x = TEMPORARY(double, p->k.rows), volume = 0;
        for (int64_t i = 0; i < p->k.rows; i++)
            x[i] = i < p->velocities / 3 ? pow(p->coordinates[3 * i + 1], 2)
                   : i >= p->velocities  ? 2 * p->coordinates[3 * i] + 5
                                         : 0;
        const double *r = product(&p->k, x);
        int checked = 0;
        for (int64_t i = 0; i < p->k.rows; i++) {
            const double *at = p->coordinates + 3 * i;
            if (fmax(fabs(at[0]), fmax(fabs(at[1]), fabs(at[2]))) < 0.35) {
                assert_true(fabs(r[i]) < 1e-13);
                checked++;
            }
        }
        for (int32_t q = 0; q < p->mass.start[p->mass.rows]; q++)
            volume += p->mass.val[q];
        assert_true(checked > 50 && fabs(volume - 8) < 1e-11);
    }
}

/* After many Picard steps, the wind is the solution of its own system. */
TEST(picard_steps_settle)
{
    const problem *a = generated("cavity grid=8 viscosity=0.1 wind=stokes picard=14"),
                  *b = generated("cavity grid=8 viscosity=0.1 picard=15");
    const problem *first = generated("cavity grid=8 viscosity=0.1 wind=stokes");
    const int32_t count = a->k.start[a->k.rows];
    assert_true(distance(count, a->k.val, b->k.val) < 1e-9 &&
                distance(count, first->k.val, b->k.val) > 1e-4);
}

TEST(wus_example_has_the_published_sizes)
{
    const problem *p = generated("wu grid=16");
    assert_true(p->velocities == 512 && p->k.rows == 768 && p->k.start[768] == 2432 + 992 + 992);
}

/* Whatever the time step, a flow that was the steady one stays so. */
TEST(inertia_leaves_a_steady_flow_alone)
{
    mesh *m = mesh_tensor(Q2Q1, 2, 8, true);
    flow f = {.boundary = TIGHT_LID, .viscosity = 0.1};
    problem steady = flow_assemble(m, &f);
    const int32_t n = steady.k.rows;
    double *x = TEMPORARY(double, n), *earlier = TEMPORARY(double, n);
    solve_with(system_of(&steady), "auto", "rtol=1e-12", steady.rhs, x);
    for (int32_t i = 0; i < n; i++)
        earlier[i] = 50 * x[i];
    f.inertia = 50;
    f.earlier = earlier;
    problem step = flow_assemble(m, &f);
    assert_true(residual_of(&step.k, step.rhs, x) < 1e-10 &&
                residual_of(&steady.k, step.rhs, x) > 1e-2);
    problem_free(&steady);
    problem_free(&step);
    mesh_free(m);
}

RUN_TESTS(CASE(inertia_leaves_a_steady_flow_alone), CASE(they_equal_ifiss_entry_by_entry),
          CASE(the_colliding_flow_converges_at_third_order),
          CASE(a_quadratic_flow_satisfies_the_equations_in_3d), CASE(picard_steps_settle),
          CASE(wus_example_has_the_published_sizes))
