/* A rank knows the rows of the interpolation for its own unknowns. For its ghosts it could only
 * guess, since it sees too little of what is around them, so it gets their rows from their owners.
 */
#include "factor/multigrid/share.h"

#include <stdlib.h>

typedef struct {
    int64_t name; /* or -1 */
    float weight;
} entry;

typedef struct {
    spi_share *share;
    int32_t longest;
    entry *of_ghosts;        /* `longest` for each */
    int32_t copied, *shared; /* the owned unknowns that are another rank's ghosts */
} exchange;

static int ascending(const void *a, const void *b)
{
    return (*(const int64_t *)a > *(const int64_t *)b) -
           (*(const int64_t *)a < *(const int64_t *)b);
}

int32_t spi_sort_names(int64_t count, int64_t *name)
{
    int32_t distinct = 0;
    qsort(name, (size_t)count, sizeof *name, ascending);
    for (int64_t k = 0; k < count; k++)
        if (name[k] >= 0 && (distinct == 0 || name[k] != name[distinct - 1]))
            name[distinct++] = name[k];
    return distinct;
}

int32_t spi_find_name(int32_t count, const int64_t *name, int64_t wanted)
{
    const int64_t *found = bsearch(&wanted, name, (size_t)count, sizeof *name, ascending);
    return found ? (int32_t)(found - name) : -1;
}

static const spi_transfer *interpolation_of(const spi_share *share)
{
    return &share->local.hierarchy->grid[0].interpolation;
}

/* A vertex that its owner has not taken for one has no name. The others make up for it. */
static void spread_nameless(const spi_share *share)
{
    const spi_transfer *p = interpolation_of(share);
    const int64_t width = p->width, *start = p->pattern.start;
    for (int64_t at = 0; at < p->pattern.rows * width; at++) {
        float all = 0, named = 0;
        for (int64_t e = start[at / width]; e < start[at / width + 1]; e++) {
            all += p->weight[e * width + at % width];
            named += share->name[p->pattern.col[e]] < 0 ? 0 : p->weight[e * width + at % width];
        }
        for (int64_t e = start[at / width]; named > 0 && named != all && e < start[at / width + 1];
             e++)
            p->weight[e * width + at % width] *= all / named;
    }
}

static entry *ghost_row(const exchange *x, int32_t i)
{
    const spi_run own = x->share->ranks->own;
    return x->of_ghosts + (int64_t)(i < own.first ? i : i - (own.end - own.first)) * x->longest;
}

/* The k-th entry in the row of the owned unknown i. */
static entry entry_of(const spi_share *share, int32_t i, int32_t k)
{
    const spi_transfer *p = interpolation_of(share);
    const int32_t at = share->local.hierarchy->place[i], v = at / p->width;
    const int64_t e = p->pattern.start[v] + k;
    const float weight = e < p->pattern.start[v + 1] ? p->weight[e * p->width + at % p->width] : 0;
    return (entry){weight != 0 ? share->name[p->pattern.col[e]] : -1, weight};
}

static void fetch_entries(const exchange *x, int32_t k)
{
    const spi_ranks *ranks = x->share->ranks;
    for (int weights = 0; weights < 2; weights++) {
        for (int32_t q = 0; q < x->copied; q++) {
            const entry own = entry_of(x->share, x->shared[q], k);
            ranks->room[x->shared[q]] = weights ? own.weight : (double)own.name;
        }
        spi_fetch(ranks, ranks->room);
        for (int32_t i = 0; i < ranks->size; i++)
            if (spi_within(ranks->own, i))
                i = ranks->own.end - 1;
            else if (weights)
                ghost_row(x, i)[k].weight = (float)ranks->room[i];
            else
                ghost_row(x, i)[k].name = (int64_t)ranks->room[i];
    }
}

/* The new interpolation, as it grows by rows. */
typedef struct {
    spi_transfer p;
    int64_t *name;
    int32_t *column; /* of each old one, or -1 */
    int64_t *entry;  /* 1 + the latest in each column */
} joining;

static void add_weight(const joining *j, int32_t v, int32_t column, int slot, float weight)
{
    const spi_csr *pattern = &j->p.pattern;
    if (column < 0)
        return;
    if (j->entry[column] <= pattern->start[v]) {
        pattern->col[pattern->start[v + 1]++] = column;
        j->entry[column] = pattern->start[v + 1];
    }
    j->p.weight[(j->entry[column] - 1) * j->p.width + slot] += weight;
}

/* Joins the rows of the unknowns of node v. */
static void join_rows(const exchange *x, const joining *j, int32_t v)
{
    const spi_hierarchy *hierarchy = x->share->local.hierarchy;
    const spi_transfer *old = interpolation_of(x->share);
    const int64_t width = hierarchy->width;
    j->p.pattern.start[v + 1] = j->p.pattern.start[v];
    for (int s = 0; s < width; s++) {
        const int32_t i = hierarchy->unknown[v * width + s];
        if (!hierarchy->foreign[v * width + s])
            for (int64_t e = old->pattern.start[v]; e < old->pattern.start[v + 1]; e++)
                add_weight(j, v, j->column[old->pattern.col[e]], s, old->weight[e * width + s]);
        else if (i >= 0)
            for (const entry *e = ghost_row(x, i); e < ghost_row(x, i) + x->longest; e++)
                if (e->name >= 0)
                    add_weight(j, v, spi_find_name(j->p.pattern.cols, j->name, e->name), s,
                               e->weight);
    }
}

static void drop_unused_columns(joining *j)
{
    spi_csr *pattern = &j->p.pattern;
    int32_t count = 0;
    for (int32_t c = 0; c < pattern->cols; c++)
        if (j->entry[c] > 0) {
            j->name[count] = j->name[c];
            j->entry[c] = count++;
        }
    for (int64_t e = 0; e < spi_csr_count(pattern); e++)
        pattern->col[e] = (int32_t)j->entry[pattern->col[e]];
    pattern->cols = count;
}

/* Replaces the interpolation, and the names of its columns. */
static sp_status rebuild(const exchange *x, int64_t ghost_entries)
{
    spi_share *share = x->share;
    spi_hierarchy *hierarchy = share->local.hierarchy;
    spi_pool *pool = &hierarchy->base.pool, *scratch = &share->local.scratch;
    const spi_csr *old = &interpolation_of(share)->pattern;
    joining j = {{.width = hierarchy->width},
                 SPI_GROW(scratch, int64_t, share->name, old->cols, old->cols + ghost_entries),
                 SPI_NEW(scratch, int32_t, old->cols)};
    SPI_TRY(spi_pool_status(scratch));
    int64_t listed = old->cols;
    for (int64_t e = 0; e < ghost_entries; e++)
        if (x->of_ghosts[e].name >= 0)
            j.name[listed++] = x->of_ghosts[e].name;
    const int64_t most = spi_csr_count(old) + listed - old->cols;
    SPI_TRY(spi_csr_begin(pool, old->rows, spi_sort_names(listed, j.name), &j.p.pattern));
    j.p.pattern.col = SPI_NEW(pool, int32_t, most);
    j.p.weight = SPI_ZEROS(pool, float, most * hierarchy->width + SPI_BLOCK_SLACK);
    j.entry = SPI_ZEROS(scratch, int64_t, j.p.pattern.cols);
    SPI_TRY(spi_pool_status(pool));
    SPI_TRY(spi_pool_status(scratch));
    for (int32_t c = 0; c < old->cols; c++)
        j.column[c] = spi_find_name(j.p.pattern.cols, j.name, share->name[c]);
    for (int32_t v = 0; v < old->rows; v++)
        join_rows(x, &j, v);
    drop_unused_columns(&j);
    hierarchy->grid[0].interpolation = j.p;
    share->name = j.name;
    return SP_STATUS_OK;
}

sp_status spi_share_exchange(spi_share *share)
{
    SPI_SCRATCH(scratch);
    const spi_ranks *ranks = share->ranks;
    const spi_csr *p = &interpolation_of(share)->pattern;
    const int32_t owned = ranks->own.end - ranks->own.first;
    exchange x = {share};
    for (int32_t v = 0; v < p->rows; v++)
        x.longest = SPI_MAX(x.longest, (int32_t)(p->start[v + 1] - p->start[v]));
    x.longest = (int32_t)spi_maximum(ranks, x.longest);
    const int64_t ghost_entries = (int64_t)(ranks->size - owned) * x.longest;
    x.of_ghosts = SPI_NEW(&scratch, entry, ghost_entries);
    x.shared = SPI_NEW(&scratch, int32_t, owned);
    SPI_TRY(spi_agree(ranks, spi_pool_status(&scratch)));
    spread_nameless(share);
    x.copied = spi_list_shared(ranks, x.shared);
    for (int32_t k = 0; k < x.longest; k++)
        fetch_entries(&x, k);
    return spi_agree(ranks, rebuild(&x, ghost_entries));
}
