/* Smoothed aggregation (Vanek, Mandel and Brezina). A node and its strong neighbours
 * become one coarse node, with the same slots. */
#include "factor/multigrid/multigrid.h"

#include "core/parallel.h"

#include <math.h>

/* A link is strong if it is this share of the strongest in its row. Links are measured against the
 * diagonals at both ends, so those across a jump in the coefficients are weak. So are those of the
 * wrong sign; flat bricks have them across the thin direction, and others of just a quarter. */
#define STRONG 0.3F
/* On flat cells the lines of a quadratic element are tied to each other by up to half of that. */
#define STRONG_IF_LOOSE 0.6F

enum { FREE = -1, ISOLATED = -2, FOREIGN = -3 };

/* Each slot has its own say. After a short time step the velocities' links are those of a mass
 * matrix, and would else cancel the pressure's, which alone needs the coarse levels. */
static float link(const spi_aggregates *c, int32_t i, int64_t p)
{
    const int64_t width = c->a->width, j = c->a->pattern.col[p];
    const int16_t *kind = c->grid->kind;
    float sum = 0;
    if (j == i || kind[i] != kind[j] || kind[i] < SPI_LOOSE)
        return 0;
    for (int s = 0; s < width; s++)
        sum -= SPI_MIN(0, c->a->val[(p * width + s) * width + s] * c->root[i * width + s] *
                              fabsf(c->root[j * width + s]));
    return sum;
}

static void find_strong_links(const spi_aggregates *c, int threads)
{
    const spi_csr *pattern = &c->a->pattern;
    const int64_t width = c->a->width;
    SPI_PARALLEL_FOR(threads)
    for (int32_t i = 0; i < pattern->rows; i++)
        for (int s = 0; s < width; s++) {
            const float diagonal = spi_block(c->a, c->grid->diagonal[i])[s * width + s];
            c->root[i * width + s] = c->grid->constant[i * width + s] != 0 && isnormal(diagonal)
                                         ? copysignf(1 / sqrtf(fabsf(diagonal)), diagonal)
                                         : 0;
        }
    SPI_PARALLEL_FOR(threads)
    for (int32_t i = 0; i < pattern->rows; i++) {
        float strongest = 0;
        for (int64_t p = pattern->start[i]; p < pattern->start[i + 1]; p++)
            strongest = SPI_MAX(strongest, link(c, i, p));
        const float least = (c->grid->kind[i] == SPI_LOOSE ? STRONG_IF_LOOSE : STRONG) * strongest;
        for (int64_t p = pattern->start[i]; p < pattern->start[i + 1]; p++)
            c->strong[p] = (int8_t)(link(c, i, p) > least);
        c->of_node[i] = strongest > 0 || c->grid->kind[i] == SPI_KEPT ? FREE : ISOLATED;
    }
}

/* First the nodes whose strong neighbours are all free take them. Each of the rest then joins the
 * aggregate of its strongest neighbour among those. */
static int32_t aggregate(const spi_aggregates *c, int32_t *joined)
{
    const spi_csr *pattern = &c->a->pattern;
    int32_t count = 0;
    for (int32_t k = 0; k < pattern->rows; k++) {
        const int32_t i = c->grid->serial[k];
        bool free = c->of_node[i] == FREE;
        for (int64_t p = pattern->start[i]; free && p < pattern->start[i + 1]; p++)
            free = !c->strong[p] || c->of_node[pattern->col[p]] < 0;
        for (int64_t p = pattern->start[i]; free && p < pattern->start[i + 1]; p++)
            if ((c->strong[p] || pattern->col[p] == i) && c->of_node[pattern->col[p]] != FOREIGN)
                c->of_node[pattern->col[p]] = count;
        count += free;
    }
    for (int32_t i = 0; i < pattern->rows; i++) {
        float strongest = 0;
        joined[i] = c->of_node[i];
        for (int64_t p = pattern->start[i]; c->of_node[i] == FREE && p < pattern->start[i + 1]; p++)
            if (c->strong[p] && c->of_node[pattern->col[p]] >= 0 && link(c, i, p) > strongest) {
                strongest = link(c, i, p);
                joined[i] = c->of_node[pattern->col[p]];
            }
    }
    return count;
}

/* Row i of (I - 4/3 inverse(D) F) T, where T is the plain interpolation, F the matrix with its weak
 * links moved to the diagonal, and D has the sums of F's magnitudes. Returns the row's length, and
 * writes its weights unless they are NULL. */
static int64_t smooth_row(const spi_aggregates *c, int32_t i, int32_t *col, float *weight)
{
    const spi_csr *pattern = &c->a->pattern;
    const int64_t width = c->a->width;
    const double *constant = c->grid->constant;
    double sum[SPI_WIDEST_BLOCK] = {0}, strong_sum[SPI_WIDEST_BLOCK] = {0},
           magnitude[SPI_WIDEST_BLOCK] = {0};
    int64_t length = 1;
    if (c->of_node[i] < 0)
        return 0;
    col[0] = c->of_node[i];
    for (int64_t p = pattern->start[i]; p < pattern->start[i + 1]; p++) {
        const int32_t j = pattern->col[p];
        const bool counts = c->strong[p] && c->of_node[j] >= 0;
        int64_t at = 0;
        while (counts && at < length && col[at] != c->of_node[j])
            at++;
        if (at == length)
            col[length++] = c->of_node[j];
        for (int s = 0; weight && s < width; s++) {
            const double unit = constant[i * width + s],
                         entry = unit == 0 ? 0
                                           : c->a->val[(p * width + s) * width + s] *
                                                 constant[j * width + s] / unit;
            sum[s] += entry;
            strong_sum[s] += counts ? entry : 0;
            magnitude[s] += counts ? fabs(entry) : 0;
            weight[at * width + s] += (float)(counts ? entry : 0);
        }
    }
    for (int s = 0; weight && s < width; s++) {
        const double diagonal = sum[s] - strong_sum[s],
                     own = spi_block(c->a, c->grid->diagonal[i])[s * width + s];
        const double step =
            magnitude[s] == 0
                ? 0
                : copysign(4.0 / 3, own) / (fmax(fabs(diagonal), fabs(own) / 2) + magnitude[s]);
        for (int64_t at = 0; at < length; at++)
            weight[at * width + s] *= (float)-step;
        weight[s] += (float)(1 - step * diagonal);
    }
    return length;
}

sp_status spi_aggregates_form(spi_pool *pool, const spi_grid *grid, const spi_blocks *a,
                              const int8_t *foreign, int threads, spi_aggregates *aggregates)
{
    const int64_t nodes = a->pattern.rows, links = spi_csr_count(&a->pattern);
    *aggregates = (spi_aggregates){grid,
                                   a,
                                   SPI_NEW(pool, float, a->width *nodes),
                                   SPI_NEW(pool, int8_t, links),
                                   0,
                                   SPI_NEW(pool, int32_t, nodes)};
    int32_t *joined = SPI_NEW(pool, int32_t, nodes);
    SPI_TRY(spi_pool_status(pool));
    find_strong_links(aggregates, spi_threads_for(threads, links));
    for (int64_t i = 0; foreign && i < nodes; i++)
        if (!memchr(foreign + i * a->width, 0, (size_t)a->width))
            aggregates->of_node[i] = FOREIGN;
    aggregates->count = aggregate(aggregates, joined);
    aggregates->of_node = joined;
    return SP_STATUS_OK;
}

sp_status spi_interpolate_aggregates(spi_pool *pool, const spi_aggregates *aggregates, int threads,
                                     spi_transfer *p)
{
    SPI_SCRATCH(scratch);
    const spi_csr *pattern = &aggregates->a->pattern;
    const int32_t nodes = pattern->rows;
    const int64_t width = aggregates->a->width;
    int32_t *lists = SPI_NEW(&scratch, int32_t, spi_csr_count(pattern));
    SPI_TRY(spi_pool_status(&scratch));
    threads = spi_threads_for(threads, spi_csr_count(pattern));

    *p = (spi_transfer){.width = aggregates->a->width};
    SPI_TRY(spi_csr_begin(pool, nodes, aggregates->count, &p->pattern));
    SPI_PARALLEL_FOR(threads)
    for (int32_t i = 0; i < nodes; i++)
        p->pattern.start[i + 1] = smooth_row(aggregates, i, lists + pattern->start[i], NULL);
    SPI_TRY(spi_pattern_reserve(pool, &p->pattern));
    p->weight = SPI_ZEROS(pool, float, spi_csr_count(&p->pattern) * width + SPI_BLOCK_SLACK);
    SPI_TRY(spi_pool_status(pool));
    SPI_PARALLEL_FOR(threads)
    for (int32_t i = 0; i < nodes; i++)
        smooth_row(aggregates, i, p->pattern.col + p->pattern.start[i],
                   p->weight + p->pattern.start[i] * width);
    return SP_STATUS_OK;
}
