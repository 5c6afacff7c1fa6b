import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import sbc_gym
from sbc_gym.control.viewer.snapshot import steered
from sbc_gym.flights.pictures import draw_paths, save_picture, save_video, snapshot_at


class Drift(sbc_gym.Task):
    def sample(self, scenario, rng):
        starts = np.array([(-0.3, 0, 1), (0.3, 0, 1)])
        return starts, starts[::-1]

    def on_period(self, scenario, worlds):
        worlds.goals[..., 1] += 0.01

    def drone_teams(self, scenario):
        return ["red", "blue"]


@pytest.fixture(scope="module")
def flown():
    movers = [{"waypoints": [(-1, 1.5), (1, 1.5)]}]
    scenario = sbc_gym.load_scenario({"task": Drift(duration=0.62)}, drones=2, physics="fast", movers=movers)
    return sbc_gym.run(scenario, policy="goal"), scenario


def test_the_paths_number_the_drones_and_show_what_moves(flown, tmp_path):
    flight, axes = flown[0], Figure().subplots()
    draw_paths(axes, flight, numbered=True)
    assert [(text.get_text(), text.xy[0]) for text in axes.texts] == [("0", -0.3), ("1", 0.3)]
    for track in (flight.movers[:, 0, :2], flight.goal_track[:, 1, :2]):
        assert any(np.array_equal(line.get_xydata(), track) for line in axes.lines)
    save_picture(flight, tmp_path / "flight.png")
    assert Image.open(tmp_path / "flight.png").width > 1000


def test_a_frame_has_the_goals_of_its_time_and_misses_no_act_of_the_shield(flown):
    flight = flown[0]
    assert snapshot_at(flight, 10).goals[0, 1] == pytest.approx(0.1)
    assert not snapshot_at(flight, 0, 4).causes.any()
    assert steered(snapshot_at(flight, 31, 31).causes).all() and not steered(flight.causes).all()


def test_a_video_runs_to_the_last_sample(flown, tmp_path):
    save_video(*flown, tmp_path / "flight.gif")
    assert Image.open(tmp_path / "flight.gif").n_frames == 9
