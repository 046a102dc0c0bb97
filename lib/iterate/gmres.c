/* GMRES and FGMRES (Saad and Schultz; Saad), with Givens rotations. */
#include "iterate/iterate.h"

#include <float.h>
#include <math.h>

/* The reduction beyond which the recurrence no longer follows the true residual. */
#define DEEPEST 1e-14
/* A cycle that gains this much in its kept steps has little use for a longer basis. */
#define BRISK 1e-2

static bool keeps(const spi_iteration *it, int64_t j)
{
    return it->precondition && !it->left && (it->flexible || j < SPI_KEPT_STEPS);
}

/* basis[j + 1] = the preconditioned operator times basis[j]. */
static sp_status extend(spi_iteration *it, int64_t j)
{
    spi_workspace *work = it->work;
    double *v = work->basis[j], *w = work->basis[j + 1], *t = work->vector[1];
    if (it->left) {
        SPI_TRY(it->multiply(it->context, v, t));
        return spi_iteration_precondition(it, t, w);
    }
    if (!keeps(it, j))
        SPI_TRY(spi_workspace_vectors(work, 3));
    double *z = keeps(it, j) ? work->kept[j] : work->vector[2];
    if (j == 0 && it->known_correction && keeps(it, j)) {
        spi_update(it->space, 1 / work->g[0], it->known_correction, 0, z);
    } else {
        if (it->weight)
            spi_unweigh(it->space, it->weight, v, t);
        SPI_TRY(spi_iteration_precondition(it, it->weight ? t : v, z));
    }
    SPI_TRY(it->multiply(it->context, z, w));
    spi_weigh(it->space, it->weight, w, w);
    return SP_STATUS_OK;
}

/* Rotates column j into the triangle. False if it adds nothing to the earlier columns. */
static bool rotate(spi_workspace *work, int64_t j)
{
    double *h = work->column[j];
    const double size = spi_norm((spi_space){j + 2, 1}, NULL, h);
    for (int64_t i = 0; i < j; i++) {
        const double upper = work->cosine[i] * h[i] + work->sine[i] * h[i + 1];
        h[i + 1] = work->cosine[i] * h[i + 1] - work->sine[i] * h[i];
        h[i] = upper;
    }
    const double diagonal = hypot(h[j], h[j + 1]);
    if (!(diagonal > DBL_EPSILON * size) || !isfinite(diagonal))
        return false;
    work->cosine[j] = h[j] / diagonal;
    work->sine[j] = h[j + 1] / diagonal;
    h[j] = diagonal;
    work->g[j + 1] = -work->sine[j] * work->g[j];
    work->g[j] *= work->cosine[j];
    return true;
}

/* y = inverse(triangle) y */
static void substitute_back(spi_workspace *work, int64_t count)
{
    double *y = work->y;
    for (int64_t j = count - 1; j >= 0; j--) {
        y[j] /= work->column[j][j];
        for (int64_t i = 0; i < j; i++)
            y[i] -= work->column[j][i] * y[j];
    }
}

/* Adds the best combination of `count` basis vectors to x. */
static sp_status correct(spi_iteration *it, int64_t count, double *x)
{
    spi_workspace *work = it->work;
    double *y = work->y;
    spi_copy((spi_space){count, 1}, work->g, y);
    substitute_back(work, count);
    int64_t kept = it->left ? count : 0;
    while (kept < count && keeps(it, kept))
        kept++;
    spi_combine(it->space, kept, it->left ? work->basis : work->kept, 1, y, x);
    if (kept == count)
        return SP_STATUS_OK;
    double *t = work->vector[1], *z = work->vector[2];
    spi_clear(it->space, t);
    spi_combine(it->space, count - kept, work->basis + kept, 1, y + kept, t);
    spi_unweigh(it->space, it->weight, t, t);
    SPI_TRY(spi_iteration_precondition(it, t, z));
    spi_update(it->space, 1, z, 1, x);
    return SP_STATUS_OK;
}

/* The norm of the inverse of the triangle, by two steps of the power method. */
static double inverse_norm(spi_workspace *work, int64_t count)
{
    const spi_space space = {count, 1};
    double *y = work->y, norm = 0;
    for (int64_t j = 0; j < count; j++)
        y[j] = 1 / sqrt((double)count);
    for (int step = 0; step < 2; step++) {
        for (int64_t j = 0; j < count; j++)
            y[j] = (y[j] - spi_dot((spi_space){j, 1}, work->column[j], y)) / work->column[j][j];
        spi_update(space, 1 / spi_norm(space, NULL, y), y, 0, y);
        substitute_back(work, count);
        norm = spi_norm(space, NULL, y);
        spi_update(space, 1 / norm, y, 0, y);
    }
    return norm;
}

/* Brings r = b - Op x up to step j. On the right that is a recurrence. On the left GMRES knows
 * only the preconditioned residual, which says little, so x is formed. */
static sp_status follow_residual(spi_iteration *it, int64_t j, const double *b, const double *x,
                                 double *r)
{
    spi_workspace *work = it->work;
    double *t = work->vector[1];
    if (it->left) {
        spi_copy(it->space, x, t);
        SPI_TRY(correct(it, j + 1, t));
        return spi_iteration_residual(it, b, t, r);
    }
    const double *v = work->basis[j + 1];
    if (it->weight) {
        spi_unweigh(it->space, it->weight, v, t);
        v = t;
    }
    spi_update(it->space, work->cosine[j] * work->g[j + 1], v, work->sine[j] * work->sine[j], r);
    return SP_STATUS_OK;
}

sp_status spi_gmres(spi_iteration *it, const double *b, double *x, double *r)
{
    spi_workspace *work = it->work;
    SPI_TRY(spi_workspace_vectors(work, 2));
    SPI_TRY(spi_workspace_arnoldi(work, 0, false));
    if (it->left)
        SPI_TRY(spi_iteration_precondition(it, r, work->basis[0]));
    else
        spi_weigh(it->space, it->weight, r, work->basis[0]);
    const double first = work->g[0] = spi_norm(it->space, NULL, work->basis[0]);
    it->broke_down = !isnormal(work->g[0]);
    if (it->broke_down)
        return SP_STATUS_OK;
    spi_update(it->space, 1 / work->g[0], work->basis[0], 0, work->basis[0]);

    const int64_t dimension = spi_dimension(it->space),
                  length = it->restart > 0 ? SPI_MIN(it->restart, dimension) : dimension;
    int64_t j = 0;
    for (bool end = false; !end && j < length; j++) {
        SPI_TRY(spi_workspace_arnoldi(work, j, keeps(it, j)));
        SPI_TRY(extend(it, j));
        double *w = work->basis[j + 1], *h = work->column[j];
        const double norm = h[j + 1] =
            spi_orthogonalise(it->space, j + 1, work->basis, w, h, work->y);
        if (!rotate(work, j)) {
            it->broke_down = true;
            break;
        }
        if (isnormal(norm))
            spi_update(it->space, 1 / norm, w, 0, w);
        SPI_TRY(follow_residual(it, j, b, x, r));
        SPI_TRY(spi_iteration_step(it, r, &end));
        /* The space is invariant, or what is left is round-off: only a restart from the true
         * residual can gain more. */
        if (!(norm > DBL_EPSILON * h[j]) || fabs(work->g[j + 1]) < DEEPEST * first)
            end = it->claimed = true;
        end |=
            it->restarts_early && j + 1 == SPI_KEPT_STEPS && fabs(work->g[j + 1]) < BRISK * first;
    }
    if (j > 0)
        it->amplification = fmax(it->renewed ? 0 : it->amplification, inverse_norm(work, j));
    it->renewed = false;
    return correct(it, j, x);
}
