"""The supervisor: arming, the watchdogs, tumbling, and the lock that only a reboot clears."""

from collections.abc import Sequence
from enum import Enum, IntFlag, auto
from math import inf

from sbc_gym.emulator.params import Params

PERIOD = 40
"""Milliseconds, as are all times here."""
LEVEL_AFTER, LOCK_AFTER, FLYING_FOR, WATCHDOG = 500, 2000, 2000, 1000


class Status(IntFlag):
    """The bits of `supervisor.info`."""

    CAN_ARM = auto()
    ARMED = auto()
    AUTO_ARMS = auto()
    CAN_FLY = auto()
    FLYING = auto()
    TUMBLED = auto()
    LOCKED = auto()
    CRASHED = auto()
    PLAN_ACTIVE = auto()
    PLAN_FINISHED = auto()
    PLAN_DISABLED = auto()
    DECK_FAULT = auto()


class State(Enum):
    """The supervisor's states, from the pre-flight checks to a lock."""

    CHECKING = auto()
    CHECKED = auto()
    ARMING = auto()
    READY = auto()
    FLYING = auto()
    LEVELLING = auto()
    LANDED = auto()
    RESET = auto()
    CRASHED = auto()
    LOCKED = auto()


_CAN_FLY = State.READY, State.FLYING, State.LEVELLING, State.LANDED


class Supervisor:
    """Decides whether the motors may run. `update` moves it by one transition at most."""

    def __init__(self, params: Params, arming_required: bool) -> None:
        self.state, self.cause = State.CHECKING, ""
        """The cause is that of a lock."""
        self.armed = self.crashed = self.tumbled = self.stop_requested = self.deck_fault = False
        self.watchdog_fed = inf
        self._params, self._auto_arms = params, not arming_required
        self._entered, self._thrust_seen, self._tilted_since = 0, -inf, inf

    @property
    def can_fly(self) -> bool:
        """Whether setpoints are obeyed."""
        return self.state in _CAN_FLY

    @property
    def flying(self) -> bool:
        """Whether it counts the drone as in the air."""
        return self.state in (State.FLYING, State.LEVELLING)

    @property
    def status(self) -> Status:
        """The bits of `supervisor.info` that are its own."""
        bits = self.state is State.CHECKED, self.armed, self._auto_arms, self.can_fly, self.flying, self.tumbled
        low_byte = sum(bit << k for k, bit in enumerate((*bits, self.state is State.LOCKED, self.crashed)))
        return Status(low_byte | Status.DECK_FAULT * self.deck_fault)

    def arm(self, wanted: bool) -> bool:
        """Whether the request was granted."""
        if not wanted or self.state is State.CHECKED:
            self.armed = wanted
        return self.armed == wanted

    def recover(self) -> bool:
        """Clear a crash if the drone is upright, and return whether it is now clear."""
        self.crashed = self.crashed and self.tumbled
        return not self.crashed

    def update(self, now: int, setpoint_age: int, thrusting: bool, accelerometer: Sequence[float]) -> None:
        """Call every `PERIOD`. Times are in milliseconds, and the accelerometer is in g."""
        if thrusting:
            self._thrust_seen = now
        self.tumbled = self._tumbles(now, accelerometer) and bool(self._params["supervisor.tmblChckEn"])
        self.cause = self.cause or self._reason_to_lock(now, setpoint_age)
        state = State.LOCKED if self.cause else self._next(now, setpoint_age)
        if state is self.state:
            return
        self.state, self._entered = state, now
        self.crashed |= state is State.CRASHED
        if state is not State.ARMING and not self.can_fly:
            self.armed = state is State.CHECKED and self._auto_arms

    def _reason_to_lock(self, now: int, setpoint_age: int) -> str:
        # The firmware overlooks an emergency stop in these states, and acts on it when it leaves them.
        if self.state in (State.LANDED, State.RESET):
            return ""
        if self.stop_requested or self._params["stabilizer.stop"]:
            return "emergency stop"
        if now - self.watchdog_fed >= WATCHDOG:
            return "the emergency stop watchdog ran out"
        if self.flying and self.deck_fault:
            return "a deck reported a fault"
        if self.flying and setpoint_age > LOCK_AFTER:
            return "no setpoint for 2 s"
        return "tumbled while levelling out" if self.state is State.LEVELLING and self.tumbled else ""

    def _next(self, now: int, setpoint_age: int) -> State:
        """The first way out of the state that is open."""
        aloft, stale, waited = now - self._thrust_seen < FLYING_FOR, setpoint_age > LEVEL_AFTER, now - self._entered
        faulty = self.tumbled or self.deck_fault
        unfit = faulty or not self.armed
        match self.state:
            case State.CHECKING:
                ways = [(not faulty, State.CHECKED)]
            case State.CHECKED:
                ways = [(faulty, State.CHECKING), (self.armed, State.ARMING)]
            case State.ARMING:
                ways = [(unfit, State.CHECKING), (True, State.READY)]
            case State.READY:
                expired = waited > self._params["supervisor.prefltTimeout"]
                ways = [(unfit or expired, State.CHECKING), (aloft, State.FLYING)]
            case State.FLYING:
                ways = [(self.tumbled, State.CRASHED), (not self.armed, State.RESET)]
                ways += [(stale, State.LEVELLING), (not aloft, State.LANDED)]
            case State.LEVELLING:
                ways = [(not stale, State.FLYING)]
            case State.LANDED:
                expired = waited > self._params["supervisor.landedTimeout"]
                ways = [(expired or not self.armed, State.RESET), (aloft, State.FLYING)]
            case _:
                ways = [(self.state is State.RESET or not (self.crashed or self.tumbled), State.CHECKING)]
        return next((state for is_open, state in ways if is_open), self.state)

    def _tumbles(self, now: int, accelerometer: Sequence[float]) -> bool:
        up = accelerometer[2]
        if up >= 0.5:
            self._tilted_since = inf
        elif max(map(abs, accelerometer)) < 0.1 or self._tilted_since == inf:
            self._tilted_since = now
        return now - self._tilted_since > (100 if up < -0.2 else 1000)
