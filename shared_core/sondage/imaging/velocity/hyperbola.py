"""Velocity from the hyperbolas in one line."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from sondage.errors import InputError, warn
from sondage.imaging.velocity.curves import Antennas, Hyperbola, fit_hyperbola, track_hyperbola
from sondage.imaging.velocity.diffractions import (
    check_separation,
    find_diffractions,
    shift_hyperbola,
)
from sondage.imaging.velocity.estimate import MAX_VELOCITY, MIN_VELOCITY, VelocityEstimate
from sondage.imaging.velocity.focusing import (
    MIN_PEAK_RATIO_IN_LINE,
    SINGLE_LINE_ERROR,
    combine_diffractions,
)
from sondage.imaging.velocity.hyperbola_scan import HyperbolaScan
from sondage.imaging.velocity.patches import read_patch, sort_ascending, stacking_factors
from sondage.imaging.velocity.phasors import normalise_amplitudes
from sondage.model import LIGHT_SPEED, conformed, kind_of, times
from sondage.steps.measures import dominant_period

_AROUND = 300  # traces on each side of a given apex


@dataclass(frozen=True, eq=False)
class HyperbolaVelocity(VelocityEstimate):
    """The velocity from the `hyperbolas`, clearest first, and the `line` that they lie in."""

    hyperbolas: tuple[Hyperbola, ...]
    line: xr.DataArray | None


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
    line = sort_ascending(conformed(line))
    name = line.attrs.get("source", "The line")
    separation = line.attrs.get("separation", 0.0) if separation is None else separation
    if near is not None:
        fit = _fit_near_apex(line, *near, Antennas(check_separation(separation)), name)
        return _estimate_from_fit(fit, "hyperbola", line)
    diffractions = find_diffractions(line, separation)
    consensus = combine_diffractions(diffractions, "x", in_line=True)
    if not consensus.estimate.reliable:
        clearest = max(diffractions, key=lambda diffraction: diffraction.peak_ratio, default=None)
        if clearest is not None and clearest.peak_ratio > MIN_PEAK_RATIO_IN_LINE:
            warn(
                f"{name}: only the clearest hyperbola was used.",
                subject=line.attrs.get("source", ""),
                remedy="Check it on the plot.",
            )
            return _estimate_from_fit(clearest.along, "hyperbola", line)
        raise InputError(
            f"{name} gives no velocity. {consensus.estimate.reason} "
            "If you can see a hyperbola in `sondage plot`, give its apex: --near DISTANCE TIME."
        )
    estimate = consensus.estimate
    fits: list[Hyperbola] = []
    for fit in consensus.agreeing:  # overlapping windows find some twice
        if all(
            math.hypot(fit.distance - f.distance, fit.depth - f.depth) > f.depth / 10 for f in fits
        ):
            fits.append(fit)
    return HyperbolaVelocity(
        estimate.velocity, estimate.uncertainty, "hyperbola", tuple(fits), line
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
    antennas = Antennas(check_separation(separation))
    order = np.argsort(places)
    places, picks = places[order], picks[order]
    quadratic, linear, constant = np.polyfit(places - places.mean(), picks**2, 2)
    fit = None
    if quadratic > 4 / LIGHT_SPEED**2 and constant > linear**2 / (4 * quadratic):
        apex = places.mean() - linear / (2 * quadratic)
        guess = apex, math.sqrt(constant - linear**2 / (4 * quadratic)), 2 / math.sqrt(quadratic)
        fit = fit_hyperbola(
            places, np.zeros_like(places), picks, np.ones_like(places), antennas, guess
        )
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
    uncertainty = math.hypot(fit.uncertainty, SINGLE_LINE_ERROR * fit.velocity)
    return HyperbolaVelocity(fit.velocity, uncertainty, method, (fit,), line)


def _fit_near_apex(
    line: xr.DataArray, distance: float, time: float, antennas: Antennas, name: str
) -> Hyperbola:
    places, axis = line["distance"].values, times(line)
    if not (places[0] <= distance <= places[-1] and max(axis[0], 0) < time < axis[-1]):
        raise InputError(
            f"The apex at {distance:g} m and {time:g} ns is outside the line, which runs from "
            f"{places[0]:g} to {places[-1]:g} m and ends at {axis[-1]:g} ns."
        )
    period = dominant_period(line)
    middle, around = (
        int(np.searchsorted(places, distance)),
        _AROUND * stacking_factors(line, period)[0],
    )
    window = (slice(max(middle - around, 0), middle + around),)
    patch = read_patch(line, window, period, end=time + 6 * period)
    step, origin = patch.cell[1], patch.corner[1]
    for found in HyperbolaScan(step, patch.axis).candidates(
        normalise_amplitudes(patch.traces, across=True)[0]
    ):
        beside = abs(origin + found.distance - distance) < max(found.aperture / 2, 2 * step)
        if beside and abs(found.time - time) < 1.25 * period:
            fit = track_hyperbola(
                patch.traces[0], patch.axis, step, patch.heights[0], found, antennas
            )
            if fit is not None:
                return shift_hyperbola(fit, origin)
    raise InputError(
        f"{name} has no hyperbola with two clear flanks near {distance:g} m and {time:g} ns. "
        "Check that the time counts from time zero, or pick points along it."
    )
