"""Figures measured once from a whole input, from which defaults are scaled."""

import itertools

import numpy as np
import scipy.fft
import xarray as xr
from scipy import ndimage

from sondage.compute.lazy import values_in
from sondage.model import FloatArray, conformed, sample_interval

_SAMPLE_TRACES = 2048
_BLOCK, _BLOCKS = 128, 8  # the side of a stored chunk, and how many of them make a sample


def _live_traces(values: FloatArray) -> FloatArray:
    rows = values.reshape(-1, values.shape[-1])
    return np.asarray(rows[np.any(np.isfinite(rows) & (rows != 0), axis=1)])


def _sample_from_blocks(cube: xr.DataArray, count: int) -> FloatArray:
    """Traces from a few blocks of a large cube, which spares reading the rest."""
    corners = list(itertools.product(*(range(0, side, _BLOCK) for side in cube.shape[:2])))
    stride, found = max(int(_BLOCK / (count / _BLOCKS) ** 0.5), 1), []
    # Steps of the golden ratio spread out evenly, however early they are cut off.
    for index in np.argsort(np.arange(len(corners)) * 0.6180339887 % 1):
        values = values_in(cube, tuple(slice(start, start + _BLOCK) for start in corners[index]))
        found.append(_live_traces(values[::stride, ::stride]))
        if sum(map(len, found)) >= count:
            break
    return np.concatenate(found)


def sample_traces(data: xr.DataArray, count: int = _SAMPLE_TRACES) -> FloatArray:
    """Up to about `count` traces from all over the data, as rows, leaving out the gaps.

    The choice depends only on the values, so it is the same in memory and on disk.
    """
    data = conformed(data)
    sides = data.shape[:-1]
    large = len(sides) == 2 and np.prod(sides) > 2 * _BLOCKS * _BLOCK**2
    if large and len(rows := _sample_from_blocks(data, count)) >= count // 8:
        return rows
    stride = max(int((np.prod(sides) / count) ** (1 / len(sides))), 1)
    while True:
        picked = data.variable[tuple(slice(min(stride, side) // 2, None, stride) for side in sides)]
        rows = _live_traces(picked.values)
        if stride == 1 or len(rows) >= count // 8:
            return rows
        stride //= 2


def finite_sample(values: FloatArray, count: int) -> FloatArray:
    """About so many of the known values at most, from all over. A large array is not copied."""
    sideways = max(min(values.ndim, 2), 1)
    stride = int((values.size / count) ** (1 / sideways)) or 1
    while True:
        part = values[(slice(None, None, stride),) * sideways] if values.ndim else values
        known = part[np.isfinite(part)]
        if stride == 1 or known.size >= count / 20:
            return np.asarray(known)
        stride //= 2


def nan_median(values: FloatArray, axis: int = 0) -> FloatArray:
    """The median of the known values along an axis, and NaN where there are none."""
    if values.shape[axis] == 0:
        return np.full(np.delete(values.shape, axis), np.nan)
    ordered = np.sort(values, axis=axis)  # NaN sorts last
    count = np.sum(~np.isnan(values), axis=axis, keepdims=True)
    low = np.take_along_axis(ordered, np.maximum(count - 1, 0) // 2, axis)
    high = np.take_along_axis(ordered, count // 2, axis)
    return np.squeeze(low / 2 + high / 2, axis)


def dominant_frequency(data: xr.DataArray) -> float:
    """The frequency at which the traces are strongest, in MHz.

    Silent data have none, and give a tenth of the sampling frequency so that defaults exist.
    """
    interval = sample_interval(data)
    rows = sample_traces(data).astype(np.float64)
    if len(rows):
        rows = np.nan_to_num(rows - np.nanmean(rows, axis=1, keepdims=True))
    length = scipy.fft.next_fast_len(max(4 * rows.shape[1], 1024), real=True)
    power = np.sum(np.abs(scipy.fft.rfft(rows[:: len(rows) // 512 + 1], length)) ** 2, axis=0)
    frequency = scipy.fft.rfftfreq(length, interval) * 1000
    if not power.any():
        return 100 / interval

    # Wow can be the highest peak, but it is narrow: look for the strongest octave first.
    above_noise = np.maximum(power - np.median(power), 0)
    total = np.cumsum(above_noise)
    octave = np.interp(frequency * 2**0.5, frequency, total)
    octave -= np.interp(frequency / 2**0.5, frequency, total)
    rough = max(int(np.argmax(octave * np.sqrt(frequency))), 1)
    smooth = ndimage.gaussian_filter1d(power, rough / 10)
    near = slice(max(rough // 2, 1), int(rough * 1.5) + 2)
    weight = np.maximum(smooth[near] - smooth[near].max() / 2, 0)
    return float(np.average(frequency[near], weights=weight))


def dominant_period(data: xr.DataArray) -> float:
    """The period of the dominant frequency, in nanoseconds."""
    return 1000 / dominant_frequency(data)
