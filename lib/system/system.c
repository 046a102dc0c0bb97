/* The handle: its life, its options and its product. */
#include "system/system.h"

#include "core/parallel.h"

/* On a matrix with fewer entries, threads gain a few milliseconds at best, and lose far more if one
 * of them has to wait for a core. */
#define THREADED_FROM 400000

static const spi_option option_table[] = {
    [SPI_SYSTEM_SIGNS] = {"signs", SPI_WORD, .words = {"auto", "symmetric", "skew"},
                          .help = "symmetric is [A Bt; B -C], skew is [A Bt; -B C]"},
    [SPI_SYSTEM_LEADING] = {"leading", SPI_WORD, .words = {"auto", "positive", "negative"},
                            .help = "the sign of K11; negative negates both of the forms above"},
    [SPI_SYSTEM_DIM] = {"dim", SPI_INTEGER, 1, 3, .words = {"auto"},
                        .help = "the velocities are this many equal runs, one for each component"},
    [SPI_SYSTEM_NULLSPACE] =
        {"nullspace", SPI_WORD, .words = {"auto", "none"},
         .help = "whether to look for constant pressures and velocities in the null space"},
    [SPI_SYSTEM_THREADS] = {"threads", SPI_INTEGER, 1, SPI_MAX_THREADS, .words = {"auto"},
                            .help = "threads for the system and the handles on it; auto is "
                                    "OpenMP's default, or 1 for a small matrix"},
};

void spi_system_default_options(spi_options *options)
{
    spi_options_init(options, option_table, SPI_COUNT(option_table), UINT32_MAX, "a system");
}

sp_status sp_system_create(sp_system **system)
{
    SPI_REQUIRE(system);
    *system = spi_object_new(sizeof **system);
    if (!*system)
        return spi_out_of_memory();
    atomic_init(&(*system)->references, 1);
    spi_system_default_options(&(*system)->options);
    return SP_STATUS_OK;
}

sp_system *spi_system_retain(sp_system *system)
{
    if (system)
        atomic_fetch_add(&system->references, 1);
    return system;
}

void sp_system_destroy(sp_system *system)
{
    if (!system || atomic_fetch_sub(&system->references, 1) > 1)
        return;
    for (int block = 0; block < SPI_BLOCKS; block++) {
        spi_system_unstage(system, block);
        spi_places_free(&system->intake[block].places);
        spi_shared_release(system->intake[block].pattern);
    }
    spi_system_end_sequence(system);
    spi_sequel_clear(&system->sequel);
    spi_saddle_release(system->saddle);
    spi_pool_free(&system->field_pool);
    spi_pool_free(&system->role_pool);
    spi_pool_free(&system->null_pool);
    spi_pool_free(&system->pool);
}

static int choose_threads(const sp_system *system, int fallback, int64_t entries)
{
    const int own = system ? (int)system->options.value[SPI_SYSTEM_THREADS].number : 0;
    const int asked = own > 0 ? own : fallback;
    return asked == 0 && entries < THREADED_FROM ? 1 : spi_threads(asked);
}

int spi_system_threads_for(const sp_system *system, int64_t entries)
{
    return choose_threads(system, system ? system->prec_threads : 0, entries);
}

int spi_system_threads(const sp_system *system)
{
    return choose_threads(system, 0,
                          system && system->saddle ? spi_csr_count(system->saddle->k) : INT64_MAX);
}

sp_status spi_system_saddle(const sp_system *system, spi_saddle **saddle)
{
    if (!system->saddle)
        return SPI_FAIL(
            SP_STATUS_OUT_OF_ORDER,
            "the system is not assembled; set its matrix and call sp_system_assemble first");
    *saddle = system->saddle;
    return SP_STATUS_OK;
}

sp_status sp_system_multiply(const sp_system *system, const double *x, double *y, int flags)
{
    SPI_HOLD_TRAPS;
    SPI_REQUIRE(system);
    SPI_REQUIRE(x);
    SPI_REQUIRE(y);
    SPI_TRY(spi_check_flags(flags, SP_FLAG_TRANSPOSE));
    spi_saddle *saddle;
    SPI_TRY(spi_system_saddle(system, &saddle));
    if (x == y)
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT, "sp_system_multiply needs x and y to be distinct");
    SPI_TRY(spi_check_finite("x", saddle->k->rows, x));
    spi_saddle_multiply(saddle, flags & SP_FLAG_TRANSPOSE, x, y,
                        spi_system_threads_for(system, spi_csr_count(saddle->k)));
    return SP_STATUS_OK;
}

sp_status sp_system_set_options(sp_system *system, const char *options)
{
    SPI_REQUIRE(system);
    SPI_REQUIRE(options);
    return spi_options_parse(&system->options, options);
}

sp_status sp_system_set_real(sp_system *system, const char *key, double value)
{
    SPI_REQUIRE(system);
    return spi_options_set_number(&system->options, key, value);
}

sp_status sp_system_set_integer(sp_system *system, const char *key, int64_t value)
{
    return sp_system_set_real(system, key, (double)value);
}

static size_t bytes_of(const spi_shared *matrix)
{
    return matrix ? matrix->pool.bytes : 0;
}

static size_t bytes_held(const sp_system *system)
{
    const spi_saddle *saddle = system->saddle, *retired = system->retired;
    size_t bytes = saddle->pool.bytes + bytes_of(saddle->sparser) +
                   spi_sequel_bytes(&system->sequel) + spi_stock_bytes(&system->stock);
    if (retired)
        bytes += retired->pool.bytes + bytes_of(retired->sparser);
    for (int block = 0; block < SPI_BLOCKS; block++) {
        const spi_intake *intake = &system->intake[block];
        const spi_shared *matrix = saddle->block[block];
        bytes += bytes_of(matrix) + bytes_of(matrix ? matrix->pattern : intake->pattern) +
                 intake->places.pool.bytes;
        bytes += retired && retired->block[block] != matrix ? bytes_of(retired->block[block]) : 0;
    }
    return bytes;
}

static sp_status query(const sp_system *system, const char *key, spi_fact *found)
{
    const spi_saddle *saddle = system->saddle;
    if (!saddle) {
        if (spi_query(&system->options, NULL, 0, key, found) != SP_STATUS_OK)
            return SPI_FAIL(SP_STATUS_OUT_OF_ORDER,
                            "%s; its statistics come with sp_system_assemble", sp_status_message());
        return SP_STATUS_OK;
    }
    const spi_fact facts[] = {
        {"size", saddle->k->rows, NULL},
        {"velocities", saddle->velocity.size, NULL},
        {"others", saddle->others, NULL},
        {"pressures", saddle->pressure.size, NULL},
        {"entries", (double)spi_csr_count(saddle->k), NULL},
        {"dirichlet_rows", (double)saddle->fixed_rows, NULL},
        {"penalty_rows", (double)saddle->penalty_rows, NULL},
        {"nullity", saddle->right_null.rows, NULL},
        {"memory_bytes", (double)bytes_held(system), NULL},
        {"dim", saddle->components, NULL},
        {"threads", spi_system_threads(system), NULL},
        {"signs", 0, saddle->sign[0] == saddle->sign[1] ? "skew" : "symmetric"},
        {"leading", 0, saddle->sign[0] > 0 ? "positive" : "negative"},
    };
    return spi_query(&system->options, facts, SPI_COUNT(facts), key, found);
}

SPI_DEFINE_GETTERS(system, query)
