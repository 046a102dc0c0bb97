/* Running a program that has been set up. */
#include "prec/executor.h"

#include "core/parallel.h"
#include "sparse/vector.h"

static spi_space register_space(const spi_executor *executor, spi_register which)
{
    const spi_saddle *saddle = executor->rung.request.saddle;
    return (spi_space){which < SPI_P ? saddle->velocity.size : saddle->pressure.size,
                       executor->rung.request.threads};
}

/* The unknowns of one copy as a plain vector: in the registers if they lie so, else in `room`. */
static double *gather(const spi_bound_step *bound, int copy, double *registers, double *room)
{
    if (!bound->slot[copy])
        return registers + bound->first[copy];
    for (int32_t q = 0; q < bound->size; q++)
        room[q] = registers[bound->slot[copy][q]];
    return room;
}

static void scatter(const spi_bound_step *bound, int copy, const double *x, double *registers)
{
    for (int32_t q = 0; bound->slot[copy] && q < bound->size; q++)
        registers[bound->slot[copy][q]] = x[q];
}

/* The copies of all vectors go through the factors SPI_BATCH at a time. */
static sp_status solve(spi_executor *executor, const spi_bound_step *bound, int count,
                       bool transpose)
{
    const int total = count * bound->copies;
    for (int first = 0; first < total; first += SPI_BATCH) {
        spi_batch batch = {SPI_MIN(SPI_BATCH, total - first), transpose, 1};
        double *registers[SPI_BATCH];
        for (int k = 0; k < batch.count; k++) {
            registers[k] =
                executor->registers + (first + k) / bound->copies * executor->offset[SPI_REGISTERS];
            batch.b[k] = batch.x[k] = gather(bound, (first + k) % bound->copies, registers[k],
                                             executor->gathered + (int64_t)k * bound->size);
        }
        SPI_TRY(spi_inner_solve_batch(bound->inner, &batch));
        for (int k = 0; k < batch.count; k++)
            scatter(bound, (first + k) % bound->copies, batch.x[k], registers[k]);
    }
    return SP_STATUS_OK;
}

/* to += factor diag(matrix, ..., matrix) from. The slots are those of the step's target. */
static void add_copies(spi_executor *executor, const spi_bound_step *bound, double *from,
                       double *to, bool transpose)
{
    const spi_space space = {bound->size, executor->rung.request.threads};
    const int64_t target = executor->offset[bound->step->target];
    double *x = executor->gathered, *y = x + bound->copies * space.size;
    for (int c = 0; c < bound->copies; c++) {
        spi_copy(space, gather(bound, c, from - target, x + c * space.size), x + c * space.size);
        spi_copy(space, gather(bound, c, to - target, y + c * space.size), y + c * space.size);
    }
    if (!transpose)
        spi_csr_multiply_copies(bound->matrix, bound->copies, bound->step->factor, x, y,
                                space.threads);
    for (int c = 0; c < bound->copies; c++) {
        if (transpose)
            spi_csr_multiply_add(bound->matrix, true, bound->step->factor, x + c * space.size,
                                 y + c * space.size, space.threads);
        if (bound->slot[c])
            scatter(bound, c, y + c * space.size, to - target);
        else
            spi_copy(space, y + c * space.size, to - target + bound->first[c]);
    }
}

static void add(spi_executor *executor, const spi_bound_step *bound, double *registers,
                bool transpose)
{
    const spi_step *step = bound->step;
    double *from = registers + executor->offset[transpose ? step->target : step->source];
    double *to = registers + executor->offset[transpose ? step->source : step->target];
    if (!bound->matrix)
        spi_update(register_space(executor, step->target), step->factor, from, 1, to);
    else if (bound->copies > 1)
        add_copies(executor, bound, from, to, transpose);
    else
        spi_csr_multiply_add(bound->matrix, transpose, step->factor, from, to,
                             executor->rung.request.threads);
}

static void scale(const spi_executor *executor, const spi_bound_step *bound, double *registers)
{
    double *x = gather(bound, 0, registers, executor->gathered);
    spi_weigh((spi_space){bound->size, executor->rung.request.threads}, bound->factor, x, x);
    scatter(bound, 0, x, registers);
}

static sp_status call_schur(const spi_executor *executor, double *p, bool transpose)
{
    const spi_host_schur *host = &executor->rung.request.host_schur;
    const spi_space space = register_space(executor, SPI_P);
    const sp_operator_fn function = transpose ? host->solve_transpose : host->solve;
    if (!function)
        return SPI_FAIL(SP_STATUS_UNSUITABLE,
                        "a transposed apply needs the `solve_transpose` of sp_prec_set_schur");
    spi_copy(space, p, executor->gathered);
    return spi_call_host("Schur", function, host->context, space.size, executor->gathered, p);
}

static sp_status run_step(spi_executor *executor, const spi_bound_step *bound, int count,
                          bool transpose)
{
    const spi_step *step = bound->step;
    if (step->action == SPI_SOLVE)
        return solve(executor, bound, count, transpose);
    for (int v = 0; v < count; v++) {
        double *registers = executor->registers + v * executor->offset[SPI_REGISTERS];
        if (step->action == SPI_ADD)
            add(executor, bound, registers, transpose);
        else if (step->action == SPI_SCALE)
            scale(executor, bound, registers);
        else if (step->action == SPI_CLEAR)
            spi_clear(register_space(executor, step->target),
                      registers + executor->offset[step->target]);
        else
            SPI_TRY(call_schur(executor, registers + executor->offset[step->target], transpose));
    }
    return SP_STATUS_OK;
}

sp_status spi_executor_apply(spi_rung *rung, int count, int64_t stride, const double *r, double *z,
                             bool transpose)
{
    spi_executor *executor = (spi_executor *)rung;
    const spi_saddle *saddle = executor->rung.request.saddle;
    const spi_space space = {saddle->k->rows, executor->rung.request.threads};
    const int steps = executor->program.count;
    const double factor = 1 / executor->program.constant;
    if (steps == 0) {
        for (int v = 0; v < count; v++)
            spi_update(space, factor, r + v * stride, 0, z + v * stride);
        return SP_STATUS_OK;
    }
    if (executor->in_place) {
        spi_batch batch = {count, transpose, factor};
        for (int v = 0; v < count; v++) {
            batch.b[v] = r + v * stride;
            batch.x[v] = z + v * stride;
        }
        return spi_inner_solve_batch(executor->bound[0].inner, &batch);
    }

    const int32_t n = saddle->velocity.size, *velocity = saddle->velocity.index;
    const int32_t m = saddle->pressure.size, *pressure = saddle->pressure.index;
    const int64_t length = executor->offset[SPI_REGISTERS];
    const int threads = spi_threads_for(space.threads, m);
    for (int v = 0; v < count; v++) {
        double *registers = executor->registers + v * length;
        SPI_FOR_EACH(threads, int32_t, q, n, registers[q] = factor * r[v * stride + velocity[q]]);
        SPI_FOR_EACH(threads, int32_t, q, m,
                     registers[n + q] = factor * r[v * stride + pressure[q]]);
        spi_clear((spi_space){length - space.size, 1}, registers + space.size);
    }
    for (int k = 0; k < steps; k++)
        SPI_TRY(
            run_step(executor, &executor->bound[transpose ? steps - 1 - k : k], count, transpose));
    for (int v = 0; v < count; v++) {
        const double *registers = executor->registers + v * length;
        SPI_FOR_EACH(threads, int32_t, q, n, z[v * stride + velocity[q]] = registers[q]);
        SPI_FOR_EACH(threads, int32_t, q, m, z[v * stride + pressure[q]] = registers[n + q]);
    }
    return SP_STATUS_OK;
}
