/* The rung of one process: a method with fixed options, set up on one saddle. */
#ifndef SPI_EXECUTOR_H
#define SPI_EXECUTOR_H

#include "prec/rung.h"

/* A step with its operands at hand. Offsets point into the registers. */
typedef struct {
    const spi_step *step;
    spi_built_stage *built;
    spi_inner *inner;
    bool owns_inner;
    const spi_csr *matrix;       /* of SPI_ADD; NULL for a copy */
    int copies;                  /* components that the matrix or the solver serves */
    int32_t size;                /* of a solve or a scaling, for one of the copies */
    int64_t *slot[SPI_PRESSURE]; /* their offsets; NULL where they run on from `first` */
    int64_t first[SPI_PRESSURE];
    double *factor; /* of SPI_SCALE */
} spi_bound_step;

typedef struct {
    spi_rung rung;
    spi_program program;
    int stages; /* that have been bound */
    spi_operands operands;
    spi_bound_step bound[SPI_MAX_STEPS];
    int64_t offset[SPI_REGISTERS + 1];
    double *registers, *gathered; /* SPI_BATCH of each */
    bool in_place;                /* the program is one solve with all of K, in the host's order */
    double apply_bytes;           /* that one application reads */
} spi_executor;

extern const spi_builder spi_executors;

/* run.c */
sp_status spi_executor_apply(spi_rung *rung, int count, int64_t stride, const double *r, double *z,
                             bool transpose);

#endif
