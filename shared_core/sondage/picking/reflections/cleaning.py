"""Dewow and low-pass before picking. They keep flat reflectors, and add no side lobes."""

import numpy as np
import xarray as xr
from scipy import ndimage

from sondage import imaging, processing
from sondage.compute import tiling
from sondage.model import (
    FloatArray,
    conformed,
    sample_interval,
    vertical,
    window_samples,
    with_axis,
)
from sondage.picking.reflections.thresholds import Thresholds
from sondage.processing.geometry import recorded_velocity
from sondage.steps.even_time import EvenTime
from sondage.steps.measures import nan_median
from sondage.velocity_model import MODELS, VelocityModel
from sondage.waveforms import filtered, running_mean


def convert_to_time(data: xr.DataArray, zone: int | None = None) -> xr.DataArray:
    """Data in depth or elevation on an axis of two-way time, straight down from the ground.

    Each trace goes by its own velocity model, or all by that of one `zone`.
    """
    if vertical(data) == "time":
        return data
    data = imaging.flatten(data) if vertical(data) == "elevation" else data
    model = VelocityModel.of(recorded_velocity(data))
    if even := EvenTime.of(data):
        data, model = even.forward(data, zone).assign_attrs({MODELS: even.stated}), even.plain
    time = model.time_at(data["depth"].values)
    return with_axis(data, data.data, "time", time).assign_attrs(separation=0.0, zeroed=1)


def _median_dewow(line: xr.DataArray, period: float) -> FloatArray:
    """The traces less their smoothed running median.

    A running mean would put a lobe before a causal wavelet, and so turn its polarity over.
    """
    values = line.values - nan_median(line.values, axis=1)[:, None]
    stride = max(window_samples(line, period) // 8, 1)  # wow is slow; a median is costly
    coarse = np.nan_to_num(values[:, ::stride])
    size = min(window_samples(line, 3 * period / stride), 2 * coarse.shape[1] - 1)
    padded = np.pad(coarse, [(0, 0), (size // 2, size // 2)], "symmetric")
    # The traces are laid end to end, because only SciPy's 1D median filter is fast.
    median = ndimage.median_filter(padded.ravel(), size).reshape(padded.shape)
    wow = median.take(size // 2 + np.arange(line.shape[1]) // stride, axis=1)
    for _ in range(2):
        wow = running_mean(wow, window_samples(line, 1.5 * period))
    return np.asarray(values - wow)


def clean_line(line: xr.DataArray, limits: Thresholds) -> xr.DataArray:
    """Remove wow, and noise above the antenna's band."""
    corner = limits.high * sample_interval(line) / 1000

    def clean(part: xr.DataArray) -> xr.DataArray:
        values, pad = _median_dewow(part, limits.period), min(int(4 / corner), 2 * line.shape[1])
        return part.copy(data=filtered(values, lambda f: 0.5 ** ((f / corner) ** 4), pad=pad))

    return tiling.apply(clean, [line], 0, label="Cleaning", split=True) if limits.clean else line


def prepare_for_display(line: xr.DataArray) -> xr.DataArray:
    """The cleaned line with a gain, for display behind the picks."""
    line = conformed(line).compute()
    return processing.gain(clean_line(line, Thresholds.of(line, {})))
