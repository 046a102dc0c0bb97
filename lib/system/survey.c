/* Which fields are constraints, going by a sample of their rows. */
#include "system/fields.h"

#include <math.h>

#define SAMPLES 64
/* A row's entries in one field that cancel to this share are those of a derivative. */
#define FLAT 1e-3

bool spi_row_is_lone(const spi_csr *k, int32_t i)
{
    for (int64_t p = k->start[i]; p < k->start[i + 1]; p++)
        if (k->val[p] != 0 && k->col[p] != i)
            return false;
    return true;
}

/* sum[] and size[] hold a zero for each field, on entry and on return. */
static void survey_row(const spi_csr *k, const int16_t *field, int32_t i, double *sum, double *size,
                       spi_survey *survey)
{
    struct spi_coupling *coupling = survey->coupling + (int64_t)field[i] * survey->count;
    const double diagonal = spi_csr_at(k, i, i);
    double largest = 0;
    for (int64_t p = k->start[i]; p < k->start[i + 1]; p++) {
        const int32_t j = k->col[p], g = field[j];
        if (j == i || k->val[p] == 0)
            continue;
        const double image = spi_csr_at(k, j, i),
                     link = spi_link(k->val[p], image, diagonal, spi_csr_at(k, j, j));
        largest = fmax(largest, fabs(k->val[p]));
        sum[g] += k->val[p];
        size[g] += fabs(k->val[p]);
        coupling[g].asymmetric += image != 0 && fabs(k->val[p] - image) > 1e-9 * fabs(diagonal);
        coupling[g].links += link;
    }
    for (int g = 0; g < survey->count; g++) {
        coupling[g].rows += size[g] > 0;
        coupling[g].flat_rows += fabs(sum[g]) < FLAT * size[g];
        sum[g] = size[g] = 0;
    }
    survey->of[field[i]].sampled++;
    survey->of[field[i]].zero_diagonals += fabs(diagonal) <= SPI_NO_DIAGONAL * largest;
}

sp_status spi_survey_fields(spi_pool *pool, const spi_saddle *saddle, const int16_t *field,
                            int count, spi_survey *survey)
{
    const spi_csr *k = saddle->k;
    *survey = (spi_survey){count, SPI_ZEROS(pool, struct spi_field_facts, count),
                           SPI_ZEROS(pool, struct spi_coupling, (int64_t)count * count)};
    double *sum = SPI_ZEROS(pool, double, count), *size = SPI_ZEROS(pool, double, count);
    int64_t *wait = SPI_ZEROS(pool, int64_t, count);
    double *total = SPI_ZEROS(pool, double, count);
    SPI_TRY(spi_pool_status(pool));
    for (int32_t i = saddle->own.first; i < saddle->own.end; i++)
        survey->of[field[i]].size = ++total[field[i]];
    spi_reduce(saddle->ranks, SPI_SUM, count, total);
    for (int32_t i = saddle->own.first; i < saddle->own.end; i++)
        if (--wait[field[i]] < 0 && !spi_row_is_lone(k, i)) {
            survey_row(k, field, i, sum, size, survey);
            wait[field[i]] = (int64_t)total[field[i]] / SAMPLES;
        }
    SPI_SUM_STRUCTS(saddle->ranks, count, survey->of);
    SPI_SUM_STRUCTS(saddle->ranks, count * count, survey->coupling);
    return SP_STATUS_OK;
}

static const struct spi_coupling *between(const spi_survey *survey, int f, int g)
{
    return &survey->coupling[(int64_t)f * survey->count + g];
}

/* The gradient is a derivative, which buoyancy is not. And it is unlike the divergence: the links
 * are negative, or, where SUPG and PSPG outweigh that, at least the two are not each other's
 * transposes, as the viscous couplings of two components are. */
bool spi_survey_opposes(const spi_survey *survey, int f, int g)
{
    const struct spi_coupling *gradient = between(survey, g, f);
    return f != g && (gradient->links < 0 || gradient->asymmetric > 0) &&
           2 * gradient->flat_rows > gradient->rows;
}

/* Most of its diagonal is zero, and there are enough other unknowns for it to constrain. */
static bool has_no_diagonal(const spi_survey *survey, int f)
{
    double rest = 0;
    for (int g = 0; g < survey->count; g++)
        rest += g == f ? 0 : survey->of[g].size;
    return 2 * survey->of[f].zero_diagonals > survey->of[f].sampled &&
           (survey->of[f].size < rest || f == survey->count - 1);
}

/* Of two coupled fields without a diagonal, as the state and the adjoint of a control problem, only
 * one is a constraint: the one that also reaches a field with a diagonal, or else the later. */
static bool find_multipliers(const spi_survey *survey, double few, int32_t *role)
{
    bool any = false;
    for (int round = 0; round < 2; round++)
        for (int f = survey->count - 1; f >= 0; f--) {
            if (survey->of[f].size <= few || !has_no_diagonal(survey, f))
                continue;
            bool anchored = round == 1, clashes = false;
            for (int g = 0; g < survey->count; g++)
                if (g != f && between(survey, f, g)->rows > 0) {
                    anchored |= 2 * survey->of[g].zero_diagonals <= survey->of[g].sampled;
                    clashes |= role[g] == SP_ROLE_CONSTRAINT;
                }
            if (anchored && !clashes) {
                role[f] = SP_ROLE_CONSTRAINT;
                any = true;
            }
        }
    return any;
}

/* A stabilised pressure is the field that opposes the most others. Unlike a convected velocity it
 * has a symmetric block of its own. Among equals, the latest field wins. */
static bool find_stabilised(const spi_survey *survey, double few, int32_t *role)
{
    int best = -1, most = 0;
    for (int f = survey->count - 1; f >= 0; f--) {
        int opposed = 0;
        for (int g = 0; g < survey->count; g++)
            opposed += spi_survey_opposes(survey, f, g);
        if (opposed > most && survey->of[f].size > few &&
            (f == survey->count - 1 || between(survey, f, f)->asymmetric == 0)) {
            most = opposed;
            best = f;
        }
    }
    if (best >= 0)
        role[best] = SP_ROLE_CONSTRAINT;
    return best >= 0;
}

/* A few multipliers come last: one for the pressure's mean would else take the pressure's role. */
void spi_survey_find_constraints(const spi_survey *survey, double few, int32_t *role)
{
    const bool pressure = find_multipliers(survey, few, role) || find_stabilised(survey, few, role);
    if (!find_multipliers(survey, 0, role) && !pressure)
        role[survey->count - 1] = SP_ROLE_CONSTRAINT;
}
