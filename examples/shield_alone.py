"""The shield around another simulator. It needs only `shields`: no PyBullet, Gymnasium or torch.

A `Guard` takes what you measure and the velocities that you want, and returns setpoints that are safe to track.
Here two drones swap places in a gusty room, with noisy positions, while a person walks between them.
"""

import numpy as np

from shields import PERIOD, Arena, Guard, Mover

STARTS = np.array([[-1.5, 0.0, 1.0], [1.5, 0.0, 1.0]])
GOALS = STARTS[::-1]


class PointMasses:
    """Stands for your simulator or ROS node: it tracks setpoints, and tells you where the bodies are."""

    def __init__(self):
        self.position, self.velocity, self.rng = STARTS.copy(), np.zeros((2, 3)), np.random.default_rng(0)

    def measure(self):
        return self.position + self.rng.normal(0, 0.002, (2, 3)), self.velocity + self.rng.normal(0, 0.02, (2, 3))

    def track(self, position, velocity, acceleration):
        gust = self.rng.normal(0, 0.5, (2, 3))
        push = acceleration + 40 * (position - self.position) + 12 * (velocity - self.velocity) + gust
        self.position += PERIOD * self.velocity + PERIOD**2 / 2 * push
        self.velocity += PERIOD * push


def fly(guard):
    simulator, to_drone, to_person = PointMasses(), np.inf, np.inf
    for period in range(600):
        person = Mover(position=(0, period * PERIOD - 2, 0.9), velocity=(0, 1, 0), radius=0.3, height=1.8)
        position, velocity = simulator.measure()
        wanted = np.clip(GOALS - position, -1, 1)  # Any controller or policy.
        if guard:
            setpoint = guard.step(position, velocity, wanted, movers=[person])
            simulator.track(setpoint.position, setpoint.velocity, setpoint.acceleration)
        else:
            simulator.track(position, wanted, 0)
        bodies = simulator.position
        to_drone = min(to_drone, np.linalg.norm(bodies[0] - bodies[1]))
        to_person = min(to_person, np.linalg.norm((bodies - person.position)[:, :2], axis=1).min() - person.radius)
    miss = np.linalg.norm(simulator.position - GOALS, axis=1).max()
    return f"closest pass {to_drone:.3f} m, {max(to_person, 0):.3f} m from the person, {miss:.3f} m from the goals"


print("With the shield:", fly(Guard(STARTS, arena=Arena(low=(-3, -3, 0.3), high=(3, 3, 2)))))
print("Without it:", fly(None))
