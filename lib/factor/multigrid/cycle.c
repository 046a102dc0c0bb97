/* One cycle, with S the smoother, C the cycle of the next level, P the interpolation and R = P':
 *
 *     x = S b          (or 0, without the first smoothing)
 *     r = b - A x
 *     e = C R r
 *     x = x + P e + S (r - (A P) e)
 *
 * A P is left over from the set-up, and is a third of the size of A. The transpose runs the same
 * steps backwards. */
#include "factor/multigrid/multigrid.h"

#include "core/parallel.h"
#include "sparse/vector.h"

static spi_space space_of(const spi_multigrid *self, int level)
{
    return (spi_space){(int64_t)self->hierarchy->grid[level].pattern.rows * self->hierarchy->width,
                       self->base.settings.threads};
}

/* y = b - a x, or with its transpose. */
static void subtract(const spi_multigrid *self, const spi_blocks *a, const double *x,
                     const double *b, double *y, bool transpose)
{
    if (transpose) {
        spi_copy((spi_space){(int64_t)a->pattern.cols * a->width, 1}, b, y);
        spi_blocks_subtract_transposed(a, x, y);
        return;
    }
    const int parts =
        spi_threads_for(self->base.settings.threads, spi_csr_count(&a->pattern) * a->width);
    SPI_EACH_PART(parts, self->kernels->subtract(a, x, b, y, spi_csr_part(&a->pattern, part, parts),
                                                 spi_csr_part(&a->pattern, part + 1, parts)));
}

static void transfer(const spi_multigrid *self, const spi_transfer *t, const double *x, double *y,
                     bool add)
{
    const int parts =
        spi_threads_for(self->base.settings.threads, spi_csr_count(&t->pattern) * t->width);
    SPI_EACH_PART(parts,
                  self->kernels->transfer(t, x, y, add, spi_csr_part(&t->pattern, part, parts),
                                          spi_csr_part(&t->pattern, part + 1, parts)));
}

static sp_status cycle_transposed(spi_multigrid *self, int level)
{
    const spi_grid *grid = &self->hierarchy->grid[level];
    spi_level *own = &self->level[level], *next = own + 1;
    spi_factors_solve(&own->smoother, own->b, own->x, true);
    transfer(self, &grid->restriction, own->b, next->b, false);
    subtract(self, &own->product, own->x, next->b, next->b, true);
    SPI_TRY(spi_cycle_apply(self, level + 1, true));
    transfer(self, &grid->interpolation, next->x, own->x, true);
    if (spi_smooths_first(self->hierarchy, level)) {
        subtract(self, &own->matrix, own->x, own->b, own->r, true);
        spi_factors_solve(&own->smoother, own->r, own->r, true);
        spi_update(space_of(self, level), 1, own->r, 1, own->x);
    }
    return SP_STATUS_OK;
}

sp_status spi_cycle_apply(spi_multigrid *self, int level, bool transpose)
{
    const spi_grid *grid = &self->hierarchy->grid[level];
    spi_level *own = &self->level[level], *next = own + 1;
    if (level + 1 == self->hierarchy->levels && self->hierarchy->smooths_last) {
        spi_factors_solve(&own->smoother, own->b, own->x, transpose);
        return SP_STATUS_OK;
    }
    if (level + 1 == self->hierarchy->levels)
        return spi_inner_solve_batch(self->coarse,
                                     &(spi_batch){1, transpose, 1, {own->b}, {own->x}});
    if (transpose)
        return cycle_transposed(self, level);
    const bool both = spi_smooths_first(self->hierarchy, level);
    double *rest = both ? own->r : own->x;
    if (both) {
        spi_factors_solve(&own->smoother, own->b, own->x, false);
        subtract(self, &own->matrix, own->x, own->b, own->r, false);
    }
    transfer(self, &grid->restriction, both ? own->r : own->b, next->b, false);
    SPI_TRY(spi_cycle_apply(self, level + 1, false));
    subtract(self, &own->product, next->x, both ? own->r : own->b, rest, false);
    spi_factors_solve(&own->smoother, rest, rest, false);
    if (both)
        spi_update(space_of(self, level), 1, rest, 1, own->x);
    transfer(self, &grid->interpolation, next->x, own->x, true);
    return SP_STATUS_OK;
}
