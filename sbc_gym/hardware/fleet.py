"""Which drones fly: Crazyswarm2's `crazyflies.yaml`, Crazyswarm's older list, or URIs."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import isfinite
from pathlib import Path
from typing import Any

from sbc_gym.files.yaml_file import Document, Keys, read_yaml
from shields.common import InputError, unknown

MAX_DRONES = 100
_RADIO = re.compile(r"radio://(\w+)/(\d{1,3})/(250K|1M|2M)(?:/([0-9A-F]{1,10}))?/?(\?rate_limit=\d+)?", re.I | re.A)
_UDP = re.compile(r"udp://([\w.-]+):(\d{1,5})/?", re.I | re.A)
_SWITCHES = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}
_ROBOT_KEYS = ("enabled", "uri", "initial_position", "type", "firmware_params", "firmware_logging", "reference_frame")


@dataclass(frozen=True)
class Member:
    """One drone. Its place in the fleet is its number in the scenario."""

    name: str
    uri: str
    position: tuple[float, ...] | None = None
    """Where it is said to stand, m."""
    params: dict[str, float] = field(default_factory=dict)
    """Firmware parameters by `group.name`."""
    warning_volts: float = 3.8
    critical_volts: float = 3.7

    @property
    def radio(self) -> tuple[str, str] | None:
        """The dongle and the channel."""
        return (parts[1], parts[2]) if (parts := _RADIO.fullmatch(self.uri)) else None


def fleet_of(uris: Sequence[str]) -> list[Member]:
    """Drones called cf0, cf1 and so on."""
    return _distinct([Member(f"cf{number}", checked_uri(uri)) for number, uri in enumerate(uris)], "--uri")


def read_fleet(path: Path) -> list[Member]:
    """The enabled drones, in the file's order."""
    document = read_yaml(path)
    top = _Section(document, (), document.data)
    if "robots" in top.data:
        robots = top.section("robots")
        members = [member for name in robots.names if (member := _robot(name, robots.section(name), top))]
    elif isinstance(entries := top.data.get("crazyflies"), list):
        members = [_listed(_Section(document, ("crazyflies", k), entry)) for k, entry in enumerate(entries)]
    else:
        raise document.error((), "expected `robots:`, as in Crazyswarm2's crazyflies.yaml, or a `crazyflies:` list")
    return _distinct(members, str(path))


def checked_uri(text: object) -> str:
    """A URI in the one spelling that cflib reads correctly. A radio's address is never left to cflib's default."""
    text = str(text).strip()
    if (parts := _UDP.fullmatch(text)) and 0 < int(parts[2]) < 2**16:
        return f"udp://{parts[1].lower()}:{int(parts[2])}"
    if (parts := _RADIO.fullmatch(text)) and parts[4] and int(parts[2]) <= 125:
        address = f"{parts[4].upper():0>10}{(parts[5] or '').lower()}"
        return f"radio://{parts[1].upper()}/{int(parts[2])}/{parts[3].upper()}/{address}"
    raise InputError(
        f"'{text:.80}' is not a drone's URI. Write radio://DONGLE/CHANNEL/RATE/ADDRESS with a channel up to 125, as in "
        "radio://0/80/2M/E7E7E7E701, or udp://HOST:PORT"
    )


def radio_loads(fleet: Sequence[Member]) -> Counter[str]:
    """How many drones take turns on each dongle."""
    return Counter(member.radio[0] for member in fleet if member.radio)


class _Section:
    """A mapping of the file, with keys in any letter case. An absent or empty one has no keys."""

    def __init__(self, document: Document, keys: Keys, data: Any) -> None:
        self._document, self._keys = document, keys
        if not isinstance(data, dict | None):
            raise document.error(keys, "should be 'key: value' lines")
        self.names: list[str] = list(data or {})
        self.data = {name.strip().lower(): value for name, value in (data or {}).items()}

    def get(self, key: str, default: Any = None) -> Any:
        return self.data.get(key.strip().lower(), default)

    def section(self, key: str) -> "_Section":
        return _Section(self._document, (*self._keys, key), self.get(key))

    def error(self, key: str, message: str) -> InputError:
        return self._document.error((*self._keys, key), message)

    def number(self, key: str, default: float | None = None) -> float:
        return self._number(key, self.get(key, default))

    def whole(self, key: str, most: int) -> int:
        if (value := self.number(key)) != int(value) or not 0 <= value <= most:
            raise self.error(key, f"should be a whole number from 0 to {most}, got {value:g}")
        return int(value)

    def point(self, key: str) -> tuple[float, ...] | None:
        if (value := self.get(key)) is None:
            return None
        if not (isinstance(value, list) and len(value) == 3):
            raise self.error(key, "should be x, y and z in metres, such as [0.5, 0, 0]")
        return tuple(self._number(key, each) for each in value)

    def params(self) -> dict[str, float]:
        groups = self.section("firmware_params")
        sections = {group: groups.section(group) for group in groups.names}
        return {f"{group}.{name}": each.number(name) for group, each in sections.items() for name in each.names}

    def _number(self, key: str, value: Any) -> float:
        try:
            if isfinite(number := float(value)):
                return number
        except (TypeError, ValueError, OverflowError):
            pass
        raise self.error(key, "is missing" if value is None else f"should be a number, got {value!r:.60}")


def _robot(name: str, robot: _Section, top: _Section) -> Member | None:
    # A misspelt `enabled: false` must not put a drone in the air.
    if "enabled" not in robot.data and (others := [key for key in robot.data if key not in _ROBOT_KEYS]):
        raise robot.error(others[0], unknown("key", others[0], _ROBOT_KEYS))
    enabled = _SWITCHES.get(str(robot.get("enabled", True)).strip().lower())
    if enabled is None:
        raise robot.error("enabled", f"should be true or false, got {robot.get('enabled')!r:.60}")
    if not enabled:
        return None
    try:
        uri = checked_uri(robot.get("uri", ""))
    except InputError as error:
        raise robot.error("uri", str(error) if "uri" in robot.data else "is missing") from None
    types, named = top.section("robot_types"), str(robot.get("type") or "")
    if named and types.names and named.strip().lower() not in types.data:
        raise robot.error("type", unknown("type", named, types.names))
    kind = types.section(named)
    battery = kind.section("battery")
    return Member(
        name,
        uri,
        robot.point("initial_position"),
        top.section("all").params() | kind.params() | robot.params(),
        battery.number("voltage_warning", Member.warning_volts),
        battery.number("voltage_critical", Member.critical_volts),
    )


def _listed(entry: _Section) -> Member:
    """Crazyswarm's convention: the id is the address's last byte, at 2 Mbit/s. All go through the first dongle."""
    number, channel = entry.whole("id", 255), entry.whole("channel", 125)
    return Member(f"cf{number}", f"radio://0/{channel}/2M/E7E7E7E7{number:02X}", entry.point("initialPosition"))


def _distinct(members: list[Member], source: str) -> list[Member]:
    if not 1 <= len(members) <= MAX_DRONES:
        raise InputError(f"{source}: a fleet has 1 to {MAX_DRONES} enabled drones, and this has {len(members)}")
    seen: dict[str, Member] = {}
    for member in members:
        drone = member.uri.split("?")[0].split("/", 3)[3] if member.radio else member.uri
        if (other := seen.setdefault(drone, member)) is not member:
            raise InputError(f"{source}: {other.name} and {member.name} are the same drone, {member.uri}")
    return members
