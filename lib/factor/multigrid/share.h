/* One rank's share of a level of multigrid on a distributed saddle stage. The rank holds its own
 * unknowns and two layers of their neighbours. That is enough for its own rows of A P, and so for
 * its term of the coarse matrix R A P. The caller communicates all but the interpolation.
 *
 * Vectors of the level have an item for each unknown of the stage, or for each `owned` one. Coarse
 * vectors have `width` items for each coarse node that the rank sees. All are in the host's units.
 */
#ifndef SPI_SHARE_H
#define SPI_SHARE_H

#include "factor/multigrid/multigrid.h"
#include "sparse/ranks.h"

typedef struct {
    spi_multigrid local;  /* with two levels, of which the second is never solved */
    int32_t first, owned; /* the run of the stage's unknowns that are this rank's */
    spi_aggregates aggregates;
    int32_t own_nodes, seen_nodes; /* of the coarse level */
    int64_t *name;                 /* of each coarse node that it sees, among those of all ranks */
} spi_share;

/* Finds the coarse nodes of the rank's own unknowns. The stage's arrays outlive the share, which is
 * the caller's to destroy even after a failure. */
sp_status spi_share_create(const spi_stage *stage, const spi_inner_settings *settings,
                           bool is_coarse, int32_t first, int32_t owned, spi_share **share);
void spi_share_destroy(spi_share *share);

/* Positive, and equal on ranks whose nodes have the same slots. */
int32_t spi_share_signature(const spi_share *share);

typedef struct {
    int width;
    int8_t is_pressure[SPI_WIDEST_BLOCK];
} spi_slots;

spi_slots spi_share_slots(int32_t signature);

/* Of a Dirichlet value whose rank has no share. */
#define SPI_NO_LABEL (-1)
/* A label for each owned unknown. The rank's coarse nodes are named from `first_name` on. */
void spi_share_label(const spi_share *share, int64_t first_name, double *label);
/* The next steps: the rows of the interpolation for the owned unknowns, from the labels of all the
 * stage's; those of the ghosts, for which every rank calls, with NULL if it has no share; the rest.
 */
sp_status spi_share_interpolate_own(spi_share *share, const double *label);
sp_status spi_share_exchange(spi_share *share, const spi_ranks *ranks);
sp_status spi_share_finish(spi_share *share);

/* Leaves the distinct names that are not negative, ascending, and returns their number. */
int32_t spi_sort_names(int64_t count, int64_t *name);
/* Its place among those, or -1. */
int32_t spi_find_name(int32_t count, const int64_t *name, int64_t wanted);

/* Of a finished share, which is smoothed `twice` in a cycle or once. */
spi_cost spi_share_cost(const spi_share *share, bool twice);

/* Row `node` of the rank's term of the coarse matrix, without its blocks of zeros: their number,
 * the names of their columns, and their values, column by column. Either array may be NULL. */
int32_t spi_share_coarse_row(const spi_share *share, int32_t node, int64_t *name, double *value);

/* coarse = R r; or with `transpose` P' r - (A P)' z. r and z are owned parts. */
void spi_share_restrict(spi_share *share, bool transpose, const double *r, const double *z,
                        double *coarse);
/* z = P coarse and rest = r - (A P) coarse; or with `transpose` only z = R' coarse. `rest` may be
 * r. */
void spi_share_interpolate(spi_share *share, bool transpose, const double *coarse, const double *r,
                           double *z, double *rest);
/* Smooths all the stage's unknowns, in place. */
void spi_share_smooth(spi_share *share, bool transpose, double *x);

#endif
