"""Pursuers corner an evader that is faster than they are."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from agents.policies.interface import Policy
from sbc_gym.scenarios.tasks.base import Duration, Task
from sbc_gym.scenarios.tasks.scatter import scatter
from sbc_gym.scenarios.tasks.scene import Scene
from sbc_gym.scenarios.tasks.sight import (
    HEADINGS,
    SCRIPT_PERIODS,
    Seen,
    lengths,
    level_arena,
    nearest,
    scripted_by,
    unit,
)
from sbc_gym.scenarios.worlds import Step, Worlds
from shields import PERIOD, Arena, InputError
from shields.common import Bools, Floats
from shields.common.settings import Positive

AREA = 2.5
"""m² of arena for each drone."""
START_TRIES, HEAD_START = 20, 1.0
"""Starts are drawn up to this many times, until the evader is this many metres from every pursuer."""
PURSUERS_SEEN, SIGHT = 3, 6.0
"""A drone is told of this many pursuers other than itself, within this many metres."""
TAG_REWARD = 5.0
"""For each pursuer, times the scenario's `reward.arrival`. The evader loses as much."""
FORESIGHT, BERTH, MOMENTUM = 0.5, 0.7, 0.8
"""The evader looks this many seconds ahead, gives pursuers a berth of this many metres, and counts this many seconds of
its present velocity in favour of a heading."""
LEAD, FAN, FAN_GAP = 0.7, 0.2, 1.0
"""A scripted pursuer leads the evader by LEAD seconds for each metre between them. Another pursuer at 1 m turns it away
with the weight FAN, which fades within FAN_GAP metres of the evader."""


class Tag(Task):
    """The last drone flees, and the others chase it. An episode ends when one comes within `goal_radius` of it."""

    duration: Duration | None = 10.0
    goal_radius: Positive = 0.4
    pursuer_speed: Annotated[float, Field(gt=0, le=1)] = 0.4
    """As a share of the evader's, which is the envelope's."""
    evader: Literal["scripted", "learned"] = "scripted"
    """`scripted`: the task flies the evader, and its actions are not used. `learned`: the policy flies it too."""
    score_name: ClassVar[str] = "share of the time left at the tag"

    def arena(self, drones: int) -> Arena:
        return level_arena(AREA * drones)

    def drone_teams(self, scenario: Scene) -> Sequence[str]:
        return ["pursuer"] * (scenario.drones - 1) + ["evader"]

    def scripted_drones(self, scenario: Scene) -> Sequence[int]:
        return [scenario.drones - 1] if self.evader == "scripted" else []

    def sample(self, scenario: Scene, rng: np.random.Generator) -> tuple[Floats, Floats]:
        if scenario.drones < 2:
            raise InputError("tag needs at least 2 drones: a pursuer and the evader")
        for _ in range(START_TRIES):
            starts = scatter(scenario, rng)
            if lengths(starts[:-1] - starts[-1]).min() >= HEAD_START:
                break
        return starts, np.tile(starts[-1], (scenario.drones, 1))

    def initial_state(
        self, scenario: Scene, starts: Floats, goals: Floats, rng: np.random.Generator
    ) -> Mapping[str, ArrayLike]:
        return {"tagged": False, "seconds": 0.0, "escape": np.zeros(3)}

    def on_period(self, scenario: Scene, worlds: Worlds) -> None:
        state, worlds.goals[:] = worlds.state, worlds.estimate[:, -1:, 0]
        state["seconds"] += PERIOD * ~state["tagged"]
        state["tagged"] |= (lengths(worlds.position[:, :-1] - worlds.position[:, -1:]) <= self.goal_radius).any(axis=1)

    def override_commands(self, scenario: Scene, worlds: Worlds, velocity: Floats) -> Floats:
        if self.evader == "scripted":
            if (due := np.rint(worlds.time / PERIOD) % SCRIPT_PERIODS == 0).any():
                own, soon = worlds.estimate[due, -1, 1], np.array([1.0, FORESIGHT]) @ worlds.estimate[due]
                worlds.state["escape"][due] = self._flee(scenario, soon[:, -1], own, (soon - soon[:, -1:])[:, :-1, :2])
            velocity[:, -1] = worlds.state["escape"]
        limits = min(scenario.shield.envelope.speed[:2]) * np.r_[[self.pursuer_speed] * (scenario.drones - 1), 1.0]
        velocity[..., :2] *= (limits / np.maximum(lengths(velocity[..., :2]), limits))[..., None]
        return velocity

    def observed_goals(self, scenario: Scene, worlds: Worlds) -> Floats:
        """Where the evader will be if it keeps on, and the further off a pursuer is, the later."""
        here, evader = worlds.estimate[:, :, 0], worlds.estimate[:, -1:]
        ahead = evader[:, :, 0] + LEAD * lengths(evader[:, :, 0] - here)[..., None] * evader[:, :, 1] * (1, 1, 0)
        return np.clip(ahead, scenario.walls.low, scenario.walls.high)

    def observation_terms(self, scenario: Scene, worlds: Worlds) -> Mapping[str, ArrayLike]:
        level, drones = worlds.estimate[..., :2].reshape(len(worlds.time), -1, 4), np.arange(scenario.drones)
        others = level[:, None] - level[:, :, None] * (1, 1, 0, 0)
        pursuers = (drones != drones[:, None]) & (drones != drones[-1])
        distance = lengths(others[..., :2])
        return {
            "is_evader": np.broadcast_to(drones == drones[-1], level.shape[:2]),
            "evader": others[:, :, -1],
            "bearing": unit(others[:, :, -1, :2]),
            "crowding": (others[..., :2] * (pursuers / np.maximum(distance, 0.1) ** 2)[..., None]).sum(axis=2),
            "pursuers": nearest(others, distance, PURSUERS_SEEN, SIGHT, pursuers),
        }

    def reward(self, scenario: Scene, step: Step) -> Floats:
        """Pursuers earn for flying to cut the evader off and for the tag. The evader loses their mean."""
        worlds, weights = step.worlds, scenario.reward
        tag = worlds.state["tagged"] & ~step.state_before["tagged"]
        closing = np.vecdot(unit(self.observed_goals(scenario, worlds) - worlds.position), worlds.velocity)[:, :-1]
        won = weights.progress * closing * step.seconds + weights.arrival * TAG_REWARD * tag[:, None]
        penalties = weights.of(replace(step, progress=0 * step.progress, distance=step.distance + np.inf))
        return penalties + np.column_stack([won, -won.mean(axis=1)])

    def episode_ends(self, scenario: Scene, worlds: Worlds) -> Bools:
        return worlds.state["tagged"]

    def episode_score(self, scenario: Scene, worlds: Worlds) -> Floats:
        return worlds.state["tagged"] * np.maximum(1 - worlds.state["seconds"] / (PERIOD * scenario.periods), 0.0)

    def scripted(self, scenario: Scene) -> Policy:
        return scripted_by(self._close_in, scenario)

    def _close_in(self, scenario: Scene, seen: Seen) -> Floats:
        """A pursuer heads for where the evader will be, and fans out from the other pursuers. The evader flees."""
        here, own, offset = seen["here"], seen["velocity"], seen["evader"][:, :2]
        others, gap = seen["pursuers"].reshape(-1, PURSUERS_SEEN, 5), lengths(offset)[:, None]
        heading = unit(unit(seen["goal"][:, :2]) - FAN * np.minimum(gap / FAN_GAP, 1) * seen["crowding"])
        chase = np.column_stack([scenario.shield.envelope.speed[0] * heading, (seen["goal"] - seen["stop"])[:, 2]])
        threats = np.where(others[..., 4:], others[..., :2] + FORESIGHT * (others[..., 2:4] - own[:, None, :2]), np.nan)
        return np.where(seen["is_evader"], self._flee(scenario, here + FORESIGHT * own, own, threats), chase)

    def _flee(self, scenario: Scene, here: Floats, velocity: Floats, threats: Floats) -> Floats:
        """The velocities (n, 3) of evaders, with pursuers at the offsets `threats` (n, pursuers, 2), NaN if absent.

        An evader takes the heading on which it gets furthest before a wall stops it or a pursuer could cut it off.
        """
        low, high, share = np.array(scenario.walls.low), np.array(scenario.walls.high), self.pursuer_speed
        to_wall = (np.where(HEADINGS.T > 0, high[:2, None], low[:2, None]) - here[:, :2, None]) / HEADINGS.T
        gap = lengths(threats)[..., None]
        berth = np.minimum(BERTH, 0.9 * gap)
        # The first run s at which |s heading - threat| = berth + share s, from the quadratic formula.
        b, c = threats @ HEADINGS.T + share * berth, gap**2 - berth**2
        square = b * b - (1 - share**2) * c
        to_pursuer = np.where((b > 0) & (square > 0), c / (np.abs(b) + np.sqrt(np.abs(square)) + 1e-9), np.inf)
        worth = np.minimum(to_wall.min(axis=1), to_pursuer.min(axis=1)) + MOMENTUM * velocity[:, :2] @ HEADINGS.T
        level = scenario.shield.envelope.speed[0] * HEADINGS[worth.argmax(axis=1)]
        return np.column_stack([level, (low[2] + high[2]) / 2 - here[:, 2]])
