/* One solve: solve.c iterates, judge.c says when that is enough, quality.c measures x, singular.c
 * looks for null vectors, and verdict.c words the outcome. */
#ifndef SPI_SOLVE_H
#define SPI_SOLVE_H

#include "krylov/krylov.h"

/* The backward error of an x that double precision cannot better, and of one that may count as
 * such once the iteration has stopped gaining. A row's round-off grows with its length. */
#define SPI_ROUND_OFF 2e-15
#define SPI_NEAR_ROUND_OFF 1e-13

typedef struct {
    double backward_error;
    double estimate; /* of the largest relative error of any field */
    double excess;   /* how many times too large the worse of the two is */
} spi_quality;

typedef struct {
    sp_krylov *krylov;
    const spi_saddle *saddle; /* NULL for the host's operator */
    sp_prec *prec;
    spi_space space;
    bool transpose;
    spi_iteration it;
    const double *b;       /* made consistent */
    const double *given_b; /* the host's, if the difference still counts; or NULL */
    double *x;
    const double *known_correction; /* of x at `known_step`; or NULL */
    int64_t known_step;

    /* The rule. `weight` brings penalty rows down; `balance` equilibrates all rows, and
     * `free_balance` those that are not Dirichlet's. */
    bool automatic; /* the preconditioner is `auto` */
    bool strict;    /* the errors count, and not only the residual */
    double rtol, atol;
    const double *weight, *balance, *free_balance;
    double size, scaled_size; /* of b, under `weight` and `free_balance` */
    bool lifts_first;         /* scaled_size has yet to take in the first residual */

    /* What the latest recomputed residual showed. */
    spi_quality quality;
    bool measured, residual_met, round_off, singular;
    double target; /* for the balanced residual of the next cycle; 0 if there is none */
    double merit, best_merit, *best;

    /* The course of the iteration. */
    int64_t patience, rung_step, monitored, stalled_steps;
    double rung_excess, lowest_excess;
    bool wants_stronger, stopped, stops_when_stalled;
} spi_solve;

/* Vectors of the workspace that are free between cycles. */
enum { SPI_ROOM_A = 1, SPI_ROOM_B, SPI_ROOMS };
/* And those that a solve keeps to itself. */
enum { SPI_ITERATE, SPI_FREE_BALANCE, SPI_CONSISTENT_B, SPI_BEST, SPI_BALANCE, SPI_OWN_VECTORS };

/* solve.c. Both take an spi_solve. */
sp_status spi_solve_multiply(void *context, const double *x, double *y);
sp_status spi_solve_precondition(void *context, const double *r, double *z);

/* judge.c */

/* Sets the rule up, with `scaled_size` unless that is known. With `lift` it also solves the
 * Dirichlet rows of x. */
sp_status spi_judge_begin(spi_solve *s, bool lift, bool from_zero);
sp_status spi_record_residual(sp_krylov *krylov, int64_t step, double residual);
/* The `judge` of an spi_iteration. */
sp_status spi_judge(void *context, int64_t step, const double *r, bool recomputed, double *excess,
                    bool *stop);
/* Recomputes the residual of x into the workspace's first vector, and measures all there is. */
sp_status spi_judge_afresh(spi_solve *s, double *excess);
/* Settles `round_off` and `singular` for the x that was last measured. */
sp_status spi_judge_round_off(spi_solve *s, double threshold);

/* quality.c: sets s->quality for s->x, whose residual is r. */
sp_status spi_measure_quality(spi_solve *s, const double *r);

/* singular.c: whether z, which it may overwrite, is mostly a null vector of K. With `known`, the
 * null vectors that the system knows of count too. */
sp_status spi_is_mostly_null(spi_solve *s, double *z, bool known, bool *null);

/* verdict.c: fills in the outcome, and returns the status with its message. */
sp_status spi_verdict(const spi_solve *s, spi_reason reason);

#endif
