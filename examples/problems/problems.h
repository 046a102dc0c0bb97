/* Test problems, built on the public API alone. Running out of memory ends the program. */
#ifndef PROBLEMS_H
#define PROBLEMS_H

#include <splitprec.h>

#include <stdbool.h>
#include <stddef.h>

/* CSR from 0, with sorted columns. */
typedef struct {
    int32_t rows, cols;
    int32_t *start, *col;
    double *val;
} matrix;

/* K x = rhs, with the velocities first, in `dim` equal runs. */
typedef struct {
    matrix k;
    matrix mass, laplacian, convection; /* on the pressures; no rows if there is none */
    int32_t velocities;
    int dim;
    double *rhs;
    double *coordinates; /* dim for each unknown; NULL for finite differences */
} problem;

/* `spec` is "name key=value ...", as problem_help lists. On failure `error` says why. */
bool problem_generate(const char *spec, problem *p, char *error, size_t error_size);
extern const char problem_help[];

/* Hands the matrices to `system`, and assembles it. */
sp_status problem_load(const problem *p, sp_system *system);
void problem_free(problem *p);

/* Zeroed memory. */
void *allocate(size_t count, size_t size);
#define ALLOCATE(type, count) ((type *)allocate((size_t)(count), sizeof(type)))

/* An empty matrix with room for `capacity` entries, to be filled row by row. */
matrix matrix_begin(int32_t cols, int32_t most_rows, int64_t capacity);
void matrix_push(matrix *a, int32_t j, double value);
void matrix_end_row(matrix *a);
void matrix_free(matrix *a);
/* The rows and columns from..to of `a`, times `factor`. */
matrix matrix_block(const matrix *a, int32_t row_from, int32_t row_to, int32_t col_from,
                    int32_t col_to, double factor);

/* Wu and Salkuyeh's Example 1 (convection 0) and Huang's Example 5.2 (ratio 1), as
 * [A Bt; -ratio Bt', 0] on a grid of size x size points. The right-hand side is left zero. */
problem finite_difference_problem(int32_t size, double viscosity, double convection, double ratio);

#endif
