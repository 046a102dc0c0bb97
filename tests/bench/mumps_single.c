#include "harness.h"

#include <math.h>
#include <smumps_c.h>
#include <stdlib.h>

#define MOST_STEPS 30
#define WHOLE_WORLD (-987654)

static SMUMPS_STRUC_C id;

static void run(int job)
{
    id.job = job;
    smumps_c(&id);
    if (id.infog[0] < 0)
        give_up("MUMPS has failed");
}

void mumps_single_setup(const sample *s, int ordering, bool symmetric)
{
    const matrix *k = &s->k;
    id = (SMUMPS_STRUC_C){.sym = symmetric ? 2 : 0, .par = 1, .comm_fortran = WHOLE_WORLD};
    run(-1);
    id.icntl[0] = id.icntl[1] = id.icntl[2] = -1;
    id.icntl[6] = ordering;
    id.icntl[13] = 50;
    id.n = k->rows;
    id.irn = ALLOCATE(MUMPS_INT, k->start[k->rows]);
    id.jcn = ALLOCATE(MUMPS_INT, k->start[k->rows]);
    id.a = ALLOCATE(float, k->start[k->rows]);
    id.rhs = ALLOCATE(float, k->rows);
    id.nnz = 0;
    for (int32_t i = 0; i < k->rows; i++)
        for (int32_t q = k->start[i]; q < k->start[i + 1]; q++)
            if (!symmetric || k->col[q] >= i) {
                id.irn[id.nnz] = i + 1;
                id.jcn[id.nnz] = k->col[q] + 1;
                id.a[id.nnz++] = (float)k->val[q];
            }
    run(4);
}

/* It ends with one more correction after the residual has met the tolerance. */
int mumps_single_solve(const sample *s, double *x)
{
    double first = 0;
    for (int step = 1;; step++) {
        double norm = 0;
        for (int32_t i = 0; i < s->k.rows; i++) {
            double r = s->rhs[i];
            for (int32_t q = s->k.start[i]; step > 1 && q < s->k.start[i + 1]; q++)
                r -= s->k.val[q] * x[s->k.col[q]];
            id.rhs[i] = (float)r;
            norm += r * r;
        }
        first = step == 1 ? norm : first;
        run(3);
        for (int32_t i = 0; i < s->k.rows; i++)
            x[i] += id.rhs[i];
        if (!(sqrt(norm / first) > TOLERANCE) || step == MOST_STEPS)
            return step;
    }
}
