"""Geometrics G-858 `.stn`: readings, and the marks or GNSS fixes that place them."""

import re

import numpy as np
import pandas as pd

from sondage.errors import FormatError, warn
from sondage.formats.common.clocks import DAY, clock_from_dates, times_of_day
from sondage.formats.common.tables import numbers
from sondage.formats.magnetics.readings import Columns, Readings, text_chunks
from sondage.formats.positions import nmea

_TIMESTAMP = r"(\d\d?:\d\d:\d\d(?:[.,]\d+)?)[ \t]+(\d\d?/ ?\d\d?/ ?\d+)"
RECORD = re.compile(
    rf"^[ \t]*([036])[ \t]+(\S+)[ \t]+(?:(\S+)[ \t]+)?{_TIMESTAMP}(.*)$", re.MULTILINE
)
_SERIAL_GGA = re.compile(
    rf"^[ \t]*21[ \t]+(\$\w\wGGA,(\d{{6}}[.\d]*),\S*)\s+{_TIMESTAMP}", re.MULTILINE
)
_LINE_END = 5


def _parse_records(text: str) -> Columns:
    """Readings and positions, in the order of the file."""
    parts = []
    for rows in filter(None, map(RECORD.findall, text_chunks(text))):
        kinds, first, second, stamps, dates, rests = zip(*rows, strict=True)
        mark = np.array(kinds) != "0"
        line, status = np.full((2, len(rows)), np.nan)
        tails = [[*rests[row].split(), *[""] * 4] for row in np.flatnonzero(mark)]
        line[mark], status[mark] = (numbers(pd.Series([t[i] for t in tails])) for i in (1, 3))
        values = [numbers(pd.Series(column)) for column in (first, second)]
        days = np.array([date.replace(" ", "0") for date in dates], "S10")
        parts.append((mark, *values, times_of_day(stamps)[0], days, line, status))
    names = ("mark", "first", "second", "seconds", "date", "line", "status")
    return dict(zip(names, map(np.concatenate, zip(*parts, strict=True)), strict=False))


def _interpolate_between_marks(records: Columns) -> Columns:
    """Places at an even pace between marks. As in MagMap, a line's last reading is on its end."""
    mark = records["mark"]
    x, y, line, status = (records[key][mark] for key in ("first", "second", "line", "status"))
    if len(x) < 2 or np.ptp(x) + np.ptp(y) == 0:
        return {}
    walked = np.r_[False, (line[1:] == line[:-1]) & (status[:-1] != _LINE_END), False]
    stretch = np.cumsum(mark)[~mark]  # between the marks stretch − 1 and stretch
    count = np.bincount(stretch, minlength=len(walked))
    rank = np.arange(len(stretch)) - (np.cumsum(count) - count)[stretch]
    last = np.r_[~walked[1:], True]
    where = stretch - 1 + rank / np.maximum(count - last, 1)[stretch]
    where[~walked[stretch]] = np.nan  # outside the marks of any line
    marks = np.arange(len(x))
    return {
        "x": np.interp(where, marks, x),
        "y": np.interp(where, marks, y),
        "line": np.cumsum(~walked)[stretch],
    }


def _parse_serial_fixes(text: str, backward: bool, start: float, name: str) -> pd.DataFrame | None:
    """The GGA sentences from the serial port, on the console's clock."""
    rows = _SERIAL_GGA.findall(text)[:: -1 if backward else 1]
    if len(rows) < 2:
        return None
    sentences, utc, stamps, _ = zip(*rows, strict=True)
    fixes = nmea.parse_nmea("\n".join(sentences) + "\n", None)
    if fixes.empty:
        warn(f"{name} holds GNSS sentences, but none has a position.", subject=name)
        return None
    sent = times_of_day(f"{t[:2]}:{t[2:4]}:{t[4:]}" for t in utc)[0]
    offsets = times_of_day(stamps)[0] - sent
    offset = offsets[0] + np.nanmedian((offsets - offsets[0] + DAY / 2) % DAY - DAY / 2)
    fixes["clock"] += offset + DAY * np.round((start - fixes["clock"].min() - offset) / DAY)
    fixes.attrs["source"] = name
    return fixes


def parse_stn(text: str, name: str) -> Readings:
    """The readings of a G-858, oldest first. The console writes them newest first."""
    records = _parse_records(text)
    if not records or records["mark"].all():
        raise FormatError(f"{name} holds no readings. Download it from the console again.")
    backward = bool(np.nansum(np.sign(np.diff(records["seconds"]))) < 0)
    if backward:
        records = {key: values[::-1] for key, values in records.items()}
    reading = ~records["mark"]
    clock, date = clock_from_dates(records["seconds"][reading], records["date"][reading])
    columns = {key: records[key][reading] for key in ("first", "second")}
    if not np.nan_to_num(columns["second"]).any():
        columns = {"field": columns["first"]}
    fixes = _parse_serial_fixes(text, backward, float(np.nanmin(clock)), name)
    columns |= {"clock": clock} | _interpolate_between_marks(records)
    crs = "site" if "x" in columns and np.nanmax(np.abs(columns["y"]), initial=0) < 1e5 else None
    day = date.isoformat() if date else None
    return Readings(name, "G-858", columns, crs, date=day, fixes=fixes)
