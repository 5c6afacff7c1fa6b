"""Reach one goal after another among people who walk about, without crowding them."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from agents.policies.interface import Policy
from sbc_gym.scenarios.tasks.base import Duration, Task
from sbc_gym.scenarios.tasks.scatter import scatter
from sbc_gym.scenarios.tasks.scene import Scene
from sbc_gym.scenarios.tasks.sight import HEADINGS, Seen, course, head_for, lengths, level_arena, scripted_by, unit
from sbc_gym.scenarios.worlds import Step, Worlds
from shields import PERIOD, Arena
from shields.common import Floats
from shields.common.settings import Positive

LEAST_AREA, AREA = 25.0, 3.0
"""m² of arena: at least, and for each drone."""
PERSONAL_SPACE, RUDENESS, RUDE_PENALTY = 0.6, 0.5, 1.8
"""A second within this many metres of a walker takes RUDENESS goals off the score, and RUDE_PENALTY times the weight
`cost` off the reward. A goal and the way there earn about 3.6, so the two agree."""
COURTESY = 0.2
"""A walker waits while a drone ahead is within this many metres of it, as one that is cornered will be."""
LEAD, BERTH = 0.5, 0.9
"""A walker is in the way if it is within about BERTH metres of a drone's path, LEAD seconds after the drone passes."""
WALKER_RADIUS = 0.3
"""Metres. A drone sees only the nearest point of a walker, and the script takes it to be this wide."""
LOOK_AHEAD, SWEEP, ROOM, CAUTION = (0.3, 0.7), 1.0, 0.7, 4.0
"""The script tries each heading for these many seconds. It wants ROOM metres from where a walker will be during the
next SWEEP seconds, and weighs a metre too little as much as CAUTION m/s toward the goal."""


class Traffic(Task):
    """A drone that reaches its goal is given a new one. The walkers are the scenario's `movers`."""

    duration: Duration | None = 15.0
    goal_radius: Positive = 0.25
    score_name: ClassVar[str] = "goals reached, less 0.5 a second near a walker"

    def arena(self, drones: int) -> Arena:
        return level_arena(max(LEAST_AREA, AREA * drones))

    def sample(self, scenario: Scene, rng: np.random.Generator) -> tuple[Floats, Floats]:
        return scatter(scenario, rng), scatter(scenario, rng)

    def initial_state(
        self, scenario: Scene, starts: Floats, goals: Floats, rng: np.random.Generator
    ) -> Mapping[str, ArrayLike]:
        return {"reached": np.zeros(scenario.drones), "seconds_near": np.zeros(scenario.drones)}

    def on_period(self, scenario: Scene, worlds: Worlds) -> None:
        walkers = worlds.movers
        offsets = worlds.position[:, None, :, :2] - walkers[:, :, None, :2]
        gaps = lengths(offsets) - walkers[..., 6:7]
        worlds.state["seconds_near"] += PERIOD * (gaps < PERSONAL_SPACE).any(axis=1)
        in_the_way = (gaps < COURTESY) & ((offsets @ walkers[..., 3:5, None])[..., 0] > 0)
        walkers[in_the_way.any(axis=2), 3:6] = 0.0
        arrived = lengths(worlds.position - worlds.goals) <= self.goal_radius
        worlds.state["reached"] += arrived
        for w, drone in np.argwhere(arrived):
            worlds.goals[w, drone] = scatter(scenario, worlds.rngs[w])[drone]

    def observation_terms(self, scenario: Scene, worlds: Worlds) -> Mapping[str, ArrayLike]:
        """The straight course, three sums over the walkers that will be in its way, and where the near ones are."""
        here, walkers = worlds.estimate[:, :, :1, :2], worlds.movers[:, None]
        to_goal, offsets = worlds.goals[:, :, None, :2] - here, walkers[..., :2] - here
        ahead = unit(to_goal)
        along = np.clip(np.vecdot(offsets, ahead), 0, lengths(to_goal))[..., None]
        miss = offsets + walkers[..., 3:5] * (LEAD + along / scenario.shield.envelope.speed[0]) - along * ahead
        blocks = np.exp(-np.square(lengths(miss) / BERTH) - np.square(lengths(offsets) / scenario.observation.range))
        aside = -unit(miss - np.vecdot(miss, ahead)[..., None] * ahead)
        sums = {"aside": aside, "blockers_velocity": walkers[..., 3:5], "blockers_bearing": unit(offsets)}
        terms = {name: (blocks[..., None] * vectors).sum(axis=2) for name, vectors in sums.items()}
        for seconds in 0, 1:
            then = offsets + seconds * walkers[..., 3:5]
            terms[f"crowd_in_{seconds}_s"] = (np.exp(-np.square(lengths(then) / BERTH))[..., None] * unit(then)).sum(2)
        return {"course": course(scenario, worlds, worlds.goals)} | terms

    def reward(self, scenario: Scene, step: Step) -> Floats:
        reached, near = (step.worlds.state[key] - step.state_before[key] for key in ("reached", "seconds_near"))
        weights = scenario.reward
        return weights.of(step) + weights.arrival * reached - weights.cost * RUDE_PENALTY * near

    def episode_score(self, scenario: Scene, worlds: Worlds) -> Floats:
        return (worlds.state["reached"] - RUDENESS * worlds.state["seconds_near"]).mean(axis=1)

    def scripted(self, scenario: Scene) -> Policy:
        return scripted_by(dodge, scenario)


def dodge(scenario: Scene, seen: Seen) -> Floats:
    """Fly straight, take one of the headings or wait: whichever nears the goal fastest and keeps clear of walkers."""
    stop, speed, rows = seen["stop"][:, None, :2], np.array(scenario.shield.envelope.speed[:2]), len(seen["goal"])
    straight = unit(seen["goal"][:, None, :2] - stop)
    tries = np.concatenate([straight, np.broadcast_to(HEADINGS, (rows, *HEADINGS.shape))], axis=1)
    tries = tries / np.maximum(np.abs(tries / speed).max(axis=-1, keepdims=True), 1e-9)
    tries = np.concatenate([tries, 0 * straight], axis=1)
    to_go = lengths(seen["goal"][:, None, :2] - stop)
    seconds = np.minimum(to_go / speed.max(), LOOK_AHEAD[-1]) + 1e-3
    worth = (to_go - lengths(seen["goal"][:, None, :2] - stop - seconds[..., None] * tries)) / seconds
    for walker in (part[:, None] for name, part in seen.items() if name.startswith("mover_")):
        velocity = walker[..., 3:5] + seen["velocity"][:, None, :2]
        center = walker[..., :2] + WALKER_RADIUS * unit(walker[..., :2])
        for ahead in LOOK_AHEAD:
            away = stop + np.minimum(ahead, seconds)[..., None] * (tries - velocity) - center
            along = np.clip(np.vecdot(away, velocity) / (np.vecdot(velocity, velocity) + 1e-9), 0, SWEEP)
            room = lengths(away - along[..., None] * velocity) - WALKER_RADIUS
            worth -= CAUTION * (walker[..., 6] > 0) * np.maximum(ROOM - room, 0)
    velocity = head_for(scenario, seen, seen["goal"])
    turns = (best := worth.argmax(axis=1)) > 0
    velocity[turns, :2] = tries[turns, best[turns]]
    return velocity
