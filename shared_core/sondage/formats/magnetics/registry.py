"""Magnetometer files of any kind, told apart by their content."""

from collections.abc import Mapping
from pathlib import Path

from sondage.errors import FormatError, InputError, held_warnings
from sondage.formats.common.files import PathLike, companion
from sondage.formats.common.tables import parse_table
from sondage.formats.common.text import read_text
from sondage.formats.magnetics import bartington, geometrics, geoplot, sensys
from sondage.formats.magnetics.readings import Readings, mask_dummies
from sondage.formats.magnetics.tables import is_magnetic_table, parse_magnetic_table

_SNIFF_BYTES = 32768
_HEADER_SUFFIXES = (".cmd", ".cms", ".hdr", ".config")
_TEXT_SUFFIXES = (".stn", ".dat", ".xyz", ".asc", ".csv", ".txt", ".tsv", ".prn", ".mag")


def _is_binary(text: str) -> bool:
    return sum(letter < "\t" for letter in text[:2000]) > 100


def read_magnetic(
    path: PathLike, *, columns: Mapping[str, str | int] | None = None, dummy: float | None = None
) -> Readings:
    """The readings of a G-858, Grad601, Sensys or Geoplot file, or of any table.

    Parameters
    ----------
    columns
        For a table, the file's name or number (from 1) for any of Sondage's columns.
    dummy
        A value that stands for no reading, besides the usual ones.
    """
    path = Path(path)
    if path.suffix.lower() in (".cmp", ".cmd"):
        return mask_dummies(geoplot.read_composite(path), dummy)
    text, name = read_text(path), path.name
    if _is_binary(text):
        raise FormatError(
            f"{name} is not a text file. Export it with the instrument's own program: a G-858's as "
            ".stn or .dat, and a Grad601's as XYZ."
        )
    if columns:
        readings = parse_magnetic_table(text, name, columns)
    elif geometrics.RECORD.search(text, 0, _SNIFF_BYTES) and _is_stn(path, text):
        readings = geometrics.parse_stn(text, name)
    elif sensys.ROW.search(text, 0, _SNIFF_BYTES):
        readings = sensys.parse_sensys(text, name)
    elif header := bartington.header_file(path, text):
        readings = bartington.parse_grad601(text, name, header)
    else:
        readings = parse_magnetic_table(text, name, None)
    return mask_dummies(readings, dummy)


def _is_stn(path: Path, text: str) -> bool:
    """A table whose first column is 0 has rows like a G-858's readings, but it has a heading."""
    return path.suffix.lower() == ".stn" or text[:_SNIFF_BYTES].lstrip()[:1].isdigit()


def is_header(path: Path) -> bool:
    """Whether this is one of the files that go with a file of readings."""
    return path.suffix.lower() in _HEADER_SUFFIXES


def is_magnetic(path: PathLike) -> bool:
    """Whether a file starts like a magnetometer's readings. Their headers do not count."""
    path = Path(path)
    if path.suffix.lower() == ".cmp":
        return companion(path, ".cmd") is not None
    if path.name.startswith(".") or path.suffix.lower() not in _TEXT_SUFFIXES:
        return False
    try:
        text = read_text(path, limit=_SNIFF_BYTES)
        if _is_binary(text):
            return False
        if geometrics.RECORD.search(text) and _is_stn(path, text):
            return True
        if sensys.ROW.search(text) or bartington.header_file(path, text):
            return True
        with held_warnings():
            return is_magnetic_table(parse_table(text, path.name))
    except InputError:
        return False
