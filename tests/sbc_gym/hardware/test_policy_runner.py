import numpy as np
import pytest

from sbc_gym.flights.record import Phase
from sbc_gym.hardware.fleet import Member
from sbc_gym.hardware.mission import Mission
from sbc_gym.scenarios.loading import load_scenario
from shields import InputError

POLICY = """
import numpy as np
calls = 0

def act(observation):
    global calls
    calls += 1
    if calls > {good}:
        {fault}
    return np.tile([0.5, 0, 0], (len(observation), 1))
"""


def written(folder, fault, good=25):
    (folder / "mine.py").write_text(POLICY.format(fault=fault, good=good))
    return {"policy": f"{folder / 'mine.py'}:act", "action": "velocity"}


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("raise KeyError('lost')", "the policy raised KeyError: 'lost'"),
        ("return np.full((2, 3), np.nan)", "the policy returned NaN or infinity for drones [0, 1]"),
    ],
)
def test_a_failing_policy_lands_the_team(field, crossing, fault, words):
    flown = field.fly(crossing, **written(field.folder, fault))
    field.assert_landed(flown)
    assert words in flown.faults
    assert flown.flight.task.reference[-1, 0, 1, 0] > 0.2, "the policy flew until then"


def test_a_policy_that_holds_the_interpreter_starves_nothing(field, crossing):
    field.at(Phase.TASK, 0.4, lambda: setattr(field.clock, "patience", 0.0))
    flown = field.fly(crossing, **written(field.folder, "sum(range(10**13))"))
    field.assert_landed(flown)
    assert "the policy hung" in flown.faults
    assert np.abs(flown.flight.tick_time - flown.flight.time[:-1]).max() < 1e-6
    speed = np.abs(flown.flight.task.reference[:, 0, 1, 0])
    assert speed[-1] < 0.3 * speed.max(), "the team was braking well before it gave up"


def test_a_policy_that_cannot_start_is_refused_before_any_link_opens(tmp_path, crossing):
    scenario = load_scenario(crossing, **written(tmp_path, "return np.zeros(5)", good=0))
    with pytest.raises(InputError, match=r"actions of shape \(2, 3\)"):
        Mission(scenario, [Member("a", "emulated"), Member("b", "emulated")], emulated=True)
