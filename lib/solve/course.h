/* The course of an iteration. It shows each residual to the rule, sets the next cycle's aim, keeps
 * the best iterate, and notices when the preconditioner is too slow. */
#ifndef SPI_COURSE_H
#define SPI_COURSE_H

#include "solve/rule.h"

/* The relative residual of each step, and the host's eye on it. */
typedef struct {
    spi_pool pool;
    double *residual;
    int64_t count, capacity;
    sp_monitor_fn monitor;
    void *monitor_context;
} spi_history;

sp_status spi_history_record(spi_history *history, int64_t step, double residual);

/* Of the steps with one preconditioner. */
typedef struct {
    spi_patience patience;
    bool has_deadline; /* a stronger one has to finish within the same max_steps */
    int64_t first_step, stalled_steps;
    double first_excess, lowest_excess;
    bool too_slow;
    bool stops_when_stalled;
} spi_pace;

/* Its caller fills in the first group, and then only reads. */
typedef struct {
    const spi_rule *rule;
    spi_iteration *it;
    spi_history *history;
    double *x;
    const double *known_correction; /* of x at `known_step`; or NULL */
    int64_t known_step;
    bool owes_step; /* x is a guess of ours, which has to survive one before it passes */

    spi_reading reading; /* of the latest residual */
    spi_pace pace;
    double target; /* for the balanced residual of the next cycle; 0 if there is none */
    double merit, best_merit, *best; /* lower is better; NULL until there is one */
    int64_t next_monitored;
    bool refines;          /* x has passed, and has one more cycle for the velocity's components */
    spi_reading unrefined; /* of that x, which `best` holds */
    bool stopped;          /* by the monitor */
} spi_course;

/* Iterates from x, which holds zeros if `from_zero`. */
sp_status spi_course_run(spi_course *course, spi_patience patience, bool has_deadline,
                         bool from_zero);
/* Iterates from `guess`, or zero, once more, until the first step that gains nothing. */
sp_status spi_course_rerun(spi_course *course, const double *guess);
/* Recomputes the residual of x, and measures all there is. */
sp_status spi_course_read(spi_course *course);
void spi_course_return_to_best(spi_course *course);
/* Sets x to `guess`, or with NULL to zero. */
void spi_course_return_to(spi_course *course, const double *guess);

#endif
