"""Measures splitprec beside its peers on two cores, and prints the figures as Markdown.

Each peer's settings are tried once. The winner and splitprec then run in turn for several rounds,
each run in a process of its own. docs/benchmark.md has the method.
"""

import argparse
import json
import os
import re
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import peers
from chart import Bar, draw_bars
from peers import OURS, PLUGIN, Setting
from systems import Case, System, all_cases

LAUNCH = Path(__file__).parents[1] / "petsc" / "launch.sh"
# A result counts if it is this close to the reference, in each field.
ACCURATE = 1e-2
# A setting is given up after this multiple of the best peer's time so far, or after LONGEST.
GIVE_UP, LONGEST, STARTUP_SECONDS = 1.2, 25, 2.5
# A peer that takes longer than this is timed once.
SLOW = 1.0
# After this long a virtual machine has handed its free memory back to its host.
IDLE_SECONDS = 3.0
WITH_PLUGIN = ("medium/dfg2d", "large/th3d", "large/duct3d")


@dataclass
class Entry:
    """A setting with its runs."""

    setting: Setting
    runs: list = field(default_factory=list)

    def __getitem__(self, key):
        return statistics.median(run[key] for run in self.runs)


class Trial:
    """The runs on one system."""

    def __init__(self, case, workers, scratch):
        print(case.key, file=sys.stderr)
        self.workers, self.system = workers, System(case, workers, scratch)
        self.warm = 150 * self.system.k.nnz / 2**20
        self.reference = None

    def run(self, setting, limit=600.0, cold=False):
        """None if the solver fails or passes the limit."""
        path, order = self.system.file(setting.form, setting.ranks)
        threads = str(setting.threads)
        environment = os.environ | {"OMP_NUM_THREADS": threads, "OPENBLAS_NUM_THREADS": threads,
                                    "BENCH_WARM": str(0 if cold else self.warm / setting.ranks)}
        launch = [LAUNCH, str(setting.ranks)] if setting.ranks > 1 else []
        time.sleep(IDLE_SECONDS * cold)
        command = [*launch, self.workers / setting.worker, setting.kind, setting.options, path]
        with subprocess.Popen(command, env=environment, text=True, start_new_session=True,
                              stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            try:
                output = process.communicate(timeout=limit + STARTUP_SECONDS)[0]
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGTERM)
                process.communicate()
        if process.returncode != 0:
            print(f"  {setting}: failed, or too slow", file=sys.stderr)
            return None
        run = json.loads(output.splitlines()[-1])
        run["total"] = run["setup"] + run["solve"]
        if inner := re.search(r"^ +iterations: (\d+)", output, re.M):
            run["steps"] = int(inner[1])
        x = np.empty(len(order))
        x[order] = np.fromfile(f"{path}.x")
        self.reference = x if self.reference is None else self.reference
        run["error"] = self.system.error(x, self.reference)
        self.warm = max(self.warm, 1.1 * run["mebibytes"])
        print(f"  {setting}: {run['total']:.3f} s, {run['steps']} steps,"
              f" {run['mebibytes']:.0f} MiB, error {run['error']:.0e}", file=sys.stderr)
        return run

    def screen(self, settings, entries):
        """Adds those that give an accurate x in time to `entries`, and sorts them."""
        for setting in settings:
            run = self.run(setting, GIVE_UP * entries[0]["total"] if entries else LONGEST)
            if run and run["error"] <= ACCURATE:
                entries.append(Entry(setting, [run]))
                entries.sort(key=lambda entry: entry["total"])
        return entries

    def repeat(self, entries, rounds):
        for _ in range(rounds):
            for entry in entries:
                if len(entry.runs) < rounds:
                    entry.runs.append(self.run(entry.setting) or sys.exit("a timed run failed"))


def find_peers(case, trial):
    """From the quickest. The first run gives the reference."""
    system = trial.system
    split = peers.fieldsplit(system.mass is not None and system.symmetric)
    if case.group == "large":
        trial.run(peers.TIGHT)
        return trial.screen(split, [])
    direct = peers.mumps(system.symmetric)
    trial.run(peers.refined(direct[-1]))
    entries = trial.screen(direct, [])
    best = entries[0].setting if entries else direct[-1]
    others = [best.on(2), peers.in_single(best)]
    if case.group == "cavity":
        others += [best.on(1), peers.UMFPACK]
    if case.group == "cavity" or case.key in WITH_PLUGIN or "3d" in case.name:
        others += split[:1]
    return trial.screen(others, entries)


def measure(case, trial, rounds):
    others = find_peers(case, trial)
    ours = [Entry(OURS)] + [Entry(PLUGIN)] * (case.key in WITH_PLUGIN)
    trial.repeat(ours + [entry for entry in others[:1] if entry["total"] < SLOW], rounds)
    cold = trial.run(OURS, cold=True) if case.key in WITH_PLUGIN else None
    return ours, others, cold


def best_of(entries, wanted):
    return next((entry for entry in entries if wanted(entry.setting)), None)


def print_table(results):
    print("| System | Unknowns | splitprec, s | Steps | Error | MiB | Best peer | Its time, s"
          " | Its error | Its MiB | Speed-up | Over MUMPS in double |")
    print("|---|--:|--:|--:|--:|--:|---|--:|--:|--:|--:|--:|")
    ratios, bars = {}, []
    for case, ([ours, *_], others, _) in results.items():
        row = (f"| {case.key} | {ours['unknowns']:,.0f} | {ours['total']:.3f} | {ours['steps']:.0f}"
               f" | {ours['error']:.0e} | {ours['mebibytes']:.0f} |")
        if not others:
            print(f"{row} none within {LONGEST} s | | | | | |")
            continue
        best, mumps = others[0], best_of(others, lambda setting: setting.family == "MUMPS")
        ratio = best["total"] / ours["total"]
        over = mumps and mumps["total"] / ours["total"]
        print(f"{row} {best.setting} | {best['total']:.3f} | {best['error']:.0e}"
              f" | {best['mebibytes']:.0f} | **{ratio:.1f}×** | {f'{over:.1f}×' if over else ''} |")
        ratios.setdefault(f"{case.group}, over the best peer", []).append(ratio)
        if over:
            ratios.setdefault(f"{case.group}, over MUMPS in double", []).append(over)
        bars.append(Bar(case.key, ratio))
    print("\n| Systems | Number | Geometric mean | Range |\n|---|--:|--:|--:|")
    for name, values in ratios.items():
        print(f"| {name} | {len(values)} | {statistics.geometric_mean(values):.1f}×"
              f" | {min(values):.1f}–{max(values):.1f}× |")
    print("\nA peer wins on: " + (", ".join(bar.title for bar in bars if bar.value < 1) or "none"))
    return bars


def print_plugin(results):
    print("\n| System | Plug-in on 2 ranks, s | Steps | Error | Best peer on 2 ranks | Its time, s"
          " | Speed-up | Library warm, s | Library cold, s |")
    print("|---|--:|--:|--:|---|--:|--:|--:|--:|")
    for case, (ours, others, cold) in results.items():
        peer = best_of(others, lambda setting: setting.ranks == 2)
        if cold and peer:
            plugin = ours[1]
            print(f"| {case.key} | {plugin['total']:.3f} | {plugin['steps']:.0f}"
                  f" | {plugin['error']:.0e} | {peer.setting} | {peer['total']:.3f}"
                  f" | **{peer['total'] / plugin['total']:.1f}×**"
                  f" | {ours[0]['total']:.3f} | {cold['total']:.3f} |")


def print_ranks(trial):
    print("\n| Ranks | Steps on large/duct3d | Error | MiB for each rank |\n|--:|--:|--:|--:|")
    trial.run(peers.TIGHT)
    for ranks in (2, 4, 8, 16):
        trial.warm = 0
        run = trial.run(PLUGIN.on(ranks))
        print(f"| {ranks} | {run['steps']} | {run['error']:.0e} | {run['mebibytes'] / ranks:.0f} |")


def print_growth(start):
    print("\n| System | Unknowns | Steps | Time, s | MiB | Time on one thread, s |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, size in ((n, s) for n in ("duct3d", "rhie_chow3d") for s in (200_000, 2_000_000)):
        trial = start(Case("growth", name, name, size))
        run, one = trial.run(OURS), trial.run(OURS.on(1))
        print(f"| {name} | {run['unknowns']:,} | {run['steps']} | {run['total']:.2f}"
              f" | {run['mebibytes']:.0f} | {one['total']:.2f} |")


def main():
    cases = all_cases()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workers", type=Path, help="the build's tests/bench folder")
    parser.add_argument("cases", nargs="*", default=["medium"], help="beginnings of: "
                        + " ".join(case.key for case in cases) + "; or ranks, or growth")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--svg", type=Path, help="where to draw the speed-ups")
    arguments = parser.parse_intermixed_args()
    chosen = [case for case in cases if case.key.startswith(tuple(arguments.cases))]
    if not (chosen or {"ranks", "growth"} & set(arguments.cases)) or arguments.rounds < 1:
        parser.error("choose at least one round and one case")
    with tempfile.TemporaryDirectory() as scratch:
        def start(case):
            return Trial(case, arguments.workers, Path(scratch))

        if results := {case: measure(case, start(case), arguments.rounds) for case in chosen}:
            bars = print_table(results)
            print_plugin(results)
            if arguments.svg:
                arguments.svg.write_text(draw_bars(bars), encoding="utf-8")
        if "ranks" in arguments.cases:
            print_ranks(start(next(case for case in cases if case.key == "large/duct3d")))
        if "growth" in arguments.cases:
            print_growth(start)


if __name__ == "__main__":
    main()
