"""The Crazyflie 2.1 Brushless."""

from sbc_gym.physics.settings import Vehicle

BRUSHLESS = Vehicle(
    mass=0.0434,
    inertia=(25e-6, 28e-6, 49e-6),
    arm=0.0354,
    min_thrust=0.0214,
    max_thrust=0.2,
    torque_ratio=0.00569,
    motor_lag=0.052,
    drag=(0.0216, 0.0248),
)


def as_brushless(vehicle: Vehicle) -> Vehicle:
    """`vehicle` with a Brushless's value for each figure that was left at the stock Crazyflie's."""
    stock = Vehicle()
    return BRUSHLESS.model_copy(update={name: value for name, value in vehicle if value != getattr(stock, name)})
