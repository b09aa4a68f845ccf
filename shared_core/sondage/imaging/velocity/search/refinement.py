"""The velocity at which one diffraction stacks best, with the true heights and antenna positions.

Each is fitted both along plain rays and with the antenna's phase: see `antenna_phase`.
"""

import math

import numpy as np

from sondage.compute.kernels import kernel
from sondage.imaging.velocity.curves import Hyperbola
from sondage.imaging.velocity.phasors import SAMPLES_PER_PERIOD
from sondage.imaging.velocity.search.enhancement import Section
from sondage.imaging.velocity.search.hyperbola_scan import Candidate
from sondage.model import LIGHT_SPEED, ComplexArray, FloatArray

_LAGS = SAMPLES_PER_PERIOD * 3 // 4  # samples on each side of the curve
_MAX_CHANGE = 0.35  # of the velocity's logarithm, from the candidate's
_MIN_SEMBLANCE = 0.25


@kernel(fastmath=True)
def _rays(
    places: FloatArray, model: FloatArray, turned: float, curve: FloatArray, phases: FloatArray
) -> float:
    """Fill in each trace's time and antenna phase, and give the object's height.

    `places` has rows of the traces' distances and heights, and one with the ground's cosine and
    sine and half the separation. `model` is the apex's distance, its time and the velocity.
    """
    apex, time, velocity = model
    cosine, sine, along = places[2, :3]
    depth = math.sqrt(max((velocity * time / 2) ** 2 - along**2, 1e-8))
    x, z = apex + depth * sine, np.interp(apex, places[0], places[1]) - depth * cosine
    index = LIGHT_SPEED / velocity
    for i in range(len(curve)):
        curve[i] = phases[i] = 0
        for side in (-along, along):
            away, above = places[0, i] + side * cosine - x, places[1, i] + side * sine - z
            path = math.sqrt(away**2 + above**2)
            curve[i] += path / velocity
            if turned:
                down = index * max(above * cosine - away * sine, 0) / path
                phases[i] += turned * math.atan2(math.sqrt(max(index**2 - down**2 - 1, 0)), down)
    return z


@kernel(fastmath=True)
def _stack(
    traces: ComplexArray,
    axis: FloatArray,
    places: FloatArray,
    model: FloatArray,
    turned: float,
    power: FloatArray,
) -> tuple[float, float]:
    """The stack's energy in a tapered window, and the traces'. `power` gets the stack's by lag."""
    curve, phases = np.empty(len(traces)), np.empty(len(traces))
    _rays(places, model, turned, curve, phases)
    total, each = np.zeros(len(power), np.complex128), np.zeros(len(power))
    for i in range(len(traces)):
        at = (curve[i] - axis[0]) / (axis[1] - axis[0]) - _LAGS
        first, share = math.floor(at), at - math.floor(at)
        # Interpolate the envelope: a straight line would dim the wave itself between samples.
        angle = 2 * math.pi / SAMPLES_PER_PERIOD
        a = (1 - share) * np.exp(1j * (angle * share - phases[i]))
        b = share * np.exp(1j * (angle * (share - 1) - phases[i]))
        for lag in range(max(-first, 0), min(len(power), traces.shape[1] - 1 - first)):
            value = a * traces[i, first + lag] + b * traces[i, first + lag + 1]
            total[lag] += value
            each[lag] += value.real**2 + value.imag**2
    stacked = held = 0.0
    for lag in range(len(power)):
        taper = math.cos(math.pi * (lag - _LAGS) / (2 * _LAGS + 2)) ** 2
        power[lag] = total[lag].real ** 2 + total[lag].imag ** 2
        stacked += taper * power[lag]
        held += taper * each[lag] * len(traces)
    return stacked, held


@kernel(fastmath=True)
def _vertex(before: float, here: float, after: float) -> float:
    """Where a parabola through three values peaks, but no farther than the outer two."""
    bend = before - 2 * here + after
    if bend >= 0:
        return 1.0 if after > before else -1.0
    return min(max((before - after) / (2 * bend), -1.0), 1.0)


@kernel(fastmath=True)
def _climb(
    traces: ComplexArray,
    axis: FloatArray,
    places: FloatArray,
    model: FloatArray,
    turned: float,
    strides: FloatArray,
) -> float:
    """Move `model` to the nearest best stack, and give its semblance."""
    power = np.empty(2 * _LAGS + 1)
    stacked = held = 0.0
    for _ in range(12):
        moved = 0.0
        for part in (2, 0):
            here = _stack(traces, axis, places, model, turned, power)[0]
            model[part] -= strides[part]
            before = _stack(traces, axis, places, model, turned, power)[0]
            model[part] += 2 * strides[part]
            after = _stack(traces, axis, places, model, turned, power)[0]
            move = _vertex(before, here, after)
            model[part] += (move - 1) * strides[part]
            moved += abs(move)
        # The apex's time is that of the stack's envelope, as time zero is.
        stacked, held = _stack(traces, axis, places, model, turned, power)
        lags = np.arange(len(power)) - _LAGS
        weight = power**2 * np.cos(np.pi * lags / (2 * _LAGS + 2))
        move = np.sum(weight * lags) / (np.sum(weight) + 1e-30)
        later = max(model[1] + move * (axis[1] - axis[0]), model[1] / 2)
        model[2] *= (model[1] / later) ** 0.4  # which nearly keeps the curve's shape
        model[1] = later
        if moved + abs(move) < 0.04:
            break
    return stacked / (held + 1e-30)


def arrivals_in(section: Section, fit: Hyperbola) -> tuple[FloatArray, FloatArray]:
    """A fit's time in every trace of its section, and the angle of the ray from the vertical."""
    away = section.places[:, 0] - fit.places[np.argmin(fit.curve)]
    depth = max(fit.depth, 1e-3)
    half = math.sqrt(max((fit.velocity * fit.time / 2) ** 2 - depth**2, 0))
    paths = np.hypot(away - half, depth) + np.hypot(away + half, depth)
    return paths / fit.velocity, np.degrees(np.arctan(away / depth))


def refine(
    section: Section, found: Candidate, separation: float, *, turned: bool
) -> Hyperbola | None:
    """Fit a candidate with the antenna's phase or without. None if it does not hold together."""
    along = np.arange(len(section.traces)) * section.step
    near = (np.abs(along - found.distance) <= found.aperture) & np.isfinite(section.places[:, 3])
    near[near] = section.traces[near].any(axis=-1)
    if near.sum() < 6:
        return None
    places = np.zeros((3, near.sum()))
    places[:2] = along[near], section.places[near, 3]
    centred = places[0] - places[0].mean()
    tilt = math.atan(centred @ places[1] / (centred @ centred))
    places[2, :3] = math.cos(tilt), math.sin(tilt), separation / 2
    model = np.array([found.distance, found.time, found.velocity * (0.95 if turned else 1.0)])
    wavelength = found.velocity * section.period
    strides = np.array([wavelength / 16, 0, 0.025 * found.velocity])
    semblance = _climb(section.unlayered[near], section.axis, places, model, float(turned), strides)
    apex, time, velocity = model.tolist()
    if (
        semblance < _MIN_SEMBLANCE
        or not abs(math.log(max(velocity, 1e-6) / found.velocity)) < _MAX_CHANGE
        or abs(time - found.time) > section.period
        or not places[0, 1] < apex < places[0, -2]
    ):
        return None
    curve, phases = np.empty((2, near.sum()))
    height = _rays(places, model, float(turned), curve, phases)
    depth = math.sqrt(max((velocity * time / 2) ** 2 - (separation / 2) ** 2, 0))
    distance = apex + depth * math.sin(tilt)
    # Radians by which the traces fall out of step, as the velocity's logarithm changes by one.
    leverage = 2 * np.pi / section.period * np.std(curve - time**2 / curve)
    independent = min(near.sum(), 2 * found.aperture / (wavelength / 3))
    error = math.sqrt((1 / semblance - 1) / (2 * independent)) / max(leverage, 1e-6)
    seen = curve - phases * section.period / (2 * np.pi)
    seen += time - seen.min()
    origin = float(section.places[0, 0])
    return Hyperbola(
        velocity=velocity,
        uncertainty=velocity * error,
        distance=origin + distance,
        depth=float(np.interp(distance, places[0], places[1]) - height),
        time=time,
        places=origin + places[0],
        picks=seen,
        curve=seen,
    )
