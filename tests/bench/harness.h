/* What the benchmark's workers share. Each run is a process of its own, which reads its system
 * from a file, solves it, writes x beside that file and prints one JSON object. */
#ifndef HARNESS_H
#define HARNESS_H

#include "problems.h"

#define TOLERANCE 1e-8

/* The file has K and the pressure mass matrix, each as its size and CSR, then b, and each
 * unknown's field and rank. The ranks ascend. */
typedef struct {
    matrix k, mass;
    double *rhs;
    int32_t *field, *rank;
} sample;

void sample_save(const sample *s, const char *path);
void sample_load(sample *s, const char *path);

typedef struct {
    /* Untimed: brings the system into the form in which a host of this solver would hold it. */
    void (*prepare)(const sample *s);
    void (*setup)(const sample *s);
    /* Returns the number of steps. */
    int (*solve)(const sample *s, double *x);
    /* Untimed. Completes x and *mebibytes from other ranks, and says whether this one reports. */
    bool (*collect)(const sample *s, double *x, double *mebibytes);
    /* Called before and after the timed part. */
    void (*wait_for_others)(void);
} solver;

/* All but `setup` and `solve` may be NULL. */
void measure(const solver *s, const char *path);

typedef struct {
    void (*prepare)(const sample *s);
    /* Untimed: brings the new values into the host's own form. */
    void (*take)(const sample *s);
    /* All that the solver does in a step. Returns its iterations, and counts its set-ups. */
    int (*step)(const sample *s, double *x, int *setups);
    bool (*collect)(const sample *s, double *x, double *mebibytes);
    void (*wait_for_others)(void);
} stepper;

/* The file PATH.steps has the values and b of each step, and PATH.x gets each x. The figures are
 * means over the steps after the first. All but `step` may be NULL. */
void measure_steps(const stepper *s, const char *path);

double seconds_now(void);
_Noreturn void give_up(const char *why);

/* MUMPS in single precision on one rank, with iterative refinement in double. */
void mumps_single_setup(const sample *s, int ordering, bool symmetric);
int mumps_single_solve(const sample *s, double *x);

#endif
