/* MINRES (Paige and Saunders), for a symmetric operator and a positive definite preconditioner.
 * The Lanczos vectors v are orthonormal in the inner product of inverse(P), and z = inverse(P) v.
 */
#include "iterate/iterate.h"

#include <math.h>

static void swap(double **a, double **b)
{
    double *t = *a;
    *a = *b;
    *b = t;
}

/* z = inverse(P) v, then both are scaled so that v . z = 1. *norm is what they were divided by. */
static sp_status normalise(spi_iteration *it, double *v, double *z, double *norm)
{
    SPI_TRY(spi_iteration_precondition(it, v, z));
    const double square = spi_dot(it->space, v, z);
    if (square < -1e-8 * spi_norm(it->space, NULL, v) * spi_norm(it->space, NULL, z))
        return SPI_FAIL(SP_STATUS_UNSUITABLE,
                        "minres found that the preconditioner is not positive definite; use gmres");
    *norm = isnormal(square) && square > 0 ? sqrt(square) : 0;
    if (*norm > 0) {
        spi_update(it->space, 1 / *norm, v, 0, v);
        spi_update(it->space, 1 / *norm, z, 0, z);
    }
    return SP_STATUS_OK;
}

sp_status spi_minres(spi_iteration *it, const double *b, double *x, double *r)
{
    (void)b;
    SPI_TRY(spi_workspace_vectors(it->work, 7));
    double *const *vector = it->work->vector;
    double *v = vector[1], *v_old = vector[2], *z = vector[3], *t = vector[4];
    double *w = vector[5], *w_old = vector[6];
    spi_copy(it->space, r, v);
    spi_clear(it->space, v_old);
    spi_clear(it->space, w);
    spi_clear(it->space, w_old);
    double eta, beta = 0, c = 1, c_old = 1, s = 0, s_old = 0;
    SPI_TRY(normalise(it, v, z, &eta));

    for (bool end = false; !end;) {
        SPI_TRY(it->multiply(it->context, z, t));
        const double alpha = spi_dot(it->space, z, t);
        spi_update(it->space, 1, t, -beta, v_old);
        spi_update(it->space, -alpha, v, 1, v_old);
        swap(&v, &v_old);
        double beta_next;
        SPI_TRY(normalise(it, v, t, &beta_next));

        /* The new column of the tridiagonal matrix, after the two earlier rotations. */
        const double top = s_old * beta, middle = s * alpha + c_old * c * beta;
        const double bottom = c * alpha - c_old * s * beta, diagonal = hypot(bottom, beta_next);
        it->broke_down = !isnormal(diagonal);
        if (it->broke_down)
            break;
        c_old = c;
        s_old = s;
        c = bottom / diagonal;
        s = beta_next / diagonal;

        spi_update(it->space, 1 / diagonal, z, -top / diagonal, w_old);
        spi_update(it->space, -middle / diagonal, w, 1, w_old);
        swap(&w, &w_old);
        swap(&z, &t);
        spi_update(it->space, c * eta, w, 1, x);
        eta *= -s;
        beta = beta_next;
        spi_update(it->space, c * eta, v, s * s, r);
        SPI_TRY(spi_iteration_step(it, r, &end));
    }
    return SP_STATUS_OK;
}
