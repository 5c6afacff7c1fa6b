"""Two groups change rooms through one door."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import ceil
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from agents.policies.interface import Policy
from sbc_gym.scenarios.tasks.base import Task
from sbc_gym.scenarios.tasks.scene import Scene
from sbc_gym.scenarios.tasks.sight import LEVEL_HEIGHTS, Seen, course, lengths, nearest, scripted_by
from sbc_gym.scenarios.worlds import Step, Worlds
from shields import PERIOD, Arena, InputError
from shields.common import Bools, Floats
from shields.common.settings import Positive
from shields.model.stop_point import stop_point

FIRST_ROW, SPACING, ABREAST, JITTER = 1.2, 0.6, 5, 0.12
"""Starts and goals lie within JITTER of a grid's points, in rows of ABREAST that begin FIRST_ROW from the wall. m."""
ONCOMING = 2
"""How many of the other group a drone is told of."""
LINED_UP, PORCH, BEYOND = 0.15, 0.3, 1.0
"""The way through leads to a point PORCH before the door, and once within LINED_UP of its axis to one BEYOND it. m."""
WAITING_PLACE, THROUGH = (0.7, 0.6), 0.1
"""A drone can wait here, beside the door, until the last oncoming drone is within THROUGH of the wall. m."""
NEAR_ENOUGH = 0.1
"""Metres from its goal within which a drone earns the whole reward for arriving. The score asks for no more."""


class Doorway(Task):
    """Even drones fly east and odd ones west, through a door at x = y = 0. The scenario's obstacles are the wall."""

    goal_radius: Positive = 0.15
    score_name: ClassVar[str] = "share of the time at the goal"
    must_arrive: ClassVar[bool] = True

    def arena(self, drones: int) -> Arena:
        depth = round(FIRST_ROW + SPACING * _rows(drones) - 0.2, 2)
        return Arena(low=(-depth, -1.5, LEVEL_HEIGHTS[0]), high=(depth, 1.5, LEVEL_HEIGHTS[1]))

    def time_limit(self, scenario: Scene) -> float:
        return (2.8 + scenario.drones) / scenario.shield.envelope.speed[0]

    def drone_teams(self, scenario: Scene) -> Sequence[str]:
        return ["eastbound" if heading > 0 else "westbound" for heading in _headings(scenario)]

    def sample(self, scenario: Scene, rng: np.random.Generator) -> tuple[Floats, Floats]:
        if not len(scenario.solids):
            raise InputError("the task doorway needs a wall among the obstacles, as in configs/scenarios/doorway.yaml")
        drones, height = np.arange(scenario.drones), (scenario.walls.low[2] + scenario.walls.high[2]) / 2
        orders = rng.permuted(np.tile(np.arange(_rows(scenario.drones) * ABREAST), (2, 2, 1)), axis=-1)
        row, column = np.divmod(orders[:, drones % 2, drones // 2], ABREAST)
        x = (FIRST_ROW + SPACING * row) * _headings(scenario) * [[-1], [1]]
        places = np.stack([x, SPACING * (column - ABREAST // 2), np.full_like(x, height)], axis=-1)
        places[..., :2] += rng.uniform(-JITTER, JITTER, (2, scenario.drones, 2))
        return places[0], places[1]

    def initial_state(
        self, scenario: Scene, starts: Floats, goals: Floats, rng: np.random.Generator
    ) -> Mapping[str, ArrayLike]:
        return {"seconds_at_goal": np.zeros(scenario.drones), "to_go": _to_go(starts, goals)}

    def on_period(self, scenario: Scene, worlds: Worlds) -> None:
        worlds.state["to_go"][:] = to_go = _to_go(worlds.position, worlds.goals)
        worlds.state["seconds_at_goal"] += PERIOD * (to_go <= self.goal_radius)

    def episode_score(self, scenario: Scene, worlds: Worlds) -> Floats:
        return worlds.state["seconds_at_goal"].mean(axis=1) / (PERIOD * scenario.periods)

    def observed_goals(self, scenario: Scene, worlds: Worlds) -> Floats:
        """The next point on the way through the door, and after that the goal."""
        soon = stop_point(scenario.shield.envelope.rate, PERIOD).position(worlds.reference)
        way = worlds.goals * (0, 0, 1)
        way[..., 0] = np.sign(worlds.goals[..., 0]) * np.where(np.abs(soon[..., 1]) < LINED_UP, BEYOND, -PORCH)
        return np.where(_before_door(worlds.estimate[:, :, 0], worlds.goals)[..., None], way, worlds.goals)

    def observation_terms(self, scenario: Scene, worlds: Worlds) -> Mapping[str, ArrayLike]:
        """`detour` turns `course` toward the waiting place while others are coming. Each group has its own columns."""
        here, heading = worlds.estimate[:, :, 0], np.sign(worlds.goals[..., 0])
        waiting, coming = _before_door(here, worlds.goals), heading * here[..., 0] < -THROUGH
        opposed = (heading[:, :, None] != heading[:, None]) & coming[:, None]
        others = np.broadcast_to(here[:, None, :, :2], (*opposed.shape, 2))
        oncoming = nearest(others, lengths(others), ONCOMING, scenario.observation.range, opposed)
        beside = np.copysign(np.maximum(np.abs(here) * (0, 1, 1), (*WAITING_PLACE, 0)), here)
        straight = course(scenario, worlds, self.observed_goals(scenario, worlds))
        detour = (course(scenario, worlds, beside) - straight)[..., :2] * (waiting & (oncoming[..., 2] > 0))[..., None]
        return {
            "course": straight,
            "detour": np.concatenate([detour * (heading == way)[..., None] for way in (1, -1)], axis=-1),
            "door": -here[..., :2],
            "heading": heading * waiting,
            "oncoming": oncoming,
        }

    def reward(self, scenario: Scene, step: Step) -> Floats:
        """The default, with progress measured along the way through the door."""
        progress = step.state_before["to_go"] - step.worlds.state["to_go"]
        return scenario.reward.of(replace(step, progress=progress, distance=np.maximum(step.distance - NEAR_ENOUGH, 0)))

    def scripted(self, scenario: Scene) -> Policy:
        return scripted_by(take_turns, scenario)


def take_turns(scenario: Scene, seen: Seen) -> Floats:
    """Eastbound drones have the right of way. Westbound ones wait beside the door until they see none of them."""
    action = seen["course"] + np.pad(seen["detour"][:, 2:], ((0, 0), (0, 1)))
    return np.multiply(action, scenario.shield.envelope.speed, dtype=np.float64)


def _before_door(here: Floats, goals: Floats) -> Bools:
    return here[..., 0] * goals[..., 0] < 0


def _to_go(here: Floats, goals: Floats) -> Floats:
    """Metres to the goals, by way of the door."""
    door = goals * (0, 0, 1)
    return np.where(_before_door(here, goals), lengths(here - door) + lengths(goals - door), lengths(goals - here))


def _headings(scenario: Scene) -> Floats:
    """(drones,): 1 for east, and -1 for west."""
    return np.resize([1.0, -1.0], scenario.drones)


def _rows(drones: int) -> int:
    return ceil(drones / (2 * ABREAST))
