#include "prec/trial.h"

#include "core/random.h"
#include "core/text.h"
#include "iterate/iterate.h"

#include <math.h>

#define TRIAL_STEPS 4
/* What one application of a splitting has to leave of a random right-hand side to pass at once. */
#define CONVINCING 2e-3

/* Failing that it gets a few steps, in which it has to keep the pace of a solve that gains
 * SOLVE_DECADES within the ladder's patience. The first steps are the quickest, so that is more
 * than a solve needs. */
#define SOLVE_DECADES 14
/* A block method that leaves the share q of a random pressure residual after TRIAL_STEPS needs
 * about BLOCK_RATE / -log q steps for a solve. That holds within a factor of two on cavities with
 * viscosities from 1 to 0.001, on structured and unstructured meshes. */
#define BLOCK_RATE 85

typedef struct {
    spi_rung *rung;
    const spi_saddle *saddle;
    spi_space space;
    spi_rows rows;
    double target, norm;
} trial;

static sp_status multiply(void *context, const double *x, double *y)
{
    const trial *t = context;
    spi_saddle_multiply(t->saddle, false, x, y, t->space.threads);
    return SP_STATUS_OK;
}

static sp_status precondition(void *context, const double *r, double *z)
{
    return spi_rung_apply(((trial *)context)->rung, r, z, false);
}

static double size_of(const trial *t, const double *r)
{
    return spi_norm(t->space, t->rows.equation_scale, r);
}

static sp_status judge(void *context, int64_t step, const double *r, bool recomputed,
                       double *excess, bool *stop)
{
    (void)step, (void)recomputed;
    trial *t = context;
    t->norm = size_of(t, r);
    *excess = t->norm == 0 ? 0 : t->norm / t->target;
    *stop = false;
    return SP_STATUS_OK;
}

/* The same on any number of ranks. */
static double noise(const trial *t, int64_t i)
{
    return spi_noise(spi_offset(t->space) + i);
}

static sp_status convinces_at_once(trial *t, double *b, double *x, double *r, bool *convinced)
{
    for (int64_t i = 0; i < t->space.size; i++)
        b[i] = t->rows.fixed[i] ? 0 : noise(t, i) / t->rows.equation_scale[i];
    spi_saddle_make_consistent(t->saddle, false, b);
    SPI_TRY(precondition(t, b, x));
    SPI_TRY(multiply(t, x, r));
    spi_update(t->space, 1, b, -1, r);
    const double size = size_of(t, b);
    *convinced = size_of(t, r) <= CONVINCING * size;
    return SP_STATUS_OK;
}

sp_status spi_trial_run(spi_rung *rung, bool splitting, double patience, char *why, size_t why_size)
{
    SPI_SCRATCH(scratch);
    const spi_saddle *saddle = rung->request.saddle;
    trial t = {rung, saddle, spi_saddle_space(saddle, rung->request.threads),
               spi_saddle_rows(saddle, false)};
    double *b = SPI_NEW(&scratch, double, t.space.size),
           *x = SPI_NEW(&scratch, double, t.space.size);
    double *r = SPI_NEW(&scratch, double, t.space.size);
    SPI_TRY(spi_pool_status(&scratch));
    bool convinced = false;
    if (splitting)
        SPI_TRY(convinces_at_once(&t, b, x, r, &convinced));
    if (convinced)
        return SP_STATUS_OK;

    if (splitting) {
        /* b = K x is consistent even with a null space that nobody knows of. */
        for (int64_t i = 0; i < t.space.size; i++)
            x[i] = t.rows.fixed[i] ? 0 : noise(&t, i) * t.rows.unknown_scale[i];
        SPI_TRY(multiply(&t, x, b));
    } else {
        for (int64_t i = 0; i < t.space.size; i++)
            b[i] = t.rows.is_pressure[i] ? noise(&t, i) / t.rows.equation_scale[i] : 0;
        spi_saddle_make_consistent(saddle, false, b);
    }
    spi_clear(t.space, x);
    const double size = size_of(&t, b);
    t.target = (splitting ? pow(10, -fmax(2, SOLVE_DECADES * TRIAL_STEPS / patience))
                          : exp(-BLOCK_RATE / patience)) *
               size;
    spi_workspace work = {0};
    spi_iteration it = {.space = t.space,
                        .cycle = spi_gmres,
                        .context = &t,
                        .judge_context = &t,
                        .multiply = multiply,
                        .precondition = precondition,
                        .judge = judge,
                        .weight = t.rows.equation_scale,
                        .max_steps = TRIAL_STEPS,
                        .work = &work};
    const sp_status status = spi_iterate(&it, b, x, true);
    spi_workspace_free(&work);
    if (status == SP_STATUS_OK && it.reason != SPI_CONVERGED)
        spi_append(why, why_size, "%d steps of a trial left a residual of %.1e", (int)it.steps,
                   t.norm / size);
    return status;
}
