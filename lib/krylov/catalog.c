/* The lists of methods and options. */
#include "krylov/krylov.h"

#include <string.h>

/* What follows `word` at the start of `topic`, or NULL. */
static const char *after(const char *topic, const char *word)
{
    const size_t length = strlen(word);
    return strncmp(topic, word, length) == 0 && (topic[length] == '\0' || topic[length] == ' ')
               ? topic + length
               : NULL;
}

static sp_status options_of(const char *topic, spi_options *options)
{
    const char *name;
    if (strcmp(topic, "system") == 0) {
        spi_system_default_options(options);
    } else if ((name = after(topic, "prec")) != NULL) {
        spi_spec spec;
        SPI_TRY(spi_spec_parse(&spec, name));
        *options = spec.options;
    } else if ((name = after(topic, "krylov")) != NULL) {
        int index;
        SPI_TRY(spi_parse_name(&name, "Krylov method", spi_krylov_name, &index));
        spi_krylov_default_options(spi_krylov_method_at(index), options);
    } else {
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                        "the catalog has no topic '%.60s'; it has: prec, krylov, system, "
                        "prec NAME, krylov NAME",
                        topic);
    }
    return SP_STATUS_OK;
}

static void offer(const char *name, const char *help, int64_t index, const char *entry[2],
                  int64_t *count)
{
    if ((*count)++ == index) {
        entry[0] = name;
        entry[1] = help;
    }
}

/* Counts the entries of a topic, and picks out number `index` on the way. */
static sp_status browse(const char *topic, int64_t index, const char *entry[2], int64_t *count)
{
    *count = 0;
    if (strcmp(topic, "prec") == 0) {
        for (const spi_recipe *recipe; (recipe = spi_recipe_at((int)*count)) != NULL;)
            offer(recipe->name, recipe->formula, index, entry, count);
    } else if (strcmp(topic, "krylov") == 0) {
        for (const spi_krylov_method *method; (method = spi_krylov_method_at((int)*count)) != NULL;)
            offer(method->name, method->help, index, entry, count);
    } else {
        spi_options options;
        SPI_TRY(options_of(topic, &options));
        for (int row = 0; row < options.count; row++)
            if (options.allowed & SPI_BIT(row))
                offer(options.table[row].key, options.table[row].help, index, entry, count);
    }
    return SP_STATUS_OK;
}

sp_status sp_catalog_count(const char *topic, int64_t *count)
{
    SPI_REQUIRE(topic);
    SPI_REQUIRE(count);
    const char *entry[2];
    return browse(topic, -1, entry, count);
}

sp_status sp_catalog_entry(const char *topic, int64_t index, const char **name, const char **help)
{
    SPI_REQUIRE(topic);
    const char *entry[2] = {NULL, NULL};
    int64_t count;
    SPI_TRY(browse(topic, index, entry, &count));
    if (!entry[0])
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                        "the index %" PRId64 " is out of the range of the %" PRId64
                        " entries of '%s'",
                        index, count, topic);
    if (name)
        *name = entry[0];
    if (help)
        *help = entry[1];
    return SP_STATUS_OK;
}
