#include "sparse/vector.h"

#include "core/parallel.h"
#include "core/status.h"

#include <math.h>
#include <string.h>

#define TEAM(space) spi_threads_for((space).threads, (space).size)

sp_status spi_require_finite(spi_space space, const char *what, const double *x)
{
    const int parts = TEAM(space);
    bool finite[SPI_MAX_THREADS];
    SPI_EACH_PART(parts, {
        const int64_t first = spi_part(space.size, part, parts);
        finite[part] = spi_all_finite(spi_part(space.size, part + 1, parts) - first, x + first);
    });
    return spi_agree(space.ranks,
                     memchr(finite, false, (size_t)parts)
                         ? spi_check_finite_from(what, spi_offset(space), space.size, x)
                         : SP_STATUS_OK);
}

static void four_sums(int64_t first, int64_t end, double *const v[4], const double *w, double *sums)
{
    const double *v0 = v[0], *v1 = v[1], *v2 = v[2], *v3 = v[3];
    double s0 = 0, s1 = 0, s2 = 0, s3 = 0;
    SPI_OMP(simd reduction(+ : s0, s1, s2, s3))
    for (int64_t i = first; i < end; i++) {
        s0 += v0[i] * w[i];
        s1 += v1[i] * w[i];
        s2 += v2[i] * w[i];
        s3 += v3[i] * w[i];
    }
    memcpy(sums, (double[]){s0, s1, s2, s3}, 4 * sizeof *sums);
}

/* dots[k] = v[k] . w on this rank, for k < 4: w is read once for the four. */
static void dot_four(spi_space space, double *const v[4], const double *w, double dots[4])
{
    const int parts = TEAM(space);
    double sums[SPI_MAX_THREADS][4];
    SPI_EACH_PART(parts, four_sums(spi_part(space.size, part, parts),
                                   spi_part(space.size, part + 1, parts), v, w, sums[part]));
    for (int k = 0; k < 4; k++) {
        dots[k] = 0;
        for (int part = 0; part < parts; part++)
            dots[k] += sums[part][k];
    }
}

static double weighted_sum(int64_t first, int64_t end, const double *weight, const double *x,
                           const double *y)
{
    double sum = 0;
    if (weight) {
        SPI_OMP(simd reduction(+ : sum) simdlen(8))
        for (int64_t i = first; i < end; i++)
            sum += (weight[i] * x[i]) * (weight[i] * y[i]);
    } else {
        SPI_OMP(simd reduction(+ : sum) simdlen(8))
        for (int64_t i = first; i < end; i++)
            sum += x[i] * y[i];
    }
    return sum;
}

double spi_weighted_dot(spi_space space, const double *weight, const double *x, const double *y)
{
    const int parts = TEAM(space);
    double sums[SPI_MAX_THREADS], total = 0;
    SPI_EACH_PART(parts,
                  sums[part] = weighted_sum(spi_part(space.size, part, parts),
                                            spi_part(space.size, part + 1, parts), weight, x, y));
    for (int part = 0; part < parts; part++)
        total += sums[part];
    return spi_sum(space.ranks, total);
}

double spi_dot(spi_space space, const double *x, const double *y)
{
    return spi_weighted_dot(space, NULL, x, y);
}

double spi_norm(spi_space space, const double *weight, const double *x)
{
    const double square = spi_weighted_dot(space, weight, x, x);
    if (isnan(square) || (square > 1e-280 && isfinite(square)))
        return sqrt(square);
    double norm = 0;
    for (int64_t i = 0; i < space.size; i++)
        if (x[i] != 0)
            norm = hypot(norm, weight ? weight[i] * x[i] : x[i]);
    const double largest = spi_maximum(space.ranks, norm);
    if (largest == 0 || isinf(largest))
        return largest;
    return largest * sqrt(spi_sum(space.ranks, (norm / largest) * (norm / largest)));
}

void spi_copy(spi_space space, const double *x, double *y)
{
    if (x != y)
        spi_update(space, 1, x, 0, y);
}

void spi_clear(spi_space space, double *x)
{
    memset(x, 0, (size_t)space.size * sizeof *x);
}

void spi_update(spi_space space, double a, const double *x, double b, double *y)
{
    const int threads = TEAM(space);
    SPI_FOR_EACH(threads, int64_t, i, space.size, y[i] = b == 0 ? a * x[i] : a * x[i] + b * y[i]);
}

void spi_weigh(spi_space space, const double *weight, const double *x, double *y)
{
    if (!weight) {
        spi_copy(space, x, y);
        return;
    }
    const int threads = TEAM(space);
    SPI_FOR_EACH(threads, int64_t, i, space.size, y[i] = weight[i] * x[i]);
}

void spi_unweigh(spi_space space, const double *weight, const double *x, double *y)
{
    if (!weight) {
        spi_copy(space, x, y);
        return;
    }
    const int threads = TEAM(space);
    SPI_FOR_EACH(threads, int64_t, i, space.size, y[i] = x[i] / weight[i]);
}

void spi_combine(spi_space space, int64_t count, double *const *v, double sign, const double *c,
                 double *y)
{
    const int threads = TEAM(space);
    for (int64_t k = 0; k < count; k += 4) {
        const double *x[4];
        double a[4];
        for (int j = 0; j < 4; j++) {
            x[j] = v[SPI_MIN(k + j, count - 1)];
            a[j] = k + j < count ? sign * c[k + j] : 0;
        }
        const double *x0 = x[0], *x1 = x[1], *x2 = x[2], *x3 = x[3];
        const double a0 = a[0], a1 = a[1], a2 = a[2], a3 = a[3];
        SPI_FOR_EACH(threads, int64_t, i, space.size,
                     y[i] += (a0 * x0[i] + a1 * x1[i]) + (a2 * x2[i] + a3 * x3[i]));
    }
}

/* One pass of classical Gram-Schmidt. */
static void project_out(spi_space space, int64_t count, double *const *v, double *w, double *h)
{
    for (int64_t k = 0; k < count; k += 4) {
        double *four[4], dots[4];
        for (int j = 0; j < 4; j++)
            four[j] = v[SPI_MIN(k + j, count - 1)];
        dot_four(space, four, w, dots);
        memcpy(h + k, dots, (size_t)SPI_MIN(4, count - k) * sizeof *h);
    }
    spi_reduce(space.ranks, SPI_SUM, count, h);
    spi_combine(space, count, v, -1, h, w);
}

double spi_orthogonalise(spi_space space, int64_t count, double *const *v, double *w, double *h,
                         double *work)
{
    /* A pass that cancels most of w leaves it inexactly orthogonal, and is repeated. Under a good
     * preconditioner w is close to the newest vector, so that one is taken out first. */
    const double newest = spi_dot(space, v[count - 1], w);
    spi_update(space, -newest, v[count - 1], 1, w);
    project_out(space, count, v, w, h);
    double norm = spi_norm(space, NULL, w);
    const double removed = spi_norm((spi_space){count, 1}, NULL, h);
    h[count - 1] += newest;
    if (norm < 0.5 * removed) {
        project_out(space, count, v, w, work);
        for (int64_t k = 0; k < count; k++)
            h[k] += work[k];
        norm = spi_norm(space, NULL, w);
    }
    return norm;
}
