/* The blocks of a distributed K, with their weights and signs. */
#include "petsc/stages/stages.h"

#include "petsc/ranks/subdomain.h"
#include "system/character.h"

/* The owned unknowns of `subset` that have `field`, or with SPI_ALL_COMPONENTS all of them. They
 * are numbered as in K, or else as in their own block. */
static PetscErrorCode select_rows(const spi_saddle *saddle, const spi_subset *subset, spi_run own,
                                  int field, bool in_k, IS *set)
{
    PetscInt *list, count = 0;
    PetscFunctionBegin;
    PetscCall(PetscMalloc1(subset->size + 1, &list));
    for (int32_t q = own.first; q < own.end; q++)
        if (field == SPI_ALL_COMPONENTS || saddle->field[subset->index[q]] == field)
            list[count++] = (PetscInt)(in_k ? saddle->ranks->global[subset->index[q]]
                                            : own.before + q - own.first);
    PetscCall(ISCreateGeneral(spi_subdomain_of(saddle)->comm, count, list, PETSC_OWN_POINTER, set));
    PetscFunctionReturn(0);
}

static PetscErrorCode take_half(const spi_saddle *saddle, int half, spi_petsc_blocks *blocks)
{
    const spi_subset *subset = half ? &saddle->pressure : &saddle->velocity;
    const spi_run own = half ? saddle->own_pressures : saddle->own_velocities;
    PetscScalar *weight;
    PetscFunctionBegin;
    blocks->sign[half] = saddle->sign[half];
    blocks->typical[half] = saddle->typical[half];
    PetscCall(select_rows(saddle, subset, own, SPI_ALL_COMPONENTS, true, &blocks->rows[half]));
    PetscCall(VecCreateMPI(blocks->comm, own.end - own.first, (PetscInt)own.total,
                           &blocks->weight[half]));
    PetscCall(VecGetArrayWrite(blocks->weight[half], &weight));
    for (int32_t q = own.first; q < own.end; q++)
        weight[q - own.first] = saddle->weight[subset->index[q]];
    PetscCall(VecRestoreArrayWrite(blocks->weight[half], &weight));
    PetscCall(VecDuplicate(blocks->weight[half], &blocks->eye[half]));
    PetscCall(blocks->scaled ? VecCopy(blocks->weight[half], blocks->eye[half])
                             : VecSet(blocks->eye[half], blocks->sign[half]));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_petsc_blocks_create(const spi_saddle *saddle, const spi_petsc_settings *settings,
                                       bool scaled, spi_petsc_blocks *blocks)
{
    const spi_subdomain *part = spi_subdomain_of(saddle);
    PetscFunctionBegin;
    *blocks = (spi_petsc_blocks){.comm = part->comm,
                                 .settings = settings,
                                 .dim = saddle->components,
                                 .scaled = scaled,
                                 .symmetric = spi_seems_symmetric(saddle)};
    for (int half = 0; half < 2; half++)
        PetscCall(take_half(saddle, half, blocks));
    for (int b = 0; b < 4; b++)
        PetscCall(MatCreateSubMatrix(part->k, blocks->rows[b / 2], blocks->rows[b % 2],
                                     MAT_INITIAL_MATRIX, &blocks->block[b / 2][b % 2]));
    for (int c = 0; c < blocks->dim; c++)
        PetscCall(select_rows(saddle, &saddle->velocity, saddle->own_velocities, c, false,
                              &blocks->component[c]));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_petsc_blocks_destroy(spi_petsc_blocks *blocks)
{
    PetscFunctionBegin;
    for (int half = 0; half < 2; half++) {
        PetscCall(ISDestroy(&blocks->rows[half]));
        PetscCall(MatDestroy(&blocks->block[half][0]));
        PetscCall(MatDestroy(&blocks->block[half][1]));
        PetscCall(VecDestroy(&blocks->weight[half]));
        PetscCall(VecDestroy(&blocks->eye[half]));
    }
    for (int c = 0; c < 3; c++)
        PetscCall(ISDestroy(&blocks->component[c]));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_petsc_blocks_diagonal(const spi_petsc_blocks *blocks, spi_operand operand,
                                         int half, Vec *diagonal)
{
    Mat mass = blocks->settings->operators[SP_BLOCK_PRESSURE_MASS];
    PetscFunctionBegin;
    PetscCall(VecDuplicate(blocks->weight[half], diagonal));
    if (operand == SPI_SIGN) {
        PetscCall(VecSet(*diagonal, blocks->sign[half]));
    } else if (operand == SPI_W && mass) {
        PetscCall(MatGetDiagonal(mass, *diagonal));
        PetscCall(VecScale(*diagonal, blocks->sign[half]));
    } else {
        PetscCall(
            VecCopy(operand == SPI_EYE ? blocks->eye[half] : blocks->weight[half], *diagonal));
    }
    PetscFunctionReturn(0);
}
