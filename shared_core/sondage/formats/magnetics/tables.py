"""Magnetometer readings in a table with named columns, such as MagMap's exports."""

import datetime
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sondage.errors import FormatError, InputError, suggest, warn
from sondage.formats.common.clocks import DAY, unwrap_midnight
from sondage.formats.common.table_layout import detect_layout
from sondage.formats.common.tables import find_column, lengths, numbers, parse_table
from sondage.formats.magnetics.readings import Columns, Readings, is_total_field, text_chunks
from sondage.formats.positions.tables import (
    SYNONYMS,
    Label,
    describe_columns,
    horizontal_coordinates,
    parse_clock,
    resolve_column,
)

_SIGNALS = {
    "lower": "lower bottom bottomrdg bottomreading bottomsensor lowersensor lowerfield bot unten",
    "upper": "upper top toprdg topreading topsensor uppersensor upperfield oben",
    "first": "first reading1 sensor1 mag1 field1 rdg1",
    "second": "second reading2 sensor2 mag2 field2 rdg2",
    "gradient": "gradient vrtgrad verticalgradient grad vgrad gradiente",
    "difference": "difference diff deltaz",
    "field": "field totalfield magfield magneticfield tmi total",
    "value": "value reading rdg mag magnetic nt anomaly",
}
_MAGNETIC_SYNONYMS = {
    name: [word + unit for word in words.split() for unit in ("", "nt", "ntm", "ntperm")]
    for name, words in _SIGNALS.items()
} | {"line": ["line", "lineno", "traverse", "profile"], "probe": ["probe", "sensor", "channel"]}
_POSITION_COLUMNS = (
    "time",
    "date",
    "easting",
    "northing",
    "longitude",
    "latitude",
    "height",
    "distance",
)
_SIGNAL_PREFERENCE = (
    ("lower", "upper"),
    ("first", "second"),
    ("gradient",),
    ("difference",),
    ("field",),
)


def _match_columns(table: pd.DataFrame, given: Mapping[str, Label]) -> dict[str, Label]:
    """The table's label for each of our names. A signal that is given excludes all others."""
    known = _MAGNETIC_SYNONYMS | {name: SYNONYMS[name] for name in _POSITION_COLUMNS}
    found: dict[str, Label] = {}
    for key, wanted in given.items():
        name = next((name for name in known if key.lower().replace("_", "") in known[name]), None)
        if name is None:
            raise InputError(f"'{key}' is not a column that Sondage uses. {suggest(key, known)}")
        found[name] = resolve_column(table, wanted)
    closed = set(_SIGNALS) if found.keys() & _SIGNALS else set()
    if found.keys() & {"lower", "upper"}:
        closed -= {"lower", "upper"}
    if {"latitude", "longitude"} <= found.keys():
        closed |= {"easting", "northing"}
    others = table.iloc[:0].drop(columns=list(found.values()))
    for name, words in known.items():
        if name not in {*found, *closed} and (label := find_column(others, words)):
            found[name] = label
    return found


def is_magnetic_table(table: pd.DataFrame) -> bool:
    """Whether the names and numbers in a table are those of a magnetometer."""
    found = _match_columns(table, {})
    if any(is_total_field(numbers(table[found[name]])) for name in found.keys() & _SIGNALS):
        return True
    if "gradient" in found or any("nt" in str(found[n]).lower() for n in found.keys() & _SIGNALS):
        return True
    return table.shape[1] == 3 and found.keys() == {"easting", "northing", "value"}


def _table_chunks(text: str, name: str) -> Iterator[pd.DataFrame]:
    """A table in pieces, each read under the same heading."""
    lines = text[:100_000].split("\n")[:400]
    heading = "".join(f"{line}\n" for line in lines[: detect_layout(lines, name).start])
    for piece in text_chunks(text, len(heading)):
        if piece.strip():
            yield parse_table(heading + piece, name)


def _choose_columns(table: pd.DataFrame, given: Mapping[str, Label]) -> dict[str, Label]:
    """The columns to be read, of which some must hold the signal."""
    source, found = table.attrs["source"], _match_columns(table, given)
    if not given and (list(table) == [1, 2, 3] or set(found) == {"easting", "northing", "height"}):
        found = _match_columns(
            table, {"x": 1, "y": 2, "value": 3} if 1 in table else {"value": "z"}
        )
        warn(
            f"{source} does not name its readings. Its columns are taken as x, y and reading.",
            subject=source,
        )
    if not found.keys() & _SIGNALS:
        raise FormatError(
            f"{source} has no column of readings that Sondage knows. {describe_columns(table)} "
            "Say which is which in the recipe, as in columns = { x = 1, y = 2, lower = 3, "
            "upper = 4 }. One sensor is a `field`; a gradiometer gives a `difference` in nT or a "
            "`gradient` in nT/m."
        )
    for pair in ({"lower", "upper"}, {"first", "second"}):
        if len(pair & found.keys()) == 1 and pair & given.keys():
            raise InputError(
                f"{source}: `columns` names one sensor where two are expected. Give "
                f"`{(pair - found.keys()).pop()}` too, or call a single sensor `field`."
            )
    return found


def _infer_sensor_separation(columns: Columns) -> float | None:
    """The metres between the sensors, if the table has both of them and their gradient."""
    pair = next(
        (pair for pair in _SIGNAL_PREFERENCE[:2] if {*pair, "gradient"} <= columns.keys()), None
    )
    if pair is None:
        return None
    steep = np.abs(columns["gradient"]) > 0.5
    ratios = np.abs((columns[pair[0]] - columns[pair[1]])[steep] / columns["gradient"][steep])
    if not np.isfinite(ratios).any():
        return None
    low, high = np.nanpercentile(ratios, [25, 75])
    return round(float(low + high) / 2, 2) if high - low < 0.05 and 0.1 < low < 5 else None


def _pop_best_signal(columns: Columns, found: dict[str, Label]) -> Columns:
    """The most informative of the table's signals, taken out of its columns."""
    signals = {name: columns.pop(name) for name in _SIGNALS if name in columns}
    unit = str(found.get("gradient", "")).lower().replace(" ", "")
    if unit.endswith(("(nt)", "[nt]", "_nt")):
        signals["difference"] = signals.pop("gradient")
    for choice in _SIGNAL_PREFERENCE:
        if set(choice) <= signals.keys():
            return {name: signals[name] for name in choice}
    name, values = next(iter(signals.items()))
    if name != "value" or is_total_field(values):
        return {"field": values}
    return {"gradient" if "nt/m" in str(found[name]).lower() else "difference": values}


def parse_magnetic_table(text: str, name: str, given: Mapping[str, Label] | None) -> Readings:
    """The readings in a table. `given` has the file's name or number for any of our columns."""
    parts: dict[str, list[NDArray[Any]]] = {}
    found: dict[str, Label] = {}
    codes: dict[str, int] = {}
    dates: list[datetime.date | None] = []
    crs = None
    for table in _table_chunks(text, name):
        found = found or _choose_columns(table, given or {})
        part = {key: numbers(table[found[key]]) for key in _SIGNALS if key in found}
        if place := horizontal_coordinates(table, found):
            part["x"], part["y"], crs = place
        for key, ours in (("height", "z"), ("distance", "along")):
            if key in found:
                part[ours] = lengths(table[found[key]])
        for key in found.keys() & {"line", "probe"}:
            which, labels = pd.factorize(table[found[key]], use_na_sentinel=False)
            names = [str(label).removesuffix(".0") for label in labels]
            part[key] = np.array([codes.setdefault(n, len(codes)) for n in names])[which]
        if found.keys() & {"time", "date"}:
            part["clock"], date = parse_clock(table, found)
            dates.append(date)
        for key, values in part.items():
            parts.setdefault(key, []).append(values)

    days = [date for date in dates if date is not None]
    if days and len(days) == len(dates):
        for clock, day in zip(parts["clock"], days, strict=True):
            clock += DAY * (day - min(days)).days
    columns = {key: np.concatenate(parts.pop(key)) for key in list(parts)}
    if len(dates) > max(len(days), 1):
        columns["clock"] = unwrap_midnight(columns["clock"] % DAY)
    separation = _infer_sensor_separation(columns)
    columns = _sort_readings(_pop_best_signal(columns, found) | columns, crs is not None)
    first = min(days).isoformat() if days else None
    return Readings(name, "table", columns, crs, separation, first)


def _sort_readings(columns: Columns, degrees: bool) -> Columns:
    """Oldest first, and probe by probe, without constant columns."""
    for key in columns.keys() & {"clock", "z", "along", "probe"}:
        if not np.any(np.abs(np.diff(columns[key][np.isfinite(columns[key])])) > 0):
            del columns[key]
    if "x" in columns:
        columns.pop("along", None)
        at_origin = (columns["x"] == 0) & (columns["y"] == 0)
        if degrees or np.mean(np.abs(columns["y"]) > 1e5) > 0.3:  # how a receiver says "no fix"
            columns["x"] = np.where(at_origin, np.nan, columns["x"])
    if "clock" in columns and np.nansum(np.sign(np.diff(columns["clock"]))) < 0:
        columns = {key: values[::-1] for key, values in columns.items()}
    if "probe" in columns:
        order = np.argsort(columns["probe"], kind="stable")
        columns = {key: values[order] for key, values in columns.items()}
    return columns
