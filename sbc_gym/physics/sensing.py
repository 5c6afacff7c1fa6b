"""The Kalman filter's parameters, as shipped and as `sbc-gym fly` sets them, and the positioning systems."""

from sbc_gym.physics.settings import Air, Sensing, Vehicle

DEFAULTS = {
    "kalman.pNAcc_xy": 0.5,
    "kalman.pNAcc_z": 1.0,
    "kalman.pNVel": 0.0,
    "kalman.pNPos": 0.0,
    "kalman.pNAtt": 0.0,
    "kalman.mNGyro_rollpitch": 0.1,
    "kalman.mNGyro_yaw": 0.1,
    "kalman.dragB_x": 0.0,
    "kalman.dragB_y": 0.0,
    "kalman.dragB_z": 0.0,
    "locSrv.extPosStdDev": 0.01,
    "locSrv.extQuatStdDev": 0.0045,
}
"""The firmware's parameters that our filter obeys, with the values that it ships with."""

NOISE_FOR_DRAG = 5.0
"""The `pNAcc_xy` at which a filter that knows no drag follows its positions closely enough, m/s²."""
QUATERNION_DEVIATION = 0.05
"""The `extQuatStdDev` that Crazyswarm2 uses, rad. The firmware's own trusts motion capture's attitude too far."""


def tuned_parameters(vehicle: Vehicle, air: Air, knows_drag: bool, quaternions: bool = False) -> dict[str, float]:
    """What `sbc-gym fly` sets in the filter, and so what `sensing.tuned` simulates.

    Args:
        vehicle, air: Give the drag.
        knows_drag: Whether the firmware has `kalman.dragB_*`, as it does from 2026.04.
        quaternions: Whether motion capture sends attitudes too.

    Returns:
        Firmware parameters by name. The drag along the thrust axis is not among them: the accelerometer measures it.
    """
    drag = vehicle.drag[0] / vehicle.mass * air.drag
    chosen = {"kalman.dragB_x": drag, "kalman.dragB_y": drag} if knows_drag else {"kalman.pNAcc_xy": NOISE_FOR_DRAG}
    return chosen | ({"locSrv.extQuatStdDev": QUATERNION_DEVIATION} if quaternions else {})


def simulated_parameters(sensing: Sensing, vehicle: Vehicle, air: Air) -> dict[str, float]:
    """All the parameters of a simulated drone's filter, by name."""
    tuned = tuned_parameters(vehicle, air, not sensing.old_firmware, sensing.quaternions)
    return DEFAULTS | (tuned if sensing.tuned else {})
