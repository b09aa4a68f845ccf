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
_MIN_CONTRAST = 0.06
_POSSIBLE = 0.033, 0.2  # m/ns: water, and a little beyond ice
_BOUNDARIES = 12  # times at which a new one is tried


@dataclass(frozen=True)
class Measurement:
    """A velocity in m/ns, for the ground above a vertical two-way `time`.

    A hyperbola or a gather gives the "rms" velocity, and a known depth the "average". `error` is a
    share of the velocity. So are those in `shared`, which move all that name them together.
    """

    time: float
    velocity: float
    error: float
    kind: Literal["rms", "average"] = "rms"
    shared: Mapping[str, float] = field(default_factory=dict)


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

    @property
    def is_plausible(self) -> bool:
        velocities, steps = np.exp(self.logarithms), np.abs(np.diff(self.logarithms))
        possible = (velocities > _POSSIBLE[0]) & (velocities < _POSSIBLE[1])
        return bool(possible.all() and (steps > _MIN_CONTRAST).all())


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
    power = np.array([2.0 if each.kind == "rms" else 1.0 for each in measurements])
    logarithms = np.full(len(boundaries) + 1, np.median(seen))
    steps = np.diff(np.eye(len(logarithms)), axis=0) / _CONTRAST
    for _ in range(6):
        predicted, slopes = _means(boundaries, logarithms, time, power)
        design = np.vstack([whitening @ slopes, steps])
        residual = np.concatenate([whitening @ (seen - predicted), -steps @ logarithms])
        covariance = np.linalg.inv(design.T @ design)
        logarithms = logarithms + np.clip(covariance @ design.T @ residual, -0.5, 0.5)
    return _Solution(boundaries, logarithms, covariance, float(residual @ residual))


def fit_model(
    measurements: Sequence[Measurement], *, max_layers: int, min_gain: float, min_count: int = 1
) -> VelocityModel:
    """The simplest model that the measurements allow, with its error.

    A layer is added where it lowers χ² by `min_gain`, with `min_count` measurements on each side.
    The error allows for measurements that disagree, and for a layer that was nearly added.
    """
    whitening, times = _whitening(measurements), np.sort([each.time for each in measurements])
    inner = np.unique(times[min_count - 1 : len(times) - min_count])
    inner = inner[inner < times[-1]]
    trials = inner[
        np.unique(np.linspace(0, len(inner) - 1, _BOUNDARIES).round().astype(int))[: len(inner)]
    ]
    best, rival = _solve(measurements, whitening, np.empty(0)), None
    while True:
        more = (
            _solve(measurements, whitening, np.sort(np.append(best.boundaries, time)))
            for time in np.setdiff1d(trials, best.boundaries)
        )
        rival = min(
            (each for each in more if each.is_plausible), key=lambda each: each.misfit, default=None
        )
        if (
            rival is None
            or best.misfit - rival.misfit < min_gain
            or len(best.logarithms) == max_layers
        ):
            break
        best = rival

    # The error of the average velocity, over the times that were measured.
    times, ones = np.linspace(times[0], times[-1], 9), np.ones(9)
    average, slopes = _means(best.boundaries, best.logarithms, times, ones)
    variance = np.mean(np.sum(slopes @ best.covariance * slopes, axis=1))
    variance *= max(best.misfit / max(len(measurements) - len(best.logarithms), 1), 1)
    if rival is not None:
        variance += np.mean(
            (_means(rival.boundaries, rival.logarithms, times, ones)[0] - average) ** 2
        )
    return replace(best.model, relative_error=math.sqrt(variance))
