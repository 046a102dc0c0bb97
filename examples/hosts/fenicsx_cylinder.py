"""Steady flow past a cylinder at Re = 20 in FEniCSx, by Newton's method (Schäfer and Turek, 2D-1).

Only the option pc_type knows of splitprec, which is loaded like this:

    PETSC_OPTIONS="-dll_append /usr/local/lib/libsplitprec-petsc.so" \\
        mpiexec -n 2 python3 fenicsx_cylinder.py

-dll_append has to be in the environment, since importing dolfinx starts PETSc.
"""

import sys
from typing import Any

import gmsh
import numpy as np
import ufl
from dolfinx import fem, mesh, nls
from dolfinx.io import gmshio
from mpi4py import MPI
from petsc4py import PETSc

VISCOSITY, MEAN_SPEED, DIAMETER, LENGTH, HEIGHT = 1e-3, 0.2, 0.1, 2.2, 0.41
# The bounds of Schäfer and Turek, "Benchmark computations of laminar flow around a cylinder".
DRAG, LIFT = (5.57, 5.59), (0.0104, 0.0110)
world = MPI.COMM_WORLD


def channel() -> Any:
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    shapes = gmsh.model.occ
    shapes.cut([(2, shapes.addRectangle(0, 0, 0, LENGTH, HEIGHT))],
               [(2, shapes.addDisk(0.2, 0.2, 0, DIAMETER / 2, DIAMETER / 2))])
    shapes.synchronize()
    gmsh.model.addPhysicalGroup(2, [gmsh.model.getEntities(2)[0][1]])
    gmsh.model.mesh.setSizeCallback(
        lambda _, __, x, y, *___: min(0.02, 0.002 + 0.15 * (np.hypot(x - 0.2, y - 0.2) - 0.05)))
    gmsh.model.mesh.generate(2)
    return gmshio.model_to_mesh(gmsh.model, world, 0, gdim=2)[0]


domain = channel()
space = fem.FunctionSpace(domain, ufl.MixedElement(ufl.VectorElement("P", ufl.triangle, 2),
                                                   ufl.FiniteElement("P", ufl.triangle, 1)))
velocities = space.sub(0).collapse()[0]
flow = fem.Function(space)
(u, p), (v, q) = ufl.split(flow), ufl.TestFunctions(space)
residual = (VISCOSITY * ufl.inner(ufl.grad(u), ufl.grad(v)) + ufl.dot(ufl.grad(u) * u, v)
            - p * ufl.div(v) - q * ufl.div(u)) * ufl.dx

given = fem.Function(velocities)
given.interpolate(lambda x: np.array(
    [np.isclose(x[0], 0) * 6 * MEAN_SPEED * x[1] * (HEIGHT - x[1]) / HEIGHT**2, 0 * x[0]]))
walls = np.concatenate([mesh.locate_entities_boundary(domain, 1, where) for where in (
    lambda x: x[0] < LENGTH / 2, lambda x: np.isclose(x[1], 0) | np.isclose(x[1], HEIGHT))])
fixed = fem.locate_dofs_topological((space.sub(0), velocities), 1, np.unique(walls))
problem = fem.petsc.NonlinearProblem(residual, flow, [fem.dirichletbc(given, fixed, space.sub(0))])

newton = nls.petsc.NewtonSolver(world, problem)
options = PETSc.Options(newton.krylov_solver.getOptionsPrefix())
options["ksp_type"], options["pc_type"] = "preonly", "splitprec"
newton.krylov_solver.setFromOptions()
steps, _ = newton.solve(flow)


def coefficient(direction: int) -> float:
    """The force on the cylinder is the residual against a unit velocity on it."""
    probe = fem.Function(space)
    probe.sub(0).interpolate(lambda x: np.outer(
        np.eye(2)[direction], np.hypot(x[0] - 0.2, x[1] - 0.2) < DIAMETER / 2 + 1e-9))
    probe.x.scatter_forward()
    force = -world.allreduce(fem.assemble_scalar(fem.form(ufl.action(residual, probe))))
    return float(2 * force / (MEAN_SPEED**2 * DIAMETER))


drag, lift = coefficient(0), coefficient(1)
if world.rank == 0:
    print(f"{steps} Newton steps with -pc_type {newton.krylov_solver.getPC().getType()}:"
          f" drag {drag:.4f}, lift {lift:.5f}")
sys.exit(not (DRAG[0] < drag < DRAG[1] and LIFT[0] < lift < LIFT[1]))
