/* One row of an incomplete factorization with a threshold (Saad's ILUT), in blocks. */
#include "factor/multigrid/lanes.h"

typedef int32_t mask __attribute__((vector_size(sizeof(narrow))));

/* c += a b */
INLINE void add_product(int w, const float *restrict a, const float *restrict b, float *restrict c)
{
#if defined(__AVX512F__)
    if (w == 4) {
        const __m512 right = _mm512_loadu_ps(b);
#define TERM(k) \
    (_mm512_broadcast_f32x4(_mm_loadu_ps(a + 4 * (k))) * _mm512_permute_ps(right, 0x55 * (k)))
        _mm512_storeu_ps(c, _mm512_loadu_ps(c) + TERM(0) + TERM(1) + TERM(2) + TERM(3));
        return;
    }
#elif defined(__AVX2__)
    if (w == 4) {
#define TERM(k) \
    (_mm256_broadcast_ps((const __m128 *)(a + 4 * (k))) * _mm256_permute_ps(right, 0x55 * (k)))
        EACH(half, 2)
        {
            const __m256 right = _mm256_loadu_ps(b + 8 * half);
            _mm256_storeu_ps(c + 8 * half,
                             _mm256_loadu_ps(c + 8 * half) + TERM(0) + TERM(1) + TERM(2) + TERM(3));
        }
        return;
    }
#endif
    EACH(j, w)
    {
        narrow sum[2] = {{0}};
        EACH(k, w)
        {
            EACH(q, QUADS(w))
            {
                sum[q] += quarter(a + k * w, q) * b[j * w + k];
            }
        }
        add_column(w, c + j * w, sum);
    }
}

/* Block q of a row of the factors, in floats. `room` is for a copy. */
INLINE const float *block_of(int w, bool brief, spi_block_row row, int64_t q, float *room)
{
    if (!brief)
        return (const float *)row.val + q * w * w;
#ifdef __AVX2__
    if (w == 4) {
        const void *from = item(true, row.val, 16 * q);
#ifdef __AVX512F__
        _mm512_storeu_si512(room,
                            _mm512_slli_epi32(_mm512_cvtepu16_epi32(_mm256_loadu_si256(from)), 16));
#else
        EACH(half, 2)
        {
            _mm256_storeu_si256(
                (__m256i *)room + half,
                _mm256_slli_epi32(
                    _mm256_cvtepu16_epi32(_mm_loadu_si128((const __m128i *)from + half)), 16));
        }
#endif
        return room;
    }
#endif
    for (int k = 0; k < w * w; k += 4)
        *(narrow *)(room + k) = four_items(true, row.val, q * w * w + k);
    return room;
}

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

/* What a block and its mirror image would take from the diagonal of the later of their two nodes,
 * in units of that diagonal. `divided` is the block over the pivot, and `reach` is that node's,
 * which has the block's rows if it is `lower`. */
INLINE float influence(int w, bool lower, const float *block, const float *divided,
                       const float *reach)
{
    narrow sum[2] = {{0}};
    EACH(c, w)
    {
        EACH(q, QUADS(w))
        {
            const narrow term = quarter(block + c * w, q) * quarter(divided + c * w, q);
            sum[q] += (narrow)((mask)term & INT32_MAX) * (lower ? 1 : reach[c] * reach[c]);
        }
    }
    float total = 0;
    EACH(r, w)
    {
        total += sum[r / 4][r % 4] * (lower ? reach[r] * reach[r] : 1);
    }
    return total;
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
        memset(e->work + (int64_t)at * w * w, 0, (size_t)(w * w) * sizeof *e->work);
        place[j] = at;
        mark_pending(e, (uint32_t)j, j < i);
    }
    return length;
}

/* Subtracts l times the row `above` from the working row. */
INLINE void subtract_above(int w, const spi_elimination *e, const float *l, spi_block_row above)
{
    const int32_t *col = above.col, *place = e->place;
    float *work = e->work, minus[SPI_WIDEST_BLOCK * SPI_WIDEST_BLOCK + 4],
          room[SPI_WIDEST_BLOCK * SPI_WIDEST_BLOCK];
    const bool brief = e->lu->brief;
    for (int k = 0; k < w * w + 4; k++)
        minus[k] = -l[k];
    for (int64_t q = 1; q < above.length; q++)
        add_product(w, minus, block_of(w, brief, above, q, room),
                    work + (int64_t)place[col[q]] * w * w);
}

INLINE float *next_block(int w, const spi_kept *kept)
{
    return kept->val + (int64_t)kept->length * w * w;
}

/* Block 0 of the working row takes the fill that has no place. */
INLINE int32_t load_row(int w, const spi_elimination *e, int32_t i)
{
    const int64_t from = e->a->pattern.start[i], count = e->a->pattern.start[i + 1] - from;
    memset(e->work, 0, (size_t)(w * w) * sizeof *e->work);
    memcpy(e->work + w * w, e->a->val + from * w * w, (size_t)(count * w * w) * sizeof *e->work);
    for (int32_t at = 1; at <= count; at++) {
        const int32_t j = e->column[at] = e->a->pattern.col[from + at - 1];
        e->place[j] = at;
        mark_pending(e, (uint32_t)j, j < i);
    }
    EACH(s, w)
    {
        e->work[((int64_t)e->place[i] * w + s) * w + s] = e->diagonal[(int64_t)i * w + s];
    }
    return (int32_t)count + 1;
}

/* Fills e->lower, and returns the length of the working row. */
INLINE int32_t eliminate_lower(int w, spi_elimination *e, int32_t i, float *dropped)
{
    const float least = least_influence(e, i);
    int32_t length = load_row(w, e, i), group = e->column[1] / 4096;
    float room[SPI_WIDEST_BLOCK * SPI_WIDEST_BLOCK];
    e->lower.length = 0;
    for (int32_t k; (k = next_pending(e, i, &group)) >= 0;) {
        const spi_block_row above = spi_factor_row(e->lu, w, true, k);
        const float *block = e->work + (int64_t)e->place[k] * w * w;
        float *l = memset(next_block(w, &e->lower), 0, (size_t)(w * w) * sizeof *l);
        add_product(w, block, block_of(w, e->lu->brief, above, 0, room), l);
        if (least > 0 && influence(w, true, block, l, e->reach + (int64_t)i * w) < least) {
            note_dropped(w, block, e->reach + (int64_t)k * w, dropped);
            continue;
        }
        e->lower.col[e->lower.length++] = k;
        if (least > 0 && length + above.length < e->capacity)
            length = add_fill(w, e, i, above, length);
        subtract_above(w, e, l, above);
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
        const float *block = e->work + at * w * w, *reach = e->reach + (int64_t)j * w;
        e->place[j] = 0;
        if (j <= i)
            continue;
        if (inverse) {
            float divided[SPI_WIDEST_BLOCK * SPI_WIDEST_BLOCK + 4];
            memset(divided, 0, (size_t)(w * w + 4) * sizeof *divided);
            add_product(w, inverse, block, divided);
            if (influence(w, false, block, divided, reach) < least_influence(e, j)) {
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
    float *pivot = e->work + (int64_t)e->place[i] * w * w;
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
