/* The Navier-Stokes example against the cavity benchmarks:
 *   Ghia, Ghia and Shin, High-Re solutions for incompressible flow using the Navier-Stokes
 * equations and a multigrid method, Tables I and II; and Botella and Peyret, Benchmark spectral
 * results on the lid-driven cavity flow. The values are those that public validation codes quote
 * from the two papers. Ghia's own differ from the spectral ones by up to 0.02 at Re = 1000, which
 * sets the tolerance for them. */
#include "support.h"

#define GRID 80

typedef struct {
    double s[GRID + 1], velocity[2][GRID + 1];
} profile;

static profile run_example(int reynolds)
{
    profile found;
    char line[256];
    int count = 0, analyses = 0, setups = 0;
    FILE *output = popen(text("'%s' %d %d", getenv("NAVIER_STOKES"), reynolds, GRID), "r");
    EXPECT(output, "cannot run the example");
    while (fgets(line, sizeof line, output)) {
        char *next = line;
        if (strchr(line, ';'))
            analyses = (int)strtol(strchr(line, ';') + 1, NULL, 10);
        if (strstr(line, "set-ups: ") && strstr(line, " ms"))
            setups = (int)strtol(strchr(line, ':') + 1, NULL, 10);
        if (line[0] == '#' || count > GRID)
            continue;
        found.s[count] = strtod(next, &next);
        found.velocity[0][count] = strtod(next, &next);
        found.velocity[1][count++] = strtod(next, &next);
    }
    EXPECT(pclose(output) == 0 && count == GRID + 1, "the example failed");
    assert_int_equal(analyses, 2);
    assert_in_range(setups, 1, 6);
    return found;
}

/* On the parabola of the element that holds s. */
static double at(const profile *p, int component, double s)
{
    int first = 0;
    while (first < GRID - 2 && p->s[first + 2] < s)
        first += 2;
    const double t = (s - p->s[first + 1]) / (p->s[first + 1] - p->s[first]),
                 *v = p->velocity[component] + first;
    return v[1] + t * (v[2] - v[0]) / 2 + t * t * (v[0] - 2 * v[1] + v[2]) / 2;
}

static const double stations[2][15] = {{0.0547, 0.0625, 0.0703, 0.1016, 0.1719, 0.2813, 0.4531, 0.5,
                                        0.6172, 0.7344, 0.8516, 0.9531, 0.9609, 0.9688, 0.9766},
                                       {0.0625, 0.0703, 0.0781, 0.0938, 0.1563, 0.2266, 0.2344, 0.5,
                                        0.8047, 0.8594, 0.9063, 0.9453, 0.9531, 0.9609, 0.9688}};

static void expect_ghia(const profile *p, const double published[2][15], double tolerance)
{
    for (int c = 0; c < 2; c++)
        for (int k = 0; k < 15; k++)
            EXPECT(fabs(at(p, c, stations[c][k]) - published[c][k]) < tolerance,
                   "component %d at %g is %.5f, not %.5f", c, stations[c][k],
                   at(p, c, stations[c][k]), published[c][k]);
}

TEST(reynolds_100)
{
    static const double ghia[2][15] = {
        {-0.03717, -0.04192, -0.04775, -0.06434, -0.10150, -0.15662, -0.21090, -0.20581, -0.13641,
         0.00332, 0.23151, 0.68717, 0.73722, 0.78871, 0.84123},
        {0.09233, 0.10091, 0.10890, 0.12317, 0.16077, 0.17507, 0.17527, 0.05454, -0.24533, -0.22445,
         -0.16914, -0.10313, -0.08864, -0.07391, -0.05906}};
    const profile p = run_example(100);
    expect_ghia(&p, ghia, 0.01);
}

TEST(reynolds_1000)
{
    static const double ghia[2][15] = {
        {-0.18109, -0.20196, -0.22220, -0.29730, -0.38289, -0.27805, -0.10648, -0.06080, 0.05702,
         0.18719, 0.33304, 0.46604, 0.51117, 0.57492, 0.65928},
        {0.27485, 0.29012, 0.30353, 0.32627, 0.37095, 0.33075, 0.32235, 0.02526, -0.31966, -0.42665,
         -0.51550, -0.39188, -0.33714, -0.27669, -0.21388}};
    const profile p = run_example(1000);
    expect_ghia(&p, ghia, 0.02);
    /* Botella and Peyret's extrema. */
    assert_true(fabs(at(&p, 0, 0.1717) + 0.3885698) < 1e-3);
    assert_true(fabs(at(&p, 1, 0.1578) - 0.3769447) < 1e-3);
    assert_true(fabs(at(&p, 1, 0.9092) + 0.5270771) < 1e-3);
}

RUN_TESTS(CASE(reynolds_100), CASE(reynolds_1000))
