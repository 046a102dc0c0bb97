/* The smoother: an incomplete factorization of the blocks, with no fill, of a matrix whose diagonal
 * is raised where that would otherwise be unstable. */
#include "factor/multigrid/multigrid.h"

#include "core/parallel.h"

#include <math.h>
#include <string.h>

/* A pressure that few velocities reach would have no sound pivot. So its diagonal is raised to this
 * share of its weight: the papers' shift, with a large beta. On Taylor-Hood elements 0.1 to 0.3 do
 * equally well, and 0.7 costs a quarter more steps. */
#define PRESSURE_SHIFT 0.2F
/* Where convection outweighs diffusion, central differences make the triangular solves blow up. The
 * diagonal is raised to this share of the magnitudes in the rest of its row, which diffusion alone
 * does not reach. Without it flow past a cylinder at Re = 100 diverges, and 0.6 doubles the steps.
 */
#define DOMINANCE 0.35F

double spi_pressure_weight(const spi_multigrid *self, int level, int32_t i, int slot)
{
    const spi_hierarchy *hierarchy = self->hierarchy;
    const spi_grid *grid = &hierarchy->grid[level];
    const spi_blocks *a = &self->level[level].matrix;
    const int64_t width = a->width;
    double sum = 0;
    for (int64_t p = a->pattern.start[i]; p < a->pattern.start[i + 1]; p++) {
        const int32_t j = a->pattern.col[p];
        for (int s = 0; s < width; s++) {
            const double entry = spi_block(a, p)[s * width + slot];
            /* The finest level is equilibrated, and looking its diagonals up would be slow. */
            const double diagonal =
                level == 0 ? 1 : fabsf(spi_block(a, grid->diagonal[j])[s * width + s]);
            if (!hierarchy->is_pressure[s] && grid->constant[j * width + s] != 0 && diagonal > 0)
                sum += entry * entry / diagonal;
        }
    }
    return sum;
}

static void raise_diagonal(const spi_multigrid *self, int level, int32_t i)
{
    const spi_hierarchy *hierarchy = self->hierarchy;
    const spi_grid *grid = &hierarchy->grid[level];
    const spi_blocks *lu = &self->level[level].lu;
    const int64_t width = lu->width;
    float *own = spi_block(lu, grid->diagonal[i]), row[SPI_WIDEST_BLOCK] = {0};
    for (int64_t p = lu->pattern.start[i]; p < lu->pattern.start[i + 1]; p++)
        for (int s = 0; s < width; s++)
            row[s] += fabsf(lu->val[(p * width + s) * width + s]);
    for (int s = 0; s < width; s++) {
        float *diagonal = &own[s * width + s];
        if (grid->constant[i * width + s] == 0)
            continue;
        if (hierarchy->saddle && hierarchy->is_pressure[s])
            *diagonal =
                fminf(*diagonal, -PRESSURE_SHIFT * (float)spi_pressure_weight(self, level, i, s));
        else
            *diagonal = copysignf(fmaxf(fabsf(*diagonal), DOMINANCE * (row[s] - fabsf(*diagonal))),
                                  *diagonal);
    }
}

sp_status spi_smoother_factor(spi_multigrid *self, int level)
{
    SPI_SCRATCH(scratch);
    const spi_grid *grid = &self->hierarchy->grid[level];
    const spi_phases *phases = &grid->phases;
    spi_level *own = &self->level[level];
    const int32_t nodes = grid->pattern.rows;
    const int parts = phases->parts;
    int32_t *places = spi_pool_filled(&scratch, (int64_t)parts * nodes, -1);
    SPI_TRY(spi_pool_status(&scratch));
    if (!own->lu.val) {
        own->lu = own->matrix;
        if (spi_smooths_first(self->hierarchy, level))
            SPI_TRY(spi_blocks_allocate(&self->base.pool, &own->lu));
    }
    SPI_PARALLEL_FOR(parts)
    for (int32_t i = 0; i < nodes; i++) {
        const int64_t first = grid->pattern.start[i], end = grid->pattern.start[i + 1];
        if (own->lu.val != own->matrix.val)
            memcpy(spi_block(&own->lu, first), spi_block(&own->matrix, first),
                   (size_t)(spi_block(&own->lu, end) - spi_block(&own->lu, first)) * sizeof(float));
        raise_diagonal(self, level, i);
    }
    for (const int32_t *start = phases->start; start < phases->start + phases->phases * parts;
         start += parts) {
        bool sound[SPI_MAX_THREADS];
        SPI_PARALLEL_FOR(parts)
        for (int part = 0; part < parts; part++)
            sound[part] =
                self->kernels->factor(&own->lu, grid->diagonal, places + (int64_t)part * nodes,
                                      start[part], start[part + 1]);
        if (memchr(sound, false, (size_t)parts))
            return SPI_FAIL(SP_STATUS_SINGULAR,
                            "the multigrid smoother met a singular block: a matrix of the "
                            "preconditioner is not positive real; use inner=static");
    }
    return SP_STATUS_OK;
}

/* x[j] -= block' x[i], for the blocks from..to of row i. */
static void scatter_row(const spi_blocks *lu, int64_t i, int64_t from, int64_t to, double *x)
{
    const int64_t width = lu->width;
    for (int64_t p = from; p < to; p++)
        for (int c = 0; c < width; c++)
            for (int r = 0; r < width; r++)
                x[lu->pattern.col[p] * width + c] -=
                    spi_block(lu, p)[c * width + r] * x[i * width + r];
}

static void solve_transposed(const spi_blocks *lu, const int64_t *diagonal, double *x)
{
    const int64_t width = lu->width;
    for (int64_t i = 0; i < lu->pattern.rows; i++) {
        double solved[SPI_WIDEST_BLOCK] = {0};
        for (int c = 0; c < width; c++)
            for (int r = 0; r < width; r++)
                solved[c] += spi_block(lu, diagonal[i])[c * width + r] * x[i * width + r];
        memcpy(x + i * width, solved, (size_t)width * sizeof *x);
        scatter_row(lu, i, diagonal[i] + 1, lu->pattern.start[i + 1], x);
    }
    for (int64_t i = lu->pattern.rows - 1; i >= 0; i--)
        scatter_row(lu, i, lu->pattern.start[i], diagonal[i], x);
}

void spi_smooth(const spi_multigrid *self, int level, const double *b, double *x, bool transpose)
{
    const spi_grid *grid = &self->hierarchy->grid[level];
    const spi_blocks *lu = &self->level[level].lu;
    const int phases = grid->phases.phases, parts = grid->phases.parts;
    if (transpose) {
        memmove(x, b, (size_t)lu->pattern.rows * (size_t)lu->width * sizeof *x);
        solve_transposed(lu, grid->diagonal, x);
        return;
    }
    for (int turn = 0; turn < 2 * phases; turn++) {
        const int32_t *start = grid->phases.start + SPI_MIN(turn, 2 * phases - 1 - turn) * parts;
        SPI_EACH_PART(parts, {
            if (turn < phases)
                self->kernels->forward(lu, grid->diagonal, b, x, start[part], start[part + 1]);
            else
                self->kernels->backward(lu, grid->diagonal, x, start[part], start[part + 1]);
        });
    }
}
