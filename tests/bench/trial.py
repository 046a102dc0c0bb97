"""Runs solvers on one system, each run in a process of its own."""

import json
import os
import re
import signal
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from peers import Setting
from systems import System

LAUNCH = Path(__file__).parents[1] / "petsc" / "launch.sh"
# A result counts if it is this close to the reference, in each field.
ACCURATE = 1e-2
# A setting is given up after this multiple of the best peer's time so far, or after LONGEST.
GIVE_UP, LONGEST, STARTUP_SECONDS = 1.2, 60, 2.5
# A peer that takes longer than this is timed once.
SLOW = 2.0
# After this long a virtual machine has handed its free memory back to its host.
IDLE_SECONDS = 3.0


def report_of(command):
    environment = os.environ | {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "1"}
    return json.loads(subprocess.check_output(command, env=environment))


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
        # We ask for huge pages ourselves. This gives them to the peers too.
        environment["GLIBC_TUNABLES"] = "glibc.malloc.hugetlb=1"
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

    def screen(self, settings, entries, rivals=()):
        """Adds those that give an accurate x in time to `entries`, and sorts them."""
        for setting in settings:
            times = [GIVE_UP * entry["total"] for entry in (*entries, *rivals)]
            run = self.run(setting, min(times, default=LONGEST))
            if run and run["error"] <= ACCURATE:
                entries.append(Entry(setting, [run]))
                entries.sort(key=lambda entry: entry["total"])
        return entries

    def repeat(self, entries, rounds):
        for _ in range(rounds):
            for entry in entries:
                if len(entry.runs) < rounds:
                    entry.runs.append(self.run(entry.setting) or sys.exit("a timed run failed"))

    def report(self, setting):
        """What a worker that makes its own measurement prints."""
        command = [self.workers / setting.worker, setting.kind, setting.options,
                   self.system.file(setting.form, 1)[0]]
        return report_of(command)

    def time_command(self, rounds):
        """The command's set-up plus solve, from a folder of blocks and with no options."""
        command = [self.workers.parents[1] / "examples" / "splitprec", "solve",
                   self.system.folder(), "--json"]
        runs = [report_of(command) for _ in range(rounds)]
        return statistics.median(run["setup_seconds"] + run["solve_seconds"] for run in runs)
