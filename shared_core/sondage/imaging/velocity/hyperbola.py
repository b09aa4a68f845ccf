"""Velocity from the hyperbolas in one line."""

import math
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from sondage.errors import InputError, warn
from sondage.imaging.velocity.curves import Hyperbola, fit_hyperbola
from sondage.imaging.velocity.estimate import (
    MAX_VELOCITY,
    MIN_VELOCITY,
    TYPICAL_VELOCITY,
    VelocityEstimate,
)
from sondage.imaging.velocity.focusing import timing_of_data, velocity_from_focusing
from sondage.imaging.velocity.search.chance import chance_level
from sondage.imaging.velocity.search.diffractions import (
    check_separation,
    fit_both_ways,
    fit_with_phase,
    size_error,
    timing_of,
)
from sondage.imaging.velocity.search.enhancement import enhance_diffractions
from sondage.imaging.velocity.search.hyperbola_scan import Candidate, scan_hyperbolas
from sondage.model import LIGHT_SPEED, conformed, kind_of, spacing, times
from sondage.velocity_model import VelocityModel

_AROUND = 30  # wavelengths on each side of a given apex
_MIN_SCORE = 0.9  # of the level of chance: less will do where a person has seen a hyperbola
_NEIGHBOURS = 12
_SINGLE_ERROR = 0.04  # a share: one line cannot show an object's width and strike


@dataclass(frozen=True, eq=False)
class HyperbolaVelocity(VelocityEstimate):
    """The velocity from the `hyperbolas`, clearest first, and the `line` that they lie in.

    From a whole line there is also a `model`, which has layers if the hyperbolas ask for them.
    """

    hyperbolas: tuple[Hyperbola, ...]
    line: xr.DataArray | None
    model: VelocityModel | None = None


def velocity_from_hyperbola(
    line: xr.DataArray, *, near: tuple[float, float] | None = None, separation: float | None = None
) -> HyperbolaVelocity:
    """Fit the hyperbola near a given apex, or the clearest ones in a line.

    A wall or pipe must be crossed squarely: one crossed obliquely gives too high a velocity.

    Parameters
    ----------
    line
        Processed, in time from time zero, with no moveout correction and no migration.
    near
        Roughly where the apex is: (distance in m, time in ns).
    separation
        Metres between the antennas, which lie one behind the other. By default, the file's.

    Returns
    -------
    A `HyperbolaVelocity`: the velocity and its uncertainty in m/ns, and each fitted hyperbola with
    its distance and depth in metres.

    Examples
    --------
    >>> line = examples.diffraction(depth=1.0, velocity=0.08)
    >>> found = sondage.imaging.velocity_from_hyperbola(line, near=(2.0, 25.0))
    >>> round(found.velocity, 2), round(found.hyperbolas[0].depth, 1)
    (0.08, 1.0)

    References
    ----------
    Fitting a diffraction's hyperbola is common practice. The search for it is Sondage's own. See
    docs/velocity.md.
    """
    if kind_of(line) != "line":
        raise InputError(f"Hyperbolas are fitted in a line, but this is a {kind_of(line)}.")
    line = conformed(line)
    line = line if spacing(line, "distance") > 0 else line[::-1]
    name = line.attrs.get("source", "The line")
    separation = line.attrs.get("separation", 0.0) if separation is None else separation
    if near is not None:
        fit = _fit_near_apex(line, *near, check_separation(separation), name)
        return _estimate_from_fit(fit, "hyperbola", line)
    found = velocity_from_focusing(line, separation=separation)
    if not found.reliable:
        raise InputError(
            f"{name} gives no velocity. {found.reason} If you can see a hyperbola in `sondage "
            "plot`, give its apex: --near DISTANCE TIME. Or choose by eye, with --panels."
        )
    fits: list[Hyperbola] = []
    for each, agrees in zip(found.diffractions, found.agreeing, strict=True):
        fit = replace(each.fit, uncertainty=each.fit.velocity * each.error)
        apart = (math.hypot(fit.distance - f.distance, fit.depth - f.depth) for f in fits)
        # Overlapping pieces find some twice.
        if agrees and each.chance > 0.5 and min(apart, default=math.inf) > fit.depth / 10:
            fits.append(fit)
    return HyperbolaVelocity(
        found.velocity, found.uncertainty, "hyperbola", tuple(fits), line, found.model
    )


def velocity_from_picks(
    distance: ArrayLike, time: ArrayLike, *, separation: float = 0.0
) -> HyperbolaVelocity:
    """Fit a hyperbola to points picked on one, under flat ground.

    Parameters
    ----------
    distance, time
        Four or more points, in metres along the line and ns after time zero.
    separation
        Metres between the antennas, which lie one behind the other.

    Returns
    -------
    A `HyperbolaVelocity`: the velocity and its uncertainty in m/ns, and the one fitted hyperbola.
    Its `line` is None.

    Examples
    --------
    >>> distance = np.array([1.0, 1.5, 2.0, 2.5, 3.0])
    >>> time = 2 * np.hypot(distance - 2.0, 0.75) / 0.08
    >>> found = sondage.imaging.velocity_from_picks(distance, time)
    >>> round(found.velocity, 3), round(found.hyperbolas[0].depth, 2)
    (0.08, 0.75)

    References
    ----------
    Common practice, with no single source. See docs/velocity.md.
    """
    places, picks = np.asarray(distance, np.float64), np.asarray(time, np.float64)
    if places.ndim != 1 or places.shape != picks.shape or len(np.unique(places)) < 4:
        raise InputError("A hyperbola needs four or more points, each with a distance and a time.")
    if not (np.isfinite(places + picks).all() and picks.min() > 0):
        raise InputError("Every point needs a distance, and a time after time zero.")
    separation, order = check_separation(separation), np.argsort(places)
    places, picks = places[order], picks[order]
    quadratic, linear, constant = np.polyfit(places - places.mean(), picks**2, 2)
    fit = None
    if quadratic > 4 / LIGHT_SPEED**2 and constant > linear**2 / (4 * quadratic):
        apex = places.mean() - linear / (2 * quadratic)
        guess = apex, math.sqrt(constant - linear**2 / (4 * quadratic)), 2 / math.sqrt(quadratic)
        fit = fit_hyperbola(places, picks, separation, guess)
    if fit is None:
        raise InputError(
            "The points do not lie on a buried object's hyperbola. Pick its apex and both flanks."
        )
    return _estimate_from_fit(fit, "picks", None)


def _estimate_from_fit(fit: Hyperbola, method: str, line: xr.DataArray | None) -> HyperbolaVelocity:
    if not MIN_VELOCITY < fit.velocity < MAX_VELOCITY:
        warn(
            f"The hyperbola gives {fit.velocity:.3f} m/ns, which no soil has. It may be an echo "
            "through the air, or a wall or pipe crossed obliquely; or the distances are wrong.",
            subject="" if line is None else line.attrs.get("source", ""),
        )
    uncertainty = math.hypot(fit.uncertainty, _SINGLE_ERROR * fit.velocity)
    fit = replace(fit, uncertainty=uncertainty)
    return HyperbolaVelocity(fit.velocity, uncertainty, method, (fit,), line)


def _fit_near_apex(
    line: xr.DataArray, distance: float, time: float, separation: float, name: str
) -> Hyperbola:
    places, axis = line["distance"].values, times(line)
    if not (places[0] <= distance <= places[-1] and max(axis[0], 0) < time < axis[-1]):
        raise InputError(
            f"The apex at {distance:g} m and {time:g} ns is outside the line, which runs from "
            f"{places[0]:g} to {places[-1]:g} m and ends at {axis[-1]:g} ns."
        )
    period, zero_error = timing_of_data(line)
    piece = line[np.abs(places - distance) < _AROUND * TYPICAL_VELOCITY * period].compute()
    if section := enhance_diffractions(piece, period, end=time + 6 * period):
        inverted = scan_hyperbolas(section, separation, inverted=True)
        level = chance_level(np.array([each.score for each in inverted]))

        def merit(found: Candidate) -> float:
            """The score, falling off with the distance from the given apex."""
            beside = (section.places[0, 0] + found.distance - distance) / (found.velocity * period)
            return found.score * math.exp(-(beside**2 + ((found.time - time) / period) ** 2) / 4)

        candidates = scan_hyperbolas(section, separation)
        for found in sorted(candidates, key=merit, reverse=True):
            clear = found.score > _MIN_SCORE * level and merit(found) > 0.55 * found.score
            if clear and (fits := fit_both_ways(section, found, separation)):
                # The antenna's phase is the same for all, and shows best on the shallow ones.
                clearest = (
                    c for c in candidates[:_NEIGHBOURS] if c.score > 1.5 * level and c != found
                )
                others = filter(None, (fit_both_ways(section, c, separation) for c in clearest))
                every = [fits, *others]
                fit, phase_error = fit_with_phase(every, [1.0] * len(every))[0]
                timing = zero_error * timing_of(fit)
                share = math.hypot(phase_error, timing, size_error(fit, period))
                return replace(fit, uncertainty=math.hypot(fit.uncertainty, share * fit.velocity))
    raise InputError(
        f"{name} has no hyperbola with two clear flanks near {distance:g} m and {time:g} ns. "
        "Check that the time counts from time zero, or pick points along it."
    )
