/* Steady flow in the lid-driven cavity, by Picard's iteration and then Newton's method:
 *
 *     navier-stokes REYNOLDS [GRID [STREAMLINES.svg]]
 *
 * One system, one preconditioner and one solver serve all steps. The ordering is found again only
 * when Newton's method brings a larger pattern, and once the matrix has settled the factors are
 * kept as well. It prints the velocity along the two centre lines of the unit square. */
#include "streamlines.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MOST_STEPS 60
/* Sizes of the latest change of the velocity. */
#define NEWTON_FROM 0.05
#define KEEP_FACTORS_FROM 0.01
#define SETTLED 1e-7

static void check(sp_status status)
{
    if (status != SP_STATUS_OK) {
        fprintf(stderr, "%s\n", sp_status_message());
        exit(1);
    }
}

/* x holds zeros, and gets the flow. */
static bool solve_flow(const mesh *m, double reynolds, double *x)
{
    sp_system *system;
    sp_prec *prec;
    sp_krylov *krylov;
    check(sp_system_create(&system));
    check(sp_prec_create(system, "auto", &prec));
    check(sp_krylov_create(system, prec, "gmres rtol=1e-11 guess=given", &krylov));

    /* The box has the side 2, and the lid the speed 1. */
    flow f = {.boundary = TIGHT_LID, .viscosity = 2 / reynolds, .wind = x};
    double change = INFINITY;
    for (int step = 1; step <= MOST_STEPS && change > SETTLED; step++) {
        const bool keep_factors = f.newton && change < KEEP_FACTORS_FROM;
        f.newton |= change < NEWTON_FROM;
        problem p = flow_assemble(m, &f);
        check(problem_load(&p, system));
        if (!keep_factors)
            check(sp_prec_setup(prec));

        double *next = ALLOCATE(double, p.k.rows);
        memcpy(next, x, (size_t)p.k.rows * sizeof *x);
        check(sp_krylov_solve(krylov, p.rhs, next));
        change = 0;
        for (int32_t i = 0; i < p.velocities; i++)
            change = fmax(change, fabs(next[i] - x[i]));
        memcpy(x, next, (size_t)p.k.rows * sizeof *x);
        free(next);
        problem_free(&p);

        int64_t steps, analyses, factorizations;
        check(sp_krylov_get_integer(krylov, "iterations", &steps));
        check(sp_prec_get_integer(prec, "analyses", &analyses));
        check(sp_prec_get_integer(prec, "factorizations", &factorizations));
        printf("# %s %2d: change %.1e, %d GMRES steps; %d analyses and %d factorizations so far\n",
               f.newton ? "Newton" : "Picard", step, change, (int)steps, (int)analyses,
               (int)factorizations);
    }
    sp_krylov_destroy(krylov);
    sp_prec_destroy(prec);
    sp_system_destroy(system);
    return change <= SETTLED;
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
