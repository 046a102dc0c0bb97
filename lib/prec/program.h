/* A recipe turns into a program: a short list of steps on vector registers that applies
 * inverse(P). It names operands and never touches a matrix, so that one executor can run it on one
 * machine and another on distributed matrices.
 *
 * Each step changes its registers in place, so the reversed list of transposed steps applies the
 * transpose. Operands carry the signs of the host's rows, and `eye` is the identity with those
 * signs, or the diagonal of weights under scaling=diagonal. The formulas for [A Bt; -B C] then
 * hold as they stand for any signs and scaling. */
#ifndef SPI_PROGRAM_H
#define SPI_PROGRAM_H

#include <stdbool.h>

/* Coefficients of a velocity block. H and S are the symmetric and skew parts of A. */
typedef struct {
    double eye, A, H, S, HS, X;
} spi_velocity_sum;

/* Coefficients of a pressure block. BDBt is B inverse(diag A) Bt; Q is the mass matrix; W is
 * diag Q, or the pressure weights without a Q; Ap is the Laplacian; `weight` is the weights. */
typedef struct {
    double eye, C, BBt, BDBt, Q, W, Y, Ap, weight;
} spi_pressure_sum;

/* U and P hold the argument and the result. The others start as zeros. */
typedef enum {
    SPI_U,
    SPI_U2,
    SPI_U3,
    SPI_P,
    SPI_P2,
    SPI_REGISTERS,
    SPI_NO_REGISTER = -1
} spi_register;

typedef enum {
    SPI_SOLVE, /* with [M K12; K21 N] on `target` and `source`, or with M or N on one of them */
    SPI_ADD,   /* target += factor operand source */
    SPI_SCALE, /* target = factor operand^power target, for a diagonal operand */
    SPI_CLEAR, /* target = 0 */
    SPI_HOST_SCHUR, /* target = the host's callback of target */
} spi_action;

typedef enum {
    SPI_COPY_OPERAND,
    SPI_K11,
    SPI_K12,
    SPI_K21,
    SPI_K22,
    SPI_FP,
    SPI_MATRIX_OPERANDS,
    SPI_EYE = SPI_MATRIX_OPERANDS,
    SPI_SIGN,
    SPI_WEIGHT,
    SPI_W,
} spi_operand;

#define SPI_ALL_COMPONENTS (-1)

typedef struct {
    spi_action action;
    spi_register target, source; /* of a solve: its velocity and its pressure register */
    int component;
    spi_operand operand;
    double factor;
    int power;
    spi_velocity_sum m;
    spi_pressure_sum n;
} spi_step;

#define SPI_MAX_STEPS 32
/* The most matrices that a program solves with. */
#define SPI_MAX_STAGES 4

typedef struct {
    double constant; /* P is this times the product of the stages */
    int stages, count;
    spi_step step[SPI_MAX_STEPS];
} spi_program;

typedef enum {
    SPI_SCHUR_AUTO,
    SPI_SCHUR_MASS,
    SPI_SCHUR_SIMPLE,
    SPI_SCHUR_LSC,
    SPI_SCHUR_PCD,
    SPI_SCHUR_HOST,
    SPI_SCHUR_WEIGHTS,
} spi_schur;

/* What a recipe may depend on. */
typedef struct {
    double alpha, beta, gamma, viscosity;
    spi_schur schur;
    int dim;
    bool has_x, has_y;
} spi_parameters;

/* Stages, which multiply P from the right. */

/* [M Bt; -B N] */
void spi_sigma(spi_program *p, spi_velocity_sum m, spi_pressure_sum n);
/* The same on one component, with alpha I on the others. */
void spi_sigma_component(spi_program *p, const spi_parameters *v, int component, spi_velocity_sum m,
                         spi_pressure_sum n);
/* [M 0; 0 N] */
void spi_diagonal(spi_program *p, spi_velocity_sum m, spi_pressure_sum n);
/* [A + Bt inverse(G) B, coupling Bt; 0, N] for a diagonal G; `by_components` keeps only the
 * block upper triangle of the first block. */
void spi_augmented(spi_program *p, const spi_parameters *v, spi_pressure_sum g, double coupling,
                   spi_pressure_sum n, bool by_components);

/* With the approximation Z of the Schur complement that v->schur names. */

/* [A 0; 0 Z], positive whatever the host's signs. */
void spi_schur_diagonal(spi_program *p, const spi_parameters *v);
/* [A Bt; 0 Z] */
void spi_schur_triangular(spi_program *p, const spi_parameters *v);
/* [I 0; -B inverse(A) I] [A Bt; 0 Z] */
void spi_schur_full(spi_program *p, const spi_parameters *v);

/* Whether two solve steps have the same matrix, and can share its factors. */
bool spi_same_matrix(const spi_step *a, const spi_step *b);
/* Whether a solve has a pressure block with nothing in it that is sure to be definite. */
bool spi_may_be_singular(const spi_step *step);
/* The size of a saddle stage's Schur complement beside that of K; `eye` is the size of the operand
 * of that name beside A. */
double spi_schur_ratio(const spi_step *step, double eye);

#endif
