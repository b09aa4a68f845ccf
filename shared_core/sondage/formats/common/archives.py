"""Zipped projects as folders: `site.gpz/Lineset/LINE07.DT1` is a file. Nothing is unpacked."""

import struct
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import IO

from sondage.errors import FormatError
from sondage.formats.common import limits

SUFFIXES = (".gpz", ".zip")
_EXPORT_ADVICE = "Export its lines as DT1 and HD files with the maker's program, and use those."
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, struct.error, EOFError, OSError)
_NAME_ERRORS = (NotImplementedError, UnicodeDecodeError, OverflowError)


def is_archive(path: Path) -> bool:
    """Whether this is a file with the name of a zipped project."""
    return path.suffix.lower() in SUFFIXES and path.is_file()


def split_archive_path(path: Path) -> tuple[Path, tuple[str, ...]] | None:
    """The archive that a path names or leads into, and the rest of the path."""
    archive = next(filter(is_archive, (path, *path.parents)), None)
    return None if archive is None else (archive, path.relative_to(archive).parts)


def _damage_error(archive: Path, error: Exception) -> FormatError:
    return FormatError(
        f"{archive.name} is damaged or is not a zipped project ({error}). Copy it again. "
        f"{_EXPORT_ADVICE}"
    )


@lru_cache(maxsize=8)
def _read_members(archive: Path, *changed: int) -> dict[tuple[str, ...], zipfile.ZipInfo]:
    try:
        with zipfile.ZipFile(archive) as opened:
            entries = opened.infolist()
    except (*_ZIP_ERRORS, *_NAME_ERRORS) as error:
        raise _damage_error(archive, error) from None
    limits.check(archive.name, len(entries), limits.MEMBERS, "files")
    found = {}
    for entry in entries:
        name = entry.filename.replace("\\", "/")
        parts = tuple(part for part in name.split("/") if part not in ("", "."))
        if name.startswith("/") or any(part == ".." or ":" in part for part in parts):
            raise FormatError(
                f"{archive.name} has a file that points outside it: '{entry.filename}'. No "
                "instrument writes that, so it was not opened."
            )
        if parts and not name.endswith("/") and parts[0] != "__MACOSX":
            found[parts] = entry
    return found


def members(archive: Path) -> Mapping[tuple[str, ...], zipfile.ZipInfo]:
    """The files in an archive, by the parts of their paths."""
    facts = archive.stat()
    return _read_members(archive.absolute(), facts.st_mtime_ns, facts.st_size)


def _checked_member(archive: Path, parts: tuple[str, ...]) -> zipfile.ZipInfo:
    entry = members(archive).get(parts)
    if entry is None:
        raise FormatError(f"{archive.name} holds no file {'/'.join(parts)}.")
    if entry.flag_bits & 1:
        raise FormatError(f"{archive.name} is encrypted, so it cannot be read. {_EXPORT_ADVICE}")
    packed = min(entry.compress_size, archive.stat().st_size)
    limits.check_unpacked(f"{parts[-1]} in {archive.name}", entry.file_size, packed)
    return entry


def member_size(archive: Path, parts: tuple[str, ...]) -> int:
    """The bytes in one file of an archive."""
    return _checked_member(archive, parts).file_size


@contextmanager
def open_member(archive: Path, parts: tuple[str, ...]) -> Iterator[IO[bytes]]:
    """One file of an archive, to be read."""
    entry = _checked_member(archive, parts)
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # Python unpacks the other kinds in one piece, however large that turns out to be.
        raise FormatError(f"{archive.name} is packed in an unusual way. Unzip it first.")
    try:
        with zipfile.ZipFile(archive) as opened, opened.open(entry) as file:
            yield file
    except (*_ZIP_ERRORS, *_NAME_ERRORS) as error:
        raise _damage_error(archive, error) from None
