"""Walls and pipes among the diffractions: crossed obliquely, they make the ground seem too fast."""

import numpy as np

from sondage.imaging.velocity.search.chance import Sightings
from sondage.model import FloatArray

_SLOPES = np.tan(np.radians(np.arange(-66, 67)))
_LINES = 3  # on each side, in which the same hyperbola is looked for
_MIN_SUPPORT = 1.3  # neighbours that lie on one straight line with it, each counting up to 1


def strike_slopes(found: Sightings, headings: FloatArray, period: float) -> FloatArray:
    """Metres by which each apex moves along the lines, for each metre across them.

    That is the tangent of the angle off square, and NaN for a small object. `headings` are the
    directions of the lines, in radians.
    """
    slopes = np.full(len(headings), np.nan)
    for i, heading in enumerate(headings):
        wavelength, east, north = (
            found.velocity[i] * period,
            found.x - found.x[i],
            found.y - found.y[i],
        )
        along = east * np.cos(heading) + north * np.sin(heading)
        across = north * np.cos(heading) - east * np.sin(heading)
        alike = (np.abs(np.cos(headings - heading)) > 0.95) & (np.abs(across) > wavelength / 8)
        alike &= np.abs(found.time - found.time[i]) < 0.6 * period
        alike &= np.abs(np.log(found.velocity / found.velocity[i])) < 0.15
        alike &= (np.abs(along) < 2.5 * np.abs(across)) & (np.abs(across) < 6 * wavelength)
        if alike.sum() < 2:
            continue
        along, across = along[alike], across[alike]
        near = np.abs(across) < max((_LINES + 0.5) * np.abs(across).min(), 2 * wavelength)
        along, across = along[near], across[near]
        # Stagger moves every other line, so an apex may well be a third of a wavelength out.
        fits = np.exp(-0.5 * ((along - _SLOPES[:, None] * across) / (wavelength / 3)) ** 2)
        # Among evenly spaced bars or joists, the next one fits too, at a steeper angle.
        best = fits[np.argmax(fits.sum(axis=1) / (1 + 0.3 * np.abs(_SLOPES)))]
        # A small object is seen from the next lines too, but soon later by more than was allowed.
        reach = found.velocity[i] * np.sqrt(period * found.time[i]) / 2
        if best.sum() > _MIN_SUPPORT and np.ptp(np.append(across[best > 0.4], 0)) > 1.2 * reach:
            slopes[i] = np.sum(best * along * across) / np.sum(best * across**2)
    return slopes
