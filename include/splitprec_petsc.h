/* splitprec as a PETSc preconditioner: -pc_type splitprec. See docs/petsc.md.
 * SPDX-License-Identifier: BSD-3-Clause */
#ifndef SPLITPREC_PETSC_H
#define SPLITPREC_PETSC_H

#include <petscksp.h>
#include <splitprec.h>

#define PCSPLITPREC "splitprec"

#ifdef __cplusplus
extern "C" {
#endif

/* Makes the type known, after PetscInitialize. A program that is given -dll_append need not. */
SPLITPREC_EXPORT PetscErrorCode sp_petsc_register(void);

/* The next two do nothing to a PC of another type. */

/* As -pc_splitprec_spec: a method with its options, such as "rmgss beta=1e-4". */
SPLITPREC_EXPORT PetscErrorCode sp_petsc_set_spec(PC pc, const char *spec);
/* One of the optional operators, SP_BLOCK_PRESSURE_MASS and the like, or NULL for none. Each rank
 * owns the rows of its own pressures (or velocities), in the order in which the system has them. */
SPLITPREC_EXPORT PetscErrorCode sp_petsc_set_operator(PC pc, int block, Mat matrix);

/* For KSPSetConvergenceTest on a KSP with this PC, as -pc_splitprec_stop does. The KSP has
 * converged when sp_krylov_check under `auto` would pass its x, with the KSP's rtol and atol, or
 * when x is at round-off. `context` is not used. */
SPLITPREC_EXPORT PetscErrorCode sp_petsc_converged(KSP ksp, PetscInt step, PetscReal residual,
                                                   KSPConvergedReason *reason, void *context);

#ifdef __cplusplus
}
#endif

#endif
