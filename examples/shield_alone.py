"""The shield around another simulator. It needs only `shields`: no PyBullet, Gymnasium or torch.

The shield guards a reference, which you integrate, and your simulator's controller follows that reference. The bodies
stay apart for as long as they follow it closely enough, so measure that.
"""

import numpy as np

from shields import PERIOD, CertifiedShield, advance, at_rest


class PointMasses:
    """Stands for your simulator: it takes setpoints and moves bodies."""

    def __init__(self, position):
        self.position, self.velocity = position.copy(), np.zeros_like(position)

    def step(self, position, velocity, acceleration):
        push = acceleration + 40 * (position - self.position) + 12 * (velocity - self.velocity)
        self.position += PERIOD * self.velocity + PERIOD**2 / 2 * push
        self.velocity += PERIOD * push


def fly(shield):
    starts = np.array([[-1.0, 0.0, 1.0], [1.0, 0.0, 1.0]])
    goals, reference, simulator = starts[::-1], at_rest(starts), PointMasses(starts)
    closest, tracking_error = np.inf, 0.0
    if shield:
        shield.reset(reference)
    for _ in range(500):
        position, velocity, acceleration, jerk = reference.transpose(1, 0, 2)
        snap = 16 * (goals - position) - 32 * velocity - 24 * acceleration - 8 * jerk  # Any controller or policy.
        if shield:
            snap = shield.filter(reference, snap).snap
        simulator.step(position, velocity, acceleration)
        reference = advance(reference, snap)
        closest = min(closest, np.linalg.norm(simulator.position[0] - simulator.position[1]))
        tracking_error = max(tracking_error, np.linalg.norm(simulator.position - reference[:, 0], axis=1).max())
    miss = np.linalg.norm(simulator.position - goals, axis=1).max()
    return f"closest pass {closest:.3f} m, tracking error {tracking_error:.3f} m, {miss:.3f} m from the goals"


print("With the shield:", fly(CertifiedShield()))
print("Without it:", fly(None))
