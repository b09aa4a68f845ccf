"""Lines as the latency searches see them.

A search never moves the track. It fixes places on the track by their stamps T, and for each trial
latency L reads the traces that were recorded at T − L.
"""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from sondage.errors import InputError
from sondage.model import FloatArray, IndexArray, kind_of
from sondage.positioning.joining import Join, Log
from sondage.positioning.passes import Tracks

Lines = xr.DataArray | Sequence[xr.DataArray]


@dataclass(frozen=True)
class Recording:
    """Those traces of a line whose clock runs forward, placed as if there were no latency."""

    line: xr.DataArray
    rows: IndexArray
    clock: FloatArray
    xy: FloatArray
    ahead: FloatArray  # unit vector of the heading

    @functools.cached_property
    def step(self) -> float:
        """Metres between traces while walking: the median over the path, not over the traces."""
        steps = np.sort(np.hypot(*np.diff(self.xy, axis=0).T))
        steps = steps[steps > 0]
        if not len(steps):
            return np.inf
        walked = np.cumsum(np.minimum(steps, np.percentile(steps, 95)))
        return float(steps[np.searchsorted(walked, walked[-1] / 2)])

    def subset(self, which: slice) -> "Recording":
        """The recording with these traces alone."""
        return Recording(
            self.line, self.rows[which], self.clock[which], self.xy[which], self.ahead[which]
        )

    def traces(self, which: IndexArray | slice) -> FloatArray:
        """These traces alone, read into memory, and silent in their gaps."""
        return np.nan_to_num(np.asarray(self.line.variable[self.rows[which]], np.float32))


def recordings(lines: Lines, fixes: Tracks, clock_offset: float) -> list[Recording]:
    """The lines that have times. `fixes` is one log for all of them, or a table for each."""
    lines = [lines] if isinstance(lines, xr.DataArray) else list(lines)
    tables = [fixes] * len(lines) if isinstance(fixes, pd.DataFrame) else list(fixes)
    if len(tables) != len(lines):
        raise InputError(
            f"There are {len(lines)} lines and {len(tables)} tables of fixes. "
            "Give one log for all lines, or one table for each."
        )
    for line in lines:
        if kind_of(line) != "line":
            raise InputError(f"Latency is measured on lines, but this is a {kind_of(line)}.")
        if line.shape[1] != lines[0].shape[1]:
            raise InputError(
                f"{line.attrs.get('source', 'A line')} has {line.shape[1]} samples in a trace and "
                f"the first line has {lines[0].shape[1]}. Give lines with the same settings."
            )
    logs = zip(lines, Log.each(tables), strict=True)
    return recordings_of([Join.of(line, log, clock_offset) for line, log in logs])


def recordings_of(joins: Iterable[Join]) -> list[Recording]:
    """Those of the joined lines that have times."""
    found = []
    for join in joins:
        if join.clock is None:
            continue
        rows = np.flatnonzero(np.diff(np.fmax.accumulate(join.clock), prepend=-np.inf) > 0)
        if len(rows) > 2:
            placed = join.at(0.0)[rows]
            heading = np.radians(placed[:, 3])
            ahead = np.column_stack([np.sin(heading), np.cos(heading)])
            found.append(Recording(join.line, rows, join.clock[rows], placed[:, :2], ahead))
    return found


def longest_interval(clock: FloatArray) -> float:
    """The time between two traces beyond which the recording was paused."""
    return max(5 * float(np.median(np.diff(clock))), 0.5)
