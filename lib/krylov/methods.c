/* The outer methods, their options, and what each may be paired with. */
#include "krylov/krylov.h"

#include "core/parallel.h"

#include <math.h>

enum { AUTO, GMRES, FGMRES };

static const spi_krylov_method methods[] = {
    [AUTO] = {"auto", "gmres, or fgmres if the preconditioner varies", NULL,
              SPI_RESTARTED | SPI_SIDED},
    [GMRES] = {"gmres", "for any matrix, with a fixed preconditioner", spi_gmres,
               SPI_RESTARTED | SPI_SIDED},
    [FGMRES] = {"fgmres", "for any matrix, with a preconditioner that may vary", spi_gmres,
                SPI_RESTARTED | SPI_SIDED | SPI_FLEXIBLE | SPI_TAKES_VARYING},
    {"minres", "for a symmetric matrix, with a positive definite preconditioner", spi_minres,
     SPI_SYMMETRIC},
    {"bicgstab", "for any matrix, in little memory; a step takes two products", spi_bicgstab, 0},
    {"richardson", "the stationary iteration x += inverse(P) (b - K x)", spi_richardson,
     SPI_TAKES_VARYING | SPI_STATIONARY},
};

static const spi_option option_table[] = {
    [SPI_KRYLOV_RTOL] = {"rtol", SPI_REAL, 0, 1, SPI_DEFAULT_RTOL,
                         .help = "the true residual to reach, relative to b (1e-8)"},
    [SPI_KRYLOV_ATOL] = {"atol", SPI_REAL, 0, INFINITY, 0,
                         .help = "a norm of the residual that is enough whatever b is (0)"},
    [SPI_KRYLOV_MAX_ITERATIONS] =
        {"max_iterations", SPI_INTEGER, 0, 1e15, 1000,
         .help = "the most steps (1000, and as many again for each method that auto moves on to)"},
    [SPI_KRYLOV_RESTART] =
        {"restart", SPI_INTEGER, 0, 1e15, 0,
         .help = "steps between restarts; 0 never restarts, nor does the default but under auto"},
    [SPI_KRYLOV_SIDE] = {"side", SPI_WORD, .words = {"right", "left"},
                         .help = "where the preconditioner goes: right or left"},
    [SPI_KRYLOV_GUESS] =
        {"guess", SPI_WORD, .words = {"zero", "given", "history"},
         .help = "zero, given to start from x, or history to start from the last few solutions"},
    [SPI_KRYLOV_INCONSISTENT] =
        {"inconsistent", SPI_WORD, .words = {"fail", "project"},
         .help = "fail, or project out the part of b that no solution can match"},
    [SPI_KRYLOV_THREADS] = {"threads", SPI_INTEGER, 1, SPI_MAX_THREADS, .words = {"auto"},
                            .help = "auto takes the system's"},
    [SPI_KRYLOV_STOPPING] = {"stopping", SPI_WORD, .words = {"error", "residual"},
                             .help = "error also asks that each field is accurate; residual is the "
                                     "plain rule of the papers"},
};

const spi_krylov_method *spi_krylov_method_at(int index)
{
    return index < SPI_COUNT(methods) ? &methods[index] : NULL;
}

const char *spi_krylov_name(int index)
{
    return index < SPI_COUNT(methods) ? methods[index].name : NULL;
}

void spi_krylov_default_options(const spi_krylov_method *method, spi_options *options)
{
    uint32_t allowed = UINT32_MAX;
    if (!(method->traits & SPI_RESTARTED))
        allowed &= ~SPI_BIT(SPI_KRYLOV_RESTART);
    if (!(method->traits & SPI_SIDED))
        allowed &= ~SPI_BIT(SPI_KRYLOV_SIDE);
    spi_options_init(options, option_table, SPI_COUNT(option_table), allowed, method->name);
}

sp_status spi_krylov_space(const sp_krylov *krylov, spi_space *space)
{
    *space = (spi_space){krylov->operator_size, spi_krylov_threads(krylov)};
    if (krylov->multiply.function)
        return SP_STATUS_OK;
    if (!krylov->system)
        return SPI_FAIL(SP_STATUS_OUT_OF_ORDER,
                        "there is nothing to solve with; give sp_krylov_create a system, "
                        "or call sp_krylov_set_operator");
    spi_saddle *saddle;
    SPI_TRY(spi_system_saddle(krylov->system, &saddle));
    *space = spi_saddle_space(saddle, space->threads);
    return SP_STATUS_OK;
}

int spi_krylov_threads(const sp_krylov *krylov)
{
    const int threads = (int)krylov->options.value[SPI_KRYLOV_THREADS].number;
    const int precs =
        krylov->prec ? (int)spi_spec_number(&krylov->prec->wishes.spec, SPI_THREADS) : 0;
    return threads > 0 || precs > 0 ? spi_threads(threads > 0 ? threads : precs)
                                    : spi_system_threads(krylov->system);
}

static sp_status check_symmetric_pairing(const sp_krylov *krylov, const sp_prec *prec)
{
    if (prec ? !spi_prec_is_definite(prec)
             : krylov->precondition.function && !(krylov->precondition.flags & SP_FLAG_DEFINITE))
        return SPI_FAIL(
            SP_STATUS_UNSUITABLE,
            "minres needs a positive definite preconditioner, and %s; use gmres, or schur_diagonal",
            prec ? "this one is not" : "the callback lacks SP_FLAG_DEFINITE");
    const spi_saddle *saddle = krylov->multiply.function ? NULL : krylov->system->saddle;
    if (saddle && !spi_all(saddle->ranks,
                           spi_csr_is_symmetric(saddle->k, saddle->col_scale, saddle->col_scale,
                                                spi_krylov_threads(krylov))))
        return SPI_FAIL(SP_STATUS_UNSUITABLE, "minres needs a symmetric matrix, [A B'; B -C] with "
                                              "A = A', and this one is not; use gmres");
    return SP_STATUS_OK;
}

sp_status spi_krylov_pair(const sp_krylov *krylov, bool transpose, const spi_krylov_method **method)
{
    const sp_prec *prec = krylov->precondition.function ? NULL : krylov->prec;
    spi_space space;
    SPI_TRY(spi_krylov_space(krylov, &space));
    if (prec)
        SPI_TRY(spi_prec_check_ready(prec, spi_dimension(space)));
    if (transpose && (krylov->multiply.function || krylov->precondition.function))
        return SPI_FAIL(
            SP_STATUS_UNSUITABLE,
            "callbacks cannot be transposed; give the transposed ones, and call sp_krylov_solve");
    const bool varying =
        prec ? prec->active.rung->varying : krylov->precondition.flags & SP_FLAG_VARYING;
    *method = krylov->method->cycle ? krylov->method : &methods[varying ? FGMRES : GMRES];
    if (varying && !((*method)->traits & SPI_TAKES_VARYING))
        return SPI_FAIL(
            SP_STATUS_UNSUITABLE,
            "%s needs a fixed preconditioner, and this one varies from step to step, as an "
            "iterative inner solver does; use fgmres",
            (*method)->name);
    if (((*method)->traits & SPI_FLEXIBLE) && krylov->options.value[SPI_KRYLOV_SIDE].word != 0)
        return SPI_FAIL(SP_STATUS_UNSUITABLE, "fgmres preconditions on the right only; use "
                                              "side=right, or gmres with a fixed preconditioner");
    return (*method)->traits & SPI_SYMMETRIC ? check_symmetric_pairing(krylov, prec) : SP_STATUS_OK;
}
