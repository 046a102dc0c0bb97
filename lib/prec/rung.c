#include "prec/rung.h"

void *spi_rung_new(size_t size, const spi_rung_operations *operations, const spi_request *request)
{
    spi_rung *rung = spi_object_new(size);
    if (!rung)
        return NULL;
    rung->operations = operations;
    rung->request = *request;
    rung->spec = request->spec;
    rung->batch = 1;
    spi_saddle_retain(request->saddle);
    return rung;
}

void spi_rung_destroy(spi_rung *rung)
{
    if (!rung)
        return;
    rung->operations->release(rung);
    spi_saddle_release(rung->request.saddle);
    spi_pool_free(&rung->pool);
}

double spi_operator_complexity(const spi_tally *tally)
{
    double sum = 0;
    for (int level = 0; level < tally->levels; level++)
        sum += tally->level[level].entries / fmax(1, tally->level[0].entries);
    return sum;
}
