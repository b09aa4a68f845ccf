"""The diffractions of a line or a cube that score higher than chance, each with its own fit."""

import math
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from sondage.compute.parallel import map_in_threads
from sondage.errors import InputError
from sondage.imaging.velocity.curves import Antennas, Hyperbola, track_hyperbola
from sondage.imaging.velocity.hyperbola_scan import Candidate, HyperbolaScan, strike_slope
from sondage.imaging.velocity.patches import Patch, read_patch, search_windows, sort_ascending
from sondage.imaging.velocity.phasors import (
    SAMPLES_PER_PERIOD,
    normalise_amplitudes,
    suppress_layers,
)
from sondage.model import ComplexArray, conformed, times
from sondage.steps.measures import dominant_period

_SECTIONS = 56  # of a cube, each way
_MAX_FITS = 120  # each way
_MIN_NOISE_SCORE = 1.7  # the least score that noise is taken to reach
_MAX_STRIKE_SLOPE = 1.3


@dataclass(frozen=True, eq=False)
class Diffraction:
    """A diffraction in one section, fitted with the antennas along the section and across it.

    `score_ratio` is its score over the third highest of the inverted hyperbolas of about its
    velocity, which score only by chance. `peak_ratio` is its score over their highest.
    `width_bias` is the share by which the width of a wall or a pipe may have raised its velocity;
    it is 0 for a small object.
    """

    direction: str
    place: tuple[float, float]
    score_ratio: float
    peak_ratio: float
    width_bias: float
    along: Hyperbola
    across: Hyperbola


@dataclass(frozen=True, eq=False)
class _Section:
    patch: Patch
    row: int
    traces: ComplexArray
    candidates: list[Candidate]
    null_candidates: list[Candidate]


def check_separation(separation: float) -> float:
    """The antenna separation, unless it is negative or not finite."""
    if not 0 <= separation < math.inf:
        raise InputError(f"The antenna separation cannot be {separation}: give metres, 0 or more.")
    return float(separation)


def find_diffractions(data: xr.DataArray, separation: float) -> list[Diffraction]:
    """The clearest diffractions in a few patches. A line counts as running along x."""
    separation = check_separation(separation)
    data = conformed(data)
    if times(data)[-1] <= max(times(data)[0], 0):
        raise InputError("The data end before time zero. Check the time zero that was removed.")
    data = sort_ascending(data)
    filled = search_windows(data, 0)
    if not filled:
        return []
    period = dominant_period(data[filled[0]])
    patches = map_in_threads(
        lambda window: read_patch(data, window, period),
        search_windows(data, period),
        "Reading patches",
    )
    diffractions = _find_in_patches(patches, "x", separation)
    if data.ndim == 3:
        diffractions += _find_in_patches([patch.transposed() for patch in patches], "y", separation)
    return diffractions


def shift_hyperbola(fit: Hyperbola, origin: float) -> Hyperbola:
    """A fit made in a patch, in the distances of the whole survey."""
    return replace(fit, distance=fit.distance + origin, places=fit.places + origin)


def _find_in_patches(patches: list[Patch], direction: str, separation: float) -> list[Diffraction]:
    if not patches or len(patches[0].axis) < 2 * SAMPLES_PER_PERIOD:
        return []
    search = HyperbolaScan(patches[0].cell[1], patches[0].axis)

    def scan(job: tuple[Patch, int]) -> _Section:
        patch, row = job
        traces = suppress_layers(patch.traces[row])
        phasors = normalise_amplitudes(traces, across=True)
        found = (search.candidates(phasors, inverted=way) for way in (False, True))
        return _Section(patch, row, traces, *found)

    jobs = [
        (patch, row)
        for patch in patches
        for row in patch.strongest_sections(_SECTIONS // len(patches))
    ]
    sections = map_in_threads(scan, jobs, "Focusing diffractions")
    null_scores = np.array(
        [(c.velocity, c.score) for s in sections for c in s.null_candidates]
    ).reshape(-1, 2)
    highest = {}
    for velocity in {c.velocity for section in sections for c in section.candidates}:
        # Wider curves score higher by chance, so each is held against those of about its velocity.
        alike = null_scores[
            (null_scores[:, 0] > velocity / 1.4) & (null_scores[:, 0] < 1.2 * velocity), 1
        ]
        highest[velocity] = np.sort(np.append(alike, [_MIN_NOISE_SCORE] * 3))[[-3, -1]]
    found = [(c.score / highest[c.velocity], c, s) for s in sections for c in s.candidates]
    found = sorted((entry for entry in found if entry[0][0] > 1), key=lambda entry: -entry[0][0])
    fits = (
        _fit_diffraction(s, c, direction, separation, *ratios) for ratios, c, s in found[:_MAX_FITS]
    )
    return [diffraction for diffraction in fits if diffraction is not None]


def _fit_diffraction(
    section: _Section,
    found: Candidate,
    direction: str,
    separation: float,
    score_ratio: float,
    peak_ratio: float,
) -> Diffraction | None:
    patch, row = section.patch, section.row
    where = section.traces, patch.axis, patch.cell[1], patch.heights[row], found
    along = track_hyperbola(*where, Antennas(along=separation))
    crossed = along is not None and separation > 0 and len(patch.traces) > 1
    across = track_hyperbola(*where, Antennas(across=separation)) if crossed else along
    slope = strike_slope(patch.traces, row, patch.cell, patch.axis, found)
    if along is None or across is None or abs(slope or 0) > _MAX_STRIKE_SLOPE:
        return None
    fits = [shift_hyperbola(fit, patch.corner[1]) for fit in (along, across)]
    width_bias = 0.0
    if slope is not None:
        # The bias is largest near the surface, where the width is large against the depth.
        width_bias = 0.02 + 0.2 * SAMPLES_PER_PERIOD * (patch.axis[1] - patch.axis[0]) / along.time
        fits = [_correct_for_strike(fit, slope) for fit in fits]
    place = patch.corner[0] + row * patch.cell[0], fits[0].distance
    place = place[::-1] if direction == "y" else place
    return Diffraction(direction, place, score_ratio, peak_ratio, width_bias, *fits)


def _correct_for_strike(fit: Hyperbola, slope: float) -> Hyperbola:
    """The fit with the velocity that a crossing at right angles would show."""
    cosine = 1 / math.hypot(1, slope)
    error = math.hypot(fit.uncertainty, 0.05 * slope * fit.velocity)
    return replace(fit, velocity=fit.velocity * cosine, uncertainty=error * cosine)
