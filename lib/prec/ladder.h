/* What a set-up tries, from the cheapest to the most robust. A named method has itself and, with
 * inner=auto, itself under UMFPACK. `auto` has multilevel and block methods where they promise
 * to be quicker, then shift splitting in single precision, in double, and with pivoting.
 *
 * The ladder knows a method only as a spec and an spi_rung, so it is the same on any number of
 * ranks. */
#ifndef SPI_LADDER_H
#define SPI_LADDER_H

#include "prec/rung.h"

#define SPI_REASON_SIZE 1024
#define SPI_MOST_RUNGS 12

typedef struct {
    int count, current;
    spi_spec spec[SPI_MOST_RUNGS];
    bool singular;         /* A seems to be */
    bool owes_trial;       /* of the current rung */
    bool left_less_shift;  /* it has left a rung that had that */
    int remembered;        /* how many rungs were left out for their failures */
    int approximate;       /* how many of the first rungs are no exact splittings */
    double direct_seconds; /* what the first of those that are would take */
    char reason[SPI_REASON_SIZE];
} spi_ladder;

/* The rungs that have been left, for the next set-ups on the same pattern. The matrices may become
 * easier, so all are tried again after a number of set-ups that doubles each time. */
struct spi_failures {
    int count;
    spi_spec spec[SPI_MOST_RUNGS];
    int64_t age, lifetime; /* in set-ups */
};

/* failures.c */

/* At the start of a set-up. */
void spi_failures_age(spi_failures *failures, bool same_task);
void spi_failures_add(spi_failures *failures, const spi_spec *spec);
/* Whether the rung is among request->failures. The ladder then counts it, and says so. */
bool spi_ladder_remembers(const spi_request *request, spi_ladder *ladder, const spi_spec *spec);

/* choose.c */

/* Builds the ladder for the host's request, and analyses its first rung. */
sp_status spi_ladder_plan(const spi_request *request, spi_ladder *ladder, spi_rung **first);
/* The cheapest shift splitting, with the host's options over it, for the static solver. */
sp_status spi_ladder_cheapest_splitting(const spi_spec *host, spi_spec *spec);

/* ladder.c */

/* The bytes that each rank's set-up may take if it has a choice. */
double spi_ladder_room(const spi_request *request);
/* Analyses one method, whose analysis has to stay within `limit`. */
sp_status spi_ladder_analyse(const spi_request *request, const spi_spec *spec, double limit,
                             spi_rung **rung);
/* Destroys a rung whose set-up would not. */
sp_status spi_ladder_enforce(spi_rung **rung, double limit);
/* Notes in the reason that the ladder has `left`, or `passed over`, a method. `name` may be NULL.
 */
void spi_ladder_note(spi_ladder *ladder, const char *verb, const spi_spec *spec, const char *name,
                     const char *why);
/* Analyses the first rung from ladder->current on that suits the system and fits, and moves there.
 */
sp_status spi_ladder_reach(const spi_request *request, double limit, spi_ladder *ladder,
                           spi_rung **rung);
/* Leaves the `current` rung for the next that can be had. If there is none, the ladder ends here.
 */
sp_status spi_ladder_advance(const spi_request *request, const spi_rung *current, const char *why,
                             spi_ladder *ladder, spi_rung **next);
/* Factors and tests *rung, the current one, and climbs for as long as that goes badly. The rung
 * that it ends with is the caller's, also after a failure. */
sp_status spi_ladder_climb(const spi_request *request, spi_ladder *ladder, spi_rung **rung);
/* How many more steps with the current rung, which is not the last, cost as much as the next. */
double spi_ladder_patience(const spi_ladder *ladder, const spi_rung *rung);
/* Tries the current rung, which is not the last. `why` says what is poor, or stays empty. */
sp_status spi_ladder_try(spi_ladder *ladder, spi_rung *rung, char why[SPI_REASON_SIZE]);

#endif
