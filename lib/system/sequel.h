/* What the assembly of a matrix hands on to the next in the same pattern.
 *
 * One pass over the new values measures the rows, and picks out the two parts of K that all later
 * work reads: the columns of the pressures, and the entries that are not zero. The fields are kept
 * while the host says the same of them and each row is of the same kind. Weights, Dirichlet rows
 * and the null space are always found anew. */
#ifndef SPI_SEQUEL_H
#define SPI_SEQUEL_H

#include "system/fields.h"

/* Some of K's entries, as a pattern with K's shape. */
typedef struct {
    spi_shared *pattern; /* or NULL */
    int32_t *offset;     /* of each in its row of K */
} spi_selection;

typedef struct {
    spi_shared *pattern; /* of K, for which the rest holds */
    spi_pool pool;
    int32_t *diagonal; /* its offset in each row, or -1 */
    spi_selection gradient, nonzeros;
    int32_t *image; /* of the gradient, with whose pattern it lives */
} spi_sequel;

void spi_sequel_clear(spi_sequel *sequel);
/* When the pressures may have become others. */
void spi_sequel_forget_fields(spi_sequel *sequel);
size_t spi_sequel_bytes(const spi_sequel *sequel);

/* As spi_saddle_measure, for a saddle in the pattern of `last`. It sets `nonzeros`. *gradient, from
 * `pool`, has the columns of last's pressures. */
sp_status spi_sequel_measure(spi_sequel *sequel, const spi_saddle *last, spi_saddle *saddle,
                             double *rest, spi_pool *pool, spi_gradient *gradient, int threads);

/* Follows the measuring: a fingerprint of all that decides the fields, beside the pattern. */
sp_status spi_saddle_key_fields(spi_saddle *saddle, const double *rest, const spi_fields *fields,
                                const spi_roles *roles, int dim);
/* In the place of spi_saddle_find_fields. */
sp_status spi_saddle_inherit_fields(spi_saddle *saddle, const spi_saddle *last);

#endif
