"""Coarser copies of a cube, for looking at all of a large one at once."""

import numpy as np
import xarray as xr

from sondage.model import FloatArray, spacing
from sondage.steps.styles import Look
from sondage.velocity_model import ZONE

WHOLE_VOXELS = 2**25  # 128 MB: what a laptop's graphics card shows with ease


def is_large(cube: xr.DataArray) -> bool:
    """Whether this is a cube that is too large to show, or to keep in memory, as a whole."""
    return cube.ndim == 3 and cube.size > WHOLE_VOXELS and min(cube.shape[:2]) > 2


def _mean_of_four(values: FloatArray) -> FloatArray:
    values = np.pad(values, [(0, side % 2) for side in values.shape[:2]] + [(0, 0)], mode="edge")
    known = np.isfinite(values)
    total, count = (
        part[::2, ::2] + part[1::2, ::2] + part[::2, 1::2] + part[1::2, 1::2]
        for part in (np.where(known, values, 0), known.view(np.uint8))
    )
    return np.asarray(total / np.where(count >= 2, count, np.float32(np.nan)), np.float32)


def downsample_by_two(cube: xr.DataArray) -> xr.DataArray:
    """The mean of each four traces of a cube in Dask tiles with even sides.

    Every sample stays, because a mean down a trace would cancel the signal.
    """
    look, tiles = Look.of(cube), cube.data
    chunks = [tuple((width + 1) // 2 for width in widths) for widths in tiles.chunks[:2]]
    values = tiles.map_blocks(
        lambda tile: look.averaged(_mean_of_four, tile).astype(np.float32, copy=False),
        chunks=(*chunks, tiles.chunks[2]),
        meta=np.empty((0, 0, 0), np.float32),
    )
    coords = {name: c.variable for name, c in cube.coords.items() if not {"y", "x"} & set(c.dims)}
    if ZONE in cube.coords:
        coords[ZONE] = cube[ZONE].variable[::2, ::2]
    for dim in ("y", "x"):
        coords[dim] = xr.Variable(dim, cube[dim].values[::2] + spacing(cube, dim) / 2)
    return xr.DataArray(values, coords, cube.dims, cube.name, cube.attrs)
