/* What kind of matrix A is, going by samples of it. */
#include "prec/operands.h"

#include <math.h>
#include <stdlib.h>

#define SAMPLES 1000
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
    const int32_t m = saddle->pressure.size;
    if (saddle->zero_diagonals > 0)
        return true;
    for (int32_t q = m / (2 * PATCHES); q < m; q += 1 + m / PATCHES) {
        const int32_t i = saddle->pressure.index[q];
        int32_t unknown[PATCH_SIZE];
        int size = 0;
        for (int64_t p = k->start[i]; p < k->start[i + 1] && size < PATCH_SIZE; p++)
            if (!saddle->is_pressure[k->col[p]] && k->val[p] != 0)
                unknown[size++] = k->col[p];
        if (!has_sound_pivots(saddle, size, unknown))
            return true;
    }
    return false;
}

/* Looks at rows spread over A, leaving out the Dirichlet columns that a host may have kept. */
bool spi_seems_symmetric(const spi_saddle *saddle)
{
    const spi_csr *k = saddle->k;
    for (int32_t q = 0; q < saddle->velocity.size; q += 1 + saddle->velocity.size / SAMPLES) {
        const int32_t i = saddle->velocity.index[q];
        for (int64_t p = k->start[i]; !saddle->fixed[i] && p < k->start[i + 1]; p++) {
            const int32_t j = k->col[p];
            if (!saddle->is_pressure[j] && !saddle->fixed[j] &&
                fabs(k->val[p] - spi_csr_at(k, j, i)) > 1e-8 * fabs(saddle->weight[i]))
                return false;
        }
    }
    return true;
}

static int ascending(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

bool spi_seems_to_jump(const spi_saddle *saddle)
{
    double diagonal[SAMPLES + 1];
    int count = 0;
    for (int32_t q = 0; q < saddle->velocity.size; q += 1 + saddle->velocity.size / SAMPLES) {
        const int32_t i = saddle->velocity.index[q];
        if (!saddle->fixed[i] && saddle->group[i] == 0)
            diagonal[count++] = fabs(saddle->weight[i]);
    }
    qsort(diagonal, (size_t)count, sizeof *diagonal, ascending);
    return count > 0 && diagonal[count - 1 - count / 100] > JUMP * diagonal[count / 100];
}

bool spi_seems_a_mass(const spi_saddle *saddle)
{
    const spi_csr *k = saddle->k;
    int rows = 0, cancelling = 0;
    for (int32_t q = 0; q < saddle->velocity.size; q += 1 + saddle->velocity.size / SAMPLES) {
        const int32_t i = saddle->velocity.index[q];
        double sum = 0;
        for (int64_t p = k->start[i]; p < k->start[i + 1]; p++)
            sum += saddle->field[k->col[p]] == saddle->field[i] ? k->val[p] : 0;
        rows += !saddle->fixed[i];
        cancelling += fabs(sum) < SPI_CANCELS * fabs(saddle->weight[i]);
    }
    return cancelling < SPI_FEW_CANCEL * rows;
}
