import pickle

import numpy as np
import pytest

import sbc_gym
from sbc_gym.control.threads import ThreadedCore, make_core
from shields import InputError

ROUGH = {"randomize": {"mass": [0.95, 1.05], "turbulence": 1.0}, "movers": [{"wander": True}]}


def rollout(core):
    core.seed(3)
    core.reset()
    rng, rows = np.random.default_rng(0), []
    for turn in range(30):
        step, *rest = core.step(rng.uniform(-1, 1, (5, 4, 3)))
        if turn == 10:
            core.reset([4, 1])
            core = pickle.loads(pickle.dumps(core))
        rows += [core.observe(), core.observe([3]), core.scores(), core.goals.copy(), step.causes, step.cost, *rest]
    core.close()
    return b"".join(row.tobytes() for row in rows), core.faults


def test_threads_change_no_bit():
    scenario = sbc_gym.load_scenario("goals", physics="fast", action="velocity", action_repeat=3, **ROUGH)
    threaded = make_core(scenario, 5, 3)
    assert isinstance(threaded, ThreadedCore) and rollout(threaded) == rollout(make_core(scenario, 5))


def test_an_unsafe_start_in_one_share_changes_none():
    core = make_core(sbc_gym.load_scenario("goals", physics="fast", drones=2), 2, 2)
    core.reset()
    before = core.reference
    with pytest.raises(InputError, match="unsafe start in world 1"):
        core.reset(starts=[[(0, 0, 1), (1, 0, 1)], [(0, 0, 1), (0, 0, 1)]])
    assert (core.reference == before).all()
