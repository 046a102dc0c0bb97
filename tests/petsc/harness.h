/* What the plug-in's tests share. Every rank has the whole system, and gives PETSc its own rows.
 * Objects live until the test ends, and a failure on any rank ends the program. */
#ifndef HARNESS_H
#define HARNESS_H

#include "support.h"

#include <splitprec_petsc.h>

#define CHECK(call) PetscCallAbort(PETSC_COMM_WORLD, call)

typedef struct {
    const char *name;
    void (*run)(void **state);
} rank_test;

#define ON_RANKS(name) \
    {                  \
#name, name    \
    }
/* Runs them all, or those whose name contains that of the option -only. */
int run_on_ranks(int argc, char **argv, int count, const rank_test *tests);
#define RUN_ON_RANKS(...)                                     \
    int main(int argc, char **argv)                           \
    {                                                         \
        const rank_test tests[] = {__VA_ARGS__};              \
        return run_on_ranks(argc, argv, COUNT(tests), tests); \
    }

int rank_count(void);
/* Takes over any PETSc object. */
void *kept_object(void *object);

/* A system, whose rank r owns the rows from cut[r] on. `field` may be NULL. */
typedef struct {
    matrix k;
    const double *b;
    const int32_t *field;
    const PetscInt *cut;
} spread;

/* Equal parts; or parts of any size, of which some are empty. The latter leave `uniform` as it is.
 */
PetscInt *even_cuts(int32_t rows);
PetscInt *random_cuts(int32_t rows, int seed);

matrix sparse_from(dense a);
spread spread_specimen(specimen m, bool with_fields, int seed);
/* Numbered along the last axis, node by node, as a mesh code would. Its cuts are even. */
spread spread_problem(const problem *p);

/* Rows and columns have their own cuts. */
Mat mat_of_block(const matrix *a, const PetscInt *row_cut, const PetscInt *column_cut);
Mat mat_of(const spread *s);
Vec vec_of(Mat k, const double *values);
double *gathered(Vec v);

/* With these options over `-ksp_type preonly -pc_type splitprec`, and the fields of `s` unless that
 * is NULL. */
KSP ksp_of(Mat k, const spread *s, const char *options);
void set_options(KSP ksp, const char *options);
/* x, or NULL if the KSP reports a failure. */
double *solved_by(KSP ksp, const double *b, bool transpose);
/* The PC's view, on every rank. */
const char *view_of(KSP ksp);
/* The word that follows "key: " in it. */
const char *viewed(KSP ksp, const char *key);

sp_system *system_of_spread(const spread *s);

#endif
