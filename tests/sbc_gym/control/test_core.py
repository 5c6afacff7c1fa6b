import numpy as np
import pytest

import sbc_gym
from sbc_gym.control.core import Core
from shields import Cause


def test_a_backend_that_raises_leaves_the_reference_whole(monkeypatch):
    core = Core(sbc_gym.load_scenario("swap", physics="ideal"))
    core.reset()
    before = core.reference.copy()
    monkeypatch.setattr(core.backend, "step", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        core.tick(np.ones((1, 4, 3)))
    assert (core.reference == before).all()


@pytest.mark.parametrize("lost", [False, True])
def test_a_lost_drone_holds_and_the_others_back_away_from_its_body(lost):
    core = Core(sbc_gym.load_scenario("goals", drones=2, physics="fast"))
    core.reset(starts=[(0, 0, 1), (0.3, 0, 1)])
    core.lost[0, 0] = lost
    result = core.tick(np.zeros((1, 2, 3)))
    assert result.flagged(Cause.HOLD)[0].tolist() == [lost, False]
    assert result.flagged(Cause.RETREAT)[0].tolist() == [False, lost] and (result.snap[0, 1, 0] > 0) == lost
