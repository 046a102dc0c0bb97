/* Taking blocks from the host. */
#include "system/system.h"

#define MATRIX_FLAGS (SPI_INDEX_FLAGS | SP_FLAG_ONE_TRIANGLE | SP_FLAG_NEGATE)

void spi_system_unstage(sp_system *system, int block)
{
    spi_intake *intake = &system->intake[block];
    spi_shared_release(intake->staged);
    spi_pool_free(&intake->elements.pool);
    *intake = (spi_intake){.places = intake->places, .pattern = intake->pattern};
}

/* The whole matrix replaces its blocks, and a block the whole matrix. */
static void make_way(sp_system *system, int block)
{
    spi_system_unstage(system, block);
    for (int other = SP_BLOCK_K; block <= SP_BLOCK_K22 && other <= SP_BLOCK_K22; other++)
        if (block == SP_BLOCK_K || other == SP_BLOCK_K)
            spi_system_unstage(system, other);
}

static sp_status check_block(const sp_system *system, int block, int64_t rows, int64_t columns)
{
    if (!system)
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT, "`system` is NULL");
    if (block < 0 || block >= SPI_BLOCKS)
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT, "there is no block %d; use an SP_BLOCK_ constant",
                        block);
    SPI_TRY(spi_check_shape(rows, columns));
    if (rows != columns && block != SP_BLOCK_K12 && block != SP_BLOCK_K21)
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                        "the matrix must be square, but is %" PRId64 " x %" PRId64, rows, columns);
    return SP_STATUS_OK;
}

static sp_status stage(sp_system *system, int block, spi_shared *matrix, sp_status imported)
{
    if (imported != SP_STATUS_OK) {
        spi_shared_release(matrix);
        return imported;
    }
    make_way(system, block);
    spi_pool_trim(&matrix->pool);
    system->intake[block].staged = matrix;
    return SP_STATUS_OK;
}

/* What has the pattern that the block had last, if that was of this shape; or NULL. */
static spi_shared *model_of(const sp_system *system, int block, int64_t rows, int64_t columns)
{
    spi_shared *model = system->intake[block].pattern;
    model = model || !system->saddle ? model : system->saddle->block[block];
    return model && model->csr.rows == rows && model->csr.cols == columns ? model : NULL;
}

/* Open elements still need their places, should the call that replaces them fail. */
static spi_shared *model_for_set(const sp_system *system, int block, int64_t rows, int64_t columns)
{
    return system->intake[block].open ? NULL : model_of(system, block, rows, columns);
}

spi_shared *spi_system_blank(sp_system *system, const spi_shared *model)
{
    SPI_USE_STOCK(&system->stock);
    spi_saddle_release(system->retired);
    system->retired = NULL;
    return model ? spi_shared_like(model) : NULL;
}

void spi_system_end_sequence(sp_system *system)
{
    SPI_USE_STOCK(NULL);
    spi_saddle_release(system->retired);
    system->retired = NULL;
    spi_stock_clear(&system->stock);
}

/* In the place of a blank one that the host's entries have not fitted. */
static sp_status start_afresh(sp_system *system, spi_shared **matrix)
{
    spi_shared_release(*matrix);
    if (*matrix)
        spi_system_end_sequence(system);
    *matrix = spi_shared_new();
    return *matrix ? SP_STATUS_OK : spi_out_of_memory();
}

static sp_status set_compressed(sp_system *system, int block, bool by_columns, int64_t rows,
                                int64_t columns, const void *start, const void *index,
                                const double *values, int flags)
{
    SPI_HOLD_TRAPS;
    SPI_TRY(check_block(system, block, rows, columns));
    SPI_TRY(spi_check_flags(flags, MATRIX_FLAGS));
    const int threads =
        spi_system_threads_for(system, spi_index_raw(start, by_columns ? columns : rows, flags));
    spi_shared *model = model_for_set(system, block, rows, columns),
               *matrix = spi_system_blank(system, model);
    if (matrix && spi_refill_compressed(&system->intake[block].places, &matrix->csr, by_columns,
                                        start, index, values, flags, threads))
        return stage(system, block, matrix, spi_shared_join(matrix, model));
    SPI_TRY(start_afresh(system, &matrix));
    return stage(system, block, matrix,
                 spi_import_compressed(&matrix->pool, by_columns, rows, columns, start, index,
                                       values, flags, threads, &matrix->csr));
}

static sp_status check_own_entries(const spi_csr *k, const spi_ranks *ranks)
{
    const int64_t first = k->start[ranks->own.first];
    if (spi_all_finite(k->start[ranks->own.end] - first, k->val + first))
        return SP_STATUS_OK;
    for (int32_t i = ranks->own.first; i < ranks->own.end; i++)
        for (int64_t p = k->start[i]; p < k->start[i + 1]; p++)
            if (!isfinite(k->val[p]))
                return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                                "the matrix has %s in row %" PRId64 " and column %" PRId64
                                " (from 0)",
                                isnan(k->val[p]) ? "NaN" : "infinity", ranks->global[i],
                                ranks->global[k->col[p]]);
    return SP_STATUS_OK;
}

sp_status spi_system_set_subdomain(sp_system *system, spi_shared *k)
{
    return stage(system, SP_BLOCK_K, k, spi_agree(k->ranks, check_own_entries(&k->csr, k->ranks)));
}

sp_status sp_system_set_csr(sp_system *system, int block, int64_t rows, int64_t columns,
                            const void *row_start, const void *column_index, const double *values,
                            int flags)
{
    SPI_REQUIRE(row_start);
    return set_compressed(system, block, false, rows, columns, row_start, column_index, values,
                          flags);
}

sp_status sp_system_set_csc(sp_system *system, int block, int64_t rows, int64_t columns,
                            const void *column_start, const void *row_index, const double *values,
                            int flags)
{
    SPI_REQUIRE(column_start);
    return set_compressed(system, block, true, rows, columns, column_start, row_index, values,
                          flags);
}

sp_status sp_system_set_triplets(sp_system *system, int block, int64_t rows, int64_t columns,
                                 int64_t count, const void *row_index, const void *column_index,
                                 const double *values, int flags)
{
    SPI_HOLD_TRAPS;
    SPI_TRY(check_block(system, block, rows, columns));
    SPI_TRY(spi_check_flags(flags, MATRIX_FLAGS));
    spi_shared *model = model_for_set(system, block, rows, columns),
               *matrix = spi_system_blank(system, model);
    if (matrix &&
        spi_refill_triplets(&system->intake[block].places, &matrix->csr, count, row_index,
                            column_index, values, flags, spi_system_threads_for(system, count)))
        return stage(system, block, matrix, spi_shared_join(matrix, model));
    SPI_TRY(start_afresh(system, &matrix));
    return stage(system, block, matrix,
                 spi_import_triplets(&matrix->pool, rows, columns, count, row_index, column_index,
                                     values, flags, spi_system_threads_for(system, count),
                                     &matrix->csr));
}

sp_status sp_system_begin_elements(sp_system *system, int block, int64_t rows, int64_t columns)
{
    SPI_TRY(check_block(system, block, rows, columns));
    make_way(system, block);
    spi_intake *intake = &system->intake[block];
    intake->elements = (spi_triplets){.rows = (int32_t)rows, .cols = (int32_t)columns};
    intake->open = true;
    intake->staged = spi_system_blank(system, model_of(system, block, rows, columns));
    if (intake->staged)
        memset(intake->staged->csr.val, 0,
               (size_t)spi_csr_count(&intake->staged->csr) * sizeof(double));
    return SP_STATUS_OK;
}

/* The elements have left the pattern, so what they have summed to begins the list. */
static sp_status spill(spi_intake *intake)
{
    if (!intake->staged)
        return SP_STATUS_OK;
    SPI_TRY(
        spi_refill_spill(&intake->places, &intake->staged->csr, intake->filled, &intake->elements));
    spi_shared_release(intake->staged);
    intake->staged = NULL;
    return SP_STATUS_OK;
}

sp_status sp_system_add_element(sp_system *system, int block, int64_t rows, const void *row_index,
                                int64_t columns, const void *column_index, const double *values,
                                int flags)
{
    SPI_TRY(check_block(system, block, 0, 0));
    SPI_REQUIRE(row_index);
    SPI_REQUIRE(column_index);
    SPI_REQUIRE(values);
    SPI_TRY(spi_check_flags(flags, SPI_INDEX_FLAGS | SP_FLAG_NEGATE | SP_FLAG_TRANSPOSE));
    spi_intake *intake = &system->intake[block];
    if (!intake->open)
        return SPI_FAIL(SP_STATUS_OUT_OF_ORDER,
                        "block %d takes no elements; call sp_system_begin_elements first", block);
    spi_triplets *list = &intake->elements;
    SPI_TRY(spi_check_shape(rows, columns));
    SPI_TRY(spi_check_indices("row", row_index, rows, list->rows, flags));
    SPI_TRY(spi_check_indices("column", column_index, columns, list->cols, flags));
    SPI_TRY(spi_check_finite("the element matrix", rows * columns, values));
    if (intake->staged && spi_refill_element(&intake->places, &intake->staged->csr, &intake->filled,
                                             rows, row_index, columns, column_index, values, flags))
        return SP_STATUS_OK;
    SPI_TRY(spill(intake));
    SPI_TRY(spi_triplets_reserve(list, rows * columns));
    for (int64_t i = 0; i < rows; i++)
        for (int64_t j = 0; j < columns; j++) {
            const double value = values[flags & SP_FLAG_TRANSPOSE ? j * rows + i : i * columns + j];
            spi_triplets_push(list, (int32_t)spi_index_at(row_index, i, flags),
                              (int32_t)spi_index_at(column_index, j, flags),
                              flags & SP_FLAG_NEGATE ? -value : value);
        }
    return SP_STATUS_OK;
}

sp_status spi_system_take_staged(sp_system *system, int block, spi_shared **matrix)
{
    SPI_USE_STOCK(NULL);
    spi_intake *intake = &system->intake[block];
    const spi_triplets *list = &intake->elements;
    if (intake->open && intake->staged)
        SPI_TRY(
            spi_refill_is_complete(&intake->places, &intake->staged->csr, intake->filled)
                ? spi_shared_join(intake->staged, model_of(system, block, list->rows, list->cols))
                : spill(intake));
    *matrix = spi_shared_retain(intake->staged);
    if (*matrix || !intake->open)
        return SP_STATUS_OK;
    SPI_TRY(start_afresh(system, matrix));
    return spi_import_triplets(&(*matrix)->pool, list->rows, list->cols, list->count, list->row,
                               list->col, list->val, 0, spi_system_threads_for(system, list->count),
                               &(*matrix)->csr);
}
