"""Measures splitprec beside its peers, and prints the figures as Markdown.

Each peer's settings are tried once, and its best then on one thread as well. The winners and
splitprec run in turn for several rounds, each run in a process of its own.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

import peers
from chart import Bar, draw_bars
from peers import OURS, UMFPACK_DEFAULT, Setting

TOLERANCE = 1e-8
# A setting is given up once it has taken this many times as long as the best peer so far.
GIVE_UP = 1.3
STARTUP_SECONDS = 2.5
# After this long a virtual machine has handed its free memory back to its host.
IDLE_SECONDS = 3.0

Run = dict[str, float]


@dataclass(frozen=True)
class Case:
    key: str
    title: str
    problems: tuple[str, ...]
    target: float


CASES = [
    *(Case(f"oseen2d-{grid}-{nu}", f"Oseen 2D, ν = {nu}, grid {grid}",
           (f"cavity grid={grid} viscosity={nu}",), 5)
      for grid in (256, 512) for nu in (0.01, 0.002)),
    *(Case(f"stokes2d-{grid}", f"Stokes 2D, grid {grid}", (f"stokes grid={grid}",), 3)
      for grid in (256, 512)),
    *(Case(f"oseen3d-{grid}", f"Oseen 3D, grid {grid}", (f"cavity dim=3 grid={grid}",), 3)
      for grid in (24, 32)),
    *(Case(f"stokes3d-{grid}", f"Stokes 3D, grid {grid}", (f"stokes dim=3 grid={grid}",), 1.3)
      for grid in (24, 32)),
    Case("unstructured2d", "Oseen 2D, unstructured", ("cavity element=p2p1 grid=200",), 3),
    Case("unstructured3d", "Oseen 3D, unstructured", ("cavity element=p2p1 dim=3 grid=30",), 3),
    Case("picard", "Picard step, 2D, grid 256",
         tuple(f"cavity grid=256 wind=stokes picard={step}" for step in range(5)), 5),
]


@dataclass
class Entry:
    """A setting at a number of threads, with its runs."""

    setting: Setting
    threads: int
    idle: bool = False
    runs: list[Run] = field(default_factory=list)

    def median(self, key: str) -> float:
        return statistics.median(run[key] for run in self.runs)

    def span(self, key: str, style: str, unit: float = 1) -> str:
        values = [run[key] / unit for run in self.runs]
        return f"{min(values):{style}}–{max(values):{style}}"


class Bench:
    def __init__(self, workers: Path, scratch: Path, rounds: int) -> None:
        self.workers = workers
        self.scratch = scratch
        self.rounds = rounds
        self.files: list[str] = []
        self.missed: list[str] = []

    def generate(self, problems: tuple[str, ...]) -> None:
        self.files = [str(self.scratch / f"system-{k}") for k in range(len(problems))]
        for problem, file in zip(problems, self.files):
            subprocess.run([self.workers / "worker", "generate", problem, file], check=True)

    def run(self, entry: Entry, limit: float | None = None, kernels: bool = False) -> Run | None:
        """None if the solver passes the limit or misses the tolerance."""
        setting = entry.setting
        threads = str(entry.threads)
        environment = os.environ | {"OMP_NUM_THREADS": threads, "OPENBLAS_NUM_THREADS": threads}
        if kernels:
            environment["BENCH_KERNELS"] = "1"
        if entry.idle:
            environment["BENCH_IDLE"] = "1"
            time.sleep(IDLE_SECONDS)
        command = [str(self.workers / setting.worker), setting.kind, setting.options, *self.files]
        try:
            output = subprocess.run(command, env=environment, timeout=limit, check=True,
                                    capture_output=True, text=True).stdout
        except subprocess.TimeoutExpired:
            print(f"  {setting.family}, {setting.name}: too slow", file=sys.stderr)
            return None
        except subprocess.CalledProcessError as failure:
            sys.exit(f"{setting.family}, {setting.name} failed:\n{failure.stderr}")
        run: Run = json.loads(output.splitlines()[-1])
        run["total"] = run["setup"] + run["solve"]
        if kernels:
            run["share"] = run["apply_rate"] / run["bandwidth"]
        print(f"  {setting.family}, {setting.name}, {threads}: {run['total']:.3f} s,"
              f" {run['mebibytes']:.0f} MiB, residual {run['residual']:.0e}", file=sys.stderr)
        if run["residual"] > TOLERANCE:
            self.missed.append(f"{setting.family} ({setting.name})")
        return run if run["residual"] <= TOLERANCE else None

    def screen(self, settings: list[Setting]) -> list[Entry]:
        """The best setting of each family that finishes in time."""
        best: dict[str, tuple[float, Entry]] = {}

        def attempt(entry: Entry) -> None:
            quickest = min((seconds for seconds, _ in best.values()), default=None)
            limit = quickest and (GIVE_UP * quickest + STARTUP_SECONDS) * len(self.files)
            run = self.run(entry, limit)
            family = entry.setting.family
            if run and (family not in best or run["total"] < best[family][0]):
                best[family] = (run["total"], entry)

        for setting in settings:
            attempt(Entry(setting, 2))
        for _, entry in list(best.values()):
            attempt(Entry(entry.setting, 1))
        return [entry for _, entry in best.values()]

    def interleave(self, entries: list[Entry], kernels: bool = False) -> None:
        for _ in range(self.rounds):
            for entry in entries:
                run = self.run(entry, kernels=kernels)
                if not run:
                    sys.exit(f"{entry.setting.family} failed in a timed round")
                entry.runs.append(run)

    def measure(self, case: Case) -> list[Entry]:
        """Ours, ours on an idle machine, then the peers from the quickest."""
        print(case.title, file=sys.stderr)
        self.generate(case.problems)
        problem = case.problems[0]
        settings = peers.candidates(problem.startswith("stokes"), "dim=3" in problem)
        if len(case.problems) > 1:
            settings = peers.mumps("lu")
        entries = self.screen([s for s in settings if (self.workers / s.worker).exists()])
        if case is CASES[0]:
            entries.append(Entry(UMFPACK_DEFAULT, 2))
        ours = [Entry(OURS, 2), Entry(OURS, 2, idle=True)]
        self.interleave([*ours, *entries])
        return [*ours, *sorted(entries, key=lambda entry: entry.median("total"))]


def print_summary(results: dict[Case, list[Entry]]) -> list[Bar]:
    print("| System | Unknowns | splitprec | Best peer | Speed-up | Target | When idle"
          " | Memory / MUMPS's |")
    print("|---|--:|--:|---|--:|--:|--:|--:|")
    bars = []
    for case, (ours, idle, *others) in results.items():
        if not others:
            continue
        ratio = others[0].median("total") / ours.median("total")
        mumps = [e.median("mebibytes") for e in others if e.setting.family.startswith("MUMPS")]
        memory = f"{ours.median('mebibytes') / min(mumps):.2f}" if mumps else ""
        print(f"| {case.title} | {ours.median('unknowns'):,.0f} | {ours.median('total'):.2f} s"
              f" | {others[0].median('total'):.2f} s, {others[0].setting.family}"
              f" | **{ratio:.1f}×** | {case.target:g}×"
              f" | {others[0].median('total') / idle.median('total'):.1f}× | {memory} |")
        bars.append(Bar(case.title, ratio, case.target))
    return bars


def print_details(results: dict[Case, list[Entry]]) -> None:
    print("\n| System | Solver | Threads | Steps | Set-up, s | Solve, s | Range of the sum, s"
          " | Peak MiB |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    for case, entries in results.items():
        for entry in entries:
            name = entry.runs[0].get("method", entry.setting.name)
            print(f"| {case.title if entry is entries[0] else ''}"
                  f" | {entry.setting.family} ({name}){', idle' if entry.idle else ''}"
                  f" | {entry.threads}"
                  f" | {entry.median('steps'):.0f} | {entry.median('setup'):.3f}"
                  f" | {entry.median('solve'):.3f} | {entry.span('total', '.2f')}"
                  f" | {entry.median('mebibytes'):.0f} |")


def print_scaling(bench: Bench) -> None:
    print("\n| Oseen 2D | Unknowns | Time, s | Peak MiB | Factorization, 2 threads against 1"
          " | apply, GB/s | Read bandwidth, GB/s | Share (range) |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    rows = []
    for grid in (256, 512, 816):
        bench.generate((f"cavity grid={grid}",))
        two, one, rates = Entry(OURS, 2), Entry(OURS, 1), Entry(OURS, 2)
        bench.interleave([two])
        bench.interleave([rates, one], kernels=True)
        print(f"| grid {grid} | {two.median('unknowns'):,.0f} | {two.median('total'):.2f}"
              f" | {two.median('mebibytes'):.0f}"
              f" | {one.median('numeric') / rates.median('numeric'):.2f}×"
              f" | {rates.span('apply_rate', '.0f', 1e9)} | {rates.span('bandwidth', '.0f', 1e9)}"
              f" | {rates.median('share'):.0%} ({rates.span('share', '.0%')}) |")
        rows.append(two)
    print(f"\nFrom the first row to the last, time grows"
          f" {rows[-1].median('total') / rows[0].median('total'):.1f} times and memory"
          f" {rows[-1].median('mebibytes') / rows[0].median('mebibytes'):.1f} times.")


def main() -> None:
    keys = [case.key for case in CASES] + ["scaling"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workers", type=Path, help="the build's tests/bench folder")
    parser.add_argument("cases", nargs="*", help="beginnings of: " + " ".join(keys))
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--svg", type=Path, help="where to draw the speed-ups")
    arguments = parser.parse_intermixed_args()
    chosen = [key for key in keys if key.startswith(tuple(arguments.cases) or "")]
    if not chosen or arguments.rounds < 1:
        parser.error("choose at least one round, and cases from: " + " ".join(keys))
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments.workers, Path(scratch), arguments.rounds)
        results = {case: bench.measure(case) for case in CASES if case.key in chosen}
        if results:
            bars = print_summary(results)
            print_details(results)
            if bench.missed:
                print("\nMissed the tolerance somewhere: " + "; ".join(sorted(set(bench.missed))))
            if arguments.svg:
                arguments.svg.write_text(draw_bars(bars), encoding="utf-8")
        if "scaling" in chosen:
            print_scaling(bench)


if __name__ == "__main__":
    main()
