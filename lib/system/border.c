/* The few unknowns that belong to no mesh node: multipliers for a mean, a flux or a rigid motion.
 */
#include "system/fields.h"

/* Each costs a cycle in a set-up, and a vector. */
#define MOST_BORDER 32
/* They are also fewer than this share of all unknowns. */
#define BORDER_SHARE 0.01
/* No row of a mesh is this many times as long as the mean. */
#define DENSE 20

double spi_widest_border(const spi_saddle *saddle)
{
    return fmin(MOST_BORDER, BORDER_SHARE * (double)saddle->own.total);
}

static bool lacks_diagonal(const spi_saddle *saddle, int32_t i)
{
    return saddle->field[i] != SPI_PRESSURE && saddle->weight[i] == 0;
}

sp_status spi_find_border(spi_saddle *saddle)
{
    SPI_SCRATCH(scratch);
    const spi_csr *k = saddle->k;
    const spi_run own = saddle->own;
    const double most = spi_widest_border(saddle),
                 longest = DENSE * saddle->entries / (double)own.total;
    double *size = SPI_ZEROS(&scratch, double, saddle->groups);
    int32_t member[MOST_BORDER + 1], count = 0;
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t i = own.first; i < own.end; i++)
        size[saddle->group[i]]++;
    spi_reduce(saddle->ranks, SPI_SUM, saddle->groups, size);
    for (int32_t i = own.first; i < own.end && count <= most; i++)
        if (size[saddle->group[i]] <= most || (double)(k->start[i + 1] - k->start[i]) >= longest ||
            lacks_diagonal(saddle, i))
            member[count++] = i;
    const double all = spi_sum(saddle->ranks, count);
    if (all == 0 || all > most)
        return SP_STATUS_OK;
    saddle->border = SPI_ZEROS(&saddle->pool, int8_t, k->rows);
    SPI_TRY(spi_pool_status(&saddle->pool));
    for (int32_t q = 0; q < count; q++)
        saddle->border[member[q]] = 1;
    spi_fetch_int8(saddle->ranks, saddle->border);
    return SP_STATUS_OK;
}
