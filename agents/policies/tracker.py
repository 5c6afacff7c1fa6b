"""Following a plan: the paper's pole-placement tracker and its virtual vehicle."""

from math import inf

import numpy as np

from agents.plans.plan import Plan
from agents.policies.interface import View
from shields.common import Floats, InputError, ReadOnly
from shields.model.integrator import PERIOD
from shields.model.poles import place_poles

DEFAULT_POLES = 6.0
"""1/s. At the default envelope's rate, this steers the stop point by a first-order law, which cannot wind up."""
FASTEST_CHANGE = 0.5 / PERIOD
"""1/s. A clock whose rate changes faster cannot be followed with held snap, so no more than this is fed forward."""


class Tracker(ReadOnly):
    """A policy that follows a plan: snap = nominal snap - K (state - nominal state). Make a new one for each flight.

    The nominal motion is the plan at each drone's own virtual time `s`. That clock slows while the drone is off its
    point, by ds/dt = exp(-ks |error|²), which is the paper's virtual vehicle. The nominal derivatives are those of
    plan(s(t)), so whenever the shield lets go, the error decays with the given poles, whatever `ks` is.

    Args:
        plan: What to follow.
        poles: One decay rate of the error, or four, in 1/s. They give K.
        ks: The virtual vehicle's gain, 1/m². With 0, `s` is the time.

    Raises:
        InputError: A pole is not positive, or `ks` is negative.
    """

    _read_only = ("poles",)

    def __init__(self, plan: Plan, poles: float | tuple[float, ...] = DEFAULT_POLES, ks: float = 0.0) -> None:
        if not 0 <= ks < inf:
            raise InputError(f"ks must be finite and not negative, got {ks}")
        self.plan, self.poles, self.ks = plan, poles, ks
        self.clock = np.zeros(plan.drones)
        """(drones,) virtual times, s."""
        self._gains = place_poles(poles)

    def __call__(self, view: View) -> Floats:
        """The snap (drones, 3) in m/s⁴ for the period that begins at `view`. Each call moves `clock` on."""
        # The snap of the period's middle is the one that a held command should match.
        if not self.ks:
            now, middle = self.plan.sample_each(self.clock + np.array([[0.0], [PERIOD / 2]]))
            self.clock += PERIOD
        else:
            point = self.plan.sample_each(self.clock)
            pace = _pace(view.state, point, self.ks)
            step = PERIOD * np.clip(pace[0] + pace[1] * PERIOD / 2 + pace[2] * PERIOD**2 / 6, 0.0, 1.0)
            chain = _chain_rule(pace)
            now, middle = chain @ point, chain @ self.plan.sample_each(self.clock + step / 2)
            self.clock += step
        return middle[:, 4] - self._gains @ (view.state - now[:, :4])


def _pace(state: Floats, point: Floats, ks: float) -> Floats:
    """The first four derivatives (4, drones) of `s`, from flat states and the plan (drones, 5, 3) at `s`.

    Each needs the error's derivatives only up to the order before, so none depends on the snap being chosen.
    """
    pace = np.zeros((4, len(state)))

    def error(order: int) -> Floats:
        return state[:, order] - (_chain_rule(pace) @ point)[:, order]

    def exponent(order: int, half_derivative_of_square: Floats) -> Floats:
        return np.clip(-2 * ks * half_derivative_of_square, -(FASTEST_CHANGE**order), FASTEST_CHANGE**order)

    e0 = state[:, 0] - point[:, 0]
    pace[0] = np.exp(-ks * np.vecdot(e0, e0))
    e1 = error(1)
    g1 = exponent(1, np.vecdot(e0, e1))
    pace[1] = pace[0] * g1
    e2 = error(2)
    g2 = exponent(2, np.vecdot(e1, e1) + np.vecdot(e0, e2))
    pace[2] = pace[0] * (g2 + g1**2)
    g3 = exponent(3, 3 * np.vecdot(e1, e2) + np.vecdot(e0, error(3)))
    pace[3] = pace[0] * (g3 + 3 * g1 * g2 + g1**3)
    return pace


def _chain_rule(pace: Floats) -> Floats:
    """(drones, 5, 5): from a position and its four derivatives in `s` to those in time."""
    a, b, c, _ = pace
    chain = np.zeros((5, 5, len(a)))
    chain[0, 0] = 1.0
    chain[1:, 1] = pace
    chain[2:, 2] = a * a, 3 * a * b, 3 * b * b + 4 * a * c
    chain[3:, 3] = a**3, 6 * a * a * b
    chain[4, 4] = a**4
    return chain.transpose(2, 0, 1)
