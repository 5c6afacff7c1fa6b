import numpy as np
import pytest

from agents.plans.crazyswarm import fit_plan, write_plan
from agents.plans.min_snap import trace
from agents.plans.plan import Plan
from agents.plans.readers import read_plan
from shields.common import InputError
from shields.model.integrator import PERIOD, advance
from shields.model.stop_point import stop_point


def flight(steps, substeps=1):
    """Two drones whose stop points reverse at random, as hard as the default envelope allows."""
    random, model = np.random.default_rng(0), stop_point(6.0, PERIOD)
    states = [np.zeros((2, 4, 3))]
    for step in range(steps):
        if step % 25 == 0:
            velocity = random.choice([-1.0, 1.0], (2, 3))
        snap = model.snap(states[-1], velocity)
        for _ in range(substeps):
            states.append(advance(states[-1], snap, PERIOD / substeps))
    return np.arange(len(states)) * PERIOD / substeps, np.array(states)


@pytest.mark.parametrize(("tolerance", "fits"), [(0.002, True), (1e-6, False)])
def test_a_fit_keeps_its_tolerance_between_samples_and_is_smooth(tolerance, fits):
    time, reference = flight(400)
    plan = fit_plan(time + 7, reference, tolerance=tolerance)
    fine_time, fine = flight(400, substeps=3)
    assert np.linalg.norm(plan.sample(fine_time)[:, :, 0] - fine[:, :, 0], axis=2).max() <= 1.02 * tolerance
    for drone, trajectory in enumerate(plan.trajectories):
        states = trace(trajectory, 2)[:, :, :4]
        assert (len(states) <= 31) == fits
        assert states[:-1, 1] == pytest.approx(states[1:, 0], abs=1e-4)
        assert states[[0, -1], [0, 1]] == pytest.approx(reference[[0, -1], drone], abs=1e-4)


@pytest.mark.parametrize("samples", [2, 3, 500])
def test_a_hover_is_one_piece(samples):
    plan = fit_plan(np.arange(samples) * PERIOD, np.zeros((samples, 1, 4, 3)))
    assert len(plan.trajectories[0].durations) == 1


def test_a_reference_that_jumps_is_refused():
    time, reference = flight(40)
    reference[20:, :, 0] += 0.5
    with pytest.raises(InputError, match="cannot be fitted within"):
        fit_plan(time, reference)


def test_a_written_plan_reads_back_exactly(tmp_path):
    plan = read_plan(np.random.default_rng(0).uniform(2, 3, (4, 11, 3)))
    write_plan(plan, tmp_path)
    times = np.linspace(0, plan.duration, 50)
    assert np.array_equal(read_plan(tmp_path).sample(times), plan.sample(times))


def test_a_lone_piece_is_written_as_two_in_crazyswarms_layout(tmp_path):
    plan = read_plan([[0, 0, 0, 1], [2, 1, 2, 3]])
    (path,) = write_plan(plan, tmp_path)
    rows = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(33))
    assert rows[:, [0, 1, 9, 17, 25]] == pytest.approx(np.array([[1, 0, 0, 1, 0], [1, 0.5, 1, 2, 0]]))
    assert read_plan(path).sample(1.7) == pytest.approx(plan.sample(1.7))


def test_a_plan_is_replaced_only_when_asked_and_leaves_no_stale_drone(tmp_path):
    team = read_plan(np.random.default_rng(0).uniform(2, 3, (2, 3, 3)))
    write_plan(team, tmp_path)
    with pytest.raises(InputError, match="already holds a plan"):
        write_plan(team, tmp_path)
    write_plan(Plan(team.trajectories[:1]), tmp_path, overwrite=True)
    assert read_plan(tmp_path).drones == 1
