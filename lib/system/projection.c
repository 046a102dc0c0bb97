/* Taking the null space out of a solution, and out of a right-hand side what no solution matches.
 */
#include "system/saddle.h"

/* Vectors that do not overlap go this many at a time, for one sum over the ranks. */
#define TOGETHER 64

/* For each row y of `vectors`, with d its part outside the Dirichlet rows (or all of it if `fixed`
 * is NULL): x -= d (y . x) / (d . d), or with `swapped` x -= y (d . x) / (d . d). */
static void project(const spi_saddle *saddle, const spi_csr *vectors, const int8_t *fixed,
                    bool swapped, double *x)
{
    const int32_t first = saddle->own.first, stride = saddle->null_vectors_overlap ? 1 : TOGETHER;
    for (int32_t from = 0; from < vectors->rows; from += stride) {
        const int32_t count = SPI_MIN(stride, vectors->rows - from);
        const int64_t *start = vectors->start + from;
        double sum[TOGETHER][2];
        for (int32_t v = 0; v < count; v++) {
            double product = 0, square = 0;
            for (int64_t e = start[v]; e < start[v + 1]; e++) {
                const bool in_d = !fixed || !fixed[vectors->col[e]];
                product += in_d || !swapped ? vectors->val[e] * x[vectors->col[e] - first] : 0;
                square += in_d ? vectors->val[e] * vectors->val[e] : 0;
            }
            sum[v][0] = product;
            sum[v][1] = square;
        }
        spi_reduce(saddle->ranks, SPI_SUM, 2 * count, (double *)sum);
        for (int32_t v = 0; v < count; v++)
            for (int64_t e = start[v]; e < start[v + 1]; e++)
                if (swapped || !fixed || !fixed[vectors->col[e]])
                    x[vectors->col[e] - first] -= sum[v][0] / sum[v][1] * vectors->val[e];
    }
}

void spi_saddle_make_consistent(const spi_saddle *saddle, bool transpose, double *b)
{
    project(saddle, transpose ? &saddle->right_null : &saddle->left_null,
            transpose ? NULL : saddle->fixed, false, b);
}

void spi_saddle_normalise(const spi_saddle *saddle, bool transpose, double *x)
{
    project(saddle, transpose ? &saddle->left_null : &saddle->right_null,
            transpose ? saddle->fixed : NULL, true, x);
}
