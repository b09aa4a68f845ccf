"""Figures measured once from a whole input, from which defaults are scaled."""

import numpy as np
import scipy.fft
import xarray as xr
from scipy import ndimage

from sondage.model import Floats, conformed, sample_interval

_SAMPLE_TRACES = 2048


def sample_traces(data: xr.DataArray, count: int = _SAMPLE_TRACES) -> Floats:
    """Up to about `count` traces from all over the data, as rows, leaving out the gaps.

    The choice depends only on the values, so it is the same in memory and on disk.
    """
    data = conformed(data)
    sides = data.shape[:-1]
    stride = max(int((np.prod(sides) / count) ** (1 / len(sides))), 1)
    while True:
        picked = data.data[tuple(slice(min(stride, side) // 2, None, stride) for side in sides)]
        rows = np.asarray(picked).reshape(-1, data.shape[-1])
        rows = rows[np.any(np.isfinite(rows) & (rows != 0), axis=1)]
        if stride == 1 or len(rows) >= count // 8:
            return rows
        stride //= 2


def known_median(values: Floats, axis: int = 0) -> Floats:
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
