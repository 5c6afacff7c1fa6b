import gymnasium
import numpy as np
import pytest

import sbc_gym
from sbc_gym.control.core import Core
from sbc_gym.flights.storage import save_flight
from shields import InputError


class Chase(sbc_gym.Task):
    """Every hook at once: goals that drift, until the team has spent a second at them."""

    score_name = "seconds at the goals"

    def sample(self, scenario, rng):
        starts = np.array([[0.0, -1, 1], [0, 1, 1]])
        return starts, starts

    def team_size(self):
        return 2

    def drone_teams(self, scenario):
        return ["slow", "quick"]

    def initial_state(self, scenario, starts, goals, rng):
        return {"drift": rng.uniform(0.05, 0.1), "held": 0.0}

    def on_period(self, scenario, worlds):
        worlds.goals[..., 0] = (worlds.state["drift"] * worlds.time)[:, None]
        worlds.state["held"] += 0.02 * (np.linalg.norm(worlds.position - worlds.goals, axis=-1) < 0.1).all(axis=1)

    def override_commands(self, scenario, worlds, velocity):
        velocity[:, 0] = velocity[:, 0].clip(-0.2, 0.2)
        return velocity

    def observation_terms(self, scenario, worlds):
        return {"clock": worlds.time[:, None].repeat(2, axis=1), "huge": np.full((*worlds.goals.shape[:2], 2), 99)}

    def safety_cost(self, scenario, step):
        return step.cost + (step.position[..., 0] > 0.05)

    def reward(self, scenario, step):
        return (step.worlds.state["held"] - step.state_before["held"])[:, None]

    def episode_ends(self, scenario, worlds):
        return worlds.state["held"] > 0.99

    def episode_score(self, scenario, worlds):
        return worlds.state["held"]


def core_of(task, worlds=1, **settings):
    core = Core(sbc_gym.load_scenario({"task": task}, physics="fast", action="velocity", **settings), worlds)
    core.seed(0)
    core.reset()
    return core


def test_a_flight_runs_the_hooks_and_stores_what_they_did(tmp_path):
    flight = sbc_gym.run({"task": Chase()}, policy="goal", physics="fast")
    save_flight(flight, tmp_path)
    for each in flight, sbc_gym.load_flight(tmp_path):
        assert (each.summary.score, each.summary.duration) == pytest.approx((1, 1))
        assert each.summary.score_name == "seconds at the goals" and each.teams == ("slow", "quick")
        assert each.goal_track[0, 0, 0] == 0 and each.goal_track[-1, 0, 0] == each.goals[0, 0] > 0.04


def test_a_step_runs_the_hooks():
    core = core_of(Chase(), action_repeat=10)
    step, reward, terminated, _ = core.step(np.zeros((1, 2, 3)))
    assert reward == pytest.approx(np.full((1, 2), 0.2)) and not terminated.any() and not step.cost.any()
    assert core.observe()[0, 0, -3:] == pytest.approx([0.2, 10, 10]) and core.scenario.observation.size == 45
    assert [core.step(np.zeros((1, 2, 3)))[2][0] for _ in range(4)] == [False, False, False, True]
    for _ in range(8):
        step = core.step(np.ones((1, 2, 3)) * (1, 0, 0))[0]
    assert step.executed_action[0, 0, 0] == pytest.approx(0.2 / 1.2) and step.cost.all()


def test_a_worlds_state_is_its_own():
    batch, alone = core_of(Chase(), 3), core_of(Chase())
    alone.seed(2)
    alone.reset()
    for core in batch, alone:
        core.step(np.zeros((core.worlds, 2, 3)))
    batch.reset([0])
    assert batch.task.state["held"].tolist() == [0, 0.02, 0.02]
    assert (batch.observe([2]) == alone.observe()).all() and (batch.observe()[2] == alone.observe()[0]).all()


def test_the_default_score_is_the_share_that_arrived():
    assert [sbc_gym.run("swap", physics="ideal", task={"duration": t}).summary.score for t in (1, 9)] == [0, 1]


@pytest.mark.parametrize(("cost", "counted"), [("violations", False), ("interventions", True)])
def test_the_cost_counts_interventions_on_request(cost, counted):
    env = gymnasium.make("sbc_gym/Swap-v0", physics="ideal", action="velocity", action_repeat=50, cost=cost)
    env.reset(seed=0)
    assert any(env.step(np.ones(12))[4]["cost"] for _ in range(3)) == counted


def test_a_hook_with_the_wrong_shape_is_named():
    class Flat(Chase):
        def observation_terms(self, scenario, worlds):
            return {"clock": worlds.time}

    class Silent(Chase):
        def episode_ends(self, scenario, worlds):
            pass

    with pytest.raises(InputError, match="term 'clock' must have the shape"):
        core_of(Flat())
    with pytest.raises(InputError, match=r"episode_ends must return numbers of shape \(1,\)"):
        core_of(Silent()).step(np.zeros((1, 2, 3)))


def test_a_reward_for_each_world_never_passes_for_one_for_each_drone():
    class Team(Chase):
        def reward(self, scenario, step):
            return step.worlds.state["held"]

    with pytest.raises(InputError, match=r"reward must return numbers of shape \(2, 2\), got the shape \(2,\)"):
        core_of(Team(), worlds=2).step(np.zeros((2, 2, 3)))


@pytest.mark.parametrize("name", ["reference", "estimate", "position", "velocity"])
def test_a_task_cannot_change_the_drones(name):
    class Careless(Chase):
        def on_period(self, scenario, worlds):
            getattr(worlds, name)[:] = 0.0

    with pytest.raises(ValueError, match="read-only"):
        core_of(Careless()).step(np.zeros((1, 2, 3)))


def test_a_flight_with_a_score_of_its_own_lasts_as_long_as_an_episode():
    class Patient(sbc_gym.Task):
        sample = Chase.sample

        def episode_score(self, scenario, worlds):
            return worlds.time

    assert sbc_gym.run({"task": Patient(duration=2)}, drones=2, physics="ideal").summary.score == pytest.approx(2)


def test_scripted_drones_must_be_in_the_team():
    class Absent(Chase):
        def scripted_drones(self, scenario):
            return [-1]

    with pytest.raises(InputError, match=r"names \[-1\], but the drones are 0 to 1"):
        sbc_gym.parallel_env({"task": Absent()}, physics="ideal")
