from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sbc_gym.files.yaml_file import read_yaml, validate
from shields.common import InputError
from shields.common.settings import Point, Positive, Settings


class Ball(Settings):
    radius: Positive = 1.0
    centre: Point = (0, 0, 0)
    solid: bool = True


class Room(Settings):
    name: str = ""
    ball: Ball = Ball()
    others: tuple[Ball, ...] = ()


CLEAN = "name: lab\nball:\n  radius: 0.001\n  centre: [-1.5, 0, 2]\n  solid: false\n"


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "room.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_yaml(tmp_path / "room.yaml")

    return read


VARIANTS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "code page": ("# план\n" + CLEAN).encode("cp1251"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "letter case": CLEAN.upper().replace("LAB", "lab"),
    "exponent": CLEAN.replace("0.001", "1e-3"),
    "decimal comma": CLEAN.replace("0.001", "0,001"),
    "quoted number": CLEAN.replace("0.001", "'0.001'"),
    "minus sign": CLEAN.replace("-", "−"),
    "no": CLEAN.replace("false", "no"),
    "tight list": CLEAN.replace(", ", ","),
    "tabs after keys": CLEAN.replace(": ", ":\t").replace("\n", "\t\n"),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "markers": f"---\n{CLEAN}---\n",
    "fence": f"```yaml\n{CLEAN}```\n",
}


@pytest.mark.parametrize("name", VARIANTS)
def test_variants_read_as_the_clean_file(read, name):
    document = read(VARIANTS[name])
    expected = Room(name="lab", ball=Ball(radius=0.001, centre=(-1.5, 0, 2), solid=False))
    assert validate(Room, document.data, document) == expected


def test_scalars_hold_no_surprises(read):
    data = read("on: [no, 010, 1:30, 2024-01-02, 1e-3, 0xE7, ~, True, '1']").data
    assert data == {"on": ["no", 10, "1:30", "2024-01-02", 0.001, 231, None, True, "1"]}


def test_aliases_merge_and_share_nothing(read):
    data = read("a: &a {x: [1], y: 2}\nb: {y: 3, <<: *a}").data
    assert data["b"] == {"x": [1], "y": 3}
    assert data["b"]["x"] is not data["a"]["x"]


BOMB = "k0: &k0 [1, 1]\n" + "".join(f"k{n + 1}: &k{n + 1} [{', '.join([f'*k{n}'] * 9)}]\n" for n in range(12))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nA: 2", ":2: 'A' is given twice, here and on line 1"),
        ("a:\n\tb: 1", ":2: .*tab"),
        ("a: 1\n---\nb: 2", ":3: a second YAML document"),
        ("a: !!python/name:os.getcwd", ":1: the tag"),
        ("a: 1\nb: [1\nc: 2", ":3: not valid YAML.*line 2"),
        ("a: &a [*a]", ":1: .*no finished"),
        ("a: " + "[" * 5000, ":1: nested deeper"),
        (BOMB, ":6: over the limit"),
        ("a: 1\nb: [0,5, 1,0]", ":2: 0,5 in brackets is ambiguous"),
        ("a: [0,5; 1,0; 2]", ":1: 0,5 in brackets"),
        ("a: [1,05,2]", ":1: 1,05 in brackets"),
        ("a: {b: 0,5}", ":1: 0,5 in brackets"),
        ("a: 1,500", ":1: 1,500 is ambiguous"),
        ("- 1", ":1: expected 'key: value'"),
        ("# nothing", ": the file is empty"),
        ("a: 1\n" + "#" * 1_000_000, ": .*over the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_wrong_files_name_the_line(read, text, message):
    with pytest.raises(InputError, match="room.yaml" + message):
        read(text)


def test_each_problem_gets_its_own_line(read):
    document = read("Ball:\n  Radius: -1\nothers:\n  - solid: true\n  - raduis: 2\n")
    with pytest.raises(InputError) as caught:
        validate(Room, document.data, document)
    first, second = str(caught.value).splitlines()
    assert first.endswith("room.yaml:2: ball.radius: should be greater than 0, got -1")
    assert "room.yaml:5: others[1].raduis: unknown key 'raduis'. Did you mean 'radius'?" in second


@pytest.mark.parametrize("text", [CLEAN, "name: lab"])
def test_the_file_is_not_blamed_for_an_override(read, text):
    document = read(text)
    with pytest.raises(InputError, match=r"^ball\.radius: should be greater"):
        validate(Room, document.data | {"ball": {"radius": -2}}, document)


def test_an_absent_key_falls_back_to_its_ancestor(read):
    assert str(read(CLEAN).error(["BALL", "mass"], "needed")).endswith("room.yaml:2: BALL.mass: needed")


TOKENS = ["ball", "centre", "others", ": ", "\n", "\n  ", "- ", "&a ", "*a", "<<", "!!int ", "? ", "---", "1e999", "%"]


@settings(max_examples=300)
@given(st.binary() | st.lists(st.sampled_from([*TOKENS, *"[]{},'\"\\U|>#0.5\t\x7f"])).map("".join).map(str.encode))
def test_no_file_gives_a_traceback(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "any.yaml"
    path.write_bytes(content)
    with suppress(InputError):
        document = read_yaml(path)
        assert isinstance(validate(Room, document.data, document), Room)
