#include "prec/ladder.h"

/* Trying a rung again costs about one set-up, so this bounds the loss to an eighth. */
#define FIRST_LIFETIME 8

void spi_failures_age(spi_failures *failures, bool same_task)
{
    if (!same_task || failures->lifetime == 0) {
        failures->count = 0;
        failures->lifetime = FIRST_LIFETIME;
    }
    failures->age = failures->count > 0 ? failures->age + 1 : 0;
    if (failures->age < failures->lifetime)
        return;
    failures->count = 0;
    failures->age = 0;
    failures->lifetime *= 2;
}

static bool is_listed(const spi_failures *failures, const spi_spec *spec)
{
    for (int k = 0; k < failures->count; k++)
        if (spi_spec_same(&failures->spec[k], spec))
            return true;
    return false;
}

void spi_failures_add(spi_failures *failures, const spi_spec *spec)
{
    if (failures && failures->count < SPI_MOST_RUNGS && !is_listed(failures, spec))
        failures->spec[failures->count++] = *spec;
}

bool spi_ladder_remembers(const spi_request *request, spi_ladder *ladder, const spi_spec *spec)
{
    if (!request->failures || !is_listed(request->failures, spec))
        return false;
    ladder->remembered++;
    spi_ladder_note(ladder, "passed over", spec, NULL, "it was left in an earlier set-up");
    return true;
}
