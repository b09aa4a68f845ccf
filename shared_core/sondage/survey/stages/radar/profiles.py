"""The profiles stage: for lines that make no cube, a processed and a migrated radargram of each."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import xarray as xr

from sondage import processing, progress
from sondage.figures.radargram import radargram_figure
from sondage.figures.saving import save_figure
from sondage.formats.rasters.zarr_store import write_store
from sondage.imaging.tiled_migration import Method, migrate_to_depth
from sondage.processing.geometry import recorded_separation
from sondage.survey.recipe.files import channel_names
from sondage.survey.results.position_store import PlacedPoints
from sondage.survey.results.products import Figure, Map, Result
from sondage.survey.stages.declaration import Output, Survey, stage
from sondage.survey.stages.radar.even_lines import even_line
from sondage.survey.stages.radar.lines import LinesResult
from sondage.survey.stages.radar.migration import choose_method, mean_wavelength
from sondage.survey.stages.radar.zones import blocks_of_lines, record_blocks
from sondage.velocity_model import MOVEOUT, VelocityModel


@dataclass(frozen=True)
class ProfilesResult(Result):
    """The store of each processed line, in time, and its velocity model, by its name."""

    in_time: dict[str, Path]
    models: dict[str, VelocityModel]


def _names(survey: Survey) -> list[str]:
    return [name.replace("/", "_") for name in channel_names(survey.files)]


def _in_brief(model: VelocityModel) -> str:
    each = model.velocities
    return f"{len(each)} layers, {each[0]:g} to {each[-1]:g} m/ns" if each[1:] else str(model)


def _has_area(survey: Survey) -> str | None:
    placed = survey.result("positions")
    if placed and placed.traces.layout.spacing is not None:
        return "its radar lines lie side by side, so they give a cube."
    return None


@stage(
    needs=("lines", "positions.traces", "velocity.model", "velocity.blocks"),
    reads=(_names, blocks_of_lines, "cube.migration"),
    lacks=_has_area,
    stands_for="cube",
)
def profiles(
    lines: LinesResult,
    traces: PlacedPoints,
    survey_model: VelocityModel | None,
    own: dict[str, VelocityModel],
    names: list[str],
    blocks: list[str],
    wanted: Method | Literal["auto"],
    out: Output,
) -> ProfilesResult:
    """Write each line as it is after processing, and migrated if it has distances."""
    store, points = lines.open(), traces.read()
    maps, figures, in_time, models = [], [], {}, {}

    def write(name: str, line: xr.DataArray, shown: xr.DataArray, title: str) -> Path:
        path = out.path(f"profiles/{name}.zarr")
        write_store(line, path)
        maps.append(Map(name, path, "section", role="main" if "depth" in line.dims else ""))
        figures.append(Figure("profiles", path.with_suffix(".png"), "A radargram."))
        save_figure(radargram_figure(shown, title), figures[-1].path)
        return path

    for index, name in enumerate(progress.track(names, "Drawing profiles")):
        line = even_line(store, points, traces.crs, index)
        in_time[name] = write(name, line, line, f"{name}, processed")
        model = own.get(blocks[index], survey_model)
        if model is None:
            continue
        models[name] = model
        if "distance" not in line.coords:
            continue
        heights = line["z"].values if "z" in line.coords else np.empty(0)
        method = choose_method(
            wanted, heights, mean_wavelength(model, store.time[-1], lines.frequency)
        )
        image = migrate_to_depth(
            processing.correct_moveout(line, velocity=model), method, model, lines.frequency
        )
        image.attrs[MOVEOUT] = recorded_separation(line)
        title = f"{name}, {'not ' if method == 'none' else ''}migrated, {_in_brief(model)}"
        shown = processing.static_correction(image) if heights.size else image
        write(f"{name}_depth", image, shown, title)
    record_blocks(out, own, blocks)
    return ProfilesResult(in_time, models, maps=tuple(maps), figures=tuple(figures))
