import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from agents.plans.readers import read_plan
from agents.plans.readers.limits import MAX_BYTES
from shields.common import InputError
from shields.model.envelope import Envelope
from shields.model.integrator import PERIOD
from shields.model.stop_point import stop_point

LINE = np.array([[0.0, 0, 1], [1, 0, 1]])


def save_hover(path, x):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"2,{x}" + ",0" * 15 + ",1" + ",0" * 15)


def noted(plan, words):
    return words in " ".join(plan.notes)


def test_a_folder_is_a_team_in_natural_order(tmp_path):
    for number in (10, 2, 1):
        save_hover(tmp_path / f"PP{number}.CSV", number)
    for clutter in ("README.txt", "._pp1.csv", "~$pp1.csv", "plot.png"):
        (tmp_path / clutter).write_bytes(b"\0")
    assert read_plan(tmp_path).starts[:, 0].tolist() == [1, 2, 10]
    assert read_plan([tmp_path / "PP10.CSV", str(tmp_path / "PP2.CSV")]).starts[:, 0].tolist() == [10, 2]


def test_folders_of_segments_are_flown_in_sequence(tmp_path):
    for drone in (10, 2):
        for segment in (10, 2, 1):
            save_hover(tmp_path / str(drone) / f"{segment}.csv", 100 * drone + segment)
    plan = read_plan(tmp_path)
    assert plan.sample([1, 3, 5])[:, :, 0, 0].T.tolist() == [[201, 202, 210], [1001, 1002, 1010]]
    assert noted(plan, "10.csv: the position jumps by 8 m from the end of 2.csv")


def test_segments_given_as_a_team_get_a_hint(tmp_path):
    (tmp_path / "1.csv").write_text("0,0,1\n1,0,1")
    (tmp_path / "2.csv").write_text("1,0,1\n2,0,1")
    assert noted(read_plan(tmp_path), "To fly them in sequence")


def test_timed_files_share_one_clock(tmp_path):
    (tmp_path / "a.csv").write_text("10,0,0,1\n12,1,0,1")
    (tmp_path / "b.csv").write_text("13,0,2,1\n15,1,2,1")
    assert read_plan(tmp_path).sample([3, 4])[:, :, 0, 0] == pytest.approx(np.array([[1, 0], [1, 0.5]]))


def test_a_plan_over_the_size_limit_is_refused_unread(tmp_path):
    for name in ("a.csv", "b.csv"):
        with (tmp_path / name).open("wb") as file:
            file.truncate(MAX_BYTES // 2 + 1)
    with pytest.raises(InputError, match="bytes, over the limit"):
        read_plan(tmp_path)


def test_arrays_in_memory_and_on_disk_agree(tmp_path):
    team = np.stack([LINE, LINE + 1], axis=1)
    timed = np.concatenate([np.tile([[[0]], [[2]]], (1, 2, 1)), team], axis=2)
    np.save(tmp_path / "a.npy", timed)
    np.savez_compressed(tmp_path / "b.npz", time=[0, 2], position=team, snap=team)
    plans = [read_plan(each) for each in (timed, list(timed.swapaxes(0, 1)), tmp_path / "a.npy", tmp_path / "b.npz")]
    for plan in [*plans, read_plan(team, times=[0, 2])]:
        assert plan.sample(1.0)[:, 0] == pytest.approx(np.array([[0.5, 0, 1], [1.5, 1, 2]]))


def test_pickles_and_archives_that_unpack_too_far_are_refused(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}]), allow_pickle=True)
    np.savez_compressed(tmp_path / "b.npz", np.zeros(MAX_BYTES, dtype=np.uint8))
    with pytest.raises(InputError, match="pickles are not loaded"):
        read_plan(tmp_path / "a.npy")
    with pytest.raises(InputError, match="unpack to"):
        read_plan(tmp_path / "b.npz")


def test_a_function_is_followed_with_its_derivatives(tmp_path):
    code = "from math import *\nDURATION = 6\ndef at(t): return [[cos(t), sin(t), 1], [0, 0, 2]]"
    (tmp_path / "orbit.py").write_text(code)
    plan = read_plan(f"{tmp_path}/orbit.py:at")
    assert (plan.drones, plan.duration) == (2, pytest.approx(6))
    assert plan.sample(np.pi)[0, :3] == pytest.approx(np.array([[-1, 0, 1], [0, -1, 0], [1, 0, 0]]), abs=1e-3)


@pytest.mark.parametrize("count", [2, 7, 300])
def test_untimed_points_get_times_that_use_the_default_envelope(count):
    angles, envelope = np.linspace(0, 5, count), Envelope()
    points = np.column_stack([np.cos(angles), np.sin(angles), 1 + angles / 5])
    plan = read_plan(points)
    states = plan.sample(np.arange(0, plan.duration, PERIOD))[:, 0]
    command = stop_point(envelope.rate, PERIOD).velocity(states[:, :4], states[:, 4])
    assert 0.7 < (np.abs(command) / envelope.speed).max() < 0.9
    assert np.vstack([plan.starts, plan.goals]) == pytest.approx(points[[0, -1]])
    assert not noted(plan, "The plan does not")


def test_an_untimed_team_keeps_step_and_its_waits():
    team = np.array([[[0, 0, 1], [0, 2, 1]], [[1, 0, 1], [0, 2, 1]], [[2, 0, 1], [1, 2, 1]]])
    plan = read_plan(team)
    assert plan.sample(plan.trajectories[0].durations[0])[:, 0] == pytest.approx(team[1])


def test_a_plan_on_the_floor_is_lifted_unless_it_is_given_an_offset():
    floor = LINE * [1, 1, 0]
    assert read_plan(floor).starts[0] == pytest.approx([0, 0, 1])
    assert noted(read_plan(floor), "lifted by 1 m")
    assert read_plan(floor, offset=(1, 2, 0)).starts[0] == pytest.approx([1, 2, 0])
    assert noted(read_plan(floor, offset=(1, 2, 0)), "near or under the floor")
    assert read_plan(floor + 0.3).starts[0] == pytest.approx([0.3, 0.3, 0.3])


def test_drones_that_share_a_start_are_spread_or_placed():
    team, places = [LINE, LINE, LINE], np.array([[0, 0, 0], [0, 3, 0], [0, 6, 0]])
    assert read_plan(team).starts == pytest.approx(np.array([[0, 0, 1], [1, 0, 1], [0, 1, 1]]))
    assert noted(read_plan(team), "spread on a grid")
    assert read_plan(team, starts=places).starts == pytest.approx(places + LINE[0])
    assert read_plan(team, offset=places).goals == pytest.approx(places + LINE[1])


def test_a_plan_passes_through_and_can_be_slowed():
    plan = read_plan(LINE * [1, 1, 0], times=[0, 2])
    assert read_plan(plan).notes == plan.notes
    assert read_plan(plan, time_scale=2).sample(2.0)[0, :2] == pytest.approx(plan.sample(1.0)[0, :2] / [[1], [2]])


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("gone.csv", {}, "gone.csv: no such file"),
        ("plan.xlsx", {}, "save it as CSV"),
        ("", {}, "path is empty"),
        (None, {}, "array of real numbers"),
        ([], {}, "expected"),
        ([[0, 0, 1], [0, 1]], {}, "equal length"),
        ([[0, 0, 1], [0, np.nan, 1]], {}, r"entry \[1, 1\]"),
        (LINE, {"times": [0, 1, 2]}, "times"),
        (LINE, {"duration": 3}, "a duration is for"),
        (LINE, {"offset": (1, 2)}, r"shape \(3,\) or \(1, 3\)"),
        (LINE, {"offset": (0, 0, np.inf)}, "not a finite"),
        (LINE, {"time_scale": np.nan}, "time scale"),
        (lambda t: LINE[0], {}, "needs a duration"),
        (lambda t: [1 / t, 0, 1], {"duration": 1}, "raised ZeroDivisionError"),
        (lambda t: [t, 1], {"duration": 1}, "must return positions"),
    ],
)
def test_wrong_arguments_are_explained(source, options, message):
    with pytest.raises(InputError, match=message):
        read_plan(source, **options)


NUMBERS = st.sampled_from([0, 1, 1e-7, 1e-3, 0.05]) | st.floats(-5, 5) | st.floats(-1e308, 1e308)
STEPS = st.sampled_from([1e-12, 1e-6, 1e-3, 0.02, 0.3, 2, 200])


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=200)
@given(st.data(), st.integers(1, 14), st.sampled_from([3, 3, 4, 33]))
def test_no_array_gives_a_traceback(data, rows, columns):
    values = data.draw(arrays(float, (rows, columns), elements=data.draw(st.sampled_from([NUMBERS, st.floats(0, 1)]))))
    times = data.draw(st.none() | arrays(float, rows, elements=STEPS).map(np.cumsum)) if columns == 3 else None
    with suppress(InputError):
        plan = read_plan(values, times=times)
        assert np.isfinite(plan.sample(np.linspace(0, plan.duration, 9))).all()


def test_importing_the_readers_does_not_load_scipys_splines():
    code = "import sys, agents.plans.readers; sys.exit('scipy.interpolate' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("name", "drones", "duration", "lifted"),
    [
        ("figure8.csv", 1, 7.28, True),
        ("waypoints.csv", 3, 4, False),
        ("crossing4_pps", 4, 12, True),
        ("swap6v_pps", 6, 4.25, False),
    ],
)
def test_crazyswarms_own_plans(real_plans, name, drones, duration, lifted):
    plan = read_plan(real_plans / name)
    assert (plan.drones, plan.duration, noted(plan, "lifted")) == (drones, pytest.approx(duration, abs=0.01), lifted)
    assert not noted(plan, "jumps")
