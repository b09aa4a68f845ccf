"""The slices stage: each attribute as a stack of slices, as coloured slices, and as an overlay."""

import operator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sondage.compute.parallel import in_background, limit_threads_by_memory, map_in_threads
from sondage.errors import RecipeError, warn
from sondage.figures.colours import coloured, depth_coloured
from sondage.figures.plan import overlay_figure, sheet_figure
from sondage.figures.saving import save_figure
from sondage.formats.rasters.geotiff import write_picture
from sondage.formats.rasters.zarr_store import CHUNK_SIDE, open_store
from sondage.imaging.slices import strongest
from sondage.model import horizontal_spacing, slice_names, vertical
from sondage.steps.styles import Look
from sondage.survey.recipe.schema import Recipe, Slices
from sondage.survey.results.cache import Findings
from sondage.survey.results.layout import PRIVATE
from sondage.survey.results.rasters import write_styled
from sondage.survey.results.slice_stacks import sliced
from sondage.survey.stages.memory import TILE_COPIES, Budget

_THICKNESSES = np.array([0.01, 0.02, 0.05, 0.1, 0.2, 0.25, 0.5, 1, 2, 5])


def completed(given: Slices, cube: xr.Dataset, wavelength: float, spacing: float) -> dict[str, Any]:
    """The [slices] keys, with those that come from the data filled in."""
    deepest = float(cube["depth"][-1])
    if given.max_depth is not None and given.max_depth > 1.05 * deepest:
        warn(f"The record reaches only {deepest:.2f} m, so the slices stop there.")
    # The last samples are ragged: moveout and migration leave some traces without them.
    sound = float(cube["depth"][-min(4, cube.sizes["depth"] - 1)])
    max_depth = min(given.max_depth or np.inf, round(sound, 3))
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


def _write_picture(
    slices: xr.DataArray, limits: tuple[float, float], index: int, path: Path
) -> None:
    look = Look.of(slices)
    tags = {"colormap": look.colormap, "low": f"{limits[0]:.6g}", "high": f"{limits[1]:.6g}"}
    write_picture(coloured(slices.values[..., index], look, limits), slices, path, **tags)


def _area(slices: xr.DataArray) -> float:
    """The square metres that have data in any slice."""
    covered = np.zeros(slices.shape[:2], bool)
    for index in range(0, slices.shape[2], 2):
        covered |= np.isfinite(slices.values[..., index])
    return round(float(covered.sum() * np.prod(horizontal_spacing(slices))), 1)


def _draw(slices: xr.DataArray, limits: tuple[float, float], folder: Path) -> None:
    """The sheet of slices, and the overlay."""
    save_figure(sheet_figure(slices, limits), folder / "envelope.png")
    strength, where = strongest(slices)
    ends = slices["top"].values[0], slices["bottom"].values[-1]
    colours = depth_coloured(strength.values, where.values, ends)
    write_picture(
        colours, slices, folder / "overlay.tif", top=f"{ends[0]:g}", bottom=f"{ends[1]:g}"
    )
    save_figure(overlay_figure(colours, strength, ends, vertical(slices)), folder / "overlay.png")


def _write_rasters(slices: xr.DataArray, limits: tuple[float, float], own: Path) -> None:
    """The stack, and in the folder `own` a picture of each slice."""
    jobs = [partial(write_styled, slices, own.with_suffix(".tif"), limits)]
    for index, name in enumerate(slice_names(slices)):
        jobs.append(partial(_write_picture, slices, limits, index, own / f"{name}.tif"))
    map_in_threads(operator.call, jobs, "Writing slices")


def make_slices(
    recipe: Recipe, path: Path, frequency: float, spacing: float, budget: Budget, folder: Path
) -> Findings:
    """Write the slices of every attribute in the cube at `path`. Each has one colour scale."""
    cube = open_store(path, CHUNK_SIDE)
    settings = completed(recipe.slices, cube, float(cube["velocity"]) * 1000 / frequency, spacing)
    cells, column = cube.sizes["y"] * cube.sizes["x"], CHUNK_SIDE**2 * cube.sizes["depth"]
    summary: dict[str, Any] = {"slice_limits": {}}
    each = 4 * TILE_COPIES * max(2 * cells, column)
    with limit_threads_by_memory(budget.room(cells=cells), each=each), in_background() as start:
        for name in recipe.attributes:
            slices = sliced(cube[name], recipe.slices.model_copy(update=settings), folder / PRIVATE)
            limits = recipe.slices.limits.get(name) or Look.of(slices).limits_for(slices.values)
            (folder / "slices" / name).mkdir(parents=True)
            summary["slice_limits"][name] = limits
            if name == "envelope":
                summary["area"] = _area(slices)
                start(partial(_draw, slices, limits, folder / "slices"))
            _write_rasters(slices, limits, folder / "slices" / name)
    found = {f"slices.{key}": value for key, value in settings.items()}
    return Findings(recipe=found, summary=summary, counts={"slices": slices.shape[2]})
