/* What each inner solver can do. Everything above the back ends asks this list, and none of it
 * depends on which solver has which number. */
#ifndef SPI_ABILITIES_H
#define SPI_ABILITIES_H

#include <stdbool.h>

/* The words of the option `inner`, and the solver that any diagonal matrix gets. */
typedef enum {
    SPI_INNER_AUTO,
    SPI_INNER_STATIC,
    SPI_INNER_CHOLMOD,
    SPI_INNER_UMFPACK,
    SPI_INNER_CG,
    SPI_INNER_GMRES,
    SPI_INNER_HOST,
    SPI_INNER_MULTIGRID,
    SPI_INNER_ILU,
    SPI_INNER_DIAGONAL,
} spi_inner_kind;

#define SPI_INNER_WORDS \
    "auto", "static", "cholmod", "umfpack", "cg", "gmres", "host", "multigrid", "ilu"

typedef enum {
    SPI_IS_DIRECT = 1 << 0,       /* it solves to round-off */
    SPI_IS_FIXED = 1 << 1,        /* it is a linear operator, whatever the host says */
    SPI_NEEDS_SYMMETRY = 1 << 2,  /* of every stage */
    SPI_TAKES_SADDLES = 1 << 3,   /* whole, without eliminating their pressures */
    SPI_TAKES_PRESSURES = 1 << 4, /* or else the static solver gets the pressure blocks */
    SPI_HAS_SINGLE = 1 << 5,      /* precision */
    SPI_HAS_DOUBLE = 1 << 6,      /* precision */
    SPI_PIVOTS = 1 << 7,          /* so its factors need no probe */
    SPI_ITERATES = 1 << 8,        /* to inner_rtol, and the more slowly the smaller a shift is */
    SPI_RESTARTS = 1 << 9,        /* after inner_restart steps */
    SPI_HAS_LEVELS = 1 << 10,     /* and shifts the coarsest where a stage may be singular */
    SPI_IS_THE_HOSTS = 1 << 11,   /* it wants the velocities first, and cannot be set up again */
} spi_ability;

static inline bool spi_inner_can(int kind, spi_ability ability)
{
    enum {
        DIRECT =
            SPI_IS_DIRECT | SPI_IS_FIXED | SPI_TAKES_SADDLES | SPI_TAKES_PRESSURES | SPI_HAS_DOUBLE
    };
    static const unsigned abilities[] = {
        [SPI_INNER_AUTO] = DIRECT | SPI_HAS_SINGLE,
        [SPI_INNER_STATIC] = DIRECT | SPI_HAS_SINGLE,
        [SPI_INNER_CHOLMOD] = DIRECT | SPI_NEEDS_SYMMETRY,
        [SPI_INNER_UMFPACK] = DIRECT | SPI_PIVOTS,
        [SPI_INNER_CG] = SPI_ITERATES | SPI_NEEDS_SYMMETRY | SPI_HAS_DOUBLE,
        [SPI_INNER_GMRES] = SPI_ITERATES | SPI_RESTARTS | SPI_HAS_DOUBLE,
        [SPI_INNER_HOST] =
            SPI_IS_THE_HOSTS | SPI_TAKES_SADDLES | SPI_TAKES_PRESSURES | SPI_HAS_DOUBLE,
        [SPI_INNER_MULTIGRID] = SPI_IS_FIXED | SPI_HAS_LEVELS | SPI_TAKES_SADDLES |
                                SPI_TAKES_PRESSURES | SPI_HAS_SINGLE,
        [SPI_INNER_ILU] = SPI_IS_FIXED | SPI_TAKES_SADDLES | SPI_HAS_DOUBLE,
        [SPI_INNER_DIAGONAL] = DIRECT | SPI_PIVOTS,
    };
    return (abilities[kind] & ability) != 0;
}

#endif
