/* Taking fields, their roles and the null space from the host. */
#include "system/system.h"

#include <string.h>

static sp_status check_field_count(int64_t count)
{
    if (count < 1 || count > SPI_FIELD_LIMIT)
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                        "%" PRId64 " fields are not from 1 to %d; a field is a kind of unknown, "
                        "such as a velocity component",
                        count, SPI_FIELD_LIMIT);
    return SP_STATUS_OK;
}

static sp_status replace_fields(sp_system *system, spi_fields fields, spi_pool *pool)
{
    spi_pool_free(&system->field_pool);
    system->field_pool = spi_pool_take(pool);
    system->fields = fields;
    return SP_STATUS_OK;
}

/* How many of the ascending numbers are below `number`. */
static int rank_of(int count, const int32_t *numbers, int32_t number)
{
    int rank = 0;
    for (int k = 0; k < count; k++)
        rank += numbers[k] < number;
    return rank;
}

/* numbers[] has the `count` distinct items of field[], in ascending order. */
static sp_status list_fields(sp_system *system, int64_t size, const int32_t *field, int count,
                             const int32_t *numbers)
{
    SPI_SCRATCH(pool);
    SPI_TRY(check_field_count(count));
    const spi_fields fields = {SPI_FIELDS_LIST, count, size, .list = SPI_NEW(&pool, int16_t, size),
                               .number = SPI_COPY(&pool, int32_t, numbers, count)};
    SPI_TRY(spi_pool_status(&pool));
    const bool consecutive = numbers[count - 1] == count - 1;
    for (int64_t i = 0; i < size; i++)
        fields.list[i] = (int16_t)(consecutive ? field[i] : rank_of(count, numbers, field[i]));
    return replace_fields(system, fields, &pool);
}

sp_status sp_system_set_fields(sp_system *system, int64_t size, const int32_t *field)
{
    SPI_REQUIRE(system);
    SPI_REQUIRE(field);
    SPI_TRY(spi_check_shape(size, 1));
    int32_t numbers[SPI_FIELD_LIMIT + 1];
    int count = 0;
    for (int64_t i = 0; i < size; i++) {
        if (field[i] < 0)
            return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                            "unknown %" PRId64 " (from 0) has the negative field %d", i, field[i]);
        const int rank = rank_of(count, numbers, field[i]);
        if (rank < count && numbers[rank] == field[i])
            continue;
        memmove(numbers + rank + 1, numbers + rank, (size_t)(count - rank) * sizeof *numbers);
        numbers[rank] = field[i];
        SPI_TRY(check_field_count(++count));
    }
    return list_fields(system, size, field, count, numbers);
}

sp_status spi_system_set_shared_fields(sp_system *system, const spi_ranks *ranks, int32_t size,
                                       const int32_t *field)
{
    if (!field)
        return replace_fields(system, (spi_fields){SPI_FIELDS_UNSTATED}, &(spi_pool){0});
    double occurs[SPI_FIELD_LIMIT] = {0};
    int32_t numbers[SPI_FIELD_LIMIT];
    int count = 0;
    for (int32_t i = 0; i < size; i++)
        occurs[field[i]] = 1;
    spi_reduce(ranks, SPI_MAXIMUM, SPI_FIELD_LIMIT, occurs);
    for (int32_t f = 0; f < SPI_FIELD_LIMIT; f++)
        if (occurs[f] > 0)
            numbers[count++] = f;
    return list_fields(system, size, field, count, numbers);
}

sp_status sp_system_set_field_stride(sp_system *system, int64_t stride)
{
    SPI_REQUIRE(system);
    SPI_TRY(check_field_count(stride));
    return replace_fields(system, (spi_fields){.kind = SPI_FIELDS_STRIDE, .count = (int)stride},
                          &(spi_pool){0});
}

sp_status sp_system_set_field_sizes(sp_system *system, int64_t count, const int64_t *sizes)
{
    SPI_SCRATCH(pool);
    SPI_REQUIRE(system);
    SPI_REQUIRE(sizes);
    SPI_TRY(check_field_count(count));
    spi_fields fields = {.kind = SPI_FIELDS_SIZES, .count = (int)count};
    for (int f = 0; f < count; f++) {
        if (sizes[f] < (f == count - 1 ? 0 : 1) || sizes[f] >= INT32_MAX)
            return SPI_FAIL(SP_STATUS_BAD_ARGUMENT, "field %d cannot have %" PRId64 " unknowns", f,
                            sizes[f]);
        fields.size += sizes[f];
    }
    fields.sizes = SPI_COPY(&pool, int64_t, sizes, count);
    SPI_TRY(spi_pool_status(&pool));
    return replace_fields(system, fields, &pool);
}

sp_status sp_system_set_roles(sp_system *system, int64_t count, const int32_t *role)
{
    SPI_SCRATCH(pool);
    SPI_REQUIRE(system);
    SPI_TRY(spi_check_shape(count, 1));
    if (count > 0)
        SPI_REQUIRE(role);
    for (int64_t f = 0; f < count; f++)
        if (role[f] < SP_ROLE_VELOCITY || role[f] > SP_ROLE_OTHER)
            return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                            "field %" PRId64 " has the role %d; use an SP_ROLE_ constant", f,
                            role[f]);
    int32_t *copy = SPI_COPY(&pool, int32_t, role, count);
    SPI_TRY(spi_pool_status(&pool));
    spi_pool_free(&system->role_pool);
    system->role_pool = spi_pool_take(&pool);
    system->roles = (spi_roles){count, copy};
    return SP_STATUS_OK;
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
    system->null_is_suggested = false;
    return SP_STATUS_OK;
}

sp_status spi_system_suggest_nullspace(sp_system *system, int64_t size, int64_t count,
                                       const double *basis)
{
    SPI_TRY(sp_system_set_nullspace(system, size, count, basis));
    system->null_is_suggested = true;
    return SP_STATUS_OK;
}
