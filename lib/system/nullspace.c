/* The null space of K: constant pressures and velocities, or the host's basis. */
#include "system/saddle.h"

#include "core/parallel.h"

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

/* Joins the pressures that share one of the rows first..end into regions. A row that does not sum
 * to zero over them marks one of them as `held`. Returns the largest such sum. */
static double join_regions(const spi_saddle *saddle, const spi_csr *gradient, int32_t first,
                           int32_t end, int32_t *parent, int8_t *held)
{
    const spi_csr k = *gradient;
    const int32_t m = saddle->pressure.size, *place = saddle->pressure.place;
    const int32_t lowest = m > 0 ? saddle->pressure.index[0] : k.rows;
    double hold = DETECTED;
    for (int32_t q = 0; q < m; q++)
        parent[q] = q;
    for (int32_t i = SPI_MAX(first, saddle->own.first); i < SPI_MIN(end, saddle->own.end); i++) {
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
        const double product = root < 0 ? 0 : fabs(saddle->row_scale[i] * sum) * scale;
        if (product > DETECTED)
            held[root] = 1;
        hold = SPI_MAX(hold, product);
    }
    return hold;
}

/* Work space for the product of a sparse row with K. `value` is 0 but where it is `touched`. */
typedef struct {
    double *value;
    int32_t *touched, count;
    int8_t *seen;
} accumulator;

static void touch(accumulator *sum, int32_t j)
{
    if (!sum->seen[j])
        sum->touched[sum->count++] = j;
    sum->seen[j] = 1;
}

/* Tries right vector v, with its pressures times `sign`, as a left one. Dirichlet rows whose
 * columns were kept absorb what it leaves there. Appends it to left_null if it is one. */
static bool try_left(spi_saddle *saddle, int32_t v, double sign, double tolerance, accumulator *sum)
{
    const spi_csr *k = saddle->k, *right = &saddle->right_null;
    spi_csr *left = &saddle->left_null;
    int64_t next = left->start[left->rows];
    double size = 0, image = 0;
    for (int64_t e = right->start[v]; e < right->start[v + 1]; e++) {
        const int32_t i = right->col[e];
        if (saddle->fixed[i])
            continue;
        const double y = saddle->is_pressure[i] ? sign * right->val[e] : right->val[e];
        left->col[next] = i;
        left->val[next++] = y;
        size = fmax(size, fabs(y / saddle->row_scale[i]));
        for (int64_t p = k->start[i]; p < k->start[i + 1]; p++) {
            touch(sum, k->col[p]);
            sum->value[k->col[p]] += y * k->val[p];
        }
    }
    spi_collect(saddle->ranks, SPI_SUM, sum->value);
    for (int32_t j = saddle->own.first; saddle->ranks && j < saddle->own.end; j++)
        if (sum->value[j] != 0)
            touch(sum, j);
    for (int32_t t = 0; t < sum->count; t++) {
        const int32_t j = sum->touched[t];
        if (spi_within(saddle->own, j) && saddle->fixed[j]) {
            left->col[next] = j;
            left->val[next++] = -sum->value[j] / saddle->weight[j];
        } else if (spi_within(saddle->own, j)) {
            image = fmax(image, fabs(sum->value[j]) * saddle->col_scale[j]);
        }
        sum->value[j] = 0;
        sum->seen[j] = 0;
    }
    sum->count = 0;
    size = spi_maximum(saddle->ranks, size);
    if (spi_maximum(saddle->ranks, image) > tolerance * size)
        return false;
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
    double *reach = SPI_ZEROS(&scratch, double, right->rows);
    SPI_TRY(spi_pool_status(&scratch));
    bool has_velocities = false;
    for (int32_t v = 0; v < right->rows; v++)
        for (int64_t e = right->start[v]; e < right->start[v + 1]; e++) {
            reach[v] += (double)(k->start[right->col[e] + 1] - k->start[right->col[e]]);
            has_velocities |= !saddle->is_pressure[right->col[e]];
        }
    saddle->has_null_velocities = spi_any(saddle->ranks, has_velocities);
    spi_reduce(saddle->ranks, SPI_SUM, right->rows, reach);
    int64_t capacity = spi_csr_count(right);
    for (int32_t v = 0; v < right->rows; v++)
        capacity += SPI_MIN((int64_t)reach[v], SPI_MIN(saddle->fixed_rows, k->rows));
    left->col = SPI_NEW(&saddle->pool, int32_t, capacity);
    left->val = SPI_NEW(&saddle->pool, double, capacity);
    accumulator sum = {SPI_ZEROS(&scratch, double, k->rows), SPI_NEW(&scratch, int32_t, k->rows), 0,
                       SPI_ZEROS(&scratch, int8_t, k->rows)};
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
    const spi_csr *k = saddle->nonzeros;
    bool annuls = true;
    for (int32_t i = saddle->own.first; annuls && i < saddle->own.end; i++) {
        double sum = 0, scale = INFINITY;
        for (int64_t p = k->start[i]; p < k->start[i + 1]; p++)
            if (label[k->col[p]] == chosen && k->val[p] != 0) {
                sum += k->val[p];
                scale = SPI_MIN(scale, saddle->col_scale[k->col[p]]);
            }
        annuls = sum == 0 || !(fabs(saddle->row_scale[i] * sum) * scale > VELOCITY_DETECTED);
    }
    return spi_all(saddle->ranks, annuls);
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
        all_held &= spi_any(saddle->ranks, held[c]);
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
        for (int32_t i = 0; i < k->rows; i++)
            label[i] = label[i] == 0 ? find(parent, i) : -1;
        SPI_TRY(spi_join_parts(saddle->ranks, k->rows, label, NULL, &parts));
    }
    for (int32_t part = 0; part < SPI_MIN(parts, SPI_PRESSURE); part++) {
        bool any = false;
        const bool null = annuls_constant(saddle, label, part);
        for (int32_t i = 0; null && i < k->rows; i++)
            if (label[i] == part) {
                region[i] = *count;
                any = true;
            }
        *count += spi_any(saddle->ranks, any);
    }
    return SP_STATUS_OK;
}

/* Numbers the regions whose pressure is free, in region[]. */
static sp_status find_constant_pressures(spi_saddle *saddle, const spi_csr *gradient, int threads,
                                         int32_t *region, int32_t *count)
{
    SPI_SCRATCH(scratch);
    const spi_csr *k = saddle->k;
    const int32_t m = saddle->pressure.size, *index = saddle->pressure.index;
    const int parts = spi_threads_for(SPI_MIN(threads, 8), spi_csr_count(k));
    int32_t *parent = SPI_NEW(&scratch, int32_t, parts * (int64_t)m), regions;
    int8_t *held = SPI_ZEROS(&scratch, int8_t, parts * (int64_t)m);
    SPI_TRY(spi_pool_status(&scratch));
    double hold[SPI_MAX_THREADS] = {0};
    SPI_PARALLEL_FOR(parts)
    for (int part = 0; part < parts; part++)
        hold[part] = join_regions(saddle, gradient, spi_csr_part(k, part, parts),
                                  spi_csr_part(k, part + 1, parts), parent + part * (int64_t)m,
                                  held + part * (int64_t)m);
    for (int part = 1; part < parts; part++)
        hold[0] = fmax(hold[0], hold[part]);
    saddle->hold = spi_maximum(saddle->ranks, hold[0]);
    for (int part = 1; part < parts; part++)
        for (int32_t q = 0; q < m; q++) {
            unite(parent, find(parent, q), parent[part * (int64_t)m + q]);
            held[q] = (int8_t)(held[q] | held[part * (int64_t)m + q]);
        }
    /* A root is the lowest pressure of its region. */
    for (int32_t q = 0; q < m; q++)
        region[index[q]] = index[find(parent, q)];
    SPI_TRY(spi_join_parts(saddle->ranks, k->rows, region, NULL, &regions));

    double *is_held = SPI_ZEROS(&scratch, double, regions);
    int32_t *number = SPI_NEW(&scratch, int32_t, regions);
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t q = 0; q < m; q++)
        is_held[region[index[q]]] += held[q];
    spi_reduce(saddle->ranks, SPI_SUM, regions, is_held);
    for (int32_t r = 0; r < regions; r++)
        number[r] = is_held[r] > 0 ? -1 : (*count)++;
    for (int32_t q = 0; q < m; q++)
        region[index[q]] = number[region[index[q]]];
    return SP_STATUS_OK;
}

sp_status spi_saddle_detect_null(spi_saddle *saddle, const spi_gradient *gradient, int threads)
{
    SPI_SCRATCH(scratch);
    const spi_run own = saddle->own;
    int32_t *region = spi_pool_filled(&scratch, saddle->k->rows, -1), count = 0;
    SPI_TRY(spi_pool_status(&scratch));
    if (saddle->own_pressures.total > 0)
        SPI_TRY(find_constant_pressures(saddle, &gradient->entries, threads, region, &count));
    SPI_TRY(find_constant_velocities(saddle, region, &count));
    spi_csr *right = &saddle->right_null;
    SPI_TRY(spi_csr_begin(&saddle->pool, count, saddle->k->rows, right));
    double *size = SPI_ZEROS(&scratch, double, count);
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t i = own.first; count > 0 && i < own.end; i++)
        if (region[i] >= 0)
            size[region[i]] = (double)++right->start[region[i] + 1];
    spi_reduce(saddle->ranks, SPI_SUM, count, size);
    SPI_TRY(spi_csr_reserve(&saddle->pool, right));
    int64_t *next = SPI_COPY(&scratch, int64_t, right->start, count);
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t i = own.first; count > 0 && i < own.end; i++)
        if (region[i] >= 0) {
            const int32_t v = region[i];
            right->col[next[v]] = i;
            right->val[next[v]++] = 1 / sqrt(size[v]);
        }
    return find_left(saddle, 10 * DETECTED);
}

/* The largest item of K x over that of x, both equilibrated. `room` is a free vector. */
static double image_size(const spi_saddle *saddle, const double *x, double *room, int threads)
{
    const spi_rows rows = spi_saddle_rows(saddle, false);
    double largest[2] = {0, 0};
    spi_saddle_multiply(saddle, false, x, room, threads);
    for (int32_t q = 0; q < saddle->own.end - saddle->own.first; q++) {
        largest[0] = fmax(largest[0], fabs(room[q] * rows.equation_scale[q]));
        largest[1] = fmax(largest[1], fabs(x[q] / rows.unknown_scale[q]));
    }
    spi_reduce(saddle->ranks, SPI_MAXIMUM, 2, largest);
    return spi_share_of(largest[0], largest[1]);
}

/* A refused basis leaves the saddle as it was. */
sp_status spi_saddle_take_null(spi_saddle *saddle, int32_t count, const double *basis,
                               bool suggested, int threads)
{
    SPI_SCRATCH(scratch);
    const spi_space space = spi_saddle_space(saddle, threads);
    const double tolerance = suggested ? DETECTED : STATED;
    spi_csr right;
    SPI_TRY(spi_csr_begin(&saddle->pool, count, saddle->k->rows, &right));
    for (int32_t v = 0; v < count; v++)
        right.start[v + 1] = space.size;
    SPI_TRY(spi_csr_reserve(&saddle->pool, &right));
    double *room = SPI_NEW(&scratch, double, count > 0 ? space.size : 0);
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t v = 0; v < count; v++) {
        double *x = right.val + right.start[v];
        spi_copy(space, basis + (int64_t)v * saddle->k->rows + saddle->own.first, x);
        const double image = image_size(saddle, x, room, threads);
        if (image > tolerance)
            return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                            "vector %d (from 0) of the null space is not a null vector of K: their "
                            "scaled product is %.2g of it",
                            v, image);
        const double before = spi_norm(space, NULL, x);
        for (int32_t w = 0; w < 2 * v; w++) {
            const double *earlier = right.val + right.start[w % v];
            spi_update(space, -spi_dot(space, earlier, x), earlier, 1, x);
        }
        const double after = spi_norm(space, NULL, x);
        if (!(after > 1e-8 * before))
            return SPI_FAIL(
                SP_STATUS_BAD_ARGUMENT,
                "vector %d (from 0) of the null space is zero or depends on the earlier ones", v);
        spi_update(space, 1 / after, x, 0, x);
        for (int32_t q = 0; q < space.size; q++)
            right.col[right.start[v] + q] = saddle->own.first + q;
    }
    saddle->right_null = right;
    saddle->null_vectors_overlap = true;
    return find_left(saddle, suggested ? 10 * DETECTED : STATED);
}
