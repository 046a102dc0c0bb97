"""The cost of a step of a simulation, on the sequences of sequences.py."""

import json
import os
import statistics
import subprocess
import sys
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

import peers
from peers import Setting
from systems import FLOW, MEDIUM, partition, with_diagonal
from trial import LAUNCH

SIZES = {"shedding2d": MEDIUM, "wake3d": FLOW, "interface2d": MEDIUM, "interface3d": MEDIUM}
KEYS = [f"steps/{name}" for name in SIZES]
# Each solver gets the loosest rtol, as a power of ten, that keeps every field's error below this.
ERROR = 1e-5

OURS = Setting("splitprec", "reuse=auto, guess=history", "worker", "steps",
               "auto reuse=auto;auto guess=history rtol={}", "plain", threads=1)
AFRESH = replace(OURS, name="a set-up in each step", options="auto;auto rtol={}")
PLUGIN = replace(peers.PLUGIN, options=peers.PLUGIN.options + " -steps -pc_splitprec_rtol {}")


def lagged(setting: Setting, krylov: str = "") -> Setting:
    options = f"{setting.options} {krylov} -steps -lagged -ksp_rtol {{}}"
    return replace(setting, name=f"{setting.name}, lagged", options=options, form="diagonal")


MUMPS = [lagged(setting, "-ksp_type fgmres") for setting in peers.mumps(False, threads=1)]
SPLIT = lagged(peers.fieldsplit(False)[0])
# One of ours, and the settings of which the quickest is its peer.
CONTESTS = {
    "shedding2d": [(OURS, MUMPS), (PLUGIN.on(1), MUMPS)],
    "wake3d": [(OURS, [SPLIT.on(1)]), (PLUGIN.on(1), [SPLIT.on(1)]), (PLUGIN, [SPLIT])],
    "interface2d": [(OURS, [AFRESH])],
    "interface3d": [(OURS, [AFRESH])],
}


@dataclass(frozen=True)
class Run:
    seconds: float
    steps: float
    setups: int
    mebibytes: float
    error: float


class Sequence:
    def __init__(self, name: str, workers: Path, scratch: Path) -> None:
        self.workers, self.scratch = workers, scratch
        self.folder = workers / "systems" / f"{name}-{SIZES[name]}"
        if not (self.folder / "K.npz").exists():
            here = Path(__file__).parent
            module = {"PYTHONPATH": str(here.parents[1] / "lib" / "python"),
                      "SPLITPREC_LIBRARY": str(workers.parents[1] / "lib" / "libsplitprec.so")}
            subprocess.run([sys.executable, here / "sequences.py", name, str(SIZES[name]),
                            self.folder], check=True, stdout=sys.stderr, env=os.environ | module)
        self.pattern = sp.load_npz(self.folder / "K.npz").tocsr()
        self.fields = np.load(self.folder / "fields.npy")
        self.count = len(list(self.folder.glob("x*.npy")))
        self.orders: dict[Path, NDArray] = {}

    def load(self, letter: str, step: int) -> NDArray:
        return np.load(self.folder / f"{letter}{step}.npy")

    def file(self, form: str, ranks: int) -> Path:
        """As System.file, with the steps beside it. The form "blocks" has the pressures last."""
        path, k = self.scratch / f"{self.folder.name}-{form}-{ranks}", self.pattern.copy()
        if path in self.orders:
            return path
        k.data = np.arange(1.0, k.nnz + 1)  # where each value comes from, or 0
        k = with_diagonal(k, np.zeros(k.shape[0])) if form == "diagonal" else k
        rank = partition(k, self.fields, ranks, nodal=True)
        late = self.fields == self.fields.max() if form == "blocks" else rank
        order = self.orders[path] = np.argsort(late, kind="stable")
        k = k[order][:, order].sorted_indices()
        source = k.data.astype(int)
        with open(path, "wb") as first, open(f"{path}.steps", "wb") as steps:
            np.r_[k.shape[0], k.indptr, k.indices].astype(np.int32).tofile(first)
            np.r_[0, self.load("a", 0)][source].tofile(first)
            np.zeros(2, np.int32).tofile(first)  # no mass matrix
            self.load("b", 0)[order].tofile(first)
            np.r_[self.fields[order], rank[order]].astype(np.int32).tofile(first)
            np.array(self.count, np.int32).tofile(steps)
            for step in range(0 if form == "blocks" else self.count):
                np.r_[0, self.load("a", step)][source].tofile(steps)
                self.load("b", step)[order].tofile(steps)
        os.sync()
        return path

    def error(self, path: Path) -> float:
        """Of the worst field in the worst step. Each velocity component is a field."""
        order, worst = self.orders[path], []
        for step, x in enumerate(np.fromfile(f"{path}.x").reshape(self.count, -1)):
            exact = self.load("x", step)[order]
            errors, sizes = (np.bincount(self.fields[order], v**2) for v in (x - exact, exact))
            worst.append(np.sqrt(errors / sizes).max())
        return float(np.nan_to_num(np.max(worst), nan=1.0))

    def run(self, setting: Setting, rtol: float) -> Run:
        path = self.file(setting.form, setting.ranks)
        environment = os.environ | {
            "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1",
            "BENCH_WARM": str(150 * self.pattern.nnz / 2**20 / setting.ranks),
            "GLIBC_TUNABLES": "glibc.malloc.hugetlb=1"}
        launch = [LAUNCH, str(setting.ranks)] if setting.ranks > 1 else []
        output = subprocess.check_output(
            [*launch, self.workers / setting.worker, setting.kind, setting.options.format(rtol),
             path], env=environment, text=True)
        figures = json.loads(output.splitlines()[-1])
        # The plug-in's own counts are in its view.
        counts = {key: [int(line.split()[-1]) for line in output.splitlines()
                        if line.strip().startswith(f"{key}: ")]
                  for key in ("iterations", "factorizations")}
        if counts["iterations"]:
            figures["steps"] = statistics.mean(counts["iterations"][1:])
        if counts["factorizations"]:
            figures["setups"] = counts["factorizations"][-1] - counts["factorizations"][0]
        run = Run(**figures, error=self.error(path))
        print(f"  {setting}, rtol {rtol:.0e}: {run}", file=sys.stderr)
        return run

    def forms(self) -> list[list[float]]:
        """In products, for the first matrix and for a later one."""
        return json.loads(subprocess.check_output([self.workers / "forms", self.file("blocks", 1)],
                                                  env=os.environ | {"OMP_NUM_THREADS": "1"}))

    def loosest(self, setting: Setting) -> tuple[float, Run]:
        """A peer goes by the clock, so its errors vary from run to run, and three have to pass."""
        for power in range(4, 13):
            runs = (self.run(setting, 10.0**-power) for _ in range(3))
            if len(passed := list(takewhile(lambda run: run.error < ERROR, runs))) == 3:
                return 10.0**-power, min(passed, key=lambda run: run.seconds)
        sys.exit(f"{setting} is not accurate at any tolerance")


def cells(setting: Setting, rtol: float, runs: list[Run]) -> str:
    run = sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]
    return (f" {setting} | {rtol:.0e} | {1e3 * run.seconds:.1f} | {run.steps:.1f} | {run.setups}"
            f" | {run.mebibytes:.0f} |")


def compare(keys: list[str], workers: Path, scratch: Path, rounds: int) -> None:
    columns = " rtol | ms | Iterations | Set-ups | MiB |"
    rows = [f"\n| Sequence | Ours |{columns} Peer |{columns} Speed-up |",
            "|---|" + 2 * "---|--:|--:|--:|--:|--:|" + "--:|"]
    forms = ["\n| Sequence | CSR | CSC | Triplets | Elements | Blocks |", "|---|" + 5 * "--:|"]
    for name in (key.removeprefix("steps/") for key in keys):
        print(name, file=sys.stderr)
        sequence = Sequence(name, workers, scratch)
        settings = dict.fromkeys(s for ours, rivals in CONTESTS[name] for s in (ours, *rivals))
        found = {setting: sequence.loosest(setting) for setting in settings}
        for ours, rivals in CONTESTS[name]:
            peer = min(rivals, key=lambda setting: found[setting][1].seconds)
            runs: dict[Setting, list[Run]] = {ours: [], peer: []}
            for setting in rounds * [ours, peer]:
                runs[setting].append(sequence.run(setting, found[setting][0]))
            own, other = (statistics.median(run.seconds for run in runs[s]) for s in (ours, peer))
            rows.append(f"| {name} |" + "".join(cells(s, found[s][0], runs[s]) for s in runs)
                        + f" **{other / own:.2f}×** |")
        forms.append(f"| {name} |" + "".join(f" {first:.0f}, then {later:.1f} |"
                                             for first, later in sequence.forms()))
        for path in scratch.glob(f"{name}-*"):
            path.unlink()
    print(*rows, *forms, sep="\n")
