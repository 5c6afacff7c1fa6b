"""One Crazyflie from boot to reboot: packets in, ticks, packets out. It has no clock and no socket."""

from sbc_gym.emulator import setpoints, supervisor
from sbc_gym.emulator.battery import Battery
from sbc_gym.emulator.build import Build
from sbc_gym.emulator.controller import Controller
from sbc_gym.emulator.crtp import ENOEXEC, MAX_PAYLOAD, TICK, Packet, Port, read, read_exactly
from sbc_gym.emulator.estimate import Estimate
from sbc_gym.emulator.high_level_commander import Phase, Planner
from sbc_gym.emulator.log_variables import VARIABLES, Logged
from sbc_gym.emulator.logs import Logs
from sbc_gym.emulator.memory import Memory
from sbc_gym.emulator.params import Params
from sbc_gym.emulator.setpoints import STOP, Hold, Setpoint, Unsupported
from sbc_gym.emulator.supervisor import State, Status, Supervisor
from sbc_gym.physics.settings import Vehicle
from sbc_gym.physics.state import Drone

NOBODY, PLANNER, STREAM = range(3)
"""Priorities. A setpoint is taken unless the last came from a higher one."""
_ARM, _RECOVER, _STOP, _WATCHDOG, _ALL_BITS, _REPLY = 1, 2, 3, 4, 12, 0x80


class Firmware(Logged):
    """`receive` raises `FailedAssert` where a real one would reboot."""

    def __init__(self, body: Drone, battery: Battery, vehicle: Vehicle, build: Build) -> None:
        self.now = 0
        """Milliseconds since boot, which the owner moves."""
        self.outbox: list[Packet] = []
        self.notes: list[str] = []
        """What it has said on its console. The owner empties both lists."""
        self.build, self.battery, self.params, self.memory = build, battery, Params(build), Memory()
        self.logs = Logs({name: v for name, v in VARIABLES.items() if build.logs_status or name != "supervisor.info"})
        self.estimate = Estimate(body, self.params, build.mocap)
        self.planner = Planner(self.params, self.memory)
        self.supervisor = Supervisor(self.params, build.arming_required or build.brushless)
        self.controller = Controller(body, self.params, self.estimate, (vehicle.mass, vehicle.counts_per_newton))
        self.setpoint, self.status = STOP, self.supervisor.status
        self._priority, self._setpoint_time, self._thrust_locked = NOBODY, 0, True
        self._warned: set[str] = set()
        self._versions = build.protocol.to_bytes(4, "little"), build.release.encode(), build.device.encode()

    def receive(self, packet: Packet) -> None:
        """Obey a packet, and put its reply, if it has one, in the outbox."""
        if (reply := self._answer(*packet)) is not None:
            self.outbox.append(packet._replace(data=reply))
        while self.params.ignored:
            self._warn(f"changing {self.params.ignored.pop()}")

    def tick(self) -> None:
        """Run what is due at `now`, a multiple of `TICK`."""
        self.estimate.update(self.supervisor.flying)
        if self.supervisor.can_fly:
            setpoint = self.planner.setpoint(self.now)
            if not self.planner.active:
                self._tell_planner()
            if setpoint is not None:
                self._offer(setpoint, PLANNER)
        elif self.planner.active:
            self.planner.stop()
        if self.now % supervisor.PERIOD < TICK and self.params["system.selftestPassed"]:
            self._supervise()
        self.outbox += [Packet(Port.LOG, 2, sample) for sample in self.logs.samples(self, self.now)]

    def steer(self, seconds: float) -> None:
        """Give the body its orders for the next `seconds`."""
        setpoint = self.setpoint if self.supervisor.can_fly else STOP
        if self.supervisor.state is State.LEVELLING:
            rates = *setpoint.rates[:2], 0.0
            setpoint = setpoint._replace(horizontal=Hold.NOTHING, tilt=(0.0, 0.0), yaw=None, rates=rates)
        self.controller.follow(setpoint, seconds)

    def say(self, note: str) -> None:
        """Print a line on the console."""
        self.notes.append(note)
        text = f"{note}\n".encode()
        self.outbox += [Packet(Port.CONSOLE, 0, text[k : k + MAX_PAYLOAD]) for k in range(0, len(text), MAX_PAYLOAD)]

    def fail_self_test(self, why: str) -> None:
        """Stay on the ground until the next boot, and give `why` on the console."""
        self.params["system.selftestPassed"] = 0
        self.say(why)

    def _answer(self, port: int, channel: int, data: bytes) -> bytes | None:
        match port, channel:
            case Port.SETPOINT, 0:
                self._stream(data)
            case Port.SETPOINT, 1 if data[:1] == b"\0":
                read_exactly("I", data[1:], "a notify-stop")
                self._tell_planner()
                self._priority = PLANNER
            case Port.ATTITUDE, 0:
                self._stream_attitude(*read("3fH", data))
            case Port.HIGH_LEVEL, _:
                return data[:3].ljust(3, b"\0") + bytes([self._plan(data)])
            case Port.PARAM, _:
                return self.params.answer(channel, data)
            case Port.LOG, _:
                return self.logs.answer(channel, data, self.now)
            case Port.MEMORY, _:
                return self.memory.answer(channel, data)
            case Port.LOCALIZATION, 0:
                self.estimate.fix(read("3f", data))
            case Port.LOCALIZATION, 1 if data[:1] == b"\x08":
                self.estimate.fix(read("x7f", data))
            case Port.LOCALIZATION, 1 if data and data[0] in (_STOP, _WATCHDOG):
                self._command_supervisor(data)
            case Port.SUPERVISOR, _ if not self.build.has_supervisor_port:
                pass
            case Port.SUPERVISOR, 0 if data and 1 <= data[0] <= _ALL_BITS:
                bits = self.status.to_bytes(2, "little") if data[0] == _ALL_BITS else [self.status >> data[0] - 1 & 1]
                return bytes([_REPLY | data[0], *bits])
            case Port.SUPERVISOR, 1 if result := self._command_supervisor(data):
                return bytes([_REPLY | data[0], *result])
            case Port.PLATFORM, 0 if data and data[0] in (_ARM, _RECOVER):
                return bytes([data[0], *self._command_supervisor(data)])
            case Port.PLATFORM, 1 if data and data[0] < len(self._versions):
                return data[:1] + self._versions[data[0]]
            case Port.LINK, 0:
                return data
            case Port.LINK, 1:
                return b"Bitcraze Crazyflie".ljust(MAX_PAYLOAD, b"\0")
            case Port.LINK, 3:
                return b""
        return None

    def _stream(self, data: bytes) -> None:
        try:
            setpoint = setpoints.decode(data)
        except Unsupported as error:
            self._warn(str(error))
            setpoint = STOP
        self._offer(setpoint, STREAM)

    def _stream_attitude(self, roll: float, pitch: float, turn: float, thrust: int) -> None:
        self._thrust_locked = thrust != 0 and (self._thrust_locked or self._priority == NOBODY)
        thrust = 0 if self._thrust_locked or thrust < setpoints.MIN_THRUST else min(thrust, setpoints.MAX_THRUST)
        self._offer(setpoints.attitude(roll, pitch, -turn, thrust), STREAM)

    def _plan(self, data: bytes) -> int:
        try:
            return self.planner.command(data, self.now, self.supervisor.can_fly)
        except Unsupported as error:
            self._warn(str(error))
            return ENOEXEC

    def _offer(self, setpoint: Setpoint, priority: int) -> None:
        if priority >= self._priority:
            self.setpoint, self._setpoint_time, self._priority = setpoint, self.now, priority
            if priority > PLANNER:
                self.planner.stop()

    def _tell_planner(self) -> None:
        self.planner.tell(self.estimate.position, self.estimate.velocity, self.estimate.angles[2])

    def _command_supervisor(self, data: bytes) -> tuple[bool, ...]:
        command, wanted = read("B?", data)
        if command == _ARM:
            return self.supervisor.arm(wanted), self.supervisor.armed
        if command == _RECOVER:
            return self.supervisor.recover(), not self.supervisor.crashed
        if command == _STOP:
            self.supervisor.stop_requested = True
        elif command == _WATCHDOG:
            self.supervisor.watchdog_fed = self.now
        return ()

    def _supervise(self) -> None:
        before, age = self.supervisor.state, self.now - self._setpoint_time
        self.supervisor.update(self.now, age, self.controller.thrusting, self.estimate.accelerometer)
        self.status = Status(
            self.supervisor.status
            | Status.PLAN_ACTIVE * self.planner.active
            | Status.PLAN_FINISHED * self.planner.finished(self.now)
            | Status.PLAN_DISABLED * (self.planner.phase is Phase.DISABLED)
        )
        if self.supervisor.state is not before:
            if self.supervisor.state is State.LOCKED:
                self.say(f"locked until reboot: {self.supervisor.cause}")
            elif self.supervisor.state is State.CRASHED:
                self.say("crashed: tumbled in flight")

    def _warn(self, what: str) -> None:
        if what not in self._warned:
            self._warned.add(what)
            self.say(f"not emulated: {what}")
