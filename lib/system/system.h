/* sp_system: what the host has handed over, and the saddle that was last assembled from it. */
#ifndef SPI_SYSTEM_H
#define SPI_SYSTEM_H

#include "core/options.h"
#include "sparse/refill.h"
#include "system/sequel.h"

enum {
    SPI_SYSTEM_SIGNS,
    SPI_SYSTEM_LEADING,
    SPI_SYSTEM_DIM,
    SPI_SYSTEM_NULLSPACE,
    SPI_SYSTEM_THREADS
};
enum { SPI_SIGNS_AUTO, SPI_SIGNS_SYMMETRIC, SPI_SIGNS_SKEW };

/* One block on its way in. */
typedef struct {
    /* Set since the last assembly, as a matrix or as open elements. For as long as those keep to
     * the block's last pattern, their `filled` entries are summed in that matrix, and not listed.
     */
    spi_shared *staged;
    bool open;
    int64_t filled;
    spi_triplets elements;

    spi_places places;
    spi_shared *pattern; /* the last of K11 to K22, which the saddle does not keep; or NULL */
} spi_intake;

struct sp_system {
    spi_pool pool;
    atomic_int references; /* the host's, and one for each handle created on it */
    spi_options options;
    atomic_int prec_threads; /* the last number that a preconditioner on it was given, or 0 */

    spi_intake intake[SPI_BLOCKS];

    spi_pool field_pool, role_pool, null_pool;
    spi_fields fields;
    spi_roles roles;
    int64_t null_size, null_count;
    double *null_basis;
    bool null_is_suggested;

    spi_saddle *saddle;
    /* For the next matrix of a sequence. That takes the memory of the `retired` saddle, which a
     * preconditioner has given up by then unless it is being kept. */
    spi_sequel sequel;
    spi_saddle *retired;
    spi_stock stock;
};

void spi_system_default_options(spi_options *options);
sp_system *spi_system_retain(sp_system *system);
/* For the system's own work on a matrix of that many entries, and as the default of the handles
 * on it. `system` may be NULL. */
int spi_system_threads_for(const sp_system *system, int64_t entries);
int spi_system_threads(const sp_system *system);
/* Fails unless the system has been assembled. */
sp_status spi_system_saddle(const sp_system *system, spi_saddle **saddle);
/* Forgets what was set for a block since the last assembly. */
void spi_system_unstage(sp_system *system, int block);
/* A new reference to what was set for it, or NULL. */
sp_status spi_system_take_staged(sp_system *system, int block, spi_shared **matrix);
/* A matrix for new values in the pattern of `model`, or NULL. */
spi_shared *spi_system_blank(sp_system *system, const spi_shared *model);
/* Frees the memory that waits for one. */
void spi_system_end_sequence(sp_system *system);

/* For the plug-in, which speaks for a rank's subdomain. */

/* Takes `k` over, with its ranks. Its rows are sorted; only the owned ones are checked. */
sp_status spi_system_set_subdomain(sp_system *system, spi_shared *k);
/* As sp_system_set_fields, where a rank need not have every field. Their numbers are below
 * SPI_FIELD_LIMIT. With no `field` there are none. */
sp_status spi_system_set_shared_fields(sp_system *system, const spi_ranks *ranks, int32_t size,
                                       const int32_t *field);
/* As sp_system_set_nullspace, but the vectors count only if they are more than those that are
 * detected, and null vectors indeed. */
sp_status spi_system_suggest_nullspace(sp_system *system, int64_t size, int64_t count,
                                       const double *basis);

#endif
