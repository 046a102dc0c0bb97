/* Conjugate gradients without a preconditioner, for a definite operator of either sign. */
#include "iterate/iterate.h"

#include <math.h>

sp_status spi_cg(spi_iteration *it, const double *b, double *x, double *r)
{
    (void)b;
    SPI_TRY(spi_workspace_vectors(it->work, 3));
    double *p = it->work->vector[1], *q = it->work->vector[2];
    double rho = spi_dot(it->space, r, r);
    spi_copy(it->space, r, p);
    for (bool end = false; !end;) {
        SPI_TRY(it->multiply(it->context, p, q));
        const double curvature = spi_dot(it->space, p, q);
        it->broke_down = !isnormal(curvature) || !isnormal(rho);
        if (it->broke_down)
            break;
        const double alpha = rho / curvature, rho_old = rho;
        spi_update(it->space, alpha, p, 1, x);
        spi_update(it->space, -alpha, q, 1, r);
        rho = spi_dot(it->space, r, r);
        spi_update(it->space, 1, r, rho / rho_old, p);
        SPI_TRY(spi_iteration_step(it, r, &end));
    }
    return SP_STATUS_OK;
}
