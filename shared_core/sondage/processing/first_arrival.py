"""The first arrival that traces share, and how much later it comes in each. All in samples."""

import numpy as np
from scipy import ndimage

from sondage.model import FloatArray, IndexArray
from sondage.steps.measures import nan_median
from sondage.waveforms import sampled_at

_FIRST_BREAK_LEVEL = 0.1  # of the trace's steepest slope
_MIN_CORRELATION = 0.7  # between two direct waves
_SILENT = 0.05  # of a strong trace: in one weaker than this, the transmitter did not fire
_SHARED = 0.5  # of a trace's first period, in energy, must be in the median
_STANDS_OUT = 2.0  # and have so many times the traces' mean power, which noise has not
_SHARED_IF_PUNCTUAL = 0.15  # is enough if, after a quiet start, the first break comes at one time
_PUNCTUAL = 0.7  # in this share of the traces
_STACKED_TRACES = 512


def _fired(rows: FloatArray) -> FloatArray:
    """The traces that hold a pulse, less their resting level."""
    rows = rows - nan_median(rows, axis=1)[:, None]
    strength = np.fmax.reduce(np.abs(rows), axis=1)
    return np.asarray(rows[strength >= _SILENT * np.percentile(strength, 80)])


def _first_breaks(rows: FloatArray, period: float) -> IndexArray:
    """The sample of each trace's first break. Wow is too slow to count, noise too weak."""
    slope = np.abs(ndimage.gaussian_filter1d(rows, period / 12, order=1, mode="nearest"))
    slope = np.nan_to_num(slope)
    largest = slope.max(axis=1, keepdims=True)
    noise = 6 * np.median(slope, axis=1, keepdims=True)
    return np.argmax(slope >= np.clip(noise, _FIRST_BREAK_LEVEL * largest, 0.5 * largest), axis=1)


def first_break_spread(rows: FloatArray, period: float) -> float:
    """The range of the middle half of the traces' first breaks, in periods."""
    onsets = _first_breaks(_fired(rows), period)
    return float(np.ptp(np.percentile(onsets, [25, 75])) / period)


def correlation_delays(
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


def median_direct_wave(rows: FloatArray, period: float) -> FloatArray | None:
    """The median of the traces with a common first break, if coherent. `period` is in samples."""
    if not len(rows):
        return None
    rows = _fired(rows)
    onsets = _first_breaks(rows, period)
    usual = np.sort(onsets)[len(onsets) // 2]
    near = np.abs(onsets - usual) <= period / 3
    if near.mean() < 0.2:
        return None
    punctual = usual > period / 2 and near.mean() > _PUNCTUAL
    aligned, onsets = rows[near], onsets[near]
    # Lines recorded with one antenna turned round have reversed polarity, and would cancel.
    first_lobe = np.minimum(onsets[:, None] + np.arange(int(period / 2) + 2), rows.shape[1] - 1)
    leading = np.nan_to_num(np.take_along_axis(aligned, first_lobe, axis=1))
    side = leading @ np.linalg.svd(leading, full_matrices=False)[2][0] > 0
    upright = side == (side.mean() > 0.5)
    aligned, away = aligned[upright], np.abs(onsets[upright] - usual)
    closest, window = (
        aligned[away <= max(np.median(away), 1)],
        slice(usual, usual + int(period) + 1),
    )
    wave = np.nan_to_num(nan_median(closest))
    shared = np.sum(wave[window] ** 2) / np.median(np.nansum(closest[:, window] ** 2, axis=1))
    stands_out = np.mean(wave[window] ** 2) > _STANDS_OUT * np.nanmean(closest**2)
    if not (shared > _SHARED_IF_PUNCTUAL if punctual else shared > _SHARED and stands_out):
        return None
    # Drift and jitter blur the median, so it is taken again from traces that are lined up.
    aligned = aligned[:: len(aligned) // _STACKED_TRACES + 1]
    delays = correlation_delays(aligned, wave, period)[0]
    if not (alike := np.isfinite(delays)).any():
        return wave
    aligned, delays = aligned[alike], delays[alike] - np.median(delays[alike])
    sharp = nan_median(sampled_at(aligned, np.arange(len(wave)), delays))
    # Interpolation overshoots at the corners of clipped tops.
    return np.where(np.isnan(sharp), wave, sharp.clip(np.nanmin(aligned), np.nanmax(aligned)))
