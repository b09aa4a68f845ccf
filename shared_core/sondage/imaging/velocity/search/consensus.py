"""The diffractions that agree on a velocity, or on its change with depth, and their model."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from sondage.imaging.velocity.estimate import GUESSED_ERROR, MAX_VELOCITY, MIN_VELOCITY
from sondage.imaging.velocity.inversion import Layering, Measurement, fit_model
from sondage.imaging.velocity.search.diffractions import Diffraction
from sondage.model import BoolArray, FloatArray
from sondage.velocity_model import VelocityModel

TRIAL_VELOCITIES = np.geomspace(MIN_VELOCITY, MAX_VELOCITY, 400)

_MIN_STANDING = 3.5  # standard errors by which the diffractions must outnumber chance
_MIN_AGREEMENT = 0.45  # of all the weight
_PLACE_SPREAD = 0.025  # the share by which the velocity differs from one spot to the next
_UNSEEN_STRIKE = 0.03  # one line cannot show that a wall or a pipe was crossed obliquely
_WHEEL_ERROR = 0.015  # of the distances, and so of every velocity
_SIZE_BIAS = 0.15  # periods by which the objects' size may move all apexes alike
_TRENDS = np.linspace(-0.3, 0.2, 21)  # of the velocity's logarithm, by that of the time
_TREND_SPREAD = 0.12
_OUTLIERS = 0.15  # the likelihood of a stray fit, against that of an ordinary one that agrees
_MIN_VARIANCE = 0.2  # of what the errors alone would give, however well the hyperbolas agree
_LAYERING = Layering(most=3, gain=8.0, count=2, contrast=0.15)


@dataclass(frozen=True, eq=False)
class Consensus:
    """The `model`, unless there is none. `reason` says why, either way."""

    model: VelocityModel | None
    agreeing: BoolArray
    reason: str


def _agreement(
    diffractions: Sequence[Diffraction], errors: FloatArray, period: float
) -> tuple[FloatArray, FloatArray]:
    """How well each fits the straight trend with most support, from 0 to 1, and its residual."""
    rows = [(d.velocity, d.fit.time + period, d.weight) for d in diffractions]
    velocity, time, weight = np.array(rows).T
    velocity, time, widths = np.log(velocity), np.log(time), np.hypot(errors, 0.03)
    time -= np.average(time, weights=weight)
    trials = np.log(TRIAL_VELOCITIES[::2, None, None]) + _TRENDS[:, None] * time
    fits = np.exp(-0.5 * ((velocity - trials) / widths) ** 2) * np.minimum(0.06 / widths, 1)
    support = np.log1p(fits / _OUTLIERS) @ weight - 0.5 * (_TRENDS / _TREND_SPREAD) ** 2
    best = np.unravel_index(np.argmax(support), support.shape)
    residual = velocity - trials[best]
    return 1 / (1 + np.exp(np.minimum((residual / widths) ** 2 / 2, 50)) * _OUTLIERS / 2), residual


def _stands_out(diffractions: Iterable[Diffraction]) -> bool:
    return any(each.standing >= _MIN_STANDING for each in diffractions)


def _measurements(
    diffractions: Sequence[Diffraction], errors: FloatArray, residual: FloatArray, timing: float
) -> list[Measurement]:
    """With errors scaled towards the scatter that is seen. `timing` is the apexes' shared error."""
    prior = 3  # measurements that the errors as they are count for
    variance = (np.sum((residual / errors) ** 2) + prior) / (max(len(errors) - 2, 0) + prior)
    return [
        Measurement(
            each.fit.time,
            each.velocity,
            error * math.sqrt(max(variance, _MIN_VARIANCE)),
            shared={"time": timing * each.timing, "phase": each.phase_error, "wheel": _WHEEL_ERROR},
        )
        for each, error in zip(diffractions, errors, strict=True)
    ]


def _disagreement(diffractions: Sequence[Diffraction]) -> Consensus:
    velocities, weights = np.array([(each.velocity, each.weight) for each in diffractions]).T
    low, high = np.quantile(velocities, [0.15, 0.85], weights=weights, method="inverted_cdf")
    reason = f"The diffractions are too blunt or too unlike: {low:.3f} to {high:.3f} m/ns."
    return Consensus(None, np.zeros(len(diffractions), bool), reason)


def find_consensus(
    diffractions: Sequence[Diffraction], period: float, time_zero_error: float
) -> Consensus:
    """The model on which most of the evidence agrees. `time_zero_error` is in ns."""
    if not _stands_out(diffractions):
        reason = "No diffractions stand out from the noise and the layers."
        return Consensus(None, np.zeros(len(diffractions), bool), reason)
    one_line = len({each.section.name for each in diffractions}) == 1
    errors, weight = np.array([(each.error, each.weight) for each in diffractions]).T
    errors = np.hypot(errors, math.hypot(_PLACE_SPREAD, _UNSEEN_STRIKE * one_line))
    agreement, residual = _agreement(diffractions, errors, period)
    agreeing, used, support = agreement > 0.5, agreement > 0.1, weight * agreement
    if support.sum() < _MIN_AGREEMENT * weight.sum() or not _stands_out(
        compress(diffractions, agreeing)
    ):
        return _disagreement(diffractions)

    measurements = _measurements(
        list(compress(diffractions, used)),
        errors[used] / np.sqrt(support[used] / 2),
        residual[used],
        math.hypot(time_zero_error, _SIZE_BIAS * period),
    )
    model = fit_model(measurements, _LAYERING)
    # Where many do not agree, those that do may have been picked from a broad scatter.
    scatter = np.quantile(np.abs(residual), 0.68, weights=weight, method="inverted_cdf")
    count = support.sum() ** 2 / np.sum(support**2)
    error = math.hypot(model.relative_error or 0, min(scatter, 0.25) / 2 / count**0.25)
    if error > GUESSED_ERROR:
        return _disagreement(diffractions)
    total, times = int(agreeing.sum()), [each.fit.time for each in diffractions]
    deepest = float(
        model.depth_at(np.quantile(times, 0.95, weights=support, method="inverted_cdf"))
    )
    return Consensus(
        replace(model, relative_error=error, time_zero_error=time_zero_error, measured_to=deepest),
        agreeing,
        f"{total} hyperbolas agree." if total > 1 else "It rests on one hyperbola.",
    )
