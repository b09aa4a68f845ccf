"""The few pieces of a line or a cube that are searched for diffractions, whatever its size."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import ndimage

from sondage.imaging.velocity.phasors import SAMPLES_PER_PERIOD, analytic_traces
from sondage.model import ComplexArray, FloatArray, horizontal_spacing, times

_TYPICAL_VELOCITY = 0.1
_PERIODS = 40
_SIDE = {1: 600, 2: 160}  # traces along a patch of a line, and of a cube
_PATCHES = {1: 24, 2: 4}


@dataclass(frozen=True, eq=False)
class Patch:
    """Parallel sections of analytic traces (section, trace, time). A line has one section.

    `cell` and `corner` are in metres, across the sections and along them.
    """

    traces: ComplexArray
    heights: FloatArray
    axis: FloatArray
    cell: tuple[float, float]
    corner: tuple[float, float]

    def transposed(self) -> "Patch":
        """The same patch, cut into sections the other way."""
        traces = self.traces.swapaxes(0, 1)
        return Patch(traces, self.heights.T, self.axis, self.cell[::-1], self.corner[::-1])

    def strongest_sections(self, count: int) -> list[int]:
        """From each of `count` strips, the section with the strongest sloping events."""
        coarse = self.traces[..., :: SAMPLES_PER_PERIOD // 2]
        power = np.abs(np.diff(coarse, axis=1)) ** 2
        level = power.mean(axis=(0, 1))
        power = ndimage.uniform_filter1d(power / (level + 0.01 * level.max() + 1e-30), 5, axis=1)
        strength = np.sum(power**2, axis=(1, 2))
        strips = np.array_split(np.arange(len(strength)), min(count, math.ceil(len(strength) / 2)))
        return [int(strip[np.argmax(strength[strip])]) for strip in strips]


def sort_ascending(data: xr.DataArray) -> xr.DataArray:
    """The data with their horizontal coordinates increasing."""
    steps = zip(data.dims, horizontal_spacing(data), strict=False)
    return data.isel({dim: slice(None, None, -1) for dim, step in steps if step < 0})


def stacking_factors(data: xr.DataArray, period: float) -> list[int]:
    """How many traces along each axis can be averaged into one without blurring a flank."""
    finest = _TYPICAL_VELOCITY * period / 8
    steps = zip(horizontal_spacing(data), data.shape, strict=False)
    return [max(min(int(finest / step), size // 32), 1) for step, size in steps]


def search_windows(data: xr.DataArray, period: float) -> list[tuple[slice, ...]]:
    """Where to look: everywhere in a small survey, else in places spread over its ground."""
    axes = data.ndim - 1
    spans = []
    for size, factor in zip(data.shape, stacking_factors(data, period), strict=False):
        side = _SIDE[axes] * factor
        # Windows overlap, so that a hyperbola cut by one edge is whole in the next window.
        count = max(math.ceil((size - side / 5) / (0.8 * side)), 1)
        side = min(side, math.ceil(size / (0.8 * count + 0.2)))
        starts = np.linspace(0, size - side, count).astype(int)
        spans.append([slice(start, start + side) for start in starts])
    every = list(itertools.product(*spans))
    # Steps of the golden ratio from the middle spread out evenly, however early they are cut off.
    order = np.argsort((np.arange(len(every)) - len(every) // 2) * 0.6180339887 % 1)
    chosen = (every[index] for index in order)
    return list(itertools.islice(_windows_with_data(data, chosen), _PATCHES[axes]))


def _windows_with_data(
    data: xr.DataArray, places: Iterator[tuple[slice, ...]]
) -> Iterator[tuple[slice, ...]]:
    """The windows that are mostly filled, and after them those that hold anything."""
    sparse = []
    for window in places:
        probe = data.data[(*window, data.shape[-1] // 4)]
        filled = np.mean(np.isfinite(np.asarray(probe)))
        if filled > 0.5:
            yield window
        elif filled > 0:
            sparse.append((filled, window))
    yield from (window for _, window in sorted(sparse, key=lambda entry: -entry[0]))


def read_patch(
    data: xr.DataArray, window: tuple[slice, ...], period: float, end: float = 0
) -> Patch:
    """Read a window, from time zero to forty periods or to `end` if that is later."""
    time = times(data)
    kept = np.flatnonzero(
        (time >= -period) & (time <= max(max(time[0], 0) + _PERIODS * period, end))
    )
    piece = data[(*window, slice(kept[0], kept[-1] + 1))]
    factors, steps = stacking_factors(data, period), horizontal_spacing(data)
    names = ["distance"] if data.ndim == 2 else ["y", "x"]
    corner = [
        float(piece[name][:factor].mean()) for name, factor in zip(names, factors, strict=True)
    ]
    cell = [step * factor for step, factor in zip(steps, factors, strict=True)]
    values, heights = piece.values, np.zeros(piece.shape[:-1])
    if "z" in piece.coords and np.isfinite(piece["z"]).any():
        sides = dict(zip(piece.dims, heights.shape, strict=False))
        heights = np.asarray(piece["z"].variable.set_dims(sides).values, np.float64)
    if data.ndim == 2:
        values, heights = values[None], heights[None]
        factors, cell, corner = [1, *factors], [1.0, *cell], [0.0, *corner]
    traces, axis = analytic_traces(_block_mean(values, factors), time[kept], period)
    return Patch(
        traces, _block_mean(heights, factors), axis, (cell[0], cell[1]), (corner[0], corner[1])
    )


def _block_mean(values: FloatArray, factors: list[int]) -> FloatArray:
    for axis, factor in enumerate(factors):
        if factor > 1:
            count = values.shape[axis] // factor
            shape = (*values.shape[:axis], count, factor, *values.shape[axis + 1 :])
            groups = values.take(range(count * factor), axis).reshape(shape)
            known = np.isfinite(groups)
            with np.errstate(invalid="ignore"):
                total = groups.sum(axis + 1, where=known)
                values = total / known.sum(axis + 1, dtype=values.dtype)
    return values
