#include "core/options.h"

#include "core/text.h"

#include <math.h>
#include <string.h>

#define BLANKS " \t\r\n"
#define QUOTED(length) ((int)SPI_MIN(length, 60))

static bool matches(const char *word, const char *text, size_t length)
{
    return strlen(word) == length && memcmp(word, text, length) == 0;
}

void spi_options_init(spi_options *options, const spi_option *table, int count, uint32_t allowed,
                      const char *owner)
{
    *options = (spi_options){.table = table, .count = count, .allowed = allowed, .owner = owner};
    for (int row = 0; row < count; row++)
        options->value[row] = (spi_value){table[row].words[0] ? 0 : -1, table[row].fallback};
}

static int find_row(const spi_options *options, const char *key, size_t length)
{
    for (int row = 0; row < options->count; row++)
        if ((options->allowed & SPI_BIT(row)) && matches(options->table[row].key, key, length))
            return row;
    return -1;
}

static sp_status unknown_key(const spi_options *options, const spi_fact *facts, int count,
                             const char *key, size_t length)
{
    char keys[SPI_MESSAGE_SIZE] = "";
    for (int row = 0; row < options->count; row++)
        if (options->allowed & SPI_BIT(row))
            spi_append(keys, sizeof keys, " %s", options->table[row].key);
    for (int i = 0; i < count; i++)
        if (find_row(options, facts[i].key, strlen(facts[i].key)) < 0)
            spi_append(keys, sizeof keys, " %s", facts[i].key);
    return SPI_FAIL(SP_STATUS_BAD_OPTION, "%s has no key '%.*s'; its keys are:%s", options->owner,
                    QUOTED(length), key, keys[0] ? keys : " none");
}

static sp_status bad_value(const spi_option *option, const char *text, size_t length)
{
    char valid[SPI_MESSAGE_SIZE] = "";
    if (option->kind == SPI_BYTES)
        spi_append(valid, sizeof valid, "a number of bytes, such as 500M or 2G");
    else if (option->kind == SPI_POSITIVE)
        spi_append(valid, sizeof valid, "a number above 0");
    else if (option->kind != SPI_WORD)
        spi_append(valid, sizeof valid, "%s from %.10g",
                   option->kind == SPI_INTEGER ? "an integer" : "a number", option->low);
    if (option->kind != SPI_WORD && isfinite(option->high))
        spi_append(valid, sizeof valid, " up to %.10g", option->high);
    for (int w = 0; w < SPI_COUNT(option->words) && option->words[w]; w++)
        spi_append(valid, sizeof valid, "%s%s", valid[0] ? ", " : "", option->words[w]);
    return SPI_FAIL(SP_STATUS_BAD_OPTION, "'%.*s' is not a value of %s; it takes: %s",
                    QUOTED(length), text, option->key, valid);
}

static bool accepts(const spi_option *option, double number)
{
    if (option->kind == SPI_WORD || !isfinite(number) || number > option->high)
        return false;
    if (option->kind == SPI_INTEGER && number != floor(number))
        return false;
    return option->kind == SPI_POSITIVE ? number > 0 : number >= option->low;
}

static sp_status parse_value(const spi_option *option, const char *text, size_t length,
                             spi_value *value)
{
    for (int w = 0; w < SPI_COUNT(option->words) && option->words[w]; w++)
        if (matches(option->words[w], text, length)) {
            *value = (spi_value){w, option->fallback};
            return SP_STATUS_OK;
        }
    size_t digits = length;
    int exponent = 0;
    if (option->kind == SPI_BYTES && length > 1) {
        static const char units[] = "KMGTkmgt";
        const size_t last = length - 1 - (text[length - 1] == 'B');
        const char *unit = strchr(units, text[last]);
        if (unit) {
            exponent = 10 * (1 + (int)(unit - units) % 4);
            digits = last;
        }
    }
    double number = 0;
    const spi_locale previous = spi_locale_enter();
    const bool parsed = spi_parse_number(text, digits, &number);
    spi_locale_leave(previous);
    *value = (spi_value){-1, ldexp(number, exponent)};
    return parsed && accepts(option, value->number) ? SP_STATUS_OK
                                                    : bad_value(option, text, length);
}

sp_status spi_options_parse(spi_options *options, const char *text)
{
    SPI_HOLD_TRAPS;
    spi_options changed = *options;
    for (text += strspn(text, BLANKS); *text; text += strspn(text, BLANKS)) {
        const size_t length = strcspn(text, BLANKS);
        const size_t key = strcspn(text, BLANKS "=");
        const int row = find_row(options, text, key);
        if (row < 0)
            return unknown_key(options, NULL, 0, text, key);
        if (key == length)
            return SPI_FAIL(SP_STATUS_BAD_OPTION,
                            "%s has no value; write key=value, with no blank around the =",
                            options->table[row].key);
        SPI_TRY(parse_value(&options->table[row], text + key + 1, length - key - 1,
                            &changed.value[row]));
        changed.given |= SPI_BIT(row);
        text += length;
    }
    *options = changed;
    return SP_STATUS_OK;
}

sp_status spi_options_set_number(spi_options *options, const char *key, double number)
{
    SPI_HOLD_TRAPS;
    SPI_REQUIRE(key);
    const int row = find_row(options, key, strlen(key));
    if (row < 0)
        return unknown_key(options, NULL, 0, key, strlen(key));
    if (!accepts(&options->table[row], number)) {
        char text[32] = "";
        spi_append(text, sizeof text, "%g", number);
        return bad_value(&options->table[row], text, strlen(text));
    }
    options->value[row] = (spi_value){-1, number};
    options->given |= SPI_BIT(row);
    return SP_STATUS_OK;
}

sp_status spi_parse_name(const char **spec, const char *what, const char *(*name_of)(int),
                         int *index)
{
    const char *text = *spec ? *spec + strspn(*spec, BLANKS) : "";
    const size_t length = strcspn(text, BLANKS);
    *spec = text;
    *index = 0;
    if (length == 0 || memchr(text, '=', length))
        return SP_STATUS_OK;
    char names[SPI_MESSAGE_SIZE] = "";
    for (; name_of(*index); ++*index) {
        if (matches(name_of(*index), text, length)) {
            *spec = text + length;
            return SP_STATUS_OK;
        }
        spi_append(names, sizeof names, " %s", name_of(*index));
    }
    return SPI_FAIL(SP_STATUS_BAD_OPTION, "there is no %s '%.*s'; choose from:%s", what,
                    QUOTED(length), text, names);
}

sp_status spi_query(const spi_options *options, const spi_fact *facts, int count, const char *key,
                    spi_fact *found)
{
    for (int i = 0; i < count; i++)
        if (strcmp(facts[i].key, key) == 0) {
            *found = facts[i];
            return SP_STATUS_OK;
        }
    const int row = find_row(options, key, strlen(key));
    if (row < 0)
        return unknown_key(options, facts, count, key, strlen(key));
    const spi_option *option = &options->table[row];
    const spi_value value = options->value[row];
    *found =
        (spi_fact){option->key, value.number, value.word < 0 ? NULL : option->words[value.word]};
    return SP_STATUS_OK;
}

sp_status spi_fact_real(const spi_fact *fact, double *value)
{
    if (fact->text)
        return SPI_FAIL(SP_STATUS_BAD_OPTION, "%s is the text '%s', not a number; use get_text",
                        fact->key, fact->text);
    *value = fact->number;
    return SP_STATUS_OK;
}

sp_status spi_fact_integer(const spi_fact *fact, int64_t *value)
{
    SPI_HOLD_TRAPS;
    double number;
    SPI_TRY(spi_fact_real(fact, &number));
    if (number != floor(number) || fabs(number) >= 0x1p63)
        return SPI_FAIL(SP_STATUS_BAD_OPTION, "%s is %g, not an integer; use get_real", fact->key,
                        number);
    *value = (int64_t)number;
    return SP_STATUS_OK;
}

sp_status spi_fact_text(const spi_fact *fact, const char **value)
{
    if (!fact->text)
        return SPI_FAIL(SP_STATUS_BAD_OPTION, "%s is a number, not text; use get_real", fact->key);
    *value = fact->text;
    return SP_STATUS_OK;
}
