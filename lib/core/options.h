/* One table serves a handle's option string, its typed setters and getters, and its help. */
#ifndef SPI_OPTIONS_H
#define SPI_OPTIONS_H

#include "core/status.h"

#define SPI_MAX_OPTIONS 32
#define SPI_BIT(index) (UINT32_C(1) << (index))

typedef enum {
    SPI_WORD,     /* one of `words`, and no number */
    SPI_INTEGER,  /* low <= value <= high */
    SPI_REAL,     /* low <= value <= high */
    SPI_POSITIVE, /* 0 < value <= high */
    SPI_BYTES,    /* as SPI_REAL, with an optional K, M, G or T, in powers of 1024 */
} spi_option_kind;

typedef struct {
    const char *key;
    spi_option_kind kind;
    double low, high;
    double fallback;       /* the default of an option without words */
    const char *words[10]; /* the first is the default */
    const char *help;
} spi_option;

typedef struct {
    int word; /* an index into `words`, or -1 for a number */
    double number;
} spi_value;

typedef struct {
    const spi_option *table;
    int count;
    uint32_t allowed; /* the rows that mean something to `owner` */
    uint32_t given;   /* the rows that the host has set */
    const char *owner;
    spi_value value[SPI_MAX_OPTIONS];
} spi_options;

/* A statistic, or an option in force: text unless that is NULL. */
typedef struct {
    const char *key;
    double number;
    const char *text;
} spi_fact;

void spi_options_init(spi_options *options, const spi_option *table, int count, uint32_t allowed,
                      const char *owner);
/* Sets every "key=value" of `text`, or none. */
sp_status spi_options_parse(spi_options *options, const char *text);
sp_status spi_options_set_number(spi_options *options, const char *key, double number);

static inline bool spi_options_given(const spi_options *options, int row)
{
    return (options->given & SPI_BIT(row)) != 0;
}

/* Finds the name that begins *spec among name_of(0), name_of(1), ... and moves *spec past it.
 * A spec without a name means the first. name_of returns NULL after the last. */
sp_status spi_parse_name(const char **spec, const char *what, const char *(*name_of)(int),
                         int *index);

/* Looks `key` up among the facts, then the options. */
sp_status spi_query(const spi_options *options, const spi_fact *facts, int count, const char *key,
                    spi_fact *found);
sp_status spi_fact_integer(const spi_fact *fact, int64_t *value);
sp_status spi_fact_real(const spi_fact *fact, double *value);
sp_status spi_fact_text(const spi_fact *fact, const char **value);

/* Defines sp_OBJECT_get_integer, _real and _text from `query(handle, key, &fact)`. */
#define SPI_DEFINE_GETTER(object, kind, pointer, query)                                           \
    sp_status sp_##object##_get_##kind(const sp_##object *handle, const char *key, pointer value) \
    {                                                                                             \
        spi_fact fact;                                                                            \
        SPI_REQUIRE(handle);                                                                      \
        SPI_REQUIRE(key);                                                                         \
        SPI_REQUIRE(value);                                                                       \
        SPI_TRY(query(handle, key, &fact));                                                       \
        return spi_fact_##kind(&fact, value);                                                     \
    }
#define SPI_DEFINE_GETTERS(object, query)                \
    SPI_DEFINE_GETTER(object, integer, int64_t *, query) \
    SPI_DEFINE_GETTER(object, real, double *, query)     \
    SPI_DEFINE_GETTER(object, text, const char **, query)

#endif
