/* Each method's P as a dense matrix, written from its formula and sharing nothing with the recipes.
 * Every block is embedded in a matrix of the size of K, in the host's order. */
#ifndef FORMULAS_H
#define FORMULAS_H

#include "support.h"

typedef struct {
    int size, dim;
    int32_t *field;
    dense a, bt, b, c;        /* K = A + Bt - B + C */
    dense q, ap, fp, x, y;    /* the optional operators */
    dense velocity, pressure; /* the two parts of the identity */
    dense component[3];
    bool has_shifts; /* whether ms gets X and Y */
    double alpha, beta, gamma, viscosity;
    const char *schur;
} model;

/* Components of unequal size, interleaved at random, and coupled through A. With `symmetric`, A is
 * symmetric and B = 2 Bt'; otherwise B is no multiple of Bt'. */
model random_model(int dim, bool symmetric);
dense model_k(const model *m);
/* Fails the test if the method has no formula. */
dense formula(const model *m, const char *method);

#endif
