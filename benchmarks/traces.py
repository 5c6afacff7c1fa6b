"""The simulator against the real firmware's flights, and against a real drone's. docs/physics.md has the method.

python benchmarks/traces.py [FILE ...] [--physics fast] [--plot docs/images/figure_eight.png]
"""

import argparse
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sbc_gym.physics.backend import World
from sbc_gym.physics.selection import make_backend
from sbc_gym.physics.setpoint import Setpoints
from sbc_gym.physics.settings import Air, Randomize, Sensing
from shields import PERIOD, Region, advance, at_rest
from shields.model.stop_point import stop_point

FLIGHTS = Path(__file__).resolve().parents[2] / "shared" / "flights"
MOST_RMS, MOST_PEAK_GAP = 0.012, 0.020
HOVER = 100
"""Periods of hovering before each flight, as in the traces."""

SENSING = {
    "exact": Sensing(),
    "stock": Sensing(kind="mocap", tuned=False),
    "stock_pose": Sensing(kind="mocap", tuned=False, quaternions=True),
    "drag": Sensing(kind="mocap"),
    "drag_age40": Sensing(kind="mocap", age=0.04),
    "noise5": Sensing(kind="mocap", old_firmware=True),
}
"""By what follows the first underscore in a trace's name."""
AS_FLOWN = World(sensing=SENSING["stock"], randomize=Randomize(motor_strength=0.9))
"""The real figure eight had the shipped filter, and real motors give about 0.9 of the firmware's curve."""

size = Region().norm


class Replay(NamedTuple):
    rms: float
    """Between our body and the firmware's, m."""
    peak: float
    firmware_peak: float
    """Of each body's distance from the reference, m."""

    @property
    def agrees(self) -> bool:
        return self.rms <= MOST_RMS and abs(self.peak - self.firmware_peak) <= MOST_PEAK_GAP


def columns(path: Path, *prefixes: str) -> list[np.ndarray]:
    """For each prefix, the columns (rows, 3) that it names."""
    table = np.genfromtxt(path, delimiter=",", names=True)
    return [np.column_stack([table[f"{prefix}_{axis}"] for axis in "xyz"]) for prefix in prefixes]


def fly(world: World, physics: str, states: np.ndarray, snaps: np.ndarray, setpoints: Setpoints) -> np.ndarray:
    """The records (periods,) of one drone, at each of a reference's `states` (periods, 4, 3), after a hover."""
    backend, records = make_backend(physics, world, 1, 1), []
    backend.reset(0, states[0, :1], np.random.default_rng(0))
    hover = [(at_rest(states[0, :1])[0], np.zeros(3))] * HOVER
    for state, snap in [*hover, *zip(states, snaps, strict=True)]:
        records.append(backend.drones[0].copy())
        state, snap = state[None, None].copy(), snap[None, None].copy()
        backend.step(setpoints(state, snap), state, snap)
    backend.close()
    return np.concatenate(records[HOVER:])


def replay(path: Path, physics: str = "fast", sensing: Sensing | None = None) -> Replay:
    """Fly a firmware trace's reference, with the sensing that its name stands for unless one is given."""
    reference, snaps, theirs = columns(path, "ref", "snap", "true")
    states = [at_rest(reference[:1])]
    for snap in snaps[:-1]:
        states.append(advance(states[-1], snap[None]))
    world = World(sensing=sensing or SENSING[path.stem.partition("_")[2]])
    ours = fly(world, physics, np.concatenate(states), snaps, Setpoints(world.vehicle, world.air))["position"]
    rms = np.sqrt(np.mean(np.linalg.norm(ours - theirs, axis=1) ** 2))
    return Replay(rms, size(ours - reference).max(), size(theirs - reference).max())


def figure_eight(world: World, physics: str, feed_drag: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The real figure eight's reference, its estimate and ours (rows, 3). The log has only the estimate."""
    from scipy.signal import savgol_filter

    reference, real = columns(FLIGHTS / "real" / "figure8.csv", "ref", "est")
    # The log's reference is rounded to 0.1 mm, so its derivatives come from local polynomials.
    slopes = [savgol_filter(reference, 21, 6, order, PERIOD, axis=0) for order in range(5)]
    setpoints = Setpoints(world.vehicle, world.air if feed_drag else Air(drag=False))
    records = fly(world, physics, np.stack(slopes[:4], axis=1), slopes[4], setpoints)
    return reference, real, records["position"] + records["position_error"]


def realigned(reference: np.ndarray, flown: np.ndarray) -> np.ndarray:
    """`flown` with the start time and level origin that fit the reference best, as the real log's were found."""
    rows = np.arange(len(flown))
    shifted = [
        np.column_stack([np.interp(rows + by, rows, axis) for axis in flown.T]) for by in np.arange(-10, 10, 0.1)
    ]
    moved = [each - (each - reference).mean(axis=0) * (1, 1, 0) for each in shifted]
    return min(moved, key=lambda each: np.square(each - reference).sum())


def sensing_errors(sensing: Sensing, worlds: int = 64, seconds: float = 60) -> tuple[np.ndarray, np.ndarray]:
    """Every period's errors of the estimate and of the body, for drones that circle at 0.5 m/s on a radius of 1 m."""
    world = World(sensing=sensing)
    backend, setpoints = make_backend("fast", world, worlds, 1), Setpoints(world.vehicle, world.air)
    state, model, errors = at_rest(np.tile((0.0, 0.0, 1.0), (worlds, 1, 1))), stop_point(4.0, PERIOD), []
    backend.reset_worlds(range(worlds), state[:, :, 0], np.random.default_rng(0).spawn(worlds))
    for time in np.arange(0, seconds, PERIOD):
        snap = model.snap(state, np.tile((np.cos(time / 2) / 2, np.sin(time / 2) / 2, 0.0), (worlds, 1, 1)))
        backend.step(setpoints(state, snap), state, snap)
        state = advance(state, snap)
        errors.append((size(backend.drones["position_error"]), backend.drones["tracking_error"].copy()))
    return tuple(np.swapaxes(errors, 0, 1))


def millimetres(errors: np.ndarray, *percentiles: float) -> str:
    return ", ".join(f"{1e3 * each:.0f}" for each in np.percentile(errors, percentiles))


def plot(reference: np.ndarray, flights: dict[str, np.ndarray], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.3), layout="constrained")
    above, errors = figure.subplots(1, 2, width_ratios=(1.15, 1))
    above.plot(*reference[:, :2].T, color="0.6", linestyle="--", linewidth=1, label="reference")
    for (name, flown), colour in zip(flights.items(), ("black", "#f5c48f", "tab:orange", "tab:blue"), strict=False):
        above.plot(*flown[:, :2].T, color=colour, linewidth=1.2, label=name)
        errors.plot(np.arange(len(flown)) * PERIOD, 1e3 * size(flown - reference), color=colour, linewidth=1.2)
    above.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    errors.set(xlabel="time (s)", ylabel="estimate from reference (mm)", ylim=0)
    figure.legend(loc="outside upper center", ncols=5, frameon=False)
    figure.savefig(path, dpi=100)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help=f"traces named FLIGHT_KIND.csv; KIND is of {[*SENSING]}")
    parser.add_argument("--physics", choices=("pybullet", "fast"), default="pybullet")
    parser.add_argument("--plot", type=Path, help="where to draw the real figure eight beside its simulation")
    arguments = parser.parse_args()
    files = arguments.files or sorted(FLIGHTS.glob("firmware/*.csv"))
    if not files:
        print(f"skipped: there are no traces in {FLIGHTS}")
        return 0
    if wrong := [str(file) for file in files if file.stem.partition("_")[2] not in SENSING or not file.is_file()]:
        parser.error(f"not a trace named FLIGHT_KIND.csv: {', '.join(wrong)}")
    print("| Trace | Apart, rms, mm | Our peak error | The firmware's | |\n|---|---|---|---|---|")
    replays = {file.stem: replay(file, arguments.physics) for file in files}
    for name, each in replays.items():
        figures = " | ".join(f"{1e3 * value:.1f}" for value in each)
        print(f"| `{name}` | {figures} | {'' if each.agrees else '**missed**'} |")
    if not arguments.files:
        reference, real, as_flown = figure_eight(AS_FLOWN, arguments.physics, feed_drag=False)
        flights = {"real drone": real, "simulated as flown": as_flown}
        flights["the same, realigned"] = realigned(reference, as_flown)
        flights["exact sensing"] = figure_eight(World(), arguments.physics, feed_drag=True)[2]
        print("\n| Figure eight | Error: median, 95 %, peak, mm | From the real drone, rms |\n|---|---|---|")
        for name, flown in flights.items():
            errors = millimetres(size(flown - reference), 50, 95, 100)
            print(f"| {name} | {errors} | {1e3 * np.sqrt(np.mean(size(flown - real) ** 2)):.0f} |")
        print("\n| Kind | Estimate's error as shipped: median, 95 %, 99 %, mm | Body's, tuned | As shipped |")
        print("|---|---|---|---|")
        for kind in ("mocap", "lighthouse", "flow", "loco"):
            shipped, tuned = (sensing_errors(Sensing(kind=kind, tuned=tuned)) for tuned in (False, True))
            cells = (millimetres(errors, 50, 95, 99) for errors in (shipped[0], tuned[1], shipped[1]))
            print(f"| `{kind}` | {' | '.join(cells)} |")
        if arguments.plot:
            plot(reference, flights, arguments.plot)
    return 0 if all(each.agrees for each in replays.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
