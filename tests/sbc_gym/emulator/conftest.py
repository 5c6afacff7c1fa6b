import struct
from types import SimpleNamespace

import numpy as np
import pytest

from sbc_gym.emulator.build import Build
from sbc_gym.emulator.faults import checked_fault
from sbc_gym.emulator.log_variables import VARIABLES
from sbc_gym.emulator.params import TABLE
from sbc_gym.emulator.team import Team
from sbc_gym.physics.backend import World


class Bench:
    """A team with no socket and no clock. Real cflib makes the flight commands, which every drone is sent."""

    def __init__(self, positions=((0, 0),), world=None, seed=0, prompt=False, **build):
        from cflib.crazyflie.commander import Commander
        from cflib.crazyflie.extpos import Extpos
        from cflib.crazyflie.high_level_commander import HighLevelCommander
        from cflib.crazyflie.localization import Localization
        from cflib.crazyflie.supervisor import Supervisor

        stands = np.array([(x, y, 0.015) for x, y in positions])
        self.team = Team(stands, world or World(), Build(**build), seed=seed, prompt=prompt)
        self.listening = list(range(len(positions)))
        self.platform = SimpleNamespace(get_protocol_version=lambda: 12)
        self.add_port_callback = lambda port, callback: None
        self.commander, self.planner, self.supervisor = Commander(self), HighLevelCommander(self), Supervisor(self)
        self.loc, self.extpos = Localization(self), Extpos(self)
        self.advance, self.truth = self.team.advance, self.team.truth

    def send_packet(self, packet):
        for drone in self.listening:
            self.team.receive(drone, bytes([packet.header]) + packet.data)

    def ask(self, port, channel, data, drone=0):
        """The reply's payload, or None."""
        self.team.sent(drone)
        self.team.receive(drone, bytes([port << 4 | 12 | channel, *data]))
        return next(iter(self.heard(port, channel, drone)), None)

    def heard(self, port, channel, drone=0):
        return [datagram[1:] for datagram in self.team.sent(drone) if datagram[0] == port << 4 | channel]

    def set(self, name, value):
        for drone in self.listening:
            self.ask(
                2, 2, struct.pack("<H" + TABLE[name][0], list(self.team.firmwares[0].params).index(name), value), drone
            )

    def start_log(self, number, names, tens_of_ms=1):
        kinds = ["BHIbhif".index(VARIABLES[name].layout) + 1 for name in names]
        entries = b"".join(struct.pack("<BH", k, list(VARIABLES).index(n)) for k, n in zip(kinds, names, strict=True))
        assert self.ask(5, 1, bytes([6, number]) + entries) == bytes([6, number, 0])
        assert self.ask(5, 1, [3, number, tens_of_ms]) == bytes([3, number, 0])

    def read(self, *names):
        """One sample of log variables, a tick from now."""
        self.start_log(200, names, 0)
        self.advance(0.01)
        (sample,) = [data for data in self.heard(5, 2) if data[0] == 200]
        self.ask(5, 1, [2, 200])
        return struct.unpack("<" + "".join(VARIABLES[name].layout for name in names), sample[4:])

    def inject(self, *arguments, drone=0, **timing):
        self.team.inject(checked_fault(len(self.team.firmwares), drone, *arguments, **timing))

    def tune(self):
        self.set("stabilizer.controller", 2)
        self.set("ctrlMel.mass", 0.0318)
        self.set("kalman.dragB_x", 0.4245)
        self.set("kalman.dragB_y", 0.4245)

    def take_off(self, height=1.0):
        self.planner.takeoff(height, 1.5)
        self.advance(2.5)

    def hold(self, position, velocity=(0, 0, 0), acceleration=(0, 0, 0), quaternion=(0, 0, 0, 1)):
        self.commander.send_full_state_setpoint(position, velocity, acceleration, quaternion, 0, 0, 0)

    def stream(self, seconds, send, *arguments):
        for _ in range(round(seconds * 50)):
            send(*arguments)
            self.advance(0.02)

    @property
    def position(self):
        return self.truth().position[0]

    @property
    def said(self):
        return "\n".join(text for _, _, text in self.truth().events)


@pytest.fixture
def make_bench():
    pytest.importorskip("cflib")
    benches = []

    def make(*arguments, **options):
        benches.append(Bench(*arguments, **options))
        return benches[-1]

    yield make
    for each in benches:
        each.team.close()


@pytest.fixture
def bench(make_bench):
    return make_bench()


@pytest.fixture
def hovering(bench):
    """One drone, tuned, held at a height of 1 m by the high-level commander."""
    bench.tune()
    bench.take_off()
    return bench
