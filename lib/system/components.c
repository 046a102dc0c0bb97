/* Which velocities belong to one component, and which to one mesh node. */
#include "system/fields.h"

#include "core/random.h"

#define SAMPLES 128
#define NEIGHBOURS 64
/* The most Dirichlet rows that are tried as a pinned pressure. */
#define SUSPECTS 12

/* A guess at how the velocities fall into components: member[c * nodes + v] is the unknown of
 * component c at node v, and node_of[] its inverse. */
typedef struct {
    int components;
    int32_t nodes;
    int32_t *member, *node_of;
    int32_t velocities, *velocity; /* the unknowns to be paired */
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
        if (saddle->field[j] >= SPI_PRESSURE || saddle->field[j] == saddle->field[i])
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

/* Whether j shares a pressure with i or a neighbour of it. On a regular mesh so many integrals
 * vanish that, if the host drops them, the components of most nodes share none. */
static bool are_near(const spi_saddle *saddle, int32_t i, int32_t j)
{
    const spi_csr *k = saddle->k;
    const int64_t end = SPI_MIN(k->start[i + 1], k->start[i] + NEIGHBOURS);
    bool close = share_a_pressure(saddle, i, j);
    for (int64_t p = k->start[i]; !close && p < end; p++)
        close =
            saddle->field[k->col[p]] == saddle->field[i] && share_a_pressure(saddle, k->col[p], j);
    return close;
}

/* Tries the guess on a sample of nodes: the components are *alike* if they have the same
 * neighbours there, and *collocated* if they are also near the same pressures, or if the
 * other unknowns are as many for each node. */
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
            touching += are_near(saddle, guess->member[v], i);
        }
    }
    const int32_t rest = saddle->k->rows - guess->velocities;
    *alike = tried > 0 && same >= 0.7 * tried;
    *collocated = tried > 0 && (touching >= 0.3 * tried || rest % guess->nodes == 0);
}

/* Pairs the k-th unknowns of the components that the fields name. False if their sizes differ. */
static bool pair_by_rank(const spi_saddle *saddle, pairing *guess)
{
    int32_t count[SPI_PRESSURE] = {0, 0, 0};
    guess->nodes = guess->velocities / guess->components;
    for (int32_t k = 0; k < guess->velocities; k++) {
        const int32_t i = guess->velocity[k], c = (uint8_t)saddle->field[i];
        if (count[c] == guess->nodes)
            return false;
        guess->node_of[i] = count[c];
        guess->member[(int64_t)c * guess->nodes + count[c]++] = i;
    }
    return guess->nodes > 0;
}

int spi_rank_in_nodes(const spi_csr *k, const int8_t *skip, int16_t *rank)
{
    int32_t size[SPI_WIDEST_NODE + 1] = {0};
    for (int32_t i = 0; i < k->rows; i++) {
        if (skip && skip[i])
            continue;
        rank[i] = 0;
        for (int64_t p = k->start[i]; p < k->start[i + 1] && k->col[p] < i; p++)
            if (!(skip && skip[k->col[p]]) && rank[k->col[p]] == rank[i] &&
                spi_csr_same_row(k, i, k->col[p]))
                rank[i]++;
        if (rank[i] >= 256 || (size[0] > 1000 && size[2] == 0))
            return 0;
        size[SPI_MIN(rank[i], SPI_WIDEST_NODE)]++;
    }
    int count = 1;
    while (count < SPI_WIDEST_NODE && size[count] > 0.9 * size[0])
        count++;
    /* The nodes of a corner element have one pattern between them. */
    for (int32_t i = 0; i < k->rows; i++)
        rank[i] = (int16_t)(skip && skip[i] ? 0 : rank[i] % count);
    return count > 2 ? count : 0;
}

static void list_velocities(const spi_saddle *saddle, pairing *guess)
{
    guess->velocities = 0;
    for (int32_t i = 0; i < saddle->k->rows; i++)
        if (saddle->field[i] < SPI_PRESSURE)
            guess->velocity[guess->velocities++] = i;
}

static void label_components(spi_saddle *saddle, pairing *guess, int components, bool interleaved)
{
    const int32_t run = guess->velocities / components;
    for (int32_t c = 0; c < components; c++)
        for (int32_t k = 0; k < run; k++)
            saddle->field[guess->velocity[interleaved ? k * components + c : c * run + k]] =
                (int8_t)c;
    saddle->components = guess->components = components;
}

static bool is_paired(const spi_saddle *saddle, pairing *guess)
{
    bool alike = false, collocated = false;
    if (guess->components > 1 && pair_by_rank(saddle, guess))
        examine(saddle, guess, &alike, &collocated);
    return alike && collocated;
}

/* For components that are each numbered in their own way: those of a node touch the same pressures.
 */
static sp_status pair_by_pressures(const spi_saddle *saddle, pairing *guess, bool *paired)
{
    SPI_SCRATCH(scratch);
    bool alike, collocated;
    if (!pair_by_rank(saddle, guess))
        return SP_STATUS_OK;
    int8_t *is_pressure = SPI_NEW(&scratch, int8_t, saddle->k->rows);
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t i = 0; i < saddle->k->rows; i++)
        is_pressure[i] = (int8_t)(saddle->field[i] >= SPI_PRESSURE);
    for (int c = 1; c < guess->components; c++) {
        int32_t *member = guess->member + (int64_t)c * guess->nodes;
        SPI_TRY(spi_csr_match_rows(saddle->k, is_pressure, guess->nodes, guess->member, member));
        for (int32_t v = 0; v < guess->nodes; v++)
            guess->node_of[member[v]] = v;
    }
    examine(saddle, guess, &alike, &collocated);
    *paired = alike && collocated;
    return SP_STATUS_OK;
}

/* Tries equal runs and interleavings of three and of two. */
static bool detect_components(spi_saddle *saddle, pairing *guess)
{
    for (int interleaved = 0; interleaved < 2; interleaved++)
        for (int components = 3; components > 1; components--) {
            if (guess->velocities % components != 0)
                continue;
            label_components(saddle, guess, components, interleaved);
            if (is_paired(saddle, guess))
                return true;
        }
    label_components(saddle, guess, 1, false);
    return false;
}

static bool detect_without(spi_saddle *saddle, pairing *guess, int32_t pinned)
{
    saddle->field[pinned] = SPI_PRESSURE;
    list_velocities(saddle, guess);
    if (detect_components(saddle, guess)) {
        saddle->group[pinned] = SPI_DETECTED_PRESSURES;
        return true;
    }
    saddle->field[pinned] = 0;
    list_velocities(saddle, guess);
    return false;
}

/* A pressure that an identity row pins passes for a velocity, and leaves one too many. Among
 * interleaved components it lengthens a stretch of Dirichlet rows, which otherwise come in whole
 * nodes. Beside runs of components it is the first or the last Dirichlet row. */
static bool detect_with_pin(spi_saddle *saddle, pairing *guess)
{
    int32_t suspect[SUSPECTS] = {-1, -1}, suspects = 2, stretch = 0;
    for (int32_t k = 0; k <= guess->velocities; k++) {
        if (k < guess->velocities && spi_row_is_lone(saddle->k, guess->velocity[k])) {
            suspect[0] = guess->velocity[k];
            suspect[1] = suspect[1] < 0 ? suspect[0] : suspect[1];
            stretch++;
            continue;
        }
        const bool odd = (guess->velocities % 2 == 1 && stretch % 2 == 1) ||
                         (guess->velocities % 3 == 1 && stretch % 3 == 1);
        if (odd && suspects < SUSPECTS)
            suspect[suspects++] = suspect[0];
        stretch = 0;
    }
    for (int s = 0; suspect[0] >= 0 && s < suspects; s++)
        if (detect_without(saddle, guess, suspect[(s + 2) % suspects]))
            return true;
    return false;
}

sp_status spi_find_components(spi_saddle *saddle, int dim, bool detected)
{
    SPI_SCRATCH(scratch);
    const int32_t n = saddle->k->rows;
    pairing guess = {.components = saddle->components,
                     .member = SPI_NEW(&scratch, int32_t, n),
                     .node_of = SPI_NEW(&scratch, int32_t, n),
                     .velocity = SPI_NEW(&scratch, int32_t, n)};
    SPI_TRY(spi_pool_status(&scratch));
    list_velocities(saddle, &guess);
    if (saddle->components > 1 && dim > 0 && dim != saddle->components)
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                        "dim is %d, but the fields name %d velocity components", dim,
                        saddle->components);
    if (saddle->components == 1 && dim > 0 && guess.velocities % dim != 0)
        return SPI_FAIL(
            SP_STATUS_BAD_ARGUMENT,
            "the %d velocities cannot be dim=%d equal runs; give a field for each unknown",
            guess.velocities, dim);
    if (saddle->components == 1 && dim > 0)
        label_components(saddle, &guess, dim, false);
    bool paired = saddle->components > 1 || dim > 0
                      ? is_paired(saddle, &guess)
                      : detect_components(saddle, &guess) ||
                            (detected && guess.velocities > 1 && guess.velocities < n &&
                             detect_with_pin(saddle, &guess));
    if (!paired && saddle->components > 1)
        SPI_TRY(pair_by_pressures(saddle, &guess, &paired));
    if (!paired)
        return SP_STATUS_OK;
    saddle->node = SPI_NEW(&saddle->pool, int32_t, n);
    SPI_TRY(spi_pool_status(&saddle->pool));
    for (int32_t i = 0; i < n; i++)
        saddle->node[i] = saddle->field[i] >= SPI_PRESSURE ? i : guess.member[guess.node_of[i]];
    return SP_STATUS_OK;
}
