import os
import threading
from contextlib import ExitStack, suppress
from multiprocessing import Pipe
from types import SimpleNamespace

import pytest

from sbc_gym.emulator import Emulator, emulator
from sbc_gym.flights.record import Phase
from sbc_gym.hardware import connection, lockstep, preflight
from sbc_gym.hardware import mission as missions
from sbc_gym.hardware.clock import Clock
from sbc_gym.hardware.control_loop import ControlLoop
from sbc_gym.hardware.fleet import Member
from sbc_gym.scenarios.loading import load_scenario

PATIENCE = 60.0
"""Wall seconds for another thread or process to do its part. Only a failing test waits that long."""
LONGEST = 90.0


class Cued(lockstep.Lockstep):
    """The lockstep clock, with things that a test makes happen at given moments of a flight."""

    def __init__(self):
        super().__init__()
        self.mission, self.loop, self.closing = None, None, False
        self._cues, self._stall, self._stuck, self._phase_began = [], 0.0, set(), {}

    def at(self, phase, seconds, act):
        """Call `act` that long into a phase."""
        self._cues.append((phase, seconds, act))

    def stall(self, seconds):
        """Oversleep once."""
        self._stall = seconds

    def kill_link(self, drone, alive=False):
        self.emulator.inject(drone, "loss", 0 if alive else 1)

    def block_sends(self, drone):
        """As cflib's radio does when its queue is full. Returns the event that frees it."""
        driver, freed = self.links[drone].cf.link, threading.Event()
        send = driver.send_packet
        driver.send_packet = lambda packet: freed.wait(PATIENCE) and send(packet)
        self._stuck.add(self.links[drone])
        return freed

    def sleep_until(self, moment):
        if not self.closing:
            if self.time > LONGEST:
                pytest.fail("the flight does not end")
            if (mocap := self.mission.mocap) and not self.mission.positioning.filmed:
                seen = mocap.frames
                assert Clock().wait_for(lambda: mocap.frames > seen or mocap.failure, PATIENCE)
            self._cue()
        moment, self._stall = moment + self._stall, 0.0
        super().sleep_until(moment)

    def _sending(self):
        return [link for link in self.links if link not in self._stuck]

    def _cue(self):
        if self.loop is not None and len(frames := self.loop.recorder.frames) > 1:
            self._phase_began.setdefault(Phase(frames[-1]["phase"]), self.time)
            for cue in list(self._cues):
                if self.time >= self._phase_began.get(cue[0], LONGEST) + cue[1] - 1e-6:
                    self._cues.remove(cue)
                    cue[2]()


class Threaded:
    """In place of the emulator's process, whose imports take as long as a flight. It ends when its pipe is closed."""

    def __init__(self, serve, _, *arguments, files):
        def run(pipe, files):
            with suppress(EOFError, OSError), pipe:
                serve(pipe, files, *arguments)

        def close():
            self.pipe.close()

        (self.pipe, theirs), self.close, close.alive = Pipe(), close, True
        threading.Thread(target=run, args=(theirs, [os.dup(file) for file in files]), daemon=True).start()


class Field:
    """An emulator, and missions flown on it through real cflib."""

    def __init__(self, stack, folder):
        self.clock, self.said, self._stack, self.folder = Cued(), [], stack, folder
        self.at = self.clock.at

    def connect(self, scenario, *, fleet=None, stands=None, emulator=None, onboard=False, mocap=None, **settings):
        scenario = load_scenario(scenario, **settings)
        fleet = fleet or [Member(f"cf{k}", "emulated") for k in range(scenario.drones)]
        self.clock.loop, self.clock.closing = None, False
        self.mission = mission = missions.Mission(
            scenario, fleet, emulated=True, onboard=onboard, mocap=mocap, clock=self.clock
        )
        if self.clock.emulator is None:
            stands, options = mission.stands() if stands is None else stands, {"mocap": mission.positioning.filmed}
            made = Emulator(stands, scenario.world, lockstep=True, **options | (emulator or {}))
            self.emulator = self.clock.emulator = self._stack.enter_context(made)
        self.clock.mission, self.clock.links = self._stack.enter_context(mission), mission.links
        self.before_connecting()
        mission.connect(self.emulator)
        return mission

    def checklist(self):
        return {check.name: f"{check.level} {check.words}" for check in self.mission.inspect()}

    def before_connecting(self):
        pass

    def fly(self, scenario=None, **settings):
        """The flight and the emulator's truth, a few seconds after the links have closed."""
        if scenario is not None:
            self.connect(scenario, **settings)
        with self.mission:
            flight = self.mission.fly(self.folder, self.said.append)
        self.emulator.advance(2.5)
        said = {"faults": " | ".join(flight.faults), "notes": " ".join(flight.notes)}
        truth, error = self.emulator.truth(), flight.hardware["truth"]["tracking_error"]
        return SimpleNamespace(flight=flight, truth=truth, true_error=error, summary=flight.summary, **said)

    @staticmethod
    def assert_landed(flown, but=()):
        """Gently, apart and unlocked, on a reference that the independent checker accepts."""
        truth = flown.truth
        reached = [k for k in range(len(truth.position)) if k not in but]
        assert truth.contacts == 0
        assert truth.position[reached, 2].max() < 0.03 and truth.touchdown_speed[reached].max() < 0.5
        for flags in truth.motors_on, truth.cut_in_air, truth.locked, truth.crashed:
            assert not flags[reached].any()
        assert not flown.flight.verdict.violations


@pytest.fixture
def field(tmp_path, tmp_path_factory, monkeypatch):
    crtp = pytest.importorskip("cflib.crtp")
    monkeypatch.setattr(crtp, "CLASSES", [crtp.UdpDriver])
    monkeypatch.setattr(emulator, "Worker", Threaded)
    monkeypatch.setattr(connection, "table_cache", lambda: str(tmp_path_factory.getbasetemp() / "tables"))
    (tmp_path_factory.getbasetemp() / "tables").mkdir(exist_ok=True)
    monkeypatch.chdir(tmp_path)
    with ExitStack() as stack:
        field = Field(stack, tmp_path)

        def loop(*arguments):
            field.clock.loop = ControlLoop(*arguments)
            return field.clock.loop

        def close(links, clock, close_all=preflight.close_all):
            field.clock.closing = True
            close_all(links, clock)

        monkeypatch.setattr(missions, "ControlLoop", loop)
        monkeypatch.setattr(preflight, "close_all", close)
        yield field


@pytest.fixture
def crossing():
    """Two drones that pass each other, low so that the flight is short."""
    routes = [
        {"start": [-0.7, -0.2, 0.5], "goal": [0.7, -0.2, 0.5], "duration": 3},
        {"start": [0.7, 0.2, 0.5], "goal": [-0.7, 0.2, 0.5], "duration": 3},
    ]
    return {"task": {"kind": "routes", "routes": routes}}
