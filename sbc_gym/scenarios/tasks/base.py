"""The base of every task."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from agents.plans.plan import Plan
from agents.plans.primitives import straight_plan, travel_time
from agents.policies.interface import Policy
from agents.policies.scripted import GoToGoal
from sbc_gym.scenarios.tasks.scene import Scene
from sbc_gym.scenarios.worlds import Step, Worlds
from shields.common import Bools, Floats
from shields.common.settings import Positive, Settings
from shields.space.arena import Arena

MAX_DURATION = 3600.0
Duration = Annotated[float, Field(ge=0.02, le=MAX_DURATION)]
SPARE_SECONDS = 2.0
FLOOR_MARGIN = 0.2
"""Metres between the floor and the bottom of an arena that is fitted to its task."""


class Task(Settings):
    """What a team is asked to do. A subclass writes `sample`, may override the rest, and declares settings as fields.

    A task is frozen and shared by all worlds: what changes during an episode lives in `Worlds.state`. The hooks that
    take `worlds` or `step` work on a whole batch at once, with the world as the first axis of every array. The same
    hooks run in the environments, `run`, `evaluate` and `fly`. Each is given the `sbc_gym.Scenario` first.
    """

    duration: Duration | None = None
    """Seconds until an episode times out. By default, ample time to cross the arena."""
    goal_radius: Positive = 0.1
    """A body within this many metres of its goal has arrived."""
    score_name: ClassVar[str] = "share arrived"
    """What `episode_score` measures, in a few words."""
    must_arrive: ClassVar[bool] = False
    """Whether verdicts also ask that drones end at their goals, if the task has an `episode_score` of its own."""

    @abstractmethod
    def sample(self, scenario: Scene, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Starts and goals for one episode, each (drones, 3) in metres. The starts must be a safe distance apart."""

    def initial_state(
        self, scenario: Scene, starts: Floats, goals: Floats, rng: np.random.Generator
    ) -> Mapping[str, ArrayLike]:
        """What one world remembers, as named numbers or arrays whose shapes and types are the same in every episode.

        Write `0.0` for a number that will have fractions, since `0` makes an array of integers.
        """
        return {}

    def on_period(self, scenario: Scene, worlds: Worlds) -> None:
        """Called after every period of 20 ms. It may change `worlds.state`, `worlds.goals` and `worlds.movers`."""

    def override_commands(self, scenario: Scene, worlds: Worlds, velocity: Floats) -> Floats:
        """Slow some drones or script them, before the shield.

        `velocity` (worlds, drones, 3) is what the policy asks of the stop points, in m/s. Return what to ask instead.
        """
        return velocity

    def observed_goals(self, scenario: Scene, worlds: Worlds) -> Floats:
        """(worlds, drones, 3) the places that the observation's `goal` points to. By default the goals themselves."""
        return worlds.goals

    def observation_terms(self, scenario: Scene, worlds: Worlds) -> Mapping[str, ArrayLike]:
        """Named arrays (worlds, drones) or (worlds, drones, length), which end each drone's observation, in order.

        They are clipped to ±10, and their lengths may not change.
        """
        return {}

    def reward(self, scenario: Scene, step: Step) -> Floats:
        """The rewards (worlds, drones) for a step. By default the scenario's weighted `reward`."""
        return scenario.reward.of(step)

    def safety_cost(self, scenario: Scene, step: Step) -> Floats:
        """The costs (worlds, drones) that `info` and `reward` are given. `step.cost` holds the default."""
        return step.cost

    def episode_ends(self, scenario: Scene, worlds: Worlds) -> Bools:
        """(worlds,) whose episodes the task terminates now. Contacts, aborts and the time limit also end them."""
        return np.zeros(len(worlds.time), dtype=bool)

    def episode_score(self, scenario: Scene, worlds: Worlds) -> Floats:
        """(worlds,) the figure of merit of episodes that end now, where higher is better. `score_name` names it."""
        return (np.linalg.norm(worlds.position - worlds.goals, axis=-1) <= self.goal_radius).mean(axis=1)

    def drone_teams(self, scenario: Scene) -> Sequence[str]:
        """The name of each drone's team, which also names its PettingZoo agent, as in `pursuer_0`."""
        return ["drone"] * scenario.drones

    def scripted_drones(self, scenario: Scene) -> Sequence[int]:
        """The drones that `override_commands` flies whatever their actions are. `train` does not learn from them."""
        return ()

    def scripted(self, scenario: Scene) -> Policy:
        """A new `--policy scripted`: the best that a few lines can do from what a learner sees."""
        return GoToGoal(scenario.shield.envelope)

    def arena(self, drones: int) -> Arena:
        """The arena of a scenario that gives none."""
        return Arena(low=(-2.0, -2.0, FLOOR_MARGIN), high=(2.0, 2.0, 2.0))

    def plan(self, scenario: Scene, starts: Floats, goals: Floats) -> Plan:
        """What the policy `plan` tracks from `starts` to `goals`, each (drones, 3). By default straight lines."""
        return straight_plan(starts, goals, scenario.shield.envelope)

    def time_limit(self, scenario: Scene) -> float:
        """Seconds until an episode times out, when `duration` is not set."""
        across = np.subtract(scenario.walls.high, scenario.walls.low)
        return travel_time(across, scenario.shield.envelope) + SPARE_SECONDS

    def team_size(self) -> int | None:
        """The number of drones, for a task that fixes it."""
        return None

    def uses_floor(self) -> bool:
        """Whether drones take off or land in this task, so that a gentle, upright touch of the floor is no contact."""
        return False


def overrides(task: Task, *hooks: str) -> bool:
    """Whether a task has its own version of any of these hooks. The control step skips those that it does not."""
    return any(getattr(type(task), hook) is not getattr(Task, hook) for hook in hooks)


def arena_around(points: Floats, margin: float = 0.6) -> Arena:
    """The box `margin` metres beyond points (..., 3), kept off the floor as far as they allow."""
    points = points.reshape(-1, 3)
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    low[2] = max(low[2], min(FLOOR_MARGIN, points[:, 2].min() - 0.01))
    return Arena(low=tuple(low.round(3)), high=tuple(high.round(3)))
