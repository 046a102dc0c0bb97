/* Products with K and with |K|. */
#include "system/saddle.h"

#include "core/parallel.h"

/* Its columns are the subdomain's. */
static spi_csr own_rows(const spi_saddle *saddle)
{
    spi_csr rows = *saddle->nonzeros;
    rows.start += saddle->own.first;
    rows.rows = saddle->own.end - saddle->own.first;
    return rows;
}

/* A product with the transpose is summed in an array of the subdomain, and ends in the vector y. */
static double *begin_transposed(const spi_saddle *saddle, double *y)
{
    double *sum = saddle->ranks ? saddle->ranks->room : y;
    memset(sum, 0, (size_t)saddle->k->rows * sizeof *sum);
    return sum;
}

static void end_transposed(const spi_saddle *saddle, double *sum, double *y)
{
    spi_collect(saddle->ranks, SPI_SUM, sum);
    spi_copy(spi_saddle_space(saddle, 1), sum + saddle->own.first, y);
}

void spi_saddle_multiply(const spi_saddle *saddle, bool transpose, const double *x, double *y,
                         int threads)
{
    const spi_csr k = own_rows(saddle);
    if (!transpose) {
        spi_csr_multiply(&k, spi_with_ghosts(saddle->ranks, x), y, threads);
        return;
    }
    double *sum = begin_transposed(saddle, y);
    spi_csr_multiply_add(&k, true, 1, x, sum, threads);
    end_transposed(saddle, sum, y);
}

/* Of the owned rows first..end. Only the worst counts, so a row is left as soon as its diagonal or
 * its first terms show that it is not that. */
static double worst_row(const spi_saddle *saddle, const double *r, const double *b,
                        const double *size, int32_t first, int32_t end)
{
    const spi_csr k = own_rows(saddle);
    const spi_subset *pressure = &saddle->pressure;
    double worst = 0;
    for (int32_t q = first, i = saddle->own.first + first; q < end; q++, i++) {
        const double residual = fabs(r[q]);
        double terms = fabs(b[q]);
        const int32_t later = pressure->place[i] + SPI_ROWS_AHEAD;
        if (saddle->is_pressure[i] && later < pressure->size)
            spi_csr_prefetch_row(saddle->nonzeros, pressure->index[later]);
        if (!saddle->is_pressure[i] && saddle->zero_diagonals == 0 &&
            residual <= worst * (terms + fabs(saddle->weight[i]) * size[i]))
            continue;
        for (int64_t p = k.start[q]; p < k.start[q + 1] && !(residual <= worst * terms); p++)
            terms += fabs(k.val[p]) * size[k.col[p]];
        if (!(residual <= worst * terms))
            worst = fmax(worst, spi_share_of(residual, terms));
    }
    return worst;
}

static double worst_column(const spi_saddle *saddle, const double *r, const double *b,
                           const double *size, double *terms)
{
    const spi_csr k = own_rows(saddle);
    double *sum = begin_transposed(saddle, terms), worst = 0;
    for (int32_t q = 0; q < k.rows; q++)
        for (int64_t p = k.start[q]; p < k.start[q + 1]; p++)
            sum[k.col[p]] += fabs(k.val[p]) * size[q];
    end_transposed(saddle, sum, terms);
    for (int32_t q = 0; q < k.rows; q++)
        worst = fmax(worst, spi_share_of(fabs(r[q]), terms[q] + fabs(b[q])));
    return worst;
}

double spi_saddle_worst_row(const spi_saddle *saddle, bool transpose, const double *r,
                            const double *b, const double *size, double *room, int threads)
{
    if (transpose)
        return spi_maximum(saddle->ranks, worst_column(saddle, r, b, size, room));
    const int32_t rows = saddle->own.end - saddle->own.first;
    const int parts = spi_threads_for(threads, rows);
    double worst = 0, of_part[SPI_MAX_THREADS];
    size = spi_with_ghosts(saddle->ranks, size);
    SPI_EACH_PART(parts, of_part[part] =
                             worst_row(saddle, r, b, size, (int32_t)spi_part(rows, part, parts),
                                       (int32_t)spi_part(rows, part + 1, parts)));
    for (int part = 0; part < parts; part++)
        worst = fmax(worst, of_part[part]);
    return spi_maximum(saddle->ranks, worst);
}

void spi_saddle_solve_penalty_rows(const spi_saddle *saddle, const double *b, double *x)
{
    if (saddle->penalty_rows == 0)
        return;
    const spi_csr k = own_rows(saddle);
    const double *all = spi_with_ghosts(saddle->ranks, x);
    for (int32_t q = 0, i = saddle->own.first; q < k.rows; q++, i++) {
        if (saddle->fixed[i] != SPI_PENALTY_ROW)
            continue;
        double rest = b[q];
        for (int64_t p = k.start[q]; p < k.start[q + 1]; p++)
            rest -= k.col[p] == i ? 0 : k.val[p] * all[k.col[p]];
        x[q] = rest / saddle->weight[i];
    }
}
