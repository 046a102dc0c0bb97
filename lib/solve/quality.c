#include "solve/quality.h"

#include "core/parallel.h"

/* A row whose exact terms all vanish would keep a backward error of 1. So, after Arioli, Demmel and
 * Duff, each unknown counts as at least this share of a typical one of its field. */
#define LEAST_SHARE 1e-2
/* A named method's correction may overshoot by far, as where a stage rests on a floor. It is cut
 * down so that K maps it to at most this many times the residual. */
#define OVERSHOOT 100
/* The amplification bounds the error of the whole x. A large one comes from a few isolated modes,
 * and would grossly overstate the error of a small field that has no part in them. */
#define FIELD_AMPLIFICATION 30
/* A velocity component may have this many times the error that a field may. One that is less than
 * FAINT of the whole velocity is taken for zero. */
#define COMPONENT_ALLOWANCE 10
#define FAINT 1e-5

/* Root mean squares over a field's free unknowns, in the host's units and in equilibrated ones.
 * Nothing but doubles, which are summed over the ranks. */
enum { HOST, BALANCED, UNITS };
typedef struct {
    double count, x[UNITS], z[UNITS];
} field_sizes;

/* Sets z to the correction, and *amplification to the factor by which it may understate. */
static sp_status correct(const spi_problem *problem, const double *balance,
                         const spi_candidate *candidate, double *z, double *amplification)
{
    const spi_space space = problem->space;
    const bool identity =
        problem->prec ? problem->prec->active.rung->is_identity : !problem->preconditioner.apply;
    *amplification = identity ? 1 : fmax(1, candidate->amplification);
    if (identity) {
        spi_weigh(space, problem->rows.equation_scale, candidate->r, z);
        spi_weigh(space, problem->rows.unknown_scale, z, z);
    } else if (candidate->correction) {
        spi_copy(space, candidate->correction, z);
    } else {
        SPI_TRY(spi_problem_precondition(problem, candidate->r, z));
    }
    if (!identity && !spi_is_automatic(problem)) {
        double *image = spi_room(problem, SPI_ROOM_B);
        SPI_TRY(spi_problem_multiply(problem, z, image));
        const double size = spi_norm(space, balance, candidate->r),
                     overshoot = spi_norm(space, balance, image) / size;
        if (overshoot > OVERSHOOT)
            spi_update(space, OVERSHOOT / overshoot, z, 0, z);
    }
    spi_problem_normalise(problem, z);
    return SP_STATUS_OK;
}

/* Adds the squares of the unknowns first..end, times `unit`, to their fields. Those of the
 * velocities go to their components, which follow the groups. */
static void sum_squares(const spi_problem *problem, const double *x, const double *z, double unit,
                        int64_t first, int64_t end, field_sizes *field)
{
    const spi_rows *rows = &problem->rows;
    const double *scale = rows->unknown_scale;
    field_sizes *component = field + problem->saddle->groups;
    for (int64_t i = first; i < end; i++) {
        field_sizes *sum = rows->group[i] ? &field[rows->group[i]] : &component[rows->field[i]];
        const double counts = rows->fixed[i] ? 0 : 1, balance = 1 / (scale[i] * scale[i]);
        const double value = counts * unit * x[i], change = counts * unit * z[i];
        sum->count += counts;
        sum->x[HOST] += value * value;
        sum->x[BALANCED] += value * value * balance;
        sum->z[HOST] += change * change;
        sum->z[BALANCED] += change * change * balance;
    }
}

/* The fields of one part, and a gap that keeps the parts out of each other's cache lines. */
static int64_t part_room(const spi_problem *problem)
{
    return problem->saddle->groups + SPI_PRESSURE + 3;
}

static void add_sums(const field_sizes *other, field_sizes *sum)
{
    sum->count += other->count;
    for (int u = 0; u < UNITS; u++) {
        sum->x[u] += other->x[u];
        sum->z[u] += other->z[u];
    }
}

/* Returns the size of the whole equilibrated x. */
static double measure_fields(const spi_problem *problem, const double *x, const double *z,
                             field_sizes *field)
{
    const spi_space space = problem->space;
    const int groups = problem->saddle->groups, sums = groups + problem->saddle->components,
              parts = spi_threads_for(space.threads, space.size);
    const double size = spi_norm(space, NULL, x), unit = isnormal(size) ? 1 / size : 1;
    SPI_PARALLEL_FOR(parts)
    for (int part = 0; part < parts; part++)
        sum_squares(problem, x, z, unit, spi_part(space.size, part, parts),
                    spi_part(space.size, part + 1, parts), field + part * part_room(problem));
    for (int part = 1; part < parts; part++)
        for (int g = 0; g < sums; g++)
            add_sums(&field[part * part_room(problem) + g], &field[g]);
    SPI_SUM_STRUCTS(space.ranks, sums, field);
    for (int g = groups; g < sums; g++)
        add_sums(&field[g], &field[0]);
    for (field_sizes *f = field; f < field + sums; f++)
        for (int u = 0; f->count > 0 && u < UNITS; u++) {
            f->x[u] = sqrt(f->x[u] / f->count) / unit;
            f->z[u] = sqrt(f->z[u] / f->count) / unit;
        }
    double whole = 0;
    for (int g = 0; g < groups; g++)
        whole = fmax(whole, field[g].x[BALANCED]);
    return whole;
}

/* A field whose exact value is zero, as the velocity of a fluid at rest, has no relative error. */
static bool vanishes(const field_sizes *f, double negligible)
{
    return f->x[BALANCED] + f->z[BALANCED] <= negligible;
}

static double relative_error(const field_sizes *f, double amplification)
{
    return fmin(amplification, FIELD_AMPLIFICATION) *
           fmax(spi_share_of(f->z[HOST], f->x[HOST]), spi_share_of(f->z[BALANCED], f->x[BALANCED]));
}

static double worst_component(const spi_saddle *saddle, const field_sizes *field,
                              double amplification)
{
    const field_sizes *component = field + saddle->groups;
    double worst = 0;
    for (const field_sizes *c = component; c < component + saddle->components; c++)
        if (c->x[HOST] > FAINT * field[0].x[HOST])
            worst = fmax(worst, relative_error(c, amplification));
    return worst;
}

/* What stands for |x| in the backward error. */
static void size_unknowns(const spi_problem *problem, const double *x, const field_sizes *field,
                          double whole, double negligible, double *size)
{
    const double *scale = problem->rows.unknown_scale;
    SPI_PARALLEL_FOR(spi_threads_for(problem->space.threads, problem->space.size))
    for (int64_t i = 0; i < problem->space.size; i++) {
        const field_sizes *f = &field[problem->rows.group[i]];
        const double typical = vanishes(f, negligible)
                                   ? whole * fabs(scale[i]) / LEAST_SHARE
                                   : SPI_MIN(f->x[HOST], f->x[BALANCED] * fabs(scale[i]));
        size[i] = SPI_MAX(fabs(x[i]), LEAST_SHARE * typical);
    }
}

sp_status spi_measure_quality(const spi_problem *problem, const spi_weights *weights,
                              spi_limits limits, const double *b, const spi_candidate *candidate,
                              spi_quality *quality)
{
    SPI_SCRATCH(scratch);
    const spi_space space = problem->space;
    field_sizes *field = SPI_ZEROS(&scratch, field_sizes, space.threads * part_room(problem));
    SPI_TRY(spi_pool_status(&scratch));
    double *z = spi_room(problem, SPI_ROOM_A), *size = spi_room(problem, SPI_ROOM_B), amplification;
    SPI_TRY(correct(problem, weights->balance, candidate, z, &amplification));
    const double whole = measure_fields(problem, candidate->x, z, field),
                 negligible = limits.vanishing * whole;
    size_unknowns(problem, candidate->x, field, whole, negligible, size);
    quality->backward_error = spi_saddle_worst_row(problem->saddle, problem->transpose,
                                                   candidate->r, b, size, z, space.threads);
    quality->estimate = quality->backward_error;
    quality->excess = quality->estimate / limits.error;

    /* The equilibrated error is at least as large as the residual. A named method may be blind to
     * a small field, which could then hold all of it. */
    const double least_error = spi_is_automatic(problem)
                                   ? 0
                                   : spi_norm(space, weights->free_balance, candidate->r) /
                                         sqrt((double)spi_dimension(space));
    for (const field_sizes *f = field; f < field + problem->saddle->groups; f++) {
        double error = amplification * spi_share_of(f->z[BALANCED], whole);
        if (!vanishes(f, negligible)) {
            error = fmax(error, relative_error(f, amplification));
            error = fmax(error, spi_share_of(least_error, f->x[BALANCED]));
        }
        quality->estimate = fmax(quality->estimate, error);
        quality->excess =
            fmax(quality->excess, fmin(error / limits.error,
                                       spi_share_of(f->x[BALANCED] + f->z[BALANCED], negligible)));
    }
    quality->component_excess = vanishes(field, negligible)
                                    ? 0
                                    : worst_component(problem->saddle, field, amplification) /
                                          (COMPONENT_ALLOWANCE * limits.error);
    return SP_STATUS_OK;
}
