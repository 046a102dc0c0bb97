"""Measures the groups of 3D flows, on which any solver may fail: a failure is a row of the table.

splitprec's cost is also given in units that depend less on the machine. A product is the time of
one K @ x by SciPy, and a unit of memory is 12 bytes for each entry plus 80 for each unknown.
"""

import statistics
from dataclasses import dataclass

import peers
from peers import OURS, PLUGIN, Setting
from systems import Case
from trial import SLOW, Entry, Trial


@dataclass
class Result:
    """An entry is None if its solver failed or passed the time limit."""

    unknowns: int
    referenced: bool  # whether there is a solution to compare with
    compared: bool  # whether the peers were timed
    ours: Entry | None
    plugin: Entry | None
    mumps: list[Entry]  # from the quickest
    fieldsplit: list[Entry]
    product_seconds: float
    unit_mebibytes: float

    def products(self, entry: Entry) -> float:
        return entry["total"] / self.product_seconds

    def units(self, entry: Entry) -> float:
        return entry["mebibytes"] / self.unit_mebibytes

    def error(self, entry: Entry) -> str:
        return f"{entry['error']:.0e}" if self.referenced else "no reference"

    def speedup(self) -> float | None:
        times = [entry["total"] for entry in self.mumps + self.fieldsplit]
        return min(times) / self.ours["total"] if times and self.ours else None


def measure(trial: Trial, rounds: int, with_plugin: bool, with_peers: bool) -> Result:
    system = trial.system

    def attempt(setting: Setting) -> Entry | None:
        setting = peers.bare(setting) if system.case.bare else setting
        run = trial.run(setting)
        return Entry(setting, [run]) if run else None

    direct = [each for each in peers.mumps(system.symmetric, threads=2) if "PORD" in each.name]
    references = map(peers.refined, direct) if with_peers else [peers.TIGHT]
    referenced = any(map(trial.run, references))
    mumps, split = [], []
    if referenced and with_peers:
        if mumps := trial.screen(direct[::-1], []):
            trial.screen([mumps[0].setting.on(2), peers.in_single(mumps[0].setting)], mumps)
        settings = peers.fieldsplit(system.mass is not None and system.symmetric)
        split = trial.screen(settings, [], rivals=mumps)
    ours, plugin = attempt(OURS), attempt(PLUGIN) if with_plugin else None
    rivals = [entry for entry in mumps[:1] + split[:1] if entry["total"] < SLOW]
    trial.repeat([entry for entry in (ours, plugin, *rivals) if entry], rounds)
    return Result(len(system.rhs), referenced, referenced and with_peers, ours, plugin, mumps,
                  split, system.product_seconds(), system.unit_mebibytes())


def quickest(entries: list[Entry]) -> str:
    """Two cells: a setting and its time."""
    if not entries:
        return "none in time |"
    best = min(entries, key=lambda entry: entry["total"])
    return f"{best.setting} | {best['total']:.2f}"


def print_table(results: dict[Case, Result]) -> None:
    print("\n| System | Unknowns | splitprec, s | Products | Steps | Error | MiB | Memory, units"
          " | Best MUMPS | Its time, s | Best fieldsplit | Its time, s | Speed-up |")
    print("|---|" + 7 * "--:|" + 2 * "---|--:|" + "--:|")
    for case, result in results.items():
        cells, ratio = "failed | | | | |", result.speedup()
        if ours := result.ours:
            cells = (f"{ours['total']:.2f} | {result.products(ours):.0f} | {ours['steps']:.0f}"
                     f" | {result.error(ours)} | {ours['mebibytes']:.0f}"
                     f" | {result.units(ours):.1f}")
        others = (f"{quickest(result.mumps)} | {quickest(result.fieldsplit)}"
                  if result.compared else "not run | | not run |")
        print(f"| {case.key} | {result.unknowns:,} | {cells} | {others}"
              f" | {f'**{ratio:.1f}×**' if ratio else ''} |")


def print_means(results: dict[Case, Result]) -> None:
    print("\n| Systems | Number | Geometric mean | Range |\n|---|--:|--:|--:|")
    for group in dict.fromkeys(case.group for case in results):
        members = [result for case, result in results.items() if case.group == group]
        for name, digits, values in (
            ("products", 0, [r.products(r.ours) for r in members if r.ours]),
            ("units of memory", 1, [r.units(r.ours) for r in members if r.ours]),
            ("speed-up over the best peer", 1, [r.speedup() for r in members if r.speedup()]),
        ):
            cells = "|"
            if values:
                cells = (f"{statistics.geometric_mean(values):.{digits}f}"
                         f" | {min(values):.{digits}f}–{max(values):.{digits}f}")
            print(f"| {group}, {name} | {len(values)} of {len(members)} | {cells} |")


def print_plugin(results: dict[Case, Result]) -> None:
    print("\n| System | Plug-in on 2 ranks, s | Products | Steps | Error | Memory, units"
          " | Best peer on 2 ranks | Its time, s | Library, s |")
    print("|---|" + 5 * "--:|" + "---|--:|--:|")
    for case, result in results.items():
        cells = "failed | | | |"
        if plugin := result.plugin:
            cells = (f"{plugin['total']:.2f} | {result.products(plugin):.0f}"
                     f" | {plugin['steps']:.0f} | {result.error(plugin)}"
                     f" | {result.units(plugin):.1f}")
        others = [entry for entry in result.mumps + result.fieldsplit if entry.setting.ranks == 2]
        library = f"{result.ours['total']:.2f}" if result.ours else "failed"
        print(f"| {case.key} | {cells} | {quickest(others) if others else 'none |'} | {library} |")
