"""Tensor grids in 3D, and the quadratic elements on their bricks."""

import itertools
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

Mesh = tuple[NDArray, NDArray]  # the points and the cells


def tetrahedra(*axes: NDArray) -> Mesh:
    """A tensor grid, with six tetrahedra to a brick."""
    X = np.meshgrid(*axes, indexing="ij")
    k = np.arange(X[0].size).reshape(X[0].shape)
    first, strides = k[:-1, :-1, :-1].ravel(), [k[1, 0, 0], k[0, 1, 0], 1]
    cells = [first[:, None] + np.r_[0, np.cumsum(path)] for path in itertools.permutations(strides)]
    return np.column_stack([c.ravel() for c in X]), np.vstack(cells)


def tensor(axes: Sequence[NDArray]) -> list[NDArray]:
    """The three coordinates of every point of a tensor grid."""
    return [c.ravel() for c in np.meshgrid(*axes, indexing="ij")]


def midpoints(axis: NDArray) -> NDArray:
    return (axis[1:] + axis[:-1]) / 2


def lattice(n: int) -> NDArray:
    """The n^3 triples of indices, as columns."""
    return np.indices((n,) * 3).reshape(3, -1)


def lagrange(order: int, t: NDArray) -> NDArray:
    """The linear or quadratic basis on [-1, 1], with a row for each point."""
    if order == 1:
        return np.c_[1 - t, 1 + t] / 2
    return np.c_[t * (t - 1) / 2, 1 - t * t, t * (t + 1) / 2]


def cubed(one: NDArray, special: NDArray | None = None, axis: int | None = None) -> NDArray:
    """The Kronecker product of three times `one`, with `special` in its place along `axis`."""
    a, b, c = (special if k == axis else one for k in range(3))
    return np.kron(a, np.kron(b, c))


class Brick:
    """The element matrices of Stokes flow on a cube of side 1/n, with a Q2 velocity, component by
    component, and a pressure that is "Q1" or a discontinuous "P1"."""

    def __init__(self, n: int, pressure: str) -> None:
        t, w = np.polynomial.legendre.leggauss(3)
        value, slope = lagrange(2, t), 2 * n * np.c_[t - 0.5, -2 * t, t + 0.5]
        w, grad = cubed(w / (2 * n))[:, None], [cubed(value, slope, k) for k in range(3)]
        if pressure == "Q1":
            psi = cubed(lagrange(1, t))
        else:
            psi = np.hstack([cubed(np.ones((3, 1)), t[:, None], k) for k in (None, 0, 1, 2)])
        laplace = sum(g.T @ (w * g) for g in grad)
        self.viscous = np.block(
            [[(i == j) * laplace + grad[j].T @ (w * grad[i]) for j in range(3)] for i in range(3)]
        )
        self.divergence = -psi.T @ (w * np.hstack(grad))
        self.mass = psi.T @ (w * psi)
        self.load = w.T @ cubed(value)


def assemble(
    local: NDArray, rows: NDArray, columns: NDArray, factor: ArrayLike = 1.0
) -> sp.csr_matrix:
    """The sum over the cells of `local` times the cell's `factor`."""
    i, j, a = np.broadcast_arrays(
        rows[:, :, None], columns[:, None], np.multiply.outer(factor, local)
    )
    return sp.csr_matrix((a.ravel(), (i.astype(np.int32).ravel(), j.astype(np.int32).ravel())))


def quadratic_line(points: NDArray) -> list[sp.csr_matrix]:
    """Q2-Q1 in 1D: the mass and stiffness matrices, and the pressure's mass and divergence."""
    t, w = np.polynomial.legendre.leggauss(3)
    t, w, n = (t + 1) / 2, w / 2, len(points) - 1
    value = np.array([(1 - t) * (1 - 2 * t), 4 * t * (1 - t), t * (2 * t - 1)])
    slope, hat = np.array([4 * t - 3, 4 - 8 * t, 4 * t - 1]), np.array([1 - t, t])
    (M, S), (P, G) = np.zeros((2, 2 * n + 1, 2 * n + 1)), np.zeros((2, n + 1, 2 * n + 1))
    for e, h in enumerate(np.diff(points)):
        u, q = slice(2 * e, 2 * e + 3), slice(e, e + 2)
        M[u, u] += h * (value * w) @ value.T
        S[u, u] += (slope * w) @ slope.T / h
        P[q, u] += h * (hat * w) @ value.T
        G[q, u] += (hat * w) @ slope.T
    return [sp.csr_matrix(a * (abs(a) > 1e-14 * abs(a).max())) for a in (M, S, P, G)]
