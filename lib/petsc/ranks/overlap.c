/* Which neighbours a subdomain has. */
#include "petsc/ranks/subdomain.h"

/* The overlap has as many layers of neighbours as add about this share to the ranks' unknowns.
 * Assembly and multigrid need two. */
#define OVERLAP 0.1
#define LEAST_LAYERS 2
#define MOST_LAYERS 4

PetscErrorCode spi_subdomain_overlap(Mat k, spi_subdomain **part)
{
    PetscInt owned, count, *others;
    const PetscInt *list;
    IS near;
    PetscFunctionBegin;
    PetscCall(MatGetLocalSize(k, &owned, NULL));
    PetscCall(MatGetGhosts(k, &count, &list));
    int layers =
        count == 0 ? MOST_LAYERS : (int)fmin(MOST_LAYERS, OVERLAP * (double)owned / (double)count);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &layers, 1, MPI_INT, MPI_MIN, SPI_COMM(k)));
    PetscCall(ISCreateGeneral(PETSC_COMM_SELF, count, list, PETSC_COPY_VALUES, &near));
    PetscCall(MatIncreaseOverlap(k, 1, &near, SPI_MAX(layers, LEAST_LAYERS) - 1));
    PetscCall(ISGetLocalSize(near, &count));
    PetscCall(ISGetIndices(near, &list));
    PetscCall(PetscMalloc1(count + 1, &others));
    PetscCall(PetscArraycpy(others, list, count));
    PetscCall(ISRestoreIndices(near, &list));
    PetscCall(ISDestroy(&near));
    PetscCall(spi_subdomain_create(k, count, others, part));
    PetscCall(PetscFree(others));
    PetscFunctionReturn(0);
}

/* layer[] is 1 for what is owned, and 0 for what is out of reach. Nodes stay whole. */
static void count_layers(const spi_saddle *saddle, int8_t *layer)
{
    const spi_csr *k = saddle->k;
    for (int32_t i = saddle->own.first; i < saddle->own.end; i++)
        layer[i] = (int8_t)!saddle->border[i];
    for (int8_t from = 1; from <= LEAST_LAYERS; from++)
        for (int32_t i = 0; i < k->rows; i++)
            for (int64_t p = k->start[i]; layer[i] == from && p < k->start[i + 1]; p++)
                if (layer[k->col[p]] == 0 && !saddle->border[k->col[p]])
                    layer[k->col[p]] = (int8_t)(from + 1);
    for (int32_t i = 0; saddle->node && i < k->rows; i++)
        layer[saddle->node[i]] = SPI_MAX(layer[saddle->node[i]], layer[i]);
    for (int32_t i = 0; saddle->node && i < k->rows; i++)
        layer[i] = (int8_t)(saddle->border[i] ? 0 : layer[saddle->node[i]]);
}

PetscErrorCode spi_subdomain_of_mesh(spi_pool *pool, const spi_saddle *saddle, spi_subset *mesh,
                                     spi_subdomain **part)
{
    SPI_SCRATCH(scratch);
    const int32_t n = saddle->k->rows;
    int8_t *layer = SPI_ZEROS(&scratch, int8_t, n);
    double *number = SPI_NEW(&scratch, double, n), total;
    PetscInt *unknown = SPI_NEW(&scratch, PetscInt, n);
    PetscLayout layout;
    PetscFunctionBegin;
    SPI_CALL(PETSC_COMM_SELF, spi_pool_status(&scratch));
    count_layers(saddle, layer);
    SPI_CALL(PETSC_COMM_SELF, spi_subset_select(pool, n, layer, 1, INT8_MAX, mesh));
    spi_number_classes(saddle->ranks, n, saddle->border, 1, number, &total);
    for (int32_t q = 0; q < mesh->size; q++)
        unknown[q] = (PetscInt)number[mesh->index[q]];
    const spi_run own = spi_own_among(saddle->ranks, mesh->size, mesh->index);
    PetscCall(PetscLayoutCreateFromSizes(spi_subdomain_of(saddle)->comm, own.end - own.first,
                                         (PetscInt)total, 1, &layout));
    PetscCall(spi_subdomain_lay_out(layout->comm, layout, mesh->size, unknown, part));
    PetscCall(PetscLayoutDestroy(&layout));
    PetscFunctionReturn(0);
}
