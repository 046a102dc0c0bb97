/* Shares the tree of fronts among threads, and lays out the memory that they factor in. */
#include "factor/static/numeric.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* How much of its threads' time a top front puts to use, all told: its sweeps have only one each.
 */
#define TOP_EFFICIENCY 0.7
#define SPLITS_PER_LANE 16

typedef struct {
    double work;
    int32_t root;
    int lane;
} subtree;

/* In flops: the arithmetic, the memory traffic, and a front's fixed cost. */
static double front_work(const spi_symbolic *symbolic, int32_t s)
{
    const double k = spi_pivots(symbolic, s), r = spi_borders(symbolic, s);
    return spi_front_flops(k, r) + 300 * k * (k / 2 + r) + 20 * r * r + 2e4;
}

static int by_falling_work(const void *a, const void *b)
{
    const subtree *x = a, *y = b;
    return x->work != y->work ? (x->work < y->work) - (x->work > y->work) : x->root - y->root;
}

/* Deals the subtrees out, the heaviest first and each to the idlest lane. Returns the most work
 * that a lane gets. */
static double deal(subtree *trees, int32_t count, int lanes, double *load)
{
    qsort(trees, (size_t)count, sizeof *trees, by_falling_work);
    memset(load, 0, (size_t)lanes * sizeof *load);
    double most = 0;
    for (int32_t t = 0; t < count; t++) {
        int idlest = 0;
        for (int lane = 1; lane < lanes; lane++)
            idlest = load[lane] < load[idlest] ? lane : idlest;
        trees[t].lane = idlest;
        load[idlest] += trees[t].work;
        most = fmax(most, load[idlest]);
    }
    return most;
}

/* Moves the root of the heaviest subtree to the top again and again, and keeps the best stage.
 * lane_of[s] becomes the front's lane, or `lanes` for the top. */
static sp_status assign_lanes(const spi_symbolic *symbolic, int lanes, int32_t *lane_of)
{
    SPI_SCRATCH(scratch);
    const int32_t fronts = symbolic->fronts;
    double *work = SPI_ZEROS(&scratch, double, fronts), *load = SPI_NEW(&scratch, double, lanes);
    subtree *trees = SPI_NEW(&scratch, subtree, fronts);
    SPI_TRY(spi_pool_status(&scratch));
    double total = 0;
    for (int32_t s = 0; s < fronts; s++) {
        total += front_work(symbolic, s);
        work[s] += front_work(symbolic, s);
        if (symbolic->parent[s] >= 0)
            work[symbolic->parent[s]] += work[s];
    }
    /* The many tiny trees of Dirichlet rows are not worth dealing. */
    int32_t count = 0;
    for (int32_t s = 0; s < fronts; s++) {
        lane_of[s] = symbolic->parent[s] < 0 ? (int32_t)((int64_t)s * lanes / fronts) : -1;
        if (symbolic->parent[s] < 0 && work[s] > 1e-4 * total)
            trees[count++] = (subtree){work[s], s, 0};
    }
    int32_t *split = SPI_NEW(&scratch, int32_t, SPLITS_PER_LANE * lanes), splits = 0;
    SPI_TRY(spi_pool_status(&scratch));
    for (double top = 0, best = INFINITY; count > 0;) {
        const double time = deal(trees, count, lanes, load) + top / (TOP_EFFICIENCY * lanes);
        if (time < best) {
            best = time;
            for (int32_t k = 0; k < splits; k++)
                lane_of[split[k]] = lanes;
            for (int32_t t = 0; t < count; t++)
                lane_of[trees[t].root] = trees[t].lane;
        }
        if (lanes == 1 || splits == SPLITS_PER_LANE * lanes)
            break;
        const int32_t root = split[splits++] = trees[0].root;
        top += front_work(symbolic, root);
        trees[0] = trees[--count];
        for (int32_t c = symbolic->child[root]; c >= 0; c = symbolic->sibling[c])
            trees[count++] = (subtree){work[c], c, 0};
    }
    for (int32_t s = fronts - 1; s >= 0; s--)
        if (lane_of[s] < 0)
            lane_of[s] = lane_of[symbolic->parent[s]];
    return SP_STATUS_OK;
}

static int64_t update_size(const spi_symbolic *symbolic, int32_t s, int width, int sides)
{
    return sides * spi_triangle_size(spi_strips(spi_borders(symbolic, s), width), width);
}

/* Contribution blocks wait on two stacks, by the parity of their depth: a front reads its
 * children's from one while it writes its own to the other, so none is ever moved. The stacks grow
 * towards each other, with the panel of the front in hand between them. What a lane hands to the
 * top stays at the bottom of its first stack, and the top works in the rest of the last lane's
 * memory. */
static sp_status lay_out(const spi_symbolic *symbolic, const int32_t *lane_of, int width, int sides,
                         spi_schedule *schedule)
{
    SPI_SCRATCH(scratch);
    bool *second = SPI_NEW(&scratch, bool, symbolic->fronts);
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t s = symbolic->fronts - 1; s >= 0; s--) {
        const int32_t parent = symbolic->parent[s];
        second[s] = parent >= 0 && lane_of[parent] == lane_of[s] && !second[parent];
    }
    int64_t *at = schedule->update_at, base = 0;
    for (int lane = 0; lane <= schedule->lanes; lane++) {
        const int32_t *front = schedule->front + schedule->lane_start[lane];
        const int32_t count = schedule->lane_start[lane + 1] - schedule->lane_start[lane];
        int64_t height[2] = {0, 0}, peak = 0;
        for (int32_t k = 0; k < count; k++) {
            const int32_t s = front[k];
            const int64_t panel =
                spi_panel_size(spi_pivots(symbolic, s), spi_borders(symbolic, s), width);
            at[s] = height[second[s]];
            height[second[s]] += update_size(symbolic, s, width, sides);
            schedule->panel_at[s] = base + height[0];
            peak = SPI_MAX(peak, height[0] + height[1] + 2 * panel + 1);
            for (int32_t c = symbolic->child[s]; c >= 0; c = symbolic->sibling[c])
                if (lane_of[c] == lane)
                    height[second[c]] = SPI_MIN(height[second[c]], at[c]);
        }
        for (int32_t k = 0; k < count; k++) {
            const int32_t s = front[k];
            at[s] =
                base + (second[s] ? peak - at[s] - update_size(symbolic, s, width, sides) : at[s]);
        }
        schedule->arena = SPI_MAX(schedule->arena, base + peak);
        base += lane == schedule->lanes - 1 ? height[0] : peak;
    }
    return SP_STATUS_OK;
}

static sp_status list_rows(const spi_symbolic *symbolic, const int32_t *lane_of,
                           spi_schedule *schedule)
{
    SPI_SCRATCH(scratch);
    int16_t *lane_at = SPI_NEW(&scratch, int16_t, symbolic->size);
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t s = 0; s < symbolic->fronts; s++) {
        schedule->row_start[lane_of[s] + 2] += spi_pivots(symbolic, s);
        for (int32_t q = symbolic->first[s]; q < symbolic->first[s + 1]; q++)
            lane_at[q] = (int16_t)lane_of[s];
    }
    for (int lane = 0; lane <= schedule->lanes; lane++)
        schedule->row_start[lane + 2] += schedule->row_start[lane + 1];
    for (int32_t i = 0; i < symbolic->size; i++)
        schedule->row[schedule->row_start[lane_at[symbolic->position[i]] + 1]++] = i;
    return SP_STATUS_OK;
}

/* A top front's wave is one after the last of its children's. */
static sp_status list_waves(spi_pool *pool, const spi_symbolic *symbolic, spi_schedule *schedule)
{
    SPI_SCRATCH(scratch);
    const int32_t *top = schedule->front + schedule->lane_start[schedule->lanes];
    const int32_t count = symbolic->fronts - schedule->lane_start[schedule->lanes];
    int32_t *wave = SPI_ZEROS(&scratch, int32_t, count > 0 ? symbolic->fronts : 0);
    schedule->wave_start = SPI_ZEROS(pool, int32_t, (int64_t)count + 2);
    schedule->wave_front = SPI_NEW(pool, int32_t, count);
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(spi_pool_status(pool));
    for (int32_t k = 0; k < count; k++) {
        const int32_t parent = symbolic->parent[top[k]];
        if (parent >= 0)
            wave[parent] = SPI_MAX(wave[parent], wave[top[k]] + 1);
        schedule->waves = SPI_MAX(schedule->waves, wave[top[k]] + 1);
        schedule->wave_start[wave[top[k]] + 2]++;
    }
    for (int w = 0; w < schedule->waves; w++)
        schedule->wave_start[w + 2] += schedule->wave_start[w + 1];
    for (int32_t k = 0; k < count; k++)
        schedule->wave_front[schedule->wave_start[wave[top[k]] + 1]++] = top[k];
    return SP_STATUS_OK;
}

sp_status spi_schedule_build(spi_pool *pool, const spi_symbolic *symbolic, int lanes, int width,
                             int sides, spi_schedule *schedule)
{
    SPI_SCRATCH(scratch);
    const int32_t fronts = symbolic->fronts;
    int32_t *lane_of = SPI_NEW(&scratch, int32_t, fronts);
    *schedule = (spi_schedule){.lanes = lanes,
                               .lane_start = SPI_ZEROS(pool, int32_t, lanes + 3),
                               .front = SPI_NEW(pool, int32_t, fronts),
                               .row_start = SPI_ZEROS(pool, int32_t, lanes + 3),
                               .row = SPI_NEW(pool, int32_t, symbolic->size),
                               .own_end = SPI_NEW(pool, int32_t, fronts),
                               .top_place = SPI_NEW(pool, int32_t, symbolic->size),
                               .update_at = SPI_NEW(pool, int64_t, fronts),
                               .panel_at = SPI_NEW(pool, int64_t, fronts)};
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(spi_pool_status(pool));
    SPI_TRY(assign_lanes(symbolic, lanes, lane_of));

    for (int32_t s = fronts - 1; s >= 0; s--) {
        const int32_t parent = symbolic->parent[s];
        if (parent < 0 || lane_of[parent] == lanes)
            schedule->own_end[s] = symbolic->first[s + 1];
        else
            schedule->own_end[s] = schedule->own_end[parent];
        schedule->widest =
            SPI_MAX(schedule->widest, spi_pivots(symbolic, s) + spi_borders(symbolic, s));
        schedule->lane_start[lane_of[s] + 2]++;
    }
    for (int lane = 0; lane <= lanes; lane++)
        schedule->lane_start[lane + 2] += schedule->lane_start[lane + 1];
    for (int32_t s = 0; s < fronts; s++) {
        schedule->front[schedule->lane_start[lane_of[s] + 1]++] = s;
        for (int32_t q = symbolic->first[s]; lane_of[s] == lanes && q < symbolic->first[s + 1]; q++)
            schedule->top_place[q] = schedule->top_size++;
    }
    SPI_TRY(list_rows(symbolic, lane_of, schedule));
    SPI_TRY(list_waves(pool, symbolic, schedule));
    return lay_out(symbolic, lane_of, width, sides, schedule);
}
