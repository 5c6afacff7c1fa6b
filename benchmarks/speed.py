"""Each speed target beside its peer, in one run on one core. docs/performance.md has the method.

python benchmarks/speed.py [CASE ...]
"""

import argparse
import importlib.util
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import product
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import NamedTuple

# crazyflow needs the last of these before anything imports SciPy.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "SCIPY_ARRAY_API"):
    os.environ[_name] = "1"

import numpy as np  # noqa: E402
import ours  # noqa: E402
import peers  # noqa: E402

from shields import PERIOD  # noqa: E402

ROUNDS = 5
SOLVERS = "proxsuite", "projection"
CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


class Row(NamedTuple):
    case: str
    ours: str
    peer: str
    result: str
    target: str
    met: bool | None


def seconds(value: float) -> str:
    return f"{value * 1e6:.3g} µs" if value < 9.9e-4 else f"{value * 1e3:.3g} ms" if value < 0.99 else f"{value:.3g} s"


def race(case: str, work: ours.Work, module: str, rivals: Callable[[], list[peers.Trial]], target: float | None) -> Row:
    """Take turns with the peer, so that both meet the same noise."""
    goal = f"{target:g} ×" if target else ""
    trials = [work.trial, *(rivals() if importlib.util.find_spec(module) else [])]
    warm = [trial() for trial in trials]
    rounds = [[trial() for trial in trials] for _ in range(ROUNDS)]
    mine = seconds(median(each[0] for each in rounds)) + work.note()
    if len(warm) == 1:
        return Row(case, mine, f"skipped: {module} is not installed", "", goal, None)
    ratio = median(each[1] / each[0] for each in rounds)
    peer = seconds(median(each[1] for each in rounds))
    return Row(case, mine, peer, f"{ratio:.1f} ×", goal, ratio >= target if target else None)


def compare(case: str, work: ours.Work, other: ours.Work, target: str, meets: Callable[[float], bool]) -> Row:
    """Take turns between two kinds of our own work. The result is the cost of `other` over that of `work`."""
    rounds = np.array([(work.trial(), other.trial()) for _ in range(1 + ROUNDS)][1:])
    ratio, costs = np.median(rounds[:, 1] / rounds[:, 0]), np.median(rounds, axis=0)
    return Row(case, " and ".join(map(seconds, costs[::-1])), "", f"{ratio:.2f} ×", target, meets(ratio))


def pybullet(drones: int, target: float) -> Iterator[Row]:
    case, starts = f"`pybullet`, {drones} drones, a simulated second", ours.circle(drones)[1].starts
    rivals = lambda: [peers.pybullet_drones_step(starts)]  # noqa: E731
    yield race(case, ours.EnvironmentStep(drones), "gym_pybullet_drones", rivals, target)


def reset() -> Iterator[Row]:
    resets = lambda: [peers.pybullet_drones_reset(ours.circle(5)[1].starts)]  # noqa: E731
    yield race("`reset`, 5 drones", ours.Reset(5), "gym_pybullet_drones", resets, 20)


def fast(scenario: str, target: float) -> Iterator[Row]:
    case = f"`fast`, 256 × 5 drones in `{scenario}`, a drone-second"
    yield race(case, ours.VectorStep(scenario, 256, 5), "crazyflow", lambda: [peers.crazyflow_step(256, 5)], target)


def mocap() -> Iterator[Row]:
    works = (ours.VectorStep("goals", 256, 5, sensing=kind) for kind in ("exact", "mocap"))
    yield compare("`goals` with `sensing: mocap`, and `exact`", *works, "at most 2 ×", lambda ratio: ratio <= 2)


def workers() -> Iterator[Row]:
    case = "`goals` with one worker, and two"
    if len(CORES) < 2:
        yield Row(case, "skipped: it needs two cores", "", "", "1.6 ×", None)
        return
    pin(CORES[-2:])
    for worlds in 256, 2048:
        works = (ours.VectorStep("goals", worlds, 5, workers=count) for count in (2, 1))
        yield compare(f"{case}, {worlds:,} worlds", *works, "1.6 ×", lambda ratio: ratio >= 1.6)
    pin(CORES[-1:])


def swap_filter(drones: int, target: float) -> Iterator[Row]:
    work = ours.SwapFilter(drones, "projection")

    @cache
    def rivals() -> list[peers.Trial]:
        backends = ["qpax", *(["elastiqp"] if importlib.util.find_spec("elastiqp") else [])]
        trials = [peers.cbfpy_filter(work.plan.starts, work.plan.sample, work.periods, each) for each in backends]
        # Each is run twice, since its first run compiles it.
        return [min(trials, key=lambda trial: min(trial(), trial()))]

    yield race(f"`filter`, swap of {drones}, `projection`", work, "cbfpy", rivals, target)
    yield race("The same, `proxsuite`", ours.SwapFilter(drones, "proxsuite"), "cbfpy", rivals, None)


def jam() -> Iterator[Row]:
    for (aim, one_point), solver in product((("change places", False), ("fly at one point", True)), SOLVERS):
        calls = ours.jam(solver, one_point)
        worst, mean = calls.seconds.max(), f"mean {seconds(calls.seconds.mean())} ({calls.inexact.mean():.0%} inexact)"
        yield Row(f"Worst call, 1,000 drones that {aim}, `{solver}`", mean, "", seconds(worst), "100 ms", worst <= 0.1)


def crowd() -> Iterator[Row]:
    sizes = (10, 30, 100, 256, 500, 1000) if PLOT else (1000,)
    flights = {drones: ours.Calls(*np.hstack([ours.crowd(drones, seed) for seed in range(3)])) for drones in sizes}
    calls = flights[1000]
    inside = (calls.seconds < PERIOD).mean()
    shares = f"{calls.corrected.mean():.0%} corrected, {calls.inexact.mean():.0%} inexact"
    mine = f"mean {seconds(calls.seconds.mean())} ({shares})"
    yield Row("`filter`, crowd of 1,000, `projection`", mine, "", f"{inside:.1%} in 20 ms", "99 %", inside >= 0.99)
    peak = float(_in_new_process("import ours; ours.crowd(1000, 0); print(ours.megabytes('VmHWM'))"))
    yield Row("Peak memory, crowd of 1,000", "", "", f"{peak:.0f} MB", "500 MB", peak < 500)
    if PLOT:
        _plot({drones: each.seconds for drones, each in flights.items()})


def first_run() -> Iterator[Row]:
    code = "import time, sbc_gym; sbc_gym.run('swap'); print(time.process_time())"
    with TemporaryDirectory() as empty:
        cold, warm = (float(_in_new_process(code, NUMBA_CACHE_DIR=empty)) for _ in range(2))
    yield Row("Compiling for a first run, CPU", "", "", seconds(cold - warm), "25 s", cold - warm <= 25)


def startup() -> Iterator[Row]:
    code = "import gymnasium, sbc_gym; env = gymnasium.make('sbc_gym/Swap-v0'); env.reset(); env.step([0.0] * 12)"
    times = []
    for _ in range(4):
        began = perf_counter()
        _in_new_process(code)
        times.append(perf_counter() - began)
    yield Row("Import and first step, warm cache", "", "", seconds(median(times[1:])), "3 s", median(times[1:]) < 3)


def memory() -> Iterator[Row]:
    for physics, steps in (("fast", 1_000_000), ("pybullet", 1_000_000)):
        before, after = map(float, _in_new_process(f"import ours; print(*ours.endure({physics!r}, {steps}))").split())
        case = f"Memory over {steps:,} steps and {steps // 500:,} resets, `{physics}`"
        yield Row(case, f"{before:.1f} to {after:.1f} MB", "", f"{after - before:+.1f} MB", "flat", after - before < 5)


def pin(cores: list[int]) -> None:
    """Keep this thread, and those that it starts, to some cores, where the system allows it."""
    if cores:
        os.sched_setaffinity(0, cores)


def _in_new_process(code: str, **variables: str) -> str:
    here, env = Path(__file__).parent, os.environ | variables
    return subprocess.check_output([sys.executable, "-c", code], cwd=here, env=env, text=True)


def _plot(calls: dict[int, np.ndarray]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes, sizes = figure.subplots(), list(calls)
    axes.loglog(sizes, [1e3 * np.percentile(each, 99) for each in calls.values()], "s--", label="99th percentile")
    axes.loglog(sizes, [1e3 * each.mean() for each in calls.values()], "o-", label="mean")
    axes.axhline(20, color="tab:red", linewidth=1, label="the 20 ms period")
    axes.set(xlabel="drones, 2 a cubic metre, flying to random goals", ylabel="CertifiedShield.filter (ms)")
    axes.set_xticks(sizes, map(str, sizes))
    axes.legend(loc="lower right")
    figure.savefig(PLOT, dpi=110)


CASES: dict[str, Callable[[], Iterator[Row]]] = {
    "pybullet-5": partial(pybullet, 5, 12),
    "pybullet-16": partial(pybullet, 16, 18),
    "reset": reset,
    "fast-goals": partial(fast, "goals", 5),
    "fast-swap": partial(fast, "swap", 3),
    "fast-mocap": mocap,
    "fast-workers": workers,
    "filter-5": partial(swap_filter, 5, 5),
    "filter-16": partial(swap_filter, 16, 15),
    "filter-32": partial(swap_filter, 32, 50),
    "jam": jam,
    "crowd": crowd,
    "first-run": first_run,
    "startup": startup,
    "memory": memory,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases", nargs="*", help=f"of {', '.join(CASES)}, or how their names start; not memory by default"
    )
    parser.add_argument("--plot", type=Path, help="where `crowd` draws the time of a call against the crowd's size")
    parser.add_argument("--rounds", type=int, default=ROUNDS, help="how often each case takes turns with its peer")
    arguments = parser.parse_args()
    PLOT, ROUNDS = arguments.plot, arguments.rounds
    if ROUNDS < 1 or not all(any(name.startswith(start) for name in CASES) for start in arguments.cases):
        parser.error(f"give at least one round, and cases of {', '.join(CASES)}")
    chosen = [name for name in CASES if name.startswith(tuple(arguments.cases))] or list(CASES)[:-1]
    if PLOT and "crowd" not in chosen:
        parser.error("--plot needs the case crowd")
    pin(CORES[-1:])
    print("| Case | sbc-gym | Peer | Result | Target |\n|---|---|---|---|---|")
    for name in chosen:
        for row in CASES[name]():
            print(f"| {' | '.join(row[:5])}{'' if row.met is None or row.met else ' **missed**'} |", flush=True)
