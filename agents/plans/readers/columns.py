"""What the name of a column means."""

import re
from dataclasses import dataclass

LENGTHS = {"m": 1.0, "meter": 1.0, "metre": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "feet": 0.3048, "in": 0.0254}
TIMES = {"s": 1.0, "sec": 1.0, "second": 1.0, "ms": 1e-3, "msec": 1e-3, "millisecond": 1e-3, "min": 60.0}
TIMES |= {"millis": 1e-3, "us": 1e-6, "μs": 1e-6, "usec": 1e-6, "micros": 1e-6, "microsecond": 1e-6, "ns": 1e-9}

COMMANDS = ("cmd", "command", "commanded")
"""`cmd_x` may be a position or a velocity."""
SETPOINTS = (
    *("ref", "reference", "des", "desired", "setpoint", "sp", "ctrltarget", "ctrltargetz", "posctltarget", "target"),
    *COMMANDS,
    *("plan", "planned", "nominal", "set"),
)
DOUBTFUL = ("d", "r", "goal")
"""`x_d` may be a desired position or a derivative, and `goal_x` a setpoint or a far destination."""
MEASUREMENTS = (
    *("stateestimate", "stateestimatez", "kalmanstate", "est", "estimate", "estimated", "meas", "measured", "actual"),
    *("act", "state", "true", "truth", "gt", "real", "mocap", "vicon", "odom", "locsrv", "extpos", "prsr", "t"),
)
"""Like `SETPOINTS`, in order of preference. `prsr` is EuRoC's `p_RS_R`, and `t` is TUM's `tx`."""
_IN_MILLIMETRES = ("ctrltargetz", "stateestimatez")
"""The Crazyflie's compressed log groups."""
_DIRECTIONS = {
    **dict.fromkeys(("north", "northing", "n", "xned"), ("x", 1)),
    **dict.fromkeys(("east", "easting", "e", "yned"), ("y", -1)),
    **dict.fromkeys(("up", "u", "height", "altitude", "alt", "elevation"), ("z", 1)),
    **dict.fromkeys(("down", "d", "zned"), ("z", -1)),
    "south": ("x", -1),
    "west": ("y", 1),
}

_BRACKETED = re.compile(r"(.+?)[\[(]([^\[\]()]*)[\])]")
_SUFFIXED = re.compile(rf"(.+?)(?:[ _]in)?[ _/]+((?:{'|'.join(LENGTHS | TIMES)}|rad|deg)s?)")
_TEAM = "(?:drone|agent|robot|cf|crazyflie|uav|quad|quadrotor|vehicle|mav|copter)"
_POSITION = "(?:p|pos|position|coord|coordinate|loc|location|translation)?"
_BEFORE = "|".join((*SETPOINTS, *MEASUREMENTS, "goal"))
_AFTER = "|".join((*SETPOINTS, *MEASUREMENTS[:-1], *DOUBTFUL))
_AXIS = f"(?P<axis>[xyz]|{'|'.join(word for word in _DIRECTIONS if len(word) > 1)})"
_NUMBER = "[0-9]{1,9}"
_POSITIONS = [
    re.compile(
        rf"(?:{_TEAM}|d(?=[0-9]))?(?P<number>{_NUMBER})?{_POSITION}(?P<source>{_BEFORE})?{_POSITION}{_AXIS}"
        rf"{_POSITION}{_TEAM}?(?P<number2>{_NUMBER})?(?P<source2>{_AFTER})?"
    ),
    re.compile(rf"(?P<source>.*)position{_AXIS}"),
    re.compile(rf"{_POSITION}(?P<axis>[nedu])"),
]
_COEFFICIENT = re.compile(r"(x|y|z|yaw)(?:\^|\*\*)([0-9]{1,2})")
_ROLES = {
    "t": re.compile("t|times?|timestamp|stamp|secs?|seconds|elapsed|elapsedtime|timefromstart|simtime"),
    "nanoseconds": re.compile("(?:header)?(?:stamp)?(?:nanosec|nsec)s?"),
    "frame": re.compile("(?:key)?frames?(?:id|no|nr|num|number|index|idx)?|ticks?|timesteps?"),
    "count": re.compile("steps?|samples?|k|i|f|fr|index|idx|seq|iter|iteration"),
    "id": re.compile(rf"id|{_TEAM}(?:id|name|number|no|index|idx)?"),
    "name": re.compile("name|callsign|uri|(?:object|body|rigidbody|track|entity|subject|actor)(?:id|name)?"),
    "yaw": re.compile("yaw|psi|heading"),
    "duration": re.compile("durations?|dt"),
}
DRONE_NAME = re.compile(rf"{_TEAM}[\W_]*(?:[0-9]+|[a-z])|radio://.*")
"""A cell, in lower case, that can only name a drone."""


@dataclass(frozen=True)
class Column:
    """One name of a header, and what it was taken to mean."""

    name: str
    """As written."""
    role: str = ""
    """`x`, `y`, `z`, a coefficient such as `x^3`, a key of `_ROLES` such as `t`, or empty if the name is unknown."""
    unit: str = ""
    drone: str = ""
    """The number in a name such as `x2` or `cf2_x`."""
    source: str = ""
    """Whose position it is: the `ref` of `ref_x`, or the `stateestimate` of `stateEstimate.x`."""
    direction: str = ""
    """A word such as `east` or `height`, if the name says where its axis points."""

    @property
    def sign(self) -> int:
        """-1 if `direction` is opposite to the room's axis, which are north, west and up."""
        return _DIRECTIONS[self.direction][1] if self.direction else 1


def identify(name: str) -> Column:
    """What a header's `name` means. Letter case, spaces and punctuation do not matter."""
    word, unit = name.strip(" '\"").lower()[:100], ""
    if split := _BRACKETED.fullmatch(word) or _SUFFIXED.fullmatch(word):
        word, unit = split[1], split[2].strip()
    if coefficient := _COEFFICIENT.fullmatch(re.sub("[ _]", "", word)):
        return Column(name, f"{coefficient[1]}^{int(coefficient[2])}", unit)
    word = re.sub(r"[\W_]", "", word)
    if role := next((role for role, pattern in _ROLES.items() if pattern.fullmatch(word)), ""):
        return Column(name, role, unit)
    if not (match := next(filter(None, (pattern.fullmatch(word) for pattern in _POSITIONS)), None)):
        return Column(name, "", unit)
    parts = match.groupdict()
    number, source = (parts.get(key) or parts.get(f"{key}2") or "" for key in ("number", "source"))
    direction = parts["axis"] if parts["axis"] in _DIRECTIONS else ""
    role = _DIRECTIONS[direction][0] if direction else parts["axis"]
    return Column(
        name, role, unit or "mm" * (source in _IN_MILLIMETRES), number and str(int(number)), source, direction
    )


def scale(unit: str, units: dict[str, float]) -> float | None:
    """Metres or seconds in one `unit`, or None if it is not among `units`."""
    return units.get(unit, units.get(unit.removesuffix("s"))) if unit else 1.0


def natural(name: str) -> tuple[list[str | int], str]:
    """A sort key that puts `pp2` before `pp10`."""
    parts = re.split("([0-9]{1,30})", name.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], name
