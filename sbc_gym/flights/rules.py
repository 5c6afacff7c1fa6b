"""The part of a flight's settings that it is judged by. Reading it loads no task, plan or user's code."""

from typing import Any, Literal

from sbc_gym.files.yaml_file import validate
from sbc_gym.physics.settings import Vehicle, tracking_allowance
from shields import Arena, Envelope, InputError, Region
from shields.common import Floats
from shields.common.settings import Positive, Settings
from shields.space.obstacles import Obstacle


class Rules(Settings):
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

    @classmethod
    def of(cls, settings: dict[str, Any], hardware: dict[str, Any] | None = None) -> "Rules":
        """`hardware` is that of a `Flight`, whose backend and arena replace the scenario's."""
        try:
            shield = settings["shield"]
            data = {key: settings[key] for key in ("name", "policy", "physics", "arena", "obstacles", "vehicle")}
            data |= {"shield": shield["kind"], "region": shield["region"], "envelope": shield["envelope"]}
            data["goal_radius"] = settings["task"]["goal_radius"]
            if hardware is not None:
                data |= {"physics": hardware["backend"], "arena": hardware["arena"]}
        except (KeyError, TypeError) as error:
            raise InputError(f"the settings are incomplete: {error}") from None
        return validate(cls, data)

    @property
    def bounds(self) -> Floats | None:
        """The envelope's bounds, if the shield promised them."""
        return self.envelope.bounds() if self.shield == "certified" else None

    @property
    def allowance(self) -> float:
        return tracking_allowance(self.region)
