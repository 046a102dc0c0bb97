#include "problems.h"

#include <stdio.h>
#include <stdlib.h>

void *allocate(size_t count, size_t size)
{
    void *memory = calloc(count > 0 ? count : 1, size);
    if (!memory) {
        fprintf(stderr, "out of memory: cannot allocate %zu items of %zu bytes\n", count, size);
        exit(2);
    }
    return memory;
}

matrix matrix_begin(int32_t cols, int32_t most_rows, int64_t capacity)
{
    if (capacity > INT32_MAX) {
        fprintf(stderr, "the problem is too large: the generators hold fewer than 2^31 entries\n");
        exit(2);
    }
    return (matrix){0, cols, ALLOCATE(int32_t, most_rows + 2), ALLOCATE(int32_t, capacity),
                    ALLOCATE(double, capacity)};
}

void matrix_push(matrix *a, int32_t j, double value)
{
    const int32_t p = a->start[a->rows + 1]++;
    a->col[p] = j;
    a->val[p] = value;
}

void matrix_end_row(matrix *a)
{
    a->rows++;
    a->start[a->rows + 1] = a->start[a->rows];
}

void matrix_free(matrix *a)
{
    free(a->start);
    free(a->col);
    free(a->val);
    *a = (matrix){0};
}

matrix matrix_block(const matrix *a, int32_t row_from, int32_t row_to, int32_t col_from,
                    int32_t col_to, double factor)
{
    matrix block =
        matrix_begin(col_to - col_from, row_to - row_from, a->start[row_to] - a->start[row_from]);
    for (int32_t i = row_from; i < row_to; i++) {
        for (int32_t p = a->start[i]; p < a->start[i + 1]; p++)
            if (a->col[p] >= col_from && a->col[p] < col_to)
                matrix_push(&block, a->col[p] - col_from, factor * a->val[p]);
        matrix_end_row(&block);
    }
    return block;
}

sp_status problem_load(const problem *p, sp_system *system)
{
    const matrix *matrices[] = {&p->k, &p->mass, &p->laplacian, &p->convection};
    const int blocks[] = {SP_BLOCK_K, SP_BLOCK_PRESSURE_MASS, SP_BLOCK_PRESSURE_LAPLACIAN,
                          SP_BLOCK_PRESSURE_CONVECTION};
    int64_t sizes[4];
    for (int c = 0; c < p->dim; c++)
        sizes[c] = p->velocities / p->dim;
    sizes[p->dim] = p->k.rows - p->velocities;
    sp_status status = sp_system_set_field_sizes(system, p->dim + 1, sizes);
    for (int k = 0; k < 4 && status == SP_STATUS_OK; k++) {
        const matrix *a = matrices[k];
        if (a->rows > 0)
            status =
                sp_system_set_csr(system, blocks[k], a->rows, a->cols, a->start, a->col, a->val, 0);
    }
    return status == SP_STATUS_OK ? sp_system_assemble(system) : status;
}

void problem_free(problem *p)
{
    matrix_free(&p->k);
    matrix_free(&p->mass);
    matrix_free(&p->laplacian);
    matrix_free(&p->convection);
    free(p->rhs);
    free(p->coordinates);
    *p = (problem){0};
}
