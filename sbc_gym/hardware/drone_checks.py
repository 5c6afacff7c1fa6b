"""The part of the checklist that comes from what the drones and motion capture report."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from math import degrees

import numpy as np

from agents.planners.navigate.navigator import Navigator
from sbc_gym.hardware.airspace import Airspace
from sbc_gym.hardware.checklist import Check, judge
from sbc_gym.hardware.link import Link
from sbc_gym.hardware.mocap import Mocap
from sbc_gym.hardware.telemetry import Status, heading
from sbc_gym.hardware.tuning import DRAG_PARAMETER, Tuning
from sbc_gym.hardware.watchdog import GIVE_UP
from sbc_gym.scenarios.scenario import Scenario
from shields.common import Floats

MAX_LATENCY = 0.05
"""Seconds one way."""
MISPLACED, OFF_THE_FLOOR, UNEVEN = 0.2, 0.15, 0.05
"""Metres: from its listed position, from z = 0, and from the height of the others."""
SPARE = 0.01
"""Metres by which drones must stand further apart, and from obstacles, than the shield demands."""
TURNED = 15.0
"""Degrees of heading error at which Mellinger's yaw command saturates, and takes most of the thrust of two motors."""
TESTED_PROTOCOL = 7
"""The version of CRTP of firmware 2023.11. Older firmware does not report a lock."""
_SOURCES = {"mocap": "poses from motion capture", "lighthouse": "Lighthouse", "flow": "Flow deck", "loco": "Loco"}


def setup_checks(scenario: Scenario, links: Sequence[Link], tunings: Sequence[Tuning], forwarded: bool) -> list[Check]:
    """What the drones turned out to be, and what they were set up with. `forwarded` is whether they are sent poses."""
    names = [link.member.name for link in links]

    def each(words: Iterable[str]) -> str:
        """The words that all drones share, or else each variant with the names of its drones."""
        groups = defaultdict(list)
        for name, text in zip(names, words, strict=True):
            groups[text].append(name)
        return "; ".join(text if len(groups) == 1 else f"{', '.join(who)}: {text}" for text, who in groups.items())

    firmware = each(f"{link.device or 'Crazyflie'}, {link.release or f'CRTP {link.protocol}'}" for link in links)
    old = [link.member.name for link in links if link.protocol < TESTED_PROTOCOL]
    other = [name for name, tuning in zip(names, tunings, strict=True) if tuning.vehicle != scenario.vehicle]
    advice = [f"older than 2023.11, which is untested: {', '.join(old)}"] * bool(old)
    advice += [f"a Brushless's figures replace the defaults of `vehicle` for {', '.join(other)}"] * bool(other)
    controller = each(
        f"Mellinger with {1000 * link.param('ctrlMel.mass'):.1f} g, massThrust {link.param('ctrlMel.massThrust'):.0f}"
        for link in links
    )
    estimator = each(_filter_words(tuning, scenario.sensing.tuned) for tuning in tunings)
    kind, fitted = scenario.sensing.kind, [link.decks() + ["mocap"] * forwarded for link in links]
    positioning = each(
        " and ".join(map(_SOURCES.__getitem__, kinds)) or "no deck, and no poses from this command" for kinds in fitted
    )
    unexpected = kind != "exact" and not all(kind in kinds for kinds in fitted)
    missing = sorted({name for tuning in tunings for name in tuning.missing})
    return [
        judge("Firmware", firmware, warnings=[firmware, *advice] * bool(advice)),
        Check("ok", "Controller", f"{controller}, confirmed by echo"),
        Check("ok" if scenario.sensing.tuned else "warning", "Estimator", f"Kalman, reset and settled. {estimator}"),
        judge("Positioning", positioning, warnings=[f"{positioning}, but `sensing` is {kind}"] * unexpected),
        *([Check("warning", "Fleet file", f"the firmware has no {', '.join(missing)}")] if missing else []),
    ]


def mocap_check(mocap: Mocap, now: float) -> Check:
    """Whether fresh poses come for every body that is wanted, as of the clock's `now`."""
    failures = [f"{name}: {mocap.why_unseen(name)}" for name, body in mocap.bodies.items() if now - body.seen > GIVE_UP]
    if failures and mocap.others:
        failures.append(f"in view are {', '.join(mocap.others)}")
    age = 1000 * max(body.age for body in mocap.bodies.values())
    good = f"it sees every body. Poses are {age:.0f} ms old, and are carried forward by that and the link's delay"
    untold = "it sees every body, but not how old its poses are. Give --pose-age: each 20 ms costs about 20 mm"
    return judge("Motion capture", good, failures, [untold] * (not (failures or mocap.knows_age)))


def drone_checks(
    scenario: Scenario, links: Sequence[Link], airspace: Airspace, mocap: Mocap | None, now: float
) -> list[Check]:
    """The links, batteries, supervisors and positions, as of the clock's `now`."""
    failures, warnings = defaultdict[str, list[str]](list), defaultdict[str, list[str]](list)
    for link in links:
        member, sample, name = link.member, link.samples[-1], link.member.name
        if link.error or now - link.sampled > GIVE_UP:
            failures["Links"].append(f"{name}: {link.error or f'no telemetry for {now - link.sampled:.1f} s'}")
        elif link.timing.latency > MAX_LATENCY:
            failures["Links"].append(f"{name} is {1000 * link.timing.latency:.0f} ms away, over {1000 * MAX_LATENCY:g}")
        if sample.volts < max(member.warning_volts, member.critical_volts):
            short = failures if sample.volts < member.critical_volts else warnings
            short["Batteries"].append(f"{name} has {sample.volts:.2f} V")
        if unfit := _unfit(link.status):
            failures["Supervisors"].append(link.with_console(f"{name} {unfit}"))
        pose = mocap.pose(name) if mocap else None
        quaternion = pose[3:] if pose and len(pose) == 7 else sample.quaternion
        failures["Positions"] += [f"{name} {words}" for words in _misplaced(scenario, link, airspace, quaternion)]
        if abs(step := sample.position[2] - airspace.floor) > UNEVEN:
            warnings["Positions"].append(f"{name} is {step:+.2f} m off the height at which all will stop their motors")
    region = scenario.shield.region
    for one, other in combinations(links, 2):
        offset = (one.samples[-1].position - other.samples[-1].position) * (1, 1, 0)
        if (apart := region.norm(offset)) < (least := region.distance + SPARE):
            pair = f"{one.member.name} and {other.member.name}"
            failures["Positions"].append(f"{pair} stand {apart:.2f} m apart, under {least:.2f}")
    good = {
        "Links": f"{len(links)} connected, at most {1000 * max(link.timing.latency for link in links):.0f} ms away",
        "Batteries": f"at least {min(link.samples[-1].volts for link in links):.2f} V",
        "Supervisors": "ready to arm",
        "Positions": "on the floor, apart, and facing +x",
    }
    return [judge(name, words, failures[name], warnings[name]) for name, words in good.items()]


def space_checks(
    airspace: Airspace, navigator: Navigator, stands: Floats, starts: Floats, movers: Floats, bodies: Mapping[int, str]
) -> list[Check]:
    """The movers, the ways to the starts, which `navigator` plans here, and the space to keep clear.

    Args:
        stands, starts: (drones, 3).
        movers: Packed (movers, 8).
        bodies: The names of the movers that are measured, by their numbers.
    """
    checks = []
    if len(movers):
        gaps = np.linalg.norm(movers[:, None, :2] - stands[:, :2], axis=-1) - movers[:, 6, None]
        near = np.argwhere(gaps < airspace.clearance).tolist()
        crowding = [f"{bodies.get(k, f'mover {k}')} is {max(gaps[k, i], 0):.2f} m from drone {i}" for k, i in near]
        simulated = [k for k in range(len(movers)) if k not in bodies]
        kinds = [f"{', '.join(bodies.values())} by motion capture"] * bool(bodies)
        kinds += [f"movers {simulated} are simulated, and stand for nothing in the room"] * bool(simulated)
        checks.append(judge("Movers", "; ".join(kinds), crowding, kinds * bool(simulated and not crowding)))
    stranded = navigator.prepare(airspace.above(stands), airspace.inside_task(starts), movers)
    no_way = [f"drones {stranded} have no way to their starts. Stand them nearer to those"] * bool(stranded)
    box = airspace.keep_clear
    corners = ", ".join(
        f"{axis} {low:.2f} to {high:.2f} m" for axis, low, high in zip("xyz", box.low, box.high, strict=True)
    )
    drift = f". That allows {airspace.drift:.1f} m for a blind landing's drift" * bool(airspace.drift)
    return [
        *checks,
        judge("Routes", "every drone has a way to its start", no_way),
        Check("ok", "Keep clear", f"{corners}, and below{drift}"),
    ]


def _filter_words(tuning: Tuning, tuned: bool) -> str:
    values = [
        f"{name} {value:.4g}" + " (fleet file)" * (name in tuning.from_fleet) for name, value in tuning.filter.items()
    ]
    how = "Set for drag" if DRAG_PARAMETER in tuning.filter else "Set for firmware that cannot allow for drag"
    return f"{how if tuned else 'As shipped, which ignores drag'}: {', '.join(values)}"


def _unfit(status: Status) -> str:
    if Status.DECK_FAULT in status:
        return "has a faulty deck: check how its decks are seated, and restart it"
    if unfit := status & (Status.FLYING | Status.TUMBLED | Status.LOCKED | Status.CRASHED):
        return f"is {str(unfit.name).lower()}: stand it upright and restart it"
    return "" if status & Status.READY else "cannot be armed"


def _misplaced(scenario: Scenario, link: Link, airspace: Airspace, quaternion: Iterable[float]) -> list[str]:
    position, listed, arena = link.samples[-1].position, link.member.position, airspace.whole
    yaw, at = degrees(heading(quaternion)), f"is at {position.round(2).tolist()}"
    moved = np.linalg.norm((position - listed)[:2]) if listed else 0.0
    room = airspace.headroom(position[None, :2], airspace.hover)[0]
    problems = {
        f"{at}, not on the floor at z = 0": abs(position[2]) > OFF_THE_FLOOR,
        f"{at}, not at its listed {list(listed or ())}": moved > MISPLACED,
        f"{at}, outside the arena": not ((arena.low <= position) & (position <= arena.high)).all(),
        f"{at}, under or beside an obstacle": room < scenario.shield.region.clearance + SPARE,
        f"faces {yaw:.0f}° from +x": abs(yaw) > TURNED,
    }
    return [words for words, found in problems.items() if found]
