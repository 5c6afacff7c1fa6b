import numpy as np
import pytest

import sbc_gym
from sbc_gym import load_flight, load_scenario
from sbc_gym.cli import main
from shields import InputError
from shields.space.obstacles import distances

ROWS = [".@@..", ".@@.T", "....T", "G.S.W"]
MAP = "type octile\nheight 4\nwidth 5\nmap\n" + "\n".join(ROWS) + "\n"
SCEN = "version 1\n0\tsmall.map\t5\t4\t0\t0\t4\t0\t8\n0\tsmall.map\t5\t4\t4\t0\t0\t3\t6.41421356\n"


@pytest.fixture
def write(tmp_path):
    def call(grid=MAP, scen=SCEN, encoding="utf-8"):
        (tmp_path / "small.map").write_bytes(grid.encode(encoding))
        (tmp_path / "small-1.scen").write_bytes(scen.encode(encoding))
        return tmp_path / "small-1.scen"

    return call


def centre(x, y, cell=0.6):
    return [(x + 0.5) * cell, (3.5 - y) * cell, 1.0]


def test_the_obstacles_cover_the_blocked_cells_and_no_others(write):
    scenario = load_scenario(write())
    cells = np.array([centre(x, y) for y in range(4) for x in range(5)])
    gaps = distances(scenario.solids, cells).min(axis=1)
    blocked = np.array([letter in "@TW" for letter in "".join(ROWS)])
    assert not gaps[blocked].any() and gaps[~blocked].min() == pytest.approx(0.3) and len(scenario.obstacles) == 2
    starts, goals = scenario.task.sample(scenario, None)
    assert np.allclose(starts, [centre(0, 0), centre(4, 0)]) and np.allclose(goals, [centre(4, 0), centre(0, 3)])
    assert scenario.walls.high[2] - scenario.walls.low[2] < scenario.shield.region.distance


def test_a_stored_flight_needs_neither_file(write, tmp_path):
    with pytest.raises(SystemExit) as flown:
        main(["run", str(write()), "--physics", "ideal", "--out", str(tmp_path / "out")])
    for path in tmp_path.glob("small*"):
        path.unlink()
    with pytest.raises(SystemExit) as verified:
        main(["verify", str(tmp_path / "out")])
    flight = load_flight(tmp_path / "out")
    assert flown.value.code == verified.value.code == 0 and flight.summary.arrived == 2
    assert np.array_equal(sbc_gym.run(flight.settings).reference, flight.reference)


def test_either_file_and_a_scenario_file_name_the_same_problem(write, tmp_path):
    expected = load_scenario(write(), name="same", drones=1).settings()
    (tmp_path / "own.yaml").write_text("map: small-1.scen\nteam: 1\n")
    assert load_scenario(tmp_path / "small.map", name="same", drones=1).settings() == expected
    assert load_scenario(tmp_path / "own.yaml", name="same").settings() == expected
    assert expected["team"]["drones"] == 1


def test_a_scenario_file_may_size_the_cells_and_bring_its_own_task(write, tmp_path):
    write()
    (tmp_path / "wide.yaml").write_text("map: {path: small-1.scen, cell: 1}\ntask: {duration: 7}\n")
    wide = load_scenario(tmp_path / "wide.yaml")
    assert wide.task.duration == 7 and list(wide.task.routes[0].start) == centre(0, 0, 1.0)
    ball = {"shape": "sphere", "center": centre(0, 3), "radius": 0.1}
    own = load_scenario(tmp_path / "small.map", task="goals", drones=3, obstacles=[ball])
    assert (own.drones, len(own.obstacles)) == (3, 3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_windows_saves_them_read_the_same(write, encoding):
    expected = load_scenario(write()).settings()
    saved = (text.replace("\t", "  ").replace("\n", " \r\n") + "\r\n" for text in (MAP, SCEN))
    assert load_scenario(write(*saved, encoding)).settings() == expected


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("....T\n", "...T\n", r"small\.map:7: this row has 4 cells"),
        ("....T\n", "", "ends after 3 rows"),
        ("G.S.W\n", "G.S.W\n.....\n", r"small\.map:9: there are more rows"),
        ("....T", "..#.T", r"small\.map:7: '#' is no terrain"),
        ("height 4", "height 99999", r"small\.map:2: the height must be"),
        ("octile", "hex", r"small\.map:1: a MovingAI map begins"),
        ("version 1", "version 2", r"scen:1: .* 'version 1'"),
        ("\t8\n", "\n", "scen:2: expected bucket"),
        ("4\t0\t0\t4\t0", "4\t1\t0\t4\t0", r"scen:2: the start \(1, 0\) is a blocked cell"),
        ("0\t0\t3\t", "0\t0\t4\t", r"scen:3: the goal \(0, 4\) is outside"),
        ("0\t0\t3\t", "0\t4\t0\t", "scen:3: .* that of line 2 too"),
        ("5\t4\t0\t0", "4\t5\t0\t0", "scen:2: this row is for a map of 4 by 5"),
        ("small.map", "other.map", r"other\.map, was not found"),
        ("small.map\t5\t4\t4", "other.map\t5\t4\t4", r"scen:3: this row is on the map other\.map"),
    ],
)
def test_a_damaged_file_is_refused_with_its_line(write, old, new, message):
    with pytest.raises(InputError, match=message):
        load_scenario(write(MAP.replace(old, new), SCEN.replace(old, new)))


def test_a_choice_that_would_be_a_guess_is_left_to_the_user(write, tmp_path):
    with pytest.raises(InputError, match="lists 2 drones, so a team of 3"):
        load_scenario(write(), drones=3)
    with pytest.raises(InputError, match=r"lists 102 drones.*--drones"):
        load_scenario(write(scen=SCEN + SCEN.partition("\n")[2] * 50))
    (tmp_path / "small-2.scen").write_text(SCEN)
    with pytest.raises(InputError, match="2 are beside it"):
        load_scenario(tmp_path / "small.map")


def test_a_map_of_too_many_boxes_is_refused(write):
    board = "\n".join((".@", "@.")[row % 2] * 25 for row in range(50))
    with pytest.raises(InputError, match="over 1,000 boxes"):
        load_scenario(write(f"type octile\nheight 50\nwidth 50\nmap\n{board}"))
