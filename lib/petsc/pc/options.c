/* The host's settings. Each takes effect at the next solve. */
#include "petsc/pc/plugin.h"

#include <string.h>

static PetscErrorCode set_spec(PC pc, const char *text)
{
    spi_plugin *self = pc->data;
    spi_spec spec;
    PetscFunctionBegin;
    text = text ? text : "auto";
    SPI_CALL(SPI_COMM(pc), spi_spec_parse(&spec, text));
    PetscCheck(strlen(text) < SPI_SPEC_SIZE, SPI_COMM(pc), PETSC_ERR_ARG_SIZ,
               "splitprec: a spec has at most %d characters", SPI_SPEC_SIZE - 1);
    if (strcmp(text, self->options.spec) != 0)
        PetscCall(spi_plugin_forget(pc));
    PetscCall(PetscStrncpy(self->options.spec, text, SPI_SPEC_SIZE));
    PetscFunctionReturn(0);
}

static PetscErrorCode set_operator(PC pc, int block, Mat matrix)
{
    spi_petsc_settings *settings = &((spi_plugin *)pc->data)->settings;
    PetscFunctionBegin;
    PetscCheck(block >= SP_BLOCK_PRESSURE_MASS && block < SPI_BLOCKS, SPI_COMM(pc),
               PETSC_ERR_ARG_OUTOFRANGE,
               "splitprec: block %d is not an optional operator such as SP_BLOCK_PRESSURE_MASS",
               block);
    if (!matrix)
        PetscCall(spi_plugin_forget(pc));
    PetscCall(PetscObjectReference((PetscObject)matrix));
    PetscCall(MatDestroy(&settings->operators[block]));
    settings->operators[block] = matrix;
    pc->matstate = -1; /* so that the next PCSetUp runs */
    PetscFunctionReturn(0);
}

static PetscErrorCode read_roles(PC pc, spi_option_items PetscOptionsObject)
{
    static const char *const names[] = {"velocity", "constraint", "other",
                                        "role",     "SP_ROLE_",   NULL};
    spi_petsc_settings *settings = &((spi_plugin *)pc->data)->settings;
    PetscEnum role[SPI_MOST_FIELDS] = {0};
    PetscInt count = SPI_MOST_FIELDS;
    PetscBool given;
    PetscFunctionBegin;
    PetscCall(PetscOptionsEnumArray("-pc_splitprec_roles", "The role of each field", NULL, names,
                                    role, &count, &given));
    bool changed = given && count != settings->roles;
    for (PetscInt f = 0; given && f < count; f++) {
        changed |= settings->role[f] != (int32_t)role[f];
        settings->role[f] = (int32_t)role[f];
    }
    settings->roles = given ? count : settings->roles;
    if (changed)
        PetscCall(spi_plugin_forget(pc));
    PetscFunctionReturn(0);
}

/* The solver is made anew from these two when it is next needed. */
static PetscErrorCode set_solver(PC pc, const char *spec, PetscReal rtol)
{
    spi_plugin *self = pc->data;
    sp_krylov *trial;
    PetscFunctionBegin;
    if (strcmp(spec, self->options.krylov) == 0 && rtol == self->options.rtol)
        PetscFunctionReturn(0);
    SPI_CALL(SPI_COMM(pc), sp_krylov_create(NULL, NULL, spec, &trial));
    const sp_status status = sp_krylov_set_real(trial, "rtol", rtol);
    sp_krylov_destroy(trial);
    SPI_CALL(SPI_COMM(pc), status);
    PetscCall(PetscStrncpy(self->options.krylov, spec, SPI_SPEC_SIZE));
    self->options.rtol = rtol;
    sp_krylov_destroy(self->state.solver);
    self->state.latest = self->state.solver = NULL;
    PetscFunctionReturn(0);
}

PetscErrorCode spi_plugin_set_from_options(PC pc, spi_option_items PetscOptionsObject)
{
    spi_plugin_options *options = &((spi_plugin *)pc->data)->options, read = *options;
    PetscFunctionBegin;
    PetscOptionsHeadBegin(PetscOptionsObject, "splitprec options");
    PetscCall(PetscOptionsString("-pc_splitprec_spec", "A method with its options",
                                 "sp_petsc_set_spec", options->spec, read.spec, SPI_SPEC_SIZE,
                                 NULL));
    PetscCall(PetscOptionsBool("-pc_splitprec_iterate", "Under -ksp_type preonly, solve the system",
                               NULL, options->iterate, &options->iterate, NULL));
    PetscCall(PetscOptionsString("-pc_splitprec_krylov",
                                 "The Krylov method of that solve, with its options", NULL,
                                 options->krylov, read.krylov, SPI_SPEC_SIZE, NULL));
    PetscCall(PetscOptionsReal("-pc_splitprec_rtol", "The tolerance of that solve", NULL,
                               options->rtol, &read.rtol, NULL));
    PetscCall(PetscOptionsBool("-pc_splitprec_stop",
                               "Let splitprec decide when the KSP has converged",
                               "sp_petsc_converged", options->stop, &options->stop, NULL));
    PetscCall(read_roles(pc, PetscOptionsObject));
    PetscOptionsHeadEnd();
    PetscCall(set_spec(pc, read.spec));
    PetscCall(set_solver(pc, read.krylov, read.rtol));
    PetscFunctionReturn(0);
}

/* A program written for fieldsplit names its fields with these two, and needs no change. */
static PetscErrorCode add_field(PC pc, const char *name, IS rows)
{
    (void)name;
    spi_petsc_settings *settings = &((spi_plugin *)pc->data)->settings;
    PetscFunctionBegin;
    PetscCheck(settings->fields < SPI_MOST_FIELDS, SPI_COMM(pc), PETSC_ERR_ARG_OUTOFRANGE,
               "splitprec takes at most %d fields", SPI_MOST_FIELDS);
    PetscCall(PetscObjectReference((PetscObject)rows));
    settings->field[settings->fields++] = rows;
    PetscCall(spi_plugin_forget(pc));
    PetscFunctionReturn(0);
}

static PetscErrorCode set_block_size(PC pc, PetscInt size)
{
    spi_petsc_settings *settings = &((spi_plugin *)pc->data)->settings;
    const bool changed = size != settings->block_size;
    settings->block_size = size;
    return changed ? spi_plugin_forget(pc) : 0;
}

PetscErrorCode spi_plugin_compose(PC pc, bool on)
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
