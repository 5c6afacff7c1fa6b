"""The parameter port: its table, reads, and writes with their echo."""

import struct

from sbc_gym.emulator.build import Build
from sbc_gym.emulator.crtp import ENOENT, read
from sbc_gym.emulator.toc import Toc

PID, MELLINGER = 1, 2
COMPLEMENTARY, KALMAN = 1, 2

_TYPES = {"b": 0, "B": 8, "H": 9, "I": 10, "f": 6}
_READ_ONLY = 0x40
_EACCES, _EINVAL = 13, 22


def _group(group: str, layout: str, **defaults: float) -> dict[str, tuple[str, float]]:
    return {f"{group}.{name}": (layout, default) for name, default in defaults.items()}


EFFECTIVE = {
    **_group("stabilizer", "B", controller=PID, estimator=KALMAN, stop=0),
    **_group("ctrlMel", "f", mass=0.029, massThrust=132_000),
    **_group("kalman", "B", resetEstimation=0),
    **_group("kalman", "f", initialX=0, initialY=0, initialZ=0, initialYaw=0),
    **_group("kalman", "f", pNAcc_xy=0.5, pNAcc_z=1, pNVel=0, pNPos=0, pNAtt=0, mNGyro_rollpitch=0.1, mNGyro_yaw=0.1),
    **_group("kalman", "f", dragB_x=0, dragB_y=0, dragB_z=0),
    **_group("locSrv", "f", extPosStdDev=0.01, extQuatStdDev=0.0045),
    **_group("pm", "f", lowVoltage=3.2),
    **_group("hlCommander", "f", vtoff=0.5, vland=0.5),
    **_group("hlCommander", "B", groupmask=0),
    **_group("supervisor", "H", prefltTimeout=30_000, landedTimeout=3000),
    **_group("supervisor", "B", tmblChckEn=1),
}
STORED = {
    **_group("commander", "B", enHighLevel=0),
    **_group("lighthouse", "B", method=1),
    **_group("ring", "B", effect=6, solidRed=20, solidGreen=20, solidBlue=20, headlightEnable=0),
    **_group("led", "B", bitmask=0),
}
"""Parameters that scripts commonly set, and that change nothing here."""
UNMODELLED = {
    **_group("ctrlMel", "f", kp_xy=0.4, kd_xy=0.2, ki_xy=0.05, i_range_xy=2),
    **_group("ctrlMel", "f", kp_z=1.25, kd_z=0.4, ki_z=0.05, i_range_z=0.4),
    **_group("ctrlMel", "f", kR_xy=70_000, kw_xy=20_000, ki_m_xy=0, i_range_m_xy=1, kd_omega_rp=200),
    **_group("ctrlMel", "f", kR_z=60_000, kw_z=12_000, ki_m_z=500, i_range_m_z=1500),
    **_group("colAv", "B", enable=0),
    **_group("colAv", "f", ellipsoidX=0.3, ellipsoidY=0.3, ellipsoidZ=0.9),
    **_group("flightmode", "B", althold=0, poshold=0, posSet=0),
}
"""Parameters that would change a real flight but not an emulated one, so that changing one earns a warning."""
FIXED = {
    **_group("deck", "B", bcLighthouse4=0, bcFlow2=0, bcZRanger2=0, bcLoco=0, bcDWM1000=0, bcMultiranger=0),
    **_group("deck", "B", bcFlow=0, bcLedRing=0, bcUSD=0, bcAI=0, bcActiveMarker=0),
    **_group("firmware", "I", revision0=0),
    **_group("firmware", "H", revision1=0),
    **_group("firmware", "B", modified=0),
    **_group("system", "b", selftestPassed=1),
}
TABLE = EFFECTIVE | STORED | UNMODELLED | FIXED
"""The layout and the default of every parameter of the newest firmware."""
_BRUSHLESS = {"ctrlMel.mass": 0.0393, "pm.lowVoltage": 3.35}
_DECKS = {
    "exact": ("bcLighthouse4", "bcFlow2", "bcZRanger2"),
    "lighthouse": ("bcLighthouse4",),
    "flow": ("bcFlow2", "bcZRanger2"),
    "loco": ("bcLoco", "bcDWM1000"),
}


class Params(dict[str, float]):
    """The values by `group.name`."""

    def __init__(self, build: Build) -> None:
        super().__init__({name: TABLE[name][1] for name in TABLE if build.knows_drag or "dragB" not in name})
        if build.brushless:
            self.update(_BRUSHLESS)
        if build.mocap:
            self["stabilizer.estimator"] = COMPLEMENTARY
        else:
            self.update({f"deck.{deck}": 1 for deck in _DECKS.get(build.sensing, ())})
        self._toc = Toc({name: _TYPES[TABLE[name][0]] | _READ_ONLY * (name in FIXED) for name in self})
        self.ignored: list[str] = []
        """Unmodelled parameters that were changed. The owner empties it."""

    def answer(self, channel: int, request: bytes) -> bytes | None:
        """The payload of the reply to a packet of the parameter port, or None if there is none."""
        if channel == 0:
            return self._toc.answer(request)
        if channel == 3:
            return self._write_by_name(request) if request[:1] == b"\0" else None
        (index,) = read("H", request)
        head = struct.pack("<H", index)
        if index >= len(self):
            return head + bytes([ENOENT])
        name = self._toc.names[index]
        if channel == 1:
            return head + struct.pack("<B" + TABLE[name][0], 0, self[name])
        if name in FIXED:
            return None
        self._write(name, request[2:])
        return request

    def _write_by_name(self, request: bytes) -> bytes | None:
        if request.count(0, 1) < 2:
            return None
        group, member, rest = request[1:].split(b"\0", 2)
        name, error = (group + b"." + member).decode("latin-1"), 0
        if name not in self:
            error = ENOENT
        elif read("B", rest)[0] != _TYPES[TABLE[name][0]]:
            error = _EINVAL
        elif name in FIXED:
            error = _EACCES
        else:
            self._write(name, rest[1:])
        return request[: len(request) - len(rest)] + bytes([error])

    def _write(self, name: str, data: bytes) -> None:
        layout, default = TABLE[name]
        (self[name],) = read(layout, data)
        if name in UNMODELLED and struct.pack(layout, self[name]) != struct.pack(layout, default):
            self.ignored.append(name)
        if name == "stabilizer.controller" and self[name] == 0:
            self[name] = PID
