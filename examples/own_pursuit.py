"""A pursuit task of your own: each drone chases a hare that runs in a circle, and is told the hare's velocity.

To train on it, name it in a scenario file:  task: {kind: "own_pursuit:Hares", speed: 0.6}
"""

import numpy as np

import sbc_gym


class Hares(sbc_gym.Task):
    speed: float = 0.6  # m/s. Fields are settings, which a scenario file can change.
    score_name = "seconds on the hare"

    def sample(self, scenario, rng):
        angles = rng.uniform(0, 2 * np.pi) + np.linspace(0, 2 * np.pi, scenario.drones, endpoint=False)
        ring = np.column_stack([np.cos(angles), np.sin(angles), np.ones_like(angles)])
        return ring * (1.7, 1.7, 1), ring

    def initial_state(self, scenario, starts, goals, rng):
        return {"turn": rng.choice([-1, 1]) * self.speed, "seconds": 0.0}

    def hare_velocity(self, worlds):  # Every array has the world as its first axis.
        return worlds.state["turn"][:, None, None] * np.cross((0, 0, 1), worlds.goals)

    def on_period(self, scenario, worlds):  # Every 20 ms.
        worlds.goals[:] += 0.02 * self.hare_velocity(worlds)
        caught = np.linalg.norm(worlds.position - worlds.goals, axis=-1) < self.goal_radius
        worlds.state["seconds"] += 0.02 * caught.mean(axis=1)

    def observation_terms(self, scenario, worlds):
        return {"hare_velocity": self.hare_velocity(worlds)}

    def episode_score(self, scenario, worlds):
        return worlds.state["seconds"]


def chase(lead):
    """The score of drones that aim `lead` seconds ahead of their hares."""
    env = sbc_gym.parallel_env({"task": Hares(duration=8, goal_radius=0.2)}, physics="fast", action="velocity")
    observations, infos = env.reset(seed=0)
    while env.agents:
        actions = {agent: seen[:3] + lead * seen[-3:] for agent, seen in observations.items()}
        observations, *_, infos = env.step(actions)
    return infos["drone_0"]["score"]


if __name__ == "__main__":
    print(f"Seconds on the hare: {chase(lead=0.0):.1f} following it, {chase(lead=0.85):.1f} leading it.")
