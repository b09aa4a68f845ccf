"""Dix's formula: the velocities of layers, from the rms velocities down to their bottoms."""

import numpy as np
from numpy.typing import ArrayLike

from sondage.errors import InputError
from sondage.imaging.velocity.estimate import MAX_VELOCITY, MIN_VELOCITY
from sondage.model import FloatArray


def dix(times: ArrayLike, rms: ArrayLike) -> FloatArray:
    """The velocity of the interval that ends at each time. The first begins at the surface.

    `times` are vertical two-way times, from the top down. The result is NaN where an interval
    takes no time, or would need a velocity that no ground has (Dix 1955).

    >>> dix([20.0, 40.0, 44.0], [0.12, 0.1, 0.08]).round(3).tolist()
    [0.12, 0.075, nan]
    """
    time, velocity = np.asarray(times, np.float64), np.asarray(rms, np.float64)
    if time.ndim != 1 or time.shape != velocity.shape:
        raise InputError("Dix's formula needs one rms velocity for each time.")
    duration = np.diff(time, prepend=0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        interval = np.sqrt(np.diff(velocity**2 * time, prepend=0.0) / duration)
    possible = (duration > 0) & (interval >= MIN_VELOCITY) & (interval <= MAX_VELOCITY)
    return np.where(possible, interval, np.nan)


def dix_uncertainty(times: ArrayLike, rms: ArrayLike, uncertainty: ArrayLike) -> FloatArray:
    """The standard error of each of `dix`'s velocities, from independent errors of the rms ones."""
    time, interval = np.asarray(times, np.float64), dix(times, rms)
    each = time * np.asarray(rms, np.float64) * np.asarray(uncertainty, np.float64)
    return np.hypot(each, np.r_[0.0, each][:-1]) / (interval * np.diff(time, prepend=0.0))
