/* Pressures that lie at no velocity node, as those of cells do, are each put at one that they
 * touch. Its neighbours include the nodes of the cell, so the pattern of blocks does not grow, and
 * from then on the system looks like one with continuous pressures. */
#include "factor/multigrid/multigrid.h"

#include <math.h>

/* Of the search for the constant. More sweeps wear it away at an open boundary. */
#define SWEEPS 3
#define DAMPING 0.5

static bool is_free_velocity(const spi_stage *stage, int32_t j)
{
    return !stage->is_pressure[j] && !stage->fixed[j];
}

sp_status spi_lie_on_faces(const spi_stage *stage, bool *on_faces)
{
    SPI_SCRATCH(scratch);
    const spi_csr *a = stage->a;
    int8_t *cells = SPI_ZEROS(&scratch, int8_t, a->rows);
    SPI_TRY(spi_pool_status(&scratch));
    *on_faces = true;
    for (int32_t q = 0; *on_faces && q < a->rows; q++)
        for (int64_t p = a->start[q]; stage->is_pressure[q] && p < a->start[q + 1]; p++)
            if (fabs(stage->row_scale[q] * a->val[p] * stage->col_scale[a->col[p]]) >
                    SPI_ONLY_ROUND_OFF &&
                is_free_velocity(stage, a->col[p]))
                *on_faces &= ++cells[a->col[p]] <= 2;
    return SP_STATUS_OK;
}

/* A cell takes the face on one side of it in each direction: that with the positive entry. */
void spi_settle_faces(const spi_stage *stage, spi_layout *layout, int32_t *nodes)
{
    const spi_csr *a = stage->a;
    const int components = layout->components;
    for (int32_t q = 0; q < a->rows; q++) {
        bool taken[SPI_WIDEST_BLOCK] = {0};
        layout->slot[q] = (int8_t)(stage->is_pressure[q] ? components : stage->field[q]);
        if (!stage->is_pressure[q])
            continue;
        for (int64_t p = a->start[q]; p < a->start[q + 1]; p++) {
            const int32_t j = a->col[p];
            if (a->val[p] * stage->row_scale[q] > 0 && is_free_velocity(stage, j) &&
                layout->node[j] < 0 && !taken[stage->field[j]]) {
                taken[stage->field[j]] = true;
                layout->node[j] = *nodes;
            }
        }
        layout->node[q] = (*nodes)++;
    }
    for (int32_t i = 0; i < a->rows; i++)
        if (layout->node[i] < 0)
            layout->node[i] = (*nodes)++;
}

/* gradient += factor times the row of pressure q, in the host's units of pressure. Returns that
 * row's product with the old gradient, over its square. */
static double add_row(const spi_stage *stage, int32_t q, double factor, double *gradient)
{
    const spi_csr *a = stage->a;
    const double unit = stage->row_scale[q] / stage->col_scale[q];
    double product = 0, square = 0;
    for (int64_t p = a->start[q]; p < a->start[q + 1]; p++) {
        const int32_t j = a->col[p];
        const double entry =
            is_free_velocity(stage, j) ? unit * a->val[p] * stage->col_scale[j] : 0;
        product += entry * gradient[j];
        square += entry * entry;
        gradient[j] += factor * entry;
    }
    return square > 0 ? product / square : 0;
}

/* In a basis such as 1, x, y, z only some pressures make up a constant. The others vanish from a
 * sum of all when its gradient is relaxed. */
static sp_status find_means(const spi_stage *stage, int8_t *is_mean)
{
    SPI_SCRATCH(scratch);
    const int32_t n = stage->a->rows;
    double *gradient = SPI_ZEROS(&scratch, double, n), *share = SPI_ZEROS(&scratch, double, n);
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t q = 0; q < n; q++)
        if (stage->is_pressure[q])
            add_row(stage, q, share[q] = 1, gradient);
    for (int sweep = 0; sweep < SWEEPS; sweep++)
        for (int32_t q = 0; q < n; q++) {
            const double step =
                stage->is_pressure[q] ? -DAMPING * add_row(stage, q, 0, gradient) : 0;
            if (step != 0)
                add_row(stage, q, step, gradient);
            share[q] += step;
        }
    for (int32_t q = 0; q < n; q++)
        is_mean[q] = (int8_t)(share[q] > 0.5);
    return SP_STATUS_OK;
}

/* The free node with the most neighbours, which is a vertex if there is one; or -1. */
static int32_t choose_node(const spi_stage *stage, const spi_csr *graph, const spi_layout *layout,
                           const int8_t *taken, int32_t q)
{
    const spi_csr *a = stage->a;
    int32_t best = -1;
    int64_t most = 0;
    for (int64_t p = a->start[q]; p < a->start[q + 1]; p++) {
        const int32_t v = layout->node[a->col[p]];
        if (is_free_velocity(stage, a->col[p]) && !taken[v] &&
            graph->start[v + 1] - graph->start[v] > most) {
            most = graph->start[v + 1] - graph->start[v];
            best = v;
        }
    }
    return best;
}

sp_status spi_settle_pressures(spi_pool *pool, const spi_stage *stage, const spi_csr *graph,
                               spi_layout *layout, int32_t *nodes)
{
    SPI_SCRATCH(scratch);
    const int32_t n = stage->a->rows;
    int8_t *is_mean = SPI_NEW(&scratch, int8_t, n), *taken = SPI_ZEROS(&scratch, int8_t, n);
    layout->has_mean = SPI_ZEROS(pool, int8_t, n);
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(spi_pool_status(pool));
    SPI_TRY(find_means(stage, is_mean));
    for (int mean = 1; mean >= 0; mean--)
        for (int32_t q = 0; q < n; q++) {
            if (!stage->is_pressure[q] || is_mean[q] != mean)
                continue;
            const int32_t v = graph ? choose_node(stage, graph, layout, taken, q) : layout->node[q];
            layout->node[q] = v >= 0 ? v : (*nodes)++;
            layout->slot[q] = (int8_t)(layout->width - 1);
            layout->has_mean[layout->node[q]] = (int8_t)mean;
            taken[layout->node[q]] = 1;
        }
    return SP_STATUS_OK;
}

void spi_interpolate_settled(const spi_hierarchy *hierarchy, const spi_transfer *p)
{
    const int64_t width = p->width;
    for (int32_t i = 0; i < p->pattern.rows; i++) {
        const int64_t first = p->pattern.start[i], end = p->pattern.start[i + 1];
        float total = 0;
        for (float *weight = p->weight + first * width; weight < p->weight + end * width;
             weight += width) {
            weight[width - 1] = 0;
            for (int s = 0; s < hierarchy->components; s++)
                weight[width - 1] +=
                    hierarchy->grid[0].constant[i * width + s] != 0 ? fabsf(weight[s]) : 0;
            total += weight[width - 1];
        }
        for (int64_t e = first; e < end; e++) {
            float *weight = &p->weight[(e + 1) * width - 1];
            *weight = !hierarchy->has_mean[i] ? 0
                      : total > 0             ? *weight / total
                                              : 1 / (float)(end - first);
        }
    }
}
