/* What `auto` expects a method to cost. Times are those of one core of a fixed machine, not
 * measured ones, so that the same matrix always gets the same method, on any number of threads and
 * ranks too; only their ratios matter. */
#ifndef SPI_MODEL_H
#define SPI_MODEL_H

#include "prec/rung.h"

/* The seconds of a set-up and its solves, from K alone. */
typedef struct {
    double flops, bytes; /* of factoring K in single precision; the bytes for each rank */
    double direct, multilevel;
    bool is_double_cheap; /* it would add less than ten steps do */
} spi_forecast;

sp_status spi_model_forecast(const spi_request *request, spi_forecast *forecast);

/* sample.c: the flops of LU. */
sp_status spi_sample_factors(const spi_request *request, double *flops);

/* Of a method that has been analysed. `steps` says how long the Krylov basis is. */
double spi_model_step_seconds(const spi_rung *rung, double steps);
double spi_model_factor_seconds(const spi_rung *rung);
/* How many steps cost as much as setting it up again for new values. */
double spi_model_setup_steps(const spi_rung *rung);

#endif
