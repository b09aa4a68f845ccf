"""Finding and opening files as instruments and other computers leave them."""

import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import IO

from sondage.errors import FormatError
from sondage.formats.common import archives, limits

PathLike = str | os.PathLike[str]

_TIMESTAMP_STEP = 2.0  # s, on the FAT disks of instruments


def natural_key(name: PathLike) -> tuple[tuple[str | int, ...], str]:
    """A sort key that ignores case and puts LINE2 before LINE10."""
    text = os.fspath(name)
    parts = re.split(r"(\d+)", text.casefold())
    return tuple(int(part) if odd % 2 else part for odd, part in enumerate(parts)), text


def unreadable_error(path: Path, error: OSError) -> FormatError:
    """The message for a file that the system would not open."""
    if path.is_dir():
        return FormatError(f"{path} is a folder. Name a file in it.")
    if isinstance(error, FileNotFoundError | NotADirectoryError):
        return FormatError(f"{path} does not exist. Check its name and its folder.")
    return FormatError(
        f"{path} cannot be read ({error.strerror}). Close any program that has it open, or copy "
        "it again."
    )


def in_archive(path: Path) -> tuple[Path, tuple[str, ...]] | None:
    """The zipped project that a file lies in, and its path there."""
    return archives.split_archive_path(path) if not path.exists() else None


def on_disk(path: Path) -> Path:
    """The file itself, or the project that it is zipped in."""
    return (in_archive(path) or [path])[0]


@contextmanager
def open_binary(path: Path) -> Iterator[IO[bytes]]:
    """A file to read, which may lie in a zipped project."""
    try:
        packed = in_archive(path)
        with archives.open_member(*packed) if packed else path.open("rb") as file:
            yield file
    except OSError as error:
        raise unreadable_error(path, error) from error


def size_of(path: Path) -> int:
    """The bytes in a file."""
    try:
        packed = in_archive(path)
        return archives.member_size(*packed) if packed else path.stat().st_size
    except OSError as error:
        raise unreadable_error(path, error) from error


def has_content(path: Path) -> bool:
    """Whether this is a file on disk that is not empty."""
    return path.is_file() and path.stat().st_size > 0


def read_bytes(path: Path, limit: int | None = None) -> bytes:
    """A file's content, or its first `limit` bytes."""
    with open_binary(path) as file:
        size = size_of(path)
        return file.read(size if limit is None else min(limit, size))


def _archive_entries(folder: Path) -> dict[str, bool] | None:
    """For a zipped project or a folder in one: its entries, and whether each is a file."""
    if folder.is_dir() or not (packed := archives.split_archive_path(folder)):
        return None
    archive, parts = packed
    below = (
        name[len(parts) :] for name in archives.members(archive) if name[: len(parts)] == parts
    )
    return {rest[0]: len(rest) == 1 for rest in below if rest}


def is_folder(path: Path) -> bool:
    """Whether this is a folder, on disk or inside a zipped project."""
    return path.is_dir() or (not path.exists() and bool(_archive_entries(path)))


def exists(path: Path) -> bool:
    """Whether there is such a file or folder, on disk or inside a zipped project."""
    return path.exists() or path.name in (_archive_entries(path.parent) or {})


def entries(folder: Path) -> list[Path]:
    """What a folder or a zipped project holds, in natural order, without what is hidden."""
    try:
        packed = _archive_entries(folder)
        found = folder.iterdir() if packed is None else (folder / name for name in packed)
        return sorted((path for path in found if not path.name.startswith(".")), key=natural_key)
    except OSError as error:
        raise unreadable_error(folder, error) from None


def _scan_folder(folder: Path) -> dict[str, list[str]]:
    if (found := _archive_entries(folder)) is None:
        with os.scandir(folder) as scanned:
            found = {entry.name: entry.is_file() for entry in scanned}
    names: dict[str, list[str]] = {}
    for name in filter(found.get, found):
        names.setdefault(name.casefold(), []).append(name)
    return names


@lru_cache(maxsize=32)
def _cached_listing(folder: Path, changed: int) -> tuple[float, dict[str, list[str]]]:
    return time.monotonic(), _scan_folder(folder)


def last_change(path: Path) -> int:
    """When a file or folder was last changed, or the project that it is zipped in, in ns."""
    return on_disk(path).stat().st_mtime_ns


def listing(folder: Path) -> Mapping[str, list[str]]:
    """The names of a folder's files, by their lower-case spelling."""
    try:
        changed = last_change(folder)
        # A folder that has only just changed may change again under the same timestamp.
        if abs(time.time() - changed / 1e9) < _TIMESTAMP_STEP:
            return _scan_folder(folder)
        # On a memory card the timestamp does not change at all, so no listing is kept for long.
        if time.monotonic() - _cached_listing(folder.absolute(), changed)[0] > _TIMESTAMP_STEP:
            _cached_listing.cache_clear()
        return _cached_listing(folder.absolute(), changed)[1]
    except OSError:
        return {}


def companion(path: PathLike, *suffixes: str) -> Path | None:
    """The file beside this one with the same stem and the first of the suffixes, in any case."""
    path = Path(path)
    names = listing(path.parent)
    for suffix in suffixes:
        found = names.get(f"{path.stem}.{suffix.lstrip('.')}".casefold())
        if found:
            return path.with_name(min(found, key=lambda n: (not n.startswith(path.stem), n)))
    return None


def required_companion(path: Path, *suffixes: str) -> Path:
    """The other half of a pair of data and header files."""
    found = companion(path, *suffixes)
    if found is None:
        wanted = path.stem + (suffixes[-1].upper() if path.suffix.isupper() else suffixes[-1])
        raise FormatError(
            f"{path.name} has no {wanted} beside it. Copy both files from the instrument."
        )
    return found


def numbered_files(path: Path, prefix: str, digits: int, *suffixes: str) -> dict[int, Path]:
    """This file, whose stem is a prefix and a number, and its neighbours with other numbers."""
    names = listing(path.parent)
    files = {}
    for number in range(limits.CHANNELS + 1):
        for stem in (f"{prefix}{number:0{digits}}", f"{prefix}{number}"):
            for suffix in suffixes:
                if number not in files and (found := names.get((stem + suffix).casefold())):
                    files[number] = path.with_name(min(found))
    return files | {int(path.stem[len(prefix) :]): path}


def shared_companion(path: Path, *suffixes: str) -> Path | None:
    """A companion of this file, or the one that all channels of its line share."""
    line = re.sub(r"(?<=_\d{3})_\d{1,3}$|_(?:A\d{1,3}|\d)$", "", path.stem, flags=re.IGNORECASE)
    stems = (path.stem, line, f"{path.stem}_G01", f"{line}_G01")  # G01 is an array's first receiver
    found = (companion(path.with_name(stem + path.suffix), *suffixes) for stem in stems)
    return next(filter(None, found), None)
