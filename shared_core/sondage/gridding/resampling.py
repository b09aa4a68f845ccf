"""Bilinear interpolation of a map, Gaussian smoothing, and rotation to north-up."""

import itertools
import uuid
from collections.abc import Callable
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage, sparse

from sondage.compute.parallel import map_in_threads
from sondage.frame import Frame
from sondage.gridding.cells import Grid
from sondage.model import FloatArray, conformed, horizontal_spacing
from sondage.steps.styles import Look
from sondage.velocity_model import ZONE, zones_at

Allocator = Callable[[tuple[int, ...]], FloatArray]

_TILE = 256  # cells


def values_at(data: xr.DataArray, easting: ArrayLike, northing: ArrayLike) -> NDArray[Any]:
    """A map's values, or a cube's traces, at map coordinates. Gaps keep their outline."""
    data = data.transpose("y", "x", ...)
    x, y = Frame.of(data).from_map(easting, northing)
    step_y, step_x = horizontal_spacing(data)
    row = np.nan_to_num((y.ravel() - float(data["y"][0])) / step_y, nan=-9)
    column = np.nan_to_num((x.ravel() - float(data["x"][0])) / step_x, nan=-9)
    rows, columns = np.floor(row)[:, None] + [0, 0, 1, 1], np.floor(column)[:, None] + [0, 1, 0, 1]
    weights = (1 - np.abs(row[:, None] - rows)) * (1 - np.abs(column[:, None] - columns))
    inside = (rows >= 0) & (rows < data.shape[0]) & (columns >= 0) & (columns < data.shape[1])
    cells = np.where(inside, rows * data.shape[1] + columns, 0).astype(np.int64)
    bilinear = sparse.csr_array(
        ((weights * inside).astype(np.float32).ravel(), cells.ravel(), np.arange(len(row) + 1) * 4),
        shape=(len(row), data.shape[0] * data.shape[1]),
    )

    def interpolate(values: FloatArray) -> FloatArray:
        share = bilinear @ np.isfinite(values).astype(np.float32)
        return np.asarray(
            bilinear @ np.nan_to_num(values) / np.where(share >= 0.499, share, np.nan)
        )

    values = Look.of(data).averaged(interpolate, data.values.reshape(bilinear.shape[1], -1))
    return values.reshape(*x.shape, *data.shape[2:])


def gaussian_blur(values: FloatArray, sigma: ArrayLike) -> FloatArray:
    """A Gaussian blur of so many cells along y and x, which neither fills gaps nor spreads them."""
    known = np.isfinite(values)
    total, share = (
        ndimage.gaussian_filter(part, sigma, mode="constant", axes=(0, 1))
        for part in (np.where(known, values, 0), known.astype(np.float32))
    )
    return np.asarray(total / np.where(known, share, np.nan))


def _allocate_in_memory(shape: tuple[int, ...]) -> FloatArray:
    return np.empty(shape, np.float32)


def north_up(data: xr.DataArray, empty: Allocator = _allocate_in_memory) -> xr.DataArray:
    """A map or cube with `x` as easting and `y` as northing, both rising.

    If values must be rotated, `empty` gives the array that they go into.
    """
    data, frame = conformed(data), Frame.of(data)
    plain = Frame(crs=frame.crs)
    if frame.rotation % 360 == 0:
        moved = data.assign_coords(x=data["x"] + frame.origin_x, y=data["y"] + frame.origin_y)
        falling = [dim for dim in "yx" if moved[dim][0] > moved[dim][-1]]
        return plain.attach(moved.isel(dict.fromkeys(falling, slice(None, None, -1))))
    corners = np.meshgrid(data["x"].values[[0, -1]], data["y"].values[[0, -1]])
    grid = Grid.covering(*frame.to_map(*corners), float(np.abs(horizontal_spacing(data)).min()))
    coords = {name: c.variable for name, c in data.coords.items() if not {"x", "y"} & set(c.dims)}
    if "z" in data.coords and data["z"].dims == ("y", "x"):
        ground = frame.attach(data["z"].reset_coords(drop=True).compute())
        coords["z"] = xr.Variable(("y", "x"), _rotate(ground, grid.x, grid.y), data["z"].attrs)
    if ZONE in data.coords and data.ndim == 3:
        zones = zones_at(data, *np.meshgrid(grid.x, grid.y))
        coords[ZONE] = xr.Variable(("y", "x"), zones.astype(np.int16))
    coords |= {"y": xr.Variable("y", grid.y), "x": xr.Variable("x", grid.x)}
    axes = grid.x, grid.y
    values = _rotate_lazily(data, *axes) if data.chunks else _rotate(data, *axes, empty)
    return plain.attach(xr.DataArray(values, coords, data.dims, data.name, data.attrs))


def _source_window(
    data: xr.DataArray, easting: FloatArray, northing: FloatArray
) -> xr.DataArray | None:
    """The part of the data that a north-up tile needs, if it touches them."""
    x, y = Frame.of(data).from_map(*np.meshgrid(easting[[0, -1]], northing[[0, -1]]))
    window = {}
    for dim, places, step in zip("yx", (y, x), horizontal_spacing(data), strict=True):
        cells = (places - float(data[dim][0])) / step
        window[dim] = slice(max(int(cells.min()) - 2, 0), max(int(cells.max()) + 3, 0))
    part = data.isel(window)
    return part if min(part.shape[:2]) > 1 else None


def _resample_tile(
    part: xr.DataArray | None, easting: FloatArray, northing: FloatArray, rest: Any
) -> FloatArray:
    if part is None:
        return np.full((len(northing), len(easting), *rest), np.nan, np.float32)
    return values_at(part, *np.meshgrid(easting, northing)).astype(np.float32, copy=False)


def _spans(axis: FloatArray) -> list[FloatArray]:
    return [axis[start : start + _TILE] for start in range(0, len(axis), _TILE)]


def _rotate(
    data: xr.DataArray,
    easting: FloatArray,
    northing: FloatArray,
    empty: Allocator = _allocate_in_memory,
) -> FloatArray:
    """The values on a north-up grid, a tile at a time to keep the working arrays small."""
    values = empty((len(northing), len(easting), *data.shape[2:]))

    def fill(corner: tuple[int, ...]) -> None:
        rows, columns = (slice(start, start + _TILE) for start in corner)
        east, north = easting[columns], northing[rows]
        values[rows, columns] = _resample_tile(
            _source_window(data, east, north), east, north, data.shape[2:]
        )

    corners = itertools.product(*(range(0, size, _TILE) for size in values.shape[:2]))
    map_in_threads(fill, list(corners), "Turning north-up")
    return values


def _rotate_lazily(data: xr.DataArray, easting: FloatArray, northing: FloatArray) -> Any:
    rest, data = data.shape[2:], data.drop_vars("z", errors="ignore")

    def tile(east: FloatArray, north: FloatArray) -> Any:
        shape = (len(north), len(east), *rest)
        if (part := _source_window(data, east, north)) is None:
            return dask.array.full(shape, np.nan, dtype=np.float32, chunks=-1)
        labels = part.copy(data=np.broadcast_to(np.float32(0), part.shape))
        return part.data.rechunk(-1).map_blocks(
            lambda values: _resample_tile(labels.copy(data=values), east, north, rest),
            chunks=shape,
            meta=np.empty((0,) * len(shape), np.float32),
            name=f"turn-{uuid.uuid4().hex}",
        )

    rows = ([tile(east, north) for east in _spans(easting)] for north in _spans(northing))
    return dask.array.concatenate([dask.array.concatenate(row, 1) for row in rows])
