/* Mixed finite elements for flow in the box (-1, 1)^dim. */
#ifndef FLOW_H
#define FLOW_H

#include "problems.h"

typedef enum { Q2Q1, Q1P0, P2P1 } element_kind;

#define MOST_NODES 27
#define MOST_POINTS 64

/* The functions of one field on a mesh, and on its reference element. */
typedef struct {
    int32_t nodes;
    int per_element;
    int32_t *node; /* per_element for each element */
    double *x;     /* dim for each node */
    double value[MOST_POINTS][MOST_NODES], slope[MOST_POINTS][MOST_NODES][3];
} space;

/* An element is the affine image of the reference one. Its edges along the axes run from its
 * velocity node 0 to the nodes axis_node[]. */
typedef struct {
    element_kind kind;
    int dim, points, axis_node[3];
    int32_t elements, cells; /* cells along a side of a tensor mesh */
    double weight[MOST_POINTS];
    space velocity, pressure;
} mesh;

/* `grid` counts the intervals between velocity nodes along a side. A `stretched` mesh is finer
 * towards the walls. Nodes are numbered with x running fastest. */
mesh *mesh_tensor(element_kind kind, int dim, int32_t grid, bool stretched);
/* Irregular simplices, with about as many velocity nodes as the tensor mesh of that grid. */
mesh *mesh_unstructured(int dim, int32_t grid);
void mesh_free(mesh *m);

typedef enum { LEAKY_LID, TIGHT_LID, COLLIDING } boundary_kind;

typedef struct {
    boundary_kind boundary;
    double viscosity;
    const double *wind; /* a velocity vector, or NULL for Stokes flow */
    bool newton;        /* linearise around the wind by Newton's method, not Picard's */
    bool pcd;           /* also build the pressure operators of schur=pcd */
    /* A time step adds (inertia u - earlier, v), with `earlier` a velocity vector. 0 is steady. */
    double inertia;
    const double *earlier;
} flow;

/* [A B'; B -C]. Dirichlet unknowns keep identity rows, and their columns go to the right-hand side.
 */
problem flow_assemble(const mesh *m, const flow *f);
/* (2y(1 - x^2), -2x(1 - y^2)), times (1 - z^2) in 3D. The caller frees it. */
double *flow_vortex(const mesh *m);

#endif
