/* Which unknowns are pressures or multipliers, if the host has not said. The signs of a saddle
 * point are tried from the plainest on: a zero diagonal; the rarer sign on the diagonal; the signs
 * of the links, which tell also where every diagonal is positive; a tiny diagonal. */
#include "system/fields.h"

#include <math.h>

typedef struct {
    const spi_saddle *saddle;
    const spi_csr *k;
    double *diagonal, *largest; /* the largest magnitude off the diagonal; 0 in a Dirichlet row */
    int8_t *is_pressure, *colour;
    int32_t *queue, *part;
    int16_t *field;
} search;

/* Marks the rows whose diagonal is at most `share` of their largest entry. False if there is none.
 */
static bool mark_small_diagonals(const search *s, double share)
{
    bool any = false;
    for (int32_t i = 0; i < s->k->rows; i++) {
        s->is_pressure[i] = (int8_t)(fabs(s->diagonal[i]) <= share * s->largest[i]);
        any |= s->is_pressure[i];
    }
    return spi_any(s->saddle->ranks, any);
}

/* What entry p of row i says of the colours of its two unknowns. */
typedef enum { UNRELATED, ALIKE, UNLIKE } relation;
typedef relation relate(const search *s, int32_t i, int64_t p);

/* Of a connected part of the related unknowns. Doubles, to be summed over the ranks. */
typedef struct {
    double size[2], anchors[2]; /* by colour */
    double clashes;
} census;

/* Gives the unknowns that are `among` them (NULL for all) one of two colours, and a part. */
static sp_status colour_parts(spi_pool *pool, const search *s, const int8_t *among, relate *related,
                              int32_t *count, census **of_part)
{
    const spi_csr *k = s->k;
    for (int32_t i = 0; i < k->rows; i++)
        s->part[i] = -1;
    int8_t *clashes = SPI_ZEROS(pool, int8_t, k->rows);
    SPI_TRY(spi_pool_status(pool));
    for (int32_t root = 0; root < k->rows; root++) {
        if (s->part[root] >= 0 || (among && !among[root]))
            continue;
        int32_t tail = 0;
        s->colour[s->queue[tail++] = root] = 0;
        s->part[root] = root;
        for (int32_t head = 0; head < tail; head++) {
            const int32_t i = s->queue[head];
            for (int64_t p = k->start[i]; p < k->start[i + 1]; p++) {
                const int32_t j = k->col[p];
                const relation how = among && !among[j] ? UNRELATED : related(s, i, p);
                const int colour = s->colour[i] ^ (how == UNLIKE);
                if (how != UNRELATED && s->part[j] < 0) {
                    s->colour[s->queue[tail++] = j] = (int8_t)colour;
                    s->part[j] = root;
                } else if (how != UNRELATED && s->colour[j] != colour) {
                    clashes[i] = 1;
                }
            }
        }
    }
    SPI_TRY(spi_join_parts(s->saddle->ranks, k->rows, s->part, s->colour, count));
    *of_part = SPI_ZEROS(pool, census, *count);
    SPI_TRY(spi_pool_status(pool));
    for (int32_t i = s->saddle->own.first; i < s->saddle->own.end; i++)
        if (s->part[i] >= 0) {
            (*of_part)[s->part[i]].size[s->colour[i]]++;
            (*of_part)[s->part[i]].clashes += clashes[i];
        }
    return SP_STATUS_OK;
}

static relation by_coupling(const search *s, int32_t i, int64_t p)
{
    return s->k->col[p] == i || fabs(s->k->val[p]) <= 1e-13 * s->largest[i] ? UNRELATED : UNLIKE;
}

/* Whether row i is coupled to a marked row, or else to an unmarked one that is not Dirichlet's. */
static bool reaches(const search *s, int32_t i, bool marked)
{
    for (int64_t p = s->k->start[i]; p < s->k->start[i + 1]; p++) {
        const int32_t j = s->k->col[p];
        if (s->is_pressure[j] == marked && (marked || s->largest[j] > 0) &&
            by_coupling(s, i, p) != UNRELATED)
            return true;
    }
    return false;
}

/* Zero diagonals that are coupled to each other, as in [0 J'; J 0], fall into two classes. The
 * constraints are the class that reaches rows with a diagonal, or else the smaller, or the later.
 */
static sp_status split_zero_diagonals(const search *s)
{
    SPI_SCRATCH(scratch);
    const spi_run own = s->saddle->own;
    bool coupled = false;
    for (int32_t i = own.first; i < own.end && !coupled; i++)
        coupled = s->is_pressure[i] && reaches(s, i, true);
    if (!spi_any(s->saddle->ranks, coupled))
        return SP_STATUS_OK;
    int32_t count;
    census *of_part;
    SPI_TRY(colour_parts(&scratch, s, s->is_pressure, by_coupling, &count, &of_part));
    for (int32_t i = own.first; i < own.end; i++)
        if (s->part[i] >= 0)
            of_part[s->part[i]].anchors[s->colour[i]] += reaches(s, i, false);
    SPI_SUM_STRUCTS(s->saddle->ranks, count, of_part);
    for (int32_t i = own.first; i < own.end; i++) {
        const census *c = s->part[i] < 0 ? NULL : &of_part[s->part[i]];
        if (!c || c->clashes > 0 || c->size[1] == 0)
            continue;
        const bool anchored[2] = {c->anchors[0] > 0, c->anchors[1] > 0};
        const int constraints = anchored[0] != anchored[1] ? anchored[1] : c->size[1] <= c->size[0];
        s->is_pressure[i] = (int8_t)(s->colour[i] == constraints);
    }
    spi_fetch_int8(s->saddle->ranks, s->is_pressure);
    return SP_STATUS_OK;
}

/* Dirichlet rows have any sign, and do not count. Of two equally common signs, the later wins. */
static bool mark_rarer_sign(const search *s)
{
    const spi_ranks *ranks = s->saddle->ranks;
    double count[2] = {0, 0}, first[2] = {INFINITY, INFINITY};
    for (int32_t i = s->saddle->own.end - 1; i >= s->saddle->own.first; i--)
        if (s->largest[i] > 0 && s->diagonal[i] != 0) {
            count[s->diagonal[i] > 0]++;
            first[s->diagonal[i] > 0] = (double)spi_global(ranks, i);
        }
    spi_reduce(ranks, SPI_SUM, 2, count);
    if (count[0] == 0 || count[1] == 0)
        return false;
    for (int sign = 0; sign < 2; sign++)
        first[sign] = spi_minimum(ranks, first[sign]);
    const bool positive = count[0] == count[1] ? first[1] > first[0] : count[1] < count[0];
    for (int32_t i = 0; i < s->k->rows; i++)
        if (s->largest[i] > 0 && (s->diagonal[i] > 0) == positive)
            s->is_pressure[i] = 1;
    return true;
}

/* Tries s->field as the fields of an equal-order system. Its pressure has a symmetric block of its
 * own, and opposes at least two other fields. */
static sp_status try_fields(const search *s, int count, bool *found)
{
    SPI_SCRATCH(scratch);
    spi_survey survey;
    SPI_TRY(spi_survey_fields(&scratch, s->saddle, s->field, count, &survey));
    for (int f = count - 1; f >= 0 && !*found; f--) {
        const struct spi_coupling *own = &survey.coupling[f * count + f];
        int opposed = 0;
        for (int g = 0; g < count; g++)
            opposed += spi_survey_opposes(&survey, f, g);
        *found = opposed >= 2 && own->rows > 0 && own->asymmetric == 0;
        for (int32_t i = 0; *found && i < s->k->rows; i++)
            s->is_pressure[i] = (int8_t)(s->field[i] == f);
    }
    return SP_STATUS_OK;
}

static sp_status try_equal_fields(const search *s, bool interleaved, bool *found)
{
    const int64_t n = s->saddle->own.total;
    for (int count = 3; count <= SPI_WIDEST_NODE && !*found; count++) {
        if (n % count != 0)
            continue;
        for (int32_t i = 0; i < s->k->rows; i++) {
            const int64_t number = spi_global(s->saddle->ranks, i);
            s->field[i] = (int16_t)(interleaved ? number % count : number / (n / count));
        }
        SPI_TRY(try_fields(s, count, found));
    }
    return SP_STATUS_OK;
}

static relation by_mirror_image(const search *s, int32_t i, int64_t p)
{
    const int32_t j = s->k->col[p];
    const double entry = s->k->val[p], image = entry == 0 ? 0 : spi_csr_at(s->k, j, i);
    if (image == 0 || fabs(fabs(entry) - fabs(image)) > 1e-9 * fabs(entry) ||
        fabs(entry) < 1e-9 * fmin(s->largest[i], s->largest[j]))
        return UNRELATED;
    return (entry > 0) == (image > 0) ? ALIKE : UNLIKE;
}

/* Colours the unknowns so that entries that equal their mirror images join like colours, and those
 * that are their negatives unlike ones. The rarer colour of each part holds its constraints. */
static sp_status colour_by_mirror_images(const search *s, bool *found)
{
    SPI_SCRATCH(scratch);
    int32_t count;
    census *of_part;
    SPI_TRY(colour_parts(&scratch, s, NULL, by_mirror_image, &count, &of_part));
    SPI_SUM_STRUCTS(s->saddle->ranks, count, of_part);
    bool any = false;
    for (const census *c = of_part; c < of_part + count; c++) {
        if (c->clashes > 0)
            return SP_STATUS_OK;
        any |= c->size[1] > 0;
    }
    for (int32_t i = 0; any && i < s->k->rows; i++) {
        const census *c = &of_part[s->part[i]];
        s->is_pressure[i] = (int8_t)(s->colour[i] ^ (c->size[1] > c->size[0]));
    }
    spi_fetch_int8(s->saddle->ranks, s->is_pressure);
    *found = any;
    return SP_STATUS_OK;
}

static sp_status mark_by_links(const search *s, bool *found)
{
    const int count = spi_rank_in_nodes(s->saddle, NULL, s->field);
    if (count > 0)
        SPI_TRY(try_fields(s, count, found));
    SPI_TRY(try_equal_fields(s, true, found));
    if (!*found)
        SPI_TRY(colour_by_mirror_images(s, found));
    return try_equal_fields(s, false, found);
}

sp_status spi_detect_constraints(spi_saddle *saddle)
{
    SPI_SCRATCH(scratch);
    const spi_csr *k = saddle->k;
    const search s = {saddle,
                      k,
                      SPI_NEW(&scratch, double, k->rows),
                      SPI_NEW(&scratch, double, k->rows),
                      saddle->is_pressure,
                      SPI_NEW(&scratch, int8_t, k->rows),
                      SPI_NEW(&scratch, int32_t, k->rows),
                      SPI_NEW(&scratch, int32_t, k->rows),
                      SPI_NEW(&scratch, int16_t, k->rows)};
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t i = 0; i < k->rows; i++) {
        double most = 0;
        for (int64_t p = k->start[i]; p < k->start[i + 1]; p++)
            most = SPI_MAX(most, k->col[p] == i ? 0 : fabs(k->val[p]));
        s.largest[i] = most;
        s.diagonal[i] = spi_csr_at(k, i, i);
    }
    spi_fetch(saddle->ranks, s.largest);
    /* In SI units a true diagonal, such as a compressibility, can be as small as round-off, but
     * only in some rows. If none is an exact zero, there may be more pressures than are marked. */
    const bool marked = mark_small_diagonals(&s, SPI_NO_DIAGONAL);
    bool found = false;
    for (int32_t i = 0; i < k->rows && !found; i++)
        found = s.diagonal[i] == 0;
    if (spi_any(saddle->ranks, found))
        return split_zero_diagonals(&s);
    if (!mark_rarer_sign(&s)) {
        SPI_TRY(mark_by_links(&s, &found));
        if (!found && !marked)
            mark_small_diagonals(&s, 1e-7);
    }
    return SP_STATUS_OK;
}
