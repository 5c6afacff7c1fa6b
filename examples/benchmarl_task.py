"""Any scenario as a BenchMARL task, for any of its algorithms with continuous actions.

python benchmarl_task.py [STEPS]
"""

import sys

from benchmarl.algorithms import MappoConfig
from benchmarl.environments import PettingZooClass
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import MlpConfig
from torchrl.envs import PettingZooWrapper

import sbc_gym


class Drones(PettingZooClass):
    """The task's name is that of a scenario, and its config holds changes to it."""

    def get_env_fun(self, num_envs, continuous_actions, seed, device):
        def make():
            env = sbc_gym.parallel_env(self.name, info=["cost", "correction"], render_mode="rgb_array", **self.config)
            return PettingZooWrapper(env, return_state=True, categorical_actions=False, seed=seed, device=device)

        return make

    def supports_continuous_actions(self):
        return True

    def max_steps(self, env):
        scenario = sbc_gym.load_scenario(self.name, **self.config)
        return -(-scenario.periods // scenario.action_repeat)

    @staticmethod
    def env_name():
        return "sbc_gym"


if __name__ == "__main__":
    config = ExperimentConfig.get_from_yaml()
    config.max_n_frames = int(sys.argv[1]) if len(sys.argv) > 1 else 15_000
    config.on_policy_collected_frames_per_batch = config.evaluation_interval = min(config.max_n_frames, 3000)
    config.on_policy_n_envs_per_worker, config.on_policy_n_minibatch_iters = 1, 8
    config.on_policy_minibatch_size, config.lr, config.gamma = 300, 1e-3, 0.95
    config.loggers, config.save_folder, config.render, config.evaluation_episodes = ["csv"], ".", False, 2
    task = Drones("goals", {"physics": "fast", "action": "velocity", "action_repeat": 5})
    experiment = Experiment(task, MappoConfig.get_from_yaml(), MlpConfig.get_from_yaml(), seed=0, config=config)
    experiment.run()
    print(f"Mean return {experiment.mean_return:.2f}. Cost and correction are logged in {experiment.folder_name}")
