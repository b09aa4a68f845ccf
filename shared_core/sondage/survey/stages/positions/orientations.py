"""Sorts the traces of a survey by which way their dipoles lay, to make a cube of each way."""

import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from sondage.errors import InputError, warn
from sondage.model import Floats
from sondage.positioning.tracks import headings
from sondage.survey.recipe.schema import Radar, Recipe, TapedBlock, balanced_together
from sondage.survey.results.line_store import LineStore
from sondage.survey.results.position_store import Orientations, Placement

_ASKEW = 22.5  # degrees: a trace that is farther from both orientations belongs to neither
_LEAST_SHARE = 0.25  # of a track's traces: fewer in one orientation are only its turns
_PROBES = 5000


@dataclass(frozen=True)
class _Block:
    """For each trace: its row in the store, its place, and the azimuths of travel and dipoles."""

    key: str
    spacing: float
    rows: Floats
    places: Floats
    heading: Floats
    dipoles: Floats
    frequencies: set[float]

    @classmethod
    def of(cls, placed: Placement, radar: Radar, store: LineStore, site_rotation: float) -> Self:
        block = radar.blocks[placed.key]
        rows, places, heading = [], [], []
        for index, points in placed.lines.items():
            known = np.flatnonzero(np.isfinite(points[:, 0]))
            if len(known) > 1:
                rows.append(store.starts[index] + known)
                places.append(points[known, :2])
                heading.append(headings(known.astype(float), points[known], np.diff(known) > 1))
        spacing = placed.channel_spacing or placed.spacing
        if not rows or spacing is None:
            raise InputError(f"{placed.key} has no lines side by side, so it covers no area.")
        travel = np.degrees(np.concatenate(heading))
        zero = np.full(len(travel), site_rotation) if isinstance(block, TapedBlock) else travel
        return cls(
            placed.key,
            spacing,
            np.concatenate(rows),
            np.concatenate(places),
            travel,
            zero + (block.dipole_azimuth or 0.0),
            {store.attrs[i]["frequency"] for i in placed.lines if "frequency" in store.attrs[i]},
        )

    def near(self, azimuth: float) -> Floats:
        """Which traces had their dipoles on this azimuth. None, if only a few in the turns had."""
        near = np.abs((self.dipoles - azimuth + 90) % 180 - 90) < _ASKEW
        return np.asarray(near & (near.mean() >= _LEAST_SHARE))


def _mean_azimuth(azimuths: Floats, cycle: float = 180) -> float:
    pointer = np.nansum(np.exp(2j * np.pi * azimuths / cycle))
    return round(float(np.angle(pointer)) * cycle / 2 / np.pi, 2) % cycle


def _overlap(one: Floats, other: Floats, spacing: float) -> float:
    """The larger of the shares of each set of places that lie among the other's."""
    shares = []
    for these, those in ((one, other), (other, one)):
        probes = these[:: len(these) // _PROBES + 1]
        apart = KDTree(those).query(probes, distance_upper_bound=0.75 * spacing)[0]
        shares.append(float(np.isfinite(apart).mean()))
    return max(shares)


def _axes(blocks: list[_Block]) -> tuple[float, float]:
    """The azimuth of the first block's dipoles, and that at right angles to it."""
    first = blocks[0]
    axis = _mean_azimuth(first.dipoles, 90)
    one, other = sorted((axis, axis + 90), key=lambda azimuth: -first.near(azimuth).sum())
    for block in blocks:
        if np.mean(block.near(one) | block.near(other)) >= 0.5:
            continue
        if block is first:
            raise InputError(f"{block.key} keeps to no direction, and so neither do its dipoles.")
        raise InputError(
            f"The dipoles of {first.key} lie at {one:.0f}° on the map, and those of {block.key} at "
            f"about {_mean_azimuth(block.dipoles):.0f}°. They must be parallel or at right angles. "
            "Check each dipole_azimuth."
        )
    return one, other


def _refuse_repeats(blocks: list[_Block], azimuth: float) -> None:
    for a, b in itertools.combinations(blocks, 2):
        if _overlap(a.places, b.places, max(a.spacing, b.spacing)) > 0.5:
            raise InputError(
                f"{a.key} and {b.key} cover the same ground with equal dipole azimuths "
                f"({azimuth:.0f}° on the map), but telling pipes apart needs two at right angles. "
                "dipole_azimuth counts from site y on a grid, and from the heading on a track. "
                "Correct it, or leave it out to trace pipes with no class."
            )


def _check_pair(sides: list[list[tuple[_Block, Floats]]]) -> None:
    names = [" and ".join(block.key for block, _ in side) for side in sides]
    antennas = [{f for block, _ in side for f in block.frequencies} for side in sides]
    for one, other in itertools.product(*antennas):
        if max(one, other) > 1.05 * min(one, other):
            raise InputError(
                f"{names[0]} is from a {one:g} MHz antenna and {names[1]} from a {other:g} MHz "
                "one. Two orientations can be compared only if the antennas are the same."
            )
    places = [np.concatenate([block.places[near] for block, near in side]) for side in sides]
    share = _overlap(places[0], places[1], max(b.spacing for side in sides for b, _ in side))
    if share < 0.1:
        raise InputError(
            f"{names[0]} and {names[1]} do not overlap, so their dipole orientations cannot be "
            "compared. Check each origin and the sign of each spacing, or leave out "
            "dipole_azimuth to trace pipes with no class."
        )
    if share < 0.5:
        warn(f"{names[0]} and {names[1]} overlap by only {share:.0%}. Elsewhere there is no class.")


def _sorted(blocks: list[_Block], count: int) -> Orientations | None:
    axes = _axes(blocks)
    sides = [[(b, near) for b in blocks if (near := b.near(axis)).any()] for axis in axes]
    if not sides[1]:
        _refuse_repeats(blocks, axes[0])
        return None
    _check_pair(sides)
    member, attrs = np.full(count, -1, np.int8), []
    for number, side in enumerate(sides):
        for block, near in side:
            member[block.rows[near]] = number
        largest, own = max(side, key=lambda part: part[1].sum())
        attrs.append(
            {
                "dipole_azimuth": _mean_azimuth(np.concatenate([b.dipoles[n] for b, n in side])),
                "line_azimuth": _mean_azimuth(largest.heading[own]),
                "line_spacing": largest.spacing,
            }
        )
    return Orientations(member, attrs)


def sort_traces(
    recipe: Recipe, placed: list[Placement], store: LineStore, site_rotation: float, folder: Path
) -> None:
    """Store the two orientations, if the survey has two. With no [pipes] a fault stops nothing."""
    if not any(balanced_together(recipe.radar).values()):
        return
    try:
        blocks = [_Block.of(each, recipe.radar, store, site_rotation) for each in placed]
        found = _sorted(blocks, int(store.starts[-1]))
    except InputError as error:
        if recipe.pipes is not None:
            raise
        warn(f"{error} All lines were taken as one orientation.")
        return
    if found is not None:
        found.write(folder)
