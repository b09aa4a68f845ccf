"""The slices stage: each attribute as a stack of slices, as coloured slices, and as an overlay."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sondage import imaging
from sondage.errors import RecipeError, warn
from sondage.figures.colours import coloured, depth_coloured
from sondage.figures.plan import overlay_figure, sheet_figure
from sondage.figures.saving import save_figure
from sondage.formats.geotiff import write_picture
from sondage.gridding.resampling import north_up
from sondage.imaging.slices import strongest
from sondage.looks import Look
from sondage.model import slice_names, vertical
from sondage.survey.rasters import write_styled
from sondage.survey.recipe import Recipe, Slices
from sondage.survey.results import Findings
from sondage.tiling import computed, in_threads

_THICKNESSES = np.array([0.01, 0.02, 0.05, 0.1, 0.2, 0.25, 0.5, 1, 2, 5])


def completed(given: Slices, cube: xr.Dataset, wavelength: float, spacing: float) -> dict[str, Any]:
    """The [slices] keys, with those that come from the data filled in."""
    deepest = float(cube["depth"][-1])
    if given.max_depth is not None and given.max_depth > 1.05 * deepest:
        warn(f"The record reaches only {deepest:.2f} m, so the slices stop there.")
    max_depth = min(given.max_depth or np.inf, round(deepest, 3))
    if given.min_depth >= max_depth:
        raise RecipeError(f"slices.min_depth must be above the last depth, {max_depth:g} m.")
    wanted = max(np.clip(0.1, wavelength / 8, wavelength / 4), max_depth / 100)
    thickness = given.thickness or float(
        _THICKNESSES[np.argmin(np.abs(np.log(_THICKNESSES / wanted)))]
    )
    return {
        "thickness": thickness,
        "interval": given.interval or thickness,
        "max_depth": max_depth,
        "smoothing": round(0.4 * spacing, 4) if given.smoothing is None else given.smoothing,
    }


def sliced(cube: xr.DataArray, settings: Slices) -> xr.DataArray:
    """An attribute as north-up slices, by [slices] keys that are filled in."""
    top, bottom = settings.min_depth, settings.max_depth or float(cube["depth"][-1])
    step = settings.model_dump(include={"thickness", "interval", "smoothing"})
    if settings.reference == "elevation":
        if "z" not in cube.coords:
            raise RecipeError("slices.reference: level slices need heights, and there are none.")
        cube = cube.sel(depth=slice(top, bottom))
        lazy = imaging.depth_slices(cube, reference="elevation", **step)
    else:
        lazy = imaging.depth_slices(cube, top=top, bottom=bottom, **step)
    return north_up(lazy.copy(data=computed(lazy.data, label="Slicing")[0]))


def _write_pictures(slices: xr.DataArray, limits: tuple[float, float], folder: Path) -> None:
    look, names = Look.of(slices), slice_names(slices)
    tags = {"colormap": look.colormap, "low": f"{limits[0]:.6g}", "high": f"{limits[1]:.6g}"}
    folder.mkdir()

    def write(index: int) -> None:
        colours = coloured(slices.values[..., index], look, limits)
        write_picture(colours, slices, folder / f"{names[index]}.tif", **tags)

    in_threads(write, range(len(names)), "Colouring slices")


def _write_overlay(slices: xr.DataArray, folder: Path) -> None:
    strength, where = strongest(slices)
    ends = slices["top"].values[0], slices["bottom"].values[-1]
    colours = depth_coloured(strength.values, where.values, ends)
    write_picture(
        colours, slices, folder / "overlay.tif", top=f"{ends[0]:g}", bottom=f"{ends[1]:g}"
    )
    save_figure(overlay_figure(colours, strength, ends, vertical(slices)), folder / "overlay.png")


def make_slices(
    recipe: Recipe, cube: xr.Dataset, frequency: float, spacing: float, folder: Path
) -> Findings:
    """Write the slices of every attribute. All slices of one share their colour limits."""
    settings = completed(recipe.slices, cube, float(cube["velocity"]) * 1000 / frequency, spacing)
    folder = folder / "slices"
    for name in recipe.attributes:
        slices = sliced(cube[name], recipe.slices.model_copy(update=settings))
        limits = recipe.slices.limits.get(name) or Look.of(slices).limits_for(slices.values)
        write_styled(slices, folder / f"{name}.tif", limits)
        _write_pictures(slices, limits, folder / name)
        if name == "envelope":
            _write_overlay(slices, folder)
            save_figure(sheet_figure(slices, limits), folder / "envelope.png")
    found = {f"slices.{key}": value for key, value in settings.items()}
    return Findings(recipe=found, counts={"slices": slices.shape[2]})
