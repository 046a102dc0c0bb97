/* Dense vectors. A sum is taken in a fixed order for a given number of threads and ranks. */
#ifndef SPI_VECTOR_H
#define SPI_VECTOR_H

#include "sparse/ranks.h"

typedef struct {
    int64_t size; /* on this rank */
    int threads;
    const spi_ranks *ranks; /* over which sums run; or NULL */
} spi_space;

/* The size on all ranks. */
static inline int64_t spi_dimension(spi_space space)
{
    return space.ranks ? space.ranks->own.total : space.size;
}

/* The number among those of this rank's first item. */
static inline int64_t spi_offset(spi_space space)
{
    return space.ranks ? space.ranks->own.before : 0;
}

/* `what` names x in the message. */
sp_status spi_require_finite(spi_space space, const char *what, const double *x);
double spi_dot(spi_space space, const double *x, const double *y);
/* (weight .* x) . (weight .* y). `weight` may be NULL. */
double spi_weighted_dot(spi_space space, const double *weight, const double *x, const double *y);
/* The 2-norm of weight .* x, safe from overflow and underflow. `weight` may be NULL. */
double spi_norm(spi_space space, const double *weight, const double *x);
void spi_copy(spi_space space, const double *x, double *y);
void spi_clear(spi_space space, double *x);
/* y = a x + b y. With b = 0, y is not read. */
void spi_update(spi_space space, double a, const double *x, double b, double *y);
/* y = weight .* x and y = x ./ weight, or y = x if `weight` is NULL. y may be x. */
void spi_weigh(spi_space space, const double *weight, const double *x, double *y);
void spi_unweigh(spi_space space, const double *weight, const double *x, double *y);
/* y += sign (c[0] v[0] + ... + c[count - 1] v[count - 1]) */
void spi_combine(spi_space space, int64_t count, double *const *v, double sign, const double *c,
                 double *y);
/* Makes w orthogonal to the orthonormal v[0..count), and returns the norm of what is left. Stores
 * the coefficients in h, and uses `work`; both hold `count`. */
double spi_orthogonalise(spi_space space, int64_t count, double *const *v, double *w, double *h,
                         double *work);

#endif
