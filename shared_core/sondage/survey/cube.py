"""The cube stages: grid the lines, find the velocity, migrate, and work out the attributes."""

import shutil
from pathlib import Path

import numpy as np
import xarray as xr

from sondage import imaging
from sondage.formats.stores import TILE, open_store, write_store
from sondage.looks import Look
from sondage.model import extended_history
from sondage.steps import find_step
from sondage.survey.gridded import Gridded, default_cell
from sondage.survey.levels import add_levels
from sondage.survey.migration import DEFAULT_VELOCITY, chosen_migration, migrated, settle_velocity
from sondage.survey.placement import Positions
from sondage.survey.recipe import Recipe, settings_of
from sondage.survey.results import PRIVATE, Findings
from sondage.survey.store import LineStore
from sondage.tiling import computed, cores

CUBE = "cube.zarr"
SIGNAL = Look("Migrated signal", centred=True)

_COPIES = 12  # how many times its own size a cube takes while it is migrated


def tile_size(memory: int, samples: int) -> int:
    """The side of a tile, in cells, with which all cores together stay within `memory` bytes."""
    side = np.sqrt(memory / cores() / _COPIES / (4 * samples)) / 2  # the halo takes the rest
    return int(np.clip(side // TILE, 1, 8)) * TILE


def make_cube(
    recipe: Recipe,
    store: LineStore,
    frequency: float,
    positions: Positions,
    memory: int,
    folder: Path,
) -> Findings:
    """Write the migrated signal and its attributes, in depth below the surface."""
    assert positions.radar.spacing is not None
    # The cell does not follow the velocity, so that trying another leaves the grid as it is.
    cell = recipe.cube.cell or default_cell(
        positions.radar.spacing, DEFAULT_VELOCITY * 1000 / frequency
    )
    gridded = Gridded.of(store, positions, recipe.cube, cell)
    fits = _COPIES * 4 * np.prod(gridded.grid.shape) * len(store.time) < memory
    tile = 2 * TILE if fits else tile_size(memory, len(store.time))

    def at_hand(cube: xr.DataArray, name: str) -> xr.DataArray:
        """The cube worked out once: in memory if it fits, and else on disk."""
        if fits:
            return cube.copy(data=computed(cube.data, label="Gridding")[0])
        write_store(cube, folder / PRIVATE / name)
        return open_store(folder / PRIVATE / name, tile)["signal"]

    def measure() -> imaging.FocusingVelocity:
        separation = float(np.median(gridded.separations))
        return imaging.velocity_from_focusing(
            at_hand(gridded.cube(tile), "raw"), separation=separation
        )

    findings = settle_velocity(recipe.radar.velocity, measure, folder)
    velocity = findings.summary["velocity"]
    method = chosen_migration(recipe.cube.migration, gridded.heights, velocity * 1000 / frequency)
    signal = at_hand(gridded.cube(tile, velocity), "gridded")
    signal.attrs["history"] = extended_history(
        signal, "grid", {"cell": cell, "method": recipe.cube.gridding, "moveout_velocity": velocity}
    )
    signal = SIGNAL.on(migrated(signal, method, velocity, frequency)).rename("signal")
    if method == "none":
        signal.attrs["long_name"] = "Signal"
    write_store(signal, folder / CUBE)
    for scratch in ("raw", "gridded"):
        shutil.rmtree(folder / PRIVATE / scratch, ignore_errors=True)

    if not fits:
        signal = open_store(folder / CUBE, tile)["signal"]
    entries = []
    for name, entry in recipe.attributes.items():
        step = find_step(entry["step"])
        source = open_store(folder / CUBE, tile)[entry["input"]] if "input" in entry else signal
        settings = step.settings_for(source, settings_of(entry))
        write_store(step(source, **settings).rename(name), folder / CUBE, add=True)
        entries.append(entry | {k: v for k, v in settings.items() if not isinstance(v, list)})
    add_levels(folder / CUBE)
    findings.recipe |= {"cube.cell": cell, "cube.migration": method, "cube.attributes": entries}
    findings.counts["cube"] = dict(signal.sizes)
    return findings
