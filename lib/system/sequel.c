#include "system/sequel.h"

#include "core/parallel.h"

/* A copy without the zeros pays for itself if it has at most this share of the entries. Codes that
 * store whole element matrices have less than half where the components are not coupled. */
#define SPARSER 0.7

static void drop(spi_selection *selection)
{
    spi_shared_release(selection->pattern);
    *selection = (spi_selection){0};
}

void spi_sequel_clear(spi_sequel *sequel)
{
    drop(&sequel->gradient);
    drop(&sequel->nonzeros);
    spi_shared_release(sequel->pattern);
    spi_pool_free(&sequel->pool);
    *sequel = (spi_sequel){0};
}

void spi_sequel_forget_fields(spi_sequel *sequel)
{
    drop(&sequel->gradient);
}

size_t spi_sequel_bytes(const spi_sequel *sequel)
{
    const spi_shared *gradient = sequel->gradient.pattern, *nonzeros = sequel->nonzeros.pattern;
    return sequel->pool.bytes + (gradient ? gradient->pool.bytes : 0) +
           (nonzeros ? nonzeros->pool.bytes : 0);
}

/* Lists the entries of row i that are in the marked `columns`, or with NULL that are not zero or
 * are `kept`. Without an `offset` it only counts them. */
static int64_t choose(const spi_csr *k, int32_t i, const int8_t *columns, spi_selection kept,
                      int32_t *offset)
{
    const int64_t first = k->start[i], length = k->start[i + 1] - first;
    int64_t count = 0, e = kept.pattern ? kept.pattern->csr.start[i] : 0;
    const int64_t end = kept.pattern ? kept.pattern->csr.start[i + 1] : 0;
    for (int32_t p = 0; p < length; p++) {
        const bool was = e < end && kept.offset[e] == p;
        e += was;
        if (offset)
            offset[count] = p;
        count += columns ? columns[k->col[first + p]] != 0 : was | (k->val[first + p] != 0);
    }
    return count;
}

/* Replaces the selection. */
static sp_status select_entries(const spi_csr *k, const int8_t *columns, spi_selection kept,
                                int threads, spi_selection *selection)
{
    SPI_SCRATCH(pool);
    SPI_SCRATCH(scratch);
    const int parts = spi_threads_for(threads, spi_csr_count(k));
    spi_csr a;
    SPI_TRY(spi_csr_begin(&pool, k->rows, k->cols, &a));
    SPI_PARALLEL_FOR(parts)
    for (int32_t i = 0; i < k->rows; i++)
        a.start[i + 1] = choose(k, i, columns, kept, NULL);
    int64_t longest = 0;
    for (int32_t i = 0; i < k->rows; i++) {
        longest = SPI_MAX(longest, a.start[i + 1] + 1);
        a.start[i + 1] += a.start[i];
    }
    a.col = SPI_NEW(&pool, int32_t, spi_csr_count(&a));
    int32_t *offset = SPI_NEW(&pool, int32_t, spi_csr_count(&a));
    int32_t *lists = SPI_NEW(&scratch, int32_t, parts * (longest + 16));
    SPI_TRY(spi_pool_status(&pool));
    SPI_TRY(spi_pool_status(&scratch));
    SPI_PARALLEL_FOR(parts)
    for (int part = 0; part < parts; part++) {
        int32_t *list = lists + part * (longest + 16);
        const int32_t end = spi_csr_part(k, part + 1, parts);
        for (int32_t i = spi_csr_part(k, part, parts); i < end; i++)
            for (int64_t e = 0, count = choose(k, i, columns, kept, list); e < count; e++) {
                offset[a.start[i] + e] = list[e];
                a.col[a.start[i] + e] = k->col[k->start[i] + list[e]];
            }
    }
    spi_shared *pattern = spi_pattern_new(&pool, &a);
    if (!pattern)
        return spi_out_of_memory();
    drop(selection);
    *selection = (spi_selection){pattern, offset};
    return SP_STATUS_OK;
}

/* Without memory for the images, or with too many entries, the gradient does without them. */
static sp_status select_gradient(spi_sequel *sequel, const spi_saddle *last, int threads)
{
    SPI_SCRATCH(pool);
    const spi_csr *k = last->k;
    const spi_subset *pressure = &last->pressure;
    SPI_TRY(select_entries(k, last->is_pressure, (spi_selection){0}, threads, &sequel->gradient));
    spi_shared *gradient = sequel->gradient.pattern;
    int64_t count = 0;
    for (int32_t q = 0; q < pressure->size; q++)
        count += k->start[pressure->index[q] + 1] - k->start[pressure->index[q]];
    int32_t *image = sequel->image =
        spi_csr_count(&gradient->csr) <= INT32_MAX ? SPI_NEW(&pool, int32_t, count) : NULL;
    if (!image)
        return SP_STATUS_OK;
    for (int32_t q = 0; q < pressure->size; q++) {
        const int32_t i = pressure->index[q];
        for (int64_t p = k->start[i]; p < k->start[i + 1]; p++)
            *image++ = last->is_pressure[k->col[p]]
                           ? -1
                           : (int32_t)spi_csr_find(&gradient->csr, k->col[p], i);
    }
    spi_pool_absorb(&gradient->pool, &pool);
    return SP_STATUS_OK;
}

static sp_status begin(spi_sequel *sequel, const spi_saddle *saddle, int threads)
{
    const spi_csr *k = saddle->k;
    spi_sequel_clear(sequel);
    sequel->diagonal = SPI_NEW(&sequel->pool, int32_t, k->rows);
    SPI_TRY(spi_pool_status(&sequel->pool));
    SPI_PARALLEL_FOR(spi_threads_for(threads, k->rows))
    for (int32_t i = 0; i < k->rows; i++) {
        const int64_t p = spi_csr_find(k, i, i);
        sequel->diagonal[i] = p < 0 ? -1 : (int32_t)(p - k->start[i]);
    }
    sequel->pattern = spi_shared_retain(saddle->block[SP_BLOCK_K]->pattern);
    return SP_STATUS_OK;
}

/* How many entries are not zero: of K, and of those that were selected as such. */
typedef struct {
    double all, selected;
} census;

static inline double sum_magnitudes(const double *val, int64_t count, double *nonzeros)
{
    double sum = 0, found = 0;
    SPI_OMP(simd reduction(+ : sum, found) simdlen(4))
    for (int64_t p = 0; p < count; p++) {
        sum += fabs(val[p]);
        found += val[p] != 0 ? 1.0 : 0.0;
    }
    *nonzeros += found;
    return sum;
}

static inline int64_t pick(spi_selection selection, int32_t i, const double *restrict row,
                           double *restrict val)
{
    const int64_t first = selection.pattern->csr.start[i],
                  end = selection.pattern->csr.start[i + 1];
    int64_t nonzeros = 0;
    for (int64_t e = first; e < end; e++) {
        uint64_t bits;
        memcpy(&bits, &row[selection.offset[e]], sizeof bits);
        memcpy(&val[e], &bits, sizeof bits);
        nonzeros += bits << 1 != 0;
    }
    return nonzeros;
}

static census measure_rows(const spi_sequel *sequel, const spi_saddle *saddle, int32_t first,
                           int32_t end, double *rest, double *gradient, double *nonzeros)
{
    const spi_csr k = *saddle->k;
    census found = {0};
    for (int32_t i = first; i < end; i++) {
        const double *row = k.val + k.start[i];
        const int64_t length = k.start[i + 1] - k.start[i], at = sequel->diagonal[i];
        for (int64_t p = 0; p < length; p += 8)
            __builtin_prefetch(row + p + SPI_CSR_AHEAD);
        saddle->weight[i] = at < 0 ? 0 : row[at];
        found.all += saddle->weight[i] != 0;
        rest[i] = sum_magnitudes(row, SPI_MAX(at, 0), &found.all) +
                  sum_magnitudes(row + at + 1, length - at - 1, &found.all);
        pick(sequel->gradient, i, row, gradient);
        if (nonzeros)
            found.selected += (double)pick(sequel->nonzeros, i, row, nonzeros);
    }
    return found;
}

static sp_status measure(const spi_sequel *sequel, spi_saddle *saddle, double *rest,
                         double *gradient, int threads, census *found)
{
    const spi_csr *k = saddle->k;
    const int parts = spi_threads_for(threads, spi_csr_count(k));
    spi_shared_release(saddle->sparser);
    saddle->sparser = NULL;
    if (sequel->nonzeros.pattern && !(saddle->sparser = spi_shared_like(sequel->nonzeros.pattern)))
        return spi_out_of_memory();
    census of_part[SPI_MAX_THREADS];
    SPI_PARALLEL_FOR(parts)
    for (int part = 0; part < parts; part++)
        of_part[part] = measure_rows(sequel, saddle, spi_csr_part(k, part, parts),
                                     spi_csr_part(k, part + 1, parts), rest, gradient,
                                     saddle->sparser ? saddle->sparser->csr.val : NULL);
    *found = (census){0};
    for (int part = 0; part < parts; part++) {
        found->all += of_part[part].all;
        found->selected += of_part[part].selected;
    }
    return SP_STATUS_OK;
}

/* The selection of nonzeros takes in each entry that is ever one, so that those which vanish now
 * and then cost nothing. It is dropped when it has grown too large. */
static sp_status gather_nonzeros(spi_sequel *sequel, spi_saddle *saddle, double *rest,
                                 double *gradient, int threads)
{
    const double most = SPARSER * (double)spi_csr_count(saddle->k);
    census found = {0};
    SPI_TRY(measure(sequel, saddle, rest, gradient, threads, &found));
    if (saddle->sparser ? found.selected == found.all : found.all > most)
        return SP_STATUS_OK;
    if (found.all <= most)
        SPI_TRY(select_entries(saddle->k, NULL, sequel->nonzeros, threads, &sequel->nonzeros));
    if (found.all > most || (double)spi_csr_count(&sequel->nonzeros.pattern->csr) > most)
        drop(&sequel->nonzeros);
    return measure(sequel, saddle, rest, gradient, threads, &found);
}

sp_status spi_sequel_measure(spi_sequel *sequel, const spi_saddle *last, spi_saddle *saddle,
                             double *rest, spi_pool *pool, spi_gradient *gradient, int threads)
{
    const spi_csr *k = saddle->k;
    if (sequel->pattern != saddle->block[SP_BLOCK_K]->pattern)
        SPI_TRY(begin(sequel, saddle, threads));
    if (!sequel->gradient.pattern)
        SPI_TRY(select_gradient(sequel, last, threads));
    *gradient = (spi_gradient){sequel->gradient.pattern->csr, sequel->image};
    gradient->entries.val = SPI_NEW(pool, double, spi_csr_count(&gradient->entries));
    saddle->weight = SPI_NEW(&saddle->pool, double, k->rows);
    SPI_TRY(spi_pool_status(pool));
    SPI_TRY(spi_pool_status(&saddle->pool));
    SPI_TRY(gather_nonzeros(sequel, saddle, rest, gradient->entries.val, threads));
    saddle->nonzeros = saddle->sparser ? &saddle->sparser->csr : k;
    spi_fetch(saddle->ranks, rest);
    return SP_STATUS_OK;
}

sp_status spi_saddle_key_fields(spi_saddle *saddle, const double *rest, const spi_fields *fields,
                                const spi_roles *roles, int dim)
{
    SPI_SCRATCH(scratch);
    const int32_t n = saddle->k->rows;
    int8_t *kind = SPI_NEW(&scratch, int8_t, n);
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t i = 0; i < n; i++) {
        const double diagonal = saddle->weight[i];
        kind[i] = (int8_t)((diagonal > 0) + 2 * (diagonal < 0) + 4 * (rest[i] == 0) +
                           8 * (fabs(diagonal) <= SPI_NO_DIAGONAL * rest[i]));
    }
    const int64_t said[] = {fields->kind, fields->count, fields->size, saddle->leading, dim},
                  count = fields->count;
    const struct {
        const void *bytes;
        int64_t length;
    } parts[] = {{kind, n},
                 {said, sizeof said},
                 {fields->sizes, count * (int64_t)sizeof *fields->sizes},
                 {fields->list, fields->size * (int64_t)sizeof *fields->list},
                 {fields->number, count * (int64_t)sizeof *fields->number},
                 {roles->role, roles->count * (int64_t)sizeof *roles->role}};
    for (int k = 0; k < SPI_COUNT(parts); k++)
        if (parts[k].bytes)
            saddle->fields_key =
                spi_fingerprint(parts[k].bytes, parts[k].length, saddle->fields_key, 1);
    return SP_STATUS_OK;
}

static spi_subset copy_subset(spi_pool *pool, spi_subset subset, int32_t n)
{
    return (spi_subset){subset.size, SPI_COPY(pool, int32_t, subset.index, subset.size),
                        SPI_COPY(pool, int32_t, subset.place, n)};
}

sp_status spi_saddle_inherit_fields(spi_saddle *saddle, const spi_saddle *last)
{
    spi_pool *pool = &saddle->pool;
    const int32_t n = saddle->k->rows;
    saddle->own_velocities = last->own_velocities;
    saddle->own_pressures = last->own_pressures;
    saddle->field = SPI_COPY(pool, int8_t, last->field, n);
    saddle->is_pressure = SPI_COPY(pool, int8_t, last->is_pressure, n);
    saddle->velocity = copy_subset(pool, last->velocity, n);
    saddle->pressure = copy_subset(pool, last->pressure, n);
    saddle->others = last->others;
    saddle->group = SPI_COPY(pool, int16_t, last->group, n);
    saddle->groups = last->groups;
    saddle->components = last->components;
    saddle->node = last->node ? SPI_COPY(pool, int32_t, last->node, n) : NULL;
    saddle->paired_in_order = last->paired_in_order;
    saddle->border = last->border ? SPI_COPY(pool, int8_t, last->border, n) : NULL;
    return spi_pool_status(pool);
}
