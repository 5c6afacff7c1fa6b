"""A scenario's choice of shield."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from sbc_gym.physics.settings import tracking_allowance
from shields import Arena, CertifiedShield, EcbfShield, Envelope, Region
from shields.base import Shield
from shields.certified.shield import DEFAULT_GAMMA
from shields.common.settings import Positive, Settings
from shields.ecbf import DEFAULT_SNAP_LIMIT
from shields.model.poles import DEFAULT_POLES, MAX_POLE
from shields.no_shield import NoShield
from shields.qp.solvers import Solver, make_solver
from shields.space.obstacles import Obstacle

Pole = Annotated[float, Field(gt=0, le=MAX_POLE)]
Poles = Pole | tuple[Pole, Pole, Pole, Pole]


class Shielding(Settings):
    """A name alone stands for `kind`."""

    kind: Literal["certified", "ecbf", "none"] = "certified"
    region: Region = Region()
    envelope: Envelope = Envelope()
    """Enforced by `certified` alone. It also scales the actions and the scripted policies, whatever the kind."""
    solver: str = "proxsuite"
    gamma: Annotated[float, Field(gt=0, le=1)] = DEFAULT_GAMMA
    resolve_deadlock: bool = True
    monitor: bool = True
    """With `certified`, brake the whole team once a body leaves its tracking allowance."""
    poles: Poles = DEFAULT_POLES
    """Of `ecbf`, as is the next."""
    snap_limit: Positive | tuple[Positive, ...] | None = DEFAULT_SNAP_LIMIT

    @classmethod
    def _expand(cls, data: Any) -> Any:
        return {"kind": data} if isinstance(data, str) else data

    @field_validator("solver")
    @classmethod
    def _check_solver(cls, name: str) -> str:
        make_solver(name)
        return name

    @property
    def allowance(self) -> float:
        return tracking_allowance(self.region)

    def build(self, arena: Arena, obstacles: Sequence[Obstacle], solver: Solver | None = None) -> Shield:
        space: dict[str, Any] = {"region": self.region, "arena": arena, "obstacles": obstacles}
        if self.kind == "none":
            return NoShield(**space)
        space["solver"] = solver or self.solver
        if self.kind == "ecbf":
            return EcbfShield(poles=self.poles, snap_limit=self.snap_limit, **space)
        return CertifiedShield(
            envelope=self.envelope, gamma=self.gamma, resolve_deadlock=self.resolve_deadlock, **space
        )
