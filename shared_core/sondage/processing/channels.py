"""Balancing the channels of an array.

Each pair of antennas rings and amplifies in its own way, and does so in every swath, while the
ground under it changes. What a channel has in common over the swaths is therefore its own.
"""

import numpy as np
from scipy import ndimage

from sondage.model import FloatArray
from sondage.steps.measures import nan_median

_MIN_SWATHS = 3  # with fewer, a wall along one channel could not be told from the channel's ringing


def ringing(medians: FloatArray) -> FloatArray:
    """The trace that one channel adds to every swath, from its median trace in each."""
    if len(medians) < _MIN_SWATHS:
        return np.zeros(medians.shape[1], np.float32)
    return np.nan_to_num(nan_median(medians))


def channel_gains(levels: FloatArray, period: float) -> FloatArray:
    """Factors (channel, time) from each channel's median envelope. `period` is in samples."""
    level = np.log(np.maximum(levels, 1e-3 * np.nan_to_num(levels).max() + 1e-30))
    excess = np.nan_to_num(level - nan_median(level))
    smooth = ndimage.gaussian_filter1d(excess, 2 * period, mode="nearest")
    return np.exp(-smooth).astype(np.float32)
