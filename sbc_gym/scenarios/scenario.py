"""Everything that defines an episode."""

import re
from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_serializer, field_validator, model_validator

from agents.policies.actions import ActionMode
from agents.policies.tracker import DEFAULT_POLES
from sbc_gym.physics.backend import World
from sbc_gym.physics.settings import TOUCH_DISTANCE, Air, Randomize, Sensing, Vehicle
from sbc_gym.scenarios.built_in import read_vehicle
from sbc_gym.scenarios.movers import MAX_MOVERS, MoverSettings
from sbc_gym.scenarios.observation import OWN, Observation, as_terms
from sbc_gym.scenarios.reward import Reward
from sbc_gym.scenarios.shield_settings import Poles, Shielding
from sbc_gym.scenarios.tasks import Task, kind_of, make_task
from sbc_gym.scenarios.tasks.base import overrides
from sbc_gym.scenarios.worlds import Worlds
from shields import PERIOD, Arena, at_rest
from shields.base import MAX_DRONES
from shields.common import Bools, Floats
from shields.common.settings import NonNegative, Settings
from shields.model.envelope import Effort
from shields.space.obstacles import Obstacle, pack

FORMAT = 1
MAX_OBSTACLES = 1000


class Team(Settings):
    """A scenario's `team`. A number alone, as in `team: 8`, stands for `drones`."""

    drones: Annotated[int, Field(ge=1, le=MAX_DRONES)] | None = None
    """By default the task's own number, or else 4."""
    hold: tuple[Annotated[int, Field(ge=0)], ...] = ()
    """Drones, counted from 0, that hold still while the others do all the avoiding."""

    @classmethod
    def _expand(cls, data: Any) -> Any:
        return {"drones": data} if isinstance(data, int) else data

    @field_validator("drones", mode="before")
    @classmethod
    def _refuse_switch(cls, value: Any) -> Any:
        if isinstance(value, bool):
            raise ValueError("expected a number of drones")
        return value


class Tracking(Settings):
    """How the policy `plan` follows its plan."""

    poles: Poles = DEFAULT_POLES
    ks: NonNegative = 0.0
    """The virtual vehicle's gain: the plan's clock runs at exp(-ks error²)."""


@dataclass(frozen=True, eq=False)
class _Packed:
    """Arrays that a scenario keeps. Bare ones would make `==` between scenarios raise."""

    solids: Floats
    at_start: Floats


class Scenario(Settings):
    """Everything that defines an episode, frozen. `load_scenario` makes one; docs/scenarios.md describes every key."""

    format: int = FORMAT
    name: str = "scenario"
    team: Team = Team()
    task: Annotated[Task, BeforeValidator(make_task)]
    arena: Arena | None = None
    """By default, one that fits the task. `walls` is the one in force."""
    obstacles: Annotated[tuple[Obstacle, ...], Field(max_length=MAX_OBSTACLES)] = ()
    movers: Annotated[tuple[MoverSettings, ...], Field(max_length=MAX_MOVERS)] = ()
    """People and other things that move by themselves."""
    vehicle: Annotated[Vehicle, BeforeValidator(read_vehicle)] = Vehicle()
    air: Air = Air()
    randomize: Randomize = Randomize()
    sensing: Sensing = Sensing()
    shield: Shielding = Shielding()
    physics: Literal["pybullet", "fast", "ideal"] = "pybullet"
    action: ActionMode = "snap"
    action_repeat: Annotated[int, Field(ge=1, le=50)] = 1
    """Periods for which an action is held. The shield runs in every one."""
    observation: Observation = Observation()
    reward: Reward = Reward()
    cost: Literal["violations", "interventions"] = "violations"
    """With `interventions`, a step also has a safety cost when the shield steers a drone away from something."""
    policy: str = "plan"
    """What `run`, `evaluate` and `fly` use when given none."""
    tracker: Tracking = Tracking()

    @field_validator("format")
    @classmethod
    def _check_format(cls, number: int) -> int:
        if number != FORMAT:
            raise ValueError(f"this sbc-gym reads format {FORMAT}, not {number}; a later one may need an upgrade")
        return number

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.team.drones not in (None, self.drones):
            raise ValueError(f"the task is for {self.drones} drones, not {self.team.drones}")
        if max(self.team.hold, default=0) >= self.drones:
            raise ValueError(f"team.hold names drone {max(self.team.hold)}, but they are 0 to {self.drones - 1}")
        if self.shield.kind == "certified" and self.physics != "ideal":
            self.check_flyable()
        if len(self.teams) != self.drones:
            raise ValueError(f"the task's drone_teams names {len(self.teams)} drones, but there are {self.drones}")
        observation = self.observation.completed(len(self.movers), self._term_lengths())
        vars(self).update(shield=self.shield.under(self.physics), observation=observation)
        return self

    def _term_lengths(self) -> dict[str, int]:
        """The length of each observation term that the task adds, found by asking for those of one world at rest."""
        if not overrides(self.task, "observation_terms"):
            return {}
        rng = np.random.default_rng(0)
        starts, goals = (np.array(each, dtype=float) for each in self.task.sample(self, rng))
        state = {key: np.array([value]) for key, value in self.task.initial_state(self, starts, goals, rng).items()}
        still, movers = at_rest(starts)[None], np.zeros((1, len(self.movers), 8))
        worlds = Worlds(
            np.zeros(1), starts[None], still[:, :, 1], still[:, :, :2], still, goals[None], movers, state, [rng]
        )
        terms = as_terms(self.task.observation_terms(self, worlds), (1, self.drones))
        for name in terms:
            if name in OWN or re.fullmatch(r"(neighbour|obstacle|mover)_\d+", name):
                raise ValueError(f"the task's observation term '{name}' has the name of a built-in part: rename it")
        return {name: value.shape[2] for name, value in terms.items()}

    def check_flyable(self) -> None:
        """Refuse an envelope that the vehicle cannot fly, or a region that leaves its body no room."""
        if excess := self.vehicle.exceeded_by(self.effort):
            raise ValueError(
                f"the vehicle cannot fly shield.envelope, which may need {', '.join(excess)}. Lower its rate or speed"
            )
        if self.shield.allowance <= 0:
            raise ValueError(f"shield.region.distance must be above {TOUCH_DISTANCE} m, at which two Crazyflies touch")
        region = self.shield.region
        needed = TOUCH_DISTANCE / 2 + self.shield.allowance * region.longest
        if self.obstacles and region.clearance < needed:
            raise ValueError(
                f"shield.region.clearance must be at least {ceil(needed * 1e3) / 1e3:g} m for this region, "
                "or a body within its tracking allowance could touch an obstacle"
            )

    @field_serializer("task")
    def _write_task(self, task: Task) -> dict[str, Any]:
        return {"kind": kind_of(type(task))} | task.model_dump(mode="json")

    def settings(self) -> dict[str, Any]:
        """Every setting in force, as plain data that loads back as this scenario."""
        team = self.team.model_copy(update={"drones": self.drones})
        return self.model_copy(update={"arena": self.walls, "team": team}).model_dump(mode="json")

    @cached_property
    def drones(self) -> int:
        """How many drones a world has."""
        return self.task.team_size() or self.team.drones or 4

    @cached_property
    def walls(self) -> Arena:
        """The box that references stay in: `arena`, or else the one that fits the task."""
        return self.arena or self.task.arena(self.drones)

    @cached_property
    def periods(self) -> int:
        """The periods of 20 ms after which an episode times out."""
        return ceil((self.task.duration or self.task.time_limit(self)) / PERIOD - 1e-9)

    @cached_property
    def teams(self) -> tuple[str, ...]:
        """The name of each drone's team: `drone`, unless the task divides them."""
        return tuple(self.task.drone_teams(self))

    def unused_settings(self) -> list[str]:
        """A sentence for each setting that this scenario's physics or shield cannot act on."""
        world = {"sensing": Sensing(), "randomize": Randomize(), "air": Air()}
        changed, sentences = [key for key, default in world.items() if getattr(self, key) != default], []
        windy = any((*self.air.wind, *self.randomize.wind, *self.randomize.gusts, *self.randomize.turbulence))
        if self.physics == "ideal" and changed:
            sentences.append(
                f"With physics ideal the bodies are their references: {', '.join(changed)} can have no effect."
            )
        elif windy and not self.air.drag:
            sentences.append("Wind acts through drag, so with air.drag off it can have no effect.")
        if self.movers and not (self.shield.kind == "certified" and self.shield.bodies):
            sentences.append("This shield does not see the movers.")
        return sentences

    @property
    def solids(self) -> Floats:
        """The obstacles (obstacles, 8), packed for compiled code."""
        return self._packed.solids

    @property
    def start_solids(self) -> Floats:
        """`solids`, and then the movers whose starts are known. Random starts keep clear of them all."""
        return self._packed.at_start

    @cached_property
    def _packed(self) -> _Packed:
        solids = pack(self.obstacles)
        return _Packed(solids, np.vstack([solids, *(each.solid for each in self.movers if each.waypoints)]))

    @property
    def holding(self) -> Bools:
        """(drones,) whether each drone holds still, as `team.hold` asks."""
        return np.isin(np.arange(self.drones), self.team.hold)

    @property
    def effort(self) -> Effort:
        """The most that the envelope can ask of the vehicle."""
        return self.shield.envelope.effort(self.vehicle.mass, self.vehicle.inertia)

    @property
    def world(self) -> World:
        """The physical side of the scenario, which is all that a backend is told."""
        movers = tuple((each.radius, each.height) for each in self.movers)
        return World(self.vehicle, self.air, self.randomize, self.obstacles, self.shield.region, self.sensing, movers)
