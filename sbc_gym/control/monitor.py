"""The run-time monitor. It watches the bodies, which the proof does not cover, and says when a team must brake."""

import numpy as np

from sbc_gym.physics.settings import TOUCH_DISTANCE
from sbc_gym.scenarios.shield_settings import Shielding
from shields.common import Bools, Floats, compiled, inlined
from shields.common.arrays import Vector
from shields.common.vectors import add, clamp, dot, length, load, scale, sub
from shields.space.movers import mover_at
from shields.space.obstacles import away_from, solid_at
from shields.space.region import fourth_power

LOOK_AHEAD = 0.06
"""A contact is imminent if bodies that kept their velocities for this many seconds could touch."""
_CALM, _ASTRAY, _DRONE, _OBSTACLE, _MOVER = range(5)
"""What the monitor found: nothing, a body out of control, or the kind of thing that a body is about to touch."""


class Monitor:
    """The rule that a scenario's `shield.monitor` names, for `worlds` teams among the packed obstacles `solids`."""

    def __init__(self, settings: Shielding, solids: Floats, worlds: int) -> None:
        self._settings, self._solids, self._norm = settings, solids, settings.region.packed
        self._findings = np.zeros((worlds, 4))
        """For each world: what was found, the drone, the other thing's index, and the distance in metres."""

    def alarms(
        self, estimate: Floats, reference: Floats, tracking_error: Floats, movers: Floats, lost: Bools
    ) -> list[tuple[int, str]]:
        """The worlds that must brake after a period, each with the reason. A drone marked in `lost` is not watched.

        Args:
            estimate: (worlds, drones, 2, 3) measured position and velocity. A body that is NaN was not measured.
            reference: (worlds, drones, 4, 3).
            tracking_error: (worlds, drones), the worst of the period as the backend reports it, m.
            movers: (worlds, movers, 8).
            lost: (worlds, drones).
        """
        if self._settings.monitor == "strict":
            limit = self._settings.allowance
            words = "drone {} was {:.4f} m from its reference, beyond the allowance of {:.3f} m, so the team braked"
            beyond = np.argwhere(~((tracking_error <= limit) | lost)).tolist()
            return [(w, words.format(drone, tracking_error[w, drone], limit)) for w, drone in beyond]
        space = movers, self._solids, *self._norm, self._settings.control_limit
        if not _inspect(self._findings, estimate, reference, tracking_error, lost, *space):
            return []
        return [(w, self._describe(*self._findings[w])) for w in np.flatnonzero(self._findings[:, 0]).tolist()]

    def _describe(self, kind: float, drone: float, other: float, distance: float) -> str:
        if kind == _ASTRAY:
            limit = self._settings.control_limit
            what = f"out of control, {distance:.3f} m from its reference (limit {limit:g} m)"
        else:
            name = {_DRONE: "drone", _OBSTACLE: "obstacle", _MOVER: "mover"}[int(kind)]
            part = "centre" if kind == _DRONE else "surface"
            what = f"about to touch {name} {other:.0f}, {distance:.3f} m from its {part}"
        return f"drone {drone:.0f} was {what}, so the team braked"


@compiled
def _inspect(
    findings: Floats,
    estimate: Floats,
    reference: Floats,
    tracking_error: Floats,
    lost: Bools,
    all_movers: Floats,
    solids: Floats,
    z_weight: float,
    mixed_weight: float,
    limit: float,
) -> bool:
    """Write one finding for each world, and return whether any is not calm."""
    worlds, drones = lost.shape
    seen, states, movers = estimate.reshape(-1, 6), reference.reshape(-1, 12), all_movers.reshape(-1, 8)
    alarmed = False
    for w in range(worlds):
        found = (_CALM, 0, 0, 0.0)
        for i in range(drones):
            if lost[w, i]:
                continue
            here, velocity = load(seen, w * drones + i), load(seen, w * drones + i, 3)
            for k in range(len(solids)):
                away = away_from(solid_at(solids, k), here)
                if _could_touch(away, velocity, TOUCH_DISTANCE / 2):
                    found = (_OBSTACLE, i, k, length(away))
            for k in range(all_movers.shape[1]):
                row = w * all_movers.shape[1] + k
                present, solid = mover_at(movers, row)
                away = away_from(solid, here)
                if present and _could_touch(away, sub(velocity, load(movers, row, 3)), TOUCH_DISTANCE / 2):
                    found = (_MOVER, i, k, length(away))
            for j in range(i + 1, drones):
                away = sub(here, load(seen, w * drones + j))
                if _could_touch(away, sub(velocity, load(seen, w * drones + j, 3)), TOUCH_DISTANCE) and not lost[w, j]:
                    found = (_DRONE, i, j, length(away))
            error = fourth_power(sub(here, load(states, w * drones + i)), (z_weight, mixed_weight))
            if error > limit**4 or np.isnan(tracking_error[w, i]):
                found = (_ASTRAY, i, 0, np.sqrt(np.sqrt(error)))
        findings[w, 0], findings[w, 1], findings[w, 2], findings[w, 3] = found
        alarmed |= found[0] != _CALM
    return alarmed


@inlined
def _could_touch(offset: Vector, velocity: Vector, reach: float) -> bool:
    """Whether an offset that keeps its rate of change comes within `reach` in the next `LOOK_AHEAD` seconds."""
    closing, nearest = -dot(offset, velocity), offset
    if closing > 0.0:
        nearest = add(offset, scale(velocity, clamp(closing / dot(velocity, velocity), 0.0, LOOK_AHEAD)))
    return dot(nearest, nearest) < reach * reach
