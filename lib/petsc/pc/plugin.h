/* What PETSc calls. setup.c gives the library its matrices, apply.c takes vectors to solve.c,
 * caller.c keeps track of the KSP, converged.c judges its iterates, options.c takes the host's
 * settings, and plugin.c is the PC's life. */
#ifndef SPI_PLUGIN_H
#define SPI_PLUGIN_H

#include "petsc/rungs/rungs.h"

#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

#if PETSC_VERSION_GE(3, 23, 0)
typedef PetscOptionItems spi_option_items;
#else
typedef PetscOptionItems *spi_option_items;
#endif

#define SPI_SPEC_SIZE 512

/* The -pc_splitprec_ options of these names. */
typedef struct {
    char spec[SPI_SPEC_SIZE], krylov[SPI_SPEC_SIZE];
    PetscBool iterate, stop;
    PetscReal rtol;
} spi_plugin_options;

/* What a set-up has made. */
typedef struct {
    sp_system *system;
    sp_prec *prec;
    sp_krylov *solver, *judge; /* once they are needed */
    const sp_krylov *latest;   /* of those two to have reached a verdict on this solve */
    spi_petsc_builder builder; /* on several ranks */
    /* The matrix that the system was last assembled from. */
    PetscObjectId id;
    PetscObjectState state;
    Mat product;       /* the KSP's operator, where the system only resembles it; or NULL */
    bool ready;        /* the set-up has succeeded */
    bool applies_once; /* inside another preconditioner, where a solve has failed */
    bool solves_alone; /* the latest use was a whole solve, under no other solver */
    char failure[SPI_MESSAGE_SIZE]; /* of the latest set-up or solve */
} spi_plugin_state;

/* The KSP that is at work, between its presolve and its postsolve. */
typedef struct {
    enum { SPI_NO_KSP, SPI_KSP_ITERATES, SPI_KSP_APPLIES_ONCE } role;
    bool is_driven; /* by a SNES or the like, which hooks itself in */
    /* Its own convergence test, while ours stands in. */
    PetscErrorCode (*converged)(KSP, PetscInt, PetscReal, KSPConvergedReason *, void *);
} spi_plugin_caller;

typedef struct {
    spi_plugin_options options;
    spi_petsc_settings settings;
    spi_plugin_state state;
    spi_plugin_caller caller;
} spi_plugin;

/* setup.c */

PetscErrorCode spi_plugin_setup(PC pc);
/* Undoes it, so that the next starts afresh. */
PetscErrorCode spi_plugin_forget(PC pc);
/* Makes `matrix`, as it is now, the one that is solved with, whichever was set up for. */
PetscErrorCode spi_plugin_follow(PC pc, Mat matrix, sp_status *status);
/* Before each use of a Krylov handle: has it multiply as that has decided. */
void spi_plugin_bind(PC pc, sp_krylov *krylov);
/* What a time stepper could cure with a smaller step becomes the PC's failed reason, unless the
 * host has asked for an error. Any other failure is an error. */
PetscErrorCode spi_plugin_report(PC pc, sp_status status, bool in_setup);

/* apply.c */

PetscErrorCode spi_plugin_apply(PC pc, Vec r, Vec z);
PetscErrorCode spi_plugin_apply_transpose(PC pc, Vec r, Vec z);
PetscErrorCode spi_plugin_apply_block(PC pc, Mat r, Mat z);
PetscErrorCode spi_plugin_apply_block_transpose(PC pc, Mat r, Mat z);

/* solve.c */

sp_status spi_plugin_precondition(spi_plugin_state *state, const double *r, double *z,
                                  bool transpose);
sp_status spi_plugin_solve_outermost(PC pc, const double *b, double *x, bool transpose);
sp_status spi_plugin_solve_nested(PC pc, const double *b, double *x, bool transpose);
/* Gives a KSP's solution of a singular system the form that those two give it. */
sp_status spi_plugin_complete(PC pc, const double *b, double *x, bool transpose, bool nested);

/* caller.c */

PetscErrorCode spi_plugin_is_nested(PC pc, bool *nested);
/* Whether the null vectors that the system knows are to be taken out of the KSP's solution. */
bool spi_plugin_may_normalise(PC pc);
void spi_plugin_forget_failed_solve(PC pc);
PetscErrorCode spi_plugin_before_solve(PC pc, KSP ksp, Vec b, Vec x);
PetscErrorCode spi_plugin_after_solve(PC pc, KSP ksp, Vec b, Vec x);

/* converged.c */

/* After a KSP's solve, whether or not our test has judged it. */
PetscErrorCode spi_plugin_finish_judged(PC pc, KSP ksp, Vec b, Vec x);

/* options.c */

PetscErrorCode spi_plugin_set_from_options(PC pc, spi_option_items PetscOptionsObject);
/* Offers the functions by which a host sets the rest, or withdraws them. */
PetscErrorCode spi_plugin_compose(PC pc, bool on);

/* The library takes no NULL for a vector, which is what PETSc has on a rank without rows. */
static inline double *spi_plugin_array(const PetscScalar *values)
{
    static double nothing;
    return values ? (double *)values : &nothing;
}

#endif
