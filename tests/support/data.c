#include "support.h"

#include <dirent.h>
#include <unistd.h>

void lacking(const char *what)
{
    EXPECT(!getenv("CI"), "%s is missing, and CI may skip nothing", what);
    print_message("%s is missing\n", what);
    skip();
    abort();
}

bool file_exists(const char *path)
{
    return access(path, R_OK) == 0;
}

const char *data_path(const char *name)
{
    const char *root = getenv("SPLITPREC_TEST_DATA");
    root = root ? root : DEFAULT_TEST_DATA;
    if (!file_exists(root))
        lacking("the test data, SPLITPREC_TEST_DATA,");
    return text("%s/%s", root, name);
}

static matrix from_triplets(int32_t rows, int32_t cols, int64_t count, const int32_t *row,
                            const int32_t *col, const double *value)
{
    const matrix a = {rows, cols, TEMPORARY(int32_t, rows + 2), TEMPORARY(int32_t, count),
                      TEMPORARY(double, count)};
    for (int64_t k = 0; k < count; k++)
        a.start[row[k] + 2]++;
    for (int32_t i = 0; i < rows; i++)
        a.start[i + 2] += a.start[i + 1];
    for (int64_t k = 0; k < count; k++) {
        const int32_t p = a.start[row[k] + 1]++;
        a.col[p] = col[k];
        a.val[p] = value[k];
    }
    return a;
}

matrix read_matrix(const char *path)
{
    sp_market *market;
    int64_t rows, cols, count;
    OK(sp_market_read(path, &market));
    OK(sp_market_get_size(market, &rows, &cols, &count));
    int32_t *row = TEMPORARY(int32_t, count), *col = TEMPORARY(int32_t, count);
    double *value = TEMPORARY(double, count);
    OK(sp_market_get_triplets(market, row, col, value, 0));
    sp_market_destroy(market);
    return from_triplets((int32_t)rows, (int32_t)cols, count, row, col, value);
}

double *read_array(const char *path, int64_t *rows)
{
    sp_market *market;
    int64_t size[2];
    OK(sp_market_read(path, &market));
    OK(sp_market_get_size(market, &size[0], &size[1], NULL));
    double *values = TEMPORARY(double, size[0] * size[1]);
    OK(sp_market_get_array(market, values));
    sp_market_destroy(market);
    if (rows)
        *rows = size[0];
    return values;
}

matrix stack_blocks(const matrix *a, const matrix *b, const matrix *bt, const matrix *c)
{
    const matrix *block[4] = {a, bt ? bt : b, b, c};
    int64_t room = 0, count = 0;
    for (int k = 0; k < 4; k++)
        room += block[k] ? block[k]->start[block[k]->rows] : 0;
    int32_t *row = TEMPORARY(int32_t, room), *col = TEMPORARY(int32_t, room);
    double *value = TEMPORARY(double, room);
    for (int k = 0; k < 4 && block[k]; k++)
        for (int32_t i = 0; i < block[k]->rows; i++)
            for (int32_t p = block[k]->start[i]; p < block[k]->start[i + 1]; p++) {
                const bool transposed = k == 1 && !bt;
                row[count] = (transposed ? block[k]->col[p] : i) + k / 2 * a->rows;
                col[count] = (transposed ? i : block[k]->col[p]) + k % 2 * a->rows;
                value[count++] = k == 3 ? -block[k]->val[p] : block[k]->val[p];
            }
    return from_triplets(a->rows + b->rows, a->rows + b->rows, count, row, col, value);
}

problem read_folder(const char *name)
{
    const char *folder = data_path(name), *c_path = text("%s/C.mtx", folder);
    const matrix a = read_matrix(text("%s/A.mtx", folder)),
                 b = read_matrix(text("%s/B.mtx", folder));
    const matrix c = file_exists(c_path) ? read_matrix(c_path) : (matrix){0};
    return (problem){.k = stack_blocks(&a, &b, NULL, c.rows > 0 ? &c : NULL),
                     .velocities = a.rows,
                     .dim = 2,
                     .rhs = read_array(text("%s/rhs.mtx", folder), NULL)};
}

const listing *files_in(const char *folder, const char *part)
{
    static listing found;
    DIR *directory = opendir(folder);
    EXPECT(directory, "cannot list %s", folder);
    found.count = 0;
    for (const struct dirent *entry; (entry = readdir(directory));)
        if (entry->d_name[0] != '.' && strstr(entry->d_name, part)) {
            assert_true(found.count < COUNT(found.path));
            assert_true(snprintf(found.path[found.count++], sizeof *found.path, "%s/%s", folder,
                                 entry->d_name) < (int)sizeof *found.path);
        }
    closedir(directory);
    return &found;
}
