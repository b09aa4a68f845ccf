"""The migration stage: the gridded signal, migrated and in depth below the surface."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from sondage import attributes
from sondage.compute.parallel import is_clustered
from sondage.errors import RecipeError
from sondage.formats.rasters.zarr_store import CHUNK_SIDE
from sondage.imaging.migration import aperture
from sondage.imaging.tiled_migration import Method, method_for_relief, migrate_to_depth
from sondage.model import FloatArray, extended_history
from sondage.steps.styles import Look
from sondage.survey.recipe.schema import PAIR
from sondage.survey.results.layout import PRIVATE
from sondage.survey.results.products import Result
from sondage.survey.stages.declaration import Output, stage
from sondage.survey.stages.memory import migration_tile
from sondage.survey.stages.radar.cube_writer import CubeWriter
from sondage.survey.stages.radar.grid import GridResult
from sondage.survey.stages.radar.gridded import GriddedLines
from sondage.survey.stages.radar.lines import LinesResult
from sondage.survey.stages.radar.zones import Zones, blocks_of_lines
from sondage.velocity_model import ZONE, VelocityModel, with_models

SIGNAL = Look("Migrated signal", centred=True)


@dataclass(frozen=True)
class MigrationResult(Result):
    """A store with the signal, and with that of each orientation if there are two."""

    store: Path
    traces: int
    wavelength: float
    line_spacing: float


def choose_method(
    wanted: Method | Literal["auto"], heights: FloatArray, wavelength: float
) -> Method:
    """The recipe's migration, or for "auto" the one that the relief calls for."""
    if wanted == "topographic" and not np.isfinite(heights).any():
        raise RecipeError('cube.migration: "topographic" needs heights, and this survey has none.')
    return method_for_relief(heights, wavelength) if wanted == "auto" else wanted


def _tile_side(gridded: GriddedLines, velocity: float, room: float) -> int | None:
    """The side of the tiles that are migrated, or None if the cube fits in memory."""
    lazy, heights = gridded.cube(CHUNK_SIDE), gridded.heights
    halo, level = aperture(lazy, velocity), velocity / 2 * float(gridded.store.time[1])
    relief = float(np.ptp(heights[np.isfinite(heights)])) if "z" in lazy.coords else 0.0
    # High relief is migrated in belts, which are about one record deep.
    samples = int(lazy.shape[2] + min(relief / level, 1.5 * lazy.shape[2]))
    tile = migration_tile(room, gridded.grid.shape, samples, halo)
    return max(gridded.grid.shape) if tile is None and is_clustered() else tile


@stage(
    needs=("lines", "grid", "velocity.model", "velocity.blocks"),
    reads=(blocks_of_lines, "cube.migration"),
    weight=4,
    on_cluster=True,
)
def migration(
    lines: LinesResult,
    grid: GridResult,
    model: VelocityModel,
    own: dict[str, VelocityModel],
    blocks: list[str],
    wanted: Method | Literal["auto"],
    out: Output,
) -> MigrationResult:
    """Correct for moveout and migrate. The signal of two orientations is their fusion."""
    whole, parts = grid.open(lines), {name: grid.open(lines, name) for name in grid.signals}
    zones = Zones.of(model, own, blocks)
    velocity = model.mean_velocity(whole.store.time[-1])
    dual, traces = len(parts) > 1, int(whole.store.starts[-1])
    room, wavelength = (
        out.budget.room(traces, whole.heights.size),
        velocity * 1000 / lines.frequency,
    )
    method = choose_method(wanted, whole.heights, wavelength)
    tile = _tile_side(whole, velocity, room * (0.8 if dual else 1))
    look = replace(SIGNAL, long_name="Signal") if method == "none" else SIGNAL
    store = out.path(f"{PRIVATE}/migrated.zarr")
    writer, heights = CubeWriter(store.absolute(), room), whole.heights
    for part in parts.values():
        heights = np.where(np.isnan(heights), part.heights, heights)

    labels = {}
    if len(zones.models) > 1:
        found = np.max([part.zones(zones.of_lines) for part in parts.values()], axis=0)
        labels[ZONE] = (("y", "x"), np.maximum(found, 0))

    for name, part in parts.items():
        cube = replace(part, heights=heights).cube(tile, velocity)
        how = {"cell": part.grid.cell, "method": grid.method, "moveout_velocity": velocity}
        cube.attrs["history"] = extended_history(cube, "grid", how)
        cube = migrate_to_depth(cube, method, velocity, lines.frequency)
        cube = with_models(cube, *zones.models).assign_coords(labels)
        writer.add(cube := look.on(cube.assign_attrs(grid.signals[name])).rename(name))
        if tile is None:
            writer.in_memory[name] = cube
    if dual:
        fused = attributes.fusion(*(writer.cubes[name] for name in PAIR))
        writer.add(look.on(fused).rename("signal"))
    out.findings.recipe["cube.migration"] = method
    assert grid.layout.spacing is not None
    return MigrationResult(store, traces, wavelength, grid.layout.spacing)
