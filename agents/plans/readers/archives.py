"""Zip archives, unpacked in memory and within the limits of a plan."""

import io
import zipfile
from pathlib import Path

from agents.plans.readers.limits import MAX_BYTES, MAX_FILES
from shields.common import InputError


def unpack(path: Path, content: bytes, room: int = MAX_BYTES) -> dict[str, bytes]:
    """The files of an archive by name, without folders and without what macOS adds.

    Args:
        path: Names the archive in messages.
        content: The archive's bytes.
        room: The most bytes that it may unpack to. No more is inflated than an entry declares.

    Raises:
        InputError: If the archive is damaged, encrypted, too large, or has a name twice.
    """
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [each for each in archive.infolist() if not each.is_dir() and not _is_clutter(each.filename)]
            _check(path, members, room)
            files = {}
            for member in members:
                with archive.open(member) as file:
                    files[member.filename.replace("\\", "/")] = file.read(member.file_size + 1)
            return files
    except InputError:
        raise
    except Exception as error:  # A damaged archive raises almost anything, from zlib to struct.
        raise InputError(f"{path}: not a zip archive, or a damaged one: {error!s:.100}") from None


def _is_clutter(name: str) -> bool:
    parts = name.replace("\\", "/").split("/")
    return "__MACOSX" in parts or parts[-1].startswith((".", "~$"))


def _check(path: Path, members: list[zipfile.ZipInfo], room: int) -> None:
    if len(members) > MAX_FILES:
        raise InputError(f"{path}: the archive has {len(members):,} files, over the limit of {MAX_FILES:,}")
    if (size := sum(member.file_size for member in members)) > room:
        raise InputError(f"{path}: its files unpack to {size:,} bytes, and a plan's limit is {MAX_BYTES:,} in all")
    if len({member.filename.replace("\\", "/") for member in members}) < len(members):
        raise InputError(f"{path}: the archive has two files of one name")
    for member in members:
        if member.flag_bits & 1:
            raise InputError(f"{path}: the archive is encrypted. Save it without a password")
        # Python inflates the other methods without a bound.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{path}: only ordinary (deflate) compression is read. Unpack it, and give the folder")
