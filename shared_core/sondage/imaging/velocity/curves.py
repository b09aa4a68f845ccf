"""The travel-time curve of a small buried object, fitted to picks or followed through a section."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from sondage.imaging.velocity.hyperbola_scan import Candidate
from sondage.imaging.velocity.phasors import SAMPLES_PER_PERIOD, pick_event
from sondage.model import ComplexArray, FloatArray

_MIN_SEMBLANCE = 0.35


@dataclass(frozen=True, eq=False)
class Hyperbola:
    """One fitted diffraction.

    The object lies at `distance` along the line and `depth` below it, and its earliest echo comes
    at `time`. `picks` are the arrivals that were fitted and `curve` the fit, at `places`.
    """

    velocity: float
    uncertainty: float
    distance: float
    depth: float
    time: float
    places: FloatArray
    picks: FloatArray
    curve: FloatArray


@dataclass(frozen=True)
class Antennas:
    """The metres between the antennas along the section, and across it."""

    along: float = 0.0
    across: float = 0.0


def fit_hyperbola(
    places: FloatArray,
    heights: FloatArray,
    picks: FloatArray,
    weights: FloatArray,
    antennas: Antennas,
    guess: tuple[float, float, float],
) -> Hyperbola | None:
    """The least-squares curve, starting from a guess of (distance, time, velocity)."""
    slope = np.polyfit(places - places.mean(), heights, 1)[0] if np.ptp(heights) else 0.0
    cosine = 1 / math.hypot(1, slope)
    ahead, up = antennas.along / 2 * cosine, antennas.along / 2 * cosine * slope
    aside = (antennas.across / 2) ** 2

    def arrivals(model: FloatArray) -> FloatArray:
        away, above = places - model[0], heights - model[1]
        out = np.sqrt((away + ahead) ** 2 + (above + up) ** 2 + aside)
        return (out + np.sqrt((away - ahead) ** 2 + (above - up) ** 2 + aside)) / model[2]

    distance, time, velocity = guess
    slant = velocity * time / 2
    depth = math.sqrt(max(slant**2 - (antennas.along / 2) ** 2 - aside, slant**2 / 9))
    ground = np.interp(distance, places, heights)
    start = [distance + depth * slope * cosine, ground - depth * cosine, velocity]
    root = np.sqrt(weights / weights.max())
    model, inverse, report, _, status = scipy.optimize.leastsq(
        lambda model: (arrivals(model) - picks) * root, start, full_output=True, xtol=1e-5
    )
    depth = float(np.interp(model[0], places, heights) - model[1])
    if status > 4 or inverse is None or model[2] <= 0:
        return None
    variance = np.sum(report["fvec"] ** 2) / max(np.count_nonzero(weights) - 3, 1)
    curve = arrivals(model)
    return Hyperbola(
        velocity=float(model[2]),
        uncertainty=math.sqrt(abs(inverse[2, 2]) * variance),
        distance=float(model[0]),
        depth=abs(depth),
        time=float(curve.min()),
        places=places,
        picks=picks,
        curve=curve,
    )


def track_hyperbola(
    traces: ComplexArray,
    axis: FloatArray,
    step: float,
    heights: FloatArray,
    found: Candidate,
    antennas: Antennas,
) -> Hyperbola | None:
    """Follow a candidate through analytic traces, and fit it. None if it does not hold together."""
    places = np.arange(len(traces)) * step
    near = (np.abs(places - found.distance) <= found.aperture) & np.isfinite(heights)
    near[near] = traces[near].any(axis=-1)
    if near.sum() < 6:
        return None
    traces, places, heights = traces[near], places[near], heights[near]
    curve = np.hypot(found.time, 2 * (places - found.distance) / found.velocity)
    guess = found.distance, found.time, found.velocity
    moveout = curve.max() - found.time
    for _ in range(4):
        picks, weights, semblance = pick_event(traces, axis, curve)
        fit = fit_hyperbola(places, heights, picks, weights, antennas, guess) if semblance else None
        if fit is None:
            return None
        curve, guess = fit.curve, (places[np.argmin(fit.curve)], fit.time, fit.velocity)
    assert fit is not None
    period = SAMPLES_PER_PERIOD * (axis[1] - axis[0])
    if semblance < _MIN_SEMBLANCE or min(curve[0], curve[-1]) < fit.time + moveout / 3:
        return None
    # Neighbouring picks share their errors. The apex's time is good to about a tenth of a period,
    # and enters the velocity by its square root.
    shared = max(fit.velocity * period / 2 / step, 1)
    timing = fit.velocity * period / 10 / (2 * fit.time)
    return replace(fit, uncertainty=math.sqrt(shared * fit.uncertainty**2 + timing**2))
