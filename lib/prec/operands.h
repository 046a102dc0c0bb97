/* The matrices that a program names, cut from a saddle when they are first asked for. */
#ifndef SPI_OPERANDS_H
#define SPI_OPERANDS_H

#include "factor/inner.h"
#include "prec/recipe.h"
#include "system/saddle.h"

typedef struct {
    spi_pool *pool;
    const spi_saddle *saddle;
    int threads;
    bool scaled;
    spi_subset component[SPI_PRESSURE];
    spi_csr matrix[SPI_MATRIX_OPERANDS]; /* K12 and K21 without their round-off entries */
    spi_csr first_block;                 /* of A, on component 0 */
    int copies; /* of it that A consists of, 1 if it does not, 0 if unknown */
} spi_operands;

/* Entry i, as K numbers it, of a diagonal operand. */
double spi_operands_diagonal(const spi_operands *operands, spi_operand operand, int32_t i);
/* The velocities of one component, or of SPI_ALL_COMPONENTS. */
sp_status spi_operands_velocities(spi_operands *operands, int component, const spi_subset **subset);
sp_status spi_operands_matrix(spi_operands *operands, spi_operand operand, const spi_csr **matrix);
/* Sets `copies`, and `first_block` if there are several. */
sp_status spi_operands_find_copies(spi_operands *operands);
sp_status spi_operands_traits(spi_operands *operands, const spi_spec *spec, spi_traits *traits);

/* The matrix of a solve step. It serves `copies` components, whose unknowns in K are listed. */
typedef struct {
    spi_stage stage;
    int copies;
    const int32_t *unknown[SPI_PRESSURE]; /* NULL for all of K, in order */
    double *shift;
    double *floor; /* for a floor of 1, if the stage may be singular; or NULL */
} spi_built_stage;

/* `velocities_first` keeps it from standing on K itself, which is in the host's order. */
sp_status spi_build_stage(spi_operands *operands, const spi_step *step, bool velocities_first,
                          spi_built_stage *built);

/* K as a stage, without its shift. */
static inline spi_stage spi_whole_stage(const spi_saddle *saddle)
{
    return (spi_stage){.a = saddle->k,
                       .row_scale = saddle->row_scale,
                       .col_scale = saddle->col_scale,
                       .is_pressure = saddle->is_pressure,
                       .node = saddle->node,
                       .field = saddle->field,
                       .fixed = saddle->fixed,
                       .group = saddle->group,
                       .border = saddle->border};
}

sp_status spi_estimate_alpha(const spi_operands *operands, spi_estimate estimate, double *alpha);

#endif
