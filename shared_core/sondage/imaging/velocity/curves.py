"""The travel-time curve of a small buried object, and its fit to picks."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from sondage.model import FloatArray


@dataclass(frozen=True, eq=False)
class Hyperbola:
    """One fitted diffraction.

    The object lies at `distance` along the line and `depth` below it, and its earliest echo comes
    at `time`. `curve` is the fit at `places`, and `picks` are the arrivals that were fitted. A fit
    that was made by stacking has the curve for its picks.
    """

    velocity: float
    uncertainty: float
    distance: float
    depth: float
    time: float
    places: FloatArray
    picks: FloatArray
    curve: FloatArray


def fit_hyperbola(
    places: FloatArray, picks: FloatArray, separation: float, guess: tuple[float, float, float]
) -> Hyperbola | None:
    """The least-squares curve under flat ground, from a guess of (distance, time, velocity)."""
    distance, time, velocity = guess
    slant, half = velocity * time / 2, separation / 2

    def arrivals(model: FloatArray) -> FloatArray:
        away = places - distance - model[0]
        return (np.hypot(away + half, model[1]) + np.hypot(away - half, model[1])) / model[2]

    start = [0.0, math.sqrt(max(slant**2 - half**2, slant**2 / 9)), velocity]
    solution = scipy.optimize.least_squares(
        lambda model: arrivals(model) - picks, start, x_scale="jac"
    )
    model, normal = solution.x, solution.jac.T @ solution.jac
    if not solution.success or model[2] <= 0 or np.linalg.matrix_rank(normal) < 3:
        return None
    variance = np.sum(solution.fun**2) / max(len(picks) - 3, 1)
    return Hyperbola(
        velocity=float(model[2]),
        uncertainty=math.sqrt(abs(np.linalg.inv(normal)[2, 2]) * variance),
        distance=distance + float(model[0]),
        depth=abs(float(model[1])),
        time=float(2 * math.hypot(half, model[1]) / model[2]),
        places=places,
        picks=picks,
        curve=arrivals(model),
    )
