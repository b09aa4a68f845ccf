"""One velocity model from many measurements of velocity, by generalised least squares."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import scipy.linalg

from sondage.model import FloatArray
from sondage.velocity_model import VelocityModel

_CONTRAST = 0.4  # the usual change of the velocity's logarithm from one layer to the next
_POSSIBLE = 0.033, 0.2  # m/ns: water, and a little beyond ice
_BOUNDARIES = 12  # times at which a new one is tried


@dataclass(frozen=True)
class Measurement:
    """A velocity in m/ns, for the ground above a vertical two-way `time`.

    A hyperbola or a gather gives the "rms" velocity, and a known depth the "average". `error` is a
    share of the velocity. So are those in `shared`, which move all that name them together.
    `spread` is the squared tangent of the widest ray that a hyperbola was fitted to.
    """

    time: float
    velocity: float
    error: float
    kind: Literal["rms", "average"] = "rms"
    shared: Mapping[str, float] = field(default_factory=dict)
    spread: float = 0.0


@dataclass(frozen=True)
class Layering:
    """When a layer is added, up to the `most`.

    It must lower χ² by `gain`, have `count` measurements above it and below, and change the
    velocity's logarithm by `contrast`. After the second, half the gain and contrast will do.
    """

    most: int
    gain: float
    count: int
    contrast: float


@dataclass(frozen=True, eq=False)
class _Solution:
    """The logarithms of the velocities between the `boundaries`, which are times."""

    boundaries: FloatArray
    logarithms: FloatArray
    covariance: FloatArray
    misfit: float

    @property
    def model(self) -> VelocityModel:
        velocities = np.exp(self.logarithms)
        bottoms = np.cumsum(np.diff([0, *self.boundaries]) * velocities[:-1] / 2)
        return VelocityModel(tuple(velocities.tolist()), tuple(bottoms.tolist()))

    def is_plausible(self, contrast: float) -> bool:
        velocities, steps = np.exp(self.logarithms), np.abs(np.diff(self.logarithms))
        possible = (velocities > _POSSIBLE[0]) & (velocities < _POSSIBLE[1])
        return bool(possible.all() and (steps > contrast).all())


def _means(
    boundaries: FloatArray, logarithms: FloatArray, time: FloatArray, power: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The logarithm of the rms or average velocity at each time, and its slope by each layer's."""
    tops = np.array([0, *boundaries])
    spent = np.clip(time[:, None] - tops, 0, np.append(np.diff(tops), np.inf)) / time[:, None]
    parts = spent * np.exp(power[:, None] * logarithms)
    total = parts.sum(axis=1)
    return np.log(total) / power, parts / total[:, None]


def _whitening(measurements: Sequence[Measurement]) -> FloatArray:
    names = sorted({name for each in measurements for name in each.shared})
    shared = np.array([[each.shared.get(name, 0.0) for name in names] for each in measurements])
    covariance = np.diag([each.error**2 for each in measurements]) + shared @ shared.T
    root = np.linalg.cholesky(covariance)
    return np.asarray(scipy.linalg.solve_triangular(root, np.eye(len(root)), lower=True))


def _solve(
    measurements: Sequence[Measurement], whitening: FloatArray, boundaries: FloatArray
) -> _Solution:
    time, seen = np.array([(each.time, math.log(each.velocity)) for each in measurements]).T
    # Wide rays keep to the faster layers, so they show more than the rms velocity. To first order
    # (Taner and Koehler 1969), that is a mean of a higher power.
    power = np.array([2 + each.spread if each.kind == "rms" else 1.0 for each in measurements])
    logarithms = np.full(len(boundaries) + 1, np.median(seen))
    steps = np.diff(np.eye(len(logarithms)), axis=0) / _CONTRAST
    for _ in range(6):
        predicted, slopes = _means(boundaries, logarithms, time, power)
        design = np.vstack([whitening @ slopes, steps])
        residual = np.concatenate([whitening @ (seen - predicted), -steps @ logarithms])
        covariance = np.linalg.inv(design.T @ design)
        logarithms = logarithms + np.clip(covariance @ design.T @ residual, -0.5, 0.5)
    return _Solution(boundaries, logarithms, covariance, float(residual @ residual))


def _trial_boundaries(times: FloatArray, count: int) -> FloatArray:
    """Some of the sorted times, with so many at or above each, and as many below."""
    inner = np.unique(times[count - 1 : len(times) - count])
    inner = inner[inner < times[-1]]
    return inner[:: len(inner) // _BOUNDARIES + 1]


def fit_model(measurements: Sequence[Measurement], layering: Layering) -> VelocityModel:
    """The simplest model that the measurements allow, with its error.

    That allows for measurements that disagree, and for a layer that was nearly added.
    """
    whitening, times = _whitening(measurements), np.sort([each.time for each in measurements])
    best = _solve(measurements, whitening, np.empty(0))
    while True:
        tried = (
            _solve(measurements, whitening, np.sort(np.append(best.boundaries, time)))
            for time in np.setdiff1d(_trial_boundaries(times, layering.count), best.boundaries)
        )
        rivals = sorted((each for each in tried if each.is_plausible(0)), key=lambda r: r.misfit)
        bar = 0.5 if len(best.boundaries) else 1.0
        clear = [
            each
            for each in rivals
            if each.is_plausible(layering.contrast * bar)
            and best.misfit - each.misfit >= layering.gain * bar
        ]
        if not clear or len(best.logarithms) == layering.most:
            break
        best = clear[0]

    # The error of the average velocity, over the times that were measured.
    span, ones = np.linspace(times[0], times[-1], 9), np.ones(9)
    average, slopes = _means(best.boundaries, best.logarithms, span, ones)
    variance = np.mean(np.sum(slopes @ best.covariance * slopes, axis=1))
    variance *= max(best.misfit / max(len(measurements) - len(best.logarithms), 1), 1)
    for rival in rivals[:1]:
        other = _means(rival.boundaries, rival.logarithms, span, ones)[0]
        variance += np.mean((other - average) ** 2)
    model = best.model
    deepest = float(model.depth_at(times[-1]))
    return replace(model, relative_error=math.sqrt(variance), measured_to=deepest)
