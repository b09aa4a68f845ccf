"""Radar lines from any instrument: which files are lines, and what is in them."""

import re
from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from sondage.errors import FormatError, InputError, warn
from sondage.formats import gssi, impulseradar, mala, sensors_software
from sondage.formats.files import (
    PathLike,
    companion,
    natural_key,
    read_bytes,
    required_companion,
    shared_companion,
    unreadable,
)
from sondage.formats.text import read_text
from sondage.model import extended_history

__all__ = ["companion", "distinct_lines", "find_lines", "is_radar", "natural_key", "read_line"]

_READERS = {
    ".dt1": sensors_software.read_dt1,
    ".dzt": gssi.read_dzt,
    ".rd7": mala.read_rd,
    ".rd3": mala.read_rd,
    ".iprb": impulseradar.read_iprb,
}
_CHANNEL_FILES = {
    ".rd7": mala.channel_files,
    ".rd3": mala.channel_files,
    ".iprb": impulseradar.channel_files,
}
_DATA_OF_HEADER = {
    ".hd": (".dt1",),
    ".dzx": (".dzt",),
    ".rad": (".rd7", ".rd3"),
    ".iprh": (".iprb",),
}
_POSITION_FILES = {".dt1": (".gp2", ".gps"), ".dzt": (".dzg",)}
_SIGN_OF_FIXES = re.compile(r"\$(?:(?!GSSIS)G[A-Z]{4}|PTNL),|\d:\d\d:\d\d.*\d[\s,;\"]+[NS]\b")


def _data_file(path: Path) -> Path:
    suffix = path.suffix.lower()
    if suffix in _DATA_OF_HEADER:
        return required_companion(path, *_DATA_OF_HEADER[suffix])
    if suffix not in _READERS:
        raise FormatError(
            f"{path.name} is not a radar file that Sondage reads. Those are .DT1 (Sensors & "
            "Software), .DZT (GSSI), .rd3 or .rd7 (MALÅ) and .iprb (ImpulseRadar)."
        )
    return path


def _channel_files(path: Path) -> dict[int, Path]:
    find = _CHANNEL_FILES.get(path.suffix.lower())
    return find(path) if find else {0: path}


def position_file(path: PathLike) -> Path | None:
    """The instrument's own GP2, GPS, DZG or COR file for a line."""
    data = _data_file(Path(path))
    return _position_file(data, _channel_files(data).values())


def _position_file(data: Path, channels: Iterable[Path]) -> Path | None:
    if data.suffix.lower() in _POSITION_FILES:
        return companion(data, *_POSITION_FILES[data.suffix.lower()])
    others = (companion(file, ".cor") for file in channels if file != data)
    return shared_companion(data, ".cor") or next(filter(None, others), None)


def no_positions(path: Path) -> str:
    """The warning for a line's position file that holds nothing of use."""
    return f"{path.name} is empty or broken, so it gives no positions. The line itself is whole."


def _check_position_file(path: Path | None) -> None:
    """A look at how it starts, which costs far less than reading it."""
    if path:
        try:
            start = read_text(path, limit=8192)
        except FormatError:
            start = ""
        if not _SIGN_OF_FIXES.search(start):
            warn(no_positions(path))


def read_line(path: PathLike, channel: int | None = None) -> xr.DataArray:
    """A radar line (trace, time) as recorded, from its data file or its header.

    `channel` counts from 0, and by default is the file's own or first. Where an instrument writes
    a file for each channel, another number reads the file that was recorded with this one.
    """
    path = Path(path)
    read_bytes(path, 0)  # a file that is not there is reported as that, not as lacking a header
    path = _data_file(path)
    files = _channel_files(path)
    if files == {0: path}:
        line = _READERS[path.suffix.lower()](path, channel)
    else:
        if channel is None:
            channel = next(number for number, file in files.items() if file == path)
        if channel not in files:
            there = ", ".join(f"{number} ({file.name})" for number, file in sorted(files.items()))
            raise InputError(
                f"{path.name} has no file for channel {channel} beside it. Counted from 0, its "
                f"channels are: {there}."
            )
        path = files[channel]
        line = _READERS[path.suffix.lower()](path, None)
        line.attrs.update(channel=int(channel), channels=max(files) + 1)
    line.attrs["history"] = extended_history(
        line, "read", {"source": path.name, "channel": line.attrs["channel"]}
    )
    _check_position_file(_position_file(path, files.values()))
    return line


def is_radar(path: PathLike) -> bool:
    """Whether the name is that of a radar data file or of its header."""
    path = Path(path)
    suffix = path.suffix.lower()
    return not path.name.startswith("._") and (suffix in _READERS or suffix in _DATA_OF_HEADER)


def distinct_lines(paths: Iterable[PathLike]) -> list[Path]:
    """One data file for each line among the paths, in natural order.

    A header stands for its data file, an .rd7 is preferred to its .rd3, and of a line's channels
    only the first is kept. Other files are left out.
    """
    given = [path for path in map(Path, paths) if is_radar(path) and not path.is_dir()]
    data = {path for path in given if path.suffix.lower() in _READERS}
    for header in sorted(set(given) - data):
        suffixes = _DATA_OF_HEADER[header.suffix.lower()]
        found = [file for suffix in suffixes if (file := companion(header, suffix))]
        if not found:
            warn(
                f"{header.name} has no data file beside it, so that line is missing. Copy it from "
                "the instrument, or the lines after it in a grid may be put one place too early."
            )
        elif data.isdisjoint(found):
            data.add(found[0])
    lines: list[Path] = []
    covered: set[Path | None] = set()
    for path in sorted(data, key=lambda path: natural_key(path.with_suffix(""))):
        if path in covered or (path.suffix.lower() == ".rd3" and companion(path, ".rd7") in data):
            continue
        lines.append(path)
        for file in _channel_files(path).values():
            covered.update((file, companion(file, path.suffix)))
    return lines


def find_lines(folder: PathLike) -> list[Path]:
    """One data file for each line in a folder (not its subfolders), in natural order."""
    folder = Path(folder)
    if folder.is_file():
        raise FormatError(f"{folder} is a file. Name the folder that holds the lines.")
    try:
        return distinct_lines(list(folder.iterdir()))
    except OSError as error:
        raise unreadable(folder, error) from error
