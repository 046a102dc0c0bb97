/* Writing Matrix Market files. */
#include "io/market.h"

#include "core/text.h"

#include <errno.h>

typedef struct {
    int64_t rows, cols, count;
    const void *row_index, *column_index;
    const double *values;
    int flags;
    bool array;
} contents;

static bool print(FILE *file, const void *context)
{
    const contents *c = context;
    const spi_locale previous = spi_locale_enter();
    bool sound = fprintf(file, "%%%%MatrixMarket matrix %s real general\n%" PRId64 " %" PRId64,
                         c->array ? "array" : "coordinate", c->rows, c->cols) > 0 &&
                 (c->array ? fputs("\n", file) : fprintf(file, " %" PRId64 "\n", c->count)) >= 0;
    for (int64_t k = 0; sound && k < c->count; k++)
        sound =
            (c->array ? fprintf(file, "%.17g\n", c->values[k])
                      : fprintf(file, "%" PRIu64 " %" PRIu64 " %.17g\n",
                                spi_index_at(c->row_index, k, c->flags) + 1,
                                spi_index_at(c->column_index, k, c->flags) + 1, c->values[k])) > 0;
    const int cause = errno;
    spi_locale_leave(previous);
    errno = cause;
    return sound;
}

static sp_status write_file(const char *path, const contents *c)
{
    return spi_file_write(path, print, c) ? SP_STATUS_OK : spi_file_error("write", path);
}

sp_status sp_market_write_triplets(const char *path, int64_t rows, int64_t columns, int64_t count,
                                   const void *row_index, const void *column_index,
                                   const double *values, int flags)
{
    SPI_REQUIRE(path);
    SPI_TRY(spi_check_flags(flags, SPI_INDEX_FLAGS));
    SPI_TRY(spi_check_triplets(rows, columns, count, row_index, column_index, values, flags));
    return write_file(
        path, &(contents){rows, columns, count, row_index, column_index, values, flags, false});
}

sp_status sp_market_write_array(const char *path, int64_t rows, int64_t columns,
                                const double *values)
{
    SPI_REQUIRE(path);
    SPI_REQUIRE(values);
    SPI_TRY(spi_check_shape(rows, columns));
    SPI_TRY(spi_check_finite("`values`", rows * columns, values));
    return write_file(path,
                      &(contents){rows, columns, rows * columns, .values = values, .array = true});
}
