"""Where a cube or a map lies: an origin, a rotation and a CRS, kept as scalar coordinates."""

from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

Gridded = TypeVar("Gridded", xr.DataArray, xr.Dataset)
Pair = tuple[NDArray[np.float64], NDArray[np.float64]]

SITE = "site"  # stands for a CRS where there is only the site's own grid


@dataclass(frozen=True)
class Frame:
    """Takes the values of `x` and `y` to map coordinates.

    `origin_x` and `origin_y` are the easting and northing of x = y = 0. `rotation` is the azimuth
    of the y axis, in degrees clockwise from grid north. Data with no frame are in map coordinates.
    """

    origin_x: float = 0.0
    origin_y: float = 0.0
    rotation: float = 0.0
    crs: str = SITE

    @classmethod
    def of(cls, data: xr.DataArray | xr.Dataset) -> Self:
        """The frame that the data carry."""
        names = ("origin_x", "origin_y", "rotation")
        x, y, rotation = (float(data[name]) if name in data.coords else 0.0 for name in names)
        return cls(x, y, rotation, str(data["crs"].values) if "crs" in data.coords else SITE)

    def attach(self, data: Gridded) -> Gridded:
        """The data, carrying this frame."""
        return data.assign_coords(
            origin_x=self.origin_x, origin_y=self.origin_y, rotation=self.rotation, crs=self.crs
        )

    def to_map(self, x: ArrayLike, y: ArrayLike) -> Pair:
        """Easting and northing of points in the frame."""
        x, y = np.asarray(x, np.float64), np.asarray(y, np.float64)
        sin, cos = np.sin(np.radians(self.rotation)), np.cos(np.radians(self.rotation))
        return self.origin_x + x * cos + y * sin, self.origin_y - x * sin + y * cos

    def from_map(self, easting: ArrayLike, northing: ArrayLike) -> Pair:
        """The frame's x and y of points on the map."""
        east = np.asarray(easting, np.float64) - self.origin_x
        north = np.asarray(northing, np.float64) - self.origin_y
        sin, cos = np.sin(np.radians(self.rotation)), np.cos(np.radians(self.rotation))
        return east * cos - north * sin, east * sin + north * cos
