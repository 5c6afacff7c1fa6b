import os
import subprocess
import threading
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from sbc_gym.emulator import Emulator, emulator, server
from sbc_gym.flights.record import Phase
from sbc_gym.hardware import mission as missions
from sbc_gym.hardware import preflight
from sbc_gym.hardware.clock import Clock
from sbc_gym.hardware.control_loop import ControlLoop
from sbc_gym.hardware.fleet import Member
from sbc_gym.scenarios.loading import load_scenario

PATIENCE = 60.0
"""Wall seconds for another thread or process to do its part. Only a failing test waits that long."""
LONGEST = 90.0


class Lockstep(Clock):
    """Moves an emulator only once every thread has done its work, so that a flight does not depend on the machine."""

    def __init__(self):
        self.time, self.emulator, self.mission, self.loop = 0.0, None, None, None
        self.waits_for_policy, self.closing = True, False
        self.deaf, self.stuck = set(), set()
        """Drones from which no reply can come, and those whose sends are blocked."""
        self._cues, self._answered, self._pinged, self._stall = [], {}, set(), 0.0
        self._phase_began = {}

    def now(self):
        return self.time

    def at(self, phase, seconds, act):
        """Call `act` that long into a phase."""
        self._cues.append((phase, seconds, act))

    def stall(self, seconds):
        """Oversleep once."""
        self._stall = seconds

    def kill_link(self, drone, alive=False):
        self.deaf.discard(drone) if alive else self.deaf.add(drone)
        self.emulator.inject(drone, "loss", 0 if alive else 1)

    def block_sends(self, drone):
        """As cflib's radio does when its queue is full. Returns the event that frees it."""
        driver, freed = self.mission.links[drone].cf.link, threading.Event()
        send = driver.send_packet
        driver.send_packet = lambda packet: freed.wait(PATIENCE) and send(packet)
        self.stuck.add(drone)
        return freed

    def sleep_until(self, moment):
        if self.time > LONGEST and not self.closing:
            pytest.fail("the flight does not end")
        if self.closing:  # Telemetry wakes cflib's threads, which would otherwise take a second to end.
            self.time = round(moment, 3)
            return self.emulator.advance(0.02)
        links = [(k, link) for k, link in enumerate(self.mission.links) if link.cf.link and k not in self.stuck]
        for _, link in links:
            assert link.outbox.flush(PATIENCE)
        self._hear([(k, link) for k, link in links if link in self._pinged])
        self._pinged.clear()
        self._wait_for_workers()
        self._cue()
        moment, self._stall = moment + self._stall, 0.0
        while moment - self.time > 1e-6:
            step = round(min(moment - self.time, 0.02), 3)
            self.time = round(self.time + step, 3)
            self.emulator.advance(step)
            self._hear(links)
        return None

    def _wait_for_workers(self):
        policy_runner, mocap = self.mission.policy_runner, self.mission.mocap
        if self.waits_for_policy and policy_runner.worker and policy_runner._asked is not None:
            assert policy_runner.worker.pipe.poll(PATIENCE)
        if mocap:
            seen = mocap.frames
            assert Clock().wait_for(lambda: mocap.frames > seen or mocap.failure, PATIENCE)

    def _cue(self):
        if self.loop is not None and len(frames := self.loop.recorder.frames) > 1:
            self._phase_began.setdefault(Phase(frames[-1]["phase"]), self.time)
            for cue in list(self._cues):
                if self.time >= self._phase_began.get(cue[0], LONGEST) + cue[1] - 1e-6:
                    self._cues.remove(cue)
                    cue[2]()

    def _hear(self, links):
        """Packets keep their order, so a drone's answer means that all it sent before has been handled."""
        from cflib.crtp.crtpstack import CRTPPacket

        links = [link for k, link in links if k not in self.deaf | self.stuck]
        for link in links:
            if link not in self._answered:
                self._listen(link)
            self._answered[link].clear()
            link.cf.send_packet(CRTPPacket(13 << 4 | 1, [2]))
        for link in links:
            assert self._answered[link].wait(PATIENCE)

    def _listen(self, link):
        self._answered[link] = answered = threading.Event()
        link.cf.add_header_callback(lambda packet: answered.set(), 13, 1)
        link.cf.packet_sent.add_callback(lambda packet: packet.port in (8, 15) and self._pinged.add(link))


def serve_from_a_thread(command, pass_fds, **_):
    """In place of the emulator's process, whose imports take as long as a flight. It ends when its pipe is closed."""
    threading.Thread(target=server._serve, args=(os.getppid(), *map(os.dup, pass_fds)), daemon=True).start()
    return SimpleNamespace(kill=lambda: None, wait=lambda: None)


class Field:
    """An emulator, and missions flown on it through real cflib."""

    def __init__(self, stack, folder):
        self.clock, self.said, self._stack, self.folder = Lockstep(), [], stack, folder
        self.at = self.clock.at

    def connect(self, scenario, *, fleet=None, stands=None, emulator=None, onboard=False, mocap=None, **settings):
        scenario = load_scenario(scenario, **settings)
        fleet = fleet or [Member(f"cf{k}", "emulated") for k in range(scenario.drones)]
        self.clock.loop, self.clock.closing = None, False
        self.mission = mission = missions.Mission(
            scenario, fleet, emulated=True, onboard=onboard, mocap=mocap, clock=self.clock
        )
        if self.clock.emulator is None:
            stands = mission.stands() if stands is None else stands
            made = Emulator(stands, scenario.world, lockstep=True, **emulator or {})
            self.emulator = self.clock.emulator = self._stack.enter_context(made)
        self.clock.mission = self._stack.enter_context(mission)
        self.before_connecting()
        mission.connect(self.emulator.uris)
        return mission

    def before_connecting(self):
        pass

    def fly(self, scenario=None, **settings):
        """The flight and the emulator's truth, a few seconds after the links have closed."""
        if scenario is not None:
            self.connect(scenario, **settings)
        with self.mission:
            flight = self.mission.fly(self.folder, self.said.append)
        self.emulator.advance(2.5)
        truth = self.emulator.truth()
        return SimpleNamespace(flight=flight, truth=truth, summary=flight.summary, faults=" | ".join(flight.faults))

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
def field(tmp_path, monkeypatch):
    crtp = pytest.importorskip("cflib.crtp")
    monkeypatch.setattr(crtp, "CLASSES", [crtp.UdpDriver])
    monkeypatch.setattr(emulator, "subprocess", SimpleNamespace(Popen=serve_from_a_thread, DEVNULL=subprocess.DEVNULL))
    monkeypatch.chdir(tmp_path)
    with ExitStack() as stack:
        field = Field(stack, tmp_path)

        def loop(*arguments):
            field.clock.loop = ControlLoop(*arguments)
            return field.clock.loop

        def close(links, clock, close_all=preflight.close_all):
            clock.closing = True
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
