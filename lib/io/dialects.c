/* The text that Octave, FreeFem++, PETSc and deal.II write. */
#include "io/scan.h"

#include <string.h>

/* Moves behind the next `key`. */
static bool find_key(spi_reader *in, const char *key)
{
    const char *found = strstr(in->next, key);
    for (; found && in->next < found + strlen(key); in->next++)
        in->line += *in->next == '\n';
    return found != NULL;
}

static sp_status read_key(spi_reader in, const char *key, int64_t *value)
{
    return find_key(&in, key) ? spi_read_integer(&in, key + 2, 0, INT32_MAX - 1, value)
                              : SPI_REFUSE(&in, "Octave's line '%s' is missing", key);
}

static sp_status read_octave(spi_reader in, char *text, sp_market *market)
{
    find_key(&in, "# name: ");
    spi_reader second = in;
    if (find_key(&second, "# name: "))
        return SPI_REFUSE(&second,
                          "this Octave file holds several variables, such as %.*s and %.*s; save "
                          "each in a file of its own",
                          (int)SPI_MIN(strcspn(in.next, "\n"), 40), in.next,
                          (int)SPI_MIN(strcspn(second.next, "\n"), 40), second.next);
    find_key(&in, "# type: ");
    const bool sparse = spi_take(&in, "sparse");
    (void)spi_take(&in, "float");
    if (spi_take(&in, "complex"))
        return SPI_REFUSE(&in, SPI_COMPLEX_REFUSAL);
    if (!spi_take(&in, "matrix"))
        return SPI_REFUSE(&in,
                          "this Octave variable is no real matrix; save double(x) or sparse(x)");
    int64_t rows = 0, cols = 0, entries = 0;
    SPI_TRY(read_key(in, "# rows:", &rows));
    SPI_TRY(read_key(in, "# columns:", &cols));
    if (sparse) {
        SPI_TRY(read_key(in, "# nnz:", &entries));
        market->rows = rows;
        market->cols = cols;
        SPI_TRY(spi_read_entries(&in, (spi_banner){.coordinate = true}, entries, 1, market));
        return spi_expect_end(&in);
    }
    int64_t lines = 0;
    for (spi_reader scan = in; spi_find_word(&scan); spi_skip_line(&scan))
        lines++;
    if (lines != rows)
        return SPI_REFUSE(&in,
                          "the Octave matrix has %" PRId64 " of its %" PRId64
                          " rows; the file may be cut short",
                          lines, rows);
    return spi_read_table(in, text, market);
}

/* Its line of sizes is "n m nnz half fortran ..." for COO, and "n m symmetric nnz" for Morse. */
static sp_status read_freefem(spi_reader in, bool morse, sp_market *market)
{
    int64_t entries, half, base = 1;
    spi_find_word(&in);
    SPI_TRY(spi_read_integer(&in, "number of rows", 0, INT32_MAX - 1, &market->rows));
    SPI_TRY(spi_read_integer(&in, "number of columns", 0, INT32_MAX - 1, &market->cols));
    if (morse)
        SPI_TRY(spi_read_integer(&in, "symmetry flag", 0, market->rows == market->cols, &half));
    SPI_TRY(spi_read_integer(&in, "number of entries", 0, SPI_MOST_ENTRIES, &entries));
    if (!morse) {
        SPI_TRY(spi_read_integer(&in, "symmetry flag", 0, market->rows == market->cols, &half));
        SPI_TRY(spi_read_integer(&in, "index base", 0, 1, &base));
    }
    spi_skip_line(&in);
    SPI_TRY(spi_read_entries(&in, (spi_banner){.coordinate = true, .mirror = (int)half}, entries,
                             base, market));
    return spi_expect_end(&in);
}

/* Lines of "i j value", or of "row i j value j value ...", from 0. The indices give the size. */
static sp_status read_listed(spi_reader in, bool by_rows, sp_market *market)
{
    SPI_TRY(spi_market_reserve(market, 0, 0, (int64_t)strlen(in.next) / 4 + 1));
    for (; spi_find_word(&in); spi_skip_line(&in)) {
        int64_t i, j;
        double value;
        if (by_rows && !spi_take(&in, "row"))
            continue;
        SPI_TRY(spi_read_integer(&in, "row", 0, INT32_MAX - 2, &i));
        market->rows = SPI_MAX(market->rows, i + 1);
        while (spi_peek(&in) > 0) {
            SPI_TRY(spi_read_integer(&in, "column", 0, INT32_MAX - 2, &j));
            SPI_TRY(spi_read_number(&in, &value));
            market->cols = SPI_MAX(market->cols, j + 1);
            spi_market_push(market, i, j, value, 0);
        }
    }
    return market->count > 0
               ? SP_STATUS_OK
               : SPI_REFUSE(&in, "the file lists no entries; have PETSc write it in binary");
}

static sp_status read_petsc(spi_reader in, char *text, sp_market *market)
{
    spi_reader second = in;
    find_key(&second, " Object:");
    if (find_key(&second, " Object:"))
        return SPI_REFUSE(
            &second, "this PETSc file holds several objects; view each into a file of its own");
    if (strncmp(text, "Mat", 3) == 0) {
        spi_blank_out(text, "(),:");
        return read_listed(in, true, market);
    }
    /* What is left without its names, its ranks' headings and its MATLAB statements is a table. */
    for (char *line = text; *line; line = strchr(line, '\n') + 1) {
        const size_t length = strcspn(line, "\n");
        if (line[strspn(line, " ")] == ']' || strcspn(line, ":=[\n") < length)
            memset(line, ' ', length);
    }
    return spi_read_table(in, text, market);
}

static bool begins(const char *text, const char *words)
{
    return strncmp(text, words, strlen(words)) == 0;
}

sp_status spi_read_dialect(spi_reader in, char *text, sp_market *market)
{
    const char *first = text + strspn(text, "#% ");
    if (text[0] == '#' && (begins(first, "Created by Octave") || begins(first, "name: ")) &&
        strstr(text, "# type: "))
        return read_octave(in, text, market);
    if (begins(first, "HashMatrix Matrix (COO)") || begins(first, "Sparse Matrix (Morse)"))
        return read_freefem(in, first[0] == 'S', market);
    if (begins(first, "HashMatrix Matrix"))
        return SPI_REFUSE(&in, "this is FreeFem++'s compressed form; call A.COO before writing A");
    if (begins(first, "Mat Object:") || begins(first, "Vec Object:"))
        return read_petsc(in, text, market);
    if (text[0] == '(' && text[1 + strspn(text + 1, "0123456789")] == ',') {
        spi_blank_out(text, "(),");
        return read_listed(in, false, market);
    }
    return spi_is_boeing(text) ? spi_read_boeing(in, market) : spi_read_table(in, text, market);
}
