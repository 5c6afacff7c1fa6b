from dataclasses import replace

import gymnasium
import numpy as np
import pytest

import sbc_gym
from sbc_gym.control.core import Core
from sbc_gym.flights.policies import load_policy
from sbc_gym.scenarios.tasks.sight import nearest
from shields import InputError

TASKS = "doorway", "tag", "cover", "traffic"


def begun(name, worlds=1, seed=0, starts=None, goals=None, **settings):
    core = Core(sbc_gym.load_scenario(name, **{"physics": "fast", "action_repeat": 5} | settings), worlds)
    core.seed(seed)
    core.reset(starts=starts, goals=goals)
    return core


def score(name, policy, seeds, **settings):
    flights = [sbc_gym.run(name, policy=policy, seed=seed, physics="fast", **settings).summary for seed in seeds]
    assert all(flight.contacts == 0 for flight in flights)
    return np.mean([flight.score for flight in flights])


@pytest.mark.parametrize("drones", [2, 5, 24])
@pytest.mark.parametrize("name", TASKS)
def test_any_team_begins_safely_and_observes_as_much(name, drones):
    core = begun(name, 4, drones=drones)
    step, rewards, *_ = core.step(np.zeros((4, drones, 3)))
    assert not step.cost.any() and np.isfinite(rewards).all()
    assert core.observe().shape == (4, drones, sbc_gym.load_scenario(name).observation.size)


@pytest.mark.parametrize("name", TASKS)
def test_an_episode_does_not_depend_on_its_batch(name):
    batch, alone = begun(name, 3), begun(name, seed=2)
    for _ in range(15):
        rewards = [core.step(np.clip(core.observe()[..., :3], -1, 1))[1][-1] for core in (batch, alone)]
    assert rewards[0] == pytest.approx(rewards[1])
    assert batch.observe()[-1] == pytest.approx(alone.observe()[0], abs=1e-6)


@pytest.mark.parametrize("name", TASKS)
def test_each_has_a_gymnasium_id(name):
    env = gymnasium.make(f"sbc_gym/{name.title()}-v0", physics="fast")
    assert env.observation_space.contains(env.reset(seed=0)[0])


@pytest.mark.parametrize("name", TASKS)
def test_the_script_knows_only_the_observations(name):
    core = begun(name)
    view = core.view()
    blind = replace(view, goals=view.goals + 1, bodies=view.bodies + 1, movers=view.movers + 1)
    seeing, blinded = (load_policy("scripted", core.scenario)(None, core.rngs[0])(each) for each in (view, blind))
    assert (seeing == blinded).all() and np.abs(seeing).max() > 1


@pytest.mark.parametrize(("name", "episodes"), [("doorway", 3), ("tag", 10)])
def test_the_script_is_far_better_than_heading_for_the_goal(name, episodes):
    assert score(name, "scripted", range(episodes)) > score(name, "goal", range(episodes)) + 0.15


def test_doorway_needs_its_wall_and_pays_for_the_way_through_the_door():
    with pytest.raises(InputError, match="needs a wall"):
        sbc_gym.load_scenario({"task": "doorway"})
    core = begun("doorway", drones=1, starts=[[-0.5, 1.2, 1]], goals=[[1, 1.2, 1]])
    step, rewards, *_ = [core.step([[[0, -1, 0]]]) for _ in range(5)][-1]
    assert step.progress < 0 < rewards


def test_cover_shows_no_drone_its_assignment():
    starts, targets = [[0, 0, 1], [0.5, 0, 1]], np.array([[0.4, 0, 1], [0.9, 0, 1]])
    core, swapped = (begun("cover", drones=2, starts=starts, goals=each) for each in (targets, targets[::-1]))
    assert (core.observe() == swapped.observe()).all()
    swapped.step(np.zeros((1, 2, 3)))
    assert swapped.goals[0] == pytest.approx(targets)


def test_cover_scores_the_share_of_targets_that_any_drone_holds():
    starts, targets = [[0, 0, 1], [0.5, 0, 1]], [[-0.8, 0, 1], [0, 0, 1]]
    core = begun("cover", drones=2, starts=starts, goals=targets, task={"duration": 0.5})
    while not core.step(np.zeros((1, 2, 3)))[3]:
        pass
    assert core.scores() == pytest.approx(0.5)


@pytest.mark.parametrize("evader", ["scripted", "learned"])
def test_the_evader_is_faster_and_obeys_only_when_learned(evader):
    starts = [[-1.5, -1.5, 1], [0, 1, 1]]
    arena = {"low": [-5, -5, 0.8], "high": [5, 5, 1.2]}
    core = begun("tag", drones=2, starts=starts, arena=arena, task={"evader": evader})
    for _ in range(15):
        core.step([[[-1, 0, 0], [-1, 0, 0]]])
    velocity = core.reference[0, :, 1]
    assert np.linalg.norm(velocity, axis=1) == pytest.approx([1.2 * core.scenario.task.pursuer_speed, 1.2], rel=0.15)
    assert (velocity[1, 0] < -1.1) == (evader == "learned")
    assert core.scenario.teams == ("pursuer", "evader")


def test_a_tag_ends_the_episode_and_is_paid_for_by_the_evader():
    core = begun("tag", drones=2, starts=[[-0.5, 0, 1], [0.3, 0, 1]], task={"evader": "learned", "goal_radius": 0.6})
    for steps in range(1, 30):  # noqa: B007
        _, rewards, terminated, _ = core.step([[[1, 0, 0], [0, 0, 0]]])
        if terminated:
            break
    assert terminated and rewards[0, 0] > 4 and rewards[0, 1] < -4
    assert core.scores() == pytest.approx(1 - steps / 100, abs=1 / 100)
    with pytest.raises(InputError, match="at least 2 drones"):
        sbc_gym.load_scenario("tag", drones=1)


def test_traffic_counts_a_goal_once_and_gives_a_new_one():
    places = [[0, 0, 1], [1, 0, 1]]
    core = begun("traffic", drones=2, starts=places, goals=[places[0], [2, 2, 1]], movers=[])
    rewards = core.step(np.zeros((1, 2, 3)))[1]
    assert core.scores() == 0.5 and rewards[0, 0] > 0.9 > rewards[0, 1]
    assert np.linalg.norm(core.goals[0, 0] - places[0]) > 0.25 and (core.goals[0, 1] == (2, 2, 1)).all()


@pytest.mark.parametrize(("y", "waits", "points"), [(0.0, True, -0.5), (0.7, False, -0.5), (1.5, False, 0.0)])
def test_traffic_charges_for_crowding_a_walker_who_waits_only_for_a_drone_in_the_way(y, waits, points):
    walker = {"waypoints": [[-0.55, 0], [2, 0]], "speed": 0.5}
    core = begun("traffic", drones=1, starts=[[0, y, 1]], goals=[[2, 2, 1]], movers=[walker], shield="none")
    assert not any(core.step(np.zeros((1, 1, 3)))[0].contact for _ in range(10))
    assert core.scores() == pytest.approx(points, abs=0.02)
    assert (core.movers[0, 0, 0] < -0.4) == waits


def test_nearest_sorts_and_leaves_absent_slots_empty():
    distance = np.array([[[1.5, 0.5, 3.0, 0.1]]])
    term = nearest(distance[..., None], distance, 5, 2.0, np.array([True, True, True, False]))
    assert term.tolist() == [[[0.5, 0.75, 1.5, 0.25, 0, 0, 0, 0, 0, 0]]]
