/* The PETSc preconditioner. One rank runs the library itself. Several run it on their subdomains,
 * or its recipes on PETSc's distributed matrices. The plug-in has its own copy of the library. */
#ifndef SPI_PLUGIN_H
#define SPI_PLUGIN_H

#include "prec/recipe.h"

#include <petscksp.h>
#include <splitprec_petsc.h>

#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
#error "the plug-in needs a PETSc with real scalars in double precision"
#endif

#define SPI_MOST_FIELDS 64
#define SPI_OPERATORS (SP_BLOCK_PRESSURE_SHIFT + 1)
#define SPI_SPEC_SIZE 512
#define SPI_PETSC_RTOL 1e-8

/* What the user has set. */
typedef struct {
    char spec[SPI_SPEC_SIZE];
    IS field[SPI_MOST_FIELDS];
    PetscInt fields, block_size, roles;
    int32_t role[SPI_MOST_FIELDS];
    Mat operators[SPI_OPERATORS];
} spi_petsc_settings;

/* The field of each local row; there are `count`, or 0 if they are unknown. */
typedef struct {
    int count;
    int32_t *of_row;
    int32_t role[SPI_MOST_FIELDS + 2]; /* of each, if `has_roles` */
    bool has_roles;
} spi_petsc_fields;

/* `k` is `pmat` as AIJ. The caller frees of_row with PetscFree. */
PetscErrorCode spi_petsc_find_fields(PC pc, const spi_petsc_settings *settings, Mat pmat,
                                     spi_petsc_fields *fields);

typedef struct spi_units spi_units;

/* A way to run the preconditioner. `state` starts as NULL, and is kept from one set-up to the next.
 * A numerical failure goes to spi_petsc_fail. */
typedef struct {
    PetscErrorCode (*setup)(PC pc, const spi_petsc_settings *settings, Mat k,
                            const spi_petsc_fields *fields, void **state);
    PetscErrorCode (*prepare)(void *state); /* for the host's own iteration; or NULL */
    PetscErrorCode (*apply)(void *state, Vec r, Vec z, PetscBool transpose);
    PetscErrorCode (*solve)(void *state, Vec b, Vec x, PetscBool transpose, double rtol);
    PetscErrorCode (*units)(void *state, const spi_units **units);
    PetscErrorCode (*view)(void *state, PetscViewer viewer);
    PetscErrorCode (*destroy)(void *state);
} spi_petsc_path;

extern const spi_petsc_path spi_petsc_serial, spi_petsc_parallel;

/* distributed.c: a recipe on distributed matrices. The highest field is the pressure. */
PetscErrorCode spi_stages_setup(PC pc, const spi_petsc_settings *settings, Mat k,
                                const spi_petsc_fields *fields, bool symmetric, void **state);
PetscErrorCode spi_stages_apply(void *state, Vec r, Vec z, PetscBool transpose);
PetscErrorCode spi_stages_view(void *state, PetscViewer viewer);
PetscErrorCode spi_stages_destroy(void **state);

/* An error if the host has asked for one, and otherwise the PC's failed reason. All ranks call it.
 */
PetscErrorCode spi_petsc_fail(PC pc, PCFailedReason reason, const char *cause);
bool spi_petsc_has_failed(PC pc);
/* Leaves *value true only if it is on every rank. */
PetscErrorCode spi_petsc_all(MPI_Comm comm, bool *value);
/* A direct solver with the options prefix splitprec_NAME_. */
PetscErrorCode spi_petsc_factor(PC pc, const char *name, Mat matrix, KSP *ksp, bool *sound);
/* Sets a block of the system from a matrix on one rank. */
PetscErrorCode spi_petsc_hand_over(sp_system *system, int block, Mat matrix, sp_status *status);
PetscErrorCode spi_petsc_view_prec(const sp_prec *prec, PetscViewer viewer);

#define SPI_CALL(comm, call)                                                       \
    PetscCheck((call) == SP_STATUS_OK, comm, PETSC_ERR_ARG_WRONG, "splitprec: %s", \
               sp_status_message())

#endif
