/* A file's triplets: from the library, or from MATLAB's files through matio, which the library
 * leaves out because it would bring HDF5 into every host. */
#include "cli.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void make_room(file *f)
{
    f->row = ALLOCATE(int32_t, f->count);
    f->col = ALLOCATE(int32_t, f->count);
    f->values = ALLOCATE(double, f->count);
}

#ifdef WITH_MATIO
#include <limits.h>
#include <matio.h>

/* As for the library's compressed files, and checked before anything is unpacked. */
#define FREE_BYTES 0x1p26
#define MOST_GROWTH 200

static double size_if_matlab(const char *path)
{
    char head[7] = "";
    struct stat about;
    FILE *stream = stat(path, &about) == 0 && S_ISREG(about.st_mode) ? fopen(path, "rb") : NULL;
    const bool is = stream && fread(head, 1, 6, stream) == 6 && strcmp(head, "MATLAB") == 0;
    if (stream)
        fclose(stream);
    return is ? (double)about.st_size : 0;
}

static void take_sparse(file *f, const mat_sparse_t *sparse)
{
    if ((int64_t)sparse->njc != f->cols + 1 || sparse->jc[0] != 0 ||
        sparse->jc[f->cols] > sparse->nir || sparse->jc[f->cols] > sparse->ndata)
        fail("%s: the sparse matrix in this MAT-file is damaged", f->path);
    f->count = sparse->jc[f->cols];
    make_room(f);
    for (int64_t k = 0, j = 0; k < f->count; k++) {
        while (sparse->jc[j + 1] <= k)
            j++;
        if (sparse->ir[k] >= f->rows)
            fail("%s: the sparse matrix in this MAT-file is damaged", f->path);
        f->row[k] = (int32_t)sparse->ir[k];
        f->col[k] = (int32_t)j;
        f->values[k] = ((const double *)sparse->data)[k];
    }
}

static void take_dense(file *f, const matvar_t *variable)
{
    f->count = f->rows * f->cols;
    make_room(f);
    for (int64_t k = 0; k < f->count; k++) {
        f->row[k] = (int32_t)(k % f->rows);
        f->col[k] = (int32_t)(k / f->rows);
        switch (variable->class_type) {
        case MAT_C_DOUBLE:
            f->values[k] = ((const double *)variable->data)[k];
            break;
        case MAT_C_SINGLE:
            f->values[k] = ((const float *)variable->data)[k];
            break;
        case MAT_C_INT32:
            f->values[k] = ((const int32_t *)variable->data)[k];
            break;
        case MAT_C_INT64:
            f->values[k] = (double)((const int64_t *)variable->data)[k];
            break;
        default:
            fail("%s: this MATLAB variable is no real matrix; save double(x)", f->path);
        }
    }
}

/* The path is FILE, or FILE:VARIABLE. */
static bool read_matlab(file *f)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s", f->path);
    char *name = size_if_matlab(path) > 0 ? NULL : strrchr(path, ':');
    if (name)
        *name++ = '\0';
    const double size = size_if_matlab(path);
    if (size == 0)
        return false;
    size_t count = 0;
    mat_t *mat = Mat_Open(path, MAT_ACC_RDONLY);
    char *const *names = mat ? Mat_GetDir(mat, &count) : NULL;
    if (count == 0 || !names || !names[0])
        fail("%s: this MAT-file is empty, damaged or cut short", path);
    if (!name && count > 1)
        fail("%s: this MAT-file holds %d variables, such as %s and %s; name one, as in %s:%s", path,
             (int)count, names[0], names[1] ? names[1] : "", path, names[0]);
    matvar_t *variable = Mat_VarReadInfo(mat, name ? name : names[0]);
    if (!variable)
        fail("%s: this MAT-file has no such variable", f->path);
    if (variable->isComplex)
        fail("%s: the file holds complex numbers, and only real systems are solved", f->path);
    const bool sparse = variable->class_type == MAT_C_SPARSE;
    if (variable->rank != 2 || variable->isLogical || variable->dims[0] >= INT32_MAX ||
        variable->dims[1] >= INT32_MAX)
        fail("%s: this MATLAB variable is no real matrix; save double(x)", f->path);
    f->rows = (int64_t)variable->dims[0];
    f->cols = (int64_t)variable->dims[1];
    if (8 * (sparse ? (double)f->cols + (double)variable->nbytes
                    : (double)f->rows * (double)f->cols) >
        FREE_BYTES + MOST_GROWTH * size)
        fail("%s: the variable expands beyond the limit of 64 MiB and %d times the file's size; "
             "save it with -v6",
             f->path, MOST_GROWTH);
    if (Mat_VarReadDataAll(mat, variable) != 0 || !variable->data ||
        (sparse && variable->data_type != MAT_T_DOUBLE))
        fail("%s: this MAT-file is damaged or cut short, or its sparse matrix is not double",
             f->path);
    if (sparse)
        take_sparse(f, variable->data);
    else
        take_dense(f, variable);
    for (int64_t k = 0; k < f->count; k++)
        if (!isfinite(f->values[k]))
            fail("%s: entry (%d, %d) is not a finite number", f->path, f->row[k] + 1,
                 f->col[k] + 1);
    Mat_VarFree(variable);
    Mat_Close(mat);
    return true;
}
#endif

file open_file(const char *path)
{
    file f = {.path = path};
    sp_market *market;
    if (!path)
        return f;
    progress("reading %s", path);
#ifdef WITH_MATIO
    if (read_matlab(&f))
        return f;
#endif
    check(sp_market_read(path, &market));
    check(sp_market_get_size(market, &f.rows, &f.cols, &f.count));
    make_room(&f);
    check(sp_market_get_triplets(market, f.row, f.col, f.values, 0));
    sp_market_destroy(market);
    return f;
}

void close_file(file f)
{
    free(f.row);
    free(f.col);
    free(f.values);
}

double *read_vectors(const char *path, int64_t size, int64_t *columns)
{
    const file f = open_file(path);
    const bool row = f.rows == 1 && f.cols == size;
    /* One column may begin with its length. */
    const int counted = f.rows == size + 1 && f.cols == 1 && f.count == f.rows && f.row[0] == 0 &&
                        f.values[0] == (double)size;
    if (!row &&
        (f.rows - counted != size || f.cols < 1 || (f.cols > 1 && (!columns || f.cols > f.count))))
        fail("%s is %" PRId64 " x %" PRId64 ", but the system needs a vector of %" PRId64, path,
             f.rows, f.cols, size);
    double *values = ALLOCATE(double, f.rows *f.cols);
    /* A sum that starts from -0 keeps the sign of a zero. */
    for (int64_t k = counted; k < f.count; k++)
        values[f.col[k] * f.rows + f.row[k]] = -0.0;
    for (int64_t k = counted; k < f.count; k++)
        values[f.col[k] * f.rows + f.row[k]] += f.values[k];
    memmove(values, values + counted, (size_t)(counted * size) * sizeof *values);
    close_file(f);
    if (columns)
        *columns = row ? 1 : f.cols;
    return values;
}
