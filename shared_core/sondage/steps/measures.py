"""Figures measured once from a whole input, from which defaults are scaled."""

import itertools

import numpy as np
import scipy.fft
import xarray as xr
from scipy import ndimage

from sondage.compute.lazy import values_in
from sondage.model import FloatArray, conformed, sample_interval
from sondage.steps.clipping import clipped_sides, longest_top, restore_clipped
from sondage.steps.unfiltered import DEWOWS, unfiltered

# An attribute, in MHz, for a sample whose frequency was measured before it was filtered.
KNOWN_FREQUENCY = "known_frequency"

# Each pair holds the ends of a ramp.
CLIPPED_TOP = (0.15, 0.2)  # periods that a top lasts; a sine's lasts 0.14
_OVERLOADED_TOP = (0.4, 0.6)  # periods of the echoes; a lobe lasts half of one
_CLEAR_ECHOES = (5.0, 15.0)  # the peak of their spectrum over its median
_MOST_DRAWN_OUT = 3.0  # the most by which overload is believed to lengthen the period
SLOPE_FREQUENCY = 1.2  # of a Ricker wavelet's slope over its own; slopes are free of wow

_RESTORED_TRACES = 64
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


def ramp(value: float, ends: tuple[float, float]) -> float:
    """0 up to the first of the ends and 1 from the second: a threshold that makes no jump."""
    return float(np.interp(value, ends, (0, 1)))


def spectral_peak(rows: FloatArray) -> tuple[float, float]:
    """The middle of the spectrum's peak in cycles a sample, and its height over the noise."""
    length = scipy.fft.next_fast_len(max(4 * rows.shape[1], 1024), real=True)
    spectra = scipy.fft.rfft(rows - rows.mean(axis=1, keepdims=True), length)
    power, frequency = np.sum(np.abs(spectra) ** 2, axis=0), scipy.fft.rfftfreq(length)
    noise = np.median(power)

    # Wow can be the highest peak, but it is narrow: look for the strongest octave first.
    total = np.cumsum(np.maximum(power - noise, 0))
    octave = np.interp(frequency * 2**0.5, frequency, total)
    octave -= np.interp(frequency / 2**0.5, frequency, total)
    if not (score := (octave * np.sqrt(frequency))[1:]).any():
        return 0.1, 0.0
    # A weighted mean, since the best of two octaves that are nearly equal would jump.
    logs = np.log(frequency[1:])
    rough = np.exp(np.average(logs, weights=(score / score.max()) ** 8))
    smooth = ndimage.gaussian_filter1d(power, rough * length / 10)
    smooth *= np.interp(frequency / rough, (0.4, 0.6, 1.4, 1.7), (0, 1, 1, 0))
    weight = np.maximum(smooth - smooth.max() / 2, 0)
    return float(np.average(frequency, weights=weight)), float(smooth.max() / (noise + 1e-300))


def at_rest(rows: FloatArray) -> FloatArray:
    """Traces less their resting level, with silence in their gaps."""
    return np.nan_to_num(rows - nan_median(rows, axis=1)[:, None]).astype(np.float64)


def _unclipped_frequency(rows: FloatArray, sides: FloatArray, frequency: float) -> float:
    """The frequency of clipped traces in cycles a sample, given a first guess."""
    for _ in range(2):
        frequency = spectral_peak(restore_clipped(rows, sides, 1 / frequency))[0]
    # An overloaded receiver stays at its limit for longer than any lobe lasts. That cannot be
    # restored, so the echoes outside it are asked instead.
    width = int(0.5 / frequency) + 1
    near = ndimage.maximum_filter1d(np.abs(sides), 2 * width + 1)
    outside = 1 - ndimage.uniform_filter1d(near, width)
    echoes, height = spectral_peak(np.gradient(rows - np.median(rows, axis=0), axis=1) * outside)
    echoes /= SLOPE_FREQUENCY
    trust = ramp(longest_top(sides) * echoes, _OVERLOADED_TOP) * ramp(height, _CLEAR_ECHOES)
    return float(frequency * np.clip(echoes / frequency, 1, _MOST_DRAWN_OUT) ** trust)


def dominant_frequency(data: xr.DataArray) -> float:
    """The frequency at which the traces are strongest, in MHz, as if they were not clipped.

    Silent data have none, and give a tenth of the sampling frequency so that defaults exist.
    """
    if KNOWN_FREQUENCY in data.attrs:
        return float(data.attrs[KNOWN_FREQUENCY])
    interval, rows = sample_interval(data), sample_traces(data)
    if not len(rows):
        return 100 / interval
    rows = rows[:: len(rows) // 512 + 1].astype(np.float64)
    frequency = spectral_peak(np.nan_to_num(rows - np.nanmean(rows, axis=1, keepdims=True)))[0]
    few = rows[:: len(rows) // _RESTORED_TRACES + 1]
    recorded = unfiltered(few, data, DEWOWS)  # a dewow hides flat tops
    rested = at_rest(few if recorded is None else recorded)
    sides, plain = clipped_sides(rested), spectral_peak(rested)[0]
    if clipped := ramp((longest_top(sides) - 0.5) * plain, CLIPPED_TOP):
        # As a ratio, so that it does not matter which few traces these are.
        ratio = _unclipped_frequency(rested, sides, plain) / spectral_peak(at_rest(few))[0]
        frequency *= ratio**clipped
    return min(frequency, 0.5) * 1000 / interval


def dominant_period(data: xr.DataArray) -> float:
    """The period of the dominant frequency, in nanoseconds."""
    return 1000 / dominant_frequency(data)
