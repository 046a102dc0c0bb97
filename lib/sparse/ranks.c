#include "sparse/ranks.h"

#include "core/text.h"

#include <string.h>

int32_t spi_local(const spi_ranks *ranks, int64_t global)
{
    if (!ranks)
        return (int32_t)global;
    int32_t low = 0;
    for (int32_t high = ranks->size; low < high;) {
        const int32_t middle = low + (high - low) / 2;
        if (ranks->global[middle] < global)
            low = middle + 1;
        else
            high = middle;
    }
    return low < ranks->size && ranks->global[low] == global ? low : -1;
}

static void sum_lower(const spi_ranks *ranks, int count, double *values)
{
    if (ranks)
        ranks->operations->sum_lower(ranks, count, values);
    else
        memset(values, 0, (size_t)count * sizeof *values);
}

double spi_sum_lower(const spi_ranks *ranks, double value)
{
    sum_lower(ranks, 1, &value);
    return value;
}

int32_t spi_list_shared(const spi_ranks *ranks, int32_t *shared)
{
    int32_t count = 0;
    for (int32_t i = 0; i < ranks->size; i++)
        ranks->room[i] = !spi_within(ranks->own, i);
    spi_collect(ranks, SPI_MAXIMUM, ranks->room);
    for (int32_t i = ranks->own.first; i < ranks->own.end; i++)
        if (ranks->room[i] > 0)
            shared[count++] = i;
    return count;
}

spi_run spi_own_among(const spi_ranks *ranks, int32_t count, const int32_t *unknown)
{
    int32_t first = 0, end = count;
    while (ranks && first < end && unknown[first] < ranks->own.first)
        first++;
    while (ranks && end > first && unknown[end - 1] >= ranks->own.end)
        end--;
    const double before = spi_sum_lower(ranks, end - first);
    return (spi_run){first, end, (int64_t)before, (int64_t)spi_sum(ranks, end - first)};
}

sp_status spi_agree(const spi_ranks *ranks, sp_status status)
{
    if (!ranks)
        return status;
    const int root = (int)spi_minimum(ranks, status == SP_STATUS_OK ? ranks->count : ranks->rank);
    if (root == ranks->count)
        return SP_STATUS_OK;
    struct {
        sp_status status;
        char message[SPI_MESSAGE_SIZE];
    } failure = {status, ""};
    spi_append(failure.message, sizeof failure.message, "%s", sp_status_message());
    ranks->operations->broadcast(ranks, root, sizeof failure, &failure);
    return SPI_FAIL(failure.status, "%s", failure.message);
}

#define DEFINE_FETCH(name, type)                                    \
    void name(const spi_ranks *ranks, type values[])                \
    {                                                               \
        if (!ranks)                                                 \
            return;                                                 \
        for (int32_t i = ranks->own.first; i < ranks->own.end; i++) \
            ranks->room[i] = values[i];                             \
        spi_fetch(ranks, ranks->room);                              \
        for (int32_t i = 0; i < ranks->size; i++)                   \
            values[i] = (type)ranks->room[i];                       \
    }

DEFINE_FETCH(spi_fetch_int8, int8_t)
DEFINE_FETCH(spi_fetch_int16, int16_t)

const double *spi_with_ghosts(const spi_ranks *ranks, const double *x)
{
    if (!ranks)
        return x;
    memcpy(ranks->room + ranks->own.first, x,
           (size_t)(ranks->own.end - ranks->own.first) * sizeof *x);
    spi_fetch(ranks, ranks->room);
    return ranks->room;
}

void spi_number_classes(const spi_ranks *ranks, int32_t n, const int8_t *class_of, int classes,
                        double *number, double *total)
{
    const spi_run own = spi_own(ranks, n);
    int32_t count[SPI_MOST_CLASSES] = {0};
    for (int32_t i = own.first; i < own.end; i++)
        number[i] = class_of[i] < classes ? count[class_of[i]]++ : -1;
    double before[SPI_MOST_CLASSES];
    for (int c = 0; c < classes; c++)
        before[c] = total[c] = count[c];
    if (!ranks)
        return;
    sum_lower(ranks, classes, before);
    spi_reduce(ranks, SPI_SUM, classes, total);
    for (int32_t i = own.first; i < own.end; i++)
        number[i] += class_of[i] < classes ? before[class_of[i]] : 0;
    spi_fetch(ranks, number);
}

/* Each part takes the lowest label[] that a part with a common unknown has, until all that are
 * joined have one. A label is even, plus 1 if the part's colours are to be flipped. */
static void spread_lowest(const spi_ranks *ranks, const int32_t *part, const int8_t *colour,
                          int64_t *label)
{
    for (bool changed = true; spi_any(ranks, changed);) {
        double *shown = ranks->room;
        for (int32_t i = 0; i < ranks->size; i++)
            shown[i] = part[i] < 0 ? 0 : -(double)(label[part[i]] ^ (colour ? colour[i] : 0));
        spi_collect(ranks, SPI_MAXIMUM, shown);
        spi_fetch(ranks, shown);
        changed = false;
        for (int32_t i = 0; i < ranks->size; i++)
            if (part[i] >= 0 && (int64_t)-shown[i] / 2 < label[part[i]] / 2) {
                label[part[i]] = (int64_t)-shown[i] ^ (colour ? colour[i] : 0);
                changed = true;
            }
    }
}

sp_status spi_join_parts(const spi_ranks *ranks, int32_t n, int32_t *part, int8_t *colour,
                         int32_t *count)
{
    SPI_SCRATCH(scratch);
    *count = 0;
    if (!ranks) {
        for (int32_t i = 0; i < n; i++)
            part[i] = part[i] < 0 ? -1 : part[i] == i ? (*count)++ : part[part[i]];
        return SP_STATUS_OK;
    }
    int64_t *label = SPI_NEW(&scratch, int64_t, n);
    int8_t *follows = SPI_NEW(&scratch, int8_t, n);
    double *number = SPI_NEW(&scratch, double, n), total;
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t i = 0; i < n; i++)
        label[i] = 2 * ranks->global[i];
    spread_lowest(ranks, part, colour, label);
    for (int32_t i = 0; i < n; i++) {
        follows[i] = (int8_t)(part[i] < 0 || label[part[i]] / 2 != ranks->global[i]);
        if (colour && part[i] >= 0)
            colour[i] = (int8_t)(colour[i] ^ (label[part[i]] & 1));
    }
    /* The lowest unknown of each part gets its number, which then spreads in the same way. */
    spi_number_classes(ranks, n, follows, 1, number, &total);
    for (int32_t i = 0; i < n; i++)
        label[i] = 2 * (int64_t)(follows[i] ? total : number[i]);
    spread_lowest(ranks, part, NULL, label);
    for (int32_t i = 0; i < n; i++)
        part[i] = part[i] < 0 ? -1 : (int32_t)(label[part[i]] / 2);
    *count = (int32_t)total;
    return SP_STATUS_OK;
}
