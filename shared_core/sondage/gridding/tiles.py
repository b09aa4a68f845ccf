"""Gridding millions of readings, one tile at a time: a triangulation of all would fill memory."""

import itertools
from collections.abc import Sequence

import numpy as np

from sondage.errors import InputError
from sondage.gridding.cells import Grid
from sondage.gridding.weights import Method, Weights
from sondage.model import Floats
from sondage.tiling import in_threads

_TILE = 256  # cells


def grid_in_tiles(
    x: Floats,
    y: Floats,
    columns: Sequence[Floats],
    grid: Grid,
    *,
    max_distance: float,
    method: Method = "natural",
) -> Floats:
    """Each column of values, of readings that all have a position, as a map: (column, y, x)."""
    halo = int(np.ceil(3 * max_distance / grid.cell)) + 2
    size = max(_TILE, 4 * halo)
    counts = [-(-cells // size) for cells in grid.shape]
    tile = np.clip((y - grid.y[0]) // (size * grid.cell), 0, counts[0] - 1).astype(np.int32)
    tile *= counts[1]
    tile += np.clip((x - grid.x[0]) // (size * grid.cell), 0, counts[1] - 1).astype(np.int32)
    order = np.argsort(tile, kind="stable")
    starts = np.r_[0, np.cumsum(np.bincount(tile, minlength=counts[0] * counts[1]))]
    maps = np.full((len(columns), *grid.shape), np.nan, np.float32)

    def fill(corner: tuple[int, ...]) -> None:
        row, column = corner
        window = slice(row * size, (row + 1) * size), slice(column * size, (column + 1) * size)
        part = Grid(grid.x[window[1]], grid.y[window[0]], grid.cell)
        west, east = max(column - 1, 0), min(column + 2, counts[1])
        rows = np.arange(max(row - 1, 0), min(row + 2, counts[0])) * counts[1]
        near = np.concatenate(
            [order[starts[first + west] : starts[first + east]] for first in rows]
        )
        for values, cells in ((x, part.x), (y, part.y)):
            reach = np.ptp(cells) / 2 + (halo + 0.5) * grid.cell
            near = near[np.abs(values[near] - cells[[0, -1]].mean()) < reach]
        try:
            weights = Weights.between(
                x[near], y[near], part, method=method, max_distance=max_distance, local=True
            )
        except InputError:  # an empty tile, or one that a single line grazes
            return
        for index, values in enumerate(columns):
            maps[(index, *window)] = weights.apply(values[near])

    in_threads(fill, list(itertools.product(*map(range, counts))), "Gridding")
    return maps
