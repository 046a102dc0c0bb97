#include "iterate/iterate.h"

/* A failed allocation leaves the workspace as usable as it was. */
static sp_status outcome(spi_workspace *work)
{
    const sp_status status = spi_pool_status(&work->pool);
    work->pool.failed = false;
    return status;
}

static void provide(spi_workspace *work, double **slot, int64_t size)
{
    if (!*slot)
        *slot = SPI_NEW(&work->pool, double, size);
}

sp_status spi_workspace_vectors(spi_workspace *work, int count)
{
    if (!work->vector)
        work->vector = SPI_ZEROS(&work->pool, double *, SPI_WORK_VECTORS);
    for (int k = 0; work->vector && k < count; k++)
        provide(work, &work->vector[k], work->size);
    return outcome(work);
}

sp_status spi_workspace_prepare(spi_workspace *work, int64_t size, int count)
{
    if (work->size != size) {
        spi_workspace_free(work);
        work->size = size;
    }
    return spi_workspace_vectors(work, count);
}

sp_status spi_workspace_keep(spi_workspace *work, int count)
{
    for (int k = 0; k < count; k++)
        provide(work, &work->kept_for[k], work->size);
    return outcome(work);
}

static sp_status widen(spi_workspace *work)
{
    const int64_t old = work->capacity, capacity = SPI_MAX(2 * old, 32);
    spi_pool *pool = &work->pool;
    double ***lists[] = {&work->column, &work->basis, &work->kept};
    double **arrays[] = {&work->cosine, &work->sine, &work->g, &work->y};
    for (int k = 0; k < SPI_COUNT(lists); k++) {
        double **wider = SPI_GROW(pool, double *, *lists[k], old, capacity);
        SPI_TRY(outcome(work));
        for (int64_t j = old; j < capacity; j++)
            wider[j] = NULL;
        *lists[k] = wider;
    }
    for (int k = 0; k < SPI_COUNT(arrays); k++) {
        double *wider = SPI_GROW(pool, double, *arrays[k], old, capacity);
        SPI_TRY(outcome(work));
        *arrays[k] = wider;
    }
    work->capacity = capacity;
    return SP_STATUS_OK;
}

sp_status spi_workspace_arnoldi(spi_workspace *work, int64_t j, bool keep)
{
    if (j + 2 > work->capacity)
        SPI_TRY(widen(work));
    provide(work, &work->basis[j], work->size);
    provide(work, &work->basis[j + 1], work->size);
    provide(work, &work->column[j], j + 2);
    if (keep)
        provide(work, &work->kept[j], work->size);
    return outcome(work);
}

sp_status spi_workspace_reserve(spi_workspace *work, int64_t size, int64_t restart,
                                bool preconditioned)
{
    SPI_TRY(spi_workspace_prepare(work, size, 3));
    for (int64_t j = 0; j < restart; j++)
        SPI_TRY(spi_workspace_arnoldi(work, j, preconditioned && j < SPI_KEPT_STEPS));
    return SP_STATUS_OK;
}

void spi_workspace_free(spi_workspace *work)
{
    spi_pool_free(&work->pool);
    *work = (spi_workspace){0};
}
