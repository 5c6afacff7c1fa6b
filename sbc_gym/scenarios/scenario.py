"""Everything that defines an episode."""

from functools import cached_property
from math import ceil
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_serializer, field_validator, model_validator

from agents.policies.actions import ActionMode
from agents.policies.tracker import DEFAULT_POLES
from sbc_gym.physics.backend import World
from sbc_gym.physics.settings import TOUCH_DISTANCE, Air, Randomize, Vehicle
from sbc_gym.scenarios.built_in import read_vehicle
from sbc_gym.scenarios.observation import Observation
from sbc_gym.scenarios.reward import Reward
from sbc_gym.scenarios.shield_settings import Poles, Shielding
from sbc_gym.scenarios.tasks import Task, kind_of, make_task
from shields import PERIOD, Arena
from shields.base import MAX_DRONES
from shields.common import Bools, Floats
from shields.common.settings import NonNegative, Settings
from shields.model.envelope import Effort
from shields.space.obstacles import Obstacle, pack

FORMAT = 1
MAX_OBSTACLES = 1000


class Team(Settings):
    """A number alone stands for `drones`."""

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


class Scenario(Settings):
    """docs/scenarios.md describes every key."""

    format: int = FORMAT
    name: str = "scenario"
    team: Team = Team()
    task: Annotated[Task, BeforeValidator(make_task)]
    arena: Arena | None = None
    """By default, one that fits the task. `walls` is the one in force."""
    obstacles: Annotated[tuple[Obstacle, ...], Field(max_length=MAX_OBSTACLES)] = ()
    vehicle: Annotated[Vehicle, BeforeValidator(read_vehicle)] = Vehicle()
    air: Air = Air()
    randomize: Randomize = Randomize()
    shield: Shielding = Shielding()
    physics: Literal["pybullet", "fast", "ideal"] = "pybullet"
    action: ActionMode = "snap"
    action_repeat: Annotated[int, Field(ge=1, le=50)] = 1
    """Periods for which an action is held. The shield runs in every one."""
    observation: Observation = Observation()
    reward: Reward = Reward()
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
        return self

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
        return self.task.team_size() or self.team.drones or 4

    @cached_property
    def walls(self) -> Arena:
        return self.arena or self.task.arena(self.drones)

    @cached_property
    def periods(self) -> int:
        """Until an episode times out."""
        return ceil((self.task.duration or self.task.time_limit(self)) / PERIOD - 1e-9)

    @property
    def solids(self) -> Floats:
        return pack(self.obstacles)

    @property
    def holding(self) -> Bools:
        """(drones,) that hold still."""
        return np.isin(np.arange(self.drones), self.team.hold)

    @property
    def effort(self) -> Effort:
        """The most that the envelope can ask of the vehicle."""
        return self.shield.envelope.effort(self.vehicle.mass, self.vehicle.inertia)

    @property
    def world(self) -> World:
        return World(self.vehicle, self.air, self.randomize, self.obstacles, self.shield.region)
