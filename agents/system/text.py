"""The one place that turns a user's file into text."""

import codecs
import os
import re
import stat
import unicodedata
import warnings
from pathlib import Path

from shields.common import InputError

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
_GARBLED = re.compile("^[^#\n]*?([^\x00-\x7f]{3,})", re.MULTILINE)
"""Another code page as Windows-1252 shows it, outside a comment. Few Western words have three accents in a row."""
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")
_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")
_ODD_SPACE = re.compile("[\x0b\x0c\x85\xa0\u2007\u2009\u2028\u2029\u202f\u3000]")


def read_text(path: str | os.PathLike[str], limit_bytes: int) -> str:
    """A text file's contents, with `\\n` line ends, ordinary spaces, no byte-order marks and no Markdown fence.

    UTF-8, UTF-16 and UTF-32 are recognised with or without a mark. Any other byte is read as Windows-1252: numbers
    and keys are ASCII in every code page, so a wrong guess can only change comments and names. One that looks wrong
    gives a warning.
    """
    return as_text(read_bytes(path, limit_bytes), path)


def as_text(content: bytes, path: object) -> str:
    """What `read_text` makes of a file with these bytes. `path` names it in the `InputError` if it is not text."""
    text = _decode(content, path)
    text = text.rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"{path}:{line}: this is not a text file (it holds byte {ord(control[0]):#04x}). Save it as plain text"
        )
    if not text.isascii():
        text = unicodedata.normalize("NFC", _ODD_SPACE.sub(" ", _INVISIBLE.sub("", text)))
    return _FENCE.sub("", text) if text.startswith("```") else text


def read_bytes(path: str | os.PathLike[str], limit_bytes: int) -> bytes:
    """A regular file's contents. One over the limit is refused unread, and a pipe or device is never opened."""
    try:
        status = os.stat(path)
        if stat.S_ISREG(status.st_mode) and status.st_size <= limit_bytes:
            with Path(path).open("rb") as file:
                if len(content := file.read(limit_bytes + 1)) <= limit_bytes:
                    return content
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{path}: this is a folder, not a file")
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: this is a pipe or a device, not a file. Save its contents to a file first")
    raise InputError(f"{path}: the file has {status.st_size:,} bytes, over the limit of {limit_bytes:,}")


def _decode(content: bytes, path: object) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None) or _wide_encoding(content)
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{path}: this is not a text file, or its {encoding.upper()} is cut short at byte {error.start}"
            ) from None
    text = content.decode("utf-8", errors="surrogateescape").translate(_STRAY_BYTES)
    if garbled := _GARBLED.search(text):
        line = text.count("\n", 0, garbled.start()) + 1
        guess = f"this file is not UTF-8, so it is read as Windows-1252, which gives '{garbled[1]:.20}'"
        warnings.warn(f"{path}:{line}: {guess}. If that is wrong, save it as UTF-8", stacklevel=2)
    return text


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32 with no mark, told by where mostly-ASCII text has its zero bytes."""
    head = content[:4096]
    zeros = tuple(2 * head[place::4].count(0) > len(head[place::4]) for place in range(4))
    return {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }.get((zeros[0], zeros[1], zeros[2], zeros[3]))
