import codecs
import os

import pytest

from agents.system.text import read_text
from shields.common import InputError

TEXT = "# café\nt,x\n0,1\n"


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252")),
        *(TEXT.encode(f"utf-{bits}-{order}") for bits in (16, 32) for order in ("le", "be")),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        codecs.BOM_UTF8 + TEXT.encode("utf-8-sig"),
        *(TEXT.replace("\n", end).encode() for end in ("\r\n", "\r", "\r\r\n")),
        TEXT.replace(" ", "\xa0").encode(),
        TEXT.replace("é", "e\u0301").encode(),
        TEXT.encode() + b"\x1a",
    ],
)
def test_every_way_of_saving_gives_the_same_text(tmp_path, content):
    (tmp_path / "file").write_bytes(content)
    assert read_text(tmp_path / "file", 1000) == TEXT


@pytest.mark.parametrize(("name", "page"), [("комната", "cp1251"), ("房间", "gbk"), ("실험실", "cp949")])
def test_a_name_in_another_code_page_gives_a_warning_and_a_comment_none(tmp_path, recwarn, name, page):
    (tmp_path / "file").write_bytes(f"# {name}\nname: Müller".encode(page, errors="replace"))
    read_text(tmp_path / "file", 100)
    assert not recwarn
    (tmp_path / "file").write_bytes(f"# {name}\nname: {name}".encode(page))
    with pytest.warns(UserWarning, match="file:2: this file is not UTF-8"):
        read_text(tmp_path / "file", 100)


def test_a_stray_byte_leaves_the_rest_of_utf8_alone(tmp_path):
    (tmp_path / "file").write_bytes("é".encode() + b"\xe9")
    assert read_text(tmp_path / "file", 10) == "éé"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"a\nPK\x03\x04", "file:2: this is not a text file"),
        (TEXT.encode("utf-16")[:-1], "UTF-16 is cut short"),
        (b"a" * 101, "101 bytes, over the limit of 100"),
    ],
)
def test_what_is_not_text_or_too_large_is_refused(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "file", 100)


@pytest.mark.parametrize(("name", "message"), [("", "a folder"), ("gone", "no such file"), ("a\0", "cannot be read")])
def test_what_is_not_a_file_is_refused(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / name, 100)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_without_waiting_for_a_writer(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="pipe or a device"):
        read_text(tmp_path / "pipe", 100)
