/* The reason, the status and the message with which a solve ends. */
#ifndef SPI_VERDICT_H
#define SPI_VERDICT_H

#include "solve/rule.h"

/* From the worst to the best. */
typedef enum { SPI_FAILED, SPI_AT_ROUND_OFF, SPI_SOLVED } spi_success;

typedef struct {
    const char *method, *reason;
    spi_success success;
    int64_t steps;
    spi_reading reading;
    double inconsistency;
} spi_outcome;

/* The outcome of a solve that has not got beyond x = 0. */
static inline spi_outcome spi_outcome_unknown(const char *method, const char *reason)
{
    return (spi_outcome){method, reason, SPI_FAILED, 0, spi_reading_unknown()};
}

/* The estimate as the host is told it: at most 1, or NaN. */
static inline double spi_stated_error(const spi_reading *reading)
{
    return isgreater(reading->quality.estimate, 1) ? 1 : reading->quality.estimate;
}

/* Completes an outcome that has its method, steps and reading. `restarted`: the method has. */
sp_status spi_verdict(const spi_rule *rule, spi_reason reason, bool restarted,
                      spi_outcome *outcome);

#endif
