"""The one control step, for a batch of teams in simulation or one team in the air:

action -> snap -> shield -> reference -> setpoint -> backend -> body state -> observation, reward
"""

from collections.abc import Iterable, Sequence
from math import ceil
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from agents.policies.actions import Actions
from agents.policies.interface import View
from sbc_gym.control.bookkeeping import advance_batch, tally
from sbc_gym.physics.backend import Backend
from sbc_gym.physics.selection import make_backend
from sbc_gym.physics.setpoint import Setpoints
from sbc_gym.scenarios.reward import Step
from sbc_gym.scenarios.scenario import Scenario
from shields import PERIOD, InputError, ShieldResult, at_rest
from shields.base import Shield
from shields.common import Bools, Floats
from shields.model.stop_point import stop_point
from shields.qp.solvers import Solver


class Core:
    """`worlds` teams that share a scenario and nothing else. `backend` and `shield` replace the scenario's own."""

    def __init__(
        self,
        scenario: Scenario,
        worlds: int = 1,
        *,
        workers: int | None = None,
        backend: Backend | None = None,
        solver: Solver | None = None,
        shield: Shield | None = None,
    ) -> None:
        if worlds < 1:
            raise InputError(f"worlds must be at least 1, got {worlds}")
        self.scenario, self.worlds, self.drones = scenario, worlds, scenario.drones
        self.backend = backend or make_backend(scenario.physics, scenario.world, worlds, self.drones, workers)
        self.shield = shield or scenario.shield.build(scenario.walls, scenario.obstacles, solver)
        self.actions = Actions(scenario.action, scenario.shield.envelope, scenario.walls)
        self.setpoints = Setpoints(scenario.vehicle, scenario.air)
        self.rngs = [np.random.default_rng() for _ in range(worlds)]

        self.reference = np.zeros((worlds, self.drones, 4, 3))
        self.goals = np.zeros((worlds, self.drones, 3))
        self.periods = np.zeros(worlds, dtype=int)
        """Flown so far in each world's episode."""
        self.faults: dict[int, str] = {}
        """Why a world's team is braking. A fault lasts until the world is reset or released."""
        self.shield_seconds = 0.0
        """How long the last period's shield call took."""

        self._started = False
        self._deadline = np.zeros(worlds, dtype=int)
        self._distance = np.zeros((worlds, self.drones))
        self._holding = scenario.holding if scenario.team.hold else None
        self._solids = scenario.solids
        chosen = scenario.shield
        has_bodies = backend is not None or scenario.physics != "ideal"
        self._allowance = chosen.allowance if chosen.kind == "certified" and chosen.monitor and has_bodies else np.inf
        self._limits = np.array(
            [*scenario.walls.low, *scenario.walls.high, chosen.region.distance, chosen.region.clearance]
        )
        self._gain = stop_point(chosen.envelope.rate, PERIOD).gain

    def seed(self, seeds: int | Sequence[int | None] | None) -> None:
        """Seed each world. One number gives world `w` the seed `seed + w`; None leaves a world's generator as it is."""
        if seeds is not None:
            seeds = range(int(seeds), int(seeds) + self.worlds) if isinstance(seeds, int | np.integer) else seeds
            if len(seeds) != self.worlds or any(seed is not None and seed < 0 for seed in seeds):
                raise InputError(f"give one seed or {self.worlds}, none of them negative")
            pairs = zip(self.rngs, seeds, strict=True)
            self.rngs = [old if seed is None else np.random.default_rng(seed) for old, seed in pairs]

    def reset(self, worlds: Iterable[int] | None = None) -> None:
        """Begin new episodes of the task in some worlds, or in all."""
        chosen = list(range(self.worlds) if worlds is None or not self._started else worlds)
        layouts = [self.scenario.task.sample(self.scenario, self.rngs[w]) for w in chosen]
        self.start(chosen, [starts for starts, _ in layouts], [goals for _, goals in layouts])

    def start(self, worlds: list[int], starts: Sequence[ArrayLike], goals: Sequence[ArrayLike]) -> None:
        """Begin episodes from rest, with starts and goals (drones, 3) for each of `worlds`."""
        reference, targets = self.reference.copy(), self.goals.copy()
        for w, here, there in zip(worlds, starts, goals, strict=True):
            here, there = np.asarray(here, dtype=float), np.asarray(there, dtype=float)
            if not (here.shape == there.shape == (self.drones, 3) and np.isfinite(there).all()):
                raise InputError(
                    f"starts and goals must be finite, of shape {(self.drones, 3)}; got {here.shape}, {there.shape}"
                )
            reference[w] = at_rest(here)
            targets[w] = there if self._holding is None else np.where(self._holding[:, None], here, there)
        self.shield.reset(reference, worlds if self._started else None)
        self.reference, self.goals, self._started = reference, targets, True
        for w in worlds:
            self.backend.reset(w, reference[w, :, 0], self.rngs[w])
            self.periods[w], self._deadline[w] = 0, self.scenario.periods
            self.faults.pop(w, None)
        self._distance[worlds] = np.linalg.norm(targets[worlds] - reference[worlds, :, 0], axis=-1)

    def tick(self, snap: Floats, hold: Bools | None = None) -> ShieldResult:
        """Fly one period of wanted `snap` (worlds, drones, 3). Drones marked in `hold` brake."""
        if not self._started:
            raise InputError("call reset before step")
        if self._holding is not None:
            hold = self._holding if hold is None else hold | self._holding
        if self.faults:
            braking = np.isin(np.arange(self.worlds), list(self.faults))[:, None].repeat(self.drones, axis=1)
            hold = braking if hold is None else hold | braking
        began = perf_counter()
        result = self.shield.filter(self.reference, snap, hold)
        self.shield_seconds = perf_counter() - began
        self.backend.step(self.setpoints(self.reference, result.snap), self.reference, result.snap)
        self.reference = advance_batch(self.reference, result.snap)
        self.periods += 1
        self._watch_tracking()
        return result

    def step(self, action: ArrayLike) -> tuple[Step, Floats, Bools, Bools]:
        """Hold `action` (worlds, drones, 3) for `action_repeat` periods.

        Returns what happened, the rewards (worlds, drones), and which worlds (worlds,) terminated and timed out.
        A contact terminates an episode at once, and a fault does once the team has had time to stop.
        """
        action, shape = np.array(action, dtype=float, order="C"), (self.worlds, self.drones)
        if action.shape != (*shape, 3):
            raise InputError(f"actions for {self.drones} drones must have shape {(*shape, 3)}, got {action.shape}")
        causes, correction, contact, cost = (np.zeros(shape, kind) for kind in (np.int64, float, bool, float))
        repeat, norm, before = self.scenario.action_repeat, self.scenario.shield.region.packed, self._distance
        for _ in range(repeat):
            state = self.reference
            result = self.tick(self.actions.to_snap(state, action))
            totals = causes, correction, contact, cost
            position, self._distance = tally(
                self.backend.drones,
                self.reference,
                self.goals,
                self._limits,
                norm,
                self._solids,
                result.causes,
                result.correction,
                *totals,
            )
        step = Step(
            seconds=repeat * PERIOD,
            position=position,
            reference=self.reference.copy(),
            goals=self.goals.copy(),
            distance=self._distance.copy(),
            progress=before - self._distance,
            success=self._distance <= self.scenario.task.goal_radius,
            executed_action=self.actions.executed(state, action, result),
            correction=correction / (repeat * self._gain),
            causes=causes,
            contact=contact,
            cost=cost,
        )
        terminated, over = np.logical_or.reduce(contact, axis=1), self.over
        for w in self.faults:
            terminated[w] |= over[w]
        return step, self.scenario.task.reward(self.scenario, step), terminated, over & ~terminated

    @property
    def over(self) -> Bools:
        """(worlds,) whose time is up, or whose team has had time to stop after a fault."""
        return self.periods >= self._deadline

    def abort(self, world: int, reason: str) -> None:
        """Brake a world's whole team for the rest of its episode. The first reason is kept."""
        if world not in self.faults:
            self.faults[world] = f"at {self.periods[world] * PERIOD:.2f} s {reason}"
            self._deadline[world] = self.periods[world] + ceil(10 / self.scenario.shield.envelope.rate / PERIOD)

    def release(self, world: int) -> str | None:
        """Take a world's fault, if it has one, and stop braking for it. The caller then answers for the team."""
        return self.faults.pop(world, None)

    def observe(self) -> np.ndarray:
        """(worlds, drones, features), float32."""
        scenario = self.scenario
        return scenario.observation.of(self.backend.drones, self.reference, self.goals, scenario.walls, self._solids)

    def view(self, world: int = 0) -> View:
        """What a policy is given."""
        time = float(self.periods[world]) * PERIOD
        return View(time, self.reference[world].copy(), self.goals[world].copy(), lambda: self.observe()[world])

    def close(self) -> None:
        self.backend.close()

    def _watch_tracking(self) -> None:
        """The run-time monitor: the proof covers the references, and the bodies only while they stay near them."""
        error = self.backend.drones["tracking_error"]
        if self._allowance < np.inf and np.count_nonzero(error <= self._allowance) < error.size:
            for w, drone in np.argwhere(~(error <= self._allowance)).tolist():
                beyond = f"{error[w, drone]:.4f} m from its reference, beyond the allowance of {self._allowance:.3f} m"
                self.abort(w, f"drone {drone} was {beyond}, so the team braked")
