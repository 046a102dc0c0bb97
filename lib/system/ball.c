/* A piece of the mesh, by a breadth-first search over all ranks. */
#include "system/character.h"

typedef struct {
    const spi_saddle *saddle;
    int32_t *queue, head, tail;
    int8_t *seen;
    int32_t *shared, shared_count; /* the owned unknowns that are another rank's ghosts */
} search;

/* Hands the ghosts of the newest level to their owners. */
static void pass_on(search *s)
{
    const spi_ranks *ranks = s->saddle->ranks;
    const int32_t end = s->tail;
    s->tail = s->head;
    for (int32_t k = s->head; k < end; k++)
        if (spi_within(ranks->own, s->queue[k]))
            s->queue[s->tail++] = s->queue[k];
        else
            ranks->room[s->queue[k]] = 1;
    spi_collect(ranks, SPI_MAXIMUM, ranks->room);
    for (int32_t k = 0; k < s->shared_count; k++)
        if (ranks->room[s->shared[k]] > 0 && !s->seen[s->shared[k]])
            s->seen[s->queue[s->tail++] = s->shared[k]] = 1;
}

/* No row is followed that is so long that it would join distant parts. */
static void expand_level(search *s)
{
    const spi_csr k = *s->saddle->k;
    const double longest = fmax(1000, 10 * sqrt((double)s->saddle->own.total));
    int32_t *queue = s->queue, tail = s->tail;
    int8_t *seen = s->seen;
    for (; s->head < s->tail; s->head++) {
        const int32_t i = queue[s->head];
        if ((double)(k.start[i + 1] - k.start[i]) > longest)
            continue;
        for (int64_t p = k.start[i]; p < k.start[i + 1]; p++) {
            queue[tail] = k.col[p];
            tail += !seen[k.col[p]];
            seen[k.col[p]] = 1;
        }
    }
    s->tail = tail;
    if (s->saddle->ranks)
        pass_on(s);
}

sp_status spi_find_ball(const spi_saddle *saddle, double wanted, int32_t *distance)
{
    SPI_SCRATCH(scratch);
    const spi_ranks *ranks = saddle->ranks;
    const int32_t n = saddle->k->rows;
    search s = {saddle, .queue = SPI_NEW(&scratch, int32_t, (int64_t)n + 1),
                .seen = SPI_ZEROS(&scratch, int8_t, n),
                .shared = SPI_NEW(&scratch, int32_t, ranks ? n : 0)};
    SPI_TRY(spi_pool_status(&scratch));
    if (ranks) {
        s.shared_count = spi_list_shared(ranks, s.shared);
        memset(ranks->room, 0, (size_t)ranks->size * sizeof *ranks->room);
    }
    for (int32_t i = 0; i < n; i++)
        distance[i] = -1;
    int32_t root = saddle->own.first, level = 0;
    for (double reached = 0; reached < wanted; level++) {
        /* Where the mesh falls into parts, the search begins again. */
        if (spi_sum(ranks, s.tail - s.head) == 0) {
            while (root < saddle->own.end && (s.seen[root] || saddle->fixed[root]))
                root++;
            const double own = root < saddle->own.end ? (double)spi_global(ranks, root) : INFINITY,
                         first = spi_minimum(ranks, own);
            if (isinf(first))
                break;
            if (first == own)
                s.seen[s.queue[s.tail++] = root] = 1;
        }
        for (int32_t k = s.head; k < s.tail; k++)
            distance[s.queue[k]] = level;
        reached += spi_sum(ranks, s.tail - s.head);
        if (reached < wanted)
            expand_level(&s);
    }
    return SP_STATUS_OK;
}
