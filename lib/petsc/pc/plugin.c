/* The PC's life, and its view. */
#include "petsc/pc/plugin.h"

#include "krylov/krylov.h"

static PetscErrorCode view_method(const sp_prec *prec, PetscViewer viewer)
{
    static const char *const keys[] = {"method", "reason",    "alpha", "beta",         "gamma",
                                       "schur",  "viscosity", "inner", "scaling",      "precision",
                                       "floor",  "threads",   "fill",  "memory_bytes", "analyses"};
    PetscFunctionBegin;
    if (prec->active.request.saddle->ranks) {
        const spi_petsc_rung *rung = (const spi_petsc_rung *)prec->active.rung;
        PetscCall(rung->kind->view(rung, viewer));
        PetscCall(PetscViewerASCIIPrintf(viewer, "  reason: %s\n", prec->active.ladder.reason));
        PetscFunctionReturn(0);
    }
    for (int k = 0; k < SPI_COUNT(keys); k++) {
        const char *text;
        double number;
        if (sp_prec_get_text(prec, keys[k], &text) == SP_STATUS_OK)
            PetscCall(PetscViewerASCIIPrintf(viewer, "  %s: %s\n", keys[k], text));
        else if (sp_prec_get_real(prec, keys[k], &number) == SP_STATUS_OK)
            PetscCall(PetscViewerASCIIPrintf(viewer, "  %s: %.10g\n", keys[k], number));
    }
    PetscFunctionReturn(0);
}

static PetscErrorCode view_levels(const spi_rung *rung, PetscViewer viewer)
{
    const spi_tally tally = spi_rung_tally(rung);
    PetscFunctionBegin;
    for (int level = 0; level < tally.levels; level++)
        PetscCall(PetscViewerASCIIPrintf(
            viewer, "  level %d: %.0f unknowns, %.0f entries, %s%s\n", level,
            tally.level[level].unknowns, tally.level[level].entries,
            strcmp(tally.level[level].smoother, SPI_FACTORED) == 0 ? "" : "smoothed by ",
            tally.level[level].smoother));
    if (tally.levels > 0)
        PetscCall(PetscViewerASCIIPrintf(viewer, "  operator complexity: %.2f\n",
                                         spi_operator_complexity(&tally)));
    PetscFunctionReturn(0);
}

static PetscErrorCode view_outcome(const spi_outcome *outcome, PetscViewer viewer)
{
    return PetscViewerASCIIPrintf(
        viewer, "  outcome: %s, with the residual %.1e and an estimated error of %.1e\n",
        outcome->reason, outcome->reading.residual, spi_stated_error(&outcome->reading));
}

static PetscErrorCode view(PC pc, PetscViewer viewer)
{
    const spi_plugin *self = pc->data;
    const spi_plugin_state *state = &self->state;
    PetscBool text;
    PetscFunctionBegin;
    PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &text));
    if (!text)
        PetscFunctionReturn(0);
    PetscCall(PetscViewerASCIIPrintf(viewer, "  splitprec %s, spec \"%s\"\n", sp_library_version(),
                                     self->options.spec));
    if (state->ready) {
        PetscCall(view_method(state->prec, viewer));
        PetscCall(view_levels(state->prec->active.rung, viewer));
        PetscCall(PetscViewerASCIIPrintf(viewer,
                                         "  factorizations: %" PRId64 "\n  reuses: %" PRId64 "\n",
                                         state->prec->factorizations, state->prec->reuses));
    }
    if (state->ready && state->latest && state->latest == state->solver)
        PetscCall(PetscViewerASCIIPrintf(viewer, "  iterations: %" PRId64 "\n",
                                         state->solver->outcome.steps));
    if (state->ready && state->latest)
        PetscCall(view_outcome(&state->latest->outcome, viewer));
    if (state->applies_once)
        PetscCall(PetscViewerASCIIPrintf(viewer, "  applied once, since a solve has failed\n"));
    if (state->failure[0])
        PetscCall(PetscViewerASCIIPrintf(viewer, "  failure: %s\n", state->failure));
    PetscFunctionReturn(0);
}

static PetscErrorCode reset(PC pc)
{
    spi_petsc_settings *settings = &((spi_plugin *)pc->data)->settings;
    PetscFunctionBegin;
    PetscCall(spi_plugin_forget(pc));
    for (; settings->fields > 0; settings->fields--)
        PetscCall(ISDestroy(&settings->field[settings->fields - 1]));
    for (int block = 0; block < SPI_BLOCKS; block++)
        PetscCall(MatDestroy(&settings->operators[block]));
    PetscFunctionReturn(0);
}

static PetscErrorCode destroy(PC pc)
{
    PetscFunctionBegin;
    PetscCall(reset(pc));
    PetscCall(spi_plugin_compose(pc, false));
    PetscCall(PetscFree(pc->data));
    PetscFunctionReturn(0);
}

static PetscErrorCode create(PC pc)
{
    spi_plugin *self;
    PetscFunctionBegin;
    PetscCall(PetscNew(&self));
    self->options =
        (spi_plugin_options){"auto", "auto", .iterate = PETSC_TRUE, .rtol = SPI_DEFAULT_RTOL};
    pc->data = self;
    pc->ops->setup = spi_plugin_setup;
    pc->ops->apply = spi_plugin_apply;
    pc->ops->applytranspose = spi_plugin_apply_transpose;
    pc->ops->matapply = spi_plugin_apply_block;
#ifdef SPI_PC_TRANSPOSES_BLOCKS
    pc->ops->matapplytranspose = spi_plugin_apply_block_transpose;
#endif
    pc->ops->presolve = spi_plugin_before_solve;
    pc->ops->postsolve = spi_plugin_after_solve;
    pc->ops->setfromoptions = spi_plugin_set_from_options;
    pc->ops->view = view;
    pc->ops->reset = reset;
    pc->ops->destroy = destroy;
    PetscCall(spi_plugin_compose(pc, true));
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
