"""What the name of a column means."""

import re
from dataclasses import dataclass

LENGTHS = {"m": 1.0, "meter": 1.0, "metre": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "feet": 0.3048, "in": 0.0254}
TIMES = {"s": 1.0, "sec": 1.0, "second": 1.0, "ms": 1e-3, "msec": 1e-3, "millisecond": 1e-3, "min": 60.0}
TIMES |= {"us": 1e-6, "μs": 1e-6, "ns": 1e-9}

_BRACKETED = re.compile(r"(.+?)[\[(]([^\[\]()]*)[\])]")
_SUFFIXED = re.compile(rf"(.+?)(?:[ _]in)?[ _/]+((?:{'|'.join(LENGTHS | TIMES)}|rad|deg)s?)")
_POSITION = "(?:p|pos|position|ref|des|desired|target|coord|coordinate)?"
_AXIS = re.compile(rf"(?:.*position|stateestimate|{_POSITION})([xyz]){_POSITION}")
_TEAM = "(?:drone|agent|robot|cf|crazyflie|uav|quad|vehicle)"
_NUMBERED = re.compile(rf"(?:{_TEAM}|d)?([0-9]{{1,9}})?{_POSITION}([xyz]){_TEAM}?([0-9]{{1,9}})?")
_COEFFICIENT = re.compile(r"(x|y|z|yaw)(?:\^|\*\*)([0-9]{1,2})")
_ROLES = {
    "t": re.compile("t|times?|timestamp|stamp|secs?|seconds|elapsed|elapsedtime|timefromstart|simtime"),
    "id": re.compile(rf"id|{_TEAM}(?:id|name|number|no|index|idx)?"),
    "yaw": re.compile("yaw|psi|heading"),
    "duration": re.compile("durations?|dt"),
    "z": re.compile("height|altitude|alt"),
}


@dataclass(frozen=True)
class Column:
    name: str
    """As written."""
    role: str = ""
    """`t`, `id`, `x`, `y`, `z`, `yaw`, `duration`, a coefficient such as `x^3`, or empty if the column is not used."""
    unit: str = ""
    drone: str = ""
    """The number in a name such as `x2` or `cf2_x`."""


def identify(name: str) -> Column:
    """Letter case, spaces and punctuation do not matter."""
    word, unit = name.strip(" '\"").lower()[:100], ""
    if split := _BRACKETED.fullmatch(word) or _SUFFIXED.fullmatch(word):
        word, unit = split[1], split[2].strip()
    if coefficient := _COEFFICIENT.fullmatch(re.sub("[ _]", "", word)):
        return Column(name, f"{coefficient[1]}^{int(coefficient[2])}", unit)
    word = re.sub(r"[\W_]", "", word)
    if axis := _AXIS.fullmatch(word):
        return Column(name, axis[1], unit)
    if numbered := _NUMBERED.fullmatch(word):
        drone = numbered[1] or numbered[3]
        return Column(name, numbered[2], unit, str(int(drone)) if drone else "")
    return Column(name, next((role for role, pattern in _ROLES.items() if pattern.fullmatch(word)), ""), unit)


def scale(unit: str, units: dict[str, float]) -> float | None:
    """Metres or seconds in one `unit`, or None if it is not among `units`."""
    return units.get(unit, units.get(unit.removesuffix("s"))) if unit else 1.0


def natural(name: str) -> tuple[list[str | int], str]:
    """A sort key that puts `pp2` before `pp10`."""
    parts = re.split("([0-9]{1,30})", name.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], name
