"""All the emulated drones in their world: datagrams in, `advance`, datagrams out. It has no clock and no socket."""

from collections import deque
from math import ceil, inf

import numpy as np

from sbc_gym.emulator.battery import Battery
from sbc_gym.emulator.build import Build
from sbc_gym.emulator.crtp import TICK, FailedAssert, Packet
from sbc_gym.emulator.estimate import angles_of
from sbc_gym.emulator.faults import Fault
from sbc_gym.emulator.firmware import Firmware
from sbc_gym.emulator.radio import Lane
from sbc_gym.emulator.supervisor import State
from sbc_gym.emulator.track import Track
from sbc_gym.emulator.truth import Truth, Witness
from sbc_gym.physics.backend import World
from sbc_gym.physics.bullet import BulletBackend, BulletWorld
from sbc_gym.physics.state import OFF, SUBSTEP
from shields.common import Floats
from shields.model.flatness import GRAVITY

STEP = round(SUBSTEP * 1000)
"""Milliseconds in a step of the physics. Emulated time is a whole number of them."""
BOOT = 200
"""Milliseconds before time 0, in which the bodies settle and the supervisors get ready."""
_LOGS_OUTLIVE_LINK = 1000


class Team:
    """The drones' bodies, firmwares and links, and the faults that they suffer."""

    def __init__(self, positions: Floats, world: World, build: Build, *, seed: int = 0, prompt: bool = False) -> None:
        """Drones with their motors off at `positions` (drones, 3). With `prompt`, requests skip the link's delay."""
        count = len(positions)
        physics, *links, cameras = np.random.SeedSequence(seed).spawn(2 + 2 * count)
        backend = BulletBackend(world, 1, count)
        backend.reset(0, positions, np.random.default_rng(physics))
        self._bodies = backend.drones[0]
        self._bodies["motors"] = 0.0
        self._bullet = BulletWorld(world, count)
        self._bullet.place(self._bodies)
        self._healthy = self._bodies.copy()
        self._build = world.vehicle, build
        self.firmwares = [Firmware(body, Battery(), *self._build) for body in self._bodies]
        self._up, self._down = ([Lane(link, prompt) for link in links[way::2]] for way in (0, 1))
        self._witness = Witness(self._bodies, world.region)
        self._track = Track(world.sensing, cameras)
        self._events: deque[tuple[float, int, str]] = deque(maxlen=1000)
        self._planned: list[tuple[int, Fault, bool]] = []
        """When a fault begins (True) or ends (False), in order."""
        self._standing: list[Fault] = []
        self._suffered: list[dict[str, float]] = [{} for _ in range(count)]
        """The value of each fault that a drone has now."""
        self._reboots, self._dead_for = [0] * count, [0] * count
        self._now, self._owed = -BOOT, 0.0
        self.advance(BOOT / 1000)

    @property
    def time(self) -> float:
        """Emulated seconds."""
        return self._now / 1000

    @property
    def next_event(self) -> float:
        """When the next log sample or delayed packet is due, but at most three ticks from now."""
        wait = min(2 * TICK, *(cf.logs.next_due - cf.now for cf in self.firmwares))
        return self._next_stop(ceil((self._now + max(wait, 1)) / TICK) * TICK) / 1000

    def receive(self, drone: int, datagram: bytes) -> None:
        """Put a datagram on its way to a drone."""
        if (packet := Packet.parse(datagram)) is not None:
            self._up[drone].put(packet, self._now)
            self._deliver(drone)

    def sent(self, drone: int) -> list[bytes]:
        """The datagrams that have come from a drone since the last call."""
        return [bytes(packet) for packet in self._down[drone].take(self._now)]

    def advance(self, seconds: float) -> None:
        """Move time on. What is left over from a whole step is carried to the next call."""
        self._owed += seconds * 1000
        whole = int((self._owed + 1e-6) // STEP) * STEP
        self._owed -= whole
        end = self._now + whole
        while self._now < end:
            self._fly(self._next_stop(min(self._now + TICK - self._now % TICK, end)) - self._now)
            self._run_plan()
            if self._now % TICK == 0:
                self._track.add(self.time, self._bodies["position"], self._bodies["quaternion"])
            for drone in range(len(self.firmwares)):
                if self._now % TICK == 0:
                    self._tick(drone)
                self._deliver(drone)

    def inject(self, fault: Fault) -> None:
        """Plan a fault's beginning and end, counted from now."""
        self._planned.append((self._now + _steps(fault.after), fault, True))
        if fault.duration < inf:
            self._planned.append((self._now + _steps(fault.after + fault.duration), fault, False))
        self._planned.sort(key=lambda entry: entry[0])
        self._run_plan()

    def capture(self) -> Floats:
        """See `Emulator.capture`."""
        poses = self._track.capture(self.time, [faults.get("late_poses", 0.0) for faults in self._suffered])
        poses[["hidden" in faults for faults in self._suffered]] = np.nan
        return poses

    def track(self) -> tuple[Floats, Floats]:
        """See `Emulator.track`."""
        return self._track.positions()

    def truth(self) -> Truth:
        """See `Emulator.truth`."""
        bodies, witness, supervisors = self._bodies, self._witness, [cf.supervisor for cf in self.firmwares]
        return Truth(
            time=self.time,
            position=bodies["position"].copy(),
            velocity=bodies["velocity"].copy(),
            yaw=np.array([angles_of(quaternion)[2] for quaternion in bodies["quaternion"].tolist()]),
            motors_on=bodies["mode"] != OFF,
            armed=np.array([each.armed for each in supervisors]),
            flying=np.array([each.flying for each in supervisors]),
            locked=np.array([each.state is State.LOCKED for each in supervisors]),
            crashed=np.array([each.crashed for each in supervisors]),
            reboots=np.array(self._reboots),
            volts=np.array([cf.battery.volts for cf in self.firmwares]),
            contacts=witness.contacts,
            min_separation=witness.min_separation,
            cut_in_air=witness.cut_in_air.copy(),
            touchdown_speed=witness.touchdown_speed.copy(),
            events=tuple(self._events),
        )

    def close(self) -> None:
        """Release the physics."""
        self._bullet.close()

    def _next_stop(self, latest: int) -> int:
        dues = [lane.next_due for lane in self._up + self._down] + [when for when, _, _ in self._planned[:1]]
        return int(min([latest, *(due for due in dues if due > self._now)]))

    def _fly(self, span: int) -> None:
        for firmware in self.firmwares:
            firmware.steer(span / 1000)
            firmware.now += span
        self._bullet.fly(self._bodies, self._now // STEP, span // STEP)
        self._now += span
        self._witness.watch(self._now)

    def _tick(self, drone: int) -> None:
        firmware, body, faults = self.firmwares[drone], self._bodies[drone], self._suffered[drone]
        load = sum(body["motors"].tolist()) / (float(body["mass"]) * GRAVITY)
        firmware.battery.drain(load, firmware.params["pm.lowVoltage"])
        body["strength"] = self._healthy["strength"][drone] * (firmware.battery.strength * faults.get("thrust", 1.0))
        body["strength"][0] *= faults.get("weak_motor", 1.0)
        firmware.supervisor.deck_fault = "deck_fault" in faults and firmware.build.watches_decks
        self._dead_for[drone] = self._dead_for[drone] + TICK if self._up[drone].dead else 0
        if self._dead_for[drone] >= _LOGS_OUTLIVE_LINK:
            firmware.logs.erase()
        firmware.tick()

    def _deliver(self, drone: int) -> None:
        for packet in self._up[drone].take(self._now):
            try:
                self.firmwares[drone].receive(packet)
            except FailedAssert as error:
                self._reboot(drone)
                why = f"failed an assert, and will not fly until the next reboot: {error}"
                self.firmwares[drone].fail_self_test(why)
        firmware = self.firmwares[drone]
        for packet in firmware.outbox:
            self._down[drone].put(packet, self._now)
        self._events.extend((self.time, drone, note) for note in firmware.notes)
        firmware.outbox, firmware.notes = [], []

    def _reboot(self, drone: int) -> None:
        self.firmwares[drone] = Firmware(self._bodies[drone], self.firmwares[drone].battery, *self._build)
        self._reboots[drone] += 1

    def _run_plan(self) -> None:
        while self._planned and self._planned[0][0] <= self._now:
            _, fault, begins = self._planned.pop(0)
            self._standing = [*self._standing, fault] if begins else [f for f in self._standing if f is not fault]
            for drone in fault.drones:
                self._events.append((self.time, drone, f"{'fault' if begins else 'fault over'}: {fault.name}"))
                self._suffer(drone, fault)

    def _suffer(self, drone: int, fault: Fault) -> None:
        """Bring a drone up to date with a fault that began or ended. Of several of a kind, the latest holds."""
        held = {each.name: each.value for each in self._standing if drone in each.drones}
        self._suffered[drone] = amount = {name: value[0] for name, value in held.items()}
        for lane in self._up[drone], self._down[drone]:
            lane.loss, lane.stream_loss = amount.get("loss", 0.0), amount.get("stream_loss", 0.0)
            lane.delay = _steps(amount.get("delay", 0.0))
            lane.dead, lane.stalled = "dead_link" in held, "stalled_telemetry" in held
        self._bodies["wind"][drone] = self._healthy["wind"][drone] + held.get("wind", 0.0)
        if fault.name == "flat_battery":
            self.firmwares[drone].battery.charge = fault.value[0]
        elif fault.name == "push":
            self._bodies["velocity"][drone] += fault.value
            self._bullet.place(self._bodies)
        elif fault.name in ("reboot", "failed_self_test"):
            self._reboot(drone)
            if fault.name == "failed_self_test":
                self.firmwares[drone].fail_self_test("SYS: stabilizer [FAIL]")


def _steps(seconds: float) -> int:
    """The nearest whole number of steps, in ms."""
    return round(seconds * 1000 / STEP) * STEP
