"""Readings as the lines in which they were walked, and the places where lines run side by side."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from sondage.model import BoolArray, FloatArray, IndexArray

_CHAINAGE_GAP = 100.0  # m of `chainage` between two lines, so that no window spans both
_NODE_SPACING = 0.25  # m at least between the places that are compared
_MOST_NODES = 150  # on a line of usual length
_BATCH = 100_000
_MAX_LINE_SPACING = 25.0  # m between lines


def _steps(x: FloatArray, y: FloatArray, count: int) -> tuple[FloatArray, FloatArray]:
    """The vector from each `count`th reading to the next."""
    return np.diff(x[::count]), np.diff(y[::count])


def main_azimuth(east: FloatArray, north: FloatArray) -> float:
    """The commonest direction of these steps, either way, in radians from y."""
    moving = (east != 0) | (north != 0)
    angle = np.degrees(np.arctan2(east[moving], north[moving])) % 180
    counts = np.bincount(angle.round().astype(int) % 180, minlength=180).astype(np.float64)
    return float(np.radians(np.argmax(ndimage.gaussian_filter1d(counts, 3, mode="wrap"))))


def line_numbers(x: FloatArray, y: FloatArray, breaks: BoolArray | None = None) -> IndexArray:
    """The line of each reading, from 0. A line ends where the walk turns or leaps aside.

    `breaks` marks the readings that are known to begin one. On a track, turns are short lines.
    """
    starts = np.zeros(len(x), bool) if breaks is None else breaks.copy()
    if len(x) > 3:
        # Where positions jitter or repeat, the direction shows only over several readings.
        sample = slice(0, 200_000)
        for count in (1, 2, 4, 8, 16, 32, 64):
            east, north = _steps(x[sample], y[sample], count)
            length = np.hypot(east, north)
            steady = east[1:] * east[:-1] + north[1:] * north[:-1] > 0.95 * length[1:] * length[:-1]
            if len(steady) < 8 or steady.mean() > 0.7:
                break
        else:
            count = 1
        starts[::count] |= _line_starts(*_steps(x, y, count))
    starts[:1] = False
    return np.cumsum(starts, dtype=np.int32)


def _line_starts(east: FloatArray, north: FloatArray) -> BoolArray:
    """Which points begin a line, given the steps between them."""
    azimuth = main_azimuth(east[:500_000], north[:500_000])
    course = (np.round((np.arctan2(east, north) - azimuth) / (np.pi / 2)) % 4).astype(np.int8)
    length = np.hypot(east, north)
    if not length.any():
        return np.zeros(len(east) + 1, bool)
    usual = np.median(length[length > 0])
    # Someone who stands still keeps the course on which they arrived.
    course = course[np.maximum.accumulate(np.where(length > 0.2 * usual, np.arange(len(east)), 0))]
    changed = np.r_[True, course[1:] != course[:-1], True]
    aside = np.where(
        course % 2,
        east * np.sin(azimuth) + north * np.cos(azimuth),
        east * np.cos(azimuth) - north * np.sin(azimuth),
    )
    onward = ~changed[:-1] & ~changed[1:] & (np.abs(aside) < 0.2 + 0.05 * length)
    # A link is a step from one line to the next, and belongs to neither.
    link = (changed[:-1] & changed[1:]) | ((length > 3 * usual) & ~onward)
    return np.asarray(np.r_[False, link] | (changed & ~np.r_[link, True]))


@dataclass(frozen=True)
class NeighbourPairs:
    """Places side by side: a reading, and the point on the next line to one side of it.

    `there` counts readings, and lies between two. `right` is the side, looking along the first
    line as it was walked, and `apart` the distance.
    """

    here: IndexArray
    there: FloatArray
    right: BoolArray
    apart: FloatArray
    opposite: BoolArray


@dataclass(frozen=True)
class Lines:
    """Readings in the order of the walk, each with a position in metres and the number of its line.

    The numbers start at 0 and skip none.
    """

    x: FloatArray
    y: FloatArray
    line: IndexArray

    @functools.cached_property
    def starts(self) -> IndexArray:
        """The first reading of each line, and the count of all."""
        return np.searchsorted(self.line, np.arange(self.line[-1] + 2))

    @functools.cached_property
    def chords(self) -> FloatArray:
        """The vector from the start of each line to its end."""
        first, last = self.starts[:-1], self.starts[1:] - 1
        return np.column_stack([self.x[last] - self.x[first], self.y[last] - self.y[first]])

    @functools.cached_property
    def lengths(self) -> FloatArray:
        """Metres from end to end."""
        return np.hypot(*self.chords.T)

    @functools.cached_property
    def usual_length(self) -> float:
        """The length of the line that the usual reading is on."""
        return float(np.median(self.lengths[self.line[:: len(self.line) // 9999 + 1]]))

    @functools.cached_property
    def is_traverse(self) -> BoolArray:
        """Which lines are traverses, and not turns or fragments."""
        least = min(3.0, 0.5 * self.usual_length)
        return np.asarray((self.lengths > least) & (np.diff(self.starts) >= 5))

    @functools.cached_property
    def ahead(self) -> FloatArray:
        """The unit vector of each line."""
        return np.asarray(self.chords / np.maximum(self.lengths, 1e-9)[:, None])

    @functools.cached_property
    def azimuth(self) -> float:
        """The main direction of the lines, in radians from y, between −45° and 135°."""
        sample = self.chords[self.line[:: len(self.line) // 9999 + 1]]
        return float((main_azimuth(*sample.T) + np.pi / 4) % np.pi - np.pi / 4)

    @functools.cached_property
    def back(self) -> BoolArray:
        """Which lines run against the main direction, or, if they cross it, leftward."""
        between = self.azimuth + np.pi / 4
        return np.asarray(self.ahead @ [np.sin(between), np.cos(between)] < 0)

    @functools.cached_property
    def chainage(self) -> FloatArray:
        """Metres along the lines laid end to end. It never falls."""
        steps = np.diff(self.x) * self.ahead[self.line[1:], 0]
        steps += np.diff(self.y) * self.ahead[self.line[1:], 1]
        steps[self.starts[1:-1] - 1] = _CHAINAGE_GAP
        return np.maximum.accumulate(np.r_[0, np.cumsum(steps)])

    @functools.cached_property
    def step(self) -> float:
        """The usual metres between readings."""
        counts = np.maximum(np.diff(self.starts) - 1, 1)
        return max(float(np.median((self.lengths / counts)[self.line[::7]])), 1e-3)

    @functools.cached_property
    def nodes(self) -> IndexArray:
        """Readings on the long lines, thinned to an even spread."""
        bins = self.chainage // max(_NODE_SPACING, self.usual_length / _MOST_NODES)
        return np.flatnonzero((np.diff(bins, prepend=-1) > 0) & self.is_traverse[self.line])

    def places(self, readings: IndexArray) -> FloatArray:
        """Rows of x and y."""
        return np.column_stack([self.x[readings], self.y[readings]])

    def running_mean(self, values: FloatArray, width: float) -> FloatArray:
        """The running mean over about `width` metres of each line."""
        half, index = round(width / self.step / 2), np.arange(len(values), dtype=np.int32)
        low = np.maximum(index - half, self.starts[:-1].astype(np.int32)[self.line])
        high = np.minimum(index + half + 1, self.starts[1:].astype(np.int32)[self.line])
        sums = np.r_[0, np.cumsum(values, dtype=np.float64)]
        return np.asarray((sums[high] - sums[low]) / (high - low))

    @functools.cached_property
    def spacing(self) -> float | None:
        """The usual metres between lines, or None if they do not run side by side."""
        nodes = self.nodes
        if self.is_traverse.sum() < 2:
            return None
        places, lines = self.places(nodes), self.line[nodes]
        tree, gaps = KDTree(places, balanced_tree=False), []
        reach = max(_NODE_SPACING, self.usual_length / _MOST_NODES, self.step)
        for probe in np.unique((np.arange(200) * 0.6180339887 % 1 * len(nodes)).astype(int)):
            near = np.atleast_1d(tree.query(places[probe], min(400, len(nodes)))[1])
            ahead, offset = self.ahead[lines[probe]], places[near] - places[probe]
            beside = (lines[near] != lines[probe]) & (np.abs(offset @ ahead) <= 1.5 * reach)
            side = (offset @ [ahead[1], -ahead[0]])[
                beside & (np.abs(self.ahead[lines[near]] @ ahead) > 0.8)
            ]
            nearest = [d[d > 0.04].min() for d in (side, -side) if np.any(d > 0.04)]
            gaps += [np.mean(nearest)] if nearest else []
        return (
            float(f"{np.median(gaps):.2g}")
            if gaps and np.median(gaps) < _MAX_LINE_SPACING
            else None
        )

    @functools.cached_property
    def neighbours(self) -> NeighbourPairs:
        """Each node with the points beside it, to its left and right."""
        if self.spacing is None:
            none = np.empty(0, np.int64)
            return NeighbourPairs(none, np.empty(0), none > 0, np.empty(0), none > 0)
        tree = KDTree(self.places(self.nodes), balanced_tree=False)
        found = [
            self._pair_on_side(tree, self.nodes[first : first + _BATCH], side, self.spacing)
            for first in range(0, len(self.nodes), _BATCH)
            for side in (-1, 1)
        ]
        return NeighbourPairs(*map(np.concatenate, zip(*found, strict=True)))

    def _pair_on_side(
        self, tree: KDTree, here: IndexArray, side: int, spacing: float
    ) -> tuple[IndexArray, FloatArray, BoolArray, FloatArray, BoolArray]:
        ahead, places = self.ahead[self.line[here]], self.places(here)
        outward = side * ahead[:, ::-1] * [1, -1]
        near = self.nodes[tree.query(places + spacing * outward, min(4, tree.n))[1]]
        apart = (self.x[near] - places[:, :1]) * outward[:, :1]
        apart += (self.y[near] - places[:, 1:]) * outward[:, 1:]
        cosine = np.einsum("nkj,nj->nk", self.ahead[self.line[near]], ahead)
        good = (self.line[near] != self.line[here, None]) & (np.abs(cosine) > 0.8)
        good &= (apart > 0.1 * spacing) & (apart < 2.2 * spacing)
        rows, best = np.arange(len(here)), np.argmax(good, axis=1)
        there, other = near[rows, best], self.line[near[rows, best]]
        wanted = self.chainage[there] + np.sum((places - self.places(there)) * self.ahead[other], 1)
        first, last = self.chainage[self.starts[other]], self.chainage[self.starts[other + 1] - 1]
        keep = good[rows, best] & (wanted >= first - 1e-6) & (wanted <= last + 1e-6)
        before = np.searchsorted(self.chainage, wanted, "right") - 1
        before = np.clip(before, self.starts[other], self.starts[other + 1] - 2)
        lapse = np.maximum(self.chainage[before + 1] - self.chainage[before], 1e-9)
        keep &= lapse < 4 * self.step + 0.3
        between = before + np.clip((wanted - self.chainage[before]) / lapse, 0, 0.9999)
        right, opposite = np.full(len(here), side > 0), cosine[rows, best] < 0
        return here[keep], between[keep], right[keep], apart[rows, best][keep], opposite[keep]


def interpolate_at(values: FloatArray, where: FloatArray) -> FloatArray:
    """Values between readings, at places that count readings."""
    before = np.minimum(where.astype(np.int64), len(values) - 2)
    return np.asarray(values[before] + (where - before) * (values[before + 1] - values[before]))


def renumber(line: IndexArray) -> IndexArray:
    """Line numbers that start at 0 and skip none, after readings were taken out."""
    return np.cumsum(np.diff(line, prepend=line[:1]) != 0, dtype=np.int32)
