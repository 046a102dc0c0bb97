/* sp_system_assemble: from what was staged, and what is left of the last matrix, to a new saddle.
 */
#include "system/system.h"

/* An era ends when the hold on a constant pressure has fallen by this factor. */
#define FADED 4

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

/* The same in the last matrix's pattern. K stays NULL if the blocks do not have that. */
static sp_status restack_blocks(sp_system *system, spi_saddle *saddle)
{
    const spi_saddle *last = system->saddle;
    if (!last || last->leading < 0)
        return SP_STATUS_OK;
    const spi_csr *block[4];
    for (int b = 0; b < 4; b++)
        block[b] = spi_saddle_block(saddle, SP_BLOCK_K11 + b);
    const bool skew = system->options.value[SPI_SYSTEM_SIGNS].word == SPI_SIGNS_SKEW;
    const double sign = skew ? -1 : 1;
    spi_shared *k = spi_system_blank(system, last->block[SP_BLOCK_K]);
    if (!k || !spi_refill_blocks(last->k, last->leading, block, saddle->implied_k12 ? sign : 0,
                                 spi_system_threads_for(system, spi_csr_count(last->k)), &k->csr)) {
        spi_shared_release(k);
        return SP_STATUS_OK;
    }
    saddle->block[SP_BLOCK_K] = k;
    saddle->leading = last->leading;
    return spi_shared_join(k, last->block[SP_BLOCK_K]);
}

/* From the second assembly on, a block of K leaves its pattern for the next. */
static sp_status remember_pattern(sp_system *system, int block, spi_shared *matrix)
{
    spi_intake *intake = &system->intake[block];
    if (!matrix || !system->saddle || (matrix->pattern && matrix->pattern == intake->pattern))
        return SP_STATUS_OK;
    SPI_TRY(spi_shared_offer(matrix));
    spi_places_free(&intake->places);
    spi_shared_release(intake->pattern);
    intake->pattern = spi_shared_retain(matrix->pattern);
    return SP_STATUS_OK;
}

static sp_status gather_blocks(sp_system *system, spi_saddle *saddle)
{
    const spi_saddle *last = system->saddle;
    bool by_blocks = false;
    for (int block = 0; block < SPI_BLOCKS; block++) {
        SPI_TRY(spi_system_take_staged(system, block, &saddle->block[block]));
        by_blocks |= block >= SP_BLOCK_K11 && block <= SP_BLOCK_K22 && saddle->block[block];
    }
    saddle->leading = -1;
    if (by_blocks) {
        saddle->implied_k12 =
            !saddle->block[SP_BLOCK_K12] && (!last || last->leading < 0 || last->implied_k12);
        SPI_TRY(restack_blocks(system, saddle));
        if (!saddle->block[SP_BLOCK_K])
            SPI_TRY(stack_blocks(system, saddle->implied_k12, saddle));
    } else if (!saddle->block[SP_BLOCK_K]) {
        if (!last)
            return SPI_FAIL(SP_STATUS_OUT_OF_ORDER, "there is no matrix to assemble; set one "
                                                    "first, with sp_system_set_csr or its like");
        saddle->block[SP_BLOCK_K] = spi_shared_retain(last->block[SP_BLOCK_K]);
        saddle->leading = last->leading;
        saddle->implied_k12 = last->implied_k12;
    }
    saddle->k = saddle->nonzeros = spi_saddle_block(saddle, SP_BLOCK_K);
    for (int block = SP_BLOCK_K11; block <= SP_BLOCK_K22; block++) {
        SPI_TRY(remember_pattern(system, block, saddle->block[block]));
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

static sp_status find_null_space(const sp_system *system, spi_saddle *saddle,
                                 const spi_gradient *gradient, int threads)
{
    const int32_t count = (int32_t)system->null_count;
    if (count > 0 && system->null_size != saddle->k->rows)
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                        "the null vectors have %" PRId64 " entries, but the matrix has %d rows",
                        system->null_size, saddle->k->rows);
    if (system->options.value[SPI_SYSTEM_NULLSPACE].word != 0 ||
        (count > 0 && !system->null_is_suggested))
        return spi_saddle_take_null(saddle, count, system->null_basis, false, threads);
    SPI_TRY(spi_saddle_detect_null(saddle, gradient, threads));
    if (count <= saddle->right_null.rows)
        return SP_STATUS_OK;
    const sp_status status = spi_saddle_take_null(saddle, count, system->null_basis, true, threads);
    return status == SP_STATUS_BAD_ARGUMENT ? SP_STATUS_OK : status;
}

/* The last saddle, if this one has taken its pattern; or NULL. */
static const spi_saddle *predecessor(const sp_system *system, const spi_saddle *saddle)
{
    const spi_shared *pattern = saddle->block[SP_BLOCK_K]->pattern;
    const spi_saddle *last = system->saddle;
    return last && pattern && pattern == last->block[SP_BLOCK_K]->pattern ? last : NULL;
}

static sp_status analyse(sp_system *system, const spi_saddle *last, spi_saddle *saddle)
{
    SPI_USE_STOCK(last ? &system->stock : NULL);
    SPI_SCRATCH(scratch);
    static const double leading_sign[] = {0, 1, -1}, relative_sign[] = {0, -1, 1};
    const spi_value *option = system->options.value;
    const int threads = spi_system_threads_for(system, spi_csr_count(saddle->k)),
              dim = (int)option[SPI_SYSTEM_DIM].number;
    spi_gradient gradient;
    double *rest = SPI_NEW(&scratch, double, saddle->k->rows);
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(
        last ? spi_sequel_measure(&system->sequel, last, saddle, rest, &scratch, &gradient, threads)
             : spi_saddle_measure(saddle, rest, threads));
    SPI_TRY(spi_saddle_key_fields(saddle, rest, &system->fields, &system->roles, dim));
    if (last && spi_all(saddle->ranks, saddle->fields_key == last->fields_key)) {
        SPI_TRY(spi_saddle_inherit_fields(saddle, last));
    } else {
        last = NULL;
        gradient = (spi_gradient){*saddle->nonzeros};
        spi_sequel_forget_fields(&system->sequel);
        SPI_TRY(spi_saddle_find_fields(saddle, &system->fields, &system->roles, dim));
    }
    SPI_TRY(gather_operators(system->saddle, saddle));
    SPI_TRY(spi_saddle_weigh(saddle, rest, &gradient, leading_sign[option[SPI_SYSTEM_LEADING].word],
                             relative_sign[option[SPI_SYSTEM_SIGNS].word], threads));
    SPI_TRY(spi_saddle_equilibrate(saddle, rest, last, threads));
    return find_null_space(system, saddle, &gradient, threads);
}

static void date(spi_saddle *saddle, const spi_saddle *last)
{
    const bool goes_on = last && saddle->balance_stands &&
                         saddle->right_null.rows == last->right_null.rows &&
                         FADED * saddle->hold >= last->firmest_hold;
    saddle->era = !last ? 0 : goes_on ? last->era : last->era + 1;
    saddle->firmest_hold = goes_on ? fmax(last->firmest_hold, saddle->hold) : saddle->hold;
}

static void put_in_force(sp_system *system, spi_saddle *saddle)
{
    SPI_USE_STOCK(&system->stock);
    const bool continues = predecessor(system, saddle);
    date(saddle, system->saddle);
    spi_pool_trim(&saddle->pool);
    spi_saddle_release(system->retired);
    system->retired = system->saddle;
    system->saddle = saddle;
    for (int block = 0; block < SPI_BLOCKS; block++) {
        spi_system_unstage(system, block);
        if (saddle->block[block] && !saddle->block[block]->pattern)
            spi_places_free(&system->intake[block].places);
    }
    spi_stock_age(&system->stock);
    if (continues)
        return;
    spi_sequel_clear(&system->sequel);
    spi_system_end_sequence(system);
}

sp_status sp_system_assemble(sp_system *system)
{
    SPI_HOLD_TRAPS;
    SPI_REQUIRE(system);
    spi_saddle *saddle = spi_object_new(sizeof *saddle);
    if (!saddle)
        return spi_out_of_memory();
    atomic_init(&saddle->references, 1);
    sp_status status = gather_blocks(system, saddle);
    if (status == SP_STATUS_OK)
        status = analyse(system, predecessor(system, saddle), saddle);
    if (status == SP_STATUS_OK)
        put_in_force(system, saddle);
    else
        spi_saddle_release(saddle);
    return status;
}
