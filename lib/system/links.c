/* Components in any numbering. A velocity is linked most strongly to those of its own component,
 * and in many forms to no others. */
#include "system/fields.h"

#include "core/random.h"

#define SAMPLES 128
/* A sum that is less than this share of its terms' magnitudes vanishes. */
#define VANISHES 1e-6
#define NO_LABEL (-1)

/* The unknowns of a sample that is the same on any number of ranks. */
#define FOR_SAMPLE(i, saddle)                                            \
    for (int64_t stride = (1 + (saddle)->own.total / (4 * SAMPLES)) | 1, \
                 (i) = spi_first_sample((saddle)->own, 0, stride);       \
         (i) < (saddle)->own.end; (i) += stride)

static bool row_is_flat(const spi_saddle *saddle, int32_t i)
{
    const spi_csr *k = saddle->k;
    double sum[SPI_PRESSURE] = {0}, size = 0;
    for (int64_t p = k->start[i]; p < k->start[i + 1]; p++)
        if (saddle->field[k->col[p]] < SPI_PRESSURE) {
            sum[saddle->field[k->col[p]]] += k->val[p];
            size += fabs(k->val[p]);
        }
    return fabs(sum[0]) + fabs(sum[1]) + fabs(sum[2]) < VANISHES * size;
}

/* The rows of cells on the boundary do not vanish. */
bool spi_components_are_flat(const spi_saddle *saddle)
{
    const spi_csr *k = saddle->k;
    double lead = 0;
    FOR_SAMPLE(i, saddle)
    {
        int64_t p = k->start[i];
        while (p < k->start[i + 1] && saddle->field[k->col[p]] != SPI_PRESSURE)
            p++;
        if (p < k->start[i + 1])
            lead += row_is_flat(saddle, k->col[p]) ? 3 : -2;
    }
    return spi_sum(saddle->ranks, lead) > 0;
}

bool spi_velocities_lie_on_faces(const spi_saddle *saddle)
{
    const spi_csr *k = saddle->k;
    bool on_faces = true;
    FOR_SAMPLE(i, saddle)
    {
        double largest = 0;
        int touched = 0;
        for (int pass = 0; saddle->field[i] < SPI_PRESSURE && pass < 2; pass++)
            for (int64_t p = k->start[i]; p < k->start[i + 1]; p++)
                if (saddle->field[k->col[p]] == SPI_PRESSURE) {
                    largest = fmax(largest, fabs(k->val[p]));
                    touched += pass == 1 && fabs(k->val[p]) > VANISHES * largest;
                }
        on_faces &=
            touched <= 2 || largest < VANISHES * fabs(spi_csr_at(k, (int32_t)i, (int32_t)i));
    }
    return spi_all(saddle->ranks, on_faces);
}

typedef struct {
    const spi_csr *k;
    const int8_t *field; /* SPI_PRESSURE and above for what is no velocity */
    int8_t *label, *queued;
    int32_t *queue;
    int32_t *twin; /* a ring of the velocities with one pattern */
    int components;
} labelling;

static bool is_velocity(const labelling *l, int32_t i)
{
    return l->field[i] < SPI_PRESSURE;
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
        l->twin[i] = i;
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

/* A free velocity in a ring of the commonest size, which is then the number of components; or -1 if
 * the host has stored no whole nodes. */
static int32_t find_seed(labelling *l)
{
    int32_t count[SPI_PRESSURE + 1] = {0}, seed[SPI_PRESSURE + 1] = {0}, free = 0;
    for (int32_t i = 0; i < l->k->rows; i++) {
        if (!is_velocity(l, i) || spi_row_is_lone(l->k, i))
            continue;
        const int32_t size = ring_size(l, i);
        free++;
        if (size <= SPI_PRESSURE && count[size]++ == 0)
            seed[size] = i;
    }
    l->components = count[2] > count[3] ? 2 : 3;
    return 3 * count[l->components] > free ? seed[l->components] : -1;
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

/* Spreads from the seed's node over the free nodes, and then labels Dirichlet's. Where components
 * are coupled, only strong links can be trusted, so those go first. */
static void label_nodes(const labelling *l, int32_t seed)
{
    static const double shares[] = {0.7, 0.3, 0};
    const spi_csr *k = l->k;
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
    for (int32_t i = 0; i < k->rows; i++)
        if (is_velocity(l, i) && l->label[i] == NO_LABEL && l->twin[i] != i)
            label_ring(l, i);
}

/* Components that are not linked at all are the connected parts of A. */
static void label_parts(labelling *l)
{
    const spi_csr *k = l->k;
    l->components = 0;
    for (int32_t root = 0; root < k->rows; root++) {
        if (!is_velocity(l, root) || l->label[root] != NO_LABEL || spi_row_is_lone(k, root))
            continue;
        if (l->components == SPI_PRESSURE) {
            l->components = 1;
            return;
        }
        l->label[l->queue[0] = root] = (int8_t)l->components;
        for (int32_t head = 0, tail = 1; head < tail; head++)
            for (int64_t p = k->start[l->queue[head]]; p < k->start[l->queue[head] + 1]; p++)
                if (k->val[p] != 0 && is_velocity(l, k->col[p]) && l->label[k->col[p]] == NO_LABEL)
                    l->label[l->queue[tail++] = k->col[p]] = (int8_t)l->components;
        l->components++;
    }
}

/* A temperature at the same nodes is no component. */
static bool all_are_constrained(const labelling *l)
{
    const spi_csr *k = l->k;
    double reached[SPI_PRESSURE] = {0}, all = 0;
    for (int32_t i = 0; i < k->rows; i++)
        for (int64_t p = k->start[i]; l->field[i] == SPI_PRESSURE && p < k->start[i + 1]; p++)
            if (k->val[p] != 0 && l->label[k->col[p]] != NO_LABEL) {
                reached[l->label[k->col[p]]]++;
                all++;
            }
    bool evenly = true;
    for (int c = 0; c < l->components; c++)
        evenly &= 2 * l->components * reached[c] > all;
    return evenly;
}

sp_status spi_label_by_links(spi_saddle *saddle)
{
    SPI_SCRATCH(scratch);
    const int32_t n = saddle->k->rows;
    labelling l = {saddle->k,
                   saddle->field,
                   SPI_NEW(&scratch, int8_t, n),
                   SPI_ZEROS(&scratch, int8_t, n),
                   SPI_NEW(&scratch, int32_t, n),
                   SPI_NEW(&scratch, int32_t, n)};
    SPI_TRY(spi_pool_status(&scratch));
    memset(l.label, NO_LABEL, (size_t)n);
    SPI_TRY(find_twins(&l));
    const int32_t seed = find_seed(&l);
    if (seed >= 0)
        label_nodes(&l, seed);
    else
        label_parts(&l);
    saddle->components = SPI_MAX(1, l.components);

    if (saddle->components > 1 && !all_are_constrained(&l))
        saddle->components = 1;

    /* A Dirichlet row that nothing is linked to joins the smallest component. */
    int32_t size[SPI_PRESSURE] = {0};
    for (int32_t i = 0; i < n; i++)
        if (l.label[i] != NO_LABEL)
            size[l.label[i]]++;
    for (int32_t i = 0; saddle->components > 1 && i < n; i++) {
        int smallest = 0;
        for (int c = 1; c < saddle->components; c++)
            smallest = size[c] < size[smallest] ? c : smallest;
        if (is_velocity(&l, i) && l.label[i] == NO_LABEL)
            size[l.label[i] = (int8_t)smallest]++;
        if (is_velocity(&l, i))
            saddle->field[i] = l.label[i];
    }
    return SP_STATUS_OK;
}
