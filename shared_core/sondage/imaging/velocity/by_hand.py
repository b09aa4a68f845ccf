"""A hyperbola that a person lays over a line, by its apex and a point on one flank."""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from sondage.model import LIGHT_SPEED, FloatArray

_MIN_VELOCITY = 0.02  # m/ns: slower than water


def arrivals(away: ArrayLike, apex_time: float, velocity: float, separation: float) -> FloatArray:
    """The times of a point's echo, so many metres `away` from its apex, under flat ground."""
    depth, away = float(depths(apex_time, velocity, separation)), np.asarray(away, np.float64)
    paths = np.hypot(away + separation / 2, depth) + np.hypot(away - separation / 2, depth)
    return np.asarray(paths / velocity)


def depths(time: ArrayLike, velocity: float, separation: float) -> FloatArray:
    """How deep a point midway between the antennas lies, if its echo comes at this time."""
    slant = np.maximum(time, 0) * velocity / 2
    return np.asarray(np.sqrt(np.maximum(slant**2 - (separation / 2) ** 2, 0)))


def velocity_through(away: float, time: float, apex_time: float, separation: float) -> float:
    """The velocity whose hyperbola passes through a point, or the nearest that is possible."""

    def residual(velocity: float) -> float:
        return float(arrivals(away, apex_time, velocity, separation)) - time

    # Any slower, and no echo could have crossed between the antennas by the time of the apex.
    slowest = min(max(_MIN_VELOCITY, separation / apex_time), LIGHT_SPEED)
    if residual(slowest) <= 0:
        return slowest
    if residual(LIGHT_SPEED) >= 0 or math.isclose(slowest, LIGHT_SPEED):
        return LIGHT_SPEED
    return float(scipy.optimize.brentq(residual, slowest, LIGHT_SPEED))
