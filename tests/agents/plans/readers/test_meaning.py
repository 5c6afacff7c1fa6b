"""A file is read as the flight that its author meant, or refused with the remedy."""

import numpy as np
import pytest

from agents.plans.readers import read_plan
from shields.common import InputError

AS_WRITTEN = {"offset": (0, 0, 0)}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "plan.csv").write_text(text)
        return read_plan(tmp_path / "plan.csv", **options)

    return read


def rows(header, row, count=30):
    return "\n".join([header, *(",".join(map(str, row(n))) for n in range(count))]).lstrip()


def pieces(*terms, duration=2.0):
    return ",".join(map(str, [duration, *np.ravel(terms)])) + "\n"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("t,x,y,z\n0,0,0,-1\n3,1,-2,-3", {"axes": "NED"}),
        ("t,x,y,alt\n0,0,0,1\n3,1,-2,3", {"axes": "ned"}),
        ("t,x,y,z\n0,0,1,0\n3,1,3,-2", {"axes": "y-up"}),
        ("t,x,y,z\n0,0,1,0\n3,1,3,2", {"axes": "unity"}),
        ("t,x,y,z\n0,0,-1,0\n3,-2,-3,1", {"axes": "camera"}),
        ("t,down,east,north\n0,-1,0,0\n3,-3,-2,1", {}),
        ("t,down,east,north\n0,-1,0,0\n3,-3,-2,1", {"axes": "ned"}),
        ("t,pn,pe,pd\n0,0,0,-1\n3,1,-2,-3", {}),
        ("t,x_ned,y_ned,z_ned\n0,0,0,-1\n3,1,-2,-3", {}),
        ("t,North (cm),West (cm),Up (cm)\n0,0,0,100\n3,100,200,300", {}),
        ("t,east,north,up\n0,0,0,1\n3,1,2,3", {"axes": "enu"}),
        ("Timestamp,kalman.stateX,kalman.stateY,kalman.stateZ\n7000,0,0,1\n10000,1,2,3", {}),
        ("Timestamp,stateEstimateZ.x,stateEstimateZ.y,stateEstimateZ.z\n0,0,0,1000\n3000,1000,2000,3000", {}),
        ("Frame No.,x,y,z\n10,0,0,1\n100,1,2,3", {"fps": 30}),
        ("step,x,y,z\n0,0,0,1\n6,1,2,3", {"fps": 2}),
        ("x,y,z\n0,0,1\n1,2,3", {"fps": 1 / 3}),
        ("sec,nanosec,x,y,z\n5,500000000,0,0,1\n8,500000000,1,2,3", {}),
        ("mode,t,x,y,z\n1,0,0,0,1\n1,1,0,0.1,1\n2,2,1,2,2.9\n2,3,1,2,3", {}),
        ("frame,t,x,y,z\n1,0,0,0,1\n73,3,1,2,3", {}),
        ("name,t,x,y,z\nhome,0,0,0,1\ndesk,1,0,1,2\nhome,2,0,0,1\nshelf,3,1,2,3", {}),
        ("name,t,x,y,z\ntakeoff,0,0,0,1\ntakeoff,1,0,1,2\ncruise,2,0,2,2\ncruise,3,1,2,3", {}),
        ("t,x,y,z\n0,0,0,1\n1,0.3000,1,2\n1,0.3001,1,2\n3,1,2,3", {}),
        ("t,x,y,z\n0,0,0,1\n1,0.3,1,2\n1.0000000000000002,0.3,1,2\n1.0001,0.3,1,2\n3,1,2,3", {}),
        ("0,0,0,1\n1,0.3,1,2\n1,0.30000000000000004,1,2\n3,1,2,3", {}),
        ("1305031102.5 0 0 1 0 0 0 1\n1305031105.5 1 2 3 0.6 0 0 0.8", {}),
        ("# ground truth\n# file: 'a.bag'\n# timestamp tx ty tz qx qy qz qw\n5 0 0 1 0 0 0 1\n8 1 2 3 0 0 0 1", {}),
        ("t,x,y,z,dx,dy,dz\n0,0,0,1,5,5,5\n3,1,2,3,5,5,5", {}),
        ("t,x,y,z,xd,yd,zd\n0,0,0,1,0,0,0\n3,1,2,3,0,0,0", {}),
    ],
)
def test_ways_to_write_one_flight(read, text, options):
    plan = read(text, **options)
    assert (plan.drones, plan.duration) == (1, pytest.approx(3))
    assert np.vstack([plan.starts, plan.goals]) == pytest.approx(np.array([[0, 0, 1], [1, 2, 3]]))


@pytest.mark.parametrize(
    ("measured", "wanted"),
    [
        ("stateEstimate.{}", "ctrltarget.{}"),
        ("{}", "{}_ref"),
        ("pos_{}", "{}_des"),
        ("{}", "{}_d"),
        ("est_{}", "setpoint_{}"),
        ("mocap_{}", "cmd_{}"),
        ("pose.position.{}", "setpoint.position.{}"),
        ("{}1", "{}1_sp"),
    ],
)
def test_a_log_is_flown_from_its_setpoints_and_says_so(read, measured, wanted):
    names = [form.format(axis) for form in (measured, wanted) for axis in "xyz"]
    plan = read(",".join(["t", *names]) + "\n0,0.1,0,0.9,0,0,1\n4,0.9,0.1,1.1,1,0,1")
    assert np.vstack([plan.starts, plan.goals]) == pytest.approx(np.array([[0, 0, 1], [1, 0, 1]]))
    assert f"flown from its setpoints ({names[3]}" in " ".join(plan.notes)


@pytest.mark.parametrize(
    ("column", "first", "second"),
    [("Name", "alice", "bob"), ("name", "Ωmega", "beta"), ("rigid_body", 7, 12), ("label", "CF 1", "CF 2")],
)
@pytest.mark.parametrize("later", [0, 1, 6])
def test_a_column_of_names_parts_the_drones(read, column, first, second, later):
    lines = [f"{first},0,0,0,1", f"{first},5,1,0,1", f"{second},{later},0,2,1", f"{second},{later + 5},1,2,1"]
    assert read("\n".join([f"{column},t,x,y,z", *lines])).goals == pytest.approx(np.array([[1, 0, 1], [1, 2, 1]]))


@pytest.mark.parametrize(
    "text", ["t,x,y\n0,0,0\n2,1,2", "x;y\n0;0\n1,0;2,0", "0,0\n1,2", "id,x,y,vx,theta\na,0,0,0,0\na,1,2,0,3"]
)
def test_a_plan_with_no_z_flies_at_one_metre(read, text):
    assert read(text).goals[0] == pytest.approx([1, 2, 1])
    assert read(text, axes="ned").goals[0] == pytest.approx([1, -2, 1])


def test_frames_keep_their_hold(read):
    plan = read("frame,x,y,z\n1,0,0,1\n31,1,0,1\n91,1,0,1\n121,0,0,1", fps=10)
    assert plan.duration == pytest.approx(12)
    assert plan.sample([3, 6, 9])[:, 0, 0, 0] == pytest.approx(1)


QUINTIC = [[0, 0, 0, 1.25, -0.9375, 0.1875], [0] * 6, [1] + [0] * 5, [0] * 6]
SEPTIC = [[0, 0, 0, 0, 35 / 16, -84 / 32, 70 / 64, -20 / 128], [0] * 8, [1] + [0] * 7]


@pytest.mark.parametrize(
    ("text", "options", "remedy"),
    [
        ("t,x,y,z\n0,0,0,0.02\n3,0,0,-0.8\n6,1,0,-0.8", {}, "--axes ned"),
        ("t,x,y,z\n0,0,0,0.02\n3,0,0,-0.8\n6,1,0,-0.8", AS_WRITTEN, "--axes ned"),
        ("x,y,z\n0,0,-1\n1,0,-1", {"offset": (0, 0, 2)}, "--axes ned"),
        ("t,x,y,z\n0,0,0,0\n3,0,1,0\n6,1,1,-1\n9,1,1,1\n12,1,0,1", {}, "--axes y-up"),
        ("t,x,y\n0,0,0\n1,1,1", {"axes": "y-up"}, "Leave --axes out"),
        ("t,x,y,z\n0,0,0,1\n1,1,1,1", {"axes": "nde"}, "'ned'"),
        ("tick,x,y,z\n0,0,0,1\n1,1,0,1", {}, "--fps"),
        ("step,x,y,z\n0,0,0,1\n1,1,0,1\n2,1,0,1\n3,2,0,1", {}, "--fps"),
        (rows("x,y,z", lambda n: (min(n, 15) / 50 + max(n - 40, 0) / 50, 0, 1), 60), {}, ":17: .*--fps"),
        ("t,x,y,z\n0,0,0,1\n1,1,1,1", {"fps": 24}, "--fps does not apply"),
        ("frame;x;y;z\n1;0;0;1\n1 201;1;0;1", {"fps": 24}, ":3: '1 201' in column 'frame'"),
        ("who,t,x,y,z\na,0,0,0,1\na,4,1,0,1\nb,5,0,2,1\nb,9,1,2,1", {}, "'who' seems to tell 2 drones"),
        ("t,x,y,down\n0,0,0,-1\n3,1,2,-3", {}, "--axes ned"),
        ("x,y,z\n0,0,1\n1,1,1", {"fps": 0}, "--fps must be"),
        (rows("t,x,y,z", lambda n: (n / 10, n / 30, 0, 1)), {"legs": "straight"}, "--legs is for waypoints"),
        (rows("time,x,y,z", lambda n: (5000 + 20 * n, n / 100, 0, 1)), {}, r"t\[ms\]"),
        ("0,0,0,1\n1000,1,0,1\n2000,1,1,1", {}, r"t\[ms\]"),
        ("t,x,y,z\n0,0,0,1000\n4,500,0,1000", {}, r"x\[mm\]"),
        ("zeit,x,y,z\n0,0,0,1\n4,1,0,1", {}, "'zeit' seems to hold times"),
        ("x,y,z,arrival_time\n0,0,1,0\n1,0,1,1", {}, "seems to hold times"),
        ("x,y,z,wait[s]\n0,0,1,0\n1,0,1,2", {}, "two rows at one point"),
        (rows("t,unit,x,y,z", lambda n: (n / 20, "ab"[n % 2], n / 50, n % 2, 1)), {}, "name it drone"),
        ("t,x,y,z\n0,0,0,1\n2,1,0,1\n4,2,0,1\n1,2,3,1\n3,1,3,1\n5,0,3,1", {}, ":5: .*id column"),
        ("t,x,y,z\n0,0,0,1\n1,0.30,0,1\n1,0.35,0,1", {}, "already has another position"),
        ("t,x,y,z,target_x,target_y,target_z\n0,0,0,1,2,0,1\n4,2,0,1,2,0,1", {}, "never change"),
        ("t,dx,dy,dz\n0,0,0,1\n1,1,0,0", {}, "no column for x, y"),
        ("0,0,1,0\n1,0,1,0\n2,1,1,0", {}, "x,y,z,yaw"),
        (pieces(*QUINTIC), {}, "ambiguous.*degree 5"),
        (pieces(*QUINTIC) + pieces([1] + [0] * 5, *QUINTIC[1:]), {}, "ambiguous.*degree 5"),
        (pieces(*np.fliplr(SEPTIC), [0] * 8), {}, "ambiguous.*falling powers"),
        (rows("", lambda n: (1 + n / 10, *np.cos(n / 10 + np.arange(24)))), {}, "ambiguous"),
        ("0 0 0 1 5 5 5 5\n1 1 0 1 5 5 5 5", {}, "8 unnamed columns are ambiguous"),
        ("1 0 0 0 0 1 0 0 0 0 1 0\n1 0 0 1 0 1 0 0 0 0 1 0", {}, "KITTI"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_guess_that_would_change_the_flight_is_refused_with_its_remedy(read, text, options, remedy):
    with pytest.raises(InputError, match=remedy):
        read(text, **options)


def test_what_is_not_in_doubt_needs_no_option(read):
    dive = "t,x,y,z\n0,0,0,0\n3,1,0,-0.5"
    assert read(dive, offset=(0, 0, 2)).goals[0] == pytest.approx([1, 0, 1.5])
    assert read(dive, starts=[[0, 0, 2]]).goals[0] == pytest.approx([1, 0, 1.5])
    assert read(dive, axes="enu").goals[0] == pytest.approx([1, 0, 1])
    assert read(pieces(SEPTIC[1], SEPTIC[1], np.negative(SEPTIC[0]), [0] * 8)).goals[0] == pytest.approx([0, 0, 1])
    assert read(pieces(*SEPTIC)).goals[0] == pytest.approx([1, 0, 1])
    assert read("step,x,y,z\n1,0,0,1\n2,1,0,1").goals[0] == pytest.approx([1, 0, 1])
    assert read("t[s],x,y,z\n0,0,0,1\n1000,1,0,1").duration == 1000


def test_axes_turn_every_kind_of_source_once(tmp_path):
    down = np.array([[0.0, 0, -1], [1, 2, -3]])
    (tmp_path / "team" / "1").mkdir(parents=True)
    np.savetxt(tmp_path / "team" / "1" / "1.csv", down, delimiter=",")
    as_written = read_plan(down, axes="enu", offset=(0, 0, 0))
    for source in (down, tmp_path / "team", as_written):
        assert read_plan(source, axes="ned").goals[0] == pytest.approx([1, -2, 3])
    assert read_plan(lambda t: (0, 1, -2), duration=1, axes="ned").goals[0] == pytest.approx([0, -1, 2])


@pytest.mark.parametrize("rate", [10, 100])
def test_a_setpoint_that_steps_is_flown_straight_and_never_beyond(read, rate):
    plan = read(rows("t,x_ref,y_ref,z_ref", lambda n: (n / rate, int(2 * rate <= n < 5.5 * rate), 0, 1), 6 * rate))
    x = plan.sample(np.linspace(0, plan.duration, 500))[:, 0, 0, 0]
    assert (x.min(), x.max(), x[-1]) == pytest.approx((0, 1, 0), abs=0.005)
    assert any("jump by up to 1.00 m" in note for note in plan.notes)


def test_a_setpoint_that_is_updated_slowly_has_no_jumps(read):
    plan = read(rows("t,x,y,z", lambda n: (n / 100, 0.12 * (n // 10), 0, 1), 300))
    assert plan.sample(np.array([1.5]))[0, 0, 0, 0] == pytest.approx(1.75, abs=0.03)


@pytest.mark.parametrize(("command", "end"), [(lambda n: (0.5, 0, 0), 1.45), (lambda n: (n / 20 + 0.1, 0, 1), 1.55)])
def test_commands_are_flown_only_if_they_are_positions(read, command, end):
    plan = read(rows("t,x,y,z,cmd_x,cmd_y,cmd_z", lambda n: (n / 10, n / 20, 0, 1, *command(n))))
    assert plan.goals[0] == pytest.approx((end, 0, 1), abs=0.01)
