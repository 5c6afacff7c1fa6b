import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agents.plans.crazyswarm import COLUMNS
from agents.plans.readers import read_plan
from shields.common import InputError

PIECE = "1.5,{},0.25,0,0,0,0,0,0,-2.0,0,0,0,0,0,0,0,1.0" + ",0" * 15 + "\n"
PIECES = PIECE.format(0.5) + PIECE.format(0.875)
FILES = {
    "pieces": (",".join(COLUMNS) + "\n" + PIECES, [[1.25, -2, 1]]),
    "bare pieces": (PIECES, [[1.25, -2, 1]]),
    "waypoints": (
        "id,x[m],y[m],z[m],t[s]\n2,1,1,1,0\n2,1,-1.5,2,1.5\n10,0,0,1,0\n10,0.5,0,1,1.5\n",
        [[1, -1.5, 2], [0.5, 0, 1]],
    ),
    "samples": ("t,p_x,p_y,p_z\n" + "".join(f"{n / 10},{n / 20},-1,1\n" for n in range(20)), [[0.95, -1, 1]]),
    "points": ("0.0,0.0,1.0\n0.25,-0.5,1.5\n0.5,0,1\n", [[0.5, 0, 1]]),
}


def cells(change):
    return lambda text: re.sub(r"[^,\n]+", lambda cell: change(cell[0]), text)


VARIANTS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "excel unicode text": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": lambda text: ("# 飛行\n" + text).encode("cp932"),
    "old line ends": lambda text: text.replace("\n", "\r"),
    "no final newline": str.rstrip,
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal commas": cells(lambda cell: f'"{cell.replace(".", ",")}"'),
    "spaces": lambda text: text.replace(",", "  "),
    "spaces with decimal commas": lambda text: text.replace(",", " ").replace(".", ","),
    "padding": cells(lambda cell: f" {cell} "),
    "quotes": cells(lambda cell: f'"{cell}"'),
    "exponents": cells(lambda cell: cell if cell[0].isalpha() else f"{float(cell):.6E}"),
    "trailing commas": lambda text: text.replace("\n", ",\n"),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n \n,,,\n"),
    "comments": lambda text: "# made 1, 2, 3\n" + text.replace("\n", "\n% note\n"),
    "inline comment": lambda text: text.rstrip() + " # last, 1\n",
    "commented header": lambda text: "# " + text if text[0].isalpha() else text,
    "title rows": lambda text: "Flight plan\nExported,2024-01-02\n\n" + text,
    "numbers in a title": lambda text: "Origin,0,0,0\n" + text if text[0].isalpha() else text,
    "sep line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "letter case": str.upper,
    "minus sign": lambda text: text.replace("-", "−"),
    "full-width digits": lambda text: text.replace("1", "\uff11"),
    "fence": lambda text: f"```csv\n{text}```\n",
    "column order": lambda text: (
        "\n".join(",".join(line.split(",")[::-1]) for line in text.split()) if text[0].isalpha() else text
    ),
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "plan.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_plan(tmp_path / "plan.csv")

    return read


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("kind", FILES)
def test_variants_read_as_the_clean_file(read, kind, variant):
    text, goals = FILES[kind]
    clean, plan, times = read(text), read(VARIANTS[variant](text)), np.linspace(0, 4, 17)
    assert np.array_equal(plan.sample(times), clean.sample(times))
    assert plan.goals == pytest.approx(np.array(goals), abs=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "0,0,0,1\n2,1,2,3",
        "Time (s),Position X (m),Position Y (m),Position Z (m)\n0,0,0,1\n2,1,2,3",
        "time_ms,x_mm,y_cm,z_m\n0,0,0,1\n2000,1000,200,3",
        "t,x,y,z\nms,mm,m,-\n0,0,0,1\n2000,1000,2,3",
        "t [s] x [m] y [m] z [m]\n0 0 0 1\n2 1 2 3",
        "# t x y z\n0,0,0,1\n2,1,2,3",
        "%time[ns],field.pose.position.x,field.pose.position.y,field.pose.position.z\n0,0,0,1\n2e9,1,2,3",
        ",timestamp,stateEstimate.x,stateEstimate.y,stateEstimate.z,v_x,q_x\n0,100,0,0,1,,9\n1,102,1,2,3,nan,9",
        't,x,y,z,note\n0,0,0,1\n2,1,2,3,"two\nlines, # and more"',
        "t,x,y,z\n2,1,2,3\n0,0,0,1\n0,0,0,1",
        "id,t,x,y,z\n1,0,0,0,1\n2,2,1,2,3",
        "drone,t,x,y,z\nAlpha,0,0,0,1\ndrone,t,x,y,z\nalpha.,2,1,2,3",
        "t,cf1_x,cf1_y,cf1_z\n0,0,0,1\n2,1,2,3",
        "duration,x0,x1,y0,y1,z0,z1\n2,0,0.5,0,1,1,1",
    ],
)
def test_spellings_of_one_flight(read, text):
    plan = read(text)
    assert (plan.drones, plan.duration) == (1, 2)
    assert plan.sample([0, 2])[:, 0, 0] == pytest.approx(np.array([[0, 0, 1], [1, 2, 3]]))


def test_numbered_columns_are_drones(read):
    assert read("t,x10,y10,z10,x2,y2,z2\n0,1,1,1,2,2,2\n1,1,1,2,2,2,3").starts[:, 0] == pytest.approx([2, 1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", ": the file is empty"),
        ("t,x,y,z\n", ":1: there are no rows"),
        ("t,x,y,h\n0,0,0,1\n1,1,1,2", ":1: no column for z. If the column 'h'"),
        ("lat,lon,alt\n52,13,1\n52,14,1", ":1: no column for x, y"),
        ("x,y,z,pos_x\n0,0,1,0", ":1: columns 'x' and 'pos_x' both"),
        ("x[deg],y,z\n0,0,1", ":1: .*the unit 'deg'"),
        ("x,y,z,duration\n0,0,1,2", ":1: .*ambiguous"),
        ("x,y,z\n0,0,1\n1,nan,1", ":3: 'nan' in column 'y' is not a number"),
        ("x,y,z\n0,0,1\n1,,1", ":3: .*empty"),
        ("x,y,z\n0,0,1\n1,1e999,1", ":3: .*too large"),
        ("x,y,z\n0,0,1\n1,1e5,1", ":3: .*over the limit"),
        ("x,y,z\n0,0,1\n1,1", ":3: found 2 values"),
        ("x,y,z\n0,5,1,0,1,5", ":2: .*decimal commas"),
        ('x,y,z\n0,0,1\n"1,1,1\n2,2,2', ":3: a quotation mark"),
        ("0,0,1x\n1,1,1\n2,2,1", ":1: '1x' in column 3"),
        ("#DIV/0!,0,1\n1,1,1", ":1: '#DIV/0!'"),
        ("x,y,z\n0,0,1\n#N/A,1,1", ":3: '#N/A'"),
        ("x,y,z\n0,0,1\n####,1,1", ":3: '####'"),
        ("x,y,z\n(1.5),0,1", ":2: .*not a number"),
        ("x;y;z\n0,5;1.5;1", ":2: .*one decimal mark"),
        ('x[mm],y[mm],z[mm]\n0,0,"1,000"', ":2: .*ambiguous"),
        ("x[mm];y[mm];z[mm]\n0;0;1.000", ":2: .*ambiguous"),
        ("id,x,y,z\n1,0,0,1\n1,1,1,1\nTotal,1,1,2", ":4: a row of totals"),
        ("id,x,y,z\n1,0,0,1\n,1,1,1", ":3: the drone's id is empty"),
        ("1,0,1,0\n0,1,1,2", ":2: four unnamed columns"),
        ("1,0,0,1,0\n1,0,1,1,2", ":1: 5 unnamed columns"),
        ("t,x,y,z\n0,0,0,1\n0,1,1,1", ":3: the time 0 s already has another position"),
        ("t,x,y,z\n0,0,0,1\n1e-5,1,1,1\n2,0,0,1", ":3: this waypoint is under"),
        ("t,x,y,z\n0,0,0,1\n5000,1,1,1", ": .*over the limit of 3,600 s"),
        (PIECES + "-" + PIECE.format(0), ":3: a duration must be"),
        (PIECES + PIECE.format(0)[:30], ":3: found 11 values"),
        ("x,y,z\n" + "\n" * 1_000_001, ": .*1,000,000 lines"),
        ("drone,x,y,z\n" + "".join(f"{n},0,0,1\n" for n in range(1001)), ": 1,001 drones"),
    ],
    ids=lambda value: value[:24],
)
def test_what_is_wrong_or_ambiguous_names_the_line(read, text, message):
    with pytest.raises(InputError, match=r"plan\.csv" + message):
        read(text)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (PIECES + "\n" + PIECE.format(1.5), "plan.csv:4: the position jumps by 0.25 m"),
        (PIECES + PIECE.format(1.25).replace(",0.25", ",0.75"), "plan.csv:3: the velocity jumps by 0.5 m/s"),
        (PIECES[:-2] + "1", "plan.csv:2: the yaw is not flown"),
        (PIECE.format(0), "does not start at rest (up to 0.25 m/s"),
        (PIECE.format(0), "does not end at rest (up to 0.25 m/s"),
        (PIECE.format(0).replace("1.5", "0") + PIECES, "plan.csv:1: pieces that take no time"),
        ("x,y,z,yaw\n0,0,1,0\n1,0,1,90", "plan.csv:3: the yaw is not flown"),
        ("zeit,x,y,z\n0,0,0,1\n1,1,0,1", "not used: zeit"),
        ("t,x,y,z\n5,0,0,1\n7,1,0,1", "The first time, 5 s"),
        ("t,x,y,z\n1,0,0,1\n0,1,0,1", "plan.csv:3: the time goes back"),
        ("id,t,x,y,z\na,0,0,0,1\na,2,1,0,1\nb,0,2,2,1", "plan.csv:4: this id has one row only"),
    ],
    ids=lambda value: value[-24:],
)
def test_what_is_noticed_is_noted(read, text, note):
    assert note in " ".join(read(text).notes)


def test_continuous_pieces_get_no_note_of_a_jump(read):
    assert not any("jump" in note or "yaw" in note for note in read(PIECES).notes)


DAMAGE = st.sampled_from([*',;\t\n "#.-e019x', "", "nan", "1e300", "1e-300", "9999", "0.0001", "\n0,0,0", "t", "id"])
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 5), DAMAGE | st.text(max_size=3)), min_size=1, max_size=4)


def flies_or_is_refused(path, content):
    path.write_bytes(content)
    try:
        plan = read_plan(path)
    except InputError as error:
        return path.stem in str(error)
    return np.isfinite(plan.sample(np.linspace(0, plan.duration, 9))).all()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=600)
@given(st.sampled_from(list(FILES)), EDITS)
def test_no_damage_gives_a_traceback(tmp_path_factory, kind, edits):
    text = FILES[kind][0]
    for share, length, damage in edits:
        place = int(share * len(text))
        text = text[:place] + damage + text[place + length :]
    assert flies_or_is_refused(tmp_path_factory.getbasetemp() / "damaged.csv", text.encode())


@settings(max_examples=200)
@given(st.sampled_from([b"", b"PK", b"\x93NUMPY\x01\x00", b"x,y,z\n"]), st.binary(), st.sampled_from(["csv", "npz"]))
def test_no_bytes_give_a_traceback(tmp_path_factory, start, rest, suffix):
    assert flies_or_is_refused(tmp_path_factory.getbasetemp() / f"noise.{suffix}", start + rest)
