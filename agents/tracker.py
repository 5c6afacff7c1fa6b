"""Following a plan: the paper's pole-placement tracker and its virtual vehicle."""

import numpy as np

from agents.plan import Plan
from agents.policy import View
from shields.arrays import Floats
from shields.integrator import PERIOD
from shields.poles import place_poles

DEFAULT_POLES = 6.0


class Tracker:
    """snap = nominal snap - K (q - q_nominal), with the nominal point at each drone's virtual time `s`.

    The virtual vehicle waits for a drone that falls behind: ds/dt = exp(-ks |error|²). With `ks = 0`, `s` is the time.
    The nominal derivatives are the plan's at `s`, as in the paper.
    """

    def __init__(self, plan: Plan, poles: float | tuple[float, ...] = DEFAULT_POLES, ks: float = 0.0) -> None:
        self.plan, self.ks = plan, ks
        self.clock = np.zeros(plan.drones)
        """(drones,) virtual times, s."""
        self._gains = place_poles(poles)

    def __call__(self, view: View) -> Floats:
        # The snap of the period's middle is the one that a held command should match.
        now, middle = self.plan.sample_each(self.clock + np.array([[0.0], [PERIOD / 2]]))
        error = view.state - now[:, :4]
        self.clock += PERIOD * np.exp(-self.ks * np.square(error[:, 0]).sum(axis=-1))
        return middle[:, 4] - self._gains @ error
