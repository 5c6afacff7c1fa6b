"""What the budget of work costs in accuracy and arrival, and how often proxsuite is called. Needs daqp.

    python benchmarks/crowds.py [accuracy lattice]

The times of the same crowds are in speed.py.
"""

import sys
import warnings
from collections.abc import Callable, Iterator

import numpy as np
import qpsolvers

import sbc_gym
from agents.policies.scripted import toward
from shields import Cause, CertifiedShield, Envelope, advance, at_rest
from shields.certified.tuning import Allowances
from shields.qp import Problem

Pilot = Callable[[np.ndarray], np.ndarray]
LAVISH, SAMPLED = 100.0, 40
"""daqp takes minutes on the lattice, so there the optimum comes from this budget, in one period of this many."""


def daqp(problem: Problem) -> np.ndarray:
    """An exact active-set solver."""
    options = {"lb": problem.low, "ub": problem.high, "solver": "daqp", "primal_tol": 1e-12}
    return qpsolvers.solve_qp(
        np.eye(len(problem.target)), -problem.target, problem.dense_rows, problem.limits, **options
    )


def tracker(goals: np.ndarray) -> Pilot:
    """Four poles at 4, with no limit on the speed."""
    return lambda state: 256 * (goals - state[:, 0]) - 256 * state[:, 1] - 96 * state[:, 2] - 16 * state[:, 3]


def crowds() -> Iterator[tuple[str, np.ndarray, Pilot, dict]]:
    """A name, starts, a pilot and the shield's space."""
    for name, drones, task in (
        ("swap", 5, None),
        ("swap", 32, None),
        ("forest", 16, None),
        ("goals", 200, {"density": 3}),
    ):
        scenario = sbc_gym.load_scenario(name, drones=drones, task=task)
        starts, goals = scenario.task.sample(scenario, np.random.default_rng(1))
        space = {"arena": scenario.walls, "obstacles": scenario.obstacles}
        yield f"{name} of {drones}", starts, lambda state, goals=goals: toward(state, goals, Envelope()), space
    yield "48 at a corner", starts[:48], tracker(np.array(scenario.walls.low) - 1), space


def accuracy() -> Iterator[str]:
    """Each solver beside a twin that sees the same states and bodies, and solves with daqp."""
    for name, starts, pilot, space in crowds():
        errors = np.random.default_rng(0).normal(0, 0.015, (len(starts), 2, 3))
        settings = (("proxsuite", 1.0), ("projection", 1.0), ("projection", 0.001))
        shields = [
            CertifiedShield(solver=solver, budget=budget, resolve_deadlock=False, **space)
            for solver, budget in settings
        ]
        exact, state, off, flagged = (
            CertifiedShield(solver=daqp, resolve_deadlock=False, **space),
            at_rest(starts),
            [],
            [],
        )
        for _ in range(250):
            best, *results = (
                each.filter(state, pilot(state), bodies=state[:, :2] + errors) for each in [exact, *shields]
            )
            off.append([np.abs(each.snap - best.snap).max(axis=1) / exact.stop_point.gain for each in results])
            flagged.append(
                [each.flagged(Cause.INEXACT | Cause.SOLVER) | best.flagged(Cause.SOLVER) for each in results]
            )
            state = advance(state, best.snap)
        for k, shield in enumerate(shields):
            found = describe(np.array(off)[:, k], np.array(flagged)[:, k])
            calls = f"{shield.solver_calls / 250:.3f} proxsuite calls a period"
            yield f"{name}, {shield.solver}, budget {shield.budget:g}: {calls}, {found}"


def describe(off: np.ndarray, flagged: np.ndarray) -> str:
    """How far answers are from the optimum, in m/s of the stop point."""
    text = f"unflagged within {off[~flagged].max(initial=0):.0e} m/s, {flagged.mean():.1%} flagged"
    if flagged.any():
        text += " and off by {:.0e} (median), {:.0e} (95 %), {:.0e} (most)".format(
            *np.percentile(off[flagged], [50, 95, 100])
        )
    return text


def lattice() -> Iterator[str]:
    """1,000 drones on a lattice of two layers change places."""
    starts = np.indices((25, 20, 2)).reshape(3, -1).T * (0.63, 0.63, 1.26)
    goals = np.random.default_rng(0).permutation(starts)
    pilot, state, off, flagged = tracker(goals), at_rest(starts), [], []
    shield, twin = (CertifiedShield(solver="projection", budget=each, resolve_deadlock=False) for each in (1, 0))
    for period in range(1, 8 * SAMPLED + 1):
        for name, value in Allowances()._asdict().items():  # The twin must see every period, to turn its planes alike.
            twin._model[name] = 0 if period % SAMPLED else LAVISH * value
        result, best = shield.filter(state, pilot(state)), twin.filter(state, pilot(state))
        if period % SAMPLED == 0:
            known = ~best.flagged(Cause.INEXACT)
            off.append(np.abs(result.snap - best.snap).max(axis=1)[known] / shield.stop_point.gain)
            flagged.append(result.flagged(Cause.INEXACT)[known])
        state = advance(state, result.snap)
    yield f"lattice, {sum(map(len, off))} answers: {describe(np.concatenate(off), np.concatenate(flagged))}"
    for budget in (0.001, 1.0, 5.0):
        shield, state, shares, arrived = CertifiedShield(solver="projection", budget=budget), at_rest(starts), [], []
        for _ in range(1000):
            result = shield.filter(state, pilot(state))
            state = advance(state, result.snap)
            shares.append(result.flagged(Cause.INEXACT).mean())
            arrived.append((np.linalg.norm(state[:, 0] - goals, axis=1) < 0.1).sum())
        home = f"{arrived[749]} arrive in 15 s, {arrived[-1]} in 20 s"
        yield f"lattice, budget {budget:g}: {np.mean(shares):.1%} flagged; {home}"


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "filter was given a state")  # Twins follow another shield's answers.
    cases = {"accuracy": accuracy, "lattice": lattice}
    for case in sys.argv[1:] or cases:
        for line in cases[case]():
            print(line, flush=True)
