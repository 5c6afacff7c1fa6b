"""A task and a reward of your own: cross a room from wall to wall, and keep low on the way.

To train on it, name it in a scenario file:  task: {kind: "own_task:LowCrossing", ceiling: 0.6}
"""

import numpy as np

import sbc_gym


class LowCrossing(sbc_gym.Task):
    ceiling: float = 0.8
    """Fields are settings, which a scenario file can change."""

    def sample(self, scenario, rng):
        lanes = np.linspace(-1.5, 1.5, scenario.drones)
        starts = np.column_stack([np.full_like(lanes, -1.5), lanes, np.full_like(lanes, 0.5)])
        return starts, rng.permutation(starts) * (-1, 1, 1)

    def reward(self, scenario, step):
        too_high = np.maximum(step.position[..., 2] - self.ceiling, 0)
        return super().reward(scenario, step) - 5 * too_high * step.seconds


def fly(climb):
    """The mean return of a team that heads for its goals, and climbs while they are far."""
    env = sbc_gym.parallel_env({"task": LowCrossing(ceiling=0.6)}, drones=4, physics="fast", action="velocity")
    observations, _ = env.reset(seed=0)
    total = 0.0
    while env.agents:
        actions = {agent: 1.5 * seen[:3] + (0, 0, climb * abs(seen[0])) for agent, seen in observations.items()}
        observations, rewards, *_ = env.step(actions)
        total += np.mean(list(rewards.values()))
    env.close()
    return total


if __name__ == "__main__":
    print(f"Return: {fly(climb=0.0):.1f} flying low, {fly(climb=0.6):.1f} flying high.")
