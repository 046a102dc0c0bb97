/* Sharing a saddle. */
#include "system/saddle.h"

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
    if (!shared || atomic_fetch_sub(&shared->references, 1) > 1)
        return;
    if (shared->ranks)
        shared->ranks->operations->destroy(shared->ranks);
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

spi_rows spi_saddle_rows(const spi_saddle *saddle, bool transpose)
{
    const int32_t first = saddle->own.first;
    return (spi_rows){.equation_scale = (transpose ? saddle->col_scale : saddle->row_scale) + first,
                      .unknown_scale = (transpose ? saddle->row_scale : saddle->col_scale) + first,
                      .weight = saddle->weight + first,
                      .penalty_weight =
                          saddle->penalty_weight ? saddle->penalty_weight + first : NULL,
                      .fixed = saddle->fixed + first,
                      .is_pressure = saddle->is_pressure + first,
                      .field = saddle->field + first,
                      .group = saddle->group + first};
}
