"""Traces as they were recorded, worked back through the filters that their history names.

A filter rounds off clipped tops and puts lobes before the first arrival. What is measured on the
direct wave would depend on its settings, were it not undone.
"""

import functools
import importlib
import json

import numpy as np
import xarray as xr

from sondage.model import FloatArray, sample_interval

DEWOWS = ("dewow",)
FILTERS = (*DEWOWS, "bandpass", "lowpass")
_HARMLESS = ("read", "remove_dc", "correct_drift")  # they leave the shape of a wave alone
_MOST_SAMPLES = 1024  # the work grows with their cube
_NOISE_LEVELS = np.logspace(-12, -2, 41)  # in power, against the recorded signal
_NOISE_IF_CUT = 1e-4  # the least, for a trace of which only a stretch is used


def _filters_applied(data: xr.DataArray, allowed: tuple[str, ...]) -> tuple[str, ...]:
    """The lines of the history that name filters. Nothing, if another step has been at work."""
    lines = str(data.attrs.get("history", "")).splitlines()
    try:
        names = [json.loads(line)["step"] for line in lines]
    except (ValueError, KeyError, TypeError):  # another program wrote the history
        return ()
    if not all(name in allowed + _HARMLESS for name in names):
        return ()
    return tuple(line for line, name in zip(lines, names, strict=True) if name in allowed)


@functools.lru_cache(maxsize=2)
def _filter_modes(
    filters: tuple[str, ...], samples: int, interval: float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The filters as a matrix, the waveforms that it only scales, and their gains in power."""
    find_step = importlib.import_module("sondage.steps").find_step  # which imports this module
    time = np.arange(samples) * interval
    spikes = xr.DataArray(np.eye(samples, dtype=np.float32), {"time": time}, ("trace", "time"))
    for settings in map(json.loads, filters):
        spikes = find_step(settings.pop("step")).function(spikes, **settings)
    matrix = spikes.values.astype(np.float64)
    power, modes = np.linalg.eigh(matrix.T @ matrix)
    return matrix, modes, np.maximum(power, 0)


def unfiltered(
    rows: FloatArray, data: xr.DataArray, allowed: tuple[str, ...] = FILTERS
) -> FloatArray | None:
    """Some traces of `data` as they were before these filters, or None if that cannot be known.

    Gaps are closed. Of very long traces only the strongest stretch is given, and the rest is level.
    """
    if not len(rows) or not (filters := _filters_applied(data, allowed)):
        return None
    rows, count = np.nan_to_num(rows).astype(np.float64), min(rows.shape[1], _MOST_SAMPLES)
    strongest = int(np.argmax(np.sum(rows**2, axis=0)))
    start = min(max(strongest - count // 2, 0), rows.shape[1] - count)
    matrix, modes, power = _filter_modes(filters, count, sample_interval(data))
    # A filter leaves no abrupt end, so where a trace is cut it is faded out, and not believed.
    stop, margin = start + count, count // 8
    before, after = margin * (start > 0), margin * (stop < rows.shape[1])
    rising, falling = np.hanning(2 * before)[:before], np.hanning(2 * after)[after:]
    parts = rows[:, start:stop] * np.r_[rising, np.ones(count - before - after), falling] @ modes
    # What came after the filters, such as rounding, must not be amplified: Wiener's inverse, with
    # the level of noise that explains the traces best.
    expected = power + np.maximum(_NOISE_LEVELS, _NOISE_IF_CUT * (count < rows.shape[1]))[:, None]
    scale = np.mean(np.mean(parts**2, axis=0) / expected, axis=1) + 1e-300
    likeliest = expected[np.argmin(np.log(scale) + np.log(expected).mean(axis=1))]
    recorded = ((parts / likeliest) @ modes.T @ matrix.T)[:, before : count - after]
    return np.pad(recorded, [(0, 0), (start + before, rows.shape[1] - stop + after)], "edge")
