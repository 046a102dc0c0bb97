/* Sharing a saddle, and multiplying by it. */
#include "system/saddle.h"

#include "sparse/vector.h"

spi_shared *spi_shared_new(void)
{
    spi_shared *shared = spi_object_new(sizeof *shared);
    if (shared)
        atomic_init(&shared->references, 1);
    return shared;
}

spi_shared *spi_shared_retain(spi_shared *shared)
{
    if (shared)
        atomic_fetch_add(&shared->references, 1);
    return shared;
}

void spi_shared_release(spi_shared *shared)
{
    if (shared && atomic_fetch_sub(&shared->references, 1) == 1)
        spi_pool_free(&shared->pool);
}

spi_saddle *spi_saddle_retain(spi_saddle *saddle)
{
    atomic_fetch_add(&saddle->references, 1);
    return saddle;
}

void spi_saddle_release(spi_saddle *saddle)
{
    if (!saddle || atomic_fetch_sub(&saddle->references, 1) > 1)
        return;
    for (int block = 0; block < SPI_BLOCKS; block++)
        spi_shared_release(saddle->block[block]);
    spi_pool_free(&saddle->pool);
}

void spi_saddle_multiply(const spi_saddle *saddle, bool transpose, const double *x, double *y,
                         int threads)
{
    if (!transpose) {
        spi_csr_multiply(saddle->k, x, y, threads);
        return;
    }
    spi_clear((spi_space){saddle->k->rows, threads}, y);
    spi_csr_multiply_add(saddle->k, true, 1, x, y, threads);
}
