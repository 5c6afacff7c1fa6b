"""What is checked before take-off: first without a link, and then from what the drones report."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from math import atan2, degrees
from typing import Literal, NamedTuple

import numpy as np

from sbc_gym.hardware.airspace import Airspace
from sbc_gym.hardware.backend import PACKET_RANGE
from sbc_gym.hardware.fleet import Member, radio_loads
from sbc_gym.hardware.link import PROTOCOL, Link
from sbc_gym.hardware.mocap import Mocap
from sbc_gym.hardware.phases import hover_height
from sbc_gym.hardware.preflight import REQUIRED
from sbc_gym.hardware.telemetry import Status
from sbc_gym.hardware.watchdog import DOUBT, GIVE_UP
from sbc_gym.scenarios.scenario import Scenario

PER_RADIO, MOST_STRIDE = 3, 5
"""Drones that a radio is planned to carry at 50 Hz, and how many times more slowly `--onboard` may stream."""
MAX_LATENCY, LOWEST_FLOOR = 0.05, 0.1
MISPLACED, OFF_THE_FLOOR, UNEVEN = 0.2, 0.15, 0.05
TURNED = 15.0
"""Degrees of heading error at which Mellinger's yaw command saturates, and takes most of the thrust of two motors."""


class Check(NamedTuple):
    level: Literal["ok", "warning", "FAILED"]
    name: str
    words: str


def _judge(name: str, good: str, failures: Sequence[str] = (), warnings: Sequence[str] = ()) -> Check:
    level: Literal["ok", "warning", "FAILED"] = "FAILED" if failures else "warning" if warnings else "ok"
    return Check(level, name, "; ".join([*failures, *warnings]) or good)


def plan_checks(scenario: Scenario, fleet: Sequence[Member], onboard: bool, mocap: bool) -> list[Check]:
    walls, shield = scenario.walls, scenario.shield
    try:
        scenario.check_flyable()
        unflyable = []
    except ValueError as error:
        unflyable = [str(error)]
    reach = max(np.abs([walls.low, walls.high]).max() + 1, shield.envelope.bounds()[:2].max() * 1.5)
    beyond = [f"the arena or the envelope may pass the ±{PACKET_RANGE} of a packet"] if reach > PACKET_RANGE else []
    low = [f"its floor is at {walls.low[2]:g} m; raise the arena, or the plan with --offset, to {LOWEST_FLOOR} m"]
    unwatched = [] if shield.kind == "certified" and shield.monitor else ["nothing keeps the drones apart for certain"]
    overruled = [
        f"{name} is set to {REQUIRED[name]}, whatever the fleet file says"
        for name in REQUIRED
        if any(member.params.get(name, REQUIRED[name]) != REQUIRED[name] for member in fleet)
    ]
    return [
        _judge("Shield", f"certified, {shield.region.distance:g} m apart", warnings=unwatched),
        _judge("Envelope", f"up to {max(shield.envelope.speed):g} m/s, which the vehicle can fly", unflyable),
        _judge("Arena", "above the floor, and in range of the packets", beyond + low * (walls.low[2] < LOWEST_FLOOR)),
        _radio_check(fleet, onboard, mocap),
        *([Check("warning", "Fleet file", "; ".join(overruled))] if overruled else []),
    ]


def _radio_check(fleet: Sequence[Member], onboard: bool, mocap: bool) -> Check:
    loads, planned = radio_loads(fleet), PER_RADIO * (MOST_STRIDE if onboard and not mocap else 1) - mocap
    advice = f"plan on {planned}. Add radios" + ("" if onboard or mocap else ", or fly a plan --onboard")
    crowded = {radio: f"radio {radio} carries {load} drones: {advice}" for radio, load in loads.items()}
    users = defaultdict(set)
    for dongle, channel in filter(None, (member.radio for member in fleet)):
        users[channel].add(dongle)
    return _judge(
        "Radio load",
        f"at most {max(loads.values())} on a radio" if loads else "no radio is used",
        [words for radio, words in crowded.items() if loads[radio] > 2 * planned],
        [words for radio, words in crowded.items() if planned + 1 < loads[radio] <= 2 * planned]
        + [f"{len(dongles)} radios share channel {channel}" for channel, dongles in users.items() if len(dongles) > 1],
    )


def mocap_check(mocap: Mocap, fleet: Sequence[Member], now: float) -> Check:
    hidden = [member.name for member, seen in zip(fleet, mocap.seen, strict=True) if now - seen > GIVE_UP]
    failures = [mocap.failure or f"no pose comes for {', '.join(hidden)}"] if hidden else []
    return _judge("Motion capture", "it sees every drone", failures)


def drone_checks(scenario: Scenario, links: Sequence[Link], airspace: Airspace, now: float) -> list[Check]:
    failures, warnings = defaultdict(list), defaultdict(list)
    for link in links:
        member, sample, name = link.member, link.samples[-1], link.member.name
        if link.error or now - link.sampled > 2 * DOUBT:
            failures["Links"].append(f"{name}: {link.error or f'no telemetry for {now - link.sampled:.1f} s'}")
        elif link.timing.latency > MAX_LATENCY:
            failures["Links"].append(f"{name} is {1000 * link.timing.latency:.0f} ms away, over {1000 * MAX_LATENCY:g}")
        if link.cf.platform.get_protocol_version() < PROTOCOL:
            warnings["Links"].append(f"{name} has firmware older than CRTP {PROTOCOL}, which is untested")
        if sample.volts < member.warning_volts:
            short = failures if sample.volts < member.critical_volts else warnings
            short["Batteries"].append(f"{name} has {sample.volts:.2f} V")
        if unfit := link.status & (Status.FLYING | Status.TUMBLED | Status.LOCKED | Status.CRASHED):
            failures["Supervisors"].append(f"{name} is {str(unfit.name).lower()}: stand it upright and restart it")
        elif not link.status & Status.READY:
            failures["Supervisors"].append(f"{name} cannot be armed")
        failures["Positions"] += [f"{name} {words}" for words in _misplaced(scenario, link, airspace)]
        if abs(step := sample.position[2] - airspace.floor) > UNEVEN:
            warnings["Positions"].append(f"{name} is {step:+.2f} m off the height at which all will stop their motors")
    region = scenario.shield.region
    for one, other in combinations(links, 2):
        offset = (one.samples[-1].position - other.samples[-1].position) * (1, 1, 0)
        if (apart := region.norm(offset)) < (least := region.distance + 0.01):
            pair = f"{one.member.name} and {other.member.name}"
            failures["Positions"].append(f"{pair} stand {apart:.2f} m apart, under {least:.2f}")
    corners = zip("xyz", airspace.aloft.low, airspace.aloft.high, strict=True)
    good = {
        "Links": f"{len(links)} connected, at most {1000 * max(link.timing.latency for link in links):.0f} ms away",
        "Batteries": f"at least {min(link.samples[-1].volts for link in links):.2f} V",
        "Supervisors": "ready to arm",
        "Positions": "on the floor, apart, and facing +x",
        "Keep clear": ", ".join(f"{axis} {low:.2f} to {high:.2f} m" for axis, low, high in corners) + ", and below",
    }
    return [_judge(name, words, failures[name], warnings[name]) for name, words in good.items()]


def _misplaced(scenario: Scenario, link: Link, airspace: Airspace) -> list[str]:
    sample, listed, arena = link.samples[-1], link.member.position, airspace.whole
    position, (x, y, z, w) = sample.position, sample.quaternion
    yaw, at = degrees(atan2(w * z + x * y, 0.5 - y * y - z * z)), f"is at {position.round(2).tolist()}"
    moved = np.linalg.norm((position - listed)[:2]) if listed else 0.0
    room = airspace.headroom(position[None, :2], hover_height(airspace.task))[0]
    problems = {
        f"{at}, not on the floor at z = 0": abs(position[2]) > OFF_THE_FLOOR,
        f"{at}, not at its listed {list(listed or ())}": moved > MISPLACED,
        f"{at}, outside the arena": not ((arena.low <= position) & (position <= arena.high)).all(),
        f"{at}, under or beside an obstacle": room < scenario.shield.region.clearance + 0.01,
        f"faces {yaw:.0f}° from +x": abs(yaw) > TURNED,
    }
    return [words for words, found in problems.items() if found]
