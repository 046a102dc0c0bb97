/* Statuses, and the message that goes with a failure. */
#ifndef SPI_STATUS_H
#define SPI_STATUS_H

#include "core/platform.h"
#include "core/traps.h"

#include <splitprec.h>

#include <inttypes.h>
#include <stdbool.h>
#include <stddef.h>

#define SPI_MESSAGE_SIZE 1024
#define SPI_COUNT(array) ((int)(sizeof(array) / sizeof((array)[0])))
#define SPI_MIN(a, b) ((a) < (b) ? (a) : (b))
#define SPI_MAX(a, b) ((a) > (b) ? (a) : (b))

/* Sets the calling thread's message. The arguments may include the present one. */
void spi_set_message(const char *format, ...) SPI_PRINTF(1, 2);

#define SPI_FAIL(status, ...) (spi_set_message(__VA_ARGS__), (status))

#define SPI_TRY(call)                        \
    do {                                     \
        const sp_status try_status = (call); \
        if (try_status != SP_STATUS_OK)      \
            return try_status;               \
    } while (0)

#define SPI_REQUIRE(pointer)                                                                 \
    do {                                                                                     \
        if (!(pointer))                                                                      \
            return SPI_FAIL(SP_STATUS_BAD_ARGUMENT, "%s: `%s` is NULL", __func__, #pointer); \
    } while (0)

sp_status spi_check_flags(int flags, int allowed);
bool spi_all_finite(int64_t size, const double *x);
/* `what` names the vector in the message. */
sp_status spi_check_finite(const char *what, int64_t size, const double *x);
/* For the part of a vector that begins at index `first`. */
sp_status spi_check_finite_from(const char *what, int64_t first, int64_t size, const double *x);
/* For `count` vectors of length `size` that start `stride` apart. */
sp_status spi_check_vectors(int64_t count, int64_t stride, int64_t size);
/* Calls the host's y = Op(x), and checks both what it returns and y. */
sp_status spi_call_host(const char *what, sp_operator_fn function, void *context, int64_t size,
                        const double *x, double *y);
sp_status spi_check_host_result(const char *what, int returned, int64_t size, const double *y);

#endif
