/* One solve: iterating, moving `auto` to a stronger method, and saving what there is to save. Each
 * part of this layer calls only those before it:
 *
 *   problem.c    K and P
 *   quality.c    the errors of an x
 *   singular.c   null vectors that nobody has named
 *   rule.c       when x is good enough, and what is made of an inconsistent b
 *   verdict.c    the outcome in words
 *   batch.c      a head start for several right-hand sides
 *   past.c       a head start from earlier solutions
 *   course.c     what an iteration makes of each residual
 *   solve.c      the whole */
#ifndef SPI_SOLVE_H
#define SPI_SOLVE_H

#include "solve/batch.h"
#include "solve/course.h"
#include "solve/past.h"
#include "solve/verdict.h"

/* How to iterate. */
typedef struct {
    const char *name;
    spi_cycle *cycle;
    int64_t max_steps;
    bool has_max_steps; /* or else each rung of `auto` gets as many */
    int64_t restart;
    bool has_restart; /* or else `auto` chooses one */
    bool flexible, left;
    bool stationary; /* its k-th iterate is what a host asks for with k steps */
    bool has_guess;
    spi_past *past; /* or NULL */
} spi_method;

typedef struct {
    spi_problem problem;
    spi_tolerance tolerance;
    spi_method method;
    spi_history *history;
} spi_task;

/* For a task whose problem is prepared, and finite vectors. `head` may be all zeros. */
sp_status spi_solve(spi_task *task, const double *b, double *x, const spi_head_start *head,
                    spi_outcome *outcome);
/* The same judgement, of the host's x. */
sp_status spi_check(spi_task *task, const double *b, const double *x, spi_outcome *outcome);

#endif
