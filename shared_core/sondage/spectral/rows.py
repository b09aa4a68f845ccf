"""What the spectral methods share: two-way times, windows, and work on traces one by one."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from sondage.compute import tiling
from sondage.compute.parallel import map_in_threads
from sondage.errors import InputError
from sondage.model import FloatArray, sample_interval, vertical
from sondage.waveforms import as_rows

_BATCH = 16  # traces: a fraction of a second, so that progress and cancelling stay responsive
_TILE = 64


def delays(data: xr.DataArray) -> FloatArray:
    """The two-way time of each sample. In elevation it counts from the top of the data."""
    down, interval = vertical(data), sample_interval(data)
    levels = np.asarray(data[down].values, np.float64)
    if down != "elevation" and levels[0] > levels[-1]:
        raise InputError(f"`{down}` must increase along the traces. Sort the data by it.")
    first = 0.0 if down == "elevation" else levels[0] * (len(levels) - 1) / np.ptp(levels)
    return (first + np.arange(len(levels))) * interval


def nyquist(data: xr.DataArray) -> float:
    """The highest frequency that the samples can hold, in MHz."""
    return 500 / sample_interval(data)


def check_frequencies(data: xr.DataArray, **frequencies: float) -> None:
    """Refuse frequencies that the samples cannot hold."""
    for name, value in frequencies.items():
        if value > nyquist(data) * (1 + 1e-9):
            raise InputError(
                f"`{name}` is {value:g} MHz, but samples {sample_interval(data):.4g} ns apart hold "
                f"nothing above the Nyquist frequency, {nyquist(data):.4g} MHz."
            )


def check_band(data: xr.DataArray, low: float, high: float) -> None:
    """Refuse a range of frequencies that is empty, or that the samples cannot hold."""
    check_frequencies(data, low=low, high=high)
    if low >= high:
        raise InputError(f"`low` is {low:g} MHz, which must be below `high`, {high:g} MHz.")


def time_window(data: xr.DataArray, start: float, end: float, min_samples: int) -> slice:
    """The samples between two times. The window may hang over an end of the traces."""
    if vertical(data) == "elevation":
        raise InputError("A window in nanoseconds has no place in elevation. Use data in depth.")
    if end <= start:
        raise InputError(f"The window ends at {end:g} ns, which must be after {start:g} ns.")
    time = delays(data)
    inside = np.flatnonzero((time >= start - 1e-6) & (time <= end + 1e-6))
    if len(inside) < min_samples:
        raise InputError(
            f"The window from {start:g} to {end:g} ns holds {len(inside)} samples of the data, "
            f"which run from {time[0]:.4g} to {time[-1]:.4g} ns. It needs {min_samples} or more."
        )
    return slice(inside[0], inside[-1] + 1)


def map_traces(kernel: Callable[[FloatArray], FloatArray], values: Any, label: str) -> Any:
    """`kernel` of batches of rows, for the traces of a line or a cube. A lazy cube stays lazy.

    The kernel gives one row, of any length, for each that it gets.
    """

    def process_tile(piece: xr.DataArray) -> xr.DataArray:
        rows = as_rows(piece.values)
        batches = [rows[first : first + _BATCH] for first in range(0, len(rows), _BATCH)]
        done = np.concatenate(map_in_threads(kernel, batches, label), dtype=np.float32)
        return xr.DataArray(done.reshape(*piece.shape[:-1], -1), dims=piece.dims)

    bare = xr.DataArray(values, dims=("trace", "time") if values.ndim == 2 else ("y", "x", "time"))
    if bare.ndim == 2 or not bare.chunks:
        return process_tile(bare).data
    tiles = bare.chunk({"y": _TILE, "x": _TILE})
    return tiling.apply(process_tile, [tiles], 0, label=label, split=False).data


def as_profile_or_map(data: xr.DataArray, values: Any) -> xr.DataArray:
    """One value for each trace: a profile for a line, and a map for a cube."""
    return data.isel({vertical(data): 0}, drop=True).copy(data=values).drop_attrs(deep=False)
