"""What a person has measured, as velocities: known depths, fitted hyperbolas and gathers."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sondage.imaging.velocity.dix import dix
from sondage.imaging.velocity.estimate import MAX_VELOCITY, MIN_VELOCITY
from sondage.imaging.velocity.gather import GatherVelocity
from sondage.imaging.velocity.inversion import TIMING, Layering, Measurement, fit_model
from sondage.model import LIGHT_SPEED
from sondage.velocity_model import VelocityModel

_TAPE_ERROR = 0.02  # metres, of a depth in a trench or a core
_READING_ERROR = 0.1  # periods, of a time that is read off a radargram
_EYE_ERROR = 0.04  # the share by which one person's fits of one hyperbola differ
_RAY_BIAS = 0.04  # the share by which the antenna's phase and the objects' size move all such fits
_PLACE_SPREAD = 0.02  # the share by which the velocity differs from one spot to the next
_LAYERING = Layering(most=5, gain=4.0, count=1, contrast=0.06)
_CONFLICT = 1.5  # standard errors


def from_known_depth(
    time: float,
    depth: float,
    error: float | None,
    *,
    separation: float,
    period: float,
    time_zero_error: float,
) -> Measurement:
    """An echo's time, as recorded between antennas that are apart, and its depth ± `error`."""
    velocity = 2 * math.hypot(depth, separation / 2) / time
    own = math.hypot((error or _TAPE_ERROR) / depth, _READING_ERROR * period / time, _PLACE_SPREAD)
    shared = {TIMING: time_zero_error / time}
    return Measurement(2 * depth / velocity, velocity, own, "average", shared)


def from_hyperbola(
    time: float, velocity: float, error: float | None, *, separation: float, time_zero_error: float
) -> Measurement:
    """The time of an apex, and the velocity ± `error` of a curve that was laid over it."""
    vertical = math.sqrt(max(time**2 - (separation / velocity) ** 2, (time / 4) ** 2))
    shared = {TIMING: time_zero_error / time / 2, "rays": 0.0 if error else _RAY_BIAS}
    return Measurement(vertical, velocity, error / velocity if error else _EYE_ERROR, "rms", shared)


def from_gather(gather: GatherVelocity, name: str, period: float) -> list[Measurement]:
    """Each reflection, or else the ground wave, which reaches about half a wavelength down."""
    # The air wave's error shows how far the tape and the clock can be trusted.
    shared = {name: math.hypot(gather.air_wave.velocity / LIGHT_SPEED - 1, _PLACE_SPREAD)}
    if gather.method != "reflections":
        error = gather.uncertainty / gather.velocity
        return [Measurement(period, gather.velocity, error, "rms", {name: 3 * _PLACE_SPREAD})]
    return [
        Measurement(echo.time, echo.velocity, echo.uncertainty / echo.velocity, "rms", shared)
        for echo in gather.reflections
    ]


def _is_possible(upper: Measurement, lower: Measurement) -> bool:
    times = np.array([upper.time, lower.time])
    velocities = np.array([upper.velocity, lower.velocity])
    if upper.kind == "rms":
        return bool(np.isfinite(dix(times, velocities)[1]))
    travelled, duration = np.diff(times * velocities)[0], lower.time - upper.time
    return bool(MIN_VELOCITY * duration <= travelled <= MAX_VELOCITY * duration)


def impossible_pairs(measurements: Sequence[Measurement]) -> list[tuple[int, int]]:
    """The numbers of neighbours in time, between which no ground could have the needed velocity.

    That is by Dix's formula for rms velocities. Two that agree within their errors never are.
    """
    found = []
    for kind in ("rms", "average"):
        numbers = [i for i, each in enumerate(measurements) if each.kind == kind]
        for first, second in pairwise(sorted(numbers, key=lambda i: measurements[i].time)):
            upper, lower = measurements[first], measurements[second]
            differs = abs(math.log(upper.velocity / lower.velocity))
            if differs > _CONFLICT * math.hypot(upper.error, lower.error) and not _is_possible(
                upper, lower
            ):
                found.append((first, second))
    return found


def combine(measurements: Sequence[Measurement]) -> VelocityModel:
    """The model that honours them all within their errors. Impossible pairs allow no layers."""
    impossible = impossible_pairs(measurements)
    return fit_model(measurements, replace(_LAYERING, most=1) if impossible else _LAYERING)


def difference(model: VelocityModel, other: VelocityModel, times: Sequence[float]) -> float:
    """The rms share by which two models' depths differ at these times."""
    return float(np.sqrt(np.mean(np.log(model.average(times) / other.average(times)) ** 2)))
