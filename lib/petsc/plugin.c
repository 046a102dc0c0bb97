/* The PC's operations. */
#include "petsc/accuracy.h"

#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>
#include <string.h>

#if PETSC_VERSION_GE(3, 23, 0)
typedef PetscOptionItems option_items;
#else
typedef PetscOptionItems *option_items;
#endif

typedef struct {
    spi_petsc_settings settings;
    const spi_petsc_path *path;
    void *state;
    PetscBool iterate, stop; /* the options of those names */
    PetscReal rtol;
    bool solving; /* a preonly KSP is at work, and an application is a whole solve */
    bool broken;  /* the set-up has failed */
} plugin;

PetscErrorCode spi_petsc_fail(PC pc, PCFailedReason reason, const char *cause)
{
    PetscFunctionBegin;
    PetscCheck(!pc->erroriffailure, PetscObjectComm((PetscObject)pc), PETSC_ERR_NOT_CONVERGED,
               "splitprec: %s", cause);
    PetscCall(PetscInfo(pc, "splitprec: %s\n", cause));
    pc->failedreason = reason;
    PetscFunctionReturn(0);
}

bool spi_petsc_has_failed(PC pc)
{
    return pc->failedreason != PC_NOERROR;
}

PetscErrorCode spi_petsc_all(MPI_Comm comm, bool *value)
{
    PetscFunctionBegin;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, value, 1, MPI_C_BOOL, MPI_LAND, comm));
    PetscFunctionReturn(0);
}

static PetscErrorCode setup(PC pc)
{
    plugin *self = pc->data;
    Mat k = pc->pmat;
    PetscBool aij;
    spi_petsc_fields fields;
    PetscFunctionBegin;
    PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)k, &aij, MATSEQAIJ, MATMPIAIJ, ""));
    if (aij)
        PetscCall(PetscObjectReference((PetscObject)k));
    else
        PetscCall(MatConvert(pc->pmat, MATAIJ, MAT_INITIAL_MATRIX, &k));
    PetscCall(spi_petsc_find_fields(pc, &self->settings, pc->pmat, &fields));
    pc->failedreason = PC_NOERROR;
    const PetscErrorCode failure = self->path->setup(pc, &self->settings, k, &fields, &self->state);
    self->broken = failure || spi_petsc_has_failed(pc);
    PetscCall(PetscFree(fields.of_row));
    PetscCall(MatDestroy(&k));
    PetscCall(failure);
    PetscFunctionReturn(0);
}

/* A KSP takes the null space out only when it preconditions on the left. */
static PetscErrorCode apply_either(PC pc, Vec r, Vec z, PetscBool transpose)
{
    const plugin *self = pc->data;
    MatNullSpace null_space;
    PetscFunctionBegin;
    if (self->broken) {
        PetscCall(VecSet(z, PETSC_INFINITY));
        PetscCall(VecScale(z, PETSC_INFINITY));
        PetscFunctionReturn(0);
    }
    PetscCall(self->solving ? self->path->solve(self->state, r, z, transpose, self->rtol)
                            : self->path->apply(self->state, r, z, transpose));
    PetscCall(transpose ? MatGetTransposeNullSpace(pc->mat, &null_space)
                        : MatGetNullSpace(pc->mat, &null_space));
    if (null_space)
        PetscCall(MatNullSpaceRemove(null_space, z));
    PetscFunctionReturn(0);
}

static PetscErrorCode apply(PC pc, Vec r, Vec z)
{
    return apply_either(pc, r, z, PETSC_FALSE);
}

static PetscErrorCode apply_transpose(PC pc, Vec r, Vec z)
{
    return apply_either(pc, r, z, PETSC_TRUE);
}

static PetscErrorCode refuse_unsafe_pairing(PC pc, KSP ksp)
{
    spi_spec spec;
    PetscBool flexible, definite;
    PetscFunctionBegin;
    SPI_CALL(PetscObjectComm((PetscObject)pc),
             spi_spec_parse(&spec, ((plugin *)pc->data)->settings.spec));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &definite, KSPMINRES, KSPCG, ""));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &flexible, KSPFGMRES, KSPGCR, KSPFCG,
                                        KSPFBCGS, KSPFBCGSR, KSPPIPEFGMRES, KSPPIPEGCR, KSPPIPEFCG,
                                        KSPRICHARDSON, KSPPREONLY, "none", ""));
    PetscCheck(
        flexible || !spi_spec_any_inner(&spec, SPI_ITERATES), PetscObjectComm((PetscObject)pc),
        PETSC_ERR_ARG_INCOMP,
        "splitprec: an iterative inner solver makes the preconditioner vary; use -ksp_type fgmres");
    PetscCheck(!definite || spec.recipe->traits & SPI_DEFINITE, PetscObjectComm((PetscObject)pc),
               PETSC_ERR_ARG_INCOMP,
               "splitprec: %s is not positive definite; use -ksp_type gmres, or schur_diagonal",
               spec.recipe->name);
    PetscFunctionReturn(0);
}

/* Judging x costs a step, so it starts only when the KSP's residual is this close to its goal. */
#define LOOK_FROM 10

PetscErrorCode sp_petsc_converged(KSP ksp, PetscInt step, PetscReal residual,
                                  KSPConvergedReason *reason, void *context)
{
    PetscBool ours;
    Vec x;
    double excess;
    (void)context;
    PetscFunctionBegin;
    PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCSPLITPREC, &ours));
    PetscCheck(ours, PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_WRONG,
               "splitprec: sp_petsc_converged needs -pc_type splitprec");
    const plugin *self = ksp->pc->data;
    if (step == 0)
        ksp->rnorm0 = residual;
    *reason = spi_petsc_has_failed(ksp->pc)          ? KSP_DIVERGED_PC_FAILED
              : !isfinite(residual)                  ? KSP_DIVERGED_NANORINF
              : residual > ksp->divtol * ksp->rnorm0 ? KSP_DIVERGED_DTOL
                                                     : KSP_CONVERGED_ITERATING;
    if (*reason != KSP_CONVERGED_ITERATING ||
        (residual > LOOK_FROM * ksp->rtol * ksp->rnorm0 && ksp->guess_zero))
        PetscFunctionReturn(0);
    spi_task task = {ksp->pc->mat,         NULL,     self->path->apply, self->state,
                     ksp->transpose_solve, ksp->rtol};
    PetscCall(self->path->units(self->state, &task.units));
    PetscCall(VecDuplicate(ksp->vec_sol, &x));
    PetscCall(KSPBuildSolution(ksp, x, NULL));
    PetscCall(spi_task_judge(&task, ksp->vec_rhs, x, &excess));
    PetscCall(VecDestroy(&x));
    *reason = excess <= 1 ? KSP_CONVERGED_RTOL : KSP_CONVERGED_ITERATING;
    PetscFunctionReturn(0);
}

static PetscErrorCode before_solve(PC pc, KSP ksp, Vec b, Vec x)
{
    plugin *self = pc->data;
    PetscBool once;
    (void)b, (void)x;
    PetscFunctionBegin;
    PetscCall(refuse_unsafe_pairing(pc, ksp));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &once, KSPPREONLY, "none", ""));
    self->solving = once && self->iterate;
    if (self->stop && !once)
        PetscCall(KSPSetConvergenceTest(ksp, sp_petsc_converged, NULL, NULL));
    if (self->broken)
        PetscFunctionReturn(0);
    pc->failedreason = PC_NOERROR;
    if (!self->solving && self->path->prepare)
        PetscCall(self->path->prepare(self->state));
    PetscFunctionReturn(0);
}

static PetscErrorCode after_solve(PC pc, KSP ksp, Vec b, Vec x)
{
    (void)ksp, (void)b, (void)x;
    ((plugin *)pc->data)->solving = false;
    return 0;
}

static PetscErrorCode view(PC pc, PetscViewer viewer)
{
    const plugin *self = pc->data;
    PetscBool text;
    PetscFunctionBegin;
    PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &text));
    if (text)
        PetscCall(PetscViewerASCIIPrintf(viewer, "  splitprec %s, spec \"%s\"\n",
                                         sp_library_version(), self->settings.spec));
    if (text && self->state && !self->broken)
        PetscCall(self->path->view(self->state, viewer));
    PetscFunctionReturn(0);
}

static PetscErrorCode forget_setup(PC pc)
{
    plugin *self = pc->data;
    PetscFunctionBegin;
    if (self->state)
        PetscCall(self->path->destroy(self->state));
    self->state = NULL;
    pc->setupcalled = 0;
    PetscFunctionReturn(0);
}

static PetscErrorCode reset(PC pc)
{
    spi_petsc_settings *settings = &((plugin *)pc->data)->settings;
    PetscFunctionBegin;
    PetscCall(forget_setup(pc));
    for (; settings->fields > 0; settings->fields--)
        PetscCall(ISDestroy(&settings->field[settings->fields - 1]));
    for (int block = 0; block < SPI_OPERATORS; block++)
        PetscCall(MatDestroy(&settings->operators[block]));
    PetscFunctionReturn(0);
}

static PetscErrorCode set_spec(PC pc, const char *text)
{
    plugin *self = pc->data;
    spi_spec spec;
    PetscFunctionBegin;
    text = text ? text : "auto";
    SPI_CALL(PetscObjectComm((PetscObject)pc), spi_spec_parse(&spec, text));
    PetscCheck(strlen(text) < SPI_SPEC_SIZE, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_SIZ,
               "splitprec: a spec has at most %d characters", SPI_SPEC_SIZE - 1);
    if (strcmp(text, self->settings.spec) != 0)
        PetscCall(forget_setup(pc));
    PetscCall(PetscStrncpy(self->settings.spec, text, SPI_SPEC_SIZE));
    PetscFunctionReturn(0);
}

static PetscErrorCode set_operator(PC pc, int block, Mat matrix)
{
    spi_petsc_settings *settings = &((plugin *)pc->data)->settings;
    PetscFunctionBegin;
    PetscCheck(block >= SP_BLOCK_PRESSURE_MASS && block < SPI_OPERATORS,
               PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
               "splitprec: block %d is not an optional operator such as SP_BLOCK_PRESSURE_MASS",
               block);
    if (!matrix)
        PetscCall(forget_setup(pc));
    PetscCall(PetscObjectReference((PetscObject)matrix));
    PetscCall(MatDestroy(&settings->operators[block]));
    settings->operators[block] = matrix;
    pc->matstate = -1; /* so that the next PCSetUp runs */
    PetscFunctionReturn(0);
}

static PetscErrorCode read_roles(PC pc, option_items PetscOptionsObject)
{
    static const char *const names[] = {"velocity", "constraint", "other",
                                        "role",     "SP_ROLE_",   NULL};
    spi_petsc_settings *settings = &((plugin *)pc->data)->settings;
    PetscEnum role[SPI_MOST_FIELDS] = {0};
    PetscInt count = SPI_MOST_FIELDS;
    PetscBool given;
    PetscFunctionBegin;
    PetscCall(PetscOptionsEnumArray("-pc_splitprec_roles", "The role of each field", NULL, names,
                                    role, &count, &given));
    for (settings->roles = given ? 0 : settings->roles; given && settings->roles < count;
         settings->roles++)
        settings->role[settings->roles] = (int32_t)role[settings->roles];
    PetscFunctionReturn(0);
}

static PetscErrorCode set_from_options(PC pc, option_items PetscOptionsObject)
{
    plugin *self = pc->data;
    char spec[SPI_SPEC_SIZE];
    PetscBool given;
    PetscFunctionBegin;
    PetscOptionsHeadBegin(PetscOptionsObject, "splitprec options");
    PetscCall(PetscOptionsString("-pc_splitprec_spec", "A method with its options",
                                 "sp_petsc_set_spec", self->settings.spec, spec, sizeof spec,
                                 &given));
    PetscCall(PetscOptionsBool("-pc_splitprec_iterate", "Under -ksp_type preonly, solve the system",
                               NULL, self->iterate, &self->iterate, NULL));
    PetscCall(PetscOptionsReal("-pc_splitprec_rtol", "The tolerance of that solve", NULL,
                               self->rtol, &self->rtol, NULL));
    PetscCall(PetscOptionsBool("-pc_splitprec_stop",
                               "Let splitprec decide when the KSP has converged",
                               "sp_petsc_converged", self->stop, &self->stop, NULL));
    PetscCall(read_roles(pc, PetscOptionsObject));
    PetscOptionsHeadEnd();
    if (given)
        PetscCall(set_spec(pc, spec));
    PetscFunctionReturn(0);
}

/* A program written for fieldsplit names its fields with these two, and needs no change. */
static PetscErrorCode add_field(PC pc, const char *name, IS rows)
{
    (void)name;
    spi_petsc_settings *settings = &((plugin *)pc->data)->settings;
    PetscFunctionBegin;
    PetscCheck(settings->fields < SPI_MOST_FIELDS, PetscObjectComm((PetscObject)pc),
               PETSC_ERR_ARG_OUTOFRANGE, "splitprec takes at most %d fields", SPI_MOST_FIELDS);
    PetscCall(PetscObjectReference((PetscObject)rows));
    settings->field[settings->fields++] = rows;
    PetscFunctionReturn(0);
}

static PetscErrorCode set_block_size(PC pc, PetscInt size)
{
    ((plugin *)pc->data)->settings.block_size = size;
    return 0;
}

static PetscErrorCode compose(PC pc, bool on)
{
    PetscFunctionBegin;
    PetscCall(
        PetscObjectComposeFunction((PetscObject)pc, "PCFieldSplitSetIS_C", on ? add_field : NULL));
    PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCFieldSplitSetBlockSize_C",
                                         on ? set_block_size : NULL));
    PetscCall(
        PetscObjectComposeFunction((PetscObject)pc, "sp_petsc_set_spec_C", on ? set_spec : NULL));
    PetscCall(PetscObjectComposeFunction((PetscObject)pc, "sp_petsc_set_operator_C",
                                         on ? set_operator : NULL));
    PetscFunctionReturn(0);
}

static PetscErrorCode destroy(PC pc)
{
    PetscFunctionBegin;
    PetscCall(reset(pc));
    PetscCall(compose(pc, false));
    PetscCall(PetscFree(pc->data));
    PetscFunctionReturn(0);
}

static PetscErrorCode create(PC pc)
{
    plugin *self;
    PetscMPIInt ranks;
    PetscFunctionBegin;
    PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &ranks));
    PetscCall(PetscNew(&self));
    self->path = ranks == 1 ? &spi_petsc_serial : &spi_petsc_parallel;
    self->iterate = PETSC_TRUE;
    self->rtol = SPI_PETSC_RTOL;
    pc->data = self;
    pc->ops->setup = setup;
    pc->ops->apply = apply;
    pc->ops->applytranspose = apply_transpose;
    pc->ops->presolve = before_solve;
    pc->ops->postsolve = after_solve;
    pc->ops->setfromoptions = set_from_options;
    pc->ops->view = view;
    pc->ops->reset = reset;
    pc->ops->destroy = destroy;
    PetscCall(set_spec(pc, NULL));
    PetscCall(compose(pc, true));
    PetscFunctionReturn(0);
}

PetscErrorCode sp_petsc_register(void)
{
    return PCRegister(PCSPLITPREC, create);
}

/* What -dll_append looks for, by the library's name. */
SPLITPREC_EXPORT PetscErrorCode PetscDLLibraryRegister_splitprec_petsc(void);

PetscErrorCode PetscDLLibraryRegister_splitprec_petsc(void)
{
    return sp_petsc_register();
}

PetscErrorCode sp_petsc_set_spec(PC pc, const char *spec)
{
    PetscFunctionBegin;
    PetscCheck(pc, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "splitprec: `pc` is NULL");
    PetscTryMethod(pc, "sp_petsc_set_spec_C", (PC, const char *), (pc, spec));
    PetscFunctionReturn(0);
}

PetscErrorCode sp_petsc_set_operator(PC pc, int block, Mat matrix)
{
    PetscFunctionBegin;
    PetscCheck(pc, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "splitprec: `pc` is NULL");
    PetscTryMethod(pc, "sp_petsc_set_operator_C", (PC, int, Mat), (pc, block, matrix));
    PetscFunctionReturn(0);
}
