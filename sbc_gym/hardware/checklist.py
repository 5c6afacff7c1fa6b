"""The checklist's lines, and the part of it that needs no link."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from sbc_gym.hardware.backend import PACKET_RANGE
from sbc_gym.hardware.fleet import Member, radio_loads
from sbc_gym.hardware.tuning import REQUIRED
from sbc_gym.scenarios.scenario import Scenario
from sbc_gym.scenarios.tasks.base import overrides
from shields import InputError

PER_RADIO, MOST_STRIDE = 3, 5
"""Drones that a radio is planned to carry at 50 Hz, and how many times more slowly `--onboard` may stream."""
LOWEST_FLOOR = 0.1
"""Metres. Lower down, a drone flies in its own ground effect and could touch the floor."""


class Check(NamedTuple):
    """One line of the checklist."""

    level: Literal["ok", "warning", "FAILED"]
    name: str
    words: str


def judge(name: str, good: str, failures: Sequence[str] = (), warnings: Sequence[str] = ()) -> Check:
    """A line that gives the failures and warnings, or the words `good` if there are none."""
    level: Literal["ok", "warning", "FAILED"] = "FAILED" if failures else "warning" if warnings else "ok"
    return Check(level, name, "; ".join([*failures, *warnings]) or good)


def refuse(scenario: Scenario, fleet: Sequence[Member], emulated: bool, onboard: bool) -> None:
    """Raise `InputError` for a flight that is never flown."""
    if not emulated and (scenario.shield.kind != "certified" or not scenario.shield.monitor):
        raise InputError("real drones fly only under the certified shield with its monitor on. Others need --emulate")
    if not emulated and any(mover.body for mover in scenario.movers) and not scenario.shield.bodies:
        raise InputError("with `shield.bodies: false` the drones would not yield to a real mover. That needs --emulate")
    if len(fleet) != scenario.drones:
        raise InputError(f"the scenario is for {scenario.drones} drones, and the fleet has {len(fleet)} enabled")
    if shared := {member.name for member in fleet} & {mover.body for mover in scenario.movers}:
        raise InputError(f"{min(shared)} is the name of both a drone and a mover's body")
    if onboard and scenario.policy.lower() != "plan":
        raise InputError(f"--onboard flies a plan, and the policy is {scenario.policy}. Give --plan or --policy plan")
    if onboard and (scenario.movers or overrides(scenario.task, "on_period", "override_commands", "episode_ends")):
        raise InputError("--onboard flies a fixed plan, which cannot answer to movers or a task that acts. Stream it")


def plan_checks(scenario: Scenario, fleet: Sequence[Member], onboard: bool, mocap: bool) -> list[Check]:
    """The shield, the envelope, the arena and the radios. `mocap` is whether the radios also carry poses."""
    walls, shield = scenario.walls, scenario.shield
    try:
        scenario.check_flyable()
        unflyable = []
    except ValueError as error:
        unflyable = [str(error)]
    reach = max(np.abs([walls.low, walls.high]).max() + 1, shield.envelope.bounds()[:2].max() * 1.5)
    beyond = [f"the arena or the envelope may pass the ±{PACKET_RANGE} of a packet"] if reach > PACKET_RANGE else []
    low = [
        f"its floor is at {walls.low[2]:g} m. This command takes off and lands by itself, so raise the arena, or the "
        f"plan with --offset, until it is at {LOWEST_FLOOR} m"
    ]
    unwatched = [] if shield.kind == "certified" and shield.monitor else ["nothing keeps the drones apart for certain"]
    overruled = [
        f"{name} is set to {REQUIRED[name]}, whatever the fleet file says"
        for name in REQUIRED
        if any(member.params.get(name, REQUIRED[name]) != REQUIRED[name] for member in fleet)
    ]
    return [
        judge("Shield", f"certified, {shield.region.distance:g} m apart", warnings=unwatched),
        judge("Envelope", f"up to {max(shield.envelope.speed):g} m/s, which the vehicle can fly", unflyable),
        judge("Arena", "above the floor, and in range of the packets", beyond + low * (walls.low[2] < LOWEST_FLOOR)),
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
    return judge(
        "Radio load",
        f"at most {max(loads.values())} on a radio" if loads else "no radio is used",
        [words for radio, words in crowded.items() if loads[radio] > 2 * planned],
        [words for radio, words in crowded.items() if planned + 1 < loads[radio] <= 2 * planned]
        + [f"{len(dongles)} radios share channel {channel}" for channel, dongles in users.items() if len(dongles) > 1],
    )
