/* A penalty in one direction, as slip on a curved wall has it, leaves free only velocities that no
 * interpolation can make. So the nodes under it are not coarsened. They lie on a surface, which the
 * coarsest level factors at a cost in proportion to the whole mesh. */
#include "factor/multigrid/multigrid.h"

#include "core/parallel.h"

/* A node under such a penalty is this many times as stiff as some neighbour, and as it is itself in
 * its other directions. A jump in the viscosity or a drag acts in all directions alike. */
#define STIFFER 30

/* The trace of the velocities' block, and the sum of its principal minors of two rows, in the
 * host's units. Their ratio is about the second eigenvalue if the first is far larger. */
static void measure_block(const spi_multigrid *self, int64_t i, double *trace, double *minors)
{
    const spi_grid *grid = &self->hierarchy->grid[0];
    const int64_t width = self->hierarchy->width;
    const float *block = spi_block(&self->level[0].matrix, grid->diagonal[i]);
    const double *unit = grid->constant + i * width;
    *trace = *minors = 0;
    for (int r = 0; r < self->hierarchy->components; r++) {
        *trace += unit[r] * unit[r] * block[r * width + r];
        for (int c = 0; c < r; c++)
            *minors += unit[r] * unit[r] * unit[c] * unit[c] *
                       ((double)block[r * width + r] * block[c * width + c] -
                        (double)block[r * width + c] * block[c * width + r]);
    }
}

static bool is_penalised(const spi_multigrid *self, int32_t i)
{
    const spi_grid *grid = &self->hierarchy->grid[0];
    double trace, minors, other;
    int free = 0;
    for (int s = 0; s < self->hierarchy->components; s++)
        free += grid->constant[(int64_t)i * self->hierarchy->width + s] != 0;
    measure_block(self, i, &trace, &minors);
    if (free < 2 || !(STIFFER * minors < trace * trace))
        return false;
    for (int64_t p = grid->pattern.start[i]; p < grid->pattern.start[i + 1]; p++) {
        measure_block(self, grid->pattern.col[p], &other, &minors);
        if (other > 0 && STIFFER * other < trace)
            return true;
    }
    return false;
}

void spi_find_penalised_nodes(const spi_multigrid *self)
{
    const spi_grid *grid = &self->hierarchy->grid[0];
    SPI_PARALLEL_FOR(grid->phases.parts)
    for (int32_t i = 0; i < grid->pattern.rows; i++)
        if (is_penalised(self, i))
            grid->kind[i] = grid->kind[i] == SPI_VERTEX ? SPI_KEPT_VERTEX : SPI_KEPT;
}
