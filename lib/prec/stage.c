/* The matrix of a solve step, summed from its operands. Diagonal terms stay apart as a shift, so
 * that the shift splittings factor K itself, with no copy. */
#include "prec/operands.h"

#include "system/character.h"

#include <math.h>

/* *sum += factor term. A sum without storage is zero. */
static sp_status accumulate(spi_pool *pool, double factor, const spi_csr *term, spi_csr *sum)
{
    if (factor == 0)
        return SP_STATUS_OK;
    if (!sum->start && factor == 1) {
        *sum = *term;
        return SP_STATUS_OK;
    }
    return spi_csr_add(pool, factor, term, sum->start ? 1 : 0, sum->start ? sum : term, sum);
}

/* *sum += factor left inverse(diagonal operand) right, with the diagonal on `inner`. */
static sp_status accumulate_product(const spi_operands *operands, spi_pool *pool, double factor,
                                    const spi_csr *left, spi_operand diagonal,
                                    const spi_subset *inner, const spi_csr *right, spi_csr *sum)
{
    SPI_SCRATCH(scratch);
    double *d = SPI_NEW(&scratch, double, inner->size);
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t q = 0; q < inner->size; q++)
        d[q] = factor / spi_operands_diagonal(operands, diagonal, inner->index[q]);
    spi_csr product;
    SPI_TRY(spi_csr_product(pool, left, d, right, operands->threads, &product));
    return accumulate(pool, 1, &product, sum);
}

/* `a` is A on the velocities of `subset`, or NULL to have it extracted. */
static sp_status sum_velocity(spi_operands *operands, spi_pool *pool, const spi_velocity_sum *m,
                              const spi_subset *subset, const spi_csr *a, spi_csr *sum)
{
    SPI_SCRATCH(scratch);
    const spi_saddle *saddle = operands->saddle;
    spi_csr extracted, transposed, h, s;
    const bool split = m->H != 0 || m->S != 0 || m->HS != 0;
    *sum = (spi_csr){0};
    if (!split && m->A == 0)
        return spi_csr_zero(pool, subset->size, subset->size, sum);
    if (!a) {
        SPI_TRY(spi_csr_extract(split ? &scratch : pool, saddle->k, subset, subset, NULL,
                                operands->threads, &extracted));
        a = &extracted;
    }
    if (split) {
        SPI_TRY(spi_csr_transpose(&scratch, a, &transposed));
        SPI_TRY(
            spi_csr_add(pool, m->A + (m->H + m->S) / 2, a, (m->H - m->S) / 2, &transposed, sum));
    } else {
        SPI_TRY(accumulate(pool, m->A, a, sum));
    }
    if (m->HS != 0) {
        SPI_TRY(spi_csr_add(&scratch, 0.5, a, 0.5, &transposed, &h));
        SPI_TRY(spi_csr_add(&scratch, 0.5, a, -0.5, &transposed, &s));
        SPI_TRY(accumulate_product(operands, pool, m->HS, &h, SPI_EYE, subset, &s, sum));
    }
    return accumulate(pool, m->X * saddle->sign[0],
                      spi_saddle_block(saddle, SP_BLOCK_VELOCITY_SHIFT), sum);
}

static sp_status sum_pressure(spi_operands *operands, spi_pool *pool, const spi_pressure_sum *n,
                              spi_csr *sum)
{
    const spi_saddle *saddle = operands->saddle;
    const double sign = saddle->sign[1];
    const spi_csr *c, *g, *d;
    *sum = (spi_csr){0};
    if (n->BBt != 0 || n->BDBt != 0) {
        SPI_TRY(spi_operands_matrix(operands, SPI_K12, &g));
        SPI_TRY(spi_operands_matrix(operands, SPI_K21, &d));
        if (n->BBt != 0)
            SPI_TRY(
                accumulate_product(operands, pool, -n->BBt, d, SPI_EYE, &saddle->velocity, g, sum));
        if (n->BDBt != 0)
            SPI_TRY(accumulate_product(operands, pool, -n->BDBt, d, SPI_WEIGHT, &saddle->velocity,
                                       g, sum));
    }
    SPI_TRY(spi_operands_matrix(operands, SPI_K22, &c));
    SPI_TRY(accumulate(pool, spi_csr_count(c) > 0 ? n->C : 0, c, sum));
    SPI_TRY(accumulate(pool, sign * n->Q, spi_saddle_block(saddle, SP_BLOCK_PRESSURE_MASS), sum));
    SPI_TRY(accumulate(pool, sign * n->Y, spi_saddle_block(saddle, SP_BLOCK_PRESSURE_SHIFT), sum));
    SPI_TRY(
        accumulate(pool, sign * n->Ap, spi_saddle_block(saddle, SP_BLOCK_PRESSURE_LAPLACIAN), sum));
    return sum->start ? SP_STATUS_OK : spi_csr_zero(pool, c->rows, c->rows, sum);
}

static sp_status sum_saddle(spi_operands *operands, const spi_step *step, spi_csr *matrix,
                            spi_built_stage *built)
{
    SPI_SCRATCH(scratch);
    const spi_saddle *saddle = operands->saddle;
    const spi_subset *velocity, *pressure = &saddle->pressure;
    SPI_TRY(spi_operands_velocities(operands, step->component, &velocity));
    spi_csr m, g, d, n;
    SPI_TRY(sum_velocity(operands, &scratch, &step->m, velocity, NULL, &m));
    SPI_TRY(sum_pressure(operands, &scratch, &step->n, &n));
    SPI_TRY(spi_csr_extract(&scratch, saddle->k, velocity, pressure, NULL, operands->threads, &g));
    SPI_TRY(spi_csr_extract(&scratch, saddle->k, pressure, velocity, NULL, operands->threads, &d));
    SPI_TRY(spi_csr_stack(operands->pool, &m, &g, &d, &n, operands->threads, matrix));

    int32_t *unknown =
        SPI_GROW(operands->pool, int32_t, velocity->index, velocity->size, matrix->rows);
    SPI_TRY(spi_pool_status(operands->pool));
    for (int32_t q = 0; q < pressure->size; q++)
        unknown[velocity->size + q] = pressure->index[q];
    built->unknown[0] = unknown;
    return SP_STATUS_OK;
}

/* Equal velocity blocks, as in Stokes and Picard matrices, are factored once. */
static sp_status sum_velocity_block(spi_operands *operands, const spi_step *step, spi_csr *matrix,
                                    spi_built_stage *built)
{
    SPI_TRY(spi_operands_find_copies(operands));
    if (operands->copies == 1 || step->m.X != 0) {
        const spi_csr *a;
        SPI_TRY(spi_operands_matrix(operands, SPI_K11, &a));
        built->unknown[0] = operands->saddle->velocity.index;
        return sum_velocity(operands, operands->pool, &step->m, &operands->saddle->velocity, a,
                            matrix);
    }
    built->copies = operands->copies;
    for (int c = 0; c < operands->copies; c++)
        built->unknown[c] = operands->component[c].index;
    return sum_velocity(operands, operands->pool, &step->m, &operands->component[0],
                        &operands->first_block, matrix);
}

static bool is_shifted_k(const spi_step *step)
{
    spi_step bare = *step;
    bare.m.eye = bare.n.eye = bare.n.W = 0;
    return spi_same_matrix(&bare, &(spi_step){.action = SPI_SOLVE,
                                              .target = SPI_U,
                                              .source = SPI_P,
                                              .component = SPI_ALL_COMPONENTS,
                                              .m.A = 1,
                                              .n.C = 1});
}

/* Fills in the stage's vectors, which are those of K on its unknowns. */
static sp_status describe_rows(const spi_operands *operands, const spi_step *step,
                               spi_built_stage *built)
{
    const spi_saddle *saddle = operands->saddle;
    spi_pool *pool = operands->pool;
    spi_stage *stage = &built->stage;
    const int32_t size = stage->a->rows, *unknown = built->unknown[0];
    const spi_csr *matrix = stage->a, *null = &saddle->right_null;
    /* Without A the velocities of a node have nothing in common. */
    const bool paired = step->m.A != 0 || step->m.H != 0 || step->m.S != 0;
    spi_stage whole = spi_whole_stage(saddle);
    whole.node = paired ? whole.node : NULL;
    /* A rank builds the stage of its subdomain alone, and cannot ask the others. */
    whole.is_like_a_mass =
        step->target >= 0 && step->source >= 0 && !saddle->ranks && spi_seems_a_mass(saddle);
    whole.has_null_velocities = saddle->has_null_velocities && step->target >= 0;
    whole.has_null_space =
        whole.has_null_velocities || (null->rows > 0 && spi_may_be_singular(step));
    *stage = whole;
    if (unknown)
        SPI_TRY(spi_stage_restrict(pool, &whole, size, unknown, stage));
    stage->a = matrix;
    const int8_t *is_pressure = stage->is_pressure;
    built->shift = SPI_NEW(pool, double, size);
    built->floor = spi_may_be_singular(step) ? SPI_ZEROS(pool, double, size) : NULL;
    SPI_TRY(spi_pool_status(pool));

    const double ratio =
        step->target < 0 ? 1 : spi_schur_ratio(step, operands->scaled ? 1 : 1 / saddle->typical[0]);
    for (int32_t q = 0; q < size; q++) {
        const int32_t i = unknown ? unknown[q] : q;
        built->shift[q] = (is_pressure[q] ? step->n.eye : step->m.eye) *
                          spi_operands_diagonal(operands, SPI_EYE, i);
        if (is_pressure[q] && step->n.W != 0)
            built->shift[q] += step->n.W * spi_operands_diagonal(operands, SPI_W, i);
        if (is_pressure[q])
            built->shift[q] += step->n.weight * saddle->weight[i];
        if (is_pressure[q] && built->floor)
            built->floor[q] =
                step->n.Ap != 0 ? spi_csr_at(stage->a, q, q) : ratio * saddle->weight[i];
    }
    stage->shift = built->shift;
    stage->singular_corner = built->floor != NULL;
    return SP_STATUS_OK;
}

sp_status spi_build_stage(spi_operands *operands, const spi_step *step, bool velocities_first,
                          spi_built_stage *built)
{
    const spi_saddle *saddle = operands->saddle;
    spi_csr *matrix = SPI_NEW(operands->pool, spi_csr, 1);
    SPI_TRY(spi_pool_status(operands->pool));
    *built = (spi_built_stage){.stage.a = matrix, .copies = 1};
    if (step->target < 0) {
        built->unknown[0] = saddle->pressure.index;
        SPI_TRY(sum_pressure(operands, operands->pool, &step->n, matrix));
    } else if (step->source < 0) {
        SPI_TRY(sum_velocity_block(operands, step, matrix, built));
    } else if (is_shifted_k(step) && !velocities_first) {
        *matrix = *saddle->k;
    } else {
        SPI_TRY(sum_saddle(operands, step, matrix, built));
    }
    return describe_rows(operands, step, built);
}
