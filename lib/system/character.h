/* What kind of matrix A is, going by samples, and what kind of mesh it has. The answers are the
 * same on any number of ranks. */
#ifndef SPI_CHARACTER_H
#define SPI_CHARACTER_H

#include "system/saddle.h"

bool spi_seems_symmetric(const spi_saddle *saddle);
/* A shift of the pressures alone cannot mend that. */
bool spi_seems_singular(const spi_saddle *saddle);
/* Its coefficients do, as between two materials. */
bool spi_seems_to_jump(const spi_saddle *saddle);
/* As in Darcy flow, or a short time step. */
bool spi_seems_a_mass(const spi_saddle *saddle);

/* width.c: the mean number of unknowns in a level of a breadth-first search, or that of the first
 * level above `enough`. *width stays as it is if the search reaches too little. */
sp_status spi_measure_width(const spi_saddle *saddle, double enough, double *width);

#endif
