"""Reading a map between its cells, blurring it, and turning it north-up."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import ndimage, sparse

from sondage.frame import Frame
from sondage.gridding.cells import Grid
from sondage.looks import Look
from sondage.model import Floats, conformed, horizontal_spacing


def values_at(data: xr.DataArray, easting: ArrayLike, northing: ArrayLike) -> Floats:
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

    def interpolated(values: Floats) -> Floats:
        share = bilinear @ np.isfinite(values).astype(np.float32)
        return np.asarray(
            bilinear @ np.nan_to_num(values) / np.where(share >= 0.499, share, np.nan)
        )

    values = Look.of(data).averaged(interpolated, data.values.reshape(bilinear.shape[1], -1))
    return values.reshape(*x.shape, *data.shape[2:])


def blurred(values: Floats, sigma: ArrayLike) -> Floats:
    """A Gaussian blur of so many cells along y and x, which neither fills gaps nor spreads them."""
    known = np.isfinite(values)
    total, share = (
        ndimage.gaussian_filter(part, sigma, mode="constant", axes=(0, 1))
        for part in (np.nan_to_num(values), known.astype(np.float32))
    )
    return np.asarray(total / np.where(known, share, np.nan))


def north_up(data: xr.DataArray) -> xr.DataArray:
    """A map or cube with `x` as easting and `y` as northing, both rising."""
    data, frame = conformed(data), Frame.of(data)
    plain = Frame(crs=frame.crs)
    if frame.rotation % 360 == 0:
        moved = data.assign_coords(x=data["x"] + frame.origin_x, y=data["y"] + frame.origin_y)
        return plain.attach(moved.sortby(["y", "x"]))
    corners = np.meshgrid(data["x"].values[[0, -1]], data["y"].values[[0, -1]])
    grid = Grid.covering(*frame.to_map(*corners), float(np.abs(horizontal_spacing(data)).min()))
    coords = {name: c.variable for name, c in data.coords.items() if not {"x", "y"} & set(c.dims)}
    values = values_at(data, *np.meshgrid(grid.x, grid.y))
    coords |= {"y": xr.Variable("y", grid.y), "x": xr.Variable("x", grid.x)}
    return plain.attach(xr.DataArray(values, coords, data.dims, data.name, data.attrs))
