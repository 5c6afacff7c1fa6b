"""The part of a flight's settings that it is judged by. Reading it loads no task, plan or user's code."""

from math import inf
from typing import Any, Literal

from sbc_gym.files.yaml_file import validate
from sbc_gym.physics.settings import Sensing, Vehicle, tracking_allowance
from shields import Arena, Envelope, InputError, Region
from shields.common import Floats
from shields.common.settings import Positive, Settings
from shields.space.obstacles import Obstacle


class Rules(Settings):
    """A flight's names, its space and its limits, in metres."""

    name: str
    policy: str
    physics: str
    shield: Literal["certified", "ecbf", "none"]
    region: Region
    envelope: Envelope
    arena: Arena
    obstacles: tuple[Obstacle, ...]
    vehicle: Vehicle
    goal_radius: Positive
    own_plan: bool = False
    """Whether the task is a plan or routes that the user wrote, and not straight lines between random points."""
    sensing: Sensing | None = None
    """What the simulation assumed. None on `ideal`, and for flights through cflib."""
    monitor: bool | Literal["strict"] = False
    control_limit: Positive | None = None
    """None in settings stored before there was one, when every monitor was strict."""

    @classmethod
    def of(cls, settings: dict[str, Any], hardware: dict[str, Any] | None = None) -> "Rules":
        """`hardware` is that of a `Flight`, whose backend and arena replace the scenario's."""
        try:
            shield = settings["shield"]
            data = {key: settings[key] for key in ("name", "policy", "physics", "arena", "obstacles", "vehicle")}
            data |= {"shield": shield["kind"], "region": shield["region"], "envelope": shield["envelope"]}
            data["goal_radius"] = settings["task"]["goal_radius"]
            data["own_plan"] = settings["task"].get("kind") in ("plan", "routes")
            data |= {key: shield[key] for key in ("monitor", "control_limit") if key in shield}
            if hardware is None and data["physics"] != "ideal":
                data["sensing"] = settings.get("sensing", "exact")
            if hardware is not None:
                data |= {"physics": hardware["backend"], "arena": hardware["arena"]}
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(f"the settings are incomplete: {error}") from None
        return validate(cls, data)

    @property
    def bounds(self) -> Floats | None:
        """The envelope's bounds, if the shield promised them."""
        return self.envelope.bounds() if self.shield == "certified" else None

    @property
    def allowance(self) -> float:
        """The tracking error within which safe references rule out a contact."""
        return tracking_allowance(self.region)

    @property
    def tracking_limit(self) -> float:
        """The tracking error at which the monitor aborts a flight, or infinity if none watched it."""
        if self.shield != "certified" or not self.monitor or self.physics == "ideal":
            return inf
        return self.allowance if self.monitor == "strict" or self.control_limit is None else self.control_limit
