/* The methods of several ranks. The library's ladder asks for a spec, and the builder makes the
 * first kind of rung that takes it and suits the system. */
#ifndef SPI_RUNGS_H
#define SPI_RUNGS_H

#include "petsc/ranks/subdomain.h"
#include "petsc/stages/stages.h"
#include "prec/rung.h"

/* It outlives its rungs. */
typedef struct {
    spi_builder builder;
    PC pc;
    const spi_petsc_settings *settings;
    spi_spec asked;
    /* What a rung has met, and has told the library as SP_STATUS_CALLBACK. */
    PetscErrorCode error;
    /* The inner solver of the block method for which Schwarz has stood in on this matrix; or -1. */
    int schwarz_for;
    /* They keep their analyses from one set-up to the next. */
    spi_stage_solver stage[SPI_MAX_STEPS];
} spi_petsc_builder;

typedef struct spi_rung_kind spi_rung_kind;

/* The first member of each kind's struct. */
typedef struct {
    spi_rung rung;
    const spi_rung_kind *kind;
    spi_petsc_builder *builder;
    const spi_saddle *saddle;
    const spi_subdomain *part;
    Vec r, z;   /* without arrays of their own */
    int levels; /* of multigrid */
    spi_level_facts level[SPI_MOST_LEVELS];
} spi_petsc_rung;

struct spi_rung_kind {
    const char *name; /* in the ladder's reason; NULL if the spec says it */
    size_t size;
    /* One of auto's methods. The stages take the rest, and every named one. */
    bool (*takes)(const spi_spec *spec);
    /* Either may be NULL. *status starts as SP_STATUS_OK. */
    PetscErrorCode (*analyse)(spi_petsc_rung *rung, sp_status *status);
    PetscErrorCode (*factor)(spi_petsc_rung *rung, sp_status *status);
    PetscErrorCode (*apply)(spi_petsc_rung *rung, Vec r, Vec z, PetscBool transpose);
    PetscErrorCode (*view)(const spi_petsc_rung *rung, PetscViewer viewer);
    PetscErrorCode (*release)(spi_petsc_rung *rung); /* of whatever has been set up so far */
};

/* One cycle of multigrid over all ranks. */
extern const spi_rung_kind spi_multigrid_rung;
/* In the place of the block methods: a coarse correction, then the factors of each subdomain. */
extern const spi_rung_kind spi_schwarz_rung;
/* An exact shift splitting. Each rank factors its interior, and all together the interface. */
extern const spi_rung_kind spi_substructure_rung;
/* The same on one rank, where the interface would cost more than that. */
extern const spi_rung_kind spi_gathered_rung;
/* Any method's formula, on distributed matrices. */
extern const spi_rung_kind spi_stages_rung;

/* Before each set-up. The struct starts as zeros. */
PetscErrorCode spi_petsc_builder_begin(spi_petsc_builder *builder, PC pc,
                                       const spi_petsc_settings *settings, const char *spec);
/* Frees what it keeps for the next rung. */
PetscErrorCode spi_petsc_builder_clear(spi_petsc_builder *builder);

/* Adds a rank's part to the rung's cost: the work is summed, and the memory is the largest. */
void spi_petsc_add_cost(spi_petsc_rung *rung, spi_cost own);

static inline bool spi_is_block_method(const spi_spec *spec)
{
    return spec->options.allowed & SPI_BIT(SPI_SCHUR);
}

/* splitting.c */

bool spi_splitting_takes(const spi_spec *spec);
/* What the rung's method adds to the diagonal of the subdomain's unknown i. */
double spi_splitting_shift(const spi_petsc_rung *rung, int32_t i);
sp_status spi_splitting_analyse(const spi_petsc_rung *rung, const spi_stage *stage,
                                spi_inner **inner);
PetscErrorCode spi_splitting_view(const spi_petsc_rung *rung, const char *how, PetscViewer viewer);

#endif
