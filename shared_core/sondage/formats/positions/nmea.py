"""NMEA sentences: in a plain log, or tied to traces in a GPS, GP2 or DZG file."""

import datetime
import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from sondage.formats.common.clocks import clock_from_dates, unwrap_midnight
from sondage.formats.common.fixes import (
    BAD_CHECKSUM,
    GARBLED,
    GEOGRAPHIC,
    GGA_QUALITY,
    NO_FIX,
    as_fixes,
    station_crs,
)
from sondage.model import FloatArray, IndexArray

SENTENCE = re.compile(
    r"\$((?:[A-Z]{2}|PTNL,)(GGA|RMC|GGK|LLQ|LLK),([^$*\"\n]*))(?:\*([0-9A-Fa-f]{2}))?"
)
# How each instrument names the trace for the sentences that follow, and its number for the first.
_TRACE_MARKERS = {
    "gps": (re.compile(r"Trace *# *(\d{1,9})", re.IGNORECASE), 1),
    "dzg": (re.compile(r"\$GSSIS,(\d{0,9})"), 0),
    "gp2": (re.compile(r'\n"?(\d{1,9})"?[,;\t]'), 1),
}
_LEICA_QUALITY = {1: "autonomous", 2: "float", 3: "fixed", 5: "float"}
_TRIMBLE_QUALITY = {
    1: "autonomous",
    **dict.fromkeys((2, 6, 8), "float"),
    **dict.fromkeys((3, 7, 9), "fixed"),
    **dict.fromkeys((4, 5, 10, 11, 12, 13, 14), "differential"),
}
_RMC_QUALITY = {"A": "autonomous", "D": "differential", "F": "float", "R": "fixed", "": "unknown"}
_FOOT = 0.3048


class _Fix(NamedTuple):
    """One sentence. It has no quality if the receiver had no fix."""

    quality: str | None = None
    x: float = math.nan
    y: float = math.nan
    z: float = math.nan
    date: str = ""


def _seconds(text: str) -> float:
    if not text:
        return math.nan
    minutes, seconds = divmod(float(text), 100)
    hours, minutes = divmod(minutes, 100)
    if not (0 <= hours <= 24 and minutes < 60 and seconds < 61):
        raise ValueError(text)
    return round(hours * 3600 + minutes * 60 + seconds, 6)


def _degrees(text: str, side: str, sides: tuple[str, str], limit: int) -> float:
    degrees, minutes = divmod(float(text), 100)
    if not (minutes <= 60 and 0 <= degrees + minutes / 60 <= limit):
        raise ValueError(text)
    return (degrees + minutes / 60) * (1, -1)[sides.index(side)]


def _longitude_latitude(fields: list[str]) -> tuple[float, float]:
    north, north_side, east, east_side = fields
    return _degrees(east, east_side, ("E", "W"), 180), _degrees(north, north_side, ("N", "S"), 90)


def _length(text: str, unit: str) -> float:
    return float(text) * (_FOOT if unit in ("F", "f") else 1) if text else math.nan


def _date(text: str, between: str) -> str:
    """Six digits as a date: dots say that the day is first, slashes leave it open."""
    return between.join((text[:2], text[2:4], text[4:])) if len(text) == 6 else ""


def _parse_gga(fields: list[str]) -> _Fix:
    quality = GGA_QUALITY.get(int(fields[5] or 0))
    if not (quality and fields[1] and fields[3]):
        return _Fix()
    return _Fix(quality, *_longitude_latitude(fields[1:5]), _length(fields[8], fields[9]))


def _parse_pseudo_gga(fields: list[str]) -> _Fix:
    """A total station's northing and easting, in the places of latitude and longitude."""
    if not (int(fields[5] or 0) and fields[1] and fields[3]):
        return _Fix()
    x, y, z = (_length(fields[place], fields[9]) for place in (3, 1, 8))
    return _Fix("station", -x if fields[4] == "W" else x, -y if fields[2] == "S" else y, z)


def _parse_rmc(fields: list[str]) -> _Fix:
    quality = _RMC_QUALITY.get(fields[11] if len(fields) > 11 else "")
    if not (fields[1] == "A" and quality and fields[2] and fields[4]):
        return _Fix()
    return _Fix(quality, *_longitude_latitude(fields[2:6]), date=_date(fields[8], "."))


def _parse_ggk(fields: list[str], qualities: dict[int, str]) -> _Fix:
    quality = qualities.get(int(fields[6] or 0))
    if not (quality and fields[2] and fields[4]):
        return _Fix()
    height = _length(fields[9].removeprefix("EHT"), fields[10])
    return _Fix(quality, *_longitude_latitude(fields[2:6]), height, _date(fields[1], "/"))


def _parse_llq(fields: list[str]) -> _Fix:
    quality = _LEICA_QUALITY.get(int(fields[6] or 0))
    if not (quality and fields[2] and fields[4]):
        return _Fix()
    x, y, z = (_length(fields[place], fields[place + 1]) for place in (2, 4, 9))
    return _Fix(quality, x, y, z, _date(fields[1], "/"))


def _is_pseudo(sentence: re.Match[str]) -> bool:
    """No true checksum is 99, and no receiver has all of Leica's constants and so few decimals."""
    constants = r"[\d.]*,-?\d+\.\d{2,3},N,-?\d+\.\d{2,3},E,1,05,1\.0,[^,]*,[MF],0\.0,[MF],0\.0,0001"
    return sentence[4] == "99" or bool(re.fullmatch(constants, sentence[3]))


def _parse_fix(sentence: re.Match[str], kind: str, fields: list[str], pseudo: bool) -> _Fix:
    if kind == "GGA":
        return _parse_pseudo_gga(fields) if pseudo else _parse_gga(fields)
    if kind == "GGK":
        return _parse_ggk(fields, _TRIMBLE_QUALITY if sentence[1][0] == "P" else _LEICA_QUALITY)
    return _parse_rmc(fields) if kind == "RMC" else _parse_llq(fields)


def _parse_sentences(text: str, pseudo: bool, checked: bool) -> Iterator[tuple[object, ...]]:
    """For each sentence: where it starts, its kind, its fault if any, its time and its fix."""
    letters = np.frombuffer(text.encode("latin-1", "replace"), np.uint8)
    parity = np.bitwise_xor.accumulate(letters).tobytes()
    for sentence in SENTENCE.finditer(text):
        kind, stated = sentence[2].replace("LLK", "LLQ"), sentence[4]
        start, end = sentence.span(1)
        fault, seconds, fix = "", math.nan, _Fix()
        wrong = stated and int(stated, 16) != parity[start - 1] ^ parity[end - 1]
        if wrong and (stated != "99" or (checked and not pseudo)):
            fault = BAD_CHECKSUM
        elif checked and not stated:
            fault = GARBLED  # cut off, since the others have a checksum
        else:
            try:
                fields = sentence[3].strip().split(",")
                seconds, fix = _seconds(fields[0]), _parse_fix(sentence, kind, fields, pseudo)
                if not fix.quality or (not pseudo and fix.x == fix.y == 0):
                    fault = NO_FIX
                elif not math.isfinite(fix.x + fix.y) or math.isinf(fix.z):
                    fault = GARBLED
            except (ValueError, IndexError):
                fault = GARBLED
        yield start, kind, fault, seconds, *fix


def _trace_numbers(text: str, starts: IndexArray) -> tuple[str, FloatArray]:
    """The kind of file, and the trace that was last named before each sentence."""
    for name, (marker, first) in _TRACE_MARKERS.items():
        if name == "gp2" and not re.search(r"(?im)^\W*traces\W+odo", text[:8192]):
            continue
        if marker.search(text, 0, 65536):
            markers = list(marker.finditer(text))
            named = np.array([math.nan] + [float(found[1] or "nan") for found in markers])
            before = np.searchsorted([found.start() for found in markers], starts)
            return name, np.maximum(named[before] - first, 0)
    return "nmea", np.full(starts.size, np.nan)


def _clock(rows: pd.DataFrame) -> tuple[FloatArray, datetime.date | None]:
    """Times that run on over midnight, and over whole days where sentences carry the date."""
    seconds = rows["seconds"].to_numpy(float)
    clock = unwrap_midnight(seconds)
    dated = (rows["date"] != "").to_numpy() & np.isfinite(seconds)
    if (sure := dated & (rows["kind"] == "RMC").to_numpy()).any():
        dated = sure
    if not dated.any():
        return clock, None
    true, date = clock_from_dates(seconds[dated], rows["date"][dated].to_numpy("S8"))
    days = pd.Series(np.nan, range(len(rows)))
    days[dated] = np.round((true - clock[dated]) / 86400)
    epoch = np.cumsum(np.diff(clock, prepend=np.nan) != 0)
    clock += 86400 * days.groupby(epoch).transform("first").ffill().bfill().fillna(0).to_numpy()
    early = min(int(np.nanmin(clock) // 86400), 0)  # undated sentences from before midnight
    return clock - 86400 * early, date and date + datetime.timedelta(early)


def _select_one_fix_per_epoch(rows: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    """The sentences of the most informative kind, and RMC for the epochs that have none."""
    good = Counter(rows["kind"][rows["fault"] == ""]) or Counter(rows["kind"])
    most = max(good[kind] for kind in ("GGA", "GGK", "LLQ"))
    kind = next((k for k in ("GGA", "GGK", "LLQ") if most and 2 * good[k] >= most), "RMC")
    chosen = rows["kind"] == kind
    epoch = rows["trace"] if rows["trace"].notna().any() else rows["clock"].round(3)
    unmatched = ~epoch.isin(epoch[chosen].dropna())
    if kind == "LLQ":  # Leica adds sentences with no coordinates, one for each constellation
        good_epochs = rows["clock"][chosen & (rows["fault"] == "")]
        chosen &= ~((rows["fault"] == NO_FIX) & rows["clock"].isin(good_epochs))
    elif "station" not in set(rows["quality"]):
        chosen |= (rows["kind"] == "RMC") & unmatched & (rows["fault"] == "")
    return kind, rows[chosen]


def parse_nmea(text: str, pseudo: bool | None = None) -> pd.DataFrame:
    """The fixes in text with NMEA sentences. `pseudo` says whether GGA holds site coordinates."""
    sample = list(SENTENCE.finditer(text, 0, 200_000))
    if pseudo is None:
        ggas = [found for found in sample if found[2] == "GGA" and ",,,," not in found[3]]
        pseudo = 2 * sum(map(_is_pseudo, ggas)) > len(ggas)
    summed = [found for found in sample if found[4] and (pseudo or found[4] != "99")]
    checked = 2 * len(summed) >= len(sample)
    rows = pd.DataFrame(
        _parse_sentences(text, pseudo, checked),
        columns=["start", "kind", "fault", "seconds", *_Fix._fields],
    )
    format, rows["trace"] = _trace_numbers(text, rows["start"].to_numpy())
    rows["clock"], date = _clock(rows)
    kind, rows = _select_one_fix_per_epoch(rows)
    dropped = Counter(rows["fault"][rows["fault"] != ""])
    rows = rows[rows["fault"] == ""]
    rows = rows[~rows.duplicated(["trace", "clock", "x", "y"]) | rows["clock"].isna()]
    crs = None if kind == "LLQ" else GEOGRAPHIC
    if pseudo and kind == "GGA":
        format, crs = "pseudo-gga", station_crs(rows["x"], rows["y"])
    return as_fixes(
        rows["x"],
        rows["y"],
        rows["z"],
        clock=rows["clock"],
        trace=rows["trace"],
        quality=rows["quality"],
        format=format,
        crs=crs,
        dropped=dropped,
        date=date,
    )
