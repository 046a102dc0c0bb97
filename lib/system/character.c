#include "system/character.h"

#include "factor/inner.h"

#include <math.h>
#include <stdlib.h>

#define SAMPLES 1000
#define ROW_SAMPLES 32
/* The ratio of the largest percent of the diagonal to the smallest that meshes do not reach in 3D.
 */
#define JUMP 1e4
#define PATCHES 12
#define PATCH_SIZE 48
/* Pivots of the equilibrated patch that count as zero. */
#define TINY_PIVOT 1e-9

static bool has_sound_pivots(const spi_saddle *saddle, int size, const int32_t *unknown)
{
    const spi_csr *k = saddle->k;
    double a[PATCH_SIZE][PATCH_SIZE] = {{0}};
    for (int r = 0; r < size; r++) {
        const int32_t i = unknown[r];
        int64_t p = k->start[i];
        for (int c = 0; c < size; c++) {
            while (p < k->start[i + 1] && k->col[p] < unknown[c])
                p++;
            if (p < k->start[i + 1] && k->col[p] == unknown[c])
                a[r][c] = saddle->row_scale[i] * k->val[p] * saddle->col_scale[unknown[c]];
        }
    }
    for (int j = 0; j < size; j++) {
        if (fabs(a[j][j]) < TINY_PIVOT)
            return false;
        for (int r = j + 1; r < size; r++) {
            const double multiplier = a[r][j] / a[j][j];
            for (int c = j + 1; c < size; c++)
                a[r][c] -= multiplier * a[j][c];
        }
    }
    return true;
}

/* Every principal submatrix of a positive real matrix is positive real. And where A has a large
 * null space, some of it fits within the reach of one constraint: for Maxwell's equations, the
 * gradient of one vertex's function lies on the edges that meet there. So a few such patches are
 * factored. A defect that they miss costs one factorization, which the trial then rejects. */
bool spi_seems_singular(const spi_saddle *saddle)
{
    const spi_csr *k = saddle->k;
    const spi_run own = saddle->own_pressures;
    const int64_t stride = 1 + own.total / PATCHES;
    bool singular = false;
    if (saddle->zero_diagonals > 0 && !saddle->border)
        return true;
    for (int64_t q = spi_first_sample(own, own.total / (2 * PATCHES), stride);
         q < own.end && !singular; q += stride) {
        const int32_t i = saddle->pressure.index[q];
        int32_t unknown[PATCH_SIZE];
        int size = 0;
        for (int64_t p = k->start[i]; p < k->start[i + 1] && size < PATCH_SIZE; p++)
            if (!saddle->is_pressure[k->col[p]] && k->val[p] != 0 &&
                !(saddle->border && saddle->border[k->col[p]]))
                unknown[size++] = k->col[p];
        singular = !has_sound_pivots(saddle, size, unknown);
    }
    return spi_any(saddle->ranks, singular);
}

static int64_t stride_of(const spi_saddle *saddle)
{
    return 1 + saddle->own_velocities.total / SAMPLES;
}

/* q runs over the places in saddle->velocity of this rank's part of the sample. */
#define FOR_SAMPLED_VELOCITIES(q, saddle)                                              \
    for (int64_t q = spi_first_sample((saddle)->own_velocities, 0, stride_of(saddle)); \
         (q) < (saddle)->own_velocities.end; (q) += stride_of(saddle))

/* Looks at rows spread over A, leaving out the Dirichlet columns that a host may have kept. */
bool spi_seems_symmetric(const spi_saddle *saddle)
{
    const spi_csr *k = saddle->k;
    bool symmetric = true;
    FOR_SAMPLED_VELOCITIES (q, saddle) {
        const int32_t i = saddle->velocity.index[q];
        const int64_t end = k->start[i + 1], step = 1 + (end - k->start[i]) / ROW_SAMPLES;
        for (int64_t p = k->start[i]; symmetric && !saddle->fixed[i] && p < end; p += step) {
            const int32_t j = k->col[p];
            if (!saddle->is_pressure[j] && !saddle->fixed[j] &&
                fabs(k->val[p] - spi_csr_at(k, j, i)) > 1e-8 * fabs(saddle->weight[i]))
                symmetric = false;
        }
    }
    return spi_all(saddle->ranks, symmetric);
}

static int ascending(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

bool spi_seems_to_jump(const spi_saddle *saddle)
{
    const spi_run own = saddle->own_velocities;
    double sample[SAMPLES] = {0};
    FOR_SAMPLED_VELOCITIES (q, saddle) {
        const int32_t i = saddle->velocity.index[q];
        if (!saddle->fixed[i] && saddle->group[i] == 0)
            sample[(own.before + q - own.first) / stride_of(saddle)] = fabs(saddle->weight[i]);
    }
    spi_reduce(saddle->ranks, SPI_SUM, SAMPLES, sample);
    qsort(sample, SAMPLES, sizeof *sample, ascending);
    int count = SAMPLES;
    while (count > 0 && sample[SAMPLES - count] == 0)
        count--;
    const double *diagonal = sample + SAMPLES - count;
    return count > 0 && diagonal[count - 1 - count / 100] > JUMP * diagonal[count / 100];
}

bool spi_seems_a_mass(const spi_saddle *saddle)
{
    const spi_csr *k = saddle->k;
    double rows = 0, cancelling = 0;
    FOR_SAMPLED_VELOCITIES (q, saddle) {
        const int32_t i = saddle->velocity.index[q];
        double sum = 0;
        for (int64_t p = k->start[i]; p < k->start[i + 1]; p++)
            sum += saddle->field[k->col[p]] == saddle->field[i] ? k->val[p] : 0;
        rows += !saddle->fixed[i];
        cancelling += fabs(sum) < SPI_CANCELS * fabs(saddle->weight[i]);
    }
    return spi_sum(saddle->ranks, cancelling - SPI_FEW_CANCEL * rows) < 0;
}
