"""The velocity at which a survey's diffractions focus, found with no help from the user."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from sondage.errors import InputError
from sondage.imaging.velocity.curves import Hyperbola
from sondage.imaging.velocity.estimate import FASTEST, SLOWEST, VelocityEstimate
from sondage.imaging.velocity.sightings import Sighting, sighted
from sondage.model import BoolArray, FloatArray

_LOOSEST = 0.08  # a result less certain than this is no better than a guess from the soil
_WIDTH = 0.03  # the least relative spread allowed for between two true diffractions
# How far one hyperbola must outscore chance to count alone. A line gives chance few tries, so
# swells in real layers beat its best by up to half.
STRIKING_IN_LINE, _STRIKING_IN_CUBE = 1.6, 1.35
ONE_SECTION = 0.05  # relative doubt from an object's width and strike, which a line cannot show
_TRIALS = np.geomspace(SLOWEST, FASTEST, 400)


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
class Verdict:
    """What a set of diffractions say together."""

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
    """
    if along not in ("x", "y", None):
        raise InputError(f"`along` cannot be {along!r}: give 'x' or 'y', or leave it out.")
    sightings = sighted(data, separation)
    choices = ["x"] if data.ndim == 2 else [along] if along else ["y", "x"]
    verdicts = [judged(sightings, choice, in_line=data.ndim == 2) for choice in choices]
    # Flanks survive gridding best along the lines, so more is seen that way.
    seen = [sum(s.clarity - 1 for s in sightings if s.direction == way) for way in choices]
    merit = np.array([verdict.support for verdict in verdicts])
    merit[np.argmax(seen)] *= 1.15
    return verdicts[int(np.argmax(merit))].estimate


def judged(sightings: Sequence[Sighting], heading: str, *, in_line: bool) -> Verdict:
    """Weigh the diffractions, if the antennas lay one behind the other along `heading`."""
    pairs = [(s, s.along if s.direction == heading else s.across) for s in sightings]
    pairs = [(s, fit) for s, fit in pairs if SLOWEST < fit.velocity < FASTEST]
    rows = [
        (fit.velocity, fit.uncertainty, fit.time, s.clarity, s.margin, s.bluntness, *s.place)
        for s, fit in pairs
    ]
    velocity, error, time, clarity, margin, bluntness, y, x = np.reshape(rows, (-1, 8)).T
    # Sections close together see one object again, which is not fresh evidence.
    beside = np.hypot(x[:, None] - x, y[:, None] - y) < velocity * time / 4
    repeats = np.sum(beside & (np.abs(time[:, None] / time - 1) < 0.2), axis=1)
    # A broad wall has a blunt hyperbola, which looks too fast. Small objects are trusted first.
    width = np.sqrt((error / velocity) ** 2 + _WIDTH**2 + bluntness**2)
    weight = (clarity - 1) ** 1.5 * (_WIDTH / width) ** 2 / np.sqrt(repeats)
    focus = np.exp(-0.5 * (np.log(_TRIALS[:, None] / velocity) / width) ** 2) @ weight
    # Whatever is not a small object looks too fast, so of two rival peaks the slower is right.
    crests = (focus >= 0.6 * focus.max()) & (focus >= np.append(focus[1:], 0))
    peak = _TRIALS[np.argmax(crests)]
    offset = np.log(velocity / peak)
    agreeing = np.abs(offset) < np.minimum(2.5 * width, 0.15)
    count = float(np.sum(1 / repeats[agreeing]))

    best = uncertainty = math.nan
    striking = np.any(margin[agreeing] > (STRIKING_IN_LINE if in_line else _STRIKING_IN_CUBE))
    clear = agreeing & (margin > 1)
    # Chance leaves about two sightings at each velocity in each direction, and one of them clear.
    many = count >= 6 * len({s.direction for s in sightings} | {heading})
    if not (striking or many or (count >= 3 and clear.sum() >= 12)):
        reason = "No diffractions stand out from the noise and the layers."
    else:
        weight[(offset > 0) & ~agreeing] /= 3
        centre = np.average(offset[agreeing], weights=weight[agreeing])
        spread = np.quantile(np.abs(offset - centre), 0.68, weights=weight, method="inverted_cdf")
        own, blunt = np.average([width[agreeing], bluntness[agreeing]], 1, weight[agreeing])
        own = math.hypot(own, ONE_SECTION * in_line)
        # Time zero and the size of the objects bias all alike, so numbers cannot remove them.
        bias = math.hypot(0.015, blunt)
        relative = math.sqrt(own**2 / count + spread**2 / math.sqrt(count) + bias**2)
        if weight[agreeing].sum() < 0.5 * weight.sum() or relative > _LOOSEST:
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
        trials=_TRIALS.copy(),
        focus=focus,
        velocities=velocity,
        times=time,
        agreeing=agreeing & (not math.isnan(best)),
    )
    order = [index for index in np.argsort(-clarity) if estimate.agreeing[index]]
    return Verdict(estimate, [pairs[index][1] for index in order], float(focus.max()))
