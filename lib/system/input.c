/* Taking blocks from the host. */
#include "system/system.h"

#define MATRIX_FLAGS (SPI_INDEX_FLAGS | SP_FLAG_ONE_TRIANGLE | SP_FLAG_NEGATE)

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
    system->staged[block] = matrix;
    return SP_STATUS_OK;
}

static sp_status set_compressed(sp_system *system, int block, bool by_columns, int64_t rows,
                                int64_t columns, const void *start, const void *index,
                                const double *values, int flags)
{
    SPI_HOLD_TRAPS;
    SPI_TRY(check_block(system, block, rows, columns));
    SPI_TRY(spi_check_flags(flags, MATRIX_FLAGS));
    spi_shared *matrix = spi_shared_new();
    if (!matrix)
        return spi_out_of_memory();
    return stage(
        system, block, matrix,
        spi_import_compressed(&matrix->pool, by_columns, rows, columns, start, index, values, flags,
                              spi_system_threads_for(
                                  system, spi_index_raw(start, by_columns ? columns : rows, flags)),
                              &matrix->csr));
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
    spi_shared *matrix = spi_shared_new();
    if (!matrix)
        return spi_out_of_memory();
    return stage(system, block, matrix,
                 spi_import_triplets(&matrix->pool, rows, columns, count, row_index, column_index,
                                     values, flags, spi_system_threads_for(system, count),
                                     &matrix->csr));
}

sp_status sp_system_begin_elements(sp_system *system, int block, int64_t rows, int64_t columns)
{
    SPI_TRY(check_block(system, block, rows, columns));
    make_way(system, block);
    system->elements[block] = (spi_triplets){.rows = (int32_t)rows, .cols = (int32_t)columns};
    system->open[block] = true;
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
    if (!system->open[block])
        return SPI_FAIL(SP_STATUS_OUT_OF_ORDER,
                        "block %d takes no elements; call sp_system_begin_elements first", block);
    spi_triplets *list = &system->elements[block];
    SPI_TRY(spi_check_shape(rows, columns));
    SPI_TRY(spi_check_indices("row", row_index, rows, list->rows, flags));
    SPI_TRY(spi_check_indices("column", column_index, columns, list->cols, flags));
    SPI_TRY(spi_check_finite("the element matrix", rows * columns, values));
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
