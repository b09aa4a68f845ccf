"""Readings that were taken along tapes: their lines, their order, and whether they zigzag."""

import numpy as np
import pandas as pd

from sondage.model import BoolArray, FloatArray, IndexArray

_BINS = 60  # along each line, in which neighbours are compared


def sort_lattice(x: FloatArray, y: FloatArray) -> tuple[IndexArray, IndexArray] | None:
    """The order that lists a taped lattice line by line, and each reading's line in that order.

    Exports list a lattice along its lines in one direction, or across them. Readings are closer
    along the lines. None means that this is no lattice, or that it is listed as it was walked.
    """
    if not np.isfinite(x + y).all():
        return None
    axes = {"x": x, "y": y}
    ticks = {name: np.unique(axes[name].round(3)) for name in "xy"}
    gaps = {name: np.median(np.diff(at)) if len(at) > 1 else 0 for name, at in ticks.items()}
    constant = {name: np.mean(np.diff(axes[name]) == 0) for name in "xy"}
    across, along = sorted("xy", key=lambda name: -gaps[name] * (1 + 0.2 * constant[name]))
    if gaps[across] < 0.1 or len(x) < 10 * len(ticks[across]):
        return None
    if constant[across] > 0.5 and 0.1 < np.mean(np.diff(axes[along]) < 0) < 0.9:
        return None  # a zigzag, as it was walked
    line = np.searchsorted(ticks[across], axes[across].round(3))
    order = np.lexsort((axes[along], line))
    if constant[across] > 0.5 and np.mean(np.diff(line[order]) != 0) < 0.8 * (1 - constant[across]):
        return None  # several blocks, each with its own lines
    return order, line[order]


def number_traverses(across: FloatArray, grid: IndexArray) -> tuple[IndexArray, IndexArray]:
    """Each reading's line in the whole lattice, and the number of that line within its grid."""
    first = pd.Series(across).groupby(grid).transform("min").to_numpy()
    ticks = np.unique(across)
    line = np.searchsorted(ticks, across)
    return line, line - np.searchsorted(ticks, first)


def distance_resets(walked: FloatArray) -> BoolArray:
    """Which steps begin a new line, because the distance falls by half a line or more."""
    return np.asarray(np.diff(walked) < -0.5 * np.nanmax(walked))


def even_distances(line: IndexArray, length: float) -> FloatArray:
    """Metres from the start of its line for each reading, at an even pace over `length`."""
    count = np.bincount(line)
    index = np.arange(len(line)) - (np.cumsum(count) - count)[line]
    return np.asarray(index / np.maximum(count - 1, 1)[line] * length)


def median_line_length(walked: FloatArray, line: IndexArray) -> float:
    """The distance at which the usual line ends."""
    return float(np.median(pd.Series(walked).groupby(line).max()))


def reverse_odd_lines(walked: FloatArray, line: IndexArray, length: float) -> FloatArray:
    """Metres from the near edge, in a zigzag whose odd lines begin at `length`."""
    return np.where(line % 2, length - walked, walked)


def is_zigzag(values: FloatArray, walked: FloatArray, line: IndexArray, length: float) -> bool:
    """Whether neighbouring lines agree better with every other one reversed."""
    as_zigzag = _neighbour_covariance(values, reverse_odd_lines(walked, line, length), line)
    return as_zigzag > _neighbour_covariance(values, walked, line)


def _neighbour_covariance(values: FloatArray, along: FloatArray, line: IndexArray) -> float:
    """How alike neighbouring lines are, with strong anomalies compressed."""
    values = np.nan_to_num(values, nan=np.inf)
    known = np.isfinite(values + along)
    bins = (along[known] / (np.ptp(along[known]) + 1e-9) * _BINS).astype(int)
    table = pd.Series(values[known]).groupby([line[known], bins]).mean().unstack()
    rows = np.nan_to_num(table.sub(table.median(axis=1), axis=0).to_numpy())
    rows = np.arcsinh(rows / (np.median(np.abs(rows)) + 1e-9))
    return float(np.sum(rows[1:] * rows[:-1]))
