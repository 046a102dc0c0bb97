/* The size and sign of each row, and the rows that state Dirichlet conditions. */
#include "system/saddle.h"

#include "core/parallel.h"

#include <math.h>

/* A penalty outweighs the rest of its row, and a typical diagonal, by this much. */
#define PENALTY 1e6

sp_status spi_saddle_measure(spi_saddle *saddle, double *rest, int threads)
{
    const spi_csr k = *saddle->k;
    saddle->weight = SPI_NEW(&saddle->pool, double, k.rows);
    SPI_TRY(spi_pool_status(&saddle->pool));
    SPI_PARALLEL_FOR(spi_threads_for(threads, spi_csr_count(&k)))
    for (int32_t i = 0; i < k.rows; i++) {
        double diagonal = 0, sum = 0;
        int64_t p = k.start[i];
        for (; p < k.start[i + 1] && k.col[p] < i; p++)
            sum += fabs(k.val[p]);
        if (p < k.start[i + 1] && k.col[p] == i)
            diagonal = k.val[p++];
        for (; p < k.start[i + 1]; p++)
            sum += fabs(k.val[p]);
        saddle->weight[i] = diagonal;
        rest[i] = sum;
    }
    spi_fetch(saddle->ranks, rest);
    return SP_STATUS_OK;
}

/* An empty row is sound only for a pressure that appears in no equation either. */
static sp_status refuse_empty_rows(const spi_saddle *saddle, const double *rest)
{
    const spi_csr *k = saddle->k;
    double empty = INFINITY;
    bool any = false;
    for (int32_t i = k->rows - 1; i >= 0; i--)
        if (saddle->weight[i] == 0 && rest[i] == 0) {
            any = true;
            empty = saddle->is_pressure[i] ? empty : (double)spi_global(saddle->ranks, i);
        }
    for (int64_t p = 0; any && isinf(empty) && p < spi_csr_count(k); p++)
        if (k->val[p] != 0 && saddle->weight[k->col[p]] == 0 && rest[k->col[p]] == 0)
            empty = (double)spi_global(saddle->ranks, k->col[p]);
    empty = spi_minimum(saddle->ranks, empty);
    if (isfinite(empty))
        return SPI_FAIL(SP_STATUS_SINGULAR,
                        "row %.0f (from 0) of the matrix is zero, so the system is singular; give "
                        "that unknown an equation, such as a 1 on the diagonal",
                        empty);
    return SP_STATUS_OK;
}

/* Adds -k(i,j) k(j,i) / weight[j] to sum[] of each pressure i, for the velocities j among the rows
 * first..end. They ascend, so a cursor in each pressure row finds the mirrored entries. */
static void sum_couplings(const spi_saddle *saddle, const spi_csr *gradient, int32_t first,
                          int32_t end, int64_t *cursor, double *sum)
{
    const spi_csr k = *saddle->k, g = *gradient;
    const int32_t *place = saddle->pressure.place, lowest = saddle->pressure.index[0];
    for (int32_t q = 0; q < saddle->pressure.size; q++)
        cursor[q] = k.start[saddle->pressure.index[q]];
    for (int32_t j = first; j < end; j++) {
        if (place[j] >= 0)
            continue;
        const double inverse = 1 / saddle->weight[j];
        for (int64_t p = g.start[j + 1] - 1; p >= g.start[j] && g.col[p] >= lowest; p--) {
            const int32_t q = place[g.col[p]];
            if (q < 0)
                continue;
            const int64_t row_end = k.start[g.col[p] + 1];
            int64_t mirror = cursor[q];
            while (mirror < row_end && k.col[mirror] < j)
                mirror++;
            if (mirror < row_end && k.col[mirror] == j)
                sum[q] -= g.val[p] * inverse * k.val[mirror++];
            cursor[q] = mirror;
        }
    }
}

/* The same for all rows, where the mirrored entries are known. */
static void sum_known_couplings(const spi_saddle *saddle, const spi_gradient *gradient, int threads,
                                int64_t *first, double *sum)
{
    const spi_csr k = *saddle->k;
    const int32_t m = saddle->pressure.size, *index = saddle->pressure.index;
    const double *mirrored = gradient->entries.val, *weight = saddle->weight;
    for (int64_t q = 0, next = 0; q < m; q++) {
        first[q] = next;
        next += k.start[index[q] + 1] - k.start[index[q]];
    }
    SPI_PARALLEL_FOR(threads)
    for (int32_t q = 0; q < m; q++) {
        const int32_t *image = gradient->image + first[q];
        spi_csr_prefetch_row(&k, index[SPI_MIN(q + SPI_ROWS_AHEAD, m - 1)]);
        double own = 0;
        for (int64_t p = k.start[index[q]]; p < k.start[index[q] + 1]; p++, image++)
            if (*image >= 0)
                own -= mirrored[*image] * (1 / weight[k.col[p]]) * k.val[p];
        sum[q] = own;
    }
}

static sp_status weigh_pressures(spi_saddle *saddle, const spi_gradient *gradient, int threads)
{
    SPI_SCRATCH(scratch);
    const int64_t m = saddle->pressure.size;
    const int parts = m == 0 ? 0 : gradient->image ? 1 : SPI_MIN(threads, 8);
    const int32_t rows =
        saddle->velocity.size > 0 ? saddle->velocity.index[saddle->velocity.size - 1] + 1 : 0;
    int64_t *cursors = SPI_NEW(&scratch, int64_t, parts * m);
    double *sums = SPI_ZEROS(&scratch, double, parts *m);
    SPI_TRY(spi_pool_status(&scratch));
    if (gradient->image) {
        sum_known_couplings(saddle, gradient, threads, cursors, sums);
    } else {
        SPI_PARALLEL_FOR(SPI_MAX(parts, 1))
        for (int part = 0; part < parts; part++)
            sum_couplings(saddle, &gradient->entries, (int32_t)spi_part(rows, part, parts),
                          (int32_t)spi_part(rows, part + 1, parts), cursors + part * m,
                          sums + part * m);
    }
    for (int64_t q = 0; q < m; q++) {
        double *weight = &saddle->weight[saddle->pressure.index[q]], sum = 0;
        for (int part = 0; part < parts; part++)
            sum += sums[part * m + q];
        *weight = copysign(fabs(sum) + fabs(*weight), sum + *weight);
    }
    spi_fetch(saddle->ranks, saddle->weight);
    return SP_STATUS_OK;
}

static bool dominates_row(const spi_saddle *saddle, const double *rest, int32_t i)
{
    return saddle->is_pressure[i] ? rest[i] == 0 : fabs(saddle->weight[i]) >= PENALTY * rest[i];
}

/* The geometric mean of |weight| and its commoner sign, over the ordinary rows of a subset. */
static void summarise(const spi_saddle *saddle, const spi_subset *subset, spi_run own,
                      const double *rest, double *typical, double *sign)
{
    enum { COUNT, LOGARITHM, VOTES, SUMS };
    for (int all = 0; all < 2; all++) {
        double sum[SUMS] = {0};
        for (int32_t q = own.first; q < own.end; q++) {
            const int32_t i = subset->index[q];
            if (!isnormal(saddle->weight[i]) || (!all && dominates_row(saddle, rest, i)))
                continue;
            sum[LOGARITHM] += log(fabs(saddle->weight[i]));
            sum[VOTES] += saddle->weight[i] > 0 ? 1 : -1;
            sum[COUNT]++;
        }
        spi_reduce(saddle->ranks, SPI_SUM, SUMS, sum);
        if (sum[COUNT] > 0) {
            *typical = exp(sum[LOGARITHM] / sum[COUNT]);
            *sign = sum[VOTES] >= 0 ? 1 : -1;
            return;
        }
    }
}

/* Dominance that no choice of units could have produced: k(i,j) k(j,i) is small beside the
 * weights of i and j. */
static bool is_decoupled(const spi_saddle *saddle, int32_t i)
{
    const spi_csr *k = saddle->k;
    double coupling = 0;
    for (int64_t p = k->start[i]; p < k->start[i + 1]; p++) {
        const int32_t j = k->col[p];
        if (j != i)
            coupling +=
                fabs(k->val[p] / saddle->weight[i] * spi_csr_at(k, j, i) / saddle->weight[j]);
    }
    return coupling * PENALTY <= 1;
}

static sp_status find_fixed_rows(spi_saddle *saddle, const double *rest)
{
    const int32_t n = saddle->k->rows;
    for (int32_t i = saddle->own.first; i < saddle->own.end; i++) {
        const bool may_lack_diagonal = saddle->is_pressure[i] || saddle->zero_diagonals > 0;
        if (!dominates_row(saddle, rest, i) ||
            (may_lack_diagonal && spi_csr_at(saddle->k, i, i) == 0))
            continue;
        if (!saddle->is_pressure[i] && fabs(saddle->weight[i]) >= PENALTY * saddle->typical[0] &&
            is_decoupled(saddle, i))
            saddle->fixed[i] = SPI_PENALTY_ROW;
        else if (rest[i] == 0)
            saddle->fixed[i] = SPI_LONE_DIAGONAL;
        saddle->fixed_rows += saddle->fixed[i] != SPI_FREE_ROW;
        saddle->penalty_rows += saddle->fixed[i] == SPI_PENALTY_ROW;
    }
    spi_fetch_int8(saddle->ranks, saddle->fixed);
    saddle->fixed_rows = (int64_t)spi_sum(saddle->ranks, (double)saddle->fixed_rows);
    saddle->penalty_rows = (int64_t)spi_sum(saddle->ranks, (double)saddle->penalty_rows);
    if (saddle->penalty_rows == 0)
        return SP_STATUS_OK;
    saddle->penalty_weight = SPI_NEW(&saddle->pool, double, n);
    SPI_TRY(spi_pool_status(&saddle->pool));
    for (int32_t i = 0; i < n; i++)
        saddle->penalty_weight[i] =
            saddle->fixed[i] == SPI_PENALTY_ROW ? saddle->typical[0] / fabs(saddle->weight[i]) : 1;
    return SP_STATUS_OK;
}

sp_status spi_saddle_weigh(spi_saddle *saddle, const double *rest, const spi_gradient *gradient,
                           double leading, double relative, int threads)
{
    const int32_t n = saddle->k->rows;
    saddle->fixed = SPI_ZEROS(&saddle->pool, int8_t, n);
    SPI_TRY(spi_pool_status(&saddle->pool));
    threads = spi_threads_for(threads, spi_csr_count(saddle->k));
    SPI_TRY(refuse_empty_rows(saddle, rest));

    saddle->typical[0] = saddle->sign[0] = 1;
    summarise(saddle, &saddle->velocity, saddle->own_velocities, rest, &saddle->typical[0],
              &saddle->sign[0]);
    if (leading != 0)
        saddle->sign[0] = leading;
    /* A velocity without a diagonal, as in a KKT system, weighs as much as a typical one. */
    for (int32_t i = 0; i < n; i++)
        if (!saddle->is_pressure[i] && !isnormal(saddle->weight[i])) {
            saddle->weight[i] = saddle->sign[0] * saddle->typical[0];
            saddle->zero_diagonals += spi_within(saddle->own, i);
        }
    saddle->zero_diagonals = (int64_t)spi_sum(saddle->ranks, (double)saddle->zero_diagonals);

    SPI_TRY(weigh_pressures(saddle, gradient, threads));
    saddle->typical[1] = saddle->typical[0];
    saddle->sign[1] = -saddle->sign[0];
    summarise(saddle, &saddle->pressure, saddle->own_pressures, rest, &saddle->typical[1],
              &saddle->sign[1]);
    if (relative != 0)
        saddle->sign[1] = relative * saddle->sign[0];
    for (int32_t i = 0; i < n; i++)
        if (!isnormal(saddle->weight[i]))
            saddle->weight[i] = saddle->sign[1] * saddle->typical[1];
    return find_fixed_rows(saddle, rest);
}
