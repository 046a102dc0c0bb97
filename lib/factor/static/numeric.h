/* The numeric side of the static solver: who computes which front, where it lives, and the
 * kernels, which are compiled once for each precision and instruction set.
 *
 * The scaled matrix is L D U with unit triangles. Everything has two *sides*: side 0 is a lower
 * triangle and side 1 the transpose of the upper one, so one piece of code serves both, a
 * transposed solve swaps them, and a symmetric matrix simply has one. */
#ifndef SPI_NUMERIC_H
#define SPI_NUMERIC_H

#include "factor/static/symbolic.h"

/* A triangular factor is stored in groups of this many columns. A group has its own strict
 * triangle, column by column, then its rows among the later pivots, then its rows in the border.
 * Those go in tiles of one vector of doubles by the group's columns, the last tile as short as it
 * is. No zero is stored, and a sweep reads one unbroken stream, which is half again as fast as a
 * stream a column. */
#define SPI_GROUP 8
/* Where column `first`, the first of a group, begins in a front of `rows` rows. */
static inline int64_t spi_column_offset(int64_t first, int64_t rows)
{
    return first * (rows - 1) - first * (first - 1) / 2;
}

/* Kernels read and write whole vectors, so arrays have this many items to spare. */
#define SPI_SLACK 32

/* Each lane, one for each thread, has whole subtrees to itself. The *top* fronts above them are
 * factored by all threads together, and swept in *waves* of fronts that do not depend on each
 * other. Offsets and sizes count vectors of the kernel's width. */
typedef struct {
    int lanes;
    int32_t *lane_start; /* lanes + 2: into `front`; the top comes after the last lane */
    int32_t *front;      /* ascending within a lane */
    int32_t *row_start;  /* lanes + 2: into `row` */
    int32_t *row;        /* of the matrix, ascending within a lane */
    int32_t *own_end;    /* by front: unknowns from here on belong to other top fronts */
    int32_t *top_place;  /* by unknown: where it stands among the `top_size` of the top */
    int32_t top_size, widest;
    int waves;
    int32_t *wave_start; /* waves + 1: into `wave_front` */
    int32_t *wave_front;
    int64_t *update_at; /* by front: where its contribution block lies in the arena */
    int64_t *panel_at;  /* by front: where its pivot columns lie while it is in hand */
    int64_t arena;
} spi_schedule;

/* `width` is the number of reals in a vector. */
sp_status spi_schedule_build(spi_pool *pool, const spi_symbolic *symbolic, int lanes, int width,
                             int sides, spi_schedule *schedule);

/* A front is cut into strips of `width` rows, and a strip stores one vector for each column. The
 * pivots are padded to whole strips. These are the sizes of one side. */
static inline int64_t spi_strips(int64_t rows, int width)
{
    return (rows + width - 1) / width;
}

static inline int64_t spi_panel_size(int64_t k, int64_t r, int width)
{
    return (spi_strips(k, width) + spi_strips(r, width)) * spi_strips(k, width) * width;
}

/* A contribution block is a triangle of strips; this is also where strip `strips` of one begins. */
static inline int64_t spi_triangle_size(int64_t strips, int width)
{
    return strips * (strips + 1) / 2 * width;
}

typedef struct {
    const spi_stage *stage;
    const spi_symbolic *symbolic;
    spi_schedule schedule;
    int sides;
    void *factor[2]; /* equal if there is one side */
    /* 0 marks a pivot that was zero or not finite. Until it is found, this is what takes the place
     * of any smaller one. */
    double *inverse_pivot;
    double *condensed; /* what the others add to an open last front */
    bool perturbs;
    bool streaming; /* the sweeps are to keep the factors out of the caches */
} spi_numeric;

/* Threads that share a front; one alone has size 1. */
typedef struct {
    int rank, size;
    int32_t *place; /* a thread's own: one for each unknown, then one for each row of a front */
} spi_team;

/* The vectors of a solve, interleaved, and one thread's scratch. */
typedef struct {
    int count;
    double *x;
    double *top;   /* where a lane's updates of top unknowns gather */
    double *local; /* count x (widest + SPI_SLACK) */
} spi_sweep;

typedef struct {
    int width, real_size;
    void (*factor_front)(const spi_numeric *numeric, int32_t s, void *arena, spi_team team);
    /* Both go through the `count` fronts of a list, which is in postorder. */
    void (*forward)(const spi_numeric *numeric, int side, const int32_t *list, int32_t count,
                    spi_sweep sweep);
    void (*backward)(const spi_numeric *numeric, int side, const int32_t *list, int32_t count,
                     spi_sweep sweep);
    /* One step of a team's sweep through a top front. All have the same `sweep`, and finish a step
     * before any begins the next. */
    void (*shared_step)(const spi_numeric *numeric, int side, int32_t s, bool forward, int step,
                        spi_sweep sweep, spi_team team);
} spi_kernels;

/* Such a sweep takes two steps for each block of this many pivots, and one more. */
#define SPI_SHARED_BLOCK 128

/* The doubles that a lane needs for a solve. */
static inline int64_t spi_lane_work_size(const spi_schedule *schedule)
{
    return SPI_WIDE_BATCH *
           ((int64_t)schedule->top_size + schedule->widest + 2 * (int64_t)SPI_SLACK);
}

/* x has room for SPI_WIDE_BATCH vectors, and `lane_work` holds zeros for each lane. */
void spi_numeric_solve(const spi_numeric *numeric, const spi_kernels *kernels,
                       const spi_batch *batch, double *x, double *lane_work);
/* The two halves of a solve with one lane and one vector, short of an open last front. */
void spi_numeric_solve_half(const spi_numeric *numeric, const spi_kernels *kernels,
                            const spi_batch *batch, double *x, double *lane_work, bool forward);

#endif
