/* Sharing a saddle. */
#include "system/saddle.h"

spi_shared *spi_shared_new(void)
{
    spi_shared *shared = spi_object_new(sizeof *shared);
    if (shared)
        atomic_init(&shared->references, 1);
    return shared;
}

spi_shared *spi_pattern_new(spi_pool *pool, const spi_csr *arrays)
{
    spi_shared *pattern = spi_shared_new();
    if (!pattern)
        return NULL;
    spi_pool_trim(pool);
    spi_pool_absorb(&pattern->pool, pool);
    pattern->csr = (spi_csr){arrays->rows, arrays->cols, arrays->start, arrays->col};
    pattern->pattern = pattern;
    return pattern;
}

static void lean_on(spi_shared *matrix, const spi_shared *model)
{
    const spi_csr *a = model->pattern ? &model->pattern->csr : &model->csr;
    matrix->csr = (spi_csr){a->rows, a->cols, a->start, a->col, matrix->csr.val};
    matrix->pattern = spi_shared_retain(model->pattern);
    matrix->ranks = model->pattern ? model->ranks : NULL;
}

spi_shared *spi_shared_like(const spi_shared *model)
{
    spi_shared *matrix = spi_shared_new();
    if (!matrix)
        return NULL;
    matrix->csr.val = SPI_NEW(&matrix->pool, double, spi_csr_count(&model->csr));
    if (!matrix->csr.val) {
        spi_shared_release(matrix);
        return NULL;
    }
    lean_on(matrix, model);
    return matrix;
}

/* A copy, so that the first values of a sequence do not last as long as its pattern. */
sp_status spi_shared_offer(spi_shared *matrix)
{
    SPI_SCRATCH(pool);
    if (matrix->pattern)
        return SP_STATUS_OK;
    spi_csr copy = matrix->csr;
    copy.start = SPI_COPY(&pool, int64_t, copy.start, (int64_t)copy.rows + 1);
    copy.col = SPI_COPY(&pool, int32_t, copy.col, spi_csr_count(&matrix->csr));
    SPI_TRY(spi_pool_status(&pool));
    matrix->pattern = spi_pattern_new(&pool, &copy);
    if (!matrix->pattern)
        return spi_out_of_memory();
    matrix->pattern->ranks = matrix->ranks;
    return SP_STATUS_OK;
}

sp_status spi_shared_join(spi_shared *matrix, spi_shared *model)
{
    SPI_TRY(spi_shared_offer(model));
    if (!matrix->pattern)
        lean_on(matrix, model);
    return SP_STATUS_OK;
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
    if (shared->pattern && shared->pattern != shared)
        spi_shared_release(shared->pattern);
    else if (shared->ranks)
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
    spi_shared_release(saddle->sparser);
    spi_pool_free(&saddle->pool);
}

bool spi_saddle_same_pattern(const spi_saddle *a, const spi_saddle *b)
{
    const spi_shared *pattern = a->block[SP_BLOCK_K]->pattern;
    const spi_csr *k = a->k, *l = b->k;
    return k == l || (pattern && pattern == b->block[SP_BLOCK_K]->pattern) ||
           (k->rows == l->rows &&
            memcmp(k->start, l->start, ((size_t)k->rows + 1) * sizeof *k->start) == 0 &&
            memcmp(k->col, l->col, (size_t)spi_csr_count(k) * sizeof *k->col) == 0);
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
