"""Sorts traces by the azimuth of their dipoles, for surveys with two orientations at right angles.

Azimuths are in degrees, clockwise from the map's north. A dipole has no front, so they repeat
every 180°.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from sondage.model import BoolArray, FloatArray, IndexArray
from sondage.positioning.tracks import headings

_TOLERANCE = 22.5  # degrees: a trace that is farther from both orientations belongs to neither
_LEAST_SHARE = 0.25  # of a track's traces: fewer in one orientation are only its turns
_MOST_PROBES = 5000  # positions at which an overlap is tested


@dataclass(frozen=True)
class OrientedTraces:
    """For each trace of a block: its row in the survey, its x and y, and two azimuths.

    `heading` is the direction of travel, and `spacing` the metres between the block's lines.
    """

    rows: IndexArray
    xy: FloatArray
    heading: FloatArray
    dipoles: FloatArray
    spacing: float

    @classmethod
    def from_lines(
        cls,
        lines: Mapping[int, FloatArray],
        spacing: float,
        dipole_azimuth: float,
        grid_azimuth: float | None = None,
    ) -> Self | None:
        """From the positions of each line, by the row of its first trace. None if none is placed.

        `dipole_azimuth` counts from `grid_azimuth`, or without that from the heading.
        """
        rows, xy, heading = [], [], []
        for first, points in lines.items():
            known = np.flatnonzero(np.isfinite(points[:, 0]))
            if len(known) > 1:
                rows.append(first + known)
                xy.append(points[known, :2])
                heading.append(headings(known.astype(float), points[known], np.diff(known) > 1))
        if not rows:
            return None
        travel = np.degrees(np.concatenate(heading))
        zero = travel if grid_azimuth is None else np.full(len(travel), grid_azimuth)
        return cls(np.concatenate(rows), np.concatenate(xy), travel, zero + dipole_azimuth, spacing)

    def aligned_with(self, azimuth: float) -> BoolArray:
        """Which traces had their dipoles on this azimuth. None, if only a few in the turns had."""
        near = np.abs((self.dipoles - azimuth + 90) % 180 - 90) < _TOLERANCE
        return np.asarray(near & (near.mean() >= _LEAST_SHARE))

    def follows(self, axes: tuple[float, float]) -> bool:
        """Whether at least half the traces had their dipoles on one of the two axes."""
        return bool(np.mean(self.aligned_with(axes[0]) | self.aligned_with(axes[1])) >= 0.5)


def mean_azimuth(azimuths: FloatArray, period: float = 180) -> float:
    """The circular mean of azimuths that repeat every `period` degrees."""
    resultant = np.nansum(np.exp(2j * np.pi * azimuths / period))
    return round(float(np.angle(resultant)) * period / 2 / np.pi, 2) % period


def dipole_axes(block: OrientedTraces) -> tuple[float, float]:
    """The azimuth that most of a block's dipoles had, and the one at right angles to it."""
    axis = mean_azimuth(block.dipoles, 90)
    one, other = sorted((axis, axis + 90), key=lambda azimuth: -block.aligned_with(azimuth).sum())
    return one, other


def select_orientation(
    blocks: Mapping[str, OrientedTraces], azimuth: float
) -> dict[str, OrientedTraces]:
    """The traces with their dipoles on this azimuth, from each block that has any."""
    return {
        name: OrientedTraces(b.rows[on], b.xy[on], b.heading[on], b.dipoles[on], b.spacing)
        for name, b in blocks.items()
        if (on := b.aligned_with(azimuth)).any()
    }


def overlap(one: Collection[OrientedTraces], other: Collection[OrientedTraces]) -> float:
    """The share of one group's traces that lie among the other's, whichever way is larger."""
    radius = 0.75 * max(block.spacing for block in (*one, *other))
    first, second = (np.concatenate([block.xy for block in group]) for group in (one, other))
    shares = []
    for these, those in ((first, second), (second, first)):
        probes = these[:: len(these) // _MOST_PROBES + 1]
        distance = KDTree(those).query(probes, distance_upper_bound=radius)[0]
        shares.append(float(np.isfinite(distance).mean()))
    return max(shares)


def label_traces(groups: Sequence[Collection[OrientedTraces]], count: int) -> IndexArray:
    """The number of the group that each of `count` traces is in, or −1 if it is in none."""
    labels = np.full(count, -1, np.int8)
    for number, group in enumerate(groups):
        for block in group:
            labels[block.rows] = number
    return labels


def describe_orientation(group: Collection[OrientedTraces]) -> dict[str, float]:
    """A group's `dipole_azimuth`, and the `line_azimuth` and `line_spacing` of its main block."""
    largest = max(group, key=lambda block: len(block.rows))
    return {
        "dipole_azimuth": mean_azimuth(np.concatenate([block.dipoles for block in group])),
        "line_azimuth": mean_azimuth(largest.heading),
        "line_spacing": largest.spacing,
    }
