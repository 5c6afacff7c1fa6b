"""Each speed target beside its peer, in one run on one core. docs/performance.md has the method.

python benchmarks/speed.py [CASE ...]
"""

import argparse
import importlib.util
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import NamedTuple

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[_name] = "1"

import numpy as np  # noqa: E402
import ours  # noqa: E402
import peers  # noqa: E402

ROUNDS = 7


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
    """Take turns with the peer, so that both meet the same noise. Of several rivals, the fastest counts."""
    goal = f"{target:g} ×" if target else ""
    trials = [work.trial, *(rivals() if importlib.util.find_spec(module) else [])]
    warm = [trial() for trial in trials]
    if len(trials) > 2:
        trials = [work.trial, min(trials[1:], key=lambda trial: trial())]
    rounds = [[trial() for trial in trials] for _ in range(ROUNDS)]
    mine = seconds(median(each[0] for each in rounds)) + work.note()
    if len(warm) == 1:
        return Row(case, mine, f"skipped: {module} is not installed", "", goal, None)
    ratio = median(each[1] / each[0] for each in rounds)
    peer = seconds(median(each[1] for each in rounds))
    return Row(case, mine, peer, f"{ratio:.1f} ×", goal, ratio >= target if target else None)


def pybullet() -> Iterator[Row]:
    for drones, target in ((5, 8), (16, 15)):
        starts = ours.circle(drones)[1].starts
        case = f"`pybullet`, {drones} drones, a simulated second"
        rivals = lambda starts=starts: [peers.pybullet_drones_step(starts)]  # noqa: E731
        yield race(case, ours.EnvironmentStep(drones), "gym_pybullet_drones", rivals, target)
    resets = lambda: [peers.pybullet_drones_reset(ours.circle(5)[1].starts)]  # noqa: E731
    yield race("`reset`, 5 drones", ours.Reset(5), "gym_pybullet_drones", resets, 20)


def fast() -> Iterator[Row]:
    for scenario, target in (("goals", 2), ("swap", None)):
        case = f"`fast`, 256 × 5 drones in `{scenario}`, a drone-second"
        yield race(case, ours.VectorStep(scenario, 256, 5), "crazyflow", lambda: [peers.crazyflow_step(256, 5)], target)


def shield() -> Iterator[Row]:
    backends = ["qpax", *(["elastiqp"] if importlib.util.find_spec("elastiqp") else [])]
    for drones, target in ((5, 1), (16, 3), (32, 10)):
        work = ours.SwapFilter(drones)

        def rivals(work: ours.SwapFilter = work) -> list[peers.Trial]:
            return [peers.cbfpy_filter(work.plan.starts, work.plan.sample, work.periods, each) for each in backends]

        yield race(f"`filter`, swap of {drones}", work, "cbfpy", rivals, target)


def scaling() -> Iterator[Row]:
    sizes = (10, 30, 100, 256, 500, 1000)
    flights = {drones: np.array([ours.crowd(drones, seed) for seed in range(3)]) for drones in sizes}
    calls = {drones: each[:, 0] for drones, each in flights.items()}
    inside, p99 = (calls[256] < 0.02).mean(), seconds(np.percentile(calls[256], 99))
    yield Row("`filter`, crowd of 256", f"99th percentile {p99}", "", f"{inside:.1%} in 20 ms", "99 %", inside >= 0.99)
    for window, periods in (("first 2 s", 100), ("all 10 s", 500)):
        large, small = (np.median(flights[drones][..., :periods].mean(axis=-1), axis=0) for drones in (1000, 100))
        means = " and ".join(f"{seconds(cost)} ({share:.0%} corrected)" for cost, share in (large, small))
        growth = large[0] / small[0]
        yield Row(
            f"`filter`, crowds of 1,000 and 100, {window}", means, "", f"{growth:.1f} × the time", "15 ×", growth <= 15
        )
    peak = float(_in_new_process("import ours; ours.crowd(1000, 0); print(ours.megabytes('VmHWM'))"))
    yield Row("Peak memory, crowd of 1,000", "", "", f"{peak:.0f} MB", "500 MB", peak < 500)
    if PLOT:
        _plot(calls)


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


def _in_new_process(code: str) -> str:
    here = Path(__file__).parent
    return subprocess.run([sys.executable, "-c", code], cwd=here, check=True, stdout=subprocess.PIPE, text=True).stdout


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


CASES = {case.__name__: case for case in (pybullet, fast, shield, scaling, startup, memory)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CASES)}; by default all but memory, which is long")
    parser.add_argument("--plot", type=Path, help="where to write the scaling plot")
    arguments = parser.parse_args()
    PLOT = arguments.plot
    if set(arguments.cases) - set(CASES):
        parser.error(f"the cases are {', '.join(CASES)}")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print("| Case | sbc-gym | Peer | Result | Target |\n|---|---|---|---|---|")
    for name in arguments.cases or list(CASES)[:-1]:
        for row in CASES[name]():
            print(
                f"| {' | '.join(row[:5])}{' **missed**' if row.met is not None and not row.met else ''} |", flush=True
            )
