/* Products of a sparse matrix with vectors. */
#include "sparse/csr.h"

#include "core/parallel.h"

/* Four sums hide the latency of the additions. */
static inline double row_product(const spi_csr *a, int32_t i, const double *x)
{
    const int32_t *col = a->col;
    const double *val = a->val;
    const int64_t end = a->start[i + 1];
    double s0 = 0, s1 = 0, s2 = 0, s3 = 0;
    int64_t p = a->start[i];
    for (; p + 4 <= end; p += 4) {
        __builtin_prefetch(val + p + SPI_CSR_AHEAD);
        __builtin_prefetch(col + p + SPI_CSR_AHEAD);
        s0 += val[p] * x[col[p]];
        s1 += val[p + 1] * x[col[p + 1]];
        s2 += val[p + 2] * x[col[p + 2]];
        s3 += val[p + 3] * x[col[p + 3]];
    }
    for (; p < end; p++)
        s0 += val[p] * x[col[p]];
    return (s0 + s1) + (s2 + s3);
}

static void multiply(const spi_csr *a, bool add, double alpha, const double *x, double *y,
                     int threads)
{
    const int parts = spi_threads_for(threads, spi_csr_count(a));
    SPI_EACH_PART(parts, {
        const int32_t end = spi_csr_part(a, part + 1, parts);
        for (int32_t i = spi_csr_part(a, part, parts); i < end; i++)
            y[i] = (add ? y[i] : 0) + alpha * row_product(a, i, x);
    });
}

void spi_csr_multiply(const spi_csr *a, const double *x, double *y, int threads)
{
    multiply(a, false, 1, x, y, threads);
}

void spi_csr_multiply_add(const spi_csr *a, bool transpose, double alpha, const double *x,
                          double *y, int threads)
{
    if (!transpose) {
        multiply(a, true, alpha, x, y, threads);
        return;
    }
    for (int32_t i = 0; i < a->rows; i++) {
        const double factor = alpha * x[i];
        for (int64_t p = a->start[i]; factor != 0 && p < a->start[i + 1]; p++)
            y[a->col[p]] += factor * a->val[p];
    }
}

void spi_csr_multiply_copies(const spi_csr *a, int copies, double alpha, const double *x, double *y,
                             int threads)
{
    const int64_t n = a->rows;
    const double *x1 = x + n, *x2 = x + (copies - 1) * n;
    const int parts = spi_threads_for(threads, spi_csr_count(a));
    SPI_EACH_PART(parts, {
        const int32_t end = spi_csr_part(a, part + 1, parts);
        for (int32_t i = spi_csr_part(a, part, parts); i < end; i++) {
            double sum[3] = {0, 0, 0};
            for (int64_t p = a->start[i]; p < a->start[i + 1]; p++) {
                sum[0] += a->val[p] * x[a->col[p]];
                sum[1] += a->val[p] * x1[a->col[p]];
                sum[2] += a->val[p] * x2[a->col[p]];
            }
            y[i] += alpha * sum[0];
            y[n + i] += alpha * sum[1];
            if (copies == 3)
                y[2 * n + i] += alpha * sum[2];
        }
    });
}
