/* sp_system_assemble: from what was staged, and what is left of the last matrix, to a new saddle.
 */
#include "system/system.h"

static const char *const block_names[SPI_BLOCKS] = {"K",
                                                    "K11",
                                                    "K12",
                                                    "K21",
                                                    "K22",
                                                    "the pressure mass matrix",
                                                    "the pressure Laplacian",
                                                    "the pressure convection matrix",
                                                    "the velocity shift X",
                                                    "the pressure shift Y"};

static bool is_staged(const sp_system *system, int block)
{
    return system->staged[block] || system->open[block];
}

/* A new reference to what was staged for a block, or NULL. */
static sp_status take_staged(const sp_system *system, int block, spi_shared **matrix)
{
    *matrix = spi_shared_retain(system->staged[block]);
    if (!system->open[block])
        return SP_STATUS_OK;
    const spi_triplets *list = &system->elements[block];
    *matrix = spi_shared_new();
    if (!*matrix)
        return spi_out_of_memory();
    return spi_import_triplets(&(*matrix)->pool, list->rows, list->cols, list->count, list->row,
                               list->col, list->val, 0, spi_system_threads_for(system, list->count),
                               &(*matrix)->csr);
}

static sp_status check_size(int block, const spi_csr *a, int32_t rows, int32_t cols)
{
    if (a->rows != rows || a->cols != cols)
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                        "%s is %d x %d, but the rest of the system needs it to be %d x %d",
                        block_names[block], a->rows, a->cols, rows, cols);
    return SP_STATUS_OK;
}

/* Stacks the four blocks. One that was not set again is cut out of the last matrix. */
static sp_status stack_blocks(const sp_system *system, bool implied_k12, spi_saddle *saddle)
{
    SPI_SCRATCH(scratch);
    const spi_csr *leading = spi_saddle_block(saddle, SP_BLOCK_K11);
    const int threads = leading ? spi_system_threads_for(system, spi_csr_count(leading))
                                : spi_system_threads(system);
    const spi_saddle *last = system->saddle && system->saddle->leading >= 0 ? system->saddle : NULL;
    spi_csr part[SP_BLOCK_K22 + 1] = {{0}};
    for (int block = SP_BLOCK_K11; block <= SP_BLOCK_K22; block++)
        if (saddle->block[block])
            part[block] = saddle->block[block]->csr;
    spi_csr *a = &part[SP_BLOCK_K11], *g = &part[SP_BLOCK_K12], *d = &part[SP_BLOCK_K21],
            *c = &part[SP_BLOCK_K22];
    if (last && a->start && d->start &&
        (a->rows != last->velocity.size || d->rows != last->pressure.size))
        last = NULL;
    for (int block = SP_BLOCK_K11; last && block <= SP_BLOCK_K22; block++)
        if (!part[block].start && !(block == SP_BLOCK_K12 && implied_k12))
            SPI_TRY(spi_csr_extract(
                &scratch, last->k, block <= SP_BLOCK_K12 ? &last->velocity : &last->pressure,
                block % 2 ? &last->velocity : &last->pressure, NULL, threads, &part[block]));
    if (!a->start || !d->start)
        return SPI_FAIL(
            SP_STATUS_OUT_OF_ORDER,
            "the block %s is missing; set K11 and K21, or the whole matrix as SP_BLOCK_K",
            a->start ? "K21" : "K11");
    const int32_t n = a->rows, m = d->rows;
    SPI_TRY(spi_check_shape((int64_t)n + m, 1));
    SPI_TRY(check_size(SP_BLOCK_K21, d, m, n));
    if (!g->start) {
        SPI_TRY(spi_csr_transpose(&scratch, d, g));
        for (int64_t p = 0;
             system->options.value[SPI_SYSTEM_SIGNS].word == SPI_SIGNS_SKEW && p < spi_csr_count(g);
             p++)
            g->val[p] = -g->val[p];
    }
    if (!c->start)
        SPI_TRY(spi_csr_zero(&scratch, m, m, c));
    SPI_TRY(check_size(SP_BLOCK_K12, g, n, m));
    SPI_TRY(check_size(SP_BLOCK_K22, c, m, m));
    spi_shared *k = saddle->block[SP_BLOCK_K] = spi_shared_new();
    if (!k)
        return spi_out_of_memory();
    saddle->leading = n;
    return spi_csr_stack(&k->pool, a, g, d, c, threads, &k->csr);
}

static sp_status gather_blocks(const sp_system *system, spi_saddle *saddle)
{
    const spi_saddle *last = system->saddle;
    bool by_blocks = false;
    for (int block = 0; block < SPI_BLOCKS; block++) {
        SPI_TRY(take_staged(system, block, &saddle->block[block]));
        by_blocks |= block >= SP_BLOCK_K11 && block <= SP_BLOCK_K22 && saddle->block[block];
    }
    saddle->leading = -1;
    if (by_blocks) {
        saddle->implied_k12 =
            !is_staged(system, SP_BLOCK_K12) && (!last || last->leading < 0 || last->implied_k12);
        SPI_TRY(stack_blocks(system, saddle->implied_k12, saddle));
    } else if (!saddle->block[SP_BLOCK_K]) {
        if (!last)
            return SPI_FAIL(SP_STATUS_OUT_OF_ORDER, "there is no matrix to assemble; set one "
                                                    "first, with sp_system_set_csr or its like");
        saddle->block[SP_BLOCK_K] = spi_shared_retain(last->block[SP_BLOCK_K]);
        saddle->leading = last->leading;
        saddle->implied_k12 = last->implied_k12;
    }
    saddle->k = spi_saddle_block(saddle, SP_BLOCK_K);
    for (int block = SP_BLOCK_K11; block <= SP_BLOCK_K22; block++) {
        spi_shared_release(saddle->block[block]);
        saddle->block[block] = NULL;
    }
    saddle->ranks = saddle->block[SP_BLOCK_K]->ranks;
    const spi_run own = saddle->own = spi_own(saddle->ranks, saddle->k->rows);
    saddle->entries =
        spi_sum(saddle->ranks, (double)(saddle->k->start[own.end] - saddle->k->start[own.first]));
    if (own.total == 0)
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT, "the matrix has no rows");
    return SP_STATUS_OK;
}

/* An optional operator stays from one assembly to the next for as long as its size fits. */
static sp_status gather_operators(const spi_saddle *last, spi_saddle *saddle)
{
    for (int block = SP_BLOCK_PRESSURE_MASS; block < SPI_BLOCKS; block++) {
        const int32_t size =
            block == SP_BLOCK_VELOCITY_SHIFT ? saddle->velocity.size : saddle->pressure.size;
        if (saddle->block[block])
            SPI_TRY(check_size(block, spi_saddle_block(saddle, block), size, size));
        else if (last && last->block[block] && spi_saddle_block(last, block)->rows == size)
            saddle->block[block] = spi_shared_retain(last->block[block]);
    }
    return SP_STATUS_OK;
}

static sp_status find_null_space(const sp_system *system, spi_saddle *saddle, int threads)
{
    const int32_t count = (int32_t)system->null_count;
    if (count > 0 && system->null_size != saddle->k->rows)
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                        "the null vectors have %" PRId64 " entries, but the matrix has %d rows",
                        system->null_size, saddle->k->rows);
    if (system->options.value[SPI_SYSTEM_NULLSPACE].word != 0 ||
        (count > 0 && !system->null_is_suggested))
        return spi_saddle_take_null(saddle, count, system->null_basis, false, threads);
    SPI_TRY(spi_saddle_detect_null(saddle, threads));
    if (count <= saddle->right_null.rows)
        return SP_STATUS_OK;
    const sp_status status = spi_saddle_take_null(saddle, count, system->null_basis, true, threads);
    return status == SP_STATUS_BAD_ARGUMENT ? SP_STATUS_OK : status;
}

static sp_status build(const sp_system *system, spi_saddle *saddle)
{
    SPI_SCRATCH(scratch);
    static const double leading_sign[] = {0, 1, -1}, relative_sign[] = {0, -1, 1};
    const spi_value *option = system->options.value;
    SPI_TRY(gather_blocks(system, saddle));
    const int threads = spi_system_threads_for(system, spi_csr_count(saddle->k));
    double *rest = SPI_NEW(&scratch, double, saddle->k->rows);
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(spi_saddle_measure(saddle, rest, threads));
    SPI_TRY(spi_saddle_find_fields(saddle, &system->fields, &system->roles,
                                   (int)option[SPI_SYSTEM_DIM].number));
    SPI_TRY(gather_operators(system->saddle, saddle));
    SPI_TRY(spi_saddle_weigh(saddle, rest, leading_sign[option[SPI_SYSTEM_LEADING].word],
                             relative_sign[option[SPI_SYSTEM_SIGNS].word], threads));
    spi_pool_free(&scratch);
    SPI_TRY(spi_saddle_equilibrate(saddle, threads));
    return find_null_space(system, saddle, threads);
}

sp_status sp_system_assemble(sp_system *system)
{
    SPI_HOLD_TRAPS;
    SPI_REQUIRE(system);
    spi_saddle *saddle = spi_object_new(sizeof *saddle);
    if (!saddle)
        return spi_out_of_memory();
    atomic_init(&saddle->references, 1);
    const sp_status status = build(system, saddle);
    if (status != SP_STATUS_OK) {
        spi_saddle_release(saddle);
        return status;
    }
    spi_pool_trim(&saddle->pool);
    spi_saddle_release(system->saddle);
    system->saddle = saddle;
    for (int block = 0; block < SPI_BLOCKS; block++)
        spi_system_unstage(system, block);
    return SP_STATUS_OK;
}
