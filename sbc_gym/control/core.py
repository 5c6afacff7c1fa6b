"""The one control step, for a batch of teams in simulation or one team in the air:

action -> snap -> shield -> reference -> setpoint -> backend -> body state -> observation, reward
"""

from collections.abc import Iterable, Mapping, Sequence
from math import ceil
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from agents.policies.actions import Actions
from agents.policies.interface import View
from sbc_gym.control import bookkeeping
from sbc_gym.control.episode_starts import check_layouts, seeded
from sbc_gym.control.monitor import Monitor
from sbc_gym.control.task_runner import TaskRunner, checked
from sbc_gym.physics.backend import Backend
from sbc_gym.physics.selection import make_backend
from sbc_gym.physics.setpoint import Setpoints
from sbc_gym.physics.state import Drones
from sbc_gym.scenarios.scenario import Scenario
from sbc_gym.scenarios.worlds import Step, Worlds
from shields import PERIOD, Cause, InputError, ShieldResult, at_rest
from shields.base import Shield
from shields.common import Bools, Floats, Ints
from shields.model.stop_point import stop_point
from shields.qp.solvers import Solver

INTERVENTIONS = int(Cause.PAIR | Cause.WALL | Cause.OBSTACLE | Cause.MOVER | Cause.RETREAT)
"""The causes that `cost: interventions` counts."""
STOPPING_TIME = 10.0
"""An aborted episode ends after this many of the envelope's time constants, when the team is at rest."""
_NO_TERMS: Mapping[str, ArrayLike] = {}
LOST_RADIUS = 0.2
"""Metres around a lost drone's body that count as part of it."""


class Core:
    """`worlds` teams that share a scenario and nothing else. Arrays have the world as their first axis.

    Args:
        workers: The processes that `pybullet` shares the worlds among.
        backend, shield, solver: Each replaces the scenario's own.
        measured_movers: The caller writes the rows of `movers` that name a `body`, before each period.
    """

    def __init__(
        self,
        scenario: Scenario,
        worlds: int = 1,
        *,
        workers: int | None = None,
        backend: Backend | None = None,
        solver: Solver | None = None,
        shield: Shield | None = None,
        measured_movers: bool = False,
    ) -> None:
        if worlds < 1:
            raise InputError(f"worlds must be at least 1, got {worlds}")
        self.scenario, self.worlds, self.drones = scenario, worlds, scenario.drones
        settings, walls, shape = scenario.shield, scenario.walls, (worlds, self.drones)
        self.backend = backend or make_backend(scenario.physics, scenario.world, *shape, workers)
        self.shield = shield or settings.build(walls, scenario.obstacles, solver)
        self.actions = Actions(scenario.action, settings.envelope, walls)
        self.setpoints = Setpoints(scenario.vehicle, scenario.air)
        self.task = TaskRunner(scenario, worlds, measured_movers)
        self.rngs = [np.random.default_rng() for _ in range(worlds)]
        self.reference, self.goals = np.zeros((*shape, 4, 3)), np.zeros((*shape, 3))
        self.estimate = np.zeros((*shape, 2, 3))
        """The position and velocity that each drone believes."""
        self.movers = np.zeros((worlds, len(scenario.movers), 8))
        """Each mover's centre, velocity, radius and height."""
        self.movers[..., 6:] = np.reshape(scenario.world.movers, (-1, 2))
        self.lost = np.zeros(shape, dtype=bool)
        """Mark a drone here that no longer follows its reference. The reference holds, and the body is a mover."""
        self.causes: Ints = np.zeros(shape, dtype=np.int64)
        """The `Cause` bits of the last period or step."""
        self.periods = np.zeros(worlds, dtype=int)
        """Flown so far in each world's episode."""
        self.faults: dict[int, str] = {}
        """Why a world's team is braking. A fault lasts until the world is reset or released."""
        self.task_running = True
        """While this is false, as in a take-off, the task's hooks are not called and simulated movers stand still."""
        self.shield_seconds = 0.0
        """How long the last period's shield call took."""

        self._started, self._uses_floor = False, scenario.task.uses_floor()
        self._task_began, self._deadline = np.zeros(worlds, dtype=int), np.zeros(worlds, dtype=int)
        self._last_position = np.zeros((*shape, 3))
        self._holding = scenario.holding if scenario.team.hold else None
        self._model, self._corners = stop_point(settings.envelope.rate, PERIOD), np.array([walls.low, walls.high])
        region = settings.region
        self._limits = np.array([*walls.low, *walls.high, region.distance, region.clearance, *region.packed])
        has_bodies = backend is not None or scenario.physics != "ideal" or bool(scenario.movers)
        self.sees_bodies = has_bodies and settings.bodies and self.shield.sees_bodies
        """Whether the shield is given the measured bodies and the movers."""
        watched = has_bodies and settings.kind == "certified" and settings.monitor
        self._monitor = Monitor(settings, scenario.solids, worlds) if watched else None

    @property
    def bodies(self) -> Drones:
        """(worlds, drones) records of the bodies, with the fields of `physics.state.DRONE`."""
        return self.backend.drones

    @property
    def over(self) -> Bools:
        """(worlds,) whose time is up, or whose team has had time to stop after a fault."""
        return self.periods >= self._deadline

    def seed(self, seeds: int | Sequence[int | None] | None) -> None:
        """Seed each world. One number gives world `w` the seed `seed + w`; None leaves a world's generator as it is."""
        self.rngs = seeded(self.rngs, seeds)

    def reset(
        self, worlds: Iterable[int] | None = None, starts: ArrayLike | None = None, goals: ArrayLike | None = None
    ) -> None:
        """Begin new episodes of the task in some worlds, or in all.

        `starts` and `goals` replace the task's own. Each is (drones, 3) for all, or has one such row for each of
        `worlds`. One of the wrong shape, or an unsafe start, raises `InputError`.
        """
        chosen = list(range(self.worlds) if worlds is None or not self._started else worlds)
        given = [None if each is None else check_layouts(each, len(chosen), self.drones) for each in (starts, goals)]
        drawn = zip(*(self.scenario.task.sample(self.scenario, self.rngs[w]) for w in chosen), strict=True)
        if chosen:
            self.start(chosen, *(own if ours is None else ours for own, ours in zip(drawn, given, strict=True)))

    def start(self, worlds: list[int], starts: ArrayLike, goals: ArrayLike) -> None:
        """Begin episodes from rest, with starts and goals (drones, 3) for each of `worlds`."""
        here, there = check_layouts(starts, len(worlds), self.drones), check_layouts(goals, len(worlds), self.drones)
        reference = self.reference.copy()
        reference[worlds] = at_rest(here)
        self.shield.reset(reference, worlds if self._started else None)
        self.reference, self._started = reference, True
        self.periods[worlds], self.lost[worlds], self._last_position[worlds] = 0, False, here
        self.causes = self.causes.copy()
        self.causes[worlds] = 0
        self.backend.reset_worlds(worlds, here, [self.rngs[w] for w in worlds])
        for w in worlds:
            self.faults.pop(w, None)
        bookkeeping.read_estimate(self.bodies, self.estimate)
        self.begin_task(worlds, there)

    def begin_task(self, worlds: list[int], goals: Floats) -> None:
        """Start the task's clock, state and movers where the teams are now, with `goals` (len(worlds), drones, 3)."""
        here = self.reference[worlds, :, 0]
        self.goals[worlds] = goals if self._holding is None else np.where(self._holding[:, None], here, goals)
        self._task_began[worlds] = began = self.periods[worlds]
        self._deadline[worlds], self.task_running = began + self.scenario.periods, True
        for w, starts in zip(worlds, here, strict=True):
            self.task.begin(w, starts, self.goals[w], self.movers, self.rngs[w])

    def tick(self, snap: Floats, hold: Bools | None = None) -> ShieldResult:
        """Fly one period of wanted `snap` (worlds, drones, 3) through the shield. Drones marked in `hold` brake."""
        if not self._started:
            raise InputError("call reset before step")
        if self.task_running and "override_commands" in self.task.hooks:
            snap = self.task.commands(self.now(), snap)
        result = self._filter(snap, hold)
        before, after = self.reference, np.empty_like(self.reference)
        if self.scenario.movers:
            self.backend.movers[:] = self.movers
        self.backend.step(self.setpoints(before, result.snap), before, result.snap)
        bodies = self.bodies
        bookkeeping.finish_period(bodies, before, result.snap, after, self.estimate)
        self.reference = after  # Only now, so that a backend that raises leaves a reference to land from.
        self.periods += 1
        self.causes = result.causes
        if self._uses_floor:
            bookkeeping.forgive_landings(bodies, self.reference)
        if self.task_running and self.task.is_dynamic:
            self.task.advance(self.now())
        if self._monitor:
            watched = self.estimate, self.reference, bodies["tracking_error"], self.movers, self.lost
            for world, reason in self._monitor.alarms(*watched):
                self.abort(world, reason)
        return result

    def step(self, action: ArrayLike) -> tuple[Step, Floats, Bools, Bools]:
        """Hold `action` (worlds, drones, 3) for `action_repeat` periods.

        Returns what happened, the rewards (worlds, drones), and which worlds (worlds,) terminated and timed out.
        A contact or the task terminates an episode at once, and a fault does once the team has had time to stop.
        """
        action, shape = np.array(action, dtype=float, order="C"), (self.worlds, self.drones)
        if action.shape != (*shape, 3):
            raise InputError(f"actions for {self.drones} drones must have shape {(*shape, 3)}, got {action.shape}")
        scenario, task, hooks = self.scenario, self.scenario.task, self.task.hooks
        step = self._fly_action(action)
        if scenario.cost == "interventions":
            step.cost[(step.causes & INTERVENTIONS) != 0] = 1.0
        if "safety_cost" in hooks:
            step.cost = checked("safety_cost", task.safety_cost(scenario, step), shape)
        terminated = self.task.ends(self.now()) if "episode_ends" in hooks else np.zeros(self.worlds, bool)
        for w in self.faults:
            terminated[w] |= self.periods[w] >= self._deadline[w]
        truncated = np.empty(self.worlds, bool)
        bookkeeping.find_endings(step.contact, self.periods, self._deadline, terminated, truncated)
        return step, checked("reward", task.reward(scenario, step), shape), terminated, truncated

    def abort(self, world: int, reason: str) -> None:
        """Brake a world's whole team for the rest of its episode. The first reason is kept."""
        if world not in self.faults:
            self.faults[world] = f"at {self.periods[world] * PERIOD:.2f} s {reason}"
            stopping = ceil(STOPPING_TIME / self.scenario.shield.envelope.rate / PERIOD)
            self._deadline[world] = self.periods[world] + stopping

    def time_out_after(self, periods: Ints) -> None:
        """End the episodes under way within `periods` (worlds,) more periods."""
        np.minimum(self._deadline, self.periods + periods, out=self._deadline)

    def release(self, world: int) -> str | None:
        """Take a world's fault, if it has one, and stop braking for it. The caller then answers for the team."""
        return self.faults.pop(world, None)

    def now(self) -> Worlds:
        """The batch as a task's hooks see it."""
        time, bodies = (self.periods - self._task_began) * PERIOD, self.bodies
        position, velocity = _read_only(bodies["position"]), _read_only(bodies["velocity"])
        seen = _read_only(self.estimate), _read_only(self.reference), self.goals, self.movers
        return Worlds(time, position, velocity, *seen, self.task.state, self.rngs)

    def observe(self, worlds: list[int] | None = None) -> np.ndarray:
        """The observations (worlds, drones, features) of some worlds or of all, as float32."""
        some = slice(None) if worlds is None else worlds
        goals, terms = self.goals[some], _NO_TERMS
        if self.task.observes:
            goals, terms = self.task.observed(self.now() if worlds is None else self.now().select(worlds))
        seen = self.estimate[some], self.reference[some], goals, self.movers[some]
        return self.scenario.observation.of(*seen, self._corners, self.scenario.solids, terms)

    def scores(self) -> Floats:
        """(worlds,) the task's score of episodes that end now."""
        return self.task.scores(self.now())

    def view(self, world: int = 0) -> View:
        """What one world's policy is given."""
        time = float(self.periods[world] - self._task_began[world]) * PERIOD
        state, goals, bodies, movers = (
            each[world].copy() for each in (self.reference, self.goals, self.estimate, self.movers)
        )
        return View(time, state, goals, lambda: self.observe()[world], bodies, movers)

    def close(self) -> None:
        """Release the backend's processes or links."""
        self.backend.close()

    def _filter(self, snap: Floats, hold: Bools | None) -> ShieldResult:
        """Ask the shield. A team with a fault asks to brake, and may still be backed away from what it is near."""
        if self._holding is not None:
            hold = self._holding if hold is None else hold | self._holding
        bodies = self.estimate if self.sees_bodies else None
        movers = self.movers if self.sees_bodies and self.scenario.movers else None
        if np.count_nonzero(self.lost):
            hold = self.lost if hold is None else hold | self.lost
            if self.sees_bodies:
                bodies = np.where(self.lost[..., None, None], np.nan, self.estimate)
                movers = np.concatenate([self.movers, _as_movers(self.estimate, self.lost)], axis=1)
        if braking := list(self.faults):
            snap = snap.copy()
            snap[braking] = self._model.brake(self.reference[braking])
        began = perf_counter()
        result = self.shield.filter(self.reference, snap, hold, bodies=bodies, movers=movers)
        self.shield_seconds = perf_counter() - began
        if braking:
            result.causes[braking] |= Cause.HOLD
        return result

    def _fly_action(self, action: Floats) -> Step:
        """The periods of one step, and what happened in them."""
        shape, repeat, solids = action.shape[:2], self.scenario.action_repeat, self.scenario.solids
        causes, figures, flags = np.zeros(shape, np.int64), np.zeros((4, *shape)), np.zeros((4, *shape), bool)
        state_before, faults_before = {key: value.copy() for key, value in self.task.state.items()}, set(self.faults)
        for _ in range(repeat):
            state = self.reference
            result = self.tick(self.actions.to_snap(state, action))
            period = self.bodies, self.reference, self._limits, solids, result.causes, result.correction
            bookkeeping.add_period(*period, causes, figures, flags)
        radius, scale = self.scenario.task.goal_radius, 1 / (repeat * self._model.gain)
        bookkeeping.finish_step(self.bodies, self._last_position, self.goals, radius, scale, figures, flags)
        (correction, cost, distance, progress), (contact, success, breach, aborted) = figures, flags
        for w in self.faults:
            cost[w], aborted[w] = 1.0, w not in faults_before
        self.causes = causes
        return Step(
            seconds=repeat * PERIOD,
            position=self._last_position.copy(),
            reference=self.reference.copy(),
            goals=self.goals.copy(),
            distance=distance,
            progress=progress,
            success=success,
            executed_action=self.actions.executed(state, action, result, "override_commands" in self.task.hooks),
            correction=correction,
            causes=causes,
            contact=contact,
            cost=cost,
            breach=breach,
            aborted=aborted,
            body_margin=result.body_margin,
            state_before=state_before,
            _now=self.now,
        )


def _read_only(array: Floats) -> Floats:
    """A view that cannot be written to. A task that changed a reference would void the shield's guarantee."""
    view = array.view()
    view.setflags(write=False)
    return view


def _as_movers(estimate: Floats, lost: Bools) -> Floats:
    """The lost drones as packed movers (worlds, movers, 8). The rows of the others are NaN, for absent.

    A lost drone may fall, so it fills a column from the floor to a little above its body.
    """
    columns = np.concatenate([estimate.reshape(*lost.shape, 6), np.full((*lost.shape, 2), LOST_RADIUS)], axis=-1)
    columns[..., 7] = np.maximum(columns[..., 2], 0.0) + LOST_RADIUS
    columns[..., 2], columns[..., 5] = columns[..., 7] / 2, 0.0
    return np.where(lost[..., None], columns, np.nan)[:, lost.any(axis=0)]
