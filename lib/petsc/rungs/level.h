/* One level of multigrid on several ranks. It is a distributed matrix with subdomains of
 * its own, on which the library smooths and coarsens. With S the smoother of the owned unknowns and
 * C the cycle of the next level, the first levels do
 *
 *     z = P C R r,    z += S (r - K z)
 *
 * and the others smooth before that as well. */
#ifndef SPI_PETSC_LEVEL_H
#define SPI_PETSC_LEVEL_H

#include "factor/multigrid/share.h"
#include "petsc/ranks/subdomain.h"
#include "system/system.h"

typedef struct spi_petsc_level {
    spi_pool pool;
    int depth;
    sp_system *system; /* below the finest level */
    const spi_saddle *saddle;
    const spi_subdomain *part;
    spi_share *share; /* NULL on a rank that owns nothing but Dirichlet rows, if any */
    spi_slots slots;
    int32_t seen_nodes;
    Vec rest, update;
    /* The next level, or its factors; its vectors; and the part of them that the share sees. */
    struct spi_petsc_level *next;
    KSP ksp;
    Vec b, x, seen;
    VecScatter scatter;
} spi_petsc_level;

static inline bool spi_petsc_level_smooths_twice(const spi_petsc_level *self)
{
    return self->depth >= SPI_ONE_SIDED_LEVELS;
}

/* For a level that has its saddle, whose pressures are shifted by beta times their weights. It
 * still lacks `next` or `ksp` for the matrix *coarse, which is the caller's. */
PetscErrorCode spi_petsc_level_coarsen(spi_petsc_level *self, const spi_inner_settings *settings,
                                       double beta, Mat *coarse, sp_status *status);
/* b = R r; or with `transpose` P' r - (K P)' z. */
PetscErrorCode spi_petsc_level_restrict(const spi_petsc_level *self, bool transpose, Vec r, Vec z);
PetscErrorCode spi_petsc_level_cycle(const spi_petsc_level *self, Vec r, Vec z,
                                     PetscBool transpose);
/* With the levels below it. */
PetscErrorCode spi_petsc_level_clear(spi_petsc_level *self);

#endif
