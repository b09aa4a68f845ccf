"""How alike neighbouring traces are: coherency and similarity (after Böniger 2010, chapter 3).

Windows hold only the samples that both traces have. Two silent windows are alike, and a trace with
no neighbour has nothing to differ from: both give 1.

Window sums are differences of float64 totals taken from the end of the trace, where the signal is
weak, so their cost does not depend on the window and the direct wave does not swamp late ones.
"""

import math
from typing import Literal

import numpy as np
import xarray as xr

from sondage.attributes.dips import local_slopes, steering_cells, steering_reach
from sondage.attributes.neighbours import as_volume, cells_within, read_shifted
from sondage.compute.kernels import kernel
from sondage.errors import InputError
from sondage.model import FloatArray, sample_interval, window_samples
from sondage.steps import step
from sondage.steps.parameters import (
    Megahertz,
    Metres,
    Nanoseconds,
    Traces,
    periods,
    times_dominant_frequency,
)
from sondage.steps.styles import Look
from sondage.waveforms import envelope_of

_ROUNDING = 1e-13  # a window's sum below this share of the running total is rounding error


def _reach(data: xr.DataArray, distance: float | None) -> int:
    return max(cells_within(data, distance))


def _direction(data: xr.DataArray, dim: str) -> int:
    """1 if the coordinate rises with the index, else -1."""
    return -1 if dim in data.coords and data[dim].values[-1] < data[dim].values[0] else 1


@step(reach=_reach, look=Look("Coherency", "", "gray"))
def coherency(
    data: Traces,
    *,
    window: Nanoseconds = periods(2),
    lag: Nanoseconds = periods(0.25),
    distance: Metres | None = None,
) -> Traces:
    """Best correlation with the next traces: low at edges and in rubble, whatever the amplitude.

    Parameters
    ----------
    window
        Length of the window.
    lag
        The largest shift that is tried, so the steepest dip that still counts as continuous.
    distance
        Between the traces that are compared. One cell by default, which is the sharpest.

    Returns
    -------
    The correlation coefficient, from −1 to 1, on the same grid. It is 1 where the waveforms have
    one shape.

    Examples
    --------
    >>> line = examples.beds({20.0: 1.0})
    >>> line[20:] *= 3
    >>> round(float(sondage.attributes.coherency(line).sel(time=20.0).min()), 2)
    1.0

    References
    ----------
    Böniger (2010), section 3.4.2.
    """
    volume, interval = as_volume(data.values), sample_interval(data)
    half = min(window_samples(data, window) // 2, volume.shape[-1])
    if half < 1:
        raise InputError(
            f"coherency: a window of {window:g} ns holds one sample of {interval:g} ns, which "
            "cannot be correlated. Make it a period or two long."
        )
    lags = min(math.ceil(lag / interval - 1e-6), volume.shape[-1] - 2)
    dy, dx = cells_within(data, distance)
    if data.ndim == 3:
        dy, dx = dy * _direction(data, "y"), dx * _direction(data, "x")
    result = np.empty_like(volume)
    _coherency(volume, dy, dx, half, lags, result)
    return data.copy(data=result.reshape(data.shape))


@kernel(error_model="numpy")
def _coherency(
    volume: FloatArray, dy: int, dx: int, half: int, lags: int, result: FloatArray
) -> None:
    rows, columns, samples = volume.shape
    totals = np.zeros((6, samples + 2 * half + 1))
    by_lag = np.empty((2 * lags + 3, samples), np.float32)
    best = np.empty((2, samples), np.float32)
    for y, x in np.ndindex(rows, columns):
        own = volume[y, x]
        best[:] = np.nan
        for axis in range(2):
            j, i = (dy, 0) if axis == 0 else (0, dx)
            # The pair that straddles the cell; at an edge or a gap, one to either side of it.
            for back in (0.5, 1.0, 0.0):
                y0, x0 = y - int(j * back), x - int(i * back)
                y1, x1 = y0 + j, x0 + i
                inside = min(y0, y1, x0, x1) >= 0 and max(y0, y1) < rows and max(x0, x1) < columns
                if inside and _has_unfilled(best[axis], own):
                    for lag in range(-lags - 1, lags + 2):
                        into = by_lag[lags + 1 + lag]
                        _correlate(volume[y0, x0], volume[y1, x1], lag, half, totals, into)
                    _fill_peak_correlation(by_lag, best[axis])
        for t in range(samples):
            a, b = best[0, t], best[1, t]
            mean = b if np.isnan(a) else a if np.isnan(b) else (a + b) / 2
            result[y, x, t] = np.nan if np.isnan(own[t]) else 1 if np.isnan(mean) else mean


@kernel()
def _has_unfilled(found: FloatArray, trace: FloatArray) -> bool:
    """Whether any known sample of the trace is still without a value."""
    count = 0
    for t in range(len(trace)):
        count += np.isnan(found[t]) & ~np.isnan(trace[t])
    return count > 0


@kernel(error_model="numpy", fastmath={"contract"})
def _correlate(
    first: FloatArray,
    second: FloatArray,
    lag: int,
    half: int,
    totals: FloatArray,
    result: FloatArray,
) -> None:
    """Pearson's correlation in each window, with the second trace read `lag` samples later."""
    start, stop = max(-lag, 0), len(first) - max(lag, 0)
    result[:start] = result[stop:] = np.nan
    first, second, result = first[start:stop], second[start + lag : stop + lag], result[start:stop]
    samples = stop - start
    totals[:, samples + half :] = 0
    n = u = w = uu = ww = uw = 0.0
    for back in range(samples + half):
        if back < samples:
            t = np.uint64(samples - 1 - back)
            a, b = np.float64(first[t]), np.float64(second[t])
            if not np.isnan(a + b):
                n, u, w, uu, ww, uw = n + 1, u + a, w + b, uu + a * a, ww + b * b, uw + a * b
        at = np.uint64(samples + half - 1 - back)
        totals[0, at], totals[1, at], totals[2, at] = n, u, w
        totals[3, at], totals[4, at], totals[5, at] = uu, ww, uw
    width = np.uint64(2 * half + 1)
    for k in range(np.uint64(samples)):
        n = totals[0, k] - totals[0, k + width]
        u, w = totals[1, k] - totals[1, k + width], totals[2, k] - totals[2, k + width]
        uu = n * (totals[3, k] - totals[3, k + width]) - u * u
        ww = n * (totals[4, k] - totals[4, k + width]) - w * w
        uw = n * (totals[5, k] - totals[5, k + width]) - u * w
        constant_u, constant_w = (
            uu <= _ROUNDING * n * totals[3, k],
            ww <= _ROUNDING * n * totals[4, k],
        )
        value = uw / np.sqrt(uu * ww)
        value = 1.0 if constant_u & constant_w else 0.0 if constant_u | constant_w else value
        result[k] = np.nan if np.isnan(first[k] + second[k]) else value


@kernel(error_model="numpy")
def _fill_peak_correlation(by_lag: FloatArray, best: FloatArray) -> None:
    """Where `best` is NaN, put the highest correlation of all but the first and last lags.

    A parabola finds a peak between two lags, or dipping layers would be banded.
    """
    highest = np.full(len(best), -np.inf, np.float32)
    for lag in range(1, len(by_lag) - 1):
        for t in range(len(best)):
            value = by_lag[lag, t]
            rise, fall = value - by_lag[lag - 1, t], value - by_lag[lag + 1, t]
            peak = value + (rise - fall) * (rise - fall) / (np.float32(8) * (rise + fall))
            value = peak if (rise > 0) & (fall >= 0) else value
            highest[t] = value if value > highest[t] else highest[t]
    for t in range(len(best)):
        if np.isnan(best[t]) and highest[t] > -np.inf:
            best[t] = min(max(highest[t], -1), 1)


def _similarity_reach(data: xr.DataArray, distance: float | None, steered: bool) -> int:
    return (steering_reach if steered else _reach)(data, distance)


@step(reach=_similarity_reach, look=Look("Similarity", "", "gray"))
def similarity(
    data: Traces,
    *,
    window: Nanoseconds = periods(2),
    steered: bool = True,
    on: Literal["signal", "envelope"] = "signal",
    distance: Metres | None = None,
    frequency: Megahertz = times_dominant_frequency(1),
) -> Traces:
    """Likeness of opposite neighbours in shape and strength: outlines tombs, walls and cuts.

    Parameters
    ----------
    window
        Length of the window.
    steered
        Follow the local dip, so that sloping layers do not count as breaks.
    on
        Compare the signal, or its envelope, which forgives small errors of position and time.
    distance
        From a trace to its neighbours. One cell by default, which is the sharpest.
    frequency
        Centre of the band in which the dip is measured.

    Returns
    -------
    1 − ‖u − w‖/(‖u‖ + ‖w‖) for the windows u and w of opposite neighbours, on the same grid. It
    runs from 0 to 1, where they are equal.

    Examples
    --------
    >>> line = examples.beds({20.0: 1.0})
    >>> line[20:] *= 3
    >>> alike = sondage.attributes.similarity(line).sel(time=20.0)
    >>> round(float(alike[5]), 2), round(float(alike[20]), 2)  # at the step, 1 − 2 / 4
    (1.0, 0.5)

    References
    ----------
    Böniger (2010), section 3.4.3.
    """
    volume = as_volume(envelope_of(data.values) if on == "envelope" else data.values)
    cells = cells_within(data, distance)
    slope_y = slope_x = np.empty((0, 0, 0), np.float32)
    if steered:
        slope_y, slope_x = local_slopes(data, window, frequency, steering_cells(cells))
    half = min(window_samples(data, window) // 2, volume.shape[-1])
    result = np.empty_like(volume)
    _similarity(volume, slope_y, slope_x, *cells, half, result)
    return data.copy(data=result.reshape(data.shape))


@kernel(error_model="numpy")
def _similarity(
    volume: FloatArray,
    slope_y: FloatArray,
    slope_x: FloatArray,
    dy: int,
    dx: int,
    half: int,
    result: FloatArray,
) -> None:
    rows, columns, samples = volume.shape
    offsets = ((0, dx), (dy, 0), (dy, dx), (dy, -dx), (0, -dx), (-dy, 0), (-dy, -dx), (-dy, dx))
    around, shifts = np.empty((8, samples), np.float32), np.empty(samples, np.float32)
    totals, sums = np.zeros((4, samples + 2 * half + 1)), np.empty((2, samples))
    present = np.empty(8, np.bool_)
    for y, x in np.ndindex(rows, columns):
        own, found = volume[y, x], result[y, x]
        found[:] = np.nan
        if not _has_unfilled(found, own):
            continue
        for k, (j, i) in enumerate(offsets):
            present[k] = 0 <= y + j < rows and 0 <= x + i < columns
            if present[k] and slope_y.size:
                for t in range(samples):
                    shifts[t] = np.float32(j) * slope_y[y, x, t] + np.float32(i) * slope_x[y, x, t]
                read_shifted(volume[y + j, x + i], shifts, around[k])
            elif present[k]:
                for t in range(samples):
                    around[k, t] = volume[y + j, x + i, t]
        sums[:] = 0
        for k in range(4):
            if present[k] and present[k + 4]:
                _add_similarity(around[k], around[k + 4], half, totals, sums)
        for t in range(samples):
            found[t] = np.nan if np.isnan(own[t]) else sums[0, t] / sums[1, t]
        if _has_unfilled(found, own):  # no opposite pair in a corner: use the trace itself
            for k in range(8):
                if present[k]:
                    _add_similarity(own, around[k], half, totals, sums)
            for t in range(samples):
                if np.isnan(found[t]) and not np.isnan(own[t]):
                    found[t] = sums[0, t] / sums[1, t] if sums[1, t] else 1


@kernel(error_model="numpy", fastmath={"contract"})
def _add_similarity(
    first: FloatArray, second: FloatArray, half: int, totals: FloatArray, sums: FloatArray
) -> None:
    """Add 1 − ‖u − w‖/(‖u‖ + ‖w‖), weighted by the window's count of samples, and that count."""
    samples = len(first)
    n = uu = ww = apart = 0.0
    for back in range(samples + half):
        if back < samples:
            t = np.uint64(samples - 1 - back)
            a, b = np.float64(first[t]), np.float64(second[t])
            if not np.isnan(a + b):
                n, uu, ww, apart = n + 1, uu + a * a, ww + b * b, apart + (a - b) * (a - b)
        at = np.uint64(samples + half - 1 - back)
        totals[0, at], totals[1, at], totals[2, at], totals[3, at] = n, uu, ww, apart
    width = np.uint64(2 * half + 1)
    for k in range(np.uint64(samples)):
        n = totals[0, k] - totals[0, k + width]
        uu, ww = totals[1, k] - totals[1, k + width], totals[2, k] - totals[2, k + width]
        dissimilarity = np.sqrt(
            (totals[3, k] - totals[3, k + width]) / (uu + ww + 2 * np.sqrt(uu * ww))
        )
        silent = uu + ww <= _ROUNDING * (totals[1, k] + totals[2, k])
        sums[0, k] += n if silent else n * (1 - min(dissimilarity, 1.0))
        sums[1, k] += n
