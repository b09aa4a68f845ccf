"""The cube stages: grid the lines, find the velocity, migrate, and work out the attributes."""

import shutil
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sondage import attributes, imaging
from sondage.compute.parallel import is_clustered, limit_threads_by_memory
from sondage.formats.rasters.zarr_store import CHUNK_SIDE, in_tiles, open_untiled, write_store
from sondage.imaging.migration import aperture
from sondage.model import extended_history
from sondage.steps import find_step
from sondage.steps.styles import Look
from sondage.survey.recipe.schema import PAIR, Recipe, settings_of
from sondage.survey.results.cache import Findings
from sondage.survey.results.layout import CUBE, PRIVATE, inputs_of
from sondage.survey.results.line_store import LineStore
from sondage.survey.results.position_store import Orientations, Positions
from sondage.survey.results.pyramid import add_levels
from sondage.survey.stages.memory import ATTRIBUTE_COPIES, TILE_COPIES, Budget, migration_tile
from sondage.survey.stages.radar.gridding import Gridded, default_cell
from sondage.survey.stages.radar.migration import (
    DEFAULT_VELOCITY,
    chosen_migration,
    migrated,
    settle_velocity,
)

SIGNAL = Look("Migrated signal", centred=True)

_SEARCHED = 512**2  # cells: in a larger cube, only the parts that show the velocity are gridded
_ROWS = 64


@dataclass
class _Writer:
    """Writes a run's cubes. With no `tile`, they are worked on whole and kept in memory."""

    path: Path
    room: float
    tile: int | None
    held: dict[str, xr.DataArray] = field(default_factory=dict)

    def add(self, cube: xr.DataArray) -> None:
        # A thread's block is some rows of a tile.
        block = 4 * cube.shape[2] * _ROWS * min(cube.shape[1], self._side(cube.shape[2]))
        with limit_threads_by_memory(self.room / 2, each=ATTRIBUTE_COPIES * block):
            write_store(cube, self.path, add=self.path.exists(), in_turn=bool(cube.chunks))
        if self.tile is None and str(cube.name).startswith("signal"):
            self.held[str(cube.name)] = cube

    @property
    def cubes(self) -> dict[Any, xr.DataArray]:
        stored = open_untiled(self.path)
        return dict(in_tiles(stored, self._side(stored.sizes["depth"])).items()) | self.held

    def _side(self, samples: int) -> int:
        """Of the tiles for attributes: large to read less twice, or small to be shared out."""
        side = np.sqrt(self.room / 2 / (TILE_COPIES * 4 * samples))
        return int(np.clip(side // CHUNK_SIDE, 1, 2 if is_clustered() else 6)) * CHUNK_SIDE


def _tile(gridded: Gridded, velocity: float, room: float) -> int | None:
    """The side of the tiles that are migrated, or None if the cube fits in memory."""
    lazy, heights = gridded.cube(CHUNK_SIDE), gridded.heights
    halo, level = aperture(lazy, velocity), velocity / 2 * float(gridded.store.time[1])
    relief = float(np.ptp(heights[np.isfinite(heights)])) if "z" in lazy.coords else 0.0
    # High relief is migrated in belts, which are about one record deep.
    samples = int(lazy.shape[2] + min(relief / level, 1.5 * lazy.shape[2]))
    tile = migration_tile(room, gridded.grid.shape, samples, halo)
    return max(gridded.grid.shape) if tile is None and is_clustered() else tile


def _add_attributes(recipe: Recipe, writer: _Writer) -> list[dict[str, Any]]:
    """Write each attribute, and give its entry with the settings that were used."""
    entries = []
    for name, entry in recipe.attributes.items():
        step = find_step(entry["step"])
        inputs = inputs_of(step, writer.cubes, entry.get("input", "signal"))
        settings = step.settings_for(inputs[0], settings_of(entry))
        writer.add(step(*inputs, **settings).rename(name))
        entries.append(entry | {k: v for k, v in settings.items() if not isinstance(v, list)})
    return entries


def make_cube(
    recipe: Recipe,
    store: LineStore,
    frequency: float,
    positions: Positions,
    dual: Orientations | None,
    budget: Budget,
    folder: Path,
) -> Findings:
    """Write the migrated signal and its attributes, in depth below the surface.

    Two antenna orientations are migrated apart. The signal is then their fusion.
    """
    assert positions.radar.spacing is not None
    # The cell does not follow the velocity, so that trying another leaves the grid as it is.
    cell = recipe.cube.cell or default_cell(
        positions.radar.spacing, DEFAULT_VELOCITY * 1000 / frequency
    )
    scratch = folder / PRIVATE / "weights"
    gridded = Gridded.of(store, positions, recipe.cube, cell, scratch / "all")
    room = budget.room(len(positions.traces), gridded.heights.size)

    def measure() -> imaging.FocusingVelocity:
        small = (
            gridded.heights.size <= _SEARCHED and 12 * gridded.heights.size * len(store.time) < room
        )
        raw = gridded.cube(None if small else CHUNK_SIDE)
        return imaging.velocity_from_focusing(raw, separation=gridded.separation)

    findings = settle_velocity(recipe.radar.velocity, measure, folder)
    velocity = findings.summary["velocity"]
    method = chosen_migration(recipe.cube.migration, gridded.heights, velocity * 1000 / frequency)
    tile = _tile(gridded, velocity, room * (0.8 if dual else 1))
    writer = _Writer((folder / CUBE).absolute(), room, tile)
    look = replace(SIGNAL, long_name="Signal") if method == "none" else SIGNAL

    def image(part: Gridded, name: str, attrs: dict[str, float]) -> None:
        cube = part.cube(tile, velocity)
        how = {"cell": cell, "method": recipe.cube.gridding, "moveout_velocity": velocity}
        cube.attrs["history"] = extended_history(cube, "grid", how)
        cube = migrated(cube, method, velocity, frequency).assign_attrs(attrs)
        writer.add(look.on(cube).rename(name))

    if dual is None:
        image(gridded, "signal", {"line_spacing": positions.radar.spacing})
    else:
        parts = [
            Gridded.of(store, positions, recipe.cube, cell, scratch / name, dual.member == number)
            for number, name in enumerate(PAIR)
        ]
        heights = gridded.heights
        for part in parts:
            heights = np.where(np.isnan(heights), part.heights, heights)
        for part, name, attrs in zip(parts, PAIR, dual.attrs, strict=True):
            image(replace(part, heights=heights), name, attrs)
        fused = attributes.fusion(*(writer.cubes[name] for name in PAIR))
        writer.add(look.on(fused).rename("signal"))
    shutil.rmtree(scratch)

    entries = _add_attributes(recipe, writer)
    with limit_threads_by_memory(
        room, each=TILE_COPIES * 4 * len(store.time) * (2 * CHUNK_SIDE) ** 2
    ):
        add_levels(writer.path)
    findings.recipe |= {"cube.cell": cell, "cube.migration": method, "cube.attributes": entries}
    findings.summary["orientations"] = 2 if dual else 1
    findings.counts["cube"] = dict(writer.cubes["signal"].sizes)
    return findings
