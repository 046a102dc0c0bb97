/* Equal orders are not stable. As in the MINI element, the velocities that the coarse level lacks
 * leave a Laplacian on the coarse pressures. Here each ties the pressures that it touches to its
 * owners. Half or twice as much does about as well. */
#include "factor/multigrid/multigrid.h"

#include "core/parallel.h"

#include <math.h>

/* How much of a node's velocities is lost if it has a strand, and if all nodes are aggregated. */
#define LOST_FROM_STRAND 0.15F
#define LOST_FROM_AGGREGATE 0.5F

sp_status spi_weigh_lost_nodes(spi_hierarchy *hierarchy, const spi_aggregates *aggregates)
{
    const spi_grid *grid = &hierarchy->grid[0];
    const int64_t *start = grid->interpolation.pattern.start;
    hierarchy->lost = SPI_NEW(&hierarchy->base.pool, float, grid->pattern.rows);
    SPI_TRY(spi_pool_status(&hierarchy->base.pool));
    for (int32_t i = 0; i < grid->pattern.rows; i++)
        hierarchy->lost[i] = !grid->to_vertices            ? LOST_FROM_AGGREGATE
                             : aggregates->of_node[i] >= 0 ? LOST_FROM_STRAND
                             : start[i + 1] - start[i] > 1 ? 1
                                                           : 0;
    return SP_STATUS_OK;
}

/* Eliminating the velocities at node i would leave G' inverse(A) G among the coarse pressures that
 * it touches. This is its diagonal for the one at entry p of A P, in the host's units. */
static double condensed(const spi_multigrid *self, int32_t i, int64_t p)
{
    const spi_hierarchy *hierarchy = self->hierarchy;
    const spi_level *fine = &self->level[0];
    const int64_t width = hierarchy->width, pressure = width - 1;
    const float *gradient = spi_block(&fine->product, p) + pressure * width,
                *own = spi_block(&fine->matrix, hierarchy->grid[0].diagonal[i]);
    const double unit =
        hierarchy->grid[1].constant[fine->product.pattern.col[p] * width + pressure];
    float sum = 0;
    for (int s = 0; s < pressure; s++)
        if (gradient[s] != 0 && hierarchy->grid[0].constant[i * width + s] != 0 &&
            own[s * width + s] != 0)
            sum += gradient[s] * gradient[s] / fabsf(own[s * width + s]);
    return sum * unit * unit;
}

/* Inertia moves a node with its neighbours, and so by less than its diagonal says. It shows in the
 * row's product with a constant, on which viscosity and convection vanish. A wall beside the node
 * leaves a product too, but a small one, which the square all but ignores. */
static double mobility(const spi_multigrid *self, int32_t i)
{
    const spi_grid *grid = &self->hierarchy->grid[0];
    const spi_blocks *a = &self->level[0].matrix;
    const int64_t width = a->width;
    double diagonal = 0, inertia = 0;
    for (int s = 0; s < width - 1; s++) {
        const double own = grid->constant[i * width + s];
        diagonal += own * spi_block(a, grid->diagonal[i])[s * width + s] * own;
        for (int64_t p = a->pattern.start[i]; p < a->pattern.start[i + 1]; p++)
            inertia += own * spi_block(a, p)[s * width + s] *
                       grid->constant[a->pattern.col[p] * width + s];
    }
    const double share = diagonal > 0 && inertia > 0 ? inertia / diagonal : 0;
    return 1 / (1 + share * share);
}

/* The ties of the nodes that coarse node v owns, by the entries of its row. place[] is the thread's
 * own. */
static void gather_ties(const spi_multigrid *self, int32_t v, const double *lost, int32_t *place,
                        double *tie)
{
    const spi_hierarchy *hierarchy = self->hierarchy;
    const spi_csr *owners = &hierarchy->grid[0].interpolation.pattern,
                  *owned = &hierarchy->grid[0].restriction.pattern,
                  *touched = &hierarchy->grid[0].product, *coarse = &hierarchy->grid[1].pattern;
    for (int64_t p = coarse->start[v]; p < coarse->start[v + 1]; p++)
        place[coarse->col[p]] = (int32_t)(p - coarse->start[v]);
    for (int64_t e = owned->start[v]; e < owned->start[v + 1]; e++) {
        const int32_t i = owned->col[e];
        const int64_t count = owners->start[i + 1] - owners->start[i];
        if (lost[i] == 0 ||
            (hierarchy->foreign && hierarchy->foreign[(int64_t)i * hierarchy->width]))
            continue;
        for (int64_t p = touched->start[i]; p < touched->start[i + 1]; p++)
            tie[coarse->start[v] + place[touched->col[p]]] +=
                lost[i] * condensed(self, i, p) / (double)count;
    }
}

/* Subtracts weight (p(v) - p(w))^2 for each tie of v, as far as that falls in row v. */
static void tie_pressures(const spi_multigrid *self, int32_t v, const double *tie)
{
    const spi_grid *grid = &self->hierarchy->grid[1];
    const spi_blocks *coarse = &self->level[1].matrix;
    const int64_t width = coarse->width, corner = width * width - 1;
    const double of_v = grid->constant[(v + 1) * width - 1];
    for (int64_t p = grid->pattern.start[v]; p < grid->pattern.start[v + 1]; p++) {
        const int32_t w = grid->pattern.col[p];
        const double of_w = grid->constant[(w + 1) * width - 1];
        if (v == w || of_v == 0 || of_w == 0)
            continue;
        const double weight = tie[p] + tie[spi_csr_find(&grid->pattern, w, v)];
        spi_block(coarse, grid->diagonal[v])[corner] -= (float)(weight / of_v / of_v);
        spi_block(coarse, p)[corner] += (float)(weight / of_v / of_w);
    }
}

sp_status spi_stabilise(const spi_multigrid *self)
{
    SPI_SCRATCH(scratch);
    const spi_csr *coarse = &self->hierarchy->grid[1].pattern;
    const int parts = spi_threads_for(self->base.settings.threads, spi_csr_count(coarse));
    double *tie = SPI_ZEROS(&scratch, double, spi_csr_count(coarse));
    int32_t *places = SPI_NEW(&scratch, int32_t, (int64_t)parts * coarse->rows);
    const int32_t nodes = self->hierarchy->grid[0].pattern.rows;
    double *lost = SPI_NEW(&scratch, double, nodes);
    SPI_TRY(spi_pool_status(&scratch));
    SPI_PARALLEL_FOR(parts)
    for (int32_t i = 0; i < nodes; i++)
        lost[i] = self->hierarchy->lost[i] * mobility(self, i);
    SPI_PARALLEL_FOR(parts)
    for (int part = 0; part < parts; part++)
        for (int32_t v = spi_csr_part(coarse, part, parts),
                     end = spi_csr_part(coarse, part + 1, parts);
             v < end; v++)
            gather_ties(self, v, lost, places + (int64_t)part * coarse->rows, tie);
    SPI_PARALLEL_FOR(parts)
    for (int32_t v = 0; v < coarse->rows; v++)
        tie_pressures(self, v, tie);
    return SP_STATUS_OK;
}
