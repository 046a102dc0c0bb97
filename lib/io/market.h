/* Reading a matrix file: bytes to plain text, then text to triplets. */
#ifndef SPI_MARKET_H
#define SPI_MARKET_H

#include "sparse/import.h"

struct sp_market {
    spi_pool pool;
    int64_t rows, cols, count;
    int32_t *row, *col;
    double *val;
};

/* Turns UTF-8, UTF-16 or any superset of ASCII into text whose lines end in '\n' and whose only
 * blank is ' ', in place. `bytes` has room for two more. Returns the new length. */
size_t spi_decode_text(char *bytes, size_t length);

/* `bytes` is as above, and `name` is for messages. */
sp_status spi_market_parse(const char *name, char *bytes, size_t length, sp_market **market);

/* Fails with what errno says. */
sp_status spi_file_error(const char *verb, const char *path);

#endif
