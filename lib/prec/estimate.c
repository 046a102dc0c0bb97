/* The norms behind the published estimates of alpha, on the equilibrated matrix under
 * scaling=diagonal. */
#include "prec/operands.h"

#include "core/random.h"
#include "sparse/vector.h"

#include <lapacke.h>
#include <math.h>

#define LANCZOS_STEPS 100

static sp_status extract(const spi_operands *operands, spi_pool *pool, const spi_subset *rows,
                         const spi_subset *cols, spi_csr *block)
{
    const spi_saddle *saddle = operands->saddle;
    SPI_TRY(spi_csr_extract(pool, saddle->k, rows, cols, NULL, operands->threads, block));
    for (int32_t i = 0; operands->scaled && i < block->rows; i++)
        for (int64_t p = block->start[i]; p < block->start[i + 1]; p++)
            block->val[p] /= sqrt(fabs(saddle->weight[rows->index[i]])) *
                             sqrt(fabs(saddle->weight[cols->index[block->col[p]]]));
    return SP_STATUS_OK;
}

static double frobenius(const spi_csr *a)
{
    return spi_norm((spi_space){spi_csr_count(a), 1}, NULL, a->val);
}

/* The 2-norm of G = factor[count - 1] ... factor[0], by Lanczos on G'G. No factor has more than
 * `size` rows or columns. */
static sp_status spectral_norm(int count, const spi_csr *factor, int32_t size, int threads,
                               double *norm)
{
    SPI_SCRATCH(scratch);
    const spi_space space = {factor[0].cols, threads};
    double *v = SPI_NEW(&scratch, double, size), *v_old = SPI_ZEROS(&scratch, double, size);
    double *t[2] = {SPI_NEW(&scratch, double, size), SPI_NEW(&scratch, double, size)};
    SPI_TRY(spi_pool_status(&scratch));
    for (int64_t i = 0; i < space.size; i++)
        v[i] = spi_noise(i);
    spi_update(space, 1 / spi_norm(space, NULL, v), v, 0, v);
    double diagonal[LANCZOS_STEPS], beside[LANCZOS_STEPS], beta = 0;
    int steps = 0;
    do {
        const double *w = v;
        for (int k = 0; k < 2 * count; k++) {
            spi_clear((spi_space){size, 1}, t[k % 2]);
            spi_csr_multiply_add(&factor[k < count ? k : 2 * count - 1 - k], k >= count, 1, w,
                                 t[k % 2], threads);
            w = t[k % 2];
        }
        diagonal[steps] = spi_dot(space, v, w);
        spi_update(space, 1, w, -beta, v_old);
        spi_update(space, -diagonal[steps], v, 1, v_old);
        beta = beside[steps++] = spi_norm(space, NULL, v_old);
        double *next = v_old;
        v_old = v;
        v = next;
        spi_update(space, beta > 0 ? 1 / beta : 0, v, 0, v);
    } while (steps < LANCZOS_STEPS && beta > 1e-12 * diagonal[0]);
    *norm = LAPACKE_dsterf_work(steps, diagonal, beside) == 0 ? sqrt(diagonal[steps - 1]) : NAN;
    return SP_STATUS_OK;
}

static sp_status norm_of_skew_product(spi_pool *pool, const spi_csr *a, int threads, double *norm)
{
    spi_csr transposed, h, s, product;
    double *ones = SPI_NEW(pool, double, a->rows);
    SPI_TRY(spi_csr_transpose(pool, a, &transposed));
    SPI_TRY(spi_csr_add(pool, 0.5, a, 0.5, &transposed, &h));
    SPI_TRY(spi_csr_add(pool, 0.5, a, -0.5, &transposed, &s));
    for (int32_t i = 0; i < a->rows; i++)
        ones[i] = 1;
    SPI_TRY(spi_csr_product(pool, &s, ones, &h, threads, &product));
    *norm = frobenius(&product);
    return SP_STATUS_OK;
}

sp_status spi_estimate_alpha(const spi_operands *operands, spi_estimate estimate, double *alpha)
{
    SPI_SCRATCH(scratch);
    const spi_subset *velocity = &operands->saddle->velocity,
                     *pressure = &operands->saddle->pressure;
    const int32_t n = velocity->size, m = pressure->size;
    spi_csr a, b[2]; /* B, then Bt */
    SPI_TRY(extract(operands, &scratch, velocity, velocity, &a));
    SPI_TRY(extract(operands, &scratch, pressure, velocity, &b[0]));
    spi_norms norms = {.a = frobenius(&a), .b = frobenius(&b[0])};
    if (estimate == SPI_ESTIMATE_NORM_RATIO) {
        SPI_TRY(extract(operands, &scratch, velocity, pressure, &b[1]));
        SPI_TRY(spectral_norm(2, b, SPI_MAX(n, m), operands->threads, &norms.spectral_btb));
        SPI_TRY(spectral_norm(1, &a, n, operands->threads, &norms.spectral_a));
    }
    if (estimate == SPI_ESTIMATE_SKEW)
        SPI_TRY(norm_of_skew_product(&scratch, &a, operands->threads, &norms.sh));
    return spi_published_alpha(estimate, &norms, n, m, alpha);
}
