"""The velocity at which a survey's diffractions focus, found with no help from the user."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import xarray as xr

from sondage.errors import InputError
from sondage.imaging.velocity.curves import Antennas, Hyperbola, traced
from sondage.imaging.velocity.diffractions import Candidate, Search, strike_slope
from sondage.imaging.velocity.estimate import FASTEST, SLOWEST, VelocityEstimate
from sondage.imaging.velocity.patches import Patch, ascending, patch_of, windows
from sondage.imaging.velocity.phasors import levelled
from sondage.measures import dominant_period
from sondage.model import Floats, conformed, times
from sondage.tiling import in_threads

_SECTIONS = 64  # of a cube, each way
_FITS = 120  # each way
_WIDTH = 0.03  # the least relative spread allowed for between two true diffractions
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
    trials: Floats
    focus: Floats
    velocities: Floats
    times: Floats
    agreeing: Floats


@dataclass(frozen=True, eq=False)
class Sighting:
    """A diffraction in one section, fitted with the antennas along the section and across it."""

    direction: str
    place: tuple[float, float]
    score: float
    along: Hyperbola
    across: Hyperbola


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
    sightings, chance = sighted(data, separation)
    choices = ["x"] if data.ndim == 2 else [along] if along else ["y", "x"]
    verdicts = [judged(sightings, chance, choice) for choice in choices]
    # Flanks survive gridding best along the lines, so more is seen that way.
    seen = [sum(s.score - chance[1] for s in sightings if s.direction == way) for way in choices]
    merit = [
        v.support * (1.15 if n == max(seen) else 1) for v, n in zip(verdicts, seen, strict=True)
    ]
    return verdicts[int(np.argmax(merit))].estimate


def checked_separation(separation: float) -> float:
    """The separation, if it is one."""
    if not 0 <= separation < math.inf:
        raise InputError(f"The antenna separation cannot be {separation}: give metres, 0 or more.")
    return float(separation)


def sighted(data: xr.DataArray, separation: float) -> tuple[list[Sighting], tuple[float, float]]:
    """The clearest diffractions, and the highest and the third highest score reached by chance."""
    separation = checked_separation(separation)
    data = conformed(data)
    if times(data)[-1] <= max(times(data)[0], 0):
        raise InputError("The data end before time zero. Check the time zero that was removed.")
    data = ascending(data)
    middle = windows(data, 0)
    period = dominant_period(data[middle[0]]) if middle else 0
    places = windows(data, period) if middle else []

    def search(window: tuple[slice, ...], direction: str) -> tuple[list[Sighting], list[float]]:
        patch = patches[places.index(window)]
        return _searched(
            patch.turned() if direction == "y" else patch, direction, separation, len(places)
        )

    patches = in_threads(lambda window: patch_of(data, window, period), places, "Reading patches")
    jobs = [(window, direction) for window in places for direction in "xy"[: data.ndim - 1]]
    results = in_threads(lambda job: search(*job), jobs, "Focusing diffractions")
    by_chance = sorted([score for _, scores in results for score in scores] + [_FLOOR] * 3)
    sightings = [s for found, _ in results for s in found if s.score > by_chance[-3]]
    return sightings, (by_chance[-1], by_chance[-3])


_FLOOR = 1.5


def _searched(
    patch: Patch, direction: str, separation: float, shares: int
) -> tuple[list[Sighting], list[float]]:
    if len(patch.axis) < 16 or patch.traces.shape[1] < 8:
        return [], []
    phasors = levelled(patch.traces, across=True)
    search = Search(patch.cell[1], patch.axis)
    found: list[tuple[int, Candidate]] = []
    by_chance = [_FLOOR] * 3
    for row in patch.richest(min(_SECTIONS // shares, math.ceil(len(phasors) / 2))):
        found += [(row, candidate) for candidate in search.candidates(phasors[row])]
        by_chance += [c.score for c in search.candidates(phasors[row], upside_down=True)[:3]]
    by_chance = sorted(by_chance)[-3:]
    found = sorted((f for f in found if f[1].score > by_chance[0]), key=lambda f: -f[1].score)
    sightings = []
    for row, candidate in found[: _FITS // shares]:
        section = patch.traces[row], patch.axis, patch.cell[1], patch.heights[row], candidate
        along = traced(*section, Antennas(along=separation))
        crossed = separation > 0 and len(phasors) > 1
        across = traced(*section, Antennas(across=separation)) if crossed else along
        if along is None or across is None:
            continue
        slope = strike_slope(phasors, row, patch.cell, patch.axis, candidate)
        if abs(slope) < 1.3:
            place = patch.corner[0] + row * patch.cell[0], patch.corner[1] + along.distance
            fits = (squared(fit, slope, patch.corner[1]) for fit in (along, across))
            place = place[::-1] if direction == "y" else place
            sightings.append(Sighting(direction, place, candidate.score, *fits))
    return sightings, by_chance


def squared(fit: Hyperbola, slope: float, origin: float) -> Hyperbola:
    """A fit in the survey's distances, with the velocity that a square crossing would show."""
    cosine = 1 / math.hypot(1, slope)
    return replace(
        fit,
        velocity=fit.velocity * cosine,
        uncertainty=cosine * math.hypot(fit.uncertainty, 0.05 * slope * fit.velocity),
        distance=fit.distance + origin,
        places=fit.places + origin,
    )


def judged(sightings: Sequence[Sighting], chance: tuple[float, float], heading: str) -> Verdict:
    """Weigh the diffractions, if the antennas lay one behind the other along `heading`."""
    pairs = [(s, s.along if s.direction == heading else s.across) for s in sightings]
    pairs = [(s, fit) for s, fit in pairs if SLOWEST < fit.velocity < FASTEST]
    velocity, error, time, score = (
        np.array([(f.velocity, f.uncertainty / f.velocity, f.time, s.score) for s, f in pairs])
        .reshape(-1, 4)
        .T
    )
    # Sections close together see one object again, which is not fresh evidence.
    places = np.array([s.place for s, _ in pairs]).reshape(-1, 2)
    apart = np.linalg.norm(places[:, None] - places, axis=-1)
    repeats = np.sum(
        (apart < velocity * time / 4) & (np.abs(time[:, None] / time - 1) < 0.2), axis=1
    )
    width = np.hypot(error, _WIDTH)
    weight = (score - chance[1]) * (_WIDTH / width) ** 2 / np.sqrt(repeats)
    focus = np.exp(-0.5 * (np.log(_TRIALS[:, None] / velocity) / width) ** 2) @ weight
    offset = np.log(velocity / _TRIALS[np.argmax(focus)])
    agreeing = np.abs(offset) < np.minimum(2.5 * width, 0.15)
    count = float(np.sum(1 / repeats[agreeing]))
    striking = np.any(score[agreeing] > 1.25 * chance[0])
    best = uncertainty = math.nan
    if not (striking or (count >= 4 and agreeing.sum() >= 8)):
        reason = "No diffractions stand out from the noise and the layers."
    elif weight[agreeing].sum() < 0.5 * weight.sum():
        low, high = np.percentile(velocity, [15, 85])
        reason = f"The diffractions disagree: most give {low:.3f} to {high:.3f} m/ns."
    else:
        centre = np.average(offset[agreeing], weights=weight[agreeing])
        best = float(_TRIALS[np.argmax(focus)] * np.exp(centre))
        spread = np.quantile(np.abs(offset - centre), 0.68, weights=weight, method="inverted_cdf")
        own = np.average(width[agreeing], weights=weight[agreeing])
        # Time zero and the size of the objects bias all alike, so numbers cannot remove it all.
        uncertainty = best * math.sqrt(own**2 / count + spread**2 / math.sqrt(count) + 0.015**2)
        objects = max(round(count), 1)
        reason = (
            f"About {objects} diffractions agree." if objects > 1 else "One diffraction gives it."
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
    order = [index for index in np.argsort(-score) if estimate.agreeing[index]]
    return Verdict(estimate, [pairs[index][1] for index in order], float(focus.max()))
