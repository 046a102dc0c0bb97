/* reuse=auto: whether a set-up serves the next matrix too. Work is counted in applications, and a
 * set-up is worth as many as the model says, so that a run repeats. */
#ifndef SPI_REUSE_H
#define SPI_REUSE_H

#include "prec/rung.h"

typedef enum {
    SPI_KEEP,
    SPI_REFRESH, /* new values in the orderings and on the levels that there are */
    SPI_REBUILD  /* the levels too, which old values have shaped */
} spi_renewal;

/* A *turn* lasts from one sp_prec_setup to the next. */
typedef struct {
    /* Of the present set-up. */
    double price;
    int64_t mark; /* the applications when the turn began */
    double turns, spent, first, lately;
    /* Of the present levels: the first turn on them, and what later set-ups have needed beyond. */
    double first_on_levels, surplus;
    /* After an old set-up has been of no use: how many turns get a new one without asking. */
    int wait, next_wait;
} spi_reuse;

/* After each set-up. */
void spi_reuse_begin(spi_reuse *reuse, const spi_rung *rung, int64_t applications);
/* Ends a turn, and decides for the next, which has this saddle. */
spi_renewal spi_reuse_decide(spi_reuse *reuse, const spi_rung *rung, const spi_saddle *saddle,
                             int64_t applications);
/* The steps for which a solve bears with the set-up of an earlier matrix. */
double spi_reuse_patience(const spi_reuse *reuse);
/* When it has lost that patience. */
void spi_reuse_note_failure(spi_reuse *reuse);

#endif
