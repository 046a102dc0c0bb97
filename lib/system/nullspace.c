/* The null space of K: constant pressures and velocities, or the host's basis. */
#include "system/saddle.h"

#include "core/parallel.h"
#include "sparse/vector.h"

#include <math.h>

/* What counts as zero in a product with the equilibrated K. */
#define DETECTED 1e-10
/* A long time step leaves only a little mass in A, and that little fixes the mean velocity. */
#define VELOCITY_DETECTED 1e-13
#define STATED 1e-6

static int32_t find(int32_t *parent, int32_t v)
{
    while (parent[v] != v)
        v = parent[v] = parent[parent[v]];
    return v;
}

static int32_t unite(int32_t *parent, int32_t root, int32_t v)
{
    const int32_t other = find(parent, v);
    parent[SPI_MAX(root, other)] = SPI_MIN(root, other);
    return SPI_MIN(root, other);
}

/* Joins the pressures that share a row into regions. A row that does not sum to zero over them
 * also joins them to the extra vertex m, which stands for the outside. */
static void join_regions(const spi_saddle *saddle, int32_t first, int32_t end, int32_t *parent)
{
    const spi_csr k = *saddle->k;
    const int32_t m = saddle->pressure.size, *place = saddle->pressure.place;
    const int32_t lowest = saddle->pressure.index[0];
    for (int32_t q = 0; q <= m; q++)
        parent[q] = q;
    for (int32_t i = first; i < end; i++) {
        int32_t root = -1;
        double sum = 0, scale = INFINITY;
        for (int64_t p = k.start[i + 1] - 1; p >= k.start[i] && k.col[p] >= lowest; p--) {
            const int32_t q = place[k.col[p]];
            if (q < 0 || k.val[p] == 0)
                continue;
            sum += k.val[p];
            scale = SPI_MIN(scale, saddle->col_scale[k.col[p]]);
            if (parent[q] != root)
                root = root < 0 ? find(parent, q) : unite(parent, root, q);
        }
        if (root >= 0 && fabs(saddle->row_scale[i] * sum) * scale > DETECTED)
            unite(parent, root, m);
    }
}

/* Work space for the product of a sparse row with K. */
typedef struct {
    double *value;
    int32_t *touched, *seen, stamp;
} accumulator;

/* Tries right vector v, with its pressures times `sign`, as a left one. Dirichlet rows whose
 * columns were kept absorb what it leaves there. Appends it to left_null if it is one. */
static bool try_left(spi_saddle *saddle, int32_t v, double sign, double tolerance, accumulator *sum)
{
    const spi_csr *k = saddle->k, *right = &saddle->right_null;
    spi_csr *left = &saddle->left_null;
    int64_t next = left->start[left->rows];
    int32_t count = 0;
    double size = 0;
    sum->stamp++;
    for (int64_t e = right->start[v]; e < right->start[v + 1]; e++) {
        const int32_t i = right->col[e];
        if (saddle->fixed[i])
            continue;
        const double y = saddle->is_pressure[i] ? sign * right->val[e] : right->val[e];
        left->col[next] = i;
        left->val[next++] = y;
        size = fmax(size, fabs(y / saddle->row_scale[i]));
        for (int64_t p = k->start[i]; p < k->start[i + 1]; p++) {
            const int32_t j = k->col[p];
            if (sum->seen[j] != sum->stamp) {
                sum->seen[j] = sum->stamp;
                sum->touched[count++] = j;
                sum->value[j] = 0;
            }
            sum->value[j] += y * k->val[p];
        }
    }
    for (int32_t t = 0; t < count; t++) {
        const int32_t j = sum->touched[t];
        if (saddle->fixed[j]) {
            left->col[next] = j;
            left->val[next++] = -sum->value[j] / saddle->weight[j];
        } else if (fabs(sum->value[j]) * saddle->col_scale[j] > tolerance * size) {
            return false;
        }
    }
    if (size > 0)
        left->start[++left->rows] = next;
    return true;
}

static sp_status find_left(spi_saddle *saddle, double tolerance)
{
    SPI_SCRATCH(scratch);
    const spi_csr *k = saddle->k, *right = &saddle->right_null;
    spi_csr *left = &saddle->left_null;
    SPI_TRY(spi_csr_begin(&saddle->pool, right->rows, k->rows, left));
    left->rows = 0;
    if (right->rows == 0)
        return SP_STATUS_OK;
    int64_t capacity = spi_csr_count(right);
    for (int32_t v = 0; v < right->rows; v++) {
        int64_t reach = 0;
        for (int64_t e = right->start[v]; e < right->start[v + 1]; e++)
            reach += k->start[right->col[e] + 1] - k->start[right->col[e]];
        capacity += SPI_MIN(reach, saddle->fixed_rows);
    }
    left->col = SPI_NEW(&saddle->pool, int32_t, capacity);
    left->val = SPI_NEW(&saddle->pool, double, capacity);
    accumulator sum = {SPI_NEW(&scratch, double, k->rows), SPI_NEW(&scratch, int32_t, k->rows),
                       SPI_ZEROS(&scratch, int32_t, k->rows), 0};
    SPI_TRY(spi_pool_status(&saddle->pool));
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t v = 0; v < right->rows; v++)
        if (!try_left(saddle, v, 1, tolerance, &sum))
            try_left(saddle, v, -1, tolerance, &sum);
    return SP_STATUS_OK;
}

/* Whether K annuls the vector that is 1 where label[] is `chosen`. */
static bool annuls_constant(const spi_saddle *saddle, const int32_t *label, int32_t chosen)
{
    const spi_csr *k = saddle->k;
    for (int32_t i = 0; i < k->rows; i++) {
        double sum = 0, scale = INFINITY;
        for (int64_t p = k->start[i]; p < k->start[i + 1]; p++)
            if (label[k->col[p]] == chosen && k->val[p] != 0) {
                sum += k->val[p];
                scale = SPI_MIN(scale, saddle->col_scale[k->col[p]]);
            }
        if (sum != 0 && fabs(saddle->row_scale[i] * sum) * scale > VELOCITY_DETECTED)
            return false;
    }
    return true;
}

/* In periodic flow, and along walls that let it slip, a velocity component may be constant. Gives
 * each such component a region[], from *count on. Unknown components are the parts into which the
 * nonzero entries of A fall. */
static sp_status find_constant_velocities(const spi_saddle *saddle, int32_t *region, int32_t *count)
{
    SPI_SCRATCH(scratch);
    const spi_csr *k = saddle->k;
    bool held[SPI_PRESSURE + 1] = {false}, all_held = true;
    for (int32_t i = 0; i < k->rows; i++)
        held[saddle->field[i]] |= saddle->fixed[i] && saddle->group[i] == 0;
    for (int c = 0; c < saddle->components; c++)
        all_held &= held[c];
    if (all_held)
        return SP_STATUS_OK;
    int32_t *label = SPI_NEW(&scratch, int32_t, k->rows), parts = saddle->components;
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t i = 0; i < k->rows; i++)
        label[i] = saddle->group[i] == 0 ? saddle->field[i] : -1;
    if (parts == 1 && annuls_constant(saddle, label, 0)) {
        int32_t *parent = SPI_NEW(&scratch, int32_t, k->rows);
        SPI_TRY(spi_pool_status(&scratch));
        for (int32_t i = 0; i < k->rows; i++)
            parent[i] = i;
        for (int32_t i = 0; i < k->rows; i++)
            for (int64_t p = k->start[i]; label[i] == 0 && p < k->start[i + 1]; p++)
                if (k->val[p] != 0 && label[k->col[p]] == 0)
                    unite(parent, find(parent, i), k->col[p]);
        parts = 0;
        for (int32_t i = 0; i < k->rows; i++)
            if (label[i] == 0)
                label[i] = parent[i] == i ? parts++ : label[find(parent, i)];
    }
    for (int32_t part = 0; part < SPI_MIN(parts, SPI_PRESSURE); part++) {
        bool any = false;
        const bool null = annuls_constant(saddle, label, part);
        for (int32_t i = 0; null && i < k->rows; i++)
            if (label[i] == part) {
                region[i] = *count;
                any = true;
            }
        *count += any;
    }
    return SP_STATUS_OK;
}

/* Numbers the regions whose pressure is free, in region[]. */
static sp_status find_constant_pressures(const spi_saddle *saddle, int threads, int32_t *region,
                                         int32_t *count)
{
    SPI_SCRATCH(scratch);
    const spi_csr *k = saddle->k;
    const int32_t m = saddle->pressure.size;
    const int parts = spi_threads_for(SPI_MIN(threads, 8), spi_csr_count(k));
    int32_t *parent = SPI_NEW(&scratch, int32_t, parts * ((int64_t)m + 1));
    SPI_TRY(spi_pool_status(&scratch));
    SPI_PARALLEL_FOR(parts)
    for (int part = 0; part < parts; part++)
        join_regions(saddle, spi_csr_part(k, part, parts), spi_csr_part(k, part + 1, parts),
                     parent + part * ((int64_t)m + 1));
    for (int part = 1; part < parts; part++)
        for (int32_t q = 0; q <= m; q++)
            unite(parent, find(parent, q), parent[part * ((int64_t)m + 1) + q]);

    /* A root is the lowest pressure of its region. */
    const int32_t outside = find(parent, m), *index = saddle->pressure.index;
    for (int32_t q = 0; q < m; q++) {
        const int32_t root = find(parent, q);
        region[index[q]] = root == outside ? -1 : root == q ? (*count)++ : region[index[root]];
    }
    return SP_STATUS_OK;
}

sp_status spi_saddle_detect_null(spi_saddle *saddle, int threads)
{
    SPI_SCRATCH(scratch);
    const int32_t n = saddle->k->rows;
    int32_t *region = spi_pool_filled(&scratch, n, -1), count = 0;
    SPI_TRY(spi_pool_status(&scratch));
    if (saddle->pressure.size > 0)
        SPI_TRY(find_constant_pressures(saddle, threads, region, &count));
    SPI_TRY(find_constant_velocities(saddle, region, &count));
    spi_csr *right = &saddle->right_null;
    SPI_TRY(spi_csr_begin(&saddle->pool, count, n, right));
    for (int32_t i = 0; count > 0 && i < n; i++)
        right->start[region[i] + 1] += region[i] >= 0;
    SPI_TRY(spi_csr_reserve(&saddle->pool, right));
    int64_t *next = SPI_COPY(&scratch, int64_t, right->start, count);
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t i = 0; count > 0 && i < n; i++)
        if (region[i] >= 0) {
            const int32_t v = region[i];
            right->col[next[v]] = i;
            right->val[next[v]++] = 1 / sqrt((double)(right->start[v + 1] - right->start[v]));
        }
    return find_left(saddle, 10 * DETECTED);
}

static sp_status check_null_vector(const spi_saddle *saddle, int32_t v, const double *x,
                                   double *product, int threads)
{
    double size = 0, image = 0;
    spi_csr_multiply(saddle->k, x, product, threads);
    for (int32_t i = 0; i < saddle->k->rows; i++) {
        size = fmax(size, fabs(x[i] / saddle->col_scale[i]));
        image = fmax(image, fabs(product[i] * saddle->row_scale[i]));
    }
    if (image > STATED * size)
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                        "vector %d (from 0) of the null space is not a null vector of K: their "
                        "scaled product is %.2g of it",
                        v, image / size);
    return SP_STATUS_OK;
}

sp_status spi_saddle_take_null(spi_saddle *saddle, int32_t count, const double *basis, int threads)
{
    SPI_SCRATCH(scratch);
    const spi_space space = {saddle->k->rows, threads};
    spi_csr *right = &saddle->right_null;
    SPI_TRY(spi_csr_begin(&saddle->pool, count, saddle->k->rows, right));
    for (int32_t v = 0; v < count; v++)
        right->start[v + 1] = space.size;
    SPI_TRY(spi_csr_reserve(&saddle->pool, right));
    double *product = SPI_NEW(&scratch, double, count > 0 ? space.size : 0);
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t v = 0; v < count; v++) {
        double *x = right->val + right->start[v];
        spi_copy(space, basis + v * space.size, x);
        SPI_TRY(check_null_vector(saddle, v, x, product, threads));
        const double before = spi_norm(space, NULL, x);
        for (int32_t w = 0; w < 2 * v; w++) {
            const double *earlier = right->val + right->start[w % v];
            spi_update(space, -spi_dot(space, earlier, x), earlier, 1, x);
        }
        const double after = spi_norm(space, NULL, x);
        if (!(after > 1e-8 * before))
            return SPI_FAIL(
                SP_STATUS_BAD_ARGUMENT,
                "vector %d (from 0) of the null space is zero or depends on the earlier ones", v);
        spi_update(space, 1 / after, x, 0, x);
        for (int32_t i = 0; i < space.size; i++)
            right->col[right->start[v] + i] = i;
    }
    return find_left(saddle, STATED);
}

/* For each row y of `vectors`, with d its part outside the Dirichlet rows (or all of it if `fixed`
 * is NULL): x -= d (y . x) / (d . d), or with `swapped` x -= y (d . x) / (d . d). */
static void project(const spi_csr *vectors, const int8_t *fixed, bool swapped, double *x)
{
    for (int32_t v = 0; v < vectors->rows; v++) {
        double product = 0, square = 0;
        for (int64_t e = vectors->start[v]; e < vectors->start[v + 1]; e++) {
            const bool in_d = !fixed || !fixed[vectors->col[e]];
            product += in_d || !swapped ? vectors->val[e] * x[vectors->col[e]] : 0;
            square += in_d ? vectors->val[e] * vectors->val[e] : 0;
        }
        for (int64_t e = vectors->start[v]; e < vectors->start[v + 1]; e++)
            if (swapped || !fixed || !fixed[vectors->col[e]])
                x[vectors->col[e]] -= product / square * vectors->val[e];
    }
}

void spi_saddle_make_consistent(const spi_saddle *saddle, bool transpose, double *b)
{
    project(transpose ? &saddle->right_null : &saddle->left_null, transpose ? NULL : saddle->fixed,
            false, b);
}

void spi_saddle_normalise(const spi_saddle *saddle, bool transpose, double *x)
{
    project(transpose ? &saddle->left_null : &saddle->right_null, transpose ? saddle->fixed : NULL,
            true, x);
}
