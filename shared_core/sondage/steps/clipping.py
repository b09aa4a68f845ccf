"""Samples that the recorder cut off at the ends of its range: finding them, and restoring them."""

import numpy as np
import scipy.fft
import scipy.linalg

from sondage.model import FloatArray

_NEAR_LIMIT = 0.9  # of the way from rest to a trace's extreme: receivers saturate softly
_BAND = 1.6  # dominant frequencies at which a radar pulse's power has halved
_FLOOR = 1e-4  # of the strongest power: what is allowed outside the band
_MOST = 200  # samples restored in a trace; the work grows with their cube


def clipped_sides(rows: FloatArray, near: float = _NEAR_LIMIT) -> FloatArray:
    """1 where a sample lies at its trace's upper limit, -1 at the lower, and else 0.

    The rows must rest at zero. The tops of a wave that is not clipped are marked too, so that
    nothing changes abruptly when clipping sets in.
    """
    limit = np.abs(rows).max(axis=1, keepdims=True)
    high = np.maximum(rows.max(axis=1, keepdims=True), limit / 2)
    low = np.minimum(rows.min(axis=1, keepdims=True), -limit / 2)
    return (rows > near * high).astype(np.float64) - (rows < near * low)


def longest_top(sides: FloatArray) -> float:
    """The number of samples in a trace's longest top, as a mean over the middle half of them."""
    index = np.arange(sides.shape[1])
    changes = np.diff(sides, axis=1, prepend=0) != 0
    runs = (index + 1 - np.maximum.accumulate(changes * index, axis=1)) * (sides != 0)
    longest, quarter = np.sort(runs.max(axis=1)), len(runs) // 4
    return float(longest[quarter : len(runs) - quarter].mean())


def restore_clipped(rows: FloatArray, sides: FloatArray, period: float) -> FloatArray:
    """The rows with their clipped samples raised until the least lies above the pulse's band.

    No sample is lowered, so a top that was never clipped stays nearly as it is. `period` is in
    samples.
    """
    from scipy.optimize import nnls  # slow to import, and most steps never come here

    restored, count = rows.astype(np.float64), rows.shape[1]
    length = scipy.fft.next_fast_len(2 * count, real=True)
    relative = scipy.fft.rfftfreq(length) * period / _BAND
    penalty = 1 / (1 / (1 + relative**8) + _FLOOR)
    kernel = scipy.fft.irfft(penalty, length)
    for row, side in zip(restored, sides, strict=True):
        if not len(cut := np.flatnonzero(side)[:_MOST]):
            continue
        mirrored = np.pad(row, (0, length - count), "symmetric")
        pull = scipy.fft.irfft(scipy.fft.rfft(mirrored) * penalty, length)[cut] * side[cut]
        coupling = kernel[np.abs(cut - cut[:, None])] * np.outer(side[cut], side[cut])
        root = np.linalg.cholesky(coupling)
        target = scipy.linalg.solve_triangular(root, -pull, lower=True)
        row[cut] += side[cut] * nnls(root.T, target, maxiter=30 * len(cut))[0]
    return restored
