/* On stretched cells the vertices are not enough. The other nodes then form lines or sheets of
 * their own, along which a smooth error costs little energy, and which no smoother reaches. Such
 * *loose* nodes are aggregated along their strong links, and these *strands* join the coarse level
 * beside the vertices.
 *
 * Looseness is measured, by compatible relaxation (Brandt). An error of 1 on all nodes but the
 * vertices is relaxed, first with the vertices held. On round cells it soon evens out, and becomes
 * something that the vertices can interpolate. */
#include "factor/multigrid/multigrid.h"

#include "core/parallel.h"

#define HELD_SWEEPS 2
#define SWEEPS 6
/* How far a loose node then stands above its vertices. */
#define STANDS_OUT 0.25F

typedef struct {
    const spi_grid *grid;
    float *link; /* the symmetric part of the velocities' links, summed over the components */
    float *x;
} relaxation;

static void sum_links(const spi_multigrid *self, float *link)
{
    const spi_grid *grid = &self->hierarchy->grid[0];
    const spi_csr *pattern = &grid->pattern;
    const spi_blocks *a = &self->level[0].matrix;
    const int64_t width = a->width;
    const int components = self->hierarchy->components, threads = grid->phases.parts;
    SPI_PARALLEL_FOR(threads)
    for (int32_t i = 0; i < pattern->rows; i++)
        for (int64_t p = pattern->start[i]; p < pattern->start[i + 1]; p++) {
            const double *own = grid->constant + i * width,
                         *other = grid->constant + pattern->col[p] * width;
            double sum = 0;
            for (int s = 0; s < components; s++)
                sum += own[s] * spi_block(a, p)[s * width + s] * other[s];
            link[p] = (float)sum;
        }
    SPI_PARALLEL_FOR(threads)
    for (int32_t i = 0; i < pattern->rows; i++)
        for (int64_t p = pattern->start[i]; p < grid->diagonal[i]; p++) {
            const int64_t mirror = spi_csr_find(pattern, pattern->col[p], i);
            link[p] = link[mirror] = (link[p] + link[mirror]) / 2;
        }
}

static void relax(const relaxation *r, int sweep, bool held, int32_t first, int32_t end)
{
    const spi_csr *pattern = &r->grid->pattern;
    for (int32_t k = first; k < end; k++) {
        const int32_t i = sweep % 2 ? first + end - 1 - k : k;
        const float diagonal = r->link[r->grid->diagonal[i]];
        float sum = 0;
        if (!(diagonal > 0) || (held && r->grid->kind[i] != SPI_LOOSE))
            continue;
        for (int64_t p = pattern->start[i]; p < pattern->start[i + 1]; p++)
            sum += r->link[p] * r->x[pattern->col[p]];
        r->x[i] -= sum / diagonal;
    }
}

sp_status spi_find_tight_nodes(const spi_multigrid *self)
{
    SPI_SCRATCH(scratch);
    const spi_grid *grid = &self->hierarchy->grid[0];
    const spi_csr *owners = &grid->interpolation.pattern;
    const int phases = grid->phases.phases, parts = grid->phases.parts;
    const int32_t nodes = grid->pattern.rows;
    const relaxation r = {grid, SPI_NEW(&scratch, float, spi_csr_count(&grid->pattern)),
                          SPI_NEW(&scratch, float, nodes)};
    float *at_vertex = SPI_NEW(&scratch, float, owners->cols);
    SPI_TRY(spi_pool_status(&scratch));
    sum_links(self, r.link);
    for (int32_t i = 0; i < nodes; i++)
        r.x[i] = grid->kind[i] == SPI_LOOSE && r.link[grid->diagonal[i]] > 0 ? 1 : 0;
    for (int sweep = 0; sweep < SWEEPS; sweep++)
        for (int turn = 0; turn < phases; turn++) {
            const int32_t *start =
                grid->phases.start + (sweep % 2 ? phases - 1 - turn : turn) * parts;
            SPI_EACH_PART(parts,
                          relax(&r, sweep, sweep < HELD_SWEEPS, start[part], start[part + 1]));
        }
    for (int32_t i = 0; i < nodes; i++)
        if (spi_is_vertex(grid->kind[i]))
            at_vertex[owners->col[owners->start[i]]] = r.x[i];
    for (int32_t i = 0; i < nodes; i++) {
        float excess = 0;
        for (int64_t e = owners->start[i]; e < owners->start[i + 1]; e++)
            excess += r.x[i] - at_vertex[owners->col[e]] - STANDS_OUT;
        if (grid->kind[i] == SPI_LOOSE && !(excess > 0))
            grid->kind[i] = SPI_TIGHT;
    }
    return SP_STATUS_OK;
}

sp_status spi_interpolate_strands(spi_pool *pool, const spi_hierarchy *hierarchy,
                                  const spi_transfer *strands, spi_transfer *p)
{
    const spi_transfer old = *p;
    const int64_t width = p->width, *start = strands->pattern.start;
    const int32_t nodes = old.pattern.rows;
    if (strands->pattern.cols == 0)
        return SP_STATUS_OK;
    const int64_t most = spi_csr_count(&old.pattern) + start[nodes];
    SPI_TRY(spi_csr_begin(pool, nodes, old.pattern.cols + strands->pattern.cols, &p->pattern));
    p->pattern.col = SPI_NEW(pool, int32_t, most);
    p->weight = SPI_ZEROS(pool, float, most *width + SPI_BLOCK_SLACK);
    SPI_TRY(spi_pool_status(pool));
    for (int64_t i = 0, at = 0; i < nodes; p->pattern.start[++i] = at) {
        /* Beside a strand the vertices stay, for they alone can rotate a stiff body. */
        const bool stands_alone = hierarchy->grid[0].kind[i] == SPI_KEPT;
        for (int64_t e = old.pattern.start[i]; e < old.pattern.start[i + 1]; e++, at++) {
            p->pattern.col[at] = old.pattern.col[e];
            for (int s = 0; s < width; s++)
                p->weight[at * width + s] =
                    stands_alone && !hierarchy->is_pressure[s] ? 0 : old.weight[e * width + s];
        }
        for (int64_t e = start[i]; e < start[i + 1]; e++, at++) {
            p->pattern.col[at] = old.pattern.cols + strands->pattern.col[e];
            for (int s = 0; s < width; s++)
                p->weight[at * width + s] =
                    hierarchy->is_pressure[s] ? 0 : strands->weight[e * width + s];
        }
    }
    return SP_STATUS_OK;
}
