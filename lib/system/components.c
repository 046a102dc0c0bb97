/* Which velocities belong to one component, and which to one mesh node. */
#include "system/fields.h"

#include "core/random.h"

#define SAMPLES 128
#define NEIGHBOURS 64
/* The most stretches of Dirichlet rows that are searched for a pinned pressure. */
#define SUSPECTS 10

/* A guess at how the velocities fall into components: member[c * nodes + v] is the unknown of
 * component c at node v, and node_of[] its inverse. The nodes are those of component 0. In a
 * subdomain that has only a part of some, either may be -1. */
typedef struct {
    int components;
    int32_t nodes;
    int32_t *member, *node_of;
    int32_t velocities, *velocity; /* the unknowns to be paired */
    int64_t all_velocities;        /* on all ranks */
    double *ordinal;               /* by unknown: its number among those */
    double *number;                /* by unknown: its number in its component */
    int8_t *class_of;              /* by unknown: 0 for those, and 1 for the rest */
    bool whole;                    /* every node has all its members */
} pairing;

/* Whether some component of node v has left the pattern, as the normal one may on a slip wall. */
static bool is_held(const spi_saddle *saddle, const pairing *guess, int32_t v)
{
    bool held = false;
    for (int c = 0; v >= 0 && c < guess->components; c++) {
        const int32_t i = guess->member[(int64_t)c * guess->nodes + v];
        held |= i >= 0 && saddle->k->start[i + 1] - saddle->k->start[i] == 1;
    }
    return held;
}

/* A sum over the free nodes that row i couples to in its component, or 0 if there are none. */
static uint64_t neighbourhood(const spi_saddle *saddle, const pairing *guess, int32_t i)
{
    const spi_csr *k = saddle->k;
    uint64_t sum = 0;
    for (int64_t p = k->start[i]; p < k->start[i + 1]; p++)
        if (saddle->field[k->col[p]] == saddle->field[i] && k->col[p] != i &&
            !is_held(saddle, guess, guess->node_of[k->col[p]]))
            sum += spi_mix((uint64_t)guess->node_of[k->col[p]]);
    return sum;
}

/* Components may be coupled, but only between nodes that are neighbours anyway. */
static bool couples_within_reach(const spi_saddle *saddle, const pairing *guess, int32_t i)
{
    const spi_csr *k = saddle->k;
    for (int64_t p = k->start[i]; p < k->start[i + 1]; p++) {
        const int32_t j = k->col[p];
        if (saddle->field[j] >= SPI_PRESSURE || saddle->field[j] == saddle->field[i] ||
            guess->node_of[j] < 0)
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

/* For components that have the same neighbours, that they also lie at the same nodes: the other
 * unknowns are as many for each node; or they are near the same pressures. */
typedef enum { NONE, BY_COUNT, BY_PRESSURES } evidence;

/* Tries the guess on a sample of nodes. */
static evidence examine(const spi_saddle *saddle, const pairing *guess)
{
    enum { TRIED, SAME, TOUCHING, TALLIES };
    double tally[TALLIES] = {0};
    const spi_run own = spi_own_among(saddle->ranks, guess->nodes, guess->member);
    for (int sample = 0; sample < SAMPLES; sample++) {
        const int64_t v =
            (int64_t)(spi_mix((uint64_t)sample) % (uint64_t)own.total) - own.before + own.first;
        const uint64_t first = v >= own.first && v < own.end && !is_held(saddle, guess, (int32_t)v)
                                   ? neighbourhood(saddle, guess, guess->member[v])
                                   : 0;
        for (int c = 1; first != 0 && c < guess->components; c++) {
            const int32_t i = guess->member[(int64_t)c * guess->nodes + v];
            tally[TRIED]++;
            if (i < 0)
                continue;
            tally[SAME] +=
                neighbourhood(saddle, guess, i) == first && couples_within_reach(saddle, guess, i);
            tally[TOUCHING] += are_near(saddle, guess->member[v], i);
        }
    }
    spi_reduce(saddle->ranks, SPI_SUM, TALLIES, tally);
    const int64_t rest = saddle->own.total - guess->all_velocities;
    if (tally[TRIED] == 0 || tally[SAME] < 0.7 * tally[TRIED])
        return NONE;
    return tally[TOUCHING] >= 0.3 * tally[TRIED] ? BY_PRESSURES
           : rest % own.total == 0               ? BY_COUNT
                                                 : NONE;
}

/* Numbers the unknowns of each component, over all ranks. False if their sizes differ. */
static bool number_components(const spi_saddle *saddle, pairing *guess)
{
    double size[SPI_PRESSURE];
    spi_number_classes(saddle->ranks, saddle->k->rows, saddle->field, guess->components,
                       guess->number, size);
    for (int c = 1; c < guess->components; c++)
        if (size[c] != size[0])
            return false;
    return true;
}

static void pair_by_numbers(const spi_saddle *saddle, pairing *guess)
{
    guess->nodes = 0;
    for (int32_t k = 0; k < guess->velocities; k++)
        if (saddle->field[guess->velocity[k]] == 0)
            guess->member[guess->nodes++] = guess->velocity[k];
    for (int64_t at = guess->nodes; at < (int64_t)guess->components * guess->nodes; at++)
        guess->member[at] = -1;
    int32_t next[SPI_PRESSURE] = {0, 0, 0}, paired = 0;
    for (int32_t k = 0; k < guess->velocities; k++) {
        const int32_t i = guess->velocity[k], c = (uint8_t)saddle->field[i];
        while (next[c] < guess->nodes && guess->number[guess->member[next[c]]] < guess->number[i])
            next[c]++;
        const bool found =
            next[c] < guess->nodes && guess->number[guess->member[next[c]]] == guess->number[i];
        guess->node_of[i] = found ? next[c] : -1;
        if (found)
            guess->member[(int64_t)c * guess->nodes + next[c]] = i;
        paired += found;
    }
    guess->whole =
        paired == guess->velocities && paired == (int64_t)guess->components * guess->nodes;
}

int spi_rank_in_nodes(const spi_saddle *saddle, const int8_t *skip, int16_t *rank)
{
    const spi_csr *k = saddle->k;
    double size[SPI_WIDEST_NODE + 1] = {0};
    bool hopeless = false;
    for (int32_t i = 0; i < saddle->own.end && !hopeless; i++) {
        rank[i] = 0;
        if (skip && skip[i])
            continue;
        for (int64_t p = k->start[i]; p < k->start[i + 1] && k->col[p] < i; p++)
            if (!(skip && skip[k->col[p]]) && rank[k->col[p]] == rank[i] &&
                spi_csr_same_row(k, i, k->col[p]))
                rank[i]++;
        if (i < saddle->own.first)
            continue;
        /* Only the start of K can tell that early. */
        hopeless = rank[i] >= 256 || (saddle->own.before == 0 && size[0] > 1000 && size[2] == 0);
        size[SPI_MIN(rank[i], SPI_WIDEST_NODE)]++;
    }
    if (spi_any(saddle->ranks, hopeless))
        return 0;
    spi_reduce(saddle->ranks, SPI_SUM, SPI_WIDEST_NODE, size);
    int count = 1;
    while (count < SPI_WIDEST_NODE && size[count] > 0.9 * size[0])
        count++;
    /* The nodes of a corner element have one pattern between them. */
    for (int32_t i = saddle->own.first; i < saddle->own.end; i++)
        rank[i] = (int16_t)(rank[i] % count);
    spi_fetch_int16(saddle->ranks, rank);
    return count > 2 ? count : 0;
}

static void list_velocities(const spi_saddle *saddle, pairing *guess)
{
    double total;
    guess->velocities = 0;
    for (int32_t i = 0; i < saddle->k->rows; i++) {
        guess->class_of[i] = (int8_t)(saddle->field[i] >= SPI_PRESSURE);
        if (saddle->field[i] < SPI_PRESSURE)
            guess->velocity[guess->velocities++] = i;
    }
    spi_number_classes(saddle->ranks, saddle->k->rows, guess->class_of, 1, guess->ordinal, &total);
    guess->all_velocities = (int64_t)total;
}

static void label_components(spi_saddle *saddle, pairing *guess, int components, bool interleaved)
{
    const double run = (double)guess->all_velocities / components;
    for (int32_t k = 0; k < guess->velocities; k++) {
        const double ordinal = guess->ordinal[guess->velocity[k]];
        saddle->field[guess->velocity[k]] =
            (int8_t)(interleaved ? (int64_t)ordinal % components
                                 : (ordinal >= run) + (ordinal >= 2 * run));
    }
    saddle->components = guess->components = components;
}

static evidence try_in_order(const spi_saddle *saddle, pairing *guess)
{
    if (guess->components == 1 || guess->all_velocities == 0 || !number_components(saddle, guess))
        return NONE;
    pair_by_numbers(saddle, guess);
    return examine(saddle, guess);
}

/* Dirichlet rows without a pattern bring no neighbours into a subdomain, which may so have more of
 * one component than of another. The surplus is left out of the pairing, as nodes of its own. */
static void leave_out_surplus(const spi_saddle *saddle, pairing *guess)
{
    int32_t size[SPI_PRESSURE] = {0}, least = INT32_MAX, kept = 0;
    for (int32_t k = 0; k < guess->velocities; k++)
        size[saddle->field[guess->velocity[k]]]++;
    for (int c = 0; c < guess->components; c++)
        least = SPI_MIN(least, size[c]);
    for (int32_t k = 0; k < guess->velocities; k++) {
        const int32_t i = guess->velocity[k];
        if (size[saddle->field[i]] > least && saddle->k->start[i + 1] - saddle->k->start[i] == 1 &&
            spi_within(saddle->own, i)) {
            size[saddle->field[i]]--;
            guess->node_of[i] = -1;
        } else {
            guess->velocity[kept++] = i;
        }
    }
    guess->velocities = kept;
}

/* For components that are each numbered in their own way: those of a node touch the same pressures.
 */
static sp_status pair_by_pressures(const spi_saddle *saddle, pairing *guess, bool *paired)
{
    if (guess->all_velocities == 0 || !number_components(saddle, guess))
        return SP_STATUS_OK;
    leave_out_surplus(saddle, guess);
    int32_t size[SPI_PRESSURE] = {0};
    for (int32_t k = 0; k < guess->velocities; k++)
        guess->number[guess->velocity[k]] = size[saddle->field[guess->velocity[k]]]++;
    pair_by_numbers(saddle, guess);
    if (!spi_all(saddle->ranks, guess->whole))
        return SP_STATUS_OK;
    for (int c = 1; c < guess->components; c++) {
        int32_t *member = guess->member + (int64_t)c * guess->nodes;
        SPI_TRY(
            spi_csr_match_rows(saddle->k, guess->class_of, guess->nodes, guess->member, member));
        for (int32_t v = 0; v < guess->nodes; v++)
            guess->node_of[member[v]] = v;
    }
    *paired = examine(saddle, guess) != NONE;
    return SP_STATUS_OK;
}

/* Tries equal runs and interleavings of three and of two. On a regular mesh one half of it passes
 * for a second component by count, so that is accepted only if the pressures speak for no guess. */
static bool detect_components(spi_saddle *saddle, pairing *guess)
{
    for (evidence wanted = BY_PRESSURES, best; wanted != NONE; wanted = best) {
        best = NONE;
        for (int interleaved = 0; interleaved < 2; interleaved++)
            for (int components = 3; components > 1; components--) {
                if (guess->all_velocities % components != 0)
                    continue;
                label_components(saddle, guess, components, interleaved);
                evidence found = try_in_order(saddle, guess);
                found = found != NONE && spi_are_moments(saddle, guess->member, guess->node_of)
                            ? NONE
                            : found;
                if (found == wanted)
                    return true;
                best = found == NONE ? best : found;
            }
    }
    label_components(saddle, guess, 1, false);
    return false;
}

/* `pinned` is an unknown of K. */
static bool detect_without(spi_saddle *saddle, pairing *guess, int64_t pinned)
{
    const int32_t i = spi_local(saddle->ranks, pinned);
    if (i >= 0)
        saddle->field[i] = SPI_PRESSURE;
    list_velocities(saddle, guess);
    const bool found = detect_components(saddle, guess);
    if (i >= 0 && found)
        saddle->group[i] = SPI_DETECTED_PRESSURES;
    else if (i >= 0)
        saddle->field[i] = 0;
    if (!found)
        list_velocities(saddle, guess);
    return found;
}

/* A pressure that an identity row pins passes for a velocity, and leaves one too many. Among
 * interleaved components it lengthens a stretch of Dirichlet rows, which otherwise come in whole
 * nodes. Beside runs of components it is the first or the last Dirichlet row. */
static bool detect_with_pin(spi_saddle *saddle, pairing *guess)
{
    double suspect[SUSPECTS + 1], first = INFINITY, last = -1;
    int suspects = 0, stretch = 0;
    for (int32_t i = saddle->own.first; i <= saddle->own.end; i++) {
        if (i < saddle->own.end && guess->class_of[i] != 0)
            continue;
        if (i < saddle->own.end && spi_row_is_lone(saddle->k, i)) {
            last = (double)spi_global(saddle->ranks, i);
            first = fmin(first, last);
            stretch++;
            continue;
        }
        const bool odd = (guess->all_velocities % 2 == 1 && stretch % 2 == 1) ||
                         (guess->all_velocities % 3 == 1 && stretch % 3 == 1);
        if (odd && suspects < SUSPECTS)
            suspect[suspects++] = last;
        stretch = 0;
    }
    suspect[suspects] = INFINITY;
    for (int tried = 0, own = 0; tried < SUSPECTS; tried++) {
        const double next = spi_minimum(saddle->ranks, suspect[own]);
        if (isinf(next))
            break;
        own += next == suspect[own];
        if (detect_without(saddle, guess, (int64_t)next))
            return true;
    }
    first = spi_minimum(saddle->ranks, first);
    last = spi_maximum(saddle->ranks, last);
    return last >= 0 && (detect_without(saddle, guess, (int64_t)last) ||
                         detect_without(saddle, guess, (int64_t)first));
}

/* For what the links have shown. On a staggered grid the components have no common nodes. */
static bool are_components(const spi_saddle *saddle, const pairing *guess, bool paired)
{
    if (paired && spi_are_moments(saddle, guess->member, guess->node_of))
        return false;
    return spi_components_are_flat(saddle) || (paired && !spi_velocities_lie_on_faces(saddle));
}

/* A multiplier without a diagonal passes for a velocity too. */
static bool detect_without_border(spi_saddle *saddle, pairing *guess)
{
    for (int32_t i = 0; i < saddle->k->rows; i++)
        if (saddle->border[i] && saddle->field[i] < SPI_PRESSURE)
            saddle->field[i] = SPI_OTHER;
    list_velocities(saddle, guess);
    return detect_components(saddle, guess);
}

/* Sets `components` and the fields. *in_order says whether the guess has them paired. */
static sp_status detect(spi_saddle *saddle, pairing *guess, bool may_be_pinned, bool *in_order)
{
    *in_order = detect_components(saddle, guess) ||
                (saddle->border && detect_without_border(saddle, guess)) ||
                (may_be_pinned && guess->all_velocities > 1 &&
                 guess->all_velocities < saddle->own.total && detect_with_pin(saddle, guess));
    if (*in_order)
        return SP_STATUS_OK;
    SPI_TRY(spi_label_by_links(saddle));
    guess->components = saddle->components;
    return SP_STATUS_OK;
}

sp_status spi_find_components(spi_saddle *saddle, int dim, bool detected)
{
    SPI_SCRATCH(scratch);
    const int32_t n = saddle->k->rows;
    pairing guess = {
        .components = saddle->components,
        .member = SPI_NEW(&scratch, int32_t, (saddle->ranks ? SPI_PRESSURE : 1) * (int64_t)n),
        .node_of = SPI_NEW(&scratch, int32_t, n),
        .velocity = SPI_NEW(&scratch, int32_t, n),
        .ordinal = SPI_NEW(&scratch, double, n),
        .number = SPI_NEW(&scratch, double, n),
        .class_of = SPI_NEW(&scratch, int8_t, n)};
    SPI_TRY(spi_pool_status(&scratch));
    list_velocities(saddle, &guess);
    if (saddle->components > 1 && dim > 0 && dim != saddle->components)
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                        "dim is %d, but the fields name %d velocity components", dim,
                        saddle->components);
    if (saddle->components == 1 && dim > 0 && guess.all_velocities % dim != 0)
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                        "the %" PRId64
                        " velocities cannot be dim=%d equal runs; give a field for each unknown",
                        guess.all_velocities, dim);
    if (saddle->components == 1 && dim > 0)
        label_components(saddle, &guess, dim, false);
    const bool stated = saddle->components > 1 || dim > 0;
    bool paired;
    if (stated)
        paired = try_in_order(saddle, &guess) != NONE;
    else
        SPI_TRY(detect(saddle, &guess, detected, &paired));
    saddle->paired_in_order = paired;
    if (!paired && saddle->components > 1)
        SPI_TRY(pair_by_pressures(saddle, &guess, &paired));
    if (!stated && !saddle->paired_in_order && saddle->components > 1 &&
        !are_components(saddle, &guess, paired)) {
        list_velocities(saddle, &guess);
        label_components(saddle, &guess, 1, false);
        paired = false;
    }
    if (!paired || !spi_all(saddle->ranks, guess.whole))
        return SP_STATUS_OK;
    saddle->node = SPI_NEW(&saddle->pool, int32_t, n);
    SPI_TRY(spi_pool_status(&saddle->pool));
    for (int32_t i = 0; i < n; i++)
        saddle->node[i] = saddle->field[i] >= SPI_PRESSURE || guess.node_of[i] < 0
                              ? i
                              : guess.member[guess.node_of[i]];
    return SP_STATUS_OK;
}
