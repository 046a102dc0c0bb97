/* Handing a matrix over: whole on one rank, and as subdomains on several. */
#include "petsc/input/input.h"

#include "petsc/ranks/rows.h"
#include "petsc/ranks/subdomain.h"
#include "system/system.h"

static sp_status of_entries(sp_status status)
{
    return status == SP_STATUS_BAD_ARGUMENT ? SP_STATUS_NOT_CONVERGED : status;
}

static PetscErrorCode set_block(sp_system *system, int block, Mat matrix, sp_status *status)
{
    spi_petsc_rows a;
    PetscFunctionBegin;
    PetscCall(spi_petsc_as_aij(matrix, &a.matrix));
    PetscCall(spi_petsc_rows_open(&a));
    *status = of_entries(sp_system_set_csr(system, block, a.count, a.count, a.start, a.col, a.val,
                                           sizeof(PetscInt) == 8 ? SP_FLAG_INDEX_64 : 0));
    PetscCall(spi_petsc_rows_close(&a));
    PetscCall(MatDestroy(&a.matrix));
    PetscFunctionReturn(0);
}

static PetscErrorCode suggest_null_space(sp_system *system, const spi_ranks *ranks, int32_t size,
                                         MatNullSpace null_space)
{
    SPI_SCRATCH(scratch);
    const spi_run own = spi_own(ranks, size);
    PetscBool constant = PETSC_FALSE;
    PetscInt count = 0;
    const Vec *vectors;
    PetscFunctionBegin;
    if (null_space)
        PetscCall(MatNullSpaceGetVecs(null_space, &constant, &count, &vectors));
    double *basis = SPI_ZEROS(&scratch, double, (int64_t)(count + 1) * (null_space ? size : 0));
    SPI_CALL(PETSC_COMM_SELF, spi_pool_status(&scratch));
    for (PetscInt v = 0; v < count; v++) {
        const PetscScalar *values;
        PetscCall(VecGetArrayRead(vectors[v], &values));
        PetscCall(
            PetscArraycpy(basis + (int64_t)v * size + own.first, values, own.end - own.first));
        PetscCall(VecRestoreArrayRead(vectors[v], &values));
    }
    for (int32_t i = 0; constant && i < size; i++)
        basis[(int64_t)count * size + i] = 1;
    SPI_CALL(PETSC_COMM_SELF,
             spi_system_suggest_nullspace(system, size, count + (constant ? 1 : 0), basis));
    PetscFunctionReturn(0);
}

/* `field` is an array of the subdomain. */
static PetscErrorCode assemble(sp_system *system, const spi_petsc_input *input,
                               const spi_ranks *ranks, int32_t size, const int32_t *field,
                               sp_status *status)
{
    const spi_petsc_fields *fields = input->fields;
    PetscFunctionBegin;
    SPI_CALL(PETSC_COMM_SELF,
             spi_system_set_shared_fields(system, ranks, size, fields->count > 0 ? field : NULL));
    SPI_CALL(PETSC_COMM_SELF,
             sp_system_set_roles(system, fields->has_roles ? fields->count : 0, fields->role));
    PetscCall(suggest_null_space(system, ranks, size, input->null_space));
    *status = sp_system_assemble(system);
    PetscFunctionReturn(0);
}

static PetscErrorCode assemble_whole(sp_system *system, const spi_petsc_input *input,
                                     sp_status *status)
{
    PetscInt rows;
    PetscFunctionBegin;
    PetscCall(MatGetSize(input->k, &rows, NULL));
    PetscCall(set_block(system, SP_BLOCK_K, input->k, status));
    for (int block = 0; input->operators && block < SPI_BLOCKS; block++)
        if (input->operators[block] && *status == SP_STATUS_OK)
            PetscCall(set_block(system, block, input->operators[block], status));
    if (*status == SP_STATUS_OK)
        PetscCall(assemble(system, input, NULL, (int32_t)rows, input->fields->of_row, status));
    PetscFunctionReturn(0);
}

/* The stated field of each unknown of the subdomain, or NULL. */
static int8_t *fetch_fields(spi_pool *pool, const spi_ranks *ranks, const spi_petsc_fields *fields)
{
    int8_t *field = SPI_ZEROS(pool, int8_t, ranks->size);
    if (!field || fields->count == 0)
        return field;
    for (int32_t i = ranks->own.first; i < ranks->own.end; i++)
        field[i] = (int8_t)fields->of_row[i - ranks->own.first];
    spi_fetch_int8(ranks, field);
    return field;
}

/* Takes `matrix` over. */
static PetscErrorCode assemble_matrix(sp_system *system, const spi_petsc_input *input,
                                      spi_shared *matrix, sp_status *status)
{
    SPI_SCRATCH(scratch);
    const spi_ranks *ranks = matrix->ranks;
    PetscFunctionBegin;
    *status = of_entries(spi_system_set_subdomain(system, matrix));
    if (*status != SP_STATUS_OK)
        PetscFunctionReturn(0);
    const int8_t *stated = fetch_fields(&scratch, ranks, input->fields);
    int32_t *field = SPI_NEW(&scratch, int32_t, ranks->size);
    SPI_CALL(PETSC_COMM_SELF, spi_pool_status(&scratch));
    for (int32_t i = 0; i < ranks->size; i++)
        field[i] = (uint8_t)stated[i];
    PetscCall(assemble(system, input, ranks, ranks->size, field, status));
    PetscFunctionReturn(0);
}

/* Takes `part` over. */
static PetscErrorCode assemble_part(sp_system *system, const spi_petsc_input *input,
                                    spi_subdomain *part, sp_status *status)
{
    spi_shared *matrix;
    PetscFunctionBegin;
    PetscCall(spi_subdomain_copy_matrix(&part, &matrix));
    PetscCall(assemble_matrix(system, input, matrix, status));
    PetscFunctionReturn(0);
}

/* On the last subdomain. That is not *done if the pattern is another, or if new components have
 * nodes that it cuts. */
static PetscErrorCode assemble_again(sp_system *system, const spi_petsc_input *input, bool *done,
                                     sp_status *status)
{
    const spi_saddle *last = system->saddle;
    const bool was_cut = last->paired_in_order && !last->node;
    spi_shared *model = last->block[SP_BLOCK_K], *matrix = spi_system_blank(system, model);
    PetscFunctionBegin;
    PetscCheck(matrix, PETSC_COMM_SELF, PETSC_ERR_MEM, "splitprec: out of memory");
    PetscCall(spi_subdomain_refill((spi_subdomain *)model->ranks, input->k, &matrix->csr, done));
    if (!*done) {
        spi_shared_release(matrix);
        spi_system_end_sequence(system);
        PetscFunctionReturn(0);
    }
    SPI_CALL(PETSC_COMM_SELF, spi_shared_join(matrix, model));
    PetscCall(assemble_matrix(system, input, matrix, status));
    *done = was_cut || !system->saddle->paired_in_order || system->saddle->node;
    PetscFunctionReturn(0);
}

/* Nodes are completed by the stated fields before the assembly. Components that only the assembly
 * finds may call for a second. */
static PetscErrorCode assemble_subdomains(sp_system *system, const spi_petsc_input *input,
                                          sp_status *status)
{
    SPI_SCRATCH(scratch);
    spi_subdomain *part, *whole;
    bool done = false;
    PetscFunctionBegin;
    if (system->saddle)
        PetscCall(assemble_again(system, input, &done, status));
    if (done)
        PetscFunctionReturn(0);
    /* The ranks have the cores already. */
    SPI_CALL(PETSC_COMM_SELF, sp_system_set_integer(system, "threads", 1));
    PetscCall(spi_subdomain_overlap(input->k, &part));
    int8_t *class_of = fetch_fields(&scratch, &part->ranks, input->fields);
    SPI_CALL(PETSC_COMM_SELF, spi_pool_status(&scratch));
    PetscCall(spi_subdomain_complete(part, class_of, false, &whole));
    if (whole)
        PetscCall(spi_subdomain_destroy(&part));
    PetscCall(assemble_part(system, input, whole ? whole : part, status));
    const spi_saddle *saddle = system->saddle;
    if (*status != SP_STATUS_OK || !saddle->paired_in_order)
        PetscFunctionReturn(0);
    class_of = SPI_NEW(&scratch, int8_t, saddle->k->rows);
    SPI_CALL(PETSC_COMM_SELF, spi_pool_status(&scratch));
    for (int32_t i = 0; i < saddle->k->rows; i++)
        class_of[i] =
            (int8_t)(saddle->group[i] == 0 ? saddle->field[i] : SPI_PRESSURE + saddle->group[i]);
    PetscCall(spi_subdomain_complete(spi_subdomain_of(saddle), class_of, !saddle->node, &whole));
    if (whole)
        PetscCall(assemble_part(system, input, whole, status));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_petsc_assemble(sp_system *system, const spi_petsc_input *input,
                                  sp_status *status)
{
    PetscMPIInt ranks;
    PetscFunctionBegin;
    PetscCallMPI(MPI_Comm_size(SPI_COMM(input->k), &ranks));
    PetscCall((ranks == 1 ? assemble_whole : assemble_subdomains)(system, input, status));
    PetscFunctionReturn(0);
}
