"""The diffractions that agree on a velocity, or on its change with depth, and their model."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from sondage.imaging.velocity.estimate import GUESSED_ERROR, MAX_VELOCITY, MIN_VELOCITY
from sondage.imaging.velocity.inversion import TIMING, Layering, Measurement, fit_model
from sondage.imaging.velocity.search.diffractions import Diffraction
from sondage.model import BoolArray, FloatArray
from sondage.velocity_model import VelocityModel

TRIAL_VELOCITIES = np.geomspace(MIN_VELOCITY, MAX_VELOCITY, 400)

_MIN_STANDING = 3.5  # standard errors by which the diffractions must outnumber chance
_MIN_AGREEMENT = 0.45  # of all the weight
_PLACE_SPREAD = 0.025  # the share by which the velocity differs from one spot to the next
_UNSEEN_STRIKE = 0.03  # one line cannot show that a wall or a pipe was crossed obliquely
_WHEEL_ERROR = 0.015  # of the distances, and so of every velocity
_LAYERED_ERROR = 0.025  # a few sharp layers only approach the ground
_SIZE_BIAS = 0.15  # periods by which the objects' size may move all apexes alike
_TRENDS = np.linspace(-0.3, 0.2, 21)  # of the velocity's logarithm, by that of the time
_TREND_SPREAD = 0.12
_OUTLIERS = 0.15  # the likelihood of a stray fit, against that of an ordinary one that agrees
_PARTS = 4  # of the site, each of which is left out in turn
_MAX_INDEPENDENT = 60  # more hyperbolas than this mostly repeat one another's errors
_MIN_VARIANCE = 0.2  # of what the errors alone would give, however well the hyperbolas agree
_LAYERING = Layering(most=3, gain=8.0, count=2, contrast=0.1)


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
    variance = (float(np.sum((residual / errors) ** 2)) + prior) / (max(len(errors) - 2, 0) + prior)
    variance = max(variance, _MIN_VARIANCE) * max(len(errors) / _MAX_INDEPENDENT, 1)
    return [
        Measurement(
            each.fit.time,
            each.velocity,
            error * math.sqrt(variance),
            shared={
                TIMING: timing * each.timing,
                "phase": each.phase_error,
                "width": each.width_error / 2,
                "wheel": _WHEEL_ERROR,
            },
            spread=min(float(each.fit.curve.max() / each.fit.time) ** 2 - 1, 2),
        )
        for each, error in zip(diffractions, errors, strict=True)
    ]


def _disagreement(diffractions: Sequence[Diffraction]) -> Consensus:
    velocities, weights = np.array([(each.velocity, each.weight) for each in diffractions]).T
    low, high = np.quantile(velocities, [0.15, 0.85], weights=weights, method="inverted_cdf")
    reason = f"The diffractions are too blunt or too unlike: {low:.3f} to {high:.3f} m/ns."
    return Consensus(None, np.zeros(len(diffractions), bool), reason)


def _fit(
    diffractions: Sequence[Diffraction], period: float, time_zero_error: float
) -> tuple[VelocityModel, FloatArray]:
    """The model of those that agree, and how well each does."""
    one_line = len({each.section.name for each in diffractions}) == 1
    errors, weight = np.array([(each.error, each.weight) for each in diffractions]).T
    errors = np.hypot(errors, math.hypot(_PLACE_SPREAD, _UNSEEN_STRIKE * one_line))
    agreement, residual = _agreement(diffractions, errors, period)
    used, support = agreement >= min(0.1, agreement.max()), weight * agreement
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
    error = math.hypot(
        model.relative_error or 0,
        min(scatter, 0.25) / 2 / count**0.25,
        _LAYERED_ERROR * model.is_layered,
    )
    return replace(model, relative_error=error), agreement


def _jackknife(
    diffractions: Sequence[Diffraction], times: FloatArray, period: float, time_zero_error: float
) -> float:
    """The share of error at these times that shows when each part of the site is left out."""
    places, weight = (
        np.array([d.place for d in diffractions]),
        np.array([d.weight for d in diffractions]),
    )
    if weight.sum() < _PARTS * 2 * weight.max():
        return 0.0
    places -= places.mean(axis=0)
    # Both ways, since the ground may change across the site as well as along it.
    along, across = np.linalg.svd(places, full_matrices=False)[2] @ places.T
    across = along if np.ptp(across) < 1e-3 * np.ptp(along) else across
    half = along > np.quantile(along, 0.5, weights=weight, method="inverted_cdf")
    parts = 2 * half
    for side in (half, ~half):
        if side.any():
            middle = np.quantile(across[side], 0.5, weights=weight[side], method="inverted_cdf")
            parts[side] += across[side] > middle
    rests = (list(compress(diffractions, parts != part)) for part in range(_PARTS))
    averages = [_fit(rest, period, time_zero_error)[0].average(times) for rest in rests if rest]
    return math.sqrt((_PARTS - 1) * np.log(averages).var(axis=0).mean())


def find_consensus(
    diffractions: Sequence[Diffraction], period: float, time_zero_error: float
) -> Consensus:
    """The model on which most of the evidence agrees. `time_zero_error` is in ns."""
    if not _stands_out(diffractions):
        reason = "No diffractions stand out from the noise and the layers."
        for best in diffractions[:1]:
            where = f"{best.section.name} at {best.fit.distance:.2f} m and {best.fit.time:.1f} ns"
            reason += f" The clearest ({where.strip()}) gives {best.velocity:.3f} m/ns, "
            reason += "but may be chance."
        return Consensus(None, np.zeros(len(diffractions), bool), reason)
    model, agreement = _fit(diffractions, period, time_zero_error)
    apexes, weight = np.array([(each.fit.time, each.weight) for each in diffractions]).T
    agreeing, support = agreement > 0.5, weight * agreement
    if support.sum() < _MIN_AGREEMENT * weight.sum() or not _stands_out(
        compress(diffractions, agreeing)
    ):
        return _disagreement(diffractions)
    first, last = np.quantile(apexes, [0.05, 0.95], weights=support, method="inverted_cdf")
    seen = _jackknife(diffractions, np.linspace(first, last, 9), period, time_zero_error)
    if (error := max(model.relative_error or 0, seen)) > GUESSED_ERROR:
        return _disagreement(diffractions)
    errors, total = (error, time_zero_error, float(model.depth_at(last))), int(agreeing.sum())
    reason = f"{total} hyperbolas agree." if total > 1 else "It rests on one hyperbola."
    fitted = np.array([each.velocity for each in diffractions]) / model.rms(apexes)
    if np.average(fitted, weights=support) > 1 + error / 2:
        reason += " The model is slower than most, as shallow or wide objects seem too fast."
    return Consensus(VelocityModel(model.velocities, model.bottoms, *errors), agreeing, reason)
