"""The error in the depth of a body, by the velocity that holds where it lies."""

from typing import Any

import numpy as np
import shapely
import xarray as xr

from sondage.imaging.slice_depths import possible_zones
from sondage.model import spacing, vertical


class DepthErrors:
    """Reads a cube's velocities and heights once, for all its bodies."""

    def __init__(self, cube: xr.DataArray) -> None:
        self._cube, self._down = cube, vertical(cube)
        self._zones = [] if self._down == "time" else possible_zones(cube)
        self._heights = np.full(cube.shape[:2], np.nan)
        if self._down == "elevation" and "z" in cube.coords:
            sides = {dim: cube.sizes[dim] for dim in "yx"}
            self._heights = cube["z"].variable.set_dims(sides).values

    def under(self, polygon: Any, top: float, bottom: float) -> float:
        """The largest error of a body's top and bottom. `polygon` is in the cube's x and y."""
        x, y = shapely.get_coordinates([polygon, polygon.representative_point()]).T
        cells = tuple(
            np.rint((places - float(self._cube[dim][0])) / spacing(self._cube, dim))
            .clip(0, self._cube.sizes[dim] - 1)
            .astype(int)
            for dim, places in (("y", y), ("x", x))
        )
        depths = np.array([top, bottom])
        if self._down == "elevation":
            depths = np.fmax.reduce(self._heights[cells]) - depths
        errors = [model.depth_error(depths) for model, mask in self._zones if mask[cells].any()]
        return round(float(np.max(errors)), 4) if errors else np.nan
