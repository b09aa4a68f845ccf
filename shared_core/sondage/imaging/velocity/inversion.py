"""One velocity model from many measurements of velocity, by least squares."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import scipy

from sondage.model import FloatArray
from sondage.velocity_model import VelocityModel

TIMING = "timing"  # the name of the shared error that makes all times early or late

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


def _columns(measurements: Sequence[Measurement]) -> FloatArray:
    """Time, the velocity's logarithm, its error, the power of its mean, and each shared error."""
    names = [TIMING, *sorted({name for each in measurements for name in each.shared} - {TIMING})]
    # Wide rays keep to the faster layers, so they show more than the rms velocity. To first order
    # (Taner and Koehler 1969), that is a mean of a higher power.
    rows = [
        (m.time, math.log(m.velocity), m.error, 2 + m.spread if m.kind == "rms" else 1, *shared)
        for m in measurements
        for shared in [[m.shared.get(name, 0.0) for name in names]]
    ]
    return np.array(rows).T


def _solve(columns: FloatArray, boundaries: FloatArray) -> _Solution:
    """Gauss-Newton, for the layers and for how many standard errors each shared one comes to.

    That of the timing is held to one. Among many hyperbolas, a late time zero would otherwise be
    made to stand for a fast topsoil, and the velocity would be that of no depth.
    """
    (time, seen, error, power), shared = columns[:4], columns[4:].T
    count, logarithms = len(boundaries) + 1, np.full(len(boundaries) + 1, np.median(seen))
    priors = scipy.linalg.block_diag(
        np.diff(np.eye(count), axis=0) / _CONTRAST, np.eye(shared.shape[1])
    )
    limit = np.where(np.arange(priors.shape[1]) == count, 1, np.inf)
    for _ in range(8):
        predicted, slopes = _means(boundaries, logarithms, time, power)
        design = np.vstack([np.hstack([slopes, shared]) / error[:, None], priors])
        wanted = np.r_[(seen - predicted + slopes @ logarithms) / error, np.zeros(len(priors))]
        found = scipy.optimize.lsq_linear(design, wanted, (-limit, limit), "bvls")
        change = np.clip(found.x[:count] - logarithms, -0.5, 0.5)
        logarithms = logarithms + change
        if np.abs(change).max() < 1e-3:
            break
    covariance = np.linalg.inv(design.T @ design)[:count, :count]
    return _Solution(boundaries, logarithms, covariance, 2 * float(found.cost))


def _trial_boundaries(times: FloatArray, count: int) -> FloatArray:
    """Some of the sorted times, with so many at or above each, and as many below."""
    inner = np.unique(times[count - 1 : len(times) - count])
    inner = inner[inner < times[-1]]
    return inner[:: len(inner) // _BOUNDARIES + 1]


def fit_model(measurements: Sequence[Measurement], layering: Layering) -> VelocityModel:
    """The simplest model that the measurements allow, with its error.

    That allows for measurements that disagree, and for a layer that was nearly added.
    """
    columns, times = _columns(measurements), np.sort([each.time for each in measurements])
    best = _solve(columns, np.empty(0))
    while True:
        tried = (
            _solve(columns, np.sort(np.append(best.boundaries, time)))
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
