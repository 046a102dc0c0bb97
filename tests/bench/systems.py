"""The benchmark's systems: generating them, and the forms in which the workers get them."""

import os
import statistics
import subprocess
import sys
import timeit
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy.io import mmwrite
from scipy.sparse.csgraph import reverse_cuthill_mckee

MEDIUM, FLOW, LARGE = 72_000, 150_000, 500_000
# The groups of 3D flows. Each has a script of its name, and hosts.py has the other groups' systems.
FLOWS = ("hard", "further")


@dataclass(frozen=True)
class Case:
    """`source` is a case of the group's script with its size, or a generator's spec with the
    size 0."""

    group: str
    name: str
    source: str
    size: int = 0
    drop_zeros: bool = False

    @property
    def key(self):
        return f"{self.group}/{self.name}"

    @property
    def bare(self) -> bool:
        """Whether splitprec gets K alone, without fields or a mass matrix."""
        return self.name == "shuffled"


def script(group: str) -> list[str]:
    """The command that generates a group's systems."""
    name = group if group in FLOWS else "hosts"
    return [sys.executable, str(Path(__file__).with_name(f"{name}.py"))]


def names(group: str) -> list[str]:
    return subprocess.check_output([*script(group), "list"], text=True).split()


def all_cases():
    cases = [Case("medium", n, n, MEDIUM) for n in names("medium")]
    large = "th3d duct3d supg3d darcy3d rhie_chow3d sinker3d bouss3d mac3d".split()
    cases += [Case("large", n, n, LARGE) for n in large]
    cases += [Case(group, n, n, FLOW) for group in FLOWS for n in names(group)]
    for name, spec in (("oseen2d", "cavity grid=256"), ("stokes2d", "stokes grid=256"),
                       ("oseen3d", "cavity dim=3 grid=24"), ("stokes3d", "stokes dim=3 grid=24")):
        cases += [Case("cavity", name, spec), Case("cavity", name + "_dropped", spec, 0, True)]
    return cases


def read_sample(path):
    with open(path, "rb") as file:
        matrices = []
        for _ in range(2):
            rows = np.fromfile(file, np.int32, 1)[0]
            start = np.fromfile(file, np.int32, rows + 1)
            col = np.fromfile(file, np.int32, start[-1])
            values = np.fromfile(file, float, start[-1])
            matrices.append(sp.csr_matrix((values, col, start), (rows, rows)))
        rows = matrices[0].shape[0]
        return *matrices, np.fromfile(file, float, rows), np.fromfile(file, np.int32, rows)


def with_diagonal(k, added):
    """Keeps the stored zeros, as a sum of matrices would not."""
    entries, index = k.tocoo(), np.arange(k.shape[0])
    where = np.r_[entries.row, index], np.r_[entries.col, index]
    return sp.csr_matrix((np.r_[entries.data, added], where), k.shape)


def partition(graph, fields, ranks, nodal):
    """The rank of each unknown, by bisecting Cuthill and McKee's order again and again. As with a
    mesh partitioner a node stays whole: if the order is `nodal`, that is the k-th unknowns of all
    fields as large as the first."""
    rank = np.zeros(len(fields), int)

    def split(rows, first, end):
        rank[rows] = first
        if end - first > 1:
            middle = (first + end) // 2
            order = rows[reverse_cuthill_mckee(graph[rows][:, rows], symmetric_mode=True)]
            cut = len(rows) * (middle - first) // (end - first)
            split(order[:cut], first, middle)
            split(order[cut:], middle, end)

    split(np.arange(len(fields)), 0, ranks)
    sizes = np.bincount(fields)
    for field in np.flatnonzero(sizes == sizes[0]) if nodal else ():
        rank[fields == field] = rank[fields == 0]
    return rank


class System:
    def __init__(self, case, workers, scratch):
        self.case, self.scratch, self.files = case, scratch, {}
        if case.size:
            self.load(case, workers / "systems" / f"{case.source}-{case.size}")
        else:
            subprocess.run([workers / "worker", "generate", case.source, scratch / "k"], check=True)
            self.k, self.mass, self.rhs, self.fields = read_sample(scratch / "k")
            self.null = (self.fields == self.fields.max())[:, None] * 1.0
        if case.drop_zeros:
            self.k.data[abs(self.k.data) < 1e-14 * abs(self.k.data).max()] = 0
            self.k.eliminate_zeros()
        self.velocity = (self.fields >= 0) & (self.fields < self.fields.max())
        # Multipliers count as pressures, and the mass matrix has no rows for them.
        if not self.k.diagonal()[self.fields < 0].all():
            self.mass = None
        # The pressure stays the highest field, and anything else goes just below it.
        if self.fields.min() < 0:
            last = self.fields.max()
            self.fields = np.where(self.fields < 0, last, self.fields + (self.fields == last))
        self.pressure = self.fields == self.fields.max()
        probe = np.random.default_rng(0).random(len(self.rhs))
        self.symmetric = np.allclose(self.k @ probe, probe @ self.k, rtol=1e-9, atol=0)

    def load(self, case, folder):
        if not (folder / "K.npz").exists():
            subprocess.run([*script(case.group), case.source, str(case.size), folder],
                           check=True, stdout=sys.stderr)
        self.k = sp.load_npz(folder / "K.npz").tocsr()
        self.rhs, self.fields = np.load(folder / "rhs.npy"), np.load(folder / "fields.npy")
        self.mass = sp.load_npz(folder / "Q.npz") if (folder / "Q.npz").exists() else None
        self.null = np.load(folder / "null.npy") if (folder / "null.npy").exists() else None

    def file(self, form, ranks):
        """The path, and the order of its unknowns. PETSc needs the form "diagonal", in which that
        is stored, and a direct solver "pinned", in which an entry there cures each null vector."""
        if (form, ranks) in self.files:
            return self.files[form, ranks]
        k, mass, order = self.k, self.mass, np.arange(len(self.rhs))
        added = np.zeros(len(order))
        for vector in self.null.T if form == "pinned" and self.null is not None else ():
            i = np.flatnonzero(vector)[-1]
            added[i] = k[i, i] or -abs(k[i]).max()
        if form != "plain":
            k = with_diagonal(k, added)
        rank = np.zeros(len(order), int)
        if ranks > 1:
            rank = partition(k, self.fields, ranks, nodal=not self.case.bare)
            order = np.argsort(rank, kind="stable")
            k = k[order][:, order]
            pressures = (np.cumsum(self.pressure) - 1)[order[self.pressure[order]]]
            mass = None if mass is None else mass.tocsr()[pressures][:, pressures]
        path = self.scratch / f"{form}-{ranks}"
        with open(path, "wb") as file:
            for a in k, sp.csr_matrix((0, 0)) if mass is None else mass.tocsr():
                a.sort_indices()
                np.r_[a.shape[0], a.indptr, a.indices].astype(np.int32).tofile(file)
                a.data.tofile(file)
            self.rhs[order].tofile(file)
            np.r_[self.fields[order], rank[order]].astype(np.int32).tofile(file)
        self.files[form, ranks] = path, order
        return path, order

    def folder(self):
        """As the command reads blocks. The velocities have to come first, and C has to be zero."""
        folder, n = self.scratch / "blocks", np.count_nonzero(~self.pressure)
        folder.mkdir(exist_ok=True)
        for name, a in {"A": self.k[:n, :n], "Bt": self.k[:n, n:], "B": self.k[n:, :n],
                        "Q": self.mass, "rhs": self.rhs[:, None]}.items():
            mmwrite(folder / f"{name}.mtx", a, precision=17, symmetry="general")
        os.sync()  # or the kernel writes them out during the timed runs
        return folder

    def product_seconds(self) -> float:
        """The time of one K @ x by SciPy."""
        x = np.ones(len(self.rhs))
        return statistics.median(timeit.repeat(lambda: self.k @ x, number=1, repeat=21))

    def unit_mebibytes(self) -> float:
        """About what K and ten vectors take."""
        return (12 * self.k.nnz + 80 * len(self.rhs)) / 2**20

    def error(self, x, reference):
        """The largest relative error, modulo the null space: of any field in the groups of flows,
        and elsewhere of the pressure or of all the rest."""
        pair = np.array([x, reference])
        if self.null is not None:
            basis = np.linalg.qr(self.null)[0]
            pair = pair - pair @ basis @ basis.T
        parts = self.fields if self.case.group in FLOWS else self.pressure
        errors, sizes = (np.sqrt(np.bincount(parts, v**2)) for v in (pair[0] - pair[1], pair[1]))
        if self.case.group in FLOWS:
            # A field that is zero but for round-off, as by symmetry, is held against the velocity.
            speed = np.linalg.norm(pair[1][self.velocity])
            sizes[sizes < 1e-9 * speed] = speed
        return float(np.nan_to_num(np.max(errors / sizes), nan=1.0))
