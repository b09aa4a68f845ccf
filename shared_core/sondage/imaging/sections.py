"""Vertical sections through a cube, along any line on the map."""

import itertools

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from sondage.errors import InputError
from sondage.frame import Frame
from sondage.gridding.resampling import values_at
from sondage.model import FloatArray, horizontal_spacing, kind_of, vertical
from sondage.velocity_model import ZONE, zones_at

_PIECE = 128  # traces read at a time, so that a diagonal does not load the whole cube
_MAX_TRACES = 20_000


def _load_surrounding_cells(
    cube: xr.DataArray, east: FloatArray, north: FloatArray
) -> xr.DataArray:
    """The cells that these points lie among, in memory."""
    x, y = Frame.of(cube).from_map(east, north)
    window = {}
    for dim, places, step in zip("yx", (y, x), horizontal_spacing(cube), strict=True):
        index = (places - float(cube[dim][0])) / step
        first = int(np.clip(np.floor(index.min()), 0, cube.sizes[dim] - 2))
        window[dim] = slice(first, max(int(index.max()) + 2, first + 2))
    return cube.isel(window).compute()


def section(cube: xr.DataArray, easting: ArrayLike, northing: ArrayLike) -> xr.DataArray:
    """The line (trace, downward axis) under a path through two or more points on the map.

    Its traces are evenly spaced, about a cell apart, from the first point to the last. They carry
    `distance`, `x` and `y` on the map, and `z` if the cube has heights. Outside the cube is NaN.
    """
    if kind_of(cube) != "cube":
        raise InputError(f"A section is cut through a cube, but this is a {kind_of(cube)}.")
    corners = np.column_stack([easting, northing]).astype(np.float64)
    along = np.r_[0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T))]
    if not 0 < along[-1] < np.inf:
        raise InputError("A section needs two points or more, at different places.")
    cell = np.abs(horizontal_spacing(cube)).min()
    distance = np.linspace(0, along[-1], int(np.clip(round(along[-1] / cell), 1, _MAX_TRACES)) + 1)
    east, north = (np.interp(distance, along, axis) for axis in corners.T)

    ends = [*range(0, len(distance), _PIECE), len(distance)]
    pieces = [(east[a:b], north[a:b]) for a, b in itertools.pairwise(ends)]
    values = np.concatenate(
        [values_at(_load_surrounding_cells(cube, *piece), *piece) for piece in pieces]
    )
    down = vertical(cube)
    traces: dict[str, ArrayLike] = {"distance": distance, "x": east, "y": north}
    if "z" in cube.coords:
        traces["z"] = values_at(cube["z"], east, north)
    if ZONE in cube.coords:
        traces[ZONE] = zones_at(cube, east, north)
    coords = {
        name: coordinate.variable
        for name, coordinate in cube.coords.items()
        if coordinate.dims == (down,) or name in ("velocity", "crs")
    } | {name: xr.Variable("trace", each) for name, each in traces.items()}
    return xr.DataArray(values.astype(np.float32), coords, ("trace", down), cube.name, cube.attrs)
