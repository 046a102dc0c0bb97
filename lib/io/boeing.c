/* Harwell-Boeing and Rutherford-Boeing files: compressed columns in Fortran's fixed fields. */
#include "io/scan.h"

#include "core/text.h"

#include <stdlib.h>
#include <string.h>

/* As in (10I8) or (1P,4E20.12). */
typedef struct {
    long count, width;
} field_format;

static bool is_among(char letter, const char *letters)
{
    return letter != '\0' && strchr(letters, letter | 0x20);
}

bool spi_is_boeing(const char *text)
{
    const char *line[4] = {text};
    for (int k = 1; k < 4; k++)
        if (!*(line[k] = strchr(line[k - 1], '\n') + 1))
            return false;
    return is_among(line[2][0], "rcpiq") && is_among(line[2][1], "suhzr") &&
           is_among(line[2][2], "ae") && line[3][strspn(line[3], " ")] == '(';
}

static sp_status read_format(spi_reader *in, field_format *format)
{
    char *end;
    in->next += strcspn(in->next, "(\n");
    if (*in->next != '(')
        return SPI_REFUSE(in, "the Harwell-Boeing header lacks a Fortran format");
    const char *from = in->next + 1;
    format->count = strtol(from, &end, 10);
    if (is_among(*end, "p")) {
        from = end + 1 + (end[1] == ',');
        format->count = strtol(from, &end, 10);
    }
    format->count = end == from ? 1 : format->count;
    format->width = is_among(*end, "iedfg") ? strtol(end + 1, &end, 10) : 0;
    in->next++;
    if (format->count < 1 || format->count > 1000 || format->width < 1 || format->width > 100)
        return SPI_REFUSE(
            in,
            "a Fortran format of the Harwell-Boeing header is not of the form (10I8) or (4E20.12)");
    return SP_STATUS_OK;
}

/* Some writers do not keep to their own widths, so blanks come first where they part the fields. */
static sp_status read_block(spi_reader *in, field_format format, int64_t total, double *number)
{
    for (int64_t done = 0; done < total; spi_skip_line(in)) {
        const int64_t count = SPI_MIN(format.count, total - done);
        if (!*in->next)
            return SPI_REFUSE(in, "the Harwell-Boeing file is cut short");
        const bool parted = spi_words_left(*in) == count;
        for (int64_t k = 0; k < count; k++, done++) {
            if (parted) {
                SPI_TRY(spi_read_number(in, &number[done]));
                continue;
            }
            const size_t length = SPI_MIN(strcspn(in->next, "\n"), (size_t)format.width),
                         blanks = SPI_MIN(strspn(in->next, " "), length);
            if (!spi_parse_number(in->next + blanks, length - blanks, &number[done]))
                return SPI_REFUSE(in, "field %d of the line is not a finite number", (int)k + 1);
            in->next += length;
        }
    }
    return SP_STATUS_OK;
}

sp_status spi_read_boeing(spi_reader in, sp_market *market)
{
    SPI_SCRATCH(scratch);
    int64_t rows, cols, entries, rhs_lines = 0;
    field_format format[3];
    spi_skip_line(&in);
    for (int64_t k = spi_words_left(in) == 5 ? 5 : 0; k > 0; k--)
        SPI_TRY(spi_read_integer(&in, "number of lines", 0, SPI_MOST_ENTRIES, &rhs_lines));
    spi_skip_line(&in);
    const char *type = in.next;
    if (!is_among(type[0], "ri") || is_among(type[2], "e"))
        return SPI_REFUSE(&in,
                          "the Harwell-Boeing type %.3s is complex, a pattern or unassembled, and "
                          "only real assembled matrices are read",
                          type);
    in.next += 3;
    SPI_TRY(spi_read_integer(&in, "number of rows", 0, INT32_MAX - 1, &rows));
    SPI_TRY(spi_read_integer(&in, "number of columns", 0, INT32_MAX - 1, &cols));
    SPI_TRY(spi_read_integer(&in, "number of entries", 0, SPI_MOST_ENTRIES, &entries));
    const int mirror = rows != cols ? 0 : is_among(type[1], "sh") - is_among(type[1], "z");
    if (cols + 2 * entries > (int64_t)strlen(in.next))
        return SPI_REFUSE(
            &in, "the header claims more than the Harwell-Boeing file holds; it may be cut short");
    spi_skip_line(&in);
    for (int k = 0; k < 3; k++)
        SPI_TRY(read_format(&in, &format[k]));
    for (int k = 0; k <= (rhs_lines > 0) && *in.next; k++)
        spi_skip_line(&in);

    double *start = SPI_NEW(&scratch, double, cols + 1),
           *index = SPI_NEW(&scratch, double, entries), *value = SPI_NEW(&scratch, double, entries);
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(read_block(&in, format[0], cols + 1, start));
    SPI_TRY(read_block(&in, format[1], entries, index));
    SPI_TRY(read_block(&in, format[2], entries, value));
    return spi_market_take_compressed(
        in.name,
        &(spi_compressed_arrays){rows, cols, entries, start, index, value, 1, true, mirror},
        market);
}
