"""How much of a bare dipole's phase the antennas show, measured on the flanks of hyperbolas.

A wave that enters the ground at θ from the vertical is weighted by 1/(n cos θ + √(1 − n² sin² θ)),
where n is the ground's refractive index. Past the critical angle the root is imaginary, and the
phase turns, so that the flanks seem early and the ground 3 to 8% too fast. A turn is the same at
all frequencies and a delay is not, so it shows as a change in the wavelet's shape from the apex to
the far flanks, whatever the velocity.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy.fft

from sondage.imaging.velocity.curves import Hyperbola
from sondage.imaging.velocity.phasors import SAMPLES_PER_PERIOD, interpolate_at
from sondage.imaging.velocity.search.enhancement import Section
from sondage.imaging.velocity.search.refinement import arrivals_in

_APEX, _FLANK = 20, (40, 58)  # degrees from the vertical
_MIN_TIME = 1.5  # periods: a shallower apex is mixed with the direct wave
_TURN, _TURN_SPREAD = 0.6, 0.7  # radians, as full-wave models of many soils and stones show it
_HALF_SEEN = 0.5  # the weight of flanks, at which half of the effect is believed

Turn = complex  # its angle is the turn of a flank's wavelet, and its size how clearly that shows


def flank_turn(section: Section, fit: Hyperbola) -> Turn:
    """The turn of both far flanks against the apex, for a fit along plain rays."""
    if fit.time < _MIN_TIME * section.period:
        return 0j
    curve, angle = arrivals_in(section, fit)
    seen = np.abs(angle) < _FLANK[1]
    lags = np.arange(-10, 11)
    when = curve[seen, None] + lags * section.period / SAMPLES_PER_PERIOD
    wavelets = interpolate_at(section.traces[seen], section.axis, when)
    wavelets *= np.sqrt(np.cos(np.pi * lags / (len(lags) + 1)))
    wavelets /= np.linalg.norm(wavelets, axis=1, keepdims=True) + 1e-30
    apex, total = np.abs(angle[seen]) < _APEX, 0j
    for flank in (angle[seen] > _FLANK[0], angle[seen] < -_FLANK[0]):
        if flank.sum() < 2 or not apex.any():
            continue
        near, far = wavelets[apex].mean(axis=0), wavelets[flank].mean(axis=0)
        cross = (scipy.fft.fft(far, 64) * scipy.fft.fft(near, 64).conj())[:32]
        cross[:5] = 0
        # Where the correlation's envelope peaks the delay is taken out, and the turn is left.
        correlation = scipy.fft.ifft(cross / np.sqrt(np.abs(cross) + 1e-30), 1024)
        likeness = np.abs(np.correlate(far, near, "full")).max() ** 2
        turn = np.angle(correlation[np.argmax(np.abs(correlation))])
        total += likeness / (1.03 - likeness) * np.exp(1j * turn)
    return complex(total)


def phase_strength(turns: Sequence[Turn]) -> tuple[float, float]:
    """The share of the dipole's phase to take out, from 0 to 1, and its standard error.

    Shielded antennas send little sideways, so that their hyperbolas have no far flanks. Then none
    is taken out, and the error is large.
    """
    weight, turn = sum(map(abs, turns)) + 1e-6, float(np.angle(sum(turns)))
    noise = 0.005 + 0.08 / weight

    def likelihood(mean: float, variance: float) -> float:
        return math.exp(-((turn - mean) ** 2) / (2 * variance)) / math.sqrt(variance)

    turned, plain = likelihood(_TURN, _TURN_SPREAD**2 + noise), likelihood(0, noise)
    chance, seen = turned / (turned + plain), weight**2 / (weight**2 + _HALF_SEEN**2)
    variance = seen * (chance * (1 - chance) + 0.35**2 * chance) + (1 - seen) * 0.75**2
    return seen * chance, math.sqrt(variance)
