/* Row and column scales that undo the host's choice of units.
 *
 * Dividing by the square roots of the weights gives a unit diagonal, but cannot tell a scaled row
 * from a scaled column. What is left is a diagonal similarity, which Osborne's iteration removes by
 * making each row as large as its column. A matrix that is nearly balanced is left alone, so a
 * symmetric one stays so. */
#include "system/saddle.h"

#include "core/parallel.h"

#include <math.h>
#include <string.h>

#define UNBALANCED 32.0
#define BALANCED 1.5
#define MOST_SWEEPS 100
/* In a sequence the balance stands until a row has changed its size by this factor. */
#define DRIFT 2.0
#define MOST_GROUPS 16
/* Rows and columns this small, as a penalty leaves them, say nothing about the balance. */
#define NEGLIGIBLE 1e-13

static void rescale(spi_saddle *saddle, int32_t i, double factor)
{
    saddle->row_scale[i] *= factor;
    saddle->col_scale[i] /= factor;
}

/* If K21 is a multiple of the transposed K12, one strong pair of entries tells which. */
static void balance_blocks(spi_saddle *saddle)
{
    const spi_csr *k = saddle->k;
    const spi_subset *pressure = &saddle->pressure;
    const spi_run own = saddle->own_pressures;
    double ratio = 1, strongest = 0;
    for (int64_t q = spi_first_sample(own, own.total / 2, 1); q < own.end && strongest == 0; q++) {
        const int32_t i = pressure->index[q];
        for (int64_t p = k->start[i]; p < k->start[i + 1]; p++) {
            const int32_t j = k->col[p];
            const double image = saddle->is_pressure[j] ? 0 : spi_csr_at(k, j, i);
            if (fabs(k->val[p] / saddle->weight[j] * image) > strongest) {
                strongest = fabs(k->val[p] / saddle->weight[j] * image);
                ratio = fabs(image / k->val[p]);
            }
        }
    }
    const double place = strongest > 0 ? (double)own.before : INFINITY,
                 first = spi_minimum(saddle->ranks, place);
    if (isfinite(first))
        ratio = spi_sum(saddle->ranks, place == first ? ratio : 0);
    for (int32_t q = 0; fabs(ratio - 1) > 1e-12 && q < pressure->size; q++)
        rescale(saddle, pressure->index[q], sqrt(ratio));
}

/* The scaled magnitudes between groups, and each group's unknowns. Nothing but doubles. */
typedef struct {
    double between[MOST_GROUPS][MOST_GROUPS], size[MOST_GROUPS], pressures[MOST_GROUPS];
} group_sums;

static void sum_groups(const spi_saddle *saddle, int32_t first, int32_t end, group_sums *sums)
{
    const spi_csr k = *saddle->nonzeros;
    for (int32_t i = SPI_MAX(first, saddle->own.first); i < SPI_MIN(end, saddle->own.end); i++) {
        const int g = saddle->group[i];
        sums->size[g]++;
        sums->pressures[g] += saddle->is_pressure[i];
        for (int64_t p = k.start[i]; p < k.start[i + 1]; p++) {
            const int32_t j = k.col[p];
            if (saddle->group[j] != g && saddle->fixed[j] != SPI_LONE_DIAGONAL)
                sums->between[g][saddle->group[j]] +=
                    fabs(saddle->row_scale[i] * k.val[p]) * saddle->col_scale[j];
        }
    }
}

/* A step of Osborne's iteration for a whole group. Its unit diagonal counts on both sides, so that
 * a coupling in one direction becomes moderate, and not nil. Returns the factor. */
static double balance_group(group_sums *sums, int g)
{
    double row = sums->size[g], col = row;
    for (int h = 0; h < MOST_GROUPS; h++) {
        row += sums->between[g][h];
        col += sums->between[h][g];
    }
    if (sums->pressures[g] > 0 || !isnormal(row * col) ||
        fmax(row, col) <= BALANCED * fmin(row, col))
        return 1;
    const double factor = sqrt(col / row);
    for (int h = 0; h < MOST_GROUPS; h++) {
        sums->between[g][h] *= factor;
        sums->between[h][g] /= factor;
    }
    return factor;
}

/* A field such as a temperature has a unit of its own. In the wrong one, no single row need look
 * unbalanced, but a threshold takes all the fill of its coupling for large. */
static sp_status balance_others(spi_saddle *saddle, int parts)
{
    SPI_SCRATCH(scratch);
    const spi_csr *k = saddle->k;
    if (saddle->groups <= 2 || saddle->groups > MOST_GROUPS)
        return SP_STATUS_OK;
    group_sums *sums = SPI_ZEROS(&scratch, group_sums, parts);
    SPI_TRY(spi_pool_status(&scratch));
    SPI_PARALLEL_FOR(parts)
    for (int part = 0; part < parts; part++)
        sum_groups(saddle, spi_csr_part(k, part, parts), spi_csr_part(k, part + 1, parts),
                   &sums[part]);
    for (int part = 1; part < parts; part++)
        for (int g = 0; g < MOST_GROUPS; g++) {
            sums->size[g] += sums[part].size[g];
            sums->pressures[g] += sums[part].pressures[g];
            for (int h = 0; h < MOST_GROUPS; h++)
                sums->between[g][h] += sums[part].between[g][h];
        }
    SPI_SUM_STRUCTS(saddle->ranks, 1, sums);
    double factor[MOST_GROUPS];
    for (int g = 0; g < MOST_GROUPS; g++)
        factor[g] = 1;
    for (int sweep = 0; sweep < MOST_SWEEPS; sweep++)
        for (int g = 1; g < saddle->groups; g++)
            factor[g] *= balance_group(sums, g);
    for (int32_t i = 0; i < k->rows; i++)
        rescale(saddle, i, factor[saddle->group[i]]);
    return SP_STATUS_OK;
}

/* Sums of scaled magnitudes off the diagonal. `col` has a copy for each part, and the first gets
 * their total. `scale` is the column scale, but 0 for a lone diagonal, whose own is arbitrary. */
static void sum_magnitudes(const spi_saddle *saddle, const double *scale, int parts, double *row,
                           double *col)
{
    const spi_csr k = *saddle->nonzeros;
    SPI_PARALLEL_FOR(parts)
    for (int part = 0; part < parts; part++) {
        double *own = col + (int64_t)part * k.rows;
        const int32_t end = SPI_MIN(spi_csr_part(&k, part + 1, parts), saddle->own.end);
        memset(own, 0, (size_t)k.rows * sizeof *own);
        for (int32_t i = SPI_MAX(spi_csr_part(&k, part, parts), saddle->own.first); i < end; i++) {
            const double r = fabs(saddle->row_scale[i]), before = own[i];
            double sum = 0;
            for (int64_t p = k.start[i]; p < k.start[i + 1]; p++) {
                const int32_t j = k.col[p];
                const double size = r * fabs(k.val[p]);
                sum += j == i ? 0 : size * scale[j];
                own[j] += size;
            }
            own[i] = before;
            row[i] = sum;
        }
    }
    SPI_PARALLEL_FOR(parts)
    for (int32_t j = 0; j < k.rows; j++) {
        for (int part = 1; part < parts; part++)
            col[j] += col[(int64_t)part * k.rows + j];
        col[j] *= saddle->col_scale[j];
    }
    spi_collect(saddle->ranks, SPI_SUM, col);
    spi_fetch(saddle->ranks, col);
    spi_fetch(saddle->ranks, row);
}

/* How many times its row a column is, or 1 if they cannot be compared. */
static double imbalance(double row, double col)
{
    return row * col > NEGLIGIBLE * NEGLIGIBLE ? col / row : 1;
}

static sp_status balance_rows(spi_saddle *saddle, int parts)
{
    SPI_SCRATCH(scratch);
    const int32_t n = saddle->k->rows;
    double *row = SPI_NEW(&scratch, double, n), *col = SPI_NEW(&scratch, double, (int64_t)parts *n);
    double *scale = SPI_NEW(&scratch, double, n),
           *before = SPI_COPY(&scratch, double, saddle->row_scale, n);
    SPI_TRY(spi_pool_status(&scratch));
    for (int sweep = 0;; sweep++) {
        for (int32_t i = 0; i < n; i++)
            scale[i] = saddle->fixed[i] == SPI_LONE_DIAGONAL ? 0 : saddle->col_scale[i];
        sum_magnitudes(saddle, scale, parts, row, col);
        const double limit = sweep == 0 ? UNBALANCED : BALANCED;
        bool balanced = true;
        for (int32_t i = 0; balanced && i < n; i++)
            balanced = imbalance(row[i], col[i]) <= limit && imbalance(row[i], col[i]) >= 1 / limit;
        if (spi_all(saddle->ranks, balanced) || sweep == MOST_SWEEPS)
            break;
        /* The square root would balance a row alone, but its neighbours move too. */
        SPI_PARALLEL_FOR(parts)
        for (int32_t i = 0; i < n; i++)
            rescale(saddle, i, pow(imbalance(row[i], col[i]), 0.35));
    }
    for (int32_t i = 0; i < n; i++)
        if (row[i] == 0 && col[i] > UNBALANCED)
            rescale(saddle, i, col[i]);
    if (memcmp(before, saddle->row_scale, (size_t)n * sizeof *before) == 0)
        return SP_STATUS_OK;
    saddle->similarity = SPI_NEW(&saddle->pool, double, n);
    for (int32_t i = 0; saddle->similarity && i < n; i++)
        saddle->similarity[i] = saddle->row_scale[i] / before[i];
    return spi_pool_status(&saddle->pool);
}

static bool is_near(double now, double then)
{
    return now <= DRIFT * then && then <= DRIFT * now;
}

static bool balance_stands(const spi_saddle *saddle, const double *rest, const spi_saddle *last)
{
    bool near = true;
    for (int32_t i = saddle->own.first; near && i < saddle->own.end; i++)
        near = is_near(fabs(saddle->weight[i]), last->balanced_at[i][0]) &&
               is_near(rest[i], last->balanced_at[i][1]);
    return spi_all(saddle->ranks, near);
}

sp_status spi_saddle_equilibrate(spi_saddle *saddle, const double *rest, const spi_saddle *last,
                                 int threads)
{
    const int32_t n = saddle->k->rows;
    const int parts = spi_threads_for(SPI_MIN(threads, 8), spi_csr_count(saddle->k));
    saddle->row_scale = SPI_NEW(&saddle->pool, double, n);
    saddle->col_scale = SPI_NEW(&saddle->pool, double, n);
    saddle->balanced_at = spi_pool_get(&saddle->pool, n, sizeof *saddle->balanced_at, false);
    SPI_TRY(spi_pool_status(&saddle->pool));
    const bool stands = saddle->balance_stands = last && balance_stands(saddle, rest, last);
    SPI_PARALLEL_FOR(parts)
    for (int32_t i = 0; i < n; i++) {
        const double weight = saddle->is_pressure[i] ? -saddle->weight[i] : saddle->weight[i];
        saddle->col_scale[i] = 1 / sqrt(fabs(weight));
        saddle->row_scale[i] = copysign(saddle->col_scale[i], weight);
        saddle->balanced_at[i][0] = stands ? last->balanced_at[i][0] : (float)fabs(weight);
        saddle->balanced_at[i][1] = stands ? last->balanced_at[i][1] : (float)rest[i];
    }
    balance_blocks(saddle);
    SPI_TRY(balance_others(saddle, parts));
    if (!stands)
        return balance_rows(saddle, parts);
    if (last->similarity)
        saddle->similarity = SPI_COPY(&saddle->pool, double, last->similarity, n);
    for (int32_t i = 0; saddle->similarity && i < n; i++)
        rescale(saddle, i, saddle->similarity[i]);
    return spi_pool_status(&saddle->pool);
}
