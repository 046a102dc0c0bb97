/* An assembled system. It never changes, so a preconditioner may hold on to one while the host
 * assembles the next. K stays in the host's order, signs and units; what the methods need to know
 * about it is found here, once.
 *
 * On several ranks each has the saddle of its subdomain, and all assemble theirs together. What is
 * found is then true of the whole K, whatever the partition, and a ghost has its owner's values. */
#ifndef SPI_SADDLE_H
#define SPI_SADDLE_H

#include "sparse/csr.h"
#include "sparse/vector.h"

#include <math.h>
#include <stdatomic.h>

#define SPI_BLOCKS (SP_BLOCK_PRESSURE_SHIFT + 1)
/* The field of a pressure; those of the velocity components are 0, 1 and 2. */
#define SPI_PRESSURE 3

/* A matrix. Those of a sequence share a *pattern*, which is one of these without values. */
typedef struct spi_shared {
    spi_pool pool;
    atomic_int references;
    spi_csr csr;
    struct spi_shared *pattern; /* a pattern's is itself; NULL if none is shared */
    spi_ranks *ranks; /* if that is a subdomain of K; they are destroyed with the pattern */
} spi_shared;

/* These three return NULL without memory. */
spi_shared *spi_shared_new(void);
/* Takes over the pool, in which the arrays lie. */
spi_shared *spi_pattern_new(spi_pool *pool, const spi_csr *arrays);
/* With the pattern of `model`, and room for values. Unless that is shared already, the matrix has
 * only borrowed it, until spi_shared_join. */
spi_shared *spi_shared_like(const spi_shared *model);
sp_status spi_shared_join(spi_shared *matrix, spi_shared *model);
/* Gives the matrix a pattern that others can share. */
sp_status spi_shared_offer(spi_shared *matrix);
/* Both accept NULL. */
spi_shared *spi_shared_retain(spi_shared *shared);
void spi_shared_release(spi_shared *shared);

/* Rows that state a Dirichlet condition. */
enum { SPI_FREE_ROW, SPI_LONE_DIAGONAL, SPI_PENALTY_ROW };

typedef struct {
    spi_pool pool;
    atomic_int references;
    spi_shared *block[SPI_BLOCKS]; /* K and the optional operators */
    const spi_csr *k;
    /* What products read: K, or in a sequence the `sparser` copy without most of its zeros. */
    const spi_csr *nonzeros;
    spi_shared *sparser;
    const spi_ranks *ranks; /* or NULL */
    /* The rank's own unknowns, and their places in `velocity` and in `pressure`. */
    spi_run own, own_velocities, own_pressures;
    double entries;   /* of the whole K */
    int32_t leading;  /* the size of K11, or -1 if K came whole */
    bool implied_k12; /* K12 came from K21 */

    /* The `pressure` block holds every constraint, and the `velocity` block all the rest. Its
     * `others`, such as temperatures, have the `field` of the last component. */
    int8_t *field, *is_pressure;
    spi_subset velocity, pressure;
    int32_t others;
    /* Errors are judged by groups: 0 for the velocities, and one for each further field. */
    int16_t *group;
    int groups;
    int components; /* 1 if they are not known */
    int32_t *node;  /* the unknown in component 0 at the same mesh node; NULL if not paired */
    /* The k-th unknowns of the components share a node. If a subdomain has only some of a node's,
     * `node` is NULL all the same. */
    bool paired_in_order;
    /* Marks a few unknowns that belong to no node, among them all of A's zero diagonals. NULL if
     * there are none or many. */
    int8_t *border;
    uint64_t fields_key; /* a fingerprint of all that has decided these, beside the pattern */

    /* diag A on the velocities, and on the pressures |diag(B inverse(diag A) Bt)| + |diag C|, with
     * the sign that the Schur complement has in the host's K. */
    double *weight;
    int64_t zero_diagonals; /* of A */
    /* Of the host's two block rows, against [A Bt; -B C]. */
    double sign[2];
    /* The geometric means of |weight| over the free velocities, and over the pressures. */
    double typical[2];
    /* They equilibrate K, and give it a positive A and a negative Schur complement. */
    double *row_scale, *col_scale;
    /* The factor in them that balances rows against columns, or NULL for ones; and the weight and
     * the other magnitudes of each row when that was found. */
    double *similarity;
    float (*balanced_at)[2];

    int8_t *fixed;
    int64_t fixed_rows, penalty_rows;
    double *penalty_weight; /* brings a penalty row down to the size of the others; or NULL */

    /* One vector a row, with its owned entries. The right ones are orthonormal. A left one is known
     * if it is a right one up to the sign of the pressures and its values on Dirichlet rows. */
    spi_csr right_null, left_null;
    bool has_null_velocities;
    bool null_vectors_overlap;

    /* The matrices of a sequence are of one era for as long as the balance stands, the nullity is
     * the same, and K's `hold` on a constant pressure, the largest item of their equilibrated
     * product, has not faded. */
    int64_t era;
    double hold, firmest_hold;
    bool balance_stands;
} spi_saddle;

spi_saddle *spi_saddle_retain(spi_saddle *saddle);
void spi_saddle_release(spi_saddle *saddle);

/* On this rank. */
bool spi_saddle_same_pattern(const spi_saddle *a, const spi_saddle *b);

static inline const spi_csr *spi_saddle_block(const spi_saddle *saddle, int block)
{
    return saddle->block[block] ? &saddle->block[block]->csr : NULL;
}

/* That of the vectors below, which have the owned unknowns. */
static inline spi_space spi_saddle_space(const spi_saddle *saddle, int threads)
{
    return (spi_space){saddle->own.end - saddle->own.first, threads, saddle->ranks};
}

/* What is known of each item of such a vector, for K or for its transpose. */
typedef struct {
    const double *equation_scale, *unknown_scale, *weight, *penalty_weight;
    const int8_t *fixed, *is_pressure, *field;
    const int16_t *group;
} spi_rows;

spi_rows spi_saddle_rows(const spi_saddle *saddle, bool transpose);

/* products.c: all that a solve asks of K's entries. */

/* y = K x, or with its transpose. */
void spi_saddle_multiply(const spi_saddle *saddle, bool transpose, const double *x, double *y,
                         int threads);
/* The largest |r| / (|K| size + |b|) of any row. `room` is a free vector. */
double spi_saddle_worst_row(const spi_saddle *saddle, bool transpose, const double *r,
                            const double *b, const double *size, double *room, int threads);
/* Solves each penalty row of K x = b for its own unknown. */
void spi_saddle_solve_penalty_rows(const spi_saddle *saddle, const double *b, double *x);

/* part / whole, where 0 / 0 is nothing and any other NaN is too much. */
static inline double spi_share_of(double part, double whole)
{
    return part == 0 ? 0 : isnan(part / whole) ? INFINITY : part / whole;
}

/* K, or any part of it that has the columns of the pressures. */
typedef struct {
    spi_csr entries;
    /* For each entry of the pressures' rows of K, in their order: where its mirror image stands
     * among those, or -1 if it has none in a velocity's row. Or NULL. */
    const int32_t *image;
} spi_gradient;

/* The first step of assembly. It leaves the diagonal in `weight`, and the sum of each row's other
 * magnitudes in `rest`. */
sp_status spi_saddle_measure(spi_saddle *saddle, double *rest, int threads);
/* The steps after those of fields.h, in order. A sign of 0 is to be detected; `relative` is
 * sign[1] / sign[0]. `last` is
 * the saddle whose fields this one has inherited, or NULL. */
sp_status spi_saddle_weigh(spi_saddle *saddle, const double *rest, const spi_gradient *gradient,
                           double leading, double relative, int threads);
sp_status spi_saddle_equilibrate(spi_saddle *saddle, const double *rest, const spi_saddle *last,
                                 int threads);
sp_status spi_saddle_detect_null(spi_saddle *saddle, const spi_gradient *gradient, int threads);
/* `basis` holds arrays of the subdomain. If they are only `suggested`, they have to be null vectors
 * as exactly as those that are detected. */
sp_status spi_saddle_take_null(spi_saddle *saddle, int32_t count, const double *basis,
                               bool suggested, int threads);

/* Makes b consistent with K x = b, or with its transpose, without touching Dirichlet rows. */
void spi_saddle_make_consistent(const spi_saddle *saddle, bool transpose, double *b);
/* Takes the null space out of a solution. */
void spi_saddle_normalise(const spi_saddle *saddle, bool transpose, double *x);

#endif
