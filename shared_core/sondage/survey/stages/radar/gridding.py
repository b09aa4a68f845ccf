"""The stored lines as a cube in time, of which any window is gridded when it is asked for."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.spatial import KDTree

from sondage import processing
from sondage.compute.lazy import lazy_array
from sondage.compute.parallel import map_in_threads
from sondage.errors import warn
from sondage.formats.rasters.zarr_store import CHUNK_SIDE
from sondage.gridding import Grid, Weights
from sondage.gridding.tiles import Window, default_distance, each_tile
from sondage.model import Floats
from sondage.survey.recipe.schema import Cube
from sondage.survey.results.line_store import LineStore, Traces
from sondage.survey.results.position_store import Positions

_PARTS = ("data", "indices", "indptr")
_MOST_TRACES = 16_000  # that one thread grids at a time


def default_cell(spacing: float, wavelength: float) -> float:
    """A half or a quarter of the line spacing, so that every line falls on cells alike."""
    return spacing / 2 if spacing / 2 <= wavelength / 4 else spacing / 4


def filled_heights(points: Floats) -> Floats:
    """The heights of points, from the nearest point that has one where it is missing."""
    z, placed = points[:, 2].copy(), np.isfinite(points[:, 0])
    known, lacking = placed & np.isfinite(z), placed & np.isnan(z)
    if known.any() and lacking.any():
        distance, nearest = KDTree(points[known, :2]).query(points[lacking, :2])
        z[lacking] = z[known][nearest]
        if distance.max() > 1:
            warn(
                f"{lacking.sum()} traces have no height. They were given that of the nearest "
                f"trace with one, up to {distance.max():.0f} m away."
            )
    return z


def _save(path: Path, weights: Weights, rows: Floats) -> None:
    arrays: dict[str, Any] = {"shape": weights.shape, "rows": rows}
    for name in ("averages", "spread"):
        arrays |= {f"{name}_{part}": getattr(getattr(weights, name), part) for part in _PARTS}
    np.savez(path, **arrays)


def _load(path: Path) -> tuple[Weights, Floats]:
    with np.load(path) as file:
        rows, (height, width) = file["rows"], file["shape"].tolist()
        first, second = (
            tuple(file[f"{n}_{part}"] for part in _PARTS) for n in ("averages", "spread")
        )
    averages = sparse.csr_array(first, shape=(len(first[2]) - 1, len(rows)))
    spread = sparse.csr_array(second, shape=(height * width, averages.shape[0]))
    return Weights((height, width), averages, spread), rows


@dataclass(frozen=True)
class _Windows:
    """Grids windows, with weights from disk. It is small enough to send to another machine.

    `tiles` are the files of the weights by their first and last rows and columns.
    """

    traces: Traces
    time: Floats
    separations: Floats
    tiles: dict[tuple[int, int, int, int], Path]
    shape: tuple[int, ...]
    velocity: float | None

    def _moved_out(self, values: Floats, separation: float) -> Floats:
        if self.velocity is None:
            return values
        rows = xr.DataArray(
            values.reshape(-1, len(self.time)), {"time": self.time}, ("trace", "time")
        )
        rows = processing.correct_moveout(rows, velocity=self.velocity, separation=separation)
        return rows.values.reshape(values.shape)

    def _gridded(self, weights: Weights, rows: Floats) -> Floats:
        values = self.traces[rows]
        apart = self.separations[np.searchsorted(self.traces.starts, rows, "right") - 1]
        if len(np.unique(apart)) == 1:  # cheaper on cells than on traces, and the same
            return self._moved_out(weights.apply(values), apart[0])
        for separation in np.unique(apart):
            values[apart == separation] = self._moved_out(values[apart == separation], separation)
        return weights.apply(values)

    def __getitem__(self, window: tuple[slice, ...]) -> Floats:
        rows, columns = (
            range(size)[part] for size, part in zip(self.shape, window[:2], strict=False)
        )
        south, north, west, east = rows.start, rows[-1] + 1, columns.start, columns[-1] + 1
        values = np.full((north - south, east - west, len(self.time)), np.nan, np.float32)

        def fill(tile: tuple[int, int, int, int]) -> None:
            low, high = max(tile[0], south), min(tile[1], north)
            left, right = max(tile[2], west), min(tile[3], east)
            whole, readings = _load(self.tiles[tile])
            strips = min(len(readings) // _MOST_TRACES + 1, high - low)
            for strip in np.array_split(np.arange(low, high), strips):
                first, last = strip[0], strip[-1] + 1
                weights, used = whole.tile(
                    slice(first - tile[0], last - tile[0]), slice(left - tile[2], right - tile[2])
                )
                part = self._gridded(weights, readings[used])
                values[first - south : last - south, left - west : right - west] = part

        touched = [
            t for t in self.tiles if t[0] < north and t[1] > south and t[2] < east and t[3] > west
        ]
        map_in_threads(fill, touched, "Gridding")
        return np.asarray(
            values[(slice(None, None, rows.step), slice(None, None, columns.step), *window[2:])]
        )


@dataclass(frozen=True)
class Gridded:
    """All that is needed to make any part of the cube from the store."""

    store: LineStore
    positions: Positions
    grid: Grid
    tiles: dict[tuple[int, int, int, int], Path]
    heights: Floats

    @classmethod
    def of(
        cls,
        store: LineStore,
        positions: Positions,
        settings: Cube,
        cell: float,
        scratch: Path,
        only: Floats | None = None,
    ) -> Self:
        """Work out the weights, in the frame that is turned to the lines, into a new folder.

        The grid covers all traces, even if `only` some of them are used.
        """
        frame, points = positions.radar.frame, positions.traces
        x, y = frame.from_map(np.where(store.along["live"], points[:, 0], np.nan), points[:, 1])
        x, y = x.round(7), y.round(7)  # the way to the map and back leaves taped lines crooked
        grid = Grid.covering(x, y, cell)
        x = x if only is None else np.where(only, x, np.nan)
        z, heights = filled_heights(points), np.full(grid.shape, np.nan)
        scratch.mkdir(parents=True)

        def keep(window: Window, weights: Weights, rows: Floats) -> tuple[Any, Path]:
            heights[window] = weights.apply(z[rows])
            path = scratch.absolute() / f"{window[0].start}_{window[1].start}.npz"
            _save(path, weights, rows)
            return tuple(end for part in window for end in (part.start, part.stop)), path

        farthest = settings.max_distance or default_distance(x, y, grid)
        tiles = each_tile(
            keep, x, y, grid, max_distance=farthest, method=settings.gridding, side=CHUNK_SIDE
        )
        return cls(store, positions, grid, dict(tiles), heights)

    @property
    def _separations(self) -> Floats:
        return np.array([attrs.get("separation", 0.0) for attrs in self.store.attrs])

    @property
    def separation(self) -> float:
        """That of the antennas, for most traces."""
        counts = np.diff(self.store.starts)
        return float(np.quantile(self._separations, 0.5, weights=counts, method="inverted_cdf"))

    def cube(self, tile: int | None, velocity: float | None = None) -> xr.DataArray:
        """The cube: lazy in tiles of so many cells, or else in memory.

        With a velocity it is corrected for moveout.
        """
        store, shape = self.store, (*self.grid.shape, len(self.store.time))
        windows = _Windows(store.traces, store.time, self._separations, self.tiles, shape, velocity)
        values = windows[:, :] if tile is None else lazy_array(windows, (tile, tile, -1))
        coords = {
            name: xr.Variable(name, axis, {"units": "ns" if name == "time" else "m"})
            for name, axis in (("y", self.grid.y), ("x", self.grid.x), ("time", store.time))
        }
        if np.isfinite(self.heights).any():
            coords["z"] = xr.Variable(("y", "x"), self.heights, {"units": "m"})
        history = {"history": store.attrs[0]["history"]}
        cube = xr.DataArray(values, coords, ("y", "x", "time"), "signal", history)
        return self.positions.radar.frame.attach(cube)
