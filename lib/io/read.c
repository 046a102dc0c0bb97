/* The sp_market handle. */
#include "io/market.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

sp_status spi_file_error(const char *verb, const char *path)
{
    char cause[128] = "unknown error";
    (void)strerror_r(errno, cause, sizeof cause);
    return SPI_FAIL(SP_STATUS_FILE, "cannot %s %s: %s", verb, path, cause);
}

/* The size is only a first guess, since a pipe has none. */
static sp_status read_all(spi_pool *pool, int file, const char *path, char **bytes, size_t *length)
{
    struct stat about;
    if (fstat(file, &about) != 0)
        return spi_file_error("read", path);
    size_t capacity = (size_t)about.st_size + 4096;
    *bytes = SPI_NEW(pool, char, capacity + 2);
    for (*length = 0;;) {
        if (*length == capacity) {
            capacity *= 2;
            *bytes = SPI_GROW(pool, char, *bytes, *length, capacity + 2);
        }
        SPI_TRY(spi_pool_status(pool));
        const ssize_t got = read(file, *bytes + *length, capacity - *length);
        if (got == 0)
            return SP_STATUS_OK;
        if (got < 0 && errno != EINTR)
            return spi_file_error("read", path);
        *length += (size_t)SPI_MAX(got, 0);
    }
}

sp_status sp_market_read(const char *path, sp_market **market)
{
    SPI_SCRATCH(scratch);
    SPI_REQUIRE(market);
    *market = NULL;
    SPI_REQUIRE(path);
    const int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return spi_file_error("open", path);
    char *bytes = NULL;
    size_t length = 0;
    const sp_status status = read_all(&scratch, file, path, &bytes, &length);
    close(file);
    return status == SP_STATUS_OK ? spi_market_parse(path, bytes, length, market) : status;
}

void sp_market_destroy(sp_market *market)
{
    if (market)
        spi_pool_free(&market->pool);
}

sp_status sp_market_get_size(const sp_market *market, int64_t *rows, int64_t *columns,
                             int64_t *count)
{
    SPI_REQUIRE(market);
    if (rows)
        *rows = market->rows;
    if (columns)
        *columns = market->cols;
    if (count)
        *count = market->count;
    return SP_STATUS_OK;
}

static void export_indices(int64_t count, const int32_t *from, void *to, int flags)
{
    for (int64_t k = 0; k < count; k++)
        if (flags & SP_FLAG_INDEX_64)
            ((int64_t *)to)[k] = from[k] + spi_index_base(flags);
        else
            ((int32_t *)to)[k] = from[k] + spi_index_base(flags);
}

sp_status sp_market_get_triplets(const sp_market *market, void *row_index, void *column_index,
                                 double *values, int flags)
{
    SPI_REQUIRE(market);
    SPI_TRY(spi_check_flags(flags, SPI_INDEX_FLAGS));
    if (market->count == 0)
        return SP_STATUS_OK;
    SPI_REQUIRE(row_index);
    SPI_REQUIRE(column_index);
    SPI_REQUIRE(values);
    export_indices(market->count, market->row, row_index, flags);
    export_indices(market->count, market->col, column_index, flags);
    memcpy(values, market->val, (size_t)market->count * sizeof *values);
    return SP_STATUS_OK;
}

sp_status sp_market_get_array(const sp_market *market, double *values)
{
    SPI_REQUIRE(market);
    SPI_REQUIRE(values);
    memset(values, 0, (size_t)(market->rows * market->cols) * sizeof *values);
    for (int64_t k = 0; k < market->count; k++)
        values[market->col[k] * market->rows + market->row[k]] += market->val[k];
    return SP_STATUS_OK;
}
