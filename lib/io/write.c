/* Writing Matrix Market files. A regular file is written under another name and renamed when it
 * is whole and on the disk. A device or a pipe cannot be replaced, and is written directly. */
#include "io/market.h"

#include "core/text.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

typedef struct {
    int64_t rows, cols, count;
    const void *row_index, *column_index;
    const double *values;
    int flags;
    bool array;
} contents;

static bool print(FILE *file, const contents *c)
{
    const locale_t previous = spi_locale_enter();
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
    return sound && fflush(file) == 0;
}

/* Closes the descriptor. */
static sp_status write_to(int descriptor, bool sync, const char *path, const contents *c)
{
    FILE *file = descriptor < 0 ? NULL : fdopen(descriptor, "w");
    sp_status status = SP_STATUS_OK;
    if (!file || !print(file, c) || (sync && fsync(descriptor) != 0))
        status = spi_file_error("write", path);
    if ((file ? fclose(file) : descriptor >= 0 && close(descriptor)) != 0 && status == SP_STATUS_OK)
        status = spi_file_error("write", path);
    return status;
}

static sp_status write_file(const char *path, const contents *c)
{
    struct stat old;
    const bool exists = stat(path, &old) == 0;
    if (exists && !S_ISREG(old.st_mode))
        return write_to(open(path, O_WRONLY | O_CLOEXEC), false, path, c);

    char resolved[PATH_MAX], partial[PATH_MAX + 64];
    const char *target =
        exists && realpath(path, resolved) ? resolved : path; /* a link stays one */
    int descriptor = -1;
    errno = EEXIST;
    for (int attempt = 0; descriptor < 0 && errno == EEXIST && attempt < 1000; attempt++) {
        partial[0] = '\0';
        spi_append(partial, sizeof partial, "%s.%d-%d.part", target, (int)getpid(), attempt);
        descriptor = open(partial, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    }
    if (descriptor < 0)
        return spi_file_error("write", path);
    if (exists)
        (void)fchmod(descriptor, old.st_mode & 0777);
    sp_status status = write_to(descriptor, true, path, c);
    if (status == SP_STATUS_OK && rename(partial, target) != 0)
        status = spi_file_error("write", path);
    if (status != SP_STATUS_OK)
        unlink(partial);
    return status;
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
