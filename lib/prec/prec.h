/* sp_prec, for the layers below. */
#ifndef SPI_PREC_H
#define SPI_PREC_H

#include "prec/ladder.h"
#include "prec/reuse.h"
#include "system/system.h"

/* A rung in hand, with the ladder that it is on and the request that the ladder answers. */
typedef struct {
    spi_rung *rung;
    spi_request request;
    spi_ladder ladder;
} spi_attempt;

struct sp_prec {
    spi_pool pool;
    atomic_int references;
    sp_system *system;
    spi_request wishes; /* its saddle and threads are filled in at set-up */
    spi_cache cache;
    spi_failures failures;
    spi_attempt active;   /* factored */
    spi_attempt pending;  /* only analysed */
    bool wishes_changed;  /* since `pending` */
    spi_saddle *analysed; /* the latest whose pattern was */
    spi_reuse reuse;
    bool reuses_by_default;
    int64_t factorizations, reuses, applications;
    double analyse_seconds, factor_seconds;
};

sp_prec *spi_prec_retain(sp_prec *prec);
/* Fails unless the preconditioner is set up, for `size` unknowns. */
sp_status spi_prec_check_ready(const sp_prec *prec, int64_t size);
/* Without checks. */
sp_status spi_prec_apply(sp_prec *prec, const double *r, double *z, bool transpose);
sp_status spi_prec_apply_batch(sp_prec *prec, int64_t count, int64_t stride, const double *r,
                               double *z, bool transpose);
bool spi_prec_is_definite(const sp_prec *prec);

static inline bool spi_prec_is_auto(const sp_prec *prec)
{
    return !prec->active.request.spec.recipe->write;
}

/* How long a solve bears with the preconditioner. */
typedef struct {
    double steps;   /* that cost as much as a stronger one; 0 if there is none */
    bool may_stall; /* steps without gain are no reason to leave it */
    bool is_stale;  /* the stronger one is the same with new values, and little is risked by it */
} spi_patience;

spi_patience spi_prec_patience(const sp_prec *prec);
/* Moves auto to its next rung. If there is none to be had it stays where it is, for good. That is a
 * failure only if the set-up is lost, or on several ranks if they may no longer agree. */
sp_status spi_prec_strengthen(sp_prec *prec, const char *why);

/* Whether the set-up is that of an earlier matrix than `saddle`, and is the library's to renew. */
bool spi_prec_is_stale(const sp_prec *prec, const spi_saddle *saddle);
/* Sets it up for the system's present matrix, with the options that it has been set up with. */
sp_status spi_prec_refresh(sp_prec *prec);
/* The same with the full shift, from now on, if a set-up for `saddle` has had less. */
sp_status spi_prec_restore_shift(sp_prec *prec, const spi_saddle *saddle, bool *restored);

/* For the plug-in, before the first set-up. Its `builder`, unless NULL, makes the rungs and
 * outlives them. It mostly solves rather than applies, so the trial of an approximation is
 * deferred. */
void spi_prec_plug_in(sp_prec *prec, const spi_builder *builder);
/* What holds unless the host has given the key `reuse`. */
void spi_prec_reuse_by_default(sp_prec *prec, bool reuses);
/* Runs a trial that was deferred, and moves on if it goes badly. */
sp_status spi_prec_try(sp_prec *prec);

#endif
