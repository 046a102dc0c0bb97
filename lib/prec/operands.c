#include "prec/operands.h"

#include "system/character.h"

#include "core/parallel.h"

#include <math.h>

/* Up to half of a stored B is the round-off of integrals that vanish. */
#define ROUND_OFF 1e-15

double spi_operands_diagonal(const spi_operands *operands, spi_operand operand, int32_t i)
{
    const spi_saddle *saddle = operands->saddle;
    const spi_csr *mass = spi_saddle_block(saddle, SP_BLOCK_PRESSURE_MASS);
    const double sign = saddle->sign[saddle->is_pressure[i]];
    if (operand == SPI_W && mass)
        return sign * spi_csr_at(mass, saddle->pressure.place[i], saddle->pressure.place[i]);
    return operand == SPI_SIGN || (operand == SPI_EYE && !operands->scaled) ? sign
                                                                            : saddle->weight[i];
}

sp_status spi_operands_velocities(spi_operands *operands, int component, const spi_subset **subset)
{
    const spi_saddle *saddle = operands->saddle;
    *subset = component < 0 ? &saddle->velocity : &operands->component[component];
    if ((*subset)->index)
        return SP_STATUS_OK;
    return spi_subset_select(operands->pool, saddle->k->rows, saddle->field, component, component,
                             &operands->component[component]);
}

sp_status spi_operands_matrix(spi_operands *operands, spi_operand operand, const spi_csr **matrix)
{
    const spi_saddle *saddle = operands->saddle;
    spi_csr *own = &operands->matrix[operand];
    *matrix = own;
    if (own->start)
        return SP_STATUS_OK;
    if (operand == SPI_FP) {
        const spi_csr *convection = spi_saddle_block(saddle, SP_BLOCK_PRESSURE_CONVECTION);
        return spi_csr_add(operands->pool, saddle->sign[1], convection, 0, convection, own);
    }
    const spi_pruning pruning = {saddle->row_scale, saddle->col_scale, ROUND_OFF};
    /* A penalty makes its row and column look like round-off, though they still count. */
    const bool prune = (operand == SPI_K12 || operand == SPI_K21) && saddle->penalty_rows == 0;
    return spi_csr_extract(
        operands->pool, saddle->k,
        operand == SPI_K11 || operand == SPI_K12 ? &saddle->velocity : &saddle->pressure,
        operand == SPI_K11 || operand == SPI_K21 ? &saddle->velocity : &saddle->pressure,
        prune ? &pruning : NULL, operands->threads, own);
}

/* Whether the velocities of row i of K, in component `own`, are row r of the first block. */
static bool repeats_row(const spi_operands *operands, int32_t i, const spi_subset *own, int32_t r)
{
    const spi_csr k = *operands->saddle->k, first = operands->first_block;
    const int8_t *is_pressure = operands->saddle->is_pressure;
    const int32_t last_velocity =
        operands->saddle->velocity.index[operands->saddle->velocity.size - 1];
    const double tolerance = 1e-14 * fabs(operands->saddle->weight[i]);
    int64_t q = first.start[r];
    for (int64_t p = k.start[i]; p < k.start[i + 1] && k.col[p] <= last_velocity; p++) {
        const int32_t j = own->place[k.col[p]];
        if (j < 0 && (is_pressure[k.col[p]] || k.val[p] == 0))
            continue;
        if (q == first.start[r + 1] || first.col[q] != j ||
            fabs(first.val[q] - k.val[p]) >
                fmin(tolerance, 1e-10 * fabs(k.val[p]) + 1e-14 * operands->saddle->typical[0]))
            return false;
        q++;
    }
    return q == first.start[r + 1];
}

sp_status spi_operands_find_copies(spi_operands *operands)
{
    const spi_saddle *saddle = operands->saddle;
    if (operands->copies > 0)
        return SP_STATUS_OK;
    operands->copies = 1;
    const spi_subset *component[SPI_PRESSURE];
    for (int c = 0; c < saddle->components; c++) {
        SPI_TRY(spi_operands_velocities(operands, c, &component[c]));
        if (saddle->components == 1 || component[c]->size != component[0]->size)
            return SP_STATUS_OK;
    }
    const spi_subset *first = &operands->component[0];
    SPI_TRY(spi_csr_extract(operands->pool, saddle->k, first, first, NULL, operands->threads,
                            &operands->first_block));
    const int parts = spi_threads_for(operands->threads, spi_csr_count(saddle->k));
    bool same[SPI_MAX_THREADS];
    SPI_PARALLEL_FOR(parts)
    for (int part = 0; part < parts; part++) {
        const int32_t end = spi_csr_part(&operands->first_block, part + 1, parts);
        bool equal = true;
        for (int c = 0; c < saddle->components; c++)
            for (int32_t r = spi_csr_part(&operands->first_block, part, parts); equal && r < end;
                 r++)
                equal = repeats_row(operands, component[c]->index[r], component[c], r);
        same[part] = equal;
    }
    for (int part = 0; part < parts; part++)
        if (!same[part])
            return SP_STATUS_OK;
    operands->copies = saddle->components;
    return SP_STATUS_OK;
}

sp_status spi_operands_traits(spi_operands *operands, const spi_spec *spec, spi_traits *traits)
{
    const spi_saddle *saddle = operands->saddle;
    const spi_csr *mass = spi_saddle_block(saddle, SP_BLOCK_PRESSURE_MASS);
    *traits =
        (spi_traits){.typical = {saddle->typical[0], saddle->typical[1]},
                     .viscosity = 1,
                     .dim = saddle->components,
                     .has_mass = mass != NULL,
                     .has_pcd = saddle->block[SP_BLOCK_PRESSURE_LAPLACIAN] &&
                                saddle->block[SP_BLOCK_PRESSURE_CONVECTION],
                     .has_x = saddle->block[SP_BLOCK_VELOCITY_SHIFT] != NULL,
                     .has_y = saddle->block[SP_BLOCK_PRESSURE_SHIFT] != NULL,
                     .symmetric = spi_spec_chooses_schur(spec) && spi_seems_symmetric(saddle)};
    if (!mass || mass->rows == 0 ||
        (spec->recipe->parameter[SPI_GAMMA].unit != SPI_UNIT_VISCOSITY &&
         spec->recipe->parameter[SPI_VISCOSITY].unit == SPI_ABSENT))
        return SP_STATUS_OK;
    double logarithm = 0;
    for (int32_t q = 0; q < mass->rows; q++) {
        const double d = spi_csr_at(mass, q, q);
        if (!(d > 0))
            return SPI_FAIL(SP_STATUS_UNSUITABLE,
                            "the pressure mass matrix must be positive definite, but has %g on "
                            "the diagonal in row %d (from 0)",
                            d, q);
        logarithm += log(d);
    }
    traits->viscosity = spi_infer_viscosity(exp(logarithm / mass->rows) / saddle->typical[1]);
    return SP_STATUS_OK;
}
