/* Step counts of an independent SciPy implementation of the formulas, on grids 16, 32 and 64. */
#include "support.h"

typedef struct {
    const char *prec; /* %g takes the parameter */
    int steps[3];
    double parameter[3];
} row;

/* `name` has a %d for the grid, and is a generator's spec. */
static void match(const char *name, bool ones, const char *krylov, int count, const row *rows)
{
    for (int g = 0; g < 3; g++) {
        const problem p = *generated(text(name, 16 << g));
        double *x = TEMPORARY(double, p.k.rows);
        for (int32_t i = 0; i < p.k.rows; i++)
            x[i] = 1;
        const double *b = ones ? product(&p.k, x) : p.rhs;
        sp_system *system = system_of(&p);
        for (const row *r = rows; r < rows + count; r++) {
            const char *spec = text(r->prec, r->parameter[g]);
            const int steps = solve_with(system, spec, krylov, b, x);
            EXPECT(abs(steps - r->steps[g]) <= fmax(2, 0.1 * r->steps[g]),
                   "%s on %s takes %d steps, not %d", spec, text(name, 16 << g), steps,
                   r->steps[g]);
        }
        free_temporaries(NULL);
    }
}

#define MATCH(name, ones, krylov, ...) \
    match(name, ones, krylov, COUNT(((row[]){__VA_ARGS__})), (row[]){__VA_ARGS__})

TEST(wu)
{
    MATCH("wu grid=%d", true, "fgmres rtol=1e-7", {"none", {133, 285, 615}},
          {"ss alpha=%g inner=cg", {8, 9, 12}, {0.1, 0.2, 0.6}},
          {"rss alpha=%g inner=cg", {8, 9, 12}, {0.2, 0.34, 1.5}},
          {"ss alpha=estimate inner=cg", {12, 13, 14}},
          {"rss alpha=estimate inner=cg", {11, 12, 13}},
          {"ppss alpha=%g", {38, 47, 63}, {98.5, 100.6, 102.2}},
          {"aug alpha=%g", {12, 12, 16}, {0.11, 0.1, 0.37}});
    assert_true(fabs(prec_number(prec_of(system_of(generated("wu grid=32")), "ss alpha=estimate"),
                                 "alpha") -
                     2) < 0.005);
}

TEST(salkuyeh)
{
    MATCH("colliding element=q1p0 grid=%d", false, "gmres restart=5 rtol=1e-9",
          {"mgss alpha=0.001 beta=0.001", {6, 10, 18}}, {"rmgss beta=0.001", {6, 8, 14}},
          {"hss alpha=%g", {64, 103, 164}, {0.085, 0.05, 0.02}});
}

TEST(beik)
{
    MATCH("cavity wind=stokes element=q2q1 viscosity=0.01 grid=%d", false,
          "gmres restart=5 rtol=1e-6", {"gss alpha=0.001 beta=0.001", {4, 7, 15}},
          {"dss beta=0.001", {2, 3, 3}}, {"ms gamma=0.001 beta=0.001", {2, 3, 3}});
    MATCH("cavity wind=stokes element=q1p0 viscosity=0.01 grid=%d", false,
          "gmres restart=5 rtol=1e-6", {"mgss alpha=0.001 beta=0.001", {4, 7, 17}},
          {"rmgss beta=0.001", {2, 3, 3}}, {"ms gamma=0.001 beta=0.001", {2, 3, 3}});
}

TEST(he)
{
    MATCH("cavity wind=stokes element=q1p0 viscosity=1 grid=%d", true, "gmres restart=30 rtol=1e-6",
          {"mds alpha=0.01", {9, 13, 22}}, {"hss alpha=0.1", {37, 53, 80}},
          {"mgrs alpha=1e4", {4, 4, 2}});
}

TEST(huang)
{
    MATCH("cavity wind=stokes element=q2q1 viscosity=0.01 grid=%d", true, "gmres rtol=1e-6",
          {"ss alpha=0.01", {9, 18, 46}}, {"gss alpha=0.01 beta=0.005", {9, 15, 36}},
          {"mss alpha=0.01", {27, 36, 58}}, {"gmss alpha=0.01 beta=0.005", {26, 36, 52}},
          {"dpss alpha=0.01", {28, 24, 45}}, {"sfhss alpha=0.01 beta=0.005", {42, 32, 23}},
          {"idpss alpha=0.01", {34, 31, 33}});
    MATCH("huang grid=%d q=0.01", true, "gmres rtol=1e-6",
          {"sfhss alpha=estimate beta=1e-5", {5, 6, 8}});
    MATCH("huang grid=%d q=10", true, "gmres rtol=1e-6",
          {"sfhss alpha=estimate beta=1e-5", {18, 27, 43}});
}

RUN_TESTS(CASE(wu), CASE(salkuyeh), CASE(beik), CASE(he), CASE(huang))
