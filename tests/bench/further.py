#!/usr/bin/python3
"""3D flows of kinds that hosts.py and hard.py lack, for a SIZE of about 150,000. They are held out:
they show how splitprec does on systems that it was not tuned on. The folder is as in hosts.py.

    further.py CASE SIZE OUTDIR
    further.py list
"""
import itertools
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.sparse as sp
import ufl
from dolfinx import fem
from dolfinx.mesh import compute_midpoints, exterior_facet_indices
from numpy.typing import NDArray
from scipy.interpolate import RBFInterpolator
from scipy.ndimage import binary_erosion
from scipy.optimize import brentq
from scipy.spatial import Delaunay, KDTree
from scipy.spatial.transform import Rotation

from grids import Brick, assemble, cubed, lagrange, lattice, midpoints, tensor, tetrahedra
from hosts import (
    Cases, Fenicsx, along, beam, box, cavity_host, main, navier_stokes, near, sequenced, stokes,
    strain, system, taylor_hood, unstructured,
)

case = Cases()
# The size of the mesh on which a nonlinear problem's state is found.
COARSE = 7001


def free_slip(h: Fenicsx, sides: tuple[float, ...]) -> None:
    """No flow through the faces of a box, along as many axes as it has `sides`."""
    for i, side in enumerate(sides):
        h.dirichlet(h.W.sub(0).sub(i), lambda x: near(x[i], 0) | near(x[i], side))


def nodal(h: Fenicsx, values: Callable[[NDArray], NDArray]) -> fem.Function:
    """A piecewise linear vector field."""
    f = fem.Function(fem.VectorFunctionSpace(h.mesh, ("Lagrange", 1)))
    f.interpolate(values)
    return f


def geometric(first: float, length: float, n: int) -> NDArray:
    """n + 1 points from 0 to `length`, whose distances grow from `first` by a constant ratio."""
    ratio = brentq(lambda r: first * (r**n - 1) / (r - 1) - length, 1.0001, 1e3)
    return np.r_[0, np.cumsum(first * ratio ** np.arange(n - 1)), length]


# ---------------------------------------------------------------- Taylor-Hood


@case(cubic={})
def cubic(size: int) -> SimpleNamespace:
    """P3-P2 Newton Jacobian of the flow over a backward-facing step, at Re = 50 on its height,
    assembled block by block and without the walls' unknowns. The state is that of coarse P2-P1."""

    def step(occ: Any, dim: int) -> None:
        occ.cut([(3, occ.addBox(0, 0, 0, 8, 2, 2))], [(3, occ.addBox(0, 0, 0, 2, 1, 2))])

    def inlet(x: NDArray) -> NDArray:
        return np.outer([1, 0, 0], near(x[0], 0) * 4 * (x[1] - 1) * (2 - x[1]) * x[2] * (2 - x[2]))

    def closed(x: NDArray) -> NDArray:
        return ~near(x[0], 8)

    c = Fenicsx(unstructured(step, 3, COARSE, taylor_hood(3)), ["vP2", "P1"])
    c.dirichlet(c.W.sub(0), closed, inlet)
    c.residual(navier_stokes(c, 0.02)).iterate(8, enclosed=False)
    coarse = [RBFInterpolator(x, c.w.x.array[dofs], 12, kernel="linear") for x, dofs in c.scalars()]
    # dolfinx 0.5 crashes on a mixed space with P3, so h serves only for its mesh.
    h = Fenicsx(unstructured(step, 3, 1.25 * size, (4, 7, 3)), ["vP1", "P1"], degree=6)
    V, P = fem.VectorFunctionSpace(h.mesh, ("P", 3)), fem.FunctionSpace(h.mesh, ("P", 2))
    facets = exterior_facet_indices(h.mesh.topology)
    facets = facets[closed(compute_midpoints(h.mesh, 2, facets).T)]
    fixed, x = fem.locate_dofs_topological(V, 2, facets), V.tabulate_dof_coordinates()
    state = np.column_stack([component(x) for component in coarse[:3]])
    state[fixed] = inlet(x[fixed].T).T
    a = fem.Function(V)
    a.x.array[:] = state.ravel()
    (u, p), (v, q) = map(ufl.TrialFunction, (V, P)), map(ufl.TestFunction, (V, P))
    picard = 0.02 * ufl.inner(ufl.grad(u), ufl.grad(v)) + ufl.dot(ufl.grad(u) * a, v)
    A, reaction, B, Q = (
        h.matrix(h.compile(form * h.dx), [])
        for form in (picard, ufl.dot(ufl.grad(a) * u, v), -q * ufl.div(u), p * q)
    )
    free = np.r_[np.repeat(~np.isin(np.arange(len(x)), fixed), 3), np.ones(B.shape[0], bool)]
    K = sp.bmat([[A + reaction, B.T], [B, None]], "csr")[free][:, free].sorted_indices()
    b = -np.r_[A @ state.ravel(), B @ state.ravel()]
    fields = np.r_[np.arange(state.size) % 3, np.full(B.shape[0], 3)]
    return system(K, b[free], fields[free], Q)


@case(two_phase={})
def two_phase(size: int, dt: float = 0.02) -> SimpleNamespace:
    """A semi-implicit step of water that sloshes under air in a closed tank of 1 m, in SI units.
    A smoothed level set gives the density and the viscosity."""
    h = Fenicsx(unstructured(box, 3, size, taylor_hood(3)), ["vP2", "P1"])
    free_slip(h, (1, 1, 1))
    (u, p), (v, q), x = h.trial, h.test, h.x
    level = 0.45 + 0.2 * ufl.cos(np.pi * x[0]) + 0.08 * ufl.cos(2 * np.pi * x[1]) - x[2]
    water = (1 + ufl.tanh(level / h.constant(0.5 * (size / 25) ** (-1 / 3)))) / 2
    rho, mu = 1.2 + 997 * water, 1.8e-5 + 1e-3 * water

    def roll(x: NDArray) -> NDArray:
        s, c = np.sin(np.pi * x), np.cos(np.pi * x)
        return 0.4 * np.array([s[0] * c[2], 0 * s[1], -c[0] * s[2]])

    old = nodal(h, roll)
    F = (
        rho * (ufl.dot((u - old) / dt + ufl.grad(u) * old, v) + 9.81 * v[2])
        + 2 * mu * ufl.inner(strain(u), strain(v))
        - p * ufl.div(v)
        - q * ufl.div(u)
    )
    return h.residual(F * h.dx).system(enclosed=True)


@case(bingham={})
def bingham(size: int, yield_stress: float = 5.0) -> SimpleNamespace:
    """A Bingham fluid in the lid-driven cavity, with Bercovier and Engelman's regularisation of
    1e-3. Picard's steps find the state, and the matrix is Newton's."""

    def build(n: int) -> tuple[Fenicsx, fem.Constant]:
        h = cavity_host(n, 3, box)
        (u, p), (v, q), old, epsilon = h.trial, h.test, fem.Function(h.W), h.constant(1)
        rate = strain(ufl.split(old)[0] if n == COARSE else u)
        mu = 1 + yield_stress / ufl.sqrt(2 * ufl.inner(rate, rate) + epsilon**2)
        F = 2 * mu * ufl.inner(strain(u), strain(v)) - p * ufl.div(v) - q * ufl.div(u)
        return h.residual(F * h.dx, old), epsilon

    return sequenced(build, size, COARSE, [1e-1, 1e-3], enclosed=True, steps=8)


def disc(scale: float) -> NDArray:
    """The points of a unit disc, ring by ring: an even core, and layers down to 0.004 thick."""
    around, rings, layers = (max(round(n * scale), low) for n, low in ((16, 8), (2, 1), (5, 2)))
    core = [(0.65 * k / rings, max(around * k // rings, 1)) for k in range(rings)]
    wall = [(1 - depth, around) for depth in geometric(0.004, 0.35, layers)[::-1]]
    z = np.concatenate([r * np.exp(2j * np.pi * np.arange(n) / n) for r, n in core + wall])
    return np.c_[z.real, z.imag]


@case(coil={})
def coil(size: int, length: float = 40.0) -> SimpleNamespace:
    """Oseen flow at Re = 100 in a helical pipe 20 diameters long. The wall's layers of prisms, cut
    into tetrahedra, are up to 200:1 and face every way."""
    section = disc((size / 150_000) ** (1 / 3))
    m, n = len(section), round(size / 26.5 / len(section))
    ds, centre, frame = length / n, np.zeros(3), np.identity(3)
    points, tangents = [np.c_[section, np.zeros(m)]], [frame[2]]
    for turn in 0.08 * ds * np.arange(n):
        # Bending about an axis within the section keeps the prisms' faces plane.
        half = Rotation.from_rotvec(0.1 * ds * np.array([np.cos(turn), np.sin(turn), 0]) @ frame)
        centre, frame = centre + ds * half.apply(frame[2]), (half * half).apply(frame)
        points.append(centre + section @ frame[:2])
        tangents.append(frame[2])
    triangles = np.sort(Delaunay(section).simplices)
    prisms = np.vstack([np.c_[triangles, triangles + m] + k * m for k in range(n)])
    vertices, cells = np.vstack(points), np.vstack([prisms[:, k:k + 4] for k in range(3)])
    h = Fenicsx((vertices, cells), ["vP2", "P1"])
    radius = np.hypot(*section.T)
    apothem = np.cos(np.pi / np.count_nonzero(near(radius, 1)))

    def inlet(x: NDArray) -> NDArray:
        profile = np.maximum(1 - (x[0] ** 2 + x[1] ** 2) / apothem**2, 0)
        return np.outer([0, 0, 2], near(x[2], 0) * profile)

    def outlet(x: NDArray) -> NDArray:
        return near((x.T - centre) @ frame[2], 0) & (np.linalg.norm(x.T - centre, axis=1) < 1)

    h.dirichlet(h.W.sub(0), lambda x: ~outlet(x), inlet)
    poiseuille = np.vstack([np.outer(2 * (1 - radius**2), t) for t in tangents])
    wind = nodal(h, lambda x: poiseuille[KDTree(vertices).query(x.T)[1]].T)
    convection = ufl.dot(ufl.grad(h.trial[0]) * wind, h.test[0]) * h.dx
    return h.residual(stokes(h, 0.02) + convection).system()


@case(flow_rates={})
def flow_rates(size: int) -> SimpleNamespace:
    """Stokes flow in a manifold with five branches. A multiplier for each prescribes the flow rate
    through the inlet and four of the branches; the fifth is open."""
    branches = 1.0 + 1.2 * np.arange(5)

    def manifold(occ: Any, dim: int) -> None:
        pipes = [(3, occ.addCylinder(x, 0, 0, 0, 0, 1.6, 0.32)) for x in branches]
        occ.fuse([(3, occ.addBox(0, -0.5, -0.5, 6.6, 1, 1))], pipes)

    h = Fenicsx(unstructured(manifold, 3, size, taylor_hood(3)), ["vP2", "P1"], degree=2)
    h.dirichlet(h.W.sub(0), lambda x: ~near(x[0], 0) & ~near(x[2], 1.6))
    s = h.residual(stokes(h, 0.035)).system()
    flux = fem.petsc.assemble_vector(h.compile(ufl.dot(h.test[0], h.n) * h.ds)).array.copy()
    fem.set_bc(flux, h.bcs)
    x = np.zeros((3, len(flux)))
    for points, dofs in h.scalars():
        x[:, dofs] = points.T
    ports = [near(x[0], 0)] + [near(x[2], 1.6) & (abs(x[0] - c) < 0.5) for c in branches[:-1]]
    rows = sp.csr_matrix(np.array(ports) * flux)
    K = sp.bmat([[s.K, rows.T], [rows, None]], "csr")
    return system(K, np.r_[s.rhs, -1, 0.3, 0.25, 0.2, 0.15], np.r_[s.fields, [-1] * 5], s.Q)


@case(biot={})
def biot(size: int, dt: float = 3600.0) -> SimpleNamespace:
    """An hour's consolidation of sand with a layer of clay under a footing, in SI units: Biot's
    equations for the displacement, the total pressure and the pore pressure."""
    points, cells = unstructured(box, 3, size, (5, 3))
    h = Fenicsx((points * [20, 20, 10], cells), ["vP2", "P1", "P1"], degree=2)
    free_slip(h, (20, 20))
    h.dirichlet(h.W.sub(0), lambda x: near(x[2], 0))
    h.dirichlet(h.W.sub(2), lambda x: near(x[2], 10))

    def soil(clay: float, sand: float) -> fem.Function:
        return h.cellwise(lambda x: np.where(abs(x[2] - 5 - 0.1 * x[0]) < 1.5, clay, sand))

    mu, lam, mobility, storage = soil(2e6, 3e7), soil(2e7, 4.5e7), soil(1e-14, 1e-9), 1.5e-10
    (u, total, p), (v, q, s), x = h.trial, h.test, h.x
    F = (
        2 * mu * ufl.inner(strain(u), strain(v))
        - total * ufl.div(v)
        - q * ufl.div(u)
        - (total - p) * (q - s) / lam
        - storage * p * s
        - dt * mobility * ufl.dot(ufl.grad(p), ufl.grad(s))
    )
    footing = ufl.conditional(ufl.lt(x[0] ** 2 + x[1] ** 2 + (x[2] - 10) ** 2, 25), 1e5, 0)
    return h.residual(F * h.dx + footing * ufl.max_value(h.n[2], 0) * v[2] * h.ds).system()


# ---------------------------------------------------------------- equal order


@case(brinkman={})
def brinkman(size: int, nu: float = 0.02) -> SimpleNamespace:
    """A Picard step at Re = 50 through a gyroid, which a drag of 1e6 makes solid as in topology
    optimisation. P1-P1 with SUPG and PSPG, whose parameter knows of the drag."""

    def gyroid(x: NDArray) -> NDArray:
        s, c = np.sin(4 * np.pi * x), np.cos(4 * np.pi * x)
        return ((s * np.roll(c, -1, axis=0)).sum(0) > 0.3) & (abs(x[0] - 1) < 0.6)

    def inlet(x: NDArray) -> NDArray:
        return np.outer([16, 0, 0], near(x[0], 0) * x[1] * (1 - x[1]) * x[2] * (1 - x[2]))

    def build(n: int) -> tuple[Fenicsx, fem.Constant]:
        h = Fenicsx(unstructured(partial(beam, length=2), 3, n, (4,)), ["vP1", "P1"], degree=2)
        h.dirichlet(h.W.sub(0), lambda x: ~near(x[0], 2), inlet)
        (u, p), (v, q), old, penalty = h.trial, h.test, fem.Function(h.W), h.constant(1)
        a, d = ufl.split(old)[0], ufl.CellDiameter(h.mesh)
        drag = penalty * h.cellwise(lambda x: 1.0 * gyroid(x))
        tau = (4 * ufl.dot(a, a) / d**2 + (12 * nu / d**2) ** 2 + drag**2) ** -0.5
        force = ufl.grad(u) * a + drag * u
        F = (
            2 * nu * ufl.inner(strain(u), strain(v))
            + ufl.dot(force, v)
            - p * ufl.div(v)
            + q * ufl.div(u)
            + tau * ufl.dot(force + ufl.grad(p), ufl.grad(v) * a + ufl.grad(q))
        )
        return h.residual(F * h.dx, old), penalty

    return sequenced(build, size, COARSE, [1e6], steps=4)


@case(rans={})
def rans(size: int, nu: float = 5e-5, dt: float = 1.0) -> SimpleNamespace:
    """A step in pseudo-time for a quarter of a square duct at Re_tau = 1000, graded towards both
    walls. Stabilised P1-P1, coupled both ways with the turbulent energy of Wolfshtein's model."""
    n, friction = round((size / 5) ** (1 / 3)) - 1, 0.05
    across = geometric(1.5e-3, 1, n)
    mesh = tetrahedra(np.linspace(0, 10, n + 1), across, across)
    h = Fenicsx(mesh, ["vP1", "P1", "P1"], degree=2)

    def speed(x: NDArray) -> NDArray:
        y = np.minimum(x[1], x[2]) * friction / nu
        plus = np.log1p(0.41 * y) / 0.41 + 7.8 * (1 - np.exp(-y / 11) - y / 11 * np.exp(-y / 3))
        return np.outer([friction, 0, 0], plus)

    def energy(x: NDArray) -> NDArray:
        d = np.minimum(x[1], x[2])
        return friction**2 / 0.3 * (1 - 0.7 * d) * np.expm1(-d * friction / nu / 8) ** 2

    for part, values in (0, speed), (2, energy):
        h.dirichlet(h.W.sub(part), lambda x: near(x.min(0), 0), values)
        h.w.sub(part).interpolate(values)
    for i in 1, 2:
        h.dirichlet(h.W.sub(0).sub(i), lambda x: near(x[i], 1))
    (u, p, k), (v, q, s), old = h.trial, h.test, fem.Function(h.W)
    (a, _, k0), d, J = ufl.split(old), ufl.min_value(h.x[1], h.x[2]), ufl.JacobianInverse(h.mesh)
    root, root0, G = ufl.sqrt(k + 1e-10), ufl.sqrt(k0 + 1e-10), 4 * J.T * J
    mixing, decay = (2.5 * d * (1 - ufl.exp(-root0 * d / nu / A)) for A in (70, 5))
    eddy, eddy0 = 0.09 * mixing * root, 0.09 * mixing * root0
    tau = (4 / dt**2 + ufl.dot(a, G * a) + 9 * (nu + eddy0) ** 2 * ufl.inner(G, G)) ** -0.5
    inertia = (u - a) / dt + ufl.grad(u) * a
    # The production lags in k, which keeps that equation's diagonal positive.
    source = 2 * eddy0 * ufl.inner(strain(u), strain(u)) - k * root / decay
    F = (
        2 * (nu + eddy) * ufl.inner(strain(u), strain(v))
        + ufl.dot(inertia, v)
        - p * ufl.div(v)
        + q * ufl.div(u)
        + tau * ufl.dot(inertia + ufl.grad(p), ufl.grad(v) * a + ufl.grad(q))
        + ((k - k0) / dt + ufl.dot(u, ufl.grad(k)) - source) * (s + tau * ufl.dot(a, ufl.grad(s)))
        + (nu + eddy0) * ufl.dot(ufl.grad(k), ufl.grad(s))
    )
    return h.residual(F * h.dx, old).system()


# ---------------------------------------------------------------- octree


def plume(x: NDArray) -> NDArray:
    """The distance from the axis of a leaning plume."""
    foot, axis = np.array([[0.35], [0.4], [0]]), np.array([0.25, 0.15, 0.7])
    height = np.clip(axis @ (x - foot) / (axis @ axis), 0, 1)
    return np.linalg.norm(x - foot - np.outer(axis, height), axis=0)


def leaves(n: int, cells: float) -> tuple[NDArray, NDArray]:
    """The corners and sides, in units of 1/8n, of about so many cells: n^3 cubes that are refined
    twice about the plume. Cells that touch differ by one level at most."""
    corners, sides, present = [], [], np.ones((n,) * 3, bool)
    for side, share in (8, 0.45), (4, 0.55), (2, 0):
        index = lattice(len(present))
        allowed = binary_erosion(present, np.ones((3, 3, 3)), border_value=1).ravel()
        nearest = np.argsort(plume((index + 0.5) / len(present)), kind="stable")
        split = np.zeros(present.size, bool)
        split[nearest[allowed[nearest]][: round(share * (cells - n**3) / 7)]] = True
        corners.append(side * index[:, present.ravel() & ~split])
        sides.append(np.full(corners[-1].shape[1], side))
        present = np.kron(split.reshape(present.shape), np.ones((2, 2, 2), bool))
    return np.hstack(corners), np.concatenate(sides)


def hanging(corner: NDArray, side: NDArray, order: int) -> tuple[NDArray, NDArray, sp.csr_matrix]:
    """The nodes of each cell, their places, and the matrix that gives the values at all nodes from
    those at the nodes that do not hang."""
    shape = (corner.max() + 9,) * 3

    def keys(parts: int) -> NDArray:
        offset = side[:, None] * lattice(parts + 1)[:, None] // parts
        return np.ravel_multi_index(corner[:, :, None] + offset, shape)

    known, nodes = np.unique(keys(order), return_inverse=True)
    nodes, halves = nodes.reshape(len(side), -1), keys(2 * order)
    # A node hangs if it would be a new one when some cell is split.
    cell, point = np.nonzero(
        np.isin(halves, known) & (lattice(2 * order + 1) % 2).any(0) & (side > 2)[:, None]
    )
    slaves, first = np.unique(np.searchsorted(known, halves[cell, point]), return_index=True)
    weights = cubed(lagrange(order, np.linspace(-1, 1, 2 * order + 1)))[point[first]]
    where = np.repeat(slaves, nodes.shape[1]), nodes[cell[first]].ravel()
    C = sp.csr_matrix((weights.ravel(), where), (len(known),) * 2)
    C += sp.diags(1.0 * ~np.isin(np.arange(len(known)), slaves))
    return nodes, np.array(np.unravel_index(known, shape)), C


def condensed(K: sp.csr_matrix, C: sp.csr_matrix, diagonal: NDArray) -> sp.csr_matrix:
    """C'KC, with `diagonal` alone in the rows of the unknowns that C eliminates."""
    return (C.T @ K @ C + sp.diags(diagonal * (C.diagonal() == 0))).tocsr().sorted_indices()


@case(octree={})
def octree(size: int, contrast: float = 1e3) -> SimpleNamespace:
    """A hot, soft plume between free-slip walls, by Q2-Q1 on an octree of three levels. As in
    deal.II the hanging nodes are condensed, and stay in the matrix as diagonal entries."""
    cells = size / 29
    n = round((cells / 5) ** (1 / 3))
    corner, side = leaves(n, cells)
    (nodes, place, Cu), (P, _, Cp) = (hanging(corner, side, order) for order in (2, 1))
    U, brick, h = np.hstack([3 * nodes + k for k in range(3)]), Brick(1, "Q1"), side / (8 * n)
    heat = np.exp(-((plume((corner + side / 2) / (8 * n)) / 0.12) ** 2))
    A = assemble(brick.viscous, U, U, h / contrast**heat)
    B, Q = assemble(brick.divergence, P, U, h**2), assemble(brick.mass, P, P, h**3)
    walls = sp.diags(1.0 * (place.T.ravel() % (8 * n) != 0))
    C = sp.block_diag([sp.kron(Cu, sp.identity(3)) @ walls, Cp], "csr")
    mean = np.full(B.shape[0], A.diagonal().mean())
    K = condensed(sp.bmat([[A, B.T], [B, None]], "csr"), C, np.r_[A.diagonal(), mean])
    b = np.bincount(U[:, 54:].ravel(), np.outer(heat * h**3, brick.load).ravel(), K.shape[0])
    fields = np.r_[np.arange(B.shape[1]) % 3, np.full(B.shape[0], 3)]
    s = system(K, C.T @ b, fields, condensed(Q, Cp, Q.diagonal()), [3])
    s.null[C.diagonal() == 0] = 0
    return s


# ---------------------------------------------------------------- staggered grid


def subduction(x: list[NDArray]) -> tuple[NDArray, NDArray]:
    """The viscosity and the excess density: a plate and its slab in a layered mantle, under a layer
    of "sticky air"."""
    depth = 0.95 - x[2]
    plate = (depth < 0.1) & (x[0] < 1.5)
    slab = (abs(depth - 0.05 - (x[0] - 1.45)) < 0.08) & (depth < 0.45)
    kinds = [depth < 0, (plate | slab) & (x[1] < 1.2), depth > 0.65]
    return np.select(kinds, [1e-2, 1e3, 50], 1.0), np.select(kinds, [-30, 1.0, 0], 0.0)


@case(staggered={})
def staggered(size: int) -> SimpleNamespace:
    """Subduction between free-slip walls, as in LaMEM: finite differences of the full stress on a
    staggered grid that is stretched towards the trench and the surface."""
    n = (size / 3.9 / 1.2) ** (1 / 3)
    s = [np.linspace(-1, 1, round(n * share) + 1) for share in (1.5, 0.8, 1)]
    axes = [
        1.5 + 1.5 * np.sinh(2.5 * s[0]) / np.sinh(2.5),
        1 + s[1],
        1 - np.sinh(1.5 * (1 - s[2])) / np.sinh(3),
    ]
    centres = [midpoints(a) for a in axes]

    def grid(*faces: int) -> tuple[list[NDArray], NDArray]:
        """The places and volumes of the points that are on inner grid planes along these axes."""
        x = [axes[k][1:-1] if k in faces else centres[k] for k in range(3)]
        widths = [np.diff(centres[k] if k in faces else axes[k]) for k in range(3)]
        return tensor(x), np.prod(tensor(widths), axis=0)

    def derivative(i: int, j: int) -> sp.csr_matrix:
        """Of the velocity's component i along axis j, as a map from the whole velocity."""
        m, shape = len(centres[j]), [len(c) - (k == i) for k, c in enumerate(centres)]
        D = sp.eye(m - 1, m, 1) - sp.eye(m - 1, m)
        width, D = (np.diff(axes[j]), -D.T) if i == j else (np.diff(centres[j]), D)
        component = sp.identity(len(fields), format="csr")[fields == i]
        return along(j, sp.diags(1 / width) @ D, shape) @ component

    volumes, (x, volume) = [grid(k)[1] for k in range(3)], grid()
    fields = np.repeat(np.arange(3), list(map(len, volumes)))
    terms = [(derivative(i, i), 2 * volume * subduction(x)[0]) for i in range(3)]
    B = sum(D for D, _ in terms)
    for i, j in itertools.combinations(range(3), 2):
        edges, weight = grid(i, j)
        terms.append((derivative(i, j) + derivative(j, i), weight * subduction(edges)[0]))
    per_volume = sp.diags(1 / np.concatenate(volumes))
    A = per_volume @ sum(D.T @ sp.diags(weight) @ D for D, weight in terms)
    K = sp.bmat([[A, -per_volume @ B.T @ sp.diags(volume)], [-B, None]], "csr")
    fields = np.r_[fields, np.full(len(volume), 3)]
    b = np.zeros(len(fields))
    b[fields == 2] = -subduction(grid(2)[0])[1]
    return system(K.sorted_indices(), b, fields, constant=[3])


if __name__ == "__main__":
    main(case, __doc__)
