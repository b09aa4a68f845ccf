"""The velocity at which a survey's diffractions focus, found with no help from the user."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from sondage.errors import InputError
from sondage.imaging.velocity.curves import Hyperbola
from sondage.imaging.velocity.diffractions import Diffraction, find_diffractions
from sondage.imaging.velocity.estimate import MAX_VELOCITY, MIN_VELOCITY, VelocityEstimate
from sondage.model import BoolArray, FloatArray

_MAX_UNCERTAINTY = 0.08  # a result less certain than this is no better than a guess from the soil
_MIN_SPREAD = 0.03  # the least relative spread allowed for between two true diffractions
# How far one hyperbola must outscore chance to count alone. A line gives chance few tries, so
# swells in real layers beat its best by up to half.
MIN_PEAK_RATIO_IN_LINE, _MIN_PEAK_RATIO_IN_CUBE = 1.6, 1.35
SINGLE_LINE_ERROR = 0.05  # relative: a line cannot show an object's width and strike
_TRIAL_VELOCITIES = np.geomspace(MIN_VELOCITY, MAX_VELOCITY, 400)


@dataclass(frozen=True, eq=False)
class FocusingVelocity(VelocityEstimate):
    """The velocity on which the diffractions agree.

    Unless it is `reliable`, the velocity and its uncertainty are NaN. `reason` says why in a
    sentence, either way. `focus` is the evidence for each of the `trials`. `velocities`, `times`
    and `agreeing` have one entry for each diffraction that was found.
    """

    reliable: bool
    reason: str
    trials: FloatArray
    focus: FloatArray
    velocities: FloatArray
    times: FloatArray
    agreeing: BoolArray


@dataclass(frozen=True, eq=False)
class Consensus:
    """The velocity of a set of diffractions, the fits that agree on it, and their weight."""

    estimate: FocusingVelocity
    agreeing: list[Hyperbola]
    support: float


def velocity_from_focusing(
    data: xr.DataArray, *, separation: float = 0.0, along: Literal["x", "y"] | None = None
) -> FocusingVelocity:
    """The velocity that best focuses the diffractions of a line or a cube.

    Each diffraction is found by stacking along trial hyperbolas, and fitted with the true heights
    and antenna positions. In a cube, those of oblique walls and pipes are corrected for their
    strike. The result is the velocity on which most of the evidence agrees.

    Parameters
    ----------
    data
        Processed and gained, in time from time zero, with no moveout correction and no migration.
        A coordinate `z` gives the ground's height. Only a few patches are read.
    separation
        Metres between the antennas, which lie one behind the other.
    along
        The axis of a cube along which the lines were walked. It matters only with a separation.
        By default, the one with which the diffractions agree better.

    Returns
    -------
    A `FocusingVelocity`, in m/ns. Unless it is `reliable`, its velocity is NaN and `reason` says
    why.

    Examples
    --------
    >>> found = sondage.imaging.velocity_from_focusing(examples.diffraction(velocity=0.08))
    >>> found.reliable, round(found.velocity, 2)
    (True, 0.08)

    References
    ----------
    The method is Sondage's own. See docs/velocity.md.
    """
    if along not in ("x", "y", None):
        raise InputError(f"`along` cannot be {along!r}: give 'x' or 'y', or leave it out.")
    diffractions = find_diffractions(data, separation)
    choices = ["x"] if data.ndim == 2 else [along] if along else ["y", "x"]
    candidates = [
        combine_diffractions(diffractions, choice, in_line=data.ndim == 2) for choice in choices
    ]
    # Flanks survive gridding best along the lines, so more is seen that way.
    seen = [sum(d.score_ratio - 1 for d in diffractions if d.direction == way) for way in choices]
    merit = np.array([consensus.support for consensus in candidates])
    merit[np.argmax(seen)] *= 1.15
    return candidates[int(np.argmax(merit))].estimate


def combine_diffractions(
    diffractions: Sequence[Diffraction], heading: str, *, in_line: bool
) -> Consensus:
    """One velocity from all, if the antennas lay one behind the other along `heading`."""
    pairs = [(d, d.along if d.direction == heading else d.across) for d in diffractions]
    pairs = [(d, fit) for d, fit in pairs if MIN_VELOCITY < fit.velocity < MAX_VELOCITY]
    rows = [
        (
            fit.velocity,
            fit.uncertainty,
            fit.time,
            d.score_ratio,
            d.peak_ratio,
            d.width_bias,
            *d.place,
        )
        for d, fit in pairs
    ]
    velocity, error, time, score_ratio, peak_ratio, width_bias, y, x = np.reshape(rows, (-1, 8)).T
    # Sections close together see one object again, so they are not independent.
    beside = np.hypot(x[:, None] - x, y[:, None] - y) < velocity * time / 4
    repeats = np.sum(beside & (np.abs(time[:, None] / time - 1) < 0.2), axis=1)
    # A broad wall has a flattened hyperbola, which looks too fast. Small objects weigh more.
    width = np.sqrt((error / velocity) ** 2 + _MIN_SPREAD**2 + width_bias**2)
    weight = (score_ratio - 1) ** 1.5 * (_MIN_SPREAD / width) ** 2 / np.sqrt(repeats)
    focus = np.exp(-0.5 * (np.log(_TRIAL_VELOCITIES[:, None] / velocity) / width) ** 2) @ weight
    # Whatever is not a small object looks too fast, so of two rival peaks the slower is right.
    peaks = (focus >= 0.6 * focus.max()) & (focus >= np.append(focus[1:], 0))
    peak = _TRIAL_VELOCITIES[np.argmax(peaks)]
    offset = np.log(velocity / peak)
    agreeing = np.abs(offset) < np.minimum(2.5 * width, 0.15)
    count = float(np.sum(1 / repeats[agreeing]))

    best = uncertainty = math.nan
    outstanding = np.any(
        peak_ratio[agreeing] > (MIN_PEAK_RATIO_IN_LINE if in_line else _MIN_PEAK_RATIO_IN_CUBE)
    )
    clear = agreeing & (peak_ratio > 1)
    # Chance leaves about two detections at each velocity in each direction, and one of them clear.
    many = count >= 6 * len({d.direction for d in diffractions} | {heading})
    if not (outstanding or many or (count >= 3 and clear.sum() >= 12)):
        reason = "No diffractions stand out from the noise and the layers."
    else:
        weight[(offset > 0) & ~agreeing] /= 3
        centre = np.average(offset[agreeing], weights=weight[agreeing])
        spread = np.quantile(np.abs(offset - centre), 0.68, weights=weight, method="inverted_cdf")
        own, mean_bias = np.average([width[agreeing], width_bias[agreeing]], 1, weight[agreeing])
        own = math.hypot(own, SINGLE_LINE_ERROR * in_line)
        # Time zero and the size of the objects bias all alike, so averaging cannot remove that.
        bias = math.hypot(0.015, mean_bias)
        relative = math.sqrt(own**2 / count + spread**2 / math.sqrt(count) + bias**2)
        if weight[agreeing].sum() < 0.5 * weight.sum() or relative > _MAX_UNCERTAINTY:
            low, high = np.percentile(velocity, [15, 85])
            reason = f"The diffractions are too blunt or too unlike: {low:.3f} to {high:.3f} m/ns."
        else:
            best = float(peak * np.exp(centre))
            uncertainty = best * relative
            reason = (
                f"About {count:.0f} hyperbolas agree."
                if count > 1.5
                else "It rests on one hyperbola."
            )
    estimate = FocusingVelocity(
        velocity=best,
        uncertainty=uncertainty,
        method="focusing",
        reliable=not math.isnan(best),
        reason=reason,
        trials=_TRIAL_VELOCITIES.copy(),
        focus=focus,
        velocities=velocity,
        times=time,
        agreeing=agreeing & (not math.isnan(best)),
    )
    order = [index for index in np.argsort(-score_ratio) if estimate.agreeing[index]]
    return Consensus(estimate, [pairs[index][1] for index in order], float(focus.max()))
