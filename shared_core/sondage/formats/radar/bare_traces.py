"""What MALÅ and ImpulseRadar have in common: header keys, mark files and time files."""

import datetime
import re
from pathlib import Path

import numpy as np

from sondage.errors import FormatError, warn
from sondage.formats.common.clocks import calendar_date, clock_from_dates, time_of_day, times_of_day
from sondage.formats.common.files import companion
from sondage.formats.common.text import Header, number, read_header, read_text
from sondage.formats.radar import traces
from sondage.model import BoolArray, FloatArray

# The start of a row in a .time or .cor file: trace, date, time.
TIMED_ROW = (
    r'^[ \t"]*(\d+)(?:[.,]0+(?=[\t ;,"]))?[\t ,;"]+(\d+[-/. ]\w+[-/. ]\d+|[3-6]\d{4})[\t ,;"]+'
    r'(\d+:\d+:\d+(?:[.:]\d+|,\d+(?=[\t ;"]|$))?)'
)


def header_beside(path: Path, suffix: str) -> Header:
    """A line's header for comparing it with another. One that is lost is reported on reading."""
    found = companion(path, suffix)
    try:
        return read_header(found, ":") if found else Header(path.name, {}, [])
    except FormatError:
        return Header(path.name, {}, [])


def offsets_in(header: Header, channel: int, channels: int) -> tuple[float, float] | None:
    """A channel's x and y offsets, from a header that gives its own or lists those of all."""
    found = []
    for axis in "XY":
        text = header.text(f"CH_{axis}_OFFSETS") or header.text(f"CH_{axis}_OFFSET")
        words = re.split(
            r"[\s;]+|,\s+" if re.search(r"[\s;]", text) or "." not in text else ",", text
        )
        values = [number(word.strip(",")) for word in words if word]
        if text and (None in values or 1 < len(values) < channels):
            raise header.key_error(
                f"CH_{axis}_OFFSETS", f"the place of each of {channels} channels"
            )
        found.append(values[channel if len(values) > 1 else 0] if values else None)
    right, ahead = found
    return None if right is None else (right, ahead or 0.0)


def offsets_of_files(files: dict[int, Path], suffix: str, antenna: str) -> traces.Offsets:
    """The offsets of channels that have a file each. Unlike antennas make no array."""
    headers = {channel: header_beside(file, suffix) for channel, file in files.items()}
    if len({traces.antenna_frequency(h.text(antenna)) for h in headers.values() if h.keys}) > 1:
        return {}
    found = {channel: offsets_in(h, channel, max(files) + 1) for channel, h in headers.items()}
    return {channel: offset for channel, offset in found.items() if offset is not None}


def sampling(header: Header) -> tuple[int, float]:
    """Samples in a trace, and nanoseconds between them. FREQUENCY is that of the sampling."""
    count = header.number("SAMPLES")
    if count is None or not traces.is_sample_count(count):
        raise header.key_error("SAMPLES", "the length of a trace")
    frequency, window = header.positive("FREQUENCY"), header.positive("TIMEWINDOW")
    intervals = [1000 / frequency if frequency else 0, window / count if window else 0]
    intervals = [interval for interval in intervals if traces.is_sample_interval(interval)]
    if not intervals:
        raise header.key_error("FREQUENCY", "the time between samples")
    if abs(intervals[-1] / intervals[0] - 1) > max(0.01, 1.01 / count):
        warn(
            f"{header.name} gives a TIMEWINDOW of {window:g} ns, but its SAMPLES and FREQUENCY "
            f"make {count * intervals[0]:g} ns. That is used; if it is wrong, so are the depths.",
            subject=header.name,
        )
    return int(count), intervals[0]


def _read_text_or_nothing(path: Path) -> str:
    try:
        return read_text(path)
    except FormatError:
        return ""  # reported by the caller, like any other file that holds nothing of use


def read_marks(path: Path | None, count: int) -> BoolArray | None:
    """Which traces a .mrk file names. The first number of a row is a trace, from 1."""
    if path is None:
        return None
    text = _read_text_or_nothing(path)
    rows = [row for row in text.split("\n") if row.strip()]
    named = [int(n[1]) for row in rows if (n := re.match(r'[\s"]*(\d{1,9})(?:[\s,;"]|$)', row))]
    if not named and not re.search(r"HEADER\s+VERSION", text, re.IGNORECASE):
        warn(
            f"{path.name} is empty or broken, so any marks in it are lost. The line is whole.",
            subject=path.name,
        )
    if beyond := sum(trace > count for trace in named):
        warn(
            f"{path.name} has {beyond} mark(s) beyond the line's {count} traces. They are ignored.",
            subject=path.name,
        )
    return np.isin(np.arange(count), [max(trace - 1, 0) for trace in named])


def _interpolate_trace_times(
    path: Path, count: int, interval: float | None
) -> tuple[FloatArray | None, datetime.date | None]:
    """Each trace's time from rows that give it for some. None if they leave much unknown."""
    rows = re.findall(TIMED_ROW, _read_text_or_nothing(path), re.MULTILINE)
    if not rows:
        return None, None
    numbers, dates, stamps = zip(*rows, strict=True)
    clock, date = clock_from_dates(times_of_day(stamps)[0], np.array(dates))
    known = np.isfinite(clock)
    trace, clock = np.array(numbers, float)[known] - 1, clock[known]
    if path.suffix.lower() == ".time" and -1 in trace:
        trace += 1
    # The first row of each tick of the clock is the one nearest to that time.
    clock, first = np.unique(clock, return_index=True)
    trace, last = np.unique(trace[first][::-1], return_index=True)
    clock = clock[::-1][last]
    if trace.size < 2 or np.any(np.diff(clock) < 0):
        return None, date
    index = np.arange(count)
    beyond = index - np.clip(index, trace[0], trace[-1])
    if interval is None and np.abs(beyond).max() > 3 * np.median(np.diff(trace)):
        return None, date
    pace = interval or np.median(np.diff(clock) / np.diff(trace))
    return np.interp(index, trace, clock) + beyond * pace, date


def trace_clock(
    header: Header, count: int, interval: float | None, times: Path | None, fixes: Path | None
) -> tuple[FloatArray | None, datetime.date | None]:
    """The time of each trace and the date: from a .time file, the header or a .cor file.

    `interval` is the seconds between traces, for a line that was triggered by time.
    """
    stated = calendar_date(header.text("DATE"))
    if times:
        clock, date = _interpolate_trace_times(times, count, interval)
        if clock is not None:
            return clock, date or stated
        warn(
            f"{times.name} is empty, broken or cut off, so its times of the traces are not used.",
            subject=times.name,
        )
    start = time_of_day(header.text("START TIME") or header.text("TIME")) if interval else None
    if interval and start is not None:
        return start + interval * np.arange(count), stated
    clock, date = _interpolate_trace_times(fixes, count, interval) if fixes else (None, None)
    return clock, date or stated
