"""The diffractions of some lines that score higher than chance, each with its own fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from sondage.compute.parallel import map_in_threads
from sondage.errors import InputError
from sondage.imaging.velocity.curves import Hyperbola
from sondage.imaging.velocity.search.antenna_phase import flank_turn, phase_strength
from sondage.imaging.velocity.search.chance import Sightings, against_chance, chance_level
from sondage.imaging.velocity.search.enhancement import Section, enhance_diffractions
from sondage.imaging.velocity.search.hyperbola_scan import Candidate, scan_hyperbolas
from sondage.imaging.velocity.search.refinement import refine
from sondage.imaging.velocity.search.strike import strike_slopes
from sondage.model import FloatArray
from sondage.processing.geometry import recorded_separation

_MIN_SCORE = 0.7  # of the level of chance
_MAX_CANDIDATES, _MAX_FITS = 1200, 400
_MIN_CHANCE = 0.25
_MAX_STRIKE_SLOPE = 1.3
# For an apex at so many periods, the turn in full-wave models over that of the far-field formula.
_FULL_WAVE = (0, 4, 10), (0.8, 1.0, 1.15)
_MAX_PHASE_EFFECT = 0.1  # a share: the formula fails within a wavelength of the antenna
_SIZE_SPREAD = 0.3  # periods by which an object's size may move its apex, either way


@dataclass(frozen=True, eq=False)
class Diffraction:
    """A fitted hyperbola in a `section`, and how far it can be trusted.

    `velocity` is the rms velocity above it, corrected for its strike, and `error` its own share of
    error. The next three are shares that it has in common with others: from the antenna's phase,
    from the width of walls and pipes, and for each nanosecond by which time zero is out. `chance`
    is that of its being real, and `weight` also allows for its clarity and for its being seen in
    other lines. Its `standing` is how far its kind outnumbers chance, in standard errors.
    """

    section: Section
    fit: Hyperbola
    velocity: float
    error: float
    phase_error: float
    width_error: float
    timing: float
    chance: float
    weight: float
    standing: float
    place: tuple[float, float]

    def is_near(self, other: "Diffraction") -> bool:
        """Whether the two may be one object."""
        period = self.section.period
        apart = math.dist(self.place, other.place) / (self.fit.velocity * period)
        return apart < 2 and abs(self.fit.time - other.fit.time) < period


@dataclass(frozen=True, eq=False)
class Search:
    """The `diffractions`, clearest first, and the velocities and weights of all candidates."""

    diffractions: list[Diffraction]
    upright: FloatArray
    inverted: FloatArray


@dataclass(frozen=True, eq=False)
class _Seen:
    section: Section
    separation: float
    candidate: Candidate

    def place(self) -> tuple[float, float, float]:
        """The apex's x and y, and the line's heading there."""
        places, at = self.section.places, round(self.candidate.distance / self.section.step)
        first, here, last = places[np.clip([at - 4, at, at + 4], 0, len(places) - 1), 1:3]
        return here[0], here[1], math.atan2(*(last - first)[::-1])


def check_separation(separation: float) -> float:
    """The antenna separation, unless it is negative or not finite."""
    if not 0 <= separation < math.inf:
        raise InputError(f"The antenna separation cannot be {separation}: give metres, 0 or more.")
    return float(separation)


def _sightings(seen: Sequence[_Seen]) -> Sightings:
    rows = [
        (*each.place()[:2], each.candidate.time, each.candidate.velocity, each.candidate.score)
        for each in seen
    ]
    return Sightings(*np.reshape(rows, (-1, 5)).T)


def _without_multiples(candidates: list[Candidate], period: float) -> list[Candidate]:
    """Ringing, multiples and an object's underside repeat its hyperbola later, so it seems slow."""
    candidates = candidates[:200]
    rows = [(c.distance, c.time, c.velocity, c.score) for c in candidates]
    distance, time, velocity, score = np.reshape(rows, (-1, 4)).T[..., None]
    beneath = (np.abs(distance - distance.T) < velocity * period / 4) & (time > time.T)
    repeats = beneath & (0.7 * score < score.T) & (velocity < 0.97 * velocity.T)
    return [each for each, later in zip(candidates, repeats.any(axis=1), strict=True) if not later]


def fit_with_phase(
    fits: Sequence[tuple[Section, Hyperbola, Hyperbola]], trust: Sequence[float]
) -> list[tuple[Hyperbola, float]]:
    """From each plain and turned fit, the one for these antennas, and its share of error."""
    turns = [flank_turn(*fit[:2]) * weight for fit, weight in zip(fits, trust, strict=True)]
    strength, error = phase_strength(turns)

    def between(section: Section, plain: Hyperbola, turned: Hyperbola) -> tuple[Hyperbola, float]:
        change = abs(math.log(plain.velocity / turned.velocity))
        reached = _MAX_PHASE_EFFECT / max(change, _MAX_PHASE_EFFECT)
        share = strength * reached * float(np.interp(plain.time / section.period, *_FULL_WAVE))
        mixed = {
            name: getattr(plain, name) * (1 - share) + getattr(turned, name) * share
            for name in ("velocity", "distance", "depth", "time")
        }
        return replace(plain, **mixed), error * change * reached

    return [between(*each) for each in fits]


def fit_both_ways(
    section: Section, candidate: Candidate, separation: float
) -> tuple[Section, Hyperbola, Hyperbola] | None:
    """A candidate fitted along plain rays and with the antenna's phase, if it holds together."""
    plain, turned = (refine(section, candidate, separation, turned=way) for way in (False, True))
    return None if plain is None or turned is None else (section, plain, turned)


def timing_of(fit: Hyperbola) -> float:
    """The share by which a fit's velocity rises, for each nanosecond that its times are early."""
    return 1 / (fit.time + float(fit.curve.max()))


def size_error(fit: Hyperbola, period: float) -> float:
    """The share of error in a fit's velocity, because the object is not a point."""
    return _SIZE_SPREAD * period * timing_of(fit)


def find_diffractions(lines: Sequence[xr.DataArray], period: float) -> Search:
    """Search evenly spaced lines. Those with `x` and `y` are compared, to find walls and pipes."""

    def scan(line: xr.DataArray) -> tuple[list[_Seen], list[_Seen], list[float]]:
        separation = recorded_separation(line)
        section = enhance_diffractions(line, period)
        if section is None:
            return [], [], []
        ways = [scan_hyperbolas(section, separation, inverted=way) for way in (False, True)]
        upright, inverted = (
            [_Seen(section, separation, each) for each in _without_multiples(way, period)]
            for way in ways
        )
        return upright, inverted, [each.score for each in ways[1]]

    scanned = map_in_threads(scan, lines, "Focusing diffractions")
    level = chance_level(np.array([score for *_, scores in scanned for score in scores]))
    upright, inverted = (
        sorted(
            (each for part in parts for each in part if each.candidate.score > _MIN_SCORE * level),
            key=lambda each: -each.candidate.score,
        )[:_MAX_CANDIDATES]
        for parts in ([part[0] for part in scanned], [part[1] for part in scanned])
    )
    found, by_chance = _sightings(upright), _sightings(inverted)
    chance, standing = against_chance(found, by_chance, level, period)
    clarity = np.minimum(found.score / level, 2.5)
    weight = chance**2 * clarity * found.shares(period)
    slopes = strike_slopes(found, np.array([each.place()[2] for each in upright]), period)

    best = np.argsort(-chance * found.score)[:_MAX_FITS]
    fits = {
        index: pair
        for index in best[
            (chance[best] > _MIN_CHANCE) & ~(np.abs(slopes[best]) > _MAX_STRIKE_SLOPE)
        ]
        if (
            pair := fit_both_ways(
                upright[index].section, upright[index].candidate, upright[index].separation
            )
        )
    }
    trust = [chance[index] * np.clip(clarity[index] - 1, 0.05, 1) for index in fits]
    diffractions = []
    for index, (fit, phase_error) in zip(
        fits, fit_with_phase(list(fits.values()), trust), strict=True
    ):
        slope, errors = slopes[index], [fit.uncertainty / fit.velocity, size_error(fit, period)]
        if np.isfinite(slope):
            # The strike is not exact, and the top of a wall is wider than a stone.
            errors += [0.05 * slope, 0.02 + errors[1]]
        diffractions.append(
            Diffraction(
                section=upright[index].section,
                fit=fit,
                velocity=fit.velocity / math.hypot(1, np.nan_to_num(slope)),
                error=math.hypot(*errors),
                phase_error=phase_error,
                width_error=errors[-1] if np.isfinite(slope) else 0.0,
                timing=timing_of(fit),
                chance=float(chance[index]),
                weight=float(weight[index]),
                standing=float(standing[index]),
                place=(found.x[index], found.y[index]),
            )
        )
    curves = (
        np.array([each.velocity, np.maximum(each.score / level - _MIN_SCORE, 0) ** 2])
        for each in (found, by_chance)
    )
    return Search(diffractions, *curves)
