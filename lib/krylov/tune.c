/* The search for a method's best parameters: one at a time on a logarithmic scale, in strides that
 * shrink. The pattern never changes, so every trial reuses the analysis. */
#include "krylov/krylov.h"

#include "core/text.h"

#include <math.h>

/* How many factors of ten the search may move from where it starts. */
#define REACH 8
/* A trial is given up at this multiple of the best count so far. */
#define HOPELESS 2

typedef struct {
    sp_krylov *krylov;
    const double *b;
    double *x, best;
} search;

/* The steps, with a fraction for how far the last one overshot the tolerance. A solve that falls
 * short is charged more the further it has to go. */
static double score(const sp_krylov *krylov)
{
    const spi_outcome *outcome = &krylov->outcome;
    const double rtol = fmax(krylov->options.value[SPI_KRYLOV_RTOL].number, 1e-16),
                 steps = (double)outcome->steps;
    if (outcome->success == SPI_FAILED)
        return outcome->reading.residual < 1
                   ? fmax(steps + 1, steps * log(rtol) / log(outcome->reading.residual)) + 1e6
                   : INFINITY;
    if (outcome->steps == 0)
        return 0;
    const double before = krylov->history.residual[outcome->steps - 1];
    return steps - fmin(0.99, fmax(0, log(rtol / fmax(outcome->reading.residual, 1e-300)) /
                                          log(before / fmax(outcome->reading.residual, 1e-300))));
}

static sp_status evaluate(search *s, double *value)
{
    spi_value *cap = &s->krylov->options.value[SPI_KRYLOV_MAX_ITERATIONS];
    cap->number = fmin(cap->number, ceil(HOPELESS * s->best) + 2);
    sp_status status = sp_prec_setup(s->krylov->prec);
    if (status == SP_STATUS_OK)
        status = sp_krylov_solve(s->krylov, s->b, s->x);
    *value = status == SP_STATUS_SINGULAR ? INFINITY : score(s->krylov);
    return status == SP_STATUS_SINGULAR || status == SP_STATUS_NOT_CONVERGED ? SP_STATUS_OK
                                                                             : status;
}

/* Walks one parameter by `stride` for as long as that helps, upward or else downward. */
static sp_status walk(search *s, spi_value *parameter, double start, double stride)
{
    bool moved = false;
    for (int downward = 0; downward < 2 && !moved; downward++)
        for (;;) {
            const double kept = parameter->number;
            double value = INFINITY;
            parameter->number = downward ? kept / stride : kept * stride;
            if (fabs(log10(parameter->number / start)) <= REACH)
                SPI_TRY(evaluate(s, &value));
            if (!(value < s->best - 0.01)) {
                parameter->number = kept;
                break;
            }
            s->best = value;
            moved = true;
        }
    return SP_STATUS_OK;
}

static sp_status explore(search *s)
{
    static const double strides[] = {100, 10, 3.1622776601683795, 1.7782794100389228,
                                     1.333521432163324};
    sp_prec *prec = s->krylov->prec;
    SPI_TRY(evaluate(s, &s->best));
    SPI_TRY(spi_prec_check_ready(prec, prec->system->saddle->k->rows));
    const spi_options start = prec->active.rung->spec.options;
    if (!(start.allowed & (SPI_BIT(SPI_PARAMETERS) - 1)) || spi_prec_is_auto(prec))
        return SPI_FAIL(SP_STATUS_UNSUITABLE,
                        "%s has no parameter to tune here; name a method that has, such as ss",
                        prec->wishes.spec.recipe->name);
    for (int k = 0; k < SPI_COUNT(strides); k++)
        for (int row = 0; row < SPI_PARAMETERS; row++) {
            spi_value *parameter = &prec->wishes.spec.options.value[row];
            if (!(start.allowed & SPI_BIT(row)) || start.value[row].number == 0)
                continue;
            if (k == 0)
                *parameter = start.value[row];
            SPI_TRY(walk(s, parameter, start.value[row].number, strides[k]));
        }
    return sp_prec_setup(prec);
}

sp_status sp_krylov_tune(sp_krylov *krylov, const double *b)
{
    SPI_HOLD_TRAPS;
    SPI_SCRATCH(scratch);
    SPI_REQUIRE(krylov);
    SPI_REQUIRE(b);
    if (!krylov->prec || krylov->precondition.function)
        return SPI_FAIL(SP_STATUS_UNSUITABLE,
                        "sp_krylov_tune needs an sp_prec; give one to sp_krylov_create");
    spi_saddle *saddle;
    spi_space space;
    SPI_TRY(spi_system_saddle(krylov->prec->system, &saddle));
    SPI_TRY(spi_krylov_space(krylov, &space));
    search s = {krylov, b, SPI_NEW(&scratch, double, space.size), INFINITY};
    SPI_TRY(spi_pool_status(&scratch));

    const spi_options options = krylov->options;
    const spi_spec spec = krylov->prec->wishes.spec;
    krylov->options.value[SPI_KRYLOV_GUESS].word = SPI_GUESS_ZERO;
    krylov->prec->wishes_changed = true;
    const sp_status status = explore(&s);
    krylov->options = options;
    if (status != SP_STATUS_OK) {
        char cause[SPI_MESSAGE_SIZE] = "";
        spi_append(cause, sizeof cause, "%s", sp_status_message());
        krylov->prec->wishes.spec = spec;
        (void)sp_prec_setup(krylov->prec);
        spi_set_message("%s", cause);
    }
    return status;
}
