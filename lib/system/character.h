/* What kind of matrix A is, going by samples, and what kind of mesh it has. The answers are the
 * same on any number of ranks. */
#ifndef SPI_CHARACTER_H
#define SPI_CHARACTER_H

#include "system/saddle.h"

bool spi_seems_symmetric(const spi_saddle *saddle);
/* Without its border. A shift of the pressures alone cannot mend that. */
bool spi_seems_singular(const spi_saddle *saddle);
/* Its coefficients do, as between two materials. */
bool spi_seems_to_jump(const spi_saddle *saddle);
/* As in Darcy flow, or a short time step. */
bool spi_seems_a_mass(const spi_saddle *saddle);

/* ball.c: searches breadth first until it has reached the `wanted` number of unknowns, or all. Sets
 * the distance of those that the rank owns, and -1 for the rest. */
sp_status spi_find_ball(const spi_saddle *saddle, double wanted, int32_t *distance);

#endif
