"""Times of day and dates, as people and instruments spell them."""

import datetime
import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from sondage.model import FloatArray

DAY = 86400.0

_MAX_STAMP_LENGTH = 64  # letters of a time stamp
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+"
    r"(\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(\d{1,4})\.?|(\d{4})(\d\d)(\d\d)"
)
_TIMESTAMP = re.compile(
    r"(?:(?P<date>.{6,}?)(?:T|,? +|_))?(?P<hour>\d{1,2}):(?P<minute>\d\d?)"
    r"(?::(?P<second>\d\d?)(?:[.,:](?P<fraction>\d+))?)?"
    r" *(?:(?P<half>[AP])\.?M\.?)? *(?:Z|UTC|GMT)?(?:[-+]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)


def spreadsheet_day(days: float) -> datetime.date | None:
    """The date that a spreadsheet counts so, if it lies in the age of these instruments."""
    return datetime.date(1899, 12, 30) + datetime.timedelta(days) if 3e4 <= days < 7e4 else None


def calendar_date(text: str, day_first: bool | None = None) -> datetime.date | None:
    """A date, or None if it is none, or if it could be either of two and no order is given."""
    if re.fullmatch(r"[3-6]\d{4}", text.strip()):
        return spreadsheet_day(int(text))
    match = _DATE.fullmatch(text.strip().lower())
    if not match:
        return None
    first, second, third = (part for part in match.groups() if part)
    if day_first is None:
        readings = {calendar_date(text, True), calendar_date(text, False)} - {None}
        return readings.pop() if len(readings) == 1 else None
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, third
    elif second.isalpha() or (first.isdigit() and (day_first or "." in text)):
        day, month, year = first, second, third
    else:
        month, day, year = first, second, third
    try:
        century = 0 if len(year) == 4 else 1900 if int(year) >= 80 else 2000
        order = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        return datetime.date(century + int(year), order, int(day))
    except ValueError:
        return None


def is_timestamp(text: str) -> bool:
    """Whether this is a time of day, a date, or both."""
    if text.strip().isdigit() and len(text.strip()) == 5:  # a date only in a column of dates
        return False
    return bool(
        _TIMESTAMP.fullmatch(text) or calendar_date(text, True) or calendar_date(text, False)
    )


def _as_bytes(stamps: list[str]) -> NDArray[np.bytes_]:
    width = min(max(map(len, stamps), default=1), _MAX_STAMP_LENGTH)
    try:
        return np.char.strip(np.array(stamps, f"S{width}"))
    except UnicodeEncodeError:
        return np.array([text.strip().encode("ascii", "replace") for text in stamps], f"S{width}")


def times_of_day(stamps: Iterable[str]) -> tuple[FloatArray, NDArray[np.bytes_]]:
    """Seconds after midnight (NaN if unreadable), and the date text in front of each time.

    Stamps with their digits in the same places are parsed together, so a million cost little.
    A time zone is ignored: times stay as written.
    """
    texts = _as_bytes(list(stamps))
    seconds, dates = np.full(texts.size, np.nan), np.zeros_like(texts)
    letters = texts.view(np.uint8).reshape(texts.size, texts.itemsize)
    shapes = np.where(letters - np.uint8(48) < 10, np.uint8(48), letters).view(texts.dtype).ravel()
    order = np.argsort(shapes, kind="stable")
    for rows in np.split(order, np.flatnonzero(shapes[order][1:] != shapes[order][:-1]) + 1):
        match = _TIMESTAMP.fullmatch(shapes[rows[0]].decode()) if rows.size else None
        if not match:
            continue
        alike = letters[rows]
        hour, minute, second, fraction = (
            (alike[:, start:end] - 48.0) @ 10.0 ** np.arange(end - start)[::-1]
            for start, end in map(match.span, ("hour", "minute", "second", "fraction"))
        )
        if match["half"]:
            hour = hour % 12 + 12 * (match["half"] in "pP")
        total = hour * 3600 + minute * 60 + second + fraction / 10.0 ** len(match["fraction"] or "")
        seconds[rows] = np.where((hour < 48) & (minute < 60) & (second < 61), total, np.nan)
        if match["date"]:
            width = match.end("date")
            dates[rows] = np.ascontiguousarray(alike[:, :width]).view(f"S{width}").ravel()
    return seconds, dates


def time_of_day(text: str) -> float | None:
    """Seconds after midnight of one clock time."""
    seconds = times_of_day([text])[0][0]
    return float(seconds) if np.isfinite(seconds) else None


def unwrap_midnight(seconds: FloatArray) -> FloatArray:
    """Times of day as seconds that run on past midnight, counted from the earliest day."""
    clock = np.array(seconds, np.float64)
    known = np.isfinite(clock)
    if known.any():
        steps = np.diff(clock[known], prepend=clock[known][0])
        # A step back over midnight is rarer than a long pause, so its threshold is higher.
        days = np.cumsum((steps < -DAY / 2).astype(int) - (steps > 0.9 * DAY))
        clock[known] += DAY * (days - days.min())
    return clock


def clock_from_dates(
    seconds: FloatArray, dates: NDArray[np.bytes_ | np.str_]
) -> tuple[FloatArray, datetime.date | None]:
    """Seconds after midnight of the first day, and that day if its spelling leaves no doubt.

    Of day-first and month-first, the reading that makes the record shorter is taken.
    """
    if not np.count_nonzero(dates):
        return unwrap_midnight(seconds), None
    spellings, which = np.unique(dates, return_inverse=True)
    readings = []
    for day_first in (True, False):
        days = [calendar_date(text, day_first) for text in spellings.astype(str)]
        ordinals = np.array([day.toordinal() if day else np.nan for day in days])[which]
        if np.isfinite(ordinals).any():
            first = np.nanmin(ordinals)
            readings.append(
                (np.isnan(ordinals).sum(), np.nanmax(ordinals) - first, first, ordinals)
            )
    if not readings:
        return unwrap_midnight(seconds), None
    best = min(readings, key=lambda reading: reading[:2])
    _, span, first, ordinals = best
    sure = all(other[:2] != best[:2] or other[2] == first for other in readings)
    # Some loggers repeat the day on which they started, whatever the time.
    clock = unwrap_midnight(seconds) if span == 0 else seconds + DAY * (ordinals - first)
    return clock, datetime.date.fromordinal(int(first)) if sure else None
