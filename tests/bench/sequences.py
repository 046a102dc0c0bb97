#!/usr/bin/python3
"""The systems of a running simulation: one pattern, and values that change with each step.

    sequences.py CASE SIZE OUTDIR
    sequences.py list

OUTDIR gets K.npz (the pattern) and fields.npy, and for each step k the values a<k>.npy, b<k>.npy
and x<k>.npy. The Python module splitprec, which has to be on the path, solves the steps to 1e-10.
"""
import os
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
import splitprec
import ufl
from dolfinx import fem
from numpy.typing import NDArray
from scipy.interpolate import griddata

from hosts import (
    Cases, Fenicsx, box, channel_host, near, stokes, strain, taylor_hood, unstructured,
)

case = Cases()
Step = tuple[Any, NDArray, NDArray]  # K, b and x
Run = tuple[NDArray, Iterator[Step]]  # the fields, and the steps


def solved(h: Fenicsx) -> Step:
    K, b = h.linearise()
    return K, b, splitprec.solve(K, b, fields=h.fields, rtol=1e-10)


class Stepper:
    """Semi-implicit BDF2 past the cylinder. The unknown is the new state, so h.w stays 0."""

    def __init__(self, size: int, dim: int, dt: float, nu: float) -> None:
        h = channel_host(size, dim, ["vP2", "P1"], taylor_hood(dim), 1.5 if dim == 2 else 2.25)
        self.old, self.older = fem.Function(h.W), fem.Function(h.W)
        u, v, u1, u2 = h.trial[0], h.test[0], ufl.split(self.old)[0], ufl.split(self.older)[0]
        wind = 2 * u1 - u2
        inertia = (h.constant(1 / dt) * (1.5 * u - 2 * u1 + 0.5 * u2) + ufl.grad(u) * wind
                   + ufl.div(wind) * u / 2)
        self.h = h.residual(ufl.dot(inertia, v) * h.dx + stokes(h, h.constant(nu)))

    def advance(self) -> Step:
        K, b, x = solved(self.h)
        self.older.x.array[:] = self.old.x.array
        self.old.x.array[:] = x
        return K, b, x

    def start_from(self, other: "Stepper") -> None:
        for (x, source), (y, target) in zip(other.h.scalars(), self.h.scalars()):
            jitter = 1e-7 * np.random.default_rng(0).standard_normal(x.shape)
            values = griddata(x + jitter, other.old.x.array[source], y)
            outside = np.isnan(values)
            values[outside] = griddata(x, other.old.x.array[source], y[outside], "nearest")
            self.old.x.array[target] = self.older.x.array[target] = values


@case(shedding2d=dict(dim=2, spin=400, settle=50, steps=40),
      wake3d=dict(dim=3, spin=30, settle=14, steps=20))
def cylinder_in_time(size: int, dim: int, spin: int, settle: int, steps: int) -> Run:
    """Re = 100 with dt = 0.004. A coarse mesh develops the flow, and the fine one settles before
    its steps count."""
    coarse = Stepper(7000 if dim == 2 else 10000, dim, 0.01, 1e-3 if dim == 2 else 3e-3)
    for _ in range(spin):
        coarse.advance()
    fine = Stepper(size, dim, 0.004, 1e-3)
    fine.start_from(coarse)
    for _ in range(settle):
        fine.advance()
    return fine.h.fields, (fine.advance() for _ in range(steps))


@case(interface2d=dict(dim=2, steps=30), interface3d=dict(dim=3, steps=12))
def moving_interface(size: int, dim: int, steps: int) -> Run:
    """Creeping flow round three dense bodies, 1000 times as viscous as the rest, in an open tank.
    They move by a fifth of their diameter in each step."""
    h = Fenicsx(unstructured(box, dim, size, taylor_hood(dim)), ["vP2", "P1"], degree=2)
    h.dirichlet(h.W.sub(0), lambda x: ~near(x[dim - 1], 1))
    inside = h.cellwise(lambda x: 0 * x[0])
    (u, p), (v, q) = h.trial, h.test
    viscous = 2 * (1 + 1e3 * inside) * ufl.inner(strain(u), strain(v))
    h.residual((viscous - p * ufl.div(v) - q * ufl.div(u) + inside * v[dim - 1]) * h.dx)

    def step(k: int) -> Step:
        angle = 0.17 * k + 2 * np.pi / 3 * np.arange(3)
        centres = 0.5 + 0.28 * np.array([np.cos(angle), np.sin(angle), np.sin(2 * angle) / 2]).T
        inside.interpolate(lambda x: 1.0 * (np.linalg.norm(
            x[:dim].T[:, None] - centres[:, :dim], axis=2).min(1) < 0.12))
        return solved(h)

    return h.fields, map(step, range(steps))


def main() -> None:
    if sys.argv[1:] == ["list"]:
        print(*case, sep="\n")
        return
    if len(sys.argv) != 4 or sys.argv[1] not in case:
        sys.exit(__doc__)
    folder, (fields, steps) = sys.argv[3], case[sys.argv[1]](int(sys.argv[2]))
    os.makedirs(folder, exist_ok=True)
    for k, (K, b, x) in enumerate(steps):
        for letter, values in zip("abx", (K.data, b, x)):
            np.save(f"{folder}/{letter}{k}.npy", values)
    np.save(f"{folder}/fields.npy", fields)
    sp.save_npz(f"{folder}/K.npz", K, compressed=False)
    print(f"{sys.argv[1]}: {K.shape[0]} unknowns, {K.nnz} entries, {k + 1} steps")


if __name__ == "__main__":
    main()
