"""The choice of velocity and of migration, for cubes and for single profiles alike."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from sondage import imaging
from sondage.compute import tiling
from sondage.errors import RecipeError, warn
from sondage.figures.saving import save_figure
from sondage.figures.velocity import focusing_figure
from sondage.imaging.migration import aperture
from sondage.model import Floats, extended_history, spacing
from sondage.survey.results.cache import Findings

DEFAULT_VELOCITY = 0.1  # m/ns: a moist soil


def settle_velocity(
    given: float | str, measure: Callable[[], imaging.FocusingVelocity], folder: Path
) -> Findings:
    """The recipe's velocity; or for "auto" the measured one, if it can be trusted."""
    velocity, uncertainty, source = given, None, "recipe"
    if given == "auto":
        found = measure()
        save_figure(focusing_figure(found), folder / "checks" / "velocity.png")
        if found.reliable:
            velocity, uncertainty = round(found.velocity, 4), round(found.uncertainty, 4)
            source = "focusing"
        else:
            velocity, source = DEFAULT_VELOCITY, "assumed"
            warn(
                f"ASSUMED: velocity = {velocity} m/ns, so the depths are a guess: in wet ground "
                f"they may be twice too great. {found.reason} Measure it with `sondage velocity`, "
                "and set it under [radar]."
            )
    summary = {"velocity": velocity, "velocity_uncertainty": uncertainty, "velocity_source": source}
    return Findings(recipe={"radar.velocity": velocity}, summary=summary)


def chosen_migration(wanted: str, heights: Floats, wavelength: float) -> str:
    """The migration for "auto": topographic if the relief exceeds an eighth of a wavelength."""
    known = heights[np.isfinite(heights)]
    if wanted == "topographic" and not known.size:
        raise RecipeError('cube.migration: "topographic" needs heights, and this survey has none.')
    if wanted != "auto":
        return wanted
    return "topographic" if known.size and np.ptp(known) > wavelength / 8 else "stolt"


def _under_relief(
    data: xr.DataArray, top: float, max_depth: float, settings: dict[str, float]
) -> xr.DataArray:
    """A tile is imaged only between its own heights, at levels that all tiles share."""
    level = settings["velocity"] / 2 * spacing(data, "time")
    if np.isnan(data["z"].values).all():
        blank = imaging.to_depth(data * np.nan, velocity=settings["velocity"])
        return blank.reindex(depth=np.arange(int(max_depth / level + 1e-3) + 1) * level)
    top -= (top - float(data["z"].max())) // level * level
    image = imaging.topographic_migration(data, top=top, **settings)
    return imaging.flatten(image, max_depth=max_depth)


def migrated(data: xr.DataArray, method: str, velocity: float, frequency: float) -> xr.DataArray:
    """Data after moveout, migrated and in depth below the surface."""
    if method == "topographic":
        settings = {"velocity": velocity, "frequency": frequency}
        top, max_depth = float(data["z"].max()), float(data["time"][-1]) * velocity / 2
        work = partial(_under_relief, top=top, max_depth=max_depth, settings=settings)
        image = tiling.apply(work, [data], aperture(data, velocity), label="Migrating", split=False)
        image.attrs["history"] = extended_history(data, "topographic_migration", settings)
        return image.assign_attrs(
            history=extended_history(image, "flatten", {"max_depth": max_depth})
        )
    if method == "stolt":
        data = imaging.stolt(data, velocity=velocity)
    return imaging.to_depth(data, velocity=velocity)
