#include "factor/inner.h"

#include "sparse/vector.h"

#include <math.h>

static const spi_backend *find_backend(int kind)
{
    static const spi_backend *const backends[] = {
        &spi_inner_static,  &spi_inner_multigrid, &spi_inner_cg,  &spi_inner_gmres,
        &spi_inner_host,    &spi_inner_diagonal,  &spi_inner_ilu,
#ifdef SPI_WITH_CHOLMOD
        &spi_inner_cholmod,
#endif
#ifdef SPI_WITH_UMFPACK
        &spi_inner_umfpack,
#endif
    };
    for (int k = 0; k < SPI_COUNT(backends); k++)
        if ((int)backends[k]->kind == (kind == SPI_INNER_AUTO ? SPI_INNER_STATIC : kind))
            return backends[k];
    return NULL;
}

bool spi_backend_exists(int kind)
{
    return find_backend(kind) != NULL;
}

sp_status spi_backend_of(int kind, const spi_backend **backend)
{
    static const char *const words[] = {SPI_INNER_WORDS};
    *backend = find_backend(kind);
    if (*backend)
        return SP_STATUS_OK;
    return SPI_FAIL(SP_STATUS_UNSUITABLE,
                    "inner=%s is missing from this build of splitprec, which was configured with "
                    "-D%s=disabled; use inner=static",
                    words[kind], words[kind]);
}

sp_status spi_inner_create(const spi_backend *backend, const spi_stage *stage,
                           const spi_inner_settings *settings, spi_inner **inner)
{
    *inner = spi_object_new(backend->size);
    if (!*inner)
        return spi_out_of_memory();
    (*inner)->backend = backend;
    (*inner)->stage = *stage;
    (*inner)->settings = *settings;
    (*inner)->spare_bytes = INFINITY;
    SPI_TRY(backend->analyse(*inner));
    if ((*inner)->cost.apply_bytes == 0)
        (*inner)->cost.apply_bytes = (*inner)->cost.entries * (settings->single ? 4 : 8);
    return SP_STATUS_OK;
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

/* A node stays one only if its first unknown is among the part's. */
static sp_status restrict_nodes(spi_pool *pool, const spi_stage *whole, int32_t size,
                                const int32_t *index, spi_stage *part)
{
    SPI_SCRATCH(scratch);
    int32_t *place = spi_pool_filled(&scratch, whole->a->rows, -1),
            *node = SPI_NEW(pool, int32_t, size);
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(spi_pool_status(pool));
    for (int32_t q = 0; q < size; q++)
        place[index[q]] = q;
    for (int32_t q = 0; q < size; q++) {
        node[q] = place[whole->node[index[q]]] < 0 ? q : place[whole->node[index[q]]];
        part->node = node[q] != q ? node : part->node;
    }
    return SP_STATUS_OK;
}

sp_status spi_stage_restrict(spi_pool *pool, const spi_stage *whole, int32_t size,
                             const int32_t *index, spi_stage *part)
{
    double *shift = whole->shift ? SPI_NEW(pool, double, size) : NULL;
    double *row_scale = SPI_NEW(pool, double, size), *col_scale = SPI_NEW(pool, double, size);
    int8_t *is_pressure = SPI_NEW(pool, int8_t, size), *field = SPI_NEW(pool, int8_t, size),
           *fixed = SPI_NEW(pool, int8_t, size);
    int16_t *group = SPI_NEW(pool, int16_t, size);
    SPI_TRY(spi_pool_status(pool));
    for (int32_t q = 0; q < size; q++) {
        const int32_t i = index[q];
        if (shift)
            shift[q] = whole->shift[i];
        row_scale[q] = whole->row_scale[i];
        col_scale[q] = whole->col_scale[i];
        is_pressure[q] = whole->is_pressure[i];
        field[q] = whole->field[i];
        fixed[q] = whole->fixed[i];
        group[q] = whole->group[i];
    }
    *part = (spi_stage){
        NULL,  shift, row_scale, col_scale, is_pressure,           NULL,
        false, field, fixed,     group,     whole->has_null_space, whole->has_null_velocities};
    part->is_like_a_mass = whole->is_like_a_mass;
    return whole->node ? restrict_nodes(pool, whole, size, index, part) : SP_STATUS_OK;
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
