"""Occupy as many targets as there are drones, with nobody told which to take."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import scipy  # Its submodules load when they are first used.
from numpy.typing import ArrayLike

from agents.policies.interface import Policy
from sbc_gym.scenarios.tasks.base import Duration, Task
from sbc_gym.scenarios.tasks.scatter import scatter
from sbc_gym.scenarios.tasks.scene import Scene
from sbc_gym.scenarios.tasks.sight import course, head_for, lengths, level_arena, nearest, scripted_by
from sbc_gym.scenarios.worlds import Worlds
from shields import PERIOD, Arena
from shields.common import Floats
from shields.common.settings import Positive

AREA = 2.0
"""m² of arena for each drone."""
TARGETS_SEEN = 4
LONELINESS = 3.0
"""A drone with no target of its own goes this many metres further for one that is a metre further from any drone."""
SOFTENING = 0.7
"""Metres within which a target's pull and a drone's push fade, in the term `surplus`."""
_FAR = 1e6
MATCH_PERIODS = 10
"""Periods between two matchings of the drones to the targets."""


class Cover(Task):
    """A drone sees the targets and drones near it. It is never shown a goal of its own.

    The goals are the targets, in the order of the best assignment from where the drones are. They shape the reward, and
    a policy that reads them, such as `goal`, is the central ceiling.
    """

    duration: Duration | None = 5.0
    goal_radius: Positive = 0.2
    score_name: ClassVar[str] = "share of the targets covered, over time"

    def arena(self, drones: int) -> Arena:
        return level_arena(AREA * drones)

    def sample(self, scenario: Scene, rng: np.random.Generator) -> tuple[Floats, Floats]:
        starts = scatter(scenario, rng)
        return starts, _matched(starts, scatter(scenario, rng))

    def initial_state(
        self, scenario: Scene, starts: Floats, goals: Floats, rng: np.random.Generator
    ) -> Mapping[str, ArrayLike]:
        return {"seconds_covered": 0.0}

    def on_period(self, scenario: Scene, worlds: Worlds) -> None:
        for w in np.flatnonzero(np.rint(worlds.time / PERIOD) % MATCH_PERIODS == 1):
            worlds.goals[w] = _matched(worlds.position[w], worlds.goals[w])
        covered = lengths(worlds.goals[:, None] - worlds.position[:, :, None]).min(axis=1) <= self.goal_radius
        worlds.state["seconds_covered"] += PERIOD * covered.mean(axis=1)

    def episode_score(self, scenario: Scene, worlds: Worlds) -> Floats:
        return worlds.state["seconds_covered"] / (PERIOD * scenario.periods)

    def observed_goals(self, scenario: Scene, worlds: Worlds) -> Floats:
        """The nearest target to which no other drone is nearer, or else a free one that is near and lonely."""
        distance = lengths(worlds.goals[:, None] - worlds.estimate[:, :, :1])
        least = distance.min(axis=1, keepdims=True)
        others = distance - LONELINESS * least + _FAR * (least < self.goal_radius)
        choice = np.where(distance <= least, distance - _FAR, others).argmin(axis=-1)
        return np.take_along_axis(worlds.goals, choice[..., None], axis=1)

    def observation_terms(self, scenario: Scene, worlds: Worlds) -> Mapping[str, ArrayLike]:
        offsets, reach = worlds.goals[:, None, :, :2] - worlds.estimate[:, :, :1, :2], scenario.observation.range
        distance = lengths(offsets)
        two_least = np.sort(np.pad(distance, ((0, 0), (0, 1), (0, 0)), constant_values=reach), axis=1)[:, :2]
        rival = np.where(distance <= two_least[:, :1], two_least[:, 1:], two_least[:, :1])
        rows = np.concatenate([offsets, rival[..., None]], axis=-1)
        straight = course(scenario, worlds, self.observed_goals(scenario, worlds))
        mates = worlds.estimate[:, None, :, 0, :2] - worlds.estimate[:, :, :1, :2]
        surplus = _pull(offsets, reach) - _pull(mates, reach)
        return {"course": straight, "surplus": surplus, "targets": nearest(rows, distance, TARGETS_SEEN, reach)}

    def scripted(self, scenario: Scene) -> Policy:
        """Each drone takes the nearest target to which no other is nearer, and otherwise the loneliest."""
        return scripted_by(lambda scenario, seen: head_for(scenario, seen, seen["goal"]), scenario)


def _pull(offsets: Floats, reach: float) -> Floats:
    """The summed attraction (..., 2) of the things within `reach` among `offsets` (..., things, 2)."""
    squares = np.einsum("...i,...i", offsets, offsets)
    return np.einsum("...k,...ki", (squares < reach**2) / (squares + SOFTENING**2), offsets)


def _matched(places: Floats, targets: Floats) -> Floats:
    """The targets (drones, 3) in the order that makes the squares of the distances from `places` least in sum."""
    return targets[scipy.optimize.linear_sum_assignment(places @ targets.T, maximize=True)[1]]
