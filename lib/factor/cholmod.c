/* The inner solver `cholmod`, for matrices that are symmetric once scaled: supernodal Cholesky for
 * a definite block, and simplicial LDL' for a saddle stage, which is quasi-definite. */
#include "factor/inner.h"

#include "core/parallel.h"

#include <cholmod.h>

typedef struct {
    spi_cached base;
    cholmod_common common;
    cholmod_factor *symbolic;
    spi_cost cost;
} cholmod_analysis;

typedef struct {
    spi_inner base;
    const cholmod_analysis *analysis;
    cholmod_common common;
    cholmod_factor *factor;
    double sign; /* that makes a definite block positive */
    bool saddle;
    double *work;
} cholmod_inner;

static void start(cholmod_common *common, bool saddle)
{
    cholmod_l_start(common);
    common->print = 0;
    common->supernodal = saddle ? CHOLMOD_SIMPLICIAL : CHOLMOD_AUTO;
    /* METIS is not thread-safe, and reseeds the host's rand(). */
    common->nmethods = 1;
    common->method[0].ordering = CHOLMOD_AMD;
}

static sp_status translate(const cholmod_common *common)
{
    if (common->status == CHOLMOD_OUT_OF_MEMORY || common->status == CHOLMOD_TOO_LARGE)
        return spi_out_of_memory();
    if (common->status == CHOLMOD_NOT_POSDEF)
        return SPI_FAIL(SP_STATUS_SINGULAR, "CHOLMOD met a matrix that is singular or not "
                                            "definite; use inner=umfpack");
    if (common->status < 0)
        return SPI_FAIL(SP_STATUS_UNSUITABLE, "CHOLMOD failed with status %d", common->status);
    return SP_STATUS_OK;
}

static sp_status assemble(spi_pool *pool, const cholmod_inner *self, cholmod_sparse *matrix)
{
    spi_csr a;
    SPI_TRY(spi_stage_assemble(pool, &self->base.stage, true, &a));
    for (int64_t p = 0; p < spi_csr_count(&a); p++)
        a.val[p] *= self->sign;
    *matrix = (cholmod_sparse){.nrow = (size_t)a.rows,
                               .ncol = (size_t)a.rows,
                               .nzmax = (size_t)spi_csr_count(&a),
                               .p = a.start,
                               .i = spi_wide_columns(pool, &a),
                               .x = a.val,
                               .stype = 1,
                               .itype = CHOLMOD_LONG,
                               .xtype = CHOLMOD_REAL,
                               .dtype = CHOLMOD_DOUBLE,
                               .sorted = 1,
                               .packed = 1};
    return spi_pool_status(pool);
}

static void release_analysis(spi_cached *entry)
{
    cholmod_analysis *analysis = (cholmod_analysis *)entry;
    cholmod_l_free_factor(&analysis->symbolic, &analysis->common);
    cholmod_l_finish(&analysis->common);
}

static sp_status order(const cholmod_inner *self, cholmod_analysis *analysis)
{
    SPI_SCRATCH(scratch);
    cholmod_sparse matrix;
    SPI_TRY(assemble(&scratch, self, &matrix));
    analysis->symbolic = cholmod_l_analyze(&matrix, &analysis->common);
    SPI_TRY(translate(&analysis->common));
    if (!analysis->symbolic)
        return spi_out_of_memory();
    const double entries = analysis->common.lnz;
    analysis->cost =
        (spi_cost){analysis->common.fl, entries, 20 * entries, 40 * (double)matrix.nzmax};
    return SP_STATUS_OK;
}

static sp_status analyse(spi_inner *inner)
{
    cholmod_inner *self = (cholmod_inner *)inner;
    const spi_stage *stage = &inner->stage;
    const int32_t n = stage->a->rows;
    for (int32_t i = 1; i < n; i++)
        self->saddle |= stage->is_pressure[i] != stage->is_pressure[0];
    start(&self->common, self->saddle);
    if (!spi_csr_is_symmetric(stage->a, stage->row_scale, stage->col_scale,
                              inner->settings.threads))
        return SPI_FAIL(SP_STATUS_UNSUITABLE, "inner=cholmod needs symmetric matrices, and one of "
                                              "this method's is not; use inner=static or umfpack");
    const double corner = spi_csr_at(stage->a, 0, 0) + stage->shift[0];
    self->sign = stage->row_scale[0] * corner < 0 ? -1 : 1;

    const uint64_t key =
        spi_csr_fingerprint(stage->a, self->saddle ? 'L' : 'C', inner->settings.threads);
    self->analysis = (cholmod_analysis *)spi_cache_find(inner->settings.cache, key);
    if (!self->analysis) {
        cholmod_analysis *analysis = spi_object_new(sizeof *analysis);
        if (!analysis)
            return spi_out_of_memory();
        start(&analysis->common, self->saddle);
        analysis->base.release = release_analysis;
        const sp_status status = order(self, analysis);
        if (status != SP_STATUS_OK) {
            spi_cached_free(&analysis->base);
            return status;
        }
        spi_cache_add(inner->settings.cache, key, &analysis->base);
        self->analysis = analysis;
    }
    inner->cost = self->analysis->cost;
    self->work = SPI_NEW(&inner->pool, double, n);
    return spi_pool_status(&inner->pool);
}

/* CHOLMOD's loops name their own number of threads, and only a ban on teams overrides that. */
static void factorize_on_one_thread(cholmod_sparse *matrix, cholmod_factor *factor,
                                    cholmod_common *common)
{
#ifdef _OPENMP
    const int levels = omp_get_max_active_levels();
    omp_set_max_active_levels(0);
#endif
    cholmod_l_factorize(matrix, factor, common);
#ifdef _OPENMP
    omp_set_max_active_levels(levels);
#endif
}

static sp_status factor(spi_inner *inner)
{
    SPI_SCRATCH(scratch);
    cholmod_inner *self = (cholmod_inner *)inner;
    cholmod_common *common = &self->common;
    cholmod_sparse matrix;
    SPI_TRY(assemble(&scratch, self, &matrix));
    cholmod_l_free_factor(&self->factor, common);
    self->factor = cholmod_l_copy_factor(self->analysis->symbolic, common);
    if (!self->factor)
        return spi_out_of_memory();
    factorize_on_one_thread(&matrix, self->factor, common);
    SPI_TRY(translate(common));
    /* cholmod_solve allocates on each call, so the factor becomes plain columns of LDL', with D
     * first in each, and is swept below. */
    cholmod_l_change_factor(CHOLMOD_REAL, 0, 0, 1, 1, self->factor, common);
    return translate(common);
}

static sp_status solve(spi_inner *inner, double *x, bool transpose)
{
    const cholmod_inner *self = (cholmod_inner *)inner;
    const spi_stage *stage = &inner->stage;
    const double *before = transpose ? stage->col_scale : stage->row_scale;
    const double *after = transpose ? stage->row_scale : stage->col_scale;
    const int64_t *order = self->factor->Perm, *start = self->factor->p, *row = self->factor->i;
    const double *l = self->factor->x;
    const int32_t n = stage->a->rows;
    double *y = self->work;
    for (int32_t j = 0; j < n; j++)
        y[j] = self->sign * before[order[j]] * x[order[j]];
    for (int32_t j = 0; j < n; j++) {
        const double pivot = y[j];
        for (int64_t p = start[j] + 1; p < start[j + 1]; p++)
            y[row[p]] -= l[p] * pivot;
    }
    for (int32_t j = n - 1; j >= 0; j--) {
        double sum = y[j] / l[start[j]];
        for (int64_t p = start[j] + 1; p < start[j + 1]; p++)
            sum -= l[p] * y[row[p]];
        y[j] = sum;
        x[order[j]] = after[order[j]] * sum;
    }
    return SP_STATUS_OK;
}

static void release(spi_inner *inner)
{
    cholmod_inner *self = (cholmod_inner *)inner;
    cholmod_l_free_factor(&self->factor, &self->common);
    cholmod_l_finish(&self->common);
}

const spi_backend spi_inner_cholmod = {
    SPI_INNER_CHOLMOD, sizeof(cholmod_inner), analyse, factor, solve, NULL, release};
