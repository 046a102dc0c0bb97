/* Nested dissection, down to pieces that minimum degree orders just as well. */
#include "factor/static/graph.h"

#include "core/parallel.h"

#define LEAF 400
/* The separators down to this depth hold most of the work, and are the better of two. */
#define CAREFUL_DEPTH 3
#define DEEPEST 48

/* The vertices of `g` whose shore is `chosen`; they take the positions from `first` on. */
typedef struct {
    const spi_graph *g;
    const int32_t *name; /* in the whole graph */
    const int8_t *shore;
    int chosen;
    int64_t first;
    int depth;
    int64_t *block;
    int threads; /* that it has to itself */
} piece;

static sp_status dissect(piece p)
{
    SPI_SCRATCH(scratch);
    spi_subset members;
    SPI_TRY(spi_subset_select(&scratch, p.g->size, p.shore, p.chosen, p.chosen, &members));
    int32_t *name = SPI_NEW(&scratch, int32_t, members.size);
    int8_t *shore = SPI_NEW(&scratch, int8_t, members.size);
    SPI_TRY(spi_pool_status(&scratch));
    for (int32_t k = 0; k < members.size; k++) {
        name[k] = p.name ? p.name[members.index[k]] : members.index[k];
        p.block[name[k]] = p.first;
    }
    if (members.size <= LEAF || p.depth == DEEPEST)
        return SP_STATUS_OK;

    spi_graph g;
    SPI_TRY(spi_graph_induce(&scratch, p.g, members.size, members.index, members.place, &g));
    SPI_TRY(spi_graph_separate(&g, p.depth <= CAREFUL_DEPTH ? 2 : 1, p.threads, shore));
    int64_t count[3] = {0, 0, 0};
    for (int32_t v = 0; v < g.size; v++)
        count[shore[v]]++;
    if (count[0] == 0 || count[1] == 0)
        return SP_STATUS_OK;
    for (int32_t v = 0; v < g.size; v++)
        p.block[name[v]] = p.first + count[0] + count[1];

    sp_status left, right;
    SPI_OMP(task default(shared))
    left = dissect((piece){&g, name, shore, 0, p.first, p.depth + 1, p.block, p.threads / 2});
    right = dissect(
        (piece){&g, name, shore, 1, p.first + count[0], p.depth + 1, p.block, p.threads / 2});
    SPI_OMP(taskwait)
    return left != SP_STATUS_OK ? left : right;
}

sp_status spi_graph_dissect(const spi_graph *g, int threads, int64_t *block)
{
    SPI_SCRATCH(scratch);
    int8_t *connected = SPI_NEW(&scratch, int8_t, g->size);
    SPI_TRY(spi_pool_status(&scratch));
    int64_t isolated = 0;
    for (int32_t v = 0; v < g->size; v++) {
        connected[v] = (int8_t)(g->degree[v] > 0);
        isolated += !connected[v];
        block[v] = 0;
    }
    sp_status status = SP_STATUS_OK;
    SPI_OMP(parallel num_threads(spi_threads_now(threads)) if (g->size > LEAF))
    {
        SPI_HOLD_TRAPS;
        SPI_OMP(single)
        status = dissect((piece){g, NULL, connected, 1, isolated, 0, block, threads});
    }
    /* Only memory can fail, and the message may have gone to another thread. */
    return status == SP_STATUS_OK ? status : spi_out_of_memory();
}
