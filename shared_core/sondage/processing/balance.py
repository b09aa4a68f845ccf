"""Amplitude balancing between lines and between blocks.

A flat battery or another day's settings change a line at all times, while archaeology changes it
for a few periods and in places. Medians over traces and over time tell the two apart.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from sondage.measures import known_median
from sondage.model import Floats, nearest_odd
from sondage.waveforms import envelope_of

_NEIGHBOURS = 7
_PERIODS = 8  # a feature must last half as long as this, along half a line, to be levelled


def line_levels(values: Floats) -> Floats:
    """A line's usual and its strongest envelope at each time, as two rows."""
    envelope = envelope_of(values[:: len(values) // 256 + 1])
    return np.stack([known_median(envelope), np.fmax.reduce(envelope)])


def balancing_factors(levels: Floats, blocks: Sequence[int], period: float) -> Floats:
    """Factors (line, time) that bring lines to one level.

    Parameters
    ----------
    levels
        `line_levels` of each line, in the order in which they lie side by side.
    blocks
        The block that each line belongs to.
    period
        The dominant period, in samples.
    """
    # Where all is quiet but for a few echoes, the usual level is their tails and means nothing.
    floor = 0.01 * np.nan_to_num(known_median(levels[:, 1])).max() + 1e-30
    level = np.log(np.maximum(levels[:, 0], floor))
    excess = level - known_median(level)
    overall = np.nan_to_num(known_median(excess, axis=1))[:, None]

    # What differs from the neighbours for a long time, such as noise or ringing, would be a stripe.
    lasting = np.nan_to_num(excess - overall)
    window = nearest_odd(min(_PERIODS * period, lasting.shape[1]))
    stripe = np.zeros_like(lasting)
    for block in set(blocks):
        rows = np.flatnonzero(np.equal(blocks, block))
        if len(rows) >= _NEIGHBOURS:
            around = ndimage.median_filter(lasting[rows], (_NEIGHBOURS, 1), mode="mirror")
            stripe[rows] = ndimage.median_filter(lasting[rows] - around, (1, window), mode="mirror")
    stripe = ndimage.gaussian_filter1d(np.clip(stripe, -1.4, 1.4), period, mode="nearest")
    return np.exp(-overall - stripe).astype(np.float32)
