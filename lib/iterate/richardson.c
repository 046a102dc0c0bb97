/* The stationary iteration x <- x + inverse(P) (b - K x). */
#include "iterate/iterate.h"

sp_status spi_richardson(spi_iteration *it, const double *b, double *x, double *r)
{
    SPI_TRY(spi_workspace_vectors(it->work, 2));
    double *z = it->work->vector[1];
    for (bool end = false; !end;) {
        SPI_TRY(spi_iteration_precondition(it, r, z));
        spi_update(it->space, 1, z, 1, x);
        SPI_TRY(spi_iteration_residual(it, b, x, r));
        SPI_TRY(spi_iteration_step(it, r, &end));
    }
    return SP_STATUS_OK;
}
