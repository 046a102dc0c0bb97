/* Climbing: from one rung to the next until one works. */
#include "prec/ladder.h"

#include "core/text.h"

#include <string.h>

void spi_ladder_advance(spi_ladder *ladder, const char *why)
{
    const spi_spec *left = &ladder->rung[ladder->current++];
    spi_append(ladder->reason, sizeof ladder->reason, "; left %s %s because %.*s",
               left->recipe->name,
               spi_spec_any_inner(left, SPI_HAS_LEVELS)                     ? "under multigrid"
               : spi_spec_word(left, SPI_PRECISION) == SPI_PRECISION_SINGLE ? "in single precision"
                                                                            : "in double precision",
               (int)strcspn(why, ";:"), why);
}

sp_status spi_ladder_climb(const spi_request *request, spi_ladder *ladder, spi_executor **executor)
{
    const bool named = request->spec.recipe->write != NULL;
    for (;;) {
        char why[SPI_REASON_SIZE] = "";
        const bool last = ladder->current + 1 == ladder->count;
        const sp_status factored = spi_executor_factor(*executor, named || last);
        if (factored != SP_STATUS_OK && (factored != SP_STATUS_SINGULAR || last))
            return factored;
        if (factored != SP_STATUS_OK)
            spi_append(why, sizeof why, "%s", sp_status_message());
        else if (!named && !last)
            SPI_TRY(spi_trial_run(*executor, ladder->current >= ladder->approximate,
                                  spi_ladder_patience(ladder, *executor), why));
        if (!why[0])
            return SP_STATUS_OK;

        spi_executor *next;
        const sp_status status = spi_ladder_next(request, ladder, &next);
        /* An approximation that is slow is still the best there is room for. */
        if (status == SP_STATUS_MEMORY_LIMIT && factored == SP_STATUS_OK &&
            ladder->current < ladder->approximate) {
            spi_append(ladder->reason, sizeof ladder->reason, "; %s, but nothing stronger fits",
                       why);
            ladder->count = ladder->current + 1;
            return SP_STATUS_OK;
        }
        if (status != SP_STATUS_OK)
            return SPI_FAIL(status, "%.*s, and the fallback failed: %s", (int)strcspn(why, ";"),
                            why, sp_status_message());
        spi_executor_destroy(*executor);
        spi_pool_free(&request->cache->spare);
        *executor = next;
        spi_ladder_advance(ladder, why);
    }
}
