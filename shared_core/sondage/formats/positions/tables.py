"""Positions in a table with named columns."""

import datetime
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from sondage.errors import FormatError, InputError, suggest
from sondage.formats.common.clocks import (
    DAY,
    clock_from_dates,
    spreadsheet_day,
    times_of_day,
    unwrap_midnight,
)
from sondage.formats.common.fixes import GARBLED, GEOGRAPHIC, GGA_QUALITY, NO_FIX, as_fixes
from sondage.formats.common.tables import degrees, find_column, lengths, numbers, unit_of
from sondage.model import FloatArray

Label = str | int

_SYNONYMS = {
    "time": "time clock timestamp datetime utc utctime timeutc gpstime gnsstime gpst localtime "
    "timeofday seconds secondsofday sod sec secs t epoch unixtime zeit uhrzeit heure hora ora tid",
    "date": "date utcdate gpsdate day datum fecha",
    "easting": "easting eastings east e utme utmx utmeasting rechtswert ost est este x xcoord "
    "xcoordinate coordx pointx posx sitex localx gridx mapx",
    "northing": "northing northings north n utmn utmy utmnorthing hochwert nord norte y ycoord "
    "ycoordinate coordy pointy posy sitey localy gridy mapy",
    "longitude": "longitude lon long lng gpslon gpslongitude longitud",
    "latitude": "latitude lat gpslat gpslatitude latitud",
    "height": "height elevation z elev altitude alt h orthometricheight orthoheight msl "
    "ellipsoidalheight ellipsoidheight ht hgt level rl zcoord pointz posz topo topography hohe "
    "hoehe quota cota altura",
    "trace": "trace traces tracenumber traceno tracenr scan scannumber",
    "quality": "quality fixquality gpsquality fix fixtype solution solutionstatus status",
    "distance": "distance dist position pos chainage along offset",
}
SYNONYMS = {name: words.split() for name, words in _SYNONYMS.items()}
_QUALITY_WORDS = {
    "": r"^no|invalid|lost|void|not valid",
    "float": r"float|not fixed",
    "differential": r"diff|dg[pn]|sbas|waas|egnos",
    "autonomous": r"auto|single|stand|nav|gps|[23]d",
    "fixed": r"fix|rtk",
    "station": r"station|tps",
}


def describe_columns(table: pd.DataFrame) -> str:
    """The table's columns, for a message."""
    names = [label for label in table if isinstance(label, str)]
    return f"Its columns are: {', '.join(names)}." if names else "Its columns have no names."


def resolve_column(table: pd.DataFrame, wanted: Label) -> Label:
    source = table.attrs["source"]
    if wanted in table and isinstance(wanted, str):
        return wanted
    if str(wanted).lstrip("-").isdigit():
        if 1 <= int(wanted) <= table.shape[1]:
            return table.columns[int(wanted) - 1]
        raise InputError(f"{source} has no column {wanted}: they are 1 to {table.shape[1]}.")
    if found := find_column(table, [str(wanted)]):
        return found
    raise InputError(f"{source} has no column '{wanted}'. {describe_columns(table)}")


def find_columns(table: pd.DataFrame, given: Mapping[str, Label] | None = None) -> dict[str, Label]:
    """The table's label for each of our names: the one given, or else the first synonym."""
    found: dict[str, Label] = {}
    for key, wanted in (given or {}).items():
        name = next((name for name, words in SYNONYMS.items() if key.lower() in words), None)
        if name is None:
            raise InputError(f"'{key}' is not a column that Sondage uses. {suggest(key, SYNONYMS)}")
        found[name] = resolve_column(table, wanted)
    others = table.iloc[:0].drop(columns=list(found.values()))
    unwanted = {"easting", "northing"} if {"latitude", "longitude"} <= found.keys() else set()
    for name in SYNONYMS.keys() - found.keys() - unwanted:
        if label := find_column(others, SYNONYMS[name]):
            found[name] = label
    return found


def longitude_latitude(
    table: pd.DataFrame, longitude: Label, latitude: Label
) -> tuple[FloatArray, FloatArray]:
    """Signed degrees, with the hemisphere from a column of letters if one follows."""
    angles = []
    for label, limit, negative in ((longitude, 360, "W"), (latitude, 90, "S")):
        values = degrees(table[label])
        beyond = np.abs(values) > limit
        if 2 * beyond.sum() > np.isfinite(values).sum():
            raise FormatError(
                f"The column '{label}' of {table.attrs['source']} holds {values[beyond][0]:.10g}, "
                "which is not in degrees. Export decimal degrees, or if these are metres, name the "
                "columns easting and northing."
            )
        following = table.iloc[:, table.columns.get_loc(label) + 1 :]
        if following.shape[1] and not pd.api.types.is_numeric_dtype(following.iloc[:, 0]):
            values = np.where(following.iloc[:, 0].isin([negative]), -np.abs(values), values)
        angles.append(np.where(beyond, np.nan, np.where(values > 180, values - 360, values)))
    return angles[0], angles[1]


def horizontal_coordinates(
    table: pd.DataFrame, found: Mapping[str, Label]
) -> tuple[FloatArray, FloatArray, str | None] | None:
    """x, y and what the columns' names say of their CRS, if the table has a pair of them."""
    if "easting" in found and "northing" in found:
        return lengths(table[found["easting"]]), lengths(table[found["northing"]]), None
    if "longitude" in found and "latitude" in found:
        return *longitude_latitude(table, found["longitude"], found["latitude"]), GEOGRAPHIC
    return None


def trace_indices(column: pd.Series) -> FloatArray:
    """Trace numbers from 0. Instruments and people count from 1, unless there is a trace 0."""
    values = numbers(column)
    return values if 0 in values else values - 1


def _unpack_hhmmss(values: FloatArray, label: Label) -> FloatArray:
    """Seconds from hhmmss, which is recognised by its jump of 40 at each new minute."""
    seconds = values // 10000 * 3600 + values // 100 % 100 * 60 + values % 100
    if np.any((values % 100 >= 60) | (values // 100 % 100 >= 60) | (values >= 240000)):
        return values
    steps, new_minute = np.diff(seconds), np.diff(values // 100) == 1
    if "hhmmss" in str(label).lower():
        return seconds
    if new_minute.any() and np.nanmedian(steps[new_minute]) <= 2 * np.nanmedian(steps) < 20:
        return seconds
    return values


def _clock_from_numbers(
    values: FloatArray, label: Label
) -> tuple[FloatArray, datetime.date | None]:
    """A clock from seconds, from hhmmss, from Unix time or from a spreadsheet's days."""
    known = values[np.isfinite(values)]
    steps = np.abs(np.diff(known))
    if unit_of(label) == "ms" or np.median(known) > 1e11:
        values = values / 1000
    elif steps.any() and np.median(steps[steps > 0]) < 5e-4 and not unit_of(label).startswith("s"):
        day = float(np.nanmin(values) // 1)
        return unwrap_midnight((values - day) * DAY), spreadsheet_day(day)
    elif not unit_of(label).startswith("s"):
        values = _unpack_hhmmss(values, label)
    first = float(np.nanmin(values) // DAY)
    if np.nanmax(values) <= DAY:
        return unwrap_midnight(values), None
    unix = 1e4 < first < 5e4 and "gps" not in str(label).lower()
    date = datetime.date(1970, 1, 1) + datetime.timedelta(first) if unix else None
    return values - DAY * max(first, 0), date


def parse_clock(
    table: pd.DataFrame, found: Mapping[str, Label]
) -> tuple[FloatArray, datetime.date | None]:
    label = found.get("time", found.get("date"))
    if label is None:
        return np.full(len(table), np.nan), None
    column = table[label]
    sample = column.dropna()[:50]
    if 2 * np.isfinite(numbers(sample)).sum() > len(sample):
        if "time" not in found:
            return np.full(len(table), np.nan), None
        seconds, date = _clock_from_numbers(numbers(column), label)
        if date or "date" not in found or np.nanmax(seconds) > DAY:
            return seconds, date
        dates = np.zeros(len(table), "S1")
    else:
        seconds, dates = times_of_day(map(str, column.tolist()))
    if "time" in found and np.isnan(seconds).all():
        raise FormatError(
            f"The column '{label}' of {table.attrs['source']} holds "
            f"'{next(iter(sample), '')}', which is not a time. Write times like 14:05:09.25, or "
            "as seconds after midnight."
        )
    if "date" in found and not np.char.str_len(dates).any():
        dates = np.array([str(cell).removesuffix(".0") for cell in table[found["date"]].tolist()])
    return clock_from_dates(seconds, dates)


def _fix_quality(cell: object) -> str:
    """Our word for a quality, or nothing if there was no fix. Numbers are those of NMEA GGA."""
    text = str(cell).strip().lower().removesuffix(".0")
    if text.isdigit():
        return GGA_QUALITY.get(int(text), "" if int(text) in (0, 6, 7) else "unknown")
    if text.startswith("normal"):
        return "unknown"
    return next((name for name, sign in _QUALITY_WORDS.items() if re.search(sign, text)), "unknown")


def table_fixes(table: pd.DataFrame, columns: Mapping[str, Label] | None = None) -> pd.DataFrame:
    """The fixes in a table. `columns` gives the file's name or number (from 1) for any of ours."""
    found = find_columns(table, columns)
    place = horizontal_coordinates(table, found)
    if place is None:
        raise FormatError(
            f"{table.attrs['source']} has no columns named easting and northing, or latitude and "
            f"longitude. {describe_columns(table)} Name them in its first line, or say which is "
            "which, as in columns = { time = 1, easting = 2, northing = 3, height = 4 }."
        )
    x, y, crs = place
    unknown = np.full(len(table), np.nan)
    clock, date = parse_clock(table, found)
    trace = trace_indices(table[found["trace"]]) if "trace" in found else unknown
    quality = np.full(len(table), "unknown", object)
    if "quality" in found:
        which, words = pd.factorize(table[found["quality"]], use_na_sentinel=False)
        names = [_fix_quality(word) for word in words]
        if names != [""] or "quality" in str(found["quality"]).lower():  # a status of 0 may be good
            quality = np.array(names, object)[which]
    fixless = (quality == "") | ((x == 0) & (y == 0) & (crs == GEOGRAPHIC))
    if np.nanmedian(np.append(np.hypot(x, y), 0)) > 1e5:
        fixless |= (x == 0) & (y == 0)
    z, misread = unknown, np.zeros(len(table), bool)
    if "height" in found:
        z = lengths(table[found["height"]])
        misread = np.isnan(z) & table[found["height"]].notna().to_numpy()
        # A last row that stops short was cut off, perhaps in the middle of a coordinate.
        misread[-1:] |= np.isnan(z[-1:]) & np.isfinite(z[:-1]).any()
    tied = np.isfinite(clock) | np.isfinite(trace)
    good = np.isfinite(x + y) & ~fixless & ~misread & (tied | ~tied.any())
    return as_fixes(
        x[good],
        y[good],
        z[good],
        clock=clock[good],
        trace=trace[good],
        quality=quality[good],
        format="table",
        crs=crs,
        dropped={NO_FIX: fixless.sum(), GARBLED: (~good & ~fixless).sum()},
        date=date,
    )
