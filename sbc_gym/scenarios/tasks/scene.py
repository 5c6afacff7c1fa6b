"""The side of a scenario that its task sees."""

from typing import Protocol

from sbc_gym.scenarios.observation import Observation
from sbc_gym.scenarios.reward import Reward
from sbc_gym.scenarios.shield_settings import Shielding
from shields.common import Floats
from shields.space.arena import Arena


class Scene(Protocol):
    """What a task's methods may rely on in their argument `scenario`, which is always the `sbc_gym.Scenario`."""

    @property
    def drones(self) -> int:
        """How many there are in a team."""

    @property
    def periods(self) -> int:
        """The periods of 20 ms after which an episode times out."""

    @property
    def walls(self) -> Arena:
        """The box that references stay in."""

    @property
    def solids(self) -> Floats:
        """The obstacles (obstacles, 8), packed for compiled code."""

    @property
    def start_solids(self) -> Floats:
        """`solids`, and then the movers whose starts are known."""

    @property
    def observation(self) -> Observation:
        """What a drone observes. Its `layout` names the parts."""

    @property
    def shield(self) -> Shielding:
        """The shield's settings, with its `region` and `envelope`."""

    @property
    def reward(self) -> Reward:
        """The weights of the default reward."""
