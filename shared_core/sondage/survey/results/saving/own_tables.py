"""Telling Sondage's own CSV files from field data and from other people's tables.

They carry no mark, and some read as a log or as readings. So each is known by its exact heading,
its line ends, the spelling of its numbers and the order of its rows.
"""

import csv
import re
from pathlib import Path

import numpy as np

from sondage.formats.common.files import read_bytes
from sondage.formats.common.fixes import GGA_QUALITY
from sondage.formats.magnetics.readings import SIGNALS
from sondage.model import FloatArray
from sondage.steps import catalogue

SURFACE_COLUMNS = ["surface", "polarity", "event_polarity", "area", "depth", "thickness"]
SURFACE_COLUMNS += ["depth_error"]

Columns = dict[str, list[str]]

_HEAD = 65536  # bytes that are looked at
_ROUNDING = 3e-6  # of a step between coordinates, which have six decimals
# Always with a point or an exponent, and never padded with zeros.
_FLOAT = re.compile(r"-?\d+\.(?:0|\d*[1-9])|-?\d(?:\.\d*[1-9])?e[-+]\d+|-?inf|")
_FIX_COLUMNS = ("clock", "trace", "x", "y", "z", "quality")
_QUALITIES = {*GGA_QUALITY.values(), "station"}
_READING_PLACES = ("x", "y", "z", "along", "across", "clock", "grid")
_AXES = ("two_way_time", "depth", "elevation")


def _are_floats(columns: Columns, names: list[str]) -> bool:
    return all(_FLOAT.fullmatch(cell) for name in names for cell in columns[name])


def _values(cells: list[str]) -> FloatArray:
    return np.array([float(cell or "nan") for cell in cells])


def _is_fixes(columns: Columns) -> bool:
    names = list(columns)
    return (
        names == [name for name in _FIX_COLUMNS if name in names]
        and "quality" in names
        and set(columns["quality"]) <= _QUALITIES
        and _are_floats(columns, names[:-1])
    )


def _is_readings(columns: Columns) -> bool:
    names = [name for name in columns if name not in ("line", "probe")]
    in_order = (
        next(iter(columns)) in SIGNALS
        or names[:2] == ["along", "across"]
        or list(columns) == ["x", "y", "difference", "line", "probe"]
    )
    return (
        in_order
        and not set(names).isdisjoint(SIGNALS)
        and set(names) <= {*SIGNALS, *_READING_PLACES}
        and _are_floats(columns, names)
    )


def _is_raster_order(x: FloatArray, y: FloatArray, whole: bool) -> bool:
    """Whether points lie on a regular grid, row after row of rising y, each from west to east."""
    rise = np.diff(y)
    if not np.isfinite(x + y).all() or np.any(rise < 0) or np.any(np.diff(x)[rise == 0] < 0):
        return False
    if 2 * np.count_nonzero(rise) > rise.size:  # a walk along one line, with no rows
        return False
    for axis in (x, y):
        steps = np.diff(np.unique(axis))
        cell = steps.min(initial=np.inf)
        counts = np.round(steps / cell)
        if (whole and not steps.size) or np.any(np.abs(steps / counts - cell) > _ROUNDING):
            return False
    return True


def _is_xyz(columns: Columns, whole: bool) -> bool:
    names = list(columns)
    placed = names[:2] == ["x", "y"]
    rest = names[2:] if placed else names
    if not rest or not _are_floats(columns, [name for name in names if name != "trace"]):
        return False
    has_axis = rest[0] in _AXES and len(rest) > 1
    if placed:
        x, y = _values(columns["x"]), _values(columns["y"])
        # A cube starts in the south, and a map in the north.
        if _is_raster_order(x, y if has_axis else -y, whole):
            return True
    if not has_axis:
        return False
    # A line: evenly spaced samples, all at the place of their trace.
    steps = np.diff(_values(columns[rest[0]]))
    places = [name for name in ("x", "y", "trace", "distance") if name in columns]
    return rest[0] == "two_way_time" or bool(
        places
        and steps.size
        and np.mean(np.abs(steps - np.median(steps)) < _ROUNDING) >= 0.5
        and all(columns[name][0] == columns[name][1] for name in places)
    )


def _is_step_result(names: list[str]) -> bool:
    """Atoms, values along a line, or a time-frequency plane. The last two bear a step's name."""
    if {"atom", "delay", "frequency", "phase", "amplitude"} <= set(names):
        return True
    steps = [name for name, step in catalogue().items() if {"profile", "plane"} & set(step.gives)]
    along_axis = names[0] == "trace" or names[1:2] == ["frequency"]
    return along_axis and any(name.startswith(tuple(steps)) for name in names)


def is_own_table(path: Path) -> bool:
    """Whether this is a CSV file as one of Sondage's commands writes it."""
    from sondage.formats.vectors import picks  # GeoPandas is slow to load

    head = read_bytes(path, _HEAD)
    text, whole = head.decode("utf-8-sig", "replace"), len(head) < _HEAD
    if not text.strip():  # a log without one usable fix
        return whole
    try:
        names, *rows = csv.reader(text.splitlines())
    except csv.Error:
        return False
    if not text.partition("\n")[0].endswith("\r"):
        return bool(names) and _is_step_result(names)
    if (
        names[-3:] == ["easting", "northing", "WKT"]
        or names in (SURFACE_COLUMNS, SURFACE_COLUMNS[:-1])  # earlier releases gave no error
        or picks.is_own_heading(names)
    ):
        return True
    rows = rows if whole else rows[:-1]
    if not names or any(len(row) != len(names) for row in rows):
        return False
    if not rows:  # data that are all gaps
        return whole and names[0] in ("x", *_AXES)
    columns = {name: [row[place] for row in rows] for place, name in enumerate(names)}
    return _is_fixes(columns) or _is_readings(columns) or _is_xyz(columns, whole)
