/* The stages that recipes are made of, as steps. */
#include "prec/program.h"

#include <math.h>

static const spi_velocity_sum just_a = {.A = 1};

static void emit(spi_program *p, spi_step step)
{
    p->step[p->count++] = step;
}

static void solve(spi_program *p, spi_register u, int component, spi_velocity_sum m, spi_register q,
                  spi_pressure_sum n)
{
    emit(
        p,
        (spi_step){
            .action = SPI_SOLVE, .target = u, .source = q, .component = component, .m = m, .n = n});
}

static void solve_velocity(spi_program *p, spi_register u, spi_velocity_sum m)
{
    solve(p, u, SPI_ALL_COMPONENTS, m, SPI_NO_REGISTER, (spi_pressure_sum){0});
}

static void solve_pressure(spi_program *p, spi_pressure_sum n)
{
    solve(p, SPI_NO_REGISTER, SPI_ALL_COMPONENTS, (spi_velocity_sum){0}, SPI_P, n);
}

static void add(spi_program *p, spi_register target, double factor, spi_operand operand,
                spi_register source)
{
    emit(p, (spi_step){.action = SPI_ADD,
                       .target = target,
                       .source = source,
                       .operand = operand,
                       .factor = factor});
}

static void scale(spi_program *p, spi_register target, int component, double factor,
                  spi_operand operand, int power)
{
    emit(p, (spi_step){.action = SPI_SCALE,
                       .target = target,
                       .component = component,
                       .operand = operand,
                       .factor = factor,
                       .power = power});
}

static void scale_both(spi_program *p, spi_operand operand)
{
    scale(p, SPI_U, SPI_ALL_COMPONENTS, 1, operand, 1);
    scale(p, SPI_P, SPI_ALL_COMPONENTS, 1, operand, 1);
}

/* Stages multiply as S1 inverse(eye) S2, which gives the product the signs and units of one. */
static void begin_stage(spi_program *p)
{
    if (p->stages++ > 0)
        scale_both(p, SPI_EYE);
}

void spi_sigma(spi_program *p, spi_velocity_sum m, spi_pressure_sum n)
{
    begin_stage(p);
    solve(p, SPI_U, SPI_ALL_COMPONENTS, m, SPI_P, n);
}

void spi_sigma_component(spi_program *p, const spi_parameters *v, int component, spi_velocity_sum m,
                         spi_pressure_sum n)
{
    begin_stage(p);
    solve(p, SPI_U, component, m, SPI_P, n);
    for (int other = 0; other < v->dim; other++)
        if (other != component)
            scale(p, SPI_U, other, 1 / v->alpha, SPI_EYE, -1);
}

void spi_diagonal(spi_program *p, spi_velocity_sum m, spi_pressure_sum n)
{
    begin_stage(p);
    solve_velocity(p, SPI_U, m);
    solve_pressure(p, n);
}

/* A + Bt inverse(G) B is never formed: it is what [A Bt; -B G] leaves for the velocities, and that
 * is far sparser to factor. By components, the extra pressure carries inverse(G) B u from those
 * that are solved to the next. */
void spi_augmented(spi_program *p, const spi_parameters *v, spi_pressure_sum g, double coupling,
                   spi_pressure_sum n, bool by_components)
{
    begin_stage(p);
    solve_pressure(p, n);
    add(p, SPI_U, -coupling, SPI_K12, SPI_P);
    if (!by_components)
        solve(p, SPI_U, SPI_ALL_COMPONENTS, just_a, SPI_P2, g);
    for (int c = v->dim - 1; by_components && c >= 0; c--) {
        solve(p, SPI_U, c, just_a, SPI_P2, g);
        scale(p, SPI_P2, SPI_ALL_COMPONENTS, g.W + g.eye, g.W != 0 ? SPI_W : SPI_EYE, 1);
    }
}

/* Uses P2 for the product, which replaces P. */
static void replace_pressure(spi_program *p)
{
    emit(p, (spi_step){.action = SPI_CLEAR, .target = SPI_P});
    add(p, SPI_P, 1, SPI_COPY_OPERAND, SPI_P2);
}

/* inverse(Z) = inverse(L) (B D A D Bt + C) inverse(L), with D = inverse(diag A) and
 * L = B D Bt + C. It is exact if A is diagonal. */
static void least_squares_commutator(spi_program *p)
{
    const spi_pressure_sum l = {.BDBt = 1, .C = 1};
    solve_pressure(p, l);
    add(p, SPI_U2, 1, SPI_K12, SPI_P);
    scale(p, SPI_U2, SPI_ALL_COMPONENTS, 1, SPI_WEIGHT, -1);
    add(p, SPI_U3, 1, SPI_K11, SPI_U2);
    scale(p, SPI_U3, SPI_ALL_COMPONENTS, 1, SPI_WEIGHT, -1);
    add(p, SPI_P2, -1, SPI_K21, SPI_U3);
    add(p, SPI_P2, 1, SPI_K22, SPI_P);
    replace_pressure(p);
    solve_pressure(p, l);
}

static void solve_schur(spi_program *p, const spi_parameters *v)
{
    switch (v->schur) {
    case SPI_SCHUR_MASS:
        solve_pressure(p, (spi_pressure_sum){.Q = 1 / v->viscosity, .C = 1});
        break;
    case SPI_SCHUR_WEIGHTS: /* 1 to 3 times the weights is the lumped mass over the local viscosity
                             */
        solve_pressure(p, (spi_pressure_sum){.weight = 2, .C = 1});
        break;
    case SPI_SCHUR_SIMPLE:
        solve_pressure(p, (spi_pressure_sum){.BDBt = 1, .C = 1});
        break;
    case SPI_SCHUR_PCD: /* inverse(Z) = inverse(Q) Fp inverse(Ap) */
        solve_pressure(p, (spi_pressure_sum){.Ap = 1});
        add(p, SPI_P2, 1, SPI_FP, SPI_P);
        replace_pressure(p);
        solve_pressure(p, (spi_pressure_sum){.Q = 1});
        break;
    case SPI_SCHUR_HOST:
        emit(p, (spi_step){.action = SPI_HOST_SCHUR, .target = SPI_P});
        scale(p, SPI_P, SPI_ALL_COMPONENTS, 1, SPI_SIGN, 1);
        break;
    default:
        least_squares_commutator(p);
    }
}

void spi_schur_diagonal(spi_program *p, const spi_parameters *v)
{
    begin_stage(p);
    scale_both(p, SPI_SIGN);
    solve_velocity(p, SPI_U, just_a);
    solve_schur(p, v);
}

void spi_schur_triangular(spi_program *p, const spi_parameters *v)
{
    begin_stage(p);
    solve_schur(p, v);
    add(p, SPI_U, -1, SPI_K12, SPI_P);
    solve_velocity(p, SPI_U, just_a);
}

void spi_schur_full(spi_program *p, const spi_parameters *v)
{
    add(p, SPI_U2, 1, SPI_COPY_OPERAND, SPI_U);
    solve_velocity(p, SPI_U2, just_a);
    add(p, SPI_P, -1, SPI_K21, SPI_U2);
    emit(p, (spi_step){.action = SPI_CLEAR, .target = SPI_U2});
    spi_schur_triangular(p, v);
}

bool spi_same_matrix(const spi_step *a, const spi_step *b)
{
    const spi_velocity_sum *m = &a->m, *k = &b->m;
    const spi_pressure_sum *n = &a->n, *l = &b->n;
    return a->action == SPI_SOLVE && b->action == SPI_SOLVE && a->component == b->component &&
           (a->target < 0) == (b->target < 0) && (a->source < 0) == (b->source < 0) &&
           m->eye == k->eye && m->A == k->A && m->H == k->H && m->S == k->S && m->HS == k->HS &&
           m->X == k->X && n->eye == l->eye && n->C == l->C && n->BBt == l->BBt &&
           n->BDBt == l->BDBt && n->Q == l->Q && n->W == l->W && n->Y == l->Y && n->Ap == l->Ap &&
           n->weight == l->weight;
}

bool spi_may_be_singular(const spi_step *step)
{
    const spi_pressure_sum *n = &step->n;
    return step->source >= 0 && n->eye == 0 && n->Q == 0 && n->W == 0 && n->Y == 0 &&
           n->weight == 0;
}

double spi_schur_ratio(const spi_step *step, double eye)
{
    return 1 / (fabs(step->m.A) + fabs(step->m.H) + fabs(step->m.eye) * eye);
}
