/* Any bytes either parse to finite entries within the stated size, or get a message with a line. */
#include "fuzz.h"

#include "io/market.h"

#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *bytes = malloc(size + 2);
    if (!bytes)
        return 0;
    memcpy(bytes, data, size);
    sp_market *m;
    if (spi_market_parse("input", bytes, size, &m) != SP_STATUS_OK) {
        if (m || strncmp(sp_status_message(), "input:", 6) != 0)
            abort();
    } else if (spi_check_triplets(m->rows, m->cols, m->count, m->row, m->col, m->val, 0) !=
               SP_STATUS_OK) {
        abort();
    }
    sp_market_destroy(m);
    free(bytes);
    return 0;
}
