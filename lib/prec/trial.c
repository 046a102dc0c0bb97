/* Set-up tries auto's choice on a made-up right-hand side, since a host with its own loop would
 * otherwise be the first to find that it converges poorly. */
#include "prec/ladder.h"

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
    spi_executor *executor;
    spi_space space;
    double target, norm;
} trial;

static sp_status multiply(void *context, const double *x, double *y)
{
    const trial *t = context;
    spi_saddle_multiply(t->executor->request.saddle, false, x, y, t->space.threads);
    return SP_STATUS_OK;
}

static sp_status precondition(void *context, const double *r, double *z)
{
    return spi_executor_apply(((trial *)context)->executor, 1, 0, r, z, false);
}

static sp_status judge(void *context, int64_t step, const double *r, bool recomputed,
                       double *excess, bool *stop)
{
    (void)step, (void)recomputed;
    trial *t = context;
    t->norm = spi_norm(t->space, t->executor->request.saddle->row_scale, r);
    *excess = t->norm == 0 ? 0 : t->norm / t->target;
    *stop = false;
    return SP_STATUS_OK;
}

static sp_status convinces_at_once(trial *t, double *b, double *x, double *r, bool *convinced)
{
    const spi_saddle *saddle = t->executor->request.saddle;
    for (int64_t i = 0; i < t->space.size; i++)
        b[i] = saddle->fixed[i] ? 0 : spi_noise(i) / saddle->row_scale[i];
    spi_saddle_make_consistent(saddle, false, b);
    SPI_TRY(precondition(t, b, x));
    SPI_TRY(multiply(t, x, r));
    spi_update(t->space, 1, b, -1, r);
    *convinced = spi_norm(t->space, saddle->row_scale, r) <=
                 CONVINCING * spi_norm(t->space, saddle->row_scale, b);
    return SP_STATUS_OK;
}

sp_status spi_trial_run(spi_executor *executor, bool splitting, double patience,
                        char why[SPI_REASON_SIZE])
{
    SPI_SCRATCH(scratch);
    const spi_saddle *saddle = executor->request.saddle;
    trial t = {.executor = executor, .space = {saddle->k->rows, executor->request.threads}};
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
            x[i] = saddle->fixed[i] ? 0 : spi_noise(i) * saddle->col_scale[i];
        SPI_TRY(multiply(&t, x, b));
    } else {
        for (int64_t i = 0; i < t.space.size; i++)
            b[i] = saddle->is_pressure[i] ? spi_noise(i) / saddle->row_scale[i] : 0;
        spi_saddle_make_consistent(saddle, false, b);
    }
    spi_clear(t.space, x);
    const double size = spi_norm(t.space, saddle->row_scale, b);
    t.target = (splitting ? pow(10, -fmax(2, SOLVE_DECADES * TRIAL_STEPS / patience))
                          : exp(-BLOCK_RATE / patience)) *
               size;
    spi_workspace work = {0};
    spi_iteration it = {.space = t.space,
                        .cycle = spi_gmres,
                        .context = &t,
                        .multiply = multiply,
                        .precondition = precondition,
                        .judge = judge,
                        .weight = saddle->row_scale,
                        .max_steps = TRIAL_STEPS,
                        .work = &work};
    const sp_status status = spi_iterate(&it, b, x, true);
    spi_workspace_free(&work);
    if (status == SP_STATUS_OK && it.reason != SPI_CONVERGED)
        spi_append(why, SPI_REASON_SIZE, "%d steps of a trial left a residual of %.1e",
                   (int)it.steps, t.norm / size);
    return status;
}
