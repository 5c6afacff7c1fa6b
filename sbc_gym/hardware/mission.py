"""One flight from the floor to the floor, in the order that `sbc-gym fly` takes: plan, connect, inspect, fly."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from math import ceil
from pathlib import Path
from typing import Any, Self

import numpy as np

from agents.plans.crazyswarm import MAX_PIECES
from sbc_gym.control.core import Core
from sbc_gym.export.onboard_plan import onboard_plan
from sbc_gym.flights.flight import Flight, flight_of
from sbc_gym.flights.journal import Journal
from sbc_gym.flights.record import Phase
from sbc_gym.flights.runner import shield_notes
from sbc_gym.hardware import preflight
from sbc_gym.hardware.airspace import Airspace
from sbc_gym.hardware.backend import Crazyflies
from sbc_gym.hardware.checklist import MOST_STRIDE, PER_RADIO, Check, drone_checks, mocap_check, plan_checks
from sbc_gym.hardware.clock import Clock
from sbc_gym.hardware.control_loop import ControlLoop, MotorsStopped
from sbc_gym.hardware.dry_run import dry_run_core, shadow_error
from sbc_gym.hardware.fleet import Member, radio_loads
from sbc_gym.hardware.interrupts import Interrupts
from sbc_gym.hardware.landing import land
from sbc_gym.hardware.link import Link, LinkError
from sbc_gym.hardware.mocap import Mocap
from sbc_gym.hardware.onboard import fly_onboard
from sbc_gym.hardware.phases import take_off, task, transit
from sbc_gym.hardware.policy_runner import PolicyRunner
from sbc_gym.hardware.telemetry import Status
from sbc_gym.scenarios.scenario import Scenario, Team
from shields import PERIOD, InputError
from shields.common import Floats

ESTIMATED = (
    "Bodies are the drones' own estimates. Nothing senses a contact: one is counted when estimated hulls meet, or "
    "when a drone reports a crash or locks in the air."
)
_LAST_RESORT_SPEED = 0.3


class Mission:
    """Making one opens no link. `checks` is the checklist so far."""

    def __init__(
        self,
        scenario: Scenario,
        fleet: Sequence[Member],
        *,
        emulated: bool,
        seed: int = 0,
        onboard: bool = False,
        mocap: str | None = None,
        clock: Clock | None = None,
    ) -> None:
        _refuse(scenario, fleet, emulated, onboard)
        self.scenario, self.fleet, self.clock = scenario, list(fleet), clock or Clock()
        self.links: list[Link] = []
        self.mocap: Mocap | None = None
        self._emulated, self._seed, self._onboard, self._hook = emulated, seed, onboard, mocap
        self._stride = min(ceil(max(radio_loads(fleet).values(), default=1) / PER_RADIO), MOST_STRIDE) if onboard else 1
        self.checks = plan_checks(scenario, fleet, onboard, mocap is not None)
        rng = np.random.default_rng(seed)
        self.starts, goals = scenario.task.sample(scenario, rng)
        first = dry_run_core(scenario, self.starts, goals).view()
        self._goals, self._plan = first.goals, scenario.task.plan(scenario, self.starts, first.goals)
        if onboard:
            self._rectify()
        self._owned = ExitStack()
        self.policy_runner = self._owned.enter_context(
            closing(PolicyRunner(scenario, self._plan, rng.spawn(1)[0], first))
        )
        self.policy_runner.wait_until_ready()
        self.checks.append(Check("ok", "Policy", f"{scenario.policy} is loaded, and fits the scenario"))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._owned.close()

    def stands(self) -> Floats:
        """Where (drones, 2) emulated drones stand: as the fleet lists them, or else below their starts."""
        below = Airspace(self.scenario, self.starts * (1, 1, 0)).spread(self.starts)
        return np.array([(member.position or spot)[:2] for member, spot in zip(self.fleet, below, strict=True)])

    def connect(self, uris: Sequence[str]) -> None:
        """Open the links, set the drones up and wait for their estimates. No motor starts."""
        links, clock, scenario = self.links, self.clock, self.scenario
        if self._hook:
            self.mocap = self._owned.enter_context(closing(Mocap(self._hook, [m.name for m in self.fleet], clock)))
            self.mocap.start()
        self._owned.callback(preflight.close_all, links, clock)
        links += [Link(member, uri, clock) for member, uri in zip(self.fleet, uris, strict=True)]
        preflight.on_each(links, Link.connect)
        preflight.on_each(links, lambda link: link.start_telemetry(self._stride * PERIOD))
        preflight.require_all(links, clock, lambda link: bool(link.samples), 3.0, "it sends no telemetry")
        flying = "it is flying, so it is left as it is"
        preflight.require_all(links, clock, lambda link: Status.FLYING not in link.status, 3.0, flying)
        if self.mocap:
            self.mocap.send_to(links)
        missing: set[str] = set()
        preflight.on_each(links, lambda link: missing.update(preflight.configure(link, scenario.vehicle)))
        if self._onboard:
            preflight.on_each(links, lambda link: link.upload(self._plan.trajectories[links.index(link)]))
        preflight.reset_estimators(links, clock)
        masses = sorted({f"{1000 * float(link.cf.param.get_value('ctrlMel.mass')):.1f}" for link in links})
        self.checks.append(Check("ok", "Controller", f"Mellinger with {' or '.join(masses)} g, confirmed by echo"))
        self.checks.append(Check("ok", "Estimator", "Kalman, reset and settled"))
        if missing:
            self.checks.append(Check("warning", "Fleet file", f"the firmware has no {', '.join(sorted(missing))}"))

    def inspect(self) -> list[Check]:
        """The whole checklist, with what the drones report now."""
        for _ in range(15):  # Longer than `Timing` remembers, so nothing from before counts.
            for link in self.links:
                link.ping()
            asked = self.clock.now()  # Judged from here, a pause of this process is not taken for a silent drone.
            self.clock.sleep_until(asked + 4 * PERIOD)
        # A drone that arms itself does so anew every 30 s, and for a moment cannot be armed.
        self.clock.wait_for(lambda: all(link.status & Status.READY for link in self.links), 0.5)
        airspace = Airspace(self.scenario, self._positions())
        seen = [mocap_check(self.mocap, self.fleet, asked)] if self.mocap else []
        return self.checks + seen + drone_checks(self.scenario, self.links, airspace, asked)

    def fly(self, folder: Path, say: Callable[[str], None], armed: Callable[[], None] = lambda: None) -> Flight:
        """Arm, fly and land, with a journal in `folder`. `say` must never block. `armed` is called at time 0."""
        self._warm_up()
        # The drones may have been moved while the question was open.
        if failed := [check.words for check in self.inspect() if check.level == "FAILED"]:
            raise LinkError(f"not ready to fly: {'; '.join(failed)}")
        core, backend, airspace = self._core()
        latency = float(np.median([link.timing.latency for link in self.links]))
        core.setpoints.latency, backend.stride = latency + (self._stride - 1) * PERIOD / 2, self._stride
        about = self._about(airspace, latency)
        with (
            closing(Journal(folder, about | {"goals": self._goals.tolist()})) as journal,
            Interrupts(self.clock).caught() as interrupts,
        ):
            loop = ControlLoop(core, backend, self.clock, interrupts, self.mocap, journal, say)
            preflight.arm(self.links, self.clock)
            if interrupts.cause:
                preflight.stand_down(self.links, self.clock)
                raise LinkError(f"interrupted by {interrupts.cause} before take-off")
            armed()
            self._fly_phases(loop, airspace, latency)
        return self._flight(loop, about, journal)

    def _fly_phases(self, loop: ControlLoop, airspace: Airspace, latency: float) -> None:
        try:
            loop.backend.begin()
            take_off(loop, airspace)
            transit(loop, airspace, self.starts)
            fly_onboard(loop, self._plan, latency) if self._onboard else task(loop, self.scenario, self.policy_runner)
            land(loop, airspace)
        except MotorsStopped:
            return self._stop_motors(loop)
        except Exception as error:
            loop.fault("error", f"the flight loop raised {error!r}, so each drone landed by itself, unshielded")
            self._land_in_place(loop, airspace)
            if loop.interrupts.stop:
                return self._stop_motors(loop)
        for drone in np.flatnonzero((loop.watch.cut_off > 0) | loop.onboard).tolist():
            fate = "hovers until its battery is empty" if loop.onboard[drone] else "falls 2 s after its last setpoint"
            loop.fault(f"left {drone}", f"drone {drone} was still out of reach. Such a drone {fate}")
        down = [link for link, left in zip(self.links, loop.onboard, strict=True) if not left]
        return preflight.stand_down(down, self.clock)

    def _stop_motors(self, loop: ControlLoop) -> None:
        loop.fault("stop", "a second Ctrl-C stopped the motors. Restart the drones before they fly again")
        for _ in range(25):  # It has no reply.
            for link in self.links:
                link.emergency_stop()
            self.clock.sleep_until(self.clock.now() + 2 * PERIOD)

    def _land_in_place(self, loop: ControlLoop, airspace: Airspace) -> None:
        seconds = 1 + max(loop.state[:, 0, 2].max() - airspace.floor, 0) / _LAST_RESORT_SPEED
        for _ in range(3):  # The firmware ignores a landing while it flies one.
            for drone in np.flatnonzero(loop.backend.aloft).tolist():
                self.links[drone].land_onboard(airspace.floor - 0.05, seconds)
            self.clock.sleep_until(self.clock.now() + PERIOD)
        loop.onboard[:] = False
        self.clock.wait_for(lambda: loop.interrupts.stop, seconds + 0.5)

    def _rectify(self) -> None:
        self._plan = plan = onboard_plan(self.scenario, self._seed).plan
        self.starts, pieces = plan.starts, max(len(each.durations) for each in plan.trajectories)
        if (error := shadow_error(self.scenario, plan)) > self.scenario.shield.allowance / 3 or pieces > MAX_PIECES:
            raise InputError(
                f"--onboard: the plan has {pieces} pieces (at most {MAX_PIECES} fit), and the shield would still "
                f"change it by {error:.3f} m. Stream it, or slow it with --time-scale"
            )
        self.checks.append(Check("ok", "Onboard plan", f"rectified: {plan.duration:.1f} s in at most {pieces} pieces"))

    def _positions(self) -> Floats:
        return np.array([link.samples[-1].position for link in self.links])

    def _core(self) -> tuple[Core, Crazyflies, Airspace]:
        """At the drones' positions. It holds nobody still, since those who hold in the task must take off too."""
        stands, scenario = self._positions(), self.scenario
        airspace, backend = Airspace(scenario, stands), Crazyflies(scenario.world, self.links, self.clock)
        free = scenario.model_copy(update={"team": Team(drones=scenario.drones)})
        core = Core(free, backend=backend, shield=airspace.shield())
        core.start([0], [stands], [self._goals])
        return core, backend, airspace

    def _warm_up(self) -> None:
        self.scenario.shield.build(self.scenario.walls, ()).warm_up()
        Crazyflies.warm_up(self.scenario.world)
        core = dry_run_core(self.scenario, self.starts, self._goals)
        core.tick(np.zeros((1, core.drones, 3)))
        core.observe()
        self.stands()

    def _about(self, airspace: Airspace, latency: float) -> dict[str, Any]:
        hardware = {
            "backend": "emulator" if self._emulated else "crazyflies",
            "arena": airspace.whole.model_dump(mode="json"),
            "links": {link.member.name: link.uri for link in self.links},
            "latency": latency,
            "onboard": self._onboard,
        }
        about = {"settings": self.scenario.settings(), "seed": self._seed, "hardware": hardware}
        return about | {"faults": (), "notes": (*self._plan.notes, ESTIMATED)}

    def _flight(self, loop: ControlLoop, about: dict[str, Any], journal: Journal) -> Flight:
        frames, planned = loop.recorder.frames, None
        notes = about["notes"] + shield_notes(frames["causes"])
        if self.policy_runner.late > 1:  # The first period is due as the first question is asked.
            notes += (f"The policy was late in {self.policy_runner.late - 1} periods.",)
        if journal.error:
            notes += (f"The journal could not be written: {journal.error}.",)
        if self.scenario.policy.lower() == "plan" and len(ends := np.flatnonzero(frames["phase"] == Phase.TASK)):
            planned, delay = frames["reference"][:, :, 0].copy(), about["hardware"]["latency"] * self._onboard
            planned[ends] = self._plan.sample((ends - ends[0] + 1) * PERIOD - delay)[:, :, 0]
        about = about | {"faults": tuple(loop.faults.values()), "notes": notes}
        return flight_of(frames, goals=self._goals, planned=planned, **about)


def _refuse(scenario: Scenario, fleet: Sequence[Member], emulated: bool, onboard: bool) -> None:
    if not emulated and (scenario.shield.kind != "certified" or not scenario.shield.monitor):
        raise InputError("real drones fly only under the certified shield with its monitor on. Others need --emulate")
    if len(fleet) != scenario.drones:
        raise InputError(f"the scenario is for {scenario.drones} drones, and the fleet has {len(fleet)} enabled")
    if onboard and scenario.policy.lower() != "plan":
        raise InputError(f"--onboard flies a plan, and the policy is {scenario.policy}. Give --plan or --policy plan")
