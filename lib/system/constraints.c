/* Which unknowns are pressures or multipliers, if the host has not said. The signs of a saddle
 * point are tried from the plainest on: a zero diagonal; the rarer sign on the diagonal; the signs
 * of the links, which tell also where every diagonal is positive; a tiny diagonal. */
#include "system/fields.h"

#include <math.h>
#include <string.h>

typedef struct {
    const spi_csr *k;
    double *diagonal, *largest; /* the largest magnitude off the diagonal; 0 in a Dirichlet row */
    int8_t *is_pressure, *colour;
    int32_t *queue;
    int16_t *field;
} search;

enum { UNSEEN = -1 };

/* Marks the rows whose diagonal is at most `share` of their largest entry, and counts them. */
static int32_t mark_small_diagonals(const search *s, double share)
{
    int32_t count = 0;
    for (int32_t i = 0; i < s->k->rows; i++) {
        s->is_pressure[i] = (int8_t)(fabs(s->diagonal[i]) <= share * s->largest[i]);
        count += s->is_pressure[i];
    }
    return count;
}

/* Zero diagonals that are coupled to each other, as in [0 J'; J 0], fall into two classes. The
 * constraints are the class that reaches rows with a diagonal, or else the smaller, or the later.
 */
static void split_zero_diagonals(const search *s)
{
    const spi_csr *k = s->k;
    memset(s->colour, UNSEEN, (size_t)k->rows);
    for (int32_t root = 0; root < k->rows; root++) {
        if (!s->is_pressure[root] || s->colour[root] != UNSEEN)
            continue;
        int32_t size[2] = {0, 0}, anchored[2] = {0, 0}, tail = 0;
        bool bipartite = true;
        s->colour[s->queue[tail++] = root] = 0;
        for (int32_t head = 0; head < tail; head++) {
            const int32_t i = s->queue[head], own = (uint8_t)s->colour[i];
            size[own]++;
            for (int64_t p = k->start[i]; p < k->start[i + 1]; p++) {
                const int32_t j = k->col[p];
                if (j == i || fabs(k->val[p]) <= 1e-13 * s->largest[i])
                    continue;
                if (!s->is_pressure[j])
                    anchored[own] |= s->largest[j] > 0;
                else if (s->colour[j] == UNSEEN)
                    s->colour[s->queue[tail++] = j] = (int8_t)!own;
                else
                    bipartite &= s->colour[j] != own;
            }
        }
        const int constraints = anchored[0] != anchored[1] ? anchored[1] : size[1] <= size[0];
        for (int32_t q = 0; bipartite && tail > 1 && q < tail; q++)
            s->is_pressure[s->queue[q]] = (int8_t)(s->colour[s->queue[q]] == constraints);
    }
}

/* Dirichlet rows have any sign, and do not count. */
static bool mark_rarer_sign(const search *s)
{
    int32_t count[2] = {0, 0}, first = -1;
    for (int32_t i = 0; i < s->k->rows; i++)
        if (s->largest[i] > 0 && s->diagonal[i] != 0) {
            count[s->diagonal[i] > 0]++;
            first = first < 0 ? s->diagonal[i] > 0 : first;
        }
    if (count[0] == 0 || count[1] == 0)
        return false;
    const bool positive = count[0] == count[1] ? !first : count[1] < count[0];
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
    SPI_TRY(spi_survey_fields(&scratch, s->k, s->field, count, &survey));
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
    const int32_t n = s->k->rows;
    for (int count = 3; count <= SPI_WIDEST_NODE && !*found; count++) {
        if (n % count != 0)
            continue;
        for (int32_t i = 0; i < n; i++)
            s->field[i] = (int16_t)(interleaved ? i % count : i / (n / count));
        SPI_TRY(try_fields(s, count, found));
    }
    return SP_STATUS_OK;
}

/* Colours the unknowns so that entries that equal their mirror images join like colours, and those
 * that are their negatives unlike ones. The rarer colour of each part holds its constraints. */
static bool colour_by_mirror_images(const search *s)
{
    const spi_csr *k = s->k;
    bool any = false;
    memset(s->colour, UNSEEN, (size_t)k->rows);
    for (int32_t root = 0; root < k->rows; root++) {
        if (s->colour[root] != UNSEEN)
            continue;
        int32_t tail = 0, ones = 0;
        s->colour[s->queue[tail++] = root] = 0;
        for (int32_t head = 0; head < tail; head++) {
            const int32_t i = s->queue[head];
            ones += s->colour[i];
            for (int64_t p = k->start[i]; p < k->start[i + 1]; p++) {
                const int32_t j = k->col[p];
                const double entry = k->val[p], image = entry == 0 ? 0 : spi_csr_at(k, j, i);
                if (image == 0 || fabs(fabs(entry) - fabs(image)) > 1e-9 * fabs(entry) ||
                    fabs(entry) < 1e-9 * fmin(s->largest[i], s->largest[j]))
                    continue;
                const int colour = s->colour[i] ^ ((entry > 0) != (image > 0));
                if (s->colour[j] == UNSEEN)
                    s->colour[s->queue[tail++] = j] = (int8_t)colour;
                else if (s->colour[j] != colour)
                    return false;
            }
        }
        for (int32_t q = 0; 2 * ones > tail && q < tail; q++)
            s->colour[s->queue[q]] ^= 1;
        any |= ones > 0;
    }
    if (any)
        memcpy(s->is_pressure, s->colour, (size_t)k->rows);
    return any;
}

static sp_status mark_by_links(const search *s, bool *found)
{
    const int count = spi_rank_in_nodes(s->k, NULL, s->field);
    if (count > 0)
        SPI_TRY(try_fields(s, count, found));
    SPI_TRY(try_equal_fields(s, true, found));
    *found = *found || colour_by_mirror_images(s);
    return try_equal_fields(s, false, found);
}

sp_status spi_detect_constraints(const spi_csr *k, int8_t *is_pressure)
{
    SPI_SCRATCH(scratch);
    const search s = {k,
                      SPI_NEW(&scratch, double, k->rows),
                      SPI_NEW(&scratch, double, k->rows),
                      is_pressure,
                      SPI_NEW(&scratch, int8_t, k->rows),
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
    /* In SI units a true diagonal, such as a compressibility, can be as small as round-off, but
     * only in some rows. If none is an exact zero, there may be more pressures than are marked. */
    const int32_t marked = mark_small_diagonals(&s, 1e-15);
    bool found = false;
    for (int32_t i = 0; i < k->rows && !found; i++)
        found = s.diagonal[i] == 0;
    if (found) {
        split_zero_diagonals(&s);
        return SP_STATUS_OK;
    }
    if (!mark_rarer_sign(&s)) {
        SPI_TRY(mark_by_links(&s, &found));
        if (!found && marked == 0)
            mark_small_diagonals(&s, 1e-7);
    }
    return SP_STATUS_OK;
}
