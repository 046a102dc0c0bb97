/* What the benchmark's workers share. Each run is a process of its own, which reads its systems
 * from files, solves them in turn and prints one JSON object. */
#ifndef HARNESS_H
#define HARNESS_H

#include "problems.h"

#define TOLERANCE 1e-8

void problem_save(const problem *p, const char *path);
problem problem_restore(const char *path);

/* K with its whole diagonal stored. With `pin`, one pressure gets a diagonal entry, which takes
 * the constant out of the null space without changing the solution of a consistent system. */
matrix with_diagonal(const problem *p, bool pin);

typedef struct {
    /* Untimed: brings a system into the form in which a host of this solver would hold it. */
    void (*prepare)(const problem *p);
    void (*setup)(const problem *p);
    /* Returns the number of steps. */
    int (*solve)(const problem *p, double *x);
    /* Untimed: prints further members of the object, each with a comma in front. May be NULL. */
    void (*report)(const problem *p);
} solver;

/* With several files the times are the means over all but the first, whose analysis they reuse. */
void measure(const solver *s, int files, char **paths);
double seconds_now(void);
_Noreturn void give_up(const char *why);

#endif
