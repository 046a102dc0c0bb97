/* All that the library needs to run on several ranks. The plug-in supplies it; in one process the
 * pointer is NULL, and every function here then does what is right for that.
 *
 * A rank holds a *subdomain*: the run of unknowns that it *owns*, and copies of some of the others,
 * its *ghosts*, all in the order of K. The owned rows are whole, and so are their neighbours'. A
 * vector has the owned unknowns alone, and an array "of the subdomain" the ghosts too. A rank may
 * own nothing.
 *
 * All ranks make each call together, so a condition around one must be the same on all. Only a
 * failed allocation may return on one rank alone. */
#ifndef SPI_RANKS_H
#define SPI_RANKS_H

#include "core/pool.h"

/* Items first..end of a local list are the rank's own. Lower ranks own `before` items, and all
 * ranks `total`. */
typedef struct {
    int32_t first, end;
    int64_t before, total;
} spi_run;

typedef enum { SPI_SUM, SPI_MAXIMUM } spi_reduction;

typedef struct spi_ranks spi_ranks;

typedef struct {
    void (*reduce)(const spi_ranks *ranks, spi_reduction how, int64_t count, double *values);
    /* Replaces each value by its sum over the lower ranks. */
    void (*sum_lower)(const spi_ranks *ranks, int count, double *values);
    void (*broadcast)(const spi_ranks *ranks, int root, int bytes, void *data);
    /* On arrays of the subdomain: each ghost gets its owner's value, or is reduced into it. */
    void (*fetch)(const spi_ranks *ranks, double *values);
    void (*collect)(const spi_ranks *ranks, spi_reduction how, double *values);
    void (*destroy)(spi_ranks *ranks);
} spi_ranks_operations;

struct spi_ranks {
    const spi_ranks_operations *operations;
    int rank, count;
    int32_t size; /* of the subdomain */
    spi_run own;
    int64_t *global; /* the number in K of each of its unknowns */
    double *room;    /* an array of the subdomain, which any of these functions may overwrite */
};

/* The owned ones among a subdomain's n unknowns. */
static inline spi_run spi_own(const spi_ranks *ranks, int32_t n)
{
    return ranks ? ranks->own : (spi_run){0, n, 0, n};
}

static inline bool spi_within(spi_run run, int32_t i)
{
    return i >= run.first && i < run.end;
}

/* The first owned item whose number on all ranks is `start` plus a multiple of `stride`. */
static inline int64_t spi_first_sample(spi_run run, int64_t start, int64_t stride)
{
    const int64_t ahead = start - run.before;
    return run.first + (ahead >= 0 ? ahead : (ahead % stride + stride) % stride);
}

static inline int64_t spi_global(const spi_ranks *ranks, int32_t i)
{
    return ranks ? ranks->global[i] : i;
}

/* Where unknown `global` of K lies in the subdomain, or -1. */
int32_t spi_local(const spi_ranks *ranks, int64_t global);
/* Lists the owned unknowns that are another rank's ghosts, and returns their number. Not for NULL.
 */
int32_t spi_list_shared(const spi_ranks *ranks, int32_t *shared);
/* The places of the owned ones in an ascending list of the subdomain's unknowns. */
spi_run spi_own_among(const spi_ranks *ranks, int32_t count, const int32_t *unknown);

static inline void spi_reduce(const spi_ranks *ranks, spi_reduction how, int64_t count,
                              double *values)
{
    if (ranks)
        ranks->operations->reduce(ranks, how, count, values);
}

/* For an array of structs that hold nothing but doubles. */
#define SPI_SUM_STRUCTS(ranks, count, array)                                                   \
    spi_reduce(ranks, SPI_SUM, (int64_t)(count) * (int64_t)(sizeof *(array) / sizeof(double)), \
               (double *)(array))

static inline double spi_sum(const spi_ranks *ranks, double value)
{
    spi_reduce(ranks, SPI_SUM, 1, &value);
    return value;
}

double spi_sum_lower(const spi_ranks *ranks, double value);

/* Not for NaN, which the ranks might order differently. */
static inline double spi_maximum(const spi_ranks *ranks, double value)
{
    spi_reduce(ranks, SPI_MAXIMUM, 1, &value);
    return value;
}

static inline double spi_minimum(const spi_ranks *ranks, double value)
{
    return -spi_maximum(ranks, -value);
}

static inline bool spi_any(const spi_ranks *ranks, bool value)
{
    return spi_maximum(ranks, value) > 0;
}

static inline bool spi_all(const spi_ranks *ranks, bool value)
{
    return !spi_any(ranks, !value);
}

/* The status, and the message, of the lowest rank that has failed. */
sp_status spi_agree(const spi_ranks *ranks, sp_status status);

static inline void spi_fetch(const spi_ranks *ranks, double *values)
{
    if (ranks)
        ranks->operations->fetch(ranks, values);
}

static inline void spi_collect(const spi_ranks *ranks, spi_reduction how, double *values)
{
    if (ranks)
        ranks->operations->collect(ranks, how, values);
}

void spi_fetch_int8(const spi_ranks *ranks, int8_t *values);
void spi_fetch_int16(const spi_ranks *ranks, int16_t *values);
/* The vector x with its ghosts: x itself, or a copy in the ranks' room. */
const double *spi_with_ghosts(const spi_ranks *ranks, const double *x);

#define SPI_MOST_CLASSES 16

/* Numbers the unknowns of each class below `classes` from 0, in the order of K, and counts them in
 * total[]. The others get -1. class_of[] is read where it is owned. */
void spi_number_classes(const spi_ranks *ranks, int32_t n, const int8_t *class_of, int classes,
                        double *number, double *total);

/* Joins the parts of a graph that the ranks have found in their subdomains. On entry part[i] is
 * the lowest unknown in the part of i, or -1 on all ranks for none. On return it is the number of
 * the joined part, below *count. `colour` may be NULL. Otherwise it is 0 or 1, and is flipped part
 * by part until the ranks agree, with 0 for the lowest unknown. */
sp_status spi_join_parts(const spi_ranks *ranks, int32_t n, int32_t *part, int8_t *colour,
                         int32_t *count);

#endif
