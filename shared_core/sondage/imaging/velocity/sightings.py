"""The diffractions of a line or a cube that score higher than chance, each with its own fit."""

import math
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from sondage.compute.parallel import map_in_threads
from sondage.errors import InputError
from sondage.imaging.velocity.curves import Antennas, Hyperbola, traced
from sondage.imaging.velocity.diffractions import Candidate, Search, strike_slope
from sondage.imaging.velocity.patches import Patch, ascending, patch_of, windows
from sondage.imaging.velocity.phasors import PER_PERIOD, levelled, without_layers
from sondage.model import ComplexArray, conformed, times
from sondage.steps.measures import dominant_period

_SECTIONS = 56  # of a cube, each way
_FITS = 120  # each way
_CHANCE = 1.7  # the least score that noise is taken to reach
_STEEPEST_STRIKE = 1.3


@dataclass(frozen=True, eq=False)
class Sighting:
    """A diffraction in one section, fitted with the antennas along the section and across it.

    `clarity` is its score over the third highest that chance gave at such a velocity, and `margin`
    its score over the highest. `bluntness` is the share by which the width of a wall or a pipe
    may have raised its velocity; it is 0 for a small object.
    """

    direction: str
    place: tuple[float, float]
    clarity: float
    margin: float
    bluntness: float
    along: Hyperbola
    across: Hyperbola


@dataclass(frozen=True, eq=False)
class _Section:
    patch: Patch
    row: int
    traces: ComplexArray
    candidates: list[Candidate]
    by_chance: list[Candidate]


def checked_separation(separation: float) -> float:
    """The separation, if it is one."""
    if not 0 <= separation < math.inf:
        raise InputError(f"The antenna separation cannot be {separation}: give metres, 0 or more.")
    return float(separation)


def sighted(data: xr.DataArray, separation: float) -> list[Sighting]:
    """The clearest diffractions in a few patches. A line counts as running along x."""
    separation = checked_separation(separation)
    data = conformed(data)
    if times(data)[-1] <= max(times(data)[0], 0):
        raise InputError("The data end before time zero. Check the time zero that was removed.")
    data = ascending(data)
    filled = windows(data, 0)
    if not filled:
        return []
    period = dominant_period(data[filled[0]])
    patches = map_in_threads(
        lambda window: patch_of(data, window, period), windows(data, period), "Reading patches"
    )
    sightings = _sighted_in(patches, "x", separation)
    if data.ndim == 3:
        sightings += _sighted_in([patch.turned() for patch in patches], "y", separation)
    return sightings


def placed(fit: Hyperbola, origin: float) -> Hyperbola:
    """A fit made in a patch, in the distances of the whole survey."""
    return replace(fit, distance=fit.distance + origin, places=fit.places + origin)


def _sighted_in(patches: list[Patch], direction: str, separation: float) -> list[Sighting]:
    if not patches or len(patches[0].axis) < 2 * PER_PERIOD:
        return []
    search = Search(patches[0].cell[1], patches[0].axis)

    def scan(job: tuple[Patch, int]) -> _Section:
        patch, row = job
        traces = without_layers(patch.traces[row])
        phasors = levelled(traces, across=True)
        found = (search.candidates(phasors, upside_down=way) for way in (False, True))
        return _Section(patch, row, traces, *found)

    jobs = [(patch, row) for patch in patches for row in patch.richest(_SECTIONS // len(patches))]
    sections = map_in_threads(scan, jobs, "Focusing diffractions")
    chance = np.array([(c.velocity, c.score) for s in sections for c in s.by_chance]).reshape(-1, 2)
    highest = {}
    for velocity in {c.velocity for section in sections for c in section.candidates}:
        # Wider curves score higher by chance, so each is held against those of about its velocity.
        alike = chance[(chance[:, 0] > velocity / 1.4) & (chance[:, 0] < 1.2 * velocity), 1]
        highest[velocity] = np.sort(np.append(alike, [_CHANCE] * 3))[[-3, -1]]
    found = [(c.score / highest[c.velocity], c, s) for s in sections for c in s.candidates]
    found = sorted((entry for entry in found if entry[0][0] > 1), key=lambda entry: -entry[0][0])
    fits = (_fitted(s, c, direction, separation, *ratios) for ratios, c, s in found[:_FITS])
    return [sighting for sighting in fits if sighting is not None]


def _fitted(
    section: _Section,
    found: Candidate,
    direction: str,
    separation: float,
    clarity: float,
    margin: float,
) -> Sighting | None:
    patch, row = section.patch, section.row
    where = section.traces, patch.axis, patch.cell[1], patch.heights[row], found
    along = traced(*where, Antennas(along=separation))
    crossed = along is not None and separation > 0 and len(patch.traces) > 1
    across = traced(*where, Antennas(across=separation)) if crossed else along
    slope = strike_slope(patch.traces, row, patch.cell, patch.axis, found)
    if along is None or across is None or abs(slope or 0) > _STEEPEST_STRIKE:
        return None
    fits = [placed(fit, patch.corner[1]) for fit in (along, across)]
    bluntness = 0.0
    if slope is not None:
        # It tells most near the surface, where the width is large against the depth.
        bluntness = 0.02 + 0.2 * PER_PERIOD * (patch.axis[1] - patch.axis[0]) / along.time
        fits = [_squared(fit, slope) for fit in fits]
    place = patch.corner[0] + row * patch.cell[0], fits[0].distance
    place = place[::-1] if direction == "y" else place
    return Sighting(direction, place, clarity, margin, bluntness, *fits)


def _squared(fit: Hyperbola, slope: float) -> Hyperbola:
    """The velocity that a square crossing would show."""
    cosine = 1 / math.hypot(1, slope)
    error = math.hypot(fit.uncertainty, 0.05 * slope * fit.velocity)
    return replace(fit, velocity=fit.velocity * cosine, uncertainty=error * cosine)
