/* The PC's operations. */
#include "petsc/plugin.h"

#include "core/text.h"

#include <petsc/private/pcimpl.h>
#include <petscksp.h>
#include <string.h>

typedef struct {
    spi_petsc_settings settings;
    const spi_petsc_path *path;
    void *state;
} plugin;

static _Thread_local char message[SPI_MESSAGE_SIZE];

void spi_set_message(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    message[0] = '\0';
    spi_append_list(message, sizeof message, format, arguments);
    va_end(arguments);
}

const char *spi_petsc_message(void)
{
    return message;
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
    const PetscErrorCode failure = self->path->setup(pc, &self->settings, k, &fields, &self->state);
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
    PetscCall(self->path->apply(self->state, r, z, transpose));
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

static PetscErrorCode refuse_unsafe_pairing(PC pc, KSP ksp, Vec b, Vec x)
{
    (void)b, (void)x;
    spi_spec spec;
    PetscBool fixed, definite;
    PetscFunctionBegin;
    SPI_RECIPE_CALL(PetscObjectComm((PetscObject)pc),
                    spi_spec_parse(&spec, ((plugin *)pc->data)->settings.spec));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &definite, KSPMINRES, KSPCG, ""));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &fixed, KSPGMRES, KSPLGMRES, KSPBCGS,
                                        KSPMINRES, KSPCG, ""));
    PetscCheck(
        !fixed || spi_spec_word(&spec, SPI_INNER) < SPI_INNER_CG, PetscObjectComm((PetscObject)pc),
        PETSC_ERR_ARG_INCOMP,
        "splitprec: an iterative inner solver makes the preconditioner vary; use -ksp_type fgmres");
    PetscCheck(!definite || spec.recipe->traits & SPI_DEFINITE, PetscObjectComm((PetscObject)pc),
               PETSC_ERR_ARG_INCOMP,
               "splitprec: %s is not positive definite; use -ksp_type gmres, or schur_diagonal",
               spec.recipe->name);
    PetscFunctionReturn(0);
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
    if (text && self->state)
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
    SPI_RECIPE_CALL(PetscObjectComm((PetscObject)pc), spi_spec_parse(&spec, text));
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

static PetscErrorCode set_from_options(PC pc, PetscOptionItems *PetscOptionsObject)
{
    char spec[SPI_SPEC_SIZE];
    PetscBool given;
    PetscFunctionBegin;
    PetscOptionsHeadBegin(PetscOptionsObject, "splitprec options");
    PetscCall(PetscOptionsString("-pc_splitprec_spec", "A method with its options",
                                 "sp_petsc_set_spec", ((plugin *)pc->data)->settings.spec, spec,
                                 sizeof spec, &given));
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
               PETSC_ERR_ARG_OUTOFRANGE,
               "splitprec takes at most three velocity fields, then the pressure");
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
    self->path = ranks == 1 ? &spi_petsc_serial : &spi_petsc_distributed;
    pc->data = self;
    pc->ops->setup = setup;
    pc->ops->apply = apply;
    pc->ops->applytranspose = apply_transpose;
    pc->ops->presolve = refuse_unsafe_pairing;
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
