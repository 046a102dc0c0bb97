#include "factor/inner.h"

#include "sparse/vector.h"

sp_status spi_inner_create(const spi_backend *backend, const spi_stage *stage,
                           const spi_inner_settings *settings, spi_inner **inner)
{
    *inner = spi_object_new(backend->size);
    if (!*inner)
        return spi_out_of_memory();
    (*inner)->backend = backend;
    (*inner)->stage = *stage;
    (*inner)->settings = *settings;
    return backend->analyse(*inner);
}

sp_status spi_inner_solve(spi_inner *inner, double *x, bool transpose)
{
    return spi_inner_solve_batch(inner, &(spi_batch){1, transpose, 1, {x}, {x}});
}

sp_status spi_inner_solve_batch(spi_inner *inner, const spi_batch *batch)
{
    if (inner->backend->solve_batch)
        return inner->backend->solve_batch(inner, batch);
    const spi_space space = {inner->stage.a->rows, inner->settings.threads};
    for (int k = 0; k < batch->count; k++) {
        if (batch->factor != 1 || batch->b[k] != batch->x[k])
            spi_update(space, batch->factor, batch->b[k], 0, batch->x[k]);
        SPI_TRY(inner->backend->solve(inner, batch->x[k], batch->transpose));
    }
    return SP_STATUS_OK;
}

void spi_inner_destroy(spi_inner *inner)
{
    if (!inner)
        return;
    if (inner->backend->release)
        inner->backend->release(inner);
    spi_pool_free(&inner->pool);
}

bool spi_stage_is_diagonal(const spi_stage *stage)
{
    const spi_csr *a = stage->a;
    for (int32_t i = 0; i < a->rows; i++)
        for (int64_t p = a->start[i]; p < a->start[i + 1]; p++)
            if (a->col[p] != i)
                return false;
    return true;
}

sp_status spi_stage_assemble(spi_pool *pool, const spi_stage *stage, bool scaled, spi_csr *matrix)
{
    SPI_SCRATCH(scratch);
    spi_csr shift;
    SPI_TRY(spi_csr_diagonal(&scratch, stage->a->rows, stage->shift, &shift));
    SPI_TRY(spi_csr_add(pool, 1, stage->a, 1, &shift, matrix));
    for (int32_t i = 0; scaled && i < matrix->rows; i++)
        for (int64_t p = matrix->start[i]; p < matrix->start[i + 1]; p++)
            matrix->val[p] =
                stage->row_scale[i] * matrix->val[p] * stage->col_scale[matrix->col[p]];
    return SP_STATUS_OK;
}

int64_t *spi_wide_columns(spi_pool *pool, const spi_csr *matrix)
{
    int64_t *wide = SPI_NEW(pool, int64_t, spi_csr_count(matrix));
    for (int64_t p = 0; wide && p < spi_csr_count(matrix); p++)
        wide[p] = matrix->col[p];
    return wide;
}
