/* BiCGStab (van der Vorst), preconditioned on the right. A step takes two products. */
#include "iterate/iterate.h"

#include "core/random.h"

#include <math.h>

sp_status spi_bicgstab(spi_iteration *it, const double *b, double *x, double *r)
{
    (void)b;
    SPI_TRY(spi_workspace_vectors(it->work, 6));
    const spi_space space = it->space;
    double *const *vector = it->work->vector;
    double *shadow = vector[1], *p = vector[2], *v = vector[3], *z = vector[4], *t = vector[5];

    /* The usual shadow vector r breaks down at once when b lies in Dirichlet rows alone. */
    for (int64_t i = 0; i < space.size; i++)
        shadow[i] = spi_noise(spi_offset(space) + i + it->steps);
    spi_weigh(space, it->weight, shadow, shadow);
    spi_copy(space, r, p);
    double rho = spi_dot(space, shadow, r);

    for (bool end = false; !end;) {
        SPI_TRY(spi_iteration_precondition(it, p, z));
        SPI_TRY(it->multiply(it->context, z, v));
        const double sigma = spi_dot(space, shadow, v);
        it->broke_down = !isnormal(rho) || !isnormal(sigma) || !isfinite(rho / sigma);
        if (it->broke_down)
            break;
        const double alpha = rho / sigma;
        spi_update(space, alpha, z, 1, x);
        spi_update(space, -alpha, v, 1, r);

        SPI_TRY(spi_iteration_precondition(it, r, z));
        SPI_TRY(it->multiply(it->context, z, t));
        const double length = spi_norm(space, it->weight, t);
        const double omega =
            isnormal(length) ? spi_weighted_dot(space, it->weight, t, r) / length / length : 0;
        if (omega != 0) {
            spi_update(space, omega, z, 1, x);
            spi_update(space, -omega, t, 1, r);
        }
        SPI_TRY(spi_iteration_step(it, r, &end));
        it->broke_down = !end && !isnormal(omega);
        if (end || it->broke_down)
            break;
        const double rho_old = rho;
        rho = spi_dot(space, shadow, r);
        spi_update(space, -omega, v, 1, p);
        spi_update(space, 1, r, rho / rho_old * alpha / omega, p);
    }
    return SP_STATUS_OK;
}
