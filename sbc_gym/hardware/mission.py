"""One flight from the floor to the floor, in the order that `sbc-gym fly` takes: plan, connect, inspect, fly."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from copy import deepcopy
from functools import partial
from math import ceil
from pathlib import Path
from typing import Self

import numpy as np

from sbc_gym.control.core import Core
from sbc_gym.emulator import Emulator
from sbc_gym.flights.flight import Flight
from sbc_gym.flights.record import Phase
from sbc_gym.hardware import preflight
from sbc_gym.hardware.airspace import Airspace
from sbc_gym.hardware.backend import Crazyflies
from sbc_gym.hardware.checklist import MOST_STRIDE, PER_RADIO, Check, plan_checks, refuse
from sbc_gym.hardware.clock import Clock
from sbc_gym.hardware.connection import LinkError
from sbc_gym.hardware.control_loop import ControlLoop, MotorsStopped
from sbc_gym.hardware.drone_checks import drone_checks, mocap_check, setup_checks, space_checks
from sbc_gym.hardware.dry_run import dry_run_core, rectified_plan, warm_up
from sbc_gym.hardware.fleet import Member, radio_loads
from sbc_gym.hardware.hover_check import check_hover
from sbc_gym.hardware.interrupts import Interrupts
from sbc_gym.hardware.landing import land
from sbc_gym.hardware.last_resorts import land_in_place, stop_motors
from sbc_gym.hardware.link import Link
from sbc_gym.hardware.logbook import Logbook
from sbc_gym.hardware.mocap import Mocap, Positioning
from sbc_gym.hardware.mocap_sources import FrameReader
from sbc_gym.hardware.movers import MeasuredMovers
from sbc_gym.hardware.onboard import fly_onboard
from sbc_gym.hardware.phases import take_off, task, transit
from sbc_gym.hardware.policy_runner import PolicyRunner
from sbc_gym.hardware.rehearsal import film, placed, with_truth
from sbc_gym.scenarios.scenario import Scenario, Team
from shields import PERIOD
from shields.common import Floats


class Mission:
    """A flight that is planned and checked when it is made. Links open only in `connect`, and motors start in `fly`.

    Args:
        fleet: The drones, in the scenario's order.
        emulated: Whether it is a rehearsal, in which `connect` will be given an emulator.
        onboard: Upload the plan instead of streaming it.
        mocap: A motion capture system's address, or a function's name.

    Raises:
        InputError: The scenario, the fleet, the policy and the options do not go together.
    """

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
        refuse(scenario, fleet, emulated, onboard)
        self.scenario, self.fleet, self.clock = scenario, list(fleet), clock or Clock()
        self.links: list[Link] = []
        self.mocap: Mocap | None = None
        self.positioning = Positioning.of(scenario, mocap, emulated)
        self._movers = MeasuredMovers(scenario, mocap is not None, emulated)
        self._seed, self._onboard, self._source = seed, onboard, mocap
        self._stride = min(ceil(max(radio_loads(fleet).values(), default=1) / PER_RADIO), MOST_STRIDE) if onboard else 1
        self.checks = plan_checks(scenario, fleet, onboard, self.positioning.forwarded)
        """The checklist so far."""
        self._rng = np.random.default_rng(seed)
        self.starts, goals = scenario.task.sample(scenario, self._rng)
        core = dry_run_core(scenario, self.starts, goals, self._rng, mocap is not None)
        self._movers.place(core.movers[0], None, 0.0)
        self._first = first = core.view()
        self._plan = scenario.task.plan(scenario, self.starts, first.goals)
        if onboard:
            self._plan, check = rectified_plan(scenario, seed)
            self.starts, self.checks = self._plan.starts, [*self.checks, check]
        self._owned = ExitStack()
        runner = PolicyRunner(scenario, self._plan, self._rng.spawn(1)[0], first, self.clock)
        self.policy_runner = self._owned.enter_context(closing(runner))
        self.policy_runner.wait_until_ready()
        self.checks.append(Check("ok", "Policy", f"{scenario.policy} is loaded, and fits the scenario"))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._owned.close()

    def stands(self) -> Floats:
        """Where (drones, 2) emulated drones stand: as the fleet lists them, or else below their starts."""
        below = Airspace(self.scenario, self.starts * (1, 1, 0)).spread(self.starts, self._first.movers)
        return np.array([(member.position or spot)[:2] for member, spot in zip(self.fleet, below, strict=True)])

    def connect(self, emulator: Emulator | None = None) -> None:
        """Open the links to the fleet, or to `emulator`, set the drones up and wait for their estimates.

        Raises:
            LinkError: A drone does not answer, cannot fly, or is not seen by motion capture.
        """
        links, clock, self._emulator = self.links, self.clock, emulator
        warm_up(self.scenario, self.starts, self._first.goals)
        self._open_mocap(emulator)
        self._owned.callback(preflight.close_all, links, clock)
        fleet = placed(self.fleet, emulator) if emulator and self.scenario.sensing.kind == "flow" else self.fleet
        preflight.connect_all(links, fleet, emulator.uris if emulator else [member.uri for member in fleet], clock)
        preflight.start_telemetry(links, clock, self._stride * PERIOD)
        self._tunings = preflight.tune_all(links, self.scenario, self.mocap)
        if self._onboard:
            preflight.on_each(links, lambda link: link.upload(self._plan.trajectories[links.index(link)]))
        preflight.reset_estimators(links, clock)
        self.checks += setup_checks(self.scenario, links, self._tunings, self.positioning.forwarded)

    def inspect(self) -> list[Check]:
        """The whole checklist, with what the drones report now. It also plans their ways to their starts."""
        asked, scenario = preflight.listen(self.links, self.clock), self.scenario
        checks = self.checks + ([mocap_check(self.mocap, asked)] if self.mocap else [])
        self._stands = np.array([link.samples[-1].position for link in self.links])
        self._airspace = airspace = Airspace(scenario, self._stands, self.positioning.forwarded)
        checks += drone_checks(scenario, self.links, airspace, self.mocap, asked)
        movers, self._navigator = self._first.movers.copy(), airspace.navigator()
        self._movers.place(movers, self.mocap, asked)
        return checks + space_checks(airspace, self._navigator, self._stands, self.starts, movers, self._movers.bodies)

    def fly(self, folder: Path, say: Callable[[str], None], armed: Callable[[], None] = lambda: None) -> Flight:
        """Arm, fly and land.

        Args:
            folder: Where the journal is written.
            say: Is given lines for the user. It must never block.
            armed: Is called at time 0.

        Raises:
            LinkError: The checklist now fails, or a drone does not arm. No motor has started then.
        """
        # The drones may have been moved while the question was open.
        if failed := [check.words for check in self.inspect() if check.level == "FAILED"]:
            raise LinkError(f"not ready to fly: {'; '.join(failed)}")
        latency = float(np.median([link.timing.latency for link in self.links]))
        core, backend = self._core(latency)
        with closing(self._logbook(folder, say, latency)) as book, Interrupts(self.clock).caught() as interrupts:
            loop = ControlLoop(core, backend, self.clock, interrupts, self.mocap, self._movers, book)
            preflight.arm(self.links, self.clock)
            if interrupts.cause:
                preflight.stand_down(self.links, self.clock)
                raise LinkError(f"interrupted by {interrupts.cause} before take-off")
            armed()
            self._fly_phases(loop, latency)
            for sentence in self._last_notes():
                book.note(sentence)
        flight = book.flight(loop.recorder.frames, self._planned(loop.recorder.frames, latency))
        return with_truth(flight, self._emulator, backend.stamps) if self._emulator else flight

    def _open_mocap(self, emulator: Emulator | None) -> None:
        names, positioning = [member.name for member in self.fleet], self.positioning
        if not (self._source or positioning.forwarded):
            return
        wanted = names if positioning.forwarded else [], list(self._movers.bodies.values())
        self.mocap = mocap = Mocap(*wanted, self.scenario.sensing.age, self.clock)
        if self._source:
            asked = [name for name in mocap.bodies if not (positioning.filmed and name in names)]
            self._owned.enter_context(closing(FrameReader(self._source, asked, mocap.take, mocap.fail)))
        if emulator and positioning.filmed:
            shoot = partial(film, emulator, names, self.scenario.sensing, mocap.take)
            self._owned.enter_context(self.clock.repeating(shoot))
        preflight.await_mocap(mocap, self.clock)

    def _fly_phases(self, loop: ControlLoop, latency: float) -> None:
        airspace = self._airspace
        try:
            loop.backend.begin()
            take_off(loop, airspace)
            check_hover(loop, [tuning.vehicle for tuning in self._tunings], airspace.floor)
            transit(loop, airspace, self._navigator, self.starts)
            if self._onboard:
                fly_onboard(loop, self._plan, latency)
            elif not loop.faults:
                task(loop, self.policy_runner, self._first.goals, self.scenario.holding, self._rng)
            land(loop, airspace)
        except MotorsStopped:
            pass
        except Exception as error:
            loop.fault("error", f"the flight loop raised {error!r}, so each drone landed by itself, unshielded")
            land_in_place(loop, airspace.floor)
        if loop.interrupts.stop:
            return stop_motors(loop)
        for drone in np.flatnonzero((loop.watch.cut_off > 0) | loop.onboard).tolist():
            fate = "hovers until its battery is empty" if loop.onboard[drone] else "falls 2 s after its last setpoint"
            loop.fault(f"left {drone}", f"drone {drone} was still out of reach. Such a drone {fate}")
        return preflight.stand_down([self.links[drone] for drone in np.flatnonzero(~loop.onboard)], self.clock)

    def _core(self, latency: float) -> tuple[Core, Crazyflies]:
        """At the drones' positions. It holds nobody still, since those who hold in the task must take off too."""
        free = self.scenario.model_copy(update={"team": Team(drones=self.scenario.drones)})
        backend = Crazyflies(free.world, self.links, self.clock)
        core = Core(free, backend=backend, shield=self._airspace.shield(), measured_movers=self._source is not None)
        core.rngs[0] = deepcopy(self._rng)
        core.start([0], [self._stands], [self._first.goals])
        core.movers[0] = self._first.movers
        core.setpoints.latency, backend.stride = latency + (self._stride - 1) * PERIOD / 2, self._stride
        return core, backend

    def _logbook(self, folder: Path, say: Callable[[str], None], latency: float) -> Logbook:
        names, scenario = [member.name for member in self.fleet], self.scenario
        hardware = {
            "backend": "emulator" if self._emulator else "crazyflies",
            "arena": self._airspace.whole.model_dump(mode="json"),
            "keep_clear": self._airspace.keep_clear.model_dump(mode="json"),
            "links": {link.member.name: link.uri for link in self.links},
            "firmware": {link.member.name: f"{link.device} {link.release}".strip() for link in self.links},
            "filter": {name: tuning.filter for name, tuning in zip(names, self._tunings, strict=True)},
            "latency": latency,
            "onboard": self._onboard,
            "lockstep": bool(self._emulator and self._emulator.lockstep),
        }
        for link in self.links:
            link.console.lines.clear()
        about = {"settings": scenario.settings(), "seed": self._seed, "notes": self._plan.notes, "hardware": hardware}
        teams = {"teams": scenario.teams} if len(set(scenario.teams)) > 1 else {}
        return Logbook(folder, say, goals=self._first.goals, **about, **teams)

    def _last_notes(self) -> list[str]:
        said = {link.member.name: link.console.trouble() for link in self.links}
        return [
            *self.policy_runner.notes,
            *(f"{name}'s console said {words}." for name, words in said.items() if words),
        ]

    def _planned(self, frames: np.ndarray, latency: float) -> Floats | None:
        """(T, drones, 3): the plan during the task, and the reference outside it. None if no plan was followed."""
        if self.scenario.policy.lower() != "plan" or not len(ends := np.flatnonzero(frames["phase"] == Phase.TASK)):
            return None
        planned = frames["reference"][:, :, 0].copy()
        planned[ends] = self._plan.sample((ends - ends[0] + 1) * PERIOD - latency * self._onboard)[:, :, 0]
        return planned
