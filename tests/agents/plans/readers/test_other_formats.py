import struct
import tracemalloc
import zipfile

import pytest

from agents.plans.readers import read_plan
from agents.plans.readers.archives import unpack
from agents.plans.readers.limits import MAX_BYTES, MAX_FILES
from shields.common import InputError


def show(y):
    rows = (f"{250 * n},{n / 20},{y},1.5,255,{n},0\r\n" for n in range(21))
    return "Time [msec],x [m],y [m],z [m],Red,Green,Blue\r\n" + "".join(rows)


def archive(path, files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as file:
        for name, content in files.items():
            file.writestr(name, content)
    return path


def test_a_skybrush_zip_is_a_team_in_natural_order(tmp_path):
    files = {f"show/Drone {n}.csv": show(n) for n in (10, 2, 1)} | {"__MACOSX/show/._Drone 1.csv": "\0", "a.md": ""}
    plan = read_plan(archive(tmp_path / "show.zip", files))
    assert (plan.name, plan.duration) == ("show", 5)
    assert plan.goals[:, :2].ravel() == pytest.approx([1, 1, 1, 2, 1, 10], abs=1e-3)
    assert "not read: a.md" in " ".join(plan.notes)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.csv": show(0), "b.csv": show(1).replace(",1,", ",one,", 1)}, r"show.zip/b.csv:2: 'one'"),
        ({"a/1.csv": show(0), "b/1.csv": show(1)}, "several folders"),
        ({"inner.zip": "PK"}, "no CSV files"),
        ({"show.json": "{}"}, "compiled Skybrush show.*zipped CSV"),
        ({f"{n}.md": "" for n in range(MAX_FILES + 1)}, "10,001 files"),
    ],
    ids=["cell", "folders", "nested", "skyc", "many"],
)
def test_a_wrong_archive_names_its_cause(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read_plan(archive(tmp_path / "show.zip", files, zipfile.ZIP_STORED))


def test_the_size_limit_holds_when_unpacked(tmp_path):
    half = archive(tmp_path / "half.zip", {"a.csv": show(0), "padding.bin": bytes(MAX_BYTES // 2)})
    with pytest.raises(InputError, match="unpack to"):
        read_plan([half, half])
    with pytest.raises(InputError, match="only ordinary"):
        read_plan(archive(tmp_path / "bzip.zip", {"a.csv": show(0)}, zipfile.ZIP_BZIP2))
    lying = half.read_bytes().replace(struct.pack("<I", MAX_BYTES // 2), struct.pack("<I", 10))
    tracemalloc.start()
    with pytest.raises(InputError, match="damaged"):
        unpack(half, lying)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < MAX_BYTES // 10


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("show.skyc", "PK", "Skybrush.*zipped CSV"),
        ("out.yaml", "statistics:\n  cost: 2\nschedule:\n  agent0: []", "libMultiRobotPlanning.*t,x,y,z"),
        ("out.yml", "result:\n  - states: []", "db-CBS.*t,x,y,z"),
        ("mission.txt", "QGC WPL 110\n0\t1\t0\t16\t0\t0\t0\t0\t47.1\t8.5\t10\t1", "MAVLink mission.*local origin"),
        ("flight.bag", "", "ROS bag.*TUM"),
        ("path.txt", '{"x": [1, 2, 3]}', "JSON.*CSV"),
    ],
)
def test_another_known_format_is_named_with_what_to_export(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_plan(tmp_path / name)
