/* Recipes on several ranks. Every matrix and vector keeps the distribution of K. */
#ifndef SPI_DISTRIBUTED_H
#define SPI_DISTRIBUTED_H

#include "petsc/plugin.h"

/* Halves are indexed 0 for the velocities and 1 for the pressures. */
typedef struct {
    MPI_Comm comm;
    const spi_petsc_settings *settings;
    int dim;
    IS rows[2];      /* of K */
    IS component[3]; /* rows of A */
    Mat block[2][2];
    Vec weight[2], eye[2], free_rows; /* as on one machine; free_rows is 0 on Dirichlet rows */
    double sign[2], typical[2];
    bool scaled, symmetric;
} spi_blocks;

PetscErrorCode spi_blocks_create(Mat k, const spi_petsc_settings *settings,
                                 const spi_petsc_fields *fields, bool scaled, spi_blocks *blocks);
PetscErrorCode spi_blocks_destroy(spi_blocks *blocks);
/* The geometric mean of |v| and its commoner sign, where `mask` (if not NULL) is not 0. Both stay
 * as they are if there is no such entry. */
PetscErrorCode spi_summarise(Vec v, Vec mask, double *typical, double *sign);

/* These make new objects, which the caller destroys. */
PetscErrorCode spi_blocks_diagonal(const spi_blocks *blocks, spi_operand operand, int half,
                                   Vec *diagonal);
PetscErrorCode spi_blocks_stage(const spi_blocks *blocks, const spi_step *step, double floor,
                                Mat *matrix);
/* What `floor` adds to the pressures of a stage. */
PetscErrorCode spi_blocks_floor(const spi_blocks *blocks, const spi_step *step, double floor,
                                Vec *added);
/* (A + sign A') / 2 */
PetscErrorCode spi_split(Mat a, double sign, Mat *part);

/* Settles the spec's `estimate` and `auto` values, and writes its program. */
PetscErrorCode spi_blocks_compile(const spi_blocks *blocks, spi_spec *spec, spi_program *program);

/* The solver of one step. Its local unknowns are the step's velocities, then its pressures. */
typedef struct {
    KSP ksp;
    Mat matrix;
    Vec b, x;
    double floor;
    PetscInt analyses;
    PCFailedReason failure;
} spi_stage_solver;

/* Keeps what it can of an earlier set-up. `prefix` is that of the KSP's options. */
PetscErrorCode spi_stage_setup(const spi_blocks *blocks, const spi_spec *spec, const spi_step *step,
                               const char *prefix, spi_stage_solver *solver);
/* In place on u and p, either of which may be NULL. */
PetscErrorCode spi_stage_solve(const spi_blocks *blocks, const spi_step *step,
                               const spi_stage_solver *solver, Vec u, Vec p, PetscBool transpose);
PetscErrorCode spi_stage_destroy(spi_stage_solver *solver);

#endif
