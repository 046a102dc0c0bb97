/* splitprec generate */
#include "cli.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Writes and frees `a`. If it is not `wanted`, an older file of its name would be taken for part
 * of the system, and is removed. */
static void write_matrix(const char *folder, const char *name, matrix *a, bool wanted)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%s", folder, name);
    if (wanted) {
        int32_t *row = ALLOCATE(int32_t, a->start[a->rows]);
        for (int32_t i = 0; i < a->rows; i++)
            for (int32_t p = a->start[i]; p < a->start[i + 1]; p++)
                row[p] = i;
        progress("writing %s", path);
        check(sp_market_write_triplets(path, a->rows, a->cols, a->start[a->rows], row, a->col,
                                       a->val, 0));
        free(row);
    } else if (remove(path) != 0 && errno != ENOENT) {
        fail("cannot remove the outdated %s: %s", path, strerror(errno));
    }
    matrix_free(a);
}

int command_generate(const arguments *args)
{
    const char *spec = args->problem ? args->problem : args->subject, *folder = args->output;
    if (!args->problem == !args->subject || !folder)
        fail("usage: splitprec generate PROBLEM -o FOLDER\nThe problems are:\n%s", problem_help);
    char text[PATH_MAX];
    problem p;
    progress("generating %s", spec);
    if (!problem_generate(spec, &p, text, sizeof text))
        fail("%s", text);
    make_folder(folder);
    const int32_t n = p.velocities, size = p.k.rows;
    matrix a = matrix_block(&p.k, 0, n, 0, n, 1), bt = matrix_block(&p.k, 0, n, n, size, 1);
    matrix b = matrix_block(&p.k, n, size, 0, n, 1), c = matrix_block(&p.k, n, size, n, size, -1);
    write_matrix(folder, "A.mtx", &a, true);
    write_matrix(folder, "B.mtx", &b, true);
    write_matrix(folder, "Bt.mtx", &bt, true);
    write_matrix(folder, "C.mtx", &c, c.start[c.rows] > 0);
    write_matrix(folder, "Q.mtx", &p.mass, p.mass.rows > 0);
    write_matrix(folder, "Ap.mtx", &p.laplacian, p.laplacian.rows > 0);
    write_matrix(folder, "Fp.mtx", &p.convection, p.convection.rows > 0);
    snprintf(text, sizeof text, "%s/rhs.mtx", folder);
    check(sp_market_write_array(text, size, 1, p.rhs));
    progress_end();
    printf("wrote %s: %d velocities in %d components, %d pressures\n", folder, n, p.dim, size - n);
    problem_free(&p);
    return 0;
}
