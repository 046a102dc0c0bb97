/* The integrals of the flow equations over a mesh, before any boundary condition. */
#ifndef FORMS_H
#define FORMS_H

#include "flow.h"

typedef struct {
    matrix diffusion;     /* viscosity, convection and inertia, for one component */
    matrix newton[3][3];  /* (u_b d wind_a / d x_b, v_a), on the same pattern; only for Newton */
    matrix inertia;       /* (u, v), on that pattern too; only for a time step */
    matrix divergence[3]; /* -(q, d u_c / d x_c) */
    matrix gradient[3];   /* their transposes */
    matrix mass, laplacian, convection, stabilisation;
} forms;

forms forms_assemble(const mesh *m, const flow *f);
void forms_free(forms *all);

#endif
