"""Positions from any source, told apart by their content, as tables of fixes.

A table of fixes has `clock` (seconds after midnight of the first day), `trace` (from 0), `x`, `y`,
`z` and `quality`, with NaN for what is unknown. Its attrs are `source`, `format`, `crs`
("EPSG:4326", "site" or None), `dropped` (a count for each reason) and, if known, `date`.
"""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from sondage.errors import FormatError, InputError, held_warnings, suggest, warn
from sondage.formats.common.files import PathLike
from sondage.formats.common.tables import numbers, parse_table
from sondage.formats.common.text import METRES, read_text
from sondage.formats.positions import cor, gsi, leica_report, nmea
from sondage.formats.positions.control_points import read_control_points
from sondage.formats.positions.heights import read_heights
from sondage.formats.positions.tables import table_fixes
from sondage.formats.radar import ids
from sondage.formats.radar.lines import (
    embedded_fixes,
    is_radar,
    position_file,
    read_line,
    warn_of_no_positions,
)

__all__ = ["is_log", "own_fixes", "read_control_points", "read_heights", "read_log"]

LOG_FORMATS = ("nmea", "gga", "pseudo-gga", "gsi", "cor", "table")

_SIGNATURES = {"nmea": nmea.SENTENCE, "gsi": gsi.RECORD, "cor": cor.ROW}
_PER_LINE_FORMATS = ("gps", "gp2", "dzg", "cor", "pos", "gec")  # those that belong to one line
_SNIFF_BYTES = 32768


def _parse_mira_pos(text: str, name: str) -> pd.DataFrame | None:
    """A MALÅ array's .pos: a line that may name the unit, then trace, northing, easting, height."""
    first, _, rest = text.lstrip().partition("\n")
    table = parse_table(text if re.match(r'[\s"]*\d', first) else rest, name)
    if list(table) != [1, 2, 3, 4] or not np.all(np.nan_to_num(numbers(table[1])) % 1 == 0):
        return None
    fixes = table_fixes(table, {"trace": 1, "northing": 2, "easting": 3, "height": 4})
    unit = re.search(r"(?i)units?\W+(\w+)", first)
    fixes[["x", "y", "z"]] *= METRES.get(unit[1].lower(), 1.0) if unit else 1.0
    fixes.attrs["format"] = "pos"
    return fixes


def _parse(
    text: str, name: str, format: str | None, columns: Mapping[str, str | int] | None
) -> pd.DataFrame:
    if format is None and not columns:
        if ids.GEC.search(text, 0, _SNIFF_BYTES):
            return ids.parse_gec(text)
        if leica_report.POINTS.search(text, 0, _SNIFF_BYTES):
            return leica_report.parse_report(text)
        if name.lower().endswith(".pos") and (fixes := _parse_mira_pos(text, name)) is not None:
            return fixes
    if format is None:
        signs = () if columns else _SIGNATURES.items()
        format = next(
            (kind for kind, sign in signs if sign.search(text, 0, 8 * _SNIFF_BYTES)), "table"
        )
    if format == "table":
        table = parse_table(text, name)
        if not columns and name.lower().endswith(".xyz") and list(table) == [1, 2, 3]:
            columns = {"x": 1, "y": 2, "z": 3}
        return table_fixes(table, columns)
    if not _SIGNATURES.get(format, nmea.SENTENCE).search(text):
        raise FormatError(
            f"{name} has no positions in the format '{format}'. Leave the format out to have it "
            "recognised."
        )
    if format == "gsi":
        return gsi.parse_gsi(text, name)
    if format == "cor":
        return cor.parse_cor(text)
    return nmea.parse_nmea(text, None if format == "nmea" else format == "pseudo-gga")


def read_log(
    path: PathLike, *, format: str | None = None, columns: Mapping[str, str | int] | None = None
) -> pd.DataFrame:
    """The fixes in a position log, in file order. It is empty if the receiver never had one.

    Parameters
    ----------
    format
        "nmea", "gsi", "cor" or "table"; recognised by default. "gga" and "pseudo-gga" settle
        whether GGA sentences hold degrees, or a total station's coordinates.
    columns
        For a table, the file's name or number (from 1) for any of `time`, `date`, `easting`,
        `northing`, `height`, `latitude`, `longitude`, `trace` and `quality`.
    """
    path = Path(path)
    if format is not None and (format := format.lower()) not in LOG_FORMATS:
        raise InputError(f"'{format}' is not a format of log. {suggest(format, LOG_FORMATS)}")
    fixes = _parse(read_text(path), path.name, format, columns)
    fixes.attrs["source"] = path.name
    dropped = fixes.attrs["dropped"]
    reasons = ", ".join(f"{count} {reason}" for reason, count in sorted(dropped.items()))
    if fixes.empty:
        warn(
            f"{path.name} gives no positions: none of its fixes is usable ({reasons or 'none'}).",
            subject=path.name,
        )
    elif dropped:
        lost = sum(dropped.values())
        warn(
            f"{path.name}: {lost} of {lost + len(fixes)} fixes were dropped ({reasons}).",
            subject=path.name,
        )
    return fixes


def _traces_if_reversed(line_path: PathLike, fixes: pd.DataFrame) -> int | None:
    """The line's trace count if its clock runs against the fixes'.

    Programs that reverse a DT1 leave its GPS file as it was, which would turn the line end for end.
    """
    if fixes.attrs["format"] not in ("gps", "gp2"):
        return None
    try:
        with held_warnings():
            line = read_line(line_path)
    except FormatError:
        return None
    if "clock" not in line.coords or np.mean(np.diff(line["clock"].values) < 0) <= 0.5:
        return None
    steps = fixes[["clock", "trace"]].diff()
    return line.sizes["trace"] if (steps["clock"] * steps["trace"]).sum() > 0 else None


def own_fixes(line_path: PathLike, *, on_axis: bool = False) -> pd.DataFrame | None:
    """The fixes in a line's own position file or in the line itself, or None if there are none.

    Coordinates that all have y = 0 are mere distances, unless the line is known to lie `on_axis`.
    """
    path = position_file(line_path)
    if path is None:
        held = embedded_fixes(line_path)
        return None if held is None or (held.attrs.get("on_axis") and not on_axis) else held
    try:
        fixes = read_log(path)
    except FormatError:
        warn_of_no_positions(path)
        return None
    if fixes.empty:
        return None
    if count := _traces_if_reversed(line_path, fixes):
        warn(
            f"The traces of {Path(line_path).name} were put in reverse order after {path.name} "
            "was recorded. Its positions are reversed to match.",
            subject=Path(line_path).name,
        )
        fixes["trace"] = count - 1 - fixes["trace"]
        fixes = fixes[fixes["trace"] >= 0].reset_index(drop=True)
    return fixes


def is_log(path: PathLike) -> bool:
    """Whether a file starts like a log of timed positions, other than a line's own."""
    path = Path(path)
    if path.name.startswith(".") or is_radar(path):
        return False
    try:
        text = read_text(path, limit=_SNIFF_BYTES)
        if sum(letter < "\t" for letter in text[:2000]) > 100:
            return False
        with held_warnings():
            fixes = _parse(text, path.name, None, None)
    except InputError:
        return False
    if fixes.attrs["format"] in ("nmea", "pseudo-gga"):  # the first fix can be minutes away
        return True
    return fixes.attrs["format"] not in _PER_LINE_FORMATS and fixes["clock"].nunique() > 1
