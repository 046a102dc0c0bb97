/* Sums and products of sparse matrices. */
#include "sparse/csr.h"

#include "core/parallel.h"

/* Row i of alpha a + beta b. Returns its length, and stores it unless c is NULL. */
static int64_t add_row(int32_t i, double alpha, const spi_csr *a, double beta, const spi_csr *b,
                       spi_csr *c)
{
    int64_t p = a->start[i], q = b->start[i], length = 0;
    for (; p < a->start[i + 1] || q < b->start[i + 1]; length++) {
        const int32_t ja = p < a->start[i + 1] ? a->col[p] : INT32_MAX;
        const int32_t jb = q < b->start[i + 1] ? b->col[q] : INT32_MAX;
        double sum = 0;
        if (ja <= jb)
            sum += alpha * a->val[p++];
        if (jb <= ja)
            sum += beta * b->val[q++];
        if (c) {
            c->col[c->start[i] + length] = SPI_MIN(ja, jb);
            c->val[c->start[i] + length] = sum;
        }
    }
    return length;
}

sp_status spi_csr_add(spi_pool *pool, double alpha, const spi_csr *a, double beta, const spi_csr *b,
                      spi_csr *c)
{
    spi_csr sum;
    SPI_TRY(spi_csr_begin(pool, a->rows, a->cols, &sum));
    for (int32_t i = 0; i < a->rows; i++)
        sum.start[i + 1] = add_row(i, alpha, a, beta, b, NULL);
    SPI_TRY(spi_csr_reserve(pool, &sum));
    for (int32_t i = 0; i < a->rows; i++)
        add_row(i, alpha, a, beta, b, &sum);
    *c = sum;
    return SP_STATUS_OK;
}

/* seen[j] is the last row that met column j. */
static int64_t count_product_row(int32_t i, const spi_csr *a, const spi_csr *b, int32_t *seen)
{
    int64_t length = 0;
    for (int64_t p = a->start[i]; p < a->start[i + 1]; p++) {
        const int64_t end = b->start[a->col[p] + 1];
        for (int64_t q = b->start[a->col[p]]; q < end; q++) {
            length += seen[b->col[q]] != i;
            seen[b->col[q]] = i;
        }
    }
    return length;
}

/* slot[j] is where column j last went in c; rows come in ascending order. */
static void fill_product_row(int32_t i, const spi_csr *a, const double *d, const spi_csr *b,
                             int64_t *slot, spi_csr *c)
{
    const int64_t first = c->start[i];
    int64_t next = first;
    for (int64_t p = a->start[i]; p < a->start[i + 1]; p++) {
        const int32_t k = a->col[p];
        const double factor = a->val[p] * d[k];
        const int64_t end = b->start[k + 1];
        for (int64_t q = b->start[k]; q < end; q++) {
            const int32_t j = b->col[q];
            if (slot[j] < first) {
                slot[j] = next;
                c->col[next] = j;
                c->val[next++] = 0;
            }
            c->val[slot[j]] += factor * b->val[q];
        }
    }
}

sp_status spi_csr_product(spi_pool *pool, const spi_csr *a, const double *d, const spi_csr *b,
                          int threads, spi_csr *c)
{
    SPI_SCRATCH(scratch);
    const int parts = spi_threads_for(threads, spi_csr_count(a));
    const int64_t width = b->cols;
    int32_t *seen = spi_pool_filled(&scratch, parts * width, -1);
    int64_t *slots = SPI_NEW(&scratch, int64_t, parts * width);
    SPI_TRY(spi_pool_status(&scratch));
    for (int64_t j = 0; j < parts * width; j++)
        slots[j] = -1;

    SPI_TRY(spi_csr_begin(pool, a->rows, b->cols, c));
    SPI_PARALLEL_FOR(parts)
    for (int part = 0; part < parts; part++) {
        const int32_t end = spi_csr_part(a, part + 1, parts);
        for (int32_t i = spi_csr_part(a, part, parts); i < end; i++)
            c->start[i + 1] = count_product_row(i, a, b, seen + part * width);
    }
    SPI_TRY(spi_csr_reserve(pool, c));
    SPI_PARALLEL_FOR(parts)
    for (int part = 0; part < parts; part++) {
        const int32_t end = spi_csr_part(a, part + 1, parts);
        for (int32_t i = spi_csr_part(a, part, parts); i < end; i++)
            fill_product_row(i, a, d, b, slots + part * width, c);
    }
    return spi_csr_normalise(c, threads);
}
