"""The composite stage: results and outside rasters, as the colours of one picture."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from sondage import progress
from sondage.errors import InputError, RecipeError, warn
from sondage.figures.composite import Meaning, composite_figure, legend_figure
from sondage.figures.saving import save_figure
from sondage.formats.rasters.geotiff import write_picture
from sondage.formats.rasters.qml import write_picture_style
from sondage.formats.rasters.warp import read_onto
from sondage.maps.composites import common_grid, mixed, on_grid, stretch_limits
from sondage.model import Floats, kind_of, slice_names
from sondage.steps.styles import Look
from sondage.survey.recipe.composite import Channel, Composite
from sondage.survey.results.cache import Findings
from sondage.survey.results.sources import Sources


@dataclass(frozen=True)
class _Picture:
    """What is needed to colour the layers of a composite."""

    channels: Mapping[str, Channel]
    grid: xr.DataArray

    def limits(self, layers: Mapping[str, xr.DataArray]) -> dict[str, tuple[float, float]]:
        return {
            band: channel.limits or stretch_limits(layers[band].values, channel.stretch)
            for band, channel in self.channels.items()
        }

    def write(
        self, layers: Mapping[str, xr.DataArray], limits: dict[str, tuple[float, float]], path: Path
    ) -> Floats:
        inverted = [band for band, channel in self.channels.items() if channel.invert]
        colours = mixed({band: data.values for band, data in layers.items()}, limits, inverted)
        path.parent.mkdir(exist_ok=True)
        write_picture(colours, self.grid, path, **{b: c.source for b, c in self.channels.items()})
        return colours

    def meanings(
        self, layers: Mapping[str, xr.DataArray], limits: dict[str, tuple[float, float]]
    ) -> dict[str, Meaning]:
        looks = {band: Look.of(data) for band, data in layers.items()}
        return {
            band: Meaning(
                looks[band].long_name,
                looks[band].units,
                *limits[band][:: -1 if channel.invert else 1],
            )
            for band, channel in self.channels.items()
        }


def _check_overlap(layers: Mapping[str, xr.DataArray], channels: Mapping[str, Channel]) -> None:
    known = {band: np.isfinite(data.values) for band, data in layers.items()}
    pairs = list(itertools.combinations(known, 2)) or [(band, band) for band in known]
    for first, second in pairs:
        if not np.any(known[first] & known[second]):
            other = "the survey" if first == second else channels[second].source
            raise InputError(
                f"composite: {channels[first].source} and {other} do not overlap. Check the "
                "position and the coordinate system of each."
            )
    whole = np.any([covered for band, covered in known.items() if band != "alpha"], axis=0)
    for band, covered in known.items():
        if band != "alpha" and (share := covered.sum() / whole.sum()) < 0.7:
            warn(
                f"composite: {channels[band].source} covers {share:.0%} of the picture. Elsewhere "
                f"the lack of {band} means that there are no data."
            )


def _each_depth(
    picture: _Picture,
    layers: dict[str, xr.DataArray],
    stacks: Mapping[str, xr.DataArray],
    folder: Path,
) -> None:
    """A composite for each slice. All share their limits, so that depths can be compared."""
    limits = picture.limits(layers | dict(stacks))
    names = slice_names(next(iter(stacks.values())))
    for index, name in enumerate(progress.track(names, "Colouring composites")):
        radar = {band: on_grid(stack[..., index], picture.grid) for band, stack in stacks.items()}
        picture.write(layers | radar, limits, folder / f"{name}.tif")
    save_figure(legend_figure(picture.meanings(layers, limits)), folder / "legend.png")


def _grid(settings: Composite, own: Iterable[xr.DataArray], sources: Sources) -> xr.DataArray:
    try:
        maps = list(own) or [sources.any_map()]
        return common_grid(maps, extent=settings.extent, cell=settings.cell)
    except InputError as error:
        raise InputError(f"composite: {error}") from None


def make_composite(
    settings: Composite, sources: Sources, folder: Path, *, figures: bool = True
) -> Findings:
    """Write the composite with its `figures`, and one for each depth if that is asked for."""
    channels = settings.channels
    found = {band: sources.find(c.source, f"composite.{band}") for band, c in channels.items()}
    own = {band: data for band, data in found.items() if not isinstance(data, Path)}
    cubes = {band: data for band, data in own.items() if kind_of(data) == "cube"}
    if settings.each_depth and not cubes:
        raise RecipeError("composite.each_depth needs a radar attribute as one of the colours.")
    depth = None
    for band, cube in cubes.items():
        depth = depth or settings.depth or sources.richest_depth()
        own[band] = sources.slice(cube, channels[band].depth or depth, "composite.depth")

    picture = _Picture(channels, _grid(settings, own.values(), sources))
    layers = {
        band: read_onto(source, picture.grid, crs=channels[band].crs, band=channels[band].band)
        if isinstance(source, Path)
        else on_grid(own[band], picture.grid)
        for band, source in found.items()
    }
    _check_overlap(layers, channels)
    if settings.extent == "overlap":
        shared = np.all([np.isfinite(data.values) for data in layers.values()], axis=0)
        layers = {band: data.where(shared) for band, data in layers.items()}
    limits = picture.limits(layers)
    colours = picture.write(layers, limits, folder / "composite.tif")
    write_picture_style(folder / "composite.tif")
    meanings = picture.meanings(layers, limits)
    title = f"Composite, with radar from {depth[0]:g} to {depth[1]:g} m" if depth else "Composite"
    if figures:
        figure = composite_figure(colours, picture.grid, meanings, title)
        save_figure(figure, folder / "composite.png")
        save_figure(legend_figure(meanings), folder / "composite_legend.png")
    if settings.each_depth:
        stacks = {band: sources.stack(cube) for band, cube in cubes.items()}
        _each_depth(picture, layers, stacks, folder / "composite")
    return Findings(
        recipe={"composite": settings.model_copy(update={"depth": depth}).model_dump(mode="json")},
        summary={"composite": {band: vars(meaning) for band, meaning in meanings.items()}},
    )
