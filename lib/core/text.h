/* Numbers to and from text, in the C locale whatever the host's is. */
#ifndef SPI_TEXT_H
#define SPI_TEXT_H

#include "core/platform.h"

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>

/* Appends to the string in `text`, cutting off what does not fit. */
void spi_append(char *text, size_t size, const char *format, ...) SPI_PRINTF(3, 4);
void spi_append_list(char *text, size_t size, const char *format, va_list arguments)
    SPI_PRINTF(3, 0);

/* True if all `length` characters spell a finite decimal number, in C's or Fortran's way.
 * The caller has entered the C locale. */
bool spi_parse_number(const char *text, size_t length, double *value);

#endif
