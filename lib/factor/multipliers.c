#include "factor/multipliers.h"

#include <lapacke.h>
#include <math.h>

/* A singular value of the equilibrated Schur complement below this is round-off. */
#define REDUNDANT 1e-11

sp_status spi_stage_of_mesh(spi_pool *pool, spi_pool *copy, const spi_stage *whole,
                            const spi_subset *mesh, int threads, spi_csr *m, spi_stage *stage)
{
    SPI_TRY(spi_stage_restrict(pool, whole, mesh->size, mesh->index, stage));
    stage->a = m;
    stage->has_null_space = stage->has_null_velocities = true;
    return spi_csr_extract(copy, whole->a, mesh, mesh, NULL, threads, m);
}

/* Row and column k of the border, which are number j of the subdomain unless that is -1. `row` is
 * an array of the subdomain, and number[] counts the border's unknowns. */
static void take_one(const spi_multipliers *self, const spi_stage *stage, int k, int32_t j,
                     const double *number, double *row)
{
    const spi_csr *a = stage->a;
    const spi_run own = spi_own(self->mesh.ranks, a->rows);
    memset(row, 0, (size_t)a->rows * sizeof *row);
    if (spi_within(own, j)) {
        self->of_border[k] = j - own.first;
        self->schur[(int64_t)k * self->count + k] = stage->shift[j];
        for (int64_t p = a->start[j]; p < a->start[j + 1]; p++)
            if (stage->border[a->col[p]])
                self->schur[(int64_t)number[a->col[p]] * self->count + k] += a->val[p];
            else
                row[a->col[p]] = a->val[p];
    }
    spi_collect(self->mesh.ranks, SPI_SUM, row);
    for (int64_t q = 0; q < self->mesh.size; q++) {
        self->r[k][q] = row[own.first + self->of_mesh[q]];
        self->w[k][q] = j < 0 ? 0 : spi_csr_at(a, own.first + self->of_mesh[q], j);
    }
}

sp_status spi_multipliers_take(spi_pool *pool, const spi_stage *stage, const spi_ranks *ranks,
                               int threads, spi_multipliers *self)
{
    SPI_SCRATCH(scratch);
    const int32_t n = stage->a->rows;
    const spi_run own = spi_own(ranks, n);
    double *number = SPI_NEW(&scratch, double, n), *row = SPI_NEW(&scratch, double, n), size[2];
    self->of_mesh = SPI_NEW(pool, int32_t, own.end - own.first);
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(spi_pool_status(pool));
    self->mesh = (spi_space){0, threads, ranks};
    for (int32_t i = own.first; i < own.end; i++)
        if (!stage->border[i])
            self->of_mesh[self->mesh.size++] = i - own.first;
    spi_number_classes(ranks, n, stage->border, 2, number, size);
    const int64_t count = self->count = (int)size[1];
    int32_t *unknown = spi_pool_filled(&scratch, count, -1);
    self->of_border = spi_pool_filled(pool, count, -1);
    self->r = SPI_NEW(pool, double *, 2 * count);
    for (int k = 0; self->r && k < 2 * count; k++)
        self->r[k] = SPI_NEW(pool, double, self->mesh.size);
    self->schur = SPI_ZEROS(pool, double, count *count);
    self->x = SPI_NEW(pool, double, self->mesh.size);
    self->y = SPI_NEW(pool, double, 2 * count);
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(spi_pool_status(pool));
    self->w = self->r + count;
    for (int32_t i = 0; i < n; i++)
        if (stage->border[i])
            unknown[(int)number[i]] = i;
    for (int k = 0; k < count; k++)
        take_one(self, stage, k, unknown[k], number, row);
    spi_reduce(ranks, SPI_SUM, count * count, self->schur);
    return SP_STATUS_OK;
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

sp_status spi_multipliers_eliminate(spi_multipliers *self)
{
    const int64_t count = self->count;
    for (int k = 0; k < count; k++) {
        SPI_TRY(self->cycle(self->context, self->w[k], false));
        for (int i = 0; i < count; i++)
            self->schur[k * count + i] -= spi_dot(self->mesh, self->r[i], self->w[k]);
    }
    return invert(self->count, self->schur);
}

/* y = inverse(Schur complement) (y - v x), or with its transpose. */
static void solve_border(const spi_multipliers *self, double *const *v, bool transpose)
{
    const int64_t count = self->count;
    double *rest = self->y + count;
    for (int64_t k = 0; k < count; k++)
        rest[k] = self->y[k] - spi_dot(self->mesh, v[k], self->x);
    for (int64_t i = 0; i < count; i++) {
        self->y[i] = 0;
        for (int64_t j = 0; j < count; j++)
            self->y[i] += self->schur[transpose ? i * count + j : j * count + i] * rest[j];
    }
}

sp_status spi_multipliers_solve(const spi_multipliers *self, const double *b, double *x,
                                bool transpose)
{
    for (int64_t q = 0; q < self->mesh.size; q++)
        self->x[q] = b[self->of_mesh[q]];
    for (int k = 0; k < self->count; k++)
        self->y[k] = self->of_border[k] < 0 ? 0 : b[self->of_border[k]];
    spi_reduce(self->mesh.ranks, SPI_SUM, self->count, self->y);
    if (!transpose)
        SPI_TRY(self->cycle(self->context, self->x, false));
    solve_border(self, transpose ? self->w : self->r, transpose);
    spi_combine(self->mesh, self->count, transpose ? self->r : self->w, -1, self->y, self->x);
    if (transpose)
        SPI_TRY(self->cycle(self->context, self->x, true));
    for (int64_t q = 0; q < self->mesh.size; q++)
        x[self->of_mesh[q]] = self->x[q];
    for (int k = 0; k < self->count; k++)
        if (self->of_border[k] >= 0)
            x[self->of_border[k]] = self->y[k];
    return SP_STATUS_OK;
}

double spi_multipliers_apply_bytes(const spi_multipliers *self)
{
    return 8 * (double)self->mesh.size * (2 * self->count + 4);
}
