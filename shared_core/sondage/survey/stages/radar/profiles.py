"""For lines that make no map: a processed and a migrated radargram of each."""

from pathlib import Path

import numpy as np
import xarray as xr

from sondage import imaging, processing, progress
from sondage.errors import InputError
from sondage.figures.radargram import radargram_figure
from sondage.figures.saving import save_figure
from sondage.formats.rasters.zarr_store import write_store
from sondage.processing.geometry import recorded_separation
from sondage.survey.recipe.files import LineFile, channel_names
from sondage.survey.recipe.schema import Recipe
from sondage.survey.results.cache import Findings
from sondage.survey.results.line_store import LineStore
from sondage.survey.results.position_store import Positions
from sondage.survey.stages.radar.gridding import filled_heights
from sondage.survey.stages.radar.migration import chosen_migration, migrated, settle_velocity

_NO_SCALE = (
    "A line recorded against time has no distances, so it gives no velocity and cannot be "
    "migrated. Give its `length` or `marks` in the recipe."
)


def _even_line(store: LineStore, positions: Positions, index: int) -> xr.DataArray:
    """A line with its positions, evenly spaced if it has any."""
    line, points = store.line(index).load(), positions.traces[store.rows(index)]
    if np.isfinite(points[:, 0]).sum() < 3:
        return line
    coords = {"x": points[:, 0], "y": points[:, 1], "z": filled_heights(points)}
    line = line.drop_vars(["distance", "z"], errors="ignore")
    line = line.assign_coords({k: ("trace", v) for k, v in coords.items() if np.isfinite(v).any()})
    return processing.resample(
        line.assign_coords(crs=positions.crs)[store.along["live"][store.rows(index)]]
    )


def _longest(store: LineStore, positions: Positions) -> xr.DataArray:
    return _even_line(store, positions, int(np.argmax(np.diff(store.starts))))


def focused_profiles(store: LineStore, positions: Positions) -> imaging.FocusingVelocity:
    """The velocity from the diffractions in the longest line."""
    line = _longest(store, positions)
    if "distance" not in line.coords:
        raise InputError(_NO_SCALE)
    return imaging.velocity_from_focusing(line, separation=recorded_separation(line))


def make_profiles(
    recipe: Recipe,
    files: list[LineFile],
    store: LineStore,
    frequency: float,
    positions: Positions,
    folder: Path,
) -> Findings:
    """Write each line as it is after processing, and migrated if it has distances."""
    findings = Findings()
    if "distance" in _longest(store, positions).coords or recipe.radar.velocity != "auto":
        findings = settle_velocity(
            recipe.radar.velocity,
            lambda: focused_profiles(store, positions),
            folder,
        )
    velocity = findings.summary.get("velocity")
    names = [name.replace("/", "_") for name in channel_names(files)]
    folder = folder / "profiles"
    for index, name in enumerate(progress.track(names, "Drawing profiles")):
        line = _even_line(store, positions, index)
        save_figure(radargram_figure(line, f"{name}, processed"), folder / f"{name}.png")
        write_store(line, folder / f"{name}.zarr")
        if velocity is None or "distance" not in line.coords:
            continue
        heights = line["z"].values if "z" in line.coords else np.empty(0)
        method = chosen_migration(recipe.cube.migration, heights, velocity * 1000 / frequency)
        image = migrated(
            processing.correct_moveout(line, velocity=velocity), method, velocity, frequency
        )
        write_store(image, folder / f"{name}_depth.zarr")
        title = f"{name}, {'not ' if method == 'none' else ''}migrated, {velocity:g} m/ns"
        shown = processing.static_correction(image) if heights.size else image
        save_figure(radargram_figure(shown, title), folder / f"{name}_depth.png")
    return findings
