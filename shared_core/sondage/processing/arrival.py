"""The first arrival: time zero, and its drift from trace to trace."""

import numpy as np
import xarray as xr
from scipy import ndimage

from sondage.errors import InputError, assume, warn
from sondage.model import LIGHT_SPEED, FloatArray, IndexArray, sample_interval, times, with_axis
from sondage.processing.background import check_curve, median_stacks
from sondage.processing.geometry import recorded_separation
from sondage.steps import step
from sondage.steps.measures import dominant_period, nan_median, sample_traces
from sondage.steps.parameters import (
    Count,
    Curve,
    Distance,
    Line,
    Nanoseconds,
    Time,
    Traces,
    measured,
    periods,
)
from sondage.waveforms import envelope_of, sampled_at

_FIRST_BREAK_LEVEL = 0.1  # of the trace's steepest slope
_MIN_CORRELATION = 0.7  # between two direct waves
_RISE_TIME = 0.75  # periods from the first break to the envelope's peak, for a Ricker wavelet


def _first_breaks(rows: FloatArray, period: float) -> IndexArray:
    """The sample of each trace's first break. Wow is too slow to count, noise too weak."""
    slope = np.abs(ndimage.gaussian_filter1d(rows, period / 12, order=1, mode="nearest"))
    slope = np.nan_to_num(slope)
    largest = slope.max(axis=1, keepdims=True)
    noise = 6 * np.median(slope, axis=1, keepdims=True)
    return np.argmax(slope >= np.clip(noise, _FIRST_BREAK_LEVEL * largest, 0.5 * largest), axis=1)


def _median_direct_wave(data: xr.DataArray, period: float) -> FloatArray | None:
    """The median of the traces with a common first break, if coherent. `period` is in samples."""
    rows = sample_traces(data)
    if not len(rows):
        return None
    rows = rows - nan_median(rows, axis=1)[:, None]
    onsets = _first_breaks(rows, period)
    usual = np.sort(onsets)[len(onsets) // 2]
    aligned = rows[np.abs(onsets - usual) <= period / 3]
    if len(aligned) < 0.2 * len(rows):
        return None
    window = slice(usual, usual + int(period) + 1)
    # Lines recorded with one antenna turned round have reversed polarity, and would cancel.
    leading = np.nan_to_num(aligned[:, window])
    side = leading @ np.linalg.svd(leading, full_matrices=False)[2][0] > 0
    aligned = aligned[side == (side.mean() > 0.5)]
    wave = np.nan_to_num(nan_median(aligned))
    shared = np.sum(wave[window] ** 2) / np.median(np.nansum(aligned[:, window] ** 2, axis=1))
    return wave if shared > 0.5 else None


def is_clipped(wave: FloatArray, period: float) -> bool:
    """Whether a trace has flat tops. `period` is in samples."""
    strength = np.abs(wave)
    return bool(np.count_nonzero(strength > 0.9 * strength.max(initial=0)) > period / 3)


def _envelope_peak(wave: FloatArray, period: float) -> float:
    """The sample at which the first arrival peaks, even if it is clipped or a stronger follows."""
    onset = int(_first_breaks(wave[None], period)[0])
    if is_clipped(wave, period):
        # A square wave's envelope peaks at its edges, so take the middle of the burst.
        strength = np.abs(wave)
        strong = np.flatnonzero(strength > 0.6 * strength.max())
        burst = np.split(strong, np.flatnonzero(np.diff(strong) > period / 2) + 1)[0]
        middle = float(burst[0] + burst[-1]) / 2
        return middle if middle <= onset + 1.35 * period else onset + _RISE_TIME * period
    envelope = ndimage.gaussian_filter1d(envelope_of(wave), period / 10)
    start, stop = onset + int(0.25 * period), min(onset + int(1.15 * period) + 2, len(wave) - 1)
    peaks = []
    for i in range(max(start, 1), stop):
        before, here, after = envelope[i - 1 : i + 2]
        if before < here >= after:
            peaks.append((i + (before - after) / (2 * (before - 2 * here + after)), here))
    if not peaks:
        return onset + _RISE_TIME * period  # merged with the ground wave
    # Slight clipping dents the envelope's top, leaving a peak on each side of the true one.
    first, height = peaks[0]
    twins = [at for at, other in peaks if at < first + period / 2 and abs(other / height - 1) < 0.1]
    return float(np.mean(twins))


def measure_time_zero(data: xr.DataArray, separation: float) -> float:
    """The recorded time at which the pulse left: the direct wave's peak less its travel time."""
    time, interval, period = times(data), sample_interval(data), dominant_period(data)
    hint = data.attrs.get("time_zero_hint")
    wave = _median_direct_wave(data, period / interval)
    if wave is None:
        zero = float(time[0] if hint is None else hint)
        source = "the start of the record" if hint is None else "the header"
        assume(
            "radar.time_zero",
            round(zero, 3),
            f"No direct wave was found, so time zero was taken from {source}: {zero:.1f} ns. Every "
            "depth rests on this.",
        )
        return zero
    peak = time[0] + _envelope_peak(wave, period / interval) * interval
    zero = round(float(peak - separation / LIGHT_SPEED), 3)
    if hint and abs(zero - hint) > 3 * period:
        warn(
            f"The first arrival puts time zero at {zero:.1f} ns, but the header at {hint:.1f} ns. "
            "The data were believed.",
            remedy="Look at a radargram, and set time_zero if they mislead.",
            key="radar.time_zero",
        )
    return zero


@step(reach=0)
def time_zero(
    data: Traces,
    *,
    separation: Distance = measured(recorded_separation, "from the file"),
    at: Time = measured(measure_time_zero, "the direct wave's envelope peak, less its flight"),
) -> Traces:
    """Start the traces at the moment when the pulse left.

    Depths are read from envelope peaks, so zero is set by the direct wave's envelope peak too. The
    first break, which headers usually mark, would put everything half a wavelet too deep.

    Parameters
    ----------
    separation
        Distance between the antennas, which the direct wave crosses at the speed of light.
    at
        The recorded time that becomes zero.

    Returns
    -------
    The traces from time zero on, at the same sample interval. Their `time` starts at 0 ns.

    Examples
    --------
    >>> line = examples.beds({10.0: 5.0, 30.0: 1.0})  # the direct wave, and an echo 20 ns later
    >>> shifted = sondage.processing.time_zero(line)
    >>> float(shifted[0].sel(time=slice(10, None)).idxmax())
    20.0

    References
    ----------
    The choice of the envelope's peak is Sondage's own. See docs/processing.md.
    """
    time, interval = times(data), sample_interval(data)
    count = int((time[-1] - at) / interval + 1e-6) + 1
    if not 2 <= count <= 2 * len(time):
        raise InputError(
            f"Time zero at {at:g} ns is off the record ({time[0]:g} to {time[-1]:g} ns)."
        )
    values = sampled_at(data.values, np.arange(count) + (at - time[0]) / interval)
    result = with_axis(data, values, "time", np.arange(count) * interval)
    result.attrs.pop("time_zero_hint", None)
    return result


def reference_direct_wave(data: xr.DataArray, period: float) -> list[float]:
    """The median direct wave, or nothing if the traces share no first arrival."""
    wave = _median_direct_wave(data, period / sample_interval(data))
    return [] if wave is None else [float(f"{value:.5g}") for value in wave]


def _correlation_delays(
    rows: FloatArray, reference: FloatArray, period: float
) -> tuple[FloatArray, bool]:
    """Samples by which each row's first arrival lags the reference's, and if polarity is reversed.

    A row that is unlike the reference gets NaN.
    """
    onset = int(_first_breaks(reference[None], period)[0])
    coarse = _first_breaks(rows, period) - onset
    margin = int(period / 2) + 1
    # Only the leading lobes are compared: the later ones change with the ground.
    window = np.arange(max(onset - margin, 0), min(onset + int(period) + 1, len(reference)))
    wanted = reference[window] - reference[window].mean()
    lags = np.arange(-margin, margin + 1)
    coarse[np.abs(coarse) < margin / 2] = 0
    correlation = np.empty((len(rows), len(lags)))
    for column, lag in enumerate(lags):
        index = np.clip(window + coarse[:, None] + lag, 0, rows.shape[1] - 1)
        piece = np.nan_to_num(np.take_along_axis(rows, index, axis=1)).astype(np.float64)
        piece -= piece.mean(axis=1, keepdims=True)
        norm = np.linalg.norm(piece, axis=1) * np.linalg.norm(wanted)
        correlation[:, column] = piece @ wanted / np.maximum(norm, 1e-300)
    inverted = bool(
        np.median(-correlation.min(axis=1))
        > max(np.median(correlation.max(axis=1)), _MIN_CORRELATION)
    )
    if inverted:
        correlation = -correlation
    best = np.clip(np.argmax(correlation, axis=1), 1, len(lags) - 2)
    before, here, after = (correlation[np.arange(len(rows)), best + i] for i in (-1, 0, 1))
    fraction = (before - after) / np.minimum(2 * (before - 2 * here + after), -1e-12)
    return np.where(
        here > _MIN_CORRELATION, coarse + lags[best] + np.clip(fraction, -1, 1), np.nan
    ), inverted


def measure_drift(
    data: xr.DataArray, traces: int, period: float, reference: list[float]
) -> tuple[FloatArray | None, bool]:
    """Samples by which each trace lags the reference, and whether the line's polarity is reversed.

    The first is None if no trace is like the reference.
    """
    wave = check_curve(reference, data, "The reference")
    middles, rows = median_stacks(data.values, traces)
    delays, inverted = _correlation_delays(rows, wave, period / sample_interval(data))
    found = np.isfinite(delays)
    if not found.any():
        return None, False
    return np.interp(np.arange(len(data)), middles[found], delays[found]), inverted


@step(reach="whole")
def correct_drift(
    data: Line,
    *,
    traces: Count = 1,
    period: Nanoseconds = periods(1),
    reference: Curve = measured(reference_direct_wave, "the median direct wave"),
) -> Line:
    """Shift traces so that their first arrivals line up, as time zero drifts with temperature.

    A line that is upside down against the reference, because one antenna was turned round, is
    turned back and gets the attribute `inverted`.

    Parameters
    ----------
    traces
        How many traces are measured together. 1 also removes jitter; hundreds follow only the slow
        drift, and are not misled by the ground.
    period
        The dominant period.
    reference
        The trace to line up with.

    Returns
    -------
    The aligned line, on the same grid. Samples that were shifted in from beyond the record are NaN.
    With no common first arrival the line is unchanged.

    Examples
    --------
    >>> line = examples.beds({10.0: 1.0})
    >>> line[35:] = examples.beds({11.0: 1.0})[35:]
    >>> np.unique(sondage.processing.correct_drift(line).idxmax("time")).tolist()
    [10.0]

    References
    ----------
    Common practice, with no single source. See docs/processing.md.
    """
    if not reference:
        return data.copy()
    shifts, inverted = measure_drift(data, traces, period, reference)
    if shifts is None:
        return data.copy()
    result = data.copy(data=sampled_at(data.values, np.arange(data.shape[1]), shifts))
    return result.copy(data=-result.values).assign_attrs(inverted=1) if inverted else result
