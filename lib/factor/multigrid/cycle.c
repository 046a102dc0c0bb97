/* One cycle, with S the smoother, C the cycle of the next level, P the interpolation and R = P':
 *
 *     x = S b          (or 0, without the first smoothing)
 *     r = b - A x
 *     e = C R r
 *     x = x + P e + S (r - (A P) e)
 *
 * A P is left over from the set-up, and is a third of the size of A. The transpose runs the same
 * steps backwards.
 *
 * On several ranks S is restricted additive Schwarz, after Cai and Sarkis: each rank smooths its
 * whole subdomain, and keeps the part of the result that it owns. */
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

static void fetch_ghosts(const spi_multigrid *self, double *x)
{
    if (self->peers)
        self->peers->fetch(self->peers, x);
}

static void clear_ghosts(const spi_multigrid *self, double *x)
{
    for (int64_t at = 0; self->peers && at < space_of(self, 0).size; at++)
        x[at] = self->hierarchy->foreign[at] ? 0 : x[at];
}

/* The transpose of fetching them. */
static void collect_ghosts(const spi_multigrid *self, double *x)
{
    if (self->peers)
        self->peers->collect(self->peers, x);
    clear_ghosts(self, x);
}

/* x = S b, or with its transpose. x may be b. */
static void smooth(const spi_multigrid *self, int level, double *b, double *x, bool transpose)
{
    (transpose ? clear_ghosts : fetch_ghosts)(self, b);
    spi_factors_solve(&self->level[level].smoother, b, x, transpose);
    if (transpose)
        collect_ghosts(self, x);
}

/* r = b - A x on a level, or with its transpose. */
static void find_residual(const spi_multigrid *self, const spi_level *own, bool transpose)
{
    (transpose ? clear_ghosts : fetch_ghosts)(self, own->x);
    subtract(self, &own->matrix, own->x, own->b, own->r, transpose);
    if (transpose)
        collect_ghosts(self, own->r);
}

static sp_status descend(spi_multigrid *self, int level, bool transpose)
{
    return self->peers ? self->peers->descend(self->peers, transpose)
                       : spi_cycle_apply(self, level + 1, transpose);
}

static sp_status cycle_transposed(spi_multigrid *self, int level)
{
    const spi_grid *grid = &self->hierarchy->grid[level];
    spi_level *own = &self->level[level], *next = own + 1;
    smooth(self, level, own->b, own->x, true);
    transfer(self, &grid->restriction, own->b, next->b, false);
    subtract(self, &own->product, own->x, next->b, next->b, true);
    SPI_TRY(descend(self, level, true));
    transfer(self, &grid->interpolation, next->x, own->x, true);
    if (spi_smooths_first(self->hierarchy, level)) {
        find_residual(self, own, true);
        smooth(self, level, own->r, own->r, true);
        spi_update(space_of(self, level), 1, own->r, 1, own->x);
    }
    return SP_STATUS_OK;
}

sp_status spi_cycle_apply(spi_multigrid *self, int level, bool transpose)
{
    const spi_grid *grid = &self->hierarchy->grid[level];
    spi_level *own = &self->level[level], *next = own + 1;
    if (level + 1 == self->hierarchy->levels && self->hierarchy->smooths_last) {
        smooth(self, level, own->b, own->x, transpose);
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
        smooth(self, level, own->b, own->x, false);
        find_residual(self, own, false);
    }
    transfer(self, &grid->restriction, both ? own->r : own->b, next->b, false);
    SPI_TRY(descend(self, level, false));
    subtract(self, &own->product, next->x, both ? own->r : own->b, rest, false);
    smooth(self, level, rest, rest, false);
    if (both)
        spi_update(space_of(self, level), 1, rest, 1, own->x);
    transfer(self, &grid->interpolation, next->x, own->x, true);
    return SP_STATUS_OK;
}
