"""Measures splitprec beside its peers on two cores, and prints the figures as Markdown.

Each peer's settings are tried once. The winner and splitprec then run in turn for several rounds,
each run in a process of its own. docs/benchmark.md has the method.
"""

import argparse
import statistics
import tempfile
from dataclasses import dataclass
from pathlib import Path

import flows
import peers
import stepping
from chart import Bar, draw_bars
from peers import OURS, PLUGIN
from studies import STUDIES
from systems import FLOWS, all_cases
from trial import LONGEST, SLOW, Entry, Trial

WITH_PLUGIN = ("medium/dfg2d", "large/th3d", "large/duct3d")
# One system of each kind of discretisation.
DEFAULT = [f"medium/{name}" for name in "dfg2d duct3d supg2d supg3d mini3d cr2d sinker2d darcy3d"
           " bouss2d maxwell2d mac2d rhie_chow3d".split()] + ["cavity/oseen2d"]


@dataclass
class Result:
    ours: Entry
    peers: list  # from the quickest
    plugin: Entry | None
    cold: float | None
    command: float | None


def find_peers(case, trial):
    """From the quickest. The first run gives the reference."""
    system, solid = trial.system, "3d" in case.name
    split = peers.fieldsplit(system.mass is not None and system.symmetric)
    if case.group == "large":
        trial.run(peers.TIGHT)
        return trial.screen(split, [])
    direct = peers.mumps(system.symmetric, threads=1 + solid)
    trial.run(peers.refined(direct[-1]))
    entries = trial.screen(direct[::-1] if solid else direct, [])
    best = entries[0].setting if entries else direct[-1]
    others = [best.on(1, 2)] * (not solid) + [best.on(2), peers.in_single(best)]
    if case.group == "cavity":
        others += [peers.UMFPACK, split[0].on(1)]
    if solid or case.key in WITH_PLUGIN:
        others += split
    return trial.screen(others, entries)


def measure(case, trial, rounds):
    others = find_peers(case, trial)
    ours, plugin = Entry(OURS), Entry(PLUGIN) if case.key in WITH_PLUGIN else None
    rivals = [entry for entry in others[:1] if entry["total"] < SLOW or plugin]
    trial.repeat([ours, *rivals] + [plugin] * bool(plugin), rounds)
    return Result(ours, others, plugin, plugin and trial.run(OURS, cold=True)["total"],
                  trial.time_command(2 * rounds - 1) if case.group == "cavity" else None)


def best_of(entries, wanted):
    return next((entry for entry in entries if wanted(entry.setting)), None)


def print_table(results):
    print("| System | Unknowns | splitprec, s | Steps | Error | MiB | Best peer | Its time, s"
          " | Its error | Its MiB | Speed-up | Over MUMPS in double |")
    print("|---|--:|--:|--:|--:|--:|---|--:|--:|--:|--:|--:|")
    ratios, bars = {}, []
    for case, result in results.items():
        ours, others = result.ours, result.peers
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
    for case, result in results.items():
        peer, plugin = best_of(result.peers, lambda setting: setting.ranks == 2), result.plugin
        if plugin and peer:
            print(f"| {case.key} | {plugin['total']:.3f} | {plugin['steps']:.0f}"
                  f" | {plugin['error']:.0e} | {peer.setting} | {peer['total']:.3f}"
                  f" | **{peer['total'] / plugin['total']:.1f}×**"
                  f" | {result.ours['total']:.3f} | {result.cold:.3f} |")


def print_command(results):
    print("\n| System | The command, s | Best peer on one rank | Its time, s | Speed-up |")
    print("|---|--:|---|--:|--:|")
    for case, result in results.items():
        peer = best_of(result.peers, lambda setting: setting.ranks == 1)
        if result.command and peer:
            print(f"| {case.key} | {result.command:.3f} | {peer.setting} | {peer['total']:.3f}"
                  f" | **{peer['total'] / result.command:.1f}×** |")


def main():
    cases = all_cases()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workers", type=Path, help="the build's tests/bench folder")
    parser.add_argument("cases", nargs="*", default=DEFAULT, help="beginnings of: "
                        + " ".join(case.key for case in cases) + "; or " + ", ".join(STUDIES)
                        + "; or beginnings of: " + " ".join(stepping.KEYS))
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--plugin", action="store_true",
                        help="also measure the plug-in on 2 ranks on " + " and ".join(FLOWS))
    parser.add_argument("--no-peers", action="store_true",
                        help="on those, run no peer, and take a tighter solve for the reference")
    parser.add_argument("--svg", type=Path, help="where to draw the speed-ups")
    arguments = parser.parse_intermixed_args()
    chosen = [case for case in cases if case.key.startswith(tuple(arguments.cases))]
    studies = [study for name, study in STUDIES.items() if name in arguments.cases]
    sequences = [key for key in stepping.KEYS if key.startswith(tuple(arguments.cases))]
    if not (chosen or studies or sequences) or arguments.rounds < 1:
        parser.error("choose at least one round and one case")
    with tempfile.TemporaryDirectory() as scratch:
        def start(case):
            return Trial(case, arguments.workers, Path(scratch))

        if results := {case: measure(case, start(case), arguments.rounds)
                       for case in chosen if case.group not in FLOWS}:
            bars = print_table(results)
            if any(result.plugin for result in results.values()):
                print_plugin(results)
            if any(result.command for result in results.values()):
                print_command(results)
            if arguments.svg:
                arguments.svg.write_text(draw_bars(bars), encoding="utf-8")
        if results := {case: flows.measure(start(case), arguments.rounds, arguments.plugin,
                                           not arguments.no_peers)
                       for case in chosen if case.group in FLOWS}:
            flows.print_table(results)
            flows.print_means(results)
            if arguments.plugin:
                flows.print_plugin(results)
        for study in studies:
            study(start)
        if sequences:
            stepping.compare(sequences, arguments.workers, Path(scratch), arguments.rounds)


if __name__ == "__main__":
    main()
