/* Matrix Market text, and plain tables of numbers. */
#include "io/market.h"

#include "core/random.h"
#include "core/text.h"

#include <math.h>
#include <stdarg.h>
#include <string.h>

typedef struct {
    const char *name, *next; /* `next` is in the line numbered `line` */
    int64_t line;
} reader;

typedef struct {
    bool coordinate, vector;
    int mirror; /* 1 for symmetric storage, -1 for skew, 0 for general */
} banner;

static __attribute__((format(printf, 2, 3))) void explain(const reader *in, const char *format, ...)
{
    char cause[SPI_MESSAGE_SIZE] = "";
    va_list arguments;
    va_start(arguments, format);
    spi_append_list(cause, sizeof cause, format, arguments);
    va_end(arguments);
    spi_set_message("%s:%" PRId64 ": %s", in->name, in->line, cause);
}

#define REFUSE(in, ...) (explain(in, __VA_ARGS__), SP_STATUS_FILE)

static bool ends_line(char c)
{
    return c == '\n' || c == '%' || c == '#' || c == '\0';
}

/* The length of the next word of this line, at which in->next is left; 0 if there is none. */
static size_t peek(reader *in)
{
    while (*in->next == ' ')
        in->next++;
    size_t length = 0;
    while (in->next[length] != ' ' && !ends_line(in->next[length]))
        length++;
    return length;
}

static void skip_line(reader *in)
{
    in->next = strchr(in->next, '\n') + 1;
    in->line += *in->next != '\0';
}

/* Moves to the next word, past blank lines and comments. False at the end of the text. */
static bool find_word(reader *in)
{
    while (*in->next && peek(in) == 0)
        skip_line(in);
    return *in->next != '\0';
}

static int64_t words_left(reader in)
{
    int64_t count = 0;
    for (size_t length; (length = peek(&in)) > 0; in.next += length)
        count++;
    return count;
}

static sp_status read_number(reader *in, double *value)
{
    const size_t length = peek(in);
    size_t digits = 0;
    for (*value = 0; digits < 15 && in->next[digits] >= '0' && in->next[digits] <= '9'; digits++)
        *value = 10 * *value + (in->next[digits] - '0');
    if (length == 0)
        return REFUSE(in, "the line ends where a number should be; the file may be cut short");
    if (digits < length && !spi_parse_number(in->next, length, value))
        return REFUSE(in, "'%.*s' is not a finite number%s", (int)SPI_MIN(length, 40), in->next,
                      memchr(in->next, ',', length) || memchr(in->next, ';', length)
                          ? "; separate numbers by blanks, and write decimals with a point"
                          : "");
    in->next += length;
    return SP_STATUS_OK;
}

static sp_status read_integer(reader *in, const char *what, int64_t low, int64_t high,
                              int64_t *value)
{
    double number;
    SPI_TRY(read_number(in, &number));
    if (number != floor(number) || number < (double)low || number > (double)high)
        return REFUSE(in, "the %s %.15g is not an integer from %" PRId64 " to %" PRId64, what,
                      number, low, high);
    *value = (int64_t)number;
    return SP_STATUS_OK;
}

static sp_status end_line(reader *in, const char *expected)
{
    if (peek(in) > 0)
        return REFUSE(in, "the line has more than %s", expected);
    skip_line(in);
    return SP_STATUS_OK;
}

/* Takes `word`, in any letter case, if the text goes on with it. */
static bool take(reader *in, const char *word)
{
    const char *next = in->next + strspn(in->next, " ");
    for (; *word; word++, next++)
        if ((*next | 0x20) != (*word | 0x20))
            return false;
    if (*next != ' ' && !ends_line(*next))
        return false;
    in->next = next;
    return true;
}

static sp_status read_banner(reader *in, banner *kind)
{
    kind->vector = !take(in, "matrix") && take(in, "vector");
    kind->coordinate = take(in, "coordinate");
    if (!kind->coordinate && !take(in, "array"))
        return REFUSE(in, "the banner names neither the coordinate nor the array format");
    if (take(in, "pattern"))
        return REFUSE(in, "the file holds only a pattern, and no values to solve with");
    if (take(in, "complex"))
        return REFUSE(in, "the file holds complex numbers, and only real systems are solved");
    (void)(take(in, "real") || take(in, "double") || take(in, "integer") ||
           take(in, "unsigned-integer"));
    kind->mirror = take(in, "symmetric") || take(in, "hermitian")   ? 1
                   : take(in, "skew-symmetric") || take(in, "skew") ? -1
                                                                    : 0;
    if (kind->mirror == 0)
        take(in, "general");
    const size_t length = peek(in);
    if (length > 0)
        return REFUSE(in, "the banner has the unknown word '%.*s'", (int)SPI_MIN(length, 40),
                      in->next);
    return SP_STATUS_OK;
}

/* Looks through the comments before the data, and stops behind the word that opens a banner. */
static bool find_banner(reader *in)
{
    for (; *in->next; skip_line(in)) {
        reader probe = *in;
        probe.next += strspn(probe.next, " %");
        const bool marked = strspn(in->next, " ") < (size_t)(probe.next - in->next);
        if (take(&probe, "matrixmarket")) {
            reader rest = probe;
            if (take(&rest, "matrix") || take(&rest, "vector") || take(&rest, "coordinate") ||
                take(&rest, "array") || strncmp(in->next, "%%", 2) == 0 || !marked) {
                *in = probe;
                return true;
            }
        }
        if (peek(in) > 0)
            break;
    }
    return false;
}

/* Refuses a claim that the rest of the file is too short for, then makes room. */
static sp_status reserve(const reader *in, int64_t entries, int least_bytes, int mirror,
                         sp_market *market)
{
    const int64_t bytes = (int64_t)strlen(in->next), most = bytes / least_bytes;
    if (entries > most)
        return REFUSE(in,
                      "the header claims %" PRId64 " entries, but the %" PRId64
                      " bytes that follow hold at most %" PRId64 "; the file may be cut short",
                      entries, bytes, most);
    const int64_t room = mirror ? 2 * entries : entries;
    market->val = SPI_NEW(&market->pool, double, room);
    market->row = SPI_NEW(&market->pool, int32_t, room);
    market->col = SPI_NEW(&market->pool, int32_t, room);
    return spi_pool_status(&market->pool);
}

static void push(sp_market *market, int64_t i, int64_t j, double value, int mirror)
{
    for (int image = 0; image <= (mirror && i != j); image++) {
        market->row[market->count] = (int32_t)(image ? j : i);
        market->col[market->count] = (int32_t)(image ? i : j);
        market->val[market->count++] = image ? mirror * value : value;
    }
}

static sp_status find_entry(reader *in, int64_t done, int64_t entries)
{
    if (!find_word(in))
        return REFUSE(in, "the file is cut short: it ends after %" PRId64 " of %" PRId64 " entries",
                      done, entries);
    return SP_STATUS_OK;
}

/* Symmetric storage may hold either of two mirrored entries, but both would count twice. */
static sp_status refuse_both_triangles(const reader *in, const sp_market *market)
{
    SPI_SCRATCH(scratch);
    int64_t given = 0, capacity = 4;
    while (capacity < 2 * market->count)
        capacity *= 2;
    uint64_t *seen = SPI_ZEROS(&scratch, uint64_t, capacity);
    SPI_TRY(spi_pool_status(&scratch));
    for (; given < market->count; given += 1 + (market->row[given] != market->col[given])) {
        const uint64_t i = (uint64_t)market->row[given] + 1, j = (uint64_t)market->col[given] + 1;
        const uint64_t own = i << 32 | j, image = j << 32 | i;
        uint64_t slot = spi_mix(SPI_MIN(own, image)) & (uint64_t)(capacity - 1);
        while (seen[slot] != 0 && seen[slot] != own && seen[slot] != image)
            slot = (slot + 1) & (uint64_t)(capacity - 1);
        if (i != j && seen[slot] == image)
            return REFUSE(in,
                          "the banner says that one triangle is stored, but entry (%d, %d) and its "
                          "mirror image "
                          "both are; call the matrix general",
                          (int)i, (int)j);
        seen[slot] = own;
    }
    return SP_STATUS_OK;
}

static sp_status read_coordinates(reader *in, int mirror, bool vector, sp_market *market)
{
    int64_t entries, i, j = 1;
    SPI_TRY(read_integer(in, "number of entries", 0, INT64_C(1) << 52, &entries));
    const reader header = *in;
    SPI_TRY(reserve(in, entries, vector ? 4 : 6, mirror, market));
    SPI_TRY(end_line(in, "the rows, the columns and the number of entries"));
    bool triangle[2] = {false, false};
    for (int64_t k = 0; k < entries; k++) {
        double value;
        SPI_TRY(find_entry(in, k, entries));
        SPI_TRY(read_integer(in, "row", 1, market->rows, &i));
        if (!vector)
            SPI_TRY(read_integer(in, "column", 1, market->cols, &j));
        SPI_TRY(read_number(in, &value));
        SPI_TRY(end_line(in, "a row, a column and one real value"));
        push(market, i - 1, j - 1, value, mirror);
        triangle[i < j] |= i != j;
    }
    return mirror && triangle[0] && triangle[1] ? refuse_both_triangles(&header, market)
                                                : SP_STATUS_OK;
}

static sp_status read_array(reader *in, int mirror, sp_market *market)
{
    const int64_t rows = market->rows,
                  entries = mirror ? rows * (rows + mirror) / 2 : rows * market->cols;
    SPI_TRY(reserve(in, entries, 2, mirror, market));
    SPI_TRY(end_line(in, "the rows and the columns of an array"));
    for (int64_t j = 0, k = 0; k < entries; j++)
        for (int64_t i = mirror ? j + (mirror < 0) : 0; i < rows; i++, k++) {
            double value;
            SPI_TRY(find_entry(in, k, entries));
            SPI_TRY(read_number(in, &value));
            push(market, i, j, value, mirror);
        }
    return SP_STATUS_OK;
}

static sp_status read_body(reader *in, banner kind, sp_market *market)
{
    if (!find_word(in))
        return REFUSE(in, "the file is cut short: it has no line with the size");
    const bool vector = words_left(*in) == 1 + kind.coordinate && (kind.vector || !kind.coordinate);
    market->cols = 1;
    SPI_TRY(read_integer(in, "number of rows", 0, INT32_MAX - 1, &market->rows));
    if (!vector)
        SPI_TRY(read_integer(in, "number of columns", 0, INT32_MAX - 1, &market->cols));
    if (kind.mirror && market->rows != market->cols)
        return REFUSE(in,
                      "a matrix with symmetric storage must be square, not %" PRId64 " x %" PRId64,
                      market->rows, market->cols);
    SPI_TRY(kind.coordinate ? read_coordinates(in, kind.mirror, vector, market)
                            : read_array(in, kind.mirror, market));
    if (find_word(in))
        return REFUSE(in, "there are more entries than the header claims");
    return SP_STATUS_OK;
}

/* Without a banner the shape has to say what the file is: one row or one column is a vector, and
 * a first line of sizes that the rest bears out is a header. */
static sp_status read_bare(reader *in, sp_market *market)
{
    if (!find_word(in))
        return REFUSE(in, "the file holds no numbers");
    const int64_t width = words_left(*in);
    int64_t lines = 0, words = 0, widest_after = 0;
    for (reader scan = *in; find_word(&scan); skip_line(&scan), lines++) {
        words += words_left(scan);
        widest_after = lines > 0 ? SPI_MAX(widest_after, words_left(scan)) : 0;
    }
    if (lines > 1 && words > lines) {
        if ((width == 3 && widest_after == 3) || (width == 2 && widest_after == 1)) {
            const sp_status status = read_body(in, (banner){.coordinate = width == 3}, market);
            if (status == SP_STATUS_FILE)
                spi_set_message(
                    "%s (without a %%%%MatrixMarket banner, the first line is taken for the size)",
                    sp_status_message());
            return status;
        }
        double value;
        for (reader first = *in; peek(&first) > 0;)
            SPI_TRY(read_number(&first, &value));
        return REFUSE(in, "there is no %%%%MatrixMarket banner, and the numbers form neither one "
                          "row, one column, "
                          "nor a size followed by its entries");
    }
    SPI_TRY(spi_check_shape(words, 1));
    market->rows = lines == 1 ? 1 : words;
    market->cols = lines == 1 ? words : 1;
    SPI_TRY(reserve(in, words, 2, 0, market));
    for (int64_t k = 0; find_word(in); k++) {
        double value;
        SPI_TRY(read_number(in, &value));
        push(market, lines == 1 ? 0 : k, lines == 1 ? k : 0, value, 0);
    }
    return SP_STATUS_OK;
}

/* Symmetric storage without its banner looks just like a triangular matrix. */
static sp_status refuse_lone_triangle(const reader *in, const sp_market *market)
{
    bool triangle[2] = {false, false};
    for (int64_t k = 0; k < market->count; k++)
        triangle[market->row[k] < market->col[k]] |= market->row[k] != market->col[k];
    if (market->rows == market->cols && triangle[0] != triangle[1])
        return REFUSE(in, "all entries lie in one triangle, and no banner says whether the matrix "
                          "is symmetric; add "
                          "'%%%%MatrixMarket matrix coordinate real symmetric' or '... general' as "
                          "the first line");
    return SP_STATUS_OK;
}

static sp_status parse(reader in, sp_market *market)
{
    const reader start = in;
    if (!find_banner(&in)) {
        in = start;
        SPI_TRY(read_bare(&in, market));
        return refuse_lone_triangle(&start, market);
    }
    banner kind;
    SPI_TRY(read_banner(&in, &kind));
    return read_body(&in, kind, market);
}

sp_status spi_market_parse(const char *name, char *bytes, size_t length, sp_market **market)
{
    *market = NULL;
    if (length >= 2 && bytes[0] == 0x1f && (unsigned char)bytes[1] == 0x8b)
        return SPI_FAIL(SP_STATUS_FILE, "%s:1: the file is compressed; unpack it with gunzip",
                        name);
    spi_decode_text(bytes, length);
    sp_market *self = spi_object_new(sizeof *self);
    if (!self)
        return spi_out_of_memory();
    const locale_t previous = spi_locale_enter();
    const sp_status status = parse((reader){name, bytes, 1}, self);
    spi_locale_leave(previous);
    if (status == SP_STATUS_OK)
        *market = self;
    else
        sp_market_destroy(self);
    return status;
}
