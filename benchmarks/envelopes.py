"""What each envelope guarantees, and the worst tracking error that square waves draw from it."""

from itertools import product
from math import degrees

import numpy as np

from sbc_gym.physics.backend import World
from sbc_gym.physics.fast import FastBackend
from sbc_gym.physics.setpoint import Setpoints
from sbc_gym.physics.settings import Randomize, Vehicle
from shields import PERIOD, Envelope, advance, at_rest
from shields.model.stop_point import stop_point

WAVE_PERIODS = (0.5, 0.7, 1.0, 1.4, 2.0, 3.0, 4.0)
CASES = np.array(list(product(WAVE_PERIODS, WAVE_PERIODS, WAVE_PERIODS, (0.0, 0.25, 0.5))))
"""A period for each axis, and a phase between them."""


def worst_error(envelope: Envelope, mass: float) -> float:
    """Over 10 s of every case, for a lone drone whose true mass is `mass` times what its controller is told."""
    world, model = World(randomize=Randomize(mass=(mass, mass))), stop_point(envelope.rate, PERIOD)
    backend, setpoints = FastBackend(world, len(CASES), 1), Setpoints(world.vehicle, world.air)
    reference, worst = at_rest(np.tile([0.0, 0.0, 10.0], (len(CASES), 1, 1))), 0.0
    backend.reset_worlds(range(len(CASES)), reference[:, :, 0], np.random.default_rng(0).spawn(len(CASES)))
    for period in range(500):
        rising = (period * PERIOD / CASES[:, :3] + CASES[:, 3:] * (0, 0.5, 1)) % 1 < 0.5
        snap = model.snap(reference, np.where(rising, 1, -1)[:, None] * np.array(envelope.speed))
        backend.step(setpoints(reference, snap), reference, snap)
        reference, worst = advance(reference, snap), max(worst, backend.drones["tracking_error"].max())
    return worst


def main() -> None:
    vehicle = Vehicle()
    envelopes = {f"`{name}`": Envelope.preset(name) for name in ("gentle", "default", "agile")}
    agile = Envelope.preset("agile")
    envelopes["faster (refused)"] = Envelope(rate=agile.rate, speed=tuple(np.add(agile.speed, (0.1, 0.1, 0)).round(1)))
    print("| Envelope | Rate, 1/s | Speed xy, z, m/s | Tilt | Thrust, N | Body rate, rad/s | Torque, mN·m ", end="")
    print("| Tracking error, m | 10 % light | 10 % heavy |\n" + "|---" * 10 + "|")
    for name, envelope in envelopes.items():
        most = envelope.effort(vehicle.mass, vehicle.inertia)
        assert bool(vehicle.exceeded_by(most)) == ("refused" in name)
        errors = " | ".join(f"{worst_error(envelope, mass):.3f}" for mass in (1.0, 0.9, 1.1))
        print(
            f"| {name} | {envelope.rate:g} | {envelope.speed[0]:g}, {envelope.speed[2]:g} | {degrees(most.tilt):.0f}° "
            f"| {most.min_thrust:.2f} to {most.max_thrust:.2f} | {most.rate:.1f} | {most.torque * 1e3:.1f} | {errors} |"
        )


if __name__ == "__main__":
    main()
