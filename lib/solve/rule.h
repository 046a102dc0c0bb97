/* What "converged" means, for sp_krylov and for the plug-in.
 *
 * First the residual b - K x, recomputed, has to meet the tolerance, with penalty rows weighted
 * down: a penalty of 1e30 in b would make any x look right. Under the full rule the equilibrated
 * residual has to come near it, without the Dirichlet rows, whose units say nothing. Then the
 * errors of quality.h have to be small, unless x is at round-off. */
#ifndef SPI_RULE_H
#define SPI_RULE_H

#include "solve/quality.h"

#define SPI_DEFAULT_RTOL 1e-8
/* The backward error of an x that double precision cannot better, and of one that may count as
 * such once the iteration has stopped gaining. A row's round-off grows with its length. */
#define SPI_ROUND_OFF 2e-15
#define SPI_NEAR_ROUND_OFF 1e-13
/* If round-off alone is this much of b, K is singular to working precision. */
#define SPI_DROWNED 1e-2
/* An iteration aims this much lower than the rule asks, since the errors fall less evenly than the
 * residual. */
#define SPI_MARGIN 0.3

/* What the host has asked for. */
typedef struct {
    double rtol, atol;
    bool insists;      /* on its rtol, even where round-off is larger */
    bool errors_count; /* and not only the residual */
    bool always_full;  /* a named method gets the rule of `auto`, and not only a safety net */
    bool projects;     /* the part of b that no solution can match is no failure */
} spi_tolerance;

/* For one right-hand side. Only the functions below change it. */
typedef struct {
    const spi_problem *problem;
    spi_tolerance tolerance;
    bool strict; /* the errors count */
    bool full;   /* so does the equilibrated residual */
    spi_limits limits;
    spi_weights weights;
    const double *b;          /* made consistent */
    const double *given_b;    /* the host's, if the difference still counts; or NULL */
    double size, scaled_size; /* of b, under the weights `plain` and `free_balance` */
    double inconsistency;     /* the relative size of that difference */
} spi_rule;

/* What the rule has seen of an x. */
typedef struct {
    double residual, scaled_residual; /* relative */
    spi_quality quality;
    double excess;     /* how many times too large it is in its worst respect; at most 1 passes */
    bool residual_met; /* both residuals are small enough */
    bool inaccurate;   /* they are, but the errors are not */
    bool round_off;    /* no x in double precision is better */
    bool singular;     /* no x solves the system */
} spi_reading;

/* That of x = 0. */
static inline spi_reading spi_reading_unknown(void)
{
    return (spi_reading){1, 1, {1, 1}};
}

/* Sets up all that does not depend on b. The weights lie in the problem's workspace. */
spi_rule spi_rule_of(const spi_problem *problem, spi_tolerance tolerance);
void spi_rule_aim(spi_rule *rule, const double *b);
/* Takes from b what no solution can match, and fails if that is too much. */
sp_status spi_rule_settle(spi_rule *rule);

/* The *lift* solves the Dirichlet rows, and is zero elsewhere. The equilibrated residual is
 * measured against the lift's if that is larger than b's. */
static inline bool spi_rule_has_lift(const spi_rule *rule)
{
    return rule->problem->saddle && rule->problem->saddle->fixed_rows > 0;
}

static inline double spi_rule_lift_at(const spi_rule *rule, int64_t i)
{
    const spi_rows *rows = &rule->problem->rows;
    return rows->fixed[i] ? rule->b[i] / rows->weight[i] : 0;
}

/* One of these follows spi_rule_aim: for a caller that has the lift's residual, for one that has
 * the scaled size from an earlier rule for this b, and for the rest. */
void spi_rule_take_lift(spi_rule *rule, const double *r);
void spi_rule_recall_lift(spi_rule *rule, double scaled_size);
sp_status spi_rule_measure_lift(spi_rule *rule);

/* Reads the norms of r, which a method may only have estimated. Under atol the excess is 0. */
void spi_rule_weigh(const spi_rule *rule, const double *r, bool recomputed, spi_reading *reading);
/* Adds the quality of x to the reading of its recomputed residual. */
sp_status spi_rule_measure(const spi_rule *rule, const spi_candidate *candidate,
                           spi_reading *reading);
/* Settles `round_off` and `singular` for an x that has been measured, and that `it` has found. */
sp_status spi_rule_excuse(const spi_rule *rule, const spi_iteration *it, const double *x,
                          double threshold, spi_reading *reading);

#endif
