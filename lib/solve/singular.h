/* Null vectors that nobody has named. Solving K d = K z takes out of z all that K can see, and what
 * is left of z - d, if anything, is a null vector. */
#ifndef SPI_SINGULAR_H
#define SPI_SINGULAR_H

#include "solve/problem.h"

/* Whether z, which it overwrites, is mostly a null vector of K. With `known`, those that the system
 * knows of count too. It takes about as many steps as `solve` has, under the weights `balance`. */
sp_status spi_is_mostly_null(const spi_problem *problem, const spi_iteration *solve,
                             const double *balance, double *z, bool known, bool *null);

#endif
