/* Recipes on several ranks. Every matrix and vector keeps the distribution of K. */
#ifndef SPI_STAGES_H
#define SPI_STAGES_H

#include "petsc/common.h"
#include "prec/recipe.h"

/* Halves are indexed 0 for the velocities and 1 for the pressures. */
typedef struct {
    MPI_Comm comm;
    const spi_petsc_settings *settings;
    int dim;
    IS rows[2];      /* of K */
    IS component[3]; /* rows of A */
    Mat block[2][2];
    Vec weight[2], eye[2]; /* as on one machine */
    double sign[2], typical[2];
    bool scaled, symmetric;
} spi_petsc_blocks;

PetscErrorCode spi_petsc_blocks_create(const spi_saddle *saddle, const spi_petsc_settings *settings,
                                       bool scaled, spi_petsc_blocks *blocks);
PetscErrorCode spi_petsc_blocks_destroy(spi_petsc_blocks *blocks);

/* These make new objects, which the caller destroys. */
PetscErrorCode spi_petsc_blocks_diagonal(const spi_petsc_blocks *blocks, spi_operand operand,
                                         int half, Vec *diagonal);
PetscErrorCode spi_petsc_blocks_stage(const spi_petsc_blocks *blocks, const spi_step *step,
                                      double floor, Mat *matrix);
/* What `floor` adds to the pressures of a stage. */
PetscErrorCode spi_petsc_blocks_floor(const spi_petsc_blocks *blocks, const spi_step *step,
                                      double floor, Vec *added);
/* (A + sign A') / 2 */
PetscErrorCode spi_split(Mat a, double sign, Mat *part);

/* Settles the spec's `estimate` and `auto` values, and writes its program. */
PetscErrorCode spi_petsc_blocks_compile(const spi_petsc_blocks *blocks, spi_spec *spec,
                                        spi_program *program);

/* The solver of one step. Its local unknowns are the step's velocities, then its pressures. */
typedef struct {
    KSP ksp;
    Mat matrix;
    Vec b, x;
    double floor;
    PetscInt analyses;
} spi_stage_solver;

/* Keeps what it can of an earlier set-up. `name` goes into the prefix of the KSP's options. */
PetscErrorCode spi_stage_setup(PC pc, const spi_petsc_blocks *blocks, const spi_spec *spec,
                               const spi_step *step, const char *name, spi_stage_solver *solver,
                               sp_status *status);
/* In place on u and p, either of which may be NULL. */
PetscErrorCode spi_stage_solve(const spi_petsc_blocks *blocks, const spi_step *step,
                               const spi_stage_solver *solver, Vec u, Vec p, PetscBool transpose);
PetscErrorCode spi_stage_destroy(spi_stage_solver *solver);

#endif
