/* Numbers to and from text, in the C locale whatever the host's is. */
#ifndef SPI_TEXT_H
#define SPI_TEXT_H

#include <locale.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>

/* Between these two calls the calling thread, and no other, is in the C locale. */
locale_t spi_locale_enter(void);
void spi_locale_leave(locale_t previous);

/* Appends to the string in `text`, cutting off what does not fit. */
void spi_append(char *text, size_t size, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
void spi_append_list(char *text, size_t size, const char *format, va_list arguments)
    __attribute__((format(printf, 3, 0)));

/* True if all `length` characters spell a finite decimal number, in C's or Fortran's way.
 * The caller has entered the C locale. */
bool spi_parse_number(const char *text, size_t length, double *value);

#endif
