"""What is done to the traces before picking. It keeps flat reflectors, and adds no lobes."""

import numpy as np
import xarray as xr
from scipy import ndimage

from sondage import imaging, processing
from sondage.compute import tiling
from sondage.model import Floats, conformed, sample_interval, vertical, window_samples, with_axis
from sondage.picking.reflections.thresholds import Thresholds
from sondage.processing.geometry import carried_velocity
from sondage.steps.measures import known_median
from sondage.waveforms import filtered, running_mean


def in_time(data: xr.DataArray) -> xr.DataArray:
    """Data in depth or elevation on an axis of two-way time, straight down from the ground."""
    if vertical(data) == "time":
        return data
    data = imaging.flatten(data) if vertical(data) == "elevation" else data
    time = 2 * data["depth"].values / carried_velocity(data)
    return with_axis(data, data.data, "time", time).assign_attrs(separation=0.0, zeroed=1)


def _without_wow(line: xr.DataArray, period: float) -> Floats:
    """The traces less their smoothed running median.

    A running mean would put a lobe before a causal wavelet, and so turn its polarity over.
    """
    values = line.values - known_median(line.values, axis=1)[:, None]
    stride = max(window_samples(line, period) // 8, 1)  # wow is slow, and a median is dear
    coarse = np.nan_to_num(values[:, ::stride])
    size = min(window_samples(line, 3 * period / stride), 2 * coarse.shape[1] - 1)
    padded = np.pad(coarse, [(0, 0), (size // 2, size // 2)], "symmetric")
    # End to end, because only the filter of one dimension is fast.
    median = ndimage.median_filter(padded.ravel(), size).reshape(padded.shape)
    wow = median.take(size // 2 + np.arange(line.shape[1]) // stride, axis=1)
    for _ in range(2):
        wow = running_mean(wow, window_samples(line, 1.5 * period))
    return np.asarray(values - wow)


def cleaned(line: xr.DataArray, limits: Thresholds) -> xr.DataArray:
    """The line without wow, and without noise above the antenna's band."""

    corner = limits.high * sample_interval(line) / 1000

    def clean(part: xr.DataArray) -> xr.DataArray:
        values, pad = _without_wow(part, limits.period), min(int(4 / corner), 2 * line.shape[1])
        return part.copy(data=filtered(values, lambda f: 0.5 ** ((f / corner) ** 4), pad=pad))

    return tiling.apply(clean, [line], 0, label="Cleaning", split=True) if limits.clean else line


def backdrop(line: xr.DataArray) -> xr.DataArray:
    """The line as picking sees it, with a gain so that people can see it too."""
    line = conformed(line).compute()
    return processing.gain(cleaned(line, Thresholds.of(line, {})))
