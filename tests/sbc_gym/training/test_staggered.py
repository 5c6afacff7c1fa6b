import numpy as np

from sbc_gym import load_scenario
from sbc_gym.training.staggered import StaggeredVecEnv


def test_first_episodes_time_out_in_turn_and_later_ones_are_whole():
    scenario = load_scenario("goals", drones=1, physics="ideal", action="velocity", task={"duration": 0.16})
    env = StaggeredVecEnv(scenario, 4)
    env.reset()
    steps = [env.step(np.zeros((4, 3))) for _ in range(16)]
    ends = [[k + 1 for k, step in enumerate(steps) if step[2][world]] for world in range(4)]
    assert ends == [[2, 10], [4, 12], [6, 14], [8, 16]]
    assert steps[1][3][0]["TimeLimit.truncated"]
