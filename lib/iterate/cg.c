/* Conjugate gradients, for a definite operator of either sign and a preconditioner of the same. */
#include "iterate/iterate.h"

#include <math.h>

sp_status spi_cg(spi_iteration *it, const double *b, double *x, double *r)
{
    (void)b;
    SPI_TRY(spi_workspace_vectors(it->work, 3));
    double *p = it->work->vector[1], *q = it->work->vector[2], rho = 0;
    for (bool first = true, end = false; !end; first = false) {
        const double *z = it->precondition ? q : r, rho_old = rho;
        if (it->precondition)
            SPI_TRY(it->precondition(it->context, r, q));
        rho = spi_dot(it->space, r, z);
        spi_update(it->space, 1, z, first ? 0 : rho / rho_old, p);
        SPI_TRY(it->multiply(it->context, p, q));
        const double curvature = spi_dot(it->space, p, q);
        it->broke_down = !isnormal(curvature) || !isnormal(rho);
        if (it->broke_down)
            break;
        spi_update(it->space, rho / curvature, p, 1, x);
        spi_update(it->space, -rho / curvature, q, 1, r);
        SPI_TRY(spi_iteration_step(it, r, &end));
    }
    return SP_STATUS_OK;
}
