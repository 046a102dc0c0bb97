#include "petsc/ranks/direct.h"

#include <petsc/private/pcimpl.h>

#define PREFIX_SIZE 256

static PetscErrorCode prefix_of(PC pc, const char *name, char prefix[PREFIX_SIZE])
{
    const char *outer;
    PetscFunctionBegin;
    PetscCall(PCGetOptionsPrefix(pc, &outer));
    PetscCall(PetscSNPrintf(prefix, PREFIX_SIZE, "%ssplitprec_%s_", outer ? outer : "", name));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_ksp_has_options(PC pc, const char *name, bool *has)
{
    char prefix[PREFIX_SIZE], *options;
    PetscFunctionBegin;
    PetscCall(prefix_of(pc, name, prefix));
    PetscCall(PetscOptionsGetAll(NULL, &options));
    PetscCall(PetscStrtolower(prefix));
    PetscCall(PetscStrtolower(options));
    bool lacks = !strstr(options, prefix);
    PetscCall(PetscFree(options));
    PetscCall(spi_petsc_all(SPI_COMM(pc), &lacks));
    *has = !lacks;
    PetscFunctionReturn(0);
}

PetscErrorCode spi_ksp_create(PC pc, const char *name, Mat matrix, KSP *ksp)
{
    char prefix[PREFIX_SIZE];
    PetscFunctionBegin;
    PetscCall(prefix_of(pc, name, prefix));
    PetscCall(KSPCreate(SPI_COMM(matrix), ksp));
    PetscCall(KSPSetOptionsPrefix(*ksp, prefix));
    PetscCall(KSPSetOperators(*ksp, matrix, matrix));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_ksp_solve_directly(KSP ksp)
{
    PC pc;
    PetscFunctionBegin;
    PetscCall(KSPSetType(ksp, KSPPREONLY));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCSetType(pc, PCLU));
#ifdef PETSC_HAVE_MUMPS
    PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
#endif
    PetscFunctionReturn(0);
}

/* The user's options, then our defaults for MUMPS if it is still the solver. MUMPS reads its own
 * options later, under the prefix of the factor, so they override these defaults. */
PetscErrorCode spi_ksp_take_options(KSP ksp)
{
    PetscFunctionBegin;
    PetscCall(KSPSetFromOptions(ksp));
#ifdef PETSC_HAVE_MUMPS
    PC pc;
    Mat factor;
    MatSolverType package;
    PetscBool factors, mumps;
    const char *prefix;
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factors, PCLU, PCCHOLESKY, ""));
    if (!factors)
        PetscFunctionReturn(0);
    PetscCall(PCFactorGetMatSolverType(pc, &package));
    PetscCall(PetscStrcmp(package, MATSOLVERMUMPS, &mumps));
    if (!mumps)
        PetscFunctionReturn(0);
    PetscCall(PCFactorSetUpMatSolverType(pc));
    PetscCall(PCFactorGetMatrix(pc, &factor));
    PetscCall(KSPGetOptionsPrefix(ksp, &prefix));
    PetscCall(MatSetOptionsPrefix(factor, prefix));
    /* Small pressure shifts delay pivots, for which MUMPS's default allowance is too small. */
    PetscCall(MatMumpsSetIcntl(factor, 14, 100));
#endif
    PetscFunctionReturn(0);
}

PetscErrorCode spi_ksp_set_up(KSP ksp, const char *what, sp_status *status)
{
    PC pc;
    PetscFunctionBegin;
    PetscCall(KSPSetUp(ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    bool sound = pc->failedreason == PC_NOERROR;
    PetscCall(spi_petsc_all(SPI_COMM(ksp), &sound));
    *status = sound ? SP_STATUS_OK
                    : SPI_FAIL(SP_STATUS_SINGULAR, "the %s matrix could not be factored", what);
    PetscFunctionReturn(0);
}

PetscErrorCode spi_ksp_factor(PC pc, const char *name, Mat matrix, KSP *ksp, sp_status *status)
{
    PetscFunctionBegin;
    PetscCall(spi_ksp_create(pc, name, matrix, ksp));
    PetscCall(spi_ksp_solve_directly(*ksp));
    PetscCall(spi_ksp_take_options(*ksp));
    PetscCall(spi_ksp_set_up(*ksp, name, status));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_ksp_note_varying(KSP ksp, bool *varying)
{
    PetscBool once;
    PetscFunctionBegin;
    PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &once, KSPPREONLY, "none", ""));
    *varying |= !once;
    PetscFunctionReturn(0);
}
