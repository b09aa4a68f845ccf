"""Amplitude balancing between lines and between blocks.

A flat battery or another day's settings change a line at all times, while archaeology changes it
for a few periods and in places. Medians over traces and over time tell the two apart.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from sondage.model import BoolArray, FloatArray, nearest_odd
from sondage.steps.measures import nan_median
from sondage.waveforms import envelope_of

_NEIGHBOURS = 7
_PERIODS = 8  # a feature must last half as long as this, along half a line, to be levelled


def line_levels(values: FloatArray) -> FloatArray:
    """A line's median and maximum envelope at each time, as two rows."""
    envelope = envelope_of(values[:: len(values) // 256 + 1])
    return np.stack([nan_median(envelope), np.fmax.reduce(envelope)])


def _polarity_offset(
    level: FloatArray, inverted: BoolArray, blocks: Sequence[int], period: float
) -> FloatArray:
    """By how much lines exceed their neighbours that were recorded with the other polarity.

    A clipped direct wave rings differently in each polarity, whatever the ground.
    """
    border = np.flatnonzero((inverted[1:] != inverted[:-1]) & (np.diff(blocks) == 0))
    rises = np.diff(level, axis=0)[border] * np.where(inverted[border], -1, 1)[:, None]
    step = ndimage.gaussian_filter1d(np.nan_to_num(nan_median(rises)), period / 3, mode="nearest")
    return np.maximum(np.where(inverted[:, None], step, -step), 0)


def balancing_factors(
    levels: FloatArray, blocks: Sequence[int], period: float, inverted: Sequence[bool] | None = None
) -> FloatArray:
    """Factors (line, time) that bring lines to one level.

    Parameters
    ----------
    levels
        `line_levels` of each line, in the order in which they lie side by side.
    blocks
        The block that each line belongs to.
    period
        The dominant period, in samples.
    inverted
        Which lines were recorded with reversed polarity.
    """
    # Where all is quiet but for a few echoes, the median level is their tails and means nothing.
    floor = 0.01 * np.nan_to_num(nan_median(levels[:, 1])).max() + 1e-30
    level = np.log(np.maximum(levels[:, 0], floor))
    excess = level - nan_median(level)
    overall = np.nan_to_num(nan_median(excess, axis=1))[:, None]

    residual = np.nan_to_num(excess - overall)
    ringing_offset = _polarity_offset(
        residual, np.array(inverted or [False] * len(level)), blocks, period
    )
    residual -= ringing_offset
    # What differs from the neighbours for a long time, such as noise or ringing, would be a stripe.
    window = nearest_odd(min(_PERIODS * period, residual.shape[1]))
    stripe = np.zeros_like(residual)
    for block in set(blocks):
        rows = np.flatnonzero(np.equal(blocks, block))
        if len(rows) >= _NEIGHBOURS:
            around = ndimage.median_filter(residual[rows], (_NEIGHBOURS, 1), mode="mirror")
            stripe[rows] = ndimage.median_filter(
                residual[rows] - around, (1, window), mode="mirror"
            )
    stripe = ndimage.gaussian_filter1d(np.clip(stripe, -1.4, 1.4), period, mode="nearest")
    return np.exp(-overall - ringing_offset - stripe).astype(np.float32)
