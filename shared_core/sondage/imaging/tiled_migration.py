"""Migration into depth below the surface, for lines and for cubes of any size."""

from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from sondage.compute import tiling
from sondage.imaging.depth import flatten, to_depth
from sondage.imaging.migration import aperture, stolt
from sondage.imaging.topographic import topographic_migration
from sondage.model import FloatArray, extended_history, spacing
from sondage.steps.parameters import VelocityOrLayers
from sondage.velocity_model import VelocityModel

Method = Literal["stolt", "topographic", "none"]

_LEVEL_GROUND = 1 / 8  # of a wavelength: less relief than this does not blur an image


def method_for_relief(heights: FloatArray, wavelength: float) -> Method:
    """Topographic migration where the ground needs it, and else Stolt's."""
    known = heights[np.isfinite(heights)]
    return "topographic" if known.size and np.ptp(known) > wavelength * _LEVEL_GROUND else "stolt"


def _migrate_tile(
    data: xr.DataArray, top: float, max_depth: float, settings: dict[str, Any]
) -> xr.DataArray:
    """A tile is imaged only between its own heights, at levels that all tiles share."""
    level = settings["velocity"].depth_step(spacing(data, "time"))
    if np.isnan(data["z"].values).all():
        blank = to_depth(data * np.nan, velocity=settings["velocity"])
        return blank.reindex(depth=np.arange(int(max_depth / level + 1e-3) + 1) * level)
    top -= (top - float(data["z"].max())) // level * level
    return flatten(topographic_migration(data, top=top, **settings), max_depth=max_depth)


def migrate_to_depth(
    data: xr.DataArray, method: Method, velocity: VelocityOrLayers, frequency: float
) -> xr.DataArray:
    """Data after moveout, migrated and in depth. Lazy data stay lazy, in their own tiles."""
    if method == "topographic":
        model = VelocityModel.of(velocity)
        settings = {"velocity": model, "frequency": frequency}
        top, max_depth = float(data["z"].max()), float(model.depth_at(data["time"][-1]))
        work = partial(_migrate_tile, top=top, max_depth=max_depth, settings=settings)
        image = tiling.apply(work, [data], aperture(data, velocity), label="Migrating", split=False)
        image.attrs["history"] = extended_history(data, "topographic_migration", settings)
        return image.assign_attrs(
            history=extended_history(image, "flatten", {"max_depth": max_depth})
        )
    if method == "stolt":
        data = stolt(data, velocity=velocity)
    return to_depth(data, velocity=velocity)
