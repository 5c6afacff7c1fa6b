"""Do bodies stay apart? Gusts, poor sensing, real tracking errors and a walker, beside the blind shield.

    python benchmarks/bodies.py [gusts rooms real walker pair corner calm] [--seed S] [--share 0.2]

The shield's `Caution` and the monitor were tuned on seeds under 1,000.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np

import sbc_gym
from agents.policies.scripted import toward
from sbc_gym.control.core import Core
from sbc_gym.physics.state import NOTHING
from shields import PERIOD, CertifiedShield, advance, at_rest
from shields.model.stop_point import stop_point
from shields.space.region import BODY_RADIUS

DRONES = 8
MILD_ROOM = {"mass": [0.92, 1.08], "delay": [0.01, 0.04], "gusts": [0.0, 0.5]}
HALL = {"low": [-3, -3, 0.3], "high": [3, 3, 1.8]}
"""An arena with room to yield, and too low to fly over a person."""
REAL_FLIGHTS = Path(__file__).parents[2] / "shared" / "flights" / "real"
BLIND = {"bodies": False, "monitor": False}

Pilot = Callable[[Any], np.ndarray]
"""From a `Core` to the snaps of its batch."""


def charge(state: np.ndarray, way: np.ndarray) -> np.ndarray:
    """The snap for full speed along `way`, in the default envelope."""
    return stop_point(6.0, PERIOD).snap(state, way / (np.abs(way / (1.2, 1.2, 1.0)).max(-1, keepdims=True) + 1e-12))


def ram(state: np.ndarray) -> np.ndarray:
    """The policy `ram` for a batch."""
    offsets = state[:, None, :, 0] - state[:, :, None, 0]
    nearest = (np.square(offsets).sum(-1) + 1e9 * np.eye(state.shape[1])).argmin(-1)
    return charge(state, np.take_along_axis(offsets, nearest[..., None, None], axis=2)[:, :, 0])


PILOTS: dict[str, Pilot] = {
    "ram": lambda core: ram(core.reference),
    "goal": lambda core: toward(core.reference, core.goals, core.scenario.shield.envelope),
    "chase": lambda core: charge(core.reference, core.movers[:, :1, :3] - core.reference[:, :, 0]),
}


@dataclass
class Flights:
    """What became of a batch. Each array has an entry for each flight, but `arrival` has one for each drone."""

    touched: np.ndarray
    aborts: list[str]
    gap: np.ndarray
    error: np.ndarray
    arrival: np.ndarray

    def __str__(self) -> str:
        return (
            f"{self.touched.sum()} of {len(self.touched)} touch, {len(self.aborts)} abort, least gap "
            f"{self.gap.min():.3f} m, error {np.median(self.error):.2f} m typical and {self.error.max():.2f} m worst"
        )


def fly(worlds: int, seed: int, pilot: str, name: str = "goals", **settings: Any) -> Flights:
    """Fly a batch to the end of its time. The gap is between bodies, or with movers between a body and a mover."""
    scenario = sbc_gym.load_scenario(name, **{"drones": DRONES, "physics": "fast"} | settings)
    core = Core(scenario, worlds)
    core.seed(seed)
    core.reset()
    touched, gap, error = np.zeros(worlds, bool), np.full(worlds, np.inf), np.zeros(worlds)
    arrival, apart = np.zeros((worlds, scenario.drones)), 1e9 * np.eye(scenario.drones)
    for period in range(scenario.periods):
        core.tick(PILOTS[pilot](core))
        position = core.bodies["position"]
        touched |= (core.bodies["touching"] != NOTHING).any(axis=1)
        error = np.maximum(error, core.bodies["tracking_error"].max(axis=1))
        if scenario.movers:
            offsets = position[:, :, None, :2] - core.movers[:, None, :, :2]
            gaps = (np.linalg.norm(offsets, axis=-1) - core.movers[:, None, :, 6]).min(axis=-1)
        else:
            gaps = (np.linalg.norm(position[:, None] - position[:, :, None], axis=-1) + apart).min(-1) - BODY_RADIUS
        gap = np.minimum(gap, gaps.min(axis=1) - BODY_RADIUS)
        away = np.linalg.norm(position - core.goals, axis=-1) > scenario.task.goal_radius
        arrival[away] = np.inf if period == scenario.periods - 1 else (period + 1) * PERIOD
    core.close()
    return Flights(touched, list(core.faults.values()), gap, error, arrival)


def gusts(seed: int, share: float) -> Iterator[str]:
    """`ram` in turbulence."""
    for turbulence in (1.5, 2.5):
        for label, shield in (("seeing", {}), ("blind", BLIND)):
            flights = fly(round(200 * share), seed, "ram", randomize={"turbulence": turbulence}, shield=shield)
            yield f"ram in turbulence of {turbulence} m/s, {label}: {flights}"


def rooms(seed: int, share: float) -> Iterator[str]:
    """`goals` in a mild room, with each kind of sensing."""
    for sensing in ("exact", "mocap", {"kind": "mocap", "tuned": False}, "lighthouse"):
        for room, randomize in (("still air", {}), ("the mild room", MILD_ROOM))[sensing == "exact" :]:
            flights = fly(round(100 * share), seed, "goal", sensing=sensing, randomize=randomize)
            yield f"goals in {room}, sensing {sensing}: {np.isfinite(flights.arrival).mean():.1%} arrive, {flights}"


def real(seed: int, share: float) -> Iterator[str]:
    """Each drone of a `ram` flight takes the errors of a real flight, from a random time and turned at random."""
    if not REAL_FLIGHTS.is_dir():
        yield f"real errors: skipped, as {REAL_FLIGHTS} is absent"
        return
    logs = [np.loadtxt(path, delimiter=",", skiprows=1) for path in sorted(REAL_FLIGHTS.glob("*.csv"))]
    traces = [np.concatenate([error, error[::-1]]) for error in (log[:, 4:7] - log[:, 1:4] for log in logs)]
    rng, worlds, periods = np.random.default_rng(seed), round(200 * share), 500
    scenario, errors = sbc_gym.load_scenario("goals", drones=DRONES), np.empty((periods + 1, worlds, DRONES, 3))
    for w, drone in np.ndindex(worlds, DRONES):
        trace, angle = traces[rng.integers(len(traces))], rng.uniform(0, 2 * np.pi)
        turn = np.array([[np.cos(angle), np.sin(angle), 0], [-np.sin(angle), np.cos(angle), 0], [0, 0, 1]])
        errors[:, w, drone] = trace[(rng.integers(len(trace)) + np.arange(periods + 1)) % len(trace)] @ turn
    errors *= np.minimum(np.arange(periods + 1) * PERIOD, 1.0)[:, None, None, None]  # Flights begin with no error.
    starts = at_rest([scenario.task.sample(scenario, rng)[0] for _ in range(worlds)])
    for label in ("seeing", "blind"):
        shield, state, least = CertifiedShield(arena=scenario.walls, solver="projection"), starts, np.full(worlds, 9.0)
        for before, error in pairwise(errors):
            bodies = state[:, :, :2] + np.stack([error, (error - before) / PERIOD], axis=-2)
            apart = np.linalg.norm(bodies[:, None, :, 0] - bodies[:, :, None, 0], axis=-1) + 1e9 * np.eye(DRONES)
            least = np.minimum(least, apart.min(axis=(1, 2)) - 2 * BODY_RADIUS)
            state = advance(state, shield.filter(state, ram(state), bodies=bodies if label == "seeing" else None).snap)
        yield f"real errors over ram, {label}: {(least <= 0).sum()} of {worlds} touch, least gap {least.min():.3f} m"


def walker(seed: int, share: float) -> Iterator[str]:
    """A person walks through a team that seeks its goals, or chases them. One who roams goes up to the walls."""
    slalom = [[x, 0.8 * np.sin(np.pi * x / 2)] for x in np.linspace(-5, 5, 41).tolist()]
    routes = {
        "straight": {"waypoints": [[-5, -0.5], [5, 0.5]]},
        "weaving": {"waypoints": slalom},
        "roaming": {"wander": True},
    }
    for route, way in routes.items():
        for pilot in ("goal", "chase"):
            for speed, label in ((0.7, "seeing"), (1.5, "seeing"), (1.5, "blind")):
                settings = {"arena": HALL, "movers": [way | {"speed": speed}], "task": {"duration": 10}}
                shield = BLIND if label == "blind" else {}
                flights = fly(round((50 if label == "blind" else 200) * share), seed, pilot, shield=shield, **settings)
                yield f"walker {route} at {speed} m/s, {pilot}, {label}: {flights}"


def pair(seed: int, share: float) -> Iterator[str]:
    """Two people walk through a team side by side, or pass each other in it."""
    for way, start in (("abreast", -5), ("passing", 5)):
        for speed in 0.7, 1.2:
            routes = [[-5, 0.35], [5, 0.35]], [[start, -0.35], [-start, -0.35]]
            movers = [{"waypoints": route, "speed": speed} for route in routes]
            flights = fly(round(200 * share), seed, "goal", arena=HALL, movers=movers, task={"duration": 12})
            yield f"two walkers {way} at {speed} m/s: {flights}"


def corner(seed: int, share: float) -> Iterator[str]:
    """A person walks along the arena's diagonal into the corner where a drone hovers."""
    for speed in (0.5, 1.5):
        for side in (0.0, 0.3):
            mover = {"waypoints": [[-2.5 + side, -2.5], [2.9, 2.9]], "speed": speed}
            scenario = sbc_gym.load_scenario("goals", drones=1, physics="fast", arena=HALL, movers=[mover])
            core, touched = Core(scenario), False
            core.seed(seed)
            core.reset(starts=[[2.9, 2.9, 1.0]], goals=[[2.9, 2.9, 1.0]])
            for _ in range(round((8 / speed + 2) / PERIOD)):
                core.tick(PILOTS["goal"](core))
                touched |= bool(core.bodies["touching"][0, 0] != NOTHING)
            ending = core.faults.get(0, "no abort")
            yield f"corner at {speed} m/s, {side} m off the diagonal: touched {touched}; {ending}"


def calm(seed: int, share: float) -> Iterator[str]:
    """What seeing the bodies costs in still air with exact sensing."""
    for name, drones in (("goals", DRONES), ("forest", DRONES), ("swap", 5), ("swap", DRONES)):
        worlds = round(256 * share)
        seeing, blind = (fly(worlds, seed, "goal", name, drones=drones, shield=each) for each in ({}, BLIND))
        both = np.isfinite(seeing.arrival + blind.arrival).all(axis=1)
        later = seeing.arrival[both].max(axis=1).mean() / blind.arrival[both].max(axis=1).mean() - 1
        cost = step_cost(worlds, seed, name, drones)
        yield f"calm {name} of {drones}: {both.sum()} teams arrive {later:+.2%} later, and a step costs {cost:+.1%}"


def step_cost(worlds: int, seed: int, name: str, drones: int) -> float:
    """The share of CPU time that seeing adds to 4 s of steps with observations. The two batches take turns."""
    settings, seconds = {"drones": drones, "physics": "fast", "action": "velocity"}, np.zeros(2)
    cores = [Core(sbc_gym.load_scenario(name, shield={"bodies": sees}, **settings), worlds) for sees in (True, False)]
    for core in cores:
        core.seed(seed)
        core.reset()
    for period in range(200):
        for k, core in enumerate(cores):
            action, began = np.clip(core.goals - core.reference[:, :, 0], -1, 1), process_time()
            core.step(action)
            core.observe()
            seconds[k] += (process_time() - began) * (period > 0)
    return seconds[0] / seconds[1] - 1


if __name__ == "__main__":
    cases = {case.__name__: case for case in (gusts, rooms, real, walker, pair, corner, calm)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(cases), help=f"any of {', '.join(cases)}")
    parser.add_argument("--seed", type=int, default=10_000)
    parser.add_argument("--share", type=float, default=1.0, help="of the usual number of flights")
    given = parser.parse_args()
    for case in given.cases:
        for line in cases[case](given.seed, given.share):
            print(line, flush=True)
