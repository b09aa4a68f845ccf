"""Stagger and latency of single readings, such as a magnetometer's.

Both move the readings along their lines, so that lines walked in opposite directions disagree. A
feature oblique to the lines does so too, but in opposite senses for lines that meet on their left
and on their right. The truth is where those two curves of agreement mirror each other.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy import ndimage

from sondage.model import BoolArray, FloatArray
from sondage.positioning.walked_lines import Lines, interpolate_at

_MOST_PAIRS = 60_000
_PATCH_SIZE = 4.0  # m; patches of ground count as independent evidence
_TRIALS = 30  # on each side of zero


@dataclass(frozen=True)
class Lag:
    """How far along its axis each reading is recorded beyond its true place, and the error."""

    value: float
    uncertainty: float


def _bandpass_and_compress(values: FloatArray, lines: Lines) -> FloatArray:
    """The anomalies along each line, compressed so that no piece of iron dominates."""
    detail = lines.running_mean(ndimage.median_filter(values, 3), 0.3)
    width = max(4.0, 4 * (lines.spacing or 0))
    detail -= lines.running_mean(lines.running_mean(detail, width), width)
    sample = np.abs(detail[:: len(detail) // 99_999 + 1])
    return np.arcsinh(detail / (4 * np.median(sample) + 0.02 * np.percentile(sample, 99) + 1e-9))


def _symmetry_centre(trials: FloatArray, sums: FloatArray) -> float:
    """The lag about which the two sides' correlations are most nearly mirror images."""
    curves = sums[:, 0] / np.sqrt(sums[:, 1] * sums[:, 2] + 1e-30)
    fine = np.linspace(trials[0], trials[-1], 10 * (len(trials) - 1) + 1)
    smooth = scipy.interpolate.CubicSpline(trials, curves, axis=1)(fine)
    peaks = np.maximum(smooth - smooth.max(axis=1, keepdims=True) / 4, 0)
    return float(fine[0] + np.argmax(scipy.signal.fftconvolve(*peaks)) * (fine[1] - fine[0]) / 2)


def _estimate_lag(
    values: FloatArray, lines: Lines, axis: FloatArray, back: BoolArray, limit: float
) -> Lag | None:
    """The lag along a rising `axis`. `back` marks lines that were walked against their order."""
    pairs = lines.neighbours
    line, other = lines.line[pairs.here], lines.line[pairs.there.astype(int)]
    chosen = np.flatnonzero(pairs.opposite ^ back[line] ^ back[other])
    if len(chosen) < 100:
        return None
    squares = (lines.places(pairs.here[chosen]) // _PATCH_SIZE).astype(np.int64)
    patch = np.unique(squares[:, 0] * 2**31 + squares[:, 1], return_inverse=True)[1]
    random = np.random.default_rng(0)
    patch = random.permutation(patch.max() + 1)[patch]
    count = int(np.ceil((patch.max() + 1) * min(_MOST_PAIRS / len(chosen), 1)))
    chosen, patch = chosen[patch < count], patch[patch < count]
    group = 2 * patch + (pairs.right[chosen] ^ back[line[chosen]])

    signal, trials = (
        _bandpass_and_compress(values, lines),
        np.linspace(-limit, limit, 2 * _TRIALS + 1),
    )
    ends = [(axis[pairs.here[chosen]], line[chosen])]
    ends.append((interpolate_at(axis, pairs.there[chosen]), other[chosen]))
    # Reading between two samples smooths them, so the places must not fall in step with those.
    jitter = random.uniform(-0.5, 0.5, len(chosen)) * np.median(np.diff(axis[:99_999]))
    nudges = (jitter, np.where(pairs.opposite[chosen], -jitter, jitter))
    sums: FloatArray = np.zeros((2 * count, 3, len(trials)))
    for index, trial in enumerate(trials):
        seen, inside = [], np.ones(len(chosen), bool)
        for (place, on), nudge in zip(ends, nudges, strict=True):
            where = place + nudge + np.where(back[on], -trial, trial)
            inside &= (where >= axis[lines.starts[on]]) & (where <= axis[lines.starts[on + 1] - 1])
            seen.append(np.interp(where, axis, signal))
        for row, product in enumerate((seen[0] * seen[1], seen[0] ** 2, seen[1] ** 2)):
            sums[:, row, index] = np.bincount(group, product * inside, 2 * count)
    sums = sums.reshape(count, 2, 3, -1)

    total = sums.sum(axis=0)
    products = sums[:, :, 0].sum(axis=1)
    best = products[:, np.argmax(products.sum(axis=0))]
    noise_level = 1.4826 * np.median(np.abs(best)) * count**0.5
    lag = _symmetry_centre(trials, total)
    draws = random.multinomial(count, np.full(count, 1 / count), 40)
    bootstrap = [_symmetry_centre(trials, each) for each in np.tensordot(draws, sums, 1)]
    uncertainty = max(float(np.ptp(np.percentile(bootstrap, [16, 84]))) / 2, limit / 1000)
    significant = (
        best.sum() > 4 * noise_level and np.all(total[:, 1] > 0) and abs(lag) < 0.9 * limit
    )
    return Lag(lag, uncertainty) if significant and uncertainty < limit / 8 else None


def estimate_stagger(values: FloatArray, lines: Lines, back: BoolArray | None = None) -> Lag | None:
    """Metres by which features on forward lines lie beyond the same ones on lines walked back.

    `back` marks the lines that a file lists against the way they were walked. None means that the
    readings do not show it.
    """
    back = np.zeros(len(lines.is_traverse), bool) if back is None else back
    lag = _estimate_lag(values, lines, lines.chainage, back, min(1.25, lines.usual_length / 8))
    return lag and Lag(round(2 * lag.value, 3), round(2 * lag.uncertainty, 3))


def estimate_latency(values: FloatArray, lines: Lines, clock: FloatArray) -> Lag | None:
    """Seconds by which positions arrive late, from readings placed as if they did not."""
    lag = _estimate_lag(
        values, lines, np.maximum.accumulate(clock), np.zeros(len(lines.is_traverse), bool), 1.5
    )
    return lag and Lag(round(-lag.value, 3), round(lag.uncertainty, 3))
