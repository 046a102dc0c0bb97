#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier): for feenableexcept */
#include "support.h"

#include <fenv.h>

bool set_traps(bool on)
{
#ifdef __GLIBC__
    const int serious = FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW;
    feclearexcept(serious);
    return (on ? feenableexcept(serious) : fedisableexcept(serious)) > 0;
#else
    (void)on;
    return false;
#endif
}

void fail_at(const char *file, int line, const char *format, ...)
{
    va_list list;
    va_start(list, format);
    vprint_error(format, list);
    va_end(list);
    print_error("\n");
    _fail(file, line);
    abort();
}

void expect_refusal(sp_status got, sp_status status, const char *words, const char *file, int line)
{
    if (got != status || !strstr(sp_status_message(), words))
        fail_at(file, line, "expected '%s' with \"%s\", got '%s' with \"%s\"",
                sp_status_name(status), words, sp_status_name(got), got ? sp_status_message() : "");
}

typedef struct owned {
    struct owned *next;
    void *object;
    void (*release)(void *object);
} owned;

static owned *temporaries;

void *own(void *object, void (*release)(void *object))
{
    owned *entry = ALLOCATE(owned, 1);
    *entry = (owned){temporaries, object, release};
    temporaries = entry;
    return object;
}

void *temporary(size_t count, size_t size)
{
    return own(allocate(count, size), free);
}

int free_temporaries(void **state)
{
    (void)state;
    while (temporaries) {
        owned *entry = temporaries;
        temporaries = entry->next;
        entry->release(entry->object);
        free(entry);
    }
    return 0;
}

const char *text(const char *format, ...)
{
    char *result = TEMPORARY(char, 1024);
    va_list list;
    va_start(list, format);
    vsnprintf(result, 1024, format, list);
    va_end(list);
    return result;
}

static uint64_t random_state = 1;

void reseed(uint64_t seed)
{
    random_state = seed * 7919 + 1;
}

double uniform(void)
{
    random_state = random_state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (double)(random_state >> 11) * 0x1p-52 - 1;
}

double *random_vector(int64_t size)
{
    double *x = TEMPORARY(double, size);
    for (int64_t i = 0; i < size; i++)
        x[i] = uniform();
    return x;
}

int32_t *random_permutation(int32_t size)
{
    int32_t *order = TEMPORARY(int32_t, size);
    for (int32_t i = 0; i < size; i++) {
        const int32_t j = (int32_t)((uniform() + 1) / 2 * (i + 1));
        order[i] = order[j];
        order[j] = i;
    }
    return order;
}

double distance(int64_t size, const double *x, const double *reference)
{
    double error = 0, norm = 0;
    for (int64_t i = 0; i < size; i++) {
        error = isnan(x[i]) ? INFINITY : fmax(error, fabs(x[i] - reference[i]));
        norm = fmax(norm, fabs(reference[i]));
    }
    return error == 0 ? 0 : error / norm;
}
