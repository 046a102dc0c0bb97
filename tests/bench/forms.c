/* What a matrix costs in each form, the first time and in a known pattern:
 *   forms FILE
 * The figures are in products with the first matrix. The velocities of FILE come first. */
#include "harness.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { CSR, CSC, TRIPLETS, ELEMENTS, BLOCKS, FORMS };
#define ROUNDS 9

typedef struct {
    sample s;
    matrix by_columns, block[3];
    int32_t *column_of; /* each entry of by_columns */
} host;

static void check(sp_status status)
{
    if (status != SP_STATUS_OK)
        give_up(sp_status_message());
}

static void transpose(host *h)
{
    const matrix *k = &h->s.k;
    const int32_t n = k->rows, count = k->start[n];
    const matrix t = h->by_columns =
        (matrix){n, n, ALLOCATE(int32_t, n + 2), ALLOCATE(int32_t, count), ALLOCATE(double, count)};
    h->column_of = ALLOCATE(int32_t, count);
    for (int32_t q = 0; q < count; q++)
        t.start[k->col[q] + 2]++;
    for (int32_t j = 0; j < n; j++)
        t.start[j + 2] += t.start[j + 1];
    for (int32_t i = 0; i < n; i++)
        for (int32_t q = k->start[i]; q < k->start[i + 1]; q++) {
            const int32_t at = t.start[k->col[q] + 1]++;
            t.col[at] = i;
            t.val[at] = k->val[q];
            h->column_of[at] = k->col[q];
        }
}

/* The triplets go column by column, and each row is an element. */
static void give(sp_system *system, const host *h, int form)
{
    const matrix *k = &h->s.k, *t = &h->by_columns;
    const int32_t n = k->rows;
    if (form == CSR)
        check(sp_system_set_csr(system, SP_BLOCK_K, n, n, k->start, k->col, k->val, 0));
    if (form == CSC)
        check(sp_system_set_csc(system, SP_BLOCK_K, n, n, t->start, t->col, t->val, 0));
    if (form == TRIPLETS)
        check(sp_system_set_triplets(system, SP_BLOCK_K, n, n, t->start[n], t->col, h->column_of,
                                     t->val, 0));
    if (form == ELEMENTS)
        check(sp_system_begin_elements(system, SP_BLOCK_K, n, n));
    for (int32_t i = 0; form == ELEMENTS && i < n; i++)
        check(sp_system_add_element(system, SP_BLOCK_K, 1, &i, k->start[i + 1] - k->start[i],
                                    k->col + k->start[i], k->val + k->start[i], 0));
    for (int b = 0; form == BLOCKS && b < 3; b++) {
        const matrix *a = &h->block[b];
        check(sp_system_set_csr(system, SP_BLOCK_K11 + b, a->rows, a->cols, a->start, a->col,
                                a->val, 0));
    }
    check(sp_system_assemble(system));
}

static double product_seconds(const sp_system *system, const sample *s)
{
    double *y = ALLOCATE(double, s->k.rows), best = INFINITY;
    for (int round = 0; round < ROUNDS; round++) {
        const double start = seconds_now();
        check(sp_system_multiply(system, s->rhs, y, 0));
        best = fmin(best, seconds_now() - start);
    }
    free(y);
    return best;
}

int main(int argc, char **argv)
{
    static host h;
    if (argc != 2)
        give_up("usage: forms FILE");
    sample_load(&h.s, argv[1]);
    const int32_t n = h.s.k.rows;
    int32_t velocities = 0;
    while (h.s.field[velocities] != h.s.field[n - 1])
        velocities++;
    h.block[0] = matrix_block(&h.s.k, 0, velocities, 0, velocities, 1);
    h.block[1] = matrix_block(&h.s.k, 0, velocities, velocities, n, 1);
    h.block[2] = matrix_block(&h.s.k, velocities, n, 0, velocities, 1);
    transpose(&h);

    for (int form = 0; form < FORMS; form++) {
        sp_system *system;
        double seconds[2] = {INFINITY, INFINITY}, product = 0;
        check(sp_system_create(&system));
        check(sp_system_set_fields(system, n, h.s.field));
        for (int round = 0; round < ROUNDS; round++) {
            const double start = seconds_now();
            give(system, &h, form);
            seconds[round > 0] = fmin(seconds[round > 0], seconds_now() - start);
            product = round == 0 ? product_seconds(system, &h.s) : product;
        }
        printf("%s[%g, %g]", form == 0 ? "[" : ", ", seconds[0] / product, seconds[1] / product);
        sp_system_destroy(system);
    }
    puts("]");
    return 0;
}
