"""For writing tasks: observation terms of the nearest things, and scripted policies that see only observations."""

from collections.abc import Callable
from math import sqrt

import numpy as np

from agents.policies.actions import ActionPolicy, Actions
from agents.policies.interface import Policy
from sbc_gym.scenarios.tasks.scene import Scene
from sbc_gym.scenarios.worlds import Worlds
from shields import PERIOD, Arena
from shields.common import Bools, Floats
from shields.model.stop_point import stop_point

Seen = dict[str, Floats]
"""The parts of some drones' observations by name, each (drones, length)."""
Rule = Callable[[Scene, Seen], Floats]
"""Gives the velocities (drones, 3) that stop points should have, in m/s. A drone's row depends on its own alone."""
_ANGLES = 2 * np.pi * (np.arange(16) + 0.5) / 16
HEADINGS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
"""(16, 2): level unit vectors all round, none along an axis, for a rule to choose among."""
SCRIPT_PERIODS = 5
"""A scripted policy holds each action for this many periods, as `train` does by default."""
COURSE_SECONDS = 0.25
"""`course` slows down when the stop point is this near its goal."""
LEVEL_HEIGHTS = 0.8, 1.2
"""Metres. Between these heights, the default region lets no drone pass over another."""


def level_arena(area: float) -> Arena:
    """A square arena of `area` m², too shallow for flying over one another."""
    reach = round(sqrt(area) / 2, 2)
    return Arena(low=(-reach, -reach, LEVEL_HEIGHTS[0]), high=(reach, reach, LEVEL_HEIGHTS[1]))


def lengths(vectors: Floats) -> Floats:
    """The lengths (...) of vectors (..., axes)."""
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))


def unit(vectors: Floats) -> Floats:
    """Vectors (..., axes) scaled to length 1. A zero stays zero."""
    return vectors / np.maximum(lengths(vectors), 1e-9)[..., None]


def nearest(rows: Floats, distance: Floats, count: int, reach: float, among: Bools | bool = True) -> Floats:
    """An observation term that describes the `count` things nearest to each drone, the nearest first.

    Args:
        rows: (worlds, drones, things, length): what a drone is told of each thing.
        distance: (worlds, drones, things), m.
        count: The number of slots. The slot of a thing that is absent is all zeros.
        reach: Metres beyond which a thing is absent.
        among: Which things count. It broadcasts to the shape of `distance`.

    Returns:
        (worlds, drones, count × (length + 1)). Each row gains the thing's nearness, 1 - distance / reach.
    """
    nearness = np.maximum(1 - distance / reach, 0.0) * among
    order = np.argsort(-nearness, axis=-1, kind="stable")[..., :count]
    worlds, drones, found = order.shape
    chosen = np.arange(worlds)[:, None, None], np.arange(drones)[:, None], order
    slots, near = np.zeros((worlds, drones, count, rows.shape[-1] + 1)), nearness[chosen]
    slots[:, :, :found, :-1], slots[:, :, :found, -1] = rows[chosen] * (near > 0)[..., None], near
    return slots.reshape(worlds, drones, -1)


def course(scenario: Scene, worlds: Worlds, goals: Floats) -> Floats:
    """An observation term (worlds, drones, 3): the `velocity` action that flies straight to `goals` and stops there.

    A learner that is given it spends its samples on when to depart from it.
    """
    envelope = scenario.shield.envelope
    lead = stop_point(envelope.rate, PERIOD).position(worlds.reference) - worlds.reference[:, :, 0]
    return _within_bounds((goals - worlds.estimate[:, :, 0] - lead) / (COURSE_SECONDS * np.array(envelope.speed)))


def scripted_by(rule: Rule, scenario: Scene) -> Policy:
    """The policy that follows `rule`. It is given the observations that a learner gets, and nothing else."""
    actions = Actions("velocity", scenario.shield.envelope, scenario.walls)
    return ActionPolicy(lambda observations: actions_of(rule, scenario, observations), actions, SCRIPT_PERIODS)


def actions_of(rule: Rule, scenario: Scene, observations: np.ndarray) -> Floats:
    """The `velocity` actions (drones, 3) that a rule chooses for observations (drones, features).

    Two more parts are worked out for the rule: `here`, in metres, and `stop`, the stop point's offset from there.
    """
    layout, envelope = scenario.observation.layout, scenario.shield.envelope
    seen = dict(zip(layout, np.split(observations.astype(float), np.cumsum([*layout.values()])[:-1], 1), strict=True))
    state = seen["reference_offset"] / 10, seen["reference_velocity"], seen["acceleration"] * 5, seen["jerk"] * 25
    seen["stop"] = stop_point(envelope.rate, PERIOD).position(np.stack(state, axis=1))
    low, high = np.array(scenario.walls.low), np.array(scenario.walls.high)
    seen["here"] = low + (seen["position"] + 1) / 2 * (high - low)
    return _within_bounds(rule(scenario, seen) / envelope.speed)


def head_for(scenario: Scene, seen: Seen, offset: Floats) -> Floats:
    """The velocity (drones, 3) that stops each drone at `offset` (drones, 3) from where it is, as soon as it can."""
    return min(scenario.shield.envelope.rate, 1 / (PERIOD * SCRIPT_PERIODS)) * (offset - seen["stop"])


def _within_bounds(action: Floats) -> Floats:
    """Actions (..., 3) shortened to fit [-1, 1], in the same direction."""
    return action / np.maximum(np.abs(action).max(axis=-1, keepdims=True), 1.0)
