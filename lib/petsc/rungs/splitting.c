/* What the rungs have in common that factor a shift splitting with the static solver. */
#include "petsc/rungs/rungs.h"

static bool is_single(const spi_spec *spec)
{
    return spi_spec_word(spec, SPI_PRECISION) == SPI_PRECISION_SINGLE;
}

bool spi_splitting_takes(const spi_spec *spec)
{
    return spi_spec_word(spec, SPI_INNER) == SPI_INNER_STATIC && !spi_is_block_method(spec);
}

double spi_splitting_shift(const spi_petsc_rung *rung, int32_t i)
{
    const spi_spec *spec = &rung->rung.spec;
    const int parameter = rung->saddle->is_pressure[i] ? SPI_BETA : SPI_ALPHA;
    return spec->options.allowed & SPI_BIT(parameter)
               ? spi_spec_number(spec, parameter) * rung->saddle->weight[i]
               : 0;
}

sp_status spi_splitting_analyse(const spi_petsc_rung *rung, const spi_stage *stage,
                                spi_inner **inner)
{
    const spi_spec *spec = &rung->rung.spec;
    const spi_inner_settings settings = {.threads = 1,
                                         .single = is_single(spec),
                                         .ordering =
                                             (spi_ordering)spi_spec_word(spec, SPI_ORDERING),
                                         .simd = (spi_simd)spi_spec_word(spec, SPI_SIMD),
                                         .cache = rung->rung.request.cache};
    return spi_inner_create(&spi_inner_static, stage, &settings, inner);
}

PetscErrorCode spi_splitting_view(const spi_petsc_rung *rung, const char *how, PetscViewer viewer)
{
    const spi_spec *spec = &rung->rung.spec;
    const double analyses =
        spi_maximum(rung->saddle->ranks, (double)rung->rung.request.cache->analyses);
    PetscFunctionBegin;
    PetscCall(PetscViewerASCIIPrintf(viewer, "  method: %s, %s\n", spec->recipe->name, how));
    PetscCall(PetscViewerASCIIPrintf(viewer, "  beta: %g\n", spi_spec_number(spec, SPI_BETA)));
    PetscCall(
        PetscViewerASCIIPrintf(viewer, "  precision: %s\n", is_single(spec) ? "single" : "double"));
    PetscCall(PetscViewerASCIIPrintf(viewer, "  analyses: %d\n", (int)analyses));
    PetscFunctionReturn(0);
}
