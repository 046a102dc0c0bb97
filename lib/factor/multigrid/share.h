/* One rank's share of a level of multigrid on a distributed saddle stage. The rank holds its own
 * unknowns and their neighbours. That is enough for its own rows of A P, and so for its *term* of
 * the coarse matrix R A P. The terms of all ranks add up to the next level, which has shares too.
 *
 *   share.c     the steps from one level to the next
 *   exchange.c  the interpolation of the ghosts
 *   terms.c     a share from the terms of the level before
 *
 * A coarse node is *named* by its number on all ranks, and its slots are the next level's unknowns.
 */
#ifndef SPI_SHARE_H
#define SPI_SHARE_H

#include "factor/multigrid/multigrid.h"
#include "sparse/ranks.h"

typedef struct {
    spi_multigrid local; /* its second level is the rank's term, and is never solved */
    spi_pool home;       /* has the share itself, and local.base.pool only its values */
    const spi_ranks *ranks;
    bool is_idle;    /* it owns nothing but Dirichlet rows, if any, and its slots mean nothing */
    spi_cache cache; /* for the static solver */
    spi_aggregates aggregates;
    /* The coarse nodes that the rank names, from `first_name` on, and those that it sees. */
    int32_t own_nodes, seen_nodes;
    int64_t first_name, *name;
    int16_t *own_kind;
} spi_share;

/* The share is the caller's to destroy even after a failure. Only spi_share_begin reads the stage's
 * arrays. */
sp_status spi_share_create(const spi_ranks *ranks, const spi_stage *stage,
                           const spi_inner_settings *settings, spi_share **share);
void spi_share_destroy(spi_share *share);

/* All ranks call one of these two together. The first is for the finest level. */
sp_status spi_share_begin(spi_share *share);

/* A part of a row of blocks. Its row and its columns are names. */
typedef struct {
    int64_t name, length, *col;
    const float *val;
} spi_piece;

/* Adds up the pieces, whose columns it overwrites, to the level below `above`. unit[] and kind[]
 * are by slot of the subdomain. */
sp_status spi_share_sum(spi_share *share, const spi_share *above, int64_t count, spi_piece *piece,
                        const double *unit, const double *kind);

/* The size of the next level, on all ranks. */
typedef struct {
    double unknowns, coarsenable;
} spi_census;

/* All ranks call this too. It finds the coarse nodes, and if there are any the interpolation. */
sp_status spi_share_coarsen(spi_share *share, spi_census *next);
/* By slot of the coarse nodes that the rank sees. Each is the largest that any rank has. */
double *spi_share_units(const spi_share *share);
void spi_share_kinds(const spi_share *share, double *kind);
/* Once the ranks have agreed on the units: the term, as a piece for each node that is seen; then
 * the smoother, which ends the life of those pieces. */
sp_status spi_share_find_term(spi_share *share, spi_piece **piece);
sp_status spi_share_smooth(spi_share *share);
/* In the place of coarsening, for a level that has one owner. */
sp_status spi_share_factor(spi_share *share);

/* For a later matrix: frees all that depends on the values. The first of the other two takes the
 * place of spi_share_begin, and the second that of spi_share_sum. The term, and the smoother or the
 * factors, follow as before. */
void spi_share_forget_values(spi_share *share);
sp_status spi_share_begin_again(spi_share *share, const spi_stage *stage);
sp_status spi_share_sum_again(spi_share *share, int64_t count, spi_piece *piece);

spi_cost spi_share_cost(const spi_share *share);
/* The cycle, on the owned unknowns. A share that is smoothed needs local.peers for it. */
sp_status spi_share_apply(spi_share *share, bool transpose, const double *b, double *x);

/* Within these files. */

/* Marks the foreign slots of a level that has its unknowns placed. */
sp_status spi_share_mark_foreign(spi_share *share);
/* The identity, for an idle share whose hierarchy has its width. */
sp_status spi_share_stand_by(spi_share *share);
sp_status spi_share_exchange(spi_share *share);
/* Leaves the distinct names that are not negative, ascending, and returns their number. */
int32_t spi_sort_names(int64_t count, int64_t *name);
/* Its place among those, or -1. */
int32_t spi_find_name(int32_t count, const int64_t *name, int64_t wanted);

#endif
