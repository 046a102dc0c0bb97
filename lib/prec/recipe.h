/* The table of methods, and the options that go with each. */
#ifndef SPI_RECIPE_H
#define SPI_RECIPE_H

#include "core/options.h"
#include "factor/abilities.h"
#include "prec/program.h"

/* The rows of the option table. The numeric parameters come first. */
enum {
    SPI_ALPHA,
    SPI_BETA,
    SPI_GAMMA,
    SPI_VISCOSITY,
    SPI_PARAMETERS,
    SPI_SCHUR = SPI_PARAMETERS,
    SPI_INNER,
    SPI_INNER_RTOL,
    SPI_INNER_MAX_ITERATIONS,
    SPI_INNER_RESTART,
    SPI_SCALING,
    SPI_PRECISION,
    SPI_FLOOR,
    SPI_ORDERING,
    SPI_SIMD,
    SPI_THREADS,
    SPI_MEMORY_LIMIT,
    SPI_INNER_PREC,
    SPI_COARSE_SIZE,
    SPI_DROP_TOLERANCE,
    SPI_OLD_FACTORS,
    SPI_REUSE,
    SPI_STAGE_INNER, /* one for each stage */
    SPI_SOLVES = SPI_STAGE_INNER + SPI_MAX_STAGES,
};

/* The words of some rows. */
enum { SPI_WORD_AUTO, SPI_WORD_ESTIMATE };
enum { SPI_INNER_PREC_NONE, SPI_INNER_PREC_MULTIGRID };
enum { SPI_SCALING_NONE, SPI_SCALING_DIAGONAL };
enum { SPI_OLD_RELEASE, SPI_OLD_KEEP };
enum { SPI_REUSE_NONE, SPI_REUSE_AUTO };
enum { SPI_PRECISION_DOUBLE, SPI_PRECISION_SINGLE };

/* A default is a multiple of a size of the matrix: a, a typical diagonal entry of A, and w, one of
 * the Schur complement. Under scaling=diagonal both are 1. */
typedef enum {
    SPI_ABSENT,
    SPI_UNIT_ONE,
    SPI_UNIT_A,
    SPI_UNIT_W,
    SPI_UNIT_LESSER,
    SPI_UNIT_MEAN,
    SPI_UNIT_PER_A,
    SPI_UNIT_VISCOSITY,
} spi_unit;

typedef struct {
    double factor;
    spi_unit unit;
    bool may_vanish;
} spi_default;

/* The published estimates of alpha. */
typedef enum {
    SPI_NO_ESTIMATE,
    SPI_ESTIMATE_NORM_RATIO,
    SPI_ESTIMATE_SKEW,
    SPI_ESTIMATE_DPSS,
    SPI_ESTIMATE_IDPSS
} spi_estimate;

enum { SPI_BY_COMPONENTS = 1, SPI_HAS_SCHUR = 2, SPI_DEFINITE = 4, SPI_IDENTITY = 8 };

typedef struct {
    const char *name, *formula;
    void (*write)(spi_program *p, const spi_parameters *v); /* NULL for auto */
    spi_default parameter[SPI_PARAMETERS];
    spi_estimate estimate;
    int traits;
} spi_recipe;

/* NULL past the last. Number 0 is auto. */
const spi_recipe *spi_recipe_at(int index);
const char *spi_recipe_name(int index);

/* A method with its options. */
typedef struct {
    const spi_recipe *recipe;
    spi_options options;
    bool tries_less_shift; /* as `auto` does in single precision; see the executor */
} spi_spec;

void spi_spec_init(spi_spec *spec, const spi_recipe *recipe);
sp_status spi_spec_parse(spi_spec *spec, const char *text);
/* Refuses a value that the method does not take. */
sp_status spi_spec_check_values(const spi_spec *spec);
bool spi_spec_same(const spi_spec *a, const spi_spec *b);

static inline int spi_spec_word(const spi_spec *spec, int row)
{
    return spec->options.value[row].word;
}

static inline double spi_spec_number(const spi_spec *spec, int row)
{
    return spec->options.value[row].number;
}

static inline bool spi_spec_asks_for_double(const spi_spec *spec)
{
    return spi_options_given(&spec->options, SPI_PRECISION) &&
           spi_spec_word(spec, SPI_PRECISION) == SPI_PRECISION_DOUBLE;
}

/* The inner solver of a stage, which are numbered in the order in which apply first uses them. */
static inline int spi_spec_inner(const spi_spec *spec, int stage)
{
    const int own = spi_spec_word(spec, SPI_STAGE_INNER + stage);
    return own != SPI_INNER_AUTO ? own : spi_spec_word(spec, SPI_INNER);
}

/* Whether `inner`, or that of any stage, has the ability. */
bool spi_spec_any_inner(const spi_spec *spec, spi_ability ability);

/* Puts the options that `host` was given over those of one of auto's own choices. */
void spi_spec_overlay(spi_spec *spec, const spi_spec *host);

/* Frobenius norms of A, B and S H, and 2-norms; an estimate needs only its own. */
typedef struct {
    double a, b, sh, spectral_a, spectral_btb;
} spi_norms;

sp_status spi_published_alpha(spi_estimate estimate, const spi_norms *norms, double n, double m,
                              double *alpha);

/* What the defaults need to know about a system. */
typedef struct {
    double typical[2]; /* a and w */
    double viscosity;  /* inferred from the mass matrix, or 1 without one */
    int dim;
    bool has_mass, has_pcd, has_x, has_y, has_host_schur;
    bool symmetric; /* A is; asked for only if spi_spec_chooses_schur */
} spi_traits;

/* The viscosity, from the geometric mean of diag Q over the pressure weights. */
double spi_infer_viscosity(double mass_over_weight);
bool spi_spec_chooses_schur(const spi_spec *spec);
/* Replaces each `auto` among the parameters by its value, and writes the program. An `estimate`
 * has been replaced already. */
sp_status spi_spec_compile(spi_spec *spec, const spi_traits *traits, spi_program *program);
/* The share of a pressure's weight that is added to a singular stage. */
double spi_spec_floor(const spi_spec *spec, bool single);

#endif
