"""Getting drones that stand on the floor ready, and leaving them ready for the next flight."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from sbc_gym.hardware.clock import Clock
from sbc_gym.hardware.connection import LinkError
from sbc_gym.hardware.drone_checks import mocap_check
from sbc_gym.hardware.fleet import Member
from sbc_gym.hardware.link import Link
from sbc_gym.hardware.mocap import Mocap
from sbc_gym.hardware.telemetry import Status
from sbc_gym.hardware.tuning import Tuning, tune
from sbc_gym.scenarios.scenario import Scenario
from shields import PERIOD

ANSWER_SECONDS, SETTLE_SECONDS = 3.0, 15.0
"""For a drone to finish booting, to report or to arm, and for its estimate to settle."""
STEADY_SAMPLES, STEADY_VARIANCE, STEADY_POSITION, STEADY_LOCO = 10, 0.001, 0.03, 0.25
"""An estimate has settled when this many samples, 0.1 s apart, span less than these (m/s)² and metres. The last is
for Loco, which is noisier."""
PINGS = 15
"""Before an inspection. They take longer than `Timing` remembers, so that nothing from before counts."""
UNKNOWN = 0.1
"""A variance of the position beyond this many m² means that nothing measures it."""
_VARIANCES = tuple(f"kalman.var{state}" for state in ("X", "Y", "Z", "PX", "PY", "PZ"))
"""Of the position and, despite their names, of the velocity."""
_SELF_TEST = "system.selftestPassed"


def on_each(links: Sequence[Link], act: Callable[[Link], object]) -> None:
    """Act on all links at once, and raise one `LinkError` that names every drone that failed."""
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
        lines = (links[k].with_console(f"drone {k} ({links[k].member.name}): {errors[k]}") for k in sorted(errors))
        raise LinkError("\n".join(lines))


def require_all(links: Sequence[Link], clock: Clock, ready: Callable[[Link], bool], seconds: float, why: str) -> None:
    """Wait for every link to be `ready`, or raise an error that says `why` of those that are not."""

    def insist(link: Link) -> None:
        if not ready(link):
            raise LinkError(link.error or why)

    if not clock.wait_for(lambda: all([ready(link) for link in links]), seconds):  # noqa: C419
        on_each(links, insist)


def await_mocap(mocap: Mocap, clock: Clock) -> None:
    """Wait until motion capture sees every body that is wanted, or raise a `LinkError` that says why it does not."""
    if not clock.wait_for(lambda: mocap_check(mocap, clock.now()).level != "FAILED", ANSWER_SECONDS):
        raise LinkError(f"motion capture is not ready. {mocap_check(mocap, clock.now()).words}")


def connect_all(links: list[Link], fleet: Sequence[Member], uris: Sequence[str], clock: Clock) -> None:
    """Open a link to each member, and add it to `links` for the caller to close.

    The first drone connects alone, so that the others find its firmware's tables in the cache.
    """
    links.append(Link(fleet[0], uris[0], clock))
    on_each(links, Link.connect)
    links += [Link(member, uri, clock) for member, uri in zip(fleet[1:], uris[1:], strict=True)]
    on_each(links, lambda link: None if link is links[0] else link.connect())


def start_telemetry(links: Sequence[Link], clock: Clock, seconds: float) -> None:
    """Have each drone report every `seconds`. Raises `LinkError` for one that cannot fly, or is flying."""

    def booted(link: Link) -> bool:
        if not (passed := bool(link.param(_SELF_TEST, 1))):
            link.cf.param.request_param_update(_SELF_TEST)
        return passed

    require_all(links, clock, booted, ANSWER_SECONDS, "it failed its self-test. Restart it, lying still and level")
    too_old = "its firmware is older than 2023.06, and does not report whether it can fly. Update it"
    require_all(links, clock, lambda link: link.can_log("supervisor.info"), 0.0, too_old)
    on_each(links, Link.ask_identity)
    on_each(links, lambda link: link.start_telemetry(seconds))
    require_all(links, clock, lambda link: bool(link.samples), ANSWER_SECONDS, "it sends no telemetry")
    flying = "it is flying, so it is left as it is"
    require_all(links, clock, lambda link: Status.FLYING not in link.status, ANSWER_SECONDS, flying)


def tune_all(links: Sequence[Link], scenario: Scenario, mocap: Mocap | None) -> list[Tuning]:
    """Set each drone up, and begin to send it its poses if it flies by motion capture."""
    tunings: dict[Link, Tuning] = {}
    poses = {link: mocap.pose(link.member.name) if mocap else None for link in links}
    on_each(links, lambda link: tunings.update({link: tune(link, scenario, poses[link])}))
    if mocap:
        mocap.send_to(links)
    return [tunings[link] for link in links]


def reset_estimators(links: Sequence[Link], clock: Clock) -> None:
    """Reset each filter, and wait until its variances are small and it has been steady for a second."""
    on_each(links, lambda link: link.set_param("kalman.resetEstimation", 1))
    clock.wait_for(lambda: False, 0.1)
    on_each(links, lambda link: link.set_param("kalman.resetEstimation", 0))
    seen: dict[Link, deque[list[float]]] = {link: deque(maxlen=STEADY_SAMPLES) for link in links}
    blocks: list[Any] = []

    def watch(link: Link) -> None:
        def take(_: int, values: dict[str, Any]) -> None:
            with suppress(IndexError):  # If the request to stop is lost, this goes on while a flight takes the samples.
                seen[link].append([*values.values(), *link.samples[-1].position])

        blocks.append(link.start_log(_VARIANCES, 0.1, take))

    def steady(link: Link) -> bool:
        if len(rows := np.array(list(seen[link]))) < STEADY_SAMPLES:
            return False
        measured = rows[:, 2:3] if "flow" in link.decks() else rows[:, :3]  # A Flow deck knows only its height.
        # A variance saws up and down between measurements, and more so with more process noise.
        variances = STEADY_VARIANCE + rows[:, 3:6].min(axis=0) / 2
        metres = STEADY_LOCO if "loco" in link.decks() else STEADY_POSITION
        still = np.ptp(rows[:, 3:], axis=0) < [*variances, metres, metres, metres]
        return bool(measured.max() < UNKNOWN and rows[:, 3:6].max() < 1 and still.all())

    on_each(links, watch)
    why = "its position estimate does not settle. Check the positioning system, or forward motion capture with --mocap"
    require_all(links, clock, steady, SETTLE_SECONDS, why)
    for block in blocks:
        block.stop()


def listen(links: Sequence[Link], clock: Clock) -> float:
    """Measure the links' latencies afresh. Returns the moment by which every drone should have reported."""
    for _ in range(PINGS):
        for link in links:
            link.ping()
        asked = clock.now()  # Judged from here, a pause of this process is not taken for a silent drone.
        clock.sleep_until(asked + 4 * PERIOD)
    # A drone that arms itself does so anew every 30 s, and for a moment cannot be armed.
    clock.wait_for(lambda: all(link.status & Status.READY for link in links), 0.5)
    return asked


def arm(links: Sequence[Link], clock: Clock) -> None:
    """Arm every drone with its motors off, or disarm all and raise `LinkError`."""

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
        require_all(links, clock, armed, ANSWER_SECONDS, "it did not arm")
    except LinkError:
        stand_down(links, clock)
        raise


def stand_down(links: Sequence[Link], clock: Clock) -> None:
    """Disarm drones that have landed. The firmware counts one as flying for 2 s more, and locks it in a silence."""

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
    """Close the links. cflib takes up to a second for each, or for ever with a blocked one, so each gets a thread."""
    threads = [threading.Thread(target=link.close, daemon=True) for link in links]
    for thread in threads:
        thread.start()
    clock.wait_for(lambda: not any(thread.is_alive() for thread in threads), 2.5)
