"""Leica GSI-8 and GSI-16: a record on each line, made of numbered words."""

import math
import re
from collections import Counter

import numpy as np
import pandas as pd

from sondage.errors import warn
from sondage.formats.common.clocks import clock_from_dates
from sondage.formats.common.fixes import GARBLED, as_fixes, station_crs

RECORD = re.compile(r"^[ \t]*\*?\d\d[\d.]{4}[-+]\S{8,16} +\d\d[\d.]{4}[-+]", re.MULTILINE)

_WORD = re.compile(r"\*?(\d\d)[\d.]{3}([\d.])([-+])(\S{8}|\S{16})")
_FOOT = 0.3048
_METRES_PER_UNIT = {
    "0": 1e-3,
    ".": 1e-3,
    "1": _FOOT * 1e-3,
    "6": 1e-4,
    "7": _FOOT * 1e-4,
    "8": 1e-5,
}
_TURNS_PER_UNIT = {"2": 1 / 400e5, "3": 1 / 360e5, "5": 1 / 6400e4}
_LENGTHS = {"31", "32", "33", "81", "82", "83", "84", "85", "86", "87", "88"}
_ANGLES = {"21", "22"}
_TIMES = {"17", "18", "19"}

Record = dict[str, float]


def _radians(digits: int, unit: str) -> float:
    if unit == "4":  # degrees, minutes, and tenths of a second
        degrees, rest = divmod(digits, 100_000)
        return math.radians(degrees + rest // 1000 / 60 + rest % 1000 / 36000)
    return digits * _TURNS_PER_UNIT[unit] * math.tau


def _parse_record(line: str) -> Record:
    """Words by their index: lengths in metres, angles in radians, times as their digits."""
    record = {}
    for word in line.split():
        match = _WORD.fullmatch(word)
        if not match:
            if word.lstrip("*")[:2] in _LENGTHS | _ANGLES | _TIMES:
                raise ValueError(word)
            continue
        index, unit, sign, data = match.groups()
        if data.endswith("-"):  # not measured
            continue
        if index in _LENGTHS:
            record[index] = int(sign + data) * _METRES_PER_UNIT[unit]
        elif index in _ANGLES:
            record[index] = _radians(int(data), unit) * int(sign + "1")
        elif index in _TIMES:
            record[index] = int(data[-8:])
    return record


def _polar_to_coordinates(record: Record, setup: Record) -> tuple[float, float, float] | None:
    """The point that a direction and a distance lead to."""
    if record.get("31") and "22" in record:
        level, rise = record["31"] * math.sin(record["22"]), record["31"] * math.cos(record["22"])
    elif record.get("32"):
        zenith = record.get("22")
        level = record["32"] * (-1 if zenith and zenith > math.pi else 1)  # -1 in the second face
        rise = level / math.tan(zenith) if zenith else math.nan
    else:
        return None
    rise += setup.get("88", 0) - setup.get("87", 0)
    if math.isnan(rise):
        rise = record.get("33", math.nan)  # between the ground points already
    return (
        setup.get("84", 0) + level * math.sin(record["21"]),
        setup.get("85", 0) + level * math.cos(record["21"]),
        setup.get("86", 0) + rise,
    )


def _timestamp(record: Record, setup: Record) -> tuple[float, str]:
    """Seconds after midnight, and the date. Word 19 is MMDDhhmm and word 18 is yy ss mmm."""
    if "19" not in record:
        return math.nan, ""
    coarse, fine = f"{record['19']:08.0f}", f"{record.get('18', 0):08.0f}"
    seconds = int(coarse[4:6]) * 3600 + int(coarse[6:]) * 60 + int(fine[2:7]) / 1000
    year = fine[:2] if "18" in record else f"{setup['17']:08.0f}"[4:] if "17" in setup else None
    return seconds, f"{coarse[2:4]}.{coarse[:2]}.{year}" if year else ""


def parse_gsi(text: str, name: str) -> pd.DataFrame:
    """The measured points: from their coordinates, or else from angles and distances."""
    dropped: Counter[str] = Counter()
    records = []
    for line in text.split("\n"):
        try:
            records.append(_parse_record(line) if re.match(r"\s*\*?\d\d[\d.]{4}[-+]", line) else {})
        except (ValueError, KeyError):
            dropped[GARBLED] += 1
    gridded = any("81" in record or "84" in record for record in records)
    setup: Record = {}
    points, seconds, dates = [], [], []
    for record in records:
        setup.update(
            {key: record[key] for key in record.keys() & {"17", "84", "85", "86", "87", "88"}}
        )
        point = None
        if "81" in record and "82" in record:
            point = record["81"], record["82"], record.get("83", math.nan)
        elif "81" in record or "82" in record:
            dropped[GARBLED] += 1
        elif "21" in record and gridded and "84" not in setup:
            dropped["no station"] += 1
        elif "21" in record and not (point := _polar_to_coordinates(record, setup)):
            dropped["no distance"] += 1
        if point:
            moment = _timestamp(record, setup)
            points.append(point)
            seconds.append(moment[0])
            dates.append(moment[1])
    if points and not gridded:
        warn(
            f"{name} has angles and distances but no station. The instrument is taken to stand "
            "over (0, 0) at height 0, with its zero direction along y.",
            subject=name,
        )
    if any("19" in record for record in records) and not any("18" in r for r in records):
        warn(
            f"{name} gives times only to the minute.",
            subject=name,
            remedy="Export it with word 18 for the seconds.",
        )
    x, y, z = np.reshape(points, (-1, 3)).T
    clock, date = clock_from_dates(np.array(seconds), np.array(dates, "S"))
    return as_fixes(
        x,
        y,
        z,
        clock=clock,
        trace=np.nan,
        quality="station",
        format="gsi",
        crs=station_crs(x, y),
        dropped=dropped,
        date=date,
    )
