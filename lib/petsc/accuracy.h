/* The stopping rule of sp_krylov on PETSc's vectors, and an iteration that runs until it holds. */
#ifndef SPI_ACCURACY_H
#define SPI_ACCURACY_H

#include "petsc/plugin.h"

#include "system/saddle.h"

/* The units in which residuals and errors are measured. */
struct spi_units {
    Vec row, column;
    int8_t *kind; /* by owned unknown: velocity, constraint or other, or -1 for a Dirichlet value */
};

/* The owned unknowns start at `offset` in the saddle. Without one, the rows' largest entries serve.
 */
PetscErrorCode spi_units_update(spi_units *units, Mat k, const spi_saddle *saddle, PetscInt offset);
PetscErrorCode spi_units_destroy(spi_units *units);

/* A system, with the preconditioner that estimates the error. */
typedef struct {
    Mat k;
    const spi_units *units;
    PetscErrorCode (*apply)(void *state, Vec r, Vec z, PetscBool transpose);
    void *state;
    PetscBool transpose;
    double rtol;
} spi_task;

/* x is good enough if *excess is at most 1. */
PetscErrorCode spi_task_judge(const spi_task *task, Vec b, Vec x, double *excess);
/* Improves x by at most `most_steps` of FGMRES, and adds them to *steps. */
PetscErrorCode spi_task_iterate(const spi_task *task, Vec b, Vec x, PetscInt most_steps,
                                PetscInt *steps, bool *converged);

#endif
