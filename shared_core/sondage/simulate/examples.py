"""Small simulated data for the examples in the reference, each with a truth that is easy to see."""

from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr

from sondage.model import FloatArray
from sondage.simulate.radar import Radar, echoes, ricker

_INTERVAL, _SAMPLES, _STEP = 0.25, 200, 0.05  # ns, samples in a trace, and m between traces


def line(values: FloatArray, *, interval: float = _INTERVAL, step: float = _STEP) -> xr.DataArray:
    """Rows of samples as a line, with samples `interval` ns and traces `step` m apart."""
    time = np.arange(values.shape[1]) * interval
    distance = ("trace", np.arange(len(values)) * step)
    coords = {"time": time, "distance": distance}
    return xr.DataArray(values.astype(np.float32), coords, ("trace", "time"), "signal")


def sine(*, amplitude: float = 1.0, frequency: float = 250.0, traces: int = 20) -> xr.DataArray:
    """A line of 50 ns in which every trace is the same sine, of so many MHz."""
    wave = amplitude * np.sin(2 * np.pi * frequency / 1000 * np.arange(_SAMPLES) * _INTERVAL)
    return line(np.tile(wave, (traces, 1)))


def beds(
    amplitudes: Mapping[float, float], *, frequency: float = 250.0, traces: int = 40
) -> xr.DataArray:
    """A line of 50 ns over level beds: a Ricker wavelet of each amplitude, by its time in ns."""
    time = np.arange(_SAMPLES) * _INTERVAL
    trace = np.sum([size * ricker(time - at, frequency) for at, size in amplitudes.items()], 0)
    return line(np.tile(trace, (traces, 1)))


def diffraction(*, depth: float = 1.0, velocity: float = 0.1) -> xr.DataArray:
    """A 250 MHz line of 4 m over a small target at 2 m, with time zero at its first sample."""
    radar, along = Radar(250.0, _INTERVAL, _SAMPLES, time_zero=0.0), np.arange(81) * _STEP
    places = np.column_stack([0 * along, along, 0 * along])
    return line(echoes(radar, places, [(0, 2, -depth, 1)], velocity=velocity))


def cube(*, depth: float = 1.0, velocity: float = 0.1) -> xr.DataArray:
    """An unmigrated 250 MHz cube of 3 × 3 m over a small target at x = 1 m and y = 2 m."""
    radar, axis = Radar(250.0, 0.5, 80, time_zero=0.0), np.arange(31) * 0.1
    x, y = np.meshgrid(axis, axis)
    places = np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)])
    values = echoes(radar, places, [(1, 2, -depth, 1)], velocity=velocity).reshape(*x.shape, -1)
    coords = {"y": axis, "x": axis, "time": radar.time}
    return xr.DataArray(values, coords, ("y", "x", "time"), "signal")


def map_of(
    function: Callable[[FloatArray, FloatArray], FloatArray],
    *,
    side: float = 20.0,
    cell: float = 0.25,
) -> xr.DataArray:
    """A square map of `function(x, y)`, with x and y in metres from its middle."""
    axis = np.arange(-round(side / 2 / cell), round(side / 2 / cell) + 1) * cell
    values = function(*np.meshgrid(axis, axis))
    return xr.DataArray(values.astype(np.float32), {"y": axis, "x": axis}, ("y", "x"))
