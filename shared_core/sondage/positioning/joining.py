"""Joins traces to a track, by clock or by trace number (Böniger 2010, ch. 2)."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from sondage.errors import InputError, warn
from sondage.model import FloatArray, IndexArray
from sondage.positioning.tracks import (
    Track,
    column,
    find_breaks,
    fix_coordinates,
    spread_over_ticks,
)

_DAY = 86400.0
_MARGIN = 60.0  # s of the log that are used on either side of a line
_OVERHANG = 1.0  # s at most that a track is carried on beyond its last fix


def position_traces(
    line: xr.DataArray,
    fixes: pd.DataFrame,
    *,
    latency: float = 0.0,
    clock_offset: float = 0.0,
    max_gap: float | None = None,
) -> xr.DataArray:
    """The line with the coordinates `x`, `y`, `z` and `heading`, interpolated from the fixes.

    Fixes that name their traces are joined by trace number, and others by clock. Traces in an
    outage, or more than one interval beyond the ends of the track, get NaN.

    Parameters
    ----------
    fixes
        A cleaned track, in metres.
    latency
        Seconds by which positions arrive late: the trace at t takes the track at t + latency.
    clock_offset
        Seconds to add to the radar's clock to get the log's. A join by trace number needs none.
    max_gap
        The longest outage to bridge, in seconds. By default that is two missed fixes, or 3 s
        where the walk goes straight on.

    Returns
    -------
    The same traces, with `x`, `y` and `z` in metres, and `heading` in degrees from north.

    Examples
    --------
    At 1 m/s, with positions that arrive 0.5 s late:

    >>> fixes = pd.DataFrame({"clock": np.arange(10.0), "x": np.arange(10.0), "y": 0.0})
    >>> line = examples.sine(traces=3).assign_coords(clock=("trace", [2.0, 3.0, 4.0]))
    >>> sondage.positioning.position_traces(line, fixes, latency=0.5)["x"].values.round(2).tolist()
    [2.5, 3.5, 4.5]

    References
    ----------
    Böniger (2010), chapter 2.
    """
    x, y, z, heading = Join.of(line, Log.of(fixes), clock_offset, max_gap).at(latency).T
    return line.assign_coords(
        x=("trace", x), y=("trace", y), z=("trace", z), heading=("trace", heading)
    )


@dataclass(frozen=True)
class Log:
    """A table of fixes, sorted once for all the lines that are joined to it.

    `by_trace` are the trace numbers, stamps and points of the fixes that name a trace, and
    `by_clock` the rising stamps and the points of those that have a time.
    """

    fixes: pd.DataFrame
    by_trace: tuple[FloatArray, FloatArray, FloatArray]
    by_clock: tuple[FloatArray, FloatArray]

    @classmethod
    def of(cls, fixes: pd.DataFrame) -> Self:
        """From a cleaned track."""
        points, stamps, traces = (
            fix_coordinates(fixes),
            column(fixes, "clock"),
            column(fixes, "trace"),
        )
        placed = np.isfinite(points[:, :2]).all(axis=1)
        tied, timed = placed & np.isfinite(traces), placed & np.isfinite(stamps)
        rising, first = np.unique(stamps[timed], return_index=True)
        return cls(
            fixes, (traces[tied], stamps[tied], points[tied]), (rising, points[timed][first])
        )

    @classmethod
    def each(cls, tables: Sequence[pd.DataFrame]) -> list[Self]:
        """One for each table. The same table gives the same log."""
        logs = {key: cls.of(table) for key, table in {id(t): t for t in tables}.items()}
        return [logs[id(table)] for table in tables]


@dataclass(frozen=True)
class Join:
    """A line's traces on its track, ready to be placed for any latency."""

    line: xr.DataArray
    log: Log
    track: Track
    clock: FloatArray | None  # of each trace
    numbers: FloatArray | None  # of each trace, if the track runs along trace numbers

    @classmethod
    def of(
        cls,
        line: xr.DataArray,
        log: Log,
        clock_offset: float = 0.0,
        max_gap: float | None = None,
    ) -> Self:
        """Join by trace number where the fixes allow it, and else by clock."""
        source, name = (
            line.attrs.get("source", "The line"),
            log.fixes.attrs.get("source", "the log"),
        )
        clock, (traces, stamps, points) = _trace_clock(line), log.by_trace
        if len(traces) and np.ptp(traces):
            numbers = np.asarray(line["trace"].values, np.float64)
            if traces.min() > numbers.max() or traces.max() < numbers.min():
                raise InputError(
                    f"{source} has traces {numbers.min():.0f} to {numbers.max():.0f}, but the "
                    f"fixes of {name} are for traces {traces.min():.0f} to {traces.max():.0f}. "
                    "Check that the two files belong together."
                )
            logged = _clock_from_fixes(numbers, traces, stamps)
            if clock is None or not np.all(np.diff(clock) > 0) or _is_nominal_clock(clock, logged):
                clock = logged
            track = _along_traces(traces, points, numbers, clock, max_gap)
            return cls(line, log, track, clock, numbers)

        stamps, points = log.by_clock
        if len(stamps) < 2:
            raise InputError(
                f"{source} cannot be placed: {name} has fewer than two usable fixes with a time or "
                "a trace number. Give another log, or place the line on a taped grid."
            )
        if clock is None:
            raise InputError(
                f"{source} does not record the time of its traces, and {name} does not name "
                "traces, so the two cannot be joined. Use the position file that the radar wrote."
            )
        clock = _align_days(clock + clock_offset, stamps, line, log.fixes, clock_offset)
        low, high = np.searchsorted(
            stamps, [np.nanmin(clock) - _MARGIN, np.nanmax(clock) + _MARGIN]
        )
        near = slice(max(low - 20, 0), high + 20)
        stamps, points = stamps[near], points[near]
        broken = find_breaks(stamps, points, timed=True, max_gap=max_gap)
        extrapolation = min(float(np.median(np.diff(stamps))), _OVERHANG)
        return cls(line, log, Track.through(stamps, points, broken, extrapolation), clock, None)

    def at(self, latency: float, which: IndexArray | slice = slice(None)) -> FloatArray:
        """Rows of x, y, z and heading for these traces."""
        if self.numbers is not None and not latency:
            return self.track.at(self.numbers[which])
        if self.clock is None:
            source = self.line.attrs.get("source", "The line")
            raise InputError(
                f"{source}: neither its traces nor its fixes have times, so a latency in "
                "seconds cannot be applied. Set the latency to 0."
            )
        when = self.clock[which] + latency
        return self.track.at(
            when if self.numbers is None else _extrapolate(when, self.clock, self.numbers)
        )


def _extrapolate(where: FloatArray, axis: FloatArray, values: FloatArray) -> FloatArray:
    """Linear interpolation that carries on beyond both ends, at the rate near each."""
    inner = min(5, len(axis) - 1)
    first = (values[inner] - values[0]) / (axis[inner] - axis[0])
    last = (values[-1] - values[-1 - inner]) / (axis[-1] - axis[-1 - inner])
    beyond = first * np.minimum(where - axis[0], 0) + last * np.maximum(where - axis[-1], 0)
    return np.asarray(np.interp(where, axis, values) + beyond)


def _trace_clock(line: xr.DataArray) -> FloatArray | None:
    """The time of each trace. Traces that share a coarse stamp are spread over its tick."""
    if "clock" not in line.coords:
        return None
    clock = np.asarray(line["clock"].values, np.float64)
    if not np.isfinite(clock).any() or (len(clock) > 1 and np.nanmin(clock) == np.nanmax(clock)):
        return None
    return spread_over_ticks(clock)


def _clock_from_fixes(
    numbers: FloatArray, traces: FloatArray, stamps: FloatArray
) -> FloatArray | None:
    stamps, first = np.unique(stamps, return_index=True)
    traces = traces[first]
    rising = np.isfinite(stamps) & (np.diff(np.maximum.accumulate(traces), prepend=-np.inf) > 0)
    if rising.sum() < 2 or len(numbers) < 2:
        return None
    return _extrapolate(numbers, traces[rising], stamps[rising])


def _is_nominal_clock(clock: FloatArray, logged: FloatArray | None) -> bool:
    """Whether a clock only counts traces at a header's rate, which the fixes do not bear out."""
    if logged is None or np.ptp(np.diff(clock)) > 1e-6:
        return False
    return bool(abs(np.ptp(clock) - np.ptp(logged)) > 0.05 * np.ptp(logged) + 1)


def _along_traces(
    traces: FloatArray,
    points: FloatArray,
    numbers: FloatArray,
    clock: FloatArray | None,
    max_gap: float | None,
) -> Track:
    traces, first = np.unique(traces, return_index=True)
    points = points[first]
    broken = find_breaks(traces, points, timed=False)
    if clock is not None and len(numbers) > 1:
        # Many traces between fixes may be a brief gap, and a long time may be only a pause.
        stamps = _extrapolate(traces, numbers, clock)
        by_time = find_breaks(stamps, points, timed=True, max_gap=max_gap)
        paused = np.diff(traces) <= 2 * np.median(np.diff(traces))
        broken = by_time & (broken | ~paused)
    return Track.through(traces, points, broken, float(np.median(np.diff(traces))))


def _align_days(
    clock: FloatArray, stamps: FloatArray, line: xr.DataArray, fixes: pd.DataFrame, offset: float
) -> FloatArray:
    """The radar's clock, counted from the midnight that the log counts from."""
    source, log = line.attrs.get("source", "the line"), fixes.attrs.get("source", "the log")
    radar_date, log_date = _date(line.attrs), _date(fixes.attrs)
    start, end = float(np.nanmin(clock)), float(np.nanmax(clock))

    def overlaps(shift: float) -> bool:
        return bool(start + shift <= stamps[-1] and end + shift >= stamps[0])

    def fixes_during(day: int) -> int:
        return int(np.ptp(np.searchsorted(stamps, np.array([start, end]) + day * _DAY)))

    stated = (radar_date - log_date).days if radar_date and log_date else None
    if stated is not None and overlaps(stated * _DAY):
        return clock + stated * _DAY
    days = range(int((stamps[0] - end) // _DAY), int((stamps[-1] - start) // _DAY) + 1)
    possible = [day for day in days if overlaps(day * _DAY)]
    if stated is not None:  # a file that runs past midnight may bear either day's date
        past_midnight = max(end - offset, stamps[-1]) >= _DAY
        possible = [day for day in possible if past_midnight and abs(day - stated) == 1]
    if possible:
        day = max(possible, key=fixes_during)
        if stated is not None or sum(fixes_during(other) > 0 for other in possible) > 1:
            warn(
                f"The dates do not settle on which day of {log} {source} was recorded. Day "
                f"{int((start + day * _DAY) // _DAY) + 1} was taken.",
                subject=source,
                remedy="If that is wrong, split the log.",
            )
        return clock + day * _DAY

    remedy = (
        "Check that they belong together, or set clock_offset to the log's time less the radar's."
    )
    hours = np.arange(-14, 15) * 3600.0
    shifts = hours + (stated or 0) * _DAY
    if stated is None:
        shifts += np.round((stamps[[0, -1]].mean() - (start + end) / 2 - hours) / _DAY) * _DAY
    slack = 0.1 * (end - start) + 5
    fits = hours[(start + shifts >= stamps[0] - slack) & (end + shifts <= stamps[-1] + slack)]
    if len(fits):
        choices = " or ".join(f"{offset + fit:.10g}" for fit in sorted(fits, key=abs)[:4])
        remedy = (
            "The clocks seem to differ by whole hours, as local time and UTC do: "
            f"try clock_offset = {choices} (seconds)."
        )
    elif stated is not None and (same_hours := [day for day in days if overlaps(day * _DAY)]):
        remedy = (
            "The times of day agree but the dates do not. If an instrument's date was set wrong, "
            f"use clock_offset = {offset + (same_hours[0] - stated) * _DAY:.10g} (seconds)."
        )
    shifted = f" (with the clock offset of {offset:g} s)" if offset else ""
    raise InputError(
        f"The radar and the positions do not overlap in time: {source} runs from "
        f"{_span(start, end, radar_date)}{shifted}, and {log} from "
        f"{_span(stamps[0], stamps[-1], log_date)}. {remedy}"
    )


def _date(attrs: dict[str, str]) -> datetime.date | None:
    try:
        return datetime.date.fromisoformat(str(attrs.get("date"))[:10])
    except ValueError:
        return None


def _span(start: float, end: float, date: datetime.date | None) -> str:
    first, last = (
        f"{int(t) // 3600 % 24:02}:{int(t) // 60 % 60:02}:{int(t) % 60:02}"
        for t in (start % _DAY, end % _DAY)
    )
    day = f" on {date + datetime.timedelta(days=start // _DAY)}" if date else ""
    return f"{first} to {last}{day}"
