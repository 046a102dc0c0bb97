/* Taking blocks, fields and the null space from the host. */
#include "system/system.h"

#define MATRIX_FLAGS (SPI_INDEX_FLAGS | SP_FLAG_ONE_TRIANGLE | SP_FLAG_NEGATE)

void spi_system_unstage(sp_system *system, int block)
{
    spi_shared_release(system->staged[block]);
    spi_pool_free(&system->elements[block].pool);
    system->staged[block] = NULL;
    system->elements[block] = (spi_triplets){0};
    system->open[block] = false;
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
    system->staged[block] = matrix;
    return SP_STATUS_OK;
}

static sp_status set_compressed(sp_system *system, int block, bool by_columns, int64_t rows,
                                int64_t columns, const void *start, const void *index,
                                const double *values, int flags)
{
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

static sp_status check_field_count(int64_t count)
{
    if (count < 1 || count > SPI_PRESSURE + 1)
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                        "%" PRId64
                        " fields are not from 1 to 4: at most three velocity components, "
                        "then the pressure",
                        count);
    return SP_STATUS_OK;
}

static sp_status replace_fields(sp_system *system, spi_fields fields, spi_pool pool)
{
    spi_pool_free(&system->field_pool);
    system->field_pool = pool;
    system->fields = fields;
    return SP_STATUS_OK;
}

sp_status sp_system_set_fields(sp_system *system, int64_t size, const int32_t *field)
{
    SPI_SCRATCH(pool);
    SPI_REQUIRE(system);
    SPI_REQUIRE(field);
    SPI_TRY(spi_check_shape(size, 1));
    int32_t numbers[SPI_PRESSURE + 2] = {0};
    int count = 0;
    for (int64_t i = 0; i < size; i++) {
        if (field[i] < 0)
            return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                            "unknown %" PRId64 " (from 0) has the negative field %d", i, field[i]);
        int known = 0;
        while (known < count && numbers[known] != field[i])
            known++;
        if (known == count) {
            numbers[count++] = field[i];
            SPI_TRY(check_field_count(count));
        }
    }
    SPI_TRY(check_field_count(count));
    int8_t *list = SPI_ZEROS(&pool, int8_t, size);
    SPI_TRY(spi_pool_status(&pool));
    for (int64_t i = 0; i < size; i++)
        for (int known = 0; known < count; known++)
            list[i] = (int8_t)(list[i] + (numbers[known] < field[i]));
    return replace_fields(system, (spi_fields){SPI_FIELDS_LIST, count, size, .list = list},
                          spi_pool_take(&pool));
}

sp_status sp_system_set_field_stride(sp_system *system, int64_t stride)
{
    SPI_REQUIRE(system);
    SPI_TRY(check_field_count(stride));
    return replace_fields(system, (spi_fields){.kind = SPI_FIELDS_STRIDE, .count = (int)stride},
                          (spi_pool){0});
}

sp_status sp_system_set_field_sizes(sp_system *system, int64_t count, const int64_t *sizes)
{
    SPI_REQUIRE(system);
    SPI_REQUIRE(sizes);
    SPI_TRY(check_field_count(count));
    spi_fields fields = {.kind = SPI_FIELDS_SIZES, .count = (int)count};
    for (int f = 0; f < count; f++) {
        if (sizes[f] < (f == count - 1 ? 0 : 1) || sizes[f] >= INT32_MAX)
            return SPI_FAIL(SP_STATUS_BAD_ARGUMENT, "field %d cannot have %" PRId64 " unknowns", f,
                            sizes[f]);
        fields.sizes[f] = sizes[f];
        fields.size += sizes[f];
    }
    return replace_fields(system, fields, (spi_pool){0});
}

sp_status sp_system_set_nullspace(sp_system *system, int64_t size, int64_t count,
                                  const double *basis)
{
    SPI_SCRATCH(pool);
    SPI_REQUIRE(system);
    SPI_TRY(spi_check_shape(size, count));
    if (count > 0)
        SPI_REQUIRE(basis);
    SPI_TRY(spi_check_finite("the null space", size * count, basis));
    double *copy = SPI_COPY(&pool, double, basis, size *count);
    SPI_TRY(spi_pool_status(&pool));
    spi_pool_free(&system->null_pool);
    system->null_pool = spi_pool_take(&pool);
    system->null_basis = copy;
    system->null_size = size;
    system->null_count = count;
    return SP_STATUS_OK;
}
