/* The inner solver `ilu`: LU without fill, with the velocities before the pressures. */
#include "factor/inner.h"

#include <math.h>

typedef struct {
    spi_inner base;
    spi_csr lu;
    int64_t *diagonal;
    int32_t *place; /* of each of the stage's unknowns */
    double *work;
} ilu_inner;

static sp_status analyse(spi_inner *inner)
{
    const double n = inner->stage.a->rows, entries = (double)spi_csr_count(inner->stage.a) + n;
    inner->cost =
        (spi_cost){entries * entries / fmax(n, 1), entries, 12 * entries + 28 * n, 12 * entries};
    return SP_STATUS_OK;
}

static sp_status load(ilu_inner *self)
{
    SPI_SCRATCH(scratch);
    const spi_stage *stage = &self->base.stage;
    spi_pool *pool = &self->base.pool;
    const int32_t n = stage->a->rows;
    spi_csr a;
    SPI_TRY(spi_stage_assemble(&scratch, stage, false, &a));
    if (!self->work) {
        self->diagonal = SPI_NEW(pool, int64_t, n);
        self->place = SPI_NEW(pool, int32_t, n);
        SPI_TRY(spi_csr_begin(pool, n, n, &self->lu));
        for (int32_t pressure = 0, next = 0; pressure < 2; pressure++)
            for (int32_t i = 0; i < n; i++)
                if (stage->is_pressure[i] == pressure) {
                    self->place[i] = next++;
                    self->lu.start[next] = a.start[i + 1] - a.start[i];
                }
        SPI_TRY(spi_csr_reserve(pool, &self->lu));
        self->work = SPI_NEW(pool, double, n);
        SPI_TRY(spi_pool_status(pool));
    }
    for (int32_t i = 0; i < n; i++)
        for (int64_t p = a.start[i], q = self->lu.start[self->place[i]]; p < a.start[i + 1];
             p++, q++) {
            self->lu.col[q] = self->place[a.col[p]];
            self->lu.val[q] = a.val[p];
        }
    return spi_csr_normalise(&self->lu, 1);
}

static sp_status factor(spi_inner *inner)
{
    ilu_inner *self = (ilu_inner *)inner;
    SPI_TRY(load(self));
    const spi_csr lu = self->lu;
    for (int32_t i = 0; i < lu.rows; i++) {
        self->diagonal[i] = spi_csr_find(&lu, i, i);
        for (int64_t p = lu.start[i]; p < self->diagonal[i]; p++) {
            const int32_t k = lu.col[p];
            lu.val[p] /= lu.val[self->diagonal[k]];
            for (int64_t q = p + 1, r = self->diagonal[k] + 1;
                 q < lu.start[i + 1] && r < lu.start[k + 1];) {
                const int32_t own = lu.col[q], above = lu.col[r];
                lu.val[q] -= own == above ? lu.val[p] * lu.val[r] : 0;
                q += own <= above;
                r += above <= own;
            }
        }
        if (!isnormal(lu.val[self->diagonal[i]]))
            return SPI_FAIL(SP_STATUS_SINGULAR, "the incomplete factorization met a zero pivot; "
                                                "use a larger shift, or inner=static");
    }
    return SP_STATUS_OK;
}

/* Row i of a triangle lies between `from` and `to`. Its transpose is applied by columns. */
static void substitute(const spi_csr *lu, int32_t i, int64_t from, int64_t to, double pivot,
                       bool transpose, double *y)
{
    for (int64_t p = from; !transpose && p < to; p++)
        y[i] -= lu->val[p] * y[lu->col[p]];
    y[i] /= pivot;
    for (int64_t p = from; transpose && p < to; p++)
        y[lu->col[p]] -= lu->val[p] * y[i];
}

static sp_status solve(spi_inner *inner, double *x, bool transpose)
{
    const ilu_inner *self = (ilu_inner *)inner;
    const spi_csr *lu = &self->lu;
    for (int32_t i = 0; i < lu->rows; i++)
        self->work[self->place[i]] = x[i];
    for (int back = 0; back < 2; back++)
        for (int32_t k = 0; k < lu->rows; k++) {
            const int32_t i = back ? lu->rows - 1 - k : k;
            const int64_t diagonal = self->diagonal[i];
            if (back == transpose)
                substitute(lu, i, lu->start[i], diagonal, 1, transpose, self->work);
            else
                substitute(lu, i, diagonal + 1, lu->start[i + 1], lu->val[diagonal], transpose,
                           self->work);
        }
    for (int32_t i = 0; i < lu->rows; i++)
        x[i] = self->work[self->place[i]];
    return SP_STATUS_OK;
}

const spi_backend spi_inner_ilu = {SPI_INNER_ILU, sizeof(ilu_inner), analyse, factor, solve, NULL,
                                   NULL};
