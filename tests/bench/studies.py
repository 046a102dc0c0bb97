"""Measurements of splitprec against itself. `start` makes the Trial of a Case."""

import statistics
from collections.abc import Callable

import peers
from peers import OURS, PLUGIN
from systems import FLOW, LARGE, MEDIUM, Case
from trial import Entry, Trial

PHASES = ("assemble", "analyse", "factor", "solve")


def host(name, size):
    return Case({MEDIUM: "medium", LARGE: "large"}.get(size, "growth"), name, name, size)


def ranks(start):
    trial = start(host("duct3d", LARGE))
    print("\n| Ranks | Steps on large/duct3d | Error | MiB for each rank |\n|--:|--:|--:|--:|")
    trial.run(peers.TIGHT)
    for count in (2, 4, 8, 16):
        trial.warm = 0
        run = trial.run(PLUGIN.on(count))
        print(f"| {count} | {run['steps']} | {run['error']:.0e} | {run['mebibytes'] / count:.0f} |")


def growth(start):
    print("\n| System | Unknowns | Steps | Time, s | MiB |\n|---|--:|--:|--:|--:|")
    for name, size in ((n, s) for n in ("duct3d", "rhie_chow3d") for s in (200_000, 2_000_000)):
        trial = start(host(name, size))
        trial.warm /= 4
        runs = sorted((trial.run(OURS) for _ in range(3)), key=lambda run: run["total"])
        run = runs[1]
        print(f"| {name} | {run['unknowns']:,} | {run['steps']} | {run['total']:.2f}"
              f" | {run['mebibytes']:.0f} |")


def hard_growth(start: Callable[[Case], Trial]) -> None:
    print("\n| System | Unknowns | Steps | Time, s | Products | MiB | Memory, units |"
          "\n|---|" + 6 * "--:|")
    for name in "sheet", "wall_th", "q2p1", "cr3d":
        for size in FLOW, 4 * FLOW:
            trial = start(Case("hard", name, name, size))
            trial.warm /= 4
            system, ours = trial.system, Entry(OURS, [trial.run(OURS) for _ in range(3)])
            row = f"| {name} | {len(system.rhs):,} |"
            if not all(ours.runs):
                print(f"{row} failed | | | | |")
                continue
            print(f"{row} {ours['steps']} | {ours['total']:.2f}"
                  f" | {ours['total'] / system.product_seconds():.0f} | {ours['mebibytes']:.0f}"
                  f" | {ours['mebibytes'] / system.unit_mebibytes():.1f} |")


def many(start):
    print("\n| System | 16 solves, s | One call for 16, s | Speed-up |\n|---|--:|--:|--:|")
    for case in host("dfg2d", MEDIUM), host("supg2d", MEDIUM), host("periodic", MEDIUM):
        run = start(case).report(peers.MANY)
        print(f"| {case.key} | {run['apart']:.3f} | {run['together']:.3f}"
              f" | **{run['apart'] / run['together']:.1f}×** |")


def serial_share(runs, phases):
    """The time outside parallel regions, as a share of the work of both threads."""
    def share(run):
        whole, shared = (sum(run[phase][k] for phase in phases) for k in (0, 1))
        return (whole - shared) / (whole + shared)

    return statistics.median(map(share, runs))


def scaling(start):
    print("\n| System | " + " | ".join(map(str.capitalize, PHASES))
          + " | All | Predicted on 16 cores | On 64 |\n|---|" + 7 * "--:|")
    for case in (host("dfg2d", MEDIUM), host("darcy2d", MEDIUM),
                 Case("cavity", "oseen2d", "cavity grid=512"), host("duct3d", LARGE),
                 host("rhie_chow3d", LARGE)):
        trial = start(case)
        runs = [trial.report(peers.PHASES) for _ in range(3)]
        shares = [serial_share(runs, [phase]) for phase in PHASES] + [serial_share(runs, PHASES)]
        gains = [1 / (shares[-1] + (1 - shares[-1]) / cores) for cores in (16, 64)]
        print(f"| {case.source if case.group == 'cavity' else case.key} |"
              + "".join(f" {share:.0%} |" for share in shares)
              + "".join(f" {gain:.1f}× |" for gain in gains))


STUDIES = {study.__name__: study for study in (ranks, growth, hard_growth, many, scaling)}
