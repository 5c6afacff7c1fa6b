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
from sbc_gym.scenarios.tasks.sight import Seen, course, head_for, lengths, level_arena, nearest, scripted_by
from sbc_gym.scenarios.worlds import Step, Worlds
from shields import PERIOD, Arena
from shields.common import Floats
from shields.common.settings import Positive

AREA = 2.0
"""m² of arena for each drone."""
TARGETS_SEEN = 4
LONELINESS = 3.0
"""A drone with no target of its own goes this many metres further for one that is a metre further from any drone."""
SOFTENINGS = 0.5, 1.5
"""Metres within which a target's pull and a drone's push fade, in the two halves of the term `surplus`."""
NEARLY_THERE = 0.4
"""Metres from its own target within which a drone is shown no surplus."""
VEER = 1.0
"""m/s that the script gives a spare drone for each unit of surplus."""
HOLDING = 6.5
"""A second on its target earns this many times the weight `arrival`. With less, it pays to stay on the way."""
TIE_BREAK = 0.9
"""The matching raises distances to this power. Under 1, a drone keeps a target that lies on another's way."""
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
        """A `spare` drone is the nearest to no target. `surplus` points to where targets outnumber drones."""
        offsets, reach = worlds.goals[:, None, :, :2] - worlds.estimate[:, :, :1, :2], scenario.observation.range
        distance = lengths(offsets)
        two_least = np.sort(np.pad(distance, ((0, 0), (0, 1), (0, 0)), constant_values=reach), axis=1)[:, :2]
        rival = np.where(distance <= two_least[:, :1], two_least[:, 1:], two_least[:, :1])
        rows = np.concatenate([offsets, rival[..., None]], axis=-1)
        guides = self.observed_goals(scenario, worlds)
        mates = worlds.estimate[:, None, :, 0, :2] - worlds.estimate[:, :, :1, :2]
        surplus = _pull(offsets, reach) - _pull(mates, reach)
        spare = np.logical_and.reduce(distance > two_least[:, :1], axis=-1)
        on_the_way = np.clip(lengths(guides - worlds.estimate[:, :, 0]) - NEARLY_THERE, 0, 1) * ~spare
        return {
            "course": course(scenario, worlds, guides),
            "spare": spare,
            "surplus": surplus * spare[..., None],
            "surplus_on_the_way": surplus * on_the_way[..., None],
            "targets": nearest(rows, distance, TARGETS_SEEN, reach),
        }

    def reward(self, scenario: Scene, step: Step) -> Floats:
        weights = scenario.reward
        return weights.of(step) + weights.arrival * HOLDING * step.seconds * step.success

    def scripted(self, scenario: Scene) -> Policy:
        return scripted_by(spread_out, scenario)


def spread_out(scenario: Scene, seen: Seen) -> Floats:
    """Take the nearest target to which no other drone is nearer. A spare drone also veers to where drones are few."""
    velocity = head_for(scenario, seen, seen["goal"])
    velocity /= np.maximum(np.abs(velocity / scenario.shield.envelope.speed).max(axis=1, keepdims=True), 1)
    return velocity + VEER * np.pad(seen["surplus"][:, :2], ((0, 0), (0, 1)))


def _pull(offsets: Floats, reach: float) -> Floats:
    """The summed attraction (..., 2 × SOFTENINGS) of the things within `reach` among `offsets` (..., things, 2)."""
    squares = np.einsum("...i,...i", offsets, offsets)[..., None, :]
    pulls = ((squares < reach**2) / (squares + np.square(SOFTENINGS)[:, None])) @ offsets
    return pulls.reshape(*offsets.shape[:-2], -1)


def _matched(places: Floats, targets: Floats) -> Floats:
    """The targets (drones, 3) in the order that makes the way there from `places` shortest in sum."""
    return targets[scipy.optimize.linear_sum_assignment(scipy.spatial.distance.cdist(places, targets) ** TIE_BREAK)[1]]
