/* One row of an incomplete factorization with a threshold (Saad's ILUT), in blocks. */
#include "factor/multigrid/products.h"

/* Gauss-Jordan in place. A block of a positive real matrix needs no pivoting. */
INLINE bool invert(int w, float *block)
{
    double a[SPI_WIDEST_BLOCK * SPI_WIDEST_BLOCK];
    for (int c = 0; c < w; c++)
        for (int r = 0; r < w; r++)
            a[c * w + r] = block[c * w + r];
    for (int k = 0; k < w; k++) {
        if (!(fabs(a[k * w + k]) > 1e-30 && fabs(a[k * w + k]) < 1e30))
            return false;
        const double inverse = 1 / a[k * w + k];
        a[k * w + k] = 1;
        EACH(r, w)
        {
            a[k * w + r] *= inverse;
        }
        for (int c = 0; c < w; c++) {
            const double factor = c == k ? 0 : a[c * w + k];
            a[c * w + k] -= factor;
            EACH(r, w)
            {
                a[c * w + r] -= factor * a[k * w + r];
            }
        }
    }
    for (int c = 0; c < w; c++)
        for (int r = 0; r < w; r++)
            block[c * w + r] = (float)a[c * w + r];
    return true;
}

INLINE float least_influence(const spi_elimination *e, int32_t later_node)
{
    const float tolerance = e->tolerance * (later_node < e->separators ? 1 : e->care);
    return tolerance * tolerance;
}

INLINE void note_dropped(int w, const float *block, const float *reach, float *dropped)
{
    EACH(s, w)
    {
        dropped[s] += fabsf(block[s * w + s]) * reach[s];
    }
}

INLINE float *working_block(int w, const spi_elimination *e, int64_t at)
{
    return e->work + at * spi_working_size(w);
}

INLINE void clear_block(int w, const spi_elimination *e, int64_t at)
{
    memset(working_block(w, e, at), 0, (size_t)spi_working_size(w) * sizeof *e->work);
}

INLINE void mark_pending(const spi_elimination *e, uint32_t k, uint64_t is_pending)
{
    e->pending[k / 64] |= is_pending << k % 64;
    e->pending_words[k / 4096] |= is_pending << k / 64 % 64;
}

/* Takes the least pending column, which is in the group *group of 4096 or later; or returns -1. */
INLINE int32_t next_pending(const spi_elimination *e, int32_t i, int32_t *group)
{
    while (e->pending_words[*group] == 0)
        if (++*group > i / 4096)
            return -1;
    uint64_t *words = &e->pending_words[*group];
    const int32_t word = *group * 64 + __builtin_ctzll(*words),
                  k = word * 64 + __builtin_ctzll(e->pending[word]);
    e->pending[word] &= e->pending[word] - 1;
    *words &= *words - (e->pending[word] == 0);
    return k;
}

/* Gives the columns of the row `above` places in the working row of i, and returns its new length.
 * Which of them are new is too irregular to branch on. */
INLINE int32_t add_fill(int w, const spi_elimination *e, int32_t i, spi_block_row above,
                        int32_t length)
{
    const int32_t *col = above.col, old = length;
    int32_t *place = e->place, *column = e->column;
    for (int64_t q = 1; q < above.length; q++) {
        column[length] = col[q];
        length += place[col[q]] == 0;
    }
    for (int32_t at = old; at < length; at++) {
        const int32_t j = column[at];
        clear_block(w, e, at);
        place[j] = at;
        mark_pending(e, (uint32_t)j, j < i);
    }
    return length;
}

/* Subtracts l times the row `above` from the working row. */
INLINE void subtract_above(int w, const spi_elimination *e, const block_room *l,
                           spi_block_row above)
{
    const int32_t *col = above.col, *place = e->place;
    const bool brief = e->lu->brief;
    float *work = e->work;
    for (int64_t q = 1; q < above.length; q++)
        subtract_product(w, l->at, brief, above.val, q,
                         work + (int64_t)place[col[q]] * spi_working_size(w));
}

INLINE float *next_block(int w, const spi_kept *kept)
{
    return kept->val + (int64_t)kept->length * w * w;
}

/* Block 0 of the working row takes the fill that has no place. */
INLINE int32_t load_row(int w, const spi_elimination *e, int32_t i)
{
    const int64_t from = e->a->pattern.start[i], count = e->a->pattern.start[i + 1] - from;
    clear_block(w, e, 0);
    for (int32_t at = 1; at <= count; at++) {
        const int32_t j = e->column[at] = e->a->pattern.col[from + at - 1];
        if (spi_working_size(w) > w * w)
            clear_block(w, e, at);
        memcpy(working_block(w, e, at), e->a->val + (from + at - 1) * w * w,
               (size_t)(w * w) * sizeof *e->work);
        e->place[j] = at;
        mark_pending(e, (uint32_t)j, j < i);
    }
    EACH(s, w)
    {
        working_block(w, e, e->place[i])[s * w + s] = e->diagonal[(int64_t)i * w + s];
    }
    return (int32_t)count + 1;
}

/* Fills e->lower, and returns the length of the working row. */
INLINE int32_t eliminate_lower(int w, spi_elimination *e, int32_t i, float *dropped)
{
    const float least = least_influence(e, i);
    int32_t length = load_row(w, e, i), group = e->column[1] / 4096;
    e->lower.length = 0;
    for (int32_t k; (k = next_pending(e, i, &group)) >= 0;) {
        const spi_block_row above = spi_factor_row(e->lu, w, true, k);
        const float *block = working_block(w, e, e->place[k]);
        block_room l;
        set_product(w, block, e->lu->brief, above.val, &l);
        if (least > 0 && influence(w, true, block, l.at, e->reach + (int64_t)i * w) < least) {
            note_dropped(w, block, e->reach + (int64_t)k * w, dropped);
            continue;
        }
        memcpy(next_block(w, &e->lower), l.at, (size_t)(w * w) * sizeof *l.at);
        e->lower.col[e->lower.length++] = k;
        if (least > 0 && length + above.length < e->capacity)
            length = add_fill(w, e, i, above, length);
        subtract_above(w, e, &l, above);
    }
    return length;
}

/* Fills e->upper after its first block, and clears the working row. With the `inverse` of the pivot
 * it drops what is small. */
INLINE void keep_upper(int w, spi_elimination *e, int32_t i, int32_t length, const float *inverse,
                       float *dropped)
{
    e->upper.col[0] = i;
    e->upper.length = 1;
    for (int64_t at = 1; at < length; at++) {
        const int32_t j = e->column[at];
        const float *block = working_block(w, e, at), *reach = e->reach + (int64_t)j * w;
        e->place[j] = 0;
        if (j <= i)
            continue;
        if (inverse) {
            block_room divided;
            set_product(w, inverse, false, block, &divided);
            if (influence(w, false, block, divided.at, reach) < least_influence(e, j)) {
                note_dropped(w, block, reach, dropped);
                continue;
            }
        }
        memcpy(next_block(w, &e->upper), block, (size_t)(w * w) * sizeof *block);
        e->upper.col[e->upper.length++] = j;
    }
}

INLINE bool eliminate(int w, spi_elimination *e, int32_t i)
{
    const size_t bytes = (size_t)(w * w) * sizeof(float);
    const float *reach = e->reach + (int64_t)i * w, *diagonal = e->diagonal + (int64_t)i * w;
    float dropped[SPI_WIDEST_BLOCK] = {0}, *inverse = e->upper.val;
    const int32_t length = eliminate_lower(w, e, i, dropped);
    float *pivot = working_block(w, e, e->place[i]);
    EACH(s, w)
    {
        const float sign = copysignf(1, diagonal[s]),
                    least = e->least_pivot[s] / (reach[s] * reach[s]);
        if (least > 0 && sign * pivot[s * w + s] < least)
            pivot[s * w + s] = sign * least;
    }
    const bool drops = e->tolerance > 0 && invert(w, memcpy(inverse, pivot, bytes));
    keep_upper(w, e, i, length, drops ? inverse : NULL, dropped);
    EACH(s, w)
    {
        pivot[s * w + s] += copysignf(e->compensation * dropped[s] / reach[s], diagonal[s]);
    }
    return invert(w, memcpy(inverse, pivot, bytes));
}

#define DEFINE(w)                                     \
    bool ELIMINATE(w)(spi_elimination * e, int32_t i) \
    {                                                 \
        return eliminate(w, e, i);                    \
    }

EACH_WIDTH(DEFINE)
