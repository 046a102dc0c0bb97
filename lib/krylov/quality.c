/* How good x is, beyond the norm of its residual. Two measures are needed:
 *
 * - The backward error max |r| / (|K| |x| + |b|) of Oettli and Prager sees a row that is wrong
 *   beside its own terms, however small those are beside b.
 * - The correction inverse(P) r, field by field, sees what ill-conditioning makes of a small
 *   residual. It understates the error where P is poor, so it is multiplied by what GMRES has seen
 *   of the norm of inverse(K inverse(P)). */
#include "krylov/solve.h"

#include "core/parallel.h"

#include <math.h>

/* The error that `auto` allows, in multiples of rtol: 1e-6 by default. On the benchmark's systems
 * the true error of a field is then below 1e-5, and most pass at the step at which the residual
 * does. */
#define ALLOWANCE 1e2
/* A row whose exact terms all vanish would keep a backward error of 1. So, after Arioli, Demmel and
 * Duff, each unknown counts as at least this share of a typical one of its field. */
#define LEAST_SHARE 1e-2
/* A field whose exact value is zero, as the velocity of a fluid at rest, has no relative error. It
 * is known for one when it is below this multiple of rtol of the whole equilibrated x. */
#define VANISHING 1e-3
/* A named method's correction may overshoot by far, as where a stage rests on a floor. It is cut
 * down so that K maps it to at most this many times the residual. */
#define OVERSHOOT 100
/* The amplification bounds the error of the whole x. A large one comes from a few isolated modes,
 * and would grossly overstate the error of a small field that has no part in them. */
#define FIELD_AMPLIFICATION 30

/* Root mean squares over a field's free unknowns, in the host's units and in equilibrated ones. */
enum { HOST, BALANCED, UNITS };
typedef struct {
    double count, x[UNITS], z[UNITS];
    bool vanishes;
} field_sizes;

static const double *unknown_scale(const spi_solve *s)
{
    return s->transpose ? s->saddle->row_scale : s->saddle->col_scale;
}

/* Sets z to the correction, and *amplification to the factor by which it may understate. */
static sp_status correct(spi_solve *s, const double *r, double *z, double *amplification)
{
    const bool identity =
        s->prec ? s->prec->active.rung->is_identity : !s->krylov->precondition.function;
    *amplification = identity ? 1 : fmax(1, s->it.amplification);
    if (identity) {
        spi_weigh(s->space, s->saddle->row_scale, r, z);
        spi_weigh(s->space, s->saddle->col_scale, z, z);
    } else if (s->known_correction && s->it.steps == s->known_step) {
        spi_copy(s->space, s->known_correction, z);
    } else {
        SPI_TRY(spi_solve_precondition(s, r, z));
    }
    if (!identity && !s->automatic) {
        double *image = s->it.work->vector[SPI_ROOM_B];
        SPI_TRY(spi_solve_multiply(s, z, image));
        const double overshoot =
            spi_norm(s->space, s->balance, image) / spi_norm(s->space, s->balance, r);
        if (overshoot > OVERSHOOT)
            spi_update(s->space, OVERSHOOT / overshoot, z, 0, z);
    }
    spi_saddle_normalise(s->saddle, s->transpose, z);
    return SP_STATUS_OK;
}

/* Adds the squares of the unknowns first..end, times `unit`, to their fields. */
static void sum_squares(const spi_solve *s, const double *z, double unit, int64_t first,
                        int64_t end, field_sizes *field)
{
    const spi_saddle *saddle = s->saddle;
    const double *scale = unknown_scale(s);
    for (int64_t i = first; i < end; i++) {
        field_sizes *sum = &field[saddle->group[i]];
        const double counts = saddle->fixed[i] ? 0 : 1, balance = 1 / (scale[i] * scale[i]);
        const double x = counts * unit * s->x[i], dx = counts * unit * z[i];
        sum->count += counts;
        sum->x[HOST] += x * x;
        sum->x[BALANCED] += x * x * balance;
        sum->z[HOST] += dx * dx;
        sum->z[BALANCED] += dx * dx * balance;
    }
}

/* The fields of one part, and a gap that keeps the parts out of each other's cache lines. */
static int64_t part_room(const spi_solve *s)
{
    return s->saddle->groups + 3;
}

/* Returns the size of the whole equilibrated x. */
static double measure_fields(const spi_solve *s, const double *z, field_sizes *field)
{
    const spi_saddle *saddle = s->saddle;
    const double size = spi_norm(s->space, NULL, s->x), unit = isnormal(size) ? 1 / size : 1;
    const int parts = spi_threads_for(s->space.threads, s->space.size);
    SPI_PARALLEL_FOR(parts)
    for (int part = 0; part < parts; part++)
        sum_squares(s, z, unit, spi_part(s->space.size, part, parts),
                    spi_part(s->space.size, part + 1, parts), field + part * part_room(s));
    for (int part = 1; part < parts; part++)
        for (int g = 0; g < saddle->groups; g++) {
            const field_sizes *other = &field[part * part_room(s) + g];
            field[g].count += other->count;
            for (int u = 0; u < UNITS; u++) {
                field[g].x[u] += other->x[u];
                field[g].z[u] += other->z[u];
            }
        }
    double whole = 0;
    for (field_sizes *f = field; f < field + saddle->groups; f++) {
        for (int u = 0; f->count > 0 && u < UNITS; u++) {
            f->x[u] = sqrt(f->x[u] / f->count) / unit;
            f->z[u] = sqrt(f->z[u] / f->count) / unit;
        }
        whole = fmax(whole, f->x[BALANCED]);
    }
    return whole;
}

static double share(double part, double whole)
{
    return part == 0 ? 0 : isnan(part / whole) ? INFINITY : part / whole;
}

/* The backward error of the rows first..end, where `size` stands for |x|. Only the worst row
 * counts, so a row is left as soon as its diagonal or its first terms show that it is not that. */
static double worst_row(const spi_solve *s, const double *r, const double *size, int32_t first,
                        int32_t end)
{
    const spi_saddle *saddle = s->saddle;
    const spi_csr k = *saddle->k;
    double worst = 0;
    for (int32_t i = first; i < end; i++) {
        const double residual = fabs(r[i]);
        double terms = fabs(s->b[i]);
        if (!saddle->is_pressure[i] && saddle->zero_diagonals == 0 &&
            residual <= worst * (terms + fabs(saddle->weight[i]) * size[i]))
            continue;
        for (int64_t p = k.start[i]; p < k.start[i + 1] && !(residual <= worst * terms); p++)
            terms += fabs(k.val[p]) * size[k.col[p]];
        if (!(residual <= worst * terms))
            worst = fmax(worst, share(residual, terms));
    }
    return worst;
}

static double worst_column(const spi_solve *s, const double *r, const double *size, double *terms)
{
    const spi_csr k = *s->saddle->k;
    double worst = 0;
    for (int32_t i = 0; i < k.rows; i++)
        terms[i] = fabs(s->b[i]);
    for (int32_t i = 0; i < k.rows; i++)
        for (int64_t p = k.start[i]; p < k.start[i + 1]; p++)
            terms[k.col[p]] += fabs(k.val[p]) * size[i];
    for (int32_t i = 0; i < k.rows; i++)
        worst = fmax(worst, share(fabs(r[i]), terms[i]));
    return worst;
}

/* `terms` and `room` are free vectors. */
static double backward_error(const spi_solve *s, const double *r, const field_sizes *field,
                             double whole, double *terms, double *room)
{
    const double *scale = unknown_scale(s);
    const int parts = spi_threads_for(s->space.threads, s->space.size);
    SPI_PARALLEL_FOR(parts)
    for (int64_t i = 0; i < s->space.size; i++) {
        const field_sizes *f = &field[s->saddle->group[i]];
        const double typical = f->vanishes ? whole * fabs(scale[i]) / LEAST_SHARE
                                           : SPI_MIN(f->x[HOST], f->x[BALANCED] * fabs(scale[i]));
        room[i] = SPI_MAX(fabs(s->x[i]), LEAST_SHARE * typical);
    }
    if (s->transpose)
        return worst_column(s, r, room, terms);
    double worst = 0, of_part[SPI_MAX_THREADS];
    SPI_EACH_PART(parts, of_part[part] =
                             worst_row(s, r, room, (int32_t)spi_part(s->space.size, part, parts),
                                       (int32_t)spi_part(s->space.size, part + 1, parts)));
    for (int part = 0; part < parts; part++)
        worst = fmax(worst, of_part[part]);
    return worst;
}

static double relative_error(const field_sizes *f, double whole)
{
    return f->vanishes ? share(f->z[BALANCED], whole)
                       : fmax(share(f->z[HOST], f->x[HOST]), share(f->z[BALANCED], f->x[BALANCED]));
}

typedef struct {
    double error, vanishing;
} limits;

/* A named method has only a safety net, under which its published step counts pass: an error of
 * 1e-5 for an rtol up to the default. The papers' 1e-7 and 1e-6 leave errors of percents, and some
 * of their solutions have no pressure, so both limits rise steeply until then. */
static limits limits_of(const spi_solve *s)
{
    const double looseness = fmax(1, s->rtol / SPI_DEFAULT_RTOL);
    if (s->automatic)
        return (limits){ALLOWANCE * fmax(s->rtol, 1e-200),
                        VANISHING * SPI_DEFAULT_RTOL * looseness};
    const double error = fmin(1e-5 * pow(looseness, 4), 0.1);
    return (limits){fmax(error, ALLOWANCE * s->rtol), 3 * error * error};
}

sp_status spi_measure_quality(spi_solve *s, const double *r)
{
    SPI_SCRATCH(scratch);
    const int groups = s->saddle->groups;
    field_sizes *field = SPI_ZEROS(&scratch, field_sizes, s->space.threads * part_room(s));
    SPI_TRY(spi_pool_status(&scratch));
    double *z = s->it.work->vector[SPI_ROOM_A];
    double amplification;
    SPI_TRY(correct(s, r, z, &amplification));
    const double whole = measure_fields(s, z, field);
    const limits limit = limits_of(s);
    const double allowed = limit.error, negligible = limit.vanishing * whole;
    for (field_sizes *f = field; f < field + groups; f++)
        f->vanishes = f->x[BALANCED] + f->z[BALANCED] <= negligible;

    /* The equilibrated error is at least as large as the residual. A named method may be blind to
     * a small field, which could then hold all of it. */
    const double least_error =
        s->automatic ? 0 : spi_norm(s->space, s->free_balance, r) / sqrt((double)s->space.size);
    spi_quality *quality = &s->quality;
    quality->backward_error = backward_error(s, r, field, whole, z, s->it.work->vector[SPI_ROOM_B]);
    quality->estimate = quality->backward_error;
    quality->excess = quality->estimate / allowed;
    for (field_sizes *f = field; f < field + groups; f++) {
        double error = fmax(fmin(amplification, FIELD_AMPLIFICATION) * relative_error(f, whole),
                            amplification * share(f->z[BALANCED], whole));
        if (!f->vanishes)
            error = fmax(error, share(least_error, f->x[BALANCED]));
        quality->estimate = fmax(quality->estimate, error);
        quality->excess =
            fmax(quality->excess,
                 fmin(error / allowed, share(f->x[BALANCED] + f->z[BALANCED], negligible)));
    }
    return SP_STATUS_OK;
}
