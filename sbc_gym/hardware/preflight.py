"""Getting drones that stand on the floor ready, and leaving them ready for the next flight."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from sbc_gym.hardware.clock import Clock
from sbc_gym.hardware.link import Link, LinkError
from sbc_gym.hardware.telemetry import Status
from sbc_gym.physics.settings import Vehicle
from shields import PERIOD

REQUIRED = {"stabilizer.controller": 2, "stabilizer.estimator": 2, "colAv.enable": 0}
"""Mellinger, the one controller that uses all of a setpoint; Kalman; and no onboard change to a shielded setpoint."""
SETTLE_SECONDS, ARM_SECONDS = 15.0, 3.0
_VARIANCES = tuple(f"kalman.varP{axis}" for axis in "XYZ")


def on_each(links: Sequence[Link], act: Callable[[Link], object]) -> None:
    """Act on all links at once, and raise one error that names every drone that failed."""
    errors: dict[int, Exception] = {}

    def attempt(drone: int) -> None:
        try:
            act(links[drone])
        except Exception as error:
            errors[drone] = error

    threads = [threading.Thread(target=attempt, args=(drone,), daemon=True) for drone in range(len(links))]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    if errors:
        raise LinkError("\n".join(f"drone {k} ({links[k].member.name}): {errors[k]}" for k in sorted(errors)))


def require_all(links: Sequence[Link], clock: Clock, ready: Callable[[Link], bool], seconds: float, why: str) -> None:
    """Wait for every link to be `ready`, or raise an error that says `why` of those that are not."""

    def insist(link: Link) -> None:
        if not ready(link):
            raise LinkError(link.error or why)

    if not clock.wait_for(lambda: all([ready(link) for link in links]), seconds):  # noqa: C419
        on_each(links, insist)


def configure(link: Link, vehicle: Vehicle) -> list[str]:
    """Write the fleet's parameters and ours, and confirm each echo. Returns the names that the firmware lacks."""
    wanted = {"ctrlMel.mass": vehicle.mass, "ctrlMel.massThrust": vehicle.counts_per_newton}
    # A drone with only a Flow deck knows no other position than the one it is given.
    wanted |= {f"kalman.initial{axis}": x for axis, x in zip("XYZ", link.member.position or (), strict=False)}
    known, missing = {name.lower(): name for name in link.param_names()}, []
    for key, value in {name.lower(): value for name, value in (wanted | link.member.params | REQUIRED).items()}.items():
        if key not in known:
            if key.startswith(("stabilizer.", "ctrlmel.")):
                raise LinkError(f"the firmware has no parameter {key}")
            missing += [name for name in link.member.params if name.lower() == key]
        elif key != "kalman.resetestimation" and not np.isclose(echo := link.set_param(known[key], value), value):
            raise LinkError(f"{known[key]} was set to {value:g}, but the drone answered {echo:g}")
    return missing


def reset_estimators(links: Sequence[Link], clock: Clock) -> None:
    """Wait until each filter's variances are small, and they and its position have been steady for a second."""
    on_each(links, lambda link: link.set_param("kalman.resetEstimation", 1))
    clock.wait_for(lambda: False, 0.1)
    on_each(links, lambda link: link.set_param("kalman.resetEstimation", 0))
    seen: dict[Link, deque[list[float]]] = {link: deque(maxlen=10) for link in links}
    blocks: list[Any] = []

    def listen(link: Link) -> None:
        def take(_: int, values: dict[str, Any]) -> None:
            with suppress(IndexError):  # If the request to stop is lost, this goes on while a flight takes the samples.
                seen[link].append([*values.values(), *link.samples[-1].position])

        blocks.append(link.start_log(_VARIANCES, 0.1, take))

    def steady(link: Link) -> bool:
        if len(rows := np.array(list(seen[link]))) < 10:
            return False
        return bool(rows[:, :3].max() < 1 and (np.ptp(rows, axis=0) < [0.001] * 3 + [0.03] * 3).all())

    on_each(links, listen)
    why = "its position estimate does not settle. Check the positioning system, or forward motion capture with --mocap"
    require_all(links, clock, steady, SETTLE_SECONDS, why)
    for block in blocks:
        block.stop()


def arm(links: Sequence[Link], clock: Clock) -> None:
    def armed(link: Link) -> bool:
        if Status.CAN_FLY not in link.status:
            link.arm(True)
        return Status.CAN_FLY in link.status

    # A killed flight leaves its last setpoint in force, and arming would fly to it. A drone that armed itself
    # disarms 30 s later, so it is disarmed now and not by chance during the take-off.
    for _ in range(3):
        for link in links:
            link.rest()
            link.arm(False)
        clock.sleep_until(clock.now() + PERIOD)
    clock.sleep_until(clock.now() + 0.3)
    try:
        require_all(links, clock, armed, ARM_SECONDS, "it did not arm")
    except LinkError:
        stand_down(links, clock)
        raise


def stand_down(links: Sequence[Link], clock: Clock) -> None:
    """For drones on the floor. The firmware counts one as flying for 2 s more, and locks it if all goes silent."""

    def resting() -> bool:
        for link in links:
            link.rest()
            link.ask_status()
        clock.sleep_until(clock.now() + 4 * PERIOD)
        return not any(Status.FLYING in link.status and clock.now() - link.heard < 1 for link in links)

    clock.wait_for(resting, 4.0)
    for _ in range(3):
        for link in links:
            link.arm(False)
        clock.sleep_until(clock.now() + 4 * PERIOD)


def close_all(links: Sequence[Link], clock: Clock) -> None:
    """cflib takes up to a second for each link, or for ever with a blocked one, so each gets a thread."""
    threads = [threading.Thread(target=link.close, daemon=True) for link in links]
    for thread in threads:
        thread.start()
    clock.wait_for(lambda: not any(thread.is_alive() for thread in threads), 2.5)
