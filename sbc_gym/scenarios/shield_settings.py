"""A scenario's choice of shield."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from sbc_gym.physics.settings import tracking_allowance
from shields import Arena, CertifiedShield, EcbfShield, Envelope, Region
from shields.base import Shield
from shields.certified.shield import DEFAULT_GAMMA
from shields.common import unknown
from shields.common.settings import Positive, Settings
from shields.ecbf import DEFAULT_SNAP_LIMIT
from shields.model.poles import DEFAULT_POLES, MAX_POLE
from shields.no_shield import NoShield
from shields.qp.solvers import Solver, make_solver
from shields.space.obstacles import Obstacle

Pole = Annotated[float, Field(gt=0, le=MAX_POLE)]
Poles = Pole | tuple[Pole, Pole, Pole, Pole]


def _monitor_word(value: Any) -> Any:
    word = value.strip().lower() if isinstance(value, str) else value
    if isinstance(word, str) and word not in ("strict", "true", "false", "yes", "no", "on", "off"):
        raise ValueError(unknown("monitor", value, ("true", "strict", "false")))
    return word


class DefaultSolver(str):
    """The name of a solver that the user did not choose, so that it can follow the scenario's `physics`."""


class Shielding(Settings):
    """A scenario's `shield`. A name alone, as in `shield: ecbf`, stands for `kind`. See docs/safety.md.

    The keys from `gamma` to `control_limit` are for the kind `certified`.
    """

    kind: Literal["certified", "ecbf", "none"] = "certified"
    region: Region = Region()
    envelope: Envelope = Envelope()
    """Enforced by `certified` alone. It also scales the actions and the scripted policies, whatever the kind."""
    solver: str = DefaultSolver("proxsuite")
    """By default `projection` for `certified` with `physics: fast`, and otherwise `proxsuite`."""
    gamma: Annotated[float, Field(gt=0, le=1)] = DEFAULT_GAMMA
    """The share of its margin that a stop point may use in one period."""
    resolve_deadlock: bool = True
    """Whether a drone that stays blocked is turned aside."""
    budget: Positive = 1.0
    """Scales the work that one call may do, after which its answer is safe but flagged as inexact."""
    bodies: bool = True
    """Whether the shield is given the measured bodies and the movers. Without them it is blind to both."""
    monitor: Annotated[bool | Literal["strict"], BeforeValidator(_monitor_word)] = True
    """True: abort when a contact is imminent or a body is beyond `control_limit`. `strict`: beyond its `allowance`."""
    control_limit: Positive = 0.3
    """Metres from its reference, in the region's norm, at which a body counts as out of control."""
    poles: Poles = DEFAULT_POLES
    """For `ecbf`: one decay rate or four, 1/s."""
    snap_limit: Positive | tuple[Positive, ...] | None = DEFAULT_SNAP_LIMIT
    """For `ecbf`: the bound on each axis in m/s⁴, or one for each drone, or None for no bound."""

    @classmethod
    def _expand(cls, data: Any) -> Any:
        return {"kind": data} if isinstance(data, str) else data

    @field_validator("solver", mode="wrap")
    @classmethod
    def _check_solver(cls, given: Any, as_text: Callable[[Any], str]) -> str:
        if isinstance(given, DefaultSolver):
            return given
        make_solver(name := as_text(given))
        return name

    @property
    def allowance(self) -> float:
        """The tracking error, in metres of the region's norm, within which safe references rule out a contact."""
        return tracking_allowance(self.region)

    def under(self, physics: str) -> "Shielding":
        """These settings with the default solver of that physics, unless the user chose a solver."""
        default = "projection" if self.kind == "certified" and physics == "fast" else "proxsuite"
        if not isinstance(self.solver, DefaultSolver) or self.solver == default:
            return self
        return self.model_copy(update={"solver": DefaultSolver(default)})

    def build(self, arena: Arena, obstacles: Sequence[Obstacle], solver: Solver | None = None) -> Shield:
        """A new shield for an arena and its obstacles. `solver` replaces the one that is named."""
        space: dict[str, Any] = {"region": self.region, "arena": arena, "obstacles": obstacles}
        if self.kind == "none":
            return NoShield(**space)
        space["solver"] = solver or self.solver
        if self.kind == "ecbf":
            return EcbfShield(poles=self.poles, snap_limit=self.snap_limit, **space)
        return CertifiedShield(
            envelope=self.envelope,
            gamma=self.gamma,
            budget=self.budget,
            resolve_deadlock=self.resolve_deadlock,
            **space,
        )
