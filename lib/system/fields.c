/* Which unknowns are pressures, and which velocities belong to one component or one mesh node. */
#include "system/saddle.h"

#include "core/random.h"

#include <math.h>

#define SAMPLES 128

static sp_status apply_stated(spi_saddle *saddle, const spi_fields *fields)
{
    const int32_t n = saddle->k->rows;
    if (fields->kind != SPI_FIELDS_STRIDE && fields->size != n)
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                        "the fields describe %" PRId64 " unknowns, but the matrix has %d",
                        fields->size, n);
    if (fields->kind == SPI_FIELDS_STRIDE && n % fields->count != 0)
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                        "the field stride %d does not divide the %d unknowns", fields->count, n);
    int64_t run_end = fields->sizes[0];
    for (int32_t i = 0, run = 0; i < n; i++) {
        while (fields->kind == SPI_FIELDS_SIZES && i >= run_end)
            run_end += fields->sizes[++run];
        const int field = fields->kind == SPI_FIELDS_LIST     ? fields->list[i]
                          : fields->kind == SPI_FIELDS_STRIDE ? i % fields->count
                                                              : run;
        saddle->field[i] = (int8_t)(field > 0 && field == fields->count - 1 ? SPI_PRESSURE : field);
    }
    saddle->components = SPI_MAX(1, fields->count - 1);
    return SP_STATUS_OK;
}

/* Marks the rows whose diagonal is at most `share` of their largest entry, and counts them. */
static int32_t mark_small_diagonals(spi_saddle *saddle, const double *diagonal,
                                    const double *largest, double share)
{
    int32_t count = 0;
    for (int32_t i = 0; i < saddle->k->rows; i++) {
        const bool small = fabs(diagonal[i]) <= share * largest[i];
        saddle->field[i] = small ? SPI_PRESSURE : 0;
        count += small;
    }
    return count;
}

/* Zero diagonals mark the pressures. A stabilised or regularised system has none, and then the
 * rarer sign of the diagonal does, or failing that a tiny diagonal. */
static sp_status detect_pressures(spi_saddle *saddle)
{
    SPI_SCRATCH(scratch);
    const spi_csr *k = saddle->k;
    double *diagonal = SPI_NEW(&scratch, double, k->rows),
           *largest = SPI_NEW(&scratch, double, k->rows);
    SPI_TRY(spi_pool_status(&scratch));
    int32_t like_first = 0;
    for (int32_t i = 0; i < k->rows; i++) {
        double most = 0;
        for (int64_t p = k->start[i]; p < k->start[i + 1]; p++)
            most = SPI_MAX(most, fabs(k->val[p]));
        largest[i] = most;
        diagonal[i] = spi_csr_at(k, i, i);
        like_first += (diagonal[i] > 0) == (diagonal[0] > 0);
    }
    if (mark_small_diagonals(saddle, diagonal, largest, 1e-15) > 0)
        return SP_STATUS_OK;
    if (like_first == k->rows) {
        mark_small_diagonals(saddle, diagonal, largest, 1e-7);
        return SP_STATUS_OK;
    }
    const bool positive_velocities = (diagonal[0] > 0) == (like_first >= k->rows - like_first);
    for (int32_t i = 0; i < k->rows; i++)
        saddle->field[i] = (diagonal[i] > 0) == positive_velocities ? 0 : SPI_PRESSURE;
    return SP_STATUS_OK;
}

/* A guess at how the velocities fall into components: member[c * nodes + v] is the unknown of
 * component c at node v, and node_of[] its inverse. */
typedef struct {
    int components;
    int32_t nodes;
    int32_t *member, *node_of;
} pairing;

/* A sum over the nodes that row i couples to in its component, or 0 for a row without neighbours.
 */
static uint64_t neighbourhood(const spi_saddle *saddle, const pairing *guess, int32_t i)
{
    const spi_csr *k = saddle->k;
    uint64_t sum = 0;
    for (int64_t p = k->start[i]; p < k->start[i + 1]; p++)
        if (saddle->field[k->col[p]] == saddle->field[i] && k->col[p] != i)
            sum += spi_mix((uint64_t)guess->node_of[k->col[p]]);
    return sum;
}

/* Components may be coupled, but only between nodes that are neighbours anyway. */
static bool couples_within_reach(const spi_saddle *saddle, const pairing *guess, int32_t i)
{
    const spi_csr *k = saddle->k;
    for (int64_t p = k->start[i]; p < k->start[i + 1]; p++) {
        const int32_t j = k->col[p];
        if (saddle->field[j] == SPI_PRESSURE || saddle->field[j] == saddle->field[i])
            continue;
        const int32_t twin =
            guess->member[(int64_t)saddle->field[i] * guess->nodes + guess->node_of[j]];
        int64_t q = k->start[i];
        while (q < k->start[i + 1] && k->col[q] != twin)
            q++;
        if (q == k->start[i + 1])
            return false;
    }
    return true;
}

static bool share_a_pressure(const spi_saddle *saddle, int32_t i, int32_t j)
{
    const spi_csr *k = saddle->k;
    for (int64_t p = k->start[i], q = k->start[j]; p < k->start[i + 1] && q < k->start[j + 1];) {
        const int32_t a = k->col[p], b = k->col[q];
        if (a == b && saddle->field[a] == SPI_PRESSURE)
            return true;
        p += a <= b;
        q += b <= a;
    }
    return false;
}

/* Tries the guess on a sample of nodes: the components are *alike* if they have the same
 * neighbours there, and *collocated* if they also touch the same pressures. */
static void examine(const spi_saddle *saddle, const pairing *guess, bool *alike, bool *collocated)
{
    int tried = 0, same = 0, touching = 0;
    for (int sample = 0; sample < SAMPLES; sample++) {
        const int32_t v = (int32_t)(spi_mix((uint64_t)sample) % (uint64_t)guess->nodes);
        const uint64_t first = neighbourhood(saddle, guess, guess->member[v]);
        for (int c = 1; first != 0 && c < guess->components; c++) {
            const int32_t i = guess->member[(int64_t)c * guess->nodes + v];
            tried++;
            same +=
                neighbourhood(saddle, guess, i) == first && couples_within_reach(saddle, guess, i);
            touching += share_a_pressure(saddle, guess->member[v], i);
        }
    }
    *alike = tried > 0 && same >= 0.7 * tried;
    *collocated = tried > 0 && (touching >= 0.3 * tried || saddle->pressure.size == 0);
}

/* Pairs the k-th unknowns of the components that the fields name. False if their sizes differ. */
static bool pair_by_rank(const spi_saddle *saddle, pairing *guess)
{
    int32_t count[SPI_PRESSURE] = {0, 0, 0};
    guess->nodes = saddle->velocity.size / guess->components;
    for (int32_t k = 0; k < saddle->velocity.size; k++) {
        const int32_t i = saddle->velocity.index[k], c = (uint8_t)saddle->field[i];
        if (count[c] == guess->nodes)
            return false;
        guess->node_of[i] = count[c];
        guess->member[(int64_t)c * guess->nodes + count[c]++] = i;
    }
    return guess->nodes > 0;
}

static void label_components(spi_saddle *saddle, int components, bool interleaved)
{
    const int32_t n = saddle->velocity.size, run = n / components;
    for (int32_t c = 0; c < components; c++)
        for (int32_t k = 0; k < run; k++)
            saddle->field[saddle->velocity.index[interleaved ? k * components + c : c * run + k]] =
                (int8_t)c;
    saddle->components = components;
}

/* Tries equal runs and interleavings of three and of two. */
static void detect_components(spi_saddle *saddle, pairing *guess)
{
    for (int interleaved = 0; interleaved < 2; interleaved++)
        for (guess->components = 3; guess->components > 1; guess->components--) {
            bool alike = false, collocated = false;
            if (saddle->velocity.size % guess->components != 0)
                continue;
            label_components(saddle, guess->components, interleaved);
            if (pair_by_rank(saddle, guess))
                examine(saddle, guess, &alike, &collocated);
            if (alike && collocated)
                return;
        }
    label_components(saddle, 1, false);
}

static sp_status find_components(spi_saddle *saddle, int dim)
{
    SPI_SCRATCH(scratch);
    const int32_t n = saddle->k->rows;
    pairing guess = {.member = SPI_NEW(&scratch, int32_t, n),
                     .node_of = SPI_NEW(&scratch, int32_t, n)};
    SPI_TRY(spi_pool_status(&scratch));
    if (saddle->components > 1 && dim > 0 && dim != saddle->components)
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                        "dim is %d, but the fields name %d velocity components", dim,
                        saddle->components);
    if (saddle->components == 1 && dim > 0 && saddle->velocity.size % dim != 0)
        return SPI_FAIL(
            SP_STATUS_BAD_ARGUMENT,
            "the %d velocities cannot be dim=%d equal runs; give a field for each unknown",
            saddle->velocity.size, dim);
    if (saddle->components == 1 && dim > 0)
        label_components(saddle, dim, false);
    else if (saddle->components == 1)
        detect_components(saddle, &guess);

    bool alike = false, collocated = false;
    guess.components = saddle->components;
    if (guess.components > 1 && pair_by_rank(saddle, &guess))
        examine(saddle, &guess, &alike, &collocated);
    if (!alike || !collocated)
        return SP_STATUS_OK;
    saddle->node = SPI_NEW(&saddle->pool, int32_t, n);
    SPI_TRY(spi_pool_status(&saddle->pool));
    for (int32_t i = 0; i < n; i++)
        saddle->node[i] = saddle->is_pressure[i] ? i : guess.member[guess.node_of[i]];
    return SP_STATUS_OK;
}

sp_status spi_saddle_find_fields(spi_saddle *saddle, const spi_fields *fields, int dim)
{
    spi_pool *pool = &saddle->pool;
    const int32_t leading = saddle->leading;
    const int32_t n = saddle->k->rows;
    saddle->field = SPI_NEW(pool, int8_t, n);
    saddle->is_pressure = SPI_NEW(pool, int8_t, n);
    SPI_TRY(spi_pool_status(pool));
    saddle->components = 1;
    if (fields->kind != SPI_FIELDS_UNSTATED)
        SPI_TRY(apply_stated(saddle, fields));
    else if (leading < 0)
        SPI_TRY(detect_pressures(saddle));
    else
        for (int32_t i = 0; i < n; i++)
            saddle->field[i] = i < leading ? 0 : SPI_PRESSURE;

    for (int32_t i = 0; i < n; i++) {
        saddle->is_pressure[i] = (int8_t)(saddle->field[i] == SPI_PRESSURE);
        if (leading >= 0 && saddle->is_pressure[i] != (i >= leading))
            return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                            "the fields make unknown %d (from 0) a %s, but K11 has %d rows", i,
                            saddle->is_pressure[i] ? "pressure" : "velocity", leading);
    }
    SPI_TRY(spi_subset_select(pool, n, saddle->is_pressure, 0, 0, &saddle->velocity));
    SPI_TRY(spi_subset_select(pool, n, saddle->is_pressure, 1, 1, &saddle->pressure));
    if (saddle->velocity.size == 0)
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                        "every unknown counts as a pressure; a saddle-point system needs a leading "
                        "block, so state the fields");
    return find_components(saddle, dim);
}
