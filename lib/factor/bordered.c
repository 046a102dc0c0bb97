/* Multigrid for [M C; R D], where the few unknowns of the border, such as multipliers for a mean or
 * a flux, belong to no mesh node. They are eliminated exactly, with a cycle in the place of
 * inverse(M). M may be singular: the cycle's shift then cancels. */
#include "factor/inner.h"

#include "sparse/vector.h"

#include <lapacke.h>
#include <math.h>

/* A singular value of the equilibrated Schur complement below this is round-off. */
#define REDUNDANT 1e-11

typedef struct {
    spi_inner base;
    spi_subset mesh, border;
    spi_pool copy; /* of M, which only the analysis reads */
    spi_csr m, r;
    spi_inner *cycle;
    double **w;    /* the columns of inverse(M) C, or of C before they are solved for */
    double *schur; /* D - R W, and then its inverse */
    double *x, *y; /* on the mesh, and twice on the border */
} bordered;

static void total_costs(bordered *self)
{
    spi_inner *inner = &self->base;
    inner->cost = self->cycle->cost;
    inner->cost.bytes += (double)inner->pool.bytes;
    inner->cost.apply_bytes += 8.0 * self->mesh.size * (self->border.size + 4);
    inner->levels = self->cycle->levels;
    memcpy(inner->level, self->cycle->level, sizeof inner->level);
}

static sp_status analyse(spi_inner *inner)
{
    bordered *self = (bordered *)inner;
    spi_pool *pool = &inner->pool;
    const spi_csr *a = inner->stage.a;
    const int threads = inner->settings.threads;
    spi_stage stage;
    SPI_TRY(spi_subset_select(pool, a->rows, inner->stage.border, 0, 0, &self->mesh));
    SPI_TRY(spi_subset_select(pool, a->rows, inner->stage.border, 1, 1, &self->border));
    SPI_TRY(spi_stage_restrict(pool, &inner->stage, self->mesh.size, self->mesh.index, &stage));
    SPI_TRY(spi_csr_extract(&self->copy, a, &self->mesh, &self->mesh, NULL, threads, &self->m));
    SPI_TRY(spi_csr_extract(pool, a, &self->border, &self->mesh, NULL, 1, &self->r));
    stage.a = &self->m;
    stage.has_null_space = stage.has_null_velocities = true;
    SPI_TRY(spi_inner_create(&spi_inner_multigrid, &stage, &inner->settings, &self->cycle));
    spi_pool_free(&self->copy);
    self->m = (spi_csr){self->mesh.size, self->mesh.size};

    const int64_t count = self->border.size;
    self->w = SPI_NEW(pool, double *, count);
    for (int k = 0; self->w && k < count; k++)
        self->w[k] = SPI_ZEROS(pool, double, self->mesh.size);
    self->schur = SPI_ZEROS(pool, double, count *count);
    self->x = SPI_NEW(pool, double, self->mesh.size);
    self->y = SPI_NEW(pool, double, 2 * count);
    total_costs(self);
    return spi_pool_status(pool);
}

/* In place. Where multipliers depend on each other, as the fluxes through all openings do, the
 * inverse leaves their free combination as small as it finds it. */
static sp_status invert(int count, double *s)
{
    SPI_SCRATCH(scratch);
    const int64_t n = count;
    const int room = 8 * count;
    double *scale = SPI_NEW(&scratch, double, n), *sigma = SPI_NEW(&scratch, double, n),
           *u = SPI_NEW(&scratch, double, n *n), *vt = SPI_NEW(&scratch, double, n *n),
           *work = SPI_NEW(&scratch, double, room);
    SPI_TRY(spi_pool_status(&scratch));
    bool finite = true;
    for (int64_t i = 0; i < n; i++)
        scale[i] = isnormal(s[i * n + i]) ? 1 / sqrt(fabs(s[i * n + i])) : 1;
    for (int64_t e = 0; e < n * n; e++)
        finite &= isfinite(s[e] *= scale[e % n] * scale[e / n]);
    if (!finite || LAPACKE_dgesvd_work(LAPACK_COL_MAJOR, 'A', 'A', count, count, s, count, sigma, u,
                                       count, vt, count, work, room) != 0)
        return SPI_FAIL(
            SP_STATUS_SINGULAR,
            "multigrid is unstable on the multipliers with dense rows; use inner=static");
    for (int64_t e = 0; e < n * n; e++) {
        s[e] = 0;
        for (int64_t k = 0; k < n; k++)
            s[e] += vt[e % n * n + k] * u[k * n + e / n] /
                    (sigma[k] > REDUNDANT * sigma[0] ? sigma[k] : 1);
        s[e] *= scale[e % n] * scale[e / n];
    }
    return SP_STATUS_OK;
}

/* The stage has no floor, so this is called once. */
static sp_status factor(spi_inner *inner)
{
    bordered *self = (bordered *)inner;
    const spi_csr *a = inner->stage.a;
    const int count = self->border.size;
    self->cycle->spare_bytes = inner->spare_bytes;
    SPI_TRY(self->cycle->backend->factor(self->cycle));
    for (int k = 0; k < count; k++) {
        const int32_t j = self->border.index[k];
        double *column = self->schur + (int64_t)k * count;
        for (int32_t q = 0; q < self->mesh.size; q++)
            self->w[k][q] = spi_csr_at(a, self->mesh.index[q], j);
        for (int32_t q = 0; q < count; q++)
            column[q] =
                spi_csr_at(a, self->border.index[q], j) + (q == k ? inner->stage.shift[j] : 0);
        SPI_TRY(spi_inner_solve(self->cycle, self->w[k], false));
        spi_csr_multiply_add(&self->r, false, -1, self->w[k], column, 1);
    }
    total_costs(self);
    return invert(count, self->schur);
}

static void solve_border(const bordered *self, bool transpose)
{
    const int64_t count = self->border.size;
    double *given = memcpy(self->y + count, self->y, (size_t)count * sizeof *given);
    for (int64_t i = 0; i < count; i++) {
        self->y[i] = 0;
        for (int64_t j = 0; j < count; j++)
            self->y[i] += self->schur[transpose ? i * count + j : j * count + i] * given[j];
    }
}

static sp_status solve(spi_inner *inner, double *x, bool transpose)
{
    const bordered *self = (bordered *)inner;
    const spi_space space = {self->mesh.size, inner->settings.threads};
    for (int32_t q = 0; q < self->mesh.size; q++)
        self->x[q] = x[self->mesh.index[q]];
    for (int k = 0; k < self->border.size; k++)
        self->y[k] =
            x[self->border.index[k]] - (transpose ? spi_dot(space, self->w[k], self->x) : 0);
    if (transpose) {
        solve_border(self, true);
        spi_csr_multiply_add(&self->r, true, -1, self->y, self->x, 1);
    }
    SPI_TRY(spi_inner_solve(self->cycle, self->x, transpose));
    if (!transpose) {
        spi_csr_multiply_add(&self->r, false, -1, self->x, self->y, 1);
        solve_border(self, false);
        spi_combine(space, self->border.size, self->w, -1, self->y, self->x);
    }
    for (int32_t q = 0; q < self->mesh.size; q++)
        x[self->mesh.index[q]] = self->x[q];
    for (int k = 0; k < self->border.size; k++)
        x[self->border.index[k]] = self->y[k];
    return SP_STATUS_OK;
}

static void release(spi_inner *inner)
{
    spi_inner_destroy(((bordered *)inner)->cycle);
    spi_pool_free(&((bordered *)inner)->copy);
}

const spi_backend spi_inner_bordered = {
    SPI_INNER_MULTIGRID, sizeof(bordered), analyse, factor, solve, NULL, release};
