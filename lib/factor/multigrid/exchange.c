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
    entry *of_ghosts; /* `longest` for each */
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
    return x->of_ghosts + (int64_t)(i < x->share->first ? i : i - x->share->owned) * x->longest;
}

/* The k-th entry in the row of unknown i. */
static entry entry_of(const exchange *x, int32_t i, int32_t k)
{
    const spi_share *share = x->share;
    const spi_transfer *p = interpolation_of(share);
    const int32_t at = share->local.hierarchy->place[i];
    const int64_t e = p->pattern.start[at / p->width] + k;
    if (share->local.hierarchy->foreign[at])
        return ghost_row(x, i)[k];
    return e < p->pattern.start[at / p->width + 1]
               ? (entry){share->name[p->pattern.col[e]], p->weight[e * p->width + at % p->width]}
               : (entry){-1};
}

static void fetch_entries(const exchange *x, const spi_ranks *ranks, int32_t k)
{
    for (int weights = 0; weights < 2; weights++) {
        for (int32_t i = ranks->own.first; i < ranks->own.end; i++) {
            const entry own = x->share ? entry_of(x, i, k) : (entry){-1};
            ranks->room[i] = weights ? own.weight : own.weight != 0 ? (double)own.name : -1;
        }
        spi_fetch(ranks, ranks->room);
        for (int32_t i = 0; x->share && i < ranks->size; i++)
            if (!spi_within(ranks->own, i) && weights)
                ghost_row(x, i)[k].weight = (float)ranks->room[i];
            else if (!spi_within(ranks->own, i))
                ghost_row(x, i)[k].name = (int64_t)ranks->room[i];
    }
}

/* Joins the rows of the unknowns of node v, and returns the length. `weight` may be NULL. */
static int64_t join_rows(const exchange *x, int64_t v, int64_t *name, float *weight)
{
    const spi_hierarchy *hierarchy = x->share->local.hierarchy;
    const int64_t width = hierarchy->width;
    int64_t length = 0;
    for (int s = 0; s < width; s++)
        for (int32_t k = 0, i = hierarchy->unknown[v * width + s]; i >= 0 && k < x->longest; k++) {
            const entry e = entry_of(x, i, k);
            int64_t at = 0;
            if (e.name < 0)
                continue;
            while (at < length && name[at] != e.name)
                at++;
            name[at] = e.name;
            length += at == length;
            if (weight)
                weight[at * width + s] += e.weight;
        }
    return length;
}

/* Replaces the interpolation, and the names of its columns. */
static sp_status rebuild(const exchange *x)
{
    spi_share *share = x->share;
    spi_hierarchy *hierarchy = share->local.hierarchy;
    const spi_csr *old = &interpolation_of(share)->pattern;
    const int64_t width = hierarchy->width,
                  ghost_entries =
                      (int64_t)(share->local.base.stage.a->rows - share->owned) * x->longest;
    int64_t *name = SPI_GROW(&share->local.scratch, int64_t, share->name, old->cols,
                             old->cols + ghost_entries),
            *row = SPI_NEW(&share->local.scratch, int64_t, width * x->longest), listed = old->cols;
    SPI_TRY(spi_pool_status(&share->local.scratch));
    for (int64_t e = 0; e < ghost_entries; e++)
        if (x->of_ghosts[e].name >= 0)
            name[listed++] = x->of_ghosts[e].name;
    spi_transfer p = {.width = hierarchy->width};
    SPI_TRY(
        spi_csr_begin(&hierarchy->base.pool, old->rows, spi_sort_names(listed, name), &p.pattern));
    for (int32_t v = 0; v < old->rows; v++)
        p.pattern.start[v + 1] = join_rows(x, v, row, NULL);
    SPI_TRY(spi_pattern_reserve(&hierarchy->base.pool, &p.pattern));
    p.weight = SPI_ZEROS(&hierarchy->base.pool, float,
                         spi_csr_count(&p.pattern) * width + SPI_BLOCK_SLACK);
    int32_t *used = SPI_ZEROS(&share->local.scratch, int32_t, p.pattern.cols), count = 0;
    SPI_TRY(spi_pool_status(&hierarchy->base.pool));
    SPI_TRY(spi_pool_status(&share->local.scratch));
    for (int32_t v = 0; v < old->rows; v++)
        for (int64_t e = join_rows(x, v, row, p.weight + p.pattern.start[v] * width) - 1; e >= 0;
             e--)
            used[p.pattern.col[p.pattern.start[v] + e] =
                     spi_find_name(p.pattern.cols, name, row[e])] = 1;
    for (int32_t c = 0; c < p.pattern.cols; c++)
        if (used[c])
            name[used[c] = count++] = name[c];
    for (int64_t e = 0; e < spi_csr_count(&p.pattern); e++)
        p.pattern.col[e] = used[p.pattern.col[e]];
    p.pattern.cols = count;
    hierarchy->grid[0].interpolation = p;
    share->name = name;
    return SP_STATUS_OK;
}

sp_status spi_share_exchange(spi_share *share, const spi_ranks *ranks)
{
    exchange x = {share};
    for (int32_t v = 0; share && v < interpolation_of(share)->pattern.rows; v++) {
        const int64_t *start = interpolation_of(share)->pattern.start + v;
        x.longest = SPI_MAX(x.longest, (int32_t)(start[1] - start[0]));
    }
    x.longest = (int32_t)spi_maximum(ranks, x.longest);
    if (share) {
        spread_nameless(share);
        x.of_ghosts = SPI_NEW(&share->local.scratch, entry,
                              (int64_t)(ranks->size - share->owned) * x.longest);
    }
    SPI_TRY(spi_agree(ranks, share ? spi_pool_status(&share->local.scratch) : SP_STATUS_OK));
    for (int32_t k = 0; k < x.longest; k++)
        fetch_entries(&x, ranks, k);
    return spi_agree(ranks, share ? rebuild(&x) : SP_STATUS_OK);
}
