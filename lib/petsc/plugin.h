/* The PETSc preconditioner. One rank goes through the public API; several run the same recipes on
 * PETSc's distributed matrices. */
#ifndef SPI_PLUGIN_H
#define SPI_PLUGIN_H

#include "prec/recipe.h"

#include <splitprec_petsc.h>

#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
#error "the plug-in needs a PETSc with real scalars in double precision"
#endif

#define SPI_MOST_FIELDS 4
#define SPI_OPERATORS (SP_BLOCK_PRESSURE_SHIFT + 1)
#define SPI_SPEC_SIZE 512

/* What the user has set. */
typedef struct {
    char spec[SPI_SPEC_SIZE];
    IS field[SPI_MOST_FIELDS];
    PetscInt fields, block_size;
    Mat operators[SPI_OPERATORS];
} spi_petsc_settings;

/* The field of each local row; the highest of `count` is the pressure. 0 fields are unknown. */
typedef struct {
    int count;
    int32_t *of_row;
} spi_petsc_fields;

/* `k` is `pmat` as AIJ. The caller frees of_row with PetscFree. */
PetscErrorCode spi_petsc_find_fields(PC pc, const spi_petsc_settings *settings, Mat pmat,
                                     spi_petsc_fields *fields);

/* A way to run the preconditioner. `state` starts as NULL, and is kept from one set-up to the next.
 */
typedef struct {
    PetscErrorCode (*setup)(PC pc, const spi_petsc_settings *settings, Mat k,
                            const spi_petsc_fields *fields, void **state);
    PetscErrorCode (*apply)(void *state, Vec r, Vec z, PetscBool transpose);
    PetscErrorCode (*view)(void *state, PetscViewer viewer);
    PetscErrorCode (*destroy)(void *state);
} spi_petsc_path;

extern const spi_petsc_path spi_petsc_serial, spi_petsc_distributed;

/* The plug-in has its own copy of the recipe layer, and so its own message. */
const char *spi_petsc_message(void);

#define SPI_RECIPE_CALL(comm, call)                                                \
    PetscCheck((call) == SP_STATUS_OK, comm, PETSC_ERR_ARG_WRONG, "splitprec: %s", \
               spi_petsc_message())

#endif
