/* Components in any numbering. A velocity is linked most strongly to those of its own component,
 * and in many forms to no others. */
#include "system/fields.h"

#include "core/random.h"

#define NO_LABEL (-1)

typedef struct {
    const spi_saddle *saddle;
    const spi_csr *k;
    int8_t *counts; /* it is a velocity, and the rank has its whole row */
    int8_t *label, *queued;
    int32_t *queue;
    int32_t *twin; /* a ring of the velocities with one pattern */
    int32_t *part; /* the connected one that it belongs to, or -1 */
    int components;
} labelling;

static bool is_velocity(const labelling *l, int32_t i)
{
    return l->counts[i];
}

static void mark_velocities(const labelling *l)
{
    const spi_saddle *saddle = l->saddle;
    const spi_csr *k = l->k;
    for (int64_t p = k->start[saddle->own.first]; saddle->ranks && p < k->start[saddle->own.end];
         p++)
        l->counts[k->col[p]] = 1;
    for (int32_t i = 0; i < k->rows; i++) {
        l->counts[i] = (int8_t)(saddle->field[i] < SPI_PRESSURE &&
                                (l->counts[i] || spi_within(saddle->own, i)));
        l->label[i] = NO_LABEL;
        l->twin[i] = i;
        l->part[i] = -1;
    }
}

static sp_status find_twins(const labelling *l)
{
    SPI_SCRATCH(scratch);
    const spi_csr *k = l->k;
    const uint64_t room = 2 * (uint64_t)k->rows;
    int32_t *table = spi_pool_filled(&scratch, (int64_t)room, -1);
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t i = 0; i < k->rows; i++) {
        uint64_t at = 0;
        if (!is_velocity(l, i))
            continue;
        for (int64_t p = k->start[i]; p < k->start[i + 1]; p++)
            at += (uint64_t)k->col[p] * (uint64_t)k->col[p];
        for (at = spi_mix(at) % room; table[at] >= 0 && !spi_csr_same_row(k, i, table[at]);)
            at = (at + 1) % room;
        if (table[at] < 0)
            table[at] = i;
        l->twin[i] = l->twin[table[at]];
        l->twin[table[at]] = i;
    }
    return SP_STATUS_OK;
}

static int32_t ring_size(const labelling *l, int32_t i)
{
    int32_t size = 1;
    for (int32_t j = l->twin[i]; j != i && size <= SPI_WIDEST_NODE * SPI_WIDEST_NODE;
         j = l->twin[j])
        size++;
    return size;
}

static bool is_free(const labelling *l, int32_t i)
{
    return is_velocity(l, i) && !spi_row_is_lone(l->k, i);
}

/* The commonest size of a ring, or 1 if the host has stored no whole nodes. */
static int size_of_nodes(const labelling *l)
{
    double count[SPI_PRESSURE + 1] = {0}, free = 0;
    for (int32_t i = l->saddle->own.first; i < l->saddle->own.end; i++) {
        const int32_t size = is_free(l, i) ? ring_size(l, i) : 0;
        free += size > 0;
        count[size <= SPI_PRESSURE ? size : 0]++;
    }
    spi_reduce(l->saddle->ranks, SPI_SUM, SPI_PRESSURE + 1, count);
    const int commonest = count[2] > count[3] ? 2 : 3;
    return 3 * count[commonest] > spi_sum(l->saddle->ranks, free) ? commonest : 1;
}

/* Each member of a ring takes the component that it is most strongly linked to, while that has
 * room. Nodes on a boundary may share a ring. */
static void label_ring(const labelling *l, int32_t first)
{
    const spi_csr *k = l->k;
    const int32_t each = (ring_size(l, first) + l->components - 1) / l->components;
    int32_t taken[SPI_PRESSURE] = {0};
    for (int pass = 0; pass < 2; pass++) {
        int32_t i = first;
        do {
            double vote[SPI_PRESSURE] = {0};
            int best = NO_LABEL;
            for (int64_t p = k->start[i]; l->label[i] == NO_LABEL && p < k->start[i + 1]; p++)
                if (l->label[k->col[p]] != NO_LABEL)
                    vote[l->label[k->col[p]]] += k->val[p] * k->val[p];
            for (int c = 0; l->label[i] == NO_LABEL && c < l->components; c++)
                if ((pass == 1 || vote[c] > 0) && taken[c] < each &&
                    (best == NO_LABEL || vote[c] > vote[best]))
                    best = c;
            if (best != NO_LABEL)
                taken[l->label[i] = (int8_t)best]++;
        } while ((i = l->twin[i]) != first);
    }
}

static int32_t enqueue_ring(const labelling *l, int32_t first, int32_t tail)
{
    for (int32_t i = first; !l->queued[i]; i = l->twin[i])
        l->queued[i] = 1;
    l->queue[tail] = first;
    return tail + 1;
}

/* Queues the rings that the one of `first` has a link to of more than this share of its strongest.
 */
static int32_t spread(const labelling *l, int32_t first, double share, int32_t tail)
{
    const spi_csr *k = l->k;
    int32_t i = first;
    double strongest = 0;
    while (spi_row_is_lone(k, i) && l->twin[i] != first)
        i = l->twin[i];
    for (int64_t p = k->start[i]; p < k->start[i + 1]; p++)
        if (is_velocity(l, k->col[p]) && k->col[p] != i)
            strongest = fmax(strongest, fabs(k->val[p]));
    for (int64_t p = k->start[i]; p < k->start[i + 1]; p++)
        if (is_velocity(l, k->col[p]) && !l->queued[k->col[p]] &&
            fabs(k->val[p]) > share * strongest)
            tail = enqueue_ring(l, k->col[p], tail);
    return tail;
}

/* Spreads from the seed's node as far as links reach, and returns the number of rings in the queue.
 * Where components are coupled, only strong links can be trusted, so those go first. */
static int32_t label_region(const labelling *l, int32_t seed)
{
    static const double shares[] = {0.7, 0.3, 0};
    for (int32_t c = 0, i = seed; c < l->components; c++, i = l->twin[i])
        l->label[i] = (int8_t)c;
    int32_t next[SPI_COUNT(shares)] = {0}, tail = enqueue_ring(l, seed, 0);
    for (int turn = 0; turn < SPI_COUNT(shares);) {
        if (next[turn] == tail) {
            turn++;
            continue;
        }
        const int32_t ring = l->queue[next[turn]++];
        if (turn == 0)
            label_ring(l, ring);
        tail = spread(l, ring, shares[turn], tail);
        turn = 0;
    }
    /* Now each has neighbours on all sides to go by. */
    for (int32_t head = 0; head < tail; head++) {
        int32_t i = l->queue[head];
        do
            l->label[i] = NO_LABEL;
        while ((i = l->twin[i]) != l->queue[head]);
        label_ring(l, i);
    }
    return tail;
}

/* A rank's part of the mesh that links hold together. Its labels are those of `model`. */
typedef struct {
    double model, offered; /* regions, each by a number that no other has */
    int32_t votes[SPI_PRESSURE][SPI_PRESSURE];
    int8_t renamed[SPI_PRESSURE];
} region;

/* Takes over the labels of the offered model, in the order that most ghosts agree with. */
static void adopt(region *r, int components)
{
    int32_t most = -1;
    for (int order = 0; order < 2 * components; order++) {
        int8_t renamed[SPI_PRESSURE] = {0};
        int32_t agreed = 0;
        for (int c = 0; c < components; c++) {
            renamed[c] = (int8_t)((order / 2 + (order % 2 ? components - c : c)) % components);
            agreed += r->votes[c][renamed[c]];
        }
        if (agreed > most)
            memcpy(r->renamed, renamed, sizeof renamed);
        most = SPI_MAX(most, agreed);
    }
    r->model = r->offered;
}

/* Each region has named the components in a way of its own. It takes the names of the lowest model
 * that its ghosts have, and this returns whether any did. */
static bool follow_neighbours(const labelling *l, int32_t count, region *regions)
{
    const spi_ranks *ranks = l->saddle->ranks;
    double *shown = ranks->room;
    bool changed = false;
    for (int32_t i = ranks->own.first; i < ranks->own.end; i++)
        shown[i] =
            l->part[i] < 0 ? INFINITY : SPI_PRESSURE * regions[l->part[i]].model + l->label[i];
    spi_fetch(ranks, shown);
    for (region *r = regions; r < regions + count; r++)
        *r = (region){r->model, r->model, .renamed = {0, 1, 2}};
    for (int pass = 0; pass < 2; pass++)
        for (int32_t i = 0; i < ranks->size; i++) {
            if (l->part[i] < 0)
                continue;
            region *r = &regions[l->part[i]];
            const double model = floor(shown[i] / SPI_PRESSURE);
            r->offered = fmin(r->offered, model);
            if (pass == 1 && model == r->offered)
                r->votes[l->label[i]][(int64_t)shown[i] % SPI_PRESSURE]++;
        }
    for (region *r = regions; r < regions + count; r++)
        if (r->offered < r->model) {
            adopt(r, l->components);
            changed = true;
        }
    for (int32_t i = 0; i < ranks->size; i++)
        if (l->part[i] >= 0)
            l->label[i] = regions[l->part[i]].renamed[l->label[i]];
    return spi_any(ranks, changed);
}

static sp_status label_nodes(const labelling *l)
{
    SPI_SCRATCH(scratch);
    const spi_ranks *ranks = l->saddle->ranks;
    const int32_t n = l->k->rows;
    int32_t count = 0;
    region *regions = SPI_NEW(&scratch, region, ranks ? n / l->components : 0);
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t seed = 0; seed < n; seed++) {
        if (l->queued[seed] || !is_free(l, seed) || ring_size(l, seed) != l->components)
            continue;
        for (int32_t rings = label_region(l, seed); rings-- > 0;)
            for (int32_t i = l->queue[rings]; l->part[i] < 0; i = l->twin[i])
                l->part[i] = count;
        if (ranks)
            regions[count].model = (double)ranks->rank * (double)INT32_MAX + count;
        count++;
    }
    while (ranks && follow_neighbours(l, count, regions))
        continue;
    spi_fetch_int8(ranks, l->label);
    for (int32_t i = 0; i < n; i++)
        if (is_velocity(l, i) && l->label[i] == NO_LABEL && l->twin[i] != i)
            label_ring(l, i);
    return SP_STATUS_OK;
}

/* Components that are not linked at all are the connected parts of A. */
static sp_status label_parts(labelling *l)
{
    const spi_saddle *saddle = l->saddle;
    const spi_csr *k = l->k;
    int8_t *open = l->queued;
    int32_t parts;
    for (int32_t i = saddle->own.first; i < saddle->own.end; i++)
        open[i] = (int8_t)is_free(l, i);
    spi_fetch_int8(saddle->ranks, open);
    for (int32_t root = 0; root < k->rows; root++) {
        if (!open[root])
            continue;
        open[l->queue[0] = root] = 0;
        for (int32_t head = 0, tail = 1; head < tail; head++) {
            const int32_t i = l->queue[head];
            l->part[i] = root;
            for (int64_t p = k->start[i]; p < k->start[i + 1]; p++)
                if (open[k->col[p]] && k->val[p] != 0)
                    open[l->queue[tail++] = k->col[p]] = 0;
        }
    }
    SPI_TRY(spi_join_parts(saddle->ranks, k->rows, l->part, NULL, &parts));
    l->components = parts <= SPI_PRESSURE ? SPI_MAX(parts, 1) : 1;
    for (int32_t i = 0; l->components > 1 && i < k->rows; i++)
        if (l->part[i] >= 0)
            l->label[i] = (int8_t)l->part[i];
    /* A host may have kept the columns of its Dirichlet values. */
    for (int32_t i = 0; l->components > 1 && i < k->rows; i++)
        for (int64_t p = k->start[i]; l->part[i] >= 0 && p < k->start[i + 1]; p++)
            if (k->val[p] != 0 && is_velocity(l, k->col[p]) && l->label[k->col[p]] == NO_LABEL)
                l->label[k->col[p]] = l->label[i];
    return SP_STATUS_OK;
}

/* A temperature at the same nodes is no component. */
static bool all_are_constrained(const labelling *l)
{
    const spi_saddle *saddle = l->saddle;
    const spi_csr *k = l->k;
    double reached[SPI_PRESSURE] = {0};
    for (int32_t i = saddle->own.first; i < saddle->own.end; i++)
        for (int64_t p = k->start[i]; saddle->field[i] == SPI_PRESSURE && p < k->start[i + 1]; p++)
            if (k->val[p] != 0 && l->label[k->col[p]] != NO_LABEL)
                reached[l->label[k->col[p]]]++;
    spi_reduce(saddle->ranks, SPI_SUM, SPI_PRESSURE, reached);
    bool evenly = true;
    for (int c = 0; c < l->components; c++)
        evenly &= 2 * l->components * reached[c] > reached[0] + reached[1] + reached[2];
    return evenly;
}

static int8_t join_smallest(int components, double *size)
{
    int smallest = 0;
    for (int c = 1; c < components; c++)
        smallest = size[c] < size[smallest] ? c : smallest;
    size[smallest]++;
    return (int8_t)smallest;
}

/* A Dirichlet row that nothing is linked to joins the smallest component. */
static void label_the_rest(const labelling *l)
{
    const spi_saddle *saddle = l->saddle;
    double size[SPI_PRESSURE] = {0}, rest = 0;
    for (int32_t i = saddle->own.first; i < saddle->own.end; i++)
        if (is_velocity(l, i))
            ++*(l->label[i] == NO_LABEL ? &rest : &size[l->label[i]]);
    spi_reduce(saddle->ranks, SPI_SUM, SPI_PRESSURE, size);
    for (int64_t before = (int64_t)spi_sum_lower(saddle->ranks, rest); before > 0; before--)
        join_smallest(l->components, size);
    for (int32_t i = saddle->own.first; i < saddle->own.end; i++)
        if (is_velocity(l, i) && l->label[i] == NO_LABEL)
            l->label[i] = join_smallest(l->components, size);
}

sp_status spi_label_by_links(spi_saddle *saddle)
{
    SPI_SCRATCH(scratch);
    const int32_t n = saddle->k->rows;
    const bool has_twins = spi_velocities_have_twins(saddle),
               is_linked = spi_velocities_are_linked(saddle);
    saddle->components = 1;
    if (is_linked && !has_twins)
        return SP_STATUS_OK;
    labelling l = {saddle,
                   saddle->k,
                   SPI_ZEROS(&scratch, int8_t, n),
                   SPI_NEW(&scratch, int8_t, n),
                   SPI_ZEROS(&scratch, int8_t, n),
                   SPI_NEW(&scratch, int32_t, n),
                   SPI_NEW(&scratch, int32_t, n),
                   SPI_NEW(&scratch, int32_t, n),
                   1};
    SPI_TRY(spi_pool_status(&scratch));
    mark_velocities(&l);
    if (has_twins) {
        SPI_TRY(find_twins(&l));
        l.components = size_of_nodes(&l);
    }
    if (l.components > 1)
        SPI_TRY(label_nodes(&l));
    else if (!is_linked)
        SPI_TRY(label_parts(&l));
    spi_fetch_int8(saddle->ranks, l.label);
    saddle->components = l.components > 1 && all_are_constrained(&l) ? l.components : 1;
    if (saddle->components == 1)
        return SP_STATUS_OK;
    label_the_rest(&l);
    spi_fetch_int8(saddle->ranks, l.label);
    for (int32_t i = 0; i < n; i++)
        if (saddle->field[i] < SPI_PRESSURE)
            saddle->field[i] = l.label[i];
    return SP_STATUS_OK;
}
