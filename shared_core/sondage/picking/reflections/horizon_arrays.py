"""Horizons as flat arrays of picks, with the operations that all stages share."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from sondage.model import BoolArray, FloatArray, IndexArray


def connected_components(count: int, first: IndexArray, second: IndexArray) -> IndexArray:
    """The connected component of each of `count` nodes, in the graph with these edges."""
    pairs = sparse.coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return np.asarray(sparse.csgraph.connected_components(pairs, directed=False)[1], np.int64)


def nearest_index(known: FloatArray, wanted: FloatArray) -> IndexArray:
    """The index of the nearest among sorted values, of which there is at least one."""
    return np.searchsorted((known[1:] + known[:-1]) / 2, wanted)


def mutual_best_pairs(first: IndexArray, second: IndexArray, cost: FloatArray) -> IndexArray:
    """The indices of the pairs that are the cheapest for both of their members."""
    order = np.argsort(cost, kind="stable")
    one, other = (order[np.unique(side[order], return_index=True)[1]] for side in (first, second))
    return np.intersect1d(one, other)


@dataclass(frozen=True)
class Horizons:
    """Picks, by horizon and then by trace. A horizon has one in every trace from end to end.

    Horizons count from 0. `phase` indexes the line's phases, or -1 where a patch has none.
    """

    horizon: IndexArray
    trace: IndexArray
    time: FloatArray
    sign: FloatArray
    phase: IndexArray
    patched: BoolArray

    def __len__(self) -> int:
        return len(self.horizon)

    def select(self, index: IndexArray | BoolArray) -> Self:
        """Select picks by index or mask, and renumber their horizons."""
        index = np.flatnonzero(index) if index.dtype == bool else index
        part = {key.name: getattr(self, key.name).take(index) for key in fields(self)}
        part["horizon"] = np.cumsum(np.diff(part["horizon"], prepend=-1) != 0) - 1
        return replace(self, **part)

    def split_at(self, before: BoolArray) -> Self:
        """Begin a new horizon at each of the marked picks."""
        return replace(self, horizon=np.cumsum(before | ~self.linked) - 1)

    def concatenate(self, other: Self) -> Self:
        """Add other picks, and sort."""
        both = {
            key.name: np.concatenate([getattr(self, key.name), getattr(other, key.name)])
            for key in fields(self)
        }
        return replace(self, **both).sort_picks()

    def sort_picks(self) -> Self:
        """Sort the picks by horizon and then by trace."""
        place = self.horizon * (self.trace.max(initial=0) + 1) + self.trace
        return self.select(np.argsort(place, kind="stable"))

    @cached_property
    def lengths(self) -> IndexArray:
        """The number of picks in each horizon."""
        return np.bincount(self.horizon)

    @property
    def count(self) -> int:
        """The number of horizons."""
        return len(self.lengths)

    @cached_property
    def ends(self) -> tuple[IndexArray, IndexArray]:
        """The first and the last pick of each horizon."""
        stops = np.cumsum(self.lengths)
        return stops - self.lengths, stops - 1

    @cached_property
    def linked(self) -> BoolArray:
        """Whether each pick continues the one before it."""
        return np.diff(self.horizon, prepend=-1) == 0

    def mean(self, values: FloatArray) -> FloatArray:
        """The mean along each horizon."""
        return np.asarray(np.bincount(self.horizon, values, self.count) / self.lengths)

    def running_mean(self, values: FloatArray, reach: int) -> FloatArray:
        """The mean of the known values within so many picks along the horizon, or else zero."""
        index, known = np.arange(len(self)), np.isfinite(values)
        low = np.maximum(index - reach, self.ends[0][self.horizon])
        high = np.minimum(index + reach, self.ends[1][self.horizon]) + 1
        total, number = (np.r_[0, np.cumsum(v)] for v in (np.where(known, values, 0), known))
        return np.asarray((total[high] - total[low]) / np.maximum(number[high] - number[low], 1))

    def time_steps(self) -> FloatArray:
        """The change in time from the pick before, and NaN where a horizon begins."""
        return np.where(self.linked, np.diff(self.time, prepend=0), np.nan)

    def trace_order(self) -> IndexArray:
        """The order of the picks by trace and then by time."""
        span = np.ptp(self.time) + 1 if len(self) else 1
        return np.argsort(self.trace * span + self.time, kind="stable")
