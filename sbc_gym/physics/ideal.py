"""The `ideal` backend: the body is the reference, as in the paper's rectifier."""

from sbc_gym.physics.backend import Backend
from sbc_gym.physics.contacts import find_contacts
from sbc_gym.physics.measure import begin_measuring, end_measuring, measure
from sbc_gym.physics.setpoint import reference_at, thrust_axis_and_rates
from sbc_gym.physics.state import SUBSTEP, SUBSTEPS, Drones, point_thrust
from shields.common import Floats, compiled
from shields.common.vectors import put
from shields.space.region import Norm


class IdealBackend(Backend):
    """No controller, filter, air or noise. Contacts are detected and have no effect."""

    def step(self, setpoints: Floats, reference: Floats, snap: Floats) -> None:
        _follow(self.drones, reference, snap, self._norm, self._solids, self.movers)


@compiled
def _follow(drones: Drones, reference: Floats, snap: Floats, norm: Norm, solids: Floats, movers: Floats) -> None:
    for w in range(len(drones)):
        team = drones[w]
        begin_measuring(team, reference[w], snap[w])
        for substep in range(1, SUBSTEPS + 1):
            for i in range(len(team)):
                position, velocity, acceleration, jerk = reference_at(reference, snap, w, i, substep * SUBSTEP)
                axis, rates = thrust_axis_and_rates(acceleration, jerk)
                put(team[i].position, position)
                put(team[i].velocity, velocity)
                put(team[i].rates, rates)
                point_thrust(team[i], axis)
            measure(team, substep * SUBSTEP, norm)
            find_contacts(team, solids, movers[w], substep * SUBSTEP)
        end_measuring(team)
