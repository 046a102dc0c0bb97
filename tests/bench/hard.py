#!/usr/bin/python3
"""3D flows that are hard for multigrid, for a SIZE of about 150,000. The folder is as in hosts.py.

    hard.py CASE SIZE OUTDIR
    hard.py list
"""
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.sparse as sp
import ufl
from dolfinx import fem
from numpy.typing import NDArray
from scipy.optimize import brentq
from ufl.core.expr import Expr

from grids import Brick, assemble, lattice, midpoints, quadratic_line, tensor, tetrahedra
from hosts import (
    Cases, Fenicsx, along, box, channel_host, everywhere, main, near, pair, sequenced, stokes,
    strain, system, taylor_hood, unstructured,
)

case = Cases()
Coefficient = float | Callable[[NDArray], NDArray]


# ---------------------------------------------------------------- the graded channel


def graded_channel(bricks: float, aspect: float) -> list[NDArray]:
    """The axes of [0, 6] x [-1, 1] x [0, 3], graded by tanh until the bricks at the walls y = -1
    and y = 1 are `aspect`:1."""
    n = round((bricks / 1.2) ** (1 / 3))
    s = np.linspace(-1, 1, 2 * n + 1)
    g = brentq(lambda g: 1 + np.tanh(g * s[1]) / np.tanh(g) - 6 / n / aspect, 1e-3, 20)
    across = np.tanh(g * s) / np.tanh(g)
    return [np.linspace(0, 6, n + 1), across, np.linspace(0, 3, round(0.6 * n) + 1)]


def turbulent(x: Sequence[NDArray], friction: float = 2000) -> tuple[NDArray, NDArray]:
    """Reichardt's profile and Cess's eddy viscosity at Re_tau = `friction`, in units of the bulk
    velocity."""
    y, wall = x[1], np.maximum(1 - abs(x[1]), 0) * friction
    u = np.log1p(0.41 * wall) / 0.41 + 7.8 * (
        1 - np.exp(-wall / 11) - wall / 11 * np.exp(-wall / 3)
    )
    eddy = 0.426 * friction / 3 * (1 - y**2) * (1 + 2 * y**2) * (1 - np.exp(-wall / 25.4))
    return u / 22, (1 + np.hypot(1, eddy)) / (2 * 22 * friction)


def wall_host(
    axes: list[NDArray], elements: list[str], speed: Callable[[NDArray], NDArray], degree: int = 4
) -> Fenicsx:
    """The channel with an inlet, two walls, two planes of symmetry and an outlet. The state is the
    inlet's profile with a disturbance."""

    def along_x(u: NDArray) -> NDArray:
        return np.array([u, 0 * u, 0 * u])

    h = Fenicsx(tetrahedra(*axes), elements, degree=degree)
    h.dirichlet(
        h.W.sub(0), lambda x: near(x[0], 0) | near(abs(x[1]), 1), lambda x: along_x(speed(x))
    )
    h.dirichlet(h.W.sub(0).sub(2), lambda x: near(x[2], 0) | near(x[2], 3))
    h.w.sub(0).interpolate(
        lambda x: along_x(speed(x) * (1 + 0.1 * np.sin(x[0]) * np.cos(np.pi * x[2] / 3)))
    )
    fem.set_bc(h.w.x.array, h.bcs)
    return h


# ---------------------------------------------------------------- Taylor-Hood


def flow(
    h: Fenicsx,
    viscosity: Coefficient,
    density: float = 1.0,
    graddiv: float = 0.0,
    weight: float = 0.0,
    newton: bool = True,
) -> fem.Function:
    """Set the steady Navier-Stokes residual about h.w, and return its cellwise viscosity."""
    mu = h.cellwise(viscosity if callable(viscosity) else lambda x: viscosity + 0 * x[0])
    rho, gamma, gravity, reaction = map(h.constant, (density, graddiv, weight, newton))
    (u, p), (v, q), old = h.trial, h.test, fem.Function(h.W)
    a = ufl.split(old)[0]
    inertia = ufl.grad(u) * a + reaction * ufl.grad(a) * (u - a)
    F = (
        2 * mu * ufl.inner(strain(u), strain(v))
        + ufl.dot(rho * inertia, v)
        + gravity * v[2]
        + (gamma * ufl.div(u) - p) * ufl.div(v)
        - q * ufl.div(u)
    )
    h.residual(F * h.dx, old)
    return mu


class Uniform:
    """Lets `sequenced` set a cellwise function as it sets a constant."""

    def __init__(self, function: fem.Function) -> None:
        self.function = function

    value = property(fset=lambda self, value: self.function.x.array.fill(value))


@case(turek100={}, turek_graddiv=dict(graddiv=0.1))
def turek(size: int, graddiv: float = 0.0) -> SimpleNamespace:
    """Schaefer and Turek's 3D-2Z at Re = 100 by Newton, without and with grad-div. The state is a
    coarse mesh's steady flow at Re = 10."""

    def build(n: int) -> tuple[Fenicsx, Uniform | SimpleNamespace]:
        h = channel_host(n, 3, ["vP2", "P1"], taylor_hood(3), 2.25)
        if n != size:
            return h, Uniform(flow(h, 1.0))
        flow(h, 1e-3, graddiv=graddiv)
        return h, SimpleNamespace()  # this viscosity is not the schedule's

    return sequenced(build, size, 8001, [3e-2, 1e-2], steps=3)


@case(wall_th=dict(aspect=1e3))
def wall_taylor_hood(size: int, aspect: float) -> SimpleNamespace:
    """Laminar flow at Re = 200 on a boundary-layer mesh, by Picard."""
    h = wall_host(graded_channel(size / 28, aspect), ["vP2", "P1"], lambda x: 1.5 * (1 - x[1] ** 2))
    flow(h, 1e-2, newton=False)
    return h.system()


@case(ice100=dict(aspect=100))
def ice(size: int, aspect: float) -> SimpleNamespace:
    """A slab 1 km thick on a bumpy bed (ISMIP-HOM A) in SI units, with ten layers and a viscosity
    that falls with depth."""
    n, L = round(np.sqrt(size / 270)), 1e3 * aspect
    side = np.linspace(0, L, n + 1)
    points, cells = tetrahedra(side, side, np.linspace(-1, 0, 11))

    def thickness(x: NDArray) -> NDArray:
        return 1e3 - 500 * np.sin(2 * np.pi * x[0] / L) * np.sin(2 * np.pi * x[1] / L)

    def depth(x: NDArray) -> NDArray:
        return -(x[2] + 0.0087 * x[0]) / thickness(x)

    points[:, 2] = points[:, 2] * thickness(points.T) - 0.0087 * points[:, 0]
    h = Fenicsx((points, cells), ["vP2", "P1"])
    h.dirichlet(h.W.sub(0), lambda x: depth(x) > 1e-6)
    flow(h, lambda x: 2e13 / (depth(x) ** 2 + 1e-2), density=0.0, weight=8.9e3)
    return h.system()


@case(slip_penalty=dict(penalty=1e8))
def slip(size: int, penalty: float) -> SimpleNamespace:
    """Stokes flow in a spherical shell, with no slip inside and free slip by a penalty outside."""

    def shell(occ: Any, dim: int) -> None:
        occ.cut([(3, occ.addSphere(0, 0, 0, 1))], [(3, occ.addSphere(0, 0, 0, 0.55))])

    h = Fenicsx(unstructured(shell, 3, size, taylor_hood(3)), ["vP2", "P1"], degree=3)
    h.dirichlet(h.W.sub(0), lambda x: np.linalg.norm(x, axis=0) < 0.7)
    (u, p), (v, q), x = h.trial, h.test, h.x
    wall = h.constant(penalty) * ufl.dot(u, x) * ufl.dot(v, x)
    F = (
        2 * ufl.inner(strain(u), strain(v))
        - p * ufl.div(v)
        - q * ufl.div(u)
        - x[0] * x[1] * x[2] * ufl.dot(x, v)
    )
    return h.residual(F * h.dx + wall * h.ds).system()


# ---------------------------------------------------------------- unknowns on faces


@case(bdm3d={})
def hdiv(size: int) -> SimpleNamespace:
    """BDM1 with constant pressures and an interior penalty, in a stirred box."""
    h = Fenicsx(unstructured(box, 3, size, (0, 0, 3, 1)), ["BDM1", "DG0"], degree=2)
    h.dirichlet(h.W.sub(0), everywhere)
    u, v, d = h.trial[0], h.test[0], ufl.CellDiameter(h.mesh)

    def facet(gu: Expr, gv: Expr, ju: Expr, jv: Expr, d: Expr) -> Expr:
        return 30 / d * ufl.inner(ju, jv) - ufl.inner(gu, jv) - ufl.inner(ju, gv)

    gu, gv, ju, jv = ufl.grad(u), ufl.grad(v), ufl.outer(u, h.n), ufl.outer(v, h.n)
    F = (
        stokes(h)
        - ufl.dot(ufl.as_vector([h.x[1] ** 2, -h.x[0], h.x[0] * h.x[2]]), v) * h.dx
        + facet(ufl.avg(gu), ufl.avg(gv), 2 * ufl.avg(ju), 2 * ufl.avg(jv), ufl.avg(d)) * h.dS
        + facet(gu, gv, ju, jv, d / 2) * h.ds
    )
    return h.residual(F).system(enclosed=True)


@case(cr3d={})
def crouzeix_raviart(size: int) -> SimpleNamespace:
    """Stokes flow past the cylinder."""
    return pair(size, 3, ["vCR1", "DG0"], (0, 0, 3, 1))


# ---------------------------------------------------------------- equal order


@case(wall_vms=dict(aspect=1e3))
def wall_vms(size: int, aspect: float) -> SimpleNamespace:
    """Steady turbulent channel flow by P1-P1, with SUPG, PSPG and grad-div from the metric
    tensor."""
    axes = graded_channel(size / 4.4, aspect)
    h = wall_host(axes, ["vP1", "P1"], lambda x: turbulent(x)[0], degree=2)
    (u, p), (v, q), old = h.trial, h.test, fem.Function(h.W)
    nu, a, J = h.cellwise(lambda x: turbulent(x)[1]), ufl.split(old)[0], ufl.JacobianInverse(h.mesh)
    G = 4 * J.T * J
    tau = (ufl.dot(a, G * a) + 9 * nu**2 * ufl.inner(G, G)) ** -0.5
    F = (
        ufl.dot(ufl.grad(u) * a, v)
        - p * ufl.div(v)
        + q * ufl.div(u)
        + ufl.div(u) * ufl.div(v) / (tau * ufl.tr(G))
        + tau * ufl.dot(ufl.grad(u) * a + ufl.grad(p), ufl.grad(v) * a + ufl.grad(q))
        + 2 * nu * ufl.inner(strain(u), strain(v))
    )
    return h.residual(F * h.dx, old).system()


@case(wall_fv=dict(aspect=1e3))
def wall_volumes(size: int, aspect: float) -> SimpleNamespace:
    """Steady turbulent channel flow by coupled collocated volumes: upwind, Rhie-Chow, and p = 0 at
    the outlet."""
    axes = graded_channel(size / 4, aspect)
    shape, width = [len(a) - 1 for a in axes], tensor([np.diff(a) for a in axes])
    volume, (speed, nu) = np.prod(width, axis=0), turbulent(tensor([midpoints(a) for a in axes]))
    area, index = [volume / w for w in width], np.unravel_index(np.arange(len(volume)), shape)
    low, high = ([area[k] * (index[k] == end * (shape[k] - 1)) for k in range(3)] for end in (0, 1))
    inlet, faces = low[0] * (speed + 2 * nu / width[0]), []
    A = sp.diags(inlet + (low[1] + high[1]) * 2 * nu / width[1] + high[0] * speed)
    for k, n in enumerate(shape):
        left, right = (along(k, sp.eye(n - 1, n, j), shape) for j in (0, 1))
        D, gap, S = right - left, (left + right) @ width[k] / 2, left @ area[k]
        mean = (
            sp.diags(right @ width[k] / 2 / gap) @ left
            + sp.diags(left @ width[k] / 2 / gap) @ right
        )
        diffusion = D.T @ sp.diags(S * (mean @ nu) / gap) @ D
        A = A + diffusion - D.T @ sp.diags(S * (left @ speed) * (k == 0)) @ left
        faces.append((D, mean, S, gap))
    mobility = volume / A.diagonal()
    C = sp.diags(2 * high[0] * mobility / width[0]) + sum(
        D.T @ sp.diags(S * (M @ mobility) / gap) @ D for D, M, S, gap in faces
    )
    inner = [-D.T @ sp.diags(S) @ M for D, M, S, _ in faces]
    G = [inner[k] + sp.diags(high[k] * (k > 0) - low[k]) for k in range(3)]
    B = [inner[0] + sp.diags(high[0])] + inner[1:]
    symmetry = [0 * nu, 0 * nu, (low[2] + high[2]) * 2 * nu / width[2]]
    momentum = [
        [A + sp.diags(symmetry[i]) if j == i else None for j in range(3)] + [G[i]] for i in range(3)
    ]
    order = np.arange(4 * len(volume)).reshape(4, -1).T.ravel()
    K = sp.bmat(momentum + [B + [C]], "csr")[order][:, order]
    K.eliminate_zeros()
    b = np.r_[inlet * speed, 0 * nu, 0 * nu, low[0] * speed]
    return system(K.tobsr((4, 4)).tocsr(), b[order], order // len(volume))


# ---------------------------------------------------------------- hexahedra


@case(q2p1={})
def hexahedra(size: int, contrast: float = 1e4) -> SimpleNamespace:
    """Dense, viscous spheres sink under a free surface between free-slip walls, as in pTatin or
    ASPECT: Q2 with discontinuous linear pressures."""
    n = round((size / 28) ** (1 / 3) - 0.5)
    brick, cell, place = Brick(n, "P1"), lattice(n), lattice(2 * n + 1).T
    nodes = np.ravel_multi_index(2 * cell[:, :, None] + lattice(3)[:, None], (2 * n + 1,) * 3)
    U, P = np.hstack([3 * nodes + k for k in range(3)]), np.arange(4 * n**3).reshape(-1, 4)
    centres = np.random.default_rng(5).uniform(0.2, 0.8, (8, 3))
    inside = np.linalg.norm((cell.T[:, None] + 0.5) / n - centres, axis=2).min(1) < 0.1
    A = assemble(brick.viscous, U, U, np.where(inside, contrast, 1.0))
    B = assemble(brick.divergence, P, U)
    K = sp.bmat([[A, B.T], [B, None]], "csr")
    walls = (place == 0) | (place == 2 * n) & [True, True, False]
    fixed = np.r_[walls.ravel(), np.zeros(B.shape[0], bool)]
    rows = np.repeat(np.arange(len(fixed)), np.diff(K.indptr))
    K.data[(fixed[rows] | fixed[K.indices]) & (rows != K.indices)] = 0
    b = np.bincount(U[:, 54:].ravel(), np.outer(-1 - 0.2 * inside, brick.load).ravel(), len(fixed))
    fields = np.r_[np.arange(B.shape[1]) % 3, np.full(B.shape[0], 3)]
    return system(K, b * ~fixed, fields, assemble(brick.mass, P, P))


@case(
    sheet=dict(sides=(1, 0.01, 1)),
    mean3d=dict(closed=True, multiplier=True),
    slip_box=dict(closed=True, slip=True),
)
def bricks(
    size: int,
    sides: tuple[float, ...] = (1, 1, 1),
    closed: bool = False,
    slip: bool = False,
    multiplier: bool = False,
) -> SimpleNamespace:
    """Q2-Q1 Stokes flow in a box, with exact zeros dropped: on flat cells; with a multiplier for
    the mean pressure; with free slip."""
    n = round((size / 25) ** (1 / 3) - 0.5)
    M, S, P, G = zip(*(quadratic_line(np.linspace(0, side, n + 1)) for side in sides))

    def product(one: tuple, special: tuple = (), axis: int | None = None) -> sp.csr_matrix:
        a, b, c = ((special if k == axis else one)[k] for k in range(3))
        return sp.kron(a, sp.kron(b, c), "csr")

    place = lattice(2 * n + 1)
    wall = [(place[k] == 0) | (place[k] == 2 * n) & (closed or k > 0) for k in range(3)]
    free = ~np.concatenate([wall[k] if slip else np.any(wall, axis=0) for k in range(3)])
    keep, x = sp.diags(1.0 * free), place / (2 * n)
    A = sp.block_diag([sum(product(M, S, k) for k in range(3))] * 3)
    B = -sp.hstack([product(P, G, k) for k in range(3)]) @ keep
    K = sp.bmat([[keep @ A @ keep + sp.diags(1.0 * ~free), B.T], [B, None]], "csr")
    force = np.concatenate([product(M) @ np.sin(3 * x[k - 1] + x[k]) for k in range(3)])
    b = np.r_[force * free, np.zeros(B.shape[0])]
    fields = np.r_[np.repeat([0, 1, 2], place.shape[1]), np.full(B.shape[0], 3)]
    if not multiplier:
        return system(K, b, fields, constant=[3] * closed)
    mean = sp.csr_matrix(np.r_[0 * free, product(P) @ np.ones(place.shape[1])])
    return system(sp.bmat([[K, mean.T], [mean, None]], "csr"), np.r_[b, 0], np.r_[fields, -1])


# ---------------------------------------------------------------- renumbering


@case(shuffled={})
def shuffled(size: int) -> SimpleNamespace:
    """hosts.py's th3d, with its single unknowns in a random order."""
    s = pair(size, 3, ["vP2", "P1"], taylor_hood(3))
    order = np.random.default_rng(0).permutation(len(s.rhs))
    K, fields = s.K[order][:, order].sorted_indices(), s.fields[order]
    p = (np.cumsum(s.fields == 3) - 1)[order[fields == 3]]
    return system(K, s.rhs[order], fields, s.Q[p][:, p].sorted_indices())


if __name__ == "__main__":
    main(case, __doc__)
