"""Running a scenario's task and movers in a batch of worlds."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from sbc_gym.scenarios.movers import MoverMotion
from sbc_gym.scenarios.scenario import Scenario
from sbc_gym.scenarios.tasks.base import overrides
from sbc_gym.scenarios.worlds import Worlds
from shields import PERIOD, InputError
from shields.common import Bools, Floats, as_floats
from shields.model.stop_point import stop_point


class TaskRunner:
    """Keeps the task's state, calls the hooks that the task has, and checks the shapes of their answers.

    With `measured_movers`, the caller writes the movers that name a `body`.
    """

    def __init__(self, scenario: Scenario, worlds: int, measured_movers: bool) -> None:
        self.state: dict[str, np.ndarray] = {}
        """The task's own arrays, each with a row for each world."""
        self._scenario, self._task, self._worlds = scenario, scenario.task, worlds
        hooks = "initial_state", "on_period", "override_commands", "safety_cost", "episode_ends"
        self.hooks = {hook for hook in hooks if overrides(self._task, hook)}
        """The names of those that the task overrides."""
        self.is_dynamic = bool(scenario.movers) or "on_period" in self.hooks
        """Whether anything but the drones changes in an episode."""
        self.observes = overrides(self._task, "observed_goals", "observation_terms")
        """Whether the task has a say in the observations."""
        movers = scenario.movers
        self._motion = MoverMotion(movers, scenario.walls, worlds, measured_movers) if movers else None

    def begin(self, world: int, starts: Floats, goals: Floats, movers: Floats, rng: np.random.Generator) -> None:
        """Place one world's `movers` (worlds, movers, 8) and give it a new state, for starts and goals (drones, 3)."""
        if self._motion:
            self._motion.begin(movers, world, starts, rng)
        if "initial_state" in self.hooks:
            for key, value in self._task.initial_state(self._scenario, starts, goals, rng).items():
                value = np.asarray(value)
                if key not in self.state:
                    self.state[key] = np.zeros((self._worlds, *value.shape), value.dtype)
                if self.state[key].shape != (self._worlds, *value.shape):
                    raise InputError(f"the task's state '{key}' must keep its shape, {value.shape} for each world")
                self.state[key][world] = value

    def advance(self, worlds: Worlds) -> None:
        """Move the movers on by a period, and let the task act."""
        if self._motion:
            self._motion.advance(worlds.movers)
        if "on_period" in self.hooks:
            self._task.on_period(self._scenario, worlds)

    def commands(self, worlds: Worlds, snap: Floats) -> Floats:
        """The policy's `snap` (worlds, drones, 3) after the task's `override_commands`. The rest keep their bits."""
        model = stop_point(self._scenario.shield.envelope.rate, PERIOD)
        brake = model.brake(worlds.reference)
        asked = (snap - brake) / model.gain
        velocity = self._task.override_commands(self._scenario, worlds, asked.copy())
        velocity = checked("override_commands", velocity, snap.shape)
        return np.where(velocity == asked, snap, brake + model.gain * velocity)

    def observed(self, worlds: Worlds) -> tuple[Floats, Mapping[str, ArrayLike]]:
        """The goals (worlds, drones, 3) that the drones are shown, and the task's own observation terms."""
        goals = checked("observed_goals", self._task.observed_goals(self._scenario, worlds), worlds.goals.shape)
        return as_floats(goals, "goals"), self._task.observation_terms(self._scenario, worlds)

    def ends(self, worlds: Worlds) -> Bools:
        """(worlds,) whose episodes the task terminates."""
        return checked("episode_ends", self._task.episode_ends(self._scenario, worlds), (self._worlds,)) != 0

    def scores(self, worlds: Worlds) -> Floats:
        """(worlds,) the task's figure of merit."""
        return checked("episode_score", self._task.episode_score(self._scenario, worlds), (self._worlds,))


def checked(hook: str, answer: object, shape: tuple[int, ...]) -> Floats:
    """A hook's answer as numbers of the shape that is due. One number, or an axis of length 1, is widened.

    A missing axis is refused: with as many worlds as drones, a value for each world would pass for one for each drone.
    """
    with suppress(TypeError, ValueError):
        array = np.asarray(answer, dtype=float)
        if answer is not None and array.ndim in (0, len(shape)):
            return array if array.shape == shape else np.broadcast_to(array, shape).copy()
    got = f"the shape {answer.shape}" if isinstance(answer, np.ndarray) else f"{answer!r:.80}"
    raise InputError(f"the task's {hook} must return numbers of shape {shape}, got {got}")
