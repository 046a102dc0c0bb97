#!/usr/bin/python3
"""Saddle-point systems as real codes assemble them.

    hosts.py CASE SIZE OUTDIR    SIZE is the wanted number of unknowns, roughly
    hosts.py list

OUTDIR gets K.npz (the host's order, stored zeros kept), rhs.npy, fields.npy (0..d-1 velocities,
highest pressure, -1 anything else), Q.npz (pressure mass, where natural) and null.npy (null
vectors, where singular).
"""
import itertools
import os
import sys
from functools import partial
from types import SimpleNamespace

import numpy as np
import scipy.sparse as sp

near = partial(np.isclose, rtol=0, atol=1e-9)


class Cases(dict):
    """The generators of one script, by name."""

    def __call__(self, **variants):
        """Register a generator under each name, with that name's keyword arguments."""

        def register(function):
            self.update({name: partial(function, **keys) for name, keys in variants.items()})
            return function

        return register


case = Cases()


def system(K, rhs, fields, Q=None, constant=()):
    """`constant` lists the fields whose constants are null vectors."""
    null = np.array([fields == f for f in constant], float).T if len(constant) else None
    return SimpleNamespace(K=K, rhs=np.array(rhs), fields=fields, Q=Q, null=null)


# ---------------------------------------------------------------- meshes


def entities(cells, k):
    corners = itertools.combinations(range(cells.shape[1]), k)
    return len(np.unique(np.sort(np.vstack([cells[:, c] for c in corners]), axis=1), axis=0))


def unstructured(shape, dim, size, per):
    """A gmsh mesh of about `size` unknowns, given the unknowns `per` vertex, edge, triangle (and
    tetrahedron)."""
    import gmsh

    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    grading = shape(gmsh.model.occ, dim) or (lambda x, y, z: 1.0)
    gmsh.model.occ.synchronize()
    h = (sum(gmsh.model.occ.getMass(*e) for e in gmsh.model.getEntities(dim)) / 500) ** (1 / dim)
    for _ in range(4):
        gmsh.model.mesh.clear()
        gmsh.model.mesh.setSizeCallback(lambda d, t, x, y, z, *_: h * grading(x, y, z))
        gmsh.model.mesh.generate(dim)
        tags, xyz, _ = gmsh.model.mesh.getNodes()
        used, cells = np.unique(
            gmsh.model.mesh.getElementsByType(2 if dim == 2 else 4)[1], return_inverse=True
        )
        cells = cells.reshape(-1, dim + 1)
        count = sum(p * entities(cells, k + 1) for k, p in enumerate(per) if p)
        if 0.85 < count / size < 1.25:
            break
        h *= (count / size) ** (1 / dim)
    points = np.zeros((int(tags.max()) + 1, 3))
    points[tags] = xyz.reshape(-1, 3)
    gmsh.finalize()
    return points[used, :dim], cells


def box(occ, dim):
    occ.addRectangle(0, 0, 0, 1, 1) if dim == 2 else occ.addBox(0, 0, 0, 1, 1, 1)


def graded_box(occ, dim):
    box(occ, dim)
    return lambda *x: min(1, 0.3 + 4 * min(min(c, 1 - c) for c in x[:dim]))


def beam(occ, dim, length):
    if dim == 2:
        occ.cut(
            [(2, occ.addRectangle(0, 0, 0, length, 1))], [(2, occ.addDisk(2, 0.5, 0, 0.25, 0.25))]
        )
    else:
        occ.addBox(0, 0, 0, length, 1, 1)


def channel(occ, dim):
    """Schaefer and Turek's channel with a cylinder."""
    if dim == 2:
        occ.cut(
            [(2, occ.addRectangle(0, 0, 0, 2.2, 0.41))], [(2, occ.addDisk(0.2, 0.2, 0, 0.05, 0.05))]
        )
    else:
        occ.cut(
            [(3, occ.addBox(0, 0, 0, 2.2, 0.41, 0.41))],
            [(3, occ.addCylinder(0.5, 0.2, 0, 0, 0, 0.41, 0.05))],
        )
    centre = 0.2 if dim == 2 else 0.5
    return lambda x, y, z: min(1, 0.25 + 3 * abs(np.hypot(x - centre, y - 0.2) - 0.05))


def inflow(x, dim, peak):
    u = np.zeros((dim, x.shape[1]))
    u[0] = (
        near(x[0], 0) * peak * np.prod([4 * c * (0.41 - c) / 0.41**2 for c in x[1:dim]], axis=0)
    )
    return u


def lid(x, dim):
    u = np.zeros((dim, x.shape[1]))
    u[0] = near(x[dim - 1], 1) * np.prod(
        [(c > 1e-9) & (c < 1 - 1e-9) for c in x[: dim - 1]], axis=0
    )
    return u


def not_outlet(x):
    """True on every boundary facet of the channel but those of its outlet; x holds facet
    midpoints."""
    return ~near(x[0], 2.2)


def everywhere(x):
    return np.full(x.shape[1], True)


def taylor_hood(dim):
    return dim + 1, dim


# ---------------------------------------------------------------- dolfinx


class Fenicsx:
    """A mixed space whose first part is the velocity and whose part `pressure` is the pressure."""

    def __init__(self, mesh, elements, pressure=1, degree=4):
        global ufl, fem, dolfinx, PETSc
        import dolfinx
        import ufl
        from dolfinx import fem
        from mpi4py import MPI
        from petsc4py import PETSc

        points, cells = mesh
        self.dim, self.pressure, self.bcs = points.shape[1], pressure, []
        cell = ufl.triangle if self.dim == 2 else ufl.tetrahedron
        self.mesh = dolfinx.mesh.create_mesh(
            MPI.COMM_WORLD,
            cells.astype(np.int64),
            points,
            ufl.Mesh(ufl.VectorElement("Lagrange", cell, 1)),
        )

        def element(
            name,
        ):  # "P2", "DG0", "RT1", ...; "vP2" is a vector of them; "+B" adds the bubble
            family, order = name.lstrip("v").split("+")[0][:-1], int(name.split("+")[0][-1])
            e = ufl.FiniteElement({"P": "Lagrange"}.get(family, family), cell, order)
            if name.endswith("+B"):
                e = e + ufl.FiniteElement("Bubble", cell, self.dim + 1)
            return ufl.VectorElement(e) if name[0] == "v" else e

        self.W = fem.FunctionSpace(self.mesh, ufl.MixedElement([element(e) for e in elements]))
        self.w = fem.Function(self.W)
        self.trial, self.test = ufl.split(self.w), ufl.TestFunctions(self.W)
        self.x, self.n = ufl.SpatialCoordinate(self.mesh), ufl.FacetNormal(self.mesh)
        self.dx, self.ds, self.dS = (
            ufl.Measure(m, self.mesh, metadata={"quadrature_degree": degree})
            for m in ("dx", "ds", "dS")
        )
        self.mesh.topology.create_connectivity(self.dim - 1, self.dim)
        self.fields = np.full(len(self.w.x.array), -1)
        parts = (
            [self.W.sub(0).sub(i) for i in range(self.dim)]
            if elements[0][0] == "v"
            else [self.W.sub(0)]
        )
        for field, part in enumerate(parts + [self.W.sub(pressure)]):
            self.fields[np.unique(part.dofmap.list.array)] = field

    def constant(self, value):
        return fem.Constant(self.mesh, np.array(value, float))

    def cellwise(self, values):
        f = fem.Function(fem.FunctionSpace(self.mesh, ("DG", 0)))
        f.interpolate(values)
        return f

    def dirichlet(self, space, where, values=None):
        facets = dolfinx.mesh.exterior_facet_indices(self.mesh.topology)
        facets = facets[where(dolfinx.mesh.compute_midpoints(self.mesh, self.dim - 1, facets).T)]
        V = space.collapse()[0]
        g = fem.Function(V)
        if values:
            g.interpolate(values)
        self.bcs.append(
            fem.dirichletbc(g, fem.locate_dofs_topological((space, V), self.dim - 1, facets), space)
        )

    def compile(self, form):
        return fem.form(form, jit_params={"cffi_extra_compile_args": ["-O1", "-g0"]})

    def matrix(self, form, bcs):
        A = fem.petsc.assemble_matrix(form, bcs=bcs)
        A.assemble()
        return sp.csr_matrix(A.getValuesCSR()[::-1], shape=A.size)

    def residual(self, F, frozen=None):
        """Set the residual. With `frozen`, a copy of w that is not differentiated, the steps are
        Picard's."""
        self.F, self.J, self.frozen = (
            self.compile(F),
            self.compile(ufl.derivative(F, self.w)),
            frozen,
        )
        return self

    def linearise(self):
        if self.frozen is not None:
            self.frozen.x.array[:] = self.w.x.array
        b = fem.petsc.assemble_vector(self.F)
        fem.petsc.apply_lifting(b, [self.J], [self.bcs], [self.w.vector], -1.0)
        fem.petsc.set_bc(b, self.bcs, self.w.vector, -1.0)
        return self.matrix(self.J, self.bcs), -b.array

    def iterate(self, steps, enclosed):
        for _ in range(steps):
            K, b = self.linearise()
            keep = np.ones(len(b), bool)
            keep[np.argmax(self.fields)] = not enclosed
            K = K[keep][:, keep]
            A = PETSc.Mat().createAIJ(K.shape, csr=(K.indptr, K.indices, K.data))
            PETSc.Options()["mat_mumps_icntl_14"] = 200
            ksp = PETSc.KSP().create()
            ksp.setOperators(A)
            ksp.setType("preonly")
            ksp.getPC().setType("lu")
            ksp.getPC().setFactorSolverType("mumps")
            step, r = A.createVecs()
            r.array[:] = b[keep]
            ksp.solve(r, step)
            ksp.destroy()
            self.w.x.array[keep] += step.array
            change = step.norm() / np.linalg.norm(self.w.x.array)
            if change < 1e-3:
                break
        return change

    def scalars(self):
        for i in range(self.W.num_sub_spaces):
            part = self.W.sub(i)
            for space in [part.sub(k) for k in range(part.num_sub_spaces)] or [part]:
                V, dofs = space.collapse()
                yield V.tabulate_dof_coordinates()[:, : self.dim], np.array(dofs)

    def system(self, enclosed=False, mass=True):
        K, b = self.linearise()
        Q, p = None, self.fields == self.fields.max()
        if mass:
            form = ufl.TrialFunctions(self.W)[self.pressure] * self.test[self.pressure] * self.dx
            Q = self.matrix(self.compile(form), [])[p][:, p]
        return system(K, b, self.fields, Q, [self.fields.max()] if enclosed else [])


def sequenced(build, size, coarse, schedule, enclosed=False, steps=6):
    """Grid sequencing: continue in a parameter on a coarse mesh, interpolate, and linearise
    there."""
    from scipy.interpolate import griddata

    c, parameter = build(coarse)
    for value in schedule:
        parameter.value = value
        change = c.iterate(steps, enclosed)
    print(f"coarse state: last relative step {change:.1e}", file=sys.stderr)
    h, parameter = build(size)
    parameter.value = schedule[-1]
    for (x, source), (y, target) in zip(c.scalars(), h.scalars()):
        jitter = 1e-7 * np.random.default_rng(0).standard_normal(
            x.shape
        )  # coplanar points slow Qhull down
        values = griddata(x + jitter, c.w.x.array[source], y)
        outside = np.isnan(values)
        values[outside] = griddata(x, c.w.x.array[source], y[outside], "nearest")
        h.w.x.array[target] = values
    fem.set_bc(h.w.x.array, h.bcs)
    return h.system(enclosed)


def strain(u):
    return ufl.sym(ufl.grad(u))


def navier_stokes(h, nu, symmetric=False):
    (u, p), (v, q) = h.trial[:2], h.test[:2]
    viscous = (
        2 * ufl.inner(strain(u), strain(v)) if symmetric else ufl.inner(ufl.grad(u), ufl.grad(v))
    )
    return (nu * viscous + ufl.dot(ufl.grad(u) * u, v) - p * ufl.div(v) - q * ufl.div(u)) * h.dx


def stokes(h, nu=1.0):
    (u, p), (v, q) = h.trial, h.test
    return (nu * ufl.inner(ufl.grad(u), ufl.grad(v)) - p * ufl.div(v) - q * ufl.div(u)) * h.dx


def channel_host(size, dim, elements, per, peak, **keys):
    h = Fenicsx(unstructured(channel, dim, size, per), elements, **keys)
    h.dirichlet(h.W.sub(0), not_outlet, partial(inflow, dim=dim, peak=peak))
    return h


@case(dfg2d=dict(dim=2), duct3d=dict(dim=3))
def cylinder(size, dim):
    """P2-P1 Newton Jacobians past a cylinder: Re = 100 in 2D; Re = 20 with the symmetric stress in
    3D."""

    def build(size):
        h = channel_host(size, dim, ["vP2", "P1"], taylor_hood(dim), 1.5 if dim == 2 else 0.45)
        nu = h.constant(1)
        return h.residual(navier_stokes(h, nu, symmetric=dim == 3)), nu

    return sequenced(build, size, 9000, [1e-2, 3e-3, 1e-3])


@case(supg2d=dict(dim=2), supg3d=dict(dim=3))
def supg(size, dim):
    """P1-P1 with SUPG, PSPG and grad-div, a Picard matrix at Re = 10,000."""

    def build(size):
        h = channel_host(size, dim, ["vP1", "P1"], (dim + 1,), 1.5 if dim == 2 else 2.25, degree=2)
        (u, p), (v, q), old, nu = h.trial, h.test, fem.Function(h.W), h.constant(1)
        a, d = ufl.split(old)[0], ufl.CellDiameter(h.mesh)
        tau = (4 * ufl.dot(a, a) / d**2 + 9 * (4 * nu / d**2) ** 2) ** -0.5
        strong = ufl.grad(u) * a + ufl.grad(p)
        F = (
            2 * nu * ufl.inner(strain(u), strain(v))
            + ufl.dot(ufl.grad(u) * a, v)
            - p * ufl.div(v)
            + q * ufl.div(u)
            + tau * ufl.dot(strong, ufl.grad(v) * a + ufl.grad(q))
            + tau * ufl.dot(a, a) * ufl.div(u) * ufl.div(v)
        )
        return h.residual(F * h.dx, old), nu

    return sequenced(build, size, 7000, [1e-2, 1e-3, 1e-5], steps=4)


@case(
    mini3d=dict(dim=3, elements=["vP1+B", "P1"], per=(4, 0, 0, 3)),
    cr2d=dict(dim=2, elements=["vCR1", "DG0"], per=(0, 2, 1)),
    th3d=dict(dim=3, elements=["vP2", "P1"], per=(4, 3)),
)
def pair(size, dim, elements, per):
    """Stokes flow past the cylinder with MINI, Crouzeix-Raviart or Taylor-Hood elements."""
    h = channel_host(size, dim, elements, per, 1.0, degree=6 if "+B" in elements[0] else 2)
    return h.residual(stokes(h, 1e-3)).system()


@case(sinker2d=dict(dim=2), sinker3d=dict(dim=3))
def sinkers(size, dim, length=1.0, eta=1.0, weight=1.0):
    """Six dense spheres, 1e6 times as viscous as the rest, between free-slip walls."""
    points, cells = unstructured(box, dim, size, taylor_hood(dim))
    h = Fenicsx((points * length, cells), ["vP2", "P1"], degree=2)
    centres = np.random.default_rng(3).uniform(0.17, 0.83, (6, dim))
    inside = h.cellwise(
        lambda x: 1.0
        * (np.linalg.norm(x[:dim].T[:, None] / length - centres, axis=2).min(1) < 0.11)
    )
    for i in range(dim):
        h.dirichlet(h.W.sub(0).sub(i), lambda x: near(x[i] / length, 0) | near(x[i] / length, 1))
    (u, p), (v, q) = h.trial, h.test
    F = (
        2 * h.constant(eta) * (1 + 1e6 * inside) * ufl.inner(strain(u), strain(v))
        - p * ufl.div(v)
        - q * ufl.div(u)
        + h.constant(weight) * inside * v[dim - 1]
    )
    return h.residual(F * h.dx).system(enclosed=True)


def patches(x, dim):
    """Between 0 and 1: the logarithm of a channelled permeability."""
    rng = np.random.default_rng(1)
    waves = np.sin(12 * rng.standard_normal((30, dim)) @ x[:dim] + rng.uniform(0, 7, (30, 1))).sum(
        0
    )
    return np.clip(0.5 + waves / 6, 0, 1)


@case(
    darcy2d=dict(dim=2),
    darcy3d=dict(dim=3),
    darcy2d_seal=dict(dim=2, seal=True),
    darcy2d_1e8=dict(dim=2, contrast=1e8),
)
def darcy(size, dim, mobility=1.0, drop=1.0, contrast=1e6, seal=False):
    """RT0-P0 driven by a pressure drop, through patchy rock, or across two tight layers if
    `seal`."""
    h = Fenicsx(
        unstructured(box, dim, size, (0, 1, 1) if dim == 2 else (0, 0, 1, 1)),
        ["RT1", "DG0"],
        degree=2,
    )
    k = h.cellwise(
        lambda x: mobility
        / contrast ** (abs(abs(x[0] - 0.5) - 0.25) < 0.1 if seal else patches(x, dim))
    )
    h.dirichlet(h.W.sub(0), lambda x: ~near(x[0], 0) & ~near(x[0], 1))
    (u, p), (v, q) = h.trial, h.test
    F = (ufl.dot(u, v) / k - p * ufl.div(v) - q * ufl.div(u)) * h.dx
    return h.residual(F + h.constant(drop) * (1 - h.x[0]) * ufl.dot(v, h.n) * h.ds).system()


@case(
    elast3d_near=dict(dim=3, poisson=0.4999), elast2d_slender=dict(dim=2, poisson=0.4999, length=30)
)
def elasticity(size, dim, poisson, length=5):
    """A cantilever of E = 2e11 Pa under its own weight."""
    h = Fenicsx(
        unstructured(partial(beam, length=length), dim, size, taylor_hood(dim)),
        ["vP2", "P1"],
        degree=2,
    )
    h.dirichlet(h.W.sub(0), lambda x: near(x[0], 0))
    mu, compliance = h.constant(1e11 / (1 + poisson)), h.constant(
        (1 + poisson) * (1 - 2 * poisson) / 2e11 / poisson
    )
    (u, p), (v, q) = h.trial, h.test
    F = (
        2 * mu * ufl.inner(strain(u), strain(v))
        - p * ufl.div(v)
        - q * ufl.div(u)
        - compliance * p * q
        + 7.7e4 * v[1]
    )
    return h.residual(F * h.dx).system()


@case(bouss2d=dict(dim=2), bouss3d=dict(dim=3))
def boussinesq(size, dim):
    """The differentially heated cavity, (u, p, T) by Newton, at Ra = 1e6 in 2D and 1e5 in 3D."""

    def build(size):
        h = Fenicsx(
            unstructured(graded_box if dim == 2 else box, dim, size, (dim + 2, dim + 1)),
            ["vP2", "P1", "P2"],
        )
        h.dirichlet(h.W.sub(0), everywhere)
        h.dirichlet(h.W.sub(2), lambda x: near(x[0], 0) | near(x[0], 1), lambda x: 0.5 - x[0])
        (u, _, T), (v, _, s), Ra = h.trial, h.test, h.constant(1)
        heat = (
            ufl.dot(ufl.grad(T), ufl.grad(s))
            + ufl.dot(u, ufl.grad(T)) * s
            - 0.71 * Ra * T * v[dim - 1]
        )
        return h.residual(navier_stokes(h, 0.71) + heat * h.dx), Ra

    return sequenced(build, size, 7000, [1e3, 1e4, 1e5] + [3e5, 1e6] * (dim == 2), enclosed=True)


def triangulate(X, Y):
    k = np.arange(X.size).reshape(X.shape)
    a, b, c, d = (v.ravel() for v in (k[:-1, :-1], k[1:, :-1], k[1:, 1:], k[:-1, 1:]))
    return np.c_[X.ravel(), Y.ravel()], np.vstack([np.c_[a, b, c], np.c_[a, c, d]])


@case(water_bl={}, water_bl_total=dict(increment=False))
def water(size, increment=True):
    """One backward Euler step of 10 microseconds in a wavy 10 mm x 1 mm channel; wall cells are
    1000:1.

    The unknown is Newton's increment, or else the new state of a semi-implicit step.
    """
    from scipy.optimize import brentq

    ny = 2 * round(np.sqrt(size / 9 / 2) / 2)
    nx, H, L = 2 * ny, 1e-3, 1e-2
    first = L / nx / 1000
    ratio = brentq(lambda r: first * (r ** (ny // 2) - 1) / (r - 1) - H / 2, 1.0001, 50)
    half = np.r_[0, np.cumsum(first * ratio ** np.arange(ny // 2))]
    X, Y = np.meshgrid(np.linspace(0, L, nx + 1), np.r_[half, H - half[-2::-1]], indexing="ij")

    def floor(x):
        return 0.3 * H * (1 - np.cos(4 * np.pi * x / L))

    def profile(x):
        s = np.clip((x[1] - floor(x[0])) / H, 0, 1)
        return (
            0.4
            * s
            * (1 - s)
            * np.array([1 + 0 * s, 1.2 * np.pi * H / L * np.sin(4 * np.pi * x[0] / L)])
        )

    h = Fenicsx(triangulate(X, Y + floor(X)), ["vP2", "P1"])
    h.dirichlet(h.W.sub(0), lambda x: ~near(x[0], L), lambda x: profile(x) * near(x[0], 0))
    old = fem.Function(h.W)
    old.sub(0).interpolate(profile)
    h.w.x.array[:] = old.x.array * increment
    (u, _), (v, _), u0 = h.trial, h.test, ufl.split(old)[0]
    F = 1e3 * ufl.dot((u - u0) / 1e-5 + ufl.grad(u) * (u if increment else u0), v) * h.dx + stokes(
        h, 1e-3
    )
    return h.residual(F).system()


def cavity_host(size, dim, shape):
    h = Fenicsx(unstructured(shape, dim, size, taylor_hood(dim)), ["vP2", "P1"])
    h.dirichlet(h.W.sub(0), everywhere, partial(lid, dim=dim))
    return h


@case(pinned2d=dict(dim=2), pinned3d=dict(dim=3))
def pinned(size, dim):
    """The Stokes cavity with the pressure at one corner fixed by an identity row."""
    h = cavity_host(size, dim, box)
    P = h.W.sub(1).collapse()[0]
    corner = fem.locate_dofs_geometrical((h.W.sub(1), P), lambda x: near(abs(x).sum(0), 0))
    h.bcs.append(fem.dirichletbc(fem.Function(P), corner, h.W.sub(1)))
    return h.residual(stokes(h)).system()


@case(control2d=dict(partly=False), control2d_partial=dict(partly=True))
def control(size, partly, dim=2):
    """min |y - target|^2 + 1e-6 |f|^2 with -lap y = f, observed everywhere or on a part. The
    adjoint is the pressure."""
    h = Fenicsx(unstructured(box, dim, size, (3,)), ["P1", "P1", "P1"], pressure=2, degree=2)
    h.dirichlet(h.W.sub(0), everywhere)
    h.dirichlet(h.W.sub(2), everywhere)
    (y, f, adjoint), seen = h.trial, h.cellwise(lambda x: 1.0 * (x[0] > (0.6 if partly else -1)))
    lagrangian = (
        seen * (y - h.x[0] * h.x[1]) ** 2 / 2
        + 1e-6 * f**2 / 2
        + ufl.dot(ufl.grad(y), ufl.grad(adjoint))
        - f * adjoint
    ) * h.dx
    return h.residual(ufl.derivative(lagrangian, h.w, ufl.TestFunction(h.W))).system(mass=False)


@case(maxwell2d=dict(dim=2), maxwell3d=dict(dim=3))
def maxwell(size, dim):
    """magnetostatics with edge elements and a multiplier for the gauge."""
    h = Fenicsx(unstructured(box, dim, size, (1, 1)), ["N1curl1", "P1"], degree=2)
    h.dirichlet(h.W.sub(0), everywhere)
    h.dirichlet(h.W.sub(1), everywhere)
    (u, p), (v, q), current = (
        h.trial,
        h.test,
        ufl.as_vector([h.x[1] - 0.5, h.x[0] * (h.x[1] - 1), 1][:dim]),
    )
    F = (
        ufl.inner(ufl.curl(u), ufl.curl(v))
        + ufl.dot(v, ufl.grad(p) - current)
        + ufl.dot(u, ufl.grad(q))
    )
    return h.residual(F * h.dx).system(mass=False)


# ---------------------------------------------------------------- legacy dolfin


def legacy(mesh, real, **keys):
    """Stokes flow under a body force: P2-P1, with one more unknown if `real`."""
    import dolfin as df

    df.parameters["form_compiler"]["cpp_optimize_flags"] = "-O1"
    parts = [df.VectorElement("P", df.triangle, 2), df.FiniteElement("P", df.triangle, 1)]
    W = df.FunctionSpace(
        mesh, df.MixedElement(parts + [df.FiniteElement("R", df.triangle, 0)] * real), **keys
    )
    (u, p, *c), (v, q, *d), x = (
        df.TrialFunctions(W),
        df.TestFunctions(W),
        df.SpatialCoordinate(mesh),
    )
    a = (
        df.inner(df.grad(u), df.grad(v))
        - p * df.div(v)
        - q * df.div(u)
        + (c[0] * q + p * d[0] if real else 0)
    )
    force = df.as_vector(
        [df.sin(2 * np.pi * x[1]) + df.sin(2 * np.pi * x[0]), df.cos(4 * np.pi * x[0])]
    )
    A, b = df.assemble(a * df.dx), df.assemble(df.dot(force, v) * df.dx)
    if real:
        df.DirichletBC(W.sub(0), df.Constant((0, 0)), df.DomainBoundary()).apply(
            A, b
        )  # keeps the columns
    fields = np.full(W.dim(), -1)
    for field, part in enumerate([W.sub(0).sub(0), W.sub(0).sub(1), W.sub(1)]):
        fields[part.dofmap().dofs()] = field
    K, Q = (
        sp.csr_matrix(df.as_backend_type(M).mat().getValuesCSR()[::-1], shape=(W.dim(),) * 2)
        for M in (A, df.assemble(p * q * df.dx))
    )
    return system(
        K, b.get_local(), fields, Q[fields == 2][:, fields == 2], [] if real else [0, 1, 2]
    )


@case(periodic={})
def periodic(size):
    """Stokes flow on a torus, with three null vectors."""
    import dolfin as df

    class Torus(df.SubDomain):
        def inside(self, x, on_boundary):
            return bool(on_boundary and min(x) < 1e-9 and max(x) < 1 - 1e-9)

        def map(self, x, y):
            y[:] = np.where(x > 1 - 1e-9, x - 1, x) if max(x) > 1 - 1e-9 else -9

    n = round(np.sqrt(size / 9))
    return legacy(df.UnitSquareMesh(n, n), real=False, constrained_domain=Torus())


# ---------------------------------------------------------------- finite volumes


def along(axis, M, others):
    out = sp.identity(1)
    for k, n in enumerate(others):
        out = sp.kron(out, M if k == axis else sp.identity(n), "csr")
    return out


def vortex(x):
    s = [2 * c - 1 for c in x]
    damping = 1 - s[2] ** 2 if len(x) == 3 else 1
    return [2 * s[1] * (1 - s[0] ** 2) * damping, -2 * s[0] * (1 - s[1] ** 2) * damping, 0 * s[0]]


def transport(n, dim, nu, staggered=None):
    """Convection and diffusion for a unit volume, hybrid differences, no slip; and what the lid
    adds to b."""
    h = 1 / n
    axes = [np.arange(1, n) * h if k == staggered else (np.arange(n) + 0.5) * h for k in range(dim)]
    x, shape, A = [c.ravel() for c in np.meshgrid(*axes, indexing="ij")], [len(a) for a in axes], 0
    for k, side in itertools.product(range(dim), (-1, 1)):
        flux = side * vortex([c + side * h / 2 * (j == k) for j, c in enumerate(x)])[k] / h
        link = np.maximum(np.maximum(-flux, nu / h**2 - flux / 2), 0)
        wall = near(x[k] + side * h / 2, 0) | near(x[k] + side * h / 2, 1)
        A = (
            A
            + sp.diags(link * (1 + wall))
            - sp.diags(link) @ along(k, sp.eye(shape[k], k=side), shape)
        )
    return A.tocsr(), 2 * nu / h**2 * near(x[1] + h / 2, 1)


@case(mac2d=dict(dim=2, nu=1e-3), mac3d=dict(dim=3, nu=1e-2))
def mac(size, dim, nu):
    """Oseen flow in a cavity on a staggered grid, without the walls' unknowns."""
    n = round((size / (dim + 1)) ** (1 / dim))
    A, drive = zip(*(transport(n, dim, nu, k) for k in range(dim)))
    G = sp.vstack(
        [along(k, n * (sp.eye(n - 1, n, 1) - sp.eye(n - 1, n)), [n] * dim) for k in range(dim)]
    )
    K = sp.bmat([[sp.block_diag(A), G], [-G.T, None]], "csr")
    K.eliminate_zeros()  # kron's, not a host's
    fields = np.repeat(np.arange(dim + 1), [len(drive[0])] * dim + [n**dim])
    return system(
        K,
        np.r_[drive[0], np.zeros(len(fields) - len(drive[0]))],
        fields,
        sp.identity(n**dim, format="csr"),
        [dim],
    )


@case(rhie_chow2d=dict(dim=2, nu=1e-3), rhie_chow3d=dict(dim=3, nu=1e-2))
def rhie_chow(size, dim, nu):
    """A coupled collocated solver's matrix, in full blocks cell by cell, with the compact Rhie-Chow
    term."""
    n = round((size / (dim + 1)) ** (1 / dim))
    A, drive = transport(n, dim, nu)
    difference = [
        along(k, n * (sp.eye(n - 1, n, 1) - sp.eye(n - 1, n)), [n] * dim) for k in range(dim)
    ]
    mean = [abs(D) / (2 * n) for D in difference]
    C = sum(D.T @ sp.diags(M @ (1 / A.diagonal())) @ D for D, M in zip(difference, mean))
    G = [M.T @ D for D, M in zip(difference, mean)]
    K = sp.bmat(
        [[A if j == i else None for j in range(dim)] + [G[i]] for i in range(dim)]
        + [[-g.T for g in G] + [C]],
        "csr",
    )
    order = np.arange(K.shape[0]).reshape(dim + 1, -1).T.ravel()
    K = K[order][:, order]
    K.eliminate_zeros()
    K = K.tobsr((dim + 1, dim + 1)).tocsr() / n**dim
    return system(
        K, np.r_[drive, np.zeros(dim * n**dim)][order] / n**dim, order // n**dim, None, [dim]
    )


def write(name, s, folder):
    os.makedirs(folder, exist_ok=True)
    np.save(f"{folder}/rhs.npy", s.rhs)
    np.save(f"{folder}/fields.npy", s.fields)
    if s.null is not None:
        np.save(f"{folder}/null.npy", s.null)
    if s.Q is not None:
        sp.save_npz(f"{folder}/Q.npz", s.Q, compressed=False)
    sp.save_npz(f"{folder}/K.npz", s.K, compressed=False)
    print(f"{name}: {s.K.shape[0]} unknowns, {s.K.nnz} entries")


def main(cases, usage):
    if sys.argv[1:] == ["list"]:
        print(*cases, sep="\n")
    elif len(sys.argv) == 4 and sys.argv[1] in cases:
        write(sys.argv[1], cases[sys.argv[1]](int(sys.argv[2])), sys.argv[3])
    else:
        sys.exit(usage)


if __name__ == "__main__":
    main(case, __doc__)
