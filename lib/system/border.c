/* The few unknowns that belong to no mesh node: multipliers for a mean, a flux or a rigid motion.
 */
#include "system/fields.h"

/* Each costs a cycle in a set-up, and a vector. */
#define MOST_BORDER 32
/* They are also fewer than this share of all unknowns. */
#define BORDER_SHARE 0.01
/* No row of a mesh is this many times as long as the mean. */
#define DENSE 20

static bool lacks_diagonal(const spi_saddle *saddle, int32_t i)
{
    return saddle->field[i] != SPI_PRESSURE && spi_csr_at(saddle->k, i, i) == 0;
}

sp_status spi_find_border(spi_saddle *saddle)
{
    SPI_SCRATCH(scratch);
    const spi_csr *k = saddle->k;
    const double most = fmin(MOST_BORDER, BORDER_SHARE * k->rows),
                 longest = DENSE * saddle->entries / k->rows;
    if (saddle->ranks)
        return SP_STATUS_OK;
    int32_t *size = SPI_ZEROS(&scratch, int32_t, saddle->groups), member[MOST_BORDER], count = 0;
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t i = 0; i < k->rows; i++)
        size[saddle->group[i]]++;
    for (int32_t i = 0; i < k->rows; i++) {
        if (size[saddle->group[i]] > most && (double)(k->start[i + 1] - k->start[i]) < longest &&
            !lacks_diagonal(saddle, i))
            continue;
        if (count + 1 > most)
            return SP_STATUS_OK;
        member[count++] = i;
    }
    if (count == 0)
        return SP_STATUS_OK;
    saddle->border = SPI_ZEROS(&saddle->pool, int8_t, k->rows);
    SPI_TRY(spi_pool_status(&saddle->pool));
    for (int32_t q = 0; q < count; q++)
        saddle->border[member[q]] = 1;
    return SP_STATUS_OK;
}
