/* Flow in the lid-driven cavity. It starts from rest and is followed in time; Picard's iteration
 * and then Newton's method find the steady state from there:
 *
 *     navier-stokes REYNOLDS [GRID [STREAMLINES.svg]]
 *
 * One system, one preconditioner and one solver serve all steps, and the library decides when a
 * set-up is worth renewing. It prints what a time step costs, and the steady velocity along the two
 * centre lines of the unit square. */
#include "streamlines.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define TIME_STEPS 40
#define TIME_STEP 0.02
#define MOST_STEPS 60
/* Sizes of the latest change of the velocity. */
#define NEWTON_FROM 0.05
#define SETTLED 1e-7

typedef struct {
    sp_system *system;
    sp_prec *prec;
    sp_krylov *krylov;
    /* Of the latest step. */
    double seconds;
    int64_t iterations, analyses, factorizations;
} solver;

static void check(sp_status status)
{
    if (status != SP_STATUS_OK) {
        fprintf(stderr, "%s\n", sp_status_message());
        exit(1);
    }
}

static double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* Solves the linear system of `f` for x, and returns the largest change of a velocity. */
static double advance(solver *s, const mesh *m, const flow *f, double *x)
{
    problem p = flow_assemble(m, f);
    const double start = seconds_now();
    check(problem_load(&p, s->system));
    check(sp_prec_setup(s->prec));
    check(sp_krylov_solve(s->krylov, p.rhs, p.rhs));
    s->seconds = seconds_now() - start;
    check(sp_krylov_get_integer(s->krylov, "iterations", &s->iterations));
    check(sp_prec_get_integer(s->prec, "analyses", &s->analyses));
    check(sp_prec_get_integer(s->prec, "factorizations", &s->factorizations));

    double change = 0;
    for (int32_t i = 0; i < p.k.rows; i++) {
        change = i < p.velocities ? fmax(change, fabs(p.rhs[i] - x[i])) : change;
        x[i] = p.rhs[i];
    }
    problem_free(&p);
    return change;
}

/* BDF2 with an extrapolated wind, which takes one linear system for each step. */
static void follow_in_time(solver *s, const mesh *m, flow f, double *x)
{
    const int32_t n = m->dim * m->velocity.nodes;
    double *older = ALLOCATE(double, n), *wind = ALLOCATE(double, n),
           *earlier = ALLOCATE(double, n);
    double first = 0, seconds = 0, iterations = 0;
    f.wind = wind;
    f.inertia = 1.5 / TIME_STEP;
    f.earlier = earlier;
    for (int step = 0; step < TIME_STEPS; step++) {
        for (int32_t i = 0; i < n; i++) {
            wind[i] = 2 * x[i] - older[i];
            earlier[i] = (2 * x[i] - older[i] / 2) / TIME_STEP;
            older[i] = x[i];
        }
        advance(s, m, &f, x);
        first += step == 0 ? s->seconds : 0;
        seconds += step > 0 ? s->seconds : 0;
        iterations += step > 0 ? (double)s->iterations : 0;
    }
    printf("# %d time steps, set-ups: %d. The first step cost %.1f ms, and a later one %.1f ms and "
           "%.1f GMRES steps\n",
           TIME_STEPS, (int)s->factorizations, 1e3 * first, 1e3 * seconds / (TIME_STEPS - 1),
           iterations / (TIME_STEPS - 1));
    free(older);
    free(wind);
    free(earlier);
}

static bool settle(solver *s, const mesh *m, flow f, double *x)
{
    double change = INFINITY;
    f.wind = x;
    check(sp_krylov_set_real(s->krylov, "rtol", 1e-11));
    for (int step = 1; step <= MOST_STEPS && change > SETTLED; step++) {
        f.newton |= change < NEWTON_FROM;
        change = advance(s, m, &f, x);
        printf("# %s %2d: change %.1e, %d GMRES steps; %d analyses and %d factorizations so far\n",
               f.newton ? "Newton" : "Picard", step, change, (int)s->iterations, (int)s->analyses,
               (int)s->factorizations);
    }
    return change <= SETTLED;
}

/* x holds zeros, and gets the flow. */
static bool solve_flow(const mesh *m, double reynolds, double *x)
{
    solver s;
    check(sp_system_create(&s.system));
    check(sp_prec_create(s.system, "auto reuse=auto", &s.prec));
    check(sp_krylov_create(s.system, s.prec, "auto guess=history", &s.krylov));
    /* The box has the side 2, and the lid the speed 1. */
    const flow f = {.boundary = TIGHT_LID, .viscosity = 2 / reynolds};
    follow_in_time(&s, m, f, x);
    const bool settled = settle(&s, m, f, x);
    sp_krylov_destroy(s.krylov);
    sp_prec_destroy(s.prec);
    sp_system_destroy(s.system);
    return settled;
}

int main(int argc, char **argv)
{
    const double reynolds = argc > 1 ? strtod(argv[1], NULL) : 0;
    const long grid = argc > 2 ? strtol(argv[2], NULL, 10) : 96;
    if (!(reynolds > 0) || grid < 4 || grid > 2048 || grid % 2 != 0 || argc > 4) {
        fprintf(stderr, "usage: navier-stokes REYNOLDS [EVEN-GRID [STREAMLINES.svg]]\n");
        return 2;
    }
    mesh *m = mesh_tensor(Q2Q1, 2, (int32_t)grid, true);
    const long side = grid + 1, nodes = m->velocity.nodes;
    double *x = ALLOCATE(double, 2 * nodes + m->pressure.nodes);
    bool sound = solve_flow(m, reynolds, x);
    if (!sound)
        fprintf(stderr, "the flow has not settled after %d steps\n", MOST_STEPS);

    printf("# s, u(1/2, s), v(s, 1/2)\n");
    for (long k = 0; sound && k < side; k++)
        printf("%.8f % .8f % .8f\n", (m->velocity.x[2 * k] + 1) / 2, x[k * side + grid / 2],
               x[nodes + grid / 2 * side + k]);
    if (sound && argc > 3 && !draw_streamlines(argv[3], m, x)) {
        perror(argv[3]);
        sound = false;
    }
    free(x);
    mesh_free(m);
    return sound ? 0 : 1;
}
