#include "core/traps.h"

#include <fenv.h>

static _Thread_local bool holding;
static _Thread_local fenv_t hosts;

spi_traps spi_traps_hold(void)
{
    const spi_traps traps = {.changed = !holding};
    if (traps.changed)
        feholdexcept(&hosts);
    holding = true;
    return traps;
}

void spi_traps_restore(const spi_traps *traps)
{
    if (traps->changed) {
        fesetenv(&hosts);
        holding = false;
    }
}

spi_traps spi_traps_lend(void)
{
    const spi_traps traps = {.changed = holding};
    spi_traps_restore(&traps);
    return traps;
}

void spi_traps_reclaim(const spi_traps *traps)
{
    if (traps->changed)
        (void)spi_traps_hold();
}
