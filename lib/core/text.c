#include "core/text.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void spi_append_list(char *text, size_t size, const char *format, va_list arguments)
{
    const size_t used = strlen(text);
    const spi_locale previous = spi_locale_enter();
    /* NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized): the callers start it. */
    (void)vsnprintf(text + used, size - used, format, arguments);
    spi_locale_leave(previous);
}

void spi_append(char *text, size_t size, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    spi_append_list(text, size, format, arguments);
    va_end(arguments);
}

bool spi_parse_number(const char *text, size_t length, double *value)
{
    char copy[400];
    size_t used = 0;
    if (length == 0 || length > sizeof copy - 2)
        return false;
    for (size_t i = 0; i < length; i++) {
        char c = text[i];
        if (c == 'd' || c == 'D' || c == 'E')
            c = 'e';
        const bool sign = c == '+' || c == '-';
        if (!sign && c != '.' && c != 'e' && (c < '0' || c > '9'))
            return false;
        /* Fortran drops the letter from a three-digit exponent: 0.1234-101. */
        if (sign && i > 0 && i + 4 == length && copy[used - 1] != 'e' && memchr(text, '.', i))
            copy[used++] = 'e';
        copy[used++] = c;
    }
    copy[used] = '\0';
    char *end;
    *value = strtod(copy, &end);
    return end == copy + used && isfinite(*value);
}
